"""The sensors that cover each place at each time on the clock, where sensors change."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Coverage, Floats, Looks, Problem
from sidestep.solvers.mip.program import Index, check_memory, spans
from sidestep.support.run_control import RunControl

_Cells = tuple[tuple[int, float], ...]
"""Some sensors or poses, each with its chance."""

_NO_ROW = -1


class Schedule:
    """Gives a coverage row to each set of sensors that ever look at a place together.

    `problem` is the given problem with no clock. The row of a place that changing sensors see holds
    each of them at its highest chance, so it is an upper bound on every moment. Further rows, the
    *variants*, hold the sensors of one moment. The variants of row r follow each other in a cycle
    of `lengths[r]` steps. A row that never changes is its own only variant.
    """

    def __init__(self, problem: Problem, control: RunControl) -> None:
        builder = _RowBuilder(problem, control)
        at_vertices = [builder.of_vertex(vertex) for vertex in range(problem.vertex_count)]
        arcs, first, last, rows = np.array([*builder.runs()], np.int64).reshape(-1, 4).T
        # A problem's rows come in the order: vertices, places under way, crossings.
        others = np.arange(problem.vertex_count, len(builder.rows))
        is_crossing = np.array([row.is_crossing for row in builder.rows], bool)[others]
        order = np.concatenate([at_vertices, others[~is_crossing], others[is_crossing]])
        numbers = np.arange(len(builder.rows))
        numbers[order[len(at_vertices) :]] = np.arange(len(at_vertices), len(order))
        kept = [builder.rows[row] for row in order.tolist()]
        cycles = [
            [own] if row.variants is None else numbers[row.variants] for own, row in enumerate(kept)
        ]
        self.lengths = np.array([len(cycle) for cycle in cycles], np.int64)
        self._variants = np.concatenate(cycles)
        self._starts = np.cumsum(self.lengths) - self.lengths
        starts = np.searchsorted(arcs, np.arange(len(problem.graph.neighbours) + 1))
        columns = (column.astype(np.int32) for column in (starts, first, last, numbers[rows]))
        looks = Looks._make([*columns, len(order) - int(is_crossing.sum())])
        coverage = Coverage(
            np.cumsum([0, *(len(row.cells) for row in kept)]).astype(np.int32),
            np.array([sensor for row in kept for sensor, _ in row.cells], np.int32),
            np.array([chance for row in kept for _, chance in row.cells], np.float64),
        )
        self.problem = replace(problem, coverage=coverage, looks=looks, clock=None)

    def variants_at(self, rows: Index, clock: Index | int) -> Index:
        """Returns the variant of each row that is in force when the clock reads `clock`."""
        return np.asarray(self._variants[self._starts[rows] + clock % self.lengths[rows]])

    def least(self, risks: Floats) -> Floats:
        """Returns the least risk of each row's variants."""
        return np.asarray(np.minimum.reduceat(risks[self._variants], self._starts))


class _Row(NamedTuple):
    cells: _Cells
    is_crossing: bool
    variants: Index | None = None


class _RowBuilder:
    """Adds the rows of changing places, and their variants, after those of the problem."""

    def __init__(self, problem: Problem, control: RunControl) -> None:
        assert problem.clock
        self._problem, self._clock, self._control = problem, problem.clock, control
        coverage = problem.coverage
        self._entries = len(coverage.starts) + len(coverage.sensors) + len(problem.clock.on_arcs[1])
        check_memory(control, self._entries)
        self.rows = [
            _Row(_cells(*coverage.of(row)), row >= problem.looks.first_crossing)
            for row in range(len(coverage.starts) - 1)
        ]
        self._places: dict[tuple[_Cells, _Cells, bool], int] = {}
        self._variants: dict[tuple[_Cells, bool], int] = {}

    def of_vertex(self, vertex: int) -> int:
        return self._place(vertex, _cells(*self._clock.at_vertices.of(vertex)), is_crossing=False)

    def runs(self) -> Iterator[tuple[int, int, int, int]]:
        """Yields the arc, the first and last step and the row of every run, in order of arc."""
        looks, sightings = self._problem.looks, self._clock.on_arcs
        for arc in range(len(self._problem.graph.neighbours)):
            self._control.check()
            still, posed = [], []
            for run in looks.of(arc):
                first, last, row = (int(column[run]) for column in looks[1:4])
                if row >= looks.first_crossing:
                    yield arc, first, last, row
                else:
                    still.append((first, last, row))
            cells = slice(*sightings.starts[arc : arc + 2])
            columns = (column[cells].tolist() for column in sightings[1:])
            for pose, first, last, chance in zip(*columns, strict=True):
                if self._clock.poses.is_line[pose]:
                    row = self._place(_NO_ROW, ((pose, chance),), is_crossing=True)
                    yield from ((arc, step, step, row) for step in range(first, last + 1))
                else:
                    posed.append((first, last, (pose, chance)))
            cuts = {step for first, last, _ in (*still, *posed) for step in (first, last + 1)}
            for step, stop in pairwise(sorted(cuts)):
                row = next((row for first, last, row in still if first <= step <= last), _NO_ROW)
                seeing = tuple(cell for first, last, cell in posed if first <= step <= last)
                if (row := self._place(row, seeing, is_crossing=False)) != _NO_ROW:
                    yield arc, step, stop - 1, row

    def _place(self, row: int, posed: _Cells, is_crossing: bool) -> int:
        """Returns the row of a place that is seen by some poses, and by the sensors of a row."""
        if not posed:
            return row
        still = () if row == _NO_ROW else self.rows[row].cells
        if (still, posed, is_crossing) not in self._places:
            variants = self._cycle(still, posed, is_crossing)
            rising = sorted(posed, key=lambda cell: cell[1])
            highest = {int(self._clock.poses.sensors[pose]): chance for pose, chance in rising}
            self._places[still, posed, is_crossing] = len(self.rows)
            self.rows.append(_Row(tuple(sorted((*still, *highest.items()))), is_crossing, variants))
        return self._places[still, posed, is_crossing]

    def _cycle(self, still: _Cells, posed: _Cells, is_crossing: bool) -> Index:
        """Returns the variant of a place at each time, until the cycles that see it all repeat."""
        poses, seeing = self._clock.poses, np.array([pose for pose, _ in posed])
        sensors, sensor_of = np.unique(poses.sensors[seeing], return_inverse=True)
        length = math.lcm(*poses.lengths[seeing].tolist())
        self._entries += length * len(sensors)
        check_memory(self._control, self._entries)
        chances = np.full((length, len(sensors)), -1.0)
        for (pose, chance), column in zip(posed, sensor_of.tolist(), strict=True):
            opens = np.arange(0, length, poses.lengths[pose]) + poses.opens[pose]
            chances[spans(opens, opens + poses.durations[pose] - 1)[1] % length, column] = chance
        moments, moment_at = np.unique(chances, axis=0, return_inverse=True)
        variants = []
        for moment in moments:
            live = _cells(sensors[moment >= 0], moment[moment >= 0])
            key = tuple(sorted((*still, *live))), is_crossing
            if self._variants.setdefault(key, len(self.rows)) == len(self.rows):
                self.rows.append(_Row(*key))
            variants.append(self._variants[key])
        return np.array(variants)[moment_at.ravel()]


def _cells(sensors: np.ndarray, chances: Floats) -> _Cells:
    return tuple(zip(sensors.tolist(), chances.tolist(), strict=True))
