"""From the quickest argument to the slowest, until one of them proves the best plan."""

from collections.abc import Iterator
from dataclasses import replace

from sidestep.model.plan import Plan
from sidestep.model.problem import TOLERANCE, Problem
from sidestep.solvers.outcome import Outcome
from sidestep.solvers.search.core.incumbent import NO_DEADLINE, Ledger
from sidestep.solvers.search.single.labels import route_of
from sidestep.solvers.search.single.planner import Planner
from sidestep.solvers.search.single.solver import economise, parts_alone, solve_alone
from sidestep.solvers.search.team.parts import confusers_for, knockers_for
from sidestep.support.watch import StoppedError, Watch


def solve(problem: Problem, watch: Watch) -> Outcome:
    try:
        planner = Planner(problem, watch)
    except (StoppedError, KeyboardInterrupt) as stop:
        return Outcome(None, proven=False, reason=watch.acknowledge(stop))
    return _solve(planner, Ledger(problem, problem.max_risk))


def frontier(problem: Problem, watch: Watch) -> tuple[list[Plan], bool]:
    """A plan for each non-dominated time and risk, by rising time, and whether that is all."""
    one_search = problem.arrive_at is None and not _helpers_may_matter(problem)
    plans: list[Plan] = []
    try:
        planner = Planner(replace(problem, objective="fastest"), watch)
        for plan in _points_alone(planner) if one_search else _points_one_by_one(planner):
            plans.append(plan)
    except (StoppedError, KeyboardInterrupt) as stop:
        watch.acknowledge(stop)
        return plans, False
    return plans, True


def _points_alone(planner: Planner) -> Iterator[Plan]:
    if _hopeless(planner):
        return
    aim = Ledger(planner.problem, planner.problem.max_risk).aim()
    search = planner.search(parts_alone(planner), aim)
    while trace := search.next_trace():
        yield (route_of(trace.agent, trace.path, trace.deeds),)
        search.limit(aim.max_time, trace.risk - TOLERANCE)


def _points_one_by_one(planner: Planner) -> Iterator[Plan]:
    max_risk = planner.problem.max_risk
    while max_risk >= 0:
        ledger = Ledger(planner.problem, max_risk)
        outcome = _solve(planner, ledger)
        if outcome.plan:
            yield outcome.plan
        if not outcome.proven:
            raise StoppedError(outcome.reason)
        max_risk = ledger.risk - TOLERANCE if outcome.plan else -1


def _solve(planner: Planner, ledger: Ledger) -> Outcome:
    problem, reason, proven = planner.problem, None, False
    try:
        if not _hopeless(planner):
            with_helpers = _helpers_may_matter(problem)
            solve_alone(planner, ledger, is_whole_team=not with_helpers)
            if with_helpers and ledger.can_be_beaten(planner.survey.shortest):
                _solve_together(planner, ledger)
        proven = True
        economise(planner, ledger)
    except (StoppedError, KeyboardInterrupt) as stop:
        reason = planner.watch.acknowledge(stop)
    stats: dict[str, float] = dict(planner.tally)
    if proven:
        return Outcome(ledger.plan, True, stats=stats)
    return Outcome(ledger.plan, False, _bound(planner, ledger), reason, stats)


def _solve_together(planner: Planner, ledger: Ledger) -> None:
    from sidestep.solvers.search.team.solver import solve_together

    solve_together(planner, ledger)


def _hopeless(planner: Planner) -> bool:
    """Whether the goal's times rule out every plan, whatever the sensors."""
    problem, shortest = planner.problem, planner.survey.shortest
    last_step = NO_DEADLINE if problem.last_step is None else problem.last_step
    if shortest == 0 and not problem.single_agent:  # somebody starts on the target
        last_step = 0
    return max(shortest, problem.arrive_at or 0) > last_step


def _helpers_may_matter(problem: Problem) -> bool:
    runners = range(len(problem.agents))
    return any(knockers_for(problem, agent) or confusers_for(problem, agent) for agent in runners)


def _bound(planner: Planner, ledger: Ledger) -> float:
    problem = planner.problem
    if problem.objective == "fastest" and problem.arrive_at is not None:
        return problem.arrive_at
    ledger.prove(planner.root_bound(ledger.safest))
    return ledger.bound if ledger.safest else max(ledger.bound, planner.survey.shortest)
