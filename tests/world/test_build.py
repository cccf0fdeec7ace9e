import math
import subprocess
import sys

import numpy as np
import pytest

from sidestep import InputError, InputWarning
from sidestep.model.replay import step_risk
from sidestep.support.run_control import RunControl, StoppedError
from sidestep.world import build, build_world
from sidestep.world.sensing import evasion, size_limits
from tests.world import plain

KNOCKOUT = {"knockout": {"range": 2.5, "duration": 1}, "budget": 1}
PAIR = [{"at": [3, 0], "radius": 1, "probability": p} for p in (0.5, 0.2)]

pytestmark = pytest.mark.filterwarnings("ignore:.*no effect")


def random_sensors(count):
    places = np.random.default_rng(2).uniform(-2, 14, (count, 2))
    return [{"at": at, "radius": 3} for at in places.tolist()]


def with_evasion(function, **fields):
    detection = {"model": "probabilistic", "evasion": function}
    return plain.world(sensors=PAIR, detection=detection, **fields).problem


@pytest.mark.parametrize("at_destination", [False, True])
def test_coverage_lists_the_sensors_of_every_vertex_but_the_last(at_destination):
    detection = {"model": "probabilistic", "at_destination": at_destination}
    sensors = random_sensors(80)
    world = plain.world(sensors=sensors, detection=detection, target=[3, 0], exit=[6, 0])
    for vertex, point in enumerate(plain.points(world)):
        distances = np.array([math.dist(point, sensor["at"]) for sensor in sensors])
        expected = np.flatnonzero((distances <= 3) & (at_destination or vertex != 6))
        found, probabilities = world.problem.coverage.of(vertex)
        assert found.tolist() == expected.tolist()
        assert probabilities == pytest.approx(1 / (1 + distances[expected] ** 2 / 9))


@pytest.mark.parametrize("count", [0, 1, 80])
@pytest.mark.parametrize("reach_of_agent", [2.5, 100])
def test_vertices_share_a_knockout_class_when_they_reach_the_same_sensors(count, reach_of_agent):
    sensors = random_sensors(count)
    world = plain.world(
        sensors=sensors, knockout={"range": reach_of_agent, "duration": 1}, budget=1
    )
    reach = world.problem.agents[0].knockout.reach
    for vertex, point in enumerate(plain.points(world)):
        near = [i for i, s in enumerate(sensors) if math.dist(point, s["at"]) <= reach_of_agent]
        assert reach.of(vertex).tolist() == near
    zones = [tuple(reach.of_class(zone)) for zone in range(len(reach.starts) - 1)]
    assert zones[0] == ()
    assert len(set(zones)) == len(zones) == len({0, *reach.class_of})


def test_a_knockout_area_replaces_the_range_and_ignores_the_margin():
    areas = [False, {"radius": 1}, {"vertices": [[9, 0]]}, {"polygon": [[7, 0], [8, 0], [7, -1]]}]
    sensors = [{"at": [3, 0], "radius": 1, "knockout_area": area} for area in areas]
    world = plain.world(sensors=sensors, detection={"margin": 2}, **KNOCKOUT)
    reach = world.problem.agents[0].knockout.reach
    expected = [[], [], [1], [1], [1], [], [], [3], [3], [2]]
    assert [reach.of(vertex).tolist() for vertex in range(10)] == expected


def test_agents_override_or_lack_the_shared_actions():
    overrides = [True, {"cost": 0.5}, {"range": 9}, False]
    agents = [{"name": f"a{i}", "start": [0, 0], "knockout": k} for i, k in enumerate(overrides)]
    members = plain.world(agents=agents, **KNOCKOUT).problem.agents
    usual, cheap, far, unarmed = (member.knockout for member in members)
    assert (usual.cost, cheap.cost, unarmed) == (1, 0.5, None)
    assert usual.reach is cheap.reach
    assert usual.reach is not far.reach


def test_the_shortest_deadline_counts_the_way_to_the_exit():
    world = plain.world(target=[5, 0], exit=[3, 0], goal={"deadline": "shortest"})
    assert world.problem.deadline == 7


def test_a_users_evasion_is_tabulated_for_every_knockout_and_confusion():
    confusion = {"factor": 0.1, "duration": 1}
    problem = with_evasion(
        lambda x, y, live: 1 - sum(live) - x / 100, confusion=confusion, **KNOCKOUT
    )
    for disabled, factor, chance in [((), 1, 0.27), ((0,), 1, 0.77), ((1,), 0.1, 0.92)]:
        assert math.exp(-step_risk(problem, 3, disabled, factor)) == pytest.approx(chance)
    assert math.exp(-step_risk(problem, 10)) == pytest.approx(0.9)


@pytest.mark.parametrize(
    ("function", "words"),
    [(lambda x, y, live: 2, "gave 2"), (lambda x, y, live: sum(live), "falls when a sensor")],
)
def test_an_evasion_that_would_break_the_proofs_is_refused(function, words):
    with pytest.raises(InputError, match=f"detection.evasion: .*{words}"):
        with_evasion(function, **KNOCKOUT)


def test_limits_on_covered_cells_and_on_calls(monkeypatch):
    monkeypatch.setattr(size_limits, "MAX_COVERED_CELLS", 100)
    monkeypatch.setattr(evasion, "MAX_EVASION_CALLS", 100)
    with pytest.raises(InputError, match="sensors: their areas hold over 100 vertices"):
        plain.world(sensors=random_sensors(20))
    with pytest.raises(InputError, match="needs 169 calls or more, over the limit of 100"):
        with_evasion(lambda x, y, live: 1)


def test_a_plain_scenario_imports_no_geometry_library():
    program = (
        "import sys; from tests.world import plain;"
        "plain.world(sensors=[{'at': [1, 1], 'radius': 2, 'bearing': 0, 'field_of_view': 90}]);"
        "print({'shapely', 'scipy.spatial', 'pyproj', 'rasterio', 'pyogrio'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"


def test_oversized_areas_are_refused_from_their_size_alone(monkeypatch):
    monkeypatch.setattr(build, "build_site", None)
    sensors = [{"at": [500, 400], "radius": 2_000}] * 250
    with pytest.raises(InputError, match="their areas hold over 200,000,000 vertices"):
        plain.world(mesh={"size": [999, 999]}, sensors=sensors)


@pytest.mark.parametrize(
    ("control", "reason"),
    [(RunControl(0), "time limit"), (RunControl(memory_limit=0.1), "memory limit")],
)
def test_the_run_control_stops_the_build(control, reason):
    scenario = plain.scenario(mesh={"size": [4_000, 4_000]}, travel={"speed": 1})
    with pytest.raises(StoppedError, match=reason):
        build_world(scenario, control=control)


def test_a_sensor_that_covers_nothing_is_warned_of():
    sensors = [{"at": [2, 0], "radius": 0.1}, {"at": [0.5, 0], "radius": 0.1, "name": "gate"}]
    with pytest.warns(InputWarning, match=r"sensors\[1\]: sensor 'gate' has no effect: it covers"):
        plain.world(sensors=sensors)
    with pytest.warns(InputWarning, match="no edge crosses its line"):
        plain.world(sensors=[{"line": [[0.4, 0.2], [0.6, 0.2]]}])
