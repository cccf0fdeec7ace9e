"""Merges what each sensor sees of the arcs into the runs and rows of `Looks`."""

from collections.abc import Sequence
from typing import Annotated, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from sidestep.model.counting_sort import next_place, rows_for
from sidestep.model.problem import Coverage, Flags, Floats, Ints, Looks
from sidestep.model.ranges import expand_ranges
from sidestep.support.numba.compiling import compiled, inner

Number = TypeVar("Number", np.int32, np.float64)

_REMEMBERED = 1 << 18
"""Rows are shared through a table of recent ones, which is small enough to stay in the cache."""


class LookIntervals(NamedTuple):
    """One sensor looks at an agent in the steps `first` ... `last` of each of some arcs.

    The intervals of one arc stand in order of time, and do not overlap.
    """

    arcs: Ints = np.empty(0, np.int32)
    first: Ints = np.empty(0, np.int32)
    last: Ints = np.empty(0, np.int32)
    probabilities: Floats = np.empty(0)

    def taking(self, which: Flags) -> "LookIntervals":
        return LookIntervals._make(column[which] for column in self)


def joined(batches: Sequence[LookIntervals]) -> LookIntervals:
    """Return the intervals of some batches, one batch after another."""
    return LookIntervals._make(map(np.concatenate, zip(LookIntervals(), *batches, strict=True)))


class ByArc(NamedTuple):
    """The intervals of all sensors in compressed rows, with one row an arc, in order of sensor."""

    starts: Ints
    sensors: Ints
    first: Ints
    last: Ints
    probabilities: Floats


def with_runs(
    coverage: Coverage, intervals: dict[int, LookIntervals], arc_count: int
) -> tuple[Coverage, Looks]:
    """Return the coverage with more rows, and a run wherever the same sensors look alike.

    `intervals` is by sensor, and is emptied to save memory.
    """
    if not any(len(own.arcs) for own in intervals.values()):
        return coverage, Looks()
    return _with_runs(coverage, filed_by_arc(intervals, arc_count))


def with_runs_of_many(
    coverage: Coverage, sensors: Ints, intervals: LookIntervals, arc_count: int
) -> tuple[Coverage, Looks]:
    """Return the same as `with_runs`, for intervals that each have their sensor in `sensors`."""
    if len(sensors) == 0:
        return coverage, Looks()
    order = np.argsort((intervals.arcs.astype(np.int64) << 32) + sensors, kind="stable")
    starts = rows_for([intervals.arcs], arc_count)[1:]
    columns = (column[order] for column in (sensors, *intervals[1:]))
    return _with_runs(coverage, ByArc._make([starts, *columns]))


def _with_runs(coverage: Coverage, by_arc: ByArc) -> tuple[Coverage, Looks]:
    arc_count = len(by_arc.starts) - 1
    cursors = np.empty((by_arc.sensors.max() + 1, 2), np.int32)
    runs, cells = _count(by_arc, cursors)
    # Pages that shared rows leave untouched cost nothing.
    grown = Coverage(
        starts=_with_capacity(coverage.starts, runs),
        sensors=_with_capacity(coverage.sensors, cells),
        probabilities=_with_capacity(coverage.probabilities, cells),
    )
    first, last, run_rows = (np.empty(runs, np.int32) for _ in range(3))
    looks = Looks(np.empty(arc_count + 1, np.int32), first=first, last=last, rows=run_rows)
    recent = np.full(min(4 << runs.bit_length(), _REMEMBERED), -1, np.int32)
    rows = _fill(by_arc, cursors, recent, len(coverage.starts) - 1, grown, looks)
    used = grown.starts[rows]
    return Coverage(
        grown.starts[: rows + 1], grown.sensors[:used], grown.probabilities[:used]
    ), looks


def with_crossings(
    coverage: Coverage, looks: Looks, intervals: dict[int, LookIntervals], arc_count: int
) -> tuple[Coverage, Looks]:
    """Return the coverage and the looks with those of line sensors, each a run of one step."""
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


def _with_capacity(values: NDArray[Number], capacity: int) -> NDArray[Number]:
    grown = np.empty(len(values) + capacity, values.dtype)
    grown[: len(values)] = values
    return grown


def filed_by_arc(intervals: dict[int, LookIntervals], arc_count: int) -> ByArc:
    """Return the intervals of all sensors by arc. `intervals` is emptied to save memory."""
    starts = rows_for((own.arcs for own in intervals.values()), arc_count)
    sensors, first, last = (np.empty(starts[-1], np.int32) for _ in range(3))
    by_arc = ByArc(starts, sensors, first, last, np.empty(starts[-1]))
    for sensor in sorted(intervals):
        _file(sensor, intervals.pop(sensor), by_arc)
    return by_arc._replace(starts=starts[:-1])


@compiled(allocates=False)
def _file(sensor: int, intervals: LookIntervals, by_arc: ByArc) -> None:
    for i, arc in enumerate(intervals.arcs):
        place = next_place(by_arc.starts, arc)
        by_arc.sensors[place], by_arc.probabilities[place] = sensor, intervals.probabilities[i]
        by_arc.first[place], by_arc.last[place] = intervals.first[i], intervals.last[i]


@inner
def _open(by_arc: ByArc, arc: int, cursors: Ints) -> int:
    """Give each sensor of an arc a cursor: its next interval, and the end of its intervals."""
    count = 0
    for interval in range(by_arc.starts[arc], by_arc.starts[arc + 1]):
        if count == 0 or by_arc.sensors[interval] != by_arc.sensors[interval - 1]:
            cursors[count, 0] = interval
            count += 1
        cursors[count - 1, 1] = interval + 1
    return count


@inner
def _next_run(by_arc: ByArc, cursors: Ints, count: int, after: int) -> tuple[int, int]:
    """Move the cursors on to the next run, and return its first and last step, or 0 and 0."""
    first = last = 2**31
    for i in range(count):
        if cursors[i, 0] < cursors[i, 1] and by_arc.last[cursors[i, 0]] <= after:
            cursors[i, 0] += 1
        if cursors[i, 0] < cursors[i, 1]:
            first = min(first, max(by_arc.first[cursors[i, 0]], after + 1))
    for i in range(count):
        interval = cursors[i, 0]
        if interval < cursors[i, 1]:
            begun = by_arc.first[interval] <= first
            last = min(last, by_arc.last[interval] if begun else by_arc.first[interval] - 1)
    return (first, last) if first < 2**31 else (0, 0)


@compiled(allocates=False)
def _count(by_arc: ByArc, cursors: Annotated[Ints, 2]) -> tuple[int, int]:
    runs = cells = 0
    for arc in range(len(by_arc.starts) - 1):
        if by_arc.starts[arc] == by_arc.starts[arc + 1]:
            continue
        count = _open(by_arc, arc, cursors)
        first, last = _next_run(by_arc, cursors, count, 0)
        while first:
            runs += 1
            for i in range(count):
                cells += cursors[i, 0] < cursors[i, 1] and by_arc.first[cursors[i, 0]] <= first
            first, last = _next_run(by_arc, cursors, count, last)
    return runs, cells


@compiled(allocates=False)
def _fill(
    by_arc: ByArc,
    cursors: Annotated[Ints, 2],
    recent: Ints,
    rows: int,
    coverage: Coverage,
    looks: Looks,
) -> int:
    """Returns the new number of rows. The length of `recent` must be a power of two."""
    runs = 0
    for arc in range(len(by_arc.starts) - 1):
        looks.starts[arc] = runs
        if by_arc.starts[arc] == by_arc.starts[arc + 1]:
            continue
        count = _open(by_arc, arc, cursors)
        first, last = _next_run(by_arc, cursors, count, 0)
        while first:
            cell, digest = coverage.starts[rows], 0
            for i in range(count):
                interval = cursors[i, 0]
                if interval < cursors[i, 1] and by_arc.first[interval] <= first:
                    sensor, probability = (
                        int(by_arc.sensors[interval]),
                        by_arc.probabilities[interval],
                    )
                    coverage.sensors[cell], coverage.probabilities[cell] = sensor, probability
                    digest = digest * 8_191 + sensor * 92_821 + int(probability * 2**30)
                    digest = (digest ^ digest >> 17) & (2**40 - 1)
                    cell += 1
            coverage.starts[rows + 1], slot = cell, digest & (len(recent) - 1)
            if recent[slot] < 0 or not _alike(coverage, recent[slot], rows):
                recent[slot] = rows
                rows += 1
            looks.first[runs], looks.last[runs], looks.rows[runs] = first, last, recent[slot]
            runs += 1
            first, last = _next_run(by_arc, cursors, count, last)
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
