"""Each rule of a plan, judged through `check` on a street small enough to follow by hand."""

import json
import math

import pytest

from sidestep import InputError, Scenario
from sidestep.planning.checking import check
from sidestep.planning.plan_files import read_plan
from sidestep.world import build_world
from tests.plans import plan_of

pytestmark = pytest.mark.filterwarnings("ignore::sidestep.InputWarning")

STREET = {
    "graph": {
        "vertices": {name: [x, 0] for x, name in enumerate("abcde")},
        "edges": [["a", "b"], ["b", "c"], ["c", "d"], ["d", "e"]],
    },
    "target": "e",
    "agents": [{"name": "one", "start": "a"}, {"name": "two", "start": "b"}],
}
GUARD = {"sensors": [{"at": "d", "radius": 0}], "detection": {"threshold": 1}}
COIN = {
    "sensors": [{"at": "d", "radius": 0, "probability": 0.5}],
    "detection": {"model": "probabilistic", "threshold": 1},
}


def route(path, name="one", knockouts=(), confusions=()):
    actions = [{"type": "knockout", "time": time} for time in knockouts]
    actions += [{"type": "confusion", "time": time} for time in confusions]
    return {"name": name, "path": list(path), "actions": actions}


def judge(*routes, **rules):
    return check(Scenario.from_dict(STREET | rules), {"agents": list(routes)})


def broken(*routes, **rules):
    return [(v.rule, v.agent, v.step) for v in judge(*routes, **rules).violations]


def knockout(budget=9, **terms):
    return {"knockout": {"range": 2, "duration": 1, **terms}, "budget": budget}


def confusion(**terms):
    return {"confusion": {"factor": 0.1, "duration": 1, **terms}, "budget": 9}


def test_moving_and_waiting():
    assert (judge(route("aabcde")).valid, judge(route("aabcde")).time) == (True, 5)
    assert broken(route("bcde")) == [("start", "one", 0)]
    assert broken(route("abde")) == [("move", "one", 2)]


def test_completion():
    assert broken(route("abcd")) == broken() == [("completion", None, None)]
    assert judge(route("abcdedcba", knockouts=[7])).valid, "nothing after completion counts"
    assert judge(route("a"), target="a").time == 0


def test_the_agent_that_was_on_the_target_must_reach_the_exit():
    assert judge(route("abcdedc"), exit="c").time == 6
    assert broken(route("abcde"), route("bbbbbc", "two"), exit="c") == [("completion", None, None)]


def test_neither_the_start_nor_the_last_vertex_is_watched():
    ends = {**GUARD, "sensors": [{"at": "a", "radius": 0}, {"at": "e", "radius": 0}]}
    assert broken(route("abcde"), **ends) == []
    assert broken(route("aabcde"), **ends) == [("detection", "one", 1)]
    ends["detection"] = {"threshold": 1, "at_destination": True}
    assert broken(route("abcde"), **ends) == [("detection", "one", 4)]


def test_a_knockout_includes_the_edges_of_its_range_and_duration():
    seen = [("detection", "one", 3)]
    assert broken(route("abcde", knockouts=[1]), **GUARD, **knockout(duration=2)) == []
    assert broken(route("abcde", knockouts=[1]), **GUARD, **knockout(duration=1)) == seen
    assert broken(route("abcde", knockouts=[2]), **GUARD, **knockout(range=0.999)) == seen
    assert broken(route("abcde", knockouts=[3]), **GUARD, **knockout(duration=0)) == []


def test_a_confusion_scales_probabilities_and_never_overlaps():
    rules = COIN | confusion()
    assert judge(route("abcde", confusions=[2]), **rules).ped == pytest.approx(0.95)
    assert judge(route("abcde", confusions=[1]), **rules).ped == pytest.approx(0.5)
    helper = route("bb", "two", confusions=[1])
    assert broken(route("abcde", confusions=[2]), helper, **rules) == [("overlap", "one", 2)]
    assert broken(route("abcde", confusions=[3]), helper, **rules) == []


def test_cooldown_and_dwell():
    assert broken(route("abcde", knockouts=[1, 3]), **knockout(cooldown=1)) == []
    assert broken(route("abcde", knockouts=[1, 2]), **knockout(cooldown=1)) == [
        ("cooldown", "one", 2)
    ]
    assert broken(route("abbcde", knockouts=[1]), **knockout(dwell=1)) == []
    assert broken(route("abbcde", knockouts=[1]), **knockout(dwell=2)) == [("dwell", "one", 3)]
    withdraws = route("bb", "two", knockouts=[1])
    assert broken(route("abcde"), withdraws, **knockout(dwell=2)) == []


def test_who_may_act_and_when():
    both = route("abcde", knockouts=[1], confusions=[1])
    assert judge(both, **COIN | knockout() | confusion()).cost == 2
    assert broken(both, **knockout()) == [("ability", "one", 1)]
    assert broken(route("abcde", knockouts=[0]), **knockout()) == [("action", "one", 0)]
    gone = route("bb", "two", knockouts=[2])
    assert broken(route("abcde"), gone, **knockout()) == [("action", "two", 2)]


def test_the_budget_is_shared_and_has_a_tolerance():
    plan = route("abcde", knockouts=[1, 2]), route("bbbb", "two", knockouts=[3])
    assert broken(*plan, **knockout(budget=0.3, cost=0.1)) == []
    assert broken(*plan, **knockout(budget=0.29, cost=0.1)) == [("budget", "two", 3)]


def test_detection_takes_the_threshold():
    assert judge(route("abcde"), sensors=GUARD["sensors"]).valid
    pair = [{"at": [3, 1], "radius": 1}] * 2  # each sees d from its edge, half of the time
    assert broken(route("abcde"), sensors=pair) == [("detection", "one", 3)]
    chances = judge(route("abcde"), sensors=pair, detection={"model": "probabilistic"})
    assert chances.ped == pytest.approx(0.75)


def test_ped_counts_helpers_and_is_given_step_by_step():
    verdict = judge(route("abcde"), route("bcd", "two"), **COIN)
    assert [step.ped for step in verdict.steps] == pytest.approx([1, 1, 0.5, 0.25, 0.25])
    assert verdict.steps[2].agents == {"one": 0, "two": pytest.approx(0.5)}
    assert verdict.log_ped == pytest.approx(math.log(0.25))


def test_looks_per_step():
    rules = {**COIN, "detection": {**COIN["detection"], "looks_per_step": 3}}
    assert judge(route("abcde"), **rules).ped == pytest.approx(0.125)


def test_goals():
    assert broken(route("abcde"), **COIN, goal={"min_ped": 0.5, "deadline": 4}) == []
    assert broken(route("abcde"), **COIN, goal={"min_ped": 0.51}) == [("min_ped", None, None)]
    assert broken(route("abcde"), goal={"deadline": "shortest"}) == [("deadline", None, 4)]
    assert broken(route("aabcde"), goal={"arrive_at": 5}) == []
    assert broken(route("abcdee"), goal={"arrive_at": 5}) == [("arrive_at", None, 4)]


def test_the_team():
    pair = route("abcde"), route("bc", "two")
    assert broken(*pair, single_agent=True) == [("single_agent", "two", 1)]
    assert broken(route("abcde"), route("ab")) == [("agents", "one", None)]


def test_rounded_points_pass_but_stray_points_and_names_do_not():
    assert judge(route([[0, 0], [1.04, 0.03], "c", [3, 0], [4, 0]])).valid
    verdict = judge(route([[0, 0], [1.4, 0], "z"]), route("b", "twoo"))
    assert list(map(str, verdict.violations)) == [
        "one, step 1, vertex: [1.4, 0] is not a vertex; the nearest is [1, 0]",
        "one, step 2, vertex: there is no vertex named 'z'",
        "twoo, agents: the scenario has no such agent; did you mean 'two'?",
    ]
    with pytest.raises(InputError, match="no such agent"):
        plan_of(build_world(Scenario.from_dict(STREET)), [route("a", "three")])


def test_a_bridge_is_told_from_the_road_under_it():
    vertices = {"a": [0, 0], "b": [9, 9], "road": [1, 0], "bridge": [1, 0], "e": [2, 0]}
    graph = {"vertices": vertices, "edges": [["a", "bridge"], ["bridge", "e"]]}
    by_points = route([[0, 0], [1, 0], [2, 0]])
    assert judge(by_points, graph=graph).valid
    assert not judge({**by_points, "vertices": ["a", "road", "e"]}, graph=graph).valid


def test_each_route_is_told_its_own_steps_of_certain_detection():
    long, short = route("bcddd", "two"), route("bcd", "two")
    violations = judge(long, short, **GUARD).violations
    assert [v.step for v in violations if v.rule == "detection"] == [2, 3, 4, 2]


def test_certain_detection_is_valid_json():
    data = json.loads(json.dumps(judge(route("abcde"), **GUARD).to_dict(), allow_nan=False))
    assert (data["valid"], data["ped"], data["log_ped"]) == (False, 0, None)
    assert data["steps"][3]["detection"] == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"points": []}', "p.json: agents: is missing"),
        ("3", "p.json: found 3; a plan is a result"),
        ('{"agents": [{"name": "one",\n"path": [[1]]}]}', r"p.json:2: agents\[0\].path\[0\]"),
        (json.dumps([route("a", knockouts=[1.5])]), r"actions\[0\].time: found 1.5"),
    ],
)
def test_a_malformed_plan_is_bad_input(tmp_path, content, message):
    (tmp_path / "p.json").write_text(content)
    with pytest.raises(InputError, match=message):
        read_plan(tmp_path / "p.json")
