import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array

import faircell as fc
from benchmarks.wifi.judging import Run, client_error
from faircell.planning.wifi import air

BLOCKS_MHZ = {  # the edges of some channels, by their primary channel and width
    **{(c, 20): (2397 + 5 * c, 2417 + 5 * c) for c in (1, 3, 6, 13)},
    (14, 20): (2474, 2494),
    **{(c, 20): (4990 + 5 * c, 5010 + 5 * c) for c in (36, 40, 44, 149)},
    (40, 40): (5170, 5210),
    (44, 40): (5210, 5250),
    (48, 80): (5170, 5250),
    (153, 80): (5735, 5815),
    (60, 160): (5170, 5330),
}


def by_listing_the_sets(network, power_db, streams):
    """Each point's Mbit/s and each station's airtime, with given levels between stations."""
    count = network.num_stations
    edges = zip(network.station_channel, network.station_width_mhz, strict=True)
    low, high = np.array([BLOCKS_MHZ[each] for each in edges]).T
    shared = (np.minimum.outer(high, high) - np.maximum.outer(low, low)).clip(0)
    sent = network.budget * 10 ** (power_db / 10)
    level, hears = network.gain * sent[:, None], network.station_gain * sent[:, None] >= 10**-11.2
    contend = (shared > 0) & (hears | hears.T) & ~np.eye(count, dtype=bool)
    own = level.argmax(axis=0)
    sets = [
        list(members)
        for size in range(count + 1)
        for members in itertools.combinations(np.unique(own), size)
        if not contend[np.ix_(members, members)].any()
    ]
    time = 50.0 ** np.array([*map(len, sets)])
    mbps, airtime, widths = np.zeros(len(own)), np.zeros(count), (high - low) / 20
    for members, share in zip(sets, time / time.sum(), strict=True):
        airtime[members] += share
        for k in np.flatnonzero(np.isin(own, members)):
            a = own[k]
            heard = sum(level[j, k] * shared[j, a] / (20 * widths[j]) for j in members if j != a)
            sinr = level[a, k] / (network.noise[k] * widths[a] + heard)
            if sinr >= 10**0.4 and level[a, k] >= 10**-11.2:
                mbps[k] += share * streams * widths[a] * min(11.4 * np.log2(1 + sinr), 136)
    return mbps / np.bincount(own)[own], airtime


def random_network(seed, count=7, keys=None):
    random = np.random.default_rng(seed)
    keys = keys or [key for key in BLOCKS_MHZ if (key[0] < 15) == (seed % 2)]
    channel, width_mhz = random.choice(keys, count).T
    return fc.Network.from_db(
        random.normal(-100, 14, (count, 60)),
        budget_dbm=random.uniform(14, 20, count),
        noise_dbm=-94,
        band="2.4GHz" if channel[0] < 15 else "5GHz",
        station_channel=channel,
        station_width_mhz=width_mhz,
        station_gain=10 ** random.normal(-10.3, 0.8, (count, count)),
    )


@pytest.mark.parametrize("seed", range(8))
def test_throughputs_follow_from_listing_the_sets(seed):
    network, power_db = random_network(seed), np.random.default_rng(seed).integers(-6, 3, 7)
    mbps, airtime = by_listing_the_sets(network, power_db, streams=1 + seed % 3)
    if seed > 3:
        network = network.replace(gain=csr_array(network.gain))
    now = fc.assess(network, {"power_db": power_db}, streams=1 + seed % 3)
    assert 20 * now.rate == pytest.approx(mbps, rel=2e-3, abs=1e-4)
    assert now.airtime == pytest.approx(airtime)


def test_sampling_a_large_group_agrees_with_listing_it():
    network = random_network(0, air.MOST_LISTED + 2, [(36, 20)])
    mbps, airtime = by_listing_the_sets(network, np.zeros(network.num_stations), 1)
    now = fc.assess(network)
    assert now.airtime == pytest.approx(airtime, abs=0.05)
    assert np.abs(20 * now.rate - mbps).sum() < 0.1 * mbps.sum()


def corridor(between_dbm=-70, **fields):
    """Three stations in a row, each with its own points. The outer ones are hidden."""
    gain = np.kron(np.eye(3), np.ones(4)) * 1e-7
    near = 10 ** (between_dbm / 10 - 3) * (np.eye(3, k=1) + np.eye(3, k=-1))
    fields = {"station_channel": 36, "station_gain": near, "station_names": [*"abc"]} | fields
    return fc.Network(gain, budget=1, noise=10**-12.5, power_unit="W", band="5GHz", **fields)


def test_a_station_between_two_hidden_ones_is_starved_and_they_are_named():
    now = fc.assess(corridor())
    assert now.airtime == pytest.approx(np.array([2550, 50, 2550]) / 2651)
    assert now.trouble().query("kind == 'starved'")["station"].tolist() == ["b"]
    pairs = now.contention()[["station", "other_station"]].to_numpy().tolist()
    assert pairs == [["b", "a"], ["b", "c"], ["a", "b"], ["c", "b"]]
    assert fc.assess(corridor(-82.1)).airtime == pytest.approx([50 / 51] * 3)


def test_a_foreign_station_takes_turns_for_its_share_of_the_time():
    network = corridor(foreign=[0, 1, 0], foreign_activity=0.25)
    assert fc.assess(network).airtime[0] == pytest.approx(0.75 * 50 / 51 + 0.25 * 2550 / 2651)


def test_mbit_s_are_for_a_stated_load_whatever_the_length_of_the_walk():
    short = fc.scenarios.office()
    short = short.replace(station_gain=np.full((18, 18), 1e-10))
    long = short.select_users(np.tile(np.arange(short.num_users), 2))
    for options in ({}, {"active": 30}):
        first, second = (str(fc.assess(each, **options)).split("\n\n")[0] for each in (short, long))
        assert first.split("\n")[1:4] == second.split("\n")[1:4]
        assert ("Typical rate" in first) == bool(options)
    assert fc.assess(corridor(), active=31).rate == pytest.approx(
        fc.assess(corridor()).lone_rate / 11
    )


def test_bandwidth_multiplies_nothing_and_nobody_is_overloaded_without_a_load():
    assert str(fc.assess(corridor(bandwidth_hz=80e6))) == str(fc.assess(corridor()))
    crowded = corridor(weights=[100] * 4 + [1] * 8)
    assert "overloaded" not in fc.assess(crowded).troubled_points()
    assert fc.assess(crowded, active=50).troubled_points()["overloaded"].sum() == 4


@pytest.mark.parametrize("network", [fc.scenarios.office(), random_network(2)])
def test_failures_are_ranked_by_what_switching_each_station_off_does(network):
    now = fc.assess(network)
    rows = now.failures()
    assert rows["uncovered"].is_monotonic_decreasing
    for station, row in rows.iterrows():
        failed = fc.assess(network, {"on": np.arange(network.num_stations) != station})
        assert row["uncovered"] == pytest.approx(now.coverage - failed.coverage)
        assert row["unserved"] == pytest.approx(now.served.mean() - failed.served.mean())


def test_the_model_is_within_a_tenth_of_ns3_on_the_reference_buildings(shared):
    settings, mbps = (pd.read_csv(shared / f"wifi/{n}.csv") for n in ("settings", "throughput"))
    logs = {}
    for (scene, plan, draw), rows in mbps.groupby(["scene", "plan", "draw"]):
        chosen = settings[(settings["scene"] == scene) & (settings["plan"] == plan)]
        chosen = chosen[["channel", "power_db"]].to_dict("list")
        run = Run(scene[:-1], int(scene[-1]), "plain", draw, chosen, rows["mbps"])
        logs[scene, plan, draw] = run.logs()
    gains = np.array(
        [(each - logs[s, "today", d]).mean(1) for (s, p, d), each in logs.items() if p != "today"]
    )
    assert client_error(np.array([*logs.values()])) < 0.1
    assert abs(np.expm1(gains[:, 0] - gains[:, 1])).mean() < 0.08


def stored(name):
    lines = (Path(__file__).parent / "simulated" / f"{name}.jsonl").read_text().splitlines()
    return [Run(*json.loads(line)) for line in lines]


def test_a_plans_gain_is_what_ns3_found():
    logs = np.array([run.logs() for run in stored("plans")]).reshape(-1, 2, 2, 48)
    gains = (logs[1:] - logs[0]).mean(axis=-1)
    assert client_error(logs) < 0.12
    assert gains[..., 1].mean() > 0.1
    assert abs(np.expm1(gains[..., 0] - gains[..., 1])).mean() < 0.1


@pytest.mark.parametrize(
    ("variant", "most"),
    [
        ("plain", 0.16),
        ("foreign", 0.16),
        ("40 MHz", 0.09),
        ("80 MHz", 0.21),
        ("2.4 GHz, 1/6/11", 0.29),
        ("2.4 GHz, 1/4/8/11", 0.39),
    ],
)
def test_the_model_stays_as_near_to_ns3_as_the_manual_says(variant, most):
    logs = [run.logs() for run in stored("radio") if run.variant == variant]
    assert client_error(np.array(logs)) < most
