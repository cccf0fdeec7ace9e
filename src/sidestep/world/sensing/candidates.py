"""Lists a scenario's candidate sensors one by one, and adds those that are bought to it."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from sidestep.model.problem import TOLERANCE, Floats
from sidestep.scenario.model import Scenario, error_at
from sidestep.scenario.schema import Candidate, Place, Point, Sensor
from sidestep.scenario.schema.base import given
from sidestep.scenario.validate.diagnostics import warn_at
from sidestep.support.errors import Fault, InputError, mention
from sidestep.support.limits import MAX_CANDIDATES
from sidestep.world.network.ground import Ground, point_of

_UNUSABLE = "inside an obstacle or off the terrain"
_MOST_GRID_POINTS = 400 * MAX_CANDIDATES  # a thin, slanting area fills little of its box


class CandidateSensor(NamedTuple):
    """One sensor that can be bought. It comes from `scenario.candidates[origin]`, named `stem`.

    Candidates with the same `site` exclude each other. Each position that a rule gives counts as
    such a site, whichever rule gave it.
    """

    name: str
    sensor: Sensor
    cost: float
    site: str | tuple[Place] | None
    origin: int
    stem: str


class _Positions(NamedTuple):
    """A rule's usable positions in the user CRS, numbered from 1, and the count of those left out.

    They are rounded to a multiple of `unit`. `exact` holds the same positions before that.
    """

    rounded: dict[int, Point]
    exact: Floats
    unit: float
    left_out: int


class _Mounts:
    """Gives one place to the positions of different rules that lie on the same spot.

    Each rule rounds its positions to suit its own spacing, so they are compared before rounding,
    to within the finer of the two rules' units.
    """

    def __init__(self) -> None:
        self._places: list[Point] = []
        self._exact, self._units = np.empty((0, 2)), np.empty(0)

    def of(self, places: Sequence[Point], exact: Floats, unit: float = math.inf) -> list[Point]:
        """Return the mount of each of one rule's positions. One that was typed has no `unit`."""
        units, mounts = np.nan_to_num(np.minimum(self._units, unit), posinf=0.0), list(places)
        for number, point in enumerate(exact if len(units) else ()):
            if len(same := np.flatnonzero(np.abs(self._exact - point).max(axis=1) <= units)):
                mounts[number] = self._places[same[0]]
        self._places += mounts
        self._exact = np.vstack([self._exact, exact])
        self._units = np.append(self._units, np.full(len(exact), unit))
        return mounts


def candidates_of(scenario: Scenario, ground: Ground) -> list[CandidateSensor]:
    """Return every candidate, each with a name of its own.

    One that already stands among the sensors is left out, and so are the others of its site.
    """
    candidates: list[CandidateSensor] = []
    stems = _stems(scenario)
    names = {
        stem for stem, each in zip(stems, scenario.candidates, strict=True) if not each.is_rule
    }
    mounts = _Mounts()
    for index, entry in enumerate(scenario.candidates):
        fields = _sensor_fields(entry)
        for name, own, mount in _spelt_out(scenario, ground, index, stems[index], mounts):
            names.add(unique := _unused(name, names) if entry.is_rule else name)
            sensor = Sensor(**fields | own | {"name": unique})
            site = entry.site or ((mount,) if entry.is_rule else None)
            cost = float(entry.cost)
            candidates.append(CandidateSensor(unique, sensor, cost, site, index, stems[index]))
            _check_count(scenario, index, len(candidates))
    standing = {sensor.name: sensor for sensor in scenario.sensors}
    bought = [
        candidate for candidate in candidates if standing.get(candidate.name) == candidate.sensor
    ]
    return [candidate for candidate in candidates if not _is_excluded(candidate, bought)]


def twin_in(scenario: Scenario, candidate: CandidateSensor) -> CandidateSensor | None:
    """Return a candidate of one case of a study as it is in another, or None if that lacks it.

    It keeps the position and the bearing that a rule gave it.
    """
    if candidate.stem not in (stems := _stems(scenario)):
        return None
    entry = scenario.candidates[origin := stems.index(candidate.stem)]
    own: dict[str, object] = {"at": candidate.sensor.at} if entry.every else {}
    own |= {"bearing": candidate.sensor.bearing} if entry.facings else {}
    sensor = Sensor(**_sensor_fields(entry) | own | {"name": candidate.name})
    return candidate._replace(sensor=sensor, origin=origin)


def with_bought(scenario: Scenario, bought: Sequence[CandidateSensor]) -> Scenario:
    """Return the scenario whose last sensors are the bought candidates.

    They and their rivals are no longer listed as candidates. A rule stays unless it names a site,
    since it is the record of which positions are taken.
    """
    if not bought:
        return scenario
    sensors = list(scenario.sensors)
    for candidate in bought:
        name = _unused(candidate.name, {sensor.name for sensor in sensors})
        sensors.append(candidate.sensor.model_copy(update={"name": name}))
    origins, sites = {each.origin for each in bought}, {each.site for each in bought if each.site}
    remaining = [
        entry.model_copy(update={"name": stem})
        for index, (entry, stem) in enumerate(
            zip(scenario.candidates, _stems(scenario), strict=True)
        )
        if entry.site not in sites and (entry.is_rule or index not in origins)
    ]
    return scenario.model_copy(update={"sensors": sensors, "candidates": remaining})


def points_to_draw(scenario: Scenario, ground: Ground, index: int) -> Floats:
    """Return a candidate's projected positions. A faulty rule has none, and `place` reports it."""
    entry = scenario.candidates[index]
    if not entry.every:
        return np.array([point_of(ground, entry.place)], np.float64)
    try:
        return ground.frame.to_projected(_positions(scenario, ground, index).exact)
    except InputError:
        return np.empty((0, 2))


def _sensor_fields(entry: Candidate) -> dict[str, Any]:
    return {key: value for key, value in given(entry).items() if key in Sensor.model_fields}


def _is_excluded(candidate: CandidateSensor, bought: Sequence[CandidateSensor]) -> bool:
    return any(
        candidate is other or (candidate.site and candidate.site == other.site) for other in bought
    )


def _stems(scenario: Scenario) -> list[str]:
    names = [entry.name for entry in scenario.candidates]
    taken = set(names)
    return [name or _unused(f"C{index + 1}", taken) for index, name in enumerate(names)]


def _unused(name: str, taken: Collection[str | None]) -> str:
    """
    >>> _unused("gate", {"gate", "gate (2)"})
    'gate (3)'
    """
    unused, number = name, 1
    while unused in taken:
        number += 1
        unused = f"{name} ({number})"
    return unused


def _spelt_out(
    scenario: Scenario, ground: Ground, index: int, stem: str, mounts: _Mounts
) -> Iterator[tuple[str, dict[str, object], Place]]:
    """Yield the name, the rule's fields and the mount of each sensor that an entry stands for."""
    entry = scenario.candidates[index]
    places: dict[str, dict[str, object]] = {stem: {}}
    spots: Sequence[Place] = [entry.place]
    if entry.every:
        positions, exact, unit, left_out = _positions(scenario, ground, index)
        spots = mounts.of(list(positions.values()), exact, unit)
        places = {f"{stem} {number}": {"at": at} for number, at in positions.items()}
        if left_out and entry.along:  # an area is expected to have holes
            found = f"left out {left_out:,} of its positions, which are {_UNUSABLE}"
            warn_at(scenario, ("candidates", index), found)
    elif entry.is_rule and not isinstance(entry.place, str):
        spots = mounts.of([entry.place], np.array([entry.place], np.float64))
    for (name, place), mount in zip(places.items(), spots, strict=True):
        if not entry.facings:
            yield name, place, mount
        for bearing in entry.facings:
            yield f"{name} facing {bearing:g}", place | {"bearing": bearing}, mount


def _positions(scenario: Scenario, ground: Ground, index: int) -> _Positions:
    rule = scenario.candidates[index]
    assert rule.every
    points = (_along if rule.along else _over)(scenario, ground, index, rule.every)
    _check_count(scenario, index, len(points))
    in_degrees = ground.frame.user_crs is not None and ground.frame.user_crs.is_geographic
    decimals = max(3 - math.floor(math.log10(rule.every)), 2) + 5 * in_degrees
    exact = ground.frame.to_user(points)
    user_points = exact.round(decimals) + 0.0
    is_usable = np.ones(len(points), np.bool_)
    if ground.sight and rule.line_of_sight:
        eyes = ground.frame.to_projected(user_points)
        is_usable &= [not ground.sight.is_walled_in((x, y), rule.height) for x, y in eyes.tolist()]
        if ground.dem:
            is_usable &= ~np.isnan(ground.dem.sample(eyes)[:, 2])
    if not is_usable.any():
        message = f"all its positions are {_UNUSABLE}; move it"
        raise error_at(scenario, ("candidates", index), message)
    positions = {i + 1: (x, y) for i, (x, y) in enumerate(user_points.tolist()) if is_usable[i]}
    return _Positions(positions, exact[is_usable], 10.0**-decimals, len(points) - len(positions))


def _along(scenario: Scenario, ground: Ground, index: int, every: float) -> Floats:
    import shapely

    from sidestep.world.geometry.shapes import line_shape

    corners = scenario.candidates[index].along or ()
    line = line_shape(scenario, ground.basemap, corners, ("candidates", index, "along"))
    gaps = line.length / every
    _check_count(scenario, index, gaps)
    # On a ring, a position at the very end would be the first once more.
    is_ring = corners[0] == corners[-1]
    count = math.floor(gaps * (1 - TOLERANCE if is_ring else 1 + TOLERANCE)) + 1
    points = shapely.line_interpolate_point(line, np.arange(count) * every)
    return np.asarray(shapely.get_coordinates(points))


def _over(scenario: Scenario, ground: Ground, index: int, every: float) -> Floats:
    """Return a grid of points that is centred on a rule's area, in rows from the south-west."""
    import shapely

    from sidestep.world.geometry.shapes import polygon_shape

    field = ("candidates", index, "over")
    area = polygon_shape(scenario, ground.basemap, scenario.candidates[index].over or (), field)
    _check_count(scenario, index, area.area / every**2 / 2)
    low, high = np.reshape(area.bounds, (2, 2))
    counts = np.floor((high - low) / every * (1 + TOLERANCE)) + 1
    if counts.prod() > _MOST_GRID_POINTS:
        raise error_at(scenario, field, "is too thin for so fine a grid; use along instead")
    first = (low + high - (counts - 1) * every) / 2
    points = first + every * np.indices(counts[::-1].astype(int))[::-1].reshape(2, -1).T
    shapely.prepare(area)
    points = points[shapely.dwithin(area, shapely.points(points), every * 1e-6)]
    if len(points) == 0:
        found = f"holds no point of a grid of {every:g}; lower "
        raise error_at(scenario, field, (found, mention("every", short=True)))
    return np.asarray(points)


def _check_count(scenario: Scenario, index: int, count: float) -> None:
    if count > MAX_CANDIDATES:
        is_rule = scenario.candidates[index].is_rule
        fewer = ("raise ", mention("every", short=True), ", or give fewer bearings")
        found = f"makes more than {MAX_CANDIDATES:,} candidates in all, the limit"
        message = Fault(found, hint=fewer if is_rule else "list fewer")
        raise error_at(scenario, ("candidates", index), message)
