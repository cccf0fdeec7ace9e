"""A second look at a plan: at many points of each step, with a ray of its own for each."""

import math
from dataclasses import replace
from functools import cache, partial

import numpy as np

from sidestep.model.plan import Plan, Route
from sidestep.model.problem import Coverage, Floats, Ints, Looks
from sidestep.model.replay import Replay, looks_along, replay, step_risk
from sidestep.world import World
from sidestep.world.sensing.areas import box_round
from sidestep.world.sensing.coverage import coverage_of
from sidestep.world.sensing.footprints import Footprint, chances_at, looks_between_vertices

_POINTS = 30_000  # of a route, if there are at least three to a step
_MOST_A_STEP = 51


def ped_of_line(world: World, plan: Plan, per_step: int | None = None) -> float | None:
    """The PED of a complete plan if each look were spread over `per_step` points, an odd number.

    Those are the points that are nearest to the step in time. None for a user's own function of
    evasion, which need not be known between vertices.
    """
    if world.problem.evasion:
        return None
    judged = replay(world.problem, plan)
    assert judged.time is not None
    per_step = per_step or min(max(_POINTS // max(judged.time, 1), 3), _MOST_A_STEP) | 1
    return math.exp(-math.fsum(_risk(world, judged, route, per_step) for route in plan))


def _risk(world: World, judged: Replay, route: Route, per_step: int) -> float:
    problem, path = world.problem, np.array(route.path)
    assert judged.time is not None
    points = world.positions(route, per_step)
    steps = (np.arange(len(points), dtype=np.int32) + per_step // 2) // per_step
    last = judged.time - problem.response
    counts = (steps > 0) & (steps <= last)
    if not world.scenario.detection.at_destination:
        counts &= path[steps] != problem.destination
    points, steps = points[counts], steps[counts]
    coverage = _coverage(world, points, path[steps])

    @cache
    def effects_at(step: int) -> tuple[frozenset[int], float]:
        active = [effect for effect in judged.effects if effect.first <= step <= effect.last]
        disabled = frozenset(sensor for effect in active for sensor in effect.disabled)
        return disabled, min((effect.factor for effect in active), default=1.0)

    risk_at = partial(step_risk, replace(problem, coverage=coverage, looks=Looks()))
    watched = np.flatnonzero(np.diff(coverage.starts)).tolist()
    in_areas = math.fsum(risk_at(row, *effects_at(int(steps[row]))) for row in watched)
    return in_areas / per_step + math.fsum(
        step_risk(problem, row, *effects_at(step))
        for step, row in looks_along(problem, route)
        if row >= problem.looks.first_crossing and step <= last
    )


def _coverage(world: World, points: Floats, vertices: Ints) -> Coverage:
    """A row for each point. `vertices` are where the agent is in the step that each belongs to."""
    scenario, ground, footprints = world.scenario, world.ground, []
    by_x = np.argsort(points[:, 0]).astype(np.int32)
    eastings = points[by_x, 0]
    for index, sensor in enumerate(scenario.sensors):
        if looks_between_vertices(sensor):
            left, _, right, _ = box_round(scenario, ground, index)
            rows = by_x[slice(*np.searchsorted(eastings, [left, np.nextafter(right, math.inf)]))]
            chances = (
                chances_at(scenario, ground, index, points[rows]) if len(rows) else np.empty(0)
            )
        else:
            own = world.footprints[index]
            rows = np.flatnonzero(np.isin(vertices, own.vertices)).astype(np.int32)
            chances = own.probabilities[np.searchsorted(own.vertices, vertices[rows])]
        footprints.append(Footprint(rows[chances > 0], chances[chances > 0]))
    return coverage_of(footprints, len(points), unwatched=-1)
