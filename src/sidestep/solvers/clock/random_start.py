"""A good plan for agents who cannot time their start, and the bound of those who can.

A plan's mean PED over all start times does not add up along its route, so no search proves it best.
Plans come from ordinary problems in which the changing sensors are still, and the replay judges
each by its true means. No mean beats the best moment, so the optimum for the best start is a bound.
"""

from dataclasses import replace

import numpy as np

from sidestep.model.plan import Plan, fits, starting_at
from sidestep.model.problem import TOLERANCE, Problem
from sidestep.model.replay import by_start_time, replay
from sidestep.model.start_times import start_times
from sidestep.solvers.clock import best_start
from sidestep.solvers.clock.fitting import at_its_best_time
from sidestep.solvers.clock.leader import Leader
from sidestep.solvers.outcome import Outcome
from sidestep.solvers.search.timed.freezing import Freezing, frozen
from sidestep.support.run_control import RunControl, StoppedError

_FREEZINGS: tuple[Freezing, ...] = ("most", "mean", "least")
_SAMPLE = 512
_SAMPLE_ERROR = 0.005

_TIE = "the plan meets the bound, but with a random start another that does may be safer or quicker"
_UNPROVEN = "with a random start, the only bound is what agents could do at the best moment"
_NO_PLAN = "none of the plans that were tried keeps the goal on average over all start times"


def solve(
    problem: Problem,
    control: RunControl,
    exact: best_start.Solver,
    initial: Plan | None,
    max_work: float,
) -> Outcome:
    """Return the plan with the best means that is found, proven only if it meets the bound."""
    assert problem.clock
    leader = Leader(problem, control)
    timed = replace(problem, clock=replace(problem.clock, is_random=False))
    plans = [initial]
    try:
        for how in _FREEZINGS:
            control.check()
            still, allowed = frozen(problem, how), control.within(control.seconds_left / 4, True)
            outcome = exact(still, allowed, None, (max_work - leader.work) / 4)
            leader.count(outcome)
            if how == "most" and _is_never_seen(still, outcome):
                return replace(outcome, plan=at_its_best_time(problem, outcome.plan or ()))
            plans.append(outcome.plan)
        allowed = control.within(0.7 * control.seconds_left, quiet=True)
        best = best_start.solve(timed, allowed, exact, None, max_work - leader.work)
        leader.count(best)
        leader.learn(timed, best)
        plans.append(best.plan)
        control.check()
        reason = None
    except (StoppedError, KeyboardInterrupt) as stop:
        reason = control.acknowledge(stop)
    try:
        for plan in _most_promising(problem, plans):
            leader.offer(starting_at(plan, None))
    except (StoppedError, KeyboardInterrupt) as stop:
        reason = control.acknowledge(stop)
    own = _NO_PLAN if leader.plan is None else _TIE if leader.is_within(TOLERANCE) else _UNPROVEN
    return leader.outcome(reason or own)


def _is_never_seen(at_most: Problem, outcome: Outcome) -> bool:
    """Return whether the safest plan against the sensors at their most is proven best.

    At a threshold of 1, a plan has a mean PED of 1 just if it has no risk there.
    """
    is_argued = at_most.objective == "safest" and at_most.threshold == 1 and outcome.proven
    return bool(is_argued and outcome.plan and replay(at_most, outcome.plan).risk == 0)


def _most_promising(problem: Problem, plans: list[Plan | None]) -> list[Plan]:
    """Return the plans that are worth judging at every start time, which takes long.

    One is left out if another is clearly better on a sample of the times.
    """
    assert problem.clock
    known = list(dict.fromkeys(starting_at(p, None) for p in plans if p and fits(p, problem)))
    if problem.clock.period <= _SAMPLE or problem.objective == "fastest" or problem.min_ped:
        return known
    times, losses = start_times(problem.clock.period, _SAMPLE), {}
    at_one_time = replace(problem, clock=replace(problem.clock, is_random=False))
    for plan in known:
        broken = {violation.rule for violation in replay(at_one_time, plan).violations}
        if broken <= {"detection"} and (own := by_start_time(problem, plan, times)):
            is_weakest = problem.objective == "weakest"
            losses[plan] = np.mean(own.chances if is_weakest else -np.expm1(-own.risks))
    return [plan for plan, loss in losses.items() if loss <= min(losses.values()) + _SAMPLE_ERROR]
