"""The paper's successive shortest path heuristic, which tries agents singly and never as a team.

It takes a shortest path and schedules the best actions along it. If that gives no valid plan, it
deletes the vertex of the path that the most sensors cover, and tries again.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np

from sidestep.model.paths import UNREACHABLE, least_time, steps_from
from sidestep.model.plan import Action, ActionType, Route
from sidestep.model.problem import TOLERANCE, Ability, Adjacency, Problem
from sidestep.model.replay import replay, step_risk
from sidestep.solvers.outcome import Outcome
from sidestep.solvers.scope import require_papers_rules
from sidestep.support.run_control import RunControl

MOST_STATES = 2000
"""The most states that are kept at each step. Only many cheap actions come near this limit."""

StepRisk = Callable[[int, frozenset[int], float], float]


class _ScoredRoute(NamedTuple):
    time: int
    risk: float
    route: Route


def solve(problem: Problem, control: RunControl) -> Outcome:
    """Returns the best plan that the heuristic finds.

    The outcome is proven only where distance alone is proof: the end is too far away, or the plan
    has no risk and takes the least possible time.
    """
    require_papers_rules(problem, "the heuristic", "--solver search")
    soonest = least_time(problem.graph, problem.starts, problem.target, problem.exit)
    if soonest is None or max(soonest, problem.arrive_at or 0) > _last_step(problem):
        return Outcome(None, proven=True)
    soonest = max(soonest, problem.arrive_at or 0)
    run = _PathSearch(problem, control)
    try:
        for agent in range(len(problem.agents)):
            run.try_agent(agent)
    except KeyboardInterrupt:
        control.interrupt()
    best, stats = run.best, {"paths": float(run.paths)}
    plan = (best.route,) if best else None
    if best and best.time == soonest and best.risk <= TOLERANCE:
        return Outcome(plan, proven=True, stats=stats)
    if control.stopped():
        reason = control.reason
    elif best:
        reason = "the heuristic does not prove its plans best; the search does"
    else:
        reason = "the heuristic found no plan, though one may exist; try the search"
    bound = soonest if problem.objective == "fastest" else 0
    return Outcome(plan, proven=False, bound=bound, reason=reason, stats=stats)


def _last_step(problem: Problem) -> float:
    return math.inf if problem.last_step is None else problem.last_step


def _better(problem: Problem, new: _ScoredRoute, old: _ScoredRoute | None) -> bool:
    if old and problem.objective == "safest" and abs(new.risk - old.risk) > TOLERANCE:
        return new.risk < old.risk
    return old is None or (new.time, new.risk) < (old.time, old.risk)


class _PathSearch:
    """Tries one path after another, and keeps the best route in `best`."""

    def __init__(self, problem: Problem, control: RunControl) -> None:
        self._problem, self._control = problem, control
        self._risk: StepRisk = lru_cache(100_000)(partial(step_risk, problem))
        self.best: _ScoredRoute | None = None
        self.paths = 0

    def try_agent(self, agent: int) -> None:
        problem = self._problem
        for path in _successive_paths(problem, problem.agents[agent].starts):
            if self._control.stopped() or len(path) - 1 > self._longest_useful_path():
                return
            self.paths += 1
            self._control.report(f"{self.paths:,} paths tried")
            found = _Schedule(problem, agent, path, self._risk).best(self._control)
            # The replay also knows when another agent's start ends the mission too soon.
            if found and replay(problem, (found.route,)).valid:
                if _better(problem, found, self.best):
                    self.best = found
                if problem.objective == "fastest" or found.risk == 0:
                    return

    def _longest_useful_path(self) -> float:
        if self.best and (self._problem.objective == "fastest" or self.best.risk == 0):
            return self.best.time
        return _last_step(self._problem)


def _successive_paths(problem: Problem, starts: tuple[int, ...]) -> Iterator[list[int]]:
    """Yields shortest paths, deleting the most covered vertex of each before it finds the next."""
    graph = problem.graph._replace(neighbours=problem.graph.neighbours.copy())
    sensor_counts = np.diff(problem.coverage.starts)
    stops = [problem.target, problem.destination]
    while path := _shortest_path(graph, starts, stops):
        yield path
        removable = (vertex for vertex in path if vertex != path[0] and vertex not in stops)
        worst = max(removable, key=lambda vertex: sensor_counts[vertex], default=None)
        if worst is None or not (sensor_counts[worst] or problem.evasion):
            return
        for neighbour in problem.graph.of(worst):  # arcs into it become loops
            row = graph.of(neighbour)
            row[row == worst] = neighbour


def _shortest_path(graph: Adjacency, starts: tuple[int, ...], stops: list[int]) -> list[int]:
    """Returns a shortest path from the nearest start through the stops, or [] if there is none."""
    path: list[int] = []
    for stop in dict.fromkeys(stops):
        steps = steps_from(graph, [stop])
        path = path or [min(starts, key=steps.__getitem__)]
        if steps[path[-1]] == UNREACHABLE:
            return []
        while path[-1] != stop:
            around = graph.of(path[-1])
            path.append(int(around[steps[around].argmin()]))
    return path


class _State(NamedTuple):
    """How far along the path the agent is, what it has spent, and what is still running.

    `disabled` pairs each disabled sensor with the last step for which it is so. The other times are
    also last steps, and are 0 for what is not running.
    """

    position: int = 0
    spent: float = 0.0
    disabled: frozenset[tuple[int, int]] = frozenset()
    confused: int = 0
    dwelling: int = 0
    knockout_cooldown: int = 0
    confusion_cooldown: int = 0


class _Label(NamedTuple):
    risk: float
    position: int = 0
    taken: tuple[ActionType, ...] = ()
    before: "_Label | None" = None


class _Schedule:
    """Finds the best actions along a fixed path by dynamic programming; the paper enumerates them.

    The agent stands still only to dwell, or to use up the time before `arrive_at`.
    """

    def __init__(self, problem: Problem, agent: int, path: list[int], risk: StepRisk) -> None:
        self._problem, self._agent, self._path, self._risk = problem, agent, path, risk
        self._member = problem.agents[agent]
        self._end = len(path) - 1
        self._risky = [risk(vertex, frozenset(), 1.0) > 0 for vertex in path]
        self._last_threat = {
            sensor: position
            for position, vertex in enumerate(path)
            if self._risky[position]
            for sensor in problem.coverage.of(vertex)[0].tolist()
        }

    def best(self, control: RunControl) -> _ScoredRoute | None:
        labels, time, best = {_State(): _Label(risk=0.0)}, 0, None
        while labels and not control.stopped():
            for state in [state for state in labels if state.position == self._end]:
                label = labels.pop(state)
                found = _ScoredRoute(time=time, risk=label.risk, route=self._route(label))
                best = found if _better(self._problem, found, best) else best
            if best and self._problem.objective == "fastest":
                break
            time += 1
            labels = self._advance(labels, time)
        return best

    def _advance(self, labels: dict[_State, _Label], time: int) -> dict[_State, _Label]:
        following: dict[_State, _Label] = {}
        for state, label in labels.items():
            for position in self._moves(state, time):
                for taken in self._choices(state, position, time):
                    after, risk = self._step(state, position, taken, time)
                    risk += label.risk
                    allowed = risk <= self._problem.max_risk and risk < math.inf
                    if not allowed or after.spent > self._problem.max_cost:
                        continue
                    if after not in following or risk < following[after].risk:
                        following[after] = _Label(
                            risk=risk, position=position, taken=taken, before=label
                        )
        if len(following) <= MOST_STATES:
            return following
        ranked = sorted(
            following.items(), key=lambda it: (it[1].risk, it[0].spent, -it[0].position)
        )
        return dict(ranked[:MOST_STATES])

    def _moves(self, state: _State, time: int) -> Iterator[int]:
        arrive_at, dwelling = self._problem.arrive_at, state.dwelling >= time
        if (dwelling or arrive_at) and self._in_time(state.position, time):
            yield state.position
        onward = state.position + 1
        too_soon = onward == self._end and time < (arrive_at or 0)
        if not dwelling and not too_soon and self._in_time(onward, time):
            yield onward

    def _in_time(self, position: int, time: int) -> bool:
        return time + self._end - position <= _last_step(self._problem)

    def _choices(self, state: _State, position: int, time: int) -> Iterator[tuple[ActionType, ...]]:
        knockouts: list[tuple[ActionType, ...]] = [()]
        confusions: list[tuple[ActionType, ...]] = [()]
        knockout, confusion = self._member.knockout, self._member.confusion
        if knockout and self._ready(knockout, state, state.knockout_cooldown < time, position):
            same_class = len(set(knockout.reach.class_of[self._path[position : position + 2]])) == 1
            if self._targets(position) and not (
                same_class and self._can_postpone(knockout, position)
            ):
                knockouts.append(("knockout",))
        free = max(state.confused, state.confusion_cooldown) < time
        if confusion and self._ready(confusion, state, free, position):
            confusions += [] if self._can_postpone(confusion, position) else [("confusion",)]
        return (first + second for first, second in product(knockouts, confusions))

    def _ready(self, ability: Ability, state: _State, rested: bool, position: int) -> bool:
        affordable = state.spent + ability.cost <= self._problem.max_cost
        return (
            rested and affordable and any(self._risky[position : position + ability.duration + 1])
        )

    def _can_postpone(self, ability: Ability, position: int) -> bool:
        """Returns whether acting one step later is at least as good as acting here."""
        return not (self._risky[position] or ability.cooldown or ability.dwell)

    def _targets(self, position: int) -> list[int]:
        """Returns the sensors in knockout range that cover a risky vertex here or further on."""
        assert self._member.knockout
        in_range = self._member.knockout.reach.of(self._path[position]).tolist()
        return [sensor for sensor in in_range if self._last_threat.get(sensor, -1) >= position]

    def _step(
        self, state: _State, position: int, taken: tuple[ActionType, ...], time: int
    ) -> tuple[_State, float]:
        """Returns the state after a step, without whatever has run out, and the step's risk."""
        spent, disabled, confused, dwelling = (
            state.spent,
            dict(state.disabled),
            state.confused,
            state.dwelling,
        )
        knockout_cooldown, confusion_cooldown = state.knockout_cooldown, state.confusion_cooldown
        knockout, confusion = self._member.knockout, self._member.confusion
        if knockout and "knockout" in taken:
            disabled.update(dict.fromkeys(self._targets(position), time + knockout.duration))
            spent, dwelling = spent + knockout.cost, max(dwelling, time + knockout.dwell)
            knockout_cooldown = time + knockout.cooldown
        if confusion and "confusion" in taken:
            confused, confusion_cooldown = time + confusion.duration, time + confusion.cooldown
            spent, dwelling = spent + confusion.cost, max(dwelling, time + confusion.dwell)
        risk = 0.0
        if self._risky[position]:
            factor = confusion.factor if confusion and confused >= time else 1.0
            risk = self._risk(self._path[position], frozenset(disabled), factor)
        pairs = frozenset(
            (sensor, until)
            for sensor, until in disabled.items()
            if until > time and self._last_threat[sensor] >= position
        )
        after = _State(
            position=position,
            spent=spent,
            disabled=pairs,
            confused=confused * (confused > time),
            dwelling=dwelling * (dwelling > time),
            knockout_cooldown=knockout_cooldown * (knockout_cooldown > time),
            confusion_cooldown=confusion_cooldown * (confusion_cooldown > time),
        )
        return after, risk

    def _route(self, last: _Label) -> Route:
        labels = [last]
        while labels[-1].before:
            labels.append(labels[-1].before)
        labels.reverse()
        actions = [Action(kind, time) for time, label in enumerate(labels) for kind in label.taken]
        path = tuple(self._path[label.position] for label in labels)
        return Route.from_path(self._problem, self._agent, path, actions)
