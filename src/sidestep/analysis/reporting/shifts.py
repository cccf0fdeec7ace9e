"""The part of a report on how its verdict moves when the main assumptions are off by a half."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from sidestep.analysis.reporting.cases import Case, Review, Situation
from sidestep.analysis.sensitivity.assumptions import MEANINGS, Assumption, variations
from sidestep.analysis.variants import time_for_one
from sidestep.model.result import Result
from sidestep.output.report import Block, Chance, Note, Part, Row, Table
from sidestep.output.text.tables import NOT_JUDGED
from sidestep.output.text.words import count_text
from sidestep.support.run_control import RunControl

Change = tuple[Assumption, float]

_CHANGES: dict[Change, str] = {
    ("look rate", 0.5): "Sensors look half as often",
    ("look rate", 1.5): "Sensors look 50% more often",
    ("response time", 1.5): "The response takes 50% longer",
    ("response time", 0.5): "The response takes half as long",
    ("delays", 0.5): "The delays are half as long",
    ("delays", 1.5): "The delays are 50% longer",
}
_NOTABLE_FALL = 0.05


class Shifts(NamedTuple):
    """The part on the assumptions, a sentence on its gravest finding, and what is not judged."""

    part: Part
    gravest: str
    not_judged: list[str]


def shifts_of(review: Review, control: RunControl) -> Shifts:
    """Solve the review's cases again under each change, and return what that shows."""
    cases, varied = review.examined, []
    for done, case in enumerate(cases):
        control.report(f"Testing the assumptions: case {done + 1} of {len(cases)}")
        allowed = time_for_one(control, len(cases) - done)
        varied.append(_varied(case.final, allowed.within(allowed.seconds_left, len(cases) > 1)))
    changes = [change for change in _CHANGES if any(change in own for own in varied)]

    def worst(group: Sequence[Case], change: Change) -> list[Situation]:
        pairs = zip(cases, varied, strict=True)
        own = [found.get(change, case.final) for case, found in pairs if case in group]
        return sorted(own, key=lambda situation: situation.rank)

    groups, falls = review.groups, []
    assumed = [_cell([case.final for case in group.cases]) for group in groups]
    rows = [Row(["As assumed", *assumed], "total")]
    for change in changes:
        found = [worst(group.cases, change) for group in groups]
        rows.append(Row([_CHANGES[change], *map(_cell, found)]))
        for group, (then, *_) in zip(groups, found, strict=True):
            now = group.cases[0].final
            if now.chance is not None and then.chance is not None:
                falls.append((now.chance - then.chance, change, group.name, now, then))
    whose = "the site after the purchase" if review.buys else "the site as it stands"
    blocks: list[Block] = [
        "The rates and times in this table are seldom measured. Each was changed by a half in turn,"
        f" for {whose}, and the intruder chose a way in again. The table gives the chance of"
        f" {review.measure}{' in the worst case of each kind' * (len(review.cases) > 1)}.",
        Table(["If", *(group.name or "Then" for group in groups)], rows),
        Note(" ".join(dict.fromkeys(MEANINGS[assumption] for assumption, _ in changes))),
    ]
    if not changes:
        blocks = ["The scenario has no rate of looks, response or delay that could be put out."]
    not_judged = []
    if len(cases) < len(review.cases):
        not_judged.append(
            f"The assumptions were tested on {len(cases)} of the {len(review.cases):,} cases, which"
            " are the worst of each kind. Another case may fall further."
        )
    statuses = [found.result.status for own in varied for found in own.values()]
    if count := statuses.count("unknown"):
        tests = count_text(len(statuses), "test")
        not_judged.append(f"Of {tests} of the assumptions, {count} were cut short.")
    gravest = ""
    fall = max(falls, key=lambda fall: fall[0], default=None)
    if fall and fall[0] >= _NOTABLE_FALL:
        _, change, name, now, then = fall
        which = f"the worst case for {name}" if len(groups) > 1 else "the chance"
        gravest = (
            f"Check the {change[0]} on the ground: if {_CHANGES[change].lower()}, {which} falls"
            f" from {now.percent} to {then.percent}."
        )
    part = Part("If the assumptions are wrong", [*blocks, *not_judged], "shifts", "together")
    return Shifts(part, gravest, not_judged)


def _varied(situation: Situation, control: RunControl) -> dict[Change, Situation]:
    """Return the situation under each change that applies to it.

    A solve that had to be stopped is not repeated without a limit, since it might never end. One
    agent's weakest path with actions is unproven even when its search ends.
    """
    scenario, status = situation.scenario, situation.result.status
    ends_unproven = scenario.goal.objective == "weakest" and len(scenario.agents) == 1
    may_not_end = status == "feasible" and control.seconds_left == math.inf and not ends_unproven
    if status == "unknown" or may_not_end:
        return dict.fromkeys(_CHANGES, Situation(scenario, Result("unknown")))
    return {
        (each.assumption, each.factor): Situation(scenario, each.result)
        for each in variations(situation.world, control)
        if each.result
    }


def _cell(situations: Sequence[Situation]) -> Chance:
    """Return the first and worst of some situations, and say if any of the others is open."""
    worst, statuses = situations[0], {situation.result.status for situation in situations}
    words = worst.figure
    if worst.chance is not None and "unknown" in statuses:
        words += f" (some {NOT_JUDGED})"
    elif worst.result.status == "optimal" and "feasible" in statuses:
        words += " (not proven)"
    return Chance(words, worst.chance)
