"""Reads a speed limit in the forms that OpenStreetMap and routing tools write."""

import re
from typing import Any

from sidestep.readers.units import SPEED
from sidestep.support.errors import shown

WALKING_KPH = 6
AT_WALKING_PACE = ("walk", "de:walk", "at:walk", "de:living_street", "at:living_street")

_KPH, _MPH = SPEED.sizes["kph"], SPEED.sizes["mph"]
_NO_LIMIT = ("none", "nan", "unlimited", "de:motorway")
# A limit may be given as a country and a kind of road. These are the limits for cars, in km/h.
_BY_KIND_OF_ROAD = {
    "urban": dict.fromkeys(
        [
            "at",
            "ch",
            "cz",
            "de",
            "dk",
            "fi",
            "fr",
            "hu",
            "it",
            "nl",
            "no",
            "pl",
            "pt",
            "ro",
            "se",
            "si",
            "sk",
            "ua",
        ],
        50,
    )
    | {"by": 60, "ru": 60},
    "rural": dict.fromkeys(["ch", "dk", "fi", "fr", "nl", "no"], 80)
    | dict.fromkeys(["by", "cz", "es", "hu", "it", "pl", "pt", "ro", "ru", "si", "sk", "ua"], 90)
    | {"at": 100, "de": 100, "se": 70},
    "motorway": dict.fromkeys(["at", "cz", "dk", "fr", "hu", "it", "ro", "si", "sk", "ua"], 130)
    | dict.fromkeys(["be", "ch", "es", "pt"], 120)
    | {"pl": 140, "ru": 110},
    "living_street": dict.fromkeys(["be", "by", "ch", "cz", "fr", "pl", "ru", "ua"], 20),
    "bicycle_road": {"at": 30, "de": 30},
}
_BRITISH_MPH = {"nsl_restricted": 30, "nsl_single": 60, "nsl_dual": 70, "motorway": 70}
_NUMBER = re.compile(r"(-?\d{1,4}(?:\.\d+)?) ?([a-z/]*)")
_ZONE = re.compile(r"([a-z]{2})(?:-\w+)?:(?:zone:?)?(\d{1,3})")


def lowest_limit(cell: Any, size: float) -> float | None:
    """Return the lowest limit in a cell in metres a second, or None if it sets no limit.

    `size` is that of the unit of a bare number. A cell may list several limits, as OSMnx does for
    the ways that it has merged. Text that is not understood raises ValueError.

    >>> [lowest_limit(cell, 1) for cell in ("['5', '36 km/h']", "AT:zone:36", "none", -1)]
    [5.0, 10.0, None, None]
    """
    text = re.sub(r"(?<=\d),(?=\d\b)", ".", str(cell)[:200].casefold())
    terms = (term.strip(" []'\"") for term in re.split(r"[;,|]", text))
    return min(filter(None, (_limit(term, size) for term in terms if term)), default=None)


def _limit(term: str, size: float) -> float | None:
    if term in _NO_LIMIT:
        return None
    if term in AT_WALKING_PACE:
        return WALKING_KPH * _KPH
    if (number := _NUMBER.fullmatch(term)) and (unit := SPEED.size_of(number[2])):
        # Routing tools mark an unknown limit with 0 or -1.
        return max(float(number[1]), 0) * (unit if number[2] else size)
    if zone := _ZONE.fullmatch(term):
        return int(zone[2]) * (_MPH if zone[1] in ("gb", "uk", "us") else _KPH)
    country, _, kind = term.partition(":")
    if country in ("gb", "uk") and kind in _BRITISH_MPH:
        return _BRITISH_MPH[kind] * _MPH
    if country in _BY_KIND_OF_ROAD.get(kind, ()):
        return _BY_KIND_OF_ROAD[kind][country] * _KPH
    raise ValueError(f"found {shown(term)}; give a number")
