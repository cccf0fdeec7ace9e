"""The safest plan with no action, from the backward search, whose bounds know each phase.

If the response has no spread, the chance of a timely alarm is 1 - PED. So the plan that has the
least is the safest. But that search takes chances within `TOLERANCE` for a tie, which is wider
than a tie in risk, so its plan is proven only if its risk also ties with the least.
"""

import math
from dataclasses import replace

from sidestep.model.plan import Plan
from sidestep.model.problem import TOLERANCE, Problem
from sidestep.solvers.outcome import Outcome
from sidestep.solvers.weakest.alone import search_alone
from sidestep.solvers.weakest.incumbent import Incumbent
from sidestep.support.run_control import RunControl, StoppedError

_MOST_CHANCE = 0.998
"""Nearer to 1 than this, the rounding of a chance hides too much of a difference in risk."""


def search_backward(
    problem: Problem, control: RunControl, initial: Plan | None, max_work: float
) -> Outcome:
    """Return the safest plan. An unproven outcome with no reason needs the forward search.

    The objective is `safest`, or else `weakest` with no spread.
    """
    incumbent = Incumbent(
        sharp := replace(problem, objective="weakest", spread=0), control, max_work
    )
    reason = None
    try:
        incumbent.update(initial)
        search_alone(sharp, control, incumbent)
        incumbent.prove(incumbent.least)
    except (StoppedError, KeyboardInterrupt) as stop:
        reason = control.acknowledge(stop)
    least, bound = incumbent.least, min(incumbent.bound, _MOST_CHANCE)
    is_tie = least <= _MOST_CHANCE and incumbent.chance - least <= TOLERANCE * (1 - least)
    if reason is None and (is_tie or incumbent.plan is None):
        return incumbent.outcome(None)
    value = -math.log1p(-bound) if problem.objective == "safest" else problem.communication * bound
    return Outcome(incumbent.plan, False, value, reason, incumbent.stats)
