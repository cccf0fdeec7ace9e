"""Where a sensor that changes is, and what it is like, at each time on the clock."""

import math
from itertools import pairwise

from tests.exhaustive.geometry import TINY, between


class Timetable:
    """The poses of one sensor. A pose is the data of a still sensor, or None when it is off."""

    def __init__(self, sensor, ground):
        own = {key: value for key, value in sensor.items() if key not in ("cycle", "patrol")}
        if "at" in own:
            own["at"] = tuple(ground.point(own["at"]))
        if "cycle" in sensor:
            self.poses = list(_cycle(own, sensor["cycle"], ground))
        elif "patrol" in sensor:
            self.poses = list(_patrol(own, sensor["patrol"], ground))
        else:
            self.poses = [own]
        self.phase = sensor.get("phase", 0)
        stages = sensor.get("cycle", [{}])
        places = {tuple(ground.point(at)) for s in stages if (at := s.get("at", own.get("at")))}
        self.place = next(iter(places)) if len(places) == 1 and "patrol" not in sensor else None
        """Where the sensor stands, or None if that changes or it is a line with no `at`."""

    def at(self, clock):
        return self.poses[(clock + self.phase) % len(self.poses)]


def _cycle(own, stages, ground):
    ends = [own | stage for stage in stages]
    for end in ends:
        if "at" in end:
            end["at"] = tuple(ground.point(end["at"]))
    for before, end in pairwise([ends[-1], *ends]):
        steps = end.get("hold") or end["move"]
        for step in range(steps):
            pose = end if "hold" in end else _on_the_way(before, end, step / steps)
            yield pose if pose.get("live", True) else None


def _on_the_way(before, end, fraction):
    def evenly(key, default):
        a, b = before.get(key, default), end.get(key, default)
        return a + (b - a) * fraction

    pose = dict(end)
    if "at" in end:
        pose["at"] = between(before["at"], end["at"], fraction)
    if "radius" in end:
        turn = math.remainder(end.get("bearing", 0) - before.get("bearing", 0), 360)
        pose["bearing"] = before.get("bearing", 0) + turn * fraction
        pose["radius"], pose["field_of_view"] = evenly("radius", 0), evenly("field_of_view", 360)
    if before.get("probability") != end.get("probability"):
        pose["probability"] = evenly("probability", 1)
    return pose


def _patrol(own, patrol, ground):
    """It knows only rounds that take a whole number of steps."""
    route = [tuple(ground.point(place)) for place in patrol["route"]]
    if route[0] != route[-1]:
        route += route[-2::-1]
    steps = sum(math.dist(*leg) for leg in pairwise(route)) / patrol["speed"]
    if abs(steps - round(steps)) > TINY:
        raise NotImplementedError("the exhaustive search knows no round that ends within a step")
    for step in range(patrol.get("every", round(steps))):
        yield own | _walked(route, step * patrol["speed"]) if step < round(steps) else None


def _walked(route, distance):
    """On a corner, the patrol already faces along the next leg."""
    for a, b in pairwise(route):
        if distance < math.dist(a, b) - TINY:
            bearing = math.degrees(math.atan2(b[0] - a[0], b[1] - a[1]))
            return {"at": between(a, b, distance / math.dist(a, b)), "bearing": bearing}
        distance -= math.dist(a, b)
    raise ValueError("the patrol has walked past its end")
