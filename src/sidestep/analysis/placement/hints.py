"""Says why nothing is worth buying, or why a level is out of reach, and what would help."""

from collections.abc import Sequence
from typing import NamedTuple

from sidestep.analysis.placement.buying import Buyer
from sidestep.analysis.placement.choices import Purchase
from sidestep.analysis.placement.model import NO_PLAN, Aim
from sidestep.analysis.placement.progress import worst_text
from sidestep.analysis.placement.questions import LeastCost
from sidestep.analysis.placement.text import money_text
from sidestep.output.text.words import Units, count_text, listed, percent_text
from sidestep.support.errors import case_name
from sidestep.support.run_control import RunControl

_MOST_CASES_NAMED = 12
_OTHER_ITEMS = "Offer other candidates, or upgrades that add delay or quicken the response."


class Hints(NamedTuple):
    """Some sentences for the user, and any larger spend that they say would help."""

    sentences: Sequence[str] = ()
    helpful_spend: float | None = None


def why_nothing_helps(buyer: Buyer, case: int, spend: float, control: RunControl) -> Hints:
    """Return why no purchase within a spend helps the worst `case`, and then a remedy."""
    nothing, subproblems = buyer.nothing, buyer.search.subproblems
    if nothing.worst() == NO_PLAN:
        return Hints(["There is no plan as it is, so there is no way in to close."])
    aim = _beyond(buyer, buyer.money_for(None))
    seeing = nothing.choice.pool.violated_cut((), _only(aim, [case]))
    # A candidate that changes may miss that plan only by its timing, or be left out of this pool.
    may_time = any(own and own.sensor.changes for own in subproblems.stock.by_case[case])
    if (cheapest := min(subproblems.stock.costs)) > buyer.money_for(spend):
        cause = f"The cheapest item costs {money_text(cheapest)}, which is over the spend."
    elif too_quick := _too_quick(buyer, case):
        cause = too_quick
    elif seeing is not None and subproblems.stock.candidates and not (seeing.any() or may_time):
        in_time = " while there is time to respond" * bool(
            subproblems.worlds[case].problem.response
        )
        cause = f"No candidate sees the best plan{_in_case(buyer, case)}{in_time}."
    else:
        cause = "Whatever the spend buys, a plan is left that is as good for the agents as before."
    found = buyer.search.best(LeastCost(aim), control, buyer.work_budget)
    if dearer := found.purchase:
        more = f"A spend of {money_text(dearer.cost)} would help: {_buy(dearer)}."
        leaves = f"That leaves {worst_text(dearer, buyer.cases)}; a larger spend may do more."
        return Hints([cause, more, leaves], dearer.cost)
    if found.reason:
        return Hints([cause, "Whether a larger spend would help was not judged."])
    return Hints([cause, f"No spend on these items would help. {_OTHER_ITEMS}"])


def out_of_reach(
    buyer: Buyer, aim: Aim, spend: float | None, require: float, control: RunControl
) -> tuple[str, Hints]:
    """Return the reason and the hints for a proof that no purchase meets an aim.

    The reason names each case that cannot meet it even if the purchase serves that case alone.
    """
    short = [c for c in buyer.nothing.worst_first if not buyer.nothing.meets(_only(aim, [c]))]
    hopeless: list[int] = []
    unjudged: list[int] = []
    for done, case in enumerate(short):
        allowed = control.within(control.seconds_left / min(len(short) - done + 1, 4))
        question = LeastCost(_only(aim, [case]), any_will_do=True)
        found = buyer.search.best(question, allowed, buyer.work_budget)
        if not found.purchase:
            (unjudged if found.reason and len(buyer.cases) > 1 else hopeless).append(case)
    within = "" if spend is None else f" within a spend of {money_text(spend)}"
    reason = f"no purchase{within} reaches {percent_text(require)}"
    if hopeless and buyer.search.subproblems.stock.study.axes:
        reason += f" in {_named(buyer, hopeless)}"
        reason += f"; {count_text(len(unjudged), 'other case')} not judged" * bool(unjudged)
    elif not hopeless:
        reason += f" in every case at once; it is missed today in {_named(buyer, short)}"
    hints = _causes(buyer, hopeless, require)
    if aim.money < (everything := buyer.money_for(None)):
        question = LeastCost(aim._replace(money=everything))
        if dearer := buyer.search.best(question, control, buyer.work_budget).purchase:
            more = f"A spend of {money_text(dearer.cost)} would reach it: {_buy(dearer)}."
            return reason, Hints([*hints, more], dearer.cost)
    narrow = " Or leave out the cases that cannot be helped." * (
        0 < len(hopeless) < len(buyer.cases)
    )
    return reason, Hints(
        [*hints, f"{_OTHER_ITEMS}{narrow}", "Ask for the curve to see what can be reached."]
    )


def _causes(buyer: Buyer, cases: Sequence[int], require: float) -> list[str]:
    """Return a sentence on the first of some cases in which the response itself is the limit."""
    for case in cases:
        problem = buyer.search.subproblems.worlds[case].problem
        if problem.objective == "weakest" and problem.communication < require:
            passed = percent_text(problem.communication)
            return [f"Only {passed} of alarms reach the responders{_in_case(buyer, case)}."]
        if too_quick := _too_quick(buyer, case):
            return [too_quick]
    return []


def _too_quick(buyer: Buyer, case: int) -> str | None:
    """Return a sentence if a case's best plan is over before any response could arrive."""
    world, time = buyer.search.subproblems.worlds[case], buyer.nothing.solves[case].time
    if time is None or not 0 < world.problem.response >= time:
        return None
    mission, response = map(Units.of(world).brief_span, (time, world.problem.response))
    is_sharp = world.problem.objective != "weakest" or not world.problem.spread
    return (
        f"{'No' if is_sharp else 'Hardly any'} detection can be timely{_in_case(buyer, case)},"
        f" since the mission takes only {mission} and the response takes {response}:"
        " it needs delay or a quicker response."
    )


def _beyond(buyer: Buyer, money: float) -> Aim:
    """Return the aim of doing better than nothing in the worst case."""
    return Aim(money, (buyer.nothing.worst(),) * len(buyer.cases), is_sure=True)


def _only(aim: Aim, cases: Sequence[int]) -> Aim:
    return aim._replace(cutoffs=tuple(c if n in cases else None for n, c in enumerate(aim.cutoffs)))


def _in_case(buyer: Buyer, case: int) -> str:
    name = case_name(buyer.search.subproblems.stock.study.cases[case])
    return f" in the case {name}" if name else ""


def _named(buyer: Buyer, cases: Sequence[int]) -> str:
    all_cases = buyer.search.subproblems.stock.study.cases
    names = [f"({case_name(all_cases[case])})" for case in cases[:_MOST_CASES_NAMED]]
    more = f" and {len(cases) - len(names):,} more" * (len(cases) > len(names))
    return f"the case{'s' * (len(cases) > 1)} {', '.join(names)}{more}"


def _buy(purchase: Purchase) -> str:
    return f"buy {listed(purchase.names)}"
