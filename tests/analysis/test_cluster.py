"""Sweeps on a real Dask scheduler and workers, which these tests start on loopback."""

import json
import os
import socket
import subprocess
import time
from typing import NamedTuple

import numpy as np
import pytest
import shapely

import sidestep
from sidestep.analysis.sweep import cluster as cluster_module
from tests.analysis.missions import lane
from tests.analysis.sweeping import lines_in, saved_rows, start, wait_until, write_lane
from tests.readers import maps

distributed = pytest.importorskip("distributed")

# Started through the library, since the scheduler's command opens its web port to every interface.
SCHEDULER = """
import asyncio, distributed
async def serve():
    async with distributed.Scheduler(
        host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0"
    ) as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()
asyncio.run(serve())
"""
WORKER = """
import asyncio, distributed, sys
async def serve():
    async with distributed.Worker(
        sys.argv[1], host="127.0.0.1", nthreads=1, dashboard=False, dashboard_address="127.0.0.1:0"
    ) as worker:
        await worker.finished()
asyncio.run(serve())
"""


class Cluster(NamedTuple):
    address: str
    scheduler: subprocess.Popen
    workers: dict


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    quiet = {"cwd": tmp_path_factory.mktemp("cluster"), "stderr": subprocess.DEVNULL}
    processes = [start("-c", SCHEDULER, stdout=subprocess.PIPE, text=True, **quiet)]
    try:
        address = processes[0].stdout.readline().strip()
        processes += [start("-c", WORKER, address, **quiet) for _ in range(2)]
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        yield Cluster(address, processes[0], {worker.pid: worker for worker in processes[1:]})
    finally:
        for process in processes:
            process.kill()
            process.communicate()


def test_no_row_is_lost_or_doubled_when_a_worker_and_then_the_client_is_killed(cluster, tmp_path):
    table, held = tmp_path / "t.csv", tmp_path / "held"

    def holds_up_the_first_worker(x, y, distance):
        if not held.exists():
            held.write_text(str(os.getpid()))
            time.sleep(120)
        return 0.25

    def kill_it(_):
        if held.exists() and held.read_text():
            cluster.workers[int(held.read_text())].kill()

    sensor = {"at": [5, 0], "radius": 0, "probability": holds_up_the_first_worker}
    scenario = lane(sensors=[sensor], detection={"model": "probabilistic", "threshold": 1})
    grid = {"goal.deadline": range(10, 18)}
    rows = sidestep.sweep(scenario, table, vary=grid, scheduler=cluster.address, progress=kill_it)
    assert cluster.workers[int(held.read_text())].wait(10) != 0
    assert [row["ped"] for row in rows] == pytest.approx([0.75] * 8)
    assert [int(row["goal.deadline"]) for row in saved_rows(table)] == list(range(10, 18))

    table = tmp_path / "t.jsonl"
    command = ["-m", "sidestep", "sweep", write_lane(tmp_path / "m.yaml"), "-o", table]
    command += ["--vary", "goal.deadline=10..69", "--scheduler", cluster.address]
    client = start(*command)
    wait_until(lambda: lines_in(table) >= 3)
    client.kill()
    client.wait()
    before = [json.loads(line) for line in table.read_text().split("\n")[:-1]]
    assert start(*command, stdout=subprocess.DEVNULL).wait() == 0
    after = saved_rows(table)
    assert 3 <= len(before) < 60
    assert all(row in after for row in before)
    assert [(row["goal.deadline"], row["time"]) for row in after] == [
        (n, 10) for n in range(10, 70)
    ]


def test_workers_need_none_of_the_clients_files(cluster, tmp_path, monkeypatch):
    folder = tmp_path / "client"
    folder.mkdir()
    maps.write_raster(folder / "dem.asc", np.zeros((100, 100)), driver="AAIGrid")
    lake = maps.placed(shapely.box(400, 200, 600, 800), "EPSG:3857")
    maps.write_layer(folder / "lake.shp", [lake], "EPSG:3857")
    scenario = maps.scenario(
        folder, terrain={"elevation": "dem.asc"}, obstacles=[{"file": "lake.shp"}]
    )
    expected = sidestep.solve(scenario).time
    packed = cluster_module._packed

    def packed_and_gone(job):
        folder.rename(tmp_path / "gone")
        return packed(job)

    monkeypatch.setattr(cluster_module, "_packed", packed_and_gone)
    (row,) = sidestep.sweep(scenario, scheduler=cluster.address)
    assert (row["error"], row["time"]) == (None, expected)
    assert expected > 33


def test_another_sidestep_is_refused(cluster, monkeypatch):
    theirs = sidestep.__version__
    monkeypatch.setattr(sidestep, "__version__", "99")
    with pytest.raises(sidestep.InputError, match=f"has Sidestep {theirs}, this machine has 99"):
        sidestep.sweep(lane(), scheduler=cluster.address)


def test_another_dask_is_tried_and_is_named_when_the_cluster_fails(cluster, monkeypatch):
    monkeypatch.setattr(distributed, "__version__", "2025.0")
    with pytest.warns(sidestep.InputWarning, match="Dask versions differ: the scheduler has"):
        assert sidestep.sweep(lane(), scheduler=cluster.address)[0]["time"] == 10

    def refused(*_, **__):
        raise distributed.comm.CommClosedError

    monkeypatch.setattr(distributed.Client, "submit", refused)
    with (
        pytest.warns(sidestep.InputWarning),
        pytest.raises(sidestep.InputError, match=r"Dask versions differ.* this machine has 2025.0"),
    ):
        sidestep.sweep(lane(), scheduler=cluster.address)


def test_a_scheduler_too_old_to_greet_the_client_is_not_called_absent(cluster, monkeypatch):
    def greeting(*_, **__):
        raise TypeError("Scheduler.identity() got an unexpected keyword argument 'n_workers'")

    monkeypatch.setattr(distributed, "Client", greeting)
    with pytest.raises(sidestep.InputError, match="the Dask versions differ"):
        sidestep.sweep(lane(), scheduler=cluster.address)


def test_a_study_is_assessed_on_the_cluster_as_it_is_here(cluster):
    data = lane().to_dict() | {"cases": {"job": ["long", "short", "lost"]}}
    data["task"] = {"by": "job", "long": 5, "otherwise": 1}
    data["target"] = {"by": "job", "lost": [500, 0], "otherwise": data["target"]}
    study = sidestep.Study.from_dict(data)
    found = sidestep.assess(study.narrowed({"job": ["long", "short"]}), scheduler=cluster.address)
    assert [(case["job"], result.time) for case, result in found.cases] == [
        ("short", 11),
        ("long", 15),
    ]
    assert sidestep.check(study.scenario({"job": "short"}), found.cases[0].result).valid
    with pytest.raises(sidestep.InputError, match="for job=lost: target"):
        sidestep.assess(study, scheduler=cluster.address)


def test_a_scheduler_that_dies_leaves_the_finished_rows(cluster, tmp_path, monkeypatch):
    """The last to use the cluster."""
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 1)
    table, grid = tmp_path / "t.csv", {"goal.deadline": range(10, 20)}

    def kill_it(_):
        if lines_in(table):
            cluster.scheduler.kill()

    with pytest.raises(sidestep.InputError, match="lost the scheduler"):
        sidestep.sweep(lane(), table, vary=grid, scheduler=cluster.address, progress=kill_it)
    assert {row["status"] for row in saved_rows(table)} == {"optimal"}


def test_a_scheduler_that_is_not_there(monkeypatch, tmp_path):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(sidestep.InputError, match="found no Dask scheduler"):
            sidestep.sweep(
                lane(), tmp_path / "t.csv", scheduler="{}:{}".format(*ours.getsockname())
            )
    assert not (tmp_path / "t.csv").exists()
