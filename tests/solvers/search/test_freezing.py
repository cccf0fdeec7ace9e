"""A relaxation may be frozen again, and must then keep every risk that it already has."""

import pytest

import sidestep
from tests.solvers.search.modes import as_if_large


def test_two_unavoidable_risks_in_one_step_both_count():
    """The climb has a PED of 0.44, but would seem to have 0.66 with only one of its cameras."""
    blinks = [{"hold": 4}, {"hold": 1, "live": False}]
    flickers = [{"hold": 1, "probability": 0.01}, {"hold": 1, "probability": 0.9}]
    camera = {"at": [5, 0], "radius": 4.9, "probability": 0.05, "cycle": blinks}
    data = {
        "graph": {
            "vertices": {"s": [0, 0], "t": [10, 0], "b": [0, 50], "c": [0, -50], "d": [1, -50]},
            "edges": [["s", "t", 11], ["s", "b"], ["b", "t"], ["s", "c"], ["c", "d"], ["d", "t"]],
        },
        "agents": [{"name": "a", "start": "s"}],
        "target": "t",
        "detection": {"model": "probabilistic", "threshold": 1},
        "sensors": [
            camera,
            camera,
            {"at": "b", "radius": 1, "probability": 0.45},
            {"at": "c", "radius": 2, "cycle": flickers},
        ],
        "goal": {"objective": "safest"},
    }
    with as_if_large():
        result = sidestep.solve(sidestep.Scenario.from_dict(data))
    assert (result.status, result.ped, result.time) == ("optimal", pytest.approx(0.55), 2)
