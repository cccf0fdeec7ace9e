"""The typed parts of a scenario. Their docstrings become the JSON Schema's descriptions."""

from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Literal

from pydantic import Field
from pydantic.json_schema import SkipJsonSchema

from sidestep.errors import Fault, choose_from, shown
from sidestep.limits import MAX_COORDINATE, MAX_STEPS, MAX_VERTICES
from sidestep.scenario.base import MAY_BE_A_NUMBER, NOT_A_FLAG, Part

Coordinate = Annotated[float, Field(ge=-MAX_COORDINATE, le=MAX_COORDINATE), NOT_A_FLAG]
Length = Annotated[float, Field(ge=0, le=MAX_COORDINATE), NOT_A_FLAG]
PositiveLength = Annotated[float, Field(ge=1 / MAX_COORDINATE, le=MAX_COORDINATE), NOT_A_FLAG]
Chance = Annotated[float, Field(ge=0, le=1), NOT_A_FLAG]
Money = Annotated[float, Field(ge=0, le=MAX_COORDINATE), NOT_A_FLAG]
Steps = Annotated[int, Field(ge=0, le=MAX_STEPS), NOT_A_FLAG]
Cells = Annotated[int, Field(ge=0, le=MAX_VERTICES), NOT_A_FLAG]
Bearing = Annotated[float, NOT_A_FLAG]
Opening = Annotated[float, Field(gt=0, le=360), NOT_A_FLAG]
Name = Annotated[str, Field(min_length=1), MAY_BE_A_NUMBER]
Point = tuple[Coordinate, Coordinate]
Place = Point | Name
Ring = Annotated[Sequence[Point], Field(min_length=3)]
Probability = (
    Chance
    | Annotated[Sequence[tuple[Length, Chance]], Field(min_length=1)]
    | dict[Name, Chance]
    | SkipJsonSchema[Callable[[float, float, float], float]]
)


class Mesh(Part):
    """A triangular mesh."""

    size: tuple[Cells, Cells] | None = None
    """[nx, ny] makes ny + 1 rows of nx + 1 vertices."""
    spacing: PositiveLength = 1
    """The length of an edge."""
    origin: Point = (0, 0)
    """Where the first vertex stands."""
    bounds: tuple[Coordinate, Coordinate, Coordinate, Coordinate] | None = None
    """[xmin, ymin, xmax, ymax] to cover, instead of size and origin."""

    def _faults(self) -> Iterator[Fault]:
        if self.bounds is None:
            return
        yield from self._unless_one_of("size", "bounds")
        if self.origin != (0, 0):
            yield Fault("found origin and bounds; keep only one", ("origin",))
        left, bottom, right, top = self.bounds
        if left > right or bottom > top:
            yield Fault(f"found {shown(self.bounds)}; give [xmin, ymin, xmax, ymax]", ("bounds",))


class Graph(Part):
    """Any undirected graph; each edge takes one step."""

    vertices: Annotated[dict[Name, Point], Field(min_length=1, max_length=MAX_VERTICES)]
    """The position of each vertex, by name."""
    edges: Sequence[tuple[Name, Name]] = ()
    """Pairs of vertex names."""

    def _faults(self) -> Iterator[Fault]:
        unknown = {end for edge in self.edges for end in edge} - self.vertices.keys()
        for index, edge in enumerate(self.edges if unknown else ()):
            for end in unknown.intersection(edge):
                yield Fault(no_such_vertex(self, end), ("edges", index))
                return  # each suggestion reads every name


def no_such_vertex(graph: Graph, name: str) -> str:
    return f"there is no vertex {name!r} in graph.vertices; {choose_from(name, graph.vertices)}"


class Terrain(Part):
    """Real relief: it limits where agents walk and what sensors see."""

    elevation: str
    """A GeoTIFF or ESRI ASCII file of heights."""
    max_slope: Annotated[float, Field(ge=0, le=90), NOT_A_FLAG] | None = None
    """Edges steeper than this many degrees are removed."""
    agent_height: Length = 1.7
    """How far above the ground a sensor can see an agent, in metres."""
    crs: Name | None = None
    """The raster's coordinate system, if the file does not say."""
    height_unit: PositiveLength | None = None
    """Metres per unit of height (0.3048 for feet), if the file does not say."""


class Obstacle(Part):
    """Removes the vertices on or inside it, and every edge that meets it."""

    name: Name | None = None
    polygon: Ring | None = None
    """The corners, in order."""
    line: Annotated[Sequence[Point], Field(min_length=2)] | None = None
    """A wall through these points."""
    file: str | None = None
    """A GIS file of polygons or lines."""
    layer: Name | None = None
    crs: Name | None = None
    """The file's coordinate system, if it does not say or says it wrongly."""
    buffer: Length = 0
    """Grows the obstacle by this distance."""
    height: Length | str | None = None
    """Makes it block the view: metres above the ground, or the file's column that holds them."""

    def _faults(self) -> Iterator[Fault]:
        yield from self._unless_one_of("polygon", "line", "file")
        for key in ("layer", "crs", "height"):
            if self.file is None and isinstance(value := getattr(self, key), str):
                mend = "give a number" if key == "height" else "remove it"
                yield Fault(f"found {value!r}, which needs a file; {mend}", (key,))


class Area(Part):
    """A circle or sector about the sensor, a polygon, or a list of vertices."""

    radius: Length | None = None
    """The reach of a circle or sector, its edge included."""
    bearing: Bearing | None = None
    """The middle of a sector, in degrees clockwise from north (+y)."""
    field_of_view: Opening | None = None
    """The whole angle of a sector, in degrees."""
    polygon: Ring | None = None
    """The corners, in order."""
    vertices: Sequence[Place] | None = None
    """Exactly these vertices, by position or name."""

    def _faults(self) -> Iterator[Fault]:
        yield from self._unless_one_of("radius", "polygon", "vertices")
        if self.bearing is not None or self.field_of_view not in (None, 360):
            missing = [
                k for k in ("radius", "bearing", "field_of_view") if getattr(self, k) is None
            ]
            if missing:
                yield Fault(f"found part of a sector; add its {' and '.join(missing)}")


class Sensor(Area):
    """A sensor and the area that it covers."""

    at: Place
    """Its position, which need not be a vertex."""
    name: Name | None = None
    probability: Probability | None = None
    """A constant, [distance, probability] rows, a value by vertex name, or f(x, y, distance)."""
    knockout_area: Area | Literal[False] | None = None
    """Where it can be knocked out from, instead of the agent's range; false for nowhere."""
    height: Length = 2
    """Metres above the ground, for line of sight."""
    line_of_sight: bool = True
    """False lets it sense through hills and walls."""

    def _faults(self) -> Iterator[Fault]:
        yield from super()._faults()
        if isinstance(self.probability, Sequence):
            distances = [distance for distance, _ in self.probability]
            if len(set(distances)) < len(distances):
                message = f"found the distances {shown(distances)}; give each only once"
                yield Fault(message, ("probability",))


class SensorFile(Part):
    """Sensors from a table or GIS layer. Sensor fields here fill the cells that are left empty."""

    file: str
    """A CSV, xlsx, GeoJSON, KML or GeoPackage file, relative to the scenario."""
    sheet: Name | None = None
    """The sheet of a workbook; by default the first that has a header with coordinates."""
    layer: Name | None = None
    crs: Name | None = None
    """The file's coordinate system, if it is not the scenario's and the file does not say."""
    encoding: str | None = None
    """A CSV file's code page, such as cp1251, if it is not Unicode."""
    columns: dict[str, Name] = Field(default_factory=dict)
    """Headers that are not recognised by themselves, as in {radius: Reichweite}."""
    radius: Length | None = None
    bearing: Bearing | None = None
    field_of_view: Opening | None = None
    probability: Probability | None = None
    knockout_area: Area | Literal[False] | None = None
    height: Length | None = None
    line_of_sight: bool | None = None


class ActionTerms(Part):
    duration: Steps | None = None
    """An action at step t works through t + duration."""
    cost: Money = 1
    """What one action takes from the budget."""
    cooldown: Steps = 0
    """The agent's next action of this kind is at t + cooldown + 1 or later."""
    dwell: Steps = 0
    """The agent stays on its vertex through t + dwell, or withdraws."""


class Knockout(ActionTerms):
    """Disables every sensor within range of the agent for a while."""

    range: Length | None = None
    """How far from the agent a sensor may stand."""


class Confusion(ActionTerms):
    """Multiplies every sensor's detection probability by a factor for a while."""

    factor: Chance | None = None
    """0 blinds the sensors; 1 changes nothing."""


class Agent(Part):
    """An agent, with the scenario's actions unless it overrides their fields or says false."""

    name: Name
    start: Place
    """[x, y], snapped to the nearest vertex, or the name of a graph's vertex."""
    knockout: Knockout | bool = True
    confusion: Confusion | bool = True


class Detection(Part):
    """When an agent counts as detected."""

    model: Literal["binary", "probabilistic"] = "binary"
    """Whether a sensor always sees what it covers, or only with some probability."""
    threshold: Annotated[int, Field(ge=1, le=MAX_STEPS), NOT_A_FLAG] = 2
    """How many live sensors must see an agent in one step."""
    at_destination: bool = False
    """Whether sensors watch the last vertex."""
    margin: Length = 0
    """Plan against sensor areas grown by this distance."""
    looks_per_step: Annotated[float, Field(gt=0, le=MAX_STEPS), NOT_A_FLAG] = 1
    """A step's chance of evasion is raised to this power; use 1/k on a k times finer mesh."""
    evasion: SkipJsonSchema[Callable[[float, float, Sequence[float]], float] | None] = None
    """f(x, y, probabilities of the live sensors there): the chance of evasion in one look."""


class Goal(Part):
    """What makes a plan acceptable, and one plan better than another."""

    objective: Literal["fastest", "safest"] = "fastest"
    """Least time, then highest PED; or highest PED, then least time."""
    deadline: Steps | Literal["shortest"] | None = None
    """Complete by this step; shortest is the least time with sensors ignored."""
    arrive_at: Steps | None = None
    """Complete at this step and not before."""
    min_ped: Chance = 0
    """The least acceptable probability of evading detection."""

    def _faults(self) -> Iterator[Fault]:
        if isinstance(self.deadline, int) and (self.arrive_at or 0) > self.deadline:
            message = f"found {self.arrive_at}, after the deadline of {self.deadline}; remove one"
            yield Fault(message, ("arrive_at",))
