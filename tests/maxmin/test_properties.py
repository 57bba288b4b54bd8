import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linprog

import faircell as fc
from benchmarks import baseline
from faircell.core import power_control as balancing
from tests.oracle import (
    KINDS,
    all_associations,
    association_values,
    brute_force,
    random_network,
    sinr_by_definition,
)

PUBLISHED = ("max-snr", "range-extension", "dlsum", "dlsum-balanced", "dlsum-effective", "dlsuma")
BOUNDS = ("ulsum", "ulsuma", "relaxation")
seeds = st.integers(0, 10**6)
every_kind = pytest.mark.parametrize("kind", KINDS)


def values(network, methods=PUBLISHED):
    found = [fc.solve(network, method).objective for method in methods]
    return found + [fc.upper_bound(network, method).value for method in BOUNDS]


@every_kind
@given(seed=seeds)
def test_allocations_are_real_and_bounds_are_bounds(kind, seed):
    network = random_network(seed, kind)
    optimum = brute_force(network)
    results = [fc.solve(network, method) for method in PUBLISHED]
    for result in [*results, fc.solve(network, "search", moves=30)]:
        assert (result.station_power <= network.budget).all()
        expected = sinr_by_definition(network, result.association, result.power)
        assert result.sinr == pytest.approx(expected, rel=1e-10, abs=0)
        assert result.objective * (1 - 1e-8) <= optimum <= result.upper_bound * (1 + 1e-8)
        fc.verify(network, result)
    for method in BOUNDS:
        assert fc.verify(network, fc.upper_bound(network, method)).upper_bound >= optimum * (
            1 - 1e-8
        )


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "ties"])
@pytest.mark.parametrize("seed", range(6))
def test_units_order_and_sparse_storage_change_nothing(kind, seed):
    network, random = random_network(seed, kind), np.random.default_rng(seed)
    stations, users = map(random.permutation, network.gain.shape)
    gain, budget, noise = network.gain, network.budget, network.noise
    for other in (
        fc.Network(gain * 1e-16, budget=budget * 1e-4, noise=noise * 1e-20),
        fc.Network(gain[stations][:, users], budget=budget[stations], noise=noise[users]),
        network.replace(gain=sparse.csr_array(gain)),
    ):
        assert values(other) == pytest.approx(values(network), rel=1e-5, abs=0)
        assert fc.solve(other).objective == pytest.approx(
            fc.solve(network).objective, rel=1e-4, abs=0
        )


@pytest.mark.parametrize("seed", range(10))
def test_with_ties_bounds_still_ignore_the_order(seed):
    network = random_network(seed, "ties")
    assert values(network.replace(gain=network.gain[::-1, ::-1]), ()) == pytest.approx(
        values(network, ())
    )


@every_kind
@pytest.mark.parametrize("method", ["newton", "fixed-point", "bisection"])
@pytest.mark.parametrize("rules", [(), ("weights", "signal_gain")])
def test_power_control_reaches_the_perron_value(kind, method, rules):
    for seed in range(2 if method == "bisection" else 12):
        network = random_network(seed, kind, rules)
        associations = all_associations(network)
        association = associations[seed % len(associations)]
        result = fc.power_control(network, association, method)
        assert result.objective == pytest.approx(
            association_values(network, association)[0], rel=1e-6, abs=0
        )
        assert (fc.verify(network, result).problem, result.status) == (
            "fixed-association",
            "optimal",
        )


@every_kind
def test_newtons_method_alone_finds_the_same_balances(kind, monkeypatch):
    def answers(network):
        uplink = fc.solve_uplink(network, user_budget=1, station_noise=1)
        downlink = fc.power_control(network, all_associations(network)[-1])
        return uplink.objective, downlink.objective, fc.upper_bound(network).value

    networks = [random_network(seed, kind, ("weights",) * (seed % 2)) for seed in range(8)]
    expected, iterate = [answers(network) for network in networks], balancing._iterate
    monkeypatch.setattr(balancing, "_iterate", lambda state, style, most: iterate(state, style, 1))
    for network, answer in zip(networks, expected, strict=True):
        assert answers(network) == pytest.approx(answer, rel=1e-6, abs=0)


@pytest.mark.parametrize("snr_db", [0, 15, 30])
def test_dlsuma_is_the_published_iteration(snr_db):
    for seed in range(5):
        network = fc.scenarios.hetnet(
            macros=9, picos_per_macro=2, users=41, snr_db=snr_db, seed=seed
        )
        association, value = baseline.dlsuma(network.gain, network.budget, network.noise)
        for iteration in ("fast", "fixed-point"):
            result = fc.solve(network, "dlsuma", iteration=iteration)
            assert list(result.association) == list(association)
            assert result.min_sinr == pytest.approx(value, rel=2e-6)


def test_the_fixed_points_history_brackets_its_limit_even_when_it_oscillates():
    network = fc.Network([[1, 0.9], [0.01, 1]], budget=1e9, noise=1)
    result = fc.power_control(network, [0, 1], "fixed-point")
    low, high = np.transpose(result.stats["history"])
    assert result.stats["converged"]
    assert result.stats["iterations"] == len(low) > 100
    assert low.max() * (1 - 1e-9) <= result.min_sinr <= high.min() * (1 + 1e-9)


def relaxation_is_feasible(network, target):
    gain = network.gain * network.budget[:, None] / network.noise
    stations, users = gain.shape
    spent = np.kron(np.eye(stations), np.ones(users))
    signal = np.hstack([np.diag(row) for row in gain]) * (1 + target) / target
    limits = np.r_[np.ones(stations), -np.ones(users)]
    return linprog(np.ones(gain.size), np.vstack([spent, gain.T @ spent - signal]), limits).success


@pytest.mark.parametrize("seed", range(12))
def test_the_relaxation_bound_is_where_its_linear_programme_turns_infeasible(seed):
    network = random_network(seed, most_stations=7, most_users=14)
    bound = fc.upper_bound(network, "relaxation").value
    assert relaxation_is_feasible(network, bound * (1 - 1e-4))
    assert not relaxation_is_feasible(network, bound * (1 + 1e-4))
