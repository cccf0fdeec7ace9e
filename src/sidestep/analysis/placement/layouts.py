"""One world that holds every candidate, and the problem of any layout cut out of it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from itertools import groupby

import numpy as np

from sidestep.model.problem import Coverage, Floats, Ints, Looks, Member, Problem, Reach
from sidestep.scenario.io.source import Source
from sidestep.scenario.model import Scenario, error_at, source_of
from sidestep.support.errors import Fault
from sidestep.support.run_control import RunControl
from sidestep.world import World, build_world
from sidestep.world.sensing.candidates import CandidateSensor
from sidestep.world.sensing.coverage import reach_of, with_row_emptied
from sidestep.world.sensing.evasion import evasion_table
from sidestep.world.sensing.footprints import check_places
from sidestep.world.sensing.site import build_site

Layout = tuple[int, ...]
"""The numbers of some candidates, in rising order."""


class LayoutProblems:
    """Gives the problem of any layout, by cutting it out of one that holds every candidate.

    In `whole`, the scenario's `standing` sensors come first, then one for each candidate, and then
    any alarms of links and edges. What a sensor sees, and from where it can be knocked out, never
    depends on the others. So a layout's problem is `whole` without the cells of the other
    candidates. Only a user's own function of evasion is tabulated afresh, and `whole` has no table
    of it. All layouts share one `ground`, which is shaped by the lines of every candidate.
    """

    def __init__(
        self, world: World, candidates: Sequence[CandidateSensor], control: RunControl
    ) -> None:
        self.world, self.standing = world, len(world.scenario.sensors)
        scenario, self.candidate_count = world.scenario, len(candidates)
        _check_on_the_map(world, candidates)
        everything = _with_candidates(scenario, candidates, self.standing)
        detection = scenario.detection.model_copy(update={"evasion": None})
        built = build_world(everything.model_copy(update={"detection": detection}), world, control)
        self.whole, self.ground, self._under_way = built.problem, built.ground, np.empty((0, 2))
        self._alarms = range(self.standing + len(candidates), self.whole.sensor_count)
        self.unwatched = -1 if detection.at_destination else self.whole.destination
        if scenario.detection.evasion:
            site = build_site(everything, self.ground, control)
            coverage = with_row_emptied(site.coverage, self.unwatched)
            self.whole = replace(self.whole, coverage=coverage, looks=site.looks)
            self._under_way = site.places
        sensors = self.whole.coverage.sensors
        counts = np.bincount(sensors, minlength=self.whole.sensor_count)
        if not counts[self.standing : self._alarms.start].any():
            hint = "check their positions, ranges and bearings"
            raise error_at(scenario, ("candidates",), f"none sees any ground of the map; {hint}")
        by_sensor = np.argsort(sensors, kind="stable").astype(np.int32)
        self._cells = np.split(by_sensor, np.cumsum(counts)[:-1])
        sizes = np.diff(self.whole.coverage.starts)
        self._row_of = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
        self._knockout_area = cache(self._find_knockout_area)

    def problem_with(self, layout: Layout) -> Problem:
        """Return the problem whose sensors are the standing ones, the layout's and the alarms."""
        whole, scenario = self.whole, self.world.scenario
        sensors = [*range(self.standing), *(self.standing + candidate for candidate in layout)]
        sensors += self._alarms
        coverage = self._coverage(sensors)
        problem = replace(
            whole, coverage=coverage, sensor_count=len(sensors), agents=self._agents(sensors)
        )
        if scenario.detection.evasion:
            table = evasion_table(
                scenario,
                self.ground,
                coverage,
                self._under_way,
                problem.agents,
                self.unwatched,
            )
            return replace(problem, evasion=table)
        return _without_empty_runs(problem)

    def user_positions(self, rows: Ints) -> Floats:
        """Return where some rows are in the user CRS, for a user's own function of evasion.

        None of the rows may be the crossing of a line sensor.
        """
        ground, count = self.ground, self.whole.vertex_count
        places = ground.network.points(np.minimum(rows, count - 1))
        places[rows >= count] = self._under_way[rows[rows >= count] - count]
        return ground.frame.to_user(places)

    def _coverage(self, sensors: Sequence[int]) -> Coverage:
        whole = self.whole.coverage
        cells = np.concatenate([np.empty(0, np.int32), *(self._cells[s] for s in sensors)])
        cells.sort()
        starts = np.zeros(len(whole.starts), np.int32)
        np.cumsum(np.bincount(self._row_of[cells], minlength=len(starts) - 1), out=starts[1:])
        numbers = np.zeros(self.whole.sensor_count, np.int32)
        numbers[sensors] = np.arange(len(sensors))
        return Coverage(starts, numbers[whole.sensors[cells]], whole.probabilities[cells])

    def _agents(self, sensors: Sequence[int]) -> tuple[Member, ...]:
        """Agents that share a reach in `whole` share one here too."""
        reaches: dict[int, Reach] = {}
        agents = list(self.whole.agents)
        for number, agent in enumerate(agents):
            if agent.knockout:
                key = id(agent.knockout.reach)
                if key not in reaches:
                    areas = [self._knockout_area(number, sensor) for sensor in sensors]
                    reaches[key] = reach_of(areas, self.whole.vertex_count)
                agents[number] = replace(
                    agent, knockout=replace(agent.knockout, reach=reaches[key])
                )
        return tuple(agents)

    def _find_knockout_area(self, agent: int, sensor: int) -> Ints:
        knockout = self.whole.agents[agent].knockout
        assert knockout
        reach = knockout.reach
        classes = (
            np.searchsorted(reach.starts, np.flatnonzero(reach.sensors == sensor), "right") - 1
        )
        return np.flatnonzero(np.isin(reach.class_of, classes)).astype(np.int32)


def _check_on_the_map(world: World, candidates: Sequence[CandidateSensor]) -> None:
    """A rule or a file may reach beyond the map, but each must have something on it."""
    source = source_of(world.scenario)
    for _, own in groupby(
        candidates, lambda each: source.table_of("candidates", each.origin) or each.origin
    ):
        check_places(_with_candidates(world.scenario, list(own), standing=0), world.ground)


def _without_empty_runs(problem: Problem) -> Problem:
    """Return the problem without the runs that only other candidates had, to spare the solver."""
    looks, coverage, count = problem.looks, problem.coverage, problem.vertex_count
    if len(looks.starts) == 0:
        return problem
    is_kept = np.diff(coverage.starts) > 0
    is_kept[:count] = True
    rows, runs = np.flatnonzero(is_kept), np.flatnonzero(is_kept[looks.rows])
    coverage = coverage._replace(starts=np.append(coverage.starts[rows], coverage.starts[-1:]))
    if len(runs) == 0:
        return replace(problem, coverage=coverage, looks=Looks())
    numbers = np.empty(len(is_kept), np.int32)
    numbers[rows] = np.arange(len(rows))
    first_crossing = int(np.searchsorted(rows, looks.first_crossing))
    kept = Looks(
        starts=np.searchsorted(runs, looks.starts).astype(np.int32),
        first=looks.first[runs],
        last=looks.last[runs],
        rows=numbers[looks.rows[runs]],
        first_crossing=first_crossing if first_crossing < len(rows) else Looks().first_crossing,
    )
    return replace(problem, coverage=coverage, looks=kept)


@dataclass(frozen=True, eq=False)
class _CandidatesSource(Source):
    """A source that reports a fault of an added sensor at the candidate that it came from."""

    standing: int = 0
    origins: tuple[int, ...] = ()

    def placed(self, faults: Sequence[Fault]) -> list[Fault]:
        return super().placed([self._of_candidate(fault) for fault in faults])

    def _of_candidate(self, fault: Fault) -> Fault:
        match fault.field:
            case ("sensors",) if len(set(self.origins)) == 1:
                return replace(fault, field=("candidates", self.origins[0]))
            case ("sensors",):
                return replace(fault, field=("candidates",))
            case ("sensors", int(index), *rest) if index >= self.standing:
                origin = self.origins[index - self.standing]
                return replace(fault, field=("candidates", origin, *rest))
        return fault


def _with_candidates(
    scenario: Scenario, candidates: Sequence[CandidateSensor], standing: int
) -> Scenario:
    sensors = [*scenario.sensors[:standing], *(candidate.sensor for candidate in candidates)]
    copy = scenario.model_copy(update={"sensors": sensors})
    source = {field.name: getattr(source_of(scenario), field.name) for field in fields(Source)}
    origins = tuple(candidate.origin for candidate in candidates)
    copy._source = _CandidatesSource(**source, standing=standing, origins=origins)
    return copy
