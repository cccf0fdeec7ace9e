"""Which column of a sensor table holds which field."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

HEADERS = {
    "x": ("x", "easting", "east", "xcoord", "xcoordinate", "pointx"),
    "y": ("y", "northing", "north", "ycoord", "ycoordinate", "pointy"),
    "lon": ("lon", "longitude", "long", "lng"),
    "lat": ("lat", "latitude"),
    "at": ("at", "vertex"),
    "name": ("name", "sensor", "sensorname", "label", "id", "sensorid"),
    "radius": ("radius", "range"),
    "height": ("height", "mastheight"),
    "bearing": ("bearing", "azimuth", "heading"),
    "field_of_view": ("fieldofview", "fov"),
    "probability": ("probability", "prob"),
    "line_of_sight": ("lineofsight",),
}
"""The headers of each field, best first, in lower case and without spaces or punctuation."""

_POSITIONS = (("x", "y"), ("lon", "lat"), ("at",))
_UNITS = "m|met(?:re|er)s|km|ft|feet|yd|mi|miles|nm|deg|degrees|rad|mils?|%|pct"
_WITH_UNIT = re.compile(rf"(.+?)(?:\s*[(\[](.*)[)\]]|[\s_]+({_UNITS}))\W*")


class Column(NamedTuple):
    position: int
    header: str
    unit: str


def columns_of(headers: Sequence[Any], named: Mapping[str, str]) -> dict[str, list[Column]]:
    """The columns that fit each field best; more than one is a clash. `named` overrides."""
    split = [split_header(str(header)) for header in headers]
    found = {}
    for field, spellings in HEADERS.items():
        for spelling in [split_header(named[field])[0]] if field in named else spellings:
            matches = [
                Column(position, str(headers[position]), unit)
                for position, (word, unit) in enumerate(split)
                if word == spelling
            ]
            if matches:
                exact = [column for column in matches if column.header == named.get(field)]
                found[field] = exact or matches
                break
    return found


def position_fields(columns: Mapping[str, object]) -> tuple[str, ...]:
    """The fields that say where a sensor stands; none if the columns do not."""
    return next((fields for fields in _POSITIONS if all(f in columns for f in fields)), ())


def split_header(header: str) -> tuple[str, str]:
    """A header's word and its unit.

    >>> split_header(" Field of view (deg)"), split_header("RADIUS_km")
    (('fieldofview', 'deg'), ('radius', 'km'))
    """
    word, unit = unicodedata.normalize("NFKC", header[:200]).casefold().strip(), ""
    if match := _WITH_UNIT.fullmatch(word):
        word, unit = match[1], (match[2] or match[3] or "").strip()
    return re.sub(r"[\W_]", "", word), unit
