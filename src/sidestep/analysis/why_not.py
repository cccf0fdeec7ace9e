"""Why there is no plan, and which single change would open one.

A change is offered only once a plan under it has passed the replay.
"""

import dataclasses
import heapq
import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from decimal import ROUND_FLOOR, Context
from typing import Any, TypeVar

from sidestep.analysis.variants import varied, without_margin, without_sensor
from sidestep.model.paths import least_time
from sidestep.model.problem import Member, Problem
from sidestep.model.result import Result
from sidestep.output.words import count_text
from sidestep.planning.solving import solve_world
from sidestep.scenario.model import Scenario, sensor_name
from sidestep.support.errors import InputError
from sidestep.support.watch import Watch
from sidestep.world import World, build_world

SECONDS = 3.0
"""The most that an explanation may add to a solve."""
MAX_EXTRA_BUDGETS = 32
MAX_VERTICES_TO_REBUILD = 250_000
"""Building a world cannot be stopped half way, so large ones are not built again."""

Value = TypeVar("Value")


def explain(world: World, result: Result, watch: Watch) -> Result:
    """Fill in the `reason` of an infeasible result."""
    if result.status != "infeasible":
        return result
    problem = world.problem
    starts = problem.starts
    shortest = least_time(problem.graph, starts, problem.target, problem.exit)
    inquiry = _Inquiry(world, watch.within(SECONDS))
    mends: list[str] = []
    try:
        for mend in inquiry.mends(shortest):
            mends.append(mend)
    except KeyboardInterrupt:
        watch.interrupt()
    reason = _obstacle(problem, starts, shortest)
    if inquiry.time_is_no_help and not mends:
        reason += "; with any deadline, sensors would bar the way"
    if mends:
        reason += "; " + ", or ".join([f"{mends[0]} would do", *mends[1:]])
    elif shortest is not None and not inquiry.cut_short():
        reason += "; none of the single changes tried opens one"
    if inquiry.cut_short():
        reason += " (there was no time to try every change, or to find the smallest)"
    return dataclasses.replace(result, reason=reason)


def _obstacle(problem: Problem, starts: Sequence[int], shortest: int | None) -> str:
    if shortest is None:
        if least_time(problem.graph, starts, problem.target, None) is None:
            return "the target is cut off: no route leads there from any start, sensors or not"
        return "the exit is cut off: no route leads there from the target, sensors or not"
    deadline, arrive_at, last = problem.deadline, problem.arrive_at, problem.last_step
    if deadline is not None and arrive_at is not None and deadline < arrive_at:
        return f"arrive_at {arrive_at} is after the deadline: no route in {_steps(deadline)}"
    if arrive_at and shortest == 0 and (len(set(starts)) == 1 or not problem.single_agent):
        return f"an agent starts on the target, which ends the mission before step {arrive_at}"
    route = "no route"
    if last is not None:
        route += f" in {'exactly ' if last == arrive_at else ''}{_steps(last)}"
    goal = "the target" if problem.exit is None else "the way by the target to the exit"
    if last is not None and last < shortest:
        return f"{goal} is too far, {_steps(shortest)} with sensors ignored: {route}"
    if problem.min_ped:
        route += f" with a PED of {problem.min_ped:g} or more"
    elif last is None:
        route += " escapes detection, however long"
    return f"{goal} is guarded by sensors: {route}"


class _Inquiry:
    """Tries changes one at a time. Each method names the least of its kind that it found."""

    def __init__(self, world: World, watch: Watch) -> None:
        self.world, self.problem, self.watch = world, world.problem, watch
        self._share = watch
        self._unsettled = False
        self.time_is_no_help = False

    def cut_short(self) -> bool:
        return self._unsettled or self.watch.interrupted

    def mends(self, shortest: int | None) -> Iterator[str]:
        """Changes to the planner's own terms; failing those, to equipment and to the field."""
        if shortest is None:
            yield from self._try(self.open_ground)
            return
        if self.problem.last_step is not None and self.problem.last_step < shortest:
            tiers = [[self.more_time], [self.open_ground]]
        else:
            tiers = [
                [self.more_time, self.lower_floor, self.team, self.more_budget],
                [self.no_margin, self.longer_effects, self.lost_sensor],
            ]
        for tier in tiers:
            found = False
            for mend in self._try(*tier):
                found = True
                yield mend
            if found:
                return

    def _try(self, *changes: Callable[[], str | None]) -> Iterator[str]:
        for done, change in enumerate(changes):
            self._share = self.watch.within(self.watch.seconds_left / min(len(changes) - done, 2))
            if mend := change():
                yield mend

    def more_time(self) -> str | None:
        deadline, arrive_at = self.problem.deadline, self.problem.arrive_at
        if arrive_at is None:
            if deadline is None:
                return None
            plan = self._plan(varied(self.world, deadline=None, objective="fastest"))
            self.time_is_no_help = plan is None and not self.cut_short()
            return str(plan.time) if plan else None
        if deadline is not None and deadline < arrive_at and self._opens(deadline=arrive_at):
            return str(arrive_at)
        plan = self._plan(varied(self.world, arrive_at=None, objective="fastest"))
        if plan is None or plan.time is None:
            return None
        latest = arrive_at - 1 if deadline is None else min(arrive_at - 1, deadline)
        # Where waiting is dangerous, arriving sooner is the mend: look for the latest that works.
        sooner = self._first(range(latest, plan.time, -1), lambda t: self._opens(arrive_at=t))
        return f"arrive_at {sooner or plan.time}"

    def lower_floor(self) -> str | None:
        if not self.problem.min_ped:
            return None
        plan = self._plan(varied(self.world, min_ped=0.0, objective="safest"))
        return f"a min_ped of {_rounded_down(plan.ped or 0.0)}" if plan else None

    def team(self) -> str | None:
        alone = self.problem.single_agent and len(self.problem.agents) > 1
        return "single_agent: false" if alone and self._opens(single_agent=False) else None

    def more_budget(self) -> str | None:
        budget = self._first(_larger_budgets(self.problem), lambda b: self._opens(budget=b))
        return None if budget is None else f"a budget of {budget:.12g}"

    def longer_effects(self) -> str | None:
        for kind in ("knockout", "confusion"):
            if duration := self._least_duration(kind):
                return f"a {kind} duration of {duration}"
        return None

    def no_margin(self) -> str | None:
        if not self.world.scenario.detection.margin or not self._may_rebuild():
            return None
        return "a margin of 0" if self._plan(without_margin(self.world)) else None

    def lost_sensor(self) -> str | None:
        for index in range(self.problem.sensor_count):
            if self._out_of_time() or (self.problem.evasion and not self._may_rebuild()):
                break
            if self._plan(without_sensor(self.world, index)):
                return f"the loss of sensor {sensor_name(self.world.scenario, index)}"
        return None

    def open_ground(self) -> str | None:
        for mend, scenario in _with_less_in_the_way(self.world.scenario):
            if not self._may_rebuild():
                break
            try:
                if self._plan(build_world(scenario)):
                    return mend
            except InputError:
                continue
        return None

    def _least_duration(self, kind: str) -> int | None:
        agents = self.problem.agents
        owned = (agent.ability(kind) for agent in agents)
        durations = [a.duration for a in owned if a and a.cost <= self.problem.max_cost]
        if not durations:
            return None
        longest = self.problem.last_step or min(self.problem.vertex_count, 8 * max(durations) + 8)
        return self._first(
            range(min(durations) + 1, longest + 1),
            lambda steps: self._opens(agents=tuple(_lasting(a, kind, steps) for a in agents)),
        )

    def _first(self, values: Sequence[Value], opens: Callable[[Value], bool]) -> Value | None:
        """Gallop, then bisect: small changes are the likeliest and the quickest to solve."""
        closed, probe = 0, 0
        while closed < len(values):
            if opens(values[probe]):
                return values[bisect_left(values, True, closed, probe, key=opens)]
            closed, probe = probe + 1, min(2 * probe + 1, len(values) - 1)
        return None

    def _opens(self, **changes: Any) -> bool:
        """Any plan will do, and the fastest plan of a lone agent is the quickest to find."""
        world = varied(self.world, objective="fastest", **changes)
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
        self.watch.report("No plan exists. Looking for a change that opens one")
        result = solve_world(world, "search", self._share)
        self._unsettled |= result.status == "unknown" or (
            must_be_best and result.status == "feasible"
        )
        return None if result.time is None else result

    def _out_of_time(self) -> bool:
        stopped = self._share.stopped()
        self._unsettled |= stopped
        return stopped

    def _may_rebuild(self) -> bool:
        too_large = self.problem.vertex_count > MAX_VERTICES_TO_REBUILD
        self._unsettled |= too_large
        return not too_large and not self._out_of_time()


def _larger_budgets(problem: Problem) -> list[float]:
    """The next sums of action costs above the budget: no budget between two of them buys more."""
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
    ability = agent.ability(kind)
    if ability is None or ability.duration >= steps:
        return agent
    longer: dict[str, Any] = {kind: dataclasses.replace(ability, duration=steps)}
    return dataclasses.replace(agent, **longer)


def _with_less_in_the_way(scenario: Scenario) -> Iterator[tuple[str, Scenario]]:
    if scenario.terrain and scenario.terrain.max_slope is not None:
        terrain = scenario.terrain.model_copy(update={"max_slope": None})
        yield "dropping max_slope", scenario.model_copy(update={"terrain": terrain})
    for index, obstacle in enumerate(scenario.obstacles):
        others = [other for other in scenario.obstacles if other is not obstacle]
        name = f"obstacle {obstacle.name}" if obstacle.name else f"obstacles[{index}]"
        yield f"removing {name}", scenario.model_copy(update={"obstacles": others})


def _rounded_down(ped: float) -> str:
    """Three digits of whichever matters, the chance or its complement.

    >>> _rounded_down(0.94862), _rounded_down(0.999876), _rounded_down(0.000963456)
    ('0.948', '0.9998', '0.000963')
    """
    nines = int(-math.log10(1 - ped)) if ped < 1 else 0
    digits = Context(prec=max(3, nines + 1), rounding=ROUND_FLOOR)
    return f"{float(digits.create_decimal(ped * (1 + 1e-12))):.15g}"


def _steps(count: int) -> str:
    return count_text(count, "step")
