"""Describes the sensors that change for drawing: patrol routes, and poses to play back."""

import math
from typing import Any

import numpy as np
import shapely

from sidestep.model.problem import Floats
from sidestep.scenario.schema import Sensor
from sidestep.world import World
from sidestep.world.sensing.cycles import Cycle, opening_of, point_of
from sidestep.world.sensing.outlines import sensor_outline

_ARROWS_ACROSS = 5  # on a line as long as the map is wide
_MOST_ARROWS = 24
_ARROW_SIZE = 0.011  # as a fraction of the map's width


def with_arrows(world: World, route: shapely.Geometry) -> shapely.Geometry:
    """Return the lines of a moving sensor, with arrowheads that show which way it goes."""
    left, bottom, right, top = world.ground.network.bounds
    span, lines = max(right - left, top - bottom), list(shapely.get_parts(route))
    apart = max(span / _ARROWS_ACROSS, route.length / _MOST_ARROWS)
    arrows = []
    for line in lines:
        count = max(round(line.length / apart), 2 if len(lines) == 1 else 1)
        # Off centre, so that the arrows of a way there and back do not cover each other.
        along = (np.arange(count) + 0.3) * line.length / count
        tips, behind = (
            shapely.get_coordinates(shapely.line_interpolate_point(line, at))
            for at in (along, along * (1 - 1e-6))
        )
        arrows += [_arrow(*own, _ARROW_SIZE * span) for own in zip(tips, behind, strict=True)]
    return shapely.MultiLineString([*lines, *arrows])


def _arrow(tip: Floats, behind: Floats, size: float) -> shapely.Geometry:
    angle = math.atan2(*(behind - tip))
    left, right = (
        tip + size * np.array([np.sin(a), np.cos(a)]) for a in (angle - 0.55, angle + 0.55)
    )
    return shapely.LineString([left, tip, right])


def playable(world: World, cycle: Cycle, start_time: int) -> dict[str, Any]:
    """Return a cycle as plain data, from which a browser works out the pose at any step of a plan.

    At step t the sensor is `(offset + t) % length` into its cycle. In each span it goes evenly from
    one pose to another. A pose is x, y, radius, bearing on the map, opening and blind radius. A
    sensor of any other shape has no poses, and keeps its `outline` in every span.
    """
    is_round = cycle.spans[0].ends.radius is not None
    spans = []
    for span in cycle.spans:
        poses = []
        if is_round:
            bearing = span.pose_at(span.since).bearing or 0.0
            facing = world.ground.frame.grid_bearing(bearing, point_of(span.begins))
            poses = [_pose(world, span.begins, facing), _pose(world, span.ends, facing + span.turn)]
        spans.append({"since": span.since, "until": span.until, "poses": poses})
    return {
        "sensor": cycle.sensor,
        "moves": world.scenario.sensors[cycle.sensor].moves,
        "length": cycle.length,
        "offset": (start_time + cycle.phase) % cycle.length,
        "spans": spans,
        "outline": [] if is_round else _closed_runs(sensor_outline(world, cycle.sensor)),
    }


def _pose(world: World, pose: Sensor, bearing: float) -> list[float]:
    margin = world.scenario.detection.margin
    blind = max((pose.min_radius or 0) - margin, 0)
    return [*point_of(pose), (pose.radius or 0) + margin, bearing, opening_of(pose), blind]


def _closed_runs(shape: shapely.Geometry) -> list[list[list[float]]]:
    """Return the x and y of each outer ring of a shape, or of each line there and back."""
    runs = []
    for part in shapely.get_parts(shape):
        points = shapely.get_coordinates(part.exterior if part.area else part)
        runs.append((points if part.area else np.vstack([points, points[::-1]])).T.tolist())
    return runs
