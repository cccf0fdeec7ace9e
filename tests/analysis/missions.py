"""Small scenarios that the tests of the analyses share."""

import warnings
from pathlib import Path

from sidestep import InputWarning, Scenario, examples
from sidestep.scenario.editing import changed
from sidestep.scenario.reading import parse


def example(name, **changes):
    """A bundled example. In `changes`, two underscores stand for a dot."""
    scenario = parse(examples.text(name).encode(), name, Path())
    return changed(scenario, {key.replace("__", "."): value for key, value in changes.items()})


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
