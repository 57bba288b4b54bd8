"""The sum rate with minimum rates, against a linear programme over all slots."""

import dataclasses

import numpy as np
import pytest
from scipy.optimize import linprog

import faircell as fc
from tests.oracle import KINDS, random_network
from tests.sharing.definition import all_slots, frame_rates, optimum
from tests.sharing.test_optimum import OPTIONS, on_channels
from tests.sharing.test_proofs import NETWORK, rejected


def shared(network, **options):
    return fc.share_time(network, utility="sum-rate", **{"gap": 1e-5, "time_limit": 120} | options)


def check(network, **options):
    frame, slots = shared(network, **options), all_slots(network, **options)
    weights = np.ones(network.num_users) if network.weights is None else network.weights
    need = 0 * weights if network.min_rate is None else network.min_rate
    rows = np.vstack([-(slots / np.where(need > 0, need, np.inf)).T, np.ones(len(slots))])
    worth = slots @ weights
    best = -worth.max() * linprog(-worth / worth.max(), rows, np.r_[-1.0 * (need > 0), 1]).fun
    rate = frame_rates(network, frame, options.get("steps_db", (0,)))
    assert (rate >= need).all()
    assert frame.objective == pytest.approx(weights @ rate, rel=1e-8)
    assert frame.status == "optimal"
    assert frame.objective <= best * (1 + 1e-6)
    assert best * (1 - 1e-6) <= frame.upper_bound <= frame.objective * (1 + 1e-5)
    fc.verify(network, frame, require_gap=1.001e-5)
    return frame


@pytest.mark.parametrize("options", OPTIONS, ids=["on-off", "steps", "no-muting"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_optimum_is_that_of_a_programme_over_all_slots(kind, options):
    network = random_network(3, kind, ("allowed", "weights"), most_users=4)
    assert len(check(network, **options).share) == 1
    most = optimum(network, "max-min", **options)[0] * network.weights
    check(network.replace(min_rate=0.99 * most), **options)
    some = np.arange(network.num_users) % 2
    check(network.replace(min_rate=0.6 * most * some, weights=1.0 - some), **options)
    beyond = network.replace(min_rate=1.001 * most)
    frame = shared(beyond, **options)
    assert (frame.status, frame.objective, frame.upper_bound) == ("infeasible", 0, 0)
    assert fc.verify(beyond, frame).upper_bound == 0


def test_channels_and_foreign_stations_are_honoured():
    check(on_channels(1, "2.4GHz").replace(min_rate=0.3))


def test_minimum_rates_that_take_all_the_time_are_met():
    network = fc.Network([[3.0, 15.0]], budget=1, noise=1, min_rate=[1, 2])
    frame = shared(network)
    assert frame.rate == pytest.approx([1, 2], rel=1e-6)
    fc.verify(network, frame, require_gap=1e-4)


def test_a_changed_frame_or_proof_is_rejected():
    network = NETWORK.replace(min_rate=0.8 * fc.share_time(NETWORK).objective)
    frame, free = shared(network), shared(NETWORK)
    assert frame.objective < 0.99 * free.objective
    assert not rejected(network, frame)
    assert rejected(network, frame, bound=frame.upper_bound * (1 - 1e-6))
    assert rejected(network, frame, weights=np.ones(18))
    assert rejected(network, frame, bound=0.0, status="infeasible", objective=0.0)
    assert rejected(network, dataclasses.replace(free, min_rate=network.min_rate))
    lower = network.replace(min_rate=network.min_rate / 2)
    assert rejected(lower, dataclasses.replace(frame, min_rate=lower.min_rate))
    beyond = shared(network.replace(min_rate=1.3 * network.min_rate))
    assert beyond.status == "infeasible"
    assert rejected(network, dataclasses.replace(beyond, min_rate=network.min_rate))


@pytest.mark.parametrize(("min_rate", "words"), [(None, "Sum rate"), (9, "proved out of reach")])
def test_a_frame_is_worded_stored_and_reported(min_rate, words, tmp_path):
    network = NETWORK.replace(min_rate=min_rate)
    frame = shared(network)
    assert words in repr(frame)
    assert frame.to_frame()["main_station"].isna().tolist() == (frame.rate == 0).tolist()
    fc.write(frame, tmp_path / "frame.json")
    fc.verify(network, fc.read_result(tmp_path / "frame.json"))
    fc.write_report(frame, tmp_path / "frame.html", network)


def test_restrictions_cost_nothing_without_minimum_rates_and_are_refused_with_them():
    options = {"handover": False, "max_patterns": 1, "slots": 2}
    frame = shared(NETWORK, **options)
    assert (frame.status, len(frame.share)) == ("optimal", 2)
    fc.verify(NETWORK, frame, require_gap=1e-4)
    for name, value in options.items():
        with pytest.raises(fc.InputError, match="Minimum rates"):
            shared(NETWORK.replace(min_rate=0.1), **{name: value})
    with pytest.raises(fc.InputError, match="sum-rate"):
        fc.share_time(NETWORK.replace(min_rate=0.1))


def test_a_method_of_the_downlink_lends_its_association():
    network = NETWORK.replace(min_rate=0.1)
    (frame,) = fc.solve_many([network], "max-snr", model="time-sharing", utility="sum-rate")
    assert frame.rate.min() >= 0.1
    assert frame.objective <= shared(network).upper_bound
