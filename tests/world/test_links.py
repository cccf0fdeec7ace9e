"""Links, and the look that a link or a graph's edge may have."""

import numpy as np
import pytest

import sidestep
from sidestep import InputError
from sidestep.planning.drawn_line import ped_of_line
from sidestep.planning.results import evaluation_of
from sidestep.scenario.model import sensor_name
from sidestep.world import build_world
from tests.readers import maps
from tests.world import plain

pytestmark = pytest.mark.filterwarnings("error::sidestep.InputWarning")

CHANCY = {"model": "probabilistic", "threshold": 1}
BLOCK = {"polygon": [[3.2, -1], [5.2, -1], [5.2, 9], [3.2, 9]]}
VERTICES = {"a": [0, 0], "b": [4, 0], "c": [8, 0]}


def culvert(*, link=(), **fields):
    data = {
        "mesh": {"size": [8, 4]},
        "obstacles": [BLOCK],
        "links": [{"name": "culvert", "from": [2, 0], "to": [6, 0], "time": 7} | dict(link)],
        "target": [8, 0],
        "detection": CHANCY,
    }
    return plain.scenario(**data | fields)


@pytest.mark.parametrize("solver", ["search", "mip"])
def test_a_link_passes_all_that_lies_between_unseen_but_for_its_own_look(solver):
    between = [{"at": [4, 0], "radius": 1.5, "probability": 1}, {"line": [[5.7, -1], [5.7, 9]]}]
    fence = {"line": [[2.4, -1], [2.4, 9]], "delay": 50}
    scenario = culvert(link={"probability": 0.25}, sensors=between, obstacles=[fence, BLOCK])
    result, world = sidestep.solve(scenario, solver), build_world(scenario)
    verdict = sidestep.check(scenario, result.to_dict())
    sampled = sidestep.sensitivity(scenario, result, samples=2)
    assert (result.status, result.time, result.ped) == ("optimal", 11, pytest.approx(0.75))
    assert [step.time for step in verdict.steps if step.detection] == [3]
    evaluated = evaluation_of(world, result.agents)
    assert evaluated.routes[0].links_taken == [(2, 9, 0, False)]
    assert [sensor_name(scenario, s) for s in evaluated.routes[0].seen_by(0, 11)] == ["culvert"]
    assert ped_of_line(evaluated) == pytest.approx(0.75)
    assert (sampled.sensors[0].sensor, sampled.sensors[0].ped) == ("culvert", 1)


def test_a_link_may_be_slower_back_or_one_way():
    times = [
        sidestep.solve(culvert(link={"back": back}, exit=[0, 0])).time for back in (None, 9, False)
    ]
    assert times == [22, 24, None]


def test_a_confusion_scales_the_look_and_no_knockout_reaches_it():
    alarmed = {"link": {"probability": 0.5}, "budget": 1, "goal": {"objective": "safest"}}
    assert sidestep.solve(culvert(**alarmed, knockout={"range": 99, "duration": 99})).ped == 0.5
    confused = sidestep.solve(culvert(**alarmed, confusion={"factor": 0.2, "duration": 1}))
    assert confused.ped == pytest.approx(0.9)


def test_a_function_of_evasion_is_not_asked_about_the_inside_of_a_link():
    detection = CHANCY | {"evasion": lambda x, y, live: 0.5 if 2 < x < 6 else 1}
    assert sidestep.solve(culvert(detection=detection)).ped == 1


def test_under_travel_a_link_joins_its_very_ends_and_leads_to_a_floor_with_a_solid_wall():
    floor = {"line": [[7.1, 1.1], [7.4, 1.1], [7.4, 1.4], [7.1, 1.4], [7.1, 1.1]]}
    stair = {"from": [2.3, 0.3], "to": [7.2, 1.2], "time": "20 s"}
    fields = {"travel": {"speed": 1}, "detection": {"threshold": 1}, "target": [7.3, 1.3]}
    scenario = culvert(link=stair, obstacles=[floor], **fields)
    result, ground = sidestep.solve(scenario), build_world(scenario).ground
    assert ground.network.points(ground.link_ends[0]).tolist() == [[2.3, 0.3], [7.2, 1.2]]
    assert result.duration_seconds == pytest.approx(22.5, abs=0.15)
    assert sidestep.check(scenario, result.to_dict()).valid


def test_a_link_does_not_climb_the_hill_that_it_passes(tmp_path):
    heights = np.zeros((100, 100))
    heights[:, 40:60] = 50
    maps.write_raster(tmp_path / "dem.tif", heights)
    ends = {"from": maps.at(100, 500), "to": maps.at(900, 500)}
    agents = [{"name": "a", "start": ends["from"]}]
    fields = {"terrain": {}, "mesh": {"spacing": 50}, "agents": agents, "target": ends["to"]}
    assert sidestep.solve(maps.scenario(tmp_path, **fields)).ascent == pytest.approx(50)
    assert sidestep.solve(maps.scenario(tmp_path, **fields, links=[ends | {"time": 2}])).ascent == 0


def test_a_layout_is_placed_with_the_look_of_a_link_counted():
    candidates = [{"at": [x, 0], "radius": 0.1, "probability": p} for x, p in [(2, 0.2), (6, 0.4)]]
    scenario = culvert(
        link={"probability": 0.5}, candidates=candidates, goal={"objective": "safest"}
    )
    placed = sidestep.place(scenario, 1)
    assert (placed.status, placed.chosen, placed.after.ped) == (
        "optimal",
        ("C2",),
        pytest.approx(0.3),
    )


@pytest.mark.parametrize(
    ("link", "words"),
    [
        ({"to": [4, 1]}, r"links\[0\].to: the end \[4, 1\] is inside an obstacle"),
        ({"from": [-9, 0]}, r"links\[0\].from: .* more than a spacing off the mesh"),
        ({"to": [2, 0]}, "at both ends"),
        ({"to": "b"}, "only a graph names its vertices"),
        ({"time": "1 min"}, "a step has no length"),
        ({"to": [1, 0], "time": 1, "probability": 0.1}, "has the ends and time of an edge"),
    ],
)
def test_a_link_that_cannot_be_used_is_refused(link, words):
    with pytest.raises(InputError, match=words):
        build_world(culvert(link=link))


@pytest.mark.parametrize("solver", ["search", "mip"])
def test_each_edge_of_a_graph_has_its_own_look(solver):
    edges = [
        {"from": "a", "to": "b", "time": 3, "probability": 0.6},
        {"from": "b", "to": "a", "time": 3, "probability": 0.5},
        {"from": "b", "to": "c", "probability": 0.2},
    ]
    detection = {"model": "probabilistic", "looks_per_step": 3}
    scenario = plain.scenario(
        graph={"vertices": VERTICES, "edges": edges}, target="c", detection=detection
    )
    assert sidestep.solve(scenario, solver).ped == pytest.approx(0.4)
    with pytest.raises(InputError, match=r"graph.edges\[0\].probability: found a probability"):
        sidestep.changed(scenario, {"detection.model": "binary"})


def test_a_link_takes_the_place_of_an_edge_with_its_ends_and_time():
    graph = {"vertices": VERTICES, "edges": [{"from": "a", "to": "c", "time": 4, "via": [[4, 1]]}]}
    links = [{"from": "c", "to": "a", "time": 4}]
    scenario = plain.scenario(
        graph=graph, links=links, target="c", sensors=[{"at": [4, 0], "radius": 2}]
    )
    assert sidestep.solve(scenario).time == 4
