"""Which lines lie on one another, whose delay holds there, and what `part_of` makes of a line."""

import math
import warnings

import numpy as np
import pytest
import shapely

import sidestep
from sidestep import InputError, InputWarning
from sidestep.world.geometry.arrangement import arrange
from sidestep.world.sensing.areas import sensor_line
from tests.readers.maps import write_geojson
from tests.world import plain

pytestmark = pytest.mark.filterwarnings("error::sidestep.InputWarning")

VAULT = {"name": "vault", "polygon": [[41, 31], [81, 31], [81, 71], [41, 71]], "delay": 600}
CHANCY = {"model": "probabilistic", "threshold": 1}


def yard(*obstacles, **fields):
    agents = [{"name": "a", "start": [0, 52]}]
    data = {"mesh": {"bounds": [0, 0, 100, 100], "spacing": 10}, "agents": agents}
    return plain.scenario(**data | {"target": [60, 52], "obstacles": obstacles} | fields)


def hundreds(scenario):
    """The delays on the quickest plan, which are whole hundreds of steps."""
    return sidestep.solve(scenario).time // 100


def door(low, high, delay=100, x=41, **more):
    return {"line": [[x, low], [x, high]], "delay": delay, **more}


@pytest.mark.parametrize("seed", range(25))
def test_segments_meet_only_at_their_ends_and_stay_near_their_lines(seed):
    rng = np.random.default_rng(seed)
    corners = rng.integers(0, 5, (12, 3, 2)) + rng.normal(
        0, rng.choice([0, 1e-9, 0.02]), (12, 3, 2)
    )
    lines = shapely.linestrings(corners)
    lines = lines[shapely.length(lines) > 0.5]
    plan = arrange(lines, np.arange(len(lines), dtype=float), tolerance=0.05, epsilon=1e-9)
    shapes = shapely.linestrings(plan.segments)
    assert shapely.multilinestrings(shapes).is_simple
    for number, line in enumerate(lines):
        own = shapes[plan.members[plan.side_lines[plan.members[:, 1]] == number, 0]]
        assert shapely.hausdorff_distance(shapely.multilinestrings(own), line) < 0.2


@pytest.mark.parametrize(
    ("other", "delay"),
    [
        ({"polygon": [[26, 41], [41, 41], [41, 56], [26, 56]], "delay": 0}, 6),  # a shed
        ({"line": [[26, 41], [41, 41], [41, 56], [26, 56], [26, 41]], "delay": 0}, 6),
        (VAULT | {"name": "again", "delay": 700}, 7),
        (door(40, 41), 1),
        (door(40, 41, x=41.05), 1),
        (door(31, 31.05), 1),
        (door(40, 60, delay=900), 6),  # a door may be stronger than its wall
        (door(-10, 300, delay=0), 6),  # a fence that is longer than the wall is no door in it
        ({"line": [[41, 70.85], [30, 81]], "delay": 0}, 6),  # it only touches, beside a corner
    ],
)
def test_only_an_open_line_on_a_longer_barrier_is_a_door(other, delay):
    assert hundreds(yard(VAULT, other)) == hundreds(yard(other, VAULT)) == delay


@pytest.mark.parametrize("degrees", [0.3, 1, 4, 9])
def test_lines_that_only_cross_are_both_paid_even_with_corners_near_the_crossing(degrees):
    along = np.linspace(-70, 70, 281)
    fence = np.column_stack([43 + along * math.sin(math.radians(degrees)), 50 + along])
    assert hundreds(yard(door(-30, 130, 600, x=43), {"line": fence.tolist(), "delay": 100})) == 7


def test_a_gap_within_the_tolerance_is_closed_and_a_wider_one_is_open():
    block = {"polygon": [[38, 50], [46, 50], [46, 110], [38, 110]]}
    assert [hundreds(yard(block, door(-5, 50 - gap))) for gap in (0.05, 0.2)] == [1, 0]


def test_a_part_is_projected_onto_its_barrier_and_does_not_reach_round_a_corner():
    world = plain.cold(yard(VAULT, door(31, 35, x=41.6, part_of="vault")))
    assert world.ground.obstacles[1].equals(shapely.LineString([[41, 31], [41, 35]]))
    inset = [[41.5, 31.5], [80.5, 31.5], [80.5, 70.5], [41.5, 70.5], [41.5, 31.5]]
    world = plain.cold(yard(VAULT, sensors=[{"line": inset, "part_of": "vault"}]))
    assert sensor_line(world.scenario, world.ground.basemap, 0).length == pytest.approx(160)


def test_a_sensor_with_no_line_guards_its_barrier_but_not_the_doors():
    gate = door(40, 42, x=41.3, name="gate", part_of="vault")
    cable, contact = (
        {"part_of": "vault", "probability": 0.8},
        {"part_of": "gate", "probability": 0.9},
    )
    for sensors, fastest, safest in [([cable], 1, 1), ([cable, contact], 0.1, 0.2)]:
        scenario = yard(VAULT, gate, sensors=sensors, detection=CHANCY)
        assert sidestep.solve(scenario).ped == pytest.approx(fastest)
        carefully = sidestep.changed(scenario, {"goal.objective": "safest"})
        assert sidestep.solve(carefully).ped == pytest.approx(safest)
    world = plain.cold(scenario)
    lines = [sensor_line(scenario, world.ground.basemap, index) for index in range(2)]
    assert shapely.length(lines) == pytest.approx([158, 2])


def test_a_part_can_be_knocked_out_from_beside_its_barrier():
    actions = {"knockout": {"range": 3, "duration": 5}, "budget": 1}
    assert sidestep.solve(yard(VAULT, sensors=[{"part_of": "vault"}], **actions)).cost == 1


@pytest.mark.parametrize(
    ("part", "words"),
    [
        (
            door(40, 42, part_of="valut"),
            r"obstacles\[1\].part_of: there is no barrier 'valut'.*vault",
        ),
        (
            door(40, 42, x=42.5, part_of="vault"),
            r"obstacles\[1\].line: is up to 1.5 m from 'vault'",
        ),
        (door(40, 42, name="d", part_of="d"), "makes the barrier a part of itself"),
        (door(40, 42, name="vault", part_of="vault"), "is the name of both"),
        (VAULT | {"name": "v", "part_of": "vault"}, "give a line instead"),
        ({"line": [[40.5, 50], [41.5, 50]], "part_of": "vault", "delay": 1}, "runs across 'vault'"),
    ],
)
def test_a_part_that_fits_no_barrier_is_refused(part, words):
    with pytest.raises(InputError, match=words):
        plain.cold(yard(VAULT, part))


def test_a_solid_has_no_parts_and_a_part_has_no_area():
    with pytest.raises(InputError, match="'vault' is solid"):
        yard(VAULT | {"delay": None}, sensors=[{"part_of": "vault"}])
    with pytest.raises(InputError, match=r"obstacles\[1\].delay: is missing"):
        yard(VAULT, door(40, 42, None, name="d", part_of="vault"), sensors=[{"part_of": "d"}])
    stair = {"name": "stair", "from": [0, 0], "to": [9, 9], "time": 1}
    with pytest.raises(InputError, match="'stair' is a link, not a barrier"):
        yard(VAULT, links=[stair], sensors=[{"part_of": "stair"}])
    with pytest.raises(InputError, match=r"sensors\[0\].radius: found part_of and radius"):
        yard(VAULT, sensors=[{"part_of": "vault", "at": [0, 0], "radius": 3}])


def test_a_door_or_a_cable_that_just_misses_its_barrier_is_warned_of():
    with pytest.warns(
        InputWarning, match=r"obstacles\[1\]: runs along 'vault', 0.4 m off .* part_of"
    ):
        plain.cold(yard(VAULT, door(40, 42, x=40.6)))
    with pytest.warns(InputWarning, match=r"sensors\[0\]: runs along 'vault', 0.4 m off"):
        plain.cold(yard(VAULT, sensors=[{"line": [[40.6, 20], [40.6, 80]]}]))
    plain.cold(yard(VAULT, door(40, 42, x=39.8), sensors=[{"line": [[30, 50], [50, 50]]}]))


def on_the_fence(start, outline, target, **fields):
    fence = [{"line": line, "delay": 100} for line in outline]
    sensors = [{"line": line, "probability": 0.9} for line in outline]
    agents = [{"name": "a", "start": start}]
    return yard(*fence, agents=agents, target=target, sensors=sensors, detection=CHANCY, **fields)


@pytest.mark.parametrize("start", [[40, 34.64101615137755], [40, 37], [40.04, 37], [60, 45]])
@pytest.mark.parametrize("is_closed", [True, False])
def test_a_start_on_a_barrier_has_yet_to_cross_it(start, is_closed):
    """The yard is a C, so the outside of its inner side faces the target."""
    ring = [
        [40, 10],
        [90, 10],
        [90, 45],
        [50, 45],
        [50, 55],
        [90, 55],
        [90, 90],
        [40, 90],
        [40, 10],
    ]
    outline = [ring] if is_closed else [ring[:3], ring[2:4], ring[3:]]
    result = sidestep.solve(on_the_fence(start, outline, target=[70, 70]))
    assert (result.time // 100, result.ped) == (1, pytest.approx(0.1))


@pytest.mark.parametrize("x", [5, 5.001, 4.999])
@pytest.mark.parametrize("target", ["west", "east"])
def test_a_start_on_a_barrier_of_a_graph_crosses_it_to_either_side(x, target):
    vertices = {"west": [0, 0], "gate": [x, 0], "east": [10, 0]}
    graph = {"vertices": vertices, "edges": [["west", "gate"], ["gate", "east"]]}
    scenario = on_the_fence("gate", [[[5, -1], [5, 1]]], target, mesh=None, graph=graph)
    result = sidestep.solve(scenario)
    assert (result.time, result.ped) == (101, pytest.approx(0.1))
    assert result.agents[0].path[50] == pytest.approx((5, 0), abs=0.002)


@pytest.mark.parametrize("travel", [None, {"speed": 1}])
@pytest.mark.parametrize("camera", [[30, 47], [52, 47]])
@pytest.mark.parametrize("offset", [0, 0.04, -0.04])
def test_both_sides_see_the_delay_though_a_second_wall_lies_on_the_first(travel, camera, offset):
    walls = [
        door(-20, 120, "100 s", x=40, height=3),
        door(-30, 110, "100 s", 40 + offset, height=3),
    ]
    side = [[camera[0], -9], [40 - offset, -9], [40 - offset, 110], [camera[0], 110]]
    scenario = yard(
        *walls,
        sensors=[{"at": camera, "polygon": side, "probability": 0.01}],
        detection=CHANCY | {"look_every": "1 s"},
        travel=travel,
        step_seconds=1 if travel is None else 0.1,
    )
    assert 0.99**115 < sidestep.solve(scenario).ped < 0.99**99


@pytest.mark.parametrize("degrees", [0, 20, 45, 65])
def test_a_fence_across_a_round_wall_of_very_short_sides_is_no_door_in_it(degrees):
    tank = {"polygon": shapely.Point(60, 52).buffer(1.2).exterior.coords[:-1], "delay": 500}
    way = 0.6 * np.array([math.cos(math.radians(degrees)), math.sin(math.radians(degrees))])
    stub = {"line": [((61.2, 52) + side * way).tolist() for side in (-1, 1)], "delay": 100}
    with warnings.catch_warnings(action="ignore"):
        assert hundreds(yard(tank, stub)) == 5


@pytest.mark.parametrize("joint", [0, 0.01])
@pytest.mark.parametrize("inset", [0.4, -0.4])
def test_a_barrier_from_a_file_of_many_pieces_is_one_wall(tmp_path, joint, inset):
    ring = shapely.Polygon(VAULT["polygon"]).exterior
    corners = shapely.get_coordinates(ring.segmentize(10 if joint else 0.5))
    write_geojson(
        tmp_path / "wall.geojson",
        list(shapely.linestrings(np.stack([corners[:-1], corners[1:] + joint], axis=1))),
    )
    wall = {"name": "vault", "file": str(tmp_path / "wall.geojson"), "delay": 600}
    line = shapely.box(41 + inset, 31 + inset, 81 - inset, 71 - inset).exterior.coords[:]
    sensors = [{"part_of": "vault", "line": line, "probability": 0.5}]
    with warnings.catch_warnings(action="ignore"):  # the file's numbers might be degrees
        result = sidestep.solve(
            yard(
                wall, door(44, 46), sensors=sensors, detection=CHANCY, goal={"objective": "safest"}
            )
        )
    assert (result.time // 100, result.ped) == (1, 0.5)


def test_a_door_that_an_impassable_zone_half_covers_is_still_found():
    pond = {"polygon": [[38, 40.7], [44, 40.7], [44, 49], [38, 49]], "factor": 0}
    walls = VAULT | {"delay": "600 s"}, door(40, 42, "100 s")
    result = sidestep.solve(yard(*walls, travel={"speed": 9, "zones": [pond]}))
    assert result.duration_seconds // 100 == 1


def test_a_barrier_is_removed_with_its_parts_when_no_plan_is_explained():
    gate, hall = door(40, 42, name="gate", part_of="vault"), {"line": [[20, -9], [20, 109]]}
    result = sidestep.solve(yard(VAULT, gate, hall, sensors=[{"part_of": "gate"}]))
    assert "removing obstacles[2]" in result.reason


def test_a_fence_that_only_touches_a_round_wall_is_no_door_in_it():
    tank = {"polygon": shapely.Point(60, 52).buffer(10).exterior.coords[:-1], "delay": 500}
    assert hundreds(yard(tank, door(37, 67, x=50))) == 5


def test_a_long_fence_is_no_door_though_little_of_it_is_on_the_map(tmp_path):
    write_geojson(tmp_path / "fence.geojson", [shapely.LineString([[41, -900], [41, 900]])])
    fence = {"file": str(tmp_path / "fence.geojson"), "delay": 100}
    assert hundreds(yard(VAULT, fence)) == 6
