"""Lays the line of a door or a line sensor onto the barrier that it is `part_of`."""

import numpy as np
import shapely
from shapely import Geometry

from sidestep.model.problem import TOLERANCE, Floats
from sidestep.model.ranges import expand_ranges
from sidestep.readers.vector.features import Shapes
from sidestep.support.errors import Fault, InputError, mention
from sidestep.world.geometry.overlay import joined_up, outlines_of
from sidestep.world.geometry.planar import dot, feet_on, least_in_each, lengths, near_segments

NEAR = 1.0
"""The metres within which a line is taken to be meant for a barrier."""

_MOST_SAMPLES = 5_000
_ALIGNED = 0.7  # the cosine of the widest angle at which a line still runs along a barrier


def projected_onto(barrier: Shapes, line: Geometry, name: str) -> Geometry:
    """Return the stretches of a barrier, given by its shapes, that another line runs along.

    The line is followed in short steps. Each goes to the nearest side of the barrier that runs the
    same way, if there is one, so that a door beside a corner does not reach round it.
    """
    if shapely.get_dimensions(line) != 1:
        raise InputError(f"holds an area, but a part of {name!r} lies along it; give lines")
    hosts = outlines_of(joined_up(barrier))[0]
    corners, owners = shapely.get_coordinates(hosts, return_index=True)
    firsts = np.flatnonzero(owners[:-1] == owners[1:])
    sides, owners = corners[firsts[:, None] + [0, 1]], owners[firsts]
    runs = lengths(sides[:, 1] - sides[:, 0])
    to_sides = np.cumsum(runs) - runs
    to_sides -= to_sides[np.searchsorted(owners, owners)]
    step = max(NEAR / 2, line.length / _MOST_SAMPLES)
    points, directions = _samples(line, step)
    near, beside = near_segments(points, sides, NEAR * (1 + TOLERANCE))
    if len(np.unique(near)) < len(points):
        gap = shapely.distance(shapely.multilinestrings(hosts), shapely.points(points)).max()
        found = f"is up to {gap:.3g} m from {name!r}" if len(hosts) else f"{name!r} is off the map"
        part_of = mention("part_of", short=True)
        raise InputError(Fault(found, hint=(f"keep it within {NEAR:g} m, or remove ", part_of)))
    fractions, feet = feet_on(sides[beside], points[near])
    along = np.abs(dot(sides[beside, 1] - sides[beside, 0], directions[near]))
    is_across = along < _ALIGNED * runs[beside]
    best = least_in_each(near, is_across.astype(np.float64), lengths(feet - points[near]))
    places = to_sides[beside[best]] + fractions[best] * runs[beside[best]]
    owners, feet, pieces = owners[beside[best]], feet[best], []
    changes = np.flatnonzero(owners[:-1] != owners[1:])
    for number in np.unique(owners).tolist():
        steps = np.flatnonzero((owners[:-1] == number) & (owners[1:] == number))
        intervals = np.sort([places[steps], places[steps + 1]], axis=0).T
        # Where the line passes from one of the barrier's lines to another, each is covered so far.
        for here, there in ((changes, changes + 1), (changes + 1, changes)):
            own = owners[here] == number
            onward = [
                _towards(hosts[number], *pair)
                for pair in zip(places[here[own]], feet[there[own]], strict=True)
            ]
            intervals = np.vstack([intervals, np.reshape(onward, (-1, 2))])
        pieces += _stretches(hosts[number], intervals, longest=step + 4 * NEAR)
    if not pieces:
        raise InputError(f"runs across {name!r} and not along it; draw it along the barrier")
    return pieces[0] if len(pieces) == 1 else shapely.line_merge(shapely.multilinestrings(pieces))


def _towards(host: Geometry, place: float, point: Floats) -> list[float]:
    """Return the interval from a place on a line to the place on it that is nearest to a point.

    If the line ends near there, the interval goes on to that end, to leave no hole at a corner.
    """
    dot, whole = shapely.Point(point), host.length
    other = host.project(dot)
    if not host.is_closed:
        end = min(0.0, whole, key=lambda at: host.interpolate(at).distance(dot))
        other = end if abs(end - other) <= NEAR else other
    return sorted([place, other])


def _samples(line: Geometry, step: float) -> tuple[Floats, Floats]:
    """Return points along a line, at most a step apart, and the line's direction at each."""
    corners = shapely.get_coordinates(line)
    along = corners[1:] - corners[:-1]
    runs = np.maximum(lengths(along), 1e-300)
    counts = np.ceil(runs / step).astype(np.intp)
    owners, numbers = expand_ranges(0, counts + 1)
    if line.is_closed:  # come back to the first point as it was first met
        owners, numbers = np.append(owners, owners[:1]), np.append(numbers, numbers[:1])
    points = corners[owners] + (numbers / counts[owners])[:, None] * along[owners]
    return points, (along / runs[:, None])[owners]


def _stretches(host: Geometry, intervals: Floats, longest: float) -> list[Geometry]:
    """Return the parts of a line that some intervals of its length cover together.

    An interval of more than `longest` is a jump between two places, and covers nothing.
    """
    corners = shapely.get_coordinates(host)
    to_corners = np.append(0, np.cumsum(lengths(np.diff(corners, axis=0))))
    whole = to_corners[-1]
    if host.is_closed:  # go the short way round
        wraps = intervals[:, 1] - intervals[:, 0] > whole / 2
        rests = [[[0, low], [high, whole]] for low, high in intervals[wraps].tolist()]
        intervals = np.vstack([intervals[~wraps], np.reshape(rests, (-1, 2))])
    intervals = intervals[intervals[:, 1] - intervals[:, 0] <= longest]
    lows, highs = intervals[np.argsort(intervals[:, 0])].T
    highs = np.maximum.accumulate(highs)
    is_first = lows > np.append(-np.inf, highs)[:-1]
    stretches = []
    for low, high in zip(lows[is_first], highs[np.roll(is_first, -1)], strict=True):
        if high - low > TOLERANCE * whole:
            places = [low, *to_corners[(low < to_corners) & (to_corners < high)], high]
            stretches.append(
                shapely.linestrings(*(np.interp(places, to_corners, x) for x in corners.T))
            )
    return stretches
