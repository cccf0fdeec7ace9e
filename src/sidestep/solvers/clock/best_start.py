"""The best plan for agents who know the timetable, from a series of ever tighter relaxations.

To search every time on the clock multiplies the work by the period, which may be many thousands of
steps. But most plans meet few of the changing sensors. So they are all first made still, which
leaves an ordinary problem whose optimum is a bound. If some start time lets that plan do as well
against the real sensors, it is proven best. Otherwise the sensors that see it are given their real
cycles, and the search is repeated. Each such problem is a relaxation of the whole.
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
from sidestep.model.start_times import start_times
from sidestep.solvers.clock.fitting import at_its_best_time, put_off
from sidestep.solvers.clock.leader import Leader
from sidestep.solvers.clock.safest import search_backward
from sidestep.solvers.features import Feature, features_of
from sidestep.solvers.outcome import OUT_OF_WORK, Outcome
from sidestep.solvers.search.timed.freezing import frozen, relaxation
from sidestep.solvers.search.timed.looks import (
    MOST_START_TIMES,
    can_try_every_start,
    too_long_a_period,
)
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

_START_TIMES = 8
_TIMES_TO_FIT = 256

_WORK_FOR_A_GLANCE = 30_000_000
"""The work of a search that is worth making only if it is quick."""

_WORK_FOR_A_TRY = 500_000_000
_WORK_WITHOUT_A_LIMIT = 2_500_000_000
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
            leader.offer(put_off(problem, guide, _period(relaxed)))
            timed = _with_more(problem, timed, guide)
            relaxed = relaxation(problem, np.setdiff1d(changing, timed))
            if _is_out_of_reach(relaxed):
                self._try_start_times(guide)
                return self._settle_for_less(guide, relaxed)
            if _has_a_large_team(relaxed):
                self._try(frozen(problem, "most"))
                self._try(replace(problem, single_agent=True))
                self._search_near(guide, relaxed)
                return _TEAM
            outcome = self._prove_from(guide, relaxed)
        if not leader.is_proven and len(timed) < len(changing) and not leader.is_within(_CLOSE):
            self._try(frozen(problem, "most", np.setdiff1d(changing, timed)))
        return outcome.reason

    def _prove_from(self, guide: Plan, relaxed: Problem) -> Outcome:
        """Solve a relaxation. A long forward search is first given good plans to beat."""
        if _is_large(relaxed) and not _goes_backward(relaxed):
            if (outcome := self._learn(relaxed, self.control, _WORK_FOR_A_GLANCE)).proven:
                return outcome
            self._try_start_times(guide)
            self._search_near(guide, relaxed)
            if self.leader.is_proven:
                return outcome
        return self._prove(relaxed)

    def _prove(self, relaxed: Problem) -> Outcome:
        """Solve a relaxation. A large one gets a try, and more only while the gap is wide."""
        control, leader = self.control, self.leader
        is_whole = relaxed.clock is self.problem.clock
        allowed = control if is_whole else control.within(0.8 * control.seconds_left, quiet=True)
        if not _is_large(relaxed):
            return self._learn(relaxed, allowed, math.inf)
        work = max(_WORK_FOR_A_TRY - leader.work, _WORK_FOR_A_TRY / 2)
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

    def _try(self, variant: Problem, most_work: float = _WORK_FOR_A_TRY) -> Outcome:
        """Offer the best plan of a problem that gives no bound, unless the leader is proven."""
        if self.leader.is_proven:
            return Outcome(None, proven=False)
        allowed = self.control.within(self.control.seconds_left / 2, quiet=True)
        outcome = self._search(variant, allowed, most_work)
        self._offer(outcome, variant)
        return outcome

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
            if not self._try(corridor).proven or self.leader.is_within(_CLOSE):
                return

    def _try_start_times(self, plan: Plan) -> None:
        """Offer the best plans for a few fixed start times, which take little work.

        Each time is that at which the latest plan does best, or else a new one.
        """
        clock, began = self.problem.clock, self.leader.work
        assert clock
        spare, tried = start_times(clock.period, _START_TIMES).tolist(), set()
        while spare and clock.start_time is None and self.leader.work - began < _WORK_FOR_A_GLANCE:
            best = at_its_best_time(self.problem, plan, most=_TIMES_TO_FIT)[0].start_time
            other = spare.pop()
            tried.add(start_time := other if best in tried else best)
            plan = self._try(self._starting_at(start_time, plan), _WORK_FOR_A_GLANCE).plan or plan
            if self.leader.is_proven:
                return

    def _settle_for_less(self, guide: Plan, relaxed: Problem) -> str:
        """Do what can be done where there are too many start times, and return the reason."""
        problem = self.problem
        if not self.leader.is_within(_CLOSE):
            self._try(frozen(problem, "most"))
        if not self.leader.is_within(_CLOSE):
            self._try(self._starting_at((self.leader.plan or guide)[0].start_time, guide))
        whole = self._no_slower(self.problem)
        if (
            not self.leader.is_proven
            and whole.objective != "weakest"
            and can_try_every_start(whole)
        ):
            self._learn(whole, self.control, _WORK_FOR_A_TRY)
        return too_long_a_period(relaxed)

    def _starting_at(self, start_time: int | None, guide: Plan) -> Problem:
        """Return the problem for one agent that sets out at a given time.

        A deadline that leaves time to wait out any cycle keeps the phases few.
        """
        problem, clock = self.problem, self.problem.clock
        assert clock
        fixed = replace(problem, clock=replace(clock, start_time=start_time), single_agent=True)
        if problem.last_step is not None or clock.period <= MOST_START_TIMES:
            return fixed
        ample = 2 * max(route.end for route in guide) + int(clock.poses.lengths.max())
        return replace(fixed, deadline=min(ample, MOST_START_TIMES - 1))

    def _no_slower(self, variant: Problem) -> Problem:
        """Return a variant without the plans that are too slow to beat the leader."""
        if variant.objective != "fastest" or self.leader.plan is None:
            return variant
        return replace(variant, deadline=max(route.end for route in self.leader.plan))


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


def _phases(problem: Problem) -> int:
    """Return the period, or the steps of a mission with a fixed start if those are fewer."""
    if problem.clock and problem.clock.start_time is not None and problem.last_step is not None:
        return min(_period(problem), problem.last_step + 1)
    return _period(problem)


def _states(problem: Problem) -> int:
    """Return about how many pairs of vertex and phase a search may meet."""
    return _phases(problem) * problem.vertex_count


def _has_a_large_team(problem: Problem) -> bool:
    features = features_of(problem)
    can_help = Feature.TEAM in features and features & {Feature.KNOCKOUT, Feature.CONFUSION}
    others = problem.vertex_count ** (len(problem.agents) - 1)
    return bool(can_help) and _states(problem) * others > _MOST_TEAM_STATES


def _is_large(problem: Problem) -> bool:
    return problem.clock is not None and _states(problem) > _FEW_STATES


def _is_out_of_reach(problem: Problem) -> bool:
    """Return whether a problem has too many phases for its search to try them all."""
    assert problem.clock
    needs_all = problem.clock.start_time is None or (
        problem.objective == "weakest" and problem.spread > 0 and not can_act(problem)
    )
    return needs_all and _phases(problem) > MOST_START_TIMES


def _goes_backward(problem: Problem) -> bool:
    """Return whether the backward search, which needs no corridors, is the one for a problem."""
    if problem.clock is None or problem.objective == "fastest" or can_act(problem):
        return False
    is_large = _states(problem) > _FORWARD_FRACTION * _FEW_STATES
    return is_large and problem.threshold == 1 and _phases(problem) <= MOST_START_TIMES
