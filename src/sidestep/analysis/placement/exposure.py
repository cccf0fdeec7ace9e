"""Which sensors would look at one plan, if every candidate were bought."""

from typing import NamedTuple

import numpy as np

from sidestep.model.plan import Plan
from sidestep.model.problem import Flags, Floats, Ints, Problem
from sidestep.model.replay import Replay, looks_along
from sidestep.world.geometry.ranges import spelt_out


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
    assert judged.time is not None
    looks = [look for route in plan for look in looks_along(whole, route)]
    steps, rows = np.array(looks, np.int32).reshape(-1, 2).T
    is_timely = steps <= judged.time - whole.response
    steps, rows = steps[is_timely], rows[is_timely]
    starts = whole.coverage.starts
    owners, cells = spelt_out(starts[rows], starts[rows + 1])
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
