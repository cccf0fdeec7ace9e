"""Turns lists by sensor into lists by vertex, in time linear in vertices plus covered cells."""

from collections.abc import Sequence

import numpy as np

from sidestep.model.problem import Coverage, Floats, Ints, Reach
from sidestep.support.numba.compiling import compiled
from sidestep.world.sensing.footprints import Footprint


def coverage_of(footprints: Sequence[Footprint], vertex_count: int, unwatched: int) -> Coverage:
    """Who watches each vertex but `unwatched`, which may be -1."""
    vertices, sensors = _flatten([footprint.vertices for footprint in footprints])
    probabilities = np.concatenate([np.empty(0), *(f.probabilities for f in footprints)])
    coverage = Coverage(
        np.zeros(vertex_count + 2, np.int32), np.empty_like(sensors), np.empty_like(probabilities)
    )
    _sort_by_vertex(vertices, sensors, probabilities, unwatched, coverage)
    cells = coverage.starts[vertex_count]
    return Coverage(coverage.starts[:-1], coverage.sensors[:cells], coverage.probabilities[:cells])


def reach_of(areas: Sequence[Ints], vertex_count: int) -> Reach:
    """Group the vertices by the sensors in whose knockout areas they lie."""
    vertices, sensors = _flatten(areas)
    class_of = np.zeros(vertex_count, np.int32)
    added, child, example = np.zeros((3, len(vertices) + 1), np.int32)
    count = _split_zones(vertices, sensors, class_of, added, child)
    # One vertex speaks for each zone that is left; its cells are the zone's sensors.
    zones = class_of.take(vertices)
    example.put(zones, vertices)
    cells = np.flatnonzero(example.take(zones) == vertices)
    sizes = np.bincount(zones[cells], minlength=count)
    numbers = np.cumsum(sizes > 0, dtype=np.int32)
    class_of.put(vertices, numbers.take(zones))
    starts = np.concatenate([[0, 0], np.cumsum(sizes[sizes > 0])]).astype(np.int32)
    return Reach(class_of, starts, sensors[cells[np.argsort(zones[cells], kind="stable")]])


def _flatten(areas: Sequence[Ints]) -> tuple[Ints, Ints]:
    sensors = np.repeat(np.arange(len(areas), dtype=np.int32), [len(area) for area in areas])
    return np.concatenate([np.empty(0, np.int32), *areas]), sensors


@compiled(allocates=False)
def _sort_by_vertex(
    vertices: Ints, sensors: Ints, probabilities: Floats, unwatched: int, coverage: Coverage
) -> None:
    """A counting sort. Counts begin two places late, so that filling leaves the row starts."""
    starts = coverage.starts
    for vertex in vertices:
        if vertex != unwatched:
            starts[vertex + 2] += 1
    for row in range(2, len(starts)):
        starts[row] += starts[row - 1]
    for cell, vertex in enumerate(vertices):
        if vertex != unwatched:
            coverage.sensors[starts[vertex + 1]] = sensors[cell]
            coverage.probabilities[starts[vertex + 1]] = probabilities[cell]
            starts[vertex + 1] += 1


@compiled(allocates=False)
def _split_zones(vertices: Ints, sensors: Ints, class_of: Ints, added: Ints, child: Ints) -> int:
    """Each sensor in turn splits the zones that its area meets; a zone is its parent plus one."""
    count = 1
    for cell, vertex in enumerate(vertices):
        zone = class_of[vertex]
        if child[zone] == 0 or added[child[zone]] != sensors[cell]:
            child[zone] = count
            added[count] = sensors[cell]
            count += 1
        class_of[vertex] = child[zone]
    return count
