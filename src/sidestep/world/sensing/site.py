"""The site: a ground with its sensors, before any agent, target or goal is put on it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sidestep.model.problem import Coverage, Floats, Ints, Looks
from sidestep.model.ranges import expand_ranges
from sidestep.scenario.model import Scenario
from sidestep.support.run_control import RunControl
from sidestep.world.network.ground import Ground
from sidestep.world.sensing.coverage import coverage_of
from sidestep.world.sensing.crossings import alarms_of, line_looks
from sidestep.world.sensing.evasion import check_calls
from sidestep.world.sensing.footprints import (
    VIEW_FIELDS,
    Footprint,
    View,
    chances_at,
    footprints_of,
    looks_between_vertices,
)
from sidestep.world.sensing.looks import LookIntervals, with_crossings, with_runs
from sidestep.world.sensing.size_limits import check_cells, counted
from sidestep.world.sight.memo import Memo

if TYPE_CHECKING:
    from sidestep.world.sight.viewshed import Viewshed

_LOOK_FIELDS = (*VIEW_FIELDS, "probability", "look_every")
_MOST_INTERVAL_BYTES = 100e6
_MOST_VIEWSHED_BYTES = 150e6


class SensorMemos(NamedTuple):
    """What was worked out for single sensors, which a later site may use again.

    Viewsheds hold on any network, views on the same vertices, and intervals on the same arcs.
    """

    views: Memo[View]
    viewsheds: "Memo[Viewshed]"
    intervals: Memo[LookIntervals]


@dataclass(frozen=True, eq=False)
class Site:
    """A ground and what its sensors see of it. It knows nothing of the mission, and never changes.

    `footprints[s]` belongs to sensor s. The `sensor_count` goes on past the scenario's sensors,
    with the alarms of links and edges. Under a user's own `evasion` function, `places` holds the
    position of each row of the coverage that is neither a vertex nor a crossing.
    """

    ground: Ground
    footprints: tuple[Footprint, ...]
    coverage: Coverage
    looks: Looks
    places: Floats
    sensor_count: int
    memos: SensorMemos


def build_site(
    scenario: Scenario, ground: Ground, control: RunControl | None, earlier: Sequence[Site] = ()
) -> Site:
    """Return the site of a scenario's sensors, using again what the `earlier` sites worked out.

    What a sensor sees never depends on the other sensors, so only those that are new cost time.
    """
    in_sight = [site.memos for site in earlier if site.ground.sight is ground.sight]
    in_place = [site.memos for site in earlier if site.ground.has_vertices_of(ground)]
    in_step = [site.memos for site in earlier if site.ground.has_arcs_of(ground)]
    # Where no mission can change the step or add a vertex, the intervals serve them all alone.
    viewshed_bytes = 0 if scenario.step_seconds and not ground.drawn else _MOST_VIEWSHED_BYTES
    memos = SensorMemos(
        views=Memo(math.inf, (each.views for each in in_place)),
        viewsheds=Memo(viewshed_bytes, (each.viewsheds for each in in_sight)),
        intervals=Memo(_MOST_INTERVAL_BYTES, (each.intervals for each in in_step)),
    )
    footprints = list(counted(scenario, footprints_of(scenario, ground, memos.views), control))
    count, places = ground.network.count, np.empty((0, 2))
    if ground.graph.is_plain and (scenario.detection.evasion or not scenario.travel):
        coverage, looks = coverage_of(footprints, count), Looks()
    elif scenario.detection.evasion:
        coverage, looks, places = _at_every_step(scenario, ground, footprints, control)
    else:
        intervals = _intervals(scenario, ground, footprints, memos, control)
        arc_count = len(ground.graph.neighbours)
        coverage, looks = with_runs(coverage_of(footprints, count), intervals, arc_count)
    alarms = alarms_of(scenario, ground)
    if crossings := line_looks(scenario, ground) | dict(enumerate(alarms, len(footprints))):
        coverage, looks = with_crossings(coverage, looks, crossings, len(ground.graph.neighbours))
    memos.views.close()
    memos.intervals.close()
    memos.viewsheds.close(keeps_unused=True)  # a sensor whose intervals were known needed none
    return Site(
        ground, tuple(footprints), coverage, looks, places, len(footprints) + len(alarms), memos
    )


def _intervals(
    scenario: Scenario,
    ground: Ground,
    footprints: list[Footprint],
    memos: SensorMemos,
    control: RunControl | None,
) -> dict[int, LookIntervals]:
    """Return the looks of each sensor along the arcs.

    An arc of one step has no step under way, so a look at it is added to `footprints` instead.
    """
    from sidestep.world.sensing.slow_edges import intervals_at_steps
    from sidestep.world.sensing.travel_looks import swept_intervals

    intervals, cells = {}, sum(len(footprint.vertices) for footprint in footprints)
    longest = int(ground.graph.times.max(initial=1))
    for index, sensor in enumerate(scenario.sensors):
        if not looks_between_vertices(sensor):
            continue
        key = repr([scenario.detection, *(getattr(sensor, name) for name in _LOOK_FIELDS)])
        own = memos.intervals.get(key)
        if own is None:
            batches = [LookIntervals()]
            for batch in (
                swept_intervals(
                    scenario, ground, index, footprints[index], longest, memos.viewsheds, control
                )
                if scenario.travel
                else intervals_at_steps(scenario, ground, index)
            ):
                batches.append(batch)
                cells += len(batch.arcs)
                check_cells(scenario, cells, control)
            own = LookIntervals._make(map(np.concatenate, zip(*batches, strict=True)))
            if not callable(sensor.probability):  # a function may answer otherwise next time
                memos.intervals.keep(key, own, sum(column.nbytes for column in own))
        else:
            cells += len(own.arcs)
        if (on_arrival := ground.geometry.times_of(own.arcs) == 1).any():
            heads = ground.graph.neighbours[own.arcs[on_arrival]]
            footprints[index] = _widened(footprints[index], heads, own.probabilities[on_arrival])
            own = LookIntervals._make(column[~on_arrival] for column in own)
        intervals[index] = own
    return intervals


def _widened(footprint: Footprint, vertices: Ints, probabilities: Floats) -> Footprint:
    vertices, cells = np.unique(np.append(footprint.vertices, vertices), return_inverse=True)
    highest = np.zeros(len(vertices))
    np.maximum.at(highest, cells, np.append(footprint.probabilities, probabilities))
    return Footprint(vertices, highest)


def _at_every_step(
    scenario: Scenario,
    ground: Ground,
    footprints: Sequence[Footprint],
    control: RunControl | None,
) -> tuple[Coverage, Looks, Floats]:
    """Give each step under way its own row, since a user's `evasion` may tell any two apart."""
    from sidestep.world.sensing.slow_edges import places_at

    count, lengths = ground.network.count, ground.graph.times - 1
    lengths[ground.geometry.half_edges >> 1 >= ground.first_link] = 0
    check_calls(scenario, count + lengths.sum(dtype=np.int64))
    arcs, steps = expand_ranges(1, lengths + 1)
    places, slack = places_at(ground, arcs, steps)
    rows = np.arange(count, count + len(places), dtype=np.int32)

    def widened(index: int) -> Footprint:
        chances = chances_at(scenario, ground, index, places, slack)
        return _widened(footprints[index], rows[chances > 0], chances[chances > 0])

    areas = list(counted(scenario, map(widened, range(len(footprints))), control))
    starts = np.append(0, np.cumsum(lengths)).astype(np.int32)
    looks = Looks(starts, first=steps, last=steps, rows=rows)
    return coverage_of(areas, count + len(places)), looks, places
