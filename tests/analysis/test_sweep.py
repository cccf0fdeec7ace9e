import csv
import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import psutil
import pytest
import shapely

import sidestep
from sidestep import InputError
from sidestep.analysis import sweep as sweeping
from sidestep.analysis.sweep.grid import parse_grid
from sidestep.analysis.sweep.jobs import run
from tests import command_line
from tests.analysis.missions import lane
from tests.analysis.sweeping import lines_in, saved_rows, start, wait_until, write_lane
from tests.readers import maps

FIXTURES = Path(__file__).parent / "fixtures"
DEADLINES = {"goal.deadline": [9, 10, 11]}


@pytest.fixture
def solved(monkeypatch, tmp_path):
    """Runs jobs in this process, which is quicker, and lists the rows that were solved."""
    rows = []

    def run_here(jobs, workers):
        for job in jobs:
            rows.append(run(job) if job.scenario else job.row)
            yield rows[-1]

    monkeypatch.setattr(sweeping, "run_locally", run_here)
    monkeypatch.chdir(tmp_path)
    write_lane(tmp_path / "m.yaml")
    return rows


@pytest.fixture(params=["t.csv", "t.jsonl"])
def table(request, tmp_path):
    return tmp_path / request.param


def test_a_grid_of_several_scenarios_one_of_them_bad(solved, table):
    Path("bad.yaml").write_text("mesh: {size: [3, 3]}\ntargte: [0, 0]\n")
    grid = {"budget": [0, 1], "goal.deadline": [9, 10]}
    rows = sidestep.sweep(["bad.yaml", "m.yaml", "./m.yaml"], table, vary=grid)
    assert [row["status"] for row in rows] == ["error"] * 4 + ["infeasible", "optimal"] * 2
    assert "bad.yaml:2: targte" in rows[0]["error"]
    assert "10 would do" in rows[4]["reason"]
    assert "budget" in rows[7]["warning"]
    saved = [
        (str(r["budget"]), str(r["time"] or ""), str(r["sweep_version"])) for r in saved_rows(table)
    ]
    assert saved[4:] == [("0", "", "1"), ("0", "10", "1"), ("1", "", "1"), ("1", "10", "1")]


def test_a_rerun_solves_only_what_is_new_or_changed(solved, table):
    first = sidestep.sweep("m.yaml", table, vary=DEADLINES)
    content = table.read_bytes()
    Path("m.yaml").write_text("# a comment is no change\n" + Path("m.yaml").read_text())
    assert sidestep.sweep("m.yaml", table, vary=DEADLINES) == first
    assert (len(solved), table.read_bytes()) == (3, content)
    sidestep.sweep(table.parent / "m.yaml", table, vary={"goal.deadline": [11.0, 12]})
    sidestep.sweep("m.yaml", table, vary={"budget": [0]})
    assert (len(solved), len(saved_rows(table))) == (5, 5)
    write_lane(Path("m.yaml"), target=[9, 0])
    assert [row["time"] for row in sidestep.sweep("m.yaml", table, vary=DEADLINES)] == [9, 9, 9]
    assert (len(solved), len(saved_rows(table))) == (8, 5)


def test_an_unproven_row_is_solved_again_under_another_limit(solved, table):
    write_lane(
        Path("m.yaml"),
        sensors=[{"at": [5, 0], "radius": 1}],
        knockout={"range": 2, "duration": 5},
        budget=1,
    )
    for limit, proven, solves in [(0, False, 1), (0, False, 1), (60, True, 2), (30, True, 2)]:
        (row,) = sidestep.sweep("m.yaml", table, time_limit=limit)
        assert (row["status"] == "optimal", len(solved)) == (proven, solves)


def test_named_files_and_their_sidecars_count_as_the_scenario(solved, tmp_path):
    maps.write_layer(tmp_path / "lake.shp", [maps.placed(shapely.box(0, 0, 50, 50))], maps.UTM)
    Path("sensors.csv").write_text("x,y,radius\n{},{},10\n".format(*maps.at(500, 900)))
    data = maps.scenario(tmp_path, obstacles=[{"file": "lake.shp"}]).to_dict()
    Path("m.json").write_text(json.dumps(data | {"sensors": {"file": "sensors.csv"}}))
    for edited, solves in [(None, 1), (None, 1), ("lake.prj", 2), ("sensors.csv", 3)]:
        if edited:
            Path(edited).write_text(Path(edited).read_text().replace(",10\n", ",20\n") + "\n")
        assert sidestep.sweep("m.json", "lake.csv")[0]["status"] == "optimal"
        assert len(solved) == solves


def test_a_line_torn_anywhere_loses_only_itself(solved, table):
    name = write_lane(Path("é.yaml"))
    sidestep.sweep(name, table, vary={"goal.deadline": [10, 11]})
    whole = table.read_bytes()
    last_line = whole.rindex(b"\n", 0, -1) + 1
    ends = [
        *range(last_line, last_line + 3),
        *range(last_line, len(whole), 23),
        *range(len(whole) - 3, len(whole)),
    ]
    for end in ends:
        table.write_bytes(whole[:end])
        solved.clear()
        sidestep.sweep(name, table, vary=DEADLINES)
        assert 10 not in [row["goal.deadline"] for row in solved]
        assert [int(row["goal.deadline"]) for row in saved_rows(table)] == [9, 10, 11]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_table_saved_by_a_spreadsheet_keeps_its_rows_and_the_users_additions(solved, encoding):
    write_lane(
        Path("m.yaml"),
        sensors=[{"at": [5, 0], "radius": 0, "probability": 0.25}],
        detection={"model": "probabilistic", "threshold": 1},
    )
    table = Path("t.csv")
    sidestep.sweep("m.yaml", table, vary={"goal.deadline": [10, 11]})
    header, *rows = csv.reader(table.read_text().splitlines())
    rows = [
        [c.replace(".", ",") if c[-1:].isdigit() else c for c in row] + ["=D2*2"] for row in rows
    ]
    with table.open("w", newline="", encoding=encoding) as stream:
        header = [*(name.upper() if name == "ped" else name for name in header), "mine"]
        csv.writer(stream, delimiter=";").writerows([["My title"], header, *rows, [], ["total"]])
    rows = sidestep.sweep("m.yaml", table, vary=DEADLINES)
    assert (len(solved), [row["ped"] for row in rows]) == (3, [None, 0.75, 0.75])
    write_lane(Path("m.yaml"))
    assert sidestep.sweep("m.yaml", table, vary=DEADLINES)[1]["ped"] == 1
    title, *lines = table.read_text().splitlines()
    kept = {(row["goal.deadline"], row["scenario"], row["mine"]) for row in csv.DictReader(lines)}
    assert title == "My title"
    assert kept == {
        ("9", "m.yaml", ""),
        ("10", "m.yaml", "=D2*2"),
        ("11", "m.yaml", "=D2*2"),
        ("", "total", ""),
    }


def test_a_row_whose_figures_a_spreadsheet_has_garbled_is_solved_again(solved):
    sidestep.sweep("m.yaml", "t.csv", vary=DEADLINES)
    Path("t.csv").write_text(Path("t.csv").read_text().replace(",1.0,", ",100%,", 1))
    assert [row["ped"] for row in sidestep.sweep("m.yaml", "t.csv", vary=DEADLINES)] == [None, 1, 1]
    assert len(solved) == 4


@pytest.mark.parametrize("content", [b"x,y\n1,2\n", b'{"x": 1}\n', b"notes", b"PK\3\4\0\0\0\1\2\3"])
def test_another_file_is_left_alone(solved, table, content):
    table.write_bytes(content)
    with pytest.raises(InputError, match=table.name):
        sidestep.sweep("m.yaml", table)
    assert table.read_bytes() == content


def test_a_version_1_table_still_opens_and_a_later_one_is_refused(solved, table):
    shutil.copy(FIXTURES / "sweep-1.yaml", "sweep-1.yaml")
    shutil.copy(FIXTURES / f"sweep-1{table.suffix}", table)
    rows = sidestep.sweep("sweep-1.yaml", table, vary=DEADLINES)
    assert (solved, [row["ped"] for row in rows]) == ([], [None, 0.75, 0.75])
    table.write_text(table.read_text().replace(",1\n", ",2\n").replace(": 1}", ": 2}"))
    with pytest.raises(InputError, match="format version 2"):
        sidestep.sweep("sweep-1.yaml", table)


def test_a_released_table_gains_the_new_columns_and_keeps_a_users_of_the_same_name(solved):
    shutil.copy(FIXTURES / "sweep-1.yaml", "sweep-1.yaml")
    header, *lines = (FIXTURES / "sweep-1.csv").read_text().splitlines()
    Path("t.csv").write_text("\n".join([f"{header},Distance", *(f"{n},far" for n in lines), ""]))
    rows = sidestep.sweep("sweep-1.yaml", "t.csv", vary={"goal.deadline": [9, 10, 11, 12]})
    assert (len(solved), [row["distance"] for row in rows]) == (1, [None, None, None, 10])
    assert [row["distance 19"] for row in saved_rows(Path("t.csv"))] == ["far"] * 3 + [""]


def test_rows_give_clock_time_and_interruption(solved, table):
    scenario = lane(
        response={"time": 2},
        sensors=[{"at": [5, 0], "radius": 0, "probability": 0.25}],
        detection={"model": "probabilistic", "threshold": 1},
    )
    for _ in range(2):
        rows = sidestep.sweep(
            scenario, table, vary={"step_seconds": [30], "goal.deadline": [9, 10]}
        )
    assert len(solved) == 2
    assert list(saved_rows(table)[0])[:4] == ["scenario", "step_seconds", "goal.deadline", "status"]
    assert [float(row["step_seconds"]) for row in saved_rows(table)] == [30, 30]
    assert (rows[1]["duration_seconds"], rows[1]["last_timely_step"]) == (300, 8)
    assert rows[1]["interruption"] == pytest.approx(0.25)


def test_formulas_stay_text(solved):
    names = ["=1+1", "+a", "-a", "@a", "'a"]
    scenario = lane(name="=HYPERLINK(1)")
    for _ in range(2):
        rows = sidestep.sweep(scenario, "t.csv", vary={"agents.0.name": names})
        assert [row["agents.0.name"] for row in rows] == names
        assert rows[0]["scenario"] == "=HYPERLINK(1)"
    saved = saved_rows(Path("t.csv"))
    assert [row["agents.0.name"] for row in saved] == [f"'{name}" for name in names]
    assert (saved[0]["scenario"], len(solved)) == ("'=HYPERLINK(1)", 5)


def test_the_vary_language():
    grid = parse_grid(["a=3..1, 7", "b=0.1..0.3:0.1", "c='x,y',true,null,{k: [1, 2]}", "a=0"])
    assert grid == {
        "a": [3, 2, 1, 7, 0],
        "b": [0.1, 0.2, 0.3],
        "c": ["x,y", True, None, {"k": [1, 2]}],
    }


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--vary", "budget"], "KEY=VALUES"),
        (["--vary", "budget=1.."], "ranges"),
        (["--vary", "budget=0..0.5"], "needs a step"),
        (["--vary", "budget=0..1:0"], "step of 0"),
        (["--vary", "budget=0..999999999"], "limit"),
        (["--vary", "budget=1..999", "--vary", "goal.deadline=1..999"], "998,001 rows"),
        (["--vary", "budgte=1,2"], "did you mean 'budget'"),
        (["--vary", "goal.dedline=1,2"], "did you mean 'deadline'"),
        (["-o", "t.xlsx"], ".csv or .jsonl"),
        (["-o", "nowhere/t.csv"], "no folder"),
        (["--workers", "0"], "1 or more"),
        (["--solver", "best"], "no solver"),
    ],
)
def test_bad_arguments(solved, arguments, words):
    run = command_line.sidestep("sweep", "m.yaml", *arguments)
    assert (run.code, solved) == (2, [])
    assert words in run.err


def test_the_command(solved):
    arguments = [
        "sweep",
        "m.yaml",
        "no.yaml",
        "--vary",
        "goal.deadline=9..10",
        "--set",
        "name=$x^$",
    ]
    run = command_line.sidestep(*arguments, "--json", "--plot", "s.svg")
    rows = json.loads(run.out)["rows"]
    assert (run.code, [row["time"] for row in rows]) == (0, [None, 10, None, None])
    assert "2 of 4 rows" in run.err
    assert "goal.deadline" in Path("s.svg").read_text()
    assert "2 error, 1 infeasible, 1 optimal" in command_line.sidestep(*arguments).out
    assert command_line.sidestep("sweep", "m.yaml", "no.yaml", "--plot", "s.png").code == 0


def test_a_worker_that_dies_is_replaced_and_its_row_tried_again(tmp_path):
    def sensing(function):
        sensor = {"at": [5, 0], "radius": 0, "probability": function}
        return lane(sensors=[sensor], detection={"model": "probabilistic", "threshold": 1})

    def dies_once(x, y, distance, mark=tmp_path / "died"):
        if not mark.exists():
            mark.touch()
            os._exit(1)
        return 0.25

    functions = [lambda *_: os._exit(1), dies_once, lambda *_: 1 / 0]
    died, revived, failed = sidestep.sweep(map(sensing, functions), workers=2)
    assert "worker died" in died["error"]
    assert revived["ped"] == pytest.approx(0.75)
    assert "division by zero" in failed["error"]


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_script_without_a_main_guard_survives_ctrl_c_and_a_kill(tmp_path):
    table, script = tmp_path / "t.csv", tmp_path / "script.py"
    write_lane(tmp_path / "m.yaml")
    script.write_text(
        "import sidestep, time\n"
        "grid = {'goal.deadline': range(10, 40)}\n"
        "pause = lambda _: time.sleep(0.03)\n"
        "sidestep.sweep('m.yaml', 't.csv', vary=grid, workers=1, progress=pause)\n"
    )
    for stop in (signal.SIGINT, signal.SIGKILL):
        enough = lines_in(table) + 3
        client = start(script, cwd=tmp_path, start_new_session=True, stderr=subprocess.DEVNULL)
        wait_until(lambda enough=enough: lines_in(table) >= enough)
        workers = psutil.Process(client.pid).children()
        (os.killpg if stop == signal.SIGINT else os.kill)(client.pid, stop)
        assert client.wait() != 0
        wait_until(lambda workers=workers: not any(map(_is_alive, workers)))
    before = saved_rows(table)
    assert start(script, cwd=tmp_path).wait() == 0
    after = saved_rows(table)
    assert 4 <= len(before) < 30
    assert after[: len(before)] == before
    assert [(int(r["goal.deadline"]), r["status"]) for r in after] == [
        (n, "optimal") for n in range(10, 40)
    ]


def _is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_second_sweep_on_a_table_is_refused_until_the_first_has_ended(tmp_path):
    table, refusals = tmp_path / "t.csv", []
    (tmp_path / "link.csv").symlink_to(table)

    def second_sweep(_):
        with pytest.raises(sidestep.InputError, match="another sweep") as refusal:
            sidestep.sweep(lane(), tmp_path / "link.csv", vary={"goal.deadline": [40]})
        refusals.append(refusal)

    sidestep.sweep(lane(), table, vary={"goal.deadline": [20]}, progress=second_sweep)
    sidestep.sweep(lane(), table, vary={"goal.deadline": [40]})
    assert refusals
    assert [row["goal.deadline"] for row in saved_rows(table)] == ["20", "40"]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["link.csv", "t.csv"]


def test_a_plan_is_kept_when_a_second_try_finds_none(solved, table, monkeypatch):
    sidestep.sweep("m.yaml", table, time_limit=60)
    table.write_text(table.read_text().replace("optimal", "feasible"))
    with monkeypatch.context() as patch:
        patch.setattr("sidestep.analysis.sweep.jobs.answer", lambda *_: sidestep.Result("unknown"))
        (row,) = sidestep.sweep("m.yaml", table, time_limit=1)
    assert (solved[-1]["status"], row["status"], row["time"]) == ("unknown", "feasible", 10)
    assert [each["status"] for each in saved_rows(table)] == ["feasible"]
    assert sidestep.sweep("m.yaml", table)[0]["status"] == "optimal"
