"""What the sensors see, and from where they can be knocked out."""

import math
from functools import cache
from itertools import pairwise, product

from tests.exhaustive.cycles import Timetable
from tests.exhaustive.geometry import intersections, to_line, to_polygon, to_sector, within
from tests.exhaustive.obstacles import outline


class Sensors:
    def __init__(self, data, ground):
        self.ground = ground
        self.all = data.get("sensors", [])
        self.timetables = [Timetable(sensor, ground) for sensor in self.all]
        self.period = math.lcm(*(len(timetable.poses) for timetable in self.timetables))
        start = data.get("start_time", "best")
        self.start_times = range(self.period) if start == "best" else [start % self.period]
        self.detection = data.get("detection", {})
        self.margin = self.detection.get("margin", 0)
        self.evasion = cache(self._evasion)
        self.in_reach = cache(self._in_reach)
        self.covering = cache(self._covering)

    def _evasion(self, spot, disabled, factor, clock):
        """The chance that an agent is not detected in the step that brings it to a spot."""
        areas, lines = (
            [chance * factor for index, chance in looks if index not in disabled]
            for looks in self.covering(spot, clock)
        )
        if spot.step == 1:
            lines.append(spot.chance * factor)
        is_hidden = spot.is_link and spot.vertex is None
        if is_hidden or (
            spot.vertex == self.ground.last and not self.detection.get("at_destination")
        ):
            look = 1.0
        elif own := self.detection.get("evasion"):
            look = own(*self.ground.position(spot), areas)
        else:
            look = _fewer_see(areas, self.detection.get("threshold", 2))
        return look ** self.detection.get("looks_per_step", 1) * _fewer_see(lines, 1)

    def _in_reach(self, vertex, knockout_range):
        """The sensors that a knockout from a vertex disables."""
        point, reached = self.ground.where[vertex], []
        for sensor, timetable in zip(self.all, self.timetables, strict=True):
            if (area := sensor.get("knockout_area")) is not None:
                reached.append(area and self._holds(area, sensor, vertex, point, margin=0))
            elif timetable.place:
                reached.append(within(math.dist(point, timetable.place), knockout_range))
            elif "line" in sensor:
                reached.append(within(to_line(point, sensor["line"]), knockout_range))
            else:
                reached.append(False)
        return frozenset(index for index, is_reached in enumerate(reached) if is_reached)

    def _covering(self, spot, clock):
        """The (sensor, chance) of the areas that hold a spot, and of the lines just crossed."""
        point, areas, lines = self.ground.position(spot), [], []
        for index, timetable in enumerate(self.timetables):
            if (sensor := timetable.at(clock)) is None:
                continue
            if "line" in sensor or "part_of" in sensor:
                if not spot.is_link and self._is_crossed(sensor, spot):
                    lines.append((index, sensor.get("probability", 1.0)))
            elif self._holds(sensor, sensor, spot.vertex, point, self.margin):
                areas.append((index, self._chance(sensor, spot.vertex, point)))
        return areas, lines

    def _is_crossed(self, sensor, spot):
        """Whether the step to a spot meets a line sensor. A `line` is taken as it is drawn."""
        step = self.ground.position(spot, steps_ago=1), self.ground.position(spot)
        if "line" in sensor:
            return bool(intersections(*step, sensor["line"]))
        obstacles = self.ground.obstacles
        barrier = obstacles.named(sensor["part_of"])
        points = intersections(*step, outline(barrier))
        return any(obstacles.door_at(point) in (None, barrier) for point in points)

    def _holds(self, area, sensor, vertex, point, margin):
        if "vertices" in area:
            listed = [self.ground.vertex(place) for place in area["vertices"]]
            near = (within(math.dist(point, self.ground.where[v]), margin) for v in listed)
            return vertex in listed or bool(vertex and margin and any(near))
        if "polygon" in area:
            return within(to_polygon(point, area["polygon"]), margin)
        sector = area["radius"], area.get("bearing", 0), area.get("field_of_view", 360)
        return within(to_sector(point, self._centre(sensor), *sector), margin)

    def _chance(self, sensor, vertex, point):
        if self.detection.get("model") != "probabilistic":
            return 1.0
        rule, distance = sensor.get("probability"), math.dist(point, self._centre(sensor))
        if rule is None:
            radius = self._radius(sensor) + self.margin
            return 1 / (1 + (distance / radius) ** 2) if radius else 1.0
        if isinstance(rule, dict):
            return rule.get(vertex, 0.0)
        distance = max(distance - self.margin, 0)
        if callable(rule):
            return rule(*point, distance)
        return _interpolated(sorted(rule), distance) if isinstance(rule, list) else rule

    def _radius(self, sensor):
        if "radius" in sensor:
            return sensor["radius"]
        listed = (self.ground.where[self.ground.vertex(p)] for p in sensor.get("vertices", ()))
        corners = sensor.get("polygon", listed)
        return max((math.dist(self._centre(sensor), corner) for corner in corners), default=0)

    def _centre(self, sensor):
        return self.ground.point(sensor["at"])


def _fewer_see(chances, threshold):
    return sum(
        math.prod(p if sees else 1 - p for p, sees in zip(chances, outcome, strict=True))
        for outcome in product([0, 1], repeat=len(chances))
        if sum(outcome) < threshold
    )


def _interpolated(rows, distance):
    for (near, near_chance), (far, far_chance) in pairwise(rows):
        if near <= distance <= far:
            return near_chance + (far_chance - near_chance) * (distance - near) / (far - near)
    return rows[0 if distance < rows[0][0] else -1][1]
