"""The site: a ground with its sensors, before any agent, target or goal is put on it."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from sidestep.model.problem import Clock, Coverage, Floats, Ints, Looks
from sidestep.model.ranges import expand_ranges
from sidestep.scenario.model import Scenario
from sidestep.scenario.validate.diagnostics import quietly
from sidestep.support.run_control import RunControl
from sidestep.support.threads import in_parallel
from sidestep.world.network.ground import Ground
from sidestep.world.sensing.coverage import coverage_of
from sidestep.world.sensing.crossings import alarms_of, line_looks
from sidestep.world.sensing.cycles import Cycle, cycle_of
from sidestep.world.sensing.evasion import check_calls
from sidestep.world.sensing.footprints import (
    NO_FOOTPRINT,
    Footprint,
    SensorKeys,
    chances_at,
    check_places,
    footprint_of,
    looks_between_vertices,
    plain_footprints,
    sensor_keys,
)
from sidestep.world.sensing.looks import LookIntervals, joined, with_crossings, with_runs
from sidestep.world.sensing.sightings import Posed, clock_of, posed
from sidestep.world.sensing.size_limits import check_cells, counted


@dataclass(frozen=True, eq=False)
class Site:
    """A ground and what its sensors see of it. It knows nothing of the mission, and never changes.

    `footprints[s]` belongs to sensor s. The `sensor_count` goes on past the scenario's sensors,
    with the alarms of links and edges. Under a user's own `evasion` function, `places` holds the
    position of each row of the coverage that is neither a vertex nor a crossing.
    """

    ground: Ground
    footprints: tuple[Footprint, ...]
    coverage: Coverage
    looks: Looks
    places: Floats
    sensor_count: int
    cycles: tuple[Cycle, ...] = ()
    clock: Clock | None = None
    """What the sensors that change see. They have no part in `coverage` and `looks`."""


def build_site(scenario: Scenario, ground: Ground, control: RunControl | None) -> Site:
    """Return the site of a scenario's sensors.

    What a sensor sees never depends on the other sensors, so only those that are new to the
    ground's survey cost time.
    """
    return SensorViews(scenario, ground, control).site(range(len(scenario.sensors)), control)


class SensorViews:
    """The `footprints` of a scenario's sensors, and on demand their looks along arcs."""

    def __init__(self, scenario: Scenario, ground: Ground, control: RunControl | None) -> None:
        self.scenario, self.ground, numbers = scenario, ground, range(len(scenario.sensors))
        if ground.frame.user_crs or ground.dem:
            check_places(scenario, ground)
        if footprints := plain_footprints(scenario, ground):
            check_cells(scenario, sum([own.vertices.size for own in footprints]), control)
        else:
            # Where nothing is traced, a footprint costs less than its key would.
            keys = self.keys if ground.sight or scenario.travel else [None] * len(numbers)
            found = (footprint_of(scenario, ground, index, keys[index]) for index in numbers)
            footprints = list(counted(scenario, found, control))
        self.footprints = footprints
        self._looks: dict[int, tuple[Footprint, LookIntervals]] = {}
        self._posed: dict[int, Posed] = {}

    @cached_property
    def keys(self) -> list[SensorKeys]:
        count = len(self.scenario.sensors)
        return [sensor_keys(self.scenario, self.ground, index) for index in range(count)]

    @cached_property
    def alarms(self) -> dict[int, LookIntervals]:
        """The looks of the alarms of links and edges, by their numbers as sensors."""
        return dict(enumerate(alarms_of(self.scenario, self.ground), len(self.footprints)))

    @cached_property
    def line_looks(self) -> dict[int, LookIntervals]:
        return line_looks(self.scenario, self.ground)

    def site(
        self,
        sensors: Collection[int],
        control: RunControl | None,
        swept: Collection[int] | None = None,
    ) -> Site:
        """Return the site on which only these sensors look, and the alarms of links and edges.

        If only some of them are to be `swept`, the others look at vertices alone.
        """
        scenario, ground, places = self.scenario, self.ground, np.empty((0, 2))
        count, arc_count = ground.network.count, len(ground.graph.neighbours)
        footprints = self.footprints
        if len(sensors) < len(footprints):
            footprints = [NO_FOOTPRINT] * len(footprints)
            for index in sensors:
                footprints[index] = self.footprints[index]
        if ground.graph.is_plain and (scenario.detection.evasion or not scenario.travel):
            coverage, looks = coverage_of(footprints, count), Looks()
        elif scenario.detection.evasion:
            coverage, looks, places = _at_every_step(scenario, ground, footprints, control)
        else:
            footprints, intervals = list(footprints), {}
            for index in self._swept(sensors if swept is None else swept, control):
                footprints[index], intervals[index] = self._looks[index]
            coverage, looks = with_runs(coverage_of(footprints, count), intervals, arc_count)
        coverage, looks = self.with_crossings(coverage, looks, sensors)
        sensor_count = len(footprints) + len(self.alarms)
        site = Site(ground, tuple(footprints), coverage, looks, places, sensor_count)
        if changing := [self.posed(i, control) for i in sensors if scenario.sensors[i].changes]:
            changing.sort(key=lambda each: each.cycle.sensor)
            cycles = tuple(each.cycle for each in changing)
            return replace(site, cycles=cycles, clock=clock_of(changing, ground))
        return site

    def posed(self, index: int, control: RunControl | None) -> Posed:
        """Return the poses of a sensor that changes, and what each of them sees."""

        def see(poses: Scenario) -> list[tuple[Footprint, LookIntervals]]:
            views, numbers = SensorViews(poses, self.ground, control), range(len(poses.sensors))
            if poses.travel or not self.ground.graph.is_plain:
                views._swept(numbers, control)
            return [views._looks.get(i, (views.footprints[i], LookIntervals())) for i in numbers]

        if index not in self._posed:
            cycle = cycle_of(self.scenario, self.ground, index)
            crossings = self.line_looks.get(index, LookIntervals())
            self._posed[index] = posed(self.scenario, self.ground, cycle, crossings, see)
        return self._posed[index]

    def with_crossings(
        self, coverage: Coverage, looks: Looks, sensors: Collection[int]
    ) -> tuple[Coverage, Looks]:
        """Return some looks with those of the alarms, and of the still lines among `sensors`."""
        lines = {
            index: own
            for index, own in self.line_looks.items()
            if index in sensors and not self.scenario.sensors[index].changes
        }
        if crossings := lines | self.alarms:
            return with_crossings(coverage, looks, crossings, len(self.ground.graph.neighbours))
        return coverage, looks

    def for_each(
        self, sensors: Sequence[int], work: Callable[[int], int], control: RunControl | None
    ) -> None:
        """Call `work` for each of some sensors, on all cores. It returns how many cells it made."""
        scenario, cells = self.scenario, sum(len(each.vertices) for each in self.footprints)

        def work_on(part: slice) -> None:
            nonlocal cells
            with quietly():  # the footprints have given every warning of the shapes
                for index in sensors[part]:
                    more = work(index)
                    cells += more
                    check_cells(scenario, cells, control)

        # A user's function is called from one thread, as it is everywhere else.
        is_serial = any(callable(scenario.sensors[index].probability) for index in sensors)
        in_parallel(work_on, len(sensors), len(sensors) if is_serial else 1)

    def _swept(self, sensors: Iterable[int], control: RunControl | None) -> list[int]:
        """Return those of some sensors that look along arcs, once their looks are worked out."""
        from sidestep.world.sensing.slow_edges import intervals_at_steps
        from sidestep.world.sensing.travel_looks import Sweeper

        scenario, ground, keys = self.scenario, self.ground, self.keys
        sensors = [index for index in sensors if looks_between_vertices(scenario.sensors[index])]
        if not (new := [index for index in sensors if index not in self._looks]):
            return sensors
        sweeper = Sweeper(scenario, ground, control) if scenario.travel else None

        def at_steps(index: int) -> LookIntervals:
            batches = counted(scenario, intervals_at_steps(scenario, ground, index), control)
            return joined(list(batches))

        def sweep(index: int) -> int:
            footprint = self.footprints[index]
            if sweeper:
                own = sweeper.intervals(index, keys[index], footprint)
            else:
                key = keys[index].chance and ("at steps", ground.arcs_key, keys[index])
                own = ground.survey.memo.get(key, partial(at_steps, index), control)
            # An arc of one step has no step under way, so a look at it counts on its head.
            if (on_arrival := ground.geometry.times_of(own.arcs) == 1).any():
                heads = ground.graph.neighbours[own.arcs[on_arrival]]
                footprint = widened(footprint, heads, own.probabilities[on_arrival])
                own = own.taking(~on_arrival)
            self._looks[index] = footprint, own
            return len(own.arcs)

        self.for_each(new, sweep, control)
        return sensors


def widened(footprint: Footprint, vertices: Ints, probabilities: Floats) -> Footprint:
    """Return a footprint with more looks. Of several at one vertex, the likeliest counts."""
    vertices, cells = np.unique(np.append(footprint.vertices, vertices), return_inverse=True)
    highest = np.zeros(len(vertices))
    np.maximum.at(highest, cells, np.append(footprint.probabilities, probabilities))
    return Footprint(vertices, highest)


def _at_every_step(
    scenario: Scenario,
    ground: Ground,
    footprints: Sequence[Footprint],
    control: RunControl | None,
) -> tuple[Coverage, Looks, Floats]:
    """Give each step under way its own row, since a user's `evasion` may tell any two apart."""
    from sidestep.world.sensing.slow_edges import places_at

    count, lengths = ground.network.count, ground.graph.times - 1
    lengths[ground.geometry.half_edges >> 1 >= ground.first_link] = 0
    check_calls(scenario, count + lengths.sum(dtype=np.int64))
    arcs, steps = expand_ranges(1, lengths + 1)
    places, slack = places_at(ground, arcs, steps)
    rows = np.arange(count, count + len(places), dtype=np.int32)

    def under_way(index: int) -> Footprint:
        chances = chances_at(scenario, ground, index, places, slack)
        return widened(footprints[index], rows[chances > 0], chances[chances > 0])

    areas = list(counted(scenario, map(under_way, range(len(footprints))), control))
    starts = np.append(0, np.cumsum(lengths)).astype(np.int32)
    looks = Looks(starts, first=steps, last=steps, rows=rows)
    return coverage_of(areas, count + len(places)), looks, places
