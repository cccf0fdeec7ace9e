import numpy as np
import pytest
import shapely

from sidestep import InputWarning
from sidestep.world.geometry.basemap import basemap_of
from sidestep.world.geometry.lattice import ROW_HEIGHT
from sidestep.world.network.build import build_ground
from tests.world import plain


def ground_of(scenario):
    return build_ground(scenario, basemap_of(scenario), None)


def random_obstacle(rng):
    """Half of them run through vertices and along edges, where rounding decides the most."""
    corners = rng.uniform(-3, 13, (rng.integers(3, 6), 2)) * rng.choice([1, 1, 0.1, 100])
    if rng.random() < 0.5:
        corners = np.round(corners * 2) / 2 * (1, ROW_HEIGHT)
    kind = rng.choice(["polygon", "line"])
    return {kind: corners.tolist(), "buffer": rng.choice([0, 0, 0, 0.3])}


@pytest.mark.filterwarnings("ignore::sidestep.InputWarning")
@pytest.mark.parametrize("as_graph", [False, True])
def test_what_is_cut_matches_a_test_of_every_vertex_and_edge(as_graph):
    whole = plain.world(mesh={"size": [9, 10]})
    points, edges = plain.points(whole), sorted(plain.edges(whole.ground.graph))
    network = {"mesh": {"size": [9, 10]}}
    if as_graph:
        vertices = {str(number): point for number, point in enumerate(points.tolist())}
        network = {"graph": {"vertices": vertices, "edges": edges}}
    dots, segments = shapely.points(points), shapely.linestrings(points[np.array(edges)])
    rng = np.random.default_rng(1)
    for _ in range(40 if as_graph else 300):
        obstacles = [random_obstacle(rng) for _ in range(rng.integers(1, 4))]
        ground = ground_of(plain.scenario(obstacles=obstacles, **network))
        shapes = shapely.get_parts(ground.obstacles)[:, None]
        inside = (shapely.distance(shapes, dots) <= 1e-9).any(axis=0)
        met = (shapely.distance(shapes, segments) <= 1e-9).any(axis=0)
        assert ground.removed.tolist() == inside.tolist() + [False] * len(ground.added), obstacles
        kept = {edge for edge, cut in zip(edges, met, strict=True) if not cut}
        assert {e for e in plain.edges(ground.graph) if max(e) < len(points)} == kept, obstacles
        added = ground.network.points(
            np.reshape(list(plain.edges(ground.graph) - kept), (-1, 2)).astype(int)
        )
        assert not shapely.intersects(shapes, shapely.linestrings(added)).any(), obstacles


def test_a_wall_thinner_than_the_mesh_cuts_it_in_two():
    wall = {"polygon": [[5.2, -1], [5.201, -1], [5.201, 12], [5.2, 12]]}
    world = plain.world(obstacles=[wall])
    west = plain.points(world)[:, 0] < 5.2
    assert not world.ground.removed.any()
    assert all(west[a] == west[b] for a, b in plain.edges(world.ground.graph))


def test_a_wall_from_bound_to_bound_leaves_no_way_round():
    wall = {"line": [[2.2, 0], [2.2, 5]]}
    world = plain.world(mesh={"bounds": [0, 0, 6, 5]}, obstacles=[wall])
    west = plain.points(world)[:, 0] < 2.2
    assert all(west[a] == west[b] for a, b in plain.edges(world.ground.graph))


def test_a_ring_that_crosses_itself_is_repaired_with_a_warning():
    with pytest.warns(InputWarning, match=r"obstacles\[0\]: repaired a polygon"):
        world = plain.world(obstacles=[{"polygon": [[2, 2], [8, 8], [8, 2], [2, 8]]}])
    assert world.ground.obstacles[0].area == pytest.approx(18)
