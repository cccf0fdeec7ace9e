"""A network that stands in a file of its own."""

from typing import Literal

from pydantic import Field

from sidestep.scenario.schema.base import Part
from sidestep.scenario.schema.values import Length, Name


class GraphFile(Part):
    """A graph from a layer of lines, GraphML or an OpenStreetMap extract."""

    file: str
    """The file, relative to the scenario."""
    layer: Name | None = None
    crs: Name | None = None
    """The file's coordinate system, if it does not say or says it wrongly."""
    columns: dict[str, Name | Literal[False]] = Field(default_factory=dict)
    """The columns for oneway, time, back, speed and limit, or false to do without one."""
    snap: Length = 0
    """Joins the end of a line to another line that it misses by at most this distance."""
