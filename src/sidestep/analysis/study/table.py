"""Saves an assessment as a table with a row for each case, in the formats of a sweep."""

from pathlib import Path

from sidestep.analysis.study.findings import Assessment
from sidestep.analysis.sweep.formats import FIGURES, LATER_FIGURES, format_of
from sidestep.output.text.tables import spreadsheet_text
from sidestep.support.atomic import replacing

TABLE_EXTENSIONS = (".csv", ".jsonl", ".ndjson")

_COLUMNS = (*FIGURES, *LATER_FIGURES)


def write_table(assessment: Assessment, path: Path) -> None:
    """Write the cases, the worst first, with a column for each axis and for each figure.

    The column of an axis that shares its name with a figure is called `case.NAME`.
    """
    axes = {axis: f"case.{axis}" if axis in _COLUMNS else axis for axis in assessment.study.axes}
    columns, form = [*axes.values(), *_COLUMNS], format_of(path)
    with replacing(path) as scratch, scratch.open("wb") as stream:
        stream.write(form.head([spreadsheet_text(name) for name in columns], ()))
        for case, result in assessment.cases:
            row = {axes[axis]: value for axis, value in case.items()}
            stream.write(form.line(columns, row | {n: getattr(result, n) for n in _COLUMNS}))
