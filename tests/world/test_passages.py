"""The vertices and edges that a mesh is given in narrow places."""

import numpy as np
import pytest
import shapely

import sidestep
from sidestep.world import build_world
from sidestep.world.geometry.graph import arc_tails
from sidestep.world.sensing.outlines import sensor_outline
from tests.readers import maps
from tests.readers.maps import at, write_raster
from tests.world import plain

pytestmark = pytest.mark.filterwarnings("ignore::sidestep.InputWarning")

CHANCY = {"model": "probabilistic", "threshold": 1}
WALL = [{"line": [[43, -5], [43, 47]]}, {"line": [[43, 47.5], [43, 105]]}]
GATED = [
    {"name": "fence", "line": [[43, -5], [43, 105]], "delay": 600},
    {"name": "gate", "line": [[43, 47], [43, 47.5]], "delay": 30},
]


def yard(*obstacles, **fields):
    agents = [{"name": "a", "start": [0, 52]}]
    data = {"mesh": {"bounds": [0, 0, 100, 100], "spacing": 10}, "agents": agents}
    return plain.scenario(**data | {"target": [90, 52], "obstacles": obstacles} | fields)


def test_a_mesh_that_is_fine_enough_gets_no_vertex():
    assert len(plain.cold(sidestep.example("depot")).ground.added) == 0
    hall = {"polygon": [[21, 21], [67, 23], [64, 71], [22, 68]]}
    for delay in (None, 5):
        assert len(plain.cold(yard(hall | {"delay": delay})).ground.added) == 0


def test_a_gap_in_a_solid_wall_is_passed_at_its_own_place_on_a_mesh_that_stays_plain():
    scenario = yard(*WALL)
    result = sidestep.solve(scenario)
    assert shapely.LineString(result.agents[0].path).intersects(shapely.box(43, 47, 43, 47.5))
    assert plain.cold(scenario).problem.graph.is_plain
    assert sidestep.check(scenario, result.to_dict()).valid


def test_without_travel_no_added_edge_is_a_short_cut():
    rng = np.random.default_rng(0)
    sticks = rng.uniform(0, 100, (25, 1, 2)) + rng.uniform(-12, 12, (25, 2, 2))
    ground = plain.cold(yard(*({"line": line, "delay": 0} for line in sticks.tolist()))).ground
    tails, heads = (
        ground.network.points(v) for v in (arc_tails(ground.graph), ground.graph.neighbours)
    )
    normals = np.array([[np.cos(a), np.sin(a)] for a in np.radians([30, 90, 150])])
    least = np.abs((heads - tails) @ normals.T).max(axis=1) / (10 * 0.75**0.5)
    assert len(ground.added) > 10
    assert (ground.graph.times_of(np.arange(len(tails))) >= least - 0.002).all()


def test_a_bent_corridor_between_solids_leads_through():
    way = shapely.LineString([[19, 33], [37, 33], [37, 64], [52, 64], [52, 41], [71, 41]])
    blocks = shapely.box(20, -10, 70, 110).difference(way.buffer(0.4, join_style="mitre"))
    obstacles = [{"polygon": block.exterior.coords[:-1]} for block in blocks.geoms]
    result = sidestep.solve(yard(*obstacles, travel={"speed": 1}))
    assert result.distance == pytest.approx(27 + way.length + 22, rel=0.05)


def test_sensors_see_added_vertices_and_knockouts_reach_from_them():
    watch = {"at": [43, 47.25], "radius": 0.6}
    assert sidestep.solve(yard(*WALL, sensors=[watch])).status == "infeasible"
    listed = {"at": [43, 47], "vertices": [[45, 43.3]]}
    assert sidestep.solve(yard(*WALL, sensors=[listed])).status == "infeasible"
    actions = {"knockout": {"range": 0.6, "duration": 3}, "budget": 1}
    assert sidestep.solve(yard(*WALL, sensors=[watch], **actions)).cost == 1


def test_added_edges_keep_the_pace_of_their_zone_and_out_of_an_impassable_one():
    def seconds(factor):
        zone = {"polygon": [[40, 40], [46, 40], [46, 55], [40, 55]], "factor": factor}
        return sidestep.solve(yard(*WALL, travel={"speed": 1, "zones": [zone]})).duration_seconds

    assert seconds(0.1) - seconds(1) == pytest.approx(6 * 9, abs=6)
    assert seconds(0) is None


@pytest.mark.parametrize(
    ("height", "status"), [(0, "optimal"), (90, "infeasible"), (np.nan, "infeasible")]
)
def test_added_edges_keep_off_cliffs_and_unknown_ground(tmp_path, height, status):
    heights = np.zeros((100, 100))
    heights[47:53, 47:53] = height
    write_raster(tmp_path / "dem.tif", heights)
    scenario = maps.scenario(
        tmp_path,
        terrain={"max_slope": 30},
        mesh={"spacing": 100},
        obstacles=[{"line": [at(500, -50), at(500, 498)]}, {"line": [at(500, 502), at(500, 1050)]}],
        agents=[{"name": "a", "start": at(100, 500)}],
        target=at(900, 500),
    )
    assert sidestep.solve(scenario).status == status


def test_a_narrow_gate_leaves_the_length_of_a_step_alone():
    fence, gate = (barrier | {"delay": "30 s"} for barrier in GATED)
    before, after = (
        plain.cold(yard(*own, travel={"speed": 1})) for own in ([fence], [fence, gate])
    )
    assert len(after.ground.added) == 2
    assert after.step_seconds == before.step_seconds


@pytest.mark.parametrize("suffix", ["png", "html", "geojson", "tif"])
def test_a_mesh_with_added_vertices_is_drawn_and_exported(tmp_path, suffix):
    write_raster(tmp_path / "dem.tif", np.zeros((100, 100)))
    fence = {"name": "fence", "line": [at(510, -50), at(510, 1050)], "delay": 9, "height": 3}
    scenario = maps.scenario(
        tmp_path,
        terrain={},
        mesh={"spacing": 100},
        obstacles=[fence, {"line": [at(510, 470), at(510, 472)], "delay": 1, "part_of": "fence"}],
        links=[{"from": at(100, 100), "to": at(900, 100), "time": 40}],
        sensors=[{"at": at(400, 500), "radius": 200}, {"part_of": "fence"}],
        response={"time": 6},
        agents=[{"name": "a", "start": at(100, 500)}],
        target=at(900, 500),
        detection={"threshold": 1},
    )
    assert len(build_world(scenario).ground.added)
    sidestep.save(scenario, sidestep.solve(scenario), tmp_path / f"plan.{suffix}")
    assert (tmp_path / f"plan.{suffix}").stat().st_size > 500


def test_the_loss_of_a_line_sensor_and_a_placement_are_those_of_a_fresh_solve():
    cables = [{"line": [[43, -5], [43, 47]]}, {"line": [[43, 47.5], [43, 105]]}]
    scenario = yard(GATED[0], sensors=cables, detection=CHANCY)
    for loss in sidestep.sensitivity(scenario, samples=1).sensors:
        fresh = sidestep.solve(sidestep.changed(scenario, {f"sensors.{loss.index}": None}))
        assert (loss.status, loss.time) == (fresh.status, fresh.time)
    candidates = [cable | {"probability": 0.5} for cable in [*cables, {"line": GATED[1]["line"]}]]
    scenario = yard(GATED[0], candidates=candidates, detection=CHANCY, goal={"objective": "safest"})
    for spend, ped in [(2, 1), (3, 0.5)]:
        placed = sidestep.place(scenario, spend)
        fresh = sidestep.solve(placed.scenario)
        assert (placed.status, placed.after.time, placed.after.ped) == ("optimal", fresh.time, ped)
        assert sidestep.check(placed.scenario, placed.after.to_dict()).valid


def test_a_small_area_that_nothing_hides_keeps_its_outline_on_a_coarse_mesh():
    sensors = [{"at": [20, 20], "radius": 12}]
    world = plain.cold(yard(WALL[1] | {"height": 3}, sensors=sensors, travel={"speed": 1}))
    assert sensor_outline(world, 0).area == pytest.approx(np.pi * 12**2, rel=0.01)


def posts(centres, radius):
    discs = (shapely.Point(centre).buffer(radius) for centre in centres)
    return [{"polygon": disc.exterior.coords[:-1]} for disc in discs]


def test_an_open_wood_cuts_edges_but_is_left_out_of_the_drawing():
    trees = posts([(x, y) for x in range(15, 90, 12) for y in range(15, 90, 12)], 0.5)
    ground = plain.cold(yard(*trees)).ground
    assert len(ground.added) == len(ground.drawn.drawing.segments) == 0
    assert len(ground.graph.neighbours) < len(plain.cold(yard()).ground.graph.neighbours)


def test_the_trees_of_a_dense_wood_are_drawn_as_squares():
    trees = posts([(x, y) for x in range(40, 55, 3) for y in range(40, 55, 3)], 0.5)
    assert len(plain.cold(yard(*trees)).ground.drawn.drawing.segments) == 4 * len(trees)


@pytest.mark.parametrize("seed", range(24))
def test_rings_of_bollards_let_an_agent_through_unless_they_touch(seed):
    rng = np.random.default_rng(seed)
    centre, count, reach = rng.uniform(40, 60, 2), rng.integers(8, 20), rng.uniform(2, 5)
    is_open = seed % 4 > 0
    pitch = 2 * reach * np.sin(np.pi / count)
    radius = (pitch - rng.uniform(0.3, 0.8) * min(pitch, 1.5) if is_open else 1.1 * pitch) / 2
    bollards = []
    for ring in range(1 + seed % 2):
        angles = rng.uniform(0, 7) + np.arange(count) * 2 * np.pi / count
        offsets = np.column_stack([np.cos(angles), np.sin(angles)])
        bollards += posts(centre + (reach + ring * pitch) * offsets, radius)
    mesh = {"bounds": [0, 0, 100, 100], "spacing": [5, 10, 25][seed // 8]}
    travel = {"travel": {"speed": 1}} if seed % 3 else {}
    result = sidestep.solve(yard(*bollards, target=centre.tolist(), mesh=mesh, **travel))
    assert result.status == ("optimal" if is_open else "infeasible")


@pytest.mark.parametrize("seed", range(12))
def test_every_gap_in_a_row_of_bollards_can_be_passed(seed):
    """The row fills a gateway in a wall or, for odd seeds, runs across the whole map."""
    rng = np.random.default_rng(seed)
    x, radius = rng.uniform(35, 60), rng.uniform(0.4, 0.9)
    ys = np.arange(-1, 102, 2.2) if seed % 2 else np.arange(25, 75, 2.2)
    walls = [] if seed % 2 else [[[x, -5], [x, ys[0]]], [[x, ys[-1]], [x, 105]]]
    obstacles = [*posts([(x, y) for y in ys], radius), *({"line": wall} for wall in walls)]
    scenario = yard(*obstacles, travel={"speed": 1})
    ground = plain.cold(scenario).ground
    tails, heads = (
        ground.network.points(v) for v in (arc_tails(ground.graph), ground.graph.neighbours)
    )
    arcs = shapely.multilinestrings(np.stack([tails, heads], axis=1))
    gaps = shapely.linestrings([[(x, y), (x, y + 2.2)] for y in ys[1:-2]])
    assert shapely.dwithin(arcs, gaps, 1e-6).all()
    assert sidestep.solve(scenario).status == "optimal"
