"""Small sites on which a network is easily wrong, each with the answer that its drawing has."""

import networkx as nx
import pytest

import sidestep
from tests.sites.drawing import box, closed

pytestmark = pytest.mark.filterwarnings("ignore::sidestep.InputWarning")

CHANCES = {"model": "probabilistic", "threshold": 1}
SAFEST = {"objective": "safest"}


def solved(start, target, **fields):
    """The result, which `check` must also pass."""
    scenario = sidestep.Scenario(agents=[{"name": "a", "start": start}], target=target, **fields)
    result = sidestep.solve(scenario)
    assert result.status in ("optimal", "infeasible")
    if result.time is not None:
        verdict = sidestep.check(scenario, result.to_dict())
        assert (verdict.violations, verdict.time) == ((), result.time)
        assert verdict.ped == pytest.approx(result.ped)
    return result


def on_foot(size, spacing):
    return {"mesh": {"bounds": [0, 0, size, size], "spacing": spacing}, "travel": {"speed": 1.5}}


def lane(*xs):
    names = ["road", "gate", "store"]
    vertices = {name: [x, 0] for name, x in zip(names, xs, strict=True)}
    return {"vertices": vertices, "edges": [names[:2], names[1:]]}


def test_the_probabilities_of_a_networkx_graphs_edges_count():
    network = nx.DiGraph()
    network.add_nodes_from((name, {"pos": (x, 0)}) for x, name in enumerate("abc"))
    network.add_edges_from(["ab", "bc"], probability=0.5)
    graph = sidestep.Graph.from_networkx(network)
    assert solved("a", "c", graph=graph, detection=CHANCES).ped == pytest.approx(0.25)


@pytest.mark.parametrize("x", [50, 50.000001, 49.999999, 50.001])
def test_a_beam_just_past_a_vertex_looks(x):
    beam = {"line": [[x, -5], [x, 5]]}
    assert solved("road", "store", graph=lane(0, 50, 100), sensors=[beam]).status == "infeasible"


def test_a_cable_that_is_rounded_onto_a_row_of_the_mesh_looks():
    line = [[-10, 519.61524], [1010, 519.61524]]
    fence = {"obstacles": [{"line": line, "delay": "60 s"}], "sensors": [{"line": line}]}
    assert solved([500, 950], [500, 0], **on_foot(1000, 100), **fence).status == "infeasible"


def gated(x, low):
    fence = {"line": [[x, -5], [x, 105]], "delay": "600 s"}
    gate = {"line": [[x, low], [x, low + 1]], "delay": "30 s"}
    return {**on_foot(100, 10), "obstacles": [fence, gate]}


def test_a_narrow_gate_does_not_take_on_the_cable_of_its_fence():
    cables = [{"line": [[43, -5], [43, 49]]}, {"line": [[43, 50], [43, 105]]}]
    result = solved([0, 50], [90, 50], **gated(43, 49), sensors=cables)
    assert (result.duration_seconds, result.ped) == (pytest.approx(90, abs=6), 1)


def test_a_narrow_gate_stays_under_its_detector():
    detector = {"sensors": [{"at": [41, 48.5], "radius": 1.5}], "detection": {"threshold": 1}}
    result = solved([0, 50], [90, 50], **gated(41, 48), **detector)
    assert result.duration_seconds == pytest.approx(660, abs=6)


def test_a_narrow_door_leads_to_the_room_behind_it():
    obstacles = [
        {"polygon": box(34, 21, 81, 81), "delay": "600 s"},
        {"line": [[34, 58.5], [81, 58.5]], "delay": "600 s"},
        {"line": [[34, 57], [34, 58]], "delay": "5 s"},
    ]
    result = solved([0, 50], [60, 70], **on_foot(100, 10), obstacles=obstacles)
    assert result.duration_seconds == pytest.approx(643, abs=6)


def test_a_pen_does_not_open_the_wall_of_a_vault():
    vault = {"polygon": box(41, 31, 81, 71), "delay": "10 min"}
    pen = {"polygon": box(26, 41, 41, 56), "delay": "5 s"}
    result = solved([0, 50], [60, 50], **on_foot(100, 5), obstacles=[vault, pen])
    assert result.duration_seconds == pytest.approx(643, abs=4)


@pytest.mark.parametrize("y", [10, 10.0005, 9.9995])
def test_a_sensor_that_is_mounted_on_a_wall_sees_both_sides(y):
    site = {"mesh": {"size": [20, 23]}, "obstacles": [{"line": [[2, 10], [18, 10]], "height": 6}]}
    sensors = {"sensors": [{"at": [10, y], "radius": 5}], "detection": {"threshold": 1}}
    assert solved([4, 8.66], [16, 8.66], **site, **sensors).time == 17


def test_a_fence_at_a_shallow_angle_adds_to_the_wall_that_it_crosses():
    wall = {"line": [[205, -10], [205, 410]], "delay": "600 s"}
    fence = {"line": [[190, -5], [220, 405]], "delay": "10 s"}
    without, both = (
        solved([0, 200], [400, 200], **on_foot(400, 25), obstacles=obstacles).duration_seconds
        for obstacles in ([wall], [wall, fence])
    )
    assert without == pytest.approx(860, abs=12)
    assert both == pytest.approx(without + 10, abs=2)


@pytest.mark.parametrize("places", [([0, 100], [100, 99]), ([100, 99], [0, 100])])
def test_no_place_snaps_across_a_line_sensor(places):
    beam = {"line": closed(box(96, 95, 104, 103))}
    assert solved(*places, **on_foot(200, 10), sensors=[beam]).status == "infeasible"


@pytest.mark.parametrize("start", [{"line": closed(box(42, 42, 158, 158))}, [100, 42], [100, 41.9]])
def test_a_start_on_the_perimeter_has_yet_to_cross_it(start):
    ring = box(42, 42, 158, 158)
    result = solved(
        start,
        [100, 100],
        **on_foot(200, 10),
        obstacles=[{"polygon": ring, "delay": "60 s"}],
        sensors=[{"line": closed(ring), "probability": 0.9}],
        detection=CHANCES | {"look_every": "5 s"},
    )
    assert result.duration_seconds == pytest.approx(101, abs=7)
    assert result.ped == pytest.approx(0.1)


def test_nobody_slips_between_corners_that_touch():
    halls = [{"polygon": [[52, 0], [40, y], [64, y]], "delay": 50} for y in (-60, 60)]
    mesh = {"size": [10, 8], "origin": [0, -20 * 3**0.5], "spacing": 10}
    assert solved([0, 0], [100, 0], mesh=mesh, obstacles=halls).time == 110


@pytest.mark.parametrize("offset", [0, 1e-9, 1e-8, -1e-8, 2e-8, 1e-7])
def test_a_corner_that_is_barely_off_a_vertex_is_no_way_in(offset):
    room = {"polygon": box(-20, offset, 0, 10 * 3**0.5 + offset), "delay": 2000}
    mesh = {"size": [12, 12], "origin": [-60, -30 * 3**0.5], "spacing": 10}
    assert solved([-45, -26], [-6, 2], mesh=mesh, obstacles=[room]).time > 2000


def test_a_camera_sees_the_delay_at_a_wall_through_a_vertex_of_a_graph():
    wall = {"line": [[50, -20], [50, 20]], "delay": 60, "height": 3}
    camera = {"at": [40, 7], "radius": 30, "probability": 0.05}
    site = {"graph": lane(45, 50, 150), "obstacles": [wall], "sensors": [camera]}
    assert solved("road", "store", **site, detection=CHANCES).ped == pytest.approx(0.045, abs=0.002)


def test_an_area_that_ends_on_a_fence_sees_the_delay_there():
    fence = {"line": [[5, -1], [5, 7]], "delay": 30}
    camera = {"at": [1, 3], "polygon": box(3, -1, 5, 7), "probability": 0.1}
    site = {"mesh": {"size": [12, 6]}, "obstacles": [fence], "sensors": [camera]}
    result = solved([2, 3], [12, 3], **site, detection=CHANCES, goal=SAFEST)
    assert result.ped == pytest.approx(0.034, abs=0.001)


@pytest.mark.parametrize("at", [[40, 27], [37.3, 22.1], [61, 30], [44.4, 9]])
def test_a_camera_on_either_side_sees_the_delay_at_a_wall_under_travel(at):
    result = solved(
        [40, 20],
        [150, 20],
        mesh={"bounds": [0, 0, 150, 50], "spacing": 10},
        travel={"speed": 1.5},
        obstacles=[{"line": [[50, -20], [50, 70]], "delay": "300 s", "height": 3}],
        sensors=[{"at": at, "radius": 60, "probability": 0.1}],
        detection=CHANCES | {"look_every": "10 s"},
        goal=SAFEST,
    )
    assert 0.9**36 < result.ped < 0.9**30  # 30 looks in the delay, and a few on the way
