"""A mixed-integer program with variables in [0, 1], built from whole arrays of rows at a time."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from sidestep.model.problem import Flags, Floats
from sidestep.support.errors import InputError
from sidestep.support.run_control import RunControl

Index = NDArray[np.int64]

ABSENT = -1
"""Stands for a variable or row that a reduction removed. Terms that name it are dropped."""

BYTES_PER_ENTRY = 400
"""An allowance for what HiGHS needs per matrix entry, with its copies, factors and cuts."""


class TooLargeError(InputError):
    """Raised in place of building a program that would not fit in memory."""

    def __init__(self, what: str) -> None:
        super().__init__(
            f"the 0-1 program is too large: {what}. Use the search (--solver search), or shrink"
            " the program with a coarser mesh, an earlier deadline or horizon, or single_agent"
        )


class Term(NamedTuple):
    """Adds `weights` times the variables `columns` to `rows`, numbered within one family.

    Scalars are broadcast.
    """

    rows: ArrayLike
    columns: ArrayLike
    weights: ArrayLike = 1.0


class Matrix(NamedTuple):
    """A program's rows as `lower <= entries @ x <= upper`, and which variables are binary."""

    entries: Any
    lower: Floats
    upper: Floats
    binary: Flags


class _Family(NamedTuple):
    name: str
    labels: dict[str, Any]


def check_memory(control: RunControl, entries: float) -> None:
    """Raises `TooLargeError` if so many entries would not fit. Call it before allocating them.

    It also checks the run control, so it may raise `StoppedError`.
    """
    control.check()
    if entries > (most := control.memory_bytes / BYTES_PER_ENTRY):
        raise TooLargeError(f"it needs {entries:,.0f} entries or more, and {most:,.0f} fit")


def spans(first: ArrayLike, last: ArrayLike) -> tuple[Index, Index]:
    """Returns every pair (i, n) with `first[i] <= n <= last[i]`, as two arrays.

    >>> [part.tolist() for part in spans([4, 9, 0], [5, 8, 0])]
    [[0, 0, 2], [4, 5, 0]]
    """
    low, high = np.broadcast_arrays(np.asarray(first, np.int64), np.asarray(last, np.int64))
    counts = np.maximum(high - low + 1, 0)
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (low - np.cumsum(counts) + counts)[owner]


class Program:
    """The variables and rows of a program, which are added in named families.

    A family has one member for each element of its `labels` arrays, or one member if it has no
    labels. The labels also make up the members' names.
    """

    def __init__(self, control: RunControl) -> None:
        self.control = control
        self.variable_count = self.row_count = self.entry_count = 0
        self._variables: list[_Family] = []
        self._rows: list[_Family] = []
        self._binary: list[Flags] = []
        self._blocks: list[Any] = []
        self._lower: list[Floats] = []
        self._upper: list[Floats] = []

    def variables(self, name: str, *, binary: bool = True, **labels: Any) -> Index:
        """Adds a family of variables, and returns their columns."""
        count = _count(labels)
        self._variables.append(_Family(name=name, labels=labels))
        self._binary.append(np.full(count, binary))
        self.variable_count += count
        return np.arange(self.variable_count - count, self.variable_count)

    def constrain(
        self, name: str, terms: list[Term], between: tuple[float, float], **labels: Any
    ) -> None:
        """Adds a family of rows, in each of which the terms' sum lies `between` two limits."""
        count = _count(labels)
        parts = [np.broadcast_arrays(*map(np.atleast_1d, term)) for term in terms or [_NOTHING]]
        self.entry_count += sum(len(part[0]) for part in parts)
        check_memory(self.control, self.entry_count)
        rows, columns, weights = map(np.concatenate, zip(*parts, strict=True))
        kept = (rows != ABSENT) & (columns != ABSENT)
        entries = weights[kept].astype(float), (rows[kept], columns[kept])
        self._blocks.append(sparse.csr_array(entries, shape=(count, self.variable_count)))
        self._rows.append(_Family(name=name, labels=labels))
        self._lower.append(np.full(count, between[0], float))
        self._upper.append(np.full(count, between[1], float))
        self.row_count += count

    def spans(self, first: ArrayLike, last: ArrayLike) -> tuple[Index, Index]:
        """Returns what `spans` does, after checking that an entry for each pair would fit."""
        count = np.maximum(np.subtract(last, first, dtype=float) + 1, 0).sum()
        check_memory(self.control, self.entry_count + count)
        return spans(first, last)

    def members(self, starts: NDArray[Any], rows: NDArray[Any]) -> tuple[Index, Index]:
        """Returns every pair (i, entry) whose entry is in the compressed row `rows[i]`."""
        return self.spans(starts[rows], starts[rows + 1] - 1)

    def matrix(self) -> Matrix:
        for block in self._blocks:
            block.resize(block.shape[0], self.variable_count)
        entries = sparse.vstack(self._blocks, format="csr")
        entries.eliminate_zeros()
        lower, upper = np.concatenate(self._lower), np.concatenate(self._upper)
        return Matrix(
            entries=entries, lower=lower, upper=upper, binary=np.concatenate(self._binary)
        )

    def variable_names(self) -> list[str]:
        return list(_names(self._variables))

    def row_names(self) -> list[str]:
        return list(_names(self._rows))


def at_most(limit: float) -> tuple[float, float]:
    return -math.inf, limit


def at_least(limit: float) -> tuple[float, float]:
    return limit, math.inf


def exactly(value: float) -> tuple[float, float]:
    return value, value


def each(columns: Index, weight: float = 1.0) -> Term:
    """Returns a term that puts `columns[i]` in row i."""
    return Term(np.arange(len(columns)), columns, weight)


_NOTHING = Term(0, ABSENT)


def _count(labels: dict[str, Any]) -> int:
    return len(next(iter(labels.values()))) if labels else 1


def _names(families: list[_Family]) -> Iterator[str]:
    for name, labels in families:
        pattern = name + "".join(f"_{key}{{}}" for key in labels)
        if not labels:
            yield name
        for values in zip(*(label.tolist() for label in labels.values()), strict=True):
            yield pattern.format(*values)
