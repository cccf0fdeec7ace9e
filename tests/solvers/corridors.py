"""Scenarios small enough to solve in one's head, and a short way to ask a solver about them."""

import warnings

from sidestep import InputWarning, Scenario
from sidestep.model.replay import replay
from sidestep.world import build_world

PROBABILISTIC = {"model": "probabilistic", "threshold": 1}


def corridor(length, covered=(), **fields):
    """Vertices v0 ... v<length> in a row. `covered` maps positions to their own sensor's chance."""
    chances = covered if isinstance(covered, dict) else dict.fromkeys(covered)
    return {
        "graph": {
            "vertices": {f"v{x}": [x, 0] for x in range(length + 1)},
            "edges": [[f"v{x}", f"v{x + 1}"] for x in range(length)],
        },
        "target": f"v{length}",
        "agents": [{"name": "a", "start": "v0"}],
        "sensors": [
            {"at": [x, 0], "radius": 0.1, **({} if p is None else {"probability": p})}
            for x, p in chances.items()
        ],
        "detection": PROBABILISTIC if isinstance(covered, dict) else {"threshold": 1},
        **fields,
    }


def river(**fields):
    """The scout is three steps from the sensor on v2, on a bank with no way to the target."""
    data = corridor(4, [2], knockout={"range": 1, "duration": 0}, budget=1, **fields)
    data["graph"]["vertices"] |= {f"s{n}": [2, 4 - n] for n in range(4)}
    data["graph"]["edges"] += [["s0", "s1"], ["s1", "s2"], ["s2", "s3"]]
    agents = [
        {"name": "runner", "start": "v0", "knockout": False},
        {"name": "scout", "start": "s0"},
    ]
    return {**data, "agents": agents}


def scenario_of(data):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return Scenario.from_dict(data)


def problem_of(data):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return build_world(scenario_of(data)).problem


def score(problem, outcome):
    """The (time, PED) of an outcome's plan, which must be valid; None if it has none."""
    if outcome.plan is None:
        return None
    verdict = replay(problem, outcome.plan)
    assert verdict.violations == ()
    return verdict.time, verdict.ped
