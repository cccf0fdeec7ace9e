"""The typed parts of a scenario. Their docstrings become the JSON Schema's descriptions."""

from collections.abc import Callable, Sequence
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator
from pydantic.json_schema import SkipJsonSchema

from sidestep.limits import MAX_COORDINATE, MAX_STEPS

Coordinate = Annotated[float, Field(ge=-MAX_COORDINATE, le=MAX_COORDINATE)]
Length = Annotated[float, Field(ge=0, le=MAX_COORDINATE)]
PositiveLength = Annotated[float, Field(gt=0, le=MAX_COORDINATE)]
Chance = Annotated[float, Field(ge=0, le=1)]
Money = Annotated[float, Field(ge=0)]
Steps = Annotated[int, Field(ge=0, le=MAX_STEPS)]
Point = tuple[Coordinate, Coordinate]
Place = Point | str
Ring = Annotated[Sequence[Point], Field(min_length=3)]


class Part(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    def _need_one_of(self, *names: str) -> None:
        given = [name for name in names if getattr(self, name) is not None]
        if len(given) != 1:
            found = " and ".join(given) or "none of them"
            raise ValueError(f"found {found}; give exactly one of {', '.join(names)}")


class Mesh(Part):
    """A triangular mesh."""

    size: tuple[Annotated[int, Field(ge=0)], Annotated[int, Field(ge=0)]] | None = None
    """[nx, ny] makes ny + 1 rows of nx + 1 vertices."""
    spacing: PositiveLength = 1
    """The length of an edge."""
    origin: Point = (0, 0)
    """Where the first vertex stands."""
    bounds: tuple[Coordinate, Coordinate, Coordinate, Coordinate] | None = None
    """[xmin, ymin, xmax, ymax] to cover, instead of size and origin."""


class Graph(Part):
    """Any undirected graph; each edge takes one step."""

    vertices: Annotated[dict[str, Point], Field(min_length=1)]
    """The position of each vertex, by name."""
    edges: Sequence[tuple[str, str]] = ()


class Terrain(Part):
    """Real relief: it limits where agents walk and what sensors see."""

    elevation: str
    """A GeoTIFF or ESRI ASCII file of heights."""
    max_slope: Annotated[float, Field(ge=0, le=90)] | None = None
    """Edges steeper than this many degrees are removed."""
    agent_height: Length = 1.7
    """How far above the ground a sensor can see an agent, in metres."""
    crs: str | None = None
    """The raster's coordinate system, if the file does not say."""
    height_unit: PositiveLength | None = None
    """Metres per unit of height (0.3048 for feet), if the file does not say."""


class Obstacle(Part):
    """Removes the vertices on or inside it, and every edge that meets it."""

    name: str | None = None
    polygon: Ring | None = None
    line: Annotated[Sequence[Point], Field(min_length=2)] | None = None
    file: str | None = None
    """A GIS file of polygons or lines."""
    layer: str | None = None
    crs: str | None = None
    """The file's coordinate system, if it does not say or says it wrongly."""
    buffer: Length = 0
    """Grows the obstacle by this distance."""
    height: Length | str | None = None
    """Makes it block the view: metres above the ground, or the file's column that holds them."""

    @model_validator(mode="after")
    def _has_one_shape(self) -> Self:
        self._need_one_of("polygon", "line", "file")
        return self


class Area(Part):
    """A circle or sector about the sensor, a polygon, or a list of vertices."""

    radius: Length | None = None
    bearing: float | None = None
    """The middle of a sector, in degrees clockwise from north (+y)."""
    field_of_view: Annotated[float, Field(gt=0, le=360)] | None = None
    """The whole angle of a sector, in degrees."""
    polygon: Ring | None = None
    vertices: Sequence[Place] | None = None

    @model_validator(mode="after")
    def _has_one_shape(self) -> Self:
        self._need_one_of("radius", "polygon", "vertices")
        if self.bearing is None and self.field_of_view in (None, 360):
            return self
        if self.bearing is None or self.field_of_view is None or self.radius is None:
            raise ValueError("a sector needs all of radius, bearing and field_of_view")
        return self


class Sensor(Area):
    """A sensor and the area that it covers."""

    at: Place
    """Its position, which need not be a vertex."""
    name: str | None = None
    probability: (
        Chance
        | Annotated[Sequence[tuple[Length, Chance]], Field(min_length=1)]
        | dict[str, Chance]
        | SkipJsonSchema[Callable[[float, float, float], float]]
        | None
    ) = None
    """A constant, [distance, probability] rows, a value by vertex name, or f(x, y, distance)."""
    knockout_area: Area | Literal[False] | None = None
    """Where it can be knocked out from, instead of the agent's range; false for nowhere."""
    height: Length = 2
    """Metres above the ground, for line of sight."""
    line_of_sight: bool = True
    """False lets it sense through hills and walls."""


class ActionTerms(Part):
    duration: Steps | None = None
    """An action at step t works through t + duration."""
    cost: Money = 1
    cooldown: Steps = 0
    """The agent's next action of this kind is at t + cooldown + 1 or later."""
    dwell: Steps = 0
    """The agent stays on its vertex through t + dwell, or withdraws."""


class Knockout(ActionTerms):
    """Disables every sensor within range of the agent for a while."""

    range: Length | None = None


class Confusion(ActionTerms):
    """Multiplies every sensor's detection probability by a factor for a while."""

    factor: Chance | None = None


class Agent(Part):
    """An agent, with the scenario's actions unless it overrides their fields or says false."""

    name: Annotated[str, Field(min_length=1)]
    start: Place
    knockout: Knockout | bool = True
    confusion: Confusion | bool = True


class Detection(Part):
    """When an agent counts as detected."""

    model: Literal["binary", "probabilistic"] = "binary"
    threshold: Annotated[int, Field(ge=1, le=MAX_STEPS)] = 2
    """How many live sensors must see an agent in one step."""
    at_destination: bool = False
    """Whether sensors watch the last vertex."""
    margin: Length = 0
    """Plan against sensor areas grown by this distance."""
    looks_per_step: Annotated[float, Field(gt=0, le=MAX_STEPS)] = 1
    """A step's chance of evasion is raised to this power; use 1/k on a k times finer mesh."""
    evasion: SkipJsonSchema[Callable[[float, float, Sequence[float]], float] | None] = None
    """f(x, y, probabilities of the live sensors there): the chance of evasion in one look."""


class Goal(Part):
    """What makes a plan acceptable, and one plan better than another."""

    objective: Literal["fastest", "safest"] = "fastest"
    deadline: Steps | Literal["shortest"] | None = None
    """Complete by this step; shortest is the least time with sensors ignored."""
    arrive_at: Steps | None = None
    """Complete at this step and not before."""
    min_ped: Chance = 0
    """The least acceptable probability of evading detection."""
