"""Turns any family into one with slow and one-way edges, or into one about a guarded site."""

import copy
import math
import random

import shapely

ACTIONS = ("knockout", "confusion")


def _variant(change):
    def of(draw):
        def from_seed(seed):
            data = copy.deepcopy(draw(seed))
            change(random.Random(f"{change.__name__} {draw.__name__} {seed}"), data)
            return data

        from_seed.__name__ = f"{draw.__name__}+{change.__name__}"
        return from_seed

    of.__doc__ = change.__doc__
    return of


@_variant
def slow(rng, data):
    """Edges of several steps. Lengths of time grow with them but not in step, so that effects
    begin and end under way, and a cooldown must be waited out before a long edge."""
    times = rng.choice([[1, 1, 1, 2], [1, 1, 1, 1, 1, 4], [1, 2, 2, 3], [2]])
    pace = sum(times) / len(times)
    graph = data["graph"]
    graph["edges"] = [new for a, b in graph["edges"] for new in _slow_edges(rng, a, b, times)]
    for sensor in data["sensors"]:
        if rng.random() < 0.7:
            _watch_between_vertices(rng, sensor, graph["vertices"])
    for terms in _all_terms(data):
        for length in ("duration", "cooldown"):
            if terms.get(length):
                terms[length] = round(terms[length] * pace) + rng.choice([-1, 0, 0, 1, 1])
    _move_time_limit(data, lambda limit: math.ceil(limit * pace) + 1)


@_variant
def site(rng, data):
    """One or more of a response, a task, line sensors and a choice of starts."""
    features = [_add_response, _add_task, _add_lines, _widen_starts]
    for add in rng.sample(features, rng.choice([1, 1, 2, 2, 3])):
        add(rng, data)
    _keep_starts_from_snapping_at_lines(data)


def _slow_edges(rng, a, b, times):
    time, kind = rng.choice(times), rng.random()
    if kind < 0.12:
        return [{"from": a, "to": b, "time": time, "back": False}]
    if kind < 0.3:
        return [{"from": a, "to": b, "time": time, "back": rng.randint(1, 3)}]
    if kind < 0.34:
        return [[a, b, time], {"from": a, "to": b, "time": time + 1, "back": False}]
    return [[a, b, time]]


def _watch_between_vertices(rng, sensor, where):
    """A list of vertices sees nothing under way, so a segment of corridor becomes a strip."""
    points = sorted(where[vertex] for vertex in sensor.get("vertices", ()))
    if points and points == [[points[0][0] + i, points[0][1]] for i in range(len(points))]:
        (left, y), (right, _) = points[0], points[-1]
        left, right = left - rng.choice([0.1, 0.4, 0.7]), right + rng.choice([0.1, 0.4, 0.7])
        del sensor["vertices"]
        sensor["polygon"] = _box(left, y - 0.13, right, y + 0.13)


def _add_response(rng, data):
    data["response"] = {"time": rng.choice([1, 1, 2, 2, 3, 4, 6])}


def _add_task(rng, data):
    """The target is often covered and a place to act from, so that the task overlaps a dwell."""
    task = data["task"] = rng.randint(1, 3)
    _move_time_limit(data, lambda limit: limit + task)
    if "graph" not in data:
        return
    if "exit" not in data and rng.random() < 0.3:
        data["exit"] = rng.choice(_ends(data, touching=data["target"]) or [[data["target"]]])[0]
        _move_time_limit(data, lambda limit: limit + 2)
    if rng.random() < 0.6:
        guard = {"at": data["target"], "radius": 0.3, **_probability(rng, data)}
        data["sensors"].append(guard)


def _add_lines(rng, data):
    """Short lines across edges: between two steps, exactly on one, or through a vertex."""
    for _ in range(rng.randint(1, 2)):
        if "graph" in data and (ends := _ends(data)):
            (ax, ay), (bx, by) = map(data["graph"]["vertices"].get, rng.choice(ends))
            fraction, half = rng.choice([0.21, 0.5, 0.5, 0.83, 1]), 0.31
        else:
            (ax, ay), (bx, by) = (0, 1), (3, 1)
            fraction, half = rng.uniform(0.2, 1), rng.choice([1.1, 4])
        x, y = ax + (bx - ax) * fraction, ay + (by - ay) * fraction
        angle = math.atan2(by - ay, bx - ax) + 1.4  # askew, so that it runs along no edge
        dx, dy = half * math.cos(angle), half * math.sin(angle)
        line = {"line": [[x - dx, y - dy], [x + dx, y + dy]], **_probability(rng, data)}
        switches = [sensor.get("knockout_area") for sensor in data["sensors"]]
        if (switch := rng.choice(switches)) and "radius" not in switch and rng.random() < 0.7:
            line["knockout_area"] = copy.deepcopy(switch)
        elif rng.random() < 0.3:
            line["at"] = [ax, ay]
        data["sensors"].append(line)


def _widen_starts(rng, data):
    for agent in rng.sample(data["agents"], rng.randint(1, len(data["agents"]))):
        if "mesh" in data:
            agent["start"] = rng.choice([{"border": True}, {"polygon": _box(-1, -1, 1.1, 2)}])
            continue
        x, y = data["graph"]["vertices"][agent["start"]]
        box = {"polygon": _box(x - 1.1, y - 1.2, x + 1.1, y + 1.2)}
        agent["start"] = rng.choice([box, box, {"line": [[x - 1, y], [x + 1, y]]}])


def _keep_starts_from_snapping_at_lines(data):
    """No start snaps across a line sensor, and on a mesh it may then get a vertex of its own.

    The exhaustive search knows neither rule, so such a start gets a form that needs no snapping.
    """
    lines = [shapely.LineString(sensor["line"]) for sensor in data["sensors"] if "line" in sensor]

    def is_near(shape):
        return any(shape.distance(line) < 0.5 for line in lines)

    for agent in data["agents"]:
        start = agent["start"] if isinstance(agent["start"], dict) else {}
        if "line" in start and is_near(shapely.LineString(start["line"])):
            (left, y), (right, _) = start["line"]
            agent["start"] = {"polygon": _box(left - 0.1, y - 0.4, right + 0.1, y + 0.4)}
        elif "mesh" in data and "polygon" in start and is_near(shapely.Polygon(start["polygon"])):
            agent["start"] = {"border": True}


def _probability(rng, data):
    certain = data["detection"]["model"] == "binary" or rng.random() < 0.2
    return {} if certain else {"probability": rng.choice([0.1, 0.4, 0.9])}


def _ends(data, touching=None):
    edges = data["graph"]["edges"]
    ends = [[e["from"], e["to"]] if isinstance(e, dict) else e[:2] for e in edges]
    return [pair for pair in ends if touching in (None, *pair)]


def _all_terms(data):
    return [owner[kind] for owner in (data, *data["agents"]) for kind in ACTIONS if owner.get(kind)]


def _move_time_limit(data, moved):
    for limit in ("deadline", "arrive_at"):
        if isinstance(data["goal"].get(limit), int):
            data["goal"][limit] = moved(data["goal"][limit])


def _box(left, bottom, right, top):
    return [[left, bottom], [right, bottom], [right, top], [left, top]]
