"""Words the progress of a placement."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from sidestep.analysis.placement.buying import Bought
from sidestep.analysis.placement.choices import Purchase
from sidestep.analysis.placement.questions import LeastCost, MostProtection, Question
from sidestep.analysis.placement.subproblems import Subproblems
from sidestep.analysis.placement.text import bound_text, money_text, plan_text
from sidestep.model.result import Result, Status
from sidestep.output.text.words import Units
from sidestep.support.errors import case_name
from sidestep.support.run_control import RunControl
from sidestep.world import World


def report(
    control: RunControl,
    subproblems: Subproblems,
    question: Question[Any],
    best: Purchase | None,
    bound: Any,
) -> None:
    """Report the incumbent and the bound of the question that is being answered."""
    if isinstance(question, MostProtection) and best:
        units = Units.of(subproblems.worlds[best.worst_first[0]])
        limit = bound_text(units, Bought(best, bound, "running").stated_bound, subproblems.is_timed)
        settled = len(subproblems.worlds) - len(question.cases)
        line = (
            f"Spend of {money_text(float(f'{question.money:.7g}'))}"
            f"{f', after the worst {settled:,}' * bool(settled)}: the best purchase so far"
            f" leaves {worst_text(best, question.cases)}; bound {limit or 'none yet'}"
        )
    elif isinstance(question, LeastCost) and not (question.aim.is_sure or question.any_will_do):
        found = f"the cheapest so far costs {money_text(best.cost)}" if best else "none yet"
        line = f"Looking for a purchase that reaches the level: {found}; bound {abs(bound):,.6g}"
    else:
        line = "Comparing other purchases"
    control.report(f"{line}; {subproblems.solves:,} solved")


def before_text(world: World, case: Mapping[str, str], result: Result) -> str:
    """Return the line that gives the best plan of one case with nothing bought."""
    chance = result.interruption_estimate or 0.0
    plan = plan_text(Units.of(world), result.status, result.time, result.log_ped, chance)
    return f"Before{f' ({case_name(case)})' * bool(case)}: {plan}"


def worst_text(purchase: Purchase, cases: Sequence[int]) -> str:
    """Return the figures of the best plan against a purchase, in the worst of some cases."""
    case = next(case for case in purchase.worst_first if case in cases)
    solved, world = purchase.solves[case], purchase.choice.subproblems.worlds[case]
    units = replace(Units.of(world), step_seconds=solved.step_seconds)
    status: Status = "infeasible" if solved.outcome.proven else "unknown"
    return plan_text(units, status, solved.time, -solved.risk, solved.chance)
