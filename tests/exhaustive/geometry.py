"""Distances in the plane, by the schoolbook."""

import math
from itertools import pairwise

TINY = 1e-9
SLACK = 1 + TINY


def within(distance, limit):
    return distance <= limit * SLACK + TINY


def between(a, b, fraction):
    return a[0] + (b[0] - a[0]) * fraction, a[1] + (b[1] - a[1]) * fraction


def to_line(point, corners):
    return min(_to_segment(point, a, b) for a, b in pairwise(corners))


def to_polygon(point, corners):
    """0 inside, which is where a ray to the east crosses the outline an odd number of times."""
    x, y = point
    outline = [*corners, corners[0]]
    crossed = sum(
        (ay > y) != (by > y) and x < ax + (y - ay) / (by - ay) * (bx - ax)
        for (ax, ay), (bx, by) in pairwise(outline)
    )
    return 0.0 if crossed % 2 else to_line(point, outline)


def to_sector(point, tip, radius, bearing, field_of_view):
    direction = math.degrees(math.atan2(point[0] - tip[0], point[1] - tip[1]))
    if abs(math.remainder(direction - bearing, 360)) <= field_of_view / 2:
        return max(math.dist(point, tip) - radius, 0.0)
    sides = (math.radians(bearing + side * field_of_view / 2) for side in (-1, 1))
    left, right = ((tip[0] + radius * math.sin(a), tip[1] + radius * math.cos(a)) for a in sides)
    return to_line(point, [left, tip, right])


def intersections(start, end, corners):
    """The points at which a straight move comes onto a line."""
    fractions = (crossing(start, end, *side) for side in pairwise(corners))
    return [between(start, end, fraction) for fraction in fractions if fraction]


def crossing(start, end, a, b):
    """How far along a straight move it meets a segment, or None. Its end counts, not its start."""
    before, after = _side(start, a, b), _side(end, a, b)
    if abs(before) <= TINY or (before * after > 0 and abs(after) > TINY):
        return None
    fraction = before / (before - after)
    return fraction if _to_segment(between(start, end, fraction), a, b) <= TINY else None


def _side(point, a, b):
    """The signed distance from the endless line through a and b."""
    cross = (b[0] - a[0]) * (point[1] - a[1]) - (b[1] - a[1]) * (point[0] - a[0])
    return cross / math.dist(a, b)


def _to_segment(point, a, b):
    along = (point[0] - a[0]) * (b[0] - a[0]) + (point[1] - a[1]) * (b[1] - a[1])
    fraction = along / math.dist(a, b) ** 2 if math.dist(a, b) else 0
    return math.dist(point, between(a, b, min(max(fraction, 0), 1)))
