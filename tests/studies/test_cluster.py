"""A real Dask cluster of worker processes, on the loopback interface and with no dashboard."""

import os
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pytest

import faircell as fc
from faircell.studies import pools

distributed = pytest.importorskip("distributed")

SETTINGS = {"parameters": {"macros": 2, "users": 8}, "grid": {"snr_db": [0, 20]}, "draws": 20}

# Later draws wait while the file named by the first argument exists, so the kill comes midway.
SCRIPT = """
import os, sys, time
import faircell as fc

def slow(network, hold):
    while os.path.exists(hold) and len(os.listdir(hold)) > 20:
        time.sleep(0.01)
    if os.path.exists(hold):
        open(os.path.join(hold, str(network.gain.sum())), "w").close()
    return network.gain.argmax(axis=0)

def run(hold, **where):
    methods = ["dlsuma", {"method": slow, "hold": hold}]
    return fc.study("hetnet", parameters={"macros": 1}, methods=methods, draws=200, **where)

if __name__ == "__main__":
    run(sys.argv[1], executor=sys.argv[2], output=sys.argv[3])
"""


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",  # for Dask's status pages, which are always served
        scheduler_kwargs={"dashboard": False},
        silence_logs=50,
    ) as started:
        yield started


def test_a_cluster_gives_the_rows_of_a_serial_run(cluster, assert_same_rows):
    serial = fc.study("hetnet", **SETTINGS, workers=1)
    assert_same_rows(fc.study("hetnet", **SETTINGS, executor=cluster.scheduler_address), serial)


def test_solve_many_takes_a_client_or_its_executor(cluster):
    networks = [fc.scenarios.hetnet(macros=1, users=4, seed=seed) for seed in range(5)]
    expected = [fc.solve(network, "dlsuma").min_sinr for network in networks]
    with distributed.Client(cluster, set_as_default=False) as client:
        for executor in (client, client.get_executor()):
            results = fc.solve_many(networks, "dlsuma", executor=executor)
            assert [result.min_sinr for result in results] == expected


def test_a_worker_killed_midway_loses_no_row(cluster, tmp_path, assert_same_rows):
    victim = fc.study("hetnet", **SETTINGS, methods="max-snr", workers=1).to_frame()["seed"][10]
    killed = tmp_path / "killed"

    def dies_once(network, seed):
        if seed == victim and not killed.exists():
            killed.touch()
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return np.zeros(8)

    settings = {**SETTINGS, "methods": ["dlsuma", dies_once]}
    survived = fc.study("hetnet", **settings, executor=cluster.scheduler_address)
    assert killed.exists()
    assert_same_rows(survived, fc.study("hetnet", **settings, workers=1))


def test_a_study_killed_and_resumed_equals_an_unbroken_one(cluster, tmp_path, assert_same_rows):
    hold, rows, address = tmp_path / "hold", tmp_path / "rows", cluster.scheduler_address
    hold.mkdir()
    with subprocess.Popen([sys.executable, "-c", SCRIPT, hold, address, rows]) as study:
        while study.poll() is None and not list(rows.glob("part-*")):
            time.sleep(0.05)
        study.kill()
    hold.rename(tmp_path / "released")
    assert 0 < len(fc.read_study(rows).to_frame()) < 400
    script = {"__name__": "study"}
    exec(SCRIPT, script)
    with pytest.raises(fc.InputError, match="other settings"):
        script["run"](str(hold), executor=address, output=rows, seed=1)
    resumed = script["run"](str(hold), executor=address, output=rows)
    assert_same_rows(resumed, script["run"](str(hold), workers=1))


def test_an_address_with_no_scheduler_is_explained(monkeypatch):
    monkeypatch.setattr(pools, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(fc.InputError, match="No Dask scheduler answers"):
            fc.study("hetnet", executor=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")


@pytest.mark.parametrize(
    "problem",
    [
        {"utility": "sum-rate", "links": True},
        {"model": "uplink", "parameters": {"user_budget": 1, "station_noise": 1}},
        {"model": "time-sharing"},
    ],
)
def test_other_problems_give_the_rows_of_a_serial_run(cluster, assert_same_rows, problem):
    gains = np.random.default_rng(0).exponential(size=(6, 4, 4))
    settings = {"budget": 10, "noise": 1, "per_user": True, **problem}
    settings["metrics"] = {"best": lambda network, answer: answer.rate.max()}
    serial = fc.study(gains, **settings, workers=1)
    spread = fc.study(gains, **settings, executor=cluster.scheduler_address)
    assert serial.errors().empty
    assert_same_rows(spread, serial)
    assert spread.to_frame("users").equals(serial.to_frame("users"))
