"""Where agents walk."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag

from sidestep.scenario.importers.networkx_graphs import graph_fields
from sidestep.scenario.schema.base import Part
from sidestep.scenario.schema.units import PositiveTime, Speed
from sidestep.scenario.schema.values import Cells, Coordinate, Name, Point, PositiveLength
from sidestep.support.errors import Fault, choose_from, mention, shown
from sidestep.support.limits import MAX_VERTICES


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
    directions: Literal[6, 12] | None = None
    """12 adds the edges of length √3. It needs travel, and is the default there."""

    def _faults(self) -> Iterator[Fault]:
        if self.bounds is None:
            return
        yield from self._unless_one_of("size", "bounds")
        if self.origin != (0, 0):
            yield Fault("found origin and bounds; keep only one", ("origin",))
        left, bottom, right, top = self.bounds
        if left > right or bottom > top:
            yield Fault(f"found {shown(self.bounds)}; give [xmin, ymin, xmax, ymax]", ("bounds",))


class Edge(Part):
    """An edge of a graph, in full. In Python, write `Edge(**{"from": "a", "to": "b"})`."""

    tail: Name = Field(alias="from")
    """The name of one vertex."""
    head: Name = Field(alias="to")
    """The name of another."""
    time: PositiveTime | None = None
    """How long it takes; by default one step, or what travel gives."""
    back: PositiveTime | Literal[False] | None = None
    """How long the way back takes, if that differs; false makes the edge one-way."""
    via: Sequence[Point] = ()
    """The bends between its ends, in order."""
    speed: Speed | None = None
    """Stands in for travel.speed on this edge."""


def _form(edge: Any) -> str:
    if isinstance(edge, dict | Edge):
        return "full"
    return "timed" if hasattr(edge, "__len__") and len(edge) > 2 else "pair"


AnyEdge = Annotated[
    Annotated[tuple[Name, Name], Tag("pair")]
    | Annotated[tuple[Name, Name, PositiveTime], Tag("timed")]
    | Annotated[Edge, Tag("full")],
    Discriminator(_form),
]


def ends_of(edge: AnyEdge) -> tuple[str, str]:
    return (edge.tail, edge.head) if isinstance(edge, Edge) else edge[:2]


def times_of(edge: AnyEdge) -> tuple[int | str | None, int | str | Literal[False] | None]:
    """An edge's own time there and back: None where it has none, False where there is no way."""
    if isinstance(edge, Edge):
        return edge.time, edge.time if edge.back is None else edge.back
    return (edge[2], edge[2]) if len(edge) == 3 else (None, None)


class Graph(Part):
    """Any graph."""

    vertices: Annotated[dict[Name, Point], Field(min_length=1, max_length=MAX_VERTICES)]
    """The position of each vertex, by name."""
    edges: Sequence[AnyEdge] = ()
    """Each is [from, to], [from, to, time], or a mapping."""

    @classmethod
    def from_networkx(cls, graph: Any) -> Self:
        """Nodes are named by `str` and placed by `pos`, or `x` and `y`.

        An edge's `time` and `geometry` are used. The edges of a directed graph are one-way.
        """
        return cls(**graph_fields(graph))

    def _faults(self) -> Iterator[Fault]:
        unknown = {end for edge in self.edges for end in ends_of(edge)} - self.vertices.keys()
        for index, edge in enumerate(self.edges if unknown else ()):
            for end in unknown.intersection(ends_of(edge)):
                yield no_such_vertex(self, end).at("edges", index)
                return  # each suggestion reads every name


def no_such_vertex(graph: Graph, name: str) -> Fault:
    found = (f"there is no vertex {name!r} in ", mention("graph", "vertices"))
    return Fault(found, hint=choose_from(name, graph.vertices))
