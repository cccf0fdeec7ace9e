import math

import numpy as np
import pytest
import shapely

from sidestep import InputError
from sidestep.world.sensing.outlines import sensor_outline
from tests.world import plain

PROBABILISTIC = {"model": "probabilistic", "threshold": 1}
LINE = {"vertices": {"a": [0, 0], "b": [1, 0], "c": [2, 0], "d": [4, 0]}, "edges": [["a", "b"]]}
NOTCHED = [[2, 1], [9, 1], [9, 8], [5.5, 3], [2, 8]]


def chances(sensor, **detection):
    sensors = [{"at": "a", **sensor}]
    world = plain.world(graph=LINE, sensors=sensors, detection=PROBABILISTIC | detection)
    vertices, probabilities = world.footprints[0]
    return dict(zip(("abcd"[v] for v in vertices), probabilities.tolist(), strict=True))


@pytest.mark.parametrize(("radius", "count"), [(0, 1), (0.999, 1), (1, 7), (math.sqrt(3), 13)])
def test_a_range_includes_its_edge(radius, count):
    world = plain.world(sensors=[{"at": [6, 3 * math.sqrt(3)], "radius": radius}])
    assert len(plain.covered(world)) == count


@pytest.mark.parametrize("margin", [0, 0.7])
@pytest.mark.parametrize(("bearing", "opening"), [(0, 90), (100, 30), (-45, 270), (710, 360)])
def test_a_sector_opens_clockwise_from_north(bearing, opening, margin):
    sensor = {"at": [6.1, 5.3], "radius": 4.2, "bearing": bearing, "field_of_view": opening}
    world = plain.world(sensors=[sensor], detection={"threshold": 1, "margin": margin})
    angles = np.radians(bearing + np.linspace(-opening / 2, opening / 2, 2000))
    arc = (6.1, 5.3) + 4.2 * np.column_stack([np.sin(angles), np.cos(angles)])
    gaps = shapely.distance(
        shapely.Polygon([(6.1, 5.3), *arc]), shapely.points(plain.points(world))
    )
    assert plain.covered(world) == set(np.flatnonzero(gaps <= margin))


def test_a_sector_includes_its_sides_and_its_tip():
    sensor = {"at": [0, 0], "radius": 2, "bearing": 60, "field_of_view": 60}
    assert plain.covered(plain.world(sensors=[sensor])) == {0, 1, 2, 13, 14, 27}


@pytest.mark.parametrize("margin", [0, 1, 2.3])
def test_a_polygon_holds_the_vertices_within_the_margin_of_it(margin):
    sensors = [{"at": [5, 2], "polygon": NOTCHED}]
    world = plain.world(sensors=sensors, detection={"threshold": 1, "margin": margin})
    gaps = shapely.distance(shapely.Polygon(NOTCHED), shapely.points(plain.points(world)))
    assert plain.covered(world) == set(np.flatnonzero(gaps <= margin + 1e-9))


def test_listed_vertices_are_taken_once_and_wherever_obstacles_are():
    sensors = [{"at": [0, 0], "vertices": [[3, 0], [3.1, 0], [5, 0]]}]
    box = {"polygon": [[4.9, -1], [5.1, -1], [5.1, 1], [4.9, 1]]}
    assert plain.covered(plain.world(sensors=sensors, obstacles=[box])) == {3, 5}
    grown = plain.world(sensors=sensors, detection={"threshold": 1, "margin": 1})
    assert plain.covered(grown) == {2, 3, 4, 5, 6, 15, 16, 17, 18}


@pytest.mark.parametrize(
    ("sensor", "margin", "expected"),
    [
        ({"radius": 2}, 0, {"a": 1, "b": 0.8, "c": 0.5}),
        ({"radius": 1}, 1, {"a": 1, "b": 0.8, "c": 0.5}),
        ({"radius": 0}, 0, {"a": 1}),
        ({"vertices": ["b", "c"]}, 0, {"b": 0.8, "c": 0.5}),
        ({"polygon": [[0, 1], [2, 0], [0, -1]]}, 0, {"a": 1, "b": 0.8, "c": 0.5}),
        ({"radius": 1, "probability": 0.3}, 0, {"a": 0.3, "b": 0.3}),
        ({"radius": 4, "probability": [[4, 0], [0, 0.8]]}, 0, {"a": 0.8, "b": 0.6, "c": 0.4}),
        ({"radius": 1, "probability": [[0, 0.8], [4, 0]]}, 1, {"a": 0.8, "b": 0.8, "c": 0.6}),
        ({"radius": 2, "probability": {"b": 0.2, "d": 0.9}}, 0, {"b": 0.2}),
        ({"radius": 2, "probability": lambda x, y, d: (x + d) / 4}, 0, {"b": 0.5, "c": 1}),
    ],
)
def test_each_form_of_probability(sensor, margin, expected):
    assert chances(sensor, margin=margin) == pytest.approx(expected)


@pytest.mark.parametrize("value", [1.5, -1, math.nan, None])
def test_a_function_must_give_a_probability(value):
    with pytest.raises(InputError, match=r"sensors\[0\].probability: gave .* at \[0, 0\]"):
        chances({"radius": 1, "probability": lambda x, y, distance: value})


@pytest.mark.parametrize("margin", [0, 0.6])
@pytest.mark.parametrize(
    "area",
    [
        {"radius": 3.3},
        {"radius": 4.1, "bearing": 200, "field_of_view": 250},
        {"polygon": [[x + 0.1, y] for x, y in NOTCHED]},
        {"vertices": [[3, 0], [4, 0], [8, 5]]},
    ],
)
def test_an_outline_holds_exactly_the_covered_vertices(area, margin):
    sensors = [{"at": [6.1, 5.3], **area}]
    world = plain.world(sensors=sensors, detection={"threshold": 1, "margin": margin})
    inside = shapely.intersects_xy(sensor_outline(world, 0), plain.points(world))
    assert set(np.flatnonzero(inside)) == plain.covered(world)
