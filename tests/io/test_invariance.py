"""The order of a table's rows and columns, and a row of units, change nothing."""

import numpy as np
import pandas as pd
import pytest

import faircell as fc
from tests.io.helpers import dense

UNITS = {"x_m": "m", "y": "m", "rssi_dbm": "dBm", "rsrp": "dBm", "budget_dbm": "dBm", "height": "m"}
UNITS |= {"frequency": "MHz", "azimuth": "deg", "north": "dBm", "south": "dBm", "power_db": "dB"}


def scans(random):
    rows = [
        (f"p{point}", f"w{point // 5}", ["B1", "G"][point % 2], point, 2.5, ssid, bssid, mhz, level)
        for point in range(30)
        for radio, mhz in enumerate([5180, 5180, 5200])
        for level in [int(random.uniform(-90, -40))]
        for first, ssid in ((2, ["office", "cafe"][radio // 2]), (6, "guest"))
        for bssid in [f"0{first}:00:00:00:0{radio}:10"]
        if level > -85
    ]
    names = "scan walk floor x_m y ssid bssid frequency rssi_dbm"
    return pd.DataFrame(rows, columns=names.split())


def wide(random):
    columns = {"user": [f"u{n}" for n in range(8)], "x_m": 100 + np.arange(8), "y": 200.5}
    return pd.DataFrame(
        columns | {name: random.integers(-90, -40, 8) for name in ("north", "south")}
    )


def cells(random):
    rows = [
        (f"u{user}", pci, earfcn)
        for user in range(5)
        for pci, earfcn in ((7, 100), (7, 200), (8, 100))
    ]
    return pd.DataFrame(rows, columns=["user", "pci", "earfcn"]).assign(
        rsrp=random.integers(-120, -70, 15)
    )


def sites(random):
    columns = {
        "name": [*"abcd"],
        "x_m": random.integers(0, 900, 4),
        "y": 50,
        "earfcn": [1, 1, 2, 2],
    }
    return pd.DataFrame(
        columns | {"azimuth": 90 * np.arange(4), "height": 30, "budget_dbm": [40, 43, 46, 46]}
    )


READERS = {
    scans: lambda path: fc.read(path, ssid="office", noise_dbm=-95),
    wide: lambda path: fc.read(path, values="rx-dbm", noise_dbm=-95),
    cells: lambda path: fc.read(path, noise_dbm=-125),
    sites: lambda path: fc.from_positions(
        path, [[0, 0], [300, 400]], path_loss="uma", frequency="2GHz", noise_dbm=-95
    ),
}


def saved(frame, path, random=None):
    if random is not None:
        frame = frame.sample(frac=1, random_state=random).sample(
            frac=1, axis=1, random_state=random
        )
        units = pd.DataFrame([[UNITS.get(name, "") for name in frame]], columns=frame.columns)
        frame = pd.concat([units, frame.astype(object)])
    frame.to_csv(path, index=False) if path.suffix == ".csv" else frame.to_excel(path, index=False)
    return path


def by_name(network):
    stations = np.argsort(network.station_names)
    users = np.argsort(network.user_names or range(network.num_users))
    found = {
        "gain": dense(network.gain)[stations][:, users].round(20),
        "floors": network.floor_names,
    }
    for name in ("station_names", "budget", "station_channel", "foreign", "station_xy"):
        found[name] = (
            None if (value := getattr(network, name)) is None else np.array(value)[stations]
        )
    for name in ("user_names", "user_xy", "user_floor", "user_group"):
        found[name] = None if (value := getattr(network, name)) is None else np.array(value)[users]
    return found


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("make", READERS)
@pytest.mark.parametrize("seed", range(4))
def test_a_shuffled_table_with_a_row_of_units_is_the_same_network(tmp_path, make, seed, suffix):
    random = np.random.default_rng(seed)
    frame, read = make(random), READERS[make]
    clean = read(saved(frame, tmp_path / "clean.csv"))
    shuffled = read(saved(frame, tmp_path / f"shuffled{suffix}", random))
    np.testing.assert_equal(by_name(shuffled), by_name(clean))


@pytest.mark.parametrize("seed", range(4))
def test_shuffled_settings_with_a_row_of_units_are_the_same(tmp_path, seed):
    random = np.random.default_rng(seed)
    network = READERS[sites](saved(sites(random), tmp_path / "sites.csv"))
    frame = pd.DataFrame({"station": [*"abd"], "power_db": [-3, -6, 1], "channel": [2, 1, 1]})
    now = fc.assess(network, saved(frame, tmp_path / "settings.csv", random))
    assert (now.power_db.tolist(), now.channel.tolist()) == ([-3, -6, 0, 1], [2, 1, 2, 1])
