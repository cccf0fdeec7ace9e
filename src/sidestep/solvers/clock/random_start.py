"""A good plan for agents who cannot time their start, and the bound of those who can.

A plan's mean PED over all start times does not add up along its route, so no search proves it best.
Plans come from ordinary problems in which the changing sensors are still, and the replay judges
each by its true means. No mean beats the best moment, so the optimum for the best start is a bound.
"""

from dataclasses import replace

from sidestep.model.plan import Plan, starting_at
from sidestep.model.problem import Problem
from sidestep.solvers.clock import best_start
from sidestep.solvers.clock.leader import Leader
from sidestep.solvers.outcome import Outcome
from sidestep.solvers.search.timed.freezing import Freezing, frozen
from sidestep.support.run_control import RunControl, StoppedError

_FREEZINGS: tuple[Freezing, ...] = ("mean", "least", "most")
_UNPROVEN = "with a random start, the only bound is what agents could do at the best moment"
_NO_PLAN = "none of the plans that were tried keeps the goal on average over all start times"


def solve(
    problem: Problem, control: RunControl, exact: best_start.Solver, initial: Plan | None
) -> Outcome:
    """Return the plan with the best means that is found, proven only if it meets the bound."""
    assert problem.clock
    leader, timed = (
        Leader(problem, control),
        replace(problem, clock=replace(problem.clock, is_random=False)),
    )
    try:
        leader.offer(initial and starting_at(initial, None))
        for how in _FREEZINGS:
            control.check()
            allowed = control.within(control.seconds_left / 4, quiet=True)
            leader.offer(exact(frozen(problem, how), allowed, None).plan)
        best = best_start.solve(
            timed, control.within(0.8 * control.seconds_left, quiet=True), exact, None
        )
        leader.learn(timed, best)
        leader.offer(best.plan and starting_at(best.plan, None))
        control.check()
    except (StoppedError, KeyboardInterrupt) as stop:
        return leader.outcome(control.acknowledge(stop))
    return leader.outcome(_UNPROVEN if leader.plan else _NO_PLAN)
