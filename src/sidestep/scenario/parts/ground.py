"""Where agents walk."""

from collections.abc import Iterator, Sequence
from typing import Annotated

from pydantic import Field

from sidestep.scenario.base import Part
from sidestep.scenario.parts.values import Cells, Coordinate, Name, Point, PositiveLength
from sidestep.support.errors import Fault, choose_from, shown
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
