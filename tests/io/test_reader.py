import json

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import savemat

import faircell as fc
from faircell.io import limits
from tests.io.helpers import save_mat73

RANDOM = np.random.default_rng(5)
SITES, POINTS = RANDOM.uniform(0, 800, (3, 2)), RANDOM.uniform(0, 800, (6, 2))
LOSS = 128.1 + 37.6 * np.log10(np.linalg.norm(SITES[:, None] - POINTS, axis=2) / 1000)
GAIN = 10 ** (-LOSS / 10)
WIDE = pd.DataFrame(46 - LOSS.T, columns=["A", "B", "C"])
LONG = WIDE.rename_axis("user").reset_index().melt("user", var_name="cell", value_name="rx_dbm")
RX, LINEAR = {"values": "rx-dbm"}, {"values": "gain"}


def drive_test(path):
    columns = {}
    for slot, order in enumerate(np.argsort(LOSS, axis=0)):
        prefix = f"N{slot}_" if slot else ""
        columns |= {f"{prefix}PCI": order, f"{prefix}RSRP": 46 - LOSS[order, np.arange(6)]}
    pd.DataFrame(columns).to_csv(path, index=False)


def hdf5(path):
    with h5py.File(path, "w") as file:
        file["run/loss_db"] = LOSS


def positions(path):
    pd.DataFrame(POINTS, columns=["x", "y"]).to_csv(path)


MODEL = {"stations": SITES, "path_loss": "log-distance", "loss_at_1km": 128.1, "exponent": 3.76}
FORMS = {
    "wide.csv": (WIDE.to_csv, RX),
    "wide.tsv.gz": (lambda path: WIDE.to_csv(path, sep="\t"), RX),
    "wide.xlsx": (WIDE.to_excel, RX),
    "wide.parquet": (WIDE.to_parquet, RX),
    "wide.json": (WIDE.to_json, RX),
    "stations.txt": (lambda path: np.savetxt(path, GAIN), LINEAR | {"rows": "stations"}),
    "commented.txt": (lambda path: np.savetxt(path, LOSS.T, header="A B C"), {"values": "loss-db"}),
    "long.csv": (LONG.to_csv, {}),
    "long.xlsx": (LONG.to_excel, {}),
    "long.parquet": (LONG.to_parquet, {}),
    "long.jsonl": (lambda p: LONG.to_json(p, orient="records", lines=True), {}),
    "drive.csv": (drive_test, {}),
    "matrix.json": (lambda path: path.write_text(json.dumps({"gain": GAIN.tolist()})), {}),
    "gain.npy": (lambda path: np.save(path, GAIN.T), LINEAR | {"rows": "users"}),
    "db.npz": (lambda path: np.savez(path, gain_db=-LOSS), {}),
    "sparse.npz": (lambda path: sparse.save_npz(path, sparse.csc_array(GAIN)), LINEAR),
    "v4.mat": (lambda path: savemat(path, {"G": GAIN}, format="4"), LINEAR),
    "v5.mat": (lambda path: savemat(path, {"H": np.sqrt(GAIN) * 1j}), {"values": "channel"}),
    "sparse5.mat": (lambda path: savemat(path, {"gain": sparse.csc_array(GAIN)}), {}),
    "v73.mat": (lambda path: save_mat73(path, gain=GAIN), {}),
    "sparse73.mat": (lambda path: save_mat73(path, gain=sparse.csc_array(GAIN)), {}),
    "loss.h5": (hdf5, {}),
    "positions.csv": (positions, MODEL),
}


@pytest.mark.parametrize("name", FORMS)
def test_one_network_in_every_form_has_the_same_optimum(tmp_path, name):
    write, options = FORMS[name]
    write(tmp_path / name)
    network = fc.read(tmp_path / name, budget="46dBm", noise="-95dBm", **options)
    expected = fc.solve(fc.Network(GAIN, budget=10**1.6, noise=10**-12.5), gap=1e-7)
    assert fc.solve(network, gap=1e-7).min_sinr == pytest.approx(expected.min_sinr, rel=1e-6)


SURVEY = {"values": "rx-dbm", "noise_dbm": -95}
EUA = {"path_loss": "log-distance", "loss_at_1km": 128.1, "exponent": 3.76, "budget": "46dBm"}
REAL = {
    "ujiindoorloc/validationData.csv": (
        SURVEY | {"columns": "WAP*", "missing": 100, "group_radios": False},
        (367, 1111, 0.0149085, 0.0528201),
    ),
    "uci-wifi/wifi_localization.txt": (
        SURVEY | {"columns": "1-7"},
        (7, 2000, 0.00117979, 0.00149082),
    ),
    "sigfox-rural/data_4.15_to_4.25.csv": (
        RX | {"columns": "1-137", "missing": -200, "noise_dbm": -150},
        (48, 1499, 0.000808842, 0.00549609),
    ),
    "gnettrack-lte/lln_3.txt": (
        RX | {"carrier": 1300, "noise_dbm": -125},
        (3, 76, 0.0127129, 0.0145675),
    ),
    "gnettrack-lte/ixelle_4.txt": (
        RX | {"carrier": 2850, "noise_dbm": -125},
        (3, 46, 0.0222192, 0.0290529),
    ),
    "eua/users-melbcbd-generated.csv": (EUA | {"noise_dbm": -95}, (125, 816, 0.0378411, 0.0471533)),
    "ray-traced/munich.npz": ({}, (27, 400, 0.0127366, 0.0252999)),
    "ray-traced/florence.npz": ({}, (27, 400, 0.0184929, 0.0360101)),
}


@pytest.mark.parametrize("name", REAL)
def test_real_files_match_their_reference_values(shared, name):
    options, expected = REAL[name]
    if "path_loss" in options:
        options = options | {"stations": shared / "data/eua/site-optus-melbCBD.csv"}
    network = fc.read(shared / "data" / name, **options)
    found = (
        np.count_nonzero(network.gain.sum(axis=1)),
        network.num_users,
        fc.solve(network, method="max-snr").min_sinr,
        fc.upper_bound(network, method="ulsuma").value,
    )
    assert found == pytest.approx(expected, rel=1e-5)


def test_a_file_of_mimo_channels_is_told_apart_from_a_gain_table(shared):
    with pytest.raises(fc.InputError, match=r"4 x 1 cell array of 2 x 8 complex.*What is needed"):
        fc.read(shared / "data/matlab-channel/channel.mat")


@pytest.mark.parametrize(
    ("limit", "name"),
    [
        ("TEXT_BYTES", "wide.tsv.gz"),
        ("TABLE_CELLS", "wide.csv"),
        ("TABLE_CELLS", "long.parquet"),
        ("TABLE_CELLS", "long.jsonl"),
        ("WORKBOOK_BYTES", "wide.xlsx"),
        ("ARRAY_ENTRIES", "v5.mat"),
        ("ARRAY_ENTRIES", "v73.mat"),
    ],
)
def test_each_format_honours_its_size_limit(tmp_path, monkeypatch, limit, name):
    FORMS[name][0](tmp_path / name)
    monkeypatch.setattr(limits, limit, 10)
    with pytest.raises(fc.InputError, match=r"too large.*the limit is 10"):
        fc.read(tmp_path / name)


def test_a_missing_file_or_a_folder_is_an_input_error(tmp_path):
    for path, message in ((tmp_path / "nothing.csv", "no such file"), (tmp_path, "Cannot read")):
        with pytest.raises(fc.InputError, match=message):
            fc.read(path)
