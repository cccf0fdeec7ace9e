"""Turns lists by sensor into lists by vertex, in time linear in vertices plus covered cells."""

from collections.abc import Sequence

import numpy as np

from sidestep.model.counting_sort import next_place, rows_for
from sidestep.model.problem import Coverage, Floats, Ints, Reach
from sidestep.support.numba.compiling import compiled
from sidestep.world.sensing.footprints import Footprint


def coverage_of(
    footprints: Sequence[Footprint], vertex_count: int, unwatched: int = -1
) -> Coverage:
    """Return the sensors that see each vertex, leaving the row `unwatched` empty if it is given."""
    vertices, sensors = _flatten([footprint.vertices for footprint in footprints])
    probabilities = np.concatenate([np.empty(0), *(f.probabilities for f in footprints)])
    cursors = rows_for([vertices], vertex_count)
    coverage = Coverage(cursors, np.empty_like(sensors), np.empty_like(probabilities))
    _sort_by_vertex(vertices, sensors, probabilities, coverage)
    return with_row_emptied(coverage._replace(starts=cursors[:-1]), unwatched)


def with_row_emptied(coverage: Coverage, row: int) -> Coverage:
    """Return the coverage in which no sensor sees one row. A row of -1 changes nothing."""
    if row < 0 or coverage.starts[row] == coverage.starts[row + 1]:
        return coverage
    cells, starts = slice(*coverage.starts[row : row + 2]), coverage.starts.copy()
    starts[row + 1 :] -= cells.stop - cells.start
    return Coverage(
        starts, np.delete(coverage.sensors, cells), np.delete(coverage.probabilities, cells)
    )


def reach_of(areas: Sequence[Ints], vertex_count: int) -> Reach:
    """Group the vertices into knockout classes, by the sensors in whose knockout areas they lie."""
    vertices, sensors = _flatten(areas)
    class_of = np.zeros(vertex_count, np.int32)
    added, child, example = np.zeros((3, len(vertices) + 1), np.int32)
    count = _split_classes(vertices, sensors, class_of, added, child)
    # One vertex speaks for each class that is left; its cells are the sensors of that class.
    places = vertices.astype(np.intp)  # or each use as an index would convert it again
    classes = class_of[places].astype(np.intp)
    example[classes] = vertices
    cells = (example[classes] == vertices).nonzero()[0]
    owners = classes[cells]
    sizes = np.bincount(owners, minlength=count)
    class_of[places] = (sizes > 0).cumsum(dtype=np.int32)[classes]
    starts = np.concatenate([[0, 0], sizes[sizes > 0].cumsum()], dtype=np.int32)
    return Reach(class_of, starts, sensors[cells[owners.argsort(kind="stable")]])


def _flatten(areas: Sequence[Ints]) -> tuple[Ints, Ints]:
    sensors = np.arange(len(areas), dtype=np.int32).repeat([len(area) for area in areas])
    return np.concatenate([np.empty(0, np.int32), *areas]), sensors


@compiled(allocates=False)
def _sort_by_vertex(
    vertices: Ints, sensors: Ints, probabilities: Floats, coverage: Coverage
) -> None:
    for cell, vertex in enumerate(vertices):
        place = next_place(coverage.starts, vertex)
        coverage.sensors[place], coverage.probabilities[place] = sensors[cell], probabilities[cell]


@compiled(allocates=False)
def _split_classes(vertices: Ints, sensors: Ints, class_of: Ints, added: Ints, child: Ints) -> int:
    """Let each sensor in turn split the classes that its area meets, and return how many arise."""
    count = 1
    for cell, vertex in enumerate(vertices):
        parent = class_of[vertex]
        if child[parent] == 0 or added[child[parent]] != sensors[cell]:
            child[parent] = count
            added[count] = sensors[cell]
            count += 1
        class_of[vertex] = child[parent]
    return count
