"""One world that holds every candidate, from which the problem of any layout is made."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from itertools import groupby

import numpy as np

from sidestep.analysis.placement.clock_looks import clock_with, stand_ins, timed_runs
from sidestep.analysis.placement.model import Layout
from sidestep.analysis.placement.own_evasion import OwnEvasionWorld
from sidestep.analysis.placement.plan_looks import PlanLooks, looks_at, still_runs
from sidestep.model.plan import Plan
from sidestep.model.problem import Flags, Ints, Looks, Member, Problem, Reach
from sidestep.model.replay import Replay, replay
from sidestep.scenario.io.source import Source
from sidestep.scenario.model import Scenario, source_of
from sidestep.support.errors import Fault
from sidestep.support.run_control import RunControl
from sidestep.world import World
from sidestep.world.lazy import LazyWorld
from sidestep.world.sensing.candidates import CandidateSensor
from sidestep.world.sensing.coverage import coverage_of, reach_of
from sidestep.world.sensing.footprints import check_places


class LayoutProblems:
    """Gives the problem of any layout, and the looks of every candidate at any plan.

    In `whole`, the scenario's own sensors come first, then one for each candidate that the case
    has, and then any alarms of links and edges. What a sensor sees, and from where it can be
    knocked out, never depends on the others. So it is worked out once, when it is first needed, and
    `whole` itself has no looks and no clock. All layouts share one `ground`, which is shaped by
    the lines and cycles of every candidate.
    """

    def __init__(
        self,
        scenario: Scenario,
        candidates: Sequence[CandidateSensor | None],
        like: World,
        control: RunControl | None,
    ) -> None:
        numbers = [number for number, candidate in enumerate(candidates) if candidate]
        everything = _with_candidates(scenario, [*filter(None, candidates)], len(scenario.sensors))
        kind = OwnEvasionWorld if scenario.detection.evasion else LazyWorld
        self._world: OwnEvasionWorld | LazyWorld = kind(everything, like, control)
        problem, self.ground, self._count = self._world.problem, self._world.ground, len(candidates)
        no_coverage, self._clock = coverage_of([], problem.vertex_count), problem.clock
        self.whole = replace(problem, coverage=no_coverage, looks=Looks(), clock=None)
        self._candidate_of = np.full(problem.sensor_count, len(candidates), np.int32)
        self._candidate_of[len(scenario.sensors) : len(everything.sensors)] = numbers
        self._knockout_area = cache(self._find_knockout_area)

    def problem_with(self, layout: Layout, control: RunControl) -> Problem:
        """Return the problem whose sensors are the standing ones, the layout's and the alarms."""
        is_present = self._present(layout)
        sensors = np.flatnonzero(is_present).tolist()
        coverage, looks = self._world.of_sensors(sensors, control)
        numbers = np.cumsum(is_present, dtype=np.int32) - 1
        if clock := clock_with(self._clock, is_present):
            clock = replace(clock, poses=clock.poses._replace(sensors=numbers[clock.poses.sensors]))
        problem = replace(
            self.whole,
            coverage=coverage._replace(sensors=numbers[coverage.sensors]),
            looks=looks,
            clock=clock,
            sensor_count=len(sensors),
            agents=self._agents(sensors),
        )
        return (
            self._world.tabulated(problem) if isinstance(self._world, OwnEvasionWorld) else problem
        )

    def unseen(self, plan: Plan) -> Replay:
        """Return a plan's replay with no sensor looking, which judges all but its risk."""
        return replay(self.whole, plan)

    def looks_at(
        self, plans: Sequence[Plan], layout: Layout, control: RunControl
    ) -> list[tuple[PlanLooks, int]]:
        """Return the looks of every candidate at each of some plans, and that plan's time.

        With a random start they overstate the true looks, and do so least for this layout.
        """
        routes = [route for plan in plans for route in plan]
        arcs = np.concatenate([np.empty(0, int), *(route.columns.arcs for route in routes)])
        starts = np.array([route.start for route in routes], int)
        coverage, runs = self._world.along(np.unique(arcs), starts, control)
        whole, found = replace(self.whole, coverage=coverage, looks=runs, clock=self._clock), []
        is_random = bool(self._clock and self._clock.is_random)
        runs_of = timed_runs if self._clock and not is_random else still_runs
        keeps_unseen = isinstance(self._world, OwnEvasionWorld)
        for plan in plans:
            judged = self.unseen(plan)
            assert judged.time is not None
            looks = looks_at(whole, self._candidate_of, runs_of(whole, plan), judged, keeps_unseen)
            if is_random:
                blind = replace(self.whole, clock=self._clock)
                more = stand_ins(blind, plan, self._present(layout))
                owners = np.append(self._candidate_of, self._count)
                looks = looks.with_more([(step, owners[sensor], p) for step, sensor, p in more])
            found.append((looks, judged.time))
        return found

    def own_risk(self, looks: PlanLooks) -> Callable[[Flags, float], float] | None:
        """Return the `own_risk` of a pooled plan, or None if the user gave no function."""
        return self._world.risk_of(looks) if isinstance(self._world, OwnEvasionWorld) else None

    def _present(self, layout: Layout) -> Flags:
        return np.isin(self._candidate_of, [*layout, self._count])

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


def check_on_the_map(world: World, candidates: Sequence[CandidateSensor]) -> None:
    """A rule or a file may reach beyond the map, but each must have something on it."""
    source = source_of(world.scenario)
    for _, own in groupby(
        candidates, lambda each: source.table_of("candidates", each.origin) or each.origin
    ):
        check_places(_with_candidates(world.scenario, list(own), standing=0), world.ground)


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
