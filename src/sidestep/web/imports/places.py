"""Works out which coordinate system a file is in, and whether it lies near the rest of the site."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sidestep.model.problem import Floats
from sidestep.output.text.words import distance_text
from sidestep.readers.crs import systems
from sidestep.readers.crs.diagnosis import could_be_degrees
from sidestep.support.errors import InputError

_EARTH_RADIUS = 6_371_000
_NEAR_METRES = 2_000
_NEAR_SPANS = 3
_STRAY_METRES = 100_000
_STRAY_SPREADS = 100


class Place(NamedTuple):
    """Some points, and their coordinate system. It is None for those of a plan."""

    points: Floats
    crs: str | None

    def in_space(self) -> Floats:
        """Return the points in metres from the earth's centre, so that any two places compare."""
        if self.crs is None:
            return np.column_stack([self.points, np.zeros(len(self.points))])
        with np.errstate(invalid="ignore"):
            lon, lat = np.radians(systems.degrees(self.points, systems.parse(self.crs))).T
            around = np.cos(lat)
            unit = np.column_stack([around * np.cos(lon), around * np.sin(lon), np.sin(lat)])
        return np.asarray(_EARTH_RADIUS * np.nan_to_num(unit))

    def distance_from(self, other: "Place") -> float | None:
        """Return the gap in metres between two places, or None if they could be of one site."""
        (here, radius), (there, other_radius) = self._sphere(), other._sphere()
        gap = math.dist(here, there) - radius - other_radius
        near = max(_NEAR_SPANS * 2 * max(radius, other_radius), _NEAR_METRES if self.crs else 200)
        return gap if gap > near else None

    def strays(self) -> Iterator[tuple[int, str]]:
        """Yield each point that is absurdly far from most of the others, with that distance."""
        if len(self.points) > 2:
            points = self.in_space()
            gaps = np.linalg.norm(points - np.median(points, axis=0), axis=1)
            limit = max(_STRAY_METRES, _STRAY_SPREADS * np.median(gaps))
            yield from ((n, distance_text(gaps[n])) for n in np.flatnonzero(gaps > limit).tolist())

    def slip_against(self, other: "Place") -> str | None:
        """Return the slip of the pen that would explain why this place is far from another."""
        slips = {
            "its longitudes look to have lost a minus sign": self.points * (-1, 1),
            "its latitudes look to have lost a minus sign": self.points * (1, -1),
            "its two coordinates look swapped": self.points[:, ::-1],
        }
        fitting = (w for w, own in slips.items() if not Place(own, self.crs).distance_from(other))
        return next(fitting, None) if self.crs else None

    def check_near(self, site: "Place") -> None:
        """Raise an `InputError` if this place is too far from a site to be a part of it."""
        if len(site.points) and (gap := self.distance_from(site)):
            found = f"lies wholly off this map, {distance_text(gap)} from the site"
            if slip := self.slip_against(site):
                raise InputError(f"{found}: {slip}; correct that in the file")
            raise InputError(f"{found}; check its “Coordinate system”, or put it on a new site")

    def utm_zone(self) -> str:
        """Return the UTM system of a place on the earth."""
        assert self.crs
        lon, lat = systems.degrees(self.points[:2], systems.parse(self.crs))[0]
        return f"EPSG:{(32601 if lat >= 0 else 32701) + int((lon + 180) % 360 // 6)}"

    def _sphere(self) -> tuple[Floats, float]:
        points = self.in_space()
        low, high = points.min(axis=0), points.max(axis=0)
        return (low + high) / 2, math.dist(low, high) / 2


def are_degrees(points: Floats) -> bool:
    """Return whether coordinates look like the longitudes and latitudes of a site.

    GeoJSON claims to be in degrees even when it holds a plan in metres, and a table may head its
    degrees X and Y. The real degrees of a site lie close together and have many decimals.
    """
    if len(points) == 0 or not could_be_degrees(points):
        return False
    spread = np.median(np.abs(points - np.median(points, axis=0)), axis=0).max()
    return bool(spread < 1 and (points.round(2) != points).any())


def is_geographic(crs: str | None) -> bool:
    return bool(crs and systems.parse(crs).is_geographic)


def system_that_fits(points: Floats, known: Place) -> str | None:
    """Return the usual map grid in which some numbers would lie near a known place, if one does."""
    choices = [known.utm_zone()] if is_geographic(known.crs) else [known.crs, known.utm_zone()]
    return next((crs for crs in choices if not Place(points, crs).distance_from(known)), None)
