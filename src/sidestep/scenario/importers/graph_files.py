"""`graph: {file: ...}`: a layer of lines, GraphML or an OSM extract, as vertices and edges."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from sidestep.model.problem import Floats
from sidestep.readers.archives import ARCHIVE_SUFFIXES, unpacked
from sidestep.readers.crs import systems
from sidestep.readers.crs.diagnosis import could_be_degrees, looks_like_degrees
from sidestep.readers.crs.reprojection import Plane, metres_per_unit, shapes_on
from sidestep.readers.import_log import ImportLog, counted, listed
from sidestep.readers.vector.features import Shapes
from sidestep.readers.vector.graphml import read_graphml
from sidestep.readers.vector.layers import Pieces, kinds_text, read_layer
from sidestep.readers.vector.noding import EPSILON, LineNetwork, Segment, scale_at
from sidestep.scenario.importers.columns import numbered_apart
from sidestep.scenario.importers.graph_columns import Arc, ArcPair, TimeScale, arcs_of
from sidestep.scenario.schema.data_files import GraphFile
from sidestep.support.errors import InputError, needs_travel

_NOT_STREETS = (
    None,
    "",
    "no",
    "proposed",
    "planned",
    "construction",
    "abandoned",
    "disused",
    "razed",
)
_NEAR_MISS = 1.0  # metres


class Lines(NamedTuple):
    """`ends` name the nodes of a file that has them. OSM's ways meet only at their nodes, too."""

    pieces: Pieces
    directed: Sequence[bool]
    ends: Sequence[tuple[str, str]] = ()
    is_drawn: bool = False


def read_lines(path: Path, layer: str | None, log: ImportLog) -> Lines:
    suffixes = [suffix.lower() for suffix in path.suffixes]
    if ".graphml" in suffixes[-2:]:
        lines = _graphml(path, log)
    elif {".osm", ".pbf"} & set(suffixes[-2:]):
        lines = _streets(read_layer(path, layer or "lines"), log)
    else:
        pieces = read_layer(path, layer)
        is_line = shapely.get_dimensions(pieces.shapes) == 1
        if not is_line.all():
            log.left(kinds_text(pieces.shapes[~is_line]), warn=True)
        lines = Lines(_some(pieces, is_line), [False] * is_line.sum(), is_drawn=True)
    if not shapely.length(lines.pieces.shapes).any():
        raise InputError("holds no lines to walk along; give a file of roads or paths")
    return lines


def own_system(lines: Lines, stated: str | None, log: ImportLog) -> str | None:
    """The system that a scenario without one takes. Plain coordinates often claim degrees."""
    crs = lines.pieces.crs
    may_be_plain = lines.is_drawn and crs == systems.WGS84
    if may_be_plain and not looks_like_degrees(
        points := shapely.get_coordinates(lines.pieces.shapes)
    ):
        if not stated and could_be_degrees(points) and (points.round(2) != points).any():
            log.warn("is read as plain numbers; if they are degrees, add crs: EPSG:4326")
        return stated
    return stated or crs


def graph_of(
    lines: Lines,
    options: GraphFile,
    plane: Plane,
    time_scale: TimeScale,
    places: ArrayLike,
    log: ImportLog,
) -> dict[str, Any]:
    """The data of a graph. A line gets a vertex where it passes one of the `places` halfway."""
    arcs = arcs_of(lines.pieces.attributes, lines.directed, options.columns, time_scale, log)
    shapes = shapes_on(plane, lines.pieces, options.crs, log)
    unit, (longitude, latitude) = metres_per_unit(plane.crs), shapely.get_coordinates(shapes[0])[0]
    places = np.reshape(places, (-1, 2))
    if unit is None:
        shapes = shapely.transform(shapes, lambda points: systems.unwrapped(points, longitude))
        places = systems.unwrapped(places, longitude)
    scale = scale_at(latitude) if unit is None else np.full(2, unit)
    network, names = _network(lines, shapes, scale)
    if not network.segments:
        raise InputError("holds no lines of any length; check its crs")
    if lines.is_drawn:
        _join_loose_ends(network, options.snap, log)
    vertices = [network.vertex_by(place) for place in places]
    if time_scale.has_seconds:
        network.split_parallel_edges()
    _log_components(network, vertices, log)
    names = _with_street_names(names, network, lines.pieces.attributes)
    edges = list(_edges(network.segments, arcs, names))
    used = sorted({end for segment in network.segments for end in (segment.tail, segment.head)})
    _log_result(edges, len(used), arcs, time_scale, log)
    return {"vertices": {names[v]: network.vertices[v].tolist() for v in used}, "edges": edges}


def _graphml(path: Path, log: ImportLog) -> Lines:
    if path.suffix.lower() not in ARCHIVE_SUFFIXES:
        pieces, ends, directed = read_graphml(path, log)
        return Lines(pieces, directed, ends)
    with unpacked(path) as files:
        inner = [file for file in files.values() if file.suffix.lower() == ".graphml"]
        if len(inner) != 1:
            raise InputError(f"holds {len(inner)} GraphML files; unpack it and name one")
        return _graphml(inner[0], log)


def _streets(pieces: Pieces, log: ImportLog) -> Lines:
    is_street = [tags.get("highway") not in _NOT_STREETS for tags in pieces.attributes]
    is_street &= shapely.get_dimensions(pieces.shapes) == 1
    if not is_street.all():
        log.left(f"{counted(int((~is_street).sum()), 'line')}, as no road or path")
    pieces = _some(pieces, is_street)
    for tags in pieces.attributes:
        if tags.get("junction") in ("roundabout", "circular") or tags["highway"] == "motorway":
            tags.setdefault("oneway", "yes")
    return Lines(pieces, [False] * len(pieces.shapes))


def _some(pieces: Pieces, kept: Any) -> Pieces:
    attributes = [pieces.attributes[index] for index in np.flatnonzero(kept)]
    return pieces._replace(shapes=pieces.shapes[kept], attributes=attributes)


def _network(lines: Lines, shapes: Shapes, scale: Floats) -> tuple[LineNetwork, list[str]]:
    """With the names of its first vertices, if the file has any."""
    if not lines.ends:
        return LineNetwork.where_shared(shapes, scale), []
    network, numbers = LineNetwork(scale), dict[str, int]()
    for owner, (shape, (tail, head)) in enumerate(zip(shapes, lines.ends, strict=True)):
        points = shapely.get_coordinates(shape)
        for name, point in ((tail, points[0]), (head, points[-1])):
            if numbers.setdefault(name, len(numbers)) == len(network.vertices):
                network.vertices.append(point)
        if tail != head or len(points) > 2:
            network.segments.append(Segment(owner, numbers[tail], numbers[head], points))
    return network, list(numbers)


def _with_street_names(
    names: list[str], network: LineNetwork, attributes: list[dict[str, Any]]
) -> list[str]:
    """A vertex that the file does not name is called after the lines that meet there."""
    streets: list[set[str]] = [set() for _ in network.vertices]
    for segment in network.segments:
        row = attributes[segment.owner]
        if street := str(row.get("name") or row.get("Name") or row.get("NAME") or "").strip():
            streets[segment.tail].add(street)
            streets[segment.head].add(street)
    made_up = (" & ".join(sorted(own)[:2]) or "junction" for own in streets[len(names) :])
    vertices = [{"name": name} for name in (*names, *made_up)]
    numbered_apart(vertices)
    return [vertex["name"] for vertex in vertices]


def _join_loose_ends(network: LineNetwork, snap: float, log: ImportLog) -> None:
    if joined := network.join_ends(max(snap, 10 * EPSILON)):
        log.took(f"{counted(joined, 'end')} joined to a line that it touches or is snapped to")
    typical = np.median([segment.distances(network.scale)[-1] for segment in network.segments])
    reach = min(_NEAR_MISS, typical / 20)
    if misses := network.loose_ends(reach):
        x, y = network.vertices[misses[0][0]]
        found = f"{counted(len(misses), 'end')} just short of another line or past it"
        log.warn(f"has {found}, as at [{x:.10g}, {y:.10g}]; snap: {reach:.2g} would join them")
    if crossings := network.crossings():
        found = f"has {counted(crossings, 'crossing')} with no shared point"
        log.warn(f"{found}; each is a bridge, unless you split the lines there")


def _log_components(network: LineNetwork, vertices: list[int], log: ImportLog) -> None:
    parts = network.components()
    number = len({parts[segment.tail] for segment in network.segments})
    found = f"falls into {number:,} unjoined parts"
    if len({parts[vertex] for vertex in vertices}) > 1:
        log.warn(f"{found}, and the starts, target and exit are not all on one")
    elif number > 1:
        log.note(found)


def _log_result(
    edges: list[dict[str, Any]],
    vertices: int,
    arcs: list[ArcPair],
    time_scale: TimeScale,
    log: ImportLog,
) -> None:
    log.took(f"{vertices:,} vertices and {counted(len(edges), 'edge')}")
    if one_way := sum(edge.get("back") is False for edge in edges):
        hint = "columns: {oneway: false} opens them for a walker"
        log.note(f"has {counted(one_way, 'one-way edge')}; {hint}")
    if closed := [number for number, both in enumerate(arcs, 1) if both == (None, None)]:
        log.left(f"{listed('line', closed)}, closed both ways")
    if time_scale.speed is None and (untimed := sum("time" not in edge for edge in edges)):
        found = f"has {counted(untimed, 'edge')} with no time, and each takes one step however long"
        log.warn(needs_travel(found))


def _edges(
    segments: list[Segment], arcs: list[ArcPair], names: list[str]
) -> Iterator[dict[str, Any]]:
    """A street that a file gives once for each direction becomes one edge."""
    courses: dict[tuple[int, int, bytes], tuple[Segment, list[Arc], list[Arc]]] = {}
    for segment in segments:
        first, along, against = courses.setdefault(segment.course(), (segment, [], []))
        same_direction = segment.tail == first.tail and np.array_equal(
            segment.points[1:-1], first.points[1:-1]
        )
        groups = (along, against) if same_direction else (against, along)
        for group, arc in zip(groups, arcs[segment.owner], strict=True):
            if arc and (part := _part_of(arc, segment)) not in group:
                group.append(part)
    for segment, along, against in courses.values():
        if segment.tail == segment.head:
            continue
        ends, bends = [names[segment.tail], names[segment.head]], segment.points[1:-1].tolist()
        for arc in along:
            back = next((other for other in against if _go_together(arc, other)), None)
            against = [other for other in against if other is not back]
            yield _edge(ends, bends, arc, back)
        yield from (_edge(ends[::-1], bends[::-1], arc, None) for arc in against)


def _go_together(there: Arc, back: Arc) -> bool:
    return there.speed == back.speed and (there.time is None) == (back.time is None)


def _part_of(arc: Arc, segment: Segment) -> Arc:
    """A line's time is shared out by length. Steps stay whole, and add up where they can."""
    time, (first, last) = arc.time, segment.fractions
    if isinstance(time, int):
        return arc._replace(time=max(round(time * last) - round(time * first), 1))
    return arc if time is None else arc._replace(time=max(time * (last - first), 1e-3))


def _edge(
    ends: list[str], bends: list[list[float]], there: Arc, back: Arc | None
) -> dict[str, Any]:
    edge = {
        "from": ends[0],
        "to": ends[1],
        "time": _time_text(there.time),
        "back": False if back is None else None if back == there else _time_text(back.time),
        "via": bends or None,
        "speed": there.speed,
    }
    return {key: value for key, value in edge.items() if value is not None}


def _time_text(time: float | None) -> int | str | None:
    return f"{time:.8g} s" if isinstance(time, float) else time
