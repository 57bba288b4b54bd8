"""Restrictions, limits, large networks, and what a frame offers."""

import itertools
import json
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import faircell as fc
from faircell.cli.main import main
from faircell.sharing.matchings import matchings
from faircell.sharing.parameters import GROUPS, PROVING, SIZES, TREES
from tests.oracle import KINDS, all_associations, random_network
from tests.sharing.definition import frame_rates, optimum, value

NETWORK = fc.scenarios.hetnet(macros=4, users=18, snr_db=15, seed=2)
UTILITIES = ("max-min", "proportional-fair")


@pytest.fixture(scope="module")
def free():
    return fc.share_time(NETWORK)


def checked(network, frame, steps_db=(0,)):
    rate = frame_rates(network, frame, steps_db)
    np.testing.assert_allclose(frame.rate, rate, rtol=1e-8)
    assert 0 < frame.objective == pytest.approx(value(network, rate, frame.utility), rel=1e-8)
    assert fc.verify(network, frame).upper_bound == frame.upper_bound
    return frame


def stations_of_each_user(frame):
    links = set(zip(frame.user[frame.serving], np.nonzero(frame.serving)[1], strict=True))
    return np.bincount([user for user, _ in links])


@pytest.mark.parametrize("utility", UTILITIES)
@pytest.mark.parametrize("kind", KINDS)
def test_restrictions_are_kept_under_the_free_problems_bound(kind, utility):
    network = random_network(3, kind, ("allowed", "weights"))
    low, _ = optimum(network, utility)
    tied = checked(network, fc.share_time(network, utility=utility, handover=False, max_patterns=2))
    assert stations_of_each_user(tied).max() == 1
    assert len(np.unique(tied.power, axis=0)) <= 2
    assert low * (1 - 1e-9) <= tied.upper_bound <= low * 1.002
    assert tied.stop_reason == "finished"
    short = checked(network, tied.rounded(network.num_users))
    assert stations_of_each_user(short).max() == 1
    assert len(np.unique(short.power, axis=0)) <= 2


@pytest.mark.parametrize("seed", range(4))
def test_one_station_a_user_is_near_the_best_of_all_associations(seed):
    random = np.random.default_rng(seed)
    network = fc.Network(10 ** random.uniform(0, 2, (3, 3)), budget=1, noise=1)
    masks = (np.arange(3)[:, None] == association for association in all_associations(network))
    best = max(optimum(network.replace(allowed=mask), "max-min")[0] for mask in masks)
    assert 0.97 * best <= fc.share_time(network, handover=False).objective <= best * (1 + 1e-5)


@pytest.mark.parametrize("utility", UTILITIES)
@pytest.mark.parametrize(("slots", "least"), [(360, 0.97), (40, 0.85), (7, 0.3)])
def test_a_rounded_frame_has_equal_slots_and_serves_everybody(utility, slots, least):
    frame = fc.share_time(NETWORK, utility=utility)
    short = checked(NETWORK, frame.rounded(slots=slots))
    np.testing.assert_array_equal(short.share, np.full(slots, 1 / slots))
    assert short.objective >= least * frame.objective
    assert short.upper_bound == frame.upper_bound


def test_the_fewest_slots_that_can_serve_everybody_do_and_fewer_are_an_error(free):
    checked(NETWORK, free.rounded(2))
    with pytest.raises(fc.InputError, match="1 slot cannot serve all 18 users"):
        free.rounded(1)


@pytest.mark.parametrize("seed", range(20))
def test_airtimes_become_slots_in_the_time_that_the_busiest_needs(seed):
    random = np.random.default_rng(seed)
    airtime = random.random((6, 8)) * (random.random((6, 8)) < 0.5)
    airtime = np.round(5 * airtime) if seed % 2 else airtime**4
    (station, user), given, total = np.nonzero(airtime), np.zeros((6, 8)), 0
    for length, on in matchings(station, user, airtime[station, user]):
        assert len(set(station[on])) == len(set(user[on])) == len(on)
        given[station[on], user[on]] += length
        total += length
    np.testing.assert_allclose(given, airtime, rtol=1e-9)
    assert total == pytest.approx(max(airtime.sum(axis=0).max(), airtime.sum(axis=1).max()))


@pytest.mark.parametrize("utility", UTILITIES)
@pytest.mark.parametrize("options", [{}, {"handover": False, "max_patterns": 3}, {"muting": False}])
def test_no_time_at_all_gives_a_valid_frame_and_bound(utility, options):
    frame = checked(NETWORK, fc.share_time(NETWORK, utility=utility, time_limit=0, **options))
    assert frame.stop_reason == "time_limit"
    assert (
        frame.upper_bound >= fc.share_time(NETWORK, utility=utility, muting=frame.muting).objective
    )


def test_the_memory_limit_leaves_a_valid_bound(free):
    frame = checked(NETWORK, fc.share_time(NETWORK, memory_limit_mb=0))
    assert (frame.status, frame.stop_reason) == ("feasible", "memory_limit")
    assert frame.upper_bound > free.upper_bound


@pytest.fixture
def as_if_large(tune):
    tune(SIZES, small_users=0)


@pytest.mark.parametrize("utility", UTILITIES)
@pytest.mark.parametrize("muting", [True, False])
def test_the_way_for_large_networks_comes_near_the_optimum(utility, muting, request):
    exact = fc.share_time(NETWORK, utility=utility, muting=muting)
    request.getfixturevalue("as_if_large")
    rough = checked(NETWORK, fc.share_time(NETWORK, utility=utility, muting=muting))
    assert 0.96 * exact.objective <= rough.objective <= exact.upper_bound
    assert exact.objective <= rough.upper_bound <= 1.15 * exact.objective


@pytest.mark.parametrize("utility", UTILITIES)
def test_groups_of_stations_give_a_valid_bound(utility, tune):
    network = fc.scenarios.hetnet(macros=9, users=40, snr_db=5, seed=1, strongest=8)
    tune(SIZES, small_users=0, tree_stations=0)
    tune(GROUPS, sizes=(6,))
    frame = checked(network, fc.share_time(network, utility=utility))
    assert len(frame.certificate.limits) > 1
    assert frame.objective > frame.no_muting


def test_a_large_network_keeps_its_restrictions(as_if_large, free):
    frame = checked(NETWORK, fc.share_time(NETWORK, handover=False, max_patterns=5))
    assert stations_of_each_user(frame).max() == 1
    assert frame.num_patterns <= 5
    assert frame.objective > 0.7 * free.objective


def test_a_seed_repeats_and_sparse_gains_change_nothing(free):
    again = fc.share_time(NETWORK)
    np.testing.assert_array_equal(again.entry_airtime, free.entry_airtime)
    sparse = fc.share_time(NETWORK.replace(gain=sp.csr_array(NETWORK.gain)))
    assert sparse.objective == pytest.approx(free.objective, rel=1e-3)


def test_a_tree_in_many_subtrees_is_the_same_proof_on_any_number_of_threads(free, tune):
    tune(PROVING, work_each_call=4000)
    tune(TREES, unsplit_work=2000)
    one, three = (checked(NETWORK, fc.share_time(NETWORK, threads=count)) for count in (1, 3))
    for frame in (one, three):
        np.testing.assert_array_equal(frame.certificate.steps, free.certificate.steps)
        np.testing.assert_array_equal(frame.entry_airtime, free.entry_airtime)


def test_it_says_so_where_one_slot_with_any_powers_does_better():
    network = fc.Network([[100, 3], [0.01, 10]], budget=1, noise=1)
    frame = fc.share_time(network)
    assert frame.objective < np.log2(1 + fc.solve(network).min_sinr)
    assert "does not help" in str(frame)
    assert "does not help" not in str(fc.share_time(NETWORK))


@pytest.mark.parametrize("suffix", [".json", ".npz", ".mat"])
def test_a_frame_is_stored_whole(free, tmp_path, suffix):
    for frame in (free, free.rounded(30), fc.share_time(NETWORK, time_limit=0)):
        fc.write(frame, tmp_path / f"frame{suffix}")
        for back in (
            fc.read_result(tmp_path / f"frame{suffix}"),
            pickle.loads(pickle.dumps(frame)),
        ):
            checked(NETWORK, back)
            assert (str(back), back.slots) == (str(frame), frame.slots)
            np.testing.assert_array_equal(back.rounded(20).user, frame.rounded(20).user)


def test_the_tables_agree_with_the_slots(free):
    users, stations, slots = (free.to_frame(rows) for rows in ("users", "stations", "slots"))
    np.testing.assert_allclose((slots.share * slots.rate).groupby(slots.user).sum(), users.rate)
    np.testing.assert_allclose(stations.on_air, free.share @ (free.power > 0), rtol=1e-8)
    np.testing.assert_array_equal(users.stations, stations_of_each_user(free))
    assert len(free.share) <= 2 * NETWORK.num_users


@pytest.mark.parametrize(
    ("rules", "options", "message"),
    [
        ({"max_users": 3}, {}, "cannot honour max_users"),
        ({"signal_gain": NETWORK.gain}, {}, "cannot honour signal_gain"),
        ({"shared_budgets": np.ones(12)}, {}, "shared_budgets"),
        ({}, {"utility": "product-sinr"}, "proportional-fair"),
        ({}, {"steps_db": (0, 5)}, "below the budget"),
        ({}, {"steps_db": ()}, "steps_db"),
        ({}, {"steps_db": (0, -3), "muting": False}, "Leave out steps_db"),
        ({}, {"max_patterns": 0}, "max_patterns must be at least 1"),
    ],
)
def test_what_cannot_be_honoured_is_refused(rules, options, message):
    with pytest.raises(fc.InputError, match=message):
        fc.share_time(NETWORK.replace(**rules), **options)


def test_the_command_stores_verifies_and_reports(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    fc.write(NETWORK.replace(bandwidth_hz=2e7), "net.npz")
    tables = ["--slot-table", "slots.csv", "--station-table", "stations.csv", "-o", "users.csv"]
    assert main(["share", "net.npz", "-o", "frame.json", "--report", "page.html", *tables]) == 0
    text = capsys.readouterr().out
    assert all(
        words in text for words in ("In one slot", "With no muting", "Left to gain", "Mbit/s")
    )
    assert [len(pd.read_csv(f"{name}.csv")) for name in ("users", "stations")] == [18, 12]
    assert main(["verify", "net.npz", "frame.json", "--require-gap", "1e-3"]) == 0
    assert "time sharing" in capsys.readouterr().out
    assert (
        main(["share", "net.npz", "--steps-db", "0, -6dB", "--slots", "50", "--gap", "1", "--json"])
        == 0
    )
    printed = json.loads(capsys.readouterr().out)
    assert (printed["steps_db"], printed["slots"]) == ([0, -6], 50)
    assert main(["share", "net.npz", "--slot-table", "net.npz"]) == 2


def test_one_pattern_is_enough_for_a_frame():
    network = fc.scenarios.hetnet(macros=4, users=30, seed=2)
    for each in (network, fc.scenarios.example()):
        frame = fc.share_time(each, max_patterns=1, gap=0.5)
        assert frame.num_patterns == 1
        assert fc.verify(each, frame).objective > 0


def test_a_run_that_says_finished_does_not_depend_on_the_clock(monkeypatch):
    network, ticks = fc.scenarios.hetnet(macros=2, users=20, snr_db=20, seed=1), itertools.count()
    unhurried = fc.share_time(network, time_limit=None)
    monkeypatch.setattr("time.perf_counter", lambda: 1e-3 * next(ticks))
    frames = [fc.share_time(network, time_limit=limit) for limit in np.geomspace(0.2, 30, 12)]
    finished = [frame for frame in frames if frame.stop_reason == "finished"]
    assert 0 < len(finished) < len(frames)
    for name in ("objective", "upper_bound", "no_muting", "one_slot"):
        assert {getattr(frame, name) for frame in finished} == {getattr(unhurried, name)}


def test_too_few_slots_are_refused_before_the_search(tmp_path, capsys):
    network = fc.Network([[9, 8, 7, 1], [0, 0, 0, 1]], budget=1, noise=1)
    with pytest.raises(fc.InputError, match="2 slots cannot serve all 4 users"):
        fc.share_time(network, slots=2, progress=True)
    assert not capsys.readouterr().err
    assert fc.share_time(network, slots=3).slots == 3


def test_a_frame_that_cannot_be_rounded_is_kept(tmp_path, capsys):
    network = fc.Network([[90, 90], [1e-3, 1e-3]], budget=1, noise=1)
    fc.write(network, tmp_path / "a.npz")
    words = ["--no-handover", "--slots", "1", "-o", tmp_path / "frame.json"]
    assert main(["share", tmp_path / "a.npz", *words]) == 1
    assert "not rounded" in capsys.readouterr().out
    assert fc.verify(network, fc.read_result(tmp_path / "frame.json")).objective > 3
