"""Small scenarios that the tests of the analyses share."""

import warnings
from pathlib import Path

from sidestep import InputWarning, Scenario, examples
from sidestep.scenario.editing import changed_quietly
from sidestep.scenario.io.reading import parse


def example(name, **changes):
    """A bundled example. In `changes`, two underscores stand for a dot."""
    scenario = parse(examples.text(name).encode(), name, Path())
    return changed_quietly(
        scenario, {key.replace("__", "."): value for key, value in changes.items()}
    )


def built(data):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        return Scenario.from_dict(data)


def lane(**fields):
    """Ten steps along the x axis, with no way round."""
    data = {
        "mesh": {"size": [10, 0]},
        "agents": [{"name": "a", "start": [0, 0]}],
        "target": [10, 0],
        "detection": {"threshold": 1},
    }
    return built(data | fields)


def roads(*lengths, **fields):
    """Separate roads from s to t, each with so many vertices on the way: a0, a1, ..., b0, ..."""
    vertices, edges = {"s": [0, 0], "t": [10, 0]}, []
    for row, length in enumerate(lengths):
        names = [f"{'abcd'[row]}{i}" for i in range(length)]
        vertices |= {name: [1 + i, 3 * row] for i, name in enumerate(names)}
        edges += zip(["s", *names], [*names, "t"], strict=True)
    data = {
        "graph": {"vertices": vertices, "edges": edges},
        "agents": [{"name": "a", "start": "s"}],
        "target": "t",
    }
    return built(data | fields)


def yard(**fields):
    """A fenced yard of 100 x 70 m with a gate, entered from anywhere, and a vault with a door."""
    fence = [[12, 12], [88, 12], [88, 58], [12, 58]]
    data = {
        "mesh": {"size": [20, 16], "spacing": 5},
        "step_seconds": 0.1,
        "travel": {"speed": 1},
        "obstacles": [
            {"name": "fence", "polygon": fence, "delay": "30 s"},
            {"name": "gate", "line": [[44, 12], [56, 12]], "delay": "5 s"},
            {
                "name": "vault",
                "polygon": [[62, 31], [78, 31], [78, 46], [62, 46]],
                "delay": "2 min",
            },
            {"name": "door", "line": [[62, 33], [62, 41]], "delay": "20 s"},
        ],
        "agents": [{"name": "intruder", "start": {"border": True}}],
        "target": [70, 39],
        "task": "10 s",
        "response": {"time": "40 s"},
        "sensors": [
            {"name": "cable", "line": [*fence, fence[0]], "probability": 0.4},
            {"name": "gate camera", "at": [50, 18], "radius": 14, "probability": 0.3},
            {"name": "vault camera", "at": [70, 39], "radius": 6, "probability": 0.9},
        ],
        "detection": {"model": "probabilistic", "threshold": 1, "look_every": "10 s"},
        "goal": {"objective": "safest"},
    }
    return built(data | fields)
