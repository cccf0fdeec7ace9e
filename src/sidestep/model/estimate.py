"""The chance that an alarm comes in time for a response whose own time is normally distributed."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sidestep.model.problem import Floats
from sidestep.model.ranges import expand_ranges
from sidestep.model.risk_profile import RiskProfile

_SURELY_IN_TIME, _SURELY_TOO_LATE = 9, -39
"""Beyond these many standard deviations, the normal distribution rounds to exactly 1 or 0."""


def chances_in_time(spare_steps: ArrayLike, spread: int) -> Floats:
    """Return the chance that the response is in time, for alarms that leave it these spare steps.

    The steps are counted beyond the response's mean time, whose standard deviation is `spread`.

    >>> chances_in_time([-2, 0, 2], spread=2).round(3), chances_in_time([-1, 0], spread=0)
    (array([0.159, 0.5  , 0.841]), array([0., 1.]))
    """
    spare = np.asarray(spare_steps, np.float64)
    if spread == 0:
        return (spare >= 0).astype(np.float64)
    scaled = (-spare / spread / math.sqrt(2)).tolist()
    return np.fromiter(map(math.erfc, scaled), np.float64, len(scaled)) / 2


def chance_of_timely_alarm(risks: RiskProfile, last_timely_step: int, spread: int) -> float:
    """Return the chance that there is an alarm, and that the response to the first is in time."""
    sure_until = last_timely_step - _SURELY_IN_TIME * spread
    sure_risk = risks.between(0, sure_until).total
    total = abs(math.expm1(-sure_risk))
    doubtful = risks.between(sure_until + 1, last_timely_step - _SURELY_TOO_LATE * spread)
    if len(doubtful.risks):
        intervals, steps = expand_ranges(doubtful.first, doubtful.last + 1)
        step_risks = doubtful.risks[intervals]
        unseen_before = np.exp(-sure_risk - np.append(0.0, np.cumsum(step_risks[:-1])))
        first_alarms = unseen_before * -np.expm1(-step_risks)
        total += float(np.sum(first_alarms * chances_in_time(last_timely_step - steps, spread)))
    return min(total, 1.0)
