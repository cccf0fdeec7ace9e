"""Families with sensors that change, and a way to set the sensors of any family on cycles."""

import copy
import math
import random

from tests.draws.sketch import family


def clocked(draw):
    """Returns the family in which some of another family's sensors have cycles."""

    def from_seed(seed):
        rng, data = random.Random(f"clocked {draw.__name__} {seed}"), copy.deepcopy(draw(seed))
        lengths, sensors = _lengths(rng), data["sensors"]
        data["detection"].pop("evasion", None)  # it is refused where sensors change
        plain = [sensor for sensor in sensors if _has_a_plain_chance(sensor)]
        for sensor in rng.sample(plain, rng.randint(min(len(plain), 1), len(plain))):
            _add_cycle(rng, data, sensor, rng.choice(lengths))
        if "graph" in data and (not plain or rng.random() < 0.3):
            sensors.append(_guard(rng, data, rng.choice(lengths)))
        _choose_start(rng, data)
        if rng.random() < 0.2:
            data["goal"].pop("deadline", None)
        return data

    from_seed.__name__ = f"clocked_{draw.__name__}"
    return from_seed


@family
def shutters(rng, s):
    """Gates that open in turn, with few places between them at which it is safe to wait."""
    way, lengths = s.corridor("r", rng.randint(4, 7)), _lengths(rng)
    _slow_down(rng, s)
    for x in rng.sample(range(1, len(way) - 1), rng.randint(1, 3)):
        gate = rng.choice([_disc(x, 0.3), _disc(x, 0.7), _disc(x + 0.5, 0.3), _beam(x + 0.4)])
        s.data["sensors"].append(gate | _blinking(rng, rng.choice(lengths), s.door()))
    for _ in range(rng.randint(0, 3)):
        s.cover(s.segment(way), rng.choice([0.05, 0.1, 0.3]))
    if rng.random() < 0.5:
        s.join(rng.choice(way[:3]), *s.corridor("w", rng.randint(0, 2)), rng.choice(way[2:]))
    s.agent(way[0])
    s.set(target=way[-1], task=rng.choice([0, 0, 0, 1, 2]))
    if rng.random() < 0.3:
        s.set(target=rng.choice(way[1:]), exit=rng.choice(way))
    if rng.random() < 0.4:
        s.set(response={"time": rng.randint(1, 6)})
    s.goal(len(way) + 3, 12, arrive_at=0.15, no_deadline=0.45)
    _choose_start(rng, s.data)


@family
def tangled_shutters(rng, s):
    """Blinking sensors on tangled ground, where a loop may be the only safe way to pass time."""
    names, lengths = s.tangle(rng.randint(5, 9), rng.randint(1, 4)), _lengths(rng)
    _slow_down(rng, s)
    for _ in range(rng.randint(1, 3)):
        s.cover(s.some(names[1:], 3))
        s.data["sensors"][-1].update(_blinking(rng, rng.choice(lengths), s.door()))
    for _ in range(rng.randint(0, 3)):
        s.cover(s.some(names, 3), rng.choice([0.05, 0.1, 0.5]))
    s.agent(names[0])
    s.set(target=names[-1], task=rng.choice([0, 0, 1, 3]))
    if rng.random() < 0.4:
        s.set(exit=rng.choice(names))
    if rng.random() < 0.4:
        s.set(response={"time": rng.randint(1, 5)})
    s.goal(7, 10, arrive_at=0.15, no_deadline=0.45)
    _choose_start(rng, s.data)


@family
def timed_actions(rng, s):
    """An action must be timed for a sensor that is off, or elsewhere, when the agent takes it."""
    way, lengths = s.corridor("r", rng.randint(3, 6)), _lengths(rng)
    _slow_down(rng, s)
    for _ in range(rng.randint(2, 4)):
        x = rng.randrange(1, len(way) - 1)
        gate = rng.choice([_disc(x, 0.3), _disc(x, 1.2), _disc(x + 0.5, 0.3), _beam(x - 0.4)])
        gate["knockout_area"] = {"vertices": s.some(way[: x + 1])}
        cycle = _blinking(rng, rng.choice(lengths), s.door(), rng.choice([0, 0.3]))
        s.data["sensors"].append(gate | (cycle if rng.random() < 0.8 else {"probability": 0.9}))
    if rng.random() < 0.6:
        s.cover(s.segment(way, 5), 0.1)
    s.agent(way[0])
    for kind in s.some(["knockout", "confusion"]):
        s.set(**{kind: getattr(s, kind)([0, 1, 2, 4])})
    s.set(target=way[-1], budget=rng.randint(1, 2))
    if rng.random() < 0.25:
        s.set(response={"time": rng.randint(1, 3)})
    s.goal(len(way) + 2, 6)
    _choose_start(rng, s.data)


@family
def rounds(rng, s):
    """Guards walk two corridors and a camera pans over them. A helper sometimes stands by."""
    near, far = s.corridor("r", 4), s.corridor("q", 4)
    s.where.update({name: [x, 1] for x, name in enumerate(far)})
    for x in rng.sample(range(5), 3):
        s.join(near[x], far[x])
    _slow_down(rng, s)
    lengths = rng.choice([[4], [6], [8], [4, 8], [4, 6]])
    s.data["sensors"] += [_guard(rng, s.data, rng.choice(lengths)) for _ in range(2)]
    camera = {"at": [rng.choice([1.53, 2.47]), -0.61], "radius": 2.03}
    camera |= {"bearing": rng.randrange(360), "field_of_view": rng.choice([41, 97])}
    s.data["sensors"].append(camera)
    _add_cycle(rng, s.data, camera, rng.choice(lengths))
    s.agent(near[0])
    if rng.random() < 0.25:
        s.agent(rng.choice(far))
    s.set(target=rng.choice([near[-1], far[-1]]), budget=rng.randint(0, 1))
    s.set(knockout=s.knockout([1, 3], range=1.13), confusion=s.confusion([0, 2]))
    s.goal(7, 6)
    s.data["detection"]["threshold"] = rng.choice([1, 1, 2])
    _choose_start(rng, s.data)


@family
def long_climbs(rng, s):
    """Edges that outlast a cycle, so that no step is always seen and yet no moment is safe."""
    way, lengths = s.corridor("r", rng.randint(2, 3)), _lengths(rng)
    for edge in s.edges:
        edge.append(rng.randint(3, 9))
    for _ in range(rng.randint(1, 3)):
        camera = _disc(round(rng.uniform(0.3, len(way) - 1.3), 3), rng.choice([0.31, 0.62, 1.13]))
        s.data["sensors"].append(camera | {"probability": rng.choice([0.05, 0.1, 0.3])})
        _add_cycle(rng, s.data, s.data["sensors"][-1], rng.choice(lengths))
    around = s.corridor("w", 0)
    s.edges += [[way[0], *around, rng.randint(2, 8)], [*around, way[-1], rng.randint(2, 8)]]
    s.cover(around, s.chance())
    s.agent(way[0])
    s.set(target=way[-1])
    if rng.random() < 0.4:
        s.set(response={"time": rng.randint(1, 8)})
    if rng.random() < 0.2:
        s.set(confusion=s.confusion([1, 3]), budget=1)
    s.goal(6 * len(way) - 6, 9)
    _choose_start(rng, s.data)


def _lengths(rng):
    """The lengths of one scenario's cycles. They repeat together within twelve steps."""
    return rng.choice([[2], [3], [4], [5], [7], [2, 3], [2, 4], [3, 6], [3, 4]])


def _choose_start(rng, data):
    if rng.random() < 0.5:
        data["start_time"] = rng.randrange(14)


def _slow_down(rng, s):
    times = rng.choice([[1], [1], [1, 1, 2], [1, 2, 3]])
    for number, (tail, head) in enumerate(s.edges):
        one_way = {"back": False} if rng.random() < 0.08 else {}
        s.edges[number] = {"from": tail, "to": head, "time": rng.choice(times), **one_way}


def _disc(x, radius):
    return {"at": [x, 0], "radius": radius}


def _beam(x):
    return {"line": [[x, -0.3], [x, 0.3]]}


def _blinking(rng, length, chance, least=0):
    """A cycle in which a sensor is off, or else weak, for a step or two."""
    gap = rng.randint(1, min(2, length - 1))
    lull = {"probability": least} if least else {"live": False}
    cycle = [{"hold": length - gap}, {"hold": gap, **lull}]
    return {"probability": chance, "cycle": cycle, "phase": rng.randrange(length + 2)}


def _has_a_plain_chance(sensor):
    return isinstance(sensor.get("probability", 1), int | float)


def _add_cycle(rng, data, sensor, length):
    cuts = sorted(rng.sample(range(1, length), min(rng.randint(1, 2), length - 1)))
    times = [stop - first for first, stop in zip([0, *cuts], [*cuts, length], strict=True)]
    changes = [{"live": False}]
    if data["detection"]["model"] == "probabilistic" and "probability" in sensor:
        changes.append({"probability": rng.choice([0.05, 0.4, 1])})
    if "radius" in sensor:
        changes.append({"radius": round(sensor["radius"] * rng.choice([0.43, 1.37]), 4)})
    if "bearing" in sensor:
        changes += [{"bearing": (sensor["bearing"] + turn) % 360} for turn in (71, 163, 254)]
        changes.append({"field_of_view": rng.choice([23, 211])})
    is_centred = "radius" in (sensor.get("knockout_area") or {})
    if "radius" in sensor and not isinstance(sensor["at"], str) and not is_centred:
        changes.append({"at": [round(x + rng.uniform(-1.5, 1.5), 3) for x in sensor["at"]]})
    stages = [{}, *(rng.choice(changes) for _ in times[1:])]
    sensor["cycle"] = [
        {rng.choice(["hold", "hold", "move"]): time, **stage}
        for time, stage in zip(times, stages, strict=True)
    ]
    sensor["phase"] = rng.randrange(length + 2)


def _guard(rng, data, length):
    """A patrol near two or three vertices, whose round takes a whole number of steps."""
    where = data["graph"]["vertices"]
    near = (where[name] for name in rng.choices(list(where), k=rng.randint(2, 3)))
    route = [[round(x + rng.uniform(-0.4, 0.4), 3) for x in point] for point in near]
    is_closed = len(route) > 2 and rng.random() < 0.6
    route += route[:1] * is_closed
    distance = sum(map(math.dist, route, route[1:])) * (1 if is_closed else 2)
    walking = rng.choice([length, rng.randint(2, length)])
    patrol = {"route": route, "speed": distance / walking}
    if walking < length:
        patrol["every"] = length
    guard = {"radius": rng.choice([0.71, 1.19]), "patrol": patrol, "phase": rng.randrange(length)}
    if rng.random() < 0.4:
        guard["field_of_view"] = rng.choice([83, 171])
    if rng.random() < 0.4:
        guard["knockout_area"] = {"vertices": rng.sample(list(where), 2)}
    if data["detection"]["model"] == "probabilistic" and rng.random() < 0.6:
        guard["probability"] = rng.choice([0.3, 0.9, 1])
    return guard


CYCLES = [shutters, tangled_shutters, timed_actions, rounds, long_climbs]
