"""A plan in the terms of the ground: seconds, metres, and the chance of being stopped."""

import math
from itertools import accumulate
from typing import TypedDict

import numpy as np

from sidestep.model.plan import Plan, Route
from sidestep.model.replay import Replay
from sidestep.world import World


class Figures(TypedDict, total=False):
    """The fields of a `Result` that a scenario can give."""

    step_seconds: float
    duration_seconds: float
    distance: float
    ascent: float
    interruption: float
    last_timely_step: int
    interruption_estimate: float


def figures_of(world: World, plan: Plan, judged: Replay) -> Figures:
    """For a plan whose moves are all along edges."""
    figures, time = Figures(), judged.time
    if world.step_seconds:
        figures["step_seconds"] = world.step_seconds
    if time is None:
        return figures
    if world.step_seconds:
        figures["duration_seconds"] = time * world.step_seconds
    assert judged.finisher is not None
    start = world.problem.agents[judged.finisher].starts[:1]
    path = next((route.path for route in plan if route.agent == judged.finisher), start)
    line = world.line_walked(Route(judged.finisher, path[: time + 1]))
    figures["distance"] = float(np.hypot(*np.diff(line, axis=0).T).sum())
    if world.ground.dem:
        figures["ascent"] = world.ground.dem.ascent(line)
    if world.scenario.response:
        figures["interruption"] = abs(math.expm1(-judged.risk))
        figures["interruption_estimate"] = _interruption_estimate(world, judged, time)
        if time >= world.problem.response:
            figures["last_timely_step"] = time - world.problem.response
    return figures


def _interruption_estimate(world: World, judged: Replay, time: int) -> float:
    """Each first detection, weighted by the chance that the responders then arrive in time."""
    response = world.scenario.response
    assert response
    spread = world.steps(response.spread)
    risks = [sum(own[t] for own in judged.all_risks if t < len(own)) for t in range(time + 1)]
    total = 0.0
    for step, (risk, before) in enumerate(zip(risks, accumulate(risks, initial=0.0), strict=False)):
        spare = time - step - world.problem.response
        in_time = math.erfc(-spare / spread / math.sqrt(2)) / 2 if spread else spare >= 0
        total += math.exp(-before) * -math.expm1(-risk) * in_time
    return response.communication * min(total, 1.0)
