import itertools
import json
import math

import pytest

import sidestep
from sidestep import examples
from sidestep.analysis.options.difference import Corridor, Features, differences
from sidestep.planning.evaluation import evaluate
from sidestep.world import build_world
from tests import command_line, draws
from tests.analysis.missions import built, example, lane, roads, yard
from tests.plans import along, plan_of


def assert_sound(scenario, options, min_difference, corridor):
    """Valid, best first, honestly labelled, and every two of them different."""
    best, world = sidestep.solve(scenario), build_world(scenario)
    assert options.status == best.status
    for option in options:
        verdict = sidestep.check(scenario, option)
        assert (verdict.valid, verdict.time, verdict.ped) == (True, option.time, option.ped)
        ties = option.time == best.time and option.log_ped == pytest.approx(best.log_ped, 1e-9, 0)
        assert option.status == ("optimal" if ties else "feasible")
        assert option.bound == pytest.approx(best.bound)
        assert option.gives_up["time"] == option.time - best.time
    ranks = [(option.time, round(-option.log_ped, 9)) for option in options]
    ranks = ranks if scenario.goal.objective == "fastest" else [rank[::-1] for rank in ranks]
    assert ranks == sorted(ranks)
    plans, corridors = (
        [plan_of(world, o.agents) for o in options],
        Corridor(world.problem.graph, corridor),
    )
    least = []
    for way_in_only in {False, bool(scenario.response)}:
        pairs = itertools.combinations(
            [Features(evaluate(world, plan), way_in_only) for plan in plans], 2
        )
        least.append(min((max(differences(*p, corridors).values()) for p in pairs), default=1))
    assert max(least) >= min_difference


@pytest.mark.parametrize(
    ("name", "corridor"),
    [("small-knockout", 1), ("small-safest-10", 1), ("large-case1", 6), ("large-case4", 6)],
)
def test_the_papers_examples_have_several(name, corridor):
    options = sidestep.options(example(name), 4)
    assert len(options) == 4
    assert_sound(example(name), options, 0.3, corridor)


def test_random_graphs():
    counts = []
    for seed in range(15):
        for scenario in (built(draws.solo(seed)), built(draws.team(seed))):
            options = sidestep.options(scenario, 3, min_difference=0.4, corridor=1)
            assert_sound(scenario, options, 0.4, 1)
            counts.append(len(options))
    assert {0, 1, 3} <= set(counts)


def test_every_road_is_an_option_and_says_what_it_gives_up():
    options = sidestep.options(roads(1, 1, 2, 5), 9)
    assert [option.time for option in options] == [2, 2, 3, 6]
    assert [option.status for option in options] == ["optimal", "optimal", "feasible", "feasible"]
    words = [option.trade_off for option in options[1:]]
    assert words == ["gives up nothing", "1 step slower", "4 steps slower"]
    assert "no other plan" in options.reason


def test_a_deadline_rules_out_the_long_road():
    options = sidestep.options(roads(2, 3, 5, goal={"deadline": 4}))
    assert [option.time for option in options] == [3, 4]


def test_a_wiggle_is_no_option_unless_the_user_says_so():
    strip = lane(mesh={"size": [10, 1]})
    assert len(sidestep.options(strip)) == 1
    assert len(sidestep.options(strip, 2, corridor=0)) == 2


def test_the_two_sides_of_a_thin_wall_are_apart():
    wall = {"line": [[1.2, 0.4], [8.8, 0.4]]}
    options = sidestep.options(lane(mesh={"size": [10, 1]}, obstacles=[wall]))
    assert [option.differs_by for option in options] == [(), ("route",)]


def test_another_sensor_to_knock_out_is_an_option():
    pair = [
        {"at": [5, y], "radius": 2, "knockout_area": {"vertices": [[x, 0]]}}
        for x, y in [(2, 1), (3, -1)]
    ]
    scenario = lane(sensors=pair, detection={}, knockout={"range": 1, "duration": 5}, budget=1)
    options = sidestep.options(scenario)
    assert [option.differs_by for option in options] == [(), ("sensors",)]
    assert sorted(option.agents[0].actions[0].time for option in options) == [2, 3]


def test_the_route_share_by_hand():
    vertices = {name: [x, 0] for x, name in enumerate("sabcdt")}
    edges = ["sa", "ab", "ac", "bd", "cd", "dt"]
    graph = {"vertices": vertices, "edges": [list(edge) for edge in edges]}
    for sensors, fraction in [([], 2 / 6), ([{"at": "b", "radius": 0}], 4 / 8)]:
        world = build_world(roads(graph=graph, sensors=sensors))
        one, other = (
            Features(evaluate(world, (along(world, (0, 1, via, 4, 5)),))) for via in (2, 3)
        )
        fractions = differences(one, other, Corridor(world.problem.graph, 1))
        assert fractions == {"route": fraction, "agents": 0, "sensors": 0, "barriers": 0}


@pytest.mark.parametrize("family", ["solo+slow", "team+slow", "solo+site", "solo+slow+site"])
def test_random_slow_graphs_and_sites(family):
    counts = []
    for seed in range(12):
        scenario = built(draws.FAMILIES[family](seed))
        options = sidestep.options(scenario, 3, min_difference=0.4, corridor=1)
        assert_sound(scenario, options, 0.4, 1)
        counts.append(len(options))
    assert max(counts) > 1


def test_edges_with_no_vertex_on_the_way_are_options():
    bent = [{"from": "s", "to": "t", "time": time, "via": [[5, time]]} for time in (20, 30)]
    one_way = {"from": "t", "to": "s", "time": 5, "back": False}
    graph = {"vertices": {"s": [0, 0], "t": [10, 0]}, "edges": [["s", "t", 10], *bent, one_way]}
    options = sidestep.options(roads(graph=graph))
    assert [option.time for option in options] == [10, 20, 30]
    assert [option.gap for option in options] == pytest.approx([0, 1 / 2, 2 / 3])


def test_the_weakest_ways_into_a_site_come_from_several_sides():
    scenario = yard()
    options = sidestep.options(scenario, 5)
    ranks = [(round(option.interruption, 9), option.time) for option in options]
    assert ranks == sorted(ranks)
    assert all(sidestep.check(scenario, option).valid for option in options)
    starts = [option.agents[0].path[0] for option in options]
    assert min(math.dist(*pair) for pair in itertools.combinations(starts, 2)) >= 10
    assert {y > 35 for _, y in starts} == {True, False}


def test_on_a_site_each_option_is_another_weakness_unless_there_is_only_one():
    """Two roads lead on from each of two posts."""
    places = {"s": [0, 0], "near": [1, 9], "far": [1, -9], "yard": [2, 0], "t": [4, 0]}
    places |= {"left": [3, 9], "right": [3, -9]}
    edges = [[a, b, 5] for a in ("s", "yard") for b in ("near", "far")]
    edges += [[a, b, 9] for a in ("yard", "t") for b in ("left", "right")]
    posts = [{"at": at, "radius": 0, "probability": p} for at, p in [("near", 0.1), ("far", 0.2)]]
    fields = {"sensors": posts, "response": {"time": 3}, "goal": {"objective": "safest"}}
    fields["detection"] = {"model": "probabilistic", "threshold": 1}
    for kept, chances in [(edges, [0.1, 0.2]), (edges[:1] + edges[2:], [0.1, 0.1])]:
        options = sidestep.options(roads(graph={"vertices": places, "edges": kept}, **fields))
        assert [option.interruption for option in options] == pytest.approx(chances)


def test_a_gate_beside_a_fence_is_another_way_in():
    fence = {"line": [[4.7, -1], [4.7, 2]], "delay": 9}
    gate = {"line": [[4.7, 0.6], [4.7, 1.2]], "delay": 2}
    options = sidestep.options(lane(mesh={"size": [10, 1]}, obstacles=[fence, gate]))
    assert [(option.time, option.differs_by) for option in options] == [
        (13, ()),
        (19, ("barriers",)),
    ]


def test_a_long_delay_does_not_make_two_crossings_side_by_side_differ():
    fence = {"line": [[52, -9], [52, 19]], "delay": "10 min"}
    strip = {"mesh": {"size": [20, 1], "spacing": 5}, "target": [100, 0], "travel": {"speed": 1}}
    assert len(sidestep.options(lane(**strip, obstacles=[fence]))) == 1


def test_the_command(tmp_path):
    path, picture = tmp_path / "m.yaml", tmp_path / "o.svg"
    examples.write("small-no-actions", path)
    run = command_line.sidestep("options", path, "-n", 2, "--json", "--plot", picture)
    first, second = json.loads(run.out)["options"]
    assert (run.code, first["time"], second["gives_up"]["time"]) == (0, 10, second["time"] - 10)
    assert "2 plans" in picture.read_text()
    assert "slower" in command_line.sidestep("options", path, "--min-difference", 0.9).out
    none = command_line.sidestep("options", path, "--set", "goal.deadline=9")
    assert (none.code, "10 would do" in none.out) == (1, True)
    for bad in (["-n", 0], ["--min-difference", 0], ["--min-difference", 30], ["--corridor", -1]):
        assert command_line.sidestep("options", path, *bad).code == 2
