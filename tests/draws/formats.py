"""The corners of the format: every kind of area and probability, margins, meshes and functions."""

import math

from tests.draws.sketch import family


@family
def all_shapes(rng, s):
    """Areas, knockout areas and probabilities of every form, on a graph, often with a margin."""
    names = _ladder(rng, s)
    s.set(sensors=[_sensor(rng, s.where, names) for _ in range(rng.randint(2, 4))])
    if rng.random() < 0.4:
        s.data["sensors"][0]["probability"] = {name: s.chance() for name in s.some(names, 8)}
    s.agent(names[0])
    if rng.random() < 0.3:
        s.agent(rng.choice(names[:-2]), knockout={"range": rng.choice([0, 1, 2]), "duration": 1})
    _rules(rng, s, names[-1])
    s.data["detection"]["margin"] = rng.choice([0, 0, 0.23, 0.61, 1])


@family
def small_mesh(rng, s):
    """The same on a mesh of any spacing, where places are positions and snap to vertices."""
    columns, rows, spacing = rng.randint(3, 5), rng.randint(1, 3), rng.choice([1, 1, 0.8, 1.25])
    where = {
        (row, column): [(column + row % 2 / 2) * spacing, row * math.sqrt(3) / 2 * spacing]
        for row in range(rows + 1)
        for column in range(columns + 1)
    }
    places = [[round(x + 0.1, 2), round(y - 0.05, 2)] for x, y in where.values()]
    del s.data["graph"]
    s.set(mesh={"size": [columns, rows], "spacing": spacing})
    s.set(sensors=[_sensor(rng, where, places) for _ in range(rng.randint(3, 5))])
    s.agent(places[0])
    _rules(rng, s, rng.choice(places[-columns - 2 :]))
    s.data["detection"]["margin"] = rng.choice([0, 0, 0.37])


@family
def own_functions(rng, s):
    """The only family whose data holds functions, and so cannot be written as JSON."""
    names = _ladder(rng, s)
    s.set(sensors=[_sensor(rng, s.where, names) for _ in range(rng.randint(2, 4))])
    s.data["sensors"][0]["probability"] = fading_eastward
    s.agent(names[0])
    if rng.random() < 0.3:
        s.agent(rng.choice(names[:-2]), confusion=s.confusion([0, 1, 2]))
    _rules(rng, s, names[-1])
    s.data["detection"]["evasion"] = rng.choice([best_placed, fused, patrolled])


def fading_eastward(x, y, distance):
    return 0.9 / (1 + distance + abs(x) / 4)


def best_placed(x, y, chances):
    """Only the best sensor counts, so that disabling the others gains nothing."""
    return 1 - max(chances, default=0)


def fused(x, y, chances):
    """Evidence adds up to a certainty, so that two actions may help where neither does alone."""
    return max(1 - sum(chances), 0)


def patrolled(x, y, chances):
    """Some ground is risky with no sensor at all."""
    return math.prod(1 - p for p in chances) * (0.9 if y < 0.41 and x > 1.23 else 1)


def _ladder(rng, s):
    near, far = s.corridor("r", rng.randint(3, 5)), s.corridor("q", 4)
    s.where.update({name: [x + 0.5, 0.9] for x, name in enumerate(far)})
    for x in rng.sample(range(4), 3):
        s.join(near[x], far[x])
    return near + far


def _rules(rng, s, target):
    s.set(target=target, knockout=s.knockout([0, 1, 2], range=rng.choice([0.7, 1, 1.6])))
    if rng.random() < 0.5:
        s.set(confusion=s.confusion([0, 1, 2]))
    s.set(budget=rng.randint(0, 2))
    s.goal(5, 3)
    s.data["detection"].update(
        threshold=rng.choice([1, 1, 2]), looks_per_step=rng.choice([1, 1, 0.4, 3])
    )


def _sensor(rng, where, places):
    x, y = rng.choice(list(where.values())[1:])
    at = [round(x + rng.uniform(-0.5, 0.5), 3), round(y + rng.uniform(-0.5, 0.5), 3)]
    sensor = {"at": at, **_area(rng, at, places)}
    if probability := rng.choice([None, None, 0.6, 1, [[0.3, 0.9], [1, 0.5], [1.6, 0]]]):
        sensor["probability"] = probability
    if rng.random() < 0.5:
        sensor["knockout_area"] = rng.random() < 0.8 and _area(rng, at, places)
    return sensor


def _area(rng, at, places):
    shape = rng.choice(["circle", "sector", "polygon", "vertices"])
    if shape == "vertices":
        return {"vertices": rng.sample(places, rng.randint(1, 4))}
    if shape == "polygon":
        # Corners in order round the sensor make a simple outline, which is often not convex.
        count = rng.randint(4, 7)
        angles = [(i + rng.uniform(0, 0.8)) * math.tau / count for i in range(count)]
        spokes = [(rng.uniform(0.4, 2.4), angle) for angle in angles]
        corners = [(at[0] + r * math.cos(a), at[1] + r * math.sin(a)) for r, a in spokes]
        return {"polygon": [[round(x, 3), round(y, 3)] for x, y in corners]}
    circle = {"radius": round(rng.uniform(0.8, 2.2), 3)}
    if shape == "circle":
        return circle
    return circle | {
        "bearing": rng.randrange(360),
        "field_of_view": rng.choice([45, 100, 200, 300]),
    }


FORMATS = [all_shapes, small_mesh, own_functions]
