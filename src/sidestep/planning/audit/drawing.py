"""The scenario's obstacles and line sensors as straight segments, indexed for the audit.

The shapes come as the world has read and projected them, a line with `part_of` onto its barrier.
Nothing that the network's builder has decided about them is used.
"""

import math
import weakref
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import STRtree

from sidestep.model.problem import Flags, Floats
from sidestep.readers.vector.features import Shapes
from sidestep.scenario.validate.diagnostics import quietly
from sidestep.world import World
from sidestep.world.sensing.areas import sensor_line

Numbers = NDArray[np.intp]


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
    lines = [(sensor.line, sensor.part_of) for sensor in world.scenario.sensors]
    known_lines, known = _indexed.get(world.ground, (None, None))
    if known and known_lines == lines:
        return known
    tolerance = min(0.01 * world.ground.basemap.network.spacing, 0.25)
    walls = known.walls if known else _walls_of(world, tolerance)
    drawing = Drawing(walls, _cables_of(world, tolerance), tolerance)
    _indexed[world.ground] = lines, drawing
    return drawing


def _walls_of(world: World, tolerance: float) -> Walls:
    obstacles = world.scenario.obstacles
    steps = {time: world.steps(time) for time in {o.delay for o in obstacles} if time is not None}
    delays = np.array([math.inf if o.delay is None else steps[o.delay] for o in obstacles], float)
    is_part = np.array([obstacle.part_of is not None for obstacle in obstacles], bool)
    drawn = np.array(world.ground.obstacles, object)
    shapes, owners = _outlines(drawn)
    lengths = shapely.length(shapes)
    parts, part_owners = shapely.get_parts(drawn, return_index=True)
    is_solid = np.isinf(delays[part_owners]) & (shapely.get_dimensions(parts) == 2)
    return Walls(
        shapes=shapes,
        obstacles=owners,
        delays=delays[owners],
        is_open=~shapely.is_closed(shapes) | is_part[owners],
        lengths=lengths,
        total_lengths=np.bincount(owners, lengths)[owners].astype(float),
        segments=Segments.of(shapes, tolerance),
        solids=STRtree(parts[is_solid]),
        solid_obstacles=part_owners[is_solid],
    )


def _cables_of(world: World, tolerance: float) -> Cables:
    scenario, guards = world.scenario, defaultdict[str | None, list[int]](list)
    for number, sensor in enumerate(scenario.sensors):
        if sensor.part_of and not sensor.line:
            guards[sensor.part_of].append(number)
    on_obstacle = {n: guards[o.name] for n, o in enumerate(scenario.obstacles) if o.name in guards}
    numbers = np.flatnonzero([bool(sensor.line) for sensor in scenario.sensors])
    with quietly():
        drawn = [sensor_line(scenario, world.ground.basemap, n) for n in numbers.tolist()]
    lines, owners = _outlines(np.array(drawn, object))
    return Cables(numbers[owners], Segments.of(lines, tolerance), on_obstacle)


def _outlines(shapes: Shapes) -> tuple[Shapes, Numbers]:
    """Return the lines and rings of some shapes, and the number of the shape that each is from."""
    parts, owners = shapely.get_parts(shapes, return_index=True)
    rings, ring_parts = shapely.get_rings(parts, return_index=True)
    is_line = shapely.get_dimensions(parts) == 1
    return np.append(parts[is_line], rings), np.append(owners[is_line], owners[ring_parts])
