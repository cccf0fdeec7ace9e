"""Interprets the tags of OpenStreetMap: which ways are streets, and who may pass where.

The tags may come from an extract, or from a layer or GraphML file that was made from one.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from enum import Enum, auto
from typing import Any

import numpy as np
import shapely

from sidestep.readers.import_log import ImportLog, counted, listed
from sidestep.readers.tables.cells import is_blank
from sidestep.readers.vector.features import Shapes
from sidestep.readers.vector.osm import AREAS, POINTS

Tags = Mapping[str, Any]

MODES = {
    "foot": ("foot", "access"),
    "bicycle": ("bicycle", "vehicle", "access"),
    "motor_vehicle": ("motor_vehicle", "motorcar", "vehicle", "access"),
    "motorcar": ("motorcar", "motor_vehicle", "vehicle", "access"),
}
"""For each mode of travel, the keys that say whether it may pass, from the most specific."""

_MOTOR_SPEED = 30 / 3.6  # metres a second, above which agents are taken to drive
_OSM_COLUMNS = frozenset(("highway", "fclass"))
_ID_COLUMNS = ("osm_id", "osm_way_id", "@id", "osmid")
_OTHER_THINGS = (
    *("aerialway", "barrier", "boundary", "building", "landuse", "man_made", "natural", "power"),
    *("railway", "route", "waterway"),
)
_NOT_BUILT = frozenset(
    [
        "no",
        "proposed",
        "planned",
        "razed",
        "demolished",
        "dismantled",
        "removed",
        "services",
        "rest_area",
    ]
)
_OUT_OF_USE = ("construction", "abandoned", "disused")
_OTHER_PATHS = (
    *(("route", "ferry"), ("man_made", "pier"), ("leisure", "track")),
    *(("railway", "platform"), ("public_transport", "platform")),
    *(("place", "square"), ("amenity", "parking")),
)
_OTHER_PATH_KEYS = frozenset(["area:highway", *dict(_OTHER_PATHS)])
_HINDRANCES = {
    ("entrance", "emergency"): "emergency exit",
    ("entrance", "exit"): "exit",
    ("highway", "elevator"): "elevator",
    ("ford", "yes"): "ford",
}
_STRUCTURES_BY_LOCATION = {"underground": "tunnel", "underwater": "tunnel", "overhead": "bridge"}
_FOOTPATHS = frozenset(
    ["footway", "path", "steps", "pedestrian", "cycleway", "bridleway", "corridor", "elevator"]
)
_ROADS = re.compile(
    r"(motorway|trunk|primary|secondary|tertiary|residential)(_link)?|unclassified|living_street"
    r"|service|road|track(_grade\d)?|platform|unknown"
)
_WALLS = frozenset(
    [
        "wall",
        "fence",
        "hedge",
        "ditch",
        "retaining_wall",
        "city_wall",
        "guard_rail",
        "cable_barrier",
        "handrail",
    ]
)
_STOPS_CARS = frozenset(
    [
        "block",
        "bollard",
        "cycle_barrier",
        "jersey_barrier",
        "kissing_gate",
        "log",
        "motorcycle_barrier",
        "planter",
        "stile",
        "turnstile",
        "bus_trap",
        "debris",
    ]
)
_OPENINGS = frozenset(["no", "entrance", "kerb", "cattle_grid", "height_restrictor"])
_STEPPED_PAST = (_STOPS_CARS - {"turnstile"}) | {"chain", "lift_gate", "swing_gate"}
_ALLOWED = ("yes", "designated", "permissive")
_ONE_WAY = {"true": "yes", "1": "yes", "reverse": "-1"}
_GEOFABRIK_DIRECTIONS = {"F": "yes", "T": "-1", "B": "no"}
_CLOCK_TIME = re.compile(r"(?:(\d{1,4}):)?(\d{1,4}(?:\.\d+)?)(?::(\d\d))?")
_ISO_TIME = re.compile(r"P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)S)?")
_VEHICLES = (
    "access|foot|bicycle|vehicle|motor_vehicle|motorcar|motorcycle|moped|mofa|bus|psv|taxi|hgv|"
    "goods|hazmat|horse|ski|snowmobile|atv|emergency|agricultural|wheelchair|dog|trolleybus|coach"
)
TAGS_READ = re.compile(
    rf"(oneway:)?({_VEHICLES})(:forward|:backward)?|highway|fclass|area|type|junction|layer|level"
    r"|maxspeed:type|(zone|source):maxspeed|osm_id|location"
)
"""The keys whose meaning is settled here, including those that are for other modes of travel."""

HARMLESS_TAGS = re.compile(
    rf"({_VEHICLES}):lanes.*|maxspeed:(hgv|bus|psv|trailer|advisory)|code|service|path|z_order"
    r"|(\w+_)?(name|ref)(_\d|:.*)?|(source|note|fixme|description|check_date|survey|wiki\w+).*"
    r"|(tiger|gnis|addr|lanes|turn|change|destination|placement|sidewalk|cycleway|busway|parking"
    r"|crossing|shoulder|width|est_width|lit|operator|bridge|tunnel|is_in|footway|zone|mtb)(:.*)?"
    r"|way_area|postal_code|created_by|attribution|tactile_paving|lane_markings"
    r"|segregated|handrail.*|priority_road|trolley_wire|start_date|mapillary|image|website|noname"
    r"|@.*|osm_.*|reversed",
    re.IGNORECASE,
)
"""The keys that describe a street without changing where or how fast anyone can go."""


class Role(Enum):
    """What an object of the map means for the network."""

    STREET = auto()
    """A line to travel along, or an area to cross."""
    CLOSED_POINT = auto()
    """A barrier on a street that cannot be passed."""
    GATE = auto()
    """A barrier on a street that is passed without delay, though it might take time."""
    OPENING = auto()
    """A barrier on a street that does not hinder this mode of travel."""
    WALL = auto()
    """A wall or fence, as a line."""
    OTHER_PATH = auto()
    """Something that is not a street but may be passable, such as a ferry or a pier."""
    NOTHING = auto()


def are_streets(rows: Sequence[Tags]) -> bool:
    """Return whether the attributes of a layer are the tags of an OSM street map."""
    return any(not is_blank(row.get(column)) for row in rows for column in _OSM_COLUMNS)


def bears_on_network(kind: str, tags: Tags) -> bool:
    """Return whether an object of an extract is a street, or might join or block streets."""
    if kind == POINTS:
        has_rule = any(key in tags for keys in MODES.values() for key in keys)
        return "barrier" in tags or has_rule or bool(_hindrance(tags))
    if kind == AREAS and "highway" in tags:
        return tags.get("area") == "yes" or "type" in tags or tags["highway"] == "platform"
    is_wall = kind != AREAS and tags.get("barrier") in _WALLS
    return is_wall or "highway" in tags or bool(_other_path(tags))


class Streets:
    """Reads tags for one mode of travel.

    The mode is the one that `columns.access` names. Otherwise it is `foot`, or `motor_vehicle` for
    agents that are faster than 30 km/h. `named` holds the user's `columns`.
    """

    def __init__(self, named: Mapping[str, str | bool], speed: float | None) -> None:
        by_speed = "motor_vehicle" if (speed or 0) > _MOTOR_SPEED else "foot"
        self.mode = str(named["access"]) if named.get("access") in MODES else by_speed
        self._keys, self._drives = MODES[self.mode], self.mode.startswith("motor")
        self._obeys_access = named.get("access") is not False
        self._barrier_key = named.get("barrier", "barrier")

    def role(self, tags: Tags, dimension: int) -> Role:
        """Return the role of a point (dimension 0), a line or an area."""
        if dimension == 0:
            return self._role_of_point(tags)
        highway = _class(tags)
        if highway in _OUT_OF_USE or (not highway and _other_path(tags)):
            return Role.OTHER_PATH
        if highway:
            return Role.NOTHING if highway in _NOT_BUILT else Role.STREET
        if _text(tags, "barrier") in _WALLS and self._barrier_key:
            return Role.WALL
        # A line with no tags at all is one that the user has added to the layer.
        is_added = not any(_text(tags, key) for key in (*_ID_COLUMNS, *_OTHER_THINGS))
        return Role.STREET if is_added and dimension == 1 else Role.NOTHING

    def as_columns(self, tags: Tags, *, is_area: bool) -> dict[str, Any]:
        """Return a street's tags, with their meaning for this mode in the usual columns."""
        row = dict(tags)
        own = (_text(tags, f"oneway:{key}") for key in self._keys)
        oneway = next(filter(None, own), None) or _text(tags, "oneway")
        if "fclass" in tags:
            oneway = _GEOFABRIK_DIRECTIONS.get(oneway, oneway)
        is_circle = _text(tags, "junction") in ("roundabout", "circular")
        if not oneway and (is_circle or _text(tags, "highway") == "motorway"):
            oneway = "yes"
        ahead, behind = self._access(tags, ":forward"), self._access(tags, ":backward")
        if self._obeys_access and (ahead == "no") != (behind == "no"):
            open_direction = "yes" if behind == "no" else "-1"
            is_opposed = {_ONE_WAY.get(oneway.lower(), oneway), open_direction} == {"yes", "-1"}
            ahead = "no" if is_opposed else ahead if behind == "no" else behind
            oneway = open_direction
        updates = {"oneway": "" if is_area else oneway, "access": ahead}
        if (kind := _STRUCTURES_BY_LOCATION.get(_text(tags, "location"))) and not tags.get(kind):
            updates[kind] = "yes"
        updates["duration"] = "" if is_area else _duration(_text(tags, "duration"))
        if not _text(tags, "maxspeed"):
            kinds = (
                _text(tags, key) for key in ("maxspeed:type", "zone:maxspeed", "source:maxspeed")
            )
            updates["maxspeed"] = next((k for k in kinds if re.match(r"[A-Z]{2}:", k)), "")
        return row | {key: value for key, value in updates.items() if value or key in row}

    def log_the_rest(
        self, shapes: Shapes, rows: Sequence[Tags], roles: Sequence[Role], log: ImportLog
    ) -> None:
        """Warn of the things beside the streets that might change a route, and note the others."""
        by_role = {role: [i for i, own in enumerate(roles) if own is role] for role in Role}
        streets = shapely.STRtree(shapes[by_role[Role.STREET]])

        def on_streets(role: Role) -> list[int]:
            found = streets.query(shapes[by_role[role]], predicate="intersects")[0]
            return [by_role[role][index] for index in np.unique(found).tolist()]

        def kinds(indices: list[int]) -> str:
            tally = Counter(self._barrier(rows[i]) for i in indices)
            return ", ".join(kind for kind, _ in tally.most_common(3))

        if closed := on_streets(Role.CLOSED_POINT):
            found = f"closed its streets at {counted(len(closed), 'barrier')} ({kinds(closed)})"
            log.warn(f"{found}; columns: {{barrier: false}} opens them")
        if gates := on_streets(Role.GATE):
            found = f"lets agents through {counted(len(gates), 'barrier')} ({kinds(gates)}) at once"
            log.warn(f"{found}; to slow them, draw an obstacle with a delay")
        points = by_role[Role.CLOSED_POINT] + by_role[Role.GATE] + by_role[Role.OPENING]
        level = [i for i in by_role[Role.STREET] if not _is_above_or_below(rows[i])]
        if walls := _crossed_without_gate(
            shapes[by_role[Role.WALL]], shapes[level], shapes[points]
        ):
            found = f"{counted(walls, 'wall or fence line')} with no gate where a street meets it"
            log.left(f"{found}; add the file as obstacles too, with layer: barrier", warn=True)
        if paths := on_streets(Role.OTHER_PATH):
            names = dict.fromkeys(_other_path(rows[i]) or _text(rows[i], "highway") for i in paths)
            found = f"{counted(len(paths), 'way')} joined to its streets ({', '.join(names)})"
            log.left(f"{found}, as no road or path", warn=True)
        if others := len(by_role[Role.NOTHING]):
            log.left(f"{counted(others, 'shape')}, as no road or path")
        self._log_classes([rows[index] for index in by_role[Role.STREET]], log)
        log.took(f"the access tags for {self.mode}")

    def _log_classes(self, streets: Sequence[Tags], log: ImportLog) -> None:
        """Warn of the streets that are used as ordinary ones, though they may not be."""
        # OSMnx lists the values of all the ways that it has merged into one line.
        classes = {word for text in set(map(_class, streets)) for word in re.findall(r"\w+", text)}
        if odd := sorted(word for word in classes - _FOOTPATHS if not _ROADS.fullmatch(word)):
            log.warn(f"took its {listed('highway', odd, most=4)} as open streets")
        if self._drives and (narrow := sorted(classes & _FOOTPATHS)):
            log.warn(f"lets agents drive on its {listed('highway', narrow)} too")
        motorways = (row for row in streets if "motorway" in _class(row))
        if not self._drives and any(not _text(row, self.mode) for row in motorways):
            log.warn("lets agents use its motorways too, though they do not drive")
        merged = (row for row in streets if _text(row, "osmid").startswith("["))
        if count := sum(map(_is_above_or_below, merged)):
            found = f"took the whole of {counted(count, 'merged line')} as a bridge or tunnel"
            log.warn(f"{found}; to keep them apart, simplify with edge_attrs_differ in OSMnx")

    def log_relations(self, relations: Mapping[str, int], log: ImportLog) -> None:
        """Log an extract's relations, by type. Of those, only turn restrictions could matter."""
        if turns := sum(n for kind, n in relations.items() if kind.startswith("restriction")):
            log.left(counted(turns, "turn restriction"), warn=self.mode != "foot")

    def _access(self, tags: Tags, direction: str = "") -> str:
        keys = (key + ending for key in self._keys for ending in (direction, ""))
        return next(filter(None, (_text(tags, key) for key in keys)), "")

    def _barrier(self, tags: Tags) -> str:
        """Return the word for what stands at a point of a street, or "" if nothing does."""
        access = self._access(tags)
        rule = f"{access} access" if self._obeys_access and access not in ("", *_ALLOWED) else ""
        return _text(tags, str(self._barrier_key)) or _hindrance(tags) or rule

    def _role_of_point(self, tags: Tags) -> Role:
        if not self._barrier_key:
            return Role.NOTHING
        barrier, access = self._barrier(tags), self._access(tags)
        if self._obeys_access and access == "no":
            return Role.CLOSED_POINT
        if not barrier:
            return Role.NOTHING
        is_allowed = access in _ALLOWED
        is_solid = barrier in _WALLS or (self._drives and barrier in _STOPS_CARS)
        if _text(tags, "locked") == "yes" or (is_solid and not is_allowed):
            return Role.CLOSED_POINT
        is_open = barrier in _OPENINGS or (not self._drives and barrier in _STEPPED_PAST)
        return Role.OPENING if is_open and (is_allowed or not access) else Role.GATE


def level_of(tags: Tags) -> str:
    """Return a text that differs between streets at different levels, and is "" on the ground."""
    levels = (_text(tags, "layer"), _text(tags, "level"))
    return "/".join(levels) if set(levels) - {"", "0", "0.0"} else ""


def _is_above_or_below(tags: Tags) -> bool:
    return any(_text(tags, key) not in ("", "no", "F", "nan") for key in ("bridge", "tunnel"))


def _class(tags: Tags) -> str:
    return _text(tags, "highway") or _text(tags, "fclass")


def _other_path(tags: Tags) -> str:
    """Return the word for something passable that is not a highway, or "" for anything else."""
    if _OTHER_PATH_KEYS.isdisjoint(tags):
        return ""
    words = (value for key, value in _OTHER_PATHS if tags.get(key) == value)
    return next(words, "area:highway" if tags.get("area:highway") else "")


def _hindrance(tags: Tags) -> str:
    """Return the word for a door, lift or ford that is not tagged as a barrier, or else ""."""
    if _text(tags, "door") not in ("", "no") or _text(tags, "locked") == "yes":
        return "door"
    return next((word for (key, value), word in _HINDRANCES.items() if tags.get(key) == value), "")


def _text(tags: Tags, key: str) -> str:
    value = tags.get(key)
    return "" if value is None else str(value).strip()


def _duration(text: str) -> str:
    """Return OSM's mm, hh:mm, hh:mm:ss or ISO 8601 in seconds, and any other text as it is.

    >>> [_duration(text) for text in ("00:05", "7", "1:00:30", "PT1H5M", "2 h")]
    ['300 s', '420 s', '3630 s', '3900 s', '2 h']
    """
    match = _CLOCK_TIME.fullmatch(text) or _ISO_TIME.fullmatch(text)
    if match is None or not any(match.groups()):
        return text
    parts = zip(match.groups()[::-1], (1, 60, 3600, 86_400), strict=False)
    return f"{sum(float(part or 0) * seconds for part, seconds in parts):.10g} s"


def _crossed_without_gate(walls: Shapes, streets: Shapes, gates: Shapes) -> int:
    """Return the number of walls that meet a street anywhere but at a gate."""
    wall, street = shapely.STRtree(streets).query(walls, predicate="intersects")
    points, pair = shapely.get_coordinates(
        shapely.intersection(walls[wall], streets[street]), return_index=True
    )
    is_gate = np.isin(points @ (1, 1j), shapely.get_coordinates(gates) @ (1, 1j))
    return len(np.unique(wall[pair[~is_gate]]))
