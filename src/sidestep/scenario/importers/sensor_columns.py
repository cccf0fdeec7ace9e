"""The usual headers of a sensor table, and the checks on its columns."""

import re
from collections.abc import Collection, Iterator, Mapping

from sidestep.readers.tables.rows import Table
from sidestep.readers.units import (
    ANGLE,
    DURATION,
    HEIGHT,
    LENGTH,
    MILLIMETRES,
    PIXEL_DENSITY,
    PROBABILITY,
)
from sidestep.readers.vector.wkt import WKT_HEADERS
from sidestep.scenario.importers.columns import (
    Column,
    FieldHeaders,
    Vocabulary,
    is_harmless,
    split_header,
)
from sidestep.support.errors import suggestion

# QGIS's Visibility Analysis writes observ_hgt, azim_1 and azim_2.
# ArcGIS reads OFFSETA, AZIMUTH1, AZIMUTH2, RADIUS1 and RADIUS2.
_SENSOR_HEADERS = {
    "x": FieldHeaders(
        "x easting east x_coord x_coordinate point_x",
        "coord_x pos_x x_pos utm_x x_utm utm_e utm_easting eastings e",
    ),
    "y": FieldHeaders(
        "y northing north y_coord y_coordinate point_y",
        "coord_y pos_y y_pos utm_y y_utm utm_n utm_northing northings n",
    ),
    "lon": FieldHeaders("lon longitude long lng", "gps_longitude gps_lon decimal_longitude"),
    "lat": FieldHeaders("lat latitude", "gps_latitude gps_lat decimal_latitude"),
    "at": FieldHeaders("at vertex"),
    "wkt": FieldHeaders("", " ".join(WKT_HEADERS)),
    "name": FieldHeaders("name sensor sensor_name label id sensor_id"),
    "radius": FieldHeaders(
        "radius range",
        "detection_range detection_radius detection_distance det_range sensor_range sensor_radius"
        " effective_range coverage_radius max_range maximum_range range_max max_radius radius_max"
        " radius2 outer_radius radius_out max_distance max_dist view_distance reach",
        LENGTH,
    ),
    "height": FieldHeaders(
        "height mast_height",
        "observ_hgt offseta observer_height observer_offset obs_height sensor_height camera_height"
        " antenna_height mount_height mounting_height eye_height height_above_ground height_agl"
        " agl pole_height tower_height hgt ht",
        HEIGHT,
    ),
    "bearing": FieldHeaders(
        "bearing azimuth heading",
        "true_bearing direction camera_direction facing orientation azim az",
        ANGLE,
    ),
    "field_of_view": FieldHeaders(
        "field_of_view fov",
        "hfov horizontal_fov fov_h view_angle viewing_angle angle_of_view opening_angle"
        " beam_width sector_width",
        ANGLE,
    ),
    "sector_start": FieldHeaders(
        "", "azim_1 azimuth1 start_azimuth azimuth_start start_bearing", ANGLE
    ),
    "sector_end": FieldHeaders("", "azim_2 azimuth2 end_azimuth azimuth_end end_bearing", ANGLE),
    "probability": FieldHeaders(
        "probability prob",
        "pd pod detection_probability probability_of_detection detection_prob p_detect",
        PROBABILITY,
    ),
    "line_of_sight": FieldHeaders("line_of_sight", "los"),
    "min_radius": FieldHeaders(
        "min_radius",
        "min_range minimum_range range_min radius_min radius1 inner_radius radius_in min_distance"
        " min_dist blind_radius dead_zone",
        LENGTH,
    ),
    "look_every": FieldHeaders(
        "look_every look_every_s:s look_every_min:min", "revisit_time:s scan_period:s", DURATION
    ),
    "focal_length": FieldHeaders("", "focal_length focal", MILLIMETRES),
    "sensor_width": FieldHeaders("", "sensor_width", MILLIMETRES),
    "pixels": FieldHeaders("", "pixels resolution"),
    "tilt": FieldHeaders("", "tilt", ANGLE),
    "density": FieldHeaders("", "density pixel_density ppm ppf:ppf", PIXEL_DENSITY),
}
VOCABULARIES = {
    "sensors": Vocabulary(_SENSOR_HEADERS),
    "candidates": Vocabulary(
        _SENSOR_HEADERS | {"cost": FieldHeaders("cost price"), "site": FieldHeaders("site", "pole")}
    ),
}

_POSITIONS = (("x", "y"), ("lon", "lat"), ("at",), ("wkt",))
PLACE_FIELDS = {field for fields in _POSITIONS for field in fields}
_ELEVATIONS = ("z", "elev", "elevation", "alt", "altitude", "pointz", "zcoord")
_VALUE_IN_TEXT = re.compile(
    r"(?i)\b(radius|range|height|bearing|azimuth|fov)\b[^\d\n]{0,30}\d"
    r"|\bin (feet|ft|yards|miles|km|kilomet(re|er)s|mils)\b"
)


def position_fields(
    fitting: Mapping[str, list[Column]], named: Mapping[str, str | bool]
) -> tuple[str, ...]:
    """Return the fields that give a sensor's position, or () if the table has no such set.

    Fields whose columns the user has `named` are preferred, and those set to False are not used.
    """

    def claim(fields: tuple[str, ...]) -> tuple[bool, bool]:
        return any(f in named for f in fields), all(fitting[f][0].sure for f in fields)

    whole = [
        fields for fields in _POSITIONS if all(f in fitting and named.get(f, True) for f in fields)
    ]
    return max(whole, key=claim, default=())


def clashes(
    table: Table, fitting: Mapping[str, list[Column]], chosen: Mapping[str, Column]
) -> Iterator[str]:
    """Yield each field for which two columns with the same header hold different values.

    Names and shapes are exempt, since either column will do.
    """
    for field, column in chosen.items():
        if len(fitting[field]) == 1:
            continue
        word, own = split_header(column.header)[0], table.values(column.position)
        twins = (c for c in fitting[field] if split_header(c.header)[0] == word)
        differ = any(table.values(twin.position) not in (own, []) for twin in twins)
        if differ and column.sure and field not in ("name", "wkt"):
            yield field


def hint_for_column(header: str, values: list[str], used: Collection[str]) -> str | None:
    """Return the hint for a column that is not used, or None if it is known to be harmless."""
    word = split_header(header)[0]
    if word in _ELEVATIONS:
        if "height" in used or set(values) <= {"0", "0.0"}:
            return None
    elif is_harmless(header) and not any(map(_VALUE_IN_TEXT.search, values)):
        return None
    absent = [f for f, headers in _SENSOR_HEADERS.items() if headers.measure and f not in used]
    if meant := suggestion(word, absent):
        return f"did you mean {meant!r}?"
    return "to use one, name it under columns:, as in {radius: Reach}"
