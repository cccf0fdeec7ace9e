"""Lays what each sensor sees of the edges together, as the runs and rows of `Looks`."""

from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from sidestep.model.counting_sort import next_place, rows_for
from sidestep.model.problem import Coverage, Floats, Ints, Looks
from sidestep.model.ranges import expand_ranges
from sidestep.support.numba.compiling import compiled, inner

Number = TypeVar("Number", np.int32, np.float64)

_REMEMBERED = 1 << 18
"""Rows are shared through a table of recent ones, which is small enough to stay in the cache."""


class LookIntervals(NamedTuple):
    """One sensor looks at an agent in the steps `first` ... `last` of each of some edges.

    The spells of one edge stand in order of time, and do not overlap.
    """

    arcs: Ints = np.empty(0, np.int32)
    first: Ints = np.empty(0, np.int32)
    last: Ints = np.empty(0, np.int32)
    probabilities: Floats = np.empty(0)


class _ByEdge(NamedTuple):
    """The spells of all sensors in compressed rows, one row an edge, in order of sensor."""

    starts: Ints
    sensors: Ints
    first: Ints
    last: Ints
    probabilities: Floats


def with_runs(
    coverage: Coverage, intervals: dict[int, LookIntervals], arc_count: int
) -> tuple[Coverage, Looks]:
    """A run for each stretch of steps in which the same sensors look alike, and its new row.

    `intervals` is by sensor, and is emptied to save memory.
    """
    if not any(len(own.arcs) for own in intervals.values()):
        return coverage, Looks()
    by_edge = _by_edge(intervals, arc_count)
    cursors = np.empty((int(np.diff(by_edge.starts).max()), 2), np.int32)
    runs, cells = _count(by_edge, cursors)
    # Pages that shared rows leave untouched cost nothing.
    grown = Coverage(
        starts=_with_room(coverage.starts, runs),
        sensors=_with_room(coverage.sensors, cells),
        probabilities=_with_room(coverage.probabilities, cells),
    )
    first, last, run_rows = (np.empty(runs, np.int32) for _ in range(3))
    looks = Looks(np.empty(arc_count + 1, np.int32), first=first, last=last, rows=run_rows)
    recent = np.full(_REMEMBERED, -1, np.int32)
    rows = _fill(by_edge, cursors, recent, len(coverage.starts) - 1, grown, looks)
    used = grown.starts[rows]
    return Coverage(
        grown.starts[: rows + 1], grown.sensors[:used], grown.probabilities[:used]
    ), looks


def with_crossings(
    coverage: Coverage, looks: Looks, intervals: dict[int, LookIntervals], arc_count: int
) -> tuple[Coverage, Looks]:
    """Adds the looks of line sensors, each of which is a run of one step."""
    first_crossing = len(coverage.starts) - 1
    coverage, crossings = with_runs(coverage, intervals, arc_count)
    if len(crossings.starts) == 0:
        return coverage, looks
    lengths = crossings.last - crossings.first + 1
    runs, steps = expand_ranges(crossings.first, crossings.last + 1)
    starts = np.append(0, np.cumsum(lengths)).astype(np.int32)[crossings.starts]
    crossings = Looks(starts, steps, steps, crossings.rows[runs], first_crossing)
    if len(looks.starts) == 0:
        return coverage, crossings
    places = np.repeat(looks.starts[1:], np.diff(starts))
    return coverage, Looks(
        starts=looks.starts + starts,
        first=np.insert(looks.first, places, steps),
        last=np.insert(looks.last, places, steps),
        rows=np.insert(looks.rows, places, crossings.rows),
        first_crossing=first_crossing,
    )


def _with_room(values: NDArray[Number], room: int) -> NDArray[Number]:
    grown = np.empty(len(values) + room, values.dtype)
    grown[: len(values)] = values
    return grown


def _by_edge(intervals: dict[int, LookIntervals], arc_count: int) -> _ByEdge:
    starts = rows_for((own.arcs for own in intervals.values()), arc_count)
    sensors, first, last = (np.empty(starts[-1], np.int32) for _ in range(3))
    by_edge = _ByEdge(starts, sensors, first, last, np.empty(starts[-1]))
    for sensor in sorted(intervals):
        _file(sensor, intervals.pop(sensor), by_edge)
    return by_edge._replace(starts=starts[:-1])


@compiled(allocates=False)
def _file(sensor: int, intervals: LookIntervals, by_edge: _ByEdge) -> None:
    for i, arc in enumerate(intervals.arcs):
        place = next_place(by_edge.starts, arc)
        by_edge.sensors[place], by_edge.probabilities[place] = sensor, intervals.probabilities[i]
        by_edge.first[place], by_edge.last[place] = intervals.first[i], intervals.last[i]


@inner
def _open(by_edge: _ByEdge, arc: int, cursors: Ints) -> int:
    """Gives each sensor of an edge a cursor: its next spell, and the end of its spells."""
    count = 0
    for spell in range(by_edge.starts[arc], by_edge.starts[arc + 1]):
        if count == 0 or by_edge.sensors[spell] != by_edge.sensors[spell - 1]:
            cursors[count, 0] = spell
            count += 1
        cursors[count - 1, 1] = spell + 1
    return count


@inner
def _next_run(by_edge: _ByEdge, cursors: Ints, count: int, after: int) -> tuple[int, int]:
    """The first and last step of the next run, or 0 and 0. Cursors move on to it."""
    first = last = 2**31
    for i in range(count):
        if cursors[i, 0] < cursors[i, 1] and by_edge.last[cursors[i, 0]] <= after:
            cursors[i, 0] += 1
        if cursors[i, 0] < cursors[i, 1]:
            first = min(first, max(by_edge.first[cursors[i, 0]], after + 1))
    for i in range(count):
        spell = cursors[i, 0]
        if spell < cursors[i, 1]:
            begun = by_edge.first[spell] <= first
            last = min(last, by_edge.last[spell] if begun else by_edge.first[spell] - 1)
    return (first, last) if first < 2**31 else (0, 0)


@compiled(allocates=False)
def _count(by_edge: _ByEdge, cursors: Ints) -> tuple[int, int]:
    runs = cells = 0
    for arc in range(len(by_edge.starts) - 1):
        count = _open(by_edge, arc, cursors)
        first, last = _next_run(by_edge, cursors, count, 0)
        while first:
            runs += 1
            for i in range(count):
                cells += cursors[i, 0] < cursors[i, 1] and by_edge.first[cursors[i, 0]] <= first
            first, last = _next_run(by_edge, cursors, count, last)
    return runs, cells


@compiled(allocates=False)
def _fill(
    by_edge: _ByEdge, cursors: Ints, recent: Ints, rows: int, coverage: Coverage, looks: Looks
) -> int:
    """Returns the new number of rows."""
    runs = 0
    for arc in range(len(by_edge.starts) - 1):
        looks.starts[arc], count = runs, _open(by_edge, arc, cursors)
        first, last = _next_run(by_edge, cursors, count, 0)
        while first:
            cell, digest = coverage.starts[rows], 0
            for i in range(count):
                spell = cursors[i, 0]
                if spell < cursors[i, 1] and by_edge.first[spell] <= first:
                    sensor, probability = int(by_edge.sensors[spell]), by_edge.probabilities[spell]
                    coverage.sensors[cell], coverage.probabilities[cell] = sensor, probability
                    digest = (digest * 8_191 + sensor * 92_821 + int(probability * 2**40)) % (
                        2**31 - 1
                    )
                    cell += 1
            coverage.starts[rows + 1], slot = cell, digest % len(recent)
            if recent[slot] < 0 or not _alike(coverage, recent[slot], rows):
                recent[slot] = rows
                rows += 1
            looks.first[runs], looks.last[runs], looks.rows[runs] = first, last, recent[slot]
            runs += 1
            first, last = _next_run(by_edge, cursors, count, last)
    looks.starts[-1] = runs
    return rows


@inner
def _alike(coverage: Coverage, one: int, other: int) -> bool:
    here, there = coverage.starts[one], coverage.starts[other]
    size = coverage.starts[one + 1] - here
    alike = size == coverage.starts[other + 1] - there
    for i in range(size if alike else 0):
        alike &= coverage.sensors[here + i] == coverage.sensors[there + i]
        alike &= coverage.probabilities[here + i] == coverage.probabilities[there + i]
    return bool(alike)
