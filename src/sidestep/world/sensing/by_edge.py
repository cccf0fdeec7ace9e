"""The looks of very many sensors along a few arcs, at no cost in Python for each sensor.

What the sensors see is sorted by edge once. That table holds no times, so it serves any delays.
"""

import threading
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Flags, Floats, Ints
from sidestep.model.ranges import expand_ranges
from sidestep.support.run_control import RunControl, check_limits
from sidestep.world.sensing.areas import box_round
from sidestep.world.sensing.footprints import looks_between_vertices
from sidestep.world.sensing.hazard import SeenEdges, intervals_along
from sidestep.world.sensing.looks import LookIntervals, joined
from sidestep.world.sensing.site import SensorViews
from sidestep.world.sensing.travel_looks import Sweeper
from sidestep.world.sight.memo import bytes_in, holding

_SENSORS_A_BATCH = 256


class _Batch(NamedTuple):
    """What some sensors see. `rows` lists the rows of `seen` in the order of `sorted_edges`."""

    seen: SeenEdges
    rows: Ints
    sorted_edges: Ints
    sensors: Ints
    """The sensor of each of those `rows`."""


class _Table:
    """The batches so far, and the `pending` sensors, whose boxes no arc has come near."""

    def __init__(self, pending: Ints, boxes: Floats, constants: Floats) -> None:
        self.pending, self.boxes, self.constants = pending, boxes, constants
        self.batches: list[_Batch] = []
        self.lock = threading.Lock()


class LooksByEdge:
    """Gives the looks of all sensors along chosen arcs, under `travel`."""

    def __init__(self, views: SensorViews) -> None:
        self._views, self._ground = views, views.ground
        self._key: Hashable | None = None
        sweeper = Sweeper(views.scenario, views.ground, None)
        if all(keys.chance for keys in views.keys):
            areas = [(i, keys) for i, keys in enumerate(views.keys) if self._has_an_area(i)]
            self._key = "by edge", sweeper.key, tuple(areas)
        self._weighing = sweeper.weighing
        self._table = self._ground.survey.memo.get(
            self._key, lambda: self._empty_table(sweeper), size=lambda _: 0
        )

    def along(self, arcs: Ints, control: RunControl | None) -> tuple[Ints, LookIntervals]:
        """Return the sensor of each interval on some arcs, and those intervals."""
        geometry = self._ground.geometry
        edges = np.unique(geometry.half_edges[arcs] >> 1)
        with holding(self._table.lock, control):
            self._sweep_those_near(edges, control)
        sensors, found = [np.empty(0, np.int32)], []
        for batch in list(self._table.batches):
            places = expand_ranges(*np.searchsorted(batch.sorted_edges, [edges, edges + 1]))[1]
            rows, owners = batch.rows[places], batch.sensors[places]
            constants = self._table.constants[owners]
            own, counts = intervals_along(geometry, batch.seen, rows, constants, self._weighing)
            sensors.append(np.repeat(owners, counts))
            found.append(own)
        intervals, is_asked = joined(found), np.zeros(len(geometry.half_edges), np.bool_)
        is_asked[arcs] = True
        kept = is_asked[intervals.arcs]
        return np.concatenate(sensors)[kept], intervals.taking(kept)

    def _has_an_area(self, index: int) -> bool:
        return looks_between_vertices(self._views.scenario.sensors[index])

    def _empty_table(self, sweeper: Sweeper) -> _Table:
        scenario = self._views.scenario
        sensors = np.array(list(filter(self._has_an_area, range(len(scenario.sensors)))), np.int32)
        size = sensors.max(initial=0) + 1
        boxes, constants = np.zeros((size, 4)), np.zeros(size)
        for index in sensors.tolist():
            boxes[index] = box_round(scenario, self._ground, index)
            constants[index] = sweeper.constant(index)
        return _Table(sensors, boxes, constants)

    def _sweep_those_near(self, edges: Ints, control: RunControl | None) -> None:
        """Add to the table the pending sensors that may see any of these edges."""
        table, ground = self._table, self._ground
        if len(table.pending) == 0:
            return
        sweeper, lines = Sweeper(self._views.scenario, ground, control), ground.geometry.edges
        middles = lines.points_at(edges, np.full(len(edges), 0.5))
        reaches = lines.lengths(edges)[:, None] / 2 + sweeper.slack
        lows, highs = middles - reaches, middles + reaches
        near = [
            index
            for some in np.array_split(table.pending, len(table.pending) // _SENSORS_A_BATCH + 1)
            for index in some[_meet_any(table.boxes[some], lows, highs)].tolist()
        ]
        for first in range(0, len(near), _SENSORS_A_BATCH):
            sensors = near[first : first + _SENSORS_A_BATCH]
            batch = self._batch(sweeper, sensors, control)
            table.pending, table.batches = (
                np.setdiff1d(table.pending, sensors),
                [*table.batches, batch],
            )
            if self._key:
                ground.survey.memo.keep(self._key, table, bytes_in(table.batches))
            check_limits(control, bytes_in(table.batches))

    def _batch(self, sweeper: Sweeper, sensors: list[int], control: RunControl | None) -> _Batch:
        views, found = self._views, {}

        def weigh(index: int) -> int:
            unkept = views.keys[index]._replace(chance=None)  # the table has the only copy
            found[index] = sweeper.seen_edges(index, unkept, views.footprints[index])
            return len(found[index].weights)

        views.for_each(sensors, weigh, control)
        parts = [found[index] for index in sensors]
        seen = SeenEdges._make(map(np.concatenate, zip(*parts, strict=True)))._replace(
            starts=_joined_starts([part.starts for part in parts]),
            stop_starts=_joined_starts([part.stop_starts for part in parts]),
        )
        rows = np.argsort(seen.edges, kind="stable").astype(np.int32)
        owners = np.repeat(np.array(sensors, np.int32), [len(part.edges) for part in parts])
        return _Batch(seen, rows, seen.edges[rows], owners[rows])


def _meet_any(boxes: Floats, lows: Floats, highs: Floats) -> Flags:
    """Return whether each of some boxes meets any of those from `lows` to `highs`."""
    left, bottom, right, top = boxes.T[:, :, None]
    across = (left <= highs[:, 0]) & (right >= lows[:, 0])
    return np.asarray((across & (bottom <= highs[:, 1]) & (top >= lows[:, 1])).any(axis=1))


def _joined_starts(parts: list[Ints]) -> Ints:
    """Return the starts of the compressed rows of several tables, laid end to end."""
    sizes = np.concatenate([np.zeros(1, np.int32), *map(np.diff, parts)])
    return np.cumsum(sizes, dtype=np.int32)
