"""The library's small helpers: examples, changed copies and saving."""

import json
import re
from xml.etree import ElementTree

import pytest

import sidestep
from sidestep import examples
from tests.command_line import sidestep as command


def test_an_example_is_what_the_command_writes(tmp_path):
    for name in ("starter", "river", "small-knockout"):
        path, *_ = examples.write(name, tmp_path / f"{name}.yaml")
        assert sidestep.example(name).to_dict() == sidestep.load(path).to_dict()
    with pytest.raises(sidestep.InputError, match="did you mean 'river'"):
        sidestep.example("rivr")


def test_an_example_brings_its_files_and_leaves_none_here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    coarse = sidestep.changed(sidestep.example("jacksboro"), {"mesh.spacing": 1000})
    standing = {"agents": [{"name": coarse.agents[0].name, "path": [coarse.agents[0].start]}]}
    assert not sidestep.check(coarse, standing).valid
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("name", examples.paper.CASES)
def test_a_papers_example_names_its_figure_and_the_value_there(name):
    told = re.search(
        r"Figure \d+(?:'s|: (\d+) steps(?:.*?(\d+) (?:beats)|.*needs (\d+))?|: PED)",
        examples.text(name),
    )
    assert told
    if told[1]:
        assert sidestep.solve(sidestep.example(name)).time == int(told[2] or told[3] or told[1])


def test_a_changed_copy_is_checked_and_leaves_the_original():
    river = sidestep.example("river")
    copy = sidestep.changed(river, {"goal.deadline": None, "agents.scout.start": "s1"})
    assert (copy.goal.deadline, copy.agents[1].start) == (None, "s1")
    assert (river.goal.deadline, river.agents[1].start) == (10, "s0")
    with pytest.warns(sidestep.InputWarning, match="buys no knockout"):
        sidestep.changed(river, {"budget": 0})
    for wrong in ({"budgit": 2}, {"goal.min_ped": 95}, ["budget=2"]):
        with pytest.raises(sidestep.InputError):
            sidestep.changed(river, wrong)


def test_saving_gives_the_files_of_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples.write("small-safest-10", "m.yaml")
    scenario = sidestep.load("m.yaml")
    for name in ("solve", "frontier", "options"):
        found = getattr(sidestep, name)(scenario)
        assert command(name, "m.yaml", "-o", "a.csv", "-o", "a.json").code == 0
        for file in ("b.csv", "b.json"):
            sidestep.save(scenario, found, file)
        ours, its = (json.loads((tmp_path / file).read_text()) for file in ("a.json", "b.json"))
        assert ours.keys() == its.keys()
        assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()
    for results, file, words in [
        (found, "a.doc", "use one of"),
        ("a.csv", found, "then its result"),
    ]:
        with pytest.raises(sidestep.InputError, match=words):
            sidestep.save(scenario, results, file)


def cells(thing):
    """Parsed as XML, so that a name which broke out of its cell would fail."""
    return list(ElementTree.fromstring(thing._repr_html_()).itertext())


def test_notebooks_show_tables_in_which_names_stay_text():
    name = "<script>&"
    river = sidestep.example("river")
    river = sidestep.changed(river, {"name": name, "agents.0.name": name, "step_seconds": 30})
    result = sidestep.solve(river)
    assert {name, "goal", "deadline: 10"} <= set(cells(river))
    clock = f"{result.time} steps (0:0{result.time // 2}:{result.time % 2 * 3}0)"
    assert {"optimal: proven best", clock, name} <= set(cells(result))
    poor = sidestep.changed(river, {"knockout": None, "budget": 0})
    assert cells(sidestep.check(poor, result))[0] == "Not a valid plan"
    assert "Reason" in cells(sidestep.solve(poor))
    assert cells(sidestep.frontier(river))[0] == "1 plan, optimal"
    assert "200 in all" in cells(sidestep.generate(family="rich"))
