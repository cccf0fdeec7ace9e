"""Whatever a file holds is used as its author meant, or the user is told.

Each reader writes in the file's account, and the user gets one notice for the file: a warning if
anything in it could change the answer, and otherwise a line in the log.
"""

import logging
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from sidestep.support.errors import InputWarning, shown

_log = logging.getLogger("sidestep")


@dataclass
class ImportLog:
    """What was taken from a file, what is in doubt, and what was left that cannot matter."""

    file: Path
    taken: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    omissions: list[str] = field(default_factory=list)

    def took(self, what: str) -> None:
        _add(self.taken, what)

    def left(self, what: str, *, warn: bool = False) -> None:
        _add(self.warnings if warn else self.omissions, f"left out {what}")

    def warn(self, sentence: str) -> None:
        _add(self.warnings, sentence)

    def note(self, sentence: str) -> None:
        _add(self.omissions, sentence)

    def lines(self) -> list[str]:
        warned = [f"warning: {warning}" for warning in self.warnings]
        return [*(f"took {what}" for what in self.taken), *self.omissions, *warned]

    def notice(self) -> str:
        first, *rest = (s if s.endswith("?") else f"{s}." for s in self.warnings + self.omissions)
        later = (sentence[0].upper() + sentence[1:] for sentence in rest)
        return " ".join([f"{self.file.name}: {first}", *later]).removesuffix(".")


_open: ContextVar[ImportLog | None] = ContextVar("open account", default=None)
_closed: ContextVar[list[ImportLog] | None] = ContextVar("closed accounts", default=None)


@contextmanager
def import_log_of(path: Path) -> Iterator[ImportLog]:
    """Readers that work for another, as on the parts of an archive, share its account."""
    if outer := _open.get():
        yield outer
        return
    log = ImportLog(path)
    token = _open.set(log)
    try:
        yield log
    finally:
        _open.reset(token)
    if (closed := _closed.get()) is not None:
        _merge_into(log, closed)
    if log.warnings:
        warnings.warn(log.notice(), InputWarning, stacklevel=3)
    elif log.omissions:
        _log.info("note: %s", log.notice())


@contextmanager
def collected() -> Iterator[list[ImportLog]]:
    """One account for each file that this thread reads meanwhile."""
    logs: list[ImportLog] = []
    token = _closed.set(logs)
    try:
        yield logs
    finally:
        _closed.reset(token)


def counted(number: int, noun: str) -> str:
    """
    >>> counted(1, "row"), counted(1200, "row")
    ('1 row', '1,200 rows')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(noun: str, items: Iterable[object], most: int = 12) -> str:
    """
    >>> listed("column", ["Notes", "Owner"]), listed("row", [4])
    ("columns 'Notes', 'Owner'", 'row 4')
    """
    items = list(items)
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    names = ", ".join(map(shown, items[:most]))
    return f"{noun}{'' if len(items) == 1 else 's'} {names}{more}"


def _add(entries: list[str], *more: str) -> None:
    entries.extend(entry for entry in more if entry not in entries)


def _merge_into(log: ImportLog, closed: list[ImportLog]) -> None:
    earlier = next((each for each in closed if each.file == log.file), None)
    if earlier is None:
        closed.append(earlier := ImportLog(log.file))
    _add(earlier.taken, *log.taken)
    _add(earlier.warnings, *log.warnings)
    _add(earlier.omissions, *log.omissions)
