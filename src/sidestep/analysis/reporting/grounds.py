"""The parts of a report on what its findings rest on: values, rules, warnings and proofs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from sidestep.analysis.placement.layouts import check_on_the_map
from sidestep.analysis.reporting.cases import Case, Review
from sidestep.output.report import Block, Bullets, Note, Part, Row, Table
from sidestep.output.text.assumptions import sentences_by_topic
from sidestep.output.text.by_case import CaseNames
from sidestep.output.text.settings import TOPICS, Setting, settings_of
from sidestep.output.text.words import count_text
from sidestep.scenario.model import issue_warnings
from sidestep.scenario.study import unused_axes_of
from sidestep.scenario.validate.diagnostics import quietly, recorded
from sidestep.support.errors import InputWarning
from sidestep.support.warning_capture import diverted_warnings
from sidestep.world import World, build_world
from sidestep.world.sensing.candidates import candidates_of

_MOST_ROWS_A_TOPIC = 120
_LINE_LETTERS = 64
_MOST_NAMES = 60
_MOST_WARNINGS = 30


def assumed_values(cases: Sequence[Case]) -> Iterator[Block]:
    """Yield a table of every time, chance and pace. Items with the same values share a row.

    The values are those of the site today, and of any sensors or barriers that are bought.
    """
    names, by_case = CaseNames([case.choices for case in cases]), list(map(_assumed, cases))
    owners: dict[str, dict[tuple[str, tuple[str, ...]], list[str]]] = {}
    for setting in dict.fromkeys(setting for own in by_case for setting in own):
        values = tuple(own.get(setting, "none") for own in by_case)
        rows = owners.setdefault(TOPICS[setting.section], {})
        rows.setdefault((setting.quantity, values), []).append(setting.item)
    table = []
    for topic in dict.fromkeys(topic for topic in TOPICS.values() if topic in owners):
        table.append(Row([topic], "heading"))
        for (quantity, values), items in list(owners[topic].items())[:_MOST_ROWS_A_TOPIC]:
            if (more := len(items) - _MOST_NAMES) > 1:
                items[-more:] = [f"and {more:,} more"]
            lines, whose = names.values_text(values), ", ".join(items)
            value = ("; " if len("; ".join(lines)) <= _LINE_LETTERS else "\n").join(lines)
            table.append(Row([f"{whose}: {quantity}" if whose else quantity.capitalize(), value]))
        if (more := len(owners[topic]) - _MOST_ROWS_A_TOPIC) > 0:
            table.append(Row([f"The scenario has {count_text(more, 'more row')} of this kind."]))
    if table:
        yield Table(("What", "Value assumed"), table, "assumed")


def _assumed(case: Case) -> dict[Setting, str]:
    settings = settings_of(case.today.scenario)
    if case.after:
        present = {setting[:2] for setting in settings}
        for setting, value in settings_of(case.after.scenario).items():
            if setting.item and setting[:2] not in present:
                settings[setting._replace(item=f"{setting.item} (new)")] = value
    return {setting: value for setting, value in settings.items() if setting.is_assumed}


def rules_of(worlds: Sequence[World]) -> Iterator[tuple[str, str]]:
    """Yield each topic of the model's rules, with the sentences that hold in all these worlds."""
    first, *others = (list(sentences_by_topic(world)) for world in worlds)
    elsewhere = [{words for _, sentences in other for words in sentences} for other in others]
    for topic, sentences in first:
        if shared := [words for words in sentences if all(words in own for own in elsewhere)]:
            yield topic, " ".join(shared)


def warnings_part(review: Review) -> Iterator[Part]:
    """Yield a part with any warnings about the study, its scenarios and what is for sale."""
    cases = {str(fault): list(review.given) for fault in unused_axes_of(review.study)}
    examined = [case for case in review.examined if case.final.result.status != "unknown"]
    for case in review.given:
        with diverted_warnings(InputWarning) as caught, quietly(), recorded() as faults:
            issue_warnings(case.final.scenario)
            if case in examined:  # a build repeats the warnings of the work that it reuses
                build_world(case.final.scenario, like=case.final.world)
                if review.placement:
                    today = case.today.world
                    check_on_the_map(today, candidates_of(today.scenario, today.ground))
        for fault in [*(fault for warning in caught for fault in warning.faults), *faults]:
            own = cases.setdefault(str(replace(fault, file=None, line=None, case="")), [])
            own += [case] if case not in own else []
    sentences = [
        words + (f" ({review.name_of(own)})" if len(own) < len(examined) else "")
        for words, own in cases.items()
    ]
    if (more := len(sentences) - _MOST_WARNINGS) > 1:
        sentences[-more:] = [f"There are {more:,} more."]
    if sentences:
        note = Note("These point to things in the scenario's file that may not be what was meant.")
        yield Part("Warnings", [note, Bullets(sentences)], id="warnings")


def proof_parts(
    proven: Sequence[str], not_proven: Sequence[str], not_judged: Sequence[str] = ()
) -> Part:
    """Return the lists of what is proven, of what was cut short, and of what is not proven."""
    lists = {
        "What is proven": proven,
        "What is not judged": not_judged,
        "What is not proven": not_proven,
    }
    parts = [Part(name, [Bullets(own)], look="together") for name, own in lists.items() if own]
    return Part("", parts, id="proof")
