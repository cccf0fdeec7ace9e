"""`sidestep solve` and `sidestep check`: their streams, files and exit codes."""

import json
import logging
import subprocess
import sys
from pathlib import Path

import pytest

from sidestep import examples
from tests.command_line import sidestep

SAVED = Path(__file__).parents[1] / "fixtures" / "version-1"


@pytest.fixture(autouse=True)
def _scenario_in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples.write("small-knockout", "m.yaml")


def test_a_plan_is_briefed_saved_drawn_and_checked():
    run = sidestep("solve", "m.yaml", "-o", "plan.json", "--plot", "plan.png")
    assert run.code == 0
    for words in ("west reaches the target in 9 steps", "knockout at", "Status: optimal"):
        assert words in run.out
    assert Path("plan.png").read_bytes().startswith(b"\x89PNG")
    assert sidestep("check", "m.yaml", "plan.json").out.startswith("Valid: 9 steps, PED 1, cost 1.")
    broke = sidestep("check", "m.yaml", "plan.json", "--set", "budget=0", "--json")
    (violation,) = json.loads(broke.out)["violations"]
    assert (broke.code, violation["rule"], violation["agent"]) == (1, "budget", "west")


def test_json_stands_alone_and_warnings_go_to_standard_error():
    run = sidestep("solve", "m.yaml", "--json", "--set", "budget=0", "--set", "single_agent=true")
    assert (run.code, json.loads(run.out)["time"]) == (0, 10)
    assert "warning: m.yaml (as changed): budget: a budget of 0 buys no knockout" in run.err


def test_exit_codes_follow_the_status():
    assert sidestep("solve", "m.yaml", "--set", "goal.deadline=8").code == 1
    run = sidestep("solve", "m.yaml", "--solver", "mip", "--time-limit", "0", "--json")
    assert (run.code, json.loads(run.out)["status"]) in [(3, "unknown"), (0, "feasible")]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "goal.min_ped=95"], "goal.min_ped: found 95"),
        (["--solver", "best"], "there is no solver 'best'"),
        (["--time-limit", "nan"], "the time limit is nan"),
        (["--memory-limit", "-1"], "the memory limit is -1"),
        (["-o", "plan.doc"], "plan.doc: found the extension '.doc'; use one of .json"),
        (["--plot", "plan.json"], "use one of .png .svg .pdf"),
        (["-o", "absent/plan.json"], "there is no folder absent"),
        (["--set", "\x1b[2J=1"], r"\x1b"),
    ],
)
def test_bad_input_exits_2_before_solving(arguments, message):
    run = sidestep("solve", "m.yaml", *arguments)
    assert (run.code, run.out) == (2, "")
    assert message in run.err


def test_no_input_is_overwritten():
    files = {
        "s.csv": "x,y,radius\n1,1,1\n",
        "m.json": '{"mesh": {"size": [3, 3]}, "target": [3, 0], "sensors": {"file": "s.csv"},'
        '"agents": [{"name": "a", "start": [0, 0]}]}',
    }
    for name, text in files.items():
        Path(name).write_text(text)
    for name, text in files.items():
        run = sidestep("solve", "m.json", "-o", Path(name).absolute())
        assert (run.code, Path(name).read_text()) == (2, text)
        assert "is an input of this scenario" in run.err


def test_a_failed_write_loses_neither_the_answer_nor_the_old_file(monkeypatch):
    def disk_full(path, _):
        path.write_bytes(b"{")
        raise OSError(28, "No space left on device")

    Path("plan.json").write_text("old")
    monkeypatch.setattr(Path, "write_text", disk_full)
    run = sidestep("solve", "m.yaml", "--json", "-o", "plan.json", "--plot", "plan.svg")
    assert (run.code, json.loads(run.out)["time"]) == (2, 9)
    assert "plan.json: cannot be written (No space left on device)" in run.err
    assert Path("plan.json").read_text() == "old"
    assert sorted(path.name for path in Path().iterdir()) == ["m.yaml", "plan.json", "plan.svg"]


@pytest.mark.parametrize(("trouble", "code"), [(KeyboardInterrupt, 130), (MemoryError, 3)])
def test_notices_show_and_trouble_outside_a_solver_ends_cleanly(monkeypatch, trouble, code):
    def build(*_):
        logging.getLogger("sidestep").info("Compiling")
        raise trouble

    monkeypatch.setattr("sidestep.cli.opening.build_within", build)
    run = sidestep("solve", "m.yaml")
    assert (run.code, run.out) == (code, "")
    assert "Compiling\n" in run.err
    assert "Traceback" not in run.err


@pytest.mark.parametrize(
    ("arguments", "unneeded"),
    [
        (["--help"], {"numpy", "pydantic", "numba"}),
        (["solve", "m.yaml"], {"matplotlib", "shapely", "highspy", "openpyxl", "pyproj", "rich"}),
    ],
)
def test_commands_import_only_what_they_need(arguments, unneeded):
    command = [sys.executable, "-X", "importtime", "-m", "sidestep", *arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert not unneeded & {line.rpartition("|")[2].strip() for line in log.splitlines()}


@pytest.mark.parametrize("folder", [SAVED, SAVED / "cycles"], ids=["still", "cycles"])
def test_files_saved_in_format_version_1_still_open(folder):
    saved = json.loads((folder / "result.json").read_text())
    checked = sidestep("check", folder / "scenario.yaml", folder / "result.json", "--json")
    solved = sidestep("solve", folder / "scenario.yaml", "--json")
    assert json.loads(checked.out)["start_time"] == saved.get("start_time")
    for run in (checked, solved):
        data = json.loads(run.out)
        assert (run.code, data["time"]) == (0, saved["time"])
        assert data["ped"] == pytest.approx(saved["ped"], rel=1e-9)
    assert saved.keys() <= json.loads(solved.out).keys()


def test_a_gap_ends_the_search_early():
    assert sidestep("generate", "--size", 60, "--family", "dense", "-o", "d.yaml").code == 0
    result = json.loads(sidestep("solve", "d.yaml", "--gap", 0.95, "--json").out)
    assert (result["status"], 0 < result["gap"] <= 0.95) == ("feasible", True)
    assert "the gap is 5" in sidestep("solve", "d.yaml", "--gap", 5).err
