"""The best plan for agents who know the timetable, from a series of ever tighter relaxations.

To search every time on the clock multiplies the work by the period, which may be many thousands of
steps. But most plans meet few of the changing sensors. So they are all first made still,
which leaves an ordinary problem whose optimum is a bound. If some start time lets that plan do as
well against the real sensors, it is proven best. Otherwise the sensors that see it are given their
real cycles, and the search is repeated. Each such problem is a relaxation of the whole.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sidestep.model.paths import steps_from
from sidestep.model.plan import Plan
from sidestep.model.problem import Indices, Problem
from sidestep.model.replay import replay
from sidestep.solvers.clock.fitting import at_its_best_time
from sidestep.solvers.clock.leader import Leader
from sidestep.solvers.clock.safest import search_backward
from sidestep.solvers.features import Feature, features_of
from sidestep.solvers.outcome import OUT_OF_WORK, Outcome
from sidestep.solvers.search.timed.freezing import frozen, relaxation
from sidestep.solvers.search.timed.looks import MOST_START_TIMES, too_long_a_period
from sidestep.solvers.weakest import can_act
from sidestep.support.run_control import RunControl, StoppedError

Solver = Callable[[Problem, RunControl, Plan | None, float], Outcome]
"""An exact search, which is given a known plan to beat and the most work that it may do."""

_FEW_STATES = 2_000_000
"""With no more pairs of vertex and phase than this, a problem is searched at once and in full."""

_FORWARD_FRACTION = 0.02
"""Up to this fraction of those, the forward search is as quick under `safest` as the backward."""

_MOST_TEAM_STATES = 1e8
_CORRIDORS = (0, 2, 6)  # their widths, in arcs on either side of a route

_WORK_FOR_A_TRY = 500_000_000
_WORK_WITHOUT_A_LIMIT = 6_000_000_000
"""The work of a search that may be given up, and of a large one if there is no time limit.

They take a few seconds and about a minute. Unlike times, they are the same on every machine.
"""

_CLOSE = 0.009
_CURE = "a coarser mesh, a longer step_seconds or shorter cycles would make it smaller"
_NEARLY_BEST = f"the plan is so near the bound that the search over every moment was ended; {_CURE}"
_TOO_LARGE = f"the search over every moment is long: give it a time limit to go on for, or {_CURE}"
_TEAM = "where sensors change, a team is searched in full only on a small map"


def solve(
    problem: Problem, control: RunControl, exact: Solver, initial: Plan | None, max_work: float
) -> Outcome:
    """Return the best plan at the fixed start time, or else over all start times."""
    leader = Leader(problem, control)
    try:
        leader.offer(initial)
        return leader.outcome(_Series(problem, control, exact, leader, max_work).run())
    except (StoppedError, KeyboardInterrupt) as stop:
        return leader.outcome(control.acknowledge(stop))


@dataclass(frozen=True)
class _Series:
    """The searches for one problem, which give their plans and bounds to its leader."""

    problem: Problem
    control: RunControl
    exact: Solver
    leader: Leader
    max_work: float

    def run(self) -> str | None:
        """Solve one relaxation after another. Return why the leader is not proven best, or None."""
        problem, leader = self.problem, self.leader
        assert problem.clock
        changing = np.unique(problem.clock.poses.sensors)
        timed: Indices = changing[:0]
        relaxed = relaxation(problem)
        outcome = self._prove(relaxed)
        while outcome.plan and not leader.is_proven and len(timed) < len(changing):
            if outcome.reason in (_NEARLY_BEST, _TOO_LARGE):
                break
            guide = self._fitted(outcome.plan, relaxed)
            timed = _with_more(problem, timed, guide)
            relaxed = relaxation(problem, np.setdiff1d(changing, timed))
            if _is_out_of_reach(relaxed):
                return self._settle_for_less(guide, relaxed)
            if _is_large(relaxed) and not _goes_backward(relaxed):
                self._search_near(guide, relaxed)
            if _has_a_large_team(relaxed):
                self._try(frozen(problem, "most"))
                self._try(replace(problem, single_agent=True))
                return _TEAM
            if not leader.is_proven:
                outcome = self._prove(relaxed)
        if not leader.is_proven and len(timed) < len(changing) and not leader.is_within(_CLOSE):
            self._try(frozen(problem, "most", np.setdiff1d(changing, timed)))
        return outcome.reason

    def _prove(self, relaxed: Problem) -> Outcome:
        """Solve a relaxation. A large one gets a try, and more only while the gap is wide."""
        control, leader = self.control, self.leader
        is_whole = relaxed.clock is self.problem.clock
        allowed = control if is_whole else control.within(0.8 * control.seconds_left, quiet=True)
        if not _is_large(relaxed):
            return self._learn(relaxed, allowed, math.inf)
        work = max(_WORK_FOR_A_TRY - leader.work, _WORK_FOR_A_TRY / 4)
        if (outcome := self._learn(relaxed, allowed, work)).reason != OUT_OF_WORK:
            return outcome
        if not leader.is_within(_CLOSE):
            hasty = copy.copy(allowed)
            hasty.gap = max(control.gap, leader.gap_within(_CLOSE))
            has_limit = min(control.seconds_left, self.max_work) < math.inf
            outcome = self._learn(relaxed, hasty, math.inf if has_limit else _WORK_WITHOUT_A_LIMIT)
        if outcome.proven or not (leader.is_within(_CLOSE) or outcome.reason == OUT_OF_WORK):
            return outcome
        return replace(outcome, reason=_NEARLY_BEST if leader.is_within(_CLOSE) else _TOO_LARGE)

    def _learn(self, relaxed: Problem, allowed: RunControl, most_work: float) -> Outcome:
        outcome = self._search(relaxed, allowed, most_work)
        self.leader.learn(relaxed, outcome)
        self._offer(outcome, relaxed)
        return outcome

    def _try(self, variant: Problem) -> bool:
        """Offer the best plan of a problem that gives no bound. Return whether it was proven."""
        if self.leader.is_proven:
            return False
        allowed = self.control.within(self.control.seconds_left / 2, quiet=True)
        outcome = self._search(variant, allowed, _WORK_FOR_A_TRY)
        self._offer(outcome, variant)
        return outcome.proven

    def _search(self, variant: Problem, allowed: RunControl, most_work: float) -> Outcome:
        self.control.check()
        plan, most_work = self.leader.plan, min(most_work, self.max_work - self.leader.work)
        is_sharp = variant.objective == "safest" or variant.spread == 0
        if is_sharp and _goes_backward(variant):
            outcome = search_backward(variant, allowed, plan, most_work)
            self.leader.count(outcome)
            if outcome.proven or outcome.reason:
                return outcome
            plan = outcome.plan
        outcome = self.exact(variant, allowed, plan, most_work)
        self.leader.count(outcome)
        return outcome

    def _offer(self, outcome: Outcome, variant: Problem) -> None:
        """Offer the plan of a search, and then stop if the whole solve must."""
        self.leader.offer(outcome.plan and self._fitted(outcome.plan, variant))
        if not self.leader.is_proven:
            self.control.check()
            if self.leader.work >= self.max_work:
                raise StoppedError(OUT_OF_WORK)

    def _fitted(self, plan: Plan, variant: Problem) -> Plan:
        """Return a plan at the best of the start times that are alike in a variant."""
        return at_its_best_time(self.problem, plan, _period(variant))

    def _search_near(self, plan: Plan, relaxed: Problem) -> None:
        """Offer the best plans in ever wider corridors round a plan. The first only adds waits."""
        routes = (*plan, *(self.leader.plan or ()))
        vertices = np.concatenate([route.stays.vertices for route in routes]).astype(np.int32)
        graph = relaxed.graph
        hops = steps_from(graph._replace(times=graph.times[:0]), vertices)
        furthest = np.maximum(np.repeat(hops, np.diff(graph.starts)), hops[graph.neighbours])
        for width in _CORRIDORS:
            corridor = replace(relaxed.keeping_arcs(furthest <= width), single_agent=True)
            if not self._try(corridor) or self.leader.is_within(_CLOSE):
                return

    def _settle_for_less(self, plan: Plan, relaxed: Problem) -> str:
        """Offer plans that need no search over every moment, and return why there is none."""
        problem = self.problem
        assert problem.clock
        self._try(frozen(problem, "most"))
        for start_time in {own[0].start_time for own in (plan, self.leader.plan) if own}:
            fixed = replace(problem.clock, start_time=start_time)
            self._try(replace(problem, clock=fixed, single_agent=True))
        return too_long_a_period(relaxed)


def _with_more(problem: Problem, timed: Indices, plan: Plan) -> Indices:
    """Return more of the changing sensors, beginning with the shortest cycle that sees a plan.

    Any sensor whose cycle adds nothing to the period comes too. If the period is short, all do.
    """
    assert problem.clock
    sensors, first = np.unique(problem.clock.poses.sensors, return_index=True)
    if _states(problem) <= _FEW_STATES:
        return sensors
    lengths = dict(zip(sensors.tolist(), problem.clock.poses.lengths[first].tolist(), strict=True))
    looks = (look for own in replay(problem, plan).looks for look in own)
    seers = {sensor for look in looks if look.risk for sensor, _ in look.posed}
    added = min(lengths.keys() - set(timed.tolist()), key=lambda s: (s not in seers, lengths[s], s))
    period = math.lcm(lengths[added], *(lengths[sensor] for sensor in timed.tolist()))
    return np.array([sensor for sensor, length in lengths.items() if period % length == 0])


def _period(problem: Problem) -> int:
    return problem.clock.period if problem.clock else 1


def _states(problem: Problem) -> int:
    """Return about how many pairs of vertex and phase a search may meet."""
    is_fixed = problem.clock and problem.clock.start_time is not None
    steps = problem.last_step if is_fixed and problem.last_step else math.inf
    return int(min(_period(problem), steps)) * problem.vertex_count


def _has_a_large_team(problem: Problem) -> bool:
    features = features_of(problem)
    can_help = Feature.TEAM in features and features & {Feature.KNOCKOUT, Feature.CONFUSION}
    others = problem.vertex_count ** (len(problem.agents) - 1)
    return bool(can_help) and _states(problem) * others > _MOST_TEAM_STATES


def _is_large(problem: Problem) -> bool:
    return problem.clock is not None and _states(problem) > _FEW_STATES


def _is_out_of_reach(problem: Problem) -> bool:
    """Return whether a problem has too many start times for a search."""
    assert problem.clock
    return problem.clock.period > MOST_START_TIMES and problem.clock.start_time is None


def _goes_backward(problem: Problem) -> bool:
    """Return whether the backward search, which needs no corridors, is the one for a problem."""
    if problem.clock is None or problem.objective == "fastest" or can_act(problem):
        return False
    is_large = _states(problem) > _FORWARD_FRACTION * _FEW_STATES
    return is_large and problem.threshold == 1 and problem.clock.period <= MOST_START_TIMES
