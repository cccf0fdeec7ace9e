"""A world with very many sensors, whose looks are worked out only as they are asked for."""

from collections.abc import Collection
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sidestep.model.problem import Coverage, Indices, Ints, Looks
from sidestep.model.ranges import expand_ranges
from sidestep.scenario.model import Scenario
from sidestep.support.run_control import RunControl
from sidestep.world.build import Build, World
from sidestep.world.geometry.planar import least_in_each
from sidestep.world.sensing.coverage import coverage_of, with_row_emptied
from sidestep.world.sensing.looks import LookIntervals, with_runs_of_many
from sidestep.world.sensing.site import SensorViews

if TYPE_CHECKING:
    from sidestep.world.sensing.by_edge import LooksByEdge


class LazyWorld:
    """Gives the looks of a few sensors everywhere, or those of all sensors along a few arcs.

    Sensors have the numbers, and their looks the very chances, that `build_world` would give them.
    It also gives the same errors and warnings. `problem` has the agents, their reach and the goal,
    but lacks most of the looks. So does `world`, which serves only as the `like` of another build.

    The scenario must have no `evasion` function of its own. Only the looks of still sensors are
    given on demand: `problem.clock` holds those of every sensor that changes.
    """

    def __init__(
        self, scenario: Scenario, like: World | None = None, control: RunControl | None = None
    ) -> None:
        assert not scenario.detection.evasion
        build = Build(scenario, like, control)
        mission, self.ground = build.mission_and_ground()
        self._views = views = SensorViews(scenario, self.ground, control)
        # Only the sensors that see no vertex must be swept to tell whether they are idle.
        blind = {index for index, own in enumerate(views.footprints) if len(own.vertices) == 0}
        self.world = build.world(views.site(range(len(scenario.sensors)), control, blind), mission)
        self.problem, self.sensor_count = self.world.problem, self.world.site.sensor_count
        self._scenario, self._unwatched = scenario, mission.unwatched
        self._everything: tuple[Coverage, Looks] | None = None

    def of_sensors(
        self, sensors: Collection[int], control: RunControl | None = None
    ) -> tuple[Coverage, Looks]:
        """Return the looks of only these sensors, and of the alarms of links and edges."""
        count = len(self._scenario.sensors)
        own = {int(i) for i in sensors if i < count and not self._scenario.sensors[i].changes}
        site = self._views.site(own, control)
        return with_row_emptied(site.coverage, self._unwatched), site.looks

    def along(
        self, arcs: Indices, vertices: Indices, control: RunControl | None = None
    ) -> tuple[Coverage, Looks]:
        """Return the looks of all sensors on some arcs, on their heads and on some more vertices.

        Looks elsewhere may be missing.
        """
        if not self._scenario.travel:
            if self._everything is None:
                self._everything = self.of_sensors(range(self.sensor_count), control)
            return self._everything
        graph, arcs = self.ground.graph, np.asarray(arcs, np.int32)
        vertices = np.union1d(np.asarray(vertices, np.int32), graph.neighbours[arcs])
        # An arc of one step has no step under way, so a look at it counts on its head.
        arrivals = self._short_arcs[np.isin(graph.neighbours[self._short_arcs], vertices)]
        sensors, found = self._by_edge.along(np.append(arcs, arrivals), control)
        on_arrival = graph.times_of(found.arcs) == 1
        at_heads, under_way = (found.taking(own) for own in (on_arrival, ~on_arrival))
        coverage = self._coverage_at(vertices, sensors[on_arrival], at_heads)
        coverage, looks = with_runs_of_many(
            with_row_emptied(coverage, self._unwatched),
            sensors[~on_arrival],
            under_way,
            len(graph.neighbours),
        )
        return self._views.with_crossings(coverage, looks, range(self.sensor_count))

    @cached_property
    def _by_edge(self) -> "LooksByEdge":
        from sidestep.world.sensing.by_edge import LooksByEdge

        return LooksByEdge(self._views)

    @cached_property
    def _short_arcs(self) -> Ints:
        graph = self.ground.graph
        arcs = np.arange(len(graph.neighbours), dtype=np.int32)
        return arcs if graph.is_plain else arcs[graph.times == 1]

    @cached_property
    def _at_vertices(self) -> Coverage:
        return coverage_of(self._views.footprints, self.ground.network.count)

    def _coverage_at(self, vertices: Ints, sensors: Ints, arrivals: LookIntervals) -> Coverage:
        """Return the coverage of some vertices, with the looks of `sensors` as agents arrive."""
        whole, count = self._at_vertices, self.ground.network.count
        owners, cells = expand_ranges(whole.starts[vertices], whole.starts[vertices + 1])
        rows = np.append(vertices[owners], self.ground.graph.neighbours[arrivals.arcs])
        sensors = np.append(whole.sensors[cells], sensors)
        chances = np.append(whole.probabilities[cells], arrivals.probabilities)
        if len(arrivals.arcs):  # of several looks by one sensor, the likeliest counts
            best = least_in_each(rows.astype(np.int64) * self.sensor_count + sensors, -chances)
            rows, sensors, chances = rows[best], sensors[best], chances[best]
        starts = np.zeros(count + 1, np.int32)
        np.cumsum(np.bincount(rows, minlength=count), out=starts[1:])
        return Coverage(starts, sensors, chances)
