import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

import faircell as fc

SETTINGS = {"parameters": {"macros": 1, "users": 4}, "methods": ["dlsuma"], "draws": 8}


def run(output, **changes):
    return fc.study("hetnet", **SETTINGS | changes, output=output, workers=1)


def test_a_folder_is_plain_parquet_with_the_settings_and_the_version(tmp_path, assert_same_rows):
    run(tmp_path)
    assert_same_rows(fc.read_study(tmp_path), run(None))
    assert len(pd.read_parquet(tmp_path)) == 8
    stored = json.loads(pq.read_schema(next(tmp_path.glob("*.parquet"))).metadata[b"faircell"])
    assert (stored["settings"]["version"], stored["settings"]["draws"]) == (fc.__version__, 8)


def test_ctrl_c_keeps_the_rows_and_resuming_does_only_the_rest(tmp_path, assert_same_rows):
    calls = []

    def method(network):
        calls.append(network)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return [0] * 4

    with pytest.raises(fc.Interrupted) as stop:
        run(tmp_path, methods=method)
    assert (len(stop.value.result.to_frame()), stop.value.result.complete) == (3, False)
    resumed = run(tmp_path, methods=method)
    assert len(calls) == 4 + 5
    assert_same_rows(resumed, run(None, methods=method))


@pytest.mark.skipif(sys.platform == "win32", reason="workers outlive a killed parent there")
def test_workers_end_when_their_study_is_killed(tmp_path):
    psutil = pytest.importorskip("psutil")
    words = "-m faircell study hetnet --methods max-snr --draws 1000000 --workers 2 -o"
    command = words.split()
    with subprocess.Popen([sys.executable, *command, tmp_path], stderr=subprocess.DEVNULL) as study:
        while study.poll() is None and not list(tmp_path.glob("part-*")):
            time.sleep(0.05)
        children = psutil.Process(study.pid).children()
        study.kill()
    assert len(children) >= 2

    def is_alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    for _ in range(600):
        if not any(map(is_alive, children)):
            break
        time.sleep(0.1)
    assert not any(map(is_alive, children))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 1}, "seed was 0 and is now 1"),
        ({"draws": 9}, "draws was 8"),
        ({"parameters": {"macros": 1, "users": 5}}, "parameters.users was 4"),
        ({"methods": ["max-snr"]}, "methods was"),
        ({"gap": 0.1}, "gap was"),
        ({"grid": {"snr_db": [1]}}, "grid was"),
    ],
)
def test_resuming_with_other_settings_is_refused(tmp_path, changes, message):
    run(tmp_path)
    with pytest.raises(fc.InputError, match=message):
        run(tmp_path, **changes)


def test_resuming_with_an_edited_function_or_other_networks_is_refused(tmp_path):
    def everybody_at(station):
        return lambda network: [station] * 4

    run(tmp_path / "a", methods=everybody_at(0))
    run(tmp_path / "a", methods=everybody_at(0))
    for edited in (everybody_at(1), lambda network: [0, 0, 1, 1]):
        with pytest.raises(fc.InputError, match="other settings"):
            run(tmp_path / "a", methods=edited)
    options = {"methods": "max-snr", "output": tmp_path / "b", "workers": 1}
    fc.study(fc.Network([[1]], budget=1, noise=1), **options)
    with pytest.raises(fc.InputError, match="networks were different"):
        fc.study(fc.Network([[2]], budget=1, noise=1), **options)


def test_only_the_globals_that_a_function_reads_count_as_its_settings(tmp_path):
    notebook = {"gain": 1, "power": 2}
    exec("def mine(network): return (network.gain ** power).argmax(axis=0)", notebook)
    run(tmp_path, methods=notebook["mine"])
    notebook["gain"] = 5
    assert run(tmp_path, methods=notebook["mine"]).complete
    notebook["power"] = 5
    with pytest.raises(fc.InputError, match="other settings"):
        run(tmp_path, methods=notebook["mine"])


def test_a_draw_that_two_runs_both_stored_counts_once(tmp_path, assert_same_rows):
    run(tmp_path)
    shutil.copy(next(tmp_path.glob("part-*")), tmp_path / "part-again.parquet")
    assert_same_rows(fc.read_study(tmp_path), run(None))


def test_a_damaged_part_is_named_and_deleting_it_mends_the_study(tmp_path, assert_same_rows):
    run(tmp_path)
    part = next(tmp_path.glob("part-*"))
    part.write_bytes(part.read_bytes()[:200])
    with pytest.raises(fc.InputError, match=part.name):
        run(tmp_path)
    part.unlink()
    assert not fc.read_study(tmp_path).complete
    assert_same_rows(run(tmp_path), run(None))


def test_a_study_with_no_rows_yet_can_be_read(tmp_path):
    run(tmp_path)
    for part in tmp_path.glob("part-*"):
        part.unlink()
    study = fc.read_study(tmp_path)
    assert len(study.to_frame()) == len(study.summary()) == len(study.errors()) == 0
    assert "unfinished" in repr(study)


def test_somebody_elses_folder_is_left_alone(tmp_path):
    (tmp_path / "notes.txt").touch()
    for use in (run, fc.read_study):
        with pytest.raises(fc.InputError, match="not a study"):
            use(tmp_path)


def test_version_1_opens_and_a_newer_one_is_refused(tmp_path):
    study = fc.read_study(Path(__file__).parent / "version1")
    assert study.summary()["draws"].tolist() == [2] * 4
    assert study.labels()["gain"].shape == (4, 2, 3)
    (tmp_path / "_study.json").write_text('{"format_version": 2}')
    with pytest.raises(fc.InputError, match="Upgrade"):
        fc.read_study(tmp_path)
