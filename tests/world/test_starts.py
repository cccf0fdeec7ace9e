"""Agents that may start anywhere on a border, along a line or in a polygon."""

import numpy as np
import pytest
import shapely

from sidestep import InputError, InputWarning
from sidestep.model.paths import least_time
from tests.world import plain


def starts(start, **fields):
    world = plain.world(agents=[{"name": "a", "start": start}], target=[6, 5.2], **fields)
    return plain.points(world)[list(world.problem.agents[0].starts)]


def test_the_border_is_the_rim_of_the_map_and_not_of_its_obstacles():
    assert len(starts({"border": True})) == 48
    assert len(starts({"border": True}, obstacles=[{"line": [[2, 0], [4, 0], [4, 4]]}])) == 45


def test_the_border_of_a_box_runs_through_its_last_vertices_inside():
    points = starts({"border": True}, mesh={"bounds": [0, 0, 12, 10]})
    assert set(points[(points[:, 1] > 1) & (points[:, 1] < 9), 0]) == {0, 0.5, 11.5, 12}


def test_a_line_takes_the_vertices_beside_it_but_none_beyond_a_wall():
    line = {"line": [[1, 0.4], [3, 0.4]]}
    assert starts(line).tolist() == [[1, 0], [2, 0], [3, 0], [1.5, 0.75**0.5], [2.5, 0.75**0.5]]
    fence = {"line": [[0, 0.6], [9, 0.6]], "delay": 3}
    assert starts(line, obstacles=[fence]).tolist() == [[1, 0], [2, 0], [3, 0]]


def test_a_polygon_takes_the_vertices_in_it_and_must_hold_one():
    found = starts({"polygon": [[1, 0], [2, 0], [1.5, 1]]})
    assert found == pytest.approx(np.array([[1, 0], [2, 0], [1.5, 0.75**0.5]]))
    with pytest.raises(InputError, match=r"agents\[0\].start: holds no vertex on which 'a'"):
        starts({"polygon": [[50, 0], [52, 0], [51, 1]]})


def test_the_shortest_deadline_counts_the_best_start_and_the_task():
    agents = [{"name": "a", "start": {"border": True}}]
    world = plain.world(agents=agents, target=[6, 1.7], task=3, goal={"deadline": "shortest"})
    assert world.problem.deadline == 5


def test_a_wall_between_the_rim_and_the_mesh_shuts_the_border():
    wall = {"line": [[-1, 9.8], [13, 9.8]]}
    points = starts({"border": True}, mesh={"bounds": [0, 0, 12, 10]}, obstacles=[wall])
    outside = points[:, 1] > 9.8
    assert (len(points), outside.sum(), points[~outside, 1].max().round(2)) == (34, 1, 8.66)


@pytest.mark.parametrize("y", [9.8, 11 * 0.75**0.5])
def test_the_border_is_outside_a_cable_that_runs_beyond_the_mesh_or_along_its_last_row(y):
    cable = {"line": [[-1, y], [13, y]]}
    points = starts({"border": True}, mesh={"bounds": [0, 0, 12, 10]}, sensors=[cable])
    assert (points[(points[:, 0] > 1) & (points[:, 0] < 11) & (points[:, 1] > 5), 1] > y).all()
    assert (points[:, 1] > y).sum() >= 10


def test_a_barrier_that_the_edge_of_the_map_cuts_through_is_warned_of():
    yard = {"name": "yard", "polygon": [[3.2, -5], [8.2, -5], [8.2, 7], [3.2, 7]], "delay": 9}
    with pytest.warns(
        InputWarning, match="edge of the map cuts through 'yard', so agents may start"
    ):
        starts({"border": True}, obstacles=[yard])


def test_each_room_that_a_start_reaches_into_has_a_vertex():
    closet = {"polygon": [[2.1, 0.2], [2.4, 0.2], [2.4, 0.5], [2.1, 0.5]], "delay": 9}
    for start in (
        {"line": [[1, 0.3], [3, 0.3]]},
        {"polygon": [[0.9, 0], [3, 0], [3, 1], [0.9, 1]]},
    ):
        inside = (np.abs(starts(start, obstacles=[closet]) - (2.25, 0.35)) < 0.15).all(axis=1)
        assert inside.sum() == 1


def delay_from_the_border(*obstacles):
    agents = [{"name": "a", "start": {"border": True}}]
    mesh = {"bounds": [0, 0, 100, 100], "spacing": 10}
    world = plain.world(mesh=mesh, agents=agents, target=[50, 52], obstacles=obstacles)
    return least_time(world.problem.graph, world.problem.starts, world.problem.target, None) // 100


@pytest.mark.parametrize("inset", [-0.01, 0, 0.01, 1])
def test_the_border_reaches_each_door_of_a_fence_on_the_edge_of_the_map(inset):
    ring = shapely.box(inset, inset, 100 - inset, 100 - inset).exterior.coords[:]
    fence = {"line": ring, "delay": 300}
    assert delay_from_the_border(fence) == 3
    for corners in ([[31, 100 - inset], [32, 100 - inset]], [[inset, 41], [inset, 42]]):
        assert delay_from_the_border(fence, {"line": corners, "delay": 100}) == 1


def test_the_border_reaches_a_gap_or_an_alley_that_no_vertex_of_it_is_in():
    wall = [[32, 99], [99, 99], [99, 1], [1, 1], [1, 99], [31, 99]]
    assert delay_from_the_border({"line": wall}) == 0
    solid = (
        shapely.box(-9, -9, 109, 109) - shapely.box(30, 30, 70, 70) - shapely.box(41, 60, 42, 120)
    )
    assert delay_from_the_border({"polygon": solid.exterior.coords[:-1]}) == 0
