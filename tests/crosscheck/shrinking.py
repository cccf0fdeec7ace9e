"""Makes a failing scenario smaller for as long as it still fails."""

import copy
import time

from tests.exhaustive.ground import arcs_of

_COORDINATES = {"at", "polygon", "line", "origin", "start", "target", "exit"}
_REQUIRED = {"graph", "edges", "agents", "name", "from", "to"}


def shrunk(data, fails, seconds=60):
    """A scenario for which `fails` holds, and for none of its simpler forms if time allows.

    `fails` must be false of a scenario that is not valid.
    """
    end, place, tried = time.monotonic() + seconds, 0, 0
    candidates = list(_simpler(data))
    # Carrying on from the same place spares trying the same hopeless changes first each time.
    while tried < len(candidates) and time.monotonic() < end:
        candidate = candidates[place % len(candidates)]
        if fails(candidate):
            data, candidates, tried = candidate, list(_simpler(candidate)), 0
        else:
            place, tried = place + 1, tried + 1
    return data


def _simpler(data):
    if "graph" in data:
        for vertex in data["graph"]["vertices"]:
            yield _without_vertex(data, vertex, heir=None)
        for edge in data["graph"]["edges"]:
            tail, head, _ = arcs_of(edge)[0]
            yield _without_vertex(data, head, heir=tail)
            yield _without_vertex(data, tail, heir=head)
    yield from _simpler_values(data)


def _simpler_values(value):
    """Each way to leave out one field or item, or to lower one whole number."""
    if isinstance(value, dict):
        for key, inner in value.items():
            if key not in _REQUIRED:
                yield {k: v for k, v in value.items() if k != key}
            if key not in _COORDINATES and not (key == "vertices" and isinstance(inner, dict)):
                yield from (value | {key: simpler} for simpler in _simpler_values(inner))
    elif isinstance(value, list):
        for i, item in enumerate(value):
            yield value[:i] + value[i + 1 :]
            yield from ([*value[:i], simpler, *value[i + 1 :]] for simpler in _simpler_values(item))
    elif type(value) is int and value > 0:
        yield from sorted({0, value // 2, value - 1})


def _without_vertex(data, vertex, heir):
    """Its edges and other uses pass to `heir`, or with None go with it."""
    data = copy.deepcopy(data)
    point = data["graph"]["vertices"].pop(vertex)
    for sensor in data.get("sensors", []):
        if sensor.get("at") == vertex:
            sensor["at"] = list(point)
        if isinstance(sensor.get("probability"), dict):
            sensor["probability"].pop(vertex, None)
        for area in (sensor, sensor.get("knockout_area") or {}):
            if "vertices" in area:
                area["vertices"] = [v for v in area["vertices"] if v != vertex]
    edges = [_renamed(edge, vertex, heir) for edge in data["graph"].pop("edges")]
    if heir:
        data = _renamed(data, vertex, heir)
    data["graph"]["edges"] = [e for e in edges if len({*arcs_of(e)[0][:2]} - {None}) == 2]
    return data


def _renamed(value, old, new):
    if isinstance(value, dict):
        return {key: _renamed(inner, old, new) for key, inner in value.items()}
    if isinstance(value, list):
        return [_renamed(item, old, new) for item in value]
    return new if value == old else value
