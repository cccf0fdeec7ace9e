"""Families built round slow edges and a response, where the variants meet a trap only by luck."""

from tests.draws.sketch import family


@family
def long_edges(rng, s):
    """Sensors along edges too long for one effect, so that it counts when the agent sets out."""
    way = s.corridor("r", rng.randint(2, 3))
    for edge in s.edges:
        edge.append(rng.randint(2, 7))
    length = sum(time for *_, time in s.edges)
    for _ in range(rng.randint(2, 4)):
        at = [round(rng.uniform(0.2, len(way) - 1), 3), 0.05]
        sensor = {"at": at, "radius": rng.choice([0.17, 0.31, 0.62])}
        s.data["sensors"].append(sensor | rng.choice([{}, {"probability": s.chance()}]))
    if rng.random() < 0.5:
        s.cover(s.some(way), 0.1)
    s.agent(way[0])
    for kind in s.some(["knockout", "confusion"]):
        s.set(**{kind: getattr(s, kind)([2, 3, 5, 8], cooldown=rng.choice([0, 3, 6, 9]))})
    s.data.get("knockout", {}).update(range=rng.choice([0.6, 1.1]))
    s.set(target=way[-1], budget=rng.randint(2, 3))
    s.goal(length, 7, arrive_at=0.15)


@family
def covered_crossing(rng, s):
    """The runner must set out so as to be in each beam just while the helper has it off."""
    way, side = s.corridor("r", rng.randint(1, 2)), s.corridor("h", rng.randint(1, 3))
    for edge in s.edges:
        edge.append(rng.randint(3, 6) if edge[0] in way else rng.randint(1, 4))
    for _ in range(rng.randint(2, 3)):
        x = round(rng.uniform(0.1, len(way) - 1.1), 3)
        beam = rng.choice([{"line": [[x, -1], [x, 1]]}, {"at": [x, 0], "radius": 0.18}])
        switches = {"vertices": s.some(side, 1)}
        s.data["sensors"].append(beam | {"probability": s.door(), "knockout_area": switches})
    if rng.random() < 0.6:
        control = {"at": [rng.uniform(0, len(side)), 4], "radius": 1.1, "probability": 0.1}
        s.data["sensors"].append(control | {"knockout_area": False})
    if rng.random() < 0.4:
        s.cover(way[:1], 0.05)
    s.runner(way[0])
    s.agent(side[0])
    s.set(target=way[-1], knockout=s.knockout([0, 2, 3, 4]), budget=3)
    s.goal(5 * len(way), 6)


@family
def confusion_under_way(rng, s):
    """The helper's confusion is no better than the runner's, but the runner is between vertices."""
    way, side = s.corridor("r", rng.randint(1, 2)), s.corridor("h", 0)
    for edge in s.edges:
        edge.append(rng.randint(3, 6))
    for _ in range(rng.randint(1, 3)):
        at = [round(rng.uniform(0.3, len(way) - 1.1), 3), 0]
        s.data["sensors"].append({"at": at, "radius": rng.choice([0.17, 0.31]), "probability": 0.8})
    if rng.random() < 0.4:
        s.cover(side, 0.05)
    s.agent(way[0])
    s.agent(side[0])
    s.set(target=way[-1], confusion=s.confusion([0, 1, 2], dwell=0), budget=rng.randint(1, 3))
    s.goal(6 * len(way) - 6, 3)


@family
def late_dash(rng, s):
    """The safer way dawdles in view; the exposed one is too quick for the response."""
    way, dash = s.corridor("r", rng.randint(4, 6)), s.corridor("q", rng.randint(0, 2))
    s.join(rng.choice(way[:3]), *dash, way[-1])
    for edge in s.edges:
        edge.append(rng.choice([1, 1, 1, 2, 3]))
    s.cover(dash, rng.choice([1, 0.9]), s.some(way))
    for _ in range(2):
        s.cover(s.segment(way, 4), s.chance(), rng.choice([(), s.some(way + dash)]))
    s.agent(way[0])
    if rng.random() < 0.4:
        side = s.corridor("h", rng.randint(1, 3))
        s.cover(side[1:], rng.choice([1, 0.5]))
        s.cover([rng.choice(way[1:3]), *dash], 1, [side[-1]])
        s.agent(side[0])
    s.set(target=way[-1], knockout=s.knockout([0, 1, 3]), budget=rng.randint(0, 2))
    s.set(response={"time": rng.randint(1, 5)}, task=rng.choice([0, 0, 1, 2]))
    s.goal(len(way), 5, arrive_at=0.25)


TIMING = [long_edges, covered_crossing, confusion_under_way, late_dash]
