"""The text of free MPS and CPLEX LP files.

HiGHS can write both, but does not report a failed write: a full disk would leave part of a program,
which may still parse. Every variable lies in [0, 1], and every row has one limit or is an equation.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sidestep.model.problem import Floats
from sidestep.solvers.mip.program import Program

TERMS_PER_LINE = 3
"""Some readers take no more than 510 characters to a line."""


def mps_lines(program: Program, costs: Floats) -> Iterator[str]:
    matrix, variables, rows = program.matrix(), program.variable_names(), program.row_names()
    limits = list(map(_limit, matrix.lower.tolist(), matrix.upper.tolist()))
    letters = {"=": "E", "<=": "L", ">=": "G"}
    yield "NAME sidestep\nROWS\n N objective\n"
    yield from (f" {letters[sense]} {row}\n" for row, (sense, _) in zip(rows, limits, strict=True))
    yield "COLUMNS\n"
    entries, whole = matrix.entries.tocsc(), False
    for column, name in enumerate(variables):
        if matrix.binary[column] != whole:
            whole = not whole
            yield f"    marker{column} 'MARKER' '{'INTORG' if whole else 'INTEND'}'\n"
        cells = _cells(entries, column)
        if costs[column] or not cells:  # a variable exists only if this section names it
            yield f"    {name} objective {float(costs[column])!r}\n"
        yield from (f"    {name} {rows[row]} {weight!r}\n" for row, weight in cells)
    if whole:
        yield "    marker 'MARKER' 'INTEND'\n"
    yield "RHS\n"
    for row, (_, limit) in zip(rows, limits, strict=True):
        if limit:
            yield f"    limit {row} {limit!r}\n"
    yield "BOUNDS\n"
    yield from (f" UP bound {name} 1\n" for name in variables)
    yield "ENDATA\n"


def lp_lines(program: Program, costs: Floats) -> Iterator[str]:
    matrix, variables = program.matrix(), program.variable_names()
    priced = [(column, float(costs[column])) for column in np.flatnonzero(costs).tolist()]
    yield f"minimize\n objective:{_sum(priced, variables)}\nsubject to\n"
    for row, name in enumerate(program.row_names()):
        sense, limit = _limit(float(matrix.lower[row]), float(matrix.upper[row]))
        yield f" {name}:{_sum(_cells(matrix.entries, row), variables)} {sense} {limit!r}\n"
    yield "bounds\n"
    yield from (f" {variables[column]} <= 1\n" for column in np.flatnonzero(~matrix.binary))
    yield "binary\n"
    yield from (f" {variables[column]}\n" for column in np.flatnonzero(matrix.binary))
    yield "end\n"


def _limit(lower: float, upper: float) -> tuple[str, float]:
    if lower == upper:
        return "=", lower
    return ("<=", upper) if math.isinf(lower) else (">=", lower)


def _cells(entries: Any, line: int) -> list[tuple[int, float]]:
    """The indices and weights in one line of a compressed matrix."""
    cells = slice(entries.indptr[line], entries.indptr[line + 1])
    return list(zip(entries.indices[cells].tolist(), entries.data[cells].tolist(), strict=True))


def _sum(cells: Sequence[tuple[int, float]], variables: list[str]) -> str:
    """A sum with no terms is not valid LP, so it gets one of weight 0."""
    terms = [f" {weight:+} {variables[column]}" for column, weight in cells or [(0, 0.0)]]
    starts = range(0, len(terms), TERMS_PER_LINE)
    return "\n".join("".join(terms[start : start + TERMS_PER_LINE]) for start in starts)
