"""Gates and line sensors stay on their barriers, and a tracing stays on its picture."""

import math
import random

import numpy as np
import pytest
import shapely

from sidestep.support.errors import InputError
from tests.web import site_files as files
from tests.web.driving import answered, in_editor
from tests.web.site_files import box

RING = box(10, 10, 50, 30)


def turned(points, degrees=20, about=(100, 75)):
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return (np.subtract(points, about) @ [[cos, sin], [-sin, cos]] + about).tolist()


def outline(part):
    return (
        shapely.LinearRing(part.polygon)
        if getattr(part, "polygon", None)
        else shapely.LineString(part.line)
    )


def lies_on(part, host):
    return outline(host).buffer(1e-4).covers(outline(part))


@pytest.fixture
def yard(start):
    desk = start().new(60, 40, spacing=4)
    desk.draw("fence", *RING)
    return desk


@pytest.fixture
def store(start):
    """A store whose door lets an intruder beat the response, as its wall would not."""
    desk = start().new(200, 150, spacing=5)
    desk.draw("target", (100, 75))
    desk.draw("building", *turned(box(80, 60, 120, 90))[:4])
    desk.draw("gate", *turned([(95, 60), (103, 60)]))
    desk.draw("line sensor", *box(50, 30, 150, 120))
    desk.enter("response.time", "2 min")
    return desk


def test_a_door_slides_along_its_wall_and_follows_it(store):
    assert store.solved().interruption == 0
    corner = store.part("Building 1").polygon[1]
    typed = "\n".join(
        f"{x}, {y}" for x, y in turned([(70, 55), (100, 50), (130, 55), (130, 95), (70, 95)])
    )
    edits = [
        lambda: store.drag("Gate 1", *turned([(99, 60), (110, 60.7)])),
        lambda: store.drag("Building 1", corner, (130, 62), "reshape"),
        lambda: store.drag("Building 1", (100, 75), (104.37, 77.21)),
        lambda: store.enter("@.buffer", "2", "Building 1"),
        lambda: store.enter("@.polygon", typed, "Building 1"),
    ]
    for edit in edits:
        before = store.part("Gate 1").line
        edit()
        building, door = store.part("Building 1"), store.part("Gate 1")
        wall = shapely.Polygon(building.polygon).buffer(building.buffer).exterior
        assert (door.line != before, wall.buffer(0.01).covers(outline(door))) == (True, True)
        assert (door.part_of, outline(door).length) == ("Building 1", pytest.approx(8, abs=0.2))
        assert store.solved().interruption == 0


def test_a_line_sensor_clicked_onto_a_slanted_fence_is_always_on_it(start):
    desk, chance = start(), random.Random(1)
    for _ in range(5):
        desk.new(200, 150, spacing=10)
        desk.draw(
            "fence", (-5, chance.uniform(10, 50)), (205, chance.uniform(10, 50)), delay="2 min"
        )
        desk.draw("agent", (100, 0))
        desk.enter("response.time", "2 min")
        fence = outline(desk.part("Fence 1"))
        clicks = [fence.interpolate(along, normalized=True).coords[0] for along in (0.011, 0.987)]
        desk.draw("line sensor", *clicks)
        assert desk.part("Line sensor 1").part_of == "Fence 1"
        assert desk.solved().interruption == pytest.approx(0.9)


def test_a_fence_that_is_clicked_onto_a_slanted_wall_leaves_no_gap(yard):
    yard.draw("building", (20, 15), (40, 18.7), (30, 27))
    foot = outline(yard.part("Building 1")).interpolate(7.123).coords[0]
    yard.draw("fence", (27, 10), foot)
    assert math.dist(yard.part("Fence 2").line[1], foot) < 1e-5


@pytest.mark.parametrize(
    ("clicks", "line"),
    [
        ([(25, 10.9), (33, 9.4)], [(25, 10), (33, 10)]),
        ([(14, 10.5), (9.5, 15)], [(14, 10), (10, 10), (10, 15)]),
        ([(25, 20), (33, 20)], [(25, 20), (33, 20)]),
    ],
)
def test_a_gate_lies_exactly_on_the_fence_beside_it(yard, clicks, line):
    yard.draw("gate", *clicks)
    assert list(yard.part("Gate 1").line) == line


def test_a_gate_fills_a_gap_and_follows_it_but_makes_no_hole_in_a_solid_wall(yard):
    yard.enter("@.line", "34, 10; 50, 10; 50, 30; 10, 30; 10, 10; 26, 10", "Fence 1")
    yard.draw("gate", (26.5, 10), (33, 10.4))
    assert yard.part("Gate 1").line == [(26, 10), (34, 10)]
    yard.drag("Fence 1", (0, 0), (1, 2))
    assert yard.part("Gate 1").line == [(27, 12), (35, 12)]
    yard.enter("@.delay", "", "Fence 1")
    with pytest.raises(InputError, match="is solid"):
        yard.draw("gate", (20, 32), (28, 32))


def test_a_closed_fence_and_the_cable_all_round_it_stay_closed(yard):
    yard.draw("line sensor", *RING)
    yard.drag("Fence 1", (10, 10), (8, 7), "reshape")
    assert (
        yard.part("Fence 1").line == yard.part("Line sensor 1").line == [(8, 7), *RING[1:4], (8, 7)]
    )


def test_what_only_lies_on_a_fence_follows_too_and_cables_still_end_at_the_gate(start):
    desk = start()
    desk.do(example="depot")
    before = desk.scenario
    desk.drag("fence", (370, 30), (390, 12), "reshape")
    fence, gate, west, east = map(desk.part, ("fence", "gate", "west cable", "east cable"))
    assert all(lies_on(part, fence) for part in (gate, west, east))
    assert [west.line[-1], east.line[0]] == [pytest.approx(end, abs=1e-5) for end in gate.line]
    assert desk.scenario.obstacles[2:] == before.obstacles[2:]


def test_a_contact_goes_with_its_gate_which_can_go_to_another_fence(yard):
    yard.draw("gate", (20, 10), (26, 10))
    yard.draw("line sensor", (20, 10), (26, 10))
    yard.draw("fence", (54, 2), (54, 38))
    assert yard.drag("Gate 1", (23, 10), (49, 13), pixel=0.1).obstacles[1].line == [
        (50, 10),
        (50, 16),
    ]
    yard.drag("Gate 1", (50, 13), (54.2, 20), pixel=0.1)
    gate, contact = yard.part("Gate 1"), yard.part("Line sensor 1")
    assert (gate.part_of, contact.part_of) == ("Fence 2", "Gate 1")
    assert gate.line == contact.line == [(54, 17), (54, 23)]
    yard.drag("Gate 1", (54, 23), (56, 29), "reshape")
    assert yard.part("Line sensor 1").line == [(54, 17), (54, 29)]


def test_a_fence_is_renamed_or_deleted_without_losing_what_is_on_it(desk_on, field):
    fence = {"name": "fence", "line": [[8, -1], [8, 13]], "delay": 9}
    gate = {"name": "gate", "part_of": "fence", "line": [[8, 3], [8, 6]], "delay": 1}
    desk = desk_on(
        field | {"obstacles": [fence, gate], "sensors": [{"name": "cable", "part_of": "fence"}]}
    )
    desk.enter("@.name", "wire", "fence")
    assert desk.part("gate").part_of == desk.part("cable").part_of == "wire"
    with pytest.raises(InputError, match="no shape of its own"):
        desk.drag("cable", (8, 0), (9, 0))
    desk.do(delete=desk.identity("wire"))
    assert (desk.part("gate").line, desk.part("cable").line) == (
        [(8, 3), (8, 6)],
        [(8, -1), (8, 13)],
    )


def test_a_gate_is_set_free_and_given_to_a_fence_by_its_field(yard):
    yard.draw("gate", (20, 10), (26, 10), part_of="")
    assert yard.drag("Gate 1", (0, 0), (0, 5)).obstacles[1].line == [(20, 15), (26, 15)]
    assert yard.enter("@.part_of", "Fence 1", "Gate 1").obstacles[1].line == [(20, 10), (26, 10)]


def test_a_link_is_drawn_moved_and_made_one_way(yard):
    yard.draw("target", (30, 20))
    yard.enter("@.delay", "9 min", "Fence 1")
    yard.draw("link", (4, 20), (16, 20), time="5 s", one_way=True)
    assert yard.solved().duration_seconds < 30
    yard.drag("Link 1", (0, 0), (0, 2))
    (link,) = yard.drag("Link 1", (16, 22), (20, 24), "reshape").links
    assert (link.tail, link.head, link.back) == ((4, 22), (20, 24), False)


def test_what_was_traced_follows_the_scale_of_the_picture(desk):
    desk.draw("target", (300, 200))
    desk.drop({"plan.png": files.picture()})
    desk.do(add="scale", points=[[0, 0], [100, 0]], distance="50 m")
    assert (desk.scenario.target, desk.scenario.mesh.bounds) == ((150, 100), (0, 0, 200, 150))

    desk.draw("fence", *box(20, 20, 180, 130))
    desk.draw("gate", (90, 20), (100, 20))
    desk.draw("sensor", (50, 50), (70, 50))
    desk.draw("sensor", (60, 60), radius="33")
    desk.draw("zone", (30, 30), (40, 30), (40, 40))
    desk.enter("travel", False)
    desk.do(add="scale", points=[[20, 20], [180, 20]], distance="480 m")
    scenario = desk.enter("travel", True)
    assert scenario.underlay.bounds == scenario.mesh.bounds == (0, 0, 600, 450)
    assert [o.line for o in scenario.obstacles] == [box(60, 60, 540, 390), [(270, 60), (300, 60)]]
    assert [(s.at, s.radius) for s in scenario.sensors] == [((150, 150), 60), ((180, 180), 33)]
    assert (scenario.target, scenario.travel.zones[0].polygon[0]) == ((450, 300), (90, 90))


def test_what_was_surveyed_or_drawn_before_the_picture_stays_where_it_is(yard):
    yard.drop({"plan.png": files.picture((30, 10)), "posts.csv": "x,y,radius\n30,25,5\n"})
    yard.draw("gate", (20, 10), (26, 10))
    yard.draw("building", (12, 12), (14, 12), (14, 14))
    before = yard.scenario
    assert before.underlay.bounds == (0, 10, 60, 30)
    after = yard.do(add="scale", points=[[10, 10], [20, 10]], distance="0.02 km")
    assert (after.underlay.bounds, after.obstacles[2].polygon[0]) == ((-10, 10, 110, 50), (14, 14))
    assert (after.obstacles[:2], after.sensors, after.mesh) == (
        before.obstacles[:2],
        before.sensors,
        before.mesh,
    )
    alone = yard.do(add="scale", points=[[10, 10], [30, 10]], distance="10 m", alone=True)
    assert (alone.underlay, alone.obstacles) == (before.underlay, after.obstacles)


def test_an_edge_of_the_map_that_cuts_through_the_fence_is_warned_of(yard):
    yard.enter("mesh.bounds.2", "45")
    assert "Fence 1" in yard.warnings


def test_on_the_page_a_door_that_is_dropped_a_pixel_off_its_wall_still_counts(table, store):
    tab, editor = table(store.scenario.to_dict())
    tab.drag(*turned([(99, 60), (110, 60.4)]))
    tab.click(turned([(80, 75)])[0])
    tab.drag(*turned([(80, 75), (84, 78)]))
    tab.draw("line sensor", *turned([(84, 93.3), (124, 92.7)]))
    building, door = in_editor(editor).obstacles
    assert lies_on(door, building)
    assert lies_on(in_editor(editor).sensors[1], building)
    assert math.dist(door.line[0], turned([(110, 63)])[0]) < 1
    assert answered(editor).interruption == 0

    tab.draw("link", [20, 75], [100, 80])
    tab.keys("Escape")
    tab.click([40, 76.25])
    assert tab.text("#selected") == "Link 1"
