"""Families with barriers, the sensors on them, looks on edges, and links, all on small graphs."""

from tests.draws.sketch import family


@family
def fences(rng, s):
    """Two ways through fences with doors, where an effect must outlast a delay in view."""
    near, far = _yard(rng, s)
    s.agent(near[0])
    s.set(target=rng.choice([near[-1], far[-1]]))
    _rules(rng, s)


@family
def fenced_team(rng, s):
    """A helper, behind a barrier of its own, switches off what watches the runner's fences."""
    near, _ = _yard(rng, s, length=2)
    side = s.corridor("h", rng.randint(1, 2))
    y = s.where[side[0]][1]
    s.data["obstacles"].append({"line": [[0.43, y - 1], [0.43, y + 1]], "delay": rng.randint(1, 3)})
    for sensor in s.data["sensors"]:
        sensor.update(probability=s.door(), knockout_area={"vertices": s.some(side, 1)})
    s.runner(near[0])
    s.agent(side[0])
    s.set(target=near[-1], knockout=s.knockout([0, 1, 3]), budget=rng.randint(1, 2))
    s.goal(6, 6)


@family
def culverts(rng, s):
    """Links under the fences, and looks on edges, which only a confusion can weaken."""
    near, far = _yard(rng, s)
    for number in rng.sample(range(len(s.edges)), 3):
        tail, head, time = s.edges[number]
        s.edges[number] = {"from": tail, "to": head, "time": time, "probability": s.chance()}
    pairs = [(a, b) for a in (near[0], far[0], near[1]) for b in (near[-1], far[-1])]
    s.set(links=[])
    for tail, head in s.some(pairs):
        link = {"from": tail, "to": head, "time": rng.randint(1, 9)}
        link |= rng.choice([{}, {"probability": s.chance()}, {"probability": s.door()}])
        s.data["links"].append(
            link | rng.choice([{}, {"back": False}, {"back": rng.randint(1, 9)}])
        )
    s.agent(near[0])
    if rng.random() < 0.25:
        s.agent(s.corridor("h", 0)[0], knockout=False)
    s.set(target=near[-1], confusion=s.confusion([0, 1, 3]))
    _rules(rng, s)


@family
def named_parts(rng, s):
    """The same fences, with doors and line sensors that name them by `part_of`."""
    near, far = _yard(rng, s, are_named=True)
    s.agent(near[0])
    s.set(target=rng.choice([near[-1], far[-1]]))
    _rules(rng, s)


def _yard(rng, s, length=3, are_named=False):
    """Two rows, at y = 0 and y = 4, that are joined in places. Fences run across both."""
    near, far = s.corridor("r", length), s.corridor("q", length)
    for x in {0, length, rng.randrange(length)}:
        s.join(near[x], far[x])
    for edge in s.edges:
        edge.append(rng.choice([1, 1, 2, 3]))
    s.set(obstacles=[])
    for number, x in enumerate(rng.sample([0.31, 0.5, 0.77, 1.25, 1.5, 1.83], rng.randint(1, 3))):
        _fence(rng, s, f"fence {number}", x, are_named)
    return near, far


def _fence(rng, s, name, x, is_named):
    obstacles, sensors, y = s.data["obstacles"], s.data["sensors"], rng.choice([0, 4])
    obstacles.append({"name": name, "line": [[x, -2], [x, 6]], "delay": rng.randint(1, 4)})
    beside = rng.choice(["nothing", "door", "door", "shed"])
    if beside == "door":
        door = {"name": f"door in {name}", "line": [[x, y - 0.5], [x, y + 0.5]]}
        obstacles.append(
            door | {"delay": rng.randint(0, 5)} | ({"part_of": name} if is_named else {})
        )
    elif beside == "shed":
        corners = [[x - 0.11, y - 0.5], [x, y - 0.5], [x, y + 0.5], [x - 0.11, y + 0.5]]
        obstacles.append({"polygon": corners, "delay": rng.randint(1, 3)})
    for barrier in obstacles[-1 - (beside == "door") :]:
        if "line" in barrier and rng.random() < 0.7:
            place = {"part_of": barrier["name"]} if is_named else {"line": barrier["line"]}
            switches = {"vertices": s.some(list(s.where), 3)}
            sensors.append(place | {"probability": s.chance(), "knockout_area": switches})
    if rng.random() < 0.7:
        at = [x + rng.choice([-0.07, 0.07]), rng.choice([0, 4])]
        sensors.append({"at": at, "radius": rng.choice([0.09, 0.337]), "probability": s.chance()})


def _rules(rng, s):
    kind = rng.choice(["knockout", "confusion"])
    s.set(**{kind: getattr(s, kind)([0, 1, 3, 5])}, budget=rng.randint(0, 2))
    s.data.get("knockout", {}).update(range=rng.choice([0.6, 1.1]))
    if rng.random() < 0.4:
        s.set(response={"time": rng.randint(1, 9)})
    if rng.random() < 0.2:
        s.set(exit="q0")
    s.goal(22 if "exit" in s.data else 11, 8, no_deadline=0.5)


BARRIERS = [fences, fenced_team, culverts, named_parts]
