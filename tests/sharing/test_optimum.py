"""`share_time` against a programme over all slots, on small networks of every awkward kind."""

import logging
import re

import numpy as np
import pytest
import scipy.sparse as sp

import faircell as fc
from tests.oracle import KINDS, random_network
from tests.sharing.definition import frame_rates, optimum, value

UTILITIES = ("max-min", "proportional-fair")
OPTIONS = [{}, {"steps_db": (0, -4, -11)}, {"muting": False}]


def check(network, utility, gap=1e-5, **options):
    frame = fc.share_time(network, utility=utility, gap=gap, time_limit=120, **options)
    rate, (low, high) = (
        frame_rates(network, frame, options.get("steps_db", (0,))),
        optimum(network, utility, **options),
    )
    np.testing.assert_allclose(frame.rate, rate, rtol=1e-8)
    assert frame.objective == pytest.approx(value(network, rate, utility), rel=1e-8)
    assert (frame.status, frame.stop_reason) == ("optimal", "finished")
    assert low * (1 - 1e-12) <= frame.upper_bound <= frame.objective * (1 + gap)
    assert frame.objective <= high * (1 + 1e-9)
    assert fc.verify(network, frame, require_gap=gap * 1.001).problem == "time-sharing"
    return frame


@pytest.mark.parametrize("options", OPTIONS, ids=["on-off", "steps", "no-muting"])
@pytest.mark.parametrize("utility", UTILITIES)
@pytest.mark.parametrize("kind", KINDS)
def test_the_optimum_is_that_of_a_programme_over_all_slots(kind, utility, options):
    check(random_network(1, kind, most_users=4), utility, **options)
    check(random_network(2, kind, ("allowed", "weights"), most_users=4), utility, **options)


def on_channels(seed, band):
    random = np.random.default_rng(seed)
    return fc.Network(
        10 ** random.uniform(-1, 3, (5, 3)),
        budget=random.uniform(1, 2, 5),
        noise=random.uniform(1, 2, 3),
        station_channel=random.choice([1, 3, 6], 5),
        band=band,
        foreign=[False, True, False, False, seed % 2],
        foreign_activity=[None, 0.6][seed // 2 % 2],
    )


@pytest.mark.parametrize("band", ["2.4GHz", None])
@pytest.mark.parametrize("seed", range(4))
def test_channels_and_foreign_stations_are_honoured(seed, band):
    network = on_channels(seed, band)
    sparse = network.replace(gain=sp.csr_array(network.gain))
    assert check(network, UTILITIES[seed % 2]).one_slot is None
    check(sparse, UTILITIES[seed // 2], muting=False)


def test_many_stations_that_want_the_same_few_users_serve_each_only_once():
    gain = 10 ** np.random.default_rng(0).uniform(-2, 0, (7, 2))
    check(fc.Network(gain, budget=1, noise=1), "max-min")


def test_islands_are_proved_apart_and_the_poorest_sets_the_rate():
    parts = [fc.scenarios.hetnet(macros=4, users=14, snr_db=20, seed=seed) for seed in range(5)]
    blocks = [part.gain * part.budget[:, None] / part.noise for part in parts]
    network = fc.Network(sp.block_diag(blocks), budget=1, noise=1)
    frame = fc.share_time(network, time_limit=120)
    poorest = min(fc.share_time(part).objective for part in parts)
    assert frame.objective == pytest.approx(poorest, rel=1e-3)
    fc.verify(network, frame, require_gap=1e-3)


@pytest.mark.parametrize("name", ["hetnet_12_0db", "hetnet_12_30db", "hetnet_27_10db"])
def test_the_reference_optima_are_reached(shared, name):
    table = np.genfromtxt(
        shared / "cases" / "sharing.csv", None, delimiter=",", names=True, encoding=None
    )
    (row,) = table[table["case"] == name]
    network = fc.Network(np.load(shared / "cases" / "sharing.npz")[name], budget=1, noise=1)
    frame = fc.share_time(network, time_limit=120)
    assert row["best"] / 1.001 <= frame.objective <= row["bound"] * (1 + 5e-6)  # its rounding
    assert frame.upper_bound >= row["best"] * (1 - 5e-6)
    assert frame.one_slot == pytest.approx(row["one_slot"], rel=2e-3)
    np.testing.assert_allclose(frame_rates(network, frame), frame.rate, rtol=1e-8)
    fc.verify(network, frame, require_gap=1e-3)
    if not np.isnan(row["fair"]):
        fair = fc.share_time(network, utility="proportional-fair", gap=1e-4)
        assert fair.objective == pytest.approx(row["fair"], rel=2e-4)


@pytest.mark.parametrize("utility", ["max-min", "proportional-fair"])
def test_tiny_networks_with_very_unequal_weights_are_proved(utility):
    random = np.random.default_rng(16)
    networks = [fc.Network([[21, 7, 21, 9]] * 2, budget=1, noise=1, weights=[10, 1, 1, 1])]
    for _ in range(25):
        gain = 10 ** random.uniform(-3, 3, (random.integers(1, 4), users := random.integers(2, 6)))
        weights = 10 ** random.uniform(-1, 1, users)
        networks.append(fc.Network(gain, budget=1, noise=1, weights=weights))
    for network in networks:
        assert fc.verify(network, fc.share_time(network, utility=utility)).gap <= 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_without_handover_a_tiny_network_gets_its_best_association(seed):
    network = fc.Network(1e-10 * np.array([[5.5, 1.3], [1.5, 0.17]]), budget=1, noise=1)
    frame = fc.share_time(network, utility="proportional-fair", handover=False, seed=seed)
    # Noise drowns all interference, so each user is best off with a station of its own.
    assert frame.objective == pytest.approx(1e-10 * np.sqrt(1.5 * 1.3) / np.log(2), rel=1e-3)


def test_the_bound_falls_by_steps_that_no_time_limit_changes(caplog):
    """So more time never gives a worse bound. The first trees do not wait for the last weights."""
    network = fc.scenarios.hetnet(macros=9, users=40, snr_db=20, seed=3)

    def steps(**limit):
        caplog.clear()
        with caplog.at_level(logging.INFO, "faircell"):
            frame = fc.share_time(network, **limit)
        return frame, re.findall(r"closed a tree of [\d,]+ nodes|column generation", caplog.text)

    frame, whole = steps(time_limit=None)
    assert frame.status == "optimal"
    assert whole.index("column generation") >= 5
    for share in (0.3, 0.6):
        cut, some = steps(time_limit=share * frame.seconds)
        trees = [[step for step in each if "tree" in step] for each in (some, whole)]
        assert trees[0] == trees[1][: len(trees[0])]
        assert cut.upper_bound >= frame.upper_bound
