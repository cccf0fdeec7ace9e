"""The best plan for agents who know the timetable, from a series of ever tighter relaxations.

To search every time on the clock multiplies the work by the period, which may be many thousands of
steps. But most plans meet few of the changing sensors. So they are all first held at their least,
which leaves an ordinary problem whose optimum is a bound. If some start time lets that plan do as
well against the real sensors, it is proven best. Otherwise the sensors that see it are given their
real cycles, and the search is repeated. Each such problem is a relaxation of the whole.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sidestep.model.paths import steps_from
from sidestep.model.plan import Plan
from sidestep.model.problem import Indices, Problem
from sidestep.model.replay import replay
from sidestep.solvers.clock.fitting import at_its_best_time
from sidestep.solvers.clock.leader import Leader
from sidestep.solvers.features import Feature, features_of
from sidestep.solvers.outcome import Outcome
from sidestep.solvers.search.timed.freezing import frozen
from sidestep.solvers.search.timed.looks import MOST_START_TIMES, too_long_a_period
from sidestep.support.run_control import RunControl, StoppedError

Solver = Callable[[Problem, RunControl, Plan | None], Outcome]
"""An exact search, which is given a known plan to beat. It may be slow where sensors change."""

_FEW_STATES = 2_000_000
"""With no more pairs of vertex and phase than this, a problem is searched at once."""

_MOST_TEAM_STATES = 1e8
_CORRIDORS = (0, 2, 6)  # their widths, in arcs on either side of a route
_BYTES_FOR_A_TRY = 250e6
"""The memory of a search that may be given up. Unlike a time, it is the same on every machine."""

_CLOSE = 0.005
_NEARLY_BEST = (
    "the plan is so near the bound that the long search over every moment was given up; "
    "fix start_time, or use a coarser mesh, to shorten it"
)
_TEAM = "where sensors change, a team is searched in full only on a small map"


def solve(problem: Problem, control: RunControl, exact: Solver, initial: Plan | None) -> Outcome:
    """Return the best plan at the fixed start time, or else over all start times."""
    leader = Leader(problem, control)
    try:
        leader.offer(initial)
        return leader.outcome(_tighten(problem, control, exact, leader))
    except (StoppedError, KeyboardInterrupt) as stop:
        return leader.outcome(control.acknowledge(stop))


def _tighten(problem: Problem, control: RunControl, exact: Solver, leader: Leader) -> str | None:
    """Solve one relaxation after another. Return why the leader is not proven best, or None."""
    assert problem.clock
    changing = np.unique(problem.clock.poses.sensors)
    timed: Indices = changing[:0]
    relaxed, guide = frozen(problem, "least"), None
    while True:
        control.check()
        is_whole, reason = len(timed) == len(changing), None
        allowed = control if is_whole else control.within(control.seconds_left / 2, quiet=True)
        if guide and _states(relaxed) > _FEW_STATES:
            _search_near(guide, problem, relaxed, control, exact, leader)
            if leader.is_proven:
                return None
            if leader.is_within(_CLOSE):
                allowed, reason = _for_a_try(allowed), _NEARLY_BEST
        if guide and _has_a_large_team(relaxed):
            leader.offer(exact(frozen(problem, "most"), _a_share_of(control), None).plan)
            leader.offer(
                exact(replace(problem, single_agent=True), _a_share_of(control), None).plan
            )
            control.check()
            return None if leader.is_proven else _TEAM
        outcome = exact(relaxed, allowed, leader.plan)
        leader.learn(relaxed, outcome)
        guide = outcome.plan and at_its_best_time(problem, outcome.plan, _period(relaxed))
        leader.offer(guide)
        if leader.is_proven:
            return None
        control.check()
        if is_whole or guide is None or (reason and not outcome.proven):
            return reason or outcome.reason
        timed = _with_more(problem, timed, guide)
        relaxed = frozen(problem, "least", np.setdiff1d(changing, timed))
        if _period(relaxed) > MOST_START_TIMES and problem.clock.start_time is None:
            leader.offer(exact(frozen(problem, "most"), _a_share_of(control), None).plan)
            _try_start_times(problem, guide, control, exact, leader)
            return None if leader.is_proven else too_long_a_period(relaxed)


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


def _search_near(
    plan: Plan,
    problem: Problem,
    relaxed: Problem,
    control: RunControl,
    exact: Solver,
    leader: Leader,
) -> None:
    """Offer the best plans in ever wider corridors round a plan. The first only adds waits."""
    routes = (*plan, *(leader.plan or ()))
    vertices = np.concatenate([route.stays.vertices for route in routes]).astype(np.int32)
    graph = relaxed.graph
    hops = steps_from(graph._replace(times=graph.times[:0]), vertices)
    furthest = np.maximum(np.repeat(hops, np.diff(graph.starts)), hops[graph.neighbours])
    for width in _CORRIDORS:
        corridor = replace(relaxed.keeping_arcs(furthest <= width), single_agent=True)
        outcome = exact(corridor, _for_a_try(_a_share_of(control)), leader.plan)
        leader.offer(outcome.plan and at_its_best_time(problem, outcome.plan, _period(relaxed)))
        if leader.is_within(_CLOSE) or not outcome.proven:
            return


def _try_start_times(
    problem: Problem, plan: Plan, control: RunControl, exact: Solver, leader: Leader
) -> None:
    """Offer the best plans that set out when a given plan, or the leader, does best."""
    assert problem.clock
    for start_time in {own[0].start_time for own in (plan, leader.plan) if own}:
        fixed = replace(problem, clock=replace(problem.clock, start_time=start_time))
        allowed = _for_a_try(_a_share_of(control))
        leader.offer(exact(replace(fixed, single_agent=True), allowed, leader.plan).plan)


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


def _a_share_of(control: RunControl) -> RunControl:
    return control.within(control.seconds_left / 2, quiet=True)


def _for_a_try(control: RunControl) -> RunControl:
    return control.less_memory(max(control.memory_bytes - _BYTES_FOR_A_TRY, 0))
