"""The scenario's obstacles and line sensors as straight segments, indexed for the audit."""

import math
import weakref
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import Geometry, STRtree
from shapely.ops import substring

from sidestep.model.problem import Flags, Floats
from sidestep.readers.vector.features import Shapes
from sidestep.scenario.schema import Obstacle, Sensor
from sidestep.scenario.validate.diagnostics import quietly
from sidestep.world import World
from sidestep.world.geometry.shapes import line_shape

Numbers = NDArray[np.intp]

_NAMED_BARRIER_RANGE = 1.0  # metres within which a line with `part_of` is moved onto its barrier


class Segments(NamedTuple):
    """The straight segments of some lines: their (n, 2, 2) `ends`, and the line of each."""

    ends: Floats
    lines: Numbers
    tree: STRtree

    @classmethod
    def of(cls, lines: Shapes, tolerance: float) -> "Segments":
        # Projecting cuts a side into many short ones, which would hide that two sides only cross.
        lines = shapely.simplify(lines, tolerance / 100)
        points, owners = shapely.get_coordinates(lines, return_index=True)
        is_segment = (owners[:-1] == owners[1:]) & (points[:-1] != points[1:]).any(axis=1)
        ends = np.stack([points[:-1], points[1:]], axis=1)[is_segment]
        return cls(ends, owners[:-1][is_segment], STRtree(shapely.linestrings(ends)))


class Walls(NamedTuple):
    """Every line and ring of the obstacles. All the arrays but `solids` have an entry for each.

    `delays` are in steps, and infinite on a solid. `total_lengths` is the length of all the lines
    of the same obstacle, which has several if it comes from a file.
    """

    shapes: Shapes
    obstacles: Numbers
    delays: Floats
    is_open: Flags
    lengths: Floats
    total_lengths: Floats
    segments: Segments
    solids: STRtree
    solid_obstacles: Numbers


class Cables(NamedTuple):
    """The line sensors: those with lines of their own, and those that watch a whole obstacle."""

    sensors: Numbers
    segments: Segments
    on_obstacle: dict[int, list[int]]


@dataclass(frozen=True, eq=False)
class Drawing:
    """What a route is held to. Lines lie on one another if they run within `tolerance`."""

    walls: Walls
    cables: Cables
    tolerance: float

    @property
    def reach(self) -> float:
        """How far from its drawn place a line may stand in a network that is right.

        One line may be moved onto a second that is a tolerance away, and that one onto a third.
        """
        return 2 * self.tolerance

    @property
    def epsilon(self) -> float:
        """The distance within which a point is exactly on a line, but for rounding."""
        return 1e-4 * self.tolerance


_indexed: "weakref.WeakKeyDictionary[object, tuple[object, Drawing]]" = weakref.WeakKeyDictionary()


def drawing_of(world: World) -> Drawing:
    """Return a world's drawing. Worlds on one ground share it, if their sensors' lines agree."""
    lines = [(sensor.line, _host_name(sensor)) for sensor in world.scenario.sensors]
    known_lines, known = _indexed.get(world.ground, (None, None))
    if known and known_lines == lines:
        return known
    tolerance = min(0.01 * world.ground.basemap.network.spacing, 0.25)
    walls = known.walls if known else _walls_of(world, tolerance)
    drawing = Drawing(walls, _cables_of(world, walls, tolerance), tolerance)
    _indexed[world.ground] = lines, drawing
    return drawing


def _host_name(part: Obstacle | Sensor) -> str | None:
    return getattr(part, "part_of", None)


def _walls_of(world: World, tolerance: float) -> Walls:
    obstacles = world.scenario.obstacles
    steps = {time: world.steps(time) for time in {o.delay for o in obstacles} if time is not None}
    delays = np.array([math.inf if o.delay is None else steps[o.delay] for o in obstacles], float)
    drawn = np.array(world.ground.obstacles, object)
    named, pending = _numbers_by_name(obstacles), {}
    for number, obstacle in enumerate(obstacles):
        if name := _host_name(obstacle):
            pending[number] = named[name]
    doors = list(pending)
    while pending:  # a door may be part of another door, which must be moved first
        ready = [door for door, hosts in pending.items() if pending.keys().isdisjoint(hosts)]
        for number in ready or list(pending):
            hosts = _outlines(drawn[pending.pop(number)])[0]
            lines = _outlines(drawn[[number]])[0]
            drawn[number] = shapely.MultiLineString(list(_moved_onto(hosts, lines)))
    shapes, owners = _outlines(drawn)
    lengths = shapely.length(shapes)
    parts, part_owners = shapely.get_parts(drawn, return_index=True)
    is_solid = np.isinf(delays[part_owners]) & (shapely.get_dimensions(parts) == 2)
    return Walls(
        shapes=shapes,
        obstacles=owners,
        delays=delays[owners],
        is_open=~shapely.is_closed(shapes) | np.isin(owners, doors),
        lengths=lengths,
        total_lengths=np.bincount(owners, lengths)[owners].astype(float),
        segments=Segments.of(shapes, tolerance),
        solids=STRtree(parts[is_solid]),
        solid_obstacles=part_owners[is_solid],
    )


def _cables_of(world: World, walls: Walls, tolerance: float) -> Cables:
    scenario, named = world.scenario, _numbers_by_name(world.scenario.obstacles)
    lines: list[Geometry] = []
    sensors: list[int] = []
    on_obstacle = defaultdict(list)
    for number, sensor in enumerate(scenario.sensors):
        hosts = named[name] if (name := _host_name(sensor)) else []
        if not sensor.line:
            for host in hosts:
                on_obstacle[host].append(number)
            continue
        with quietly():
            own = [line_shape(scenario, world.ground.basemap, sensor.line, ("sensors", number))]
        if hosts:
            own = list(_moved_onto(walls.shapes[np.isin(walls.obstacles, hosts)], own))
        lines += own
        sensors += [number] * len(own)
    segments = Segments.of(np.array(lines, object), tolerance)
    return Cables(np.array(sensors, np.intp), segments, dict(on_obstacle))


def _numbers_by_name(obstacles: Sequence[Obstacle]) -> dict[str | None, list[int]]:
    named = defaultdict(list)
    for number, obstacle in enumerate(obstacles):
        named[obstacle.name].append(number)
    return named


def _outlines(shapes: Shapes) -> tuple[Shapes, Numbers]:
    """Return the lines and rings of some shapes, and the number of the shape that each is from."""
    parts, owners = shapely.get_parts(shapes, return_index=True)
    rings, ring_parts = shapely.get_rings(parts, return_index=True)
    is_line = shapely.get_dimensions(parts) == 1
    return np.append(parts[is_line], rings), np.append(owners[is_line], owners[ring_parts])


def _moved_onto(hosts: Shapes, lines: Shapes | list[Geometry]) -> Iterator[Geometry]:
    """Yield the lines that some lines become when they are projected onto the nearest hosts."""
    for line in lines:
        near = hosts[shapely.dwithin(hosts, line, 1.01 * _NAMED_BARRIER_RANGE)]
        sides: dict[int, list[Geometry]] = defaultdict(list)
        for a, b in pairwise(shapely.get_coordinates(line)) if len(near) else ():
            points = shapely.points([a, b, (a + b) / 2])
            nearest = int(shapely.distance(near, points[2]).argmin())
            sides[nearest] += _between(near[nearest], *points[:2])
        for own in sides.values():
            yield from shapely.get_parts(shapely.line_merge(shapely.MultiLineString(own)))


def _between(host: Geometry, a: Geometry, b: Geometry) -> list[Geometry]:
    """Return the part of a line between the feet of two points, the short way round a ring."""
    line = shapely.LineString(shapely.get_coordinates(host))
    first, last = sorted(shapely.line_locate_point(line, [a, b]).tolist())
    spans = [(first, last)]
    if line.is_closed and last - first > line.length / 2:
        spans = [(last, line.length), (0, first)]
    return [substring(line, start, end) for start, end in spans if start < end]
