"""Obstacles that are crossed with a delay."""

import warnings

import numpy as np
import pytest
import shapely

from sidestep import InputWarning
from sidestep.model.replay import replay
from sidestep.world.geometry.planar import components
from tests.plans import evaluated, looks_along
from tests.world import plain

pytestmark = pytest.mark.filterwarnings("error::sidestep.InputWarning")

ROOM = [[40, 20], [70, 20], [70, 60], [40, 60]]


def site(*obstacles, start=(0, 0), target=(100, 0), **fields):
    """A mesh of 10 m, walked at 1 m/s in steps of 0.1 s."""
    return plain.world(
        mesh={"size": [10, 10], "spacing": 10},
        travel={"speed": 1},
        step_seconds=0.1,
        agents=[{"name": "a", "start": start}],
        target=target,
        obstacles=obstacles,
        **fields,
    )


def fence(x, delay="45 s", low=0, high=100, **more):
    return {"line": [[x, low], [x, high]], "delay": delay, **more}


def line_looks(world, route):
    first = world.problem.looks.first_crossing
    return sorted(t for t, row in looks_along(world.problem, route) if row >= first)


def crossed(world):
    return [obstacle for _, obstacle in evaluated(world, plain.quickest(world)).barriers_crossed]


@pytest.mark.parametrize("x", [43, 45, 50])
def test_a_delay_is_spent_once_where_the_edge_meets_it_either_way(x):
    for start, target, before in [((0, 0), (100, 0), x), ((100, 0), (0, 0), 100 - x)]:
        world = site(fence(x), start=start, target=target, sensors=[{"line": fence(x)["line"]}])
        route = plain.quickest(world)
        assert plain.seconds(world) == pytest.approx(145)
        waiting = np.flatnonzero(np.abs(evaluated(world, route).points[:, 0] - x) < 0.01)
        assert (waiting[0], waiting[-1]) == (10 * before, 10 * before + 450)
        # On a vertex, the agent first arrives, and then begins the delay or has already spent it.
        assert line_looks(world, route) == [10 * before + (x == 50 and start == (0, 0))]


@pytest.mark.parametrize("seed", range(12))
def test_every_way_into_a_polygon_crosses_it_an_odd_number_of_times(seed):
    """The corners lie on vertices and the middles of edges, so sides run along and through them."""
    rng = np.random.default_rng(seed)
    corners = (rng.integers(1, 20, (6, 2)) * [5, 5 * 3**0.5 / 2]).round(13)
    shape = shapely.MultiPoint(corners).convex_hull
    world = site({"polygon": shape.exterior.coords[:-1], "delay": "1 s"})
    geometry = world.ground.geometry
    inside = shapely.contains_xy(shape.buffer(-1e-6), geometry.edges.points)
    counts = np.bincount(geometry.stops.edges, minlength=len(geometry.edges.tails))
    assert (counts % 2 == inside[geometry.edges.tails] ^ inside[geometry.edges.heads]).all()
    assert not counts[inside[geometry.edges.tails] & inside[geometry.edges.heads]].any()


def test_a_gate_is_a_gap_or_a_barrier_of_its_own_even_over_the_fence():
    low, high = fence(43, high=8), fence(43, low=20)
    assert crossed(site(low, high)) == []
    gate = fence(43, "5 s", 8, 20)
    assert crossed(site(low, high, gate)) == [2]
    assert crossed(site(gate, fence(43))) == [0]
    assert plain.seconds(site(fence(43), fence(43.02, "5 s", 0, 9))) == pytest.approx(105)
    with pytest.warns(InputWarning, match=r"obstacles\[1\]: runs along obstacles\[0\], 1 m off"):
        assert plain.seconds(site(fence(43), fence(44, "5 s", 0, 9))) == pytest.approx(150, 0.06)


def test_a_fence_along_the_rim_is_crossed_from_every_start_on_it():
    for y in (0, 50 * 3**0.5):
        boundary = {"line": [[0, y], [105, y]]}
        assert crossed(site(boundary | {"delay": "45 s"}, start=boundary, target=(50, 50))) == [0]


def test_a_target_may_stand_indoors_and_keeps_to_its_side_of_the_wall():
    world = site({"polygon": ROOM, "delay": "2 min"}, target=(69.8, 34.7))
    assert world.ground.network.points(world.problem.target)[0] == 60
    assert crossed(world) == [0]
    closet = {"polygon": [[41, 33], [44, 33], [44, 36], [41, 36]], "delay": "1 s"}
    world = site(closet, target=(42, 35))
    assert world.ground.network.points(world.problem.target).tolist() == [42, 35]
    assert crossed(world) == [0]


def test_a_barrier_that_no_edge_crosses_is_warned_of():
    with pytest.warns(InputWarning, match=r"obstacles\[1\]: no edge crosses it"):
        site(fence(43, None), fence(43, "5 s", 10, 20))


@pytest.mark.parametrize("low", [2.4, 3.4, 11.1])
@pytest.mark.parametrize("in_a_gap", [False, True])
def test_a_door_narrower_than_the_mesh_counts_and_so_does_its_contact(low, in_a_gap):
    door = fence(43, "5 s", low, low + 0.1)
    wall = [fence(43, high=low), fence(43, low=low + 0.1)] if in_a_gap else [fence(43)]
    world = site(door, *wall, sensors=[{"line": door["line"]}])
    route = plain.quickest(world)
    ((step, obstacle),) = evaluated(world, route).barriers_crossed
    assert obstacle == 0
    assert line_looks(world, route) == [step]
    assert low < evaluated(world, route).track.points_at(step + 1)[1] < low + 0.1


def test_a_buffer_does_not_make_two_barriers_of_a_line():
    with pytest.warns(InputWarning, match="crossed once, so its buffer has no effect"):
        assert crossed(site(fence(43, buffer=2))) == [0]


def test_a_barrier_works_without_travel():
    world = plain.world(target=[4, 0], obstacles=[fence(1.5, 3)])
    assert evaluated(world, plain.quickest(world)).points[:, 0].tolist() == [
        0,
        1,
        1.5,
        1.5,
        1.5,
        2,
        3,
        4,
    ]


def test_the_walls_of_a_room_hide_what_is_beyond_them_but_not_who_climbs_them():
    room = {"polygon": ROOM, "delay": "20 s", "height": 3}
    detection = {"model": "probabilistic", "threshold": 1, "look_every": "10 s"}
    for at, seen_for in [([60, 40], 20 + 20), ([5, 40], 40 + 20)]:
        camera = {"at": at, "radius": 200, "probability": 0.1}
        world = site(room, start=(0, 35), target=(60, 35), sensors=[camera], detection=detection)
        ped = replay(world.problem, (plain.quickest(world),)).ped
        assert ped == pytest.approx(0.9 ** (seen_for / 10), abs=0.004)


@pytest.mark.parametrize("shape", ["line", "polygon"])
def test_a_camera_on_a_wall_is_not_said_to_be_inside_it(shape):
    corners = np.array([[2.2, 4.1], [9.3, 7.7], [3.1, 9.9]])
    sensors = [
        {"at": (corners[0] + share * (corners[1] - corners[0])).tolist(), "radius": 8, "height": 3}
        for share in np.linspace(0.1, 0.9, 20)
    ]
    with warnings.catch_warnings(action="error"):
        world = plain.world(obstacles=[{shape: corners.tolist(), "height": 10}], sensors=sensors)
    assert all(len(footprint.vertices) > 20 for footprint in world.footprints)


def wall(delay, *corners):
    return {"line": corners, "delay": f"{delay} s"}


@pytest.mark.parametrize("x", [43, 50])
@pytest.mark.parametrize(
    ("walls", "delay"),
    [
        ([(45, -9 - 20j, 9 + 20j), (30, 4 - 9j, -4 + 9j)], 75),  # they cross
        ([(45, -20j, 20j), (5, 0, 5 + 5j)], 45),  # a short partition ends on a wall
        ([(45, -20j, 0), (45, 0, 20j), (5, 0, 5 + 5j)], 45),  # the same in three lines
        ([(45, -20j, 0), (45, 0, 9 + 20j)], 45),  # two lines make a corner
        ([(45, -20j, 20j), (5, 0, 3j)], 5),  # the post of a gate
        ([(45, -20j, 20j), (45, 20j, -20j)], 45),  # drawn twice
    ],
)
def test_a_junction_of_barriers_is_no_short_cut(x, walls, delay):
    walls = [wall(own, *([x + end.real, end.imag] for end in ends)) for own, *ends in walls]
    with warnings.catch_warnings(action="ignore"):  # no edge crosses some of the lines
        world = site(*walls)
    for vertices in (range(11), range(10, -1, -1)):
        paid = plain.route(world, *vertices).end / 10 - 100
        # From a vertex on a junction, two edges in a row may each cross an arm.
        assert paid == delay if x == 43 else paid >= delay


@pytest.mark.parametrize("inset", [0, 2, 5])
@pytest.mark.parametrize("is_closed", [True, False])
def test_a_start_on_the_border_is_never_inside_the_perimeter(inset, is_closed):
    """The mesh ends 8 m short of the north rim, and every other row 5 m short of the sides."""
    ring = shapely.box(inset, inset, 100 - inset, 60 - inset).exterior.coords[:]
    lines = [ring] if is_closed else [ring[:3], ring[2:]]
    world = plain.world(
        mesh={"bounds": [0, 0, 100, 60], "spacing": 10},
        agents=[{"name": "a", "start": {"border": True}}],
        target=[50, 35],
        obstacles=[{"line": line, "delay": 45} for line in lines],
        sensors=[{"line": ring, "probability": 0.9}],
        detection={"model": "probabilistic", "threshold": 1},
    )
    route = plain.quickest(world)
    assert route.end == 45 + 3  # from the north, where the start is a vertex of its own
    assert replay(world.problem, (route,)).ped == pytest.approx(0.1)


def test_a_cable_on_a_fence_looks_once_at_a_start_on_it_and_at_whoever_passes_there():
    agents = [{"name": "a", "start": [2, 0]}, {"name": "b", "start": [0, 0]}]
    cable = {"line": fence(2, low=-1)["line"]}
    world = plain.world(agents=agents, obstacles=[fence(2, 3, -1)], sensors=[cable], target=[4, 0])
    for vertices, steps in [((2, 3), [1]), ((2, 1), []), ((1, 2, 3), [2]), ((3, 2, 1), [1])]:
        assert line_looks(world, plain.route(world, *vertices)) == steps


@pytest.mark.parametrize("shift", [0.7e-8, 1e-8, 1.3e-8, 3e-8])
@pytest.mark.parametrize("turn", range(8))
def test_no_vertex_is_on_both_sides_of_a_corner_that_all_but_meets_it(shift, turn):
    way = shift * np.array([np.cos(turn * np.pi / 4), np.sin(turn * np.pi / 4)])
    corners = np.array([[20, 2], [70, 2], [70, 6], [20, 6]]) * [1, 10 * 0.75**0.5] + way
    geometry = site({"polygon": corners.tolist(), "delay": "1 s"}).ground.geometry
    edges = geometry.edges
    is_odd = np.bincount(geometry.stops.edges, minlength=len(edges.tails)) % 2 == 1
    faces = components(len(edges.points), edges.tails[~is_odd], edges.heads[~is_odd])
    assert (faces[edges.tails[is_odd]] != faces[edges.heads[is_odd]]).all()
