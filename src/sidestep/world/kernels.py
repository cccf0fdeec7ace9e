"""Says which kernels a build will call, so that a first run can compile them side by side.

A kernel that is left out here is compiled at its first call, and one that is listed in vain wastes
some of a spare core's time. Neither changes an answer.
"""

from collections.abc import Iterator

from sidestep.scenario.model import Scenario
from sidestep.support.numba.compiling_ahead import expect


def expect_building(scenario: Scenario) -> None:
    """Announce the kernels for building a scenario's world. Without `travel` there are few."""
    if scenario.travel:
        expect(*(f"{__package__}.{name}" for name in _kernels_under_travel(scenario)))


def _kernels_under_travel(scenario: Scenario) -> Iterator[str]:
    yield "network.speeds._time_edges"
    yield "network.steps._round"
    yield "network.arcs._sort_by_tail"
    yield "network.arcs._fill_times"
    yield "network.arcs._fill_fractions"
    if scenario.mesh:
        yield "geometry.lattice._disc"
        yield "geometry.lattice._list_edges"
    if scenario.obstacles:
        yield "geometry.intersections._box_blocks"
        yield "geometry.intersections._meet"
    if scenario.obstacles and scenario.mesh:
        yield "network.spanner._spread"
        yield "network.spanner._add_ways"
    if not all(sensor.is_line for sensor in scenario.sensors):
        yield "geometry.edges._place"
        yield "sensing.visible_segments._find"
        yield "sensing.hazard._fill_intervals"
        yield "sensing.coverage._sort_by_vertex"
        yield "sensing.looks._file"
        yield "sensing.looks._count"
        yield "sensing.looks._fill"
        if any(obstacle.height for obstacle in scenario.obstacles):
            yield "sight.rays.stop_at_walls"
            yield "sight.viewshed._fill_turns"
