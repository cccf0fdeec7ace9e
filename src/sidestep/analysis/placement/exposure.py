"""Which sensors would look at one plan, if every candidate were bought."""

from typing import NamedTuple

import numpy as np

from sidestep.model.plan import Plan
from sidestep.model.problem import Flags, Floats, Ints, Problem
from sidestep.model.ranges import expand_ranges
from sidestep.model.replay import Replay, rows_passed


class Exposure(NamedTuple):
    """The timely looks at a plan. In look i, the sensors of coverage row `rows[i]` look.

    A cell is a sensor that is not knocked out in look `looks[cell]`, and its probability under any
    confusion. The cells stand in order of look, and then of sensor.
    """

    rows: Ints
    is_crossing: Flags
    looks: Ints
    sensors: Ints
    probabilities: Floats


def exposure_of(whole: Problem, plan: Plan, judged: Replay) -> Exposure:
    """Moves, actions and times are the same under any layout, so any replay of the plan will do."""
    first, last, rows = np.hstack([np.empty((3, 0), int), *(rows_passed(whole, r) for r in plan)])
    passes, steps = expand_ranges(
        first, np.maximum(np.minimum(last, judged.last_timely_step) + 1, first)
    )
    rows = rows[passes].astype(np.int32)
    starts = whole.coverage.starts
    owners, cells = expand_ranges(starts[rows], starts[rows + 1])
    sensors, probabilities = whole.coverage.sensors[cells], whole.coverage.probabilities[cells]
    is_live = np.ones(len(cells), np.bool_)
    for effect in judged.effects:
        is_during = ((effect.first <= steps) & (steps <= effect.last))[owners]
        knockout = whole.agents[effect.agent].knockout
        if effect.type == "knockout" and knockout:
            is_live &= ~(is_during & np.isin(sensors, knockout.reach.of(effect.vertex)))
        else:
            probabilities[is_during] *= effect.factor
    return Exposure(
        rows=rows,
        is_crossing=rows >= whole.looks.first_crossing,
        looks=owners[is_live],
        sensors=sensors[is_live],
        probabilities=probabilities[is_live],
    )
