"""The least delay and the highest PED of a drawing, by Dijkstra's algorithm on its rooms.

A drawing needs no tolerance: its lines either coincide exactly or keep well apart. They cut the
plane into rooms, within which walking is free. This module shares no code with the package.
"""

import heapq
import math
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import shapely

from tests.sites.drawing import FAR, box, closed

_EXACT = 1e-7


class Answer(NamedTuple):
    """The least delay in long units, and the highest PED. Both are None if there is no plan."""

    delay: int | None
    ped: float | None


class Passage(NamedTuple):
    room: int
    delay: int
    risk: float


def answer_to(drawing):
    rooms, passages = _rooms_of(drawing)

    def room_at(point):
        (room,) = shapely.contains_xy(rooms, *point).nonzero()[0].tolist()
        return room

    for link in drawing.links:
        tail, head, risk = room_at(link.tail), room_at(link.head), _risk([link.probability])
        passages[tail].append(Passage(head, link.delay, risk))
        if not link.is_one_way:
            passages[head].append(Passage(tail, link.delay, risk))
    stops = [room_at(point) for point in (drawing.start, drawing.target, drawing.exit) if point]
    delay, risk = (
        sum(_least(passages, *leg, cost) for leg in pairwise(stops)) for cost in ("delay", "risk")
    )
    return Answer(None, None) if delay == math.inf else Answer(delay, math.exp(-risk))


def _rooms_of(drawing):
    """The rooms as polygons, and the passages that lead out of each."""
    walls = [shapely.LineString(obstacle.line) for obstacle in drawing.obstacles]
    cables = [shapely.LineString(sensor.points) for sensor in drawing.sensors]
    frame = shapely.LineString(closed(box(*[1 - FAR] * 2, *[FAR - 1] * 2)))
    lines = shapely.get_parts(shapely.union_all([frame, *walls, *cables]))
    rooms = shapely.get_parts(shapely.polygonize(lines))
    beside = defaultdict(list)
    for number, room in enumerate(rooms):
        for ring in shapely.get_rings(room):
            for side in pairwise(ring.coords):
                beside[tuple(sorted(side))].append(number)
    passages = defaultdict(list)
    for (a, b), pair in beside.items():
        middle = shapely.Point((a[0] + b[0]) / 2, (a[1] + b[1]) / 2)
        on_walls, on_cables = (
            shapely.dwithin(shapes, middle, _EXACT).nonzero()[0].tolist() if shapes else []
            for shapes in (walls, cables)
        )
        is_solid = any(drawing.obstacles[wall].delay is None for wall in on_walls)
        is_covered = any(max(math.dist(at, a), math.dist(at, b)) < r for at, r in drawing.detectors)
        is_point = math.dist(a, b) < 1e3 * _EXACT  # as rounding leaves where three lines cross
        if len(pair) < 2 or is_solid or is_covered or is_point:
            continue
        delay, door = _delay_and_door(drawing, {wall: walls[wall].length for wall in on_walls})
        chances = [drawing.sensors[cable].probability for cable in on_cables] + [
            sensor.probability
            for sensor in drawing.sensors
            if not sensor.points and sensor.part_of in on_walls and door in (None, sensor.part_of)
        ]
        for here, there in (pair, pair[::-1]):
            passages[here].append(Passage(there, delay, _risk(chances)))
    return rooms, passages


def _delay_and_door(drawing, lengths):
    """The delay where some barriers coincide, and the one that is a door there, if any."""
    obstacles, longest = drawing.obstacles, max(lengths.values(), default=0)
    doors = [n for n, length in lengths.items() if length < longest and not obstacles[n].is_closed]
    if doors:
        door = min(doors, key=lengths.get)
        return obstacles[door].delay, door
    return max((obstacles[number].delay for number in lengths), default=0), None


def _risk(chances):
    return math.inf if 1 in chances else -sum(math.log1p(-chance) for chance in chances)


def _least(passages, start, goal, cost):
    queue, settled = [(0, start)], set()
    while queue:
        so_far, room = heapq.heappop(queue)
        if room == goal:
            return so_far
        if room not in settled:
            settled.add(room)
            for passage in passages[room]:
                if passage.risk < math.inf:
                    heapq.heappush(queue, (so_far + getattr(passage, cost), passage.room))
    return math.inf
