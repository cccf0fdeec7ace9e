"""Who watches what: the coverage of the vertices, and the looks along the edges."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Coverage, Floats, Ints, Looks
from sidestep.scenario.model import Scenario
from sidestep.support.run_control import RunControl
from sidestep.world.network.ground import Ground
from sidestep.world.sensing.coverage import coverage_of
from sidestep.world.sensing.evasion import check_calls
from sidestep.world.sensing.footprints import (
    VIEW_FIELDS,
    Footprint,
    chances_at,
    looks_between_vertices,
)
from sidestep.world.sensing.looks import LookIntervals, with_crossings, with_runs
from sidestep.world.sensing.size_limits import check_cells, counted
from sidestep.world.sensing.warnings import warn_of_the_bypassed, warn_of_the_idle, warn_of_the_thin

_LOOK_FIELDS = (*VIEW_FIELDS, "probability")
_MOST_KEPT = 5_000_000  # spells, of 20 bytes each


class SensorCoverage(NamedTuple):
    """`places` are the working positions of the rows under way, where each has only one."""

    footprints: tuple[Footprint, ...]
    coverage: Coverage
    looks: Looks
    places: Floats


def sensor_coverage_of(
    scenario: Scenario,
    ground: Ground,
    footprints: Sequence[Footprint],
    starts: Sequence[int],
    unwatched: int,
    control: RunControl | None,
) -> SensorCoverage:
    """What a sensor sees never depends on the others, so its cells may be struck out at will."""
    count, arc_count = ground.network.count, len(ground.graph.neighbours)
    footprints, places = list(footprints), np.empty((0, 2))
    if ground.graph.is_plain and (scenario.detection.evasion or not scenario.travel):
        coverage, looks = coverage_of(footprints, count, unwatched), Looks()
    elif scenario.detection.evasion:
        coverage, looks, places = _at_every_step(scenario, ground, footprints, unwatched, control)
    else:
        intervals = _intervals(scenario, ground, footprints, control)
        coverage, looks = with_runs(coverage_of(footprints, count, unwatched), intervals, arc_count)
    if lines := [index for index, sensor in enumerate(scenario.sensors) if sensor.line]:
        from sidestep.world.sensing.slow_edges import crossings_of

        crossings = {index: crossings_of(scenario, ground, index, starts) for index in lines}
        coverage, looks = with_crossings(coverage, looks, crossings, arc_count)
        warn_of_the_bypassed(scenario, ground, lines, starts)
    warn_of_the_idle(scenario, ground, footprints, coverage)
    if scenario.travel:
        warn_of_the_thin(scenario, ground)
    return SensorCoverage(tuple(footprints), coverage, looks, places)


def _intervals(
    scenario: Scenario, ground: Ground, footprints: list[Footprint], control: RunControl | None
) -> dict[int, LookIntervals]:
    """By sensor. A look at an edge that has no step under way is added to `footprints` instead."""
    intervals, kept, cells = {}, {}, sum(len(footprint.vertices) for footprint in footprints)
    earlier, longest = dict(ground.intervals), int(ground.graph.times.max(initial=1))
    for index, sensor in enumerate(scenario.sensors):
        if not looks_between_vertices(sensor):
            continue
        key = repr([scenario.detection, *(getattr(sensor, name) for name in _LOOK_FIELDS)])
        if (own := earlier.get(key)) is None:
            own = _intervals_of(scenario, ground, index, footprints[index], longest, cells, control)
        cells += len(own.arcs)
        if cells < _MOST_KEPT and not callable(sensor.probability):
            kept[key] = own
        if (on_arrival := ground.geometry.times_of(own.arcs) == 1).any():
            heads = ground.graph.neighbours[own.arcs[on_arrival]]
            footprints[index] = _widened(footprints[index], heads, own.probabilities[on_arrival])
            own = LookIntervals._make(column[~on_arrival] for column in own)
        intervals[index] = own
    ground.intervals.clear()
    ground.intervals.update(kept)
    return intervals


def _intervals_of(
    scenario: Scenario,
    ground: Ground,
    index: int,
    footprint: Footprint,
    longest: int,
    cells: int,
    control: RunControl | None,
) -> LookIntervals:
    """`cells` are those that other sensors have taken already."""
    from sidestep.world.sensing.slow_edges import intervals_at_steps
    from sidestep.world.sensing.travel_looks import swept_intervals

    batches = [LookIntervals()]
    for batch in (
        swept_intervals(scenario, ground, index, footprint, longest, control)
        if scenario.travel
        else intervals_at_steps(scenario, ground, index)
    ):
        batches.append(batch)
        cells += len(batch.arcs)
        check_cells(scenario, cells, control)
    return LookIntervals._make(map(np.concatenate, zip(*batches, strict=True)))


def _widened(footprint: Footprint, vertices: Ints, probabilities: Floats) -> Footprint:
    vertices, cells = np.unique(np.append(footprint.vertices, vertices), return_inverse=True)
    highest = np.zeros(len(vertices))
    np.maximum.at(highest, cells, np.append(footprint.probabilities, probabilities))
    return Footprint(vertices, highest)


def _at_every_step(
    scenario: Scenario,
    ground: Ground,
    footprints: Sequence[Footprint],
    unwatched: int,
    control: RunControl | None,
) -> tuple[Coverage, Looks, Floats]:
    """A user's function of evasion may tell any two places apart, so each has a row of its own."""
    from sidestep.world.sensing.slow_edges import steps_under_way

    count, lengths = ground.network.count, ground.graph.times - 1
    check_calls(scenario, count + lengths.sum(dtype=np.int64))
    _, steps, places = steps_under_way(ground.geometry, np.arange(len(lengths), dtype=np.int32))
    rows = np.arange(count, count + len(places), dtype=np.int32)

    def widened(index: int) -> Footprint:
        chances = chances_at(scenario, ground, index, places)
        return _widened(footprints[index], rows[chances > 0], chances[chances > 0])

    areas = list(counted(scenario, map(widened, range(len(footprints))), control))
    starts = np.append(0, np.cumsum(lengths)).astype(np.int32)
    looks = Looks(starts, first=steps, last=steps, rows=rows)
    return coverage_of(areas, count + len(places), unwatched), looks, places
