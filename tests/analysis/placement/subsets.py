"""Scenarios with candidates, and what trying every subset of them gives."""

import math
import random
import warnings
from itertools import combinations

import sidestep
from sidestep.analysis.placement.model import Rules
from sidestep.analysis.placement.placing import placement_of
from sidestep.support.run_control import RunControl
from sidestep.world import build_world

CLOSED = (math.inf, math.inf)


def field(seed, candidates=8, size=(7, 3)):
    """A small mesh that a few candidates can span, under any threshold, goal and actions."""
    rng = random.Random(seed)
    width, height = size
    is_binary = rng.random() < 0.2

    def sensor():
        at = [round(rng.uniform(1, width - 1), 2), round(rng.uniform(0, 0.87 * height), 2)]
        chance = rng.choice([0.1, 0.3, 0.3, 0.6, 1, [[0, 0.7], [3, 0.05]]])
        radius = rng.choice([1.1, 1.6, 2.1]) if is_binary else rng.choice([1.6, 2.1, 2.6])
        return {"at": at, "radius": radius} | ({} if is_binary else {"probability": chance})

    costs = rng.choice([[1], [1], [1, 2], [0, 1, 1, 2], [0.4, 0.7, 1.1, 1.5]])
    candidates = [sensor() for _ in range(candidates)]
    candidates[-1] = rng.choice(candidates)  # often a twin, and so a tie
    data = {
        "mesh": {"size": [width, height]},
        "agents": [{"name": "a", "start": [0, 0]}],
        "target": [width, 0],
        "sensors": [sensor() for _ in range(rng.choice([0, 0, 1, 2]))],
        "detection": {"threshold": rng.choice([1, 1, 2, 2, 3])},
        "goal": {"objective": rng.choice(["fastest", "safest"])},
        "candidates": [
            candidate | {"name": f"c{i}", "cost": rng.choice(costs)} | _site(rng)
            for i, candidate in enumerate(candidates)
        ],
    }
    if not is_binary:
        data["detection"] |= {"model": "probabilistic", "looks_per_step": rng.choice([1, 1, 0.4])}
        data["goal"]["min_ped"] = rng.choice([0, 0, 0.2, 0.6])
    if rng.random() < 0.4:
        data |= {"knockout": {"range": rng.choice([1.5, 2.5]), "duration": 2}, "budget": 1}
    if rng.random() < 0.2 and not is_binary:
        data |= {"confusion": {"factor": 0.4, "duration": 2}, "budget": 1}
    if rng.random() < 0.3:
        data["goal"]["deadline"] = width + 2
    return data


def _site(rng):
    return {"site": rng.choice("pq")} if rng.random() < 0.35 else {}


def with_candidates(data, seed):
    """Any drawn scenario, with up to five of its sensors, or stronger twins of them, for sale."""
    rng = random.Random(seed)
    sensors = [{k: v for k, v in s.items() if k != "name"} for s in data["sensors"]]
    rng.shuffle(sensors)
    standing = sensors[4:] + sensors[:4][: rng.randint(0, 1)]
    candidates = sensors[:4] + sensors[:1]
    candidates = [
        candidate | {"name": f"c{i}", "cost": rng.choice([1, 1, 2])} | _site(rng)
        for i, candidate in enumerate(candidates)
    ]
    candidates[0]["cost"] = 1
    return data | {"sensors": standing, "candidates": candidates}


def scenario_of(data):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sidestep.InputWarning)
        return sidestep.Scenario.from_dict(data)


def placed(data, spend, curve=False, control=None, **switches):
    world = build_world(scenario_of(data))
    return placement_of(
        world, spend, control or RunControl(), curve=curve, _rules=Rules(**switches)
    )


def with_sensors(data, names):
    added = [c for c in data["candidates"] if c["name"] in names]
    sensors = [{k: v for k, v in c.items() if k not in ("cost", "site")} for c in added]
    return data | {"sensors": data.get("sensors", []) + sensors}


def cost_of(data, names):
    return sum(c.get("cost", 1) for c in data["candidates"] if c["name"] in names)


def layouts(data, spend):
    for size in range(len(data["candidates"]) + 1):
        for layout in combinations(data["candidates"], size):
            sites = [c["site"] for c in layout if "site" in c]
            names = frozenset(c["name"] for c in layout)
            if len(set(sites)) == len(sites) and cost_of(data, names) <= spend + 1e-9:
                yield names


def protection(data, time, ped):
    """Greater is worse for the agents. Rounding makes ties of what differs by a sum's order."""
    if time is None:
        return CLOSED
    is_safest = data.get("goal", {}).get("objective") == "safest"
    return 0 if is_safest else time, round(-math.log(ped), 7)


def solved(data):
    result = sidestep.solve(scenario_of(data))
    assert result.status in ("optimal", "infeasible")
    return result.time, result.ped


def every_subset(data, spend, solve=solved):
    """The protection of each layout, each from a world of its own."""
    return {
        names: protection(data, *(solve(with_sensors(data, names)) or (None, None)))
        for names in layouts(data, spend)
    }


def assert_best(data, table, spend, chosen, time, ped):
    best = max(value for names, value in table.items() if cost_of(data, names) <= spend + 1e-9)
    chosen = frozenset(chosen)
    assert table[chosen] == best == protection(data, time, ped)
    assert all(table[chosen - {name}] < best for name in chosen)
    cheapest = min(cost_of(data, names) for names, value in table.items() if value == best)
    assert math.isclose(cost_of(data, chosen), cheapest)
