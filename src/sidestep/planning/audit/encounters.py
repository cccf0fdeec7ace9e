"""Finds where a walk comes near the drawing's lines, and judges it in each such place."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from sidestep.model.problem import Flags, Floats
from sidestep.model.violations import Violation
from sidestep.planning.audit.corridor import Corridor
from sidestep.planning.audit.drawing import Drawing, Numbers, Segments
from sidestep.planning.audit.prices import pieces_of
from sidestep.planning.audit.walks import Walk

_COMPASS = np.array(
    [(math.cos(a), math.sin(a)) for a in np.linspace(0.1, 0.1 + math.tau, 16, False)]
)


class _Approaches(NamedTuple):
    """Each time that a straight leg of a walk comes near a segment, and between which distances."""

    segments: Numbers
    starts: Floats
    ends: Floats
    touches: Flags

    def between(self, start: float, end: float) -> "_Approaches":
        kept = (start <= self.starts) & (self.ends <= end)
        return _Approaches(
            self.segments[kept], self.starts[kept], self.ends[kept], self.touches[kept]
        )


def mismatches_on(drawing: Drawing, walk: Walk) -> Iterator[Violation]:
    """Yield a violation for each place in which no reading of the drawing allows the walk."""
    yield from _begun_in_a_solid(drawing, walk)
    if len(walk.corners) < 2:
        return
    walls, cables = (
        _approaches(drawing, walk, k.segments) for k in (drawing.walls, drawing.cables)
    )
    starts, ends = np.append(walls.starts, cables.starts), np.append(walls.ends, cables.ends)
    if len(starts) == 0:
        return
    order = np.argsort(starts)
    starts, ends = starts[order], np.maximum.accumulate(ends[order])
    is_clear = starts[1:] > ends[:-1] + drawing.epsilon
    for span in zip(
        starts[np.append(True, is_clear)], ends[np.append(is_clear, True)], strict=True
    ):
        near = walls.between(*span), cables.between(*span)
        if any(k.touches.any() for k in near):
            yield from _Encounter(drawing, walk, span, *near).mismatches()


class _Encounter:
    """A part of a walk that is near some line all along, and is clear of all just beyond it."""

    def __init__(
        self,
        drawing: Drawing,
        walk: Walk,
        span: tuple[float, float],
        walls: _Approaches,
        cables: _Approaches,
    ) -> None:
        self.drawing, self.walk, self.span = drawing, walk, span
        self.walls, self.cables = walls, cables
        self.line = walk.line_between(*span)
        self.reached, left = walk.times_between(*span)
        self.stood = walk.steps_stood(self.reached, left) + 1e-6
        self.looked = walk.line_sensors_met(self.reached, left)

    def mismatches(self) -> Iterator[Violation]:
        walls, cables = self.drawing.walls, self.drawing.cables
        touched = walls.segments.lines[self.walls.segments[self.walls.touches]]
        sensors = cables.sensors[cables.segments.lines[self.cables.segments[self.cables.touches]]]
        guards = [s for o in walls.obstacles[touched] for s in cables.on_obstacle.get(o, [])]
        unseen = self._unseen([*sensors.tolist(), *guards])
        # Most often the plan has paid for all that it touches, and no finer reading is needed.
        if walls.delays[touched].sum() <= self.stood and not unseen:
            return
        if self._least_delay(heeds_sensors=True) <= self.stood:
            return
        scenario, delay = self.walk.route.world.scenario, self._least_delay(heeds_sensors=False)
        if delay == math.inf:
            solids = walls.obstacles[touched[np.isinf(walls.delays[touched])]]
            yield _violation(
                self.walk, "obstacle", f"enters {_named(self.walk, solids)}", *self._place
            )
        elif delay > self.stood or not unseen:
            barriers = _named(self.walk, walls.obstacles[touched])
            found = f"stands for {self.stood:,.0f} steps, less than the delay of {barriers},"
            yield _violation(self.walk, "delay", found, *self._place)
        else:
            names = " and ".join(repr(scenario.sensors[s].name or f"S{s + 1}") for s in unseen)
            found = f"crosses the line sensor {names} without a look"
            yield _violation(self.walk, "line_sensor", found, *self._place)

    @property
    def _place(self) -> tuple[Floats, float]:
        return self.walk.line_between(*[sum(self.span) / 2] * 2)[0], self.reached

    def _unseen(self, sensors: list[int]) -> list[int]:
        """Return those of some line sensors that take no look here, although they could detect."""
        typed = self.walk.route.world.scenario.sensors
        return sorted(s for s in set(sensors) - self.looked if typed[s].probability != 0)

    def _least_delay(self, heeds_sensors: bool) -> float:
        """Return the least delay of any line that keeps near the walk and enters no solid.

        With `heeds_sensors`, that line may cross only the line sensors that look at the agent.
        """
        drawing, walls, cables = self.drawing, self.drawing.walls, self.drawing.cables
        near = np.unique(self.walls.segments)
        is_solid = np.isinf(walls.delays[walls.segments.lines[near]])
        priced = [(ends, math.inf) for ends in walls.segments.ends[near[is_solid]]]
        for ends, delay, sensors in pieces_of(drawing, near[~is_solid]):
            priced.append((ends, math.inf if heeds_sensors and self._unseen(sensors) else delay))
        for segment in np.unique(self.cables.segments) if heeds_sensors else ():
            if self._unseen([cables.sensors[cables.segments.lines[segment]]]):
                priced.append((cables.segments.ends[segment], math.inf))
        if not (priced := [(ends, price) for ends, price in priced if price > 0]):
            return 0.0
        segments, prices = zip(*priced, strict=True)
        corridor = Corridor(
            shapely.LineString(self.line), drawing.reach, np.array(segments), prices
        )
        # Where the walk itself begins or ends near a line, it may do so on either side of it.
        is_last = self.span[1] >= self.walk.to_corners[-1] - drawing.epsilon
        slack = 0.95 * drawing.reach if is_last else drawing.epsilon
        goals = corridor.cells_near(shapely.Point(self.line[-1]), slack)
        return corridor.least_price(self._first_cells(corridor), goals)

    def _first_cells(self, corridor: Corridor) -> list[int]:
        """Return the cells in which the walk may be as it enters the corridor."""
        drawing, start, target = self.drawing, shapely.Point(self.line[0]), self.walk.away_from
        if self.span[0] > drawing.epsilon:
            return corridor.cells_near(start, drawing.epsilon)
        walls, slack = drawing.walls, 0.95 * drawing.reach
        under = walls.segments.lines[walls.segments.tree.query(start, "dwithin", drawing.epsilon)]
        if len(under) and self.walk.origin is not None and target is not None:
            # Which side is further is a matter of judgement where other walls are in the way. But a
            # side from which nothing bars the straight line to the target is surely the nearer.
            close = self.line[0] + 10 * drawing.epsilon * _COMPASS
            points = np.vstack([close, corridor.points_near(start, slack)])
            sights = shapely.linestrings([[point, target] for point in points])
            behind = np.unique(walls.segments.tree.query(sights, "intersects")[0])
            is_crossed = shapely.intersects(walls.shapes[under, None], sights).any()
            if is_crossed and len(behind) and math.dist(self.line[0], target) > drawing.reach:
                return corridor.cells_near(shapely.multipoints(points[behind]), 0)
        return corridor.cells_near(start, slack)


def _approaches(drawing: Drawing, walk: Walk, segments: Segments) -> _Approaches:
    """Return the parts of a walk that lie in the rectangle round each segment that it nears."""
    legs = shapely.linestrings(np.stack([walk.corners[:-1], walk.corners[1:]], axis=1))
    leg, near = segments.tree.query(legs, "dwithin", drawing.reach)
    # As complex numbers, in a frame in which the segment runs from 0 along the real axis.
    (a, b), corners = (segments.ends[near] @ [1, 1j]).T, walk.corners @ [1, 1j]
    length, reach = np.abs(b - a), 1.001 * drawing.reach
    tail, head = ((corners[leg + end] - a) * length / (b - a) for end in (0, 1))
    first, last = np.zeros(len(leg)), np.ones(len(leg))
    for here, there, high in (
        (tail.real, head.real, length + reach),
        (tail.imag, head.imag, reach),
    ):
        with np.errstate(divide="ignore", invalid="ignore"):
            enters, leaves = (-reach - here) / (there - here), (high - here) / (there - here)
        first, last = (
            np.fmax(first, np.fmin(enters, leaves)),
            np.fmin(last, np.fmax(enters, leaves)),
        )
    before, lengths = walk.to_corners[leg], np.diff(walk.to_corners)[leg]
    touches = shapely.dwithin(legs[leg], segments.tree.geometries[near], drawing.epsilon)
    return _Approaches(near, before + first * lengths, before + last * lengths, touches)


def _begun_in_a_solid(drawing: Drawing, walk: Walk) -> Iterator[Violation]:
    """Yield a violation if the walk begins well inside a solid, whose outline it may never meet."""
    solids, start = drawing.walls.solids, shapely.Point(walk.corners[0])
    for solid in solids.query(start, "within"):
        outline: Geometry = shapely.boundary(solids.geometries[solid])
        if shapely.distance(outline, start) > drawing.epsilon:
            found = f"sets out inside {_named(walk, drawing.walls.solid_obstacles[[solid]])}"
            yield _violation(walk, "obstacle", found, walk.corners[0], walk.first)


def _named(walk: Walk, obstacles: Numbers) -> str:
    typed = walk.route.world.scenario.obstacles
    names = [
        repr(typed[n].name) if typed[n].name else f"obstacles[{n}]" for n in np.unique(obstacles)
    ]
    return " and ".join(names) or "an obstacle"


def _violation(walk: Walk, rule: str, found: str, place: Floats, time: float) -> Violation:
    x, y = np.reshape(walk.route.world.ground.frame.to_user(place), 2)
    step = min(int(time) + 1, walk.last)
    return Violation(rule, f"{found} near [{x:.8g}, {y:.8g}]", walk.route.name, step)
