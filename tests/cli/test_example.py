"""`sidestep example` and `sidestep schema`."""

import json
from pathlib import Path

import pytest

from sidestep import examples
from tests.command_line import sidestep


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_starter_solves_and_comes_with_the_schema_that_it_names():
    run = sidestep("example", "--solve")
    assert (run.code, "warning" in run.err, "Status: optimal" in run.out) == (0, False, True)
    assert Path("starter.png").exists()
    named = Path("starter.yaml").read_text().splitlines()[0].partition("$schema=")[2]
    assert json.loads(Path(named).read_text()) == json.loads(sidestep("schema").out)
    assert sidestep("example", "-o", "second.yaml").code == 0


def test_nothing_is_replaced_without_force():
    Path("mine.yaml").write_text("my work")
    run = sidestep("example", "river", "-o", "mine.yaml")
    assert (run.code, Path("mine.yaml").read_text()) == (2, "my work")
    assert "--force" in run.err
    assert sidestep("example", "river", "-o", "mine.yaml", "--force").code == 0
    assert Path("mine.yaml").read_text() == examples.text("river")


def test_the_list_and_a_misspelt_name():
    listed = [line.split()[0] for line in sidestep("example", "--list").out.splitlines()]
    assert (listed, len(listed)) == (examples.names(), 24)
    assert "did you mean 'river'?" in sidestep("example", "rivr").err
