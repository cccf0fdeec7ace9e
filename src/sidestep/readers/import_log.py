"""The import log, which records what was used of a data file and what was not.

Whatever a file holds is used as its author meant, or the user is told. Each reader writes in the
file's log, and the user then gets one notice for the whole file. That notice is a warning if
anything in it could change the answer, and otherwise a note on the `sidestep` logger.
"""

import gc
import logging
import traceback
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

from sidestep.support.errors import Fault, InputError, InputWarning, Text, as_fault, shown

Entry = TypeVar("Entry", str, Fault)

_logger = logging.getLogger("sidestep")


@dataclass
class ImportLog:
    """What was taken from one file, the warnings about it, and the omissions that are harmless."""

    file: Path
    taken: list[str] = field(default_factory=list)
    warnings: list[Fault] = field(default_factory=list)
    omissions: list[Fault] = field(default_factory=list)

    def took(self, what: str) -> None:
        """Record something that was used. It is shown by `inspect`, but not in the notice."""
        _add(self.taken, what)

    def left(self, what: Fault | Text, *, warn: bool = False) -> None:
        """Record something that was left out, as a warning if it could change the answer."""
        (self.warn if warn else self.note)(as_fault(what).after("left out "))

    def warn(self, sentence: Fault | Text) -> None:
        """Record something that could change the answer."""
        _add(self.warnings, _without_place(sentence))

    def note(self, sentence: Fault | Text) -> None:
        """Record something that the user may like to know, and that needs no action."""
        _add(self.omissions, _without_place(sentence))

    def entries(self) -> list[Fault]:
        """Return everything in the log: what was taken, then the notes, then the warnings."""
        warned = [warning.after("warning: ") for warning in self.warnings]
        return [*(Fault(f"took {what}") for what in self.taken), *self.omissions, *warned]

    def lines(self) -> list[str]:
        """Return the text of each entry."""
        return [entry.message for entry in self.entries()]

    def notice(self) -> InputWarning:
        """Return the one notice for the file. The log must hold a warning or a note."""
        first, *rest = self.warnings + self.omissions
        return InputWarning(replace(first, file=self.file.name), *rest)


_open: ContextVar[ImportLog | None] = ContextVar("open import log", default=None)
_closed: ContextVar[list[ImportLog] | None] = ContextVar("closed import logs", default=None)


@contextmanager
def import_log_of(path: Path) -> Iterator[ImportLog]:
    """Yield the log of a file, and give the user its notice when the block ends.

    A reader that is called by another one, as for a member of an archive, shares the outer log.
    Running out of memory within the block is an InputError, since the file is the cause.
    """
    if outer := _open.get():
        yield outer
        return
    log = ImportLog(path)
    token = _open.set(log)
    try:
        yield log
    except MemoryError as error:
        _release(error)
        found = Fault("is too large for the memory", hint="clip it to the map, or simplify it")
        raise InputError(found) from None
    finally:
        _open.reset(token)
    if (closed := _closed.get()) is not None:
        _merge_into(log, closed)
    if log.warnings:
        warnings.warn(log.notice(), stacklevel=3)
    elif log.omissions:
        _logger.info("note: %s", log.notice())


@contextmanager
def collected() -> Iterator[list[ImportLog]]:
    """Yield a list that receives one log for each file that this thread reads within the block.

    If blocks are nested, the outer one receives the logs too.
    """
    logs: list[ImportLog] = []
    token = _closed.set(logs)
    try:
        yield logs
    finally:
        _closed.reset(token)
        if (outer := _closed.get()) is not None:
            for log in logs:
                _merge_into(log, outer)


def counted(number: int, noun: str) -> str:
    """Return a number followed by its noun, in the plural if need be.

    >>> counted(1, "row"), counted(1200, "row")
    ('1 row', '1,200 rows')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(noun: str, items: Iterable[object], most: int = 12) -> str:
    """Return a noun followed by the items that it names, of which at most `most` are spelt out.

    >>> listed("column", ["Notes", "Owner"]), listed("row", [4])
    ("columns 'Notes', 'Owner'", 'row 4')
    """
    items = list(items)
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    names = ", ".join(map(shown, items[:most]))
    return f"{noun}{'' if len(items) == 1 else 's'} {names}{more}"


def _release(error: BaseException | None) -> None:
    """Free what a failed reader still holds, so that there is memory to report its error."""
    while error is not None:
        traceback.clear_frames(error.__traceback__)
        error = error.__context__
    gc.collect()


def _without_place(sentence: Fault | Text) -> Fault:
    return replace(as_fault(sentence), field=(), file=None, line=None)


def _add(entries: list[Entry], *more: Entry) -> None:
    entries.extend(entry for entry in more if entry not in entries)


def _merge_into(log: ImportLog, closed: list[ImportLog]) -> None:
    earlier = next((each for each in closed if each.file == log.file), None)
    if earlier is None:
        closed.append(earlier := ImportLog(log.file))
    _add(earlier.taken, *log.taken)
    _add(earlier.warnings, *log.warnings)
    _add(earlier.omissions, *log.omissions)
