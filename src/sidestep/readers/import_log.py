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
class Account:
    """What was taken from a file, what is in doubt, and what was left that cannot matter."""

    file: Path
    taken: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    omissions: list[str] = field(default_factory=list)

    def took(self, what: str) -> None:
        _add(self.taken, what)

    def left(self, what: str, *, doubtful: bool = False) -> None:
        _add(self.doubts if doubtful else self.omissions, f"left out {what}")

    def doubt(self, sentence: str) -> None:
        _add(self.doubts, sentence)

    def note(self, sentence: str) -> None:
        _add(self.omissions, sentence)

    def lines(self) -> list[str]:
        warned = [f"warning: {doubt}" for doubt in self.doubts]
        return [*(f"took {what}" for what in self.taken), *self.omissions, *warned]

    def notice(self) -> str:
        first, *rest = (s if s.endswith("?") else f"{s}." for s in self.doubts + self.omissions)
        later = (sentence[0].upper() + sentence[1:] for sentence in rest)
        return " ".join([f"{self.file.name}: {first}", *later]).removesuffix(".")


_open: ContextVar[Account | None] = ContextVar("open account", default=None)
_closed: ContextVar[list[Account] | None] = ContextVar("closed accounts", default=None)


@contextmanager
def account_of(path: Path) -> Iterator[Account]:
    """Readers that work for another, as on the parts of an archive, share its account."""
    if outer := _open.get():
        yield outer
        return
    account = Account(path)
    token = _open.set(account)
    try:
        yield account
    finally:
        _open.reset(token)
    if (closed := _closed.get()) is not None:
        _file_away(account, closed)
    if account.doubts:
        warnings.warn(account.notice(), InputWarning, stacklevel=3)
    elif account.omissions:
        _log.info("note: %s", account.notice())


@contextmanager
def collected() -> Iterator[list[Account]]:
    """One account for each file that this thread reads meanwhile."""
    accounts: list[Account] = []
    token = _closed.set(accounts)
    try:
        yield accounts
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


def _file_away(account: Account, closed: list[Account]) -> None:
    earlier = next((each for each in closed if each.file == account.file), None)
    if earlier is None:
        closed.append(earlier := Account(account.file))
    _add(earlier.taken, *account.taken)
    _add(earlier.doubts, *account.doubts)
    _add(earlier.omissions, *account.omissions)
