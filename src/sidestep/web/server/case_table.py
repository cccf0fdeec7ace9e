"""Describes the table of a study's cases to the browser, as plain data."""

from collections.abc import Sequence
from typing import Any

from sidestep.analysis.placement.findings import Placement
from sidestep.analysis.study.findings import AssessedCase
from sidestep.analysis.study.text import case_table
from sidestep.model.result import Result
from sidestep.model.status_wording import is_proof
from sidestep.readers.import_log import counted
from sidestep.scenario.cases.choices import Case
from sidestep.scenario.study import Study
from sidestep.support.errors import case_name
from sidestep.web.studies.assessing import Table

_CHANCES = ("Interrupted", "Undetected", "PED")
_NOT_JUDGED = "not judged"
_HELP = "Click a case to see it."
_MARKS = {
    "*": "A figure with * is not proven, and the case may be worse than shown.",
    "-": "A dash marks a case that the purchase is not for.",
}


def table_message(table: Table, shown: Case, placement: Placement | None) -> dict[str, Any]:
    """Return the table. While a purchase is on show, each case also has its figure after that."""
    study, ranked = table.assessment.study, list(table.assessment.cases)
    if table.is_running:  # the cases that are still to come would otherwise head the table
        ranked.sort(key=lambda each: each.result.status == "unknown")
    headings, figures, details = _figures(study, ranked, "…" if table.is_running else _NOT_JUDGED)
    if placement and placement.chosen and not table.is_stale:
        after = {case_name(each.case): each.after for each in placement.cases}
        unknown = Result("unknown")
        bought = [AssessedCase(case, after.get(case_name(case), unknown)) for case, _ in ranked]
        later, afterwards, _ = _figures(study, bought, _NOT_JUDGED)
        headings += ["After"] if len(later) == 1 else [f"{each} after" for each in later]
        figures = [
            now + (then if case_name(case) in after else ["-"] * len(then))
            for (case, _), now, then in zip(ranked, figures, afterwards, strict=True)
        ]
    statuses = [result.status for _, result in ranked]
    marks = {cell[-1:] for row in figures for cell in row}
    return {
        "standing": _standing(table, statuses),
        "running": table.is_running,
        "stale": table.is_stale,
        "settled": not (table.is_running or table.is_stale) and all(map(is_proof, statuses)),
        "done": table.solved,
        "columns": [", ".join(study.axes), *headings],
        "rows": [
            {
                "values": case,
                "isOnShow": case == shown,
                "title": detail,
                "cells": [", ".join(case.values()), *cells],
            }
            for (case, _), cells, detail in zip(ranked, figures, details, strict=True)
        ],
        "help": " ".join([_HELP, *(words for mark, words in _MARKS.items() if mark in marks)]),
    }


def _figures(
    study: Study, ranked: Sequence[AssessedCase], unsolved: str
) -> tuple[list[str], list[list[str]], list[str]]:
    """Return the headings of what the cases are ranked by, and each case's figures under them.

    The third result has a line of all the figures for each case.
    """
    headings, rows = case_table(study, ranked)
    by_time = all(study.scenario(case).goal.objective == "fastest" for case, _ in ranked)
    columns = range(len(study.axes), len(headings))
    shown = [n for n in columns if headings[n] in (("Time",) if by_time else _CHANCES)]

    def cells(result: Result, row: Sequence[str]) -> list[str]:
        if result.time is None:
            return ["no plan" if result.status == "infeasible" else unsolved] * max(len(shown), 1)
        return [row[n] and row[n] + "*" * (not is_proof(result.status)) for n in shown]

    figures = [cells(result, row) for (_, result), row in zip(ranked, rows, strict=True)]
    details = ["\n".join(f"{headings[n]}: {row[n]}" for n in columns if row[n]) for row in rows]
    return [headings[n] for n in shown] or ["Result"], figures, details


def _standing(table: Table, statuses: Sequence[str]) -> str:
    """Return the sentences above the table, which say how far it can be trusted."""
    if table.is_running:
        return f"Assessing… {table.solved} of {counted(len(statuses), 'case')}"
    if table.is_stale:
        return "Out of date: the study has been edited since this table was made."
    if table.refusal:
        return table.refusal
    if unjudged := statuses.count("unknown"):
        return f"{unjudged} of {len(statuses)} cases not judged, and any of those may be the worst."
    proof = "All are proven." if all(map(is_proof, statuses)) else "Not all are proven."
    return f"{counted(len(statuses), 'case')}, the worst first. {proof}"
