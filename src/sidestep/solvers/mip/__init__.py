"""The 0-1 program, solved by HiGHS. It shares no algorithm with the search, which it checks.

A program covers the plans up to some length, which is its *horizon*. From the top down:

- `horizons` decides which programs to solve, and `bounds` and `lone_agent` tell it when to stop.
- `subproblems` solves each one, and keeps the best plan.
- `model` builds a program from the families in `constraints`, over what `reductions` leave.
- `instance` holds what all the programs share: the `graph` and the table of `risks`.
  Where sensors change, a `schedule` says which of them look at each time.
- `program` stores variables and rows, `highs` and `worker` solve them, and `files` exports them.

`rules` lists the shortcuts, and docs/formulation.md gives the rows.
"""

from sidestep.model.problem import Problem
from sidestep.solvers.mip.horizons import HorizonSearch
from sidestep.solvers.mip.instance import Instance, is_printed
from sidestep.solvers.mip.program import TooLargeError
from sidestep.solvers.mip.rules import ALL_RULES, Rule
from sidestep.solvers.mip.subproblems import no_stats
from sidestep.solvers.outcome import Outcome
from sidestep.solvers.scope import require_papers_rules
from sidestep.support.run_control import RunControl, StoppedError


def solve(
    problem: Problem,
    control: RunControl,
    *,
    formulation: str = "tight",
    horizon: int | None = None,
    break_ties: bool = True,
    rules: Rule = ALL_RULES,
) -> Outcome:
    """Returns the best plan that the 0-1 program finds, and what it has proven.

    `horizon` is the first horizon to try; it changes the work, and never the answer. Without
    `break_ties` the solve stops once the least time is proven, as the paper does. `rules` are the
    shortcuts that it may take.

    A program that is too large to build raises `InputError`, unless a smaller one has already been
    solved. In that case the plan and the bound found so far are returned.
    """
    printed = is_printed(formulation)
    if printed:
        require_papers_rules(problem, "the printed formulation", "--solver mip or search")
    proof = reason = None
    try:
        proof = HorizonSearch(Instance(problem, control, rules), printed, horizon, break_ties)
        proof.prove()
    except (StoppedError, KeyboardInterrupt) as stop:
        reason = control.acknowledge(stop)
    except TooLargeError as refusal:
        if not (proof and proof.solver.stats["programs"]):
            raise
        reason = str(refusal)
    if proof is None:
        return Outcome(None, proven=False, reason=reason, stats=no_stats())
    solver = proof.solver
    plan = solver.incumbent.plan if solver.incumbent else None
    if reason is None:
        return Outcome(plan, proven=True, stats=solver.stats)
    bound = proof.first if problem.objective == "fastest" else solver.risk_bound
    return Outcome(plan, proven=False, bound=bound, reason=reason, stats=solver.stats)
