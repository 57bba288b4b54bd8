"""The checker rejects what is false, whichever part of a frame or of its proof was changed."""

import dataclasses
from decimal import Decimal, localcontext

import numpy as np
import pytest

import faircell as fc
from faircell.proof.sharing import replay, scaled_links
from tests.oracle import KINDS, random_network
from tests.sharing.definition import optimum

NETWORK = fc.scenarios.hetnet(macros=4, users=18, snr_db=0, seed=5)


@pytest.fixture(scope="module", params=["max-min", "proportional-fair"])
def frame(request):
    return fc.share_time(NETWORK, utility=request.param, gap=1e-4)


def rejected(network, frame, **changes):
    proof = {
        name: changes.pop(name)
        for name in list(changes)
        if name not in vars(frame) or name == "weights"
    }
    if "bound" in proof:
        changes["upper_bound"] = proof["bound"]
    forged = dataclasses.replace(
        frame, certificate=dataclasses.replace(frame.certificate, **proof), **changes
    )
    try:
        fc.verify(network, forged)
    except fc.VerificationError:
        return True
    return False


def changed(values, index, value):
    values = values.copy()
    values[index] = value
    return values


def test_a_changed_frame_is_rejected(frame):
    first = int(frame.entry_airtime.argmax())
    pattern, station = frame.entry_pattern[first], frame.entry_station[first]
    forgeries = [
        {"rate": frame.rate * 1.001},
        {"objective": frame.objective * 1.00001},
        {"upper_bound": frame.objective * 1.000001},
        {"pattern_share": frame.pattern_share * 1.001},
        {"pattern_share": frame.pattern_share * 0.999},
        {"pattern_power": frame.pattern_power * 0.5},
        {"pattern_power": changed(frame.pattern_power, (pattern, station), 0)},
        {"entry_airtime": frame.entry_airtime * 1.001, "rate": frame.rate * 1.001},
        {"entry_user": changed(frame.entry_user, first, (frame.entry_user[first] + 1) % 18)},
        {"entry_station": changed(frame.entry_station, first, -1)},
        {"entry_rate": frame.entry_rate * np.nan},
        {"steps_db": np.array([0.0, -3.0])},
        {"muting": False},
        {"handover": False},
        {"max_patterns": 2},
        {"slots": 7},
        {"stats": {"gap_limit": 1e-9}},
        {"utility": "max-min" if frame.utility != "max-min" else "proportional-fair"},
    ]
    assert not rejected(NETWORK, frame)
    assert [list(each) for each in forgeries if not rejected(NETWORK, frame, **each)] == []
    assert rejected(NETWORK.replace(noise=NETWORK.noise * 1.01), frame)
    assert rejected(NETWORK.replace(weights=np.arange(1, 19)), frame)


def test_one_user_on_two_stations_at_once_is_rejected():
    network = fc.Network([[3.0], [3.0]], budget=1, noise=1, station_channel=[1, 2])
    both = {
        "entry_station": np.arange(2),
        "entry_user": np.zeros(2, int),
        "entry_pattern": np.zeros(2, int),
    }
    forged = dataclasses.replace(
        fc.share_time(network),
        **both,
        entry_airtime=np.ones(2),
        entry_rate=np.full(2, 2.0),
        pattern_power=np.ones((1, 2)),
        pattern_share=np.ones(1),
        rate=np.array([4.0]),
        objective=4.0,
    )
    with pytest.raises(fc.VerificationError, match="two stations at once"):
        fc.verify(network, forged)


def test_a_changed_proof_is_rejected(frame):
    proof = frame.certificate
    branch = int(np.flatnonzero(proof.steps > 0)[1])
    forgeries = [
        {"steps": proof.steps[:-1]},
        {"steps": np.append(proof.steps, 0)},
        {"steps": np.zeros(1, np.int32)},
        {"steps": changed(proof.steps, branch, proof.steps[0])},
        {"steps": changed(proof.steps, 0, 13)},
        {"steps": changed(proof.steps, -1, -(10**6))},
        {"steps": proof.steps.astype(float)},
        {"weights": 2 * proof.weights},
        {"weights": 0 * proof.weights},
        {"weights": proof.weights[::-1]},
        {"weights": changed(proof.weights, 0, -1)},
        {"tolls": proof.tolls - 1},
        {"limits": proof.limits * np.nan},
        {"limits": proof.limits * 1.01},
        {"group": 0 * proof.group},
        {"group": proof.group + 1},
        {"prices": np.append(proof.prices, 1), "priced_users": np.append(proof.priced_users, 0)},
    ]
    assert [list(each) for each in forgeries if not rejected(NETWORK, frame, **each)] == []


@pytest.mark.parametrize("utility", ["max-min", "proportional-fair"])
@pytest.mark.parametrize("options", [{}, {"steps_db": (0, -7)}, {"muting": False}], ids=str)
def test_no_proof_passes_for_a_bound_just_below_the_optimum(utility, options):
    """The frame is a poor one, so that only the proof stands against the false bound."""
    tried = 0
    for seed, kind in enumerate(KINDS):
        network = random_network(10 + seed, kind, most_users=4)
        best = fc.share_time(network, utility=utility, gap=1e-6, **options)
        poor = fc.share_time(network, utility=utility, time_limit=0, **options)
        false = optimum(network, utility, **options)[0] * (1 - 1e-7)
        if poor.objective < false:
            poor, proof = (
                dataclasses.replace(poor, certificate=best.certificate, status="feasible"),
                best.certificate,
            )
            assert not rejected(network, poor, bound=proof.bound)
            ratio, tried = false / proof.bound * (1 - 1e-9), tried + 1
            assert rejected(network, poor, bound=false)
            assert rejected(
                network, poor, bound=false, limits=proof.limits * ratio, tolls=proof.tolls * ratio
            )
    assert tried >= 3


def test_the_checkers_logarithms_keep_their_stated_error():
    values = np.r_[10 ** np.random.default_rng(0).uniform(-30, 60, 500), np.linspace(0.3, 3.2, 500)]
    compiled = values.copy()
    replay._logs(compiled)
    with localcontext(prec=80):
        for value, *found in zip(
            values,
            scaled_links.bits(values) * scaled_links.LOG_2,
            compiled,
            scaled_links.log(values),
            strict=True,
        ):
            true, plain = (1 + Decimal(value)).ln(), Decimal(value).ln()
            assert all(abs(Decimal(each) - true) < true * Decimal(2) ** -49 for each in found[:2])
            assert abs(Decimal(found[2]) - plain) < (1 + abs(plain)) * Decimal(2) ** -49
