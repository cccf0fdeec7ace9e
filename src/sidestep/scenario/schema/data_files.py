"""The options with which a scenario reads its sensors, candidates or graph from a data file."""

from typing import Literal

from pydantic import Field

from sidestep.scenario.schema.base import Part
from sidestep.scenario.schema.lens import LensDefaults
from sidestep.scenario.schema.sensors import Area
from sidestep.scenario.schema.units import LengthUnit, PositiveTime
from sidestep.scenario.schema.values import Bearing, Length, Money, Name, Opening, Probability


class SensorFile(Part):
    """Sensors from a table or GIS layer. Sensor fields here fill the cells that are left empty."""

    file: str
    """A CSV or xlsx table or a GIS layer, relative to the scenario."""
    sheet: Name | None = None
    """The sheet of a workbook; by default the first that has a header with coordinates."""
    layer: Name | None = None
    crs: Name | None = None
    """The file's coordinate system, if it is not the scenario's and the file does not say."""
    unit: LengthUnit | None = None
    """The unit of a drawing's coordinates, such as in or mm. It overrules the drawing's own."""
    encoding: str | None = None
    """A CSV file's code page, such as cp1251, if it is not Unicode."""
    columns: dict[str, Name | Literal[False]] = Field(default_factory=dict)
    """Your own headers, as in {radius: Reichweite}, or false to do without a column."""
    lines: bool | None = None
    """Whether its lines are sensors; by default they are if it holds no points."""
    radius: Length | None = None
    bearing: Bearing | None = None
    field_of_view: Opening | None = None
    probability: Probability | None = None
    knockout_area: Area | Literal[False] | None = None
    height: Length | None = None
    line_of_sight: bool | None = None
    min_radius: Length | None = None
    look_every: PositiveTime | None = None
    lens: LensDefaults | None = None


class CandidateFile(SensorFile):
    """Candidates from a table or GIS layer, which may have the columns cost and site."""

    cost: Money | None = None


class GraphFile(Part):
    """A graph from a layer of lines, GraphML or an OpenStreetMap extract."""

    file: str
    """The file, relative to the scenario."""
    layer: Name | None = None
    crs: Name | None = None
    """The file's coordinate system, if it does not say or says it wrongly."""
    unit: LengthUnit | None = None
    """The unit of a drawing's coordinates, such as in or mm. It overrules the drawing's own."""
    columns: dict[str, Name | Literal[False]] = Field(default_factory=dict)
    """The columns for fields such as oneway, time, speed and access, or false to do without one."""
    snap: Length = 0
    """Joins the end of a line to another line that it misses by at most this distance."""
