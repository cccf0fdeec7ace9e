"""When the machine lets a command down: nothing is lost, and the exit code is never a verdict."""

import json
import os
import signal
import stat
import subprocess
import sys
import time
from pathlib import Path

import pytest

from sidestep import __version__, examples
from sidestep.cli import progress
from tests.command_line import sidestep

resource = pytest.importorskip("resource")

COMMAND = [sys.executable, "-m", "sidestep"]
FORMATS = [".json", ".html", ".csv", ".geojson", ".gpkg", ".kml", ".gpx", ".tif", ".png", ".svg"]


@pytest.fixture(autouse=True)
def _scenario_in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples.write("small-knockout", "m.yaml")


def test_the_version_is_printed():
    assert sidestep("--version")[:2] == (0, f"sidestep {__version__}\n")


def test_a_missing_argument_is_bad_input():
    run = sidestep("solve")
    assert (run.code, "Missing argument" in run.err) == (2, True)


def test_help_lists_every_format():
    words = sidestep("solve", "--help").out.split()
    assert [ending for ending in [*FORMATS, ".pdf"] if ending not in words] == []


@pytest.mark.parametrize(
    ("command", "names"),
    [
        (["solve", "m.yaml"], ["a.json", "b.csv"]),
        (["frontier", "m.yaml"], ["a.json", "b.csv"]),
        (["options", "m.yaml", "-n", 1], ["a.json", "b.csv"]),
        (["sweep", "m.yaml"], ["a.jsonl", "b.csv"]),
        (["export", "m.yaml"], ["a.lp", "b.mps"]),
        (["generate", "--size", 10], ["a.json", "b.yaml"]),
        (["example", "river"], ["a.yaml", "b.yaml"]),
    ],
)
def test_every_output_is_written(command, names):
    assert sidestep(*command, "-o", names[0], "-o", names[1]).code == 0
    assert all(len(Path(name).read_text()) > 100 for name in names)


@pytest.mark.parametrize("trouble", [EOFError(), BrokenPipeError(32, "gone"), GeneratorExit()])
def test_no_failure_exits_1(monkeypatch, trouble):
    def build(*_, **__):
        raise trouble

    monkeypatch.setattr("sidestep.cli.opening.build_within", build)
    assert sidestep("solve", "m.yaml").code == 70


def solved_with(**streams):
    command = [*COMMAND, "solve", "m.yaml", "-o", "plan.json"]
    run = subprocess.run(command, **{"stderr": subprocess.PIPE, **streams}, text=True)
    assert json.loads(Path("plan.json").read_text())["time"] == 9
    return run


def test_streams_that_nobody_reads_change_nothing():
    reading, writing = os.pipe()
    os.close(reading)
    assert solved_with(stdout=writing, stderr=writing).returncode == 0
    os.close(writing)
    assert solved_with(preexec_fn=lambda: os.closerange(1, 3)).returncode == 0


def test_an_answer_that_is_cut_short_is_an_error_but_is_still_saved():
    Path("log").write_bytes(bytes(99_990))
    with Path("log").open("ab") as log:
        limit = resource.RLIMIT_FSIZE, (100_000, 100_000)
        run = solved_with(stdout=log, preexec_fn=lambda: resource.setrlimit(*limit))
    assert run.returncode == 2
    assert run.stderr.endswith("error: standard output cannot be written (File too large)\n")


def test_a_disk_that_fills_keeps_the_old_file_in_every_format():
    names = [f"plan{ending}" for ending in [*FORMATS, ".pdf"]]
    for name in names:
        Path(name).write_text("old")
    command = [*COMMAND, "solve", "m.yaml", "--set", "crs=EPSG:32632"]
    command += [word for name in names for word in ("-o", name)]
    limit = resource.RLIMIT_FSIZE, (300, 300)
    run = subprocess.run(
        command, capture_output=True, text=True, preexec_fn=lambda: resource.setrlimit(*limit)
    )
    assert (run.returncode, "Traceback" in run.stderr) == (2, False)
    assert run.stderr.count(": cannot be written") == len(names)
    assert {path.name: path.read_text() for path in Path().glob("plan*")} == dict.fromkeys(
        names, "old"
    )
    assert not list(Path().glob(".sidestep*"))


def test_a_geopackage_that_lacks_its_last_page_is_not_taken_for_written():
    assert sidestep("solve", "m.yaml", "-o", "plan.gpkg").code == 0
    whole = Path("plan.gpkg").read_bytes()
    limit = resource.RLIMIT_FSIZE, (len(whole) - 9,) * 2
    command = [*COMMAND, "solve", "m.yaml", "-o", "plan.gpkg"]
    run = subprocess.run(
        command, capture_output=True, preexec_fn=lambda: resource.setrlimit(*limit)
    )
    assert (run.returncode, Path("plan.gpkg").read_bytes()) == (2, whole)


@pytest.mark.parametrize(
    "command",
    [
        ["solve", "m.yaml", "-o", "kept.json"],
        ["sweep", "m.yaml", "-o", "kept.jsonl"],
        ["example", "river", "--force", "-o", "kept.yaml"],
    ],
)
def test_a_read_only_file_is_not_replaced(command):
    kept = Path(command[-1])
    kept.write_text("\n")
    kept.chmod(0o444)
    run = sidestep(*command)
    assert (run.code, run.out, kept.read_text()) == (2, "", "\n")
    assert "read-only" in run.err


def test_a_replaced_file_keeps_its_permissions_and_a_new_one_gets_the_usual():
    old, usual = Path("old.json"), Path("usual")
    usual.touch()
    old.touch(0o640)
    os.utime(old, (0, 0))
    if os.geteuid() == 0:
        os.chown(old, 1234, 5678)
    before = old.stat()
    assert sidestep("solve", "m.yaml", "-o", old, "-o", "new.json").code == 0
    after = old.stat()
    assert (after.st_uid, after.st_gid) == (before.st_uid, before.st_gid)
    assert (stat.S_IMODE(after.st_mode), after.st_mtime > 0) == (0o640, True)
    assert Path("new.json").stat().st_mode == usual.stat().st_mode


INTERRUPTED_IMPORT = """
import signal, sys, time
class Swallower:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)
class Finder:
    def find_spec(self, name, *_):
        if name == {module!r}:
            {press}
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Finder())
sys.argv[1:] = ["solve", "m.yaml"]
from sidestep.cli import main
main()
"""


@pytest.mark.parametrize(
    ("module", "press"),
    [
        ("sidestep.cli.process", "signal.raise_signal(signal.SIGINT)"),
        ("typer", "signal.raise_signal(signal.SIGINT)"),
        ("datetime", "signal.raise_signal(signal.SIGINT)"),
        ("numpy.exceptions", "signal.raise_signal(signal.SIGINT)"),
        ("numpy", "Swallower(); time.sleep(30); print('it was lost')"),
    ],
)
def test_ctrl_c_during_start_up_is_silent(module, press):
    script = INTERRUPTED_IMPORT.format(module=module, press=press)
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (run.returncode, run.stdout, run.stderr) == (130, "", "")


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="finds the worker through /proc")
def test_ctrl_c_is_silent_in_a_worker_that_is_still_starting():
    sweep = subprocess.Popen(
        [*COMMAND, "sweep", "m.yaml", "--vary", "budget=1..200", "--workers", "1"],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    children = Path(f"/proc/{sweep.pid}/task/{sweep.pid}/children")
    while not any(
        b"numpy" in Path(f"/proc/{child}/maps").read_bytes()
        for child in children.read_text().split()
        if b"--process-name" in Path(f"/proc/{child}/cmdline").read_bytes()
    ):
        assert sweep.poll() is None
        time.sleep(0.01)
    os.killpg(sweep.pid, signal.SIGINT)
    assert ("Traceback" in sweep.communicate()[1], sweep.returncode) == (False, 130)


@pytest.mark.parametrize(("limit", "advised"), [([], True), (["--time-limit", 60], False)])
def test_long_work_with_no_limit_says_what_it_has(monkeypatch, limit, advised):
    def slow(world, solver, control):
        control.report("Best plan 12 steps, bound 9")
        monkeypatch.setattr(progress, "LONG_SECONDS", 0)
        deadline = time.monotonic() + (30 if advised else 0.4)
        while "Ctrl-C" not in sys.stderr.getvalue() and time.monotonic() < deadline:
            time.sleep(0.01)
        raise KeyboardInterrupt

    monkeypatch.setattr(progress, "LONG_SECONDS", 1e9)
    monkeypatch.setattr("sidestep.analysis.answer.answer", slow)
    told = sidestep("solve", "m.yaml", *limit).err
    assert ("no time limit. Best plan 12 steps, bound 9\nCtrl-C" in told) == advised


@pytest.mark.parametrize("command", ["solve", "frontier", "options"])
def test_a_limit_stops_the_building_of_a_map_and_the_answer_is_unknown(command):
    vast = ["--set", "mesh.size=[4000, 4000]", "--memory-limit", 0.1]
    run = sidestep(command, "m.yaml", *vast, "--json", "-o", "a.json", "-o", "a.csv")
    answer = json.loads(run.out)
    assert (run.code, answer["status"]) == (3, "unknown")
    assert answer["reason"] == "the memory limit was reached while the map was being built"
    assert json.loads(Path("a.json").read_text()) == answer
    assert "a.csv was not written" in run.err


def test_a_limit_stops_the_building_of_a_sweeps_row():
    run = sidestep(
        "sweep", "m.yaml", "--set", "mesh.size=[4000, 4000]", "--memory-limit", 0.1, "--json"
    )
    (row,) = json.loads(run.out)["rows"]
    assert (row["status"], row["reason"].endswith("being built")) == ("unknown", True)


def test_no_time_at_all_still_leaves_a_small_map():
    assert sidestep("solve", "m.yaml", "--time-limit", 0, "-o", "a.gpkg").code in (0, 3)
    assert Path("a.gpkg").exists()
