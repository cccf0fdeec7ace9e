"""The saved table. Rows are appended as they finish; every other change replaces the whole file."""

import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from sidestep.analysis.sweep.formats import (
    ALSO_KEYS,
    COLUMNS,
    VERSION,
    VERSION_COLUMN,
    Contents,
    format_of,
)
from sidestep.model.findings import Row
from sidestep.support.atomic import check_folder, check_replaceable, replacing
from sidestep.support.errors import Fault, InputError, InputWarning


class Table:
    """The rows of a sweep's file, or of a table in memory if there is no path.

    It keeps whatever else the file holds: the rows of other sweeps, and a user's own rows and
    columns.
    """

    def __init__(self, path: Path | None, varied: Sequence[str]) -> None:
        self._path = path
        self._own_columns = list(dict.fromkeys(["scenario", *varied, *COLUMNS]))
        self._contents = Contents()
        if path:
            self._format = format_of(path)
            self._contents = self._format.read(path)
        self._rows: dict[object, Row] = {
            row.get("key") or number: row for number, row in enumerate(self._contents.rows)
        }
        self._needs_rewrite = self._contents.is_truncated or len(self._rows) < len(
            self._contents.rows
        )
        known = ["scenario", *self._contents.columns, *varied]
        # A user's own columns, on the right of ours, stay there.
        split = known.index("status") if "status" in known else len(known)
        left = [name for name in known[:split] if name not in COLUMNS or name in ALSO_KEYS]
        left += varied
        self._columns = list(dict.fromkeys([*left, *COLUMNS, *known]))

    def get(self, key: str) -> Row | None:
        """Return this sweep's columns of the row with this key, or None if there is no such row."""
        row = self._rows.get(key)
        return row and {name: row.get(name) for name in self._own_columns}

    def begin(self, replacing_keys: Iterable[str]) -> None:
        """Drop the rows that are out of date, and leave a file that can be appended to."""
        for key in replacing_keys:
            old = self._rows.get(key, {})
            notes = {n: cell for n, cell in old.items() if n not in self._own_columns and cell}
            if notes:  # the row stays, without its figures, until the new ones are in
                self._rows[key] = {n: c for n, c in old.items() if n == "key" or n not in COLUMNS}
                self._rows[key] |= {"status": "pending", VERSION_COLUMN: VERSION}
            else:
                self._rows.pop(key, None)
        self._rewrite()

    def add(self, row: Row) -> None:
        """Save one row to disk at once, so that a later crash cannot lose it."""
        key = row["key"]
        whole = {**dict.fromkeys(self._own_columns), **row, VERSION_COLUMN: VERSION}
        held_place = key in self._rows
        self._rows[key] = self._rows.get(key, {}) | whole
        self._needs_rewrite = True
        if held_place:
            self._rewrite()
        elif self._path:
            _append(self._path, self._format.line(self._columns, whole))

    def finish(self, keys: Sequence[str]) -> None:
        """Put this sweep's rows in its order. A table with nothing new is left untouched."""
        if self._needs_rewrite:
            wanted, in_order = set(keys), iter(keys)
            order = [next(in_order) if key in wanted else key for key in self._rows]
            self._rows = {key: self._rows[key] for key in order}
            self._rewrite()

    def _rewrite(self) -> None:
        if not self._path:
            return
        with replacing(self._path) as scratch, scratch.open("wb") as stream:
            stream.write(self._format.head(self._columns, self._contents.titles))
            stream.writelines(self._format.line(self._columns, r) for r in self._rows.values())


@contextmanager
def opened(path: Path | None, varied: Sequence[str]) -> Iterator[Table]:
    """Open a table and lock it against other sweeps. The lock goes however the process ends."""
    if path is None:
        yield Table(None, varied)
        return
    format_of(path)
    check_folder(path)
    real = Path(os.path.realpath(path))
    lock = filelock.FileLock(real.with_name(f".{real.name[:200]}.lock"))
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        message = "another sweep is filling this table; wait for it to end, or choose another file"
        raise InputError(Fault(message, file=str(path))) from None
    except (OSError, NotImplementedError) as error:  # as on some network drives
        message = f"{path}: cannot be locked ({error}); run one sweep at a time on it"
        warnings.warn(message, InputWarning, stacklevel=2)
    try:
        yield Table(path, varied)
    finally:
        with suppress(OSError):
            Path(lock.lock_file).unlink()
        lock.release()


def check_table(path: Path) -> None:
    """Raise `InputError` if a sweep's rows cannot be saved to this file."""
    check_replaceable(path)
    format_of(path).read(path)


def copy_rows(rows: Sequence[Row], varied: Sequence[str], path: Path) -> None:
    """Put finished rows in another table, which keeps whatever else it holds."""
    keys = [row["key"] for row in rows]
    with opened(path, varied) as table:
        table.begin(replacing_keys=keys)
        for row in rows:
            table.add(row)
        table.finish(keys)


def _append(path: Path, line: bytes) -> None:
    """Append a line to a file. If that fails, remove whatever part of it was written."""
    size = None
    try:
        with path.open("ab") as stream:
            size = stream.tell()
            stream.write(line)
            stream.flush()
            os.fsync(stream.fileno())
    except OSError as error:
        if size is not None:
            with suppress(OSError):
                os.truncate(path, size)
        message = f"cannot be written ({error.strerror}); mend that and run the sweep again"
        raise InputError(Fault(message, file=str(path))) from error
