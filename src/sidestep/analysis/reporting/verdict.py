"""Words the verdict and the recommendation with which a report on a site opens."""

import math
from collections.abc import Iterator, Sequence

from sidestep.analysis.placement.text import money_text
from sidestep.analysis.reporting.cases import Case, Group, Review, Situation
from sidestep.analysis.reporting.paths import diagnosis
from sidestep.model import status_wording
from sidestep.output.text.by_case import CaseNames
from sidestep.output.text.tables import NOT_JUDGED
from sidestep.output.text.words import count_text, listed, percent_text

_EVEN = 0.5
_MOST_SENSORS_NAMED = 3
_TIE = 1e-9


def finding(review: Review) -> str:
    """Return the verdict in a sentence or two."""
    placement, worst = review.placement, review.cases[0]
    if placement is None or not review.buys:
        return _as_it_stands(review, worst)
    spending = f"{count_text(len(placement.items), 'item')} costing {money_text(placement.cost)}"
    weak = left_weak(review)
    helped = [c for c in review.cases if c not in weak and c.final.chance is not None]
    helped, weak = (helped, weak) if helped else (review.cases, [])
    now = min((case.today for case in helped), key=lambda situation: situation.rank)
    then, one = helped[0].final, len(placement.items) == 1
    if then.chance is None or now.chance is None:
        return f"{spending} may help, but the worst case is {NOT_JUDGED}."
    where = ""
    if len(helped) < len(review.cases):
        where = f" in {len(helped)} of the {len(review.cases):,} cases"
    elif len(helped) > 1:
        where = " in the worst case"
    if then.result.status == "infeasible":
        text = f"{spending} leave{'s' * one} no way in{where}."
    elif then.figure == now.figure:
        text = f"{spending} leave{'s' * one} the worst case as it is, at {then.figure}."
    elif then.is_by_time:
        times = f"from {now.duration} to {then.duration}"
        chances = f"from {now.percent} to {then.percent}"
        text = (
            f"With {spending}, the quickest way in goes {times}{where}, and its chance of"
            f" {review.measure} {chances}."
        )
    else:
        least = "lowest " * (len(helped) < len(review.cases) and len(helped) > 1)
        change = f"from {now.percent} to {then.figure}"
        text = f"{spending} raise{'s' * one} the {least}chance of {review.measure}{where} {change}."
    if weak:
        best = max(weak, key=lambda case: case.final.chance or 0).final
        level = best.percent + " or less" * (len(weak) > 1)
        text += f" For {review.name_of(weak)}, it is still only {level}."
    return text


def _as_it_stands(review: Review, worst: Case) -> str:
    situation, many = worst.final, len(review.cases) > 1
    if situation.result.time is None:
        if any(case.final.chance is None for case in review.cases):
            return f"The site is {NOT_JUDGED}: no way in was found, and none was ruled out."
        return f"There is no way in{' in any case' * many}."
    way = "quickest" if situation.is_by_time else "weakest"
    way += " way in" if situation.result.status == "optimal" else " way in found"
    if not many:
        chance = f"the chance of {review.measure} is {situation.percent}"
        return f"By the {way}, which takes {situation.duration}, {chance}."
    judged = " that was judged" * any(case.final.chance is None for case in review.cases)
    where = f"In the worst case{judged} ({review.names.of(worst.choices)})"
    if situation.is_by_time:
        return f"{where}, the {way} takes {situation.duration}."
    text = f"{where}, the chance of {review.measure} is {situation.figure}."
    if all(case.final.figure == situation.figure for case in review.cases):
        return f"In every case, the chance of {review.measure} is {situation.figure}."
    chances = [case.final.chance for case in review.cases]
    if None not in chances and ((best := review.cases[-1].final).chance or 0) < _EVEN:
        return f"{text} In no case is it over {best.percent}."
    count = sum(chance is not None and chance < _EVEN for chance in chances)
    return (
        f"{text} It is under 50% in {count:,} of the {len(review.cases):,} cases."
        if count
        else text
    )


def left_weak(review: Review) -> list[Case]:
    """Return the cases that stay under the required level, or else under an even chance.

    With no level required and no response, a case that is judged by its time is never one.
    """
    require = review.placement.require if review.placement else None
    return [
        case
        for case in review.cases
        if (require is not None or case.final.scenario.response or not case.final.is_by_time)
        and (chance := case.final.chance) is not None
        and chance < (_EVEN if require is None else require) - _TIE
    ]


def _meets(review: Review, level: float) -> bool:
    """Return whether every case is proven to reach a level."""
    finals = (case.final for case in review.cases)
    return all(
        status_wording.is_proof(final.result.status) and (final.chance or 0) >= level - _TIE
        for final in finals
    )


def scope(review: Review) -> Iterator[str]:
    """Yield a sentence on the cases of the study that the report leaves out, if there are any."""
    whole = review.study.whole().cases
    if len(review.cases) < len(whole):
        which = CaseNames(whole).of_some([case.choices for case in review.cases])
        yield (
            f"This report covers {len(review.cases):,} of the study's {len(whole):,} cases:"
            f" {which}. It says nothing of the others."
        )


def omissions(review: Review) -> Iterator[str]:
    """Yield a sentence if the chances ignore lost alarms, as under any objective but `weakest`."""
    scenarios = [case.final.scenario for case in review.cases]
    responses = [s.response for s in scenarios if s.response and s.goal.objective != "weakest"]
    if any(response.communication < 1 for response in responses):
        yield (
            "These chances are of a detection in time. They do not allow for the alarms that are"
            " lost, so they overstate the protection. The note under each worst path does."
        )


def caption(review: Review) -> str:
    """Return what the chances mean, for a reader who has not met them."""
    worst = review.cases[0].final
    way = "the quickest way in" if worst.is_by_time else "the way in that suits them best"
    meaning = (
        "Interruption means that an intruder is detected early enough for the response to arrive"
        " before the attack is over. "
    )
    words = f"Each figure is for an intruder who knows the site and takes {way}."
    starts = {
        c.final.scenario.start_time
        for c in review.cases
        if any(s.changes for s in c.final.scenario.sensors)
    }
    if starts == {"best"}:
        words += " They know the sensors' timetable too, and pick their moment."
    elif "random" in starts:
        words += " Where their start is random, a figure is one plan's mean over all start times."
    elif starts:
        words += " They know the sensors' timetable too, and set out as the scenario says."
    if worst.is_by_time:
        words += " A slower way may be harder to detect."
    return meaning * (review.measure != "detection") + words


def summaries(review: Review) -> Iterator[str]:
    """Yield sentences for each group of cases: how it fares, and why its worst case does."""
    for group in review.groups:
        worst = group.cases[0]
        why = diagnosis(worst.final.briefing) if worst.final.result.agents else ""
        if worst.final.result.time is None and worst.final.result.reason:
            why = status_wording.sentence(status_wording.reason_clause(worst.final.result.reason))
        if len(review.cases) == 1:
            yield from [f"After the purchase: {why}" if review.buys else why] if why else []
            continue
        figures = _range_text([case.today for case in group.cases])
        if review.buys:
            figures += f" today; {_range_text([case.final for case in group.cases])} after"
        yield f"{_capitalised(group.name)}: {figures}. {_worst_of(review, group)}{why}".strip()


def _worst_of(review: Review, group: Group) -> str:
    if len(group.cases) == 1 or not group.cases[0].final.result.agents:
        return ""
    choices = group.cases[0].choices
    own = {a: v for a, v in choices.items() if any(c.choices[a] != v for c in group.cases)}
    is_tied = group.cases[0].final.figure == group.cases[1].final.figure
    which = "One of the worst" if is_tied else "The worst"
    return f"{which}{' then' * review.buys} is {review.names.of(own)}. "


def _range_text(situations: Sequence[Situation]) -> str:
    judged = sorted((each for each in situations if each.chance is not None), key=lambda s: s.rank)
    ends = [
        (each.duration if each.is_by_time else "") or each.percent
        for each in judged[:1] + judged[-1:]
    ]
    words = " and ".join(distinct := dict.fromkeys(ends)) or NOT_JUDGED
    words = "between " * (len(distinct) > 1) + words
    if 0 < len(judged) < len(situations):
        words += f" ({len(situations) - len(judged):,} {NOT_JUDGED})"
    return words + " (not proven)" * any(each.result.status == "feasible" for each in judged)


def purchase_advice(review: Review) -> Iterator[str]:
    """Yield what to buy, whether that is enough, and what the money does not help."""
    placement = review.placement
    assert placement
    level = percent_text(placement.require) if placement.require is not None else ""
    if placement.status == "infeasible":
        within = f" within {money_text(placement.spend)}" if placement.spend is not None else ""
        yield f"Nothing on offer{within} brings every case to the required {level}."
    if review.buys:
        names = [item.name for item in placement.items if item.kind == "upgrade"]
        sensors = [item.name for item in placement.items if item.kind != "upgrade"]
        is_many = len(sensors) > _MOST_SENSORS_NAMED
        bought = listed(names + ([count_text(len(sensors), "new sensor")] if is_many else sensors))
        budget = "" if placement.spend is None else f" of the {money_text(placement.spend)} allowed"
        items = f"items of the shopping list, for {money_text(placement.cost)}{budget}"
        if placement.require is None and all(map(_hardly_gains, review.cases)):
            advice = f"The {items}, make hardly any difference, and are not worth buying alone"
        else:
            advice = f"Buy the {items}"
        yield f"{advice}: {bought}. {purchase_standing(review)}"
        if weak := left_weak(review):
            which = f" for {review.name_of(weak)}" if len(review.cases) > 1 else ""
            yield (
                f"This money is not enough{which}: the chance stays under {level or '50%'}."
                f" {_beyond_money(weak[0])}"
            )
    elif placement.status == "optimal":
        yield "Buy nothing from the list on offer."
    elif placement.status != "infeasible":
        yield f"What to buy is {NOT_JUDGED}. Search again with more time before spending anything."
    if placement.reason and not (review.buys and placement.status == "feasible"):
        clause = status_wording.reason_clause(placement.reason)
        if status_wording.is_proof(placement.status):
            yield status_wording.sentence(clause)
        else:  # "Interrupted." alone would read as the intruder's fate
            yield f"The search ended without a proof ({clause})."
    yield from placement.hints


def _hardly_gains(case: Case) -> bool:
    """Return whether a purchase is sure to do next to nothing in a case.

    An unproven plan after it is enough, since a better plan would only lessen the gain.
    """
    is_known = status_wording.is_proof(case.today.result.status) and case.final.chance is not None
    return is_known and not case.final.improves_on(case.today)


def purchase_standing(review: Review) -> str:
    """Return what is proven of a purchase, or how far it may be from the best."""
    placement = review.placement
    assert placement
    bound, require = placement.bound, placement.require
    whom = "every case" if len(review.cases) > 1 else "the chance"
    if placement.status == "optimal" and require is not None:
        return f"It is proven that nothing cheaper brings {whom} to {percent_text(require)}."
    if placement.status == "optimal":
        worst = " for the worst case" * (len(review.cases) > 1)
        return f"It is proven that no purchase within the budget does more{worst}."
    if placement.status != "feasible":
        return ""
    if require is not None:
        floor = f", but nothing under {money_text(bound)} will do" if bound else ""
        met = f"It brings {whom} to {percent_text(require)}. " * _meets(review, require)
        return f"{met}It is not proven to be the cheapest{floor}."
    if bound is None or placement.objective == "fastest":
        return "It is not proven to be the best purchase."
    worst = " the worst case" * (len(review.cases) > 1)
    most = percent_text(bound if placement.objective == "weakest" else 1 - bound)
    return (
        f"It is not proven best, but no purchase within the budget gives{worst} more than {most}."
    )


def _beyond_money(case: Case) -> str:
    """Return what a case that stays weak needs instead."""
    plan, other = case.final.briefing.plan, "better detection, or measures of another kind"
    if plan is None or case.final.scenario.response is None:
        return f"It needs {other}."
    if not plan.replay.means and plan.replay.all_team_risks.total < -math.log(_EVEN):
        return (
            "The sensors seldom raise any alarm on the worst path, so a quicker response would do"
            f" little. It needs {other}."
        )
    return "The worst path needs earlier or surer detection, or more delay after the alarm."


def _capitalised(words: str) -> str:
    return f"{words[:1].upper()}{words[1:]}"
