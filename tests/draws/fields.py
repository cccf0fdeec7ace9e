"""Seeded small scenarios that mix all the rules, as plain data."""

import math
import random


def solo(seed):
    """One agent, or two as alternative starts."""
    rng = random.Random(f"solo {seed}")
    data = _field(rng, rng.randint(4, 7), rng.randint(2, 3), rng.randint(1, 2))
    _add_rules(rng, data, budgets=[0, 1, 1, 2, 2, 2.5, 3, 4])
    return {**data, "single_agent": True}


def team(seed, agents=2):
    """Short effects, long dwells and uneven abilities, so that helpers often matter."""
    rng = random.Random(f"team {seed} {agents}")
    data = _field(rng, rng.randint(4, 6) if agents == 2 else 4, 3 if agents == 2 else 2, agents)
    _add_rules(rng, data, budgets=[1, 2, 2, 3] if agents == 2 else [1, 2, 2])
    if rng.random() < 0.5:
        data["agents"][0][rng.choice([k for k in ("knockout", "confusion") if k in data])] = False
    return data


def _field(rng, columns, rows, agents):
    where = {
        f"v{row}_{column}": [column + row % 2 / 2, row * math.sqrt(3) / 2]
        for column in range(columns)
        for row in range(rows)
    }
    names = list(where)
    keep = rng.choice([0.7, 0.85, 1])
    edges = [
        [a, b]
        for a in names
        for b in names
        if a < b and math.dist(where[a], where[b]) < 1.01 and rng.random() < keep
    ]
    sensors = [
        {
            "at": [round(rng.uniform(1.2, columns - 1), 2), round(rng.uniform(-0.3, rows - 1), 2)],
            "radius": round(rng.uniform(0.9, 1.9), 3),
        }
        for _ in range(rng.randint(2, 5))
    ]
    starts = [rng.choice(names[:rows] if rng.random() < 0.7 else names) for _ in range(agents)]
    data = {
        "graph": {"vertices": where, "edges": edges},
        "target": rng.choice(names[-rows:]),
        "agents": [{"name": "abc"[i], "start": start} for i, start in enumerate(starts)],
        "sensors": sensors,
    }
    if rng.random() < 0.2:
        data["exit"] = rng.choice(names)
    return data


def _add_rules(rng, data, budgets):
    probabilistic = rng.random() < 0.6
    data["detection"] = {
        "model": "probabilistic" if probabilistic else "binary",
        "threshold": rng.choice([1, 2, 2, 2, 3]),
        "at_destination": rng.random() < 0.2,
        "looks_per_step": rng.choice([1, 1, 1, 0.5, 2]),
    }
    if probabilistic and rng.random() < 0.2:
        data["sensors"][0]["probability"] = rng.choice([0.3, 1])
    kinds = ["knockout"]
    if probabilistic:
        kinds = rng.choice([["knockout"], ["confusion"], ["knockout", "confusion"]])
    for kind in kinds:
        data[kind] = _terms(rng, kind)
        for agent in data["agents"]:
            if rng.random() < 0.25:
                agent[kind] = _terms(rng, kind)
    data["budget"] = rng.choice(budgets)
    goal = data["goal"] = {"objective": rng.choice(["fastest", "safest"])}
    timing = rng.random()
    if timing < 0.2:
        goal["arrive_at"] = rng.randint(4, 8)
    else:
        goal["deadline"] = "shortest" if timing < 0.3 else rng.randint(5, 9)
    if probabilistic and rng.random() < 0.4:
        goal["min_ped"] = rng.choice([0.05, 0.3, 0.6, 0.9])


def _terms(rng, kind):
    terms = {
        "duration": rng.choice([0, 1, 1, 2, 3]),
        "cost": rng.choice([1, 1, 1, 1, 1, 1, 1, 1.5, 2, 0.7, 0]),
        "cooldown": rng.choice([0, 0, 0, 1, 2, 4]),
        "dwell": rng.choice([0, 0, 0, 1, 2]),
    }
    if kind == "knockout":
        return {**terms, "range": round(rng.uniform(0.7, 2), 3)}
    return {**terms, "factor": rng.choice([0, 0.1, 0.1, 0.5])}


def mesh_team(seed):
    """A team on a mesh too large for the exhaustive search, with sensors across the way."""
    rng = random.Random(f"mesh team {seed}")
    agents = rng.choice([2, 2, 3])
    columns, rows = (rng.randint(8, 11), rng.randint(3, 5)) if agents == 2 else (7, 3)
    data = _field(rng, columns, rows, agents)
    for _ in range(rng.randint(1, 4)):
        at = [round(rng.uniform(2.5, columns - 2), 2), round(rng.uniform(0, rows - 1), 2)]
        data["sensors"].append({"at": at, "radius": round(rng.uniform(1.3, 2.3), 3)})
    _add_rules(rng, data, budgets=[2, 2, 3])
    for owner in (data, *data["agents"]):
        for kind in ("knockout", "confusion"):
            if kind in owner:
                owner[kind]["cost"] = owner[kind]["cost"] or 1
                owner[kind]["duration"] += 1
    for limit in ("deadline", "arrive_at"):
        if isinstance(data["goal"].get(limit), int):
            data["goal"][limit] += columns - 3
    if rng.random() < 0.3:
        data["goal"].pop("deadline", None)
    return data
