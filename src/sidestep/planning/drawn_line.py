"""The PED of a plan along its whole drawn line, as a check on the looks that the replay counts.

The line is sampled at several points in each step, and each point gets its own line of sight. A
sensor that changes is in its true pose at each point's own moment.
"""

import math
from dataclasses import replace
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from sidestep.model.effects import effects_at
from sidestep.model.plan import UNDER_WAY, starting_at
from sidestep.model.problem import Coverage, Floats, Ints, Looks
from sidestep.model.ranges import expand_ranges
from sidestep.model.replay import Replay, step_risk
from sidestep.model.start_times import start_times
from sidestep.planning.evaluation import EvaluatedPlan, EvaluatedRoute, evaluate
from sidestep.world import World
from sidestep.world.sensing.areas import box_round
from sidestep.world.sensing.coverage import coverage_of
from sidestep.world.sensing.footprints import Footprint, chances_at, looks_between_vertices
from sidestep.world.sensing.moments import chances_when

_START_TIMES = 8
_POINTS = 30_000  # about as many as a route is given
_MOST_A_STEP = 51
_LEAST_AN_INTERVAL = 51  # where an interval is too long to have all of its points

_Ticks = NDArray[np.int64]


def ped_of_line(evaluated: EvaluatedPlan, per_step: int | None = None) -> float | None:
    """Return the PED of a complete plan if each step's look were spread over `per_step` points.

    `per_step` is odd, and the points are those nearest to the step in time. A route of very many
    steps gets fewer points, each of which stands for its neighbours. The answer is None for a
    user's own function of evasion, which need not be known between vertices.
    """
    judged = evaluated.replay
    if evaluated.world.problem.evasion:
        return None
    assert judged.time is not None
    per_step = per_step or min(max(_POINTS // max(judged.time, 1), 3), _MOST_A_STEP) | 1
    if judged.means:
        return _mean_ped(evaluated, per_step)
    return math.exp(-math.fsum(_risk(judged, route, per_step) for route in evaluated.routes))


def _mean_ped(evaluated: EvaluatedPlan, per_step: int) -> float:
    """Return the mean PED of a random start, corrected by the line's mean at a few start times."""
    problem = evaluated.world.problem
    assert problem.clock
    timed = replace(problem, clock=replace(problem.clock, is_random=False))
    world, errors = replace(evaluated.world, problem=timed), []
    for time in start_times(problem.clock.period, _START_TIMES).tolist():
        moment = evaluate(world, starting_at(evaluated.plan, time))
        errors.append((ped_of_line(moment, per_step) or 0.0) - moment.replay.ped)
    return min(max(evaluated.replay.ped + math.fsum(errors) / len(errors), 0.0), 1.0)


def _risk(judged: Replay, route: EvaluatedRoute, per_step: int) -> float:
    world, stays = route.world, route.route.stays
    ticks, weights = _samples(judged, route, per_step)
    steps = (ticks + per_step // 2) // per_step
    stay = np.searchsorted(stays.first, steps, "right") - 1
    vertices = np.where(steps <= stays.last[stay], stays.vertices[stay], UNDER_WAY).astype(np.int32)
    if not world.scenario.detection.at_destination:
        weights = np.where(vertices == world.problem.destination, 0, weights)
    weights = np.where(route.track.is_in_link(ticks / per_step), 0, weights)
    clocks = (judged.start_time or 0) + ticks / per_step
    coverage = _coverage(world, route.track.points_at(ticks / per_step), vertices, clocks)
    risk_at = partial(step_risk, replace(world.problem, coverage=coverage, looks=Looks()))
    in_effect = cache(partial(effects_at, judged.effects))
    covered = np.flatnonzero(np.diff(coverage.starts) * weights).tolist()
    in_areas = math.fsum(
        weights[row] * risk_at(row, *in_effect(int(steps[row]))) for row in covered
    )
    on_lines = (c.risk for c in route.lines_crossed if c.step <= judged.last_timely_step)
    return in_areas / per_step + math.fsum(on_lines)


def _samples(judged: Replay, route: EvaluatedRoute, per_step: int) -> tuple[_Ticks, Floats]:
    """Return the ticks to sample, and how many ticks each stands for. A step has `per_step` ticks.

    The timely steps are cut into intervals in which neither the agent's vertex, its pace nor the
    actions in effect change. One point is then exact for an interval in which the agent stands
    still, unless sensors change. The others have all their ticks, unless the route has too many:
    then the points are shared out by the distance walked, or where sensors change by time.
    """
    track, stays, half = route.track, route.route.stays, per_step // 2
    effects = [step for effect in judged.effects for step in (effect.first, effect.last + 1)]
    changes = np.concatenate([stays.first, stays.last + 1, np.array(effects, np.int64)])
    first = per_step - half
    stop = min(route.route.end * per_step, judged.last_timely_step * per_step + half) + 1
    paces = np.ceil(track.times * per_step).astype(np.int64)
    cuts = np.concatenate([[first, stop], changes * per_step - half, paces])
    cuts = np.unique(cuts[(first <= cuts) & (cuts <= stop)])
    starts, lengths = cuts[:-1], np.diff(cuts)
    walked = track.distance_at((cuts[1:] - 1) / per_step) - track.distance_at(starts / per_step)
    if route.world.problem.clock:
        walked = lengths.astype(np.float64)
    counts = np.where(walked > 0, lengths, 1)
    if counts.sum() > 2 * _POINTS:
        by_distance = np.ceil(_POINTS * walked / (walked.sum() or 1)).astype(np.int64)
        counts = np.minimum(counts, np.maximum(by_distance, _LEAST_AN_INTERVAL))
    intervals, places = expand_ranges(np.zeros_like(counts), counts)
    weights = (lengths / counts)[intervals]
    return starts[intervals] + ((places + 0.5) * weights).astype(np.int64), weights


def _coverage(world: World, points: Floats, vertices: Ints, clocks: Floats) -> Coverage:
    """Return a coverage row for each point, given the agent's vertex and the clock's time there."""
    cycles = {cycle.sensor: cycle for cycle in world.site.cycles}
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
        elif index in cycles and not sensor.is_line:
            rows = np.arange(len(points), dtype=np.int32)
            if all(looks_between_vertices(span.ends) for span in cycles[index].spans):
                chances = chances_when(scenario, ground, cycles[index], points, clocks)
            else:
                chances = _chances_on_vertices(world, index, vertices, clocks)
        else:
            own = world.footprints[index]
            rows = np.flatnonzero(np.isin(vertices, own.vertices)).astype(np.int32)
            chances = own.probabilities[np.searchsorted(own.vertices, vertices[rows])]
        footprints.append(Footprint(rows[chances > 0], chances[chances > 0]))
    return coverage_of(footprints, len(points), unwatched=-1)


def _chances_on_vertices(world: World, sensor: int, vertices: Ints, clocks: Floats) -> Floats:
    """Return the chances of a changing sensor that sees only vertices, at the nearest steps."""
    assert world.site.clock
    poses, (starts, seers, probabilities) = world.site.clock.poses, world.site.clock.at_vertices
    on_vertex = np.flatnonzero(vertices != UNDER_WAY)
    owners, cells = expand_ranges(starts[vertices[on_vertex]], starts[vertices[on_vertex] + 1])
    rows, own, chances = on_vertex[owners], seers[cells], np.zeros(len(vertices))
    since = (np.floor(clocks[rows] + 0.5) - poses.opens[own]) % poses.lengths[own]
    is_seen = (poses.sensors[own] == sensor) & (since < poses.durations[own])
    chances[rows[is_seen]] = probabilities[cells[is_seen]]
    return chances
