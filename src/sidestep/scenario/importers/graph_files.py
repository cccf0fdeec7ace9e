"""Reads a graph's vertices and edges from a layer of lines, GraphML or an OSM extract."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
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
from sidestep.readers.vector.features import Feature, Layer, Shapes, Use
from sidestep.readers.vector.graphml import read_graphml
from sidestep.readers.vector.layers import Pieces, kinds_text, pieces_of, read_layer
from sidestep.readers.vector.noding import (
    EPSILON,
    LineNetwork,
    Segment,
    nodes_by_position,
    scale_at,
)
from sidestep.readers.vector.osm import LINES, NodeIds, is_osm, read_osm
from sidestep.scenario.importers.columns import numbered_apart
from sidestep.scenario.importers.graph_columns import (
    VOCABULARY,
    Arc,
    LineValues,
    TimeScale,
    values_of_lines,
)
from sidestep.scenario.importers.line_claims import check_lengths, nodes_by_id
from sidestep.scenario.importers.streets import (
    MODES,
    Role,
    Streets,
    are_streets,
    bears_on_network,
    level_of,
)
from sidestep.scenario.schema.data_files import GraphFile
from sidestep.support.errors import InputError, needs_travel

FIELDS = (*VOCABULARY.fields, "barrier")
"""The keys that `graph.columns` may have."""

_NEAR_MISS = 1.0  # metres
_NO_LINES = "holds no lines to walk along; give a file of roads or paths"


class NetworkFile(NamedTuple):
    """The shapes of a file, and whatever it says of how they are joined.

    GraphML names the `ends` of each line, and may make it `directed`. An OSM extract has one of its
    `nodes` for each coordinate of the shapes, and counts its other `relations` by type.
    """

    pieces: Pieces
    ends: Sequence[tuple[str, str]] = ()
    directed: Sequence[bool] = ()
    nodes: NodeIds | None = None
    relations: Mapping[str, int] = {}

    @property
    def is_drawn(self) -> bool:
        """Whether only the positions of the lines say where they are joined."""
        return not self.ends and self.nodes is None


class _Lines(NamedTuple):
    """The lines and areas to travel on, and the points that block them, in the user CRS.

    `values` and `rows` are by line or area, and `indices` say which of the file's pieces each shape
    is. The blocking points come last among the `shapes`.
    """

    shapes: Shapes
    indices: list[int]
    rows: list[Mapping[str, Any]]
    values: list[LineValues]
    levels: list[str]


def read_network(path: Path, layer: str | None, log: ImportLog) -> NetworkFile:
    """Return the content of a network file, which may be in an archive."""
    with ExitStack() as stack:
        if path.suffix.lower() in ARCHIVE_SUFFIXES:
            files = stack.enter_context(unpacked(path)).values()
            inner = [file for file in files if file.suffix.lower() == ".graphml" or is_osm(file)]
            if len(inner) > 1:
                raise InputError(f"holds {len(inner)} networks; unpack it and name one")
            path = inner[0] if inner else path
        if path.suffix.lower() == ".graphml":
            return NetworkFile(*read_graphml(path, log))
        if not is_osm(path):
            return NetworkFile(read_layer(path, layer, Use.NETWORK))
        if layer not in (None, LINES):
            log.warn(f"is read as all its streets, so layer: {layer} has no effect")
        features, relations = read_osm(path, bears_on_network, log)
    pieces = pieces_of(Layer([Feature(f.shape, f.tags) for f in features], systems.WGS84), log)
    nodes = np.concatenate([np.empty(0, np.int64), *(feature.nodes for feature in features)])
    return NetworkFile(pieces, nodes=nodes, relations=relations)


def own_system(file: NetworkFile, stated: str | None, log: ImportLog) -> str | None:
    """Return the system that a scenario without one takes from its network, if any.

    GeoJSON claims to be in degrees unless it says otherwise, so its coordinates are checked.
    """
    crs, points = file.pieces.crs, shapely.get_coordinates(file.pieces.shapes)
    if file.is_drawn and crs == systems.WGS84 and not looks_like_degrees(points):
        if not stated and could_be_degrees(points) and (points.round(2) != points).any():
            log.warn("is read as plain numbers; if they are degrees, add crs: EPSG:4326")
        return stated
    return stated or crs


def graph_of(
    file: NetworkFile,
    options: GraphFile,
    plane: Plane,
    time_scale: TimeScale,
    places: ArrayLike,
    log: ImportLog,
) -> dict[str, Any]:
    """Return the fields of a graph. Each of the `places` that lies along a line gets a vertex."""
    if not shapely.length(file.pieces.shapes).any():
        raise InputError(_NO_LINES)
    shapes = shapes_on(plane, file.pieces, options.crs, log, options.unit)
    unit, (longitude, latitude) = metres_per_unit(plane.crs), shapely.get_coordinates(shapes[0])[0]
    places = np.reshape(places, (-1, 2))
    if unit is None:
        shapes = shapely.transform(shapes, lambda points: systems.unwrapped(points, longitude))
        places = systems.unwrapped(places, longitude)
    scale = scale_at(latitude) if unit is None else np.full(2, unit)
    lines = _lines_of(file, shapes, options, time_scale, log)
    nodes, is_by_position = _nodes(file, lines, scale, log)
    if nodes is None:
        network, names = _named_network(file, lines, scale)
    else:
        network, names = LineNetwork.joined_at(lines.shapes, nodes, scale), []
    if not network.segments:
        raise InputError("holds no lines of any length; check its crs")
    if is_by_position or options.snap:
        _join_loose_ends(network, options.snap, lines.levels, log)
    if is_by_position:
        _warn_of_junctions(network, lines.levels, log)
    network.sever(network.marked)
    if uncrossed := network.cross_areas(lines.shapes, lines.levels, places):
        log.warn(f"has {counted(uncrossed, 'square')} too intricate to cross, so agents go round")
    vertices = [network.vertex_by(place) for place in places]
    if time_scale.has_seconds:
        network.split_parallel_edges()
    _log_components(network, vertices, log)
    names = _with_street_names(names, network, lines.rows)
    spans, feature_lengths = _spans(file, lines, scale)
    if plane.metric:
        check_lengths(lines.rows, feature_lengths[: len(lines.rows)], log)
    edges = list(_edges(network.segments, lines.values, spans, names))
    used = sorted({end for segment in network.segments for end in (segment.tail, segment.head)})
    _log_result(edges, len(used), time_scale, log)
    return {"vertices": {names[v]: network.vertices[v].tolist() for v in used}, "edges": edges}


def _lines_of(
    file: NetworkFile, shapes: Shapes, options: GraphFile, time_scale: TimeScale, log: ImportLog
) -> _Lines:
    """Return the shapes that make up the network, with the values of their columns."""
    dimensions, attributes = shapely.get_dimensions(shapes).tolist(), file.pieces.attributes
    named = {field: name for field, name in options.columns.items() if field != "barrier"}
    rows: list[Mapping[str, Any]]
    if are_tags := file.nodes is not None or are_streets(attributes):
        streets = Streets(options.columns, time_scale.speed)
        roles = list(map(streets.role, attributes, dimensions))
        streets.log_the_rest(shapes, attributes, roles, log)
        streets.log_relations(file.relations, log)
        if file.is_drawn and options.layer == LINES:
            found = "any squares and barriers, which a converter puts in other layers"
            log.left(f"{found}; to use them, remove layer:", warn=True)
        indices = [index for index, role in enumerate(roles) if role is Role.STREET]
        blocking = [index for index, role in enumerate(roles) if role is Role.CLOSED_POINT]
        rows = [streets.as_columns(attributes[i], is_area=dimensions[i] == 2) for i in indices]
        if named.get("access") in MODES:
            del named["access"]
    else:
        indices, blocking = [i for i, dimension in enumerate(dimensions) if dimension == 1], []
        rows = [attributes[index] for index in indices]
        if len(indices) < len(shapes):
            log.left(kinds_text(np.delete(shapes, indices)), warn=True)
    if not indices:
        raise InputError(_NO_LINES)
    directed = [bool(file.directed and file.directed[index]) for index in indices]
    values = values_of_lines(rows, directed, named, time_scale, log, are_tags=are_tags)
    closed = [n for n, own in enumerate(values, 1) if not (own.along or own.against)]
    if closed and not are_tags:
        log.left(f"{listed('line', closed, most=5)}, closed both ways")
    levels = [
        (own.structure or "") + (level_of(row) if are_tags else "")
        for own, row in zip(values, rows, strict=True)
    ]
    return _Lines(shapes[indices + blocking], indices + blocking, rows, values, levels)


def _nodes(
    file: NetworkFile, lines: _Lines, scale: Floats, log: ImportLog
) -> tuple[NodeIds | None, bool]:
    """Return a node for each coordinate of the lines, and whether only their positions gave it.

    There are no such nodes if the file names the ends of its lines, as GraphML does.
    """
    if file.ends:
        return None, False
    if file.nodes is not None:
        stops = np.cumsum(counts := shapely.get_num_coordinates(file.pieces.shapes))
        nodes = np.concatenate([file.nodes[stops[i] - counts[i] : stops[i]] for i in lines.indices])
        return nodes, False
    nodes = nodes_by_position(lines.shapes, lines.levels, scale)
    is_each_whole = len(set(_features(file, lines))) == len(lines.shapes)
    if is_each_whole and (shapely.get_dimensions(lines.shapes) == 1).all():
        by_id = nodes_by_id(lines.shapes, lines.rows, nodes, log)
        if by_id is not None:
            return by_id, False
    return nodes, True


def _named_network(
    file: NetworkFile, lines: _Lines, scale: Floats
) -> tuple[LineNetwork, list[str]]:
    """Return the network of lines whose ends have names, and the names of its vertices."""
    network, numbers = LineNetwork(scale), dict[str, int]()
    for owner, (shape, index) in enumerate(zip(lines.shapes, lines.indices, strict=True)):
        points, (tail, head) = shapely.get_coordinates(shape), file.ends[index]
        for name, point in ((tail, points[0]), (head, points[-1])):
            if numbers.setdefault(name, len(numbers)) == len(network.vertices):
                network.vertices.append(point)
        if tail != head or len(points) > 2:
            network.segments.append(Segment(owner, numbers[tail], numbers[head], points))
    return network, list(numbers)


def _features(file: NetworkFile, lines: _Lines) -> list[int]:
    """Return the index of the feature that each line is a part of."""
    return [file.pieces.features[i] if file.pieces.features else i for i in lines.indices]


def _spans(
    file: NetworkFile, lines: _Lines, scale: Floats
) -> tuple[list[tuple[float, float]], Floats]:
    """Return the fractions of its feature at which each line begins and ends.

    The second result is the whole length of each line's feature.
    """
    lengths = shapely.length(
        shapely.transform(lines.shapes, lambda points: points * scale)
    ).tolist()
    features = _features(file, lines)
    totals, starts = dict.fromkeys(features, 0.0), []
    for feature, length in zip(features, lengths, strict=True):
        starts.append(totals[feature])
        totals[feature] += length
    spans = [
        (start / total, (start + length) / total) if (total := totals[feature]) else (0, 1)
        for feature, start, length in zip(features, starts, lengths, strict=True)
    ]
    return spans, np.array([totals[feature] for feature in features])


def _with_street_names(
    names: list[str], network: LineNetwork, rows: Sequence[Mapping[str, Any]]
) -> list[str]:
    """Return every vertex's name. One that has none is called after the lines that meet there."""
    streets: list[set[str]] = [set() for _ in network.vertices]
    for segment in network.segments:
        row = rows[segment.owner]
        if street := str(row.get("name") or row.get("Name") or row.get("NAME") or "").strip():
            streets[segment.tail].add(street)
            streets[segment.head].add(street)
    made_up = (" & ".join(sorted(own)[:2]) or "junction" for own in streets[len(names) :])
    vertices = [{"name": name} for name in (*names, *made_up)]
    numbered_apart(vertices)
    return [vertex["name"] for vertex in vertices]


def _join_loose_ends(
    network: LineNetwork, snap: float, levels: Sequence[str], log: ImportLog
) -> None:
    reach = max(snap, 10 * EPSILON)
    if joined := network.join_ends(reach, levels):
        log.took(f"{counted(joined, 'end')} joined to a line that it touches or is snapped to")
    if any(levels) and (apart := network.loose_ends(reach, [""] * len(levels))):
        x, y = network.vertices[apart[0][0]]
        found = f"did not join {counted(len(apart), 'end')} to the middle of a bridge or tunnel"
        log.warn(f"{found}, as at [{x:.10g}, {y:.10g}]; to join them, split it there")


def _warn_of_junctions(network: LineNetwork, levels: Sequence[str], log: ImportLog) -> None:
    """Warn where lines are not joined but perhaps should be, and the other way round."""
    typical = np.median([segment.distances(network.scale)[-1] for segment in network.segments])
    reach = min(_NEAR_MISS, typical / 20)
    if misses := network.loose_ends(reach, levels):
        x, y = network.vertices[misses[0][0]]
        found = f"{counted(len(misses), 'end')} just short of another line or past it"
        log.warn(f"has {found}, as at [{x:.10g}, {y:.10g}]; snap: {reach:.2g} would join them")
    if flyovers := network.flyovers(levels):
        x, y = network.vertices[flyovers[0]]
        found = f"joined lines that run on at different levels at {counted(len(flyovers), 'point')}"
        hint = "if one passes over the other, remove that point from it"
        log.warn(f"{found}, as at [{x:.10g}, {y:.10g}]; {hint}")
    if crossings := network.crossings(levels):
        found = f"has {counted(crossings, 'crossing')} with no shared point"
        log.warn(f"{found}; each is a bridge, unless you split the lines there")


def _log_components(network: LineNetwork, vertices: list[int], log: ImportLog) -> None:
    components = network.components()
    number = len({components[segment.tail] for segment in network.segments})
    found = f"falls into {number:,} unjoined parts"
    if len({components[vertex] for vertex in vertices}) > 1:
        log.warn(f"{found}, and the starts, target and exit are not all on one")
    elif number > 1:
        log.note(found)


def _log_result(
    edges: list[dict[str, Any]],
    vertices: int,
    time_scale: TimeScale,
    log: ImportLog,
) -> None:
    log.took(f"{vertices:,} vertices and {counted(len(edges), 'edge')}")
    for structure, count in Counter(edge.get("structure") for edge in edges).items():
        if structure:
            log.took(f"{counted(count, 'edge')} as a {structure} or part of one")
    arcs = {(edge["from"], edge["to"]) for edge in edges if edge.get("back") is False}
    if one_way := sum((head, tail) not in arcs for tail, head in arcs):
        hint = "columns: {oneway: false} opens them for a walker"
        log.note(f"has {counted(one_way, 'one-way edge')}; {hint}")
    if time_scale.speed is None and (untimed := sum("time" not in edge for edge in edges)):
        found = f"has {counted(untimed, 'edge')} with no time, and each takes one step however long"
        log.warn(needs_travel(found))


def _edges(
    segments: list[Segment],
    values: list[LineValues],
    spans: list[tuple[float, float]],
    names: list[str],
) -> Iterator[dict[str, Any]]:
    """Yield the fields of each edge. A street that is given once for each direction makes one."""
    courses: dict[tuple[Any, ...], tuple[Segment, list[Arc], list[Arc]]] = {}
    for segment in segments:
        *arcs, structure = values[segment.owner]
        first, along, against = courses.setdefault(
            (*segment.course(), structure), (segment, [], [])
        )
        same_direction = segment.tail == first.tail and np.array_equal(
            segment.points[1:-1], first.points[1:-1]
        )
        groups = (along, against) if same_direction else (against, along)
        for group, arc in zip(groups, arcs, strict=True):
            if arc and (part := _part_of(arc, segment, spans[segment.owner])) not in group:
                group.append(part)
    for (*_, structure), (segment, along, against) in courses.items():
        if segment.tail == segment.head:
            continue
        ends, bends = [names[segment.tail], names[segment.head]], segment.points[1:-1].tolist()
        for arc in along:
            back = next((other for other in against if _fit_one_edge(arc, other)), None)
            against = [other for other in against if other is not back]
            yield _edge(ends, bends, arc, back, structure)
        yield from (_edge(ends[::-1], bends[::-1], arc, None, structure) for arc in against)


def _fit_one_edge(there: Arc, back: Arc) -> bool:
    """Return whether one edge can hold both arcs. Only their times may differ, if both have one."""
    is_alike = (there.speed, there.probability) == (back.speed, back.probability)
    return is_alike and (there.time is None) == (back.time is None)


def _part_of(arc: Arc, segment: Segment, span: tuple[float, float]) -> Arc:
    """Return the arc of a segment, whose time is its fraction by length of its feature's time.

    Steps stay whole, and add up to the feature's time where they can. The chances of evasion
    multiply to the feature's own.
    """
    first, last = (span[0] + (span[1] - span[0]) * fraction for fraction in segment.fractions)
    if arc.probability and last - first < 1:
        # Rounding lets the two directions of a street agree, and so make one edge.
        arc = arc._replace(probability=float(f"{1 - (1 - arc.probability) ** (last - first):.12g}"))
    if isinstance(time := arc.time, int):
        return arc._replace(time=max(round(time * last) - round(time * first), 1))
    return arc if time is None else arc._replace(time=max(time * (last - first), 1e-3))


def _edge(
    ends: list[str], bends: list[list[float]], there: Arc, back: Arc | None, structure: str | None
) -> dict[str, Any]:
    edge = {
        "from": ends[0],
        "to": ends[1],
        "time": _time_text(there.time),
        "back": False if back is None else None if back == there else _time_text(back.time),
        "via": bends or None,
        "speed": there.speed,
        "probability": there.probability,
        "structure": structure,
    }
    return {key: value for key, value in edge.items() if value is not None}


def _time_text(time: float | None) -> int | str | None:
    return f"{time:.8g} s" if isinstance(time, float) else time
