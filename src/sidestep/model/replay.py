"""The replay, which judges every plan by the rules and uses no code of any solver.

This is where a look is counted towards a plan's PED: `_looks_at` lists the looks, and `step_risk`
gives the risk of each.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from sidestep.model.effects import AtWork, Effect, effects_at, effects_of
from sidestep.model.estimate import chance_of_timely_alarm
from sidestep.model.glimpses import Passage, glimpses_along, live_glimpses
from sidestep.model.plan import Plan, Route
from sidestep.model.problem import NO_ARC, Floats, Problem
from sidestep.model.ranges import expand_ranges
from sidestep.model.risk_profile import RiskProfile
from sidestep.model.start_times import ByStartTime, Means, figures_by_start_time, means_of
from sidestep.model.violations import Violation, violations_of

NO_ROW = -1
"""Stands in for the coverage row of a place that no still sensor sees."""

Posed = tuple[tuple[int, float], ...]

_known_risks: WeakKeyDictionary[Problem, dict[AtWork, dict[int, float]]] = WeakKeyDictionary()
"""The risks of coverage rows under effects. The plans of one problem share most of their rows."""


class Look(NamedTuple):
    """The sensors of a coverage `row` look at an agent in each of the steps `first` ... `last`.

    All that while, actions have `disabled` some sensors and scaled the rest by `factor`, which
    leaves the same `risk` in every step. Changing sensors are in no row, and are listed in `posed`
    with their chances. If only they look, the row is `NO_ROW`. In a look that `is_crossing`, each
    sensor raises the alarm alone.
    """

    first: int
    last: int
    row: int
    disabled: frozenset[int]
    factor: float
    risk: float
    is_crossing: bool = False
    posed: Posed = ()


class _RouteLooks(NamedTuple):
    """The looks at one route, with an array for each field that decides its risks."""

    first: NDArray[np.int64]
    last: NDArray[np.int64]
    risks: Floats
    listed: Callable[[], tuple[Look, ...]]


@dataclass(frozen=True, eq=False)
class Replay:
    """What a plan achieves. `looks`, `risks` and `all_risks` each have an entry for every route.

    `time` and `finisher` are None if the mission is never complete. `risks` counts only the looks
    up to `last_timely_step`, which leave the response time to arrive, and `all_risks` counts all.
    `looks` leaves out those by too few sensors to raise the alarm. Certain detection over several
    steps is one of the `violations`, at the first of them. `spread` and `communication` are the
    problem's own.

    Where sensors change, all this is for the moment `start_time`. If that moment is random, `means`
    holds the figures over all moments, and `risk`, `ped`, `estimate` and `violations` go by them.
    """

    time: int | None
    finisher: int | None
    last_timely_step: int
    effects: tuple[Effect, ...]
    _looks: tuple[_RouteLooks, ...]
    risks: tuple[RiskProfile, ...]
    all_risks: tuple[RiskProfile, ...]
    violations: tuple[Violation, ...]
    spread: int = 0
    communication: float = 1.0
    start_time: int | None = None
    means: Means | None = None

    @cached_property
    def looks(self) -> tuple[tuple[Look, ...], ...]:
        """They are listed only on demand, since a frontier has many long routes."""
        return tuple(own.listed() for own in self._looks)

    @property
    def valid(self) -> bool:
        return not self.violations

    @property
    def cost(self) -> float:
        return math.fsum(effect.cost for effect in self.effects)

    @property
    def risk(self) -> float:
        """-ln PED."""
        if self.means:
            return self.means.risk
        return math.fsum(profile.total for profile in self.risks)

    @property
    def ped(self) -> float:
        return math.exp(-self.risk)

    @cached_property
    def estimate(self) -> float:
        """The chance of interruption, allowing for the response's spread and for lost alarms."""
        if self.means:
            return self.communication * self.means.chance
        in_time = chance_of_timely_alarm(self.all_team_risks, self.last_timely_step, self.spread)
        return self.communication * in_time

    @cached_property
    def all_team_risks(self) -> RiskProfile:
        """The risk that any agent is detected, in time or not."""
        return RiskProfile.sum_of(self.all_risks)

    @property
    def team_risks(self) -> RiskProfile:
        """The risk that any agent is detected in time."""
        return self.all_team_risks.between(0, self.last_timely_step)


def replay(problem: Problem, plan: Plan) -> Replay:
    """Judge a plan. Whatever follows the completion of the mission is ignored."""
    time, finisher = _completion(problem, plan)
    if time is None:
        last_timely_step = max((route.end for route in plan), default=0)
    else:
        plan, last_timely_step = tuple(r.until(time) for r in plan), time - problem.response
    effects = tuple(sorted(effects_of(problem, plan), key=lambda effect: effect.first))
    arcs = [_arcs_followed(problem, route) for route in plan]
    start_time = means = None
    if clock := problem.clock:
        given = [route.start_time for route in plan[:1]]
        start_time = next(t for t in (clock.start_time, *given, 0) if t is not None)
        passages = [_passage(problem, *own, effects) for own in zip(plan, arcs, strict=True)]
        looks = tuple(_in_columns(tuple(_timed_looks(problem, p, start_time))) for p in passages)
        if clock.is_random:
            means = means_of(problem, passages, last_timely_step)
    else:
        looks = tuple(_looks_at(problem, *own, effects) for own in zip(plan, arcs, strict=True))
    all_risks = tuple(
        RiskProfile.of_columns(own.first, own.last, own.risks, route.end)
        for route, own in zip(plan, looks, strict=True)
    )
    risks = tuple(profile.between(0, last_timely_step) for profile in all_risks)
    return Replay(
        time=time,
        finisher=finisher,
        last_timely_step=last_timely_step,
        effects=effects,
        _looks=looks,
        risks=risks,
        all_risks=all_risks,
        violations=tuple(violations_of(problem, plan, arcs, effects, means or risks, time)),
        spread=problem.spread,
        communication=problem.communication,
        start_time=start_time,
        means=means,
    )


def by_start_time(
    problem: Problem, plan: Plan, times: NDArray[np.int64] | None = None
) -> ByStartTime | None:
    """A plan's figures at these start times or at all, or None if it is never complete."""
    time, _ = _completion(problem, plan)
    if time is None:
        return None
    plan = tuple(route.until(time) for route in plan)
    effects = tuple(effects_of(problem, plan))
    passages = [_passage(problem, r, _arcs_followed(problem, r), effects) for r in plan]
    return figures_by_start_time(problem, passages, time - problem.response, times)


def seers_of(problem: Problem, look: Look) -> dict[int, float]:
    """The chance of each sensor of a look, before any action has disabled or confused it."""
    if look.row == NO_ROW:
        return dict(look.posed)
    sensors, chances = problem.coverage.of(look.row)
    return dict(zip(sensors.tolist(), chances.tolist(), strict=True)) | dict(look.posed)


def risk_of_look(problem: Problem, look: Look, disabled: Collection[int], factor: float) -> float:
    """The risk of one step of a look, under other effects than its own."""
    if not look.posed:
        return step_risk(problem, look.row, disabled, factor)
    live = [p * factor for sensor, p in seers_of(problem, look).items() if sensor not in disabled]
    threshold, looks = (1, 1.0) if look.is_crossing else (problem.threshold, problem.looks_per_step)
    chance = _chance_that_fewer_see(live, threshold)
    return abs(math.log(chance)) * looks if chance > 0 else math.inf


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


def rows_passed(problem: Problem, route: Route) -> NDArray[np.int64]:
    """Every coverage row that a route passes, whether or not it holds a sensor.

    The three rows of the array are the first step, the last step and the coverage row.
    """
    return _rows_passed(problem, route, _arcs_followed(problem, route))


def time_on_target(problem: Problem, route: Route) -> int | None:
    """The step at which the target first counts as reached, which is the end of the task."""
    for first, last in _stays_on(route, problem.target):
        if last - first >= problem.task:
            return first + problem.task
    return None


def _stays_on(route: Route, vertex: int) -> Iterator[tuple[int, int]]:
    """The first and the last step of each stay on a vertex, in order."""
    vertices, first, last = route.stays
    for stay in (vertices == vertex).nonzero()[0].tolist():
        yield int(first[stay]), int(last[stay])


def _completion(problem: Problem, plan: Plan) -> tuple[int | None, int | None]:
    """When the mission is complete, and by which agent."""
    routes = list(plan)
    if not problem.single_agent:  # those left out of the plan still stand on their starts
        home = (problem.destination,)
        routes += [
            Route(a, *home) for a, member in enumerate(problem.agents) if member.starts == home
        ]
    arrivals = []
    for route in routes:
        if (reached := time_on_target(problem, route)) is not None:
            stays = _stays_on(route, problem.destination)
            if steps := [first for first, last in stays if last >= reached]:
                arrivals.append((max(steps[0], reached), route.agent))
    return min(arrivals) if arrivals else (None, None)


def _arcs_followed(problem: Problem, route: Route) -> NDArray[np.int64]:
    """The arc of each move in `problem.graph`, or `NO_ARC` if the move does not fit that arc."""
    graph, moves = problem.graph, route.columns
    arcs = problem.find_arcs(moves.arcs)
    if len(arcs) == 0 or len(graph.neighbours) == 0:
        return np.full_like(arcs, NO_ARC)
    fits = (
        (moves.tails == np.concatenate([[route.start], moves.heads[:-1]]))
        & (moves.departures >= np.concatenate([[0], moves.arrivals[:-1]]))
        & (graph.starts[moves.tails] <= arcs)
        & (arcs < graph.starts[moves.tails + 1])
        & (graph.neighbours[arcs] == moves.heads)
        & (graph.times_of(arcs) == moves.arrivals - moves.departures)
    )
    return np.where(fits, arcs, NO_ARC)


def _rows_passed(problem: Problem, route: Route, arcs: NDArray[np.int64]) -> NDArray[np.int64]:
    (rows, first, last), looks = route.stays, problem.looks
    passed = np.array([np.maximum(first, 1), last, rows])  # nothing is detected at step 0
    if len(looks.starts):
        departures, arcs = route.columns.departures[arcs != NO_ARC], arcs[arcs != NO_ARC]
        moves, runs = expand_ranges(looks.starts[arcs], looks.starts[arcs + 1])
        first, last = departures[moves] + looks.first[runs], departures[moves] + looks.last[runs]
        passed = np.hstack([passed, [first, np.minimum(last, route.end), looks.rows[runs]]])
    return passed.compress(passed[0] <= passed[1], axis=1)


def _looks_at(
    problem: Problem, route: Route, arcs: NDArray[np.int64], effects: Sequence[Effect]
) -> _RouteLooks:
    """The looks that could detect an agent, cut wherever an effect begins or ends."""
    passed = _rows_passed(problem, route, arcs)
    sensors = problem.coverage.starts[passed[2] + 1] - problem.coverage.starts[passed[2]]
    needed = np.where(passed[2] < problem.looks.first_crossing, problem.threshold, 1)
    first, last, rows = passed.compress(sensors >= (0 if problem.evasion else needed), axis=1)
    changes = sorted({step for effect in effects for step in (effect.first, effect.last + 1)})
    periods = np.zeros(len(rows), np.int32)
    in_period = [effects_at(effects, t) for t in (0, *changes)]
    if changes:
        begins = np.array([0, *changes, route.end + 1])
        earliest, latest = (begins[1:-1].searchsorted(steps, "right") for steps in (first, last))
        cut, periods = expand_ranges(earliest, latest + 1)
        first, rows = np.maximum(first.take(cut), begins.take(periods)), rows.take(cut)
        last = np.minimum(last.take(cut), begins[1:].take(periods) - 1)
    risks, first_crossing = np.empty(len(rows)), problem.looks.first_crossing
    known_under = _known_risks.setdefault(problem, {})
    for period, at_work in enumerate(in_period):
        known, is_own = known_under.setdefault(at_work, {}), periods == period
        own = rows[is_own].tolist()
        known.update((row, step_risk(problem, row, *at_work)) for row in set(own).difference(known))
        risks[is_own] = list(map(known.__getitem__, own))

    def listed() -> tuple[Look, ...]:
        columns: list[list[Any]] = [own.tolist() for own in (first, last, rows, periods, risks)]
        return tuple(
            Look(since, until, row, disabled, factor, risk, row >= first_crossing)
            for since, until, row, period, risk in zip(*columns, strict=True)
            for disabled, factor in [in_period[period]]
        )

    return _RouteLooks(first, last, risks, listed)


def _in_columns(looks: tuple[Look, ...]) -> _RouteLooks:
    first, last = np.array([look[:2] for look in looks], np.int64).reshape(-1, 2).T
    return _RouteLooks(first, last, np.array([look.risk for look in looks]), lambda: looks)


def _passage(
    problem: Problem, route: Route, arcs: NDArray[np.int64], effects: Sequence[Effect]
) -> Passage:
    changes = sorted({0, *(step for effect in effects for step in (effect.first, effect.last + 1))})
    return Passage(
        end=route.end,
        rows=_rows_passed(problem, route, arcs),
        glimpses=glimpses_along(problem, route, arcs),
        effects={step: effects_at(effects, step) for step in changes},
    )


def _timed_looks(problem: Problem, passage: Passage, start_time: int) -> Iterator[Look]:
    """The looks that could detect an agent where sensors change, cut wherever anything does."""
    assert problem.clock
    rows, changes = passage.rows.T.tolist(), list(passage.effects)
    posed = list(live_glimpses(problem.clock.poses, passage.glimpses, start_time))
    ends = (step for first, last, *_ in (*rows, *posed) for step in (first, last + 1))
    cuts = sorted({*changes, *ends})
    looks: dict[tuple[int, int], Look] = {}

    def add(first: int, last: int, source: int, **fields: Any) -> None:
        """Sensors that look together have the `source` 0, and each crossing has its own."""
        for piece in range(bisect_left(cuts, first), bisect_left(cuts, last + 1)):
            at_work = passage.effects[changes[bisect_right(changes, cuts[piece]) - 1]]
            empty = Look(cuts[piece], cuts[piece + 1] - 1, NO_ROW, *at_work, 0.0, source != 0)
            look = looks.get((piece, source), empty)
            together = {"posed": look.posed + fields.get("posed", ())}
            looks[piece, source] = look._replace(**fields | together)

    for number, (first, last, row) in enumerate(rows, 1):
        add(first, last, number * (row >= problem.looks.first_crossing), row=row)
    for number, (first, last, sensor, chance, is_line) in enumerate(posed, 1):
        add(first, last, -number * is_line, posed=((sensor, chance),))
    for _, look in sorted(looks.items()):
        if len(seers_of(problem, look)) >= (1 if look.is_crossing else problem.threshold):
            yield look._replace(risk=risk_of_look(problem, look, look.disabled, look.factor))


def _chance_that_fewer_see(probabilities: Sequence[float], threshold: int) -> float:
    if len(probabilities) < threshold:
        return 1.0
    seen_by = [1.0] + [0.0] * (threshold - 1)
    for p in probabilities:
        for count in range(threshold - 1, 0, -1):
            seen_by[count] = seen_by[count] * (1 - p) + seen_by[count - 1] * p
        seen_by[0] *= 1 - p
    return min(sum(seen_by), 1.0)
