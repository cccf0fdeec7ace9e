"""Upgrades: what they change, which exclude each other, and studies with a purchase made."""

from itertools import combinations, permutations

import pytest

import sidestep
from sidestep import InputError, Scenario, Study
from sidestep.scenario.purchases import study_exclusions, upgrades_on_offer, with_purchase
from sidestep.scenario.study import study_yaml
from sidestep.scenario.upgrades import exclusions, fields_changed, with_upgrades
from tests.scenario.test_studies import PAIR_BY_DAY, YARD, delays, error_of, study_of


def wall(name, x):
    return {"name": name, "line": [[x, -1], [x, 9]], "delay": 1}


def site(**upgrades):
    return Scenario(
        mesh={"size": [8, 8]},
        agents=[{"name": "a", "start": [0, 0]}],
        target=[7, 6],
        obstacles=[wall("fence", 1), wall("wall", 3), wall("door", 5)],
        upgrades=[{"name": name, "cost": 1} | own for name, own in upgrades.items()],
    )


def test_upgrades_clash_by_the_field_that_they_reach():
    keys = ["obstacles.door.delay", "obstacles[2].delay", "obstacles.*.delay", "obstacles.door"]
    values = [2, 3, 4, wall("door", 6)]
    same = {f"u{n}": {"set": {key: values[n]}} for n, key in enumerate(keys)}
    scenario = site(**same, x={"set": {"task": 1}, "site": "s"}, y={"add": {}, "site": "s"})
    assert exclusions(scenario) == {*map(frozenset, combinations(same, 2)), frozenset("xy")}
    with pytest.raises(InputError, match="'u0' and 'u2' exclude each other"):
        with_upgrades(scenario, ["u2", "u0"])
    assert [each.name for each in with_upgrades(scenario, ["u1"]).upgrades] == ["x", "y"]


def test_the_order_of_purchase_does_not_matter():
    scenario = site(
        clear={"set": {"obstacles.fence": None}},
        second={"set": {"obstacles.1.delay": 7}},
        rename={"set": {"obstacles.door.name": "gate"}},
        strong={"set": {"obstacles.door.delay": 9}},
        more={"add": {"obstacles": [wall("new", 4)]}},
    )
    names = [each.name for each in scenario.upgrades]
    together = with_upgrades(scenario, names)
    found = [(each.name, each.delay) for each in together.obstacles]
    assert (found, together.upgrades) == ([("wall", 7), ("gate", 9), ("new", 1)], ())
    for order in permutations(names):
        in_turn = scenario
        for name in order:
            in_turn = with_upgrades(in_turn, [name])
        assert in_turn == together == with_upgrades(scenario, order)
    assert fields_changed(scenario, scenario.upgrades[-1]) == [("obstacles", 3)]


def test_a_star_never_reaches_what_another_upgrade_adds():
    scenario = site(
        all={"set": {"obstacles.*.delay": 5}}, more={"add": {"obstacles": [wall("new", 4)]}}
    )
    in_turn = with_upgrades(with_upgrades(scenario, ["more"]), ["all"])
    assert [each.delay for each in in_turn.obstacles] == [5, 5, 5, 1]
    assert in_turn == with_upgrades(scenario, ["all", "more"])


@pytest.mark.parametrize(
    ("upgrade", "message"),
    [
        (
            "set: {obstacles.shutter.delay: 2}",
            "s.yaml:15: for light=day: upgrades[0].set.obstacles.shutter.delay: with 'u': obstacles has no item 'shutter'",  # noqa: E501
        ),
        (
            "set: {task: {by: threat, pair: -1, otherwise: 1}}",
            "s.yaml:15: for threat=pair: upgrades[0].set.task: with 'u': found -1",
        ),
        (
            "add: {sensors: [{at: [1, 1], radius: {by: light, day: 1, night: x}}]}",
            "s.yaml:15: for light=night: upgrades[0].add.sensors[0].radius: with 'u': found 'x'",
        ),
        ("add: {sensor: []}", "did you mean 'sensors'?"),
        ("set: {upgrades.0.cost: 0}", "an upgrade cannot change the upgrades"),
        ("site: here", "upgrades[0]: found no set or add"),
    ],
)
def test_an_upgrade_that_cannot_be_made_is_an_error_at_load(tmp_path, upgrade, message):
    assert message in error_of(
        f"{YARD}upgrades:\n  - name: u\n    cost: 1\n    {upgrade}", tmp_path
    )


def test_the_number_of_upgrades_is_limited():
    with pytest.raises(InputError, match="at most 32 items"):
        site(**{f"u{n}": {"add": {}} for n in range(33)})


def test_upgrades_that_fail_only_together_are_named():
    same = {"add": {"sensors": [{"name": "s", "line": [[1, 0], [1, 5]]}]}}
    with pytest.raises(InputError, match=r"(?s)with 'a' and 'b': 's' is already.*the same site"):
        study_exclusions(Study.of(site(a=same, b=same)))


def test_a_purchase_is_made_in_every_case_and_null_changes_nothing(tmp_path):
    text = f"""{YARD}upgrades:
      - {{name: strong, cost: 2, set: {{obstacles.door.delay: {{by: threat, insider: null, otherwise: 9}}}}}}
      - {{name: rival, cost: 1, set: {{by: light, day: null, night: {{obstacles.1.delay: 7}}}}}}
      - {{name: safe, cost: {{by: light, day: 1, night: 2}}, set: {{task: 3}}}}
    """  # noqa: E501
    study = study_of(text, tmp_path)
    narrow = study.narrowed(PAIR_BY_DAY)
    assert [each.name for each in upgrades_on_offer(narrow)] == ["strong", "rival", "safe"]
    with pytest.raises(InputError, match="one purchase serves every case"):
        upgrades_on_offer(study)
    assert study_exclusions(narrow) == {frozenset(["strong", "rival"])}
    saved = study_of(study_yaml(with_purchase(narrow, ["strong"])), tmp_path)
    assert delays(saved) == [[9], [1, 9], [9], [1, 9], [1], [1, 1]]
    assert saved.to_dict()["upgrades"] == study.to_dict()["upgrades"][2:]


def test_the_works_keeps_its_choices_through_a_purchase(tmp_path):
    study = sidestep.example("works")
    names = ["strong pump door", "inner cable", "nearer post"]
    saved = study_of(study_yaml(with_purchase(study, names)), tmp_path)
    assert len(saved.cases) == 18
    for case in study.cases:
        assert saved.scenario(case) == with_upgrades(study.scenario(case), names)
    before, after = study.to_dict(), saved.to_dict()
    assert (after["sensors"][:-1], after["target"]) == (before["sensors"], before["target"])
    strong = {"by": "threat", "vandal": "10 min", "pair": "3 min", "insider": "6 s"}
    assert after["obstacles"][11]["delay"] == strong
