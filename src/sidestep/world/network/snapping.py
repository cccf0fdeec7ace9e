"""Finds the vertex that a user's place means, and gives it one where its own ground has none."""

import math
from typing import TYPE_CHECKING

import numpy as np

from sidestep.model.problem import TOLERANCE, Flags, Floats
from sidestep.readers.crs.systems import holds
from sidestep.scenario.model import Scenario, error_at
from sidestep.scenario.schema import Place, Point
from sidestep.support.errors import Code, Fault, FieldPath, mention
from sidestep.world.geometry.basemap import Basemap
from sidestep.world.geometry.graph import NamedGraph
from sidestep.world.geometry.lattice import Lattice
from sidestep.world.network.survey import Survey

if TYPE_CHECKING:
    from sidestep.readers.vector.features import Shapes
    from sidestep.world.network.drawing import Drawing


class Places:
    """Snaps places to vertices, and keeps a record of what the network must do to serve them.

    `added` lists the places that get a vertex of their own; these are numbered on from those of the
    mesh. `moved` holds the vertices that are starts on a barrier, each with a point on its side.
    """

    def __init__(self, scenario: Scenario, survey: Survey, drawing: "Drawing | None") -> None:
        self.scenario, self.survey, self.drawing = scenario, survey, drawing
        self.basemap, self.network = survey.basemap, survey.basemap.network
        self.added: list[Point] = []
        self.moved: dict[int, Point] = {}

    def snap(self, place: Place, field: FieldPath, what: str) -> int:
        """Return the nearest vertex that an agent at this place can step onto."""
        point = self.basemap.point_of(place)
        for vertex in vertices_by(self.scenario, self.basemap, place, field, what):
            if self.can_step(point, vertex):
                return vertex
        return self.own_vertex(point, place, field, what)

    def own_vertex(self, point: Point, place: Place, field: FieldPath, what: str) -> int:
        """Return a new vertex at a point that lines cut off from the mesh, or raise the error."""
        fault = self.hindrance(point)
        if fault is None and not self._is_among_lines(point):
            hint = "move it nearer to one" if self.scenario.graph else "use a finer mesh"
            found = "is cut off from every vertex near it"
            fault = Fault(found, hint=f"move it to open ground, or {hint}", code=Code.CUT_OFF)
        if fault:
            raise error_at(self.scenario, field, fault.after(f"{what} {place_text(place)} "))
        return self.add(point)

    def add(self, point: Point) -> int:
        """Return the number of a vertex to be added to the mesh at a point."""
        if point not in self.added:
            self.added.append(point)
        return self.network.count + self.added.index(point)

    def link_ends(self) -> list[tuple[int, int]]:
        """Return the two vertices of each link."""
        return [self._ends_of(index) for index in range(len(self.scenario.links))]

    def can_step(self, point: Point, vertex: int) -> bool:
        """Return whether nothing parts a point from a vertex. One on a line takes either side."""
        if not self.has_open_ground_to(point, vertex):
            return False
        if self.drawing is None:
            return True
        import shapely

        step, tree = _step(point, self.network.points(vertex)), self.drawing.guarded
        met = tree.geometries[tree.query(step, "dwithin", self.drawing.epsilon)]
        return bool(shapely.dwithin(met, shapely.Point(point), self.drawing.epsilon).all())

    def has_open_ground_to(self, point: Point, vertex: int) -> bool:
        """Return whether no solid, impassable zone or nodata parts a point from a vertex."""
        survey = self.survey
        if survey.removed[vertex]:
            return False
        if survey.laid_out or survey.zones:
            step = _step(point, self.network.points(vertex))
            if (
                len(survey.solids.query(step, "intersects"))
                or self.leaves_a_zone([step], [point])[0]
            ):
                return False
        if survey.dem is None or survey.samples is None:
            return True
        return not survey.dem.crosses_gap(survey.dem.stand(point), survey.samples[vertex])

    def leaves_a_zone(self, lines: "Shapes | list[object]", ends: Floats | list[Point]) -> Flags:
        """Return whether each line meets an impassable zone's outline that its end is not on."""
        import shapely

        tree, slack = self.survey.impassable, TOLERANCE * self.network.spacing
        lines = np.array(lines, object)
        met, zones = tree.query(lines, "dwithin", slack)
        outlines, dots = shapely.boundary(tree.geometries[zones]), shapely.points(ends)[met]
        leaves = shapely.dwithin(outlines, lines[met], slack) & ~shapely.dwithin(
            outlines, dots, slack
        )
        return np.bincount(met[leaves], minlength=len(lines)) > 0

    def hindrance(self, point: Point) -> Fault | None:
        """Return the reason why nobody can stand at a point, if there is one."""
        survey = self.survey
        if survey.laid_out and survey.is_in_a_solid(np.array([point]))[0]:
            delay = mention("obstacles", survey.solid_at(point), "delay")
            cure = ("move it to open ground, or set ", delay, " to let agents in")
            return Fault("is inside an obstacle", hint=cure, code=Code.INSIDE_OBSTACLE)
        if survey.zones and len(survey.impassable.query(_step(point, point), "within")):
            hint = "move it to ground that can be crossed"
            return Fault("is in a zone whose factor is 0", hint=hint, code=Code.IMPASSABLE)
        if dem := survey.dem:
            here = dem.stand(point)
            if not dem.covers(here):
                hint = "move it onto the raster"
                return Fault("is off the elevation raster", hint=hint, code=Code.IMPASSABLE)
            if dem.crosses_gap(here, here):
                hint = "move it to where heights are known"
                found = "is on a nodata cell of the elevation raster"
                return Fault(found, hint=hint, code=Code.IMPASSABLE)
        return None

    def _is_among_lines(self, point: Point) -> bool:
        """Return whether a point is on a mesh, and near enough to a line to be cut off by it."""
        if not (self.drawing and isinstance(self.network, Lattice)):
            return False
        import shapely

        reach = 2 * self.network.spacing
        return bool(shapely.dwithin(self.drawing.shapes, shapely.Point(point), reach).any())

    def _ends_of(self, index: int) -> tuple[int, int]:
        """Return the vertices of a link. Where edges may have any length, they are where typed."""
        assert self.drawing
        link, ends = self.scenario.links[index], list[int]()
        for key, place in (("from", link.tail), ("to", link.head)):
            vertex = self.snap(place, ("links", index, key), "the end")
            if isinstance(self.network, Lattice) and vertex < self.network.count:
                point = self.basemap.point_of(place)
                is_off = math.dist(point, self.network.points(vertex)) > self.drawing.tolerance
                if (
                    is_off
                    and (self.scenario.travel or vertex in ends)
                    and not self.hindrance(point)
                ):
                    vertex = self.add(point)
            ends.append(vertex)
        if ends[0] == ends[1]:
            found = "has the same vertex at both ends; move one of them"
            raise error_at(self.scenario, ("links", index), found)
        return ends[0], ends[1]


def _step(point: Point, other: Point | Floats) -> object:
    """Return the straight line between two points, which is itself a point if they are one."""
    import shapely

    return shapely.multipoints([point, other]).convex_hull


def vertices_by(
    scenario: Scenario, basemap: Basemap, place: Place, field: FieldPath, what: str
) -> list[int]:
    """Return the vertices of the graph or the regular mesh that a place may mean, nearest first."""
    network, extent = basemap.network, basemap.extent
    if isinstance(place, str):
        assert isinstance(network, NamedGraph)
        return [network.numbers[place]]
    point, network = (
        basemap.point_of(place),
        network.regular if isinstance(network, Lattice) else network,
    )
    # A mesh that covers a box stops short of its corners by more than a spacing.
    is_on_map = scenario.mesh and not scenario.mesh.size and holds(extent, point)
    reach = network.spacing * (2 if is_on_map else 1 + TOLERANCE)
    if math.isfinite(sum(point)):
        vertices, distances = network.near(*point, reach)
        if len(vertices):
            return list(vertices[distances.argsort(kind="stable")].tolist())
    hint = basemap.why_off(np.array([place], np.float64))
    if hint is None and holds(extent, point):
        hint = "move it nearer to a vertex"
    hint = hint or f"move it within {basemap.frame.user_span(extent)}"
    fault = Fault("is more than a spacing off the mesh", hint=hint, code=Code.OFF_MESH)
    raise error_at(scenario, field, fault.after(f"{what} {place_text(place)} "))


def place_text(place: Place) -> str:
    return repr(place) if isinstance(place, str) else f"[{place[0]:.10g}, {place[1]:.10g}]"
