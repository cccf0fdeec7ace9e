"""Reads a street network from GraphML, as OSMnx and NetworkX save it."""

import math
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from sidestep.readers.crs.systems import standard_name
from sidestep.readers.import_log import ImportLog, counted, listed
from sidestep.readers.markup import read_xml
from sidestep.readers.vector.layers import Pieces
from sidestep.readers.vector.wkt import shape_in
from sidestep.support.errors import InputError, shown
from sidestep.support.limits import MAX_COORDINATE
from sidestep.support.text import read_bytes

_USUAL_NODE_DATA = frozenset(
    [
        "x",
        "y",
        "lon",
        "lat",
        "id",
        "osmid",
        "name",
        "label",
        "ref",
        "highway",
        "junction",
        "railway",
        "street_count",
    ]
)

_Point = tuple[float, float]


class NamedEdges(NamedTuple):
    """The edges of a network whose nodes have names.

    `lines.shapes[i]` runs between the nodes `ends[i]`. It leads only from the first to the second
    if `directed[i]` is true.
    """

    lines: Pieces
    ends: list[tuple[str, str]]
    directed: list[bool]


def read_graphml(path: Path, log: ImportLog) -> NamedEdges:
    """Return the edges of the one graph in a file, each with its line and its attributes."""
    root = read_xml(read_bytes(path), str(path), "GraphML")
    graphs = list(root.iter("graph"))
    if root.tag != "graphml" or len(graphs) != 1:
        raise InputError("is not GraphML with one graph; save it with osmnx.save_graphml")
    (graph,), keys = graphs, _Keys(root)
    nodes = {node.get("id", ""): _position(node, keys) for node in graph.iterfind("node")}
    shapes, rows, ends, directed = [], [], [], []
    by_default = "false" if graph.get("edgedefault") == "undirected" else "true"
    for edge in graph.iterfind("edge"):
        row, tail, head = keys.data(edge), edge.get("source", ""), edge.get("target", "")
        if unknown := [name for name in (tail, head) if name not in nodes]:
            raise InputError(
                f"an edge ends at {shown(unknown[0])}, which is no node; correct the file"
            )
        # OSMnx keeps the direction of an undirected edge in its data.
        if (row.pop("from", None), row.pop("to", None)) == (head, tail):
            tail, head = head, tail
        shapes.append(_line(row.pop("geometry", ""), nodes[tail], nodes[head]))
        rows.append(row)
        ends.append((tail, head))
        directed.append(edge.get("directed", by_default) == "true")
    if alone := len(nodes) - len({name for pair in ends for name in pair}):
        log.left(f"{counted(alone, 'node')} with no edge")
    if others := len(graph.findall("hyperedge")):
        log.left(counted(others, "hyperedge"), warn=True)
    attributes = (
        name for node in graph.iterfind("node") for name, v in keys.data(node).items() if v
    )
    if unused := [name for name in dict.fromkeys(attributes) if name not in _USUAL_NODE_DATA]:
        log.left(f"the {listed('attribute', unused, most=5)} of its nodes", warn=True)
    lines = Pieces(
        np.array(shapes, object), rows, standard_name(keys.data(graph).get("crs") or None)
    )
    return NamedEdges(lines, ends, directed)


class _Keys:
    """The names and default values of the attributes that a GraphML file declares."""

    def __init__(self, root: Element) -> None:
        keys = root.findall("key")
        self._names = {key.get("id"): key.get("attr.name") or key.get("id", "") for key in keys}
        self._defaults = {
            tag: {
                self._names[key.get("id")]: default.strip()
                for key in keys
                if key.get("for", "all") in (tag, "all") and (default := key.findtext("default"))
            }
            for tag in ("graph", "node", "edge")
        }

    def data(self, element: Element) -> dict[str, str]:
        own = ((data.get("key", ""), data.text or "") for data in element.iterfind("data"))
        return self._defaults[element.tag] | {self._names.get(k, k): v.strip() for k, v in own}


def _position(node: Element, keys: _Keys) -> _Point:
    data = keys.data(node)
    cells = [data.get(name, data.get(other, "")) for name, other in (("x", "lon"), ("y", "lat"))]
    try:
        x, y = map(float, cells)
    except ValueError:
        x = y = math.nan
    if not (node.get("id") and abs(x) <= MAX_COORDINATE and abs(y) <= MAX_COORDINATE):
        found = f"node {shown(node.get('id'))} is at {shown(cells)}"
        raise InputError(f"{found}; give each node an id, and the numbers x and y")
    return x, y


def _line(text: str, start: _Point, end: _Point) -> shapely.LineString:
    """Return the line of an edge from `start` to `end`, through the points of its WKT, if any."""
    try:
        shape, _ = shape_in(text)
    except ValueError as error:
        raise InputError(f"the geometry of an edge is faulty: {error}") from None
    points = shapely.get_coordinates(shape).tolist()
    if not np.abs(points).max(initial=0) <= MAX_COORDINATE:
        raise InputError(f"the geometry {shown(text)} is NaN or vast; correct the file")
    if points and math.dist(points[0], end) < math.dist(points[0], start):
        points.reverse()
    return shapely.LineString([start, *(p for p in points if tuple(p) not in (start, end)), end])
