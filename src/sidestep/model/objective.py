"""The value of a plan under a problem's objective, which the agents want to be as low as can be."""

import math

from sidestep.model.problem import Problem
from sidestep.model.replay import Replay
from sidestep.model.result import Result


def value_of(problem: Problem, judged: Replay | Result) -> float:
    """Return a plan's steps under `fastest`, its risk under `safest`, or its estimate.

    The value is infinite if there is no plan, or if the plan never completes the mission. A replay
    has a value even if it breaks other rules.
    """
    if judged.time is None:
        return math.inf
    if problem.objective == "fastest":
        return judged.time
    if isinstance(judged, Replay):
        return judged.risk if problem.objective == "safest" else judged.estimate
    figure = judged.log_ped if problem.objective == "safest" else judged.interruption_estimate
    assert figure is not None
    return abs(figure)


def as_stated(problem: Problem, value: float) -> float:
    """Return a value as a result's `bound` states it, which under `safest` is as a PED."""
    return math.exp(-value) if problem.objective == "safest" else value
