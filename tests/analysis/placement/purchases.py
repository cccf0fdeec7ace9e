"""Small studies with upgrades, and what trying every purchase in them gives."""

import math
import random
import warnings
from itertools import combinations

import sidestep
from sidestep.analysis.placement.model import Rules
from sidestep.analysis.placement.placing import placement_of
from sidestep.support.run_control import RunControl
from tests.analysis.placement.subsets import CLOSED

THREATS = ("slow", "quick", "sly")
ACTIONS = (
    {"knockout": {"range": 1.6, "duration": 2}, "budget": 1},
    {"confusion": {"factor": 0.4, "duration": 2}, "budget": 1},
)


def by_threat(values):
    return {"by": "threat", **dict(zip(THREATS, values, strict=True))}


def across(x, **more):
    return {"line": [[x, -1], [x, 3]], **more}


def drawn(seed, objective, actions=False):
    """A lane with a door, in three cases, with three candidates and three of seven upgrades."""
    rng = random.Random(f"{seed} {objective}")

    def each(*values):
        return by_threat(rng.choices(values, k=3))

    def sensor():
        at = [round(rng.uniform(0.5, 4), 2), round(rng.uniform(0, 1.7), 2)]
        chances = each(0, 0.1, 0.3, 0.3, 0.6, 0.6, 1)
        return {"at": at, "radius": rng.choice([1.1, 1.6, 2.1]), "probability": chances}

    wire = across(1.3, name="wire", probability=0.5)
    upgrades = [
        {"name": "strong", "set": {"obstacles.door.delay": each(1, 4, 6)}},
        {"name": "stronger", "set": {"obstacles.door.delay": 7}},
        {"name": "safe", "set": {"task": each(1, 3)}, "site": "inside"},
        {"name": "post", "set": {"response.time": 2}, "site": "inside"},
        {"name": "wired", "add": {"obstacles": [across(1.3, delay=1)], "sensors": [wire]}},
        {"name": "screen", "add": {"obstacles": [across(2.3, delay=2, height=9)]}},
        {"name": "paired", "set": {"detection.threshold": rng.choice([1, 2])}},
    ]
    goal = {"objective": objective, "min_ped": rng.choice([0, 0, 0, 0.3])}
    return {
        "cases": {"threat": list(THREATS)},
        "mesh": {"size": [5, 2]},
        "agents": [{"name": "a", "start": [0, 0]}],
        "target": by_threat(rng.choices([[5, 0], [5, 1.73]], k=3)),
        "obstacles": [across(4.2, name="door", delay=each(1, 2))],
        "sensors": [sensor() for _ in range(rng.choice([0, 1, 1]))],
        "detection": {"model": "probabilistic", "threshold": rng.choice([1, 1, 2, each(1, 2)])},
        "response": {"time": each(3, 5, 7), "spread": each(0, 1, 2), "communication": each(0.9, 1)},
        "goal": goal | ({"deadline": 12} if rng.random() < 0.2 else {}),
        "candidates": [
            sensor() | {"name": f"c{n}", "cost": rng.choice([1, 1, 2, 0.7])} | site
            for n, site in enumerate(rng.choices([{}, {}, {"site": "pole"}], k=3))
        ],
        "upgrades": [each | {"cost": rng.choice([0, 1, 1, 2])} for each in rng.sample(upgrades, 3)],
        **(rng.choice(ACTIONS) if actions else {}),
    }


def study_of(data):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sidestep.InputWarning)
        return sidestep.Study.from_dict(data)


def placed(data, spend=None, require=None, curve=False, control=None, **switches):
    control, rules = control or RunControl(), Rules(**switches)
    return placement_of(study_of(data), spend, control, require=require, curve=curve, _rules=rules)


def cost_of(data, names):
    items = [*data.get("upgrades", []), *data.get("candidates", [])]
    return sum(item.get("cost", 1) for item in items if item["name"] in names)


def purchases(data):
    items = [*data.get("upgrades", []), *data.get("candidates", [])]
    for size in range(len(items) + 1):
        for chosen in combinations(items, size):
            taken = [key for item in chosen for key in (*item.get("set", ()), item.get("site"))]
            if len(set(filter(None, taken))) == len(list(filter(None, taken))):
                yield frozenset(item["name"] for item in chosen)


def in_case(value, threat):
    if isinstance(value, list):
        return [in_case(each, threat) for each in value]
    if not isinstance(value, dict):
        return value
    return value[threat] if "by" in value else {k: in_case(v, threat) for k, v in value.items()}


def with_purchase(data, names, threat):
    """The scenario of one case with a purchase made, without the package's code for studies."""
    data = in_case({key: value for key, value in data.items() if key != "cases"}, threat)
    for upgrade in (each for each in data.pop("upgrades", []) if each["name"] in names):
        for key, value in upgrade.get("set", {}).items():
            *path, last = key.split(".")
            owner = data
            for name in path:  # the door and the guard stand first in their lists
                owner = owner[0 if isinstance(owner, list) else name]
            owner[last] = value
        for key, items in upgrade.get("add", {}).items():
            data[key] = data.get(key, []) + items
    bought = (each for each in data.pop("candidates", []) if each["name"] in names)
    sensors = [{k: v for k, v in each.items() if k not in ("cost", "site")} for each in bought]
    return sidestep.Scenario.from_dict(data | {"sensors": data.get("sensors", []) + sensors})


def every_purchase(data):
    """The results of each purchase, one for each case and each from a world of its own."""
    threats = data["cases"]["threat"]
    return {
        names: [sidestep.solve(with_purchase(data, names, threat)) for threat in threats]
        for names in purchases(data)
    }


def chance(data, result):
    if result.time is None:
        return 1.0
    is_estimated = data["goal"]["objective"] == "weakest"
    return result.interruption_estimate if is_estimated else 1 - result.ped


def worst_first(data, results):
    """Greater is better. Rounding makes ties of what differs only by the order of a sum."""
    is_timed = data["goal"]["objective"] == "fastest"
    return sorted(
        CLOSED
        if result.time is None
        else (result.time * is_timed, round(-math.log(max(1 - chance(data, result), 1e-16)), 7))
        for result in results
    )


def within(data, table, spend):
    return [names for names in table if spend is None or cost_of(data, names) <= spend + 1e-9]


def reaching(data, table, level, spend=None):
    affordable = within(data, table, spend)
    return [n for n in affordable if min(chance(data, own) for own in table[n]) >= level - 1e-9]
