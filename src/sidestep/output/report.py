"""The parts of a report, and the writer of its one HTML file, which opens offline and prints on A4.

All words are plain text, which the template escapes. `analysis/reporting` decides what they say.
"""

import base64
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from sidestep.output.scene import style
from sidestep.output.text.tables import Section
from sidestep.support.atomic import replacing
from sidestep.support.errors import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sidestep.output.bokeh.view import View


class Chance(NamedTuple):
    """A cell that shows a chance as a bar beside its words. Without a value there is no bar."""

    words: str
    value: float | None


class Row(NamedTuple):
    """A table's row. `look` is a class of the style sheet, and a `note` stands under the cells.

    A row with a single cell spans the table. A line break in a cell is kept.
    """

    cells: Sequence[str | Chance]
    look: str = ""
    note: str = ""


class Table(NamedTuple):
    """A table. `look` is a class of the style sheet."""

    columns: Sequence[str]
    rows: Sequence[Row]
    look: str = ""


class Note(NamedTuple):
    """A paragraph in small print."""

    words: str


class Bullets(NamedTuple):
    """A list of sentences."""

    sentences: Sequence[str]


class Terms(NamedTuple):
    """A list of terms, each with its words."""

    entries: Sequence[tuple[str, str]]


class Picture(NamedTuple):
    """A PNG in base 64, with `words` for a reader who cannot see it.

    `key` has the texts that no font could print, for which the picture has numbers.
    """

    words: str
    data: str
    key: Sequence[str] = ()


class Part(NamedTuple):
    """A heading and what stands under it. A plain string is a paragraph."""

    heading: str
    blocks: Sequence["Block"]
    id: str = ""
    look: str = ""


Block = str | Table | Note | Bullets | Terms | Picture | Part


@dataclass(frozen=True)
class Report:
    """A whole report. On a screen, the interactive `view` stands between `opening` and `parts`.

    It starts on the `chosen` one of several plans. `yaml` is the scenario or study, which needs the
    `data_files`, and `command` is the one that answers the same question again.
    """

    title: str
    finding: str
    caption: str
    opening: Sequence[Block]
    view: "View"
    parts: Sequence[Part]
    yaml: str
    data_files: Sequence[str]
    command: str
    chosen: int | None = None


def write_report(report: Report, path: str | Path) -> None:
    """Write a report as HTML. The file is replaced only once the new one is whole."""
    from sidestep.output.bokeh.view import html_of

    title = printable(report.title)
    page = html_of(report.view, "report.html", title=title, report=report, printable=printable)
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8")


def part_of(section: Section) -> Part:
    """Return a section of advice as a part of a report."""
    rows = [Row(cells) for cells in section.rows]
    table = [Table(section.columns, rows, "advice")] if rows else []
    sentences = map(Note, section.sentences) if rows else section.sentences
    return Part(section.heading, [*table, *sentences], look="passage")


def picture_of(
    words: str, size: tuple[float, float], draw: Callable[["Figure"], object]
) -> Picture:
    """Return the picture that `draw` makes on a figure of `size` inches."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "picture.png")
        with style.picture(path, size) as figure:
            draw(figure)
            key = style.numbered_where_unprintable(figure)
        return Picture(words, base64.b64encode(path.read_bytes()).decode(), key)
