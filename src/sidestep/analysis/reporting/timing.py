"""The part of a report on sensors that change: what timing them is worth, and when."""

from collections.abc import Iterator

from sidestep.analysis.reporting.cases import Case, Review, Situation
from sidestep.analysis.timing import timing_of
from sidestep.analysis.variants import time_for_one
from sidestep.model.result import Result
from sidestep.output.report import Block, Chance, Note, Part, Row, Table
from sidestep.output.text.timing import Timing
from sidestep.support.run_control import RunControl
from sidestep.world import World

_HEADING = "Timing the sensors that change"
_MEANING = (
    "One who times the sensors knows their timetable, and picks the best moment. The figure for one"
    " who cannot is the mean of one plan over all start times. Unless it is proven, another plan"
    " may do better, and the truth lies between it and the least figure with timing."
)


def site_timing(review: Review, control: RunControl) -> list[Part]:
    """Return the part that compares both intruders in each case, or none if no sensor changes."""
    changing = [c for c in review.cases if any(s.changes for s in c.final.scenario.sensors)]
    cases = [case for case in changing if case in review.examined]
    found: list[tuple[Case, Timing]] = []
    for done, case in enumerate(cases):
        control.report(f"Comparing timed and random starts: case {done + 1} of {len(cases)}")
        allowed = time_for_one(control, len(cases) - done)
        if timing := timing_of(case.final.world, case.final.result, allowed):
            found.append((case, timing))
    if not found:
        return []
    named = len(review.cases) > 1
    rows = [
        Row([*[review.names.of(case.choices)] * named, *_cells(case.final, timing)])
        for case, timing in found
    ]
    when = " after the purchase" * review.buys
    blocks: list[Block] = [
        f"The chance of {review.measure}{when}, against both kinds of intruder:",
        Table([*["Case"] * named, "One who times the sensors", "One who cannot"], rows),
        Note(_MEANING),
    ]
    if len(found) < len(changing):
        blocks.append(Note(f"These are {len(found)} of the {len(changing):,} cases."))
    for case, timing in found:
        if case in review.shown and (words := " ".join(timing.window_sentences())):
            blocks.append(f"For {review.names.of(case.choices)}: " * named + words)
    return [Part(_HEADING, blocks, id="timing")]


def _cells(situation: Situation, timing: Timing) -> Iterator[Chance]:
    for result in (timing.timed, timing.untimed):
        own = Situation(situation.scenario, result)
        yield Chance(own.figure, own.chance)


def plan_timing(world: World, result: Result, control: RunControl) -> list[Part]:
    """Return the part that compares both kinds of start for the one result of a solve."""
    if not (timing := timing_of(world, result, control)):
        return []
    table = Table((), list(map(Row, timing.rows)))
    sentences = *timing.between_sentences(), " ".join(timing.window_sentences())
    return [Part(_HEADING, [table, *filter(None, sentences)], id="timing", look="together")]
