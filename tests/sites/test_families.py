"""A few sites of each family. `python -m tests.sites` runs thousands."""

import pytest
import yaml

from tests.sites import FAMILIES, Answer, judging
from tests.sites import __main__ as command


@pytest.mark.parametrize("family", FAMILIES)
def test_the_answers_are_those_of_the_drawing(family):
    faults = (judging.faults_of(family, seed, with_relations=seed < 2) for seed in range(6))
    assert [reason for own in faults for _, reason in own] == []


def test_the_command_names_a_wrong_answer_and_writes_its_scenario(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(judging, "solved", lambda data: Answer(99, 1))
    assert command.main(["--count", "1", "--seed", "7", "--family", "gaps", "--out", str(tmp_path)])
    assert "gaps 7: found Answer(delay=99" in capsys.readouterr().out
    assert yaml.safe_load((tmp_path / "gaps-7-0.yaml").read_text())["obstacles"]
