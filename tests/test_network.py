import pickle

import numpy as np
import pytest
from scipy import sparse

import faircell as fc

GAIN = np.array([[1.0, 2.0, 0.5], [0.3, 4.0, 9.0]])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gain": [[1, np.nan, 1], [1, 1, 1]]}, r"station 0, user 1\] is NaN.*Use 0"),
        ({"gain": [[1, 1, 1], [1, 1, np.inf]]}, r"station 1, user 2\] is inf: infinite"),
        ({"gain": [[1, 1, 1], [-1, 1, 1]]}, r"station 1, user 0\] is -1: negative"),
        ({"gain": sparse.csr_array([[1, 0, 1], [0, np.nan, 1]])}, r"station 1, user 1\] is NaN"),
        ({"gain": -80 - GAIN}, "look like dB"),
        ({"gain": GAIN * 1j}, r"complex.*abs\(h\) \*\* 2"),
        ({"gain": [1, 2, 3]}, "must be a matrix"),
        ({"gain": np.ones((2, 2, 3))}, "solve_many"),
        ({"gain": [[1, 2], [3]]}, "rows of one length"),
        ({"gain": "gains.csv"}, "real numbers"),
        ({"gain": np.ones((0, 3))}, "empty"),
        ({"gain": GAIN.T, "budget": [1, 2]}, "transposed"),
        ({"budget": [1, 2, 3, 4]}, "4 entries, but there are 2 stations"),
        ({"budget": [1, 0]}, "positive.*station 1"),
        ({"noise": -95}, "convert dB"),
        ({"noise": np.nan}, "positive and finite"),
        ({"weights": [1, -1, 1]}, "user 1"),
        ({"max_users": 1.5}, "whole number"),
        ({"allowed": GAIN}, "True and False"),
        ({"allowed": GAIN.T > 0}, "transposed"),
        ({"user_names": ["a"]}, "1 entries"),
        ({"station_xy": [1, 2]}, "x and y"),
    ],
)
def test_bad_input_names_its_cause(changes, message):
    with pytest.raises(fc.InputError, match=message):
        fc.Network(**{"gain": GAIN, "budget": 1, "noise": 1} | changes)


@pytest.mark.parametrize(
    "form",
    [np.asfortranarray, np.ndarray.tolist, sparse.coo_matrix, lambda gain: gain.astype("i2")],
)
def test_any_real_array_gives_the_same_answer(form):
    gain = np.array([[10.0, 2, 0], [3, 40, 9]])
    expected = fc.solve(fc.Network(gain, budget=1, noise=1)).objective
    assert fc.solve(fc.Network(form(gain), budget=1, noise=1)).objective == pytest.approx(expected)


def test_a_network_cannot_be_changed_even_after_pickling():
    gain = GAIN.copy()
    network = pickle.loads(pickle.dumps(fc.Network(gain, budget=1, noise=1)))
    gain[0, 0] = 7
    assert network.gain[0, 0] == 1
    with pytest.raises(ValueError, match="read-only"):
        network.gain[0, 0] = 7
    with pytest.raises(AttributeError):
        network.budget = 2
    with pytest.raises(fc.InputError, match='Did you mean "max_users"'):
        network.replace(max_user=1)


def test_decibels_become_watts():
    network = fc.Network.from_db([[-100, -np.inf]], budget_dbm=40, noise_dbm=-90)
    assert network.gain == pytest.approx(np.array([[1e-10, 0]]), abs=0)
    assert (network.budget[0], network.noise[0]) == pytest.approx((10, 1e-12), abs=0)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_an_uncovered_user_is_named_and_the_rest_keep_their_numbers(form):
    network = fc.Network(form([[1.0, 0, 2], [1, 0, 3]]), budget=1, noise=[1, 2, 3])
    with pytest.raises(fc.InputError, match=r"user 1: .*drop_uncovered"):
        fc.solve(network)
    kept = network.drop_uncovered()
    assert list(kept.noise) == [1, 3]
    assert list(fc.solve(kept).to_frame()["user"]) == ["0", "2"]
