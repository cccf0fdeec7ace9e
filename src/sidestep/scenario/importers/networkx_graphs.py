"""Converts a NetworkX graph to the fields of a `Graph`. NetworkX itself is never imported."""

import math
import warnings
from collections.abc import Hashable, Iterable, Mapping
from datetime import timedelta
from numbers import Real
from typing import Any

from sidestep.support.errors import InputError, InputWarning, shown

_LIKE_A_TIME = ("weight", "travel_time", "cost")


def graph_fields(graph: Any) -> dict[str, Any]:
    """Return the `vertices` and `edges` of a NetworkX graph, as a scenario would give them."""
    if not all(hasattr(graph, name) for name in ("nodes", "edges", "is_directed")):
        raise InputError(f"found a {type(graph).__name__}; give a NetworkX graph")
    names = _names(graph.nodes)
    vertices = {names[node]: _position(node, data) for node, data in graph.nodes(data=True)}
    edges = []
    for tail, head, data in graph.edges(data=True):
        if tail != head:  # an agent may wait anywhere as it is
            edge = {"from": names[tail], "to": names[head]} | _probability(data)
            edges.append(edge | _time(tail, head, data) | _bends(data, vertices[names[tail]]))
    if edges and not any("time" in edge for edge in edges):
        _mention_weights(graph)
    if graph.is_directed():
        edges = [edge | {"back": False} for edge in edges]
    return {"vertices": vertices, "edges": [_in_short(edge) for edge in edges]}


def _names(nodes: Iterable[Hashable]) -> dict[Hashable, str]:
    """Return a unique name for each node: its `str`, with a number added if that is taken.

    For example, the node 1 beside the node "1" is named "1 (2)".
    """
    names: dict[Hashable, str] = {node: node for node in nodes if isinstance(node, str) and node}
    taken = set(names.values())
    for node in nodes:
        if node not in names:
            name = plain = str(node) or "''"
            number = 1
            while name in taken:
                number += 1
                name = f"{plain} ({number})"
            names[node] = name
            taken.add(name)
    return names


def _position(node: Hashable, data: Mapping[str, Any]) -> tuple[float, float]:
    given: Any = node  # as in a grid graph, whose nodes are their places
    if data.get("pos") is not None:
        given = data["pos"]
    elif "x" in data and "y" in data:
        given = data["x"], data["y"]
    elif not (isinstance(node, tuple) and all(isinstance(part, Real) for part in node)):
        hint = 'nx.set_node_attributes(graph, nx.spring_layout(graph), "pos") makes some up'
        raise InputError(f"node {shown(node)} has neither `pos` nor `x` and `y`; {hint}")
    try:
        pair = given.split(",") if isinstance(given, str) else given  # as Graphviz has it
        x, y = map(float, pair.coords[0] if hasattr(pair, "coords") else pair)
    except (TypeError, ValueError):
        x = y = math.nan
    if not (math.isfinite(x) and math.isfinite(y)):
        raise InputError(f"node {shown(node)} is at {shown(given)}; give two numbers, x and y")
    return x, y


def _time(tail: Hashable, head: Hashable, data: Mapping[str, Any]) -> dict[str, Any]:
    if (time := data.get("time")) is None:
        return {}
    if isinstance(time, timedelta):
        return {"time": f"{time.total_seconds()} s"}
    if not isinstance(time, Real):
        return {"time": time}
    if isinstance(time, bool) or not (float(time) >= 1 and float(time).is_integer()):
        found = f"the edge from {shown(tail)} to {shown(head)} has the time {time}"
        raise InputError(f'{found}; give a whole number of steps from 1, or a unit, as in "2.5 s"')
    return {"time": int(float(time))}


def _probability(data: Mapping[str, Any]) -> dict[str, Any]:
    """Return an edge's `probability`. NaN, which pandas has for an empty cell, stands for none."""
    chance = data.get("probability")
    is_missing = chance is None or (isinstance(chance, Real) and math.isnan(chance))
    return {} if is_missing else {"probability": chance}


def _bends(data: Mapping[str, Any], start: tuple[float, float]) -> dict[str, Any]:
    """Return the `via` of an edge whose `geometry` is a Shapely line, as OSMnx stores it.

    The line of an undirected edge may run in either direction.
    """
    if getattr(line := data.get("geometry"), "geom_type", None) != "LineString":
        return {}
    points = [point[:2] for point in line.coords]  # type: ignore[union-attr]
    if len(points) > 2 and math.dist(start, points[-1]) < math.dist(start, points[0]):
        points.reverse()
    return {"via": points[1:-1]} if len(points) > 2 else {}


def _mention_weights(graph: Any) -> None:
    """Warn if the edges have an attribute that looks like a time, since it is not used."""
    for name in _LIKE_A_TIME:
        if any(data.get(name, 1) != 1 for *_, data in graph.edges(data=True)):
            message = f"the edges have a `{name}`, which is not used; only `time` slows an edge"
            warnings.warn(message, InputWarning, stacklevel=4)
            return


def _in_short(edge: dict[str, Any]) -> Any:
    """Return an edge as a tuple, unless it has fields that need the form of a mapping."""
    return tuple(edge.values()) if edge.keys() <= {"from", "to", "time"} else edge
