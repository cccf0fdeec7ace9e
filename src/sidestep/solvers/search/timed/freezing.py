"""Turns changing sensors into still ones, which gives a problem that is quicker to solve."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sidestep.model.problem import (
    Clock,
    Coverage,
    Flags,
    Floats,
    Indices,
    Looks,
    Poses,
    Problem,
    Sightings,
)
from sidestep.model.ranges import expand_ranges
from sidestep.solvers.features import Feature, features_of
from sidestep.solvers.search.timed.unavoidable import with_unavoidable_risk

Freezing = Literal["least", "mean", "most"]
"""Which of its chances over the clock a sensor keeps at each place. A mean is that of hazards."""

_Keys = NDArray[np.int64]

_NEARLY_CERTAIN = 0.99  # a sensor that is certain for one moment must not bar the way for ever
_STEP_BITS = 32


class _Cells(NamedTuple):
    """Some sensors or poses, and their chances, each in one of some places."""

    places: Indices
    sensors: Indices
    probabilities: Floats


def frozen(problem: Problem, how: Freezing, sensors: Indices | None = None) -> Problem:
    """Return the problem in which some changing sensors, or else all of them, are still.

    At their `least` they give a relaxation: every plan keeps its time, and no step has more risk,
    whatever actions are at work. At their `most`, no step has less risk.
    """
    clock = problem.clock
    if clock is None:
        return problem
    is_frozen = np.isin(clock.poses.sensors, clock.poses.sensors if sensors is None else sensors)
    rest = None if is_frozen.all() else _keeping(clock, ~is_frozen)
    if how == "least":  # a sensor that is ever off then sees nothing
        live = np.bincount(clock.poses.sensors, clock.poses.durations)[clock.poses.sensors]
        is_frozen &= live == clock.poses.lengths
    problem = replace(problem, clock=rest)
    return _with_still(problem, _keeping(clock, is_frozen), how) if is_frozen.any() else problem


def relaxation(problem: Problem, sensors: Indices | None = None) -> Problem:
    """Return a problem in which some changing sensors, or all, are still, and no plan is worse.

    It has them at their least, and has their unavoidable risk too wherever that rule holds.
    """
    relaxed, clock = frozen(problem, "least", sensors), problem.clock
    has_actions = features_of(problem) & {Feature.KNOCKOUT, Feature.CONFUSION}
    if clock is None or has_actions or problem.threshold > 1 or not len(clock.on_arcs.poses):
        return relaxed
    is_still = np.isin(clock.poses.sensors, clock.poses.sensors if sensors is None else sensors)
    return with_unavoidable_risk(relaxed, problem, is_still)


def _keeping(clock: Clock, kept: Flags) -> Clock:
    """Return the clock with only the flagged poses."""
    if kept.all():
        return clock
    numbers = (np.cumsum(kept) - 1).astype(np.int32)

    def rows(starts: Indices, poses: Indices, *columns: NDArray[np.generic]) -> list[np.ndarray]:
        cells = kept[poses]
        before = np.append(0, np.cumsum(cells)).astype(np.int32)
        return [before[starts], numbers[poses[cells]], *(column[cells] for column in columns)]

    return replace(
        clock,
        poses=Poses._make(column[kept] for column in clock.poses),
        at_vertices=Coverage._make(rows(*clock.at_vertices)),
        on_arcs=Sightings._make(rows(*clock.on_arcs)),
    )


def _with_still(problem: Problem, clock: Clock, how: Freezing) -> Problem:
    """Return the problem with a still sensor added for each sensor of a clock."""
    coverage, looks, count = problem.coverage, problem.looks, problem.vertex_count
    seen = clock.at_vertices
    at_vertices = _reduced(clock.poses, _Cells(_owners(seen.starts), *seen[1:]), how)
    sightings = clock.on_arcs
    arcs, is_line = _owners(sightings.starts), clock.poses.is_line[sightings.poses]
    is_used = _seen_by_every_pose(clock, arcs) if how == "least" else np.ones_like(is_line)
    if not (len(at_vertices.places) or is_used.any()):
        return problem
    vertices = np.arange(count)
    tables = [_table_of(count, _cells_of(coverage, vertices, vertices), at_vertices)]
    run_arcs, runs, first_crossing = _owners(looks.starts), [], count
    for are_lines in (False, True):
        own = is_used & (is_line == are_lines)
        old = (looks.rows >= looks.first_crossing) == are_lines
        begins, stops = _keys(arcs[own], sightings.first[own], sightings.last[own])
        old_begins, old_stops = _keys(run_arcs[old], looks.first[old], looks.last[old])
        cuts = np.unique(np.concatenate([begins, stops, old_begins, old_stops]))
        cells, pieces = expand_ranges(*np.searchsorted(cuts, [begins, stops]))
        poses = _Cells(pieces, sightings.poses[own][cells], sightings.probabilities[own][cells])
        added = _reduced(clock.poses, poses, how)
        owners, old_pieces = expand_ranges(*np.searchsorted(cuts, [old_begins, old_stops]))
        used = np.union1d(old_pieces, added.places).astype(np.int64)
        # Several crossings may share a step, and so a piece may get the cells of several rows.
        kept = _cells_of(coverage, looks.rows[old][owners], np.searchsorted(used, old_pieces))
        added = added._replace(places=np.searchsorted(used, added.places))
        first_crossing = sum(len(table.starts) - 1 for table in tables)
        tables.append(_table_of(len(used), kept, added))
        runs.append([cuts[used], cuts[used + 1] - 1, first_crossing + np.arange(len(used))])
    begins, ends, rows = np.hstack(runs)
    order = np.argsort(begins >> _STEP_BITS, kind="stable")
    starts = np.searchsorted(begins[order] >> _STEP_BITS, np.arange(len(sightings.starts)))
    columns = starts, begins[order], ends[order], rows[order]  # 32 bits of a key hold its step
    looks = Looks._make([*(column.astype(np.int32) for column in columns), first_crossing])
    sizes = np.concatenate([[0], *(np.diff(table.starts) for table in tables)])
    coverage = Coverage(
        np.cumsum(sizes).astype(np.int32),
        np.concatenate([table.sensors for table in tables]),
        np.concatenate([table.probabilities for table in tables]),
    )
    return replace(problem, coverage=coverage, looks=looks if len(rows) else Looks())


def _owners(starts: Indices) -> _Keys:
    """Return the row of each cell of a table in compressed rows."""
    return np.repeat(np.arange(max(len(starts) - 1, 0), dtype=np.int64), np.diff(starts))


def _keys(arcs: _Keys, first: Indices, last: Indices) -> tuple[_Keys, _Keys]:
    """Return where some steps of arcs begin and stop, on one scale for all arcs."""
    return (arcs << _STEP_BITS) + first, (arcs << _STEP_BITS) + last + 1


def _seen_by_every_pose(clock: Clock, arcs: _Keys) -> Flags:
    """Flag the sightings of each sensor on the arcs that it may see in all its poses."""
    sensors = clock.poses.sensors[clock.on_arcs.poses]
    is_first = (np.diff(arcs, prepend=-1) != 0) | (np.diff(sensors, prepend=-1) != 0)
    groups = np.cumsum(is_first) - 1
    return np.asarray(np.bincount(groups)[groups] >= np.bincount(clock.poses.sensors)[sensors])


def _reduced(poses: Poses, cells: _Cells, how: Freezing) -> _Cells:
    """Return one cell for each place and sensor, from the cells of the sensors' poses."""
    sensors = poses.sensors[cells.sensors]
    order = np.lexsort((sensors, cells.places))
    places, sensors, chances = cells.places[order], sensors[order], cells.probabilities[order]
    if len(order) == 0:
        return _Cells(places, sensors, chances)
    firsts = np.flatnonzero(
        (np.diff(places, prepend=-1) != 0) | (np.diff(sensors, prepend=-1) != 0)
    )
    durations, lengths = poses.durations[cells.sensors[order]], poses.lengths[cells.sensors[order]]
    is_always = np.add.reduceat(durations, firsts) == lengths[firsts]
    least = np.minimum.reduceat(chances, firsts) * is_always
    if how == "mean":
        hazards = -np.log1p(-np.minimum(chances, _NEARLY_CERTAIN)) * durations / lengths
        kept = np.maximum(-np.expm1(-np.add.reduceat(hazards, firsts)), least)
    else:
        kept = least if how == "least" else np.maximum.reduceat(chances, firsts)
    return _Cells(places[firsts][kept > 0], sensors[firsts][kept > 0], kept[kept > 0])


def _cells_of(coverage: Coverage, rows: Indices, places: Indices) -> _Cells:
    """Return the cells of some coverage rows, each in the place that is given for its row."""
    owners, cells = expand_ranges(coverage.starts[rows], coverage.starts[rows + 1])
    return _Cells(places[owners], coverage.sensors[cells], coverage.probabilities[cells])


def _table_of(count: int, *parts: _Cells) -> Coverage:
    """Return a table with a row for each of `count` places, which holds all the cells there."""
    places, sensors, probabilities = map(np.concatenate, zip(*parts, strict=True))
    order = np.lexsort((sensors, places))
    return Coverage(
        np.searchsorted(places[order], np.arange(count + 1)).astype(np.int32),
        sensors[order].astype(np.int32),
        probabilities[order],
    )
