"""What a changing sensor sees in its true poses, which are exact at any moment.

The solvers use the fixed poses of `poses.py` instead. These are for pictures and for checks.
"""

import math
from collections.abc import Sequence

import numpy as np

from sidestep.model.problem import TOLERANCE, Floats, Indices
from sidestep.scenario.model import Scenario
from sidestep.scenario.schema import Sensor
from sidestep.scenario.validate.diagnostics import quietly
from sidestep.world.network.ground import Ground
from sidestep.world.sensing.cycles import Cycle, Span, opening_of, point_of
from sidestep.world.sensing.footprints import chances_at
from sidestep.world.sensing.site import Site

_MOST_POSES_TO_SWEEP = 300
_SPARE_DEGREES = 1.0  # true north may turn a little against the grid as a sensor moves


def with_only(scenario: Scenario, ground: Ground, poses: Sequence[Sensor]) -> Scenario:
    """Return the scenario whose only sensors stand still in these poses of a `Cycle`."""
    places = ground.frame.to_user(np.reshape(list(map(point_of, poses)), (-1, 2))).tolist()
    sensors = [p.model_copy(update={"at": tuple(at)}) for p, at in zip(poses, places, strict=True)]
    return scenario.model_copy(update={"sensors": sensors})


def swept_vertices(site: Site, sensor: int) -> Indices:
    """Return the vertices that a changing sensor covers at any time."""
    assert site.clock
    starts, poses, _ = site.clock.at_vertices
    cells = np.flatnonzero(site.clock.poses.sensors[poses] == sensor)
    return np.unique(np.searchsorted(starts, cells, "right") - 1)


def sweeping_poses(cycle: Cycle) -> list[Sensor]:
    """Return poses whose areas overlap so much that they fill the ground that a cycle sweeps."""
    counts = [_poses_to_sweep(span) for span in cycle.spans]
    thinning = max(sum(counts) / _MOST_POSES_TO_SWEEP, 1)
    poses = (
        span.pose_at(time)
        for span, count in zip(cycle.spans, counts, strict=True)
        for time in np.linspace(span.since, span.until, math.ceil(count / thinning) + 1).tolist()
    )
    return list({repr((p.at, p.radius, p.bearing, p.field_of_view)): p for p in poses}.values())


def _poses_to_sweep(span: Span) -> float:
    begins, ends = span.begins, span.ends
    if begins == ends or begins.radius is None or ends.radius is None:
        return 0
    opening = min(opening_of(begins), opening_of(ends))
    stride = (max(begins.radius, ends.radius) or math.inf) * min(opening / 360, 1 / 3)
    walked = math.dist(point_of(begins), point_of(ends))
    return max(2 * abs(span.turn) / opening, walked / stride, 1)


def chances_when(
    scenario: Scenario, ground: Ground, cycle: Cycle, points: Floats, clocks: Floats
) -> Floats:
    """Return a sensor's chance of seeing an agent at each projected point, each at its own time.

    The times are readings of the clock, which need not be whole. Like an action, a stage holds for
    whole steps, so the nearest step decides the stage and the exact time the pose within it.
    """
    steps = np.floor(clocks + 0.5)
    whole = (steps + cycle.phase) % cycle.length
    times, chances = whole + (clocks - steps), np.zeros(len(points))
    for span in cycle.spans:
        rows = np.flatnonzero((span.steps.start <= whole) & (whole < span.steps.stop))
        if span.begins == span.ends:
            groups: list[Indices] = [rows] if len(rows) else []
        else:
            rows = rows[_may_see(scenario, ground, span, points[rows], times[rows])]
            rows = rows[np.argsort(times[rows], kind="stable")]
            groups = np.split(rows, np.flatnonzero(np.diff(times[rows])) + 1) if len(rows) else []
        posed = with_only(scenario, ground, [span.pose_at(float(times[own[0]])) for own in groups])
        with quietly():
            for index, own in enumerate(groups):
                chances[own] = chances_at(posed, ground, index, points[own])
    return chances


def _may_see(
    scenario: Scenario, ground: Ground, span: Span, points: Floats, times: Floats
) -> Indices:
    """Return the numbers of the points that a moving sensor's area may hold, with some to spare."""
    begins, ends, margin = span.begins, span.ends, scenario.detection.margin
    if begins.radius is None or ends.radius is None:
        return np.arange(len(points))
    part = np.clip((times - span.since) / (span.until - span.since), 0, 1)
    first, last = np.array([point_of(begins), point_of(ends)])
    east, north = (points - first - part[:, None] * (last - first)).T
    distances = np.hypot(east, north)
    is_near = distances <= (max(begins.radius, ends.radius) + margin) * (1 + 2 * TOLERANCE)
    if begins.bearing is not None and not margin:
        facing = ground.frame.grid_bearing(begins.bearing, first) + part * span.turn
        off = np.abs((np.degrees(np.arctan2(east, north)) - facing + 180) % 360 - 180)
        half = max(opening_of(begins), opening_of(ends)) / 2 + _SPARE_DEGREES
        is_near &= (off <= half) | (distances <= ground.network.spacing)
    return np.flatnonzero(is_near)
