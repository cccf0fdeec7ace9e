"""Seeded drawings, each family built to break one way of turning a site into a network.

Corners lie on whole numbers and places on halves, so no feature is narrower than one unit, which is
well over the tolerance within which lines lie on one another.
"""

import math
from itertools import combinations, pairwise

import shapely

from tests.sites.drawing import FAR, Detector, Drawing, LineSensor, Link, box, closed

_CHANCES = (0.2, 0.5, 0.7, 0.9)


def shared_walls(random):
    """Closed outlines that lean on, overlap and hold one another, some on a long fence."""
    drawing = _rooms(random, range(-24, 25, 12), random.randint(2, 5))
    if random.random() < 0.3:
        x = random.choice(drawing.obstacles).points[0][0]
        drawing.add([(x, -FAR), (x, FAR)], random.randint(1, 5))
    return _with_cables(random, drawing)


def doors(random):
    """Narrow doors, stronger or weaker than their walls, beside corners and partitions."""
    drawing = _rooms(random, range(-24, 25, 12), random.randint(1, 4))
    return _with_cables(random, _with_doors(random, drawing))


def partitions(random):
    """A hall cut up by open lines that end on its walls, with doors next to the joints."""
    drawing = Drawing(start=(-27.5, random.randint(-25, 25) + 0.5))
    drawing.add(box(-24, -18, 24, 18), random.randint(2, 5), is_closed=True)
    x, y = random.choice([-12, 0, 12]), random.choice([-6, 6])
    drawing.add([(x, -18), (x, 18)], random.randint(1, 5))
    drawing.add([(random.choice([-24, 24]), y), (x, y)], random.randint(1, 5))
    drawing.target = _inside(random, drawing.obstacles[0].points)
    return _with_cables(random, _with_doors(random, drawing, grid=6))


def small_rooms(random):
    """Rooms that are smaller than a spacing, so that most hold no vertex of the mesh."""
    drawing = _rooms(random, range(-6, 7, 3), random.randint(2, 5))
    drawing.reach, drawing.spacings = 12, (5, 7, 10, 16)
    drawing.start = (-9.5, random.randint(-9, 9) + 0.5)
    return _with_cables(random, _with_doors(random, drawing, grid=3), grid=3)


def corridors(random):
    """A corridor with two bends, narrower than a spacing, that leads into a strong room."""
    width, y, turn = random.randint(1, 3), random.randint(-15, 15), random.randint(-15, -6)
    mouth, strength = random.choice([-20, 20]), random.choice([None, 4, 5])
    drawing = Drawing(start=(-27.5, 0.5), target=(12.5, 0.5))
    shift = width if mouth > y else -width
    lower = [(-22, mouth), (turn, mouth), (turn, y), (0, y)]
    upper = [(-22, mouth + width), (turn + shift, mouth + width), (turn + shift, y + width)]
    drawing.add([*lower, (0, -22), (24, -22), (24, 24)], strength)
    drawing.add([*upper, (0, y + width), (0, 24), (24, 24)], strength)
    if random.random() < 0.5:
        drawing.add([(-22, mouth), (-22, mouth + width)], random.randint(0, 2))
    if random.random() < 0.5:
        drawing.sensors.append(LineSensor([(0, y), (0, y + width)], random.choice(_CHANCES)))
    return drawing


def gaps(random):
    """Rows of fences and solid blocks across the map, with narrow gaps or none."""
    drawing = Drawing(start=(-27.5, random.randint(-20, 20) + 0.5), target=(27.5, 0.5))
    for x in random.sample([-18, -6, 6, 18], random.randint(1, 3)):
        y, width = random.randint(-20, 20), random.choice([0, 1, 1, 2])
        for low, high in ((-FAR, y), (y + width, FAR)):
            if random.random() < 0.35:
                drawing.add(box(x, low, x + random.randint(1, 8), high), None, is_closed=True)
            else:
                drawing.add([(x, low), (x, high)], random.choice([None, 1, 2, 3]))
        if width and random.random() < 0.5:
            drawing.sensors.append(LineSensor([(x, y), (x, y + width)], random.choice(_CHANCES)))
    return drawing


def crossings(random):
    """Straight lines across the map that cross near its middle, at angles down to a degree."""
    drawing = Drawing(start=(-28.5, 0.5), target=(28.5, 0.5), grounds=("mesh",))
    drawing.spacings, degrees = (5, 10, 16, 25), random.uniform(-25, 0)
    x, y = random.uniform(-3, 3), random.uniform(-10, 10)
    for _ in range(random.randint(2, 3)):
        east, north = math.sin(math.radians(degrees)), math.cos(math.radians(degrees))
        length = FAR * random.uniform(1.6, 2)
        line = [(x + way * length * east, y + way * length * north) for way in (-1, 1)]
        if random.random() < 0.85:
            drawing.add(line, random.randint(1, 5))
        if random.random() < 0.5:
            drawing.sensors.append(LineSensor(line, random.choice(_CHANCES)))
        degrees += random.choice([1, 1.5, 2, 4, 7, 12, 30])
    return drawing


def corners(random):
    """Two halls that bar the map between them, and touch only at a corner."""
    drawing = Drawing(start=(-27.5, 0.5), target=(27.5, 0.5))
    x, y = random.choice([-12, 0, 6]), random.choice([-12, 0, 0, 6])
    halls = [box(x - 12, -FAR, x, y), box(x, y, x + 12, FAR)]
    if random.random() < 0.5:
        halls = [[(x, y), (x - 40, far), (x + 40, far)] for far in (-FAR, FAR)]
        drawing.grounds = ("mesh", "rows", "rows")
    for hall in halls:
        drawing.add(hall, random.choice([None, 1, 2, 3, 4]), is_closed=True)
        if random.random() < 0.4:
            drawing.sensors.append(LineSensor(closed(hall), random.choice(_CHANCES)))
    return drawing


def on_vertices(random):
    """Floor plans whose lines run through vertices and along rows, or micrometres beside them."""
    drawing = random.choice([shared_walls, doors, partitions, beams])(random)
    drawing.grounds = ("rows", "rows", "graph")
    return drawing


def beams(random):
    """Line sensors that stand free, cross the map, or closely ring the start or the target."""
    drawing = Drawing(start=(-20.5, random.randint(-20, 20) + 0.5), target=(14.5, 0.5))
    for x in random.sample([-12, -6, 0, 6], random.randint(0, 3)):
        low, high = random.choice([(-FAR, FAR), (-FAR, FAR), (-FAR, 18), (-12, 12)])
        drawing.sensors.append(LineSensor([(x, low), (x, high)], random.choice([*_CHANCES, 1])))
        if random.random() < 0.3:
            drawing.add([(x, low), (x, high)], random.randint(1, 3))
    for x, y in random.sample([drawing.start, drawing.target], random.randint(1, 2)):
        size = random.randint(0, 4) + 0.5
        ring = closed(box(x - size, y - size, x + size, y + size))
        drawing.sensors.append(LineSensor(ring, random.choice([*_CHANCES, 1])))
    if random.random() < 0.3:
        drawing.exit = (-27.5, 27.5)
    return drawing


def starts(random):
    """Starts on a perimeter fence, along it, beside it, and on the border of the map."""
    drawing = Drawing(start=(-27.5, 0.5), target=(random.randint(-5, 5) + 0.5, 0.5))
    drawing.grounds, size = ("mesh", "mesh", "rows"), random.choice([12, 18, 24])
    fence, along = box(-size, -size, size, size), random.randint(1 - size, size - 1)
    for ring in [fence, box(-6, -6, 6, 6)][: random.randint(1, 2)]:
        drawing.add(ring, random.randint(1, 4), is_closed=True)
        if random.random() < 0.7:
            drawing.sensors.append(LineSensor(closed(ring), random.choice(_CHANCES)))
    drawing.typed_start = random.choice(
        [
            (-size, along),
            (along, size),
            random.choice(fence),
            (-size - 0.5, along),
            {"line": closed(fence)},
            {"line": fence[:2]},
            {"line": [(-size - 1, -size), (-size - 1, size)]},
            {"border": True},
        ]
    )
    return drawing


def watched_doors(random):
    """A fence with narrow doors, of which some are covered by a small area sensor."""
    drawing = Drawing(start=(-27.5, 0.5), target=(27.5, 0.5), spacings=(5, 7, 10), reach=36)
    drawing.grounds, x = ("mesh",), random.randint(-10, 10)
    drawing.add([(x, -FAR), (x, FAR)], 5)
    for y in random.sample([-24, 0, 24], random.randint(1, 3)):
        y += random.randint(-3, 3)
        drawing.add([(x, y), (x, y + 1)], random.randint(1, 4))
        if random.random() < 0.6:
            drawing.detectors.append(Detector((x, y + 0.5), 1.5))
    return drawing


def scribbles(random):
    """Triangles and bent lines at any angle, with no two features nearly touching."""
    drawing = Drawing(start=(-28.5, 0.5), grounds=("mesh",))
    drawing.target = (random.uniform(-8, 8), random.uniform(-8, 8))
    lines, wanted = [], random.randint(3, 6)
    while len(lines) < wanted:
        points = [(random.uniform(-26, 26), random.uniform(-26, 26)) for _ in range(3)]
        is_closed = random.random() < 0.75
        line = closed(points) if is_closed else points
        if not _keep_apart([*lines, line], drawing.target):
            wanted -= random.random() < 0.02  # a crowded drawing may have no space for another
            continue
        lines.append(line)
        kind = random.choice(["barrier", "barrier", "both", "sensor"])
        if kind != "sensor":
            drawing.add(points, random.randint(1, 4), is_closed)
        if kind != "barrier":
            drawing.sensors.append(LineSensor(line, random.choice(_CHANCES)))
    return drawing


def parts(random):
    """Doors and line sensors that name their barrier with `part_of`."""
    drawing = _rooms(random, range(-24, 25, 12), random.randint(1, 3))
    _with_doors(random, drawing, are_named=True)
    for number, obstacle in enumerate(drawing.obstacles):
        if random.random() < 0.6:
            drawing.sensors.append(LineSensor(None, random.choice(_CHANCES), part_of=number))
        elif obstacle.is_closed:
            side = obstacle.points[:2]
            drawing.sensors.append(LineSensor(side, random.choice(_CHANCES), part_of=number))
    return drawing


def links(random):
    """Culverts under the walls, and stairs to a floor that has a solid wall round it."""
    drawing = doors(random)
    drawing.reach, drawing.grounds = 42, ("mesh", "mesh", "rows")
    places = [
        drawing.start,
        drawing.target,
        *(_inside(random, box(-28, -28, 28, 28)) for _ in "ab"),
    ]
    ends = [random.sample(places, 2) for _ in range(random.randint(1, 3))]
    if random.random() < 0.4:
        floor = box(30, -6, 40, 6)
        drawing.add(closed(floor), None)
        ends.append((drawing.target, _inside(random, floor)))
        drawing.target = _inside(random, floor)
    for tail, head in ends:
        if tail != head:
            chance, is_one_way = random.choice([0, *_CHANCES]), random.random() < 0.3
            drawing.links.append(Link(tail, head, random.randint(1, 3), chance, is_one_way))
    return drawing


FAMILIES = {
    family.__name__: family
    for family in (
        shared_walls,
        doors,
        partitions,
        small_rooms,
        corridors,
        gaps,
        crossings,
        corners,
        on_vertices,
        beams,
        starts,
        watched_doors,
        scribbles,
        parts,
        links,
    )
}


def _rooms(random, grid, count):
    """Rectangles on a coarse grid, so that many share a wall. The target is in the first."""
    drawing = Drawing(start=(-27.5, random.randint(-25, 25) + 0.5))
    for _ in range(count):
        (left, right), (bottom, top) = (sorted(random.sample(grid, 2)) for _ in "xy")
        drawing.add(box(left, bottom, right, top), random.randint(1, 5), is_closed=True)
    drawing.target = _inside(random, drawing.obstacles[0].points)
    if random.random() < 0.15:
        drawing.exit = (grid[-1] + 2.5, 0.5)
    return drawing


def _inside(random, corners):
    (left, bottom), _, (right, top), _ = corners
    return random.randrange(left, right) + 0.5, random.randrange(bottom, top) + 0.5


def _panels(obstacle, grid):
    """An obstacle's sides, cut at each line of the grid into lists of points one unit apart."""
    for a, b in map(sorted, pairwise(obstacle.line)):
        points = [(x, y) for x in range(a[0], b[0] + 1) for y in range(a[1], b[1] + 1)]
        if len(points) < FAR:
            yield from (tuple(points[i : i + grid + 1]) for i in range(0, len(points) - grid, grid))


def _with_doors(random, drawing, grid=12, are_named=False):
    """At most one door in each panel of wall, most often at or next to the panel's end."""
    hosts = {p: n for n, wall in enumerate(drawing.obstacles) for p in _panels(wall, grid)}
    for panel in random.sample(list(hosts), min(len(hosts), random.randint(2, 7))):
        width = random.randint(1, min(3, grid - 1))
        spare = grid - width
        offset = random.choice([0, 1, spare - 1, spare, random.randint(0, spare)])
        door = [panel[offset], panel[offset + width]]
        delay = random.choice([0, 0, 1, 1, 2, 6])
        drawing.add(door, delay, part_of=hosts[panel] if are_named else None)
    return drawing


def _with_cables(random, drawing, grid=12):
    """Line sensors on most panels of wall and doors. Some stop at the doors and some run on."""
    if random.random() < 0.25:
        return drawing
    gates = [o.points for o in drawing.obstacles if math.dist(*o.points[:2]) < grid]
    for panel in dict.fromkeys(p for wall in drawing.obstacles for p in _panels(wall, grid)):
        ends = [panel[0], panel[-1]]
        if random.random() < 0.8:
            ends[1:1] = next((gate for gate in gates if set(gate) <= set(panel)), [])
        for a, b in zip(ends[::2], ends[1::2], strict=True):
            if a != b and random.random() < 0.97:
                drawing.sensors.append(LineSensor([a, b], random.choice([*_CHANCES[1:], 1])))
    drawing.sensors += [
        LineSensor(gate, random.choice(_CHANCES)) for gate in gates if random.random() < 0.7
    ]
    return drawing


def _keep_apart(lines, place):
    """Whether every corner and crossing, and a place, is over a unit from each side not on it."""
    sides = shapely.linestrings([side for line in lines for side in pairwise(line)])
    points = [shapely.intersection(a, b) for a, b in combinations(sides, 2) if a.crosses(b)]
    points += [shapely.Point(point) for line in [*lines, [place]] for point in line]
    distances = shapely.distance(sides[:, None], points)
    return not ((distances > 1e-9) & (distances < 1)).any()
