"""The networks on which agents walk: a triangular mesh, or any graph."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag

from sidestep.scenario.importers.networkx_graphs import graph_fields
from sidestep.scenario.schema.base import Part
from sidestep.scenario.schema.units import PositiveTime, Speed
from sidestep.scenario.schema.values import Cells, Chance, Coordinate, Name, Point, PositiveLength
from sidestep.support.errors import Fault, choose_from, mention, shown
from sidestep.support.limits import MAX_VERTICES


class Mesh(Part):
    """A regular mesh of triangles, along whose edges agents walk."""

    size: tuple[Cells, Cells] | None = None
    """The size as [nx, ny], which makes ny + 1 rows of nx + 1 vertices."""
    spacing: PositiveLength = 1
    """The distance between neighbouring vertices."""
    origin: Point = (0, 0)
    """The position of the first vertex, at the south-west corner."""
    bounds: tuple[Coordinate, Coordinate, Coordinate, Coordinate] | None = None
    """The box to cover, as [xmin, ymin, xmax, ymax]. It replaces size and origin."""
    directions: Literal[6, 12] | None = None
    """The number of edges at each vertex.

    12 adds edges that are √3 spacings long. That needs travel, and is the default under travel.
    """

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
    """An edge of a graph with named fields. In Python, write `Edge(**{"from": "a", "to": "b"})`."""

    tail: Name = Field(alias="from")
    """The name of the vertex at which the edge starts."""
    head: Name = Field(alias="to")
    """The name of the vertex at which the edge ends."""
    time: PositiveTime | None = None
    """The time that the edge takes. The default is one step, or the time that travel gives."""
    back: PositiveTime | Literal[False] | None = None
    """The time in the opposite direction, if that differs. False makes the edge one-way."""
    via: Sequence[Point] = ()
    """The points at which the edge bends between its ends, in order."""
    speed: Speed | None = None
    """The speed on this edge, in place of travel.speed."""
    probability: Chance | None = None
    """The chance of being detected on this edge, which is one look as the move begins."""
    structure: Literal["bridge", "tunnel"] | None = None
    """Makes the edge run evenly between its ends, whatever the terrain, cover and zones there."""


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
    """Return the names of an edge's two vertices, in whichever form the edge is written."""
    return (edge.tail, edge.head) if isinstance(edge, Edge) else edge[:2]


def times_of(edge: AnyEdge) -> tuple[int | str | None, int | str | Literal[False] | None]:
    """Return the times that an edge states, forwards and backwards.

    A time is None if the edge does not state it, and False if that direction is closed.
    """
    if isinstance(edge, Edge):
        return edge.time, edge.time if edge.back is None else edge.back
    return (edge[2], edge[2]) if len(edge) == 3 else (None, None)


def probability_of(edge: AnyEdge) -> float:
    """Return the chance of being detected that an edge states, or 0."""
    return (isinstance(edge, Edge) and edge.probability) or 0.0


class Graph(Part):
    """A network of named vertices and the edges between them."""

    vertices: Annotated[dict[Name, Point], Field(min_length=1, max_length=MAX_VERTICES)]
    """The position of each vertex, by name."""
    edges: Sequence[AnyEdge] = ()
    """The edges. Each is [from, to], [from, to, time], or a mapping with those keys and more."""

    @classmethod
    def from_networkx(cls, graph: Any) -> Self:
        """Return the graph for a NetworkX graph.

        Each node is named by `str(node)`, and placed by its attribute `pos`, or by `x` and `y`. An
        edge's attributes `time` and `geometry` are used. The edges of a directed graph are one-way.
        """
        return cls(**graph_fields(graph))

    def _faults(self) -> Iterator[Fault]:
        unknown = {end for edge in self.edges for end in ends_of(edge)} - self.vertices.keys()
        for index, edge in enumerate(self.edges if unknown else ()):
            for end in unknown.intersection(ends_of(edge)):
                yield no_such_vertex(self, end).at("edges", index)
                return  # one is enough, since each hint searches all the names


def no_such_vertex(graph: Graph, name: str) -> Fault:
    """Return the fault for a name that is not a vertex, with the nearest name as its hint."""
    found = (f"there is no vertex {name!r} in ", mention("graph", "vertices"))
    return Fault(found, hint=choose_from(name, graph.vertices))
