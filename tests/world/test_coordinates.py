import numpy as np
import pytest
from pyproj import Transformer

from sidestep import InputError, InputWarning, Scenario
from sidestep.planning.checking import check
from sidestep.world import build_world
from tests.plans import along, describe, plan_of
from tests.readers import maps
from tests.readers.maps import GEOD, UTM, at
from tests.world import plain

DEGREES = "EPSG:4326"
PLACES = [
    (DEGREES, 10.8, 46.6),
    (DEGREES, -70.0, -53.0),
    (DEGREES, 15.6, 78.2),
    (DEGREES, 179.995, -16.8),
    ("EPSG:3857", 10.8, 60.0),
    ("EPSG:3857", 10.8, 0.0),
    (UTM, 10.8, 46.6),
    (UTM, 25.0, 46.6),  # far outside its zone
    ("EPSG:2263", -73.9, 40.7),  # US feet
    ("EPSG:27700", -1.5, 53.0),  # another datum
    ("EPSG:31467", 9.2, 48.8),  # northing first
    ("EPSG:2053", 29.1, -26.0),  # counted west and south
    ("EPSG:27572", 3.0, 47.0),  # grads from Paris
    ("EPSG:7415", 5.3, 52.1),  # with heights
]


def world_at(crs, lon, lat, **sensor):
    """A 2 km mesh with a sensor near its middle."""
    typed = Transformer.from_crs(DEGREES, crs, always_xy=True).transform
    vertices = {"origin": typed(lon, lat), "size": [40, 46], "spacing": 50}
    data = {"crs": crs, "mesh": vertices, "detection": {"threshold": 1}}
    data |= {"target": typed(lon, lat), "agents": [{"name": "a", "start": typed(lon, lat)}]}
    ground = build_world(Scenario.from_dict(data)).ground
    middle = ground.frame.to_user(np.reshape(ground.network.bounds, (2, 2)).mean(axis=0))
    sensors = [{"at": middle.tolist(), "radius": 800, **sensor}]
    return build_world(Scenario.from_dict(data | {"sensors": sensors}))


def in_degrees(world, typed):
    to_degrees = Transformer.from_crs(world.scenario.crs, DEGREES, always_xy=True)
    return np.column_stack(to_degrees.transform(*np.transpose(typed)))


@pytest.mark.parametrize(("crs", "lon", "lat"), PLACES)
def test_lengths_are_ground_metres_and_bearings_are_from_true_north(crs, lon, lat):
    world = world_at(crs, lon, lat, bearing=70, field_of_view=40)
    places = in_degrees(world, world.ground.frame.to_user(plain.points(world)))
    tails, heads = np.array(sorted(plain.edges(world.ground.graph))).T
    assert GEOD.inv(*places[tails].T, *places[heads].T)[2] == pytest.approx(50, rel=1e-3)
    sensor = in_degrees(world, [world.scenario.sensors[0].at] * len(places))
    bearings, _, metres = GEOD.inv(*sensor.T, *places.T)
    surely, maybe = (
        set(np.flatnonzero((abs(bearings - 70) <= 20 + slack / 20) & (metres <= 800 + slack)))
        for slack in (-1, 1)
    )
    assert len(surely) > 80
    assert surely <= plain.covered(world) <= maybe


@pytest.mark.parametrize(("crs", "lon", "lat"), PLACES)
def test_a_plan_comes_back_in_the_typed_system_and_is_found_again(crs, lon, lat):
    world = world_at(crs, lon, lat)
    plan = (along(world, range(41)),)
    described = describe(world, plan)
    assert described[0].path[0] == pytest.approx(world.scenario.target, rel=1e-11, abs=1e-9)
    assert plan_of(world, described) == plan
    assert check(world.scenario, described).valid


def test_a_system_in_ground_metres_is_worked_in_as_it_is(tmp_path):
    world = maps.world(tmp_path)
    assert not world.ground.frame.converts
    assert world.ground.network.origin == tuple(maps.CORNER)


def test_bounds_in_degrees_hold_every_usable_vertex(tmp_path):
    fields = {"target": [12, 61], "agents": [{"name": "a", "start": [10, 60]}]}
    world = maps.world(
        tmp_path, DEGREES, mesh={"bounds": [10, 60, 12, 61], "spacing": 1000}, **fields
    )
    places = world.ground.frame.to_user(plain.points(world))
    inside = ((places >= (10, 60)) & (places <= (12, 61))).all(axis=1)
    assert (inside == world.ground.removed).sum() <= 2  # on the very edge
    assert 0.9 < inside.mean() < 1


def test_a_graph_polygons_and_functions_all_use_typed_coordinates(tmp_path):
    vertices = {"a": at(100, 500, DEGREES), "b": at(400, 500, DEGREES), "c": at(900, 500, DEGREES)}
    asked = []
    sensor = {
        "at": "a",
        "polygon": [at(x, y, DEGREES) for x, y in [(300, 400), (500, 400), (400, 600)]],
        "probability": lambda x, y, distance: asked.append([x, y, distance]) or 0.5,
    }
    world = maps.world(
        tmp_path,
        DEGREES,
        mesh=None,
        graph={"vertices": vertices, "edges": [["a", "b"], ["b", "c"]]},
        obstacles=[{"line": [at(600, 0, DEGREES), at(600, 900, DEGREES)]}],
        sensors=[sensor],
        detection={"model": "probabilistic", "threshold": 1},
    )
    assert plain.edges(world.ground.graph) == {(0, 1), (1, 0)}
    assert asked == [pytest.approx([*vertices["b"], 300], rel=1e-3)]


@pytest.mark.parametrize(
    ("crs", "fields", "words"),
    [
        (
            DEGREES,
            {"target": at(9, 9, DEGREES)[::-1]},
            "target: .*latitude and longitude look swap",
        ),
        (DEGREES, {"target": [31.3, 120.6]}, "target: .*look swapped"),
        (DEGREES, {"target": at(9, 9)}, "target: .*look like metres"),
        (DEGREES, {"target": [11, 47]}, "target: .*move it within x 10.8"),
        (UTM, {"target": at(9, 9, DEGREES)}, "target: .*look like degrees"),
        (UTM, {"target": at(9, 9)[::-1]}, "target: .*x and y look swapped"),
        (DEGREES, {"mesh": {"bounds": [*at(0, 0), *at(9, 9)]}}, "bounds: .*look like metres"),
        (UTM, {"mesh": {"bounds": [10, 46, 11, 47], "spacing": 50}}, "spacing: .*in degrees"),
        (DEGREES, {"mesh": {"bounds": [10, 46, 11, 47], "spacing": 0.01}}, "spacing is in metres"),
        (DEGREES, {"mesh": {"bounds": [-180, -90, 180, 90], "spacing": 1e5}}, "too large to lay"),
        (DEGREES, {"sensors": [{"at": at(9, 9, DEGREES)[::-1], "radius": 9}]}, "'S1' .*swapped"),
        (DEGREES, {"sensors": [{"at": at(9, 9), "radius": 9}]}, "'S1' .*look like metres"),
        (DEGREES, {"sensors": [{"at": [100.8, 0], "radius": 9}]}, "half a world away"),
        (UTM, {"sensors": [{"at": at(5000, 9), "radius": 9}]}, "sensors: .*wholly off the map"),
        (DEGREES, {"obstacles": [{"line": [at(0, 0), at(9, 9)]}]}, r"obstacles\[0\]: .*metres"),
    ],
)
def test_misplaced_coordinates_get_their_cause_named(tmp_path, crs, fields, words):
    with pytest.raises(InputError, match=words):
        maps.world(tmp_path, crs, **fields)


def test_one_sensor_out_of_range_is_a_warning(tmp_path):
    sensors = [{"at": at(x, 9), "radius": 500} for x in (1400, 5000)]
    with pytest.warns(InputWarning, match=r"sensors\[1\]: it lies off the map"):
        world = maps.world(tmp_path, sensors=sensors)
    assert [bool(plain.covered(world, sensor)) for sensor in (0, 1)] == [True, False]


@pytest.mark.parametrize(
    ("crs", "words"), [("EPSG:99999", "no coordinate system"), ("EPSG:4978", "not .* for maps")]
)
def test_a_crs_must_be_one_for_maps(crs, words):
    with pytest.raises(InputError, match=f"crs: .*{words}"):
        plain.world(crs=crs)
