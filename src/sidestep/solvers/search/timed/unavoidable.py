"""The risk on a slow arc that no choice of moment avoids.

A camera that pans sees no step of a long climb at every moment, so no single step has any least
risk. Yet whoever climbs for a whole cycle is seen at some point.

This is the backward search's shortcut UNAVOIDABLE_RISK. Let R(m) be the least risk, over all times
on the clock, that one sensor adds in the first m steps of an arc. At a threshold of 1 and with no
action at work, the risks of sensors add up. So if each rise in R is charged at a checkpoint m as
though a line were crossed, then every route has by each step no more risk than it really has. The
timely risk is that sum at one step, and the estimate is a mean of rising functions of such sums, so
neither is overstated.
"""

from dataclasses import replace
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sidestep.model.problem import Coverage, Flags, Looks, Poses, Problem, Sightings
from sidestep.solvers.search.core.heap import Records, enlarged
from sidestep.solvers.search.core.risk import RESOLUTION
from sidestep.solvers.search.timed.trapezoids import MOST_RISK, Sums, add_sighting, clear, units_of
from sidestep.support.numba.compiling import compiled, inner

_CHARGE = np.dtype([("arc", "i4"), ("step", "i4"), ("sensor", "i4"), ("risk", "f8")], align=True)

_MOST_CHECKPOINTS = 32
_MOST_WORK = 300_000_000
"""The most phases that are looked at. Any arcs that are left then get no charge."""


class _Table(NamedTuple):
    poses: Poses
    sightings: Sightings
    is_wanted: Flags  # by pose
    looks_per_step: float
    sums: Sums  # scratch


def with_unavoidable_risk(relaxed: Problem, problem: Problem, is_wanted: Flags) -> Problem:
    """Return a relaxation of a problem, with the unavoidable risk of some poses' sensors added.

    The relaxation may hold these sensors only on the arcs that they see at every moment.
    """
    clock = problem.clock
    assert clock
    is_wanted = is_wanted & ~clock.poses.is_line
    sums = np.zeros(clock.poses.lengths.max(where=is_wanted, initial=0) + 2, np.int64)
    table = _Table(clock.poses, clock.on_arcs, is_wanted, float(problem.looks_per_step), sums)
    arc_count, most_new = len(clock.on_arcs.starts) - 1, _MOST_CHECKPOINTS * problem.sensor_count
    charges, progress = np.empty(0, _CHARGE), np.zeros(3, np.int64)
    while progress[0] < arc_count and progress[2] < _MOST_WORK:
        charges = enlarged(charges, 2 * len(charges) + 2 * most_new)
        _charge_arcs(table, charges, progress, len(charges) - most_new)
    return _with_crossings(relaxed, charges[: progress[1]]) if progress[1] else relaxed


def _with_crossings(problem: Problem, charges: Records) -> Problem:
    """Return the problem with a crossing for each charge."""
    coverage, looks, count = problem.coverage, problem.looks, len(charges)
    arc_count, rows = len(problem.graph.neighbours), len(coverage.starts) - 1
    starts = looks.starts if len(looks.starts) else np.zeros(arc_count + 1, np.int32)
    places, numbers = starts[charges["arc"] + 1], np.arange(count, dtype=np.int32)
    before = np.searchsorted(charges["arc"], np.arange(arc_count + 1)).astype(np.int32)
    return replace(
        problem,
        coverage=Coverage(
            np.append(coverage.starts, coverage.starts[-1] + 1 + numbers),
            np.append(coverage.sensors, charges["sensor"]),
            np.append(coverage.probabilities, -np.expm1(-charges["risk"])),
        ),
        looks=Looks(
            starts=starts + before,
            first=np.insert(looks.first, places, charges["step"]),
            last=np.insert(looks.last, places, charges["step"]),
            rows=np.insert(looks.rows, places, rows + numbers),
            first_crossing=min(looks.first_crossing, rows),
        ),
    )


@compiled(allocates=False)
def _charge_arcs(
    table: _Table,
    charges: Annotated[Records, _CHARGE],
    progress: NDArray[np.int64],
    most_charges: int,
) -> None:
    """List the charges of arc after arc. `progress` counts the arcs, the charges and the work."""
    poses, seen = table.poses, table.sightings
    while (
        progress[0] < len(seen.starts) - 1
        and progress[1] <= most_charges
        and progress[2] < _MOST_WORK
    ):
        stop, end = int(seen.starts[progress[0]]), seen.starts[progress[0] + 1]
        while stop < end:
            first, sensor = stop, poses.sensors[seen.poses[stop]]
            while stop < end and poses.sensors[seen.poses[stop]] == sensor:
                stop += 1
            if table.is_wanted[seen.poses[first]] and _may_be_unavoidable(table, first, stop):
                _charge_sensor(table, first, stop, charges, progress)
        progress[0] += 1


@inner
def _may_be_unavoidable(table: _Table, first: int, stop: int) -> bool:
    """Return whether some sightings of an arc leave moments out, but perhaps too few to pass in."""
    poses, seen, live, last_step = table.poses, table.sightings, 0, 0
    runs, previous = 0, -1  # runs of poses that follow one another
    for cell in range(first, stop):
        pose, last_step = seen.poses[cell], max(last_step, seen.last[cell])
        if pose != previous:
            runs += (
                previous < 0
                or poses.opens[previous] + poses.durations[previous] != (poses.opens[pose])
            )
            live, previous = live + poses.durations[pose], pose
    return bool(live < poses.lengths[previous] <= live + runs * (last_step - 1))


@inner
def _charge_sensor(
    table: _Table, first: int, stop: int, charges: Records, progress: NDArray[np.int64]
) -> None:
    """Add the charges for one sensor's sightings of the arc in hand."""
    poses, seen, sums = table.poses, table.sightings, table.sums
    length, steps = poses.lengths[seen.poses[first]], 0
    for cell in range(first, stop):
        steps = max(steps, seen.last[cell])
    clear(sums, length)
    checkpoints = min(1 + 2 * _MOST_CHECKPOINTS * steps // length, _MOST_CHECKPOINTS, steps)
    done = charged = 0
    for checkpoint in range(1, checkpoints + 1):
        step = steps * checkpoint // checkpoints
        for cell in range(first, stop):
            since, until = max(seen.first[cell], done + 1), min(seen.last[cell], step)
            if since <= until:
                units = units_of(seen.probabilities[cell], table.looks_per_step, steps)
                add_sighting(sums, length, poses, seen.poses[cell], since, until, units)
        least = risk = sums[length]
        slope = sums[length + 1] - risk
        for phase in range(1, length):
            risk += slope
            least, slope = min(least, risk), slope + sums[phase]
        if least > charged:
            charge = charges[progress[1]]
            charge.arc, charge.step = progress[0], step
            charge.sensor = poses.sensors[seen.poses[first]]
            charge.risk = min((least - charged) * RESOLUTION, MOST_RISK)
            progress[1] += 1
        done, charged = step, least
        progress[2] += length + 10 * (stop - first)
