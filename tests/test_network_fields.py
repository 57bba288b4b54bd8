"""Channels, foreign stations, groups and shared budgets: kept exactly, and never ignored."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import faircell as fc

PLAIN = fc.Network([[9, 6, 1], [1, 2, 4]], budget=1, noise=1)
FIELDS = {
    "shared_budgets": [[0.5, 1.0]],
    "station_channel": [1, 6],
    "band": "2.4GHz",
    "foreign": [False, True],
    "foreign_activity": 0.25,
    "user_group": [4, 4, 7],
    "user_floor": [-1, 0, 0],
}
CALLS = [
    fc.solve,
    fc.upper_bound,
    fc.outage_curve,
    fc.simulate_aufp,
    fc.compare,
    lambda network: fc.meet_targets(network, 0.1),
    lambda network: fc.solve_uplink(network, station_noise=1, user_budget=1),
    lambda network: fc.explain(network, fc.solve(PLAIN)),
    lambda network: fc.verify(network, fc.upper_bound(PLAIN)),
]


@pytest.mark.parametrize("suffix", [".json", ".npz", ".mat"])
@pytest.mark.parametrize("names", [list(FIELDS), *([name] for name in FIELDS)], ids="+".join)
def test_the_fields_come_back_from_a_file_and_a_pickle(tmp_path, suffix, names):
    network = PLAIN.replace(**{name: FIELDS[name] for name in names})
    fc.write(network, tmp_path / f"net{suffix}")
    for back in (fc.read(tmp_path / f"net{suffix}"), pickle.loads(pickle.dumps(network))):
        for name in FIELDS:
            np.testing.assert_equal(getattr(back, name), FIELDS[name] if name in names else None)


def test_variables_of_these_names_are_read_from_a_file_of_ones_own_unless_ignored(tmp_path):
    np.savez(tmp_path / "own.npz", gain=PLAIN.gain, budget=1, noise=1, **FIELDS)
    network, expected = fc.read(tmp_path / "own.npz"), PLAIN.replace(**FIELDS)
    for name in FIELDS.keys() - {"notes"}:
        assert np.array_equal(getattr(network, name), getattr(expected, name))
    network = fc.read(tmp_path / "own.npz", ignore=[*FIELDS])
    assert all(getattr(network, name) is None for name in FIELDS)


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("name", ["station_channel", "foreign", "shared_budgets"])
def test_a_call_that_cannot_honour_a_field_refuses_it(call, name):
    with pytest.raises(fc.InputError, match=r"share_time|fixed association"):
        call(PLAIN.replace(**{name: FIELDS[name]}))


def test_one_channel_and_no_foreign_station_change_nothing():
    same = PLAIN.replace(station_channel=36, band="5GHz", foreign=False)
    assert fc.solve(same).objective == fc.solve(PLAIN).objective


@pytest.mark.parametrize("matrix", [np.array, sp.csr_array])
def test_a_user_who_hears_only_foreign_stations_is_uncovered(matrix):
    network = fc.Network(
        matrix([[1.0, 0, 2], [1, 1, 0]]),
        budget=1,
        noise=1,
        foreign=[False, True],
        user_group=["b", "c", "a"],
    )
    assert network.drop_uncovered().user_group.tolist() == [1, 0]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("station_channel", [1, 6.5]),
        ("band", "5"),
        ("foreign", [0, 2]),
        ("foreign_activity", 2),
        ("user_floor", [0, np.nan, 1]),
        ("shared_budgets", [[1, -1]]),
        ("shared_budgets", np.ones((2, 3))),
    ],
)
def test_a_bad_field_is_named(name, value):
    with pytest.raises(fc.InputError, match=name):
        PLAIN.replace(**{name: value})
