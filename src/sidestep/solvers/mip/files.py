"""Writes a program as a free MPS or CPLEX LP file, with a name on every variable and row.

HiGHS can write both formats, but it does not report a failed write. A full disk would then leave
part of a program, which might still parse. In these programs every variable lies in [0, 1], and
every row is an equation or has one limit.
"""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sidestep.model.problem import Floats, Problem
from sidestep.solvers.mip.instance import Instance, Subproblem
from sidestep.solvers.mip.model import Model
from sidestep.solvers.mip.program import Program
from sidestep.solvers.mip.reductions import reduce
from sidestep.support.run_control import RunControl

MEMORY_LIMIT_GB = 10
"""The limit on size, as the memory needed to solve the program. Writing takes under half of it."""


TERMS_PER_LINE = 3
"""Some readers take no more than 510 characters to a line."""


def write_program(problem: Problem, path: Path, horizon: int, printed: bool) -> None:
    """Writes the program for plans of up to `horizon` steps: MPS for `.mps`, and otherwise LP."""
    instance = Instance(problem, RunControl(memory_limit=MEMORY_LIMIT_GB))
    subproblem = Subproblem(
        first=problem.arrive_at or 0,
        last=horizon,
        max_risk=problem.max_risk,
        minimise="time" if problem.objective == "fastest" else "risk",
        printed=printed,
        standalone=True,
    )
    model = Model(instance, subproblem, reduce(instance, subproblem))
    if not model.copies:  # the reductions left nothing, and a file needs a variable
        model.program.variables("no_plan_exists")
    lines = mps_lines if path.suffix.lower() == ".mps" else lp_lines
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.writelines(lines(model.program, model.costs()))


def mps_lines(program: Program, costs: Floats) -> Iterator[str]:
    matrix, variables, rows = program.matrix(), program.variable_names(), program.row_names()
    limits = list(map(_row_limit, matrix.lower.tolist(), matrix.upper.tolist()))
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
    objective_terms = [(column, float(costs[column])) for column in np.flatnonzero(costs).tolist()]
    yield f"minimize\n objective:{_sum_text(objective_terms, variables)}\nsubject to\n"
    for row, name in enumerate(program.row_names()):
        sense, limit = _row_limit(float(matrix.lower[row]), float(matrix.upper[row]))
        yield f" {name}:{_sum_text(_cells(matrix.entries, row), variables)} {sense} {limit!r}\n"
    yield "bounds\n"
    yield from (f" {variables[column]} <= 1\n" for column in np.flatnonzero(~matrix.binary))
    yield "binary\n"
    yield from (f" {variables[column]}\n" for column in np.flatnonzero(matrix.binary))
    yield "end\n"


def _row_limit(lower: float, upper: float) -> tuple[str, float]:
    if lower == upper:
        return "=", lower
    return ("<=", upper) if math.isinf(lower) else (">=", lower)


def _cells(entries: Any, line: int) -> list[tuple[int, float]]:
    """Returns the indices and weights in one row or column of a compressed matrix."""
    cells = slice(entries.indptr[line], entries.indptr[line + 1])
    return list(zip(entries.indices[cells].tolist(), entries.data[cells].tolist(), strict=True))


def _sum_text(cells: Sequence[tuple[int, float]], variables: list[str]) -> str:
    """Returns a sum in LP syntax. An empty sum is not valid, so it gets a term of weight 0."""
    terms = [f" {weight:+} {variables[column]}" for column, weight in cells or [(0, 0.0)]]
    starts = range(0, len(terms), TERMS_PER_LINE)
    return "\n".join("".join(terms[start : start + TERMS_PER_LINE]) for start in starts)
