"""Where agents can stand and walk, and which vertex a typed place means."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from sidestep.errors import FieldPath
from sidestep.limits import MAX_VERTICES
from sidestep.problem import TOLERANCE, Adjacency, Flags, Floats
from sidestep.scenario.model import Scenario, error_at
from sidestep.scenario.parts import Place, Point
from sidestep.world.frame import Frame
from sidestep.world.lattice import ROW_HEIGHT, Lattice
from sidestep.world.network import NamedGraph, Network

if TYPE_CHECKING:
    from shapely import Geometry


@dataclass(frozen=True, eq=False)
class Ground:
    """All of a world that does not depend on sensors, agents or goal, in working coordinates.

    `elevation` holds each vertex's height on terrain, NaN where it is unknown.
    """

    network: Network
    graph: Adjacency
    removed: Flags
    obstacles: tuple["Geometry", ...]
    frame: Frame = field(default_factory=Frame)
    elevation: Floats | None = None


def build_ground(scenario: Scenario) -> Ground:
    network = _network(scenario)
    graph = network.adjacency()
    if not scenario.obstacles:
        return Ground(network, graph, np.zeros(network.count, np.bool_), ())
    from sidestep.world.obstacles import cut, obstacle_shape

    shapes = tuple(obstacle_shape(o, f"obstacles[{i}]") for i, o in enumerate(scenario.obstacles))
    return Ground(network, *cut(network, graph, shapes), shapes)


def _network(scenario: Scenario) -> Network:
    if scenario.graph:
        vertices = scenario.graph.vertices
        return NamedGraph(list(vertices), np.array(list(vertices.values())), scenario.graph.edges)
    mesh = scenario.mesh
    assert mesh
    if mesh.bounds:
        left, bottom, right, top = mesh.bounds
        across, up = (right - left) / mesh.spacing, (top - bottom) / mesh.spacing / ROW_HEIGHT
        lattice = Lattice(math.ceil(across) + 1, math.ceil(up) + 1, mesh.spacing, (left, bottom))
    else:
        assert mesh.size
        lattice = Lattice(mesh.size[0] + 1, mesh.size[1] + 1, mesh.spacing, mesh.origin)
    if lattice.count > MAX_VERTICES:
        message = f"has {lattice.count:,} vertices, over the limit of {MAX_VERTICES:,}"
        raise error_at(scenario, ("mesh",), f"{message}; use a coarser or smaller mesh")
    return lattice


def point_of(ground: Ground, place: Place) -> Point:
    """A place as a position, not snapped."""
    if not isinstance(place, str):
        return place
    assert isinstance(ground.network, NamedGraph)
    x, y = ground.network.points(ground.network.numbers[place]).tolist()
    return x, y


def snap(scenario: Scenario, ground: Ground, place: Place, field: FieldPath, what: str) -> int:
    """The nearest vertex that an agent at this place can step onto."""
    network = ground.network
    point = point_of(ground, place)
    vertices, distances = network.near(*point, network.spacing * (1 + TOLERANCE))
    shown = repr(place) if isinstance(place, str) else f"[{place[0]:.10g}, {place[1]:.10g}]"
    if len(vertices) == 0:
        left, bottom, right, top = network.bounds
        extent = f"x {left:.10g} to {right:.10g}, y {bottom:.10g} to {top:.10g}"
        message = f"{what} {shown} is more than a spacing off the mesh; move it within {extent}"
        raise error_at(scenario, field, message)
    candidates: list[int] = vertices[np.argsort(distances, kind="stable")].tolist()
    if isinstance(place, str) and isinstance(network, NamedGraph):
        candidates = [network.numbers[place]]
    for vertex in candidates:
        if not ground.removed[vertex] and not _walled_off(ground, point, vertex):
            return vertex
    raise error_at(scenario, field, f"{what} {shown} is inside an obstacle; move it to open ground")


def _walled_off(ground: Ground, point: Point, vertex: int) -> bool:
    if not ground.obstacles:
        return False
    import shapely

    way = shapely.MultiPoint([point, ground.network.points(vertex)]).convex_hull
    return bool(shapely.intersects(ground.obstacles, way).any())
