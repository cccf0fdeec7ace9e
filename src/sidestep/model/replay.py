"""The one judge of a plan: the rules, step by step, sharing no code with any solver."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sidestep.model.plan import UNDER_WAY, ActionType, Plan, Route
from sidestep.model.problem import Problem


class Violation(NamedTuple):
    """A broken rule, with the agent and the step where they apply."""

    rule: str
    message: str
    agent: str | None = None
    step: int | None = None

    def __str__(self) -> str:
        who = "" if self.agent is None else f"{self.agent}, "
        when = "" if self.step is None else f"step {self.step}, "
        return f"{who}{when}{self.rule}: {self.message}"


class Effect(NamedTuple):
    """What one action does during `first` ... `last`, both included."""

    type: ActionType
    agent: int
    vertex: int
    first: int
    last: int
    cost: float
    disabled: frozenset[int] = frozenset()
    factor: float = 1.0


@dataclass(frozen=True)
class Replay:
    """`risks[i][t]` is -ln of the chance that route i is not detected, in time, at step t.

    `all_risks` also counts the looks that come too late for the response.
    """

    time: int | None
    finisher: int | None
    effects: tuple[Effect, ...]
    risks: tuple[tuple[float, ...], ...]
    all_risks: tuple[tuple[float, ...], ...]
    violations: tuple[Violation, ...]

    @property
    def valid(self) -> bool:
        return not self.violations

    @property
    def cost(self) -> float:
        return math.fsum(effect.cost for effect in self.effects)

    @property
    def risk(self) -> float:
        return math.fsum(map(math.fsum, self.risks))

    @property
    def ped(self) -> float:
        return math.exp(-self.risk)

    @property
    def step_risks(self) -> list[float]:
        """The whole team's risk at each step."""
        steps = max(map(len, self.risks), default=0)
        return [sum(risks[t] for risks in self.risks if t < len(risks)) for t in range(steps)]


def replay(problem: Problem, plan: Plan) -> Replay:
    """Judge a plan. Whatever follows the completion of the mission is ignored."""
    time, finisher = _completion(problem, plan)
    whole = plan  # a move that is under way at the end is known only by where it leads
    if time is not None:
        plan = tuple(_until(route, time) for route in plan)
    effects = tuple(sorted(_effects(problem, plan), key=lambda effect: effect.first))
    all_risks = tuple(
        _route_risks(problem, route, effects)[: len(cut.path)]
        for route, cut in zip(whole, plan, strict=True)
    )
    risks = tuple(_timely(problem, route_risks, time) for route_risks in all_risks)
    violations = [
        *_team_violations(problem, plan),
        *(v for route in whole for v in _move_violations(problem, route, time)),
        *(v for route in plan for v in _action_violations(problem, route)),
        *_effect_violations(problem, effects),
        *_risk_violations(problem, plan, risks),
        *_time_violations(problem, time),
    ]
    return Replay(time, finisher, effects, risks, all_risks, tuple(violations))


def step_risk(
    problem: Problem, row: int, disabled: Collection[int] = (), factor: float = 1.0
) -> float:
    """The risk of one step on a vertex or other row of the coverage, under the given effects."""
    watchers, chances = problem.coverage.of(row)
    sensors, probabilities = watchers.tolist(), chances.tolist()
    live = [p * factor for s, p in zip(sensors, probabilities, strict=True) if s not in disabled]
    looks = problem.looks_per_step
    if row >= problem.looks.first_crossing:
        chance, looks = _chance_that_fewer_see(live, 1), 1.0
    elif table := problem.evasion:
        pattern = sum(1 << i for i, sensor in enumerate(sensors) if sensor in disabled)
        chance = table.chances[table.factors.index(factor), table.starts[row] + pattern]
    else:
        chance = _chance_that_fewer_see(live, problem.threshold)
    return abs(math.log(chance)) * looks if chance > 0 else math.inf


def risk_at(problem: Problem, row: int, time: int, effects: Sequence[Effect]) -> float:
    """The same at a step of a plan that has these effects."""
    return step_risk(problem, row, *_at_work(effects, time))


def _at_work(effects: Sequence[Effect], time: int) -> tuple[frozenset[int], float]:
    disabled, factor = frozenset[int](), 1.0
    for effect in effects:
        if effect.first <= time <= effect.last:
            disabled, factor = disabled | effect.disabled, min(factor, effect.factor)
    return disabled, factor


def looks_along(problem: Problem, route: Route) -> Iterator[tuple[int, int]]:
    """Each (step, coverage row) at which sensors may look at a route."""
    steps, rows = _looks(problem, route).T.tolist()
    return zip(steps, rows, strict=True)


def _looks(problem: Problem, route: Route) -> NDArray[np.int64]:
    path, looks = np.array(route.path, np.int64), problem.looks
    steps = np.flatnonzero(path[1:] != UNDER_WAY) + 1
    on_arcs = [
        (departure + step, looks.rows[run])
        for departure, _, arc in (_moves(problem, route).tolist() if len(looks.starts) else ())
        for run in (looks.of(arc) if arc >= 0 else ())
        for step in range(looks.first[run], looks.last[run] + 1)
    ]
    on_vertices = np.stack([steps, path[steps]], axis=1)
    return np.concatenate([on_vertices, np.array(on_arcs, np.int64).reshape(-1, 2)])


def _moves(problem: Problem, route: Route) -> NDArray[np.int64]:
    """A row for each move: its first and last step, and its edge or -1 if there is none."""
    graph, path = problem.graph, np.array(route.path, np.int64)
    stops = np.flatnonzero(path != UNDER_WAY)
    moves = np.stack([stops[:-1], stops[1:], np.full_like(stops[1:], -1)], axis=1)
    moves = moves[(path[moves[:, 0]] != path[moves[:, 1]]) | (moves[:, 1] > moves[:, 0] + 1)]
    tails, heads = path[moves[:, :2].T]
    degrees = graph.starts[tails + 1] - graph.starts[tails]
    owners = np.repeat(np.arange(len(moves)), degrees)
    arcs = np.arange(len(owners)) + (graph.starts[tails + 1] - np.cumsum(degrees))[owners]
    times = 1 if graph.is_plain else graph.times[arcs]
    fits = (graph.neighbours[arcs] == heads[owners]) & (
        times == (moves[:, 1] - moves[:, 0])[owners]
    )
    moves[owners[fits], 2] = arcs[fits]
    return np.asarray(moves)


def _chance_that_fewer_see(probabilities: Sequence[float], threshold: int) -> float:
    if len(probabilities) < threshold:
        return 1.0
    seen_by = [1.0] + [0.0] * (threshold - 1)
    for p in probabilities:
        for count in range(threshold - 1, 0, -1):
            seen_by[count] = seen_by[count] * (1 - p) + seen_by[count - 1] * p
        seen_by[0] *= 1 - p
    return min(sum(seen_by), 1.0)


def _completion(problem: Problem, plan: Plan) -> tuple[int | None, int | None]:
    """When the mission is complete, and by which agent."""
    paths = [(route.agent, route.path) for route in plan]
    if not problem.single_agent:  # those left out of the plan still stand on their starts
        paths += [(a, m.starts) for a, m in enumerate(problem.agents) if len(m.starts) == 1]
    arrivals = []
    for agent, path in paths:
        reached = time_on_target(problem, path)
        if reached is not None and problem.destination in path[reached:]:
            arrivals.append((path.index(problem.destination, reached), agent))
    return min(arrivals) if arrivals else (None, None)


def time_on_target(problem: Problem, path: Sequence[int]) -> int | None:
    """When the target first counts as reached: at the end of the task."""
    stayed = 0
    for time, vertex in enumerate(path):
        stayed = stayed + 1 if vertex == problem.target else 0
        if stayed > problem.task:
            return time
    return None


def _until(route: Route, time: int) -> Route:
    actions = tuple(action for action in route.actions if action.time <= time)
    return Route(route.agent, route.path[: time + 1], actions)


def _effects(problem: Problem, plan: Plan) -> Iterator[Effect]:
    for route in plan:
        member = problem.agents[route.agent]
        for kind, time in route.actions:
            ability = member.ability(kind)
            if ability is None or not _can_act(route, time):
                continue
            vertex = route.path[time]
            effect = Effect(kind, route.agent, vertex, time, time + ability.duration, ability.cost)
            if kind == "knockout" and member.knockout:
                yield effect._replace(disabled=frozenset(member.knockout.reach.of(vertex).tolist()))
            elif member.confusion:
                yield effect._replace(factor=member.confusion.factor)


def _can_act(route: Route, time: int) -> bool:
    return 1 <= time < len(route.path) and route.path[time] != UNDER_WAY


def _timely(problem: Problem, risks: tuple[float, ...], time: int | None) -> tuple[float, ...]:
    counted = len(risks) if time is None else max(time - problem.response + 1, 0)
    return risks[:counted] + (0.0,) * (len(risks) - counted)


def _route_risks(problem: Problem, route: Route, effects: Sequence[Effect]) -> tuple[float, ...]:
    risks = [0.0] * len(route.path)
    known: dict[object, float] = {}  # a run has many steps alike
    times, rows = _looks(problem, route).T
    sensors = problem.coverage.starts[rows + 1] - problem.coverage.starts[rows]
    needed = np.where(rows < problem.looks.first_crossing, problem.threshold, 1)
    may_see = sensors >= (0 if problem.evasion else needed)
    for time, row in zip(times[may_see].tolist(), rows[may_see].tolist(), strict=True):
        look = row, *_at_work(effects, time)
        if look not in known:
            known[look] = step_risk(problem, *look)
        risks[time] += known[look]
    return tuple(risks)


def _team_violations(problem: Problem, plan: Plan) -> Iterator[Violation]:
    names = [problem.agents[route.agent].name for route in plan]
    for name in sorted({name for name in names if names.count(name) > 1}):
        yield Violation("agents", "has more than one route", name)
    leavers = [name for name, route in zip(names, plan, strict=True) if len(route.path) > 1]
    if problem.single_agent:
        for name in leavers[1:]:
            yield Violation("single_agent", f"takes part as well as {leavers[0]}", name, 1)


def _move_violations(problem: Problem, route: Route, end: int | None) -> Iterator[Violation]:
    member, end = problem.agents[route.agent], len(route.path) if end is None else end
    if not route.path or route.path[0] not in member.starts:
        yield Violation("start", "the path does not begin on the agent's start", member.name, 0)
    moves = _moves(problem, route)
    for departure, arrival, _ in moves[(moves[:, 0] < end) & (moves[:, 2] < 0)].tolist():
        since = "the step before" if arrival == departure + 1 else f"step {departure} in that time"
        yield Violation("move", f"no edge leads here from {since}", member.name, arrival)
    if route.path[-1:] == (UNDER_WAY,) and set(route.path[end:]) <= {UNDER_WAY}:
        message = "the path ends between two vertices"
        yield Violation("move", message, member.name, len(route.path) - 1)


def _action_violations(problem: Problem, route: Route) -> Iterator[Violation]:
    member = problem.agents[route.agent]
    ready = {"knockout": 1, "confusion": 1}
    for kind, time in sorted(route.actions, key=lambda action: action.time):
        ability = member.ability(kind)
        if ability is None:
            yield Violation("ability", f"this agent has no {kind}", member.name, time)
            continue
        if not _can_act(route, time):
            where = (
                "on a vertex" if 1 <= time < len(route.path) else "in the field at step 1 or later"
            )
            message = f"a {kind} needs the agent {where}"
            yield Violation("action", message, member.name, time)
            continue
        if time < ready[kind]:
            message = f"the next {kind} is not ready before step {ready[kind]}"
            yield Violation("cooldown", message, member.name, time)
        ready[kind] = time + ability.cooldown + 1
        for later in range(time + 1, min(time + ability.dwell + 1, len(route.path))):
            if route.path[later] != route.path[time]:
                message = f"must stay put through step {time + ability.dwell} after its {kind}"
                yield Violation("dwell", message, member.name, later)
                break


def _effect_violations(problem: Problem, effects: Sequence[Effect]) -> Iterator[Violation]:
    confused_until = 0
    spent = 0.0
    for effect in effects:
        name = problem.agents[effect.agent].name
        if effect.type == "confusion":
            if effect.first <= confused_until:
                message = f"another confusion lasts through step {confused_until}"
                yield Violation("overlap", message, name, effect.first)
            confused_until = max(confused_until, effect.last)
        if spent <= problem.max_cost < spent + effect.cost:
            message = f"takes the cost to {spent + effect.cost:g}, over {problem.budget:g}"
            yield Violation("budget", message, name, effect.first)
        spent += effect.cost


def _risk_violations(
    problem: Problem, plan: Plan, risks: Sequence[Sequence[float]]
) -> Iterator[Violation]:
    for route, route_risks in zip(plan, risks, strict=True):
        for time, risk in enumerate(route_risks):
            if risk == math.inf:
                message = f"certain to be seen by {problem.threshold} or more sensors"
                if problem.looks.first_crossing < len(problem.coverage.starts) - 1:
                    message += ", or by a line sensor"
                yield Violation("detection", message, problem.agents[route.agent].name, time)
    total = math.fsum(map(math.fsum, risks))
    if problem.max_risk < total < math.inf:
        yield Violation("min_ped", f"PED is {math.exp(-total):.6g}, under {problem.min_ped:g}")


def _time_violations(problem: Problem, time: int | None) -> Iterator[Violation]:
    if time is None:
        goal = "the target" if problem.exit is None else "the target and then the exit"
        yield Violation("completion", f"no agent reaches {goal}")
        return
    if problem.deadline is not None and time > problem.deadline:
        yield Violation("deadline", f"complete only after step {problem.deadline}", step=time)
    if problem.arrive_at is not None and time != problem.arrive_at:
        yield Violation("arrive_at", f"must be complete at step {problem.arrive_at}", step=time)
