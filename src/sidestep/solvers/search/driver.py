"""From the quickest argument to the slowest, until one of them proves the best plan."""

from dataclasses import replace

from sidestep.paths import UNREACHABLE
from sidestep.plan import Plan
from sidestep.problem import TOLERANCE, Problem
from sidestep.solvers.outcome import Outcome
from sidestep.solvers.search.labels import route_of
from sidestep.solvers.search.ledger import Ledger
from sidestep.solvers.search.parts import confusers_for, knockers_for
from sidestep.solvers.search.planner import Planner
from sidestep.solvers.search.solo import economise, parts_alone, solve_alone
from sidestep.watch import StoppedError, Watch


def solve(problem: Problem, watch: Watch) -> Outcome:
    planner = Planner(problem, watch)
    return _solve(planner, Ledger(problem, problem.max_risk))


def frontier(problem: Problem, watch: Watch) -> tuple[list[Plan], bool]:
    """A plan for each non-dominated time and risk, by rising time, and whether that is all."""
    problem = replace(problem, objective="fastest")
    planner = Planner(problem, watch)
    plans: list[Plan] = []
    if _helpers_may_matter(problem) or problem.arrive_at is not None:
        max_risk = problem.max_risk
        while max_risk >= 0:
            ledger = Ledger(problem, max_risk)
            if not _solve(planner, ledger).proven:
                return plans, False
            if ledger.plan is None:
                break
            plans.append(ledger.plan)
            max_risk = ledger.risk - TOLERANCE
        return plans, True
    aim = Ledger(problem, problem.max_risk).aim()
    if _hopeless(planner):
        return plans, True
    try:
        search = planner.search(parts_alone(planner), aim)
        while trace := search.next_trace():
            plans.append((route_of(trace.agent, trace.path, trace.deeds),))
            search.limit(aim.max_time, trace.risk - TOLERANCE)
    except KeyboardInterrupt:
        watch.interrupt()
        return plans, False
    except StoppedError:
        return plans, False
    return plans, True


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
    except KeyboardInterrupt:
        planner.watch.interrupt()
        reason = planner.watch.reason
    except StoppedError as stop:
        reason = str(stop)
    stats: dict[str, float] = dict(planner.tally)
    if proven:
        return Outcome(ledger.plan, True, stats=stats)
    return Outcome(ledger.plan, False, _bound(planner, ledger), reason, stats)


def _solve_together(planner: Planner, ledger: Ledger) -> None:
    from sidestep.solvers.search.together import solve_together

    solve_together(planner, ledger)


def _hopeless(planner: Planner) -> bool:
    problem = planner.problem
    last_step = UNREACHABLE - 1 if problem.last_step is None else problem.last_step
    done_at_once = planner.survey.shortest == 0 and not problem.single_agent
    too_early = problem.arrive_at is not None and problem.arrive_at > (
        0 if done_at_once else last_step
    )
    return planner.survey.shortest > last_step or too_early


def _helpers_may_matter(problem: Problem) -> bool:
    runners = range(len(problem.agents))
    return any(knockers_for(problem, agent) or confusers_for(problem, agent) for agent in runners)


def _bound(planner: Planner, ledger: Ledger) -> float:
    problem = planner.problem
    if problem.objective == "fastest" and problem.arrive_at is not None:
        return problem.arrive_at
    ledger.prove(planner.root_bound(ledger.safest))
    return ledger.bound if ledger.safest else max(ledger.bound, planner.survey.shortest)
