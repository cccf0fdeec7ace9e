import numpy as np
import pytest

from sidestep.model.ranges import expand_ranges
from sidestep.world.sensing import slow_edges
from sidestep.world.sensing.footprints import chances_at
from tests.world import plain

pytestmark = pytest.mark.filterwarnings("ignore::sidestep.InputWarning")


def random_world(seed):
    """Whole coordinates make edges touch, graze and follow the boundaries of the areas."""
    rng = np.random.default_rng(seed)

    def points(count):
        return (rng.integers(0, 9, (count, 2)) + rng.random((count, 2)) * (seed % 2)).tolist()

    edges = [
        {"from": a, "to": b, "time": int(rng.integers(1, 9_000)), "via": points(rng.integers(3))}
        for a, b in ["ab", "bc", "cd", "da", "ac"]
    ]
    shapes = [
        {"radius": int(rng.integers(5))},
        {"radius": 5, "bearing": 45 * int(rng.integers(8)), "field_of_view": [90, 270][seed % 2]},
        {"polygon": points(4)},
    ]
    chances = [0.3, 0.3, None, [[0, 0.5], [2, 0.5], [3, 0]]] if seed % 3 else [None] * 4
    return plain.world(
        graph={"vertices": dict(zip("abcd", points(4), strict=True)), "edges": edges},
        agents=[{"name": "x", "start": "a"}],
        target="a",
        obstacles=[{"line": points(2), "delay": 5_000, "height": 9 if seed % 5 == 0 else None}],
        sensors=[
            shape | {"at": points(1)[0], "probability": chances[rng.integers(4)]}
            for shape in shapes
        ],
        detection={"model": ["binary", "probabilistic"][seed % 3 > 0], "margin": seed % 4 // 3},
    )


@pytest.mark.parametrize("seed", range(60))
def test_the_intervals_are_those_of_a_point_test_at_every_step(seed, monkeypatch):
    monkeypatch.setattr(slow_edges, "_POINTS_AT_ONCE", 5_000)
    world = random_world(seed)
    scenario, ground = world.scenario, world.ground
    every_arc = np.arange(len(ground.graph.neighbours), dtype=np.int32)
    arcs, steps = expand_ranges(1, ground.geometry.times_of(every_arc))
    places = slow_edges.places_at(ground, arcs, steps)
    for sensor in range(3):
        chances = chances_at(scenario, ground, sensor, *places)
        changes = np.flatnonzero((np.diff(arcs) != 0) | (np.diff(chances) != 0)) + 1
        first, last = np.append(0, changes), np.append(changes, len(arcs)) - 1
        expected = np.column_stack([arcs[first], steps[first], steps[last], chances[first]])
        batches = slow_edges.intervals_at_steps(scenario, ground, sensor)
        found = np.vstack([np.column_stack(batch) for batch in batches])
        assert np.array_equal(
            found[found[:, 0].argsort(kind="stable")], expected[chances[first] > 0]
        )


@pytest.mark.parametrize(
    ("time", "delay", "model"), [(400_000, 0, "binary"), (10, 400_000, "probabilistic")]
)
def test_a_long_walk_or_delay_takes_few_point_tests(time, delay, model, monkeypatch):
    tested = []

    def counting(scenario, ground, sensor, points, slack):
        tested.append(len(points))
        return chances_at(scenario, ground, sensor, points, slack)

    monkeypatch.setattr(slow_edges, "chances_at", counting)
    world = plain.world(
        graph={"vertices": {"a": [0, 0], "b": [9, 0]}, "edges": [["a", "b", time]]},
        obstacles=[{"line": [[4.1, -1], [4.1, 1]], "delay": delay}],
        sensors=[{"at": [4, 1], "radius": 2}],
        detection={"model": model, "threshold": 1},
    )
    looks = world.problem.looks
    assert (looks.last - looks.first).max() > 100_000
    assert sum(tested) < 2_000
