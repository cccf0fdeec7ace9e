"""A second look at a plan: at many points of each step, with a ray of its own for each."""

import math
from dataclasses import replace
from functools import cache, partial

import numpy as np

from sidestep.model.problem import Coverage, Floats, Ints, Looks
from sidestep.model.replay import Replay, effects_at, step_risk
from sidestep.planning.evaluation import EvaluatedPlan, EvaluatedRoute
from sidestep.world import World
from sidestep.world.sensing.areas import box_round
from sidestep.world.sensing.coverage import coverage_of
from sidestep.world.sensing.footprints import Footprint, chances_at, looks_between_vertices

_POINTS = 30_000  # of a route, if there are at least three to a step
_MOST_A_STEP = 51


def ped_of_line(evaluated: EvaluatedPlan, per_step: int | None = None) -> float | None:
    """The PED of a complete plan if each look were spread over `per_step` points, an odd number.

    Those are the points that are nearest to the step in time. None for a user's own function of
    evasion, which need not be known between vertices.
    """
    judged = evaluated.replay
    if evaluated.world.problem.evasion:
        return None
    assert judged.time is not None
    per_step = per_step or min(max(_POINTS // max(judged.time, 1), 3), _MOST_A_STEP) | 1
    return math.exp(-math.fsum(_risk(judged, route, per_step) for route in evaluated.routes))


def _risk(judged: Replay, route: EvaluatedRoute, per_step: int) -> float:
    world, path = route.world, route.route.path()
    ticks = np.arange(route.route.end * per_step + 1)
    steps = (ticks + per_step // 2) // per_step
    counts = (steps > 0) & (steps <= judged.last_timely_step)
    if not world.scenario.detection.at_destination:
        counts &= path[steps] != world.problem.destination
    points, steps = route.track.points_at(ticks[counts] / per_step), steps[counts]
    coverage = _coverage(world, points, path[steps])
    risk_at = partial(step_risk, replace(world.problem, coverage=coverage, looks=Looks()))
    at_work = cache(partial(effects_at, judged.effects))
    watched = np.flatnonzero(np.diff(coverage.starts)).tolist()
    in_areas = math.fsum(risk_at(row, *at_work(int(steps[row]))) for row in watched)
    on_lines = (c.risk for c in route.lines_crossed if c.step <= judged.last_timely_step)
    return in_areas / per_step + math.fsum(on_lines)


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
