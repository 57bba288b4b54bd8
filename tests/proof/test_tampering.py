import itertools
from dataclasses import replace

import numpy as np
import pytest

import faircell as fc
from faircell.certificate import CLOSE, LEAST_POWERS, PRICES, SERVE_FIRST, TreeCertificate
from tests.oracle import brute_force, random_network


@pytest.fixture(scope="module")
def network():
    return fc.scenarios.example()


@pytest.fixture(scope="module")
def result(network):
    result = fc.solve(network)
    assert (result.certificate.steps[:, 0] >= SERVE_FIRST).sum() > 3
    return result


def with_proof(result, **changes):
    return replace(result, certificate=replace(result.certificate, **changes))


def with_bound(result, bound):
    return with_proof(replace(result, upper_bound=bound), bound=bound)


def with_rows(result, kind, change):
    steps, vectors = result.certificate.steps, result.certificate.vectors.copy()
    rows = steps[steps[:, 0] == kind, 1]
    vectors[rows] = change(vectors[rows])
    return with_proof(result, vectors=vectors)


def without_first(result, kind):
    steps = result.certificate.steps
    return with_proof(result, steps=np.delete(steps, np.argmax(steps[:, 0] >= kind), axis=0))


TAMPERINGS = {
    "lowered claim": lambda r: replace(r, upper_bound=r.objective),
    "lowered bound": lambda r: with_bound(r, r.objective * 0.999),
    "NaN bound": lambda r: with_bound(r, np.nan),
    "zero bound": lambda r: with_bound(r, 0.0),
    "missing branch": lambda r: without_first(r, SERVE_FIRST),
    "missing leaf": lambda r: with_proof(r, steps=r.certificate.steps[:-1]),
    "no steps": lambda r: with_proof(r, steps=r.certificate.steps[:0]),
    "only a close": lambda r: with_proof(r, steps=np.array([[CLOSE, 0, 0]])),
    "unknown step": lambda r: with_proof(r, steps=r.certificate.steps + np.array([9, 0, 0])),
    "missing rows": lambda r: with_proof(r, vectors=r.certificate.vectors[:2]),
    "changed prices": lambda r: with_rows(r, PRICES, lambda rows: rows[:, ::-1]),
    "negative price": lambda r: with_rows(r, PRICES, lambda rows: -rows),
    "NaN price": lambda r: with_rows(r, PRICES, lambda rows: rows * np.nan),
    "infinite price": lambda r: with_rows(r, PRICES, lambda rows: rows + np.inf),
    "raised lower bounds": lambda r: with_rows(
        r, LEAST_POWERS, lambda rows: np.minimum(rows + 0.1, 1)
    ),
    "hidden station": lambda r: with_proof(
        r, stations=r.certificate.stations[1:], vectors=r.certificate.vectors[:, 1:]
    ),
    "repeated user": lambda r: with_proof(r, users=np.r_[0, r.certificate.users]),
    "power over budget": lambda r: replace(r, power=r.power * (1 + 1e-12)),
    "NaN power": lambda r: replace(r, power=r.power * np.nan),
    "raised SINR": lambda r: replace(r, sinr=r.sinr * 1.001),
    "raised objective": lambda r: replace(r, objective=r.upper_bound),
    "moved user": lambda r: replace(r, association=np.roll(r.association, 1)),
    "negative station": lambda r: replace(r, association=r.association - 48),
    "false infeasibility": lambda r: replace(r, status="infeasible"),
}


@pytest.mark.parametrize("name", TAMPERINGS)
def test_a_tampered_result_is_rejected(network, result, name):
    fc.verify(network, result)
    with pytest.raises(fc.VerificationError):
        fc.verify(network, TAMPERINGS[name](result))


def test_another_networks_proof_is_rejected(network, result):
    better = network.replace(noise=network.noise / 2)
    borrowed = fc.Bound(
        value=result.upper_bound, certificate=result.certificate, method="", seconds=0
    )
    fc.verify(network, borrowed)
    for other, claim in itertools.product((better, random_network(0)), (result, borrowed)):
        with pytest.raises(fc.VerificationError):
            fc.verify(other, claim)


def test_a_heuristic_relabelled_optimal_or_breaking_a_rule_is_rejected(network):
    result = fc.solve(network, "max-snr")
    with pytest.raises(fc.VerificationError, match="status"):
        fc.verify(network, replace(result, status="optimal"))
    with pytest.raises(fc.VerificationError, match="max_users"):
        fc.verify(network.replace(max_users=1), result)
    with pytest.raises(fc.VerificationError, match="forbidden"):
        fc.verify(network.replace(allowed=network.gain < network.gain.mean()), result)


@pytest.mark.parametrize(
    "call",
    [
        lambda network: fc.solve(network, "dlsuma"),
        lambda network: fc.power_control(network, network.gain.argmax(axis=0)),
        lambda network: fc.solve_uplink(network, user_budget=1, station_noise=1),
        lambda network: fc.solve_uplink(network, total_budget=9, station_noise=1),
    ],
)
def test_a_vector_of_powers_proves_nothing_lower(network, call):
    result = call(network)
    fc.verify(network, result)
    lowered = with_bound(result, result.upper_bound * (1 - 1e-6))
    for forged in (lowered, with_proof(lowered, user_power=result.certificate.user_power / 2)):
        with pytest.raises(fc.VerificationError):
            fc.verify(network, forged)


@pytest.mark.parametrize("rules", [(), ("max_users", "weights"), ("signal_gain", "allowed")])
def test_no_mutation_of_a_proof_establishes_a_false_bound(rules):
    random, tried = np.random.default_rng(0), 0
    for seed in range(60):
        network = random_network(seed, "plain", rules, most_stations=4)
        proof, false = fc.solve(network).certificate, brute_force(network) * (1 - 1e-7)
        for spread in (0, 1e-4, 1e-2, 0.3) if isinstance(proof, TreeCertificate) else ():
            vectors = proof.vectors * random.lognormal(0, spread, proof.vectors.shape)
            forged = replace(proof, bound=false, vectors=vectors)
            with pytest.raises(fc.VerificationError):
                fc.verify(network, fc.Bound(value=false, certificate=forged, method="", seconds=0))
            tried += 1
    assert tried > 100
