"""The site as it was drawn: its solids, barriers and line sensors, in one planar arrangement.

This is the one place that decides which lines lie on one another, whose delay holds there, and
which line sensors guard each segment. All else asks the `Drawing`.
"""

import copy
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from sidestep.model.problem import Flags, Floats, Indices
from sidestep.model.ranges import expand_ranges
from sidestep.readers.crs.systems import grown
from sidestep.readers.vector.features import Shapes, single_parts
from sidestep.scenario.model import Scenario
from sidestep.scenario.validate.diagnostics import warn_at
from sidestep.support.errors import Fault, mention
from sidestep.world.geometry.arrangement import Arrangement, arrange, run_together
from sidestep.world.geometry.basemap import Basemap, NamedBarrier
from sidestep.world.geometry.faces import Faces
from sidestep.world.geometry.lattice import Lattice
from sidestep.world.geometry.overlay import joined_up, outlines_of
from sidestep.world.geometry.parts import NEAR
from sidestep.world.geometry.planar import cross, feet_on, headings, least_in_each, lengths
from sidestep.world.geometry.shapes import guarded_line
from sidestep.world.network.posts import with_cheap_posts
from sidestep.world.network.steps import delays_of
from sidestep.world.network.survey import Survey, boundary_of
from sidestep.world.network.zones import impassable_ground

_SOLID, _BARRIER, _SENSOR = 2, 1, 0  # in the order in which they stay put when lines snap together
_SIDES = headings(0.37 + np.arange(8) * math.tau / 8)  # along no mesh edge and no likely wall
_PARALLEL, _ROUGHLY_PARALLEL = 0.05, 0.4  # the sines of 3 and 24 degrees
_SOME_WAY = 8  # in tolerances


def tolerance_for(spacing: float) -> float:
    """Return the distance within which lines count as one, like a door typed onto a wall."""
    return min(spacing / 100, 0.25)


class BySegment(NamedTuple):
    """Some numbers for each segment, in compressed rows."""

    starts: Indices
    numbers: Indices

    @classmethod
    def of(cls, segments: Indices, numbers: Indices, count: int) -> "BySegment":
        """Return the rows of `count` segments, from pairs in any order."""
        order = np.lexsort((numbers, segments))
        return cls(np.searchsorted(segments[order], np.arange(count + 1)), numbers[order])

    @property
    def sizes(self) -> Indices:
        return np.diff(self.starts)

    def spelt_out(self, segments: Indices) -> tuple[Indices, Indices]:
        """Return every number of these segments, after the place of its segment among them."""
        places, cells = expand_ranges(self.starts[segments], self.starts[segments + 1])
        return places, self.numbers[cells]


class _Lines(NamedTuple):
    """The lines of a drawing. `owners` are obstacles, or places among the line sensors."""

    shapes: Shapes
    kinds: Indices
    owners: Indices
    lengths: Floats
    is_closed: Flags


class _Walls(NamedTuple):
    """The barriers of an arrangement that no door replaces.

    `is_wall` flags them among its members, and `segments` lists each obstacle's. Member `ones[i]`
    lies on member `others[i]`, so only the one with the longer delay holds.
    """

    is_wall: Flags
    segments: BySegment
    ones: Indices
    others: Indices


@dataclass(frozen=True, eq=False)
class Drawing:
    """An arrangement, and what it takes to cross each of its segments.

    `barriers` lists the obstacles whose delays are paid on a segment, which is one at most unless
    two lines only touch there, and `delays` is their sum. `sensors` lists the line sensors that
    look, by their places among the scenario's line sensors. The shores of impassable zones count as
    solid. `epsilon` is the distance within which a point is on a line, allowing for rounding.
    """

    survey: Survey
    arrangement: Arrangement
    lines: _Lines
    walls: _Walls
    barriers: BySegment
    sensors: BySegment
    delays: Floats
    is_solid: Flags
    named: dict[str, NamedBarrier]
    tolerance: float
    epsilon: float
    area: Geometry
    """The part of the map on which vertices may be added."""

    @cached_property
    def segments(self) -> Floats:
        return self.arrangement.segments

    @cached_property
    def is_barrier(self) -> Flags:
        return self.barriers.sizes > 0

    @cached_property
    def shapes(self) -> Shapes:
        """Each segment as a line."""
        return np.asarray(shapely.linestrings(self.segments))

    @cached_property
    def member_lines(self) -> Indices:
        """The line of each of the arrangement's members."""
        return self.arrangement.side_lines[self.arrangement.members[:, 1]]

    @cached_property
    def guarded(self) -> shapely.STRtree:
        """A tree of the segments that have a barrier or a line sensor, by their own numbers."""
        return shapely.STRtree(
            np.where(self.is_barrier | (self.sensors.sizes > 0), self.shapes, np.array(None))
        )

    @cached_property
    def enclosures(self) -> tuple[shapely.STRtree, Indices]:
        """A tree of the ground within each closed barrier, and the obstacle of each."""
        shapes, owners = [], []
        for number, own in enumerate(self.survey.laid_out):
            for shape in own.shapes if own.is_barrier else ():
                if isinstance(shape, shapely.Polygon) or shape.is_ring:
                    shapes.append(shapely.Polygon(shape))
                    owners.append(number)
        shapely.prepare(shapes)
        return shapely.STRtree(shapes), np.array(owners, np.intp)

    @cached_property
    def faces(self) -> Faces:
        return Faces(self.shapes, ~self.is_solid, self.area, self.tolerance / 1_000)

    def revised(self, scenario: Scenario, survey: Survey) -> "Drawing":
        """Return the drawing of a scenario that has the same lines.

        Its delays and its pace may differ, and so may the line sensors that guard whole barriers.
        None of the cached properties depends on those, so the copy shares them.
        """
        barriers, sensors, delays = _tolls(scenario, self.arrangement, self.lines, self.walls)
        drawing = copy.copy(self)
        vars(drawing).update(survey=survey, barriers=barriers, sensors=sensors, delays=delays)
        return drawing

    def is_on_map(self, points: Floats) -> Flags:
        """Return whether each point is within the `area`."""
        return np.asarray(shapely.contains_xy(self.area, points))

    def sides_of(self, points: Floats) -> Floats:
        """Return the direction of the side that each point on a barrier counts as being on.

        That side is outside the closed barriers if it can be, and otherwise faces the nearer edges
        of the map, and most of all the nearest one.
        """
        network = self.survey.basemap.network
        spots, spot_of = np.unique(points @ [1, 1j], return_inverse=True)
        points, (tree, _) = np.column_stack([spots.real, spots.imag]), self.enclosures
        near, holders = tree.query(shapely.points(points), "dwithin", self.tolerance)
        probes = points[near, None] + self.tolerance / 1_000 * _SIDES
        is_in = shapely.intersects_xy(tree.geometries[holders, None], *probes.transpose(2, 0, 1))
        depths = np.zeros((len(points), len(_SIDES)))
        np.add.at(depths, near, is_in)
        low, high = np.reshape(network.bounds, (2, 2))
        outward = points - (low + high) / 2
        reach = np.abs(outward) / np.maximum(high - low, network.spacing)
        outward = np.sign(outward) * (1 + (reach >= reach.max(axis=1, keepdims=True) - 1e-9))
        return np.asarray(_SIDES[np.argmin(depths - outward @ _SIDES.T / 8, axis=1)[spot_of]])

    def barriers_along(self, segments: Indices) -> Indices:
        """Return the barriers that run along any of these segments, whether or not they hold."""
        lines = self.member_lines[np.isin(self.arrangement.members[:, 0], segments)]
        return np.unique(self.lines.owners[lines[self.lines.kinds[lines] == _BARRIER]])

    def wall_through(self, segment: int) -> tuple[Floats, bool]:
        """Return the segments of the longest line along a segment, and whether it is closed.

        A barrier is preferred to a line sensor.
        """
        segments, lines = self.arrangement.members[:, 0], self.lines
        own = self.member_lines[slice(*np.searchsorted(segments, [segment, segment + 1]))]
        line = max(own.tolist(), key=lambda one: (lines.kinds[one] == _BARRIER, lines.lengths[one]))
        return self.segments[segments[self.member_lines == line]], bool(lines.is_closed[line])


def drawing_of(scenario: Scenario, survey: Survey) -> Drawing:
    """Return the drawing of a scenario's obstacles and line sensors."""
    network = survey.basemap.network
    tolerance, epsilon = tolerance_for(network.spacing), 0.9 * survey.index().tolerance
    area = _area_of(scenario, survey.basemap)
    lines = _lines_of(scenario, survey, area, tolerance)
    ranks = lines.kinds + lines.lengths / (1 + lines.lengths.max(initial=0))
    plan = arrange(lines.shapes, ranks, tolerance, epsilon)
    walls = _walls_of(scenario, plan, lines, tolerance)
    barriers, sensors, delays = _tolls(scenario, plan, lines, walls)
    is_solid = lines.kinds[plan.side_lines[plan.members[:, 1]]] == _SOLID
    places, own = walls.segments.spelt_out(np.arange(len(scenario.obstacles)))
    without_doors = np.full(len(scenario.obstacles), None)
    if len(own):
        shapely.multilinestrings(
            shapely.linestrings(plan.segments[own]), indices=places, out=without_doors
        )
    without_doors = shapely.line_merge(without_doors)
    return Drawing(
        survey=survey,
        arrangement=plan,
        lines=lines,
        walls=walls,
        barriers=barriers,
        sensors=sensors,
        delays=delays,
        is_solid=np.bincount(plan.members[is_solid, 0], minlength=len(plan.ends)) > 0,
        named={
            name: NamedBarrier(survey.laid_out[number].shapes, without_doors[number])
            for name, number in _numbers_by_name(scenario).items()
        },
        tolerance=tolerance,
        epsilon=epsilon,
        area=area,
    )


def _area_of(scenario: Scenario, basemap: Basemap) -> Geometry:
    """Return the map, less any margin by which it is wider than the user may think."""
    area, mesh, spacing = boundary_of(scenario, basemap), scenario.mesh, basemap.network.spacing
    left, bottom, right, top = basemap.extent
    if mesh is None:
        area = shapely.box(*grown(basemap.extent, spacing))
    elif mesh.size:  # only every other row reaches into the last half spacing
        area = shapely.box(left + spacing / 2, bottom, right - spacing / 2, top)
    elif not mesh.bounds:
        area = shapely.box(*grown(basemap.extent, -spacing / 4))
    shapely.prepare(area)
    return area


def _numbers_by_name(scenario: Scenario) -> dict[str, int]:
    obstacles = enumerate(scenario.obstacles)
    return {own.name: number for number, own in obstacles if own.name and own.delay is not None}


def _lines_of(scenario: Scenario, survey: Survey, area: Geometry, tolerance: float) -> _Lines:
    """Return the lines to arrange, cut off a little way beyond the map."""
    basemap, numbers = survey.basemap, _numbers_by_name(scenario)
    shapes, labels = [], []
    for number, own in enumerate(survey.laid_out):
        # A graph gets no new edges, so its solids have done all that they can.
        if own.is_barrier or isinstance(basemap.network, Lattice):
            whole = joined_up(own.shapes, tolerance) if own.is_barrier else own.shapes
            shapes += list(whole)
            labels += [(_BARRIER if own.is_barrier else _SOLID, number)] * len(whole)
    line_sensors = (index for index, sensor in enumerate(scenario.sensors) if sensor.is_line)
    for place, index in enumerate(line_sensors):
        if (sensor := scenario.sensors[index]).line:
            host = survey.laid_out[numbers[sensor.part_of]].shapes if sensor.part_of else None
            shapes.append(guarded_line(scenario, basemap, sensor, host, ("sensors", index)))
            labels.append((_SENSOR, place))
    if shapes and survey.zones and isinstance(basemap.network, Lattice):
        shapes.append(impassable_ground(survey.zones))
        labels.append((_SOLID, -1))
    whole, sources = outlines_of(np.array(shapes, object))
    kinds, owners = np.array(labels, np.intp).reshape(-1, 2)[sources].T
    spans = shapely.length(whole)
    gaps = shapely.distance(shapely.get_point(whole, 0), shapely.get_point(whole, -1))
    # Corners on a straight run, such as a change of CRS adds, would snap to lines that only cross.
    simple = shapely.simplify(whole, np.where(kinds == _SOLID, tolerance / 3, tolerance / 100))
    window = grown(basemap.extent, 3 * basemap.network.spacing)
    beyond = ~shapely.contains_properly(shapely.box(*window), shapely.envelope(simple))
    simple[beyond] = shapely.clip_by_rect(simple[beyond], *window)
    is_filled = (kinds == _SOLID) & (shapely.get_dimensions(np.array(shapes, object))[sources] == 2)
    is_filled &= np.bincount(sources)[sources] == 1  # it has no hole
    simple = with_cheap_posts(whole, simple, is_filled, area, basemap.network.spacing)
    parts, of = single_parts(simple)
    parts, of = parts[shapely.length(parts) > 0], of[shapely.length(parts) > 0]
    is_closed = gaps <= np.minimum(tolerance, spans / 3)
    # A change of CRS, or the reading of a file, cuts lines off two spacings beyond the map. What is
    # left of a long fence must not pass for a door in a shorter wall.
    from_files = [number for number, own in enumerate(scenario.obstacles) if own.file]
    may_be_cut = (kinds == _BARRIER) & (basemap.frame.converts | np.isin(owners, from_files))
    uncut = shapely.box(*grown(basemap.extent, 1.9 * basemap.network.spacing))
    spans[may_be_cut & (gaps > tolerance) & ~shapely.covers(uncut, whole)] += spans.max(initial=0)
    return _Lines(parts, kinds[of], owners[of], spans[of], is_closed[of])


def _pairs(
    plan: Arrangement, lines: _Lines, members: Indices, tolerance: float
) -> tuple[Indices, Indices, Flags]:
    """Return each ordered pair of these members that lie on one another, and which do so snugly.

    Two lines may share a segment only because a very short side of one has snapped to the other.
    So unless they are parallel, they must keep together for some way, or for most of the shorter. A
    pair is snug unless one line may be only a tangent to the other, which makes no door of it.
    """
    segments, sides = plan.members[members].T
    ones, others = expand_ranges(*np.searchsorted(segments, [segments, segments + 1]))
    ones, others = ones[ones != others], others[ones != others]
    own, rival = plan.sides[sides[ones]], plan.sides[sides[others]]
    along, across = own[:, 1] - own[:, 0], rival[:, 1] - rival[:, 0]
    sines = np.abs(cross(along, across)) / (lengths(along) * lengths(across))
    # Snapping may have brought each of the two a tolerance nearer to the other.
    together = run_together(own, rival, 2 * tolerance) & (sines < _ROUGHLY_PARALLEL)
    pair = plan.side_lines[[sides[ones], sides[others]]]
    which = np.unique(pair[0] * len(lines.shapes) + pair[1], return_inverse=True)[1]
    runs = lengths(np.diff(plan.nodes[plan.ends[segments[ones]]], axis=1)[:, 0])
    shared, half = np.bincount(which, runs * together)[which], lines.lengths[pair].min(axis=0) / 2
    together &= (sines < _PARALLEL) | (shared >= np.minimum(_SOME_WAY * tolerance, half))
    is_snug = (sines < _PARALLEL / 3) | (shared >= half)
    return members[ones[together]], members[others[together]], is_snug[together]


def _walls_of(scenario: Scenario, plan: Arrangement, lines: _Lines, tolerance: float) -> _Walls:
    line_of = plan.side_lines[plan.members[:, 1]]
    owners, spans = lines.owners[line_of], lines.lengths[line_of]
    is_wall = lines.kinds[line_of] == _BARRIER
    ones, others, is_door = _pairs(plan, lines, np.flatnonzero(is_wall), tolerance)
    is_door &= ~lines.is_closed[line_of[ones]] & (spans[ones] < spans[others] - tolerance)
    numbers = _numbers_by_name(scenario)
    hosts = np.array([numbers.get(own.part_of or "", -1) for own in scenario.obstacles] + [-1])
    host = hosts[owners[ones]]
    while (host >= 0).any():
        is_door |= host == owners[others]
        host = hosts[host]
    is_wall[others[is_door]] = False
    both = is_wall[ones] & is_wall[others]
    segments = BySegment.of(owners[is_wall], plan.members[is_wall, 0], len(scenario.obstacles))
    return _Walls(is_wall, segments, ones[both], others[both])


def _tolls(
    scenario: Scenario, plan: Arrangement, lines: _Lines, walls: _Walls
) -> tuple[BySegment, BySegment, Floats]:
    """Return the `barriers`, the `sensors` and the `delays` of a drawing."""
    segments, line_of = plan.members[:, 0], plan.side_lines[plan.members[:, 1]]
    owners, is_sensor, count = (
        lines.owners[line_of],
        lines.kinds[line_of] == _SENSOR,
        len(plan.ends),
    )
    delays, holds = delays_of(scenario), walls.is_wall.copy()
    more = delays[owners[walls.ones]] - delays[owners[walls.others]]
    holds[walls.others[(more > 0) | ((more == 0) & (walls.ones < walls.others))]] = False
    numbers = _numbers_by_name(scenario)
    hosts = {
        place: numbers[sensor.part_of]
        for place, sensor in enumerate(sensor for sensor in scenario.sensors if sensor.is_line)
        if sensor.part_of and not sensor.line
    }
    places, guarded = walls.segments.spelt_out(np.array(list(hosts.values()), np.intp))
    sensors = BySegment.of(
        np.append(segments[is_sensor], guarded),
        np.append(owners[is_sensor], np.array(list(hosts), np.intp)[places]),
        count,
    )
    totals = np.bincount(segments[holds], delays[owners[holds]], count).astype(np.float64)
    return BySegment.of(segments[holds], owners[holds], count), sensors, totals


def warn_of_near_misses(scenario: Scenario, drawing: Drawing) -> None:
    """Warn of each door or line sensor that runs beside a barrier but not on it."""
    plan, lines = drawing.arrangement, drawing.lines
    kinds, line_of = lines.kinds[plan.side_lines], plan.side_lines
    may_miss = (kinds == _SENSOR) | ((kinds == _BARRIER) & ~lines.is_closed[line_of])
    if not (may_miss.any() and (kinds == _BARRIER).any()):
        return
    shapes, runs = shapely.linestrings(plan.sides), lengths(plan.sides[:, 1] - plan.sides[:, 0])
    tree = shapely.STRtree(np.where(kinds == _BARRIER, shapes, None))
    ones, others = tree.query(np.where(may_miss, shapes, None), "dwithin", NEAR)
    own, wall = plan.sides[ones], plan.sides[others]
    overlaps = lengths(feet_on(wall, own[:, 0])[1] - feet_on(wall, own[:, 1])[1])
    areas = np.abs(cross(own[:, 1] - own[:, 0], wall[:, 1] - wall[:, 0]))
    is_door = lines.lengths[line_of[ones]] <= lines.lengths[line_of[others]] / 2
    misses = (
        ((kinds[ones] == _SENSOR) | is_door)
        & run_together(own, wall, NEAR)
        & (areas < _ROUGHLY_PARALLEL * runs[ones] * runs[others])
        & (overlaps > np.minimum(runs[ones], runs[others]) / 2)
        & (overlaps > 2 * _lengths_on_barriers(drawing)[ones])
    )
    ones, others = ones[misses], others[misses]
    sensors = [index for index, sensor in enumerate(scenario.sensors) if sensor.is_line]
    for best in least_in_each(line_of[ones], -overlaps[misses]).tolist():
        owner, host = lines.owners[line_of[[ones[best], others[best]]]].tolist()
        gap = shapes[others[best]].distance(shapes[ones[best]].centroid)
        barrier = scenario.obstacles[host].name
        beside = repr(barrier) if barrier else mention("obstacles", host)
        is_sensor = kinds[ones[best]] == _SENSOR
        effect = "looks apart from its delay" if is_sensor else "is a second barrier, not a door"
        hint = ("if it belongs there, name that barrier under ", mention("part_of", short=True))
        fault = Fault(("runs along ", beside, f", {gap:.2g} m off it, so it {effect}"), hint=hint)
        warn_at(scenario, ("sensors", sensors[owner]) if is_sensor else ("obstacles", owner), fault)


def _lengths_on_barriers(drawing: Drawing) -> Floats:
    """Return the length over which each side lies on a barrier other than itself."""
    plan, kinds = drawing.arrangement, drawing.lines.kinds[drawing.member_lines]
    ones, others, _ = _pairs(
        plan, drawing.lines, np.flatnonzero(kinds != _SOLID), drawing.tolerance
    )
    segments, sides = plan.members[np.unique(ones[kinds[others] == _BARRIER])].T
    runs = lengths(drawing.segments[segments, 1] - drawing.segments[segments, 0])
    return np.bincount(sides, runs, len(plan.sides)).astype(np.float64)
