"""A part of a report or of the page's answer, as words that any medium can set."""

from collections.abc import Sequence
from typing import NamedTuple


class Passage(NamedTuple):
    """A heading, some sentences, and under them a table if it has `rows`."""

    heading: str
    sentences: Sequence[str] = ()
    columns: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
