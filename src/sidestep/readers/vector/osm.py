"""Reads OpenStreetMap extracts as shapes that keep their tags and the ids of their nodes.

PBF is decoded by pyosmium. XML is parsed here, because osmium's parser does not report what an
editor has deleted (`action="delete"`), and refuses the geometry that Overpass writes inside
relations.
"""

import math
from array import array
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from sidestep.model.problem import Floats
from sidestep.readers import extra
from sidestep.readers.crs.systems import WGS84
from sidestep.readers.import_log import ImportLog, counted, listed
from sidestep.readers.markup import as_plain_text, stream_xml
from sidestep.readers.vector.features import Feature, Layer, SeveralLayersError
from sidestep.support.errors import InputError, shown
from sidestep.support.limits import MAX_OSM_FEATURES, MAX_OSM_NODES

OSM_SUFFIXES = (".osm", ".osh", ".pbf")
POINTS, LINES, AREAS = "points", "lines", "multipolygons"
"""The three kinds of object, under the names that GDAL and QGIS give to their layers."""

Tags = dict[str, Any]
NodeIds = NDArray[np.int64]
Wanted = Callable[[str, Tags], bool]
"""Says whether an object of some kind, with some tags, is to be read."""

# A closed way with one of these keys or tags is an area, unless it has area=no.
_AREA_KEYS = frozenset(
    [
        "aeroway",
        "amenity",
        "area:highway",
        "boundary",
        "building",
        "building:part",
        "craft",
        "geological",
        "historic",
        "landuse",
        "leisure",
        "military",
        "natural",
        "office",
        "place",
        "shop",
        "sport",
        "tourism",
        "water",
    ]
)
_AREA_TAGS = {
    *(("highway", "platform"), ("public_transport", "platform"), ("waterway", "riverbank")),
    *(("power", "plant"), ("power", "substation"), ("man_made", "storage_tank")),
}
_OPEN_AT_THE_GROUND = {
    *(("building", "roof"), ("building", "carport"), ("building", "bridge")),
    ("location", "underground"),
}
_NATURAL_LINES = ("arete", "cliff", "coastline", "ridge", "tree_row")
_BOOKKEEPING = frozenset(("attribution", "created_by", "ele", "fixme", "FIXME", "note", "source"))
_ANONYMOUS = -(2**62)  # ids below this stand for nodes that the file gives only as positions
_BATCH = 250  # nodes
_CLIP_IT = "clip it to the map, as with osmium extract"
_DAMAGE = (RuntimeError, OSError, ValueError, OverflowError, KeyError, IndexError)


class OsmFeature(NamedTuple):
    """An object's shape and tags. `nodes` has an id for each coordinate of the shape, in order."""

    shape: Any
    tags: Tags
    nodes: NodeIds


class Extract(NamedTuple):
    """The objects that were asked for, and how many relations the file has of each other type."""

    features: list[OsmFeature]
    other_relations: Counter[str]


def is_osm(path: Path) -> bool:
    """Return whether a file is an extract. Servers also send them as `.xml`, or with no suffix."""
    if path.suffix.lower() in ("", ".xml") and path.is_file():
        with suppress(OSError), path.open("rb") as stream:
            return b"<osm " in stream.read(1000)
    return path.suffix.lower() in OSM_SUFFIXES


def read_osm_layer(path: Path, layer: str | None, log: ImportLog) -> Layer:
    """Return the objects of one kind, or those that have a key or tag such as `barrier=fence`."""
    kinds = [LINES, AREAS, POINTS]
    if layer is None:
        raise SeveralLayersError.among(kinds)
    key, _, value = layer.partition("=")

    def wanted(kind: str, tags: Tags) -> bool:
        if layer in kinds:
            return kind == layer
        is_outline = key == "barrier" and kind == AREAS and "type" not in tags
        has_tag = tags.get(key) == value if value else tags.get(key, "no") != "no"
        return has_tag and not is_outline

    features = read_osm(path, wanted, log).features
    if layer in kinds:
        log.left(listed("layer", [kind for kind in kinds if kind != layer]))
    elif not features:
        hint = f"choose from {', '.join(kinds)}, or give a tag such as building or barrier=fence"
        raise InputError(f"has no layer {layer!r}, and nothing with that tag; {hint}")
    _warn_of_openings(features, log)
    # The tag by which the objects were chosen has been used, so it is not among their attributes.
    rows = ({k: v for k, v in feature.tags.items() if k != key} for feature in features)
    return Layer([Feature(f.shape, row) for f, row in zip(features, rows, strict=True)], WGS84)


def _warn_of_openings(features: list[OsmFeature], log: ImportLog) -> None:
    """Warn of the tags that let people through a shape, which is nevertheless read as a whole."""
    walls = [f.nodes for f in features if "barrier" in f.tags and len(f.nodes) > 1]
    gates = [f.nodes[0] for f in features if "barrier" in f.tags and len(f.nodes) == 1]
    if walls and (count := int(np.isin(gates, np.concatenate(walls)).sum())):
        hint = "cut the walls there in a GIS if they can be passed"
        log.warn(f"leaves no gap in its walls at {counted(count, 'gate')}; {hint}")
    buildings = (f.tags for f in features if "building" in f.tags)
    if count := sum(not _OPEN_AT_THE_GROUND.isdisjoint(tags.items()) for tags in buildings):
        found = f"read {counted(count, 'open or underground building')} like any other"
        log.warn(f"{found}; remove any that can be passed")


def read_osm(path: Path, wanted: Wanted, log: ImportLog) -> Extract:
    """Return the current version of each wanted object in an XML or PBF file, in degrees.

    A way is split wherever the file lacks one of its nodes, and an area whose outline is not
    complete becomes the lines that are known. Both get a warning.
    """
    objects = _Objects(wanted)
    try:
        with path.open("rb") as stream:
            is_pbf = b"OSMHeader" in stream.read(32)
        if is_pbf:
            _read_pbf(path, objects)
        else:
            with as_plain_text(path) as plain:
                _XmlReader(objects, log).read(plain)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"cannot be read as an OSM extract ({error}); export it again") from None
    return Extract(_Shapes(objects, log).features(), objects.other_relations)


class _Versions:
    """The ids of one type of object, in the order read. An id may occur more than once."""

    def __init__(self) -> None:
        self._ids, self._ranks = array("q"), array("q")
        self.wanted: dict[int, tuple[str, Tags]] = {}
        """The kind and the tags of each wanted object, by row."""

    def add(self, number: int, version: int, is_deleted: bool, tags: Tags) -> int:
        """Add a row and return its index. Overpass may repeat an object without its tags."""
        self._ids.append(number)
        self._ranks.append(4 * version + 2 * is_deleted + bool(tags))
        return len(self._ids) - 1

    def add_untagged(self, numbers: NodeIds, versions: NodeIds) -> int:
        """Add a row for each of some objects that are not deleted, and return the last index."""
        self._ids.frombytes(numbers.tobytes())
        self._ranks.frombytes((4 * versions).tobytes())
        return len(self._ids) - 1

    def current(self) -> tuple[NodeIds, NDArray[np.intp]]:
        """Return the sorted ids that are not deleted, and the row of each one's latest version."""
        ids, ranks = np.frombuffer(self._ids, np.int64), np.frombuffer(self._ranks, np.int64)
        rows = np.lexsort((ranks, ids))
        rows = rows[np.diff(ids[rows], append=np.iinfo(np.int64).min) != 0]
        rows = rows[ranks[rows] & 2 == 0]
        return ids[rows], rows


class _Objects:
    """All nodes and ways of a file in flat arrays, with tags only for the wanted objects."""

    def __init__(self, wanted: Wanted) -> None:
        self._wanted = wanted
        self.nodes, self.ways, self.relations = _Versions(), _Versions(), _Versions()
        self.positions, self.refs, self.ref_starts = array("d"), array("q"), array("q", [0])
        self.members: dict[int, Sequence[tuple[int, str]]] = {}
        self.other_relations: Counter[str] = Counter()
        self.deleted = 0

    def add_node(
        self, number: int, version: int, is_deleted: bool, tags: Tags, x: float, y: float
    ) -> None:
        row = self.nodes.add(number, version, is_deleted, tags)
        self.positions.extend((x, y))
        self.deleted += is_deleted
        self.check_size(row)
        if tags and not _BOOKKEEPING.issuperset(tags) and self._wanted(POINTS, tags):
            self._keep(self.nodes, row, POINTS, number, tags)

    def add_untagged_nodes(self, numbers: NodeIds, versions: NodeIds, points: Floats) -> None:
        self.check_size(self.nodes.add_untagged(numbers, versions))
        self.positions.frombytes(points.tobytes())

    def add_way(
        self, number: int, version: int, is_deleted: bool, tags: Tags, refs: Sequence[int]
    ) -> None:
        row = self.ways.add(number, version, is_deleted, tags)
        self.refs.extend(refs)
        self.ref_starts.append(len(self.refs))
        self.deleted += is_deleted
        self.check_size(max(row, len(self.refs) // 2))
        kinds = () if _BOOKKEEPING.issuperset(tags) else _kinds_of_way(tags, refs)
        if kind := next((kind for kind in kinds if self._wanted(kind, tags)), None):
            self._keep(self.ways, row, kind, number, tags)

    def add_relation(
        self,
        number: int,
        version: int,
        is_deleted: bool,
        tags: Tags,
        members: Sequence[tuple[int, str]],
    ) -> None:
        """Add a relation. `members` are its ways, each with its role."""
        row = self.relations.add(number, version, is_deleted, tags)
        self.deleted += is_deleted
        self.check_size(row)
        if tags.get("type") not in ("multipolygon", "boundary"):
            self.other_relations[tags.get("type", "")] += not is_deleted
        elif self._wanted(AREAS, tags):
            self._keep(self.relations, row, AREAS, number, tags)
            self.members[row] = members

    def _keep(self, versions: _Versions, row: int, kind: str, number: int, tags: Tags) -> None:
        if len(versions.wanted) >= MAX_OSM_FEATURES:
            raise InputError(
                f"has over {MAX_OSM_FEATURES:,} objects to read, the limit; {_CLIP_IT}"
            )
        versions.wanted[row] = kind, {"osm_id": str(number), **tags}

    def check_size(self, row: int) -> None:
        """Raise InputError if a table with this row is over the limit."""
        if row >= MAX_OSM_NODES:
            raise InputError(f"is larger than the limit of {MAX_OSM_NODES:,} nodes; {_CLIP_IT}")


def _kinds_of_way(tags: Tags, refs: Sequence[int]) -> tuple[str, ...]:
    """Return what a way stands for. A fence round a field is both an area and a line."""
    if len(refs) < 4 or refs[0] != refs[-1] or tags.get("area") == "no":
        return (LINES,)
    has_area_tag = not (_AREA_KEYS.isdisjoint(tags) and _AREA_TAGS.isdisjoint(tags.items()))
    if tags.get("area") != "yes" and (not has_area_tag or tags.get("natural") in _NATURAL_LINES):
        return (LINES,)
    is_line_too = "barrier" in tags or ("highway" in tags and tags.get("area") != "yes")
    return (AREAS, LINES) if is_line_too else (AREAS,)


def _read_pbf(path: Path, objects: _Objects) -> None:
    osmium = extra("osmium", "an OSM extract in PBF")
    # An absolute path cannot be mistaken for a URL, which osmium would fetch.
    for item in osmium.FileProcessor(osmium.io.File(str(path.absolute()), "pbf")):
        common = item.id, item.version, item.deleted, dict(item.tags) if len(item.tags) else {}
        if item.is_node():
            objects.add_node(*common, *_position(item.location))
        elif item.is_way():
            nodes = list(item.nodes)
            objects.add_way(*common, [node.ref for node in nodes])
            for node in nodes:  # `osmium add-locations-to-ways` stores positions here
                if node.location.valid():
                    objects.add_node(node.ref, -1, False, {}, *_position(node.location))
        elif item.is_relation():
            objects.add_relation(*common, [(m.ref, m.role) for m in item.members if m.type == "w"])


def _position(location: Any) -> tuple[float, float]:
    return (location.lon, location.lat) if location.valid() else (math.nan, math.nan)


class _XmlReader:
    """Hands the objects of an XML file to an `_Objects`, as their elements end.

    Most elements are nodes with no tags. Those are converted in batches, which is much quicker.
    """

    def __init__(self, objects: _Objects, log: ImportLog) -> None:
        self._objects, self._log = objects, log
        self._own: dict[str, str] = {}
        self._tags: Tags = {}
        self._refs: list[int] = []
        self._members: list[tuple[int, str]] = []
        self._member: dict[str, str] = {}
        self._batch: list[dict[str, str]] = []

    def read(self, path: Path) -> None:
        stream_xml(path, "an OSM extract", "osm", self._start, self._end)
        self._add_batch()

    def _start(self, element: str, attributes: dict[str, str]) -> None:
        if element == "node":
            self._own, self._tags = attributes, {}
        elif element == "nd":
            is_placed = "lon" in attributes or not attributes
            self._refs.append(self._placed(attributes) if is_placed else _whole(attributes, "ref"))
            if len(self._refs) > MAX_OSM_NODES:
                self._objects.check_size(len(self._refs))
        elif element == "tag":
            self._tags[attributes.get("k", "")] = attributes.get("v", "")
        elif element in ("way", "relation"):
            self._own, self._tags, self._refs, self._members = attributes, {}, [], []
        elif element == "member":
            self._member, self._refs = attributes, []
        elif element == "remark":
            found = "has a remark from the server, which may mean that the download is incomplete"
            self._log.warn(f"{found}; read it in the file")

    def _end(self, element: str) -> None:
        if element == "nd":
            return
        own = self._own
        if element == "node":
            if self._tags or "action" in own or own.get("visible") == "false":
                self._objects.add_node(*self._common(), *_positions([own])[0])
            else:
                self._batch.append(own)
                if len(self._batch) == _BATCH:
                    self._add_batch()
        elif element == "way":
            self._objects.add_way(*self._common(), self._refs)
        elif element == "relation":
            self._objects.add_relation(*self._common(), self._members)
        elif element == "member" and self._member.get("type") == "way":
            number = _whole(self._member, "ref")
            self._members.append((number, self._member.get("role", "")))
            if self._refs:
                self._objects.add_way(number, -1, False, {}, self._refs)

    def _add_batch(self) -> None:
        if nodes := self._batch:
            numbers = np.array([_whole(node, "id") for node in nodes], np.int64)
            versions = np.array([int(node.get("version", 0)) for node in nodes], np.int64)
            self._objects.add_untagged_nodes(numbers, versions, np.array(_positions(nodes)))
            nodes.clear()

    def _common(self) -> tuple[int, int, bool, Tags]:
        own = self._own
        is_deleted = own.get("action") == "delete" or own.get("visible") == "false"
        return _whole(own, "id"), int(own.get("version", 0)), is_deleted, self._tags

    def _placed(self, attributes: dict[str, str]) -> int:
        """Add a node whose position Overpass gives within a way, and return its id or stand-in."""
        if "lon" not in attributes:
            return _ANONYMOUS
        ((x, y),) = _positions([attributes])
        number = _whole(attributes, "ref") if "ref" in attributes else int(_stand_in(x, y))
        self._objects.add_node(number, -1, False, {}, x, y)
        return number


def _whole(attributes: dict[str, str], name: str) -> int:
    try:
        return int(attributes[name])
    except (KeyError, ValueError):
        raise ValueError(f"an element has the {name} {shown(attributes.get(name))}") from None


def _positions(nodes: list[dict[str, str]]) -> list[tuple[float, float]]:
    """Return the longitude and latitude in the attributes of each node, or NaN if it has none."""
    points = [(float(node.get("lon", "nan")), float(node.get("lat", "nan"))) for node in nodes]
    for node, (x, y) in zip(nodes, points, strict=True):
        if not (-360 <= x <= 360 and -90 <= y <= 90) and ("lon" in node or "lat" in node):
            raise ValueError(f"a node is at longitude {x:g} and latitude {y:g}")
    return points


def _stand_in(x: Any, y: Any) -> Any:
    """Return the id that stands for a node that is known only by its position."""
    column, row = (np.round(np.multiply(d, 1e7)).astype(np.int64) for d in (x % 360, y + 90))
    return _ANONYMOUS - 1 - (column * 1_800_000_001 + row) % (2**62 - 1)


class _Shapes:
    """Builds the shapes of the wanted objects from the positions of their nodes."""

    def __init__(self, objects: _Objects, log: ImportLog) -> None:
        self._objects, self._log = objects, log
        self._node_ids, self._node_rows = objects.nodes.current()
        self._way_ids, self._way_rows = objects.ways.current()
        self._positions = np.frombuffer(objects.positions).reshape(-1, 2)
        self._refs = self._with_real_ids(np.frombuffer(objects.refs, np.int64))
        self._incomplete: list[int] = []

    def features(self) -> list[OsmFeature]:
        """Return the wanted ways, relations and nodes, each in the order of the file."""
        objects, features = self._objects, list[OsmFeature]()
        for row, kind, tags in _wanted_among(objects.ways, self._way_rows):
            features += self._feature(kind, tags, [(self._way(row), "outer")])
        for row, kind, tags in _wanted_among(objects.relations, objects.relations.current()[1]):
            numbers = np.array([number for number, _ in objects.members[row]], np.int64)
            ways = map(self._way, _rows_of(numbers, self._way_ids, self._way_rows).tolist())
            roles = (role for _, role in objects.members[row])
            features += self._feature(kind, tags, list(zip(ways, roles, strict=True)))
        for row, _, tags in _wanted_among(objects.nodes, self._node_rows):
            if np.isnan(self._positions[row, 0]):
                self._incomplete.append(int(tags["osm_id"]))
            else:
                point = shapely.Point(self._positions[row])
                features.append(OsmFeature(point, tags, np.array([int(tags["osm_id"])])))
        self._log_losses(has_features=bool(features))
        return features

    def _with_real_ids(self, refs: NodeIds) -> NodeIds:
        """Return the references, with each stand-in replaced by a node at the same position."""
        if not (is_stand_in := refs < _ANONYMOUS).any():
            return refs
        is_real = self._node_ids > _ANONYMOUS
        keys = _stand_in(*np.nan_to_num(self._positions[self._node_rows[is_real]]).T)
        order = np.argsort(keys)
        twins = _rows_of(refs[is_stand_in], keys[order], order)
        refs = refs.copy()
        refs[np.flatnonzero(is_stand_in)[twins >= 0]] = self._node_ids[is_real][twins[twins >= 0]]
        return refs

    def _way(self, row: int) -> tuple[NodeIds, Floats]:
        """Return the ids and positions of a way's nodes. A missing node or way is at NaN."""
        starts = self._objects.ref_starts
        refs = self._refs[starts[row] : starts[row + 1]] if row >= 0 else self._refs[:0]
        refs = refs if len(refs) else np.array([_ANONYMOUS])
        rows, points = (
            _rows_of(refs, self._node_ids, self._node_rows),
            np.full((len(refs), 2), np.nan),
        )
        points[rows >= 0] = self._positions[rows[rows >= 0]]
        return refs, points

    def _feature(
        self, kind: str, tags: Tags, ways: list[tuple[tuple[NodeIds, Floats], str]]
    ) -> Iterator[OsmFeature]:
        """Yield the feature of some ways, each with its role, unless nothing of it is known."""
        runs = [(run, role) for way, role in ways for run in _known_runs(*way)]
        gaps = {role for (_, points), role in ways if np.isnan(points).any()}
        lines = [shapely.linestrings(points) for (_, points), _ in runs]
        area = None
        if kind == AREAS and gaps <= {"inner"}:
            area = _area(lines, [role == "inner" for _, role in runs])
        if gaps or (kind == AREAS and area is None):
            self._incomplete.append(int(tags["osm_id"]))
        if not runs:
            return
        nodes = np.concatenate([refs for (refs, _), _ in runs])
        if area is None:
            yield OsmFeature(
                lines[0] if len(lines) == 1 else shapely.multilinestrings(lines), tags, nodes
            )
        else:
            number = dict(
                zip((shapely.get_coordinates(lines) @ (1, 1j)).tolist(), nodes, strict=True)
            )
            corners = (shapely.get_coordinates(area) @ (1, 1j)).tolist()
            ids = [number[c] if c in number else _stand_in(c.real, c.imag) for c in corners]
            yield OsmFeature(area, tags, np.array(ids, np.int64))

    def _log_losses(self, *, has_features: bool) -> None:
        if self._objects.deleted:
            self._log.left(f"{counted(self._objects.deleted, 'object')} marked as deleted")
        if not self._incomplete:
            return
        found = f"lacks nodes of the OSM {listed('object', self._incomplete, most=3)}"
        hint = "export it again with complete ways"
        if not has_features:
            raise InputError(f"{found}, so nothing has a position; {hint}")
        self._log.warn(f"{found}, so lines break off at each gap; if that matters, {hint}")


def _wanted_among(versions: _Versions, rows: NDArray[np.intp]) -> Iterator[tuple[int, str, Tags]]:
    wanted = np.fromiter(versions.wanted, np.intp)
    return ((row, *versions.wanted[row]) for row in wanted[np.isin(wanted, rows)].tolist())


def _rows_of(numbers: NodeIds, ids: NodeIds, rows: NDArray[np.intp]) -> NDArray[np.intp]:
    """Return the row of each number among some sorted ids, or -1 if it is not among them."""
    if len(ids) == 0:
        return np.full(len(numbers), -1)
    places = np.minimum(ids.searchsorted(numbers), len(ids) - 1)
    return np.where(ids[places] == numbers, rows[places], -1)


def _known_runs(refs: NodeIds, points: Floats) -> Iterator[tuple[NodeIds, Floats]]:
    """Yield each run of two or more nodes of a way that all have a position."""
    start = 0
    for stop in (*np.flatnonzero(np.isnan(points[:, 0])).tolist(), len(refs)):
        if stop - start > 1:
            yield refs[start:stop], points[start:stop]
        start = stop + 1


def _area(lines: list[Any], is_inner: list[bool]) -> Any:
    """Return the area that some outer and inner lines enclose, or None if they do not close."""
    if len(lines) == 1 and lines[0].is_closed and len(lines[0].coords) > 3:
        return shapely.Polygon(lines[0])
    outer, inner = (
        [line for line, flag in zip(lines, is_inner, strict=True) if flag == wanted]
        for wanted in (False, True)
    )
    rings, _, dangling, invalid = shapely.polygonize_full(outer)
    if rings.is_empty or not (dangling.is_empty and invalid.is_empty):
        return None
    holes = [shapely.Polygon(face.exterior) for face in shapely.polygonize(inner).geoms]
    parts = []
    for face in rings.geoms:
        filled = shapely.Polygon(face.exterior)
        # An island within a hole is an outer ring too, and that hole is not cut out of it.
        parts.append(filled - shapely.union_all([h for h in holes if not h.covers(filled)]))
    return None if (area := shapely.union_all(parts)).is_empty else area
