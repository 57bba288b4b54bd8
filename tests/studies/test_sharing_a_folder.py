import errno
import itertools
import os
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import faircell as fc
from faircell.studies import storage

SETTINGS = {"parameters": {"macros": 1, "users": 4}, "methods": ["max-snr"], "draws": 4}

# The first draw tells that it has started, with its process's number, and waits while told to.
SCRIPT = """
import multiprocessing, os, sys, time
from concurrent.futures import ProcessPoolExecutor
import faircell as fc

def held(network, hold):
    if os.path.exists(hold):
        print(os.getpid(), flush=True)
        time.sleep(300)
    return [0] * 4

def run(hold, **where):
    methods = [{"method": held, "hold": hold}]
    return fc.study("hetnet", parameters={"macros": 1, "users": 4}, methods=methods, **where)

if __name__ == "__main__":
    pool = None
    if sys.argv[3] == "forked":
        pool = ProcessPoolExecutor(1, multiprocessing.get_context("fork"))
    run(sys.argv[1], output=sys.argv[2], executor=pool, workers=1)
"""


def run(output, **changes):
    return fc.study("hetnet", **SETTINGS | changes, output=output, workers=1)


@pytest.mark.parametrize("seeds", [(0, 1), (0, 0)])
def test_studies_started_together_neither_mix_nor_double_their_rows(tmp_path, seeds):
    def start(folder, seed):
        together.wait()
        try:
            return run(folder, seed=seed)
        except fc.InputError:
            return None

    together = threading.Barrier(2)
    with ThreadPoolExecutor(2) as threads:
        for attempt in range(15):
            folder = tmp_path / str(attempt)
            studies = list(filter(None, threads.map(start, [folder] * 2, seeds)))
            assert len({study.settings["seed"] for study in studies}) == 1
            assert len(pd.read_parquet(folder)) == 4


@pytest.mark.parametrize("where", ["here", *["forked"] * (sys.platform == "linux")])
def test_a_running_study_holds_its_folder_and_a_killed_one_does_not(tmp_path, where):
    hold, rows, script = tmp_path / "hold", tmp_path / "rows", {"__name__": "study"}
    exec(SCRIPT, script)
    hold.touch()
    command = [sys.executable, "-c", SCRIPT, hold, rows, where]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as study:
        worker = int(study.stdout.readline())
        try:
            hold.unlink()
            with pytest.raises(fc.InputError, match="is running"):
                script["run"](str(hold), output=rows, workers=1)
            assert not fc.read_study(rows).complete
            study.kill()
            study.wait()
            if where == "forked":
                os.kill(worker, 0)  # The worker is still alive, and must not hold the lock.
            assert script["run"](str(hold), output=rows, workers=1).complete
        finally:
            study.kill()
            if where == "forked":
                os.kill(worker, signal.SIGKILL)


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_without_locks_is_still_used(tmp_path, monkeypatch, code):
    def unsupported(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", unsupported)
    assert run(tmp_path).complete


def test_a_part_of_another_study_is_left_out(tmp_path, assert_same_rows):
    run(tmp_path / "mine")
    run(tmp_path / "other", seed=1, draws=9)
    shutil.copy(next(tmp_path.glob("other/part-*")), tmp_path / "mine" / "part-0.parquet")
    with pytest.warns(fc.Notice, match="another study"):
        assert_same_rows(fc.read_study(tmp_path / "mine"), run(None))


def test_ctrl_c_just_after_a_write_doubles_no_row(tmp_path, monkeypatch):
    def interrupt_once():
        if list(tmp_path.glob("part-*")) and not interrupted:
            interrupted.append(True)
            raise KeyboardInterrupt
        return next(clock)

    interrupted, clock = [], itertools.count(step=100)  # So slow that every row is written at once.
    monkeypatch.setattr(storage, "now", interrupt_once)
    with pytest.raises(fc.Interrupted):
        run(tmp_path)
    assert len(pd.read_parquet(tmp_path)) == 1


def test_a_default_that_is_spelled_out_resumes_but_a_methods_own_seed_does_not(tmp_path):
    run(tmp_path)
    assert run(tmp_path, parameters={"users": 4, "snr_db": 10, "macros": 1}).complete
    with pytest.raises(fc.InputError, match="other settings"):
        run(tmp_path, methods=[{"method": "max-snr", "seed": 0}])
