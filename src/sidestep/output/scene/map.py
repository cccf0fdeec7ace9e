"""Describes what a map shows of a world, in projected coordinates, for any drawing library."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
import shapely

from sidestep.model.problem import Floats
from sidestep.output.scene import style
from sidestep.output.scene.features import MapFeature, features_of, shape_of
from sidestep.output.scene.features import Shape as Shape
from sidestep.output.scene.raster import Bounds, Bytes, Pixels, hillshade
from sidestep.output.scene.risk_levels import Swatches, risk_key, risk_levels, risk_title
from sidestep.output.text.words import in_metres
from sidestep.scenario.model import sensor_name
from sidestep.scenario.schema import Entry
from sidestep.world import World
from sidestep.world.geometry.lattice import Lattice
from sidestep.world.network.ground import Ground, point_of
from sidestep.world.sensing.candidates import points_to_draw
from sidestep.world.sensing.outlines import sensor_outline

_MOST_VERTICES_WITH_EDGES = 2_000
_PIXELS = 900


class Pin(NamedTuple):
    """Something that is marked at a point. `number` is its index in the scenario's list.

    The pin of a line sensor `is_small`, since it would otherwise hide the door that it guards.
    """

    kind: Literal["sensor", "agent", "target", "exit", "candidate"]
    number: int
    name: str
    x: float
    y: float
    is_small: bool = False


@dataclass(frozen=True, eq=False)
class GroundLayer:
    """The part of a scene that depends only on the ground, and so outlasts most edits.

    A mesh has `pixels` for its images, and a user's graph has `dots` instead. `edges` are straight
    segments. `arrows` has the middle of each one-way edge, and its direction in degrees from +x
    towards +y. A barrier's shape among the `obstacles` is empty, since it is drawn as a feature.
    """

    bounds: Bounds
    pixels: Pixels | None
    hillshade: Bytes | None
    edges: Floats
    arrows: Floats
    dots: Floats
    obstacles: tuple[Shape, ...]


@dataclass(frozen=True, eq=False)
class Scene:
    """Everything that a map shows, apart from plans.

    `risk` holds a level for each pixel or dot, which is 0 where an agent cannot be detected.
    Level i has the colour `palette[i - 1]`. `areas` has a shape for each sensor, and the first
    `pins` are the sensors in the same order. `north` is in degrees clockwise from +y.
    """

    ground_layer: GroundLayer
    risk: Bytes
    risk_title: str
    risk_key: Swatches
    ground_key: Swatches
    areas: tuple[Shape, ...]
    pins: tuple[Pin, ...]
    features: tuple[MapFeature, ...]
    obstacle_names: tuple[str, ...]
    in_metres: bool
    north: float | None
    palette: tuple[str, ...] = style.RISK


def ground_layer_of(ground: Ground) -> GroundLayer:
    """Return the ground layer for the whole map."""
    network = ground.network
    is_mesh = isinstance(network, Lattice)
    pairs = zip(ground.obstacles, ground.delays, strict=True)
    ground_layer = GroundLayer(
        bounds=padded(network.bounds, network.spacing / 2 if is_mesh else 0),
        pixels=None,
        hillshade=None,
        edges=_edges(ground),
        arrows=np.empty((0, 3)) if is_mesh else _arrows(ground),
        dots=network.points(np.arange(0 if is_mesh else network.count)),
        obstacles=tuple(shape_of(whole if delay is None else None) for whole, delay in pairs),
    )
    return close_up(ground_layer, ground, ground_layer.bounds)


def close_up(ground_layer: GroundLayer, ground: Ground, window: Bounds) -> GroundLayer:
    """Return the same ground layer, with all the pixels of its images spent on a window."""
    if not isinstance(ground.network, Lattice):
        return ground_layer
    bounds = _overlap(ground_layer.bounds, window)
    if ground_layer.pixels and ground_layer.pixels.bounds == bounds:
        return ground_layer
    pixels = Pixels(ground.network.regular, bounds, _PIXELS)
    shading = None if ground.elevation is None else hillshade(ground, pixels)
    return replace(ground_layer, pixels=pixels, hillshade=shading)


def scene_of(world: World) -> Scene:
    ground_layer = ground_layer_of(world.ground)
    areas = tuple(covered_shape(world, index) for index in range(len(world.scenario.sensors)))
    return scene_on(ground_layer, areas, world)


def scene_on(ground_layer: GroundLayer, areas: tuple[Shape, ...], world: World) -> Scene:
    """Return the scene from its slow parts, which a caller may keep from one world to the next."""
    left, bottom, right, top = ground_layer.bounds
    middle, metric = ((left + right) / 2, (bottom + top) / 2), in_metres(world.scenario)
    return Scene(
        ground_layer=ground_layer,
        risk=risk_levels(world, ground_layer.pixels),
        risk_title=risk_title(world),
        risk_key=risk_key(world),
        ground_key=tuple(_ground_key(world)),
        areas=areas,
        pins=tuple(_pins(world)),
        features=features_of(world),
        obstacle_names=tuple(style.label(each.name or "") for each in world.scenario.obstacles),
        in_metres=metric,
        north=world.ground.frame.grid_bearing(0, middle) if metric else None,
    )


def covered_shape(world: World, sensor: int) -> Shape:
    """Return a sensor's area. It is empty for a line or one that changes, which are features."""
    own = world.scenario.sensors[sensor]
    return shape_of(None if own.is_line or own.changes else sensor_outline(world, sensor))


def view_of(scene: Scene) -> Bounds:
    """Return a window that holds the ground and the sensors near it, and is not too thin."""
    left, bottom, right, top = scene.ground_layer.bounds
    span = max(right - left, top - bottom) or 1.0
    near = shapely.box(*padded(scene.ground_layer.bounds, span))
    for pin in scene.pins:
        if shapely.intersects_xy(near, pin.x, pin.y):
            left, right = min(left, pin.x - span / 30), max(right, pin.x + span / 30)
            bottom, top = min(bottom, pin.y - span / 30), max(top, pin.y + span / 30)
    extra_x, extra_y = (max(span / 3 - side, 0) / 2 for side in (right - left, top - bottom))
    margin = span * (0.01 if scene.ground_layer.pixels else 0.08)
    return padded((left - extra_x, bottom - extra_y, right + extra_x, top + extra_y), margin)


def dot_points(levels: Bytes) -> Floats:
    """Return the width in points of each vertex of a graph: more if risky, less among many."""
    width = min(max(85 / math.sqrt(len(levels) or 1), 1.2), 6.5)
    return np.where(levels > 0, 2.3 * width, width)


def padded(bounds: Bounds, margin: float) -> Bounds:
    left, bottom, right, top = bounds
    return left - margin, bottom - margin, right + margin, top + margin


def scale_bar(width: float) -> tuple[float, str]:
    """Return a round length in metres that suits a map of this width, and its label.

    >>> scale_bar(26_000)
    (5000, '5 km')
    """
    power = 10 ** math.floor(math.log10(width / 4))
    length = max(step * power for step in (1, 2, 5) if step == 1 or step * power <= width / 4)
    return length, f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"


def _overlap(bounds: Bounds, window: Bounds) -> Bounds:
    left, bottom = max(bounds[0], window[0]), max(bounds[1], window[1])
    right, top = min(bounds[2], window[2]), min(bounds[3], window[3])
    return (left, bottom, right, top) if left < right and bottom < top else bounds


def _edges(ground: Ground) -> Floats:
    """Return the open edges as segments, or none if a mesh has so many that it would look grey."""
    network = ground.network
    if isinstance(network, Lattice):
        has_twelve_directions = len(ground.survey.kept) > 3 * network.regular.count
        if network.count > _MOST_VERTICES_WITH_EDGES or has_twelve_directions:
            return np.empty((0, 2, 2))
    edges = ground.geometry.edges
    arcs = ground.geometry.arcs.reshape(-1, 2)[: ground.first_link]
    is_open = np.flatnonzero(arcs.max(axis=1, initial=-1) >= 0)
    if len(edges.bend_starts) == 0:
        return edges.points[np.column_stack([edges.tails, edges.heads])[is_open]]
    pieces = [piece for edge in is_open.tolist() for piece in pairwise(edges.corners(edge))]
    return edges.points[np.array(pieces, np.intp).reshape(-1, 2)]


def _arrows(ground: Ground) -> Floats:
    ahead, back = (ground.geometry.arcs.reshape(-1, 2) >= 0).T
    one_way = np.flatnonzero(ahead != back).astype(np.int32)
    if len(one_way) == 0:
        return np.empty((0, 3))
    nudge = np.where(ahead[one_way], 0.01, -0.01)
    here, there = (ground.geometry.edges.points_at(one_way, 0.5 + side * nudge) for side in (-1, 1))
    east, north = (there - here).T
    return np.column_stack([(here + there) / 2, np.degrees(np.arctan2(north, east))])


def _ground_key(world: World) -> Iterator[tuple[str, str]]:
    terrain, elevation = world.scenario.terrain, world.ground.elevation
    if None in world.ground.delays:
        yield style.OBSTACLE, "Obstacle"
    if terrain and elevation is not None and world.scenario.mesh:
        if terrain.max_slope is not None:
            yield f"{style.ROUGH}cc", "Too steep"
        if np.isnan(elevation).any():
            yield style.NO_DATA, "No data"


def _pins(world: World) -> Iterator[Pin]:
    scenario, problem, points = world.scenario, world.problem, world.ground.network.points
    for index, sensor in enumerate(scenario.sensors):
        name = style.label(sensor_name(scenario, index))
        yield Pin("sensor", index, name, *point_of(world.ground, sensor.place), sensor.is_line)
    for index, agent in enumerate(problem.agents):
        if not isinstance(scenario.agents[index].start, Entry):
            yield Pin("agent", index, style.label(agent.name), *points(agent.starts[0]).tolist())
    yield Pin("target", 0, "Target", *points(problem.target).tolist())
    if problem.exit is not None:
        yield Pin("exit", 0, "Exit", *points(problem.exit).tolist())
    for index, candidate in enumerate(scenario.candidates):
        name = style.label(candidate.name or "")
        for x, y in points_to_draw(scenario, world.ground, index).tolist():
            yield Pin("candidate", index, name, x, y)
