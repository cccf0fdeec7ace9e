"""The 0-1 program, solved by HiGHS. It shares no code with the search, so each checks the other.

`horizons` decides what to ask, `oracle` how, and `model` builds each program from one file per
constraint family. docs/formulation.md gives the rows.
"""

from sidestep.model.problem import Problem
from sidestep.solvers.mip.horizons import Prover
from sidestep.solvers.mip.oracle import no_stats
from sidestep.solvers.mip.program import TooLargeError
from sidestep.solvers.mip.setting import Setting, is_printed
from sidestep.solvers.outcome import Outcome
from sidestep.support.watch import StoppedError, Watch


def solve(
    problem: Problem,
    watch: Watch,
    *,
    formulation: str = "tight",
    horizon: int | None = None,
    break_ties: bool = True,
) -> Outcome:
    """`horizon` is the first horizon to try; it changes the work, and never the answer.

    Without `break_ties` it stops, as the paper does, once the least time is proven.

    A program too large to build raises `InputError`, unless a smaller one has said something.
    """
    printed = is_printed(formulation)
    prover = reason = None
    try:
        prover = Prover(Setting(problem, watch), printed, horizon, break_ties)
        prover.prove()
    except (StoppedError, KeyboardInterrupt) as stop:
        reason = watch.acknowledge(stop)
    except TooLargeError as refusal:
        if not (prover and prover.oracle.stats["programs"]):
            raise
        reason = str(refusal)
    if prover is None:
        return Outcome(None, proven=False, reason=reason, stats=no_stats())
    oracle = prover.oracle
    plan = oracle.best.plan if oracle.best else None
    if reason is None:
        return Outcome(plan, proven=True, stats=oracle.stats)
    bound = prover.first if problem.objective == "fastest" else oracle.floor
    return Outcome(plan, proven=False, bound=bound, reason=reason, stats=oracle.stats)
