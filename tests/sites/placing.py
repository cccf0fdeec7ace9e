"""Turns a drawing into a scenario: scaled, turned, shifted and rounded, on a mesh or a graph."""

import math
from itertools import pairwise, product
from typing import NamedTuple

from tests.sites.drawing import box, closed

UNIT_SECONDS, UNIT_STEPS = 600, 1000
"""One long unit of delay, with and without `travel`. No walk across a site takes as long."""

_METRES_IN_A_DEGREE = (71_700, 111_200)  # east and north, at 50 degrees north


class Placement(NamedTuple):
    """An affine map from a drawing's units to a scenario's coordinates, which it then rounds."""

    scale: tuple
    angle: float = 0
    shift: tuple = (0, 0)
    digits: int = 15
    in_degrees: bool = False

    def __call__(self, point):
        x, y = point[0] * self.scale[0], point[1] * self.scale[1]
        cos, sin = math.cos(self.angle), math.sin(self.angle)
        x, y = x * cos - y * sin, x * sin + y * cos
        if self.in_degrees:
            x, y = x / _METRES_IN_A_DEGREE[0], y / _METRES_IN_A_DEGREE[1]
        return [round(x + self.shift[0], self.digits), round(y + self.shift[1], self.digits)]


def scenario_of(drawing, random):
    """The data of a scenario whose answer is the drawing's, whatever `random` chooses."""
    ground = {"mesh": _any_mesh, "rows": _mesh_in_rows, "graph": _graph}
    place, data = ground[random.choice(drawing.grounds)](drawing, random)
    data["detection"] = {"model": "probabilistic", "threshold": 1}
    if has_travel := random.random() < 0.6:
        data["travel"], data["detection"]["look_every"] = {"speed": 3}, "5 s"
        if "graph" in data:  # its short edges would ask for too many steps in a delay
            data["step_seconds"] = 0.05

    def time(units):
        return f"{units * UNIT_SECONDS} s" if has_travel else units * UNIT_STEPS

    def line(points, part_of=None):
        # A line that names its barrier need not be drawn exactly on it.
        offset = 0 if part_of is None else random.choice([0, 0.1, -0.2])
        east, north = (offset, 0) if points[0][0] == points[-1][0] else (0, offset)
        return [place((x + east, y + north)) for x, y in points]

    def naming(part_of):
        return {} if part_of is None else {"part_of": f"obstacle {part_of}"}

    data["obstacles"] = []
    for number, (points, delay, is_closed, part_of) in enumerate(drawing.obstacles):
        shape = {"polygon" if is_closed else "line": line(points, part_of)}
        if is_closed and delay is not None and random.random() < 0.2:
            shape = {"line": line(closed(points))}
        delayed = {} if delay is None else {"delay": time(delay)}
        data["obstacles"].append({"name": f"obstacle {number}"} | shape | delayed | naming(part_of))
    random.shuffle(data["obstacles"])
    data["sensors"] = [
        ({"line": line(points, part_of)} if points else {}) | {"probability": p} | naming(part_of)
        for points, p, part_of in drawing.sensors
    ] + [
        {"at": place(at), "radius": radius * place.scale[0], "probability": 1}
        for at, radius in drawing.detectors
    ]
    if drawing.links:
        data["links"] = [
            {"from": place(link.tail), "to": place(link.head), "time": time(link.delay)}
            | ({"probability": link.probability} if link.probability else {})
            | ({"back": False} if link.is_one_way else {})
            for link in drawing.links
        ]
    start = drawing.typed_start or drawing.start
    if not isinstance(start, dict):
        start = place(start)
    elif "line" in start:
        start = {"line": line(start["line"])}
    data |= {"agents": [{"name": "intruder", "start": start}], "target": place(drawing.target)}
    return data | ({"exit": place(drawing.exit)} if drawing.exit else {})


def _any_placement(random):
    scale, angle = (random.choice([0.6, 1, 1]),) * 2, random.choice([0, random.uniform(0, 7)])
    match random.choice(["near", "near", "near", "near", "far", "far", "degrees"]):
        case "near":
            shift = random.choice([(0, 0), (random.uniform(-9, 9), random.uniform(-9, 9))])
            return Placement(scale, angle, shift, random.choice([2, 3, 6, 15])), {}
        case "far":
            return Placement(scale, angle, (512_345.6, 5_543_210.9), random.choice([3, 15])), {}
    return Placement(scale, angle, (8.5, 50), 8, in_degrees=True), {"crs": "EPSG:4326"}


def _any_mesh(drawing, random):
    (place, data), spacing = _any_placement(random), random.choice(drawing.spacings)
    reach = drawing.reach + random.uniform(1.5, 2.5) * spacing / place.scale[0]
    xs, ys = zip(*map(place, box(-reach, -reach, reach, reach)), strict=True)
    mesh = {"bounds": [min(xs), min(ys), max(xs), max(ys)], "spacing": spacing}
    return place, data | {"mesh": mesh}


def _mesh_in_rows(drawing, random):
    """A mesh that has a row at every sixth unit of the drawing, and a vertex at every sixth."""
    spacing = random.choice([5, 6, 10])
    half = 2 * math.ceil(drawing.reach / 12 + 0.5)
    row = spacing * math.sqrt(3) / 2
    origin = [-half * spacing, -half * row]
    shift = [random.choice([0, 0, 0, 1e-8, -1e-6, 3e-6, -1e-4]) for _ in "xy"]
    place = Placement((spacing / 6, row / 6), 0, shift, random.choice([5, 6, 15, 15]))
    return place, {"mesh": {"size": [2 * half, 2 * half], "origin": origin, "spacing": spacing}}


def _graph(drawing, random):
    """A vertex in each cell of the grid that the drawing's corners make, and edges between them.

    Some edges have a vertex or a bend on the line between their cells, or just beside it.
    """
    place, data = _any_placement(random)
    lines = [shape.points or [] for shape in (*drawing.obstacles, *drawing.sensors)]
    places = [point for point in (drawing.start, drawing.target, drawing.exit) if point]
    lines += [[(x - 0.5, y - 0.5), (x + 0.5, y + 0.5)] for x, y in places]
    reach = drawing.reach
    xs, ys = (
        sorted({-reach, reach} | {p[k] for line in lines for p in line if abs(p[k]) < reach})
        for k in (0, 1)
    )
    across, up = ([(low + high) / 2 for low, high in pairwise(cuts)] for cuts in (xs, ys))
    cells = list(product(range(len(across)), range(len(up))))
    vertices, edges = {f"{i} {j}": place((across[i], up[j])) for i, j in cells}, []
    for (i, j), (east, north) in product(cells, [(1, 0), (0, 1)]):
        tail, head = f"{i} {j}", f"{i + east} {j + north}"
        if head not in vertices:
            continue
        beside = random.choice([0, 0, 1e-6, -1e-6])
        gate = place((xs[i + 1] + beside, up[j]) if east else (across[i], ys[j + 1] + beside))
        match random.choice(["straight", "straight", "vertex", "bend"]):
            case "straight":
                edges.append([tail, head])
            case "bend":
                edges.append({"from": tail, "to": head, "via": [gate]})
            case "vertex":
                vertices[name := f"{tail} to {head}"] = gate
                edges += [[tail, name], [name, head]]
    return place, data | {"graph": {"vertices": vertices, "edges": edges}}
