import base64
import csv
import dataclasses
import json
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from openpyxl import load_workbook
from scipy import sparse
from scipy.io import loadmat

import faircell as fc
from faircell.certificate import PowerCertificate, TreeCertificate
from faircell.io import result_json, write_table
from faircell.io.formats import records
from faircell.io.stored.versioned import load_result

KEPT = Path(__file__).parent / "version_1"
VERSION_1 = Path(__file__).parents[1] / "release" / "version_1"
EXACT = ["json", "npz", "mat"]
GAIN = np.array([[1 / 3, 0.0, 2e-17], [0.1, 5.0, 0.7]])
NAMES = ("=1+1", "Zoë, 2nd", "007")


def full_network(matrix=np.asarray):
    return fc.Network(
        matrix(GAIN),
        budget=[1 / 7, 2],
        noise=[1e-13, 2e-13, 0.3],
        station_names=["A", "@B"],
        user_names=NAMES,
        station_xy=[[0, 1], [np.nan, np.nan]],
        user_xy=np.arange(6).reshape(3, 2) / 7,
        allowed=GAIN > 0.05,
        max_users=[1, 2],
        weights=[1, 2, 1 / 3],
        signal_gain=GAIN * 8,
        bandwidth_hz=2e7,
        power_unit="W",
    )


def full_result(rows=2):
    vectors = np.random.default_rng(0).random((rows, 2))
    steps = np.array([[1, 0, -1], [0, 0, 0]], dtype=np.int32)
    return fc.Result(
        problem="joint",
        association=np.array([0, 1, 1]),
        served=np.array([True, True, False]),
        power=np.array([1 / 7, 0.2, 0]),
        station_power=np.array([1 / 7, 0.2]),
        sinr=np.array([1 / 3, 0.4, 0]),
        objective=1 / 3,
        upper_bound=np.inf,
        status="feasible",
        stop_reason="time_limit",
        certificate=TreeCertificate(0.5, np.array([0, 1]), np.array([0, 1]), steps, vectors),
        method="optimal",
        seconds=0.25,
        stats={"nodes": 3, "history": [[0.1, np.inf]], "word": "inf", "none": None},
        notes=("A note.",),
        station_names=("A", "@B"),
        user_names=NAMES,
        target_sinr=np.ones(3),
        user_budget=np.full(3, 0.2),
        total_budget=0.5,
        station_noise=np.full(2, 1e-13),
    )


def assert_same(found, expected):
    assert type(found) is type(expected)
    if dataclasses.is_dataclass(expected):
        for field in dataclasses.fields(expected):
            assert_same(getattr(found, field.name), getattr(expected, field.name))
    elif sparse.issparse(expected):
        assert_same(found.toarray(), expected.toarray())
    elif isinstance(expected, np.ndarray):
        np.testing.assert_array_equal(found, expected, strict=True)
    else:
        assert found == expected


@pytest.mark.parametrize("suffix", EXACT)
@pytest.mark.parametrize(
    "network",
    [
        full_network(),
        full_network(sparse.csr_array),
        fc.Network([[2.0]], budget=1, noise=1),
        fc.Network([[1e-9, 100.0]], budget=1, noise=1, user_names=["", " a"], power_unit="share"),
    ],
)
def test_a_network_comes_back_exactly(tmp_path, suffix, network):
    fc.write(network, tmp_path / f"a.{suffix}")
    assert_same(fc.read(tmp_path / f"a.{suffix}"), network)


@pytest.mark.parametrize("suffix", EXACT)
@pytest.mark.parametrize(
    "result",
    [
        full_result(),
        full_result(rows=0),
        full_result(rows=5000),
        dataclasses.replace(
            full_result(), certificate=None, station_power=None, notes=(), stats={}
        ),
        fc.Bound(
            value=2.0,
            certificate=PowerCertificate(2.0, np.ones(2), np.ones(1) / 3),
            method="ulsum",
            seconds=0.1,
        ),
    ],
)
def test_a_result_comes_back_exactly(tmp_path, suffix, result):
    fc.write(result, tmp_path / f"a.{suffix}")
    assert_same(fc.read_result(tmp_path / f"a.{suffix}"), result)


@pytest.mark.parametrize("suffix", EXACT)
def test_files_of_version_1_still_open(suffix):
    assert_same(fc.read(KEPT / f"network.{suffix}"), full_network(sparse.csr_array))
    assert_same(fc.read_result(KEPT / f"result.{suffix}"), full_result(rows=0))


def packed(shape, size):
    content = base64.b64encode(zlib.compress(bytes(size))).decode()
    return {"dtype": "<f8", "shape": shape, "zlib": content}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 4}, "Upgrade faircell"),
        ({"format": "other"}, "not a stored result"),
        ({"power": [1, 2]}, '"power" must be a list of 3'),
        ({"association": [0, 0.5, 1]}, "whole numbers"),
        ({"status": "great"}, '"status" must be one of'),
        ({"sinr": None}, '"sinr" is missing'),
        ({"sinr": packed([10**6, 10**6], 8)}, "too large"),
        ({"sinr": packed([3], 10**6)}, "does not hold the 24 bytes"),
    ],
)
def test_an_edited_result_gets_a_clear_error(save, change, message):
    document = json.loads((KEPT / "result.json").read_text()) | change
    with pytest.raises(fc.InputError, match=message):
        fc.read_result(save(json.dumps(document), "a.json"))


def test_an_edited_summary_is_reported(save):
    document = json.loads((KEPT / "result.json").read_text()) | {"min_sinr": 9.0}
    assert "min_sinr is 9" in load_result(save(json.dumps(document), "a.json"))[1][0]


@pytest.mark.parametrize("read", [fc.read, fc.read_result])
def test_absurd_nesting_gets_a_clear_error(save, read):
    with pytest.raises(fc.InputError, match="nested too deeply"):
        read(save("[" * 200_000, "a.json"))


def test_a_result_and_a_network_are_not_taken_for_each_other():
    with pytest.raises(fc.InputError, match="stored result, not a network"):
        fc.read(KEPT / "result.json")
    with pytest.raises(fc.InputError, match="a network, not a stored result"):
        fc.read_result(KEPT / "network.npz")


def test_the_json_object_is_strict_and_has_no_certificate():
    shown = json.loads(json.dumps(result_json(full_result()), allow_nan=False))
    assert (shown["min_sinr"], shown["upper_bound"], shown["gap"]) == (1 / 3, None, None)
    assert "certificate" not in shown


def test_matlab_gets_indices_from_one_and_is_told_so():
    variables = loadmat(KEPT / "result.mat")
    assert variables["association"].ravel().tolist() == [1, 2, 2]
    assert "start at 1" in variables["readme"][0]


def test_a_name_like_a_formula_stays_text(tmp_path):
    fc.write(full_result(), tmp_path / "a.csv", network=full_network())
    with (tmp_path / "a.csv").open(encoding="utf-8", newline="") as stream:
        rows = list(csv.DictReader(stream))
    assert (rows[0]["user"], rows[1]["station"]) == ("'=1+1", "'@B")
    assert float(rows[0]["sinr_db"]) < 0
    assert float(rows[1]["x_m"]) == 2 / 7
    fc.write(full_result(), tmp_path / "a.xlsx")
    cell = load_workbook(tmp_path / "a.xlsx").worksheets[0]["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "parquet", "jsonl"])
@pytest.mark.parametrize("matrix", [np.asarray, sparse.csr_array])
def test_a_networks_table_reads_back_with_its_names(tmp_path, suffix, matrix):
    fc.write(full_network(matrix), tmp_path / f"a.{suffix}")
    network = fc.read(tmp_path / f"a.{suffix}", values="gain", budget=1, noise=1)
    assert network.gain == pytest.approx(GAIN, rel=1e-15, abs=0)
    assert (network.station_names, network.user_names) == (("A", "@B"), NAMES)


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file_whole(save, monkeypatch, failure):
    path = save("old", "a.json")

    def fail(*arguments, **keywords):
        raise failure

    monkeypatch.setattr(records.json, "dumps", fail)
    with pytest.raises((fc.InputError, KeyboardInterrupt)):
        fc.write(full_result(), path)
    assert path.read_text() == "old"
    assert list(path.parent.iterdir()) == [path]


def test_a_path_that_cannot_be_written_is_an_input_error(tmp_path):
    for name, message in (("no/a.json", "does not exist"), ("a.doc", "must end in")):
        with pytest.raises(fc.InputError, match=message):
            fc.write(full_result(), tmp_path / name)


def test_any_frame_becomes_strict_json(tmp_path):
    write_table(pd.DataFrame({"a": [1.5, np.inf], "b": ["x", None]}), tmp_path / "a.json")
    assert json.loads((tmp_path / "a.json").read_text()) == [
        {"a": 1.5, "b": "x"},
        {"a": None, "b": None},
    ]


@pytest.mark.parametrize("name", ["ruled_network", "ruled_result"])
def test_a_mat_file_that_is_cut_between_two_variables_is_refused(name, tmp_path):
    read, old = fc.read if "network" in name else fc.read_result, VERSION_1 / f"{name}.mat"
    fc.write(read(old), tmp_path / "new.mat")
    # Only an answer of an earlier version shows where it should end.
    for whole in [tmp_path / "new.mat", *[old] * ("result" in name)]:
        with whole.open("rb") as stream:
            names, parts = zip(*scipy.io.matlab.varmats_from_mat(stream), strict=True)
        starts = np.cumsum([128, *(len(part.getvalue()) - 128 for part in parts)])
        for start in starts[: len(names) if whole != old else names.index("index_base")]:
            (tmp_path / "cut.mat").write_bytes(whole.read_bytes()[:start])
            with pytest.raises(fc.InputError):
                read(tmp_path / "cut.mat")


def test_a_mat_file_that_was_saved_again_without_a_field_opens(tmp_path):
    fc.write(fc.Network([[1.0, 2.0]], budget=1, noise=1, weights=[1, 2]), tmp_path / "a.mat")
    variables = scipy.io.loadmat(tmp_path / "a.mat")
    kept = {name: variables[name] for name in ("format", "version", "gain", "budget", "noise")}
    scipy.io.savemat(tmp_path / "a.mat", kept)
    assert fc.read(tmp_path / "a.mat").weights is None


@pytest.mark.parametrize("suffix", ["json", "npz", "mat"])
@pytest.mark.parametrize("count", [1, 2])
def test_notes_from_reading_stay_with_a_stored_network(suffix, count, tmp_path):
    (tmp_path / "süd.csv").write_text("user,a,b\nx,1,2\nx,1,3\n" + "y,0,0\n" * (count - 1))
    with pytest.warns(fc.Notice):
        network = fc.read(
            tmp_path / "süd.csv", values="gain", budget=1, noise=1, drop_uncovered=True
        )
    assert len(network.notes) == count
    assert network.notes[0].startswith("süd.csv: ")
    fc.write(network, tmp_path / f"a.{suffix}")
    assert fc.read(tmp_path / f"a.{suffix}").notes == network.notes
