import math

import numpy as np
import pytest

from sidestep import InputError
from sidestep.world.geometry.frame import Frame
from sidestep.world.geometry.graph import NamedGraph, without_vertices
from sidestep.world.geometry.lattice import Lattice
from tests.world import plain

SHAPES = [(1, 1), (1, 4), (5, 1), (2, 2), (7, 6), (6, 7)]


def test_rows_and_columns_stand_where_the_format_says():
    world = plain.world(mesh={"size": [2, 1], "spacing": 2, "origin": [-1, 0]})
    root = math.sqrt(3)
    expected = [[-1, 0], [1, 0], [3, 0], [0, root], [2, root], [4, root]]
    assert plain.points(world) == pytest.approx(np.array(expected))
    assert world.ground.network.bounds == pytest.approx((-1, 0, 4, root))


@pytest.mark.parametrize("shape", SHAPES)
def test_edges_join_the_vertices_one_spacing_apart(shape):
    lattice = Lattice(*shape, 2.5, (3, -4))
    points = lattice.points(range(lattice.count))
    apart = np.isclose(np.linalg.norm(points[:, None] - points, axis=2), 2.5)
    assert plain.edges(lattice.adjacency()) == set(map(tuple, np.argwhere(apart).tolist()))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("as_graph", [False, True])
def test_near_and_nearest_match_brute_force(shape, as_graph):
    rng = np.random.default_rng(0)
    network = Lattice(*shape, 2.5, (3, -4))
    points = network.points(range(network.count))
    if as_graph:
        network = NamedGraph(list(map(str, range(len(points)))), points, [], Frame())
    for centre in rng.uniform(-15, 30, (200, 2)):
        radius, distances = rng.uniform(0, 20), np.hypot(*(points - centre).T)
        vertices, found = network.near(*centre, radius)
        assert vertices.tolist() == np.flatnonzero(distances <= radius).tolist()
        assert found == pytest.approx(distances[vertices])
        assert network.nearest(centre[None]) == [distances.argmin()]


def test_vast_distances_overflow_nothing():
    lattice = Lattice(4, 4, 1e-12, (0, 0))
    assert len(lattice.near(1e12, -1e12, 1)[0]) == 0
    assert len(lattice.near(0, 0, 1e12)[0]) == 16


def test_a_graph_drops_loops_and_repeated_edges():
    edges = [("a", "b"), ("b", "a"), ("c", "c"), ("c", "b")]
    graph = plain.world(
        graph={"vertices": dict.fromkeys("abcd", (0, 0)), "edges": edges}
    ).ground.graph
    assert plain.edges(graph) == {(0, 1), (1, 0), (1, 2), (2, 1)}
    assert plain.edges(without_vertices(graph, np.array([1, 0, 0, 0], bool))) == {(1, 2), (2, 1)}


def test_no_vertex_that_can_be_used_lies_beyond_the_bounds():
    world = plain.world(mesh={"bounds": [0, 0, 6, 5]}, target=[6, 5])
    usable = plain.points(world)[~world.ground.removed]
    assert usable.max(axis=0) == pytest.approx([6, 5 * math.sqrt(3) / 2])
    assert world.ground.network.points(world.problem.target) == pytest.approx([5.5, 4.33], 1e-3)


def test_too_large_a_mesh_is_refused_before_it_is_made():
    with pytest.raises(InputError, match=r"mesh: has [\d,]+ vertices, over the limit"):
        plain.world(mesh={"bounds": [0, 0, 1e9, 1e9]})
