"""Finds single changes to an infeasible scenario that would give it a plan.

A change is reported only after a plan under it has passed the replay.
"""

import dataclasses
import heapq
import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from decimal import ROUND_FLOOR, Context
from functools import partial
from typing import Any, TypeVar

from sidestep.analysis.variants import (
    rebuilt,
    varied,
    with_start,
    without_delay,
    without_margin,
    without_sensor,
)
from sidestep.model.problem import Member, Problem
from sidestep.model.result import Result
from sidestep.output.text.words import Units, obstacle_name
from sidestep.planning.solving import solve_world, work_of
from sidestep.scenario.model import Scenario, sensor_name
from sidestep.support.errors import InputError, Text, Wording, mention
from sidestep.support.run_control import RunControl, StoppedError
from sidestep.world import World

MAX_EXTRA_BUDGETS = 32
MAX_VERTICES_TO_REBUILD = 250_000
"""Some stages of building a world cannot be stopped, so large ones are not built again."""
_WORK_TO_BUILD_A_VERTEX = 500

Value = TypeVar("Value")


class Relaxations:
    """Tries changes to an infeasible world, one at a time.

    Each public method for a kind of change returns words for the smallest such change that was
    found to work, or None. `shortest` is the least time with sensors ignored, or None if no route
    exists. All the tries together take about `work` at most, in the units of `solve_problem`.
    """

    def __init__(
        self, world: World, shortest: int | None, control: RunControl, work: float, wording: Wording
    ) -> None:
        self.world, self.problem, self.control = world, world.problem, control
        self._shortest, self._setting = shortest, Units.of(world).setting
        self._allowed, self._wording = control, wording
        self._work_left, self._work_reserved = work, 0.0  # the second is for later kinds of change
        self._is_incomplete = False
        self.time_is_no_help = False

    def cut_short(self) -> bool:
        """Return whether some change was not tried in full."""
        return self._is_incomplete or self.control.interrupted

    def that_open(self) -> Iterator[str]:
        """Yield words for each change that gives a plan.

        Changes to the goal and the budget come first. Changes to the equipment, the defences and
        the ground are tried only if none of those works.
        """
        if self._shortest is None:
            yield from self._try(self.open_ground)
            return
        if self.problem.last_step is not None and self.problem.last_step < self._shortest:
            tiers = [[self.more_time], [self.open_ground]]
        else:
            timing = [self.other_start] if self.problem.clock else []
            tiers = [
                [self.more_time, self.lower_min_ped, self.team, self.more_budget, *timing],
                [self.no_margin, self.longer_effects, self.slower_response, self.lost_defence],
            ]
        for tier in tiers:
            found = False
            for words in self._try(*tier):
                found = True
                yield words
            if found:
                return

    def _try(self, *changes: Callable[[], str | None]) -> Iterator[str]:
        for done, change in enumerate(changes):
            fraction = 1 / min(len(changes) - done, 2)
            self._allowed = self.control.within(fraction * self.control.seconds_left, quiet=True)
            self._work_reserved = (1 - fraction) * self._work_left
            if words := change():
                yield words

    def more_time(self) -> str | None:
        deadline, arrive_at = self.problem.deadline, self.problem.arrive_at
        if arrive_at is None:
            if deadline is None:
                return None
            plan = self._plan(varied(self.world, deadline=None, objective="fastest"))
            self.time_is_no_help = plan is None and not self.cut_short()
            return self._deadline(plan.time or 0) if plan else None
        if deadline is not None and deadline < arrive_at and self._opens(deadline=arrive_at):
            return self._deadline(arrive_at)
        plan = self._plan(varied(self.world, arrive_at=None, objective="fastest"))
        if plan is None or plan.time is None:
            return None
        latest = arrive_at - 1 if deadline is None else min(arrive_at - 1, deadline)
        # Where waiting is dangerous, it helps to arrive sooner. Find the latest time that works.
        sooner = self._first(range(latest, plan.time, -1), lambda t: self._opens(arrive_at=t))
        setting = self._setting(sooner or plan.time)
        return self._wording((mention("goal", "arrive_at", short=True), f" {setting}"))

    def _deadline(self, steps: int) -> str:
        setting = self._setting(steps)
        return setting if setting.isdigit() else f"a deadline of {setting}"

    def lower_min_ped(self) -> str | None:
        if not self.problem.min_ped:
            return None
        plan = self._plan(varied(self.world, min_ped=0.0, objective="safest"))
        floor = self._wording((mention("goal", "min_ped", short=True),))
        return f"a {floor} of {_rounded_down(plan.ped or 0.0)}" if plan else None

    def team(self) -> str | None:
        alone = self.problem.single_agent and len(self.problem.agents) > 1
        words = self._wording((mention("single_agent"), ": false"))
        return words if alone and self._opens(single_agent=False) else None

    def other_start(self) -> str | None:
        assert self.problem.clock
        if self.problem.clock.start_time is None:
            return None
        any_time = varied(with_start(self.world, "best"), objective="fastest")
        if (plan := self._plan(any_time, must_be_best=False)) is None:
            return None
        return self._wording(
            ("a ", mention("start_time"), f" of {self._setting(plan.start_time or 0)}")
        )

    def more_budget(self) -> str | None:
        budget = self._first(_larger_budgets(self.problem), lambda b: self._opens(budget=b))
        return None if budget is None else f"a budget of {budget:.12g}"

    def longer_effects(self) -> str | None:
        for kind in ("knockout", "confusion"):
            if duration := self._least_duration(kind):
                return f"a {kind} duration of {self._setting(duration)}"
        return None

    def slower_response(self) -> str | None:
        if not self.world.scenario.response:
            return None
        longest = self.problem.last_step or self._shortest or 0
        times = range(self.problem.response + 1, longest + 2)
        time = self._first(times, lambda steps: self._opens(response=steps))
        return None if time is None else f"a response time of {self._setting(time)}"

    def no_margin(self) -> str | None:
        has_margin = self.world.scenario.detection.margin
        opens = has_margin and self._opens_rebuilt(partial(without_margin, self.world))
        return "a margin of 0" if opens else None

    def lost_defence(self) -> str | None:
        world = self.world
        changing = {cycle.sensor for cycle in world.site.cycles}
        for index in range(self.problem.sensor_count):
            if self._out_of_time() or (self.problem.evasion and not self._may_rebuild()):
                break
            if index in changing and not self._may_rebuild():
                continue
            if self._opens_in(without_sensor(world, index)):
                return f"the loss of sensor {sensor_name(world.scenario, index)}"
        for index, delay in enumerate(world.ground.delays):
            if delay and self._opens_rebuilt(partial(without_delay, world, index)):
                return f"no delay at {obstacle_name(world.scenario, index)}"
        return None

    def open_ground(self) -> str | None:
        for words, changes in _with_less_in_the_way(self.world.scenario):
            if not self._may_rebuild():
                break
            if self._opens_rebuilt(partial(rebuilt, self.world, **changes)):
                return self._wording(words)
        return None

    def _least_duration(self, kind: str) -> int | None:
        agents = self.problem.agents
        owned = (agent.ability(kind) for agent in agents)
        durations = [a.duration for a in owned if a and a.cost <= self.problem.max_cost]
        if not durations:
            return None
        longest = self.problem.last_step or max(8 * max(durations) + 8, self._shortest or 0)
        return self._first(
            range(min(durations) + 1, longest + 1),
            lambda steps: self._opens(agents=tuple(_lasting(a, kind, steps) for a in agents)),
        )

    def _first(self, values: Sequence[Value], opens: Callable[[Value], bool]) -> Value | None:
        """Return the first value that gives a plan, assuming that all later ones do too.

        It doubles the step and then bisects, because small changes are the likeliest and the
        quickest to solve.
        """
        closed, probe = 0, 0
        while closed < len(values):
            if opens(values[probe]):
                return values[bisect_left(values, True, closed, probe, key=opens)]
            closed, probe = probe + 1, min(2 * probe + 1, len(values) - 1)
        return None

    def _opens(self, **changes: Any) -> bool:
        return self._opens_in(varied(self.world, **changes))

    def _opens_rebuilt(self, build: Callable[[RunControl], World]) -> bool:
        try:
            if self._may_rebuild():
                self._work_left -= _WORK_TO_BUILD_A_VERTEX * self.problem.vertex_count
                return self._opens_in(build(self._allowed))
        except StoppedError:
            self._is_incomplete = True
        except InputError:  # the change makes no sense of this scenario
            pass
        return False

    def _opens_in(self, world: World) -> bool:
        """Return whether a plan was found in this world.

        Any plan will do, so it first looks for the fastest plan of one agent, which is the quickest
        to find.
        """
        world = varied(world, objective="fastest")
        problem = world.problem
        team = len(problem.agents) > 1 and not problem.single_agent
        if (
            team
            and problem.arrive_at is None
            and self._plan(varied(world, single_agent=True), must_be_best=False)
        ):
            return True
        return self._plan(world, must_be_best=False) is not None

    def _plan(self, world: World, *, must_be_best: bool = True) -> Result | None:
        if self._out_of_time():
            return None
        self.control.report("No plan exists. Looking for a change that opens one")
        result = solve_world(world, "search", self._allowed, self._work_left - self._work_reserved)
        self._work_left -= work_of(world, result)
        self._is_incomplete |= result.status == "unknown" or (
            must_be_best and result.status == "feasible"
        )
        return None if result.time is None else result

    def _out_of_time(self) -> bool:
        stopped = self._allowed.stopped() or self._work_left <= self._work_reserved
        self._is_incomplete |= stopped
        return stopped

    def _may_rebuild(self) -> bool:
        too_large = self.problem.vertex_count > MAX_VERTICES_TO_REBUILD
        self._is_incomplete |= too_large
        return not too_large and not self._out_of_time()


def _larger_budgets(problem: Problem) -> list[float]:
    """Return the next sums of action costs above the budget, in rising order.

    A budget between two of them buys no more than the lower one does.
    """
    abilities = (ability for a in problem.agents for ability in (a.knockout, a.confusion))
    costs = {ability.cost for ability in abilities if ability and ability.cost > 0}
    sums, seen = [0.0], {0.0}
    larger: list[float] = []
    while sums and len(larger) < MAX_EXTRA_BUDGETS and len(seen) < 10_000:
        if (total := heapq.heappop(sums)) > problem.max_cost:
            larger.append(total)
        for following in {float(f"{total + cost:.12g}") for cost in costs} - seen:
            seen.add(following)
            heapq.heappush(sums, following)
    return [total for total in larger if math.isfinite(total)]


def _lasting(agent: Member, kind: str, steps: int) -> Member:
    """Return the agent with an action of this kind that lasts at least `steps`."""
    ability = agent.ability(kind)
    if ability is None or ability.duration >= steps:
        return agent
    longer: dict[str, Any] = {kind: dataclasses.replace(ability, duration=steps)}
    return dataclasses.replace(agent, **longer)


def _with_less_in_the_way(scenario: Scenario) -> Iterator[tuple[Text, dict[str, Any]]]:
    """Yield each way to clear the ground, as words and the scenario's fields to replace."""
    if scenario.terrain and scenario.terrain.max_slope is not None:
        terrain = scenario.terrain.model_copy(update={"max_slope": None})
        yield ("dropping ", mention("terrain", "max_slope", short=True)), {"terrain": terrain}
    for index, obstacle in enumerate(scenario.obstacles):
        name = f"obstacle {obstacle.name}" if obstacle.name else mention("obstacles", index)
        yield ("removing ", name), _without_obstacle(scenario, index)
    if travel := scenario.travel:
        for index, zone in enumerate(travel.zones):
            zones = [other for other in travel.zones if other is not zone]
            name = f"zone {zone.name}" if zone.name else mention("travel", "zones", index)
            if zone.factor < 1:
                yield ("removing ", name), {"travel": travel.model_copy(update={"zones": zones})}
        if travel.cover:
            bare = travel.model_copy(update={"cover": None})
            yield ("dropping ", mention("travel", "cover")), {"travel": bare}


def _without_obstacle(scenario: Scenario, index: int) -> dict[str, Any]:
    """Return the fields of a scenario without one obstacle, and without all that is part of it."""
    obstacles = list(scenario.obstacles)
    gone = {obstacles.pop(index).name} - {None}
    while parts := [obstacle for obstacle in obstacles if obstacle.part_of in gone]:
        gone |= {part.name for part in parts} - {None}
        obstacles = [obstacle for obstacle in obstacles if obstacle not in parts]
    sensors = [sensor for sensor in scenario.sensors if sensor.part_of not in gone]
    return {"obstacles": obstacles, "sensors": sensors}


def _rounded_down(ped: float) -> str:
    """Return a PED rounded down to three digits, or to the first digit after its leading nines.

    >>> _rounded_down(0.94862), _rounded_down(0.999876), _rounded_down(0.000963456)
    ('0.948', '0.9998', '0.000963')
    """
    nines = int(-math.log10(1 - ped)) if ped < 1 else 0
    digits = Context(prec=max(3, nines + 1), rounding=ROUND_FLOOR)
    return f"{float(digits.create_decimal(ped * (1 + 1e-12))):.15g}"
