import pytest

from sidestep import InputError
from tests.world import plain

BOX = {"polygon": [[2.8, -1], [5.2, -1], [5.2, 3], [2.8, 3]]}
BRIDGE = {"vertices": {"road": [0, 0], "bridge": [0, 0], "far": [4, 0]}, "edges": [["road", "far"]]}


@pytest.mark.parametrize(
    ("place", "vertex"), [([2.4, 0.1], 2), ([2.6, 0.8], 15), ([-1, 0], 0), ([0.5, 0], 0)]
)
def test_a_place_means_the_nearest_vertex(place, vertex):
    assert plain.world(target=place).problem.target == vertex


def test_a_place_never_snaps_into_an_obstacle_or_through_a_wall():
    assert plain.world(obstacles=[BOX], target=[2.7, 0]).problem.target == 2
    wall = {"line": [[2.8, -1], [2.8, 3]]}
    assert plain.world(obstacles=[wall], target=[2.7, 0]).problem.target == 2


@pytest.mark.parametrize(
    ("start", "obstacle", "words"),
    [
        ([-1.01, 0], BOX, "more than a spacing off the mesh; move it within x 0 to 12.5"),
        ([4, 1], BOX, r"inside an obstacle; .* set obstacles\[0\].delay"),
        ([2.81, 0], BOX, "inside an obstacle"),
    ],
)
def test_a_start_that_cannot_be_used_names_the_agent_and_the_cause(start, obstacle, words):
    with pytest.raises(InputError, match=rf"agents\[0\].start: the start of 'west' .* {words}"):
        plain.world(obstacles=[obstacle], agents=[{"name": "west", "start": start}])


def test_a_place_that_is_walled_in_gets_a_vertex_on_a_mesh_and_is_refused_on_a_graph():
    pen = {"line": [[2.4, 0.2], [2.6, 0.2], [2.5, 0.4], [2.4, 0.2]]}
    world = plain.world(obstacles=[pen], target=[2.5, 0.3])
    assert plain.points(world)[world.problem.target].tolist() == [2.5, 0.3]
    assert len(world.problem.graph.of(world.problem.target)) == 0
    with pytest.raises(InputError, match="is cut off from every vertex near it"):
        plain.world(graph=BRIDGE, obstacles=[pen], target=[2.5, 0.3])


@pytest.mark.parametrize("key", ["obstacles", "sensors"])
def test_no_place_snaps_across_a_barrier_or_a_line_sensor(key):
    line = {"line": [[2.8, -1], [2.8, 12]]} | ({"delay": 1} if key == "obstacles" else {})
    agents = [{"name": "a", "start": [2.7, 0]}]
    problem = plain.world(**{key: [line]}, agents=agents, target=[2.79, 0], exit=[2.81, 0]).problem
    assert (problem.starts, problem.target, problem.exit) == ([2], 2, 3)


def test_a_name_tells_apart_vertices_that_share_a_position():
    assert plain.world(graph=BRIDGE, target="bridge").problem.target == 1


def test_a_named_vertex_in_an_obstacle_is_refused():
    with pytest.raises(InputError, match="the target 'far' is inside an obstacle"):
        plain.world(graph=BRIDGE, obstacles=[BOX], target="far")
