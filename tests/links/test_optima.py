"""Every utility against a grid, other solvers and published values."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array

import faircell as fc
from faircell.links.parameters import WORK
from tests.links.problems import CONVEX, KINDS, UTILITIES, best_on_grid, cells, links, value


def assert_proved(network, result, independent, gap=1e-4):
    assert (result.status, result.stop_reason) == ("optimal", "finished")
    assert fc.verify(network, result).gap <= gap
    by_definition = value(network, result.utility, result.association, result.power)
    assert result.objective == pytest.approx(by_definition, rel=1e-9)
    assert result.upper_bound >= independent * (1 - 1e-12)


@pytest.mark.parametrize("utility", UTILITIES)
@pytest.mark.parametrize("kind", KINDS)
def test_fixed_links_agree_with_a_polished_grid(kind, utility):
    for seed, count in enumerate((1, 2, 3, 3, 3)):
        network = links(kind, count, seed)
        result = fc.solve(network, utility=utility, gap=1e-6)
        found = best_on_grid(network, utility, np.arange(count))
        assert_proved(network, result, found, 1e-6)
        assert result.objective == pytest.approx(found, rel=2e-2 if utility == "max-min" else 1e-4)
        assert result.problem == "joint"


@pytest.mark.parametrize("kind", KINDS)
def test_max_min_is_the_inverse_of_a_perron_root(kind):
    network = links(kind, 12, 0).replace(shared_budgets=np.arange(24).reshape(2, 12) % 5)
    own = np.diag(network.gain if network.signal_gain is None else network.signal_gain)
    leak = network.gain - np.diag(own) * (network.signal_gain is None)
    scale = (1 if network.weights is None else network.weights) / own
    roots = [
        abs(np.linalg.eigvals(scale[:, None] * (leak.T + np.outer(network.noise, row)))).max()
        for row in np.vstack([np.diag(1 / network.budget), network.shared_budgets])
    ]
    assert_proved(network, fc.solve(network), 1 / max(roots), 1e-8)


@pytest.mark.parametrize("utility", UTILITIES)
@pytest.mark.parametrize("rule", ["none", "signal_gain", "shared_budgets"])
def test_users_who_share_a_station_agree_with_a_polished_grid(utility, rule):
    association = np.array([0, 2, 0])
    for seed in range(3):
        network = cells(3, 3, seed, weights=[1, 2, 1.5])
        rules = {"signal_gain": 20 * network.gain[::-1], "shared_budgets": [[1, 1, 0.7]]}
        network = network.replace(**{name: rules[name] for name in rules if name == rule})
        result = fc.power_control(network, association, utility=utility)
        assert_proved(network, result, best_on_grid(network, utility, association))
        assert result.problem == "fixed-association"


@pytest.mark.parametrize(("stations", "users"), [(1, 3), (2, 3), (3, 2), (3, 3)])
def test_the_sum_rate_with_a_free_association_is_the_best_of_all_associations(stations, users):
    for seed in range(3):
        network = cells(stations, users, seed, weights=np.linspace(1, 2, users))
        best = max(
            best_on_grid(network, "sum-rate", np.array(association), steps=8)
            for association in itertools.product(range(stations), repeat=users)
        )
        result = fc.solve(network, utility="sum-rate")
        assert_proved(network, result, best)
        assert result.objective == pytest.approx(best, rel=1e-3)
        assert result.served.all()


@pytest.mark.parametrize("kind", KINDS)
def test_the_tree_finds_what_many_local_searches_find(kind):
    for seed in range(6):
        network = links(kind, 7, seed)
        result = fc.solve(network, utility="sum-rate")
        searched = fc.solve(network, "search", utility="sum-rate", seed=seed + 1)
        assert_proved(network, result, searched.objective)
        assert result.objective >= fc.solve(network, "wmmse", utility="sum-rate").objective - 1e-9


@pytest.mark.parametrize("kind", ["plain", "everything"])
def test_falling_targets_end_in_the_same_proof(kind, tune):
    network = links(kind, 9, 2)
    at_once = fc.solve(network, utility="sum-rate")
    tune(WORK, first_try=1, each_call=5000)
    in_rounds = fc.solve(network, utility="sum-rate")
    assert_proved(network, in_rounds, at_once.objective)
    bounds = [bound for _, _, bound in in_rounds.stats["trace"]]
    assert len(bounds) > 2
    assert bounds == sorted(bounds, reverse=True)


@pytest.mark.parametrize("utility", UTILITIES)
def test_extreme_gains_and_weights_are_proved(utility):
    for seed in range(30):
        random = np.random.default_rng(seed)
        count, spread = random.integers(2, 5), random.choice([1, 4, 8])
        gain = 10 ** random.uniform(-spread, spread, (count, count)) * (
            random.random((count, count)) < 0.8
        )
        gain[np.diag_indices(count)] = 10 ** random.uniform(-spread, spread, count)
        network = fc.Network.from_links(
            gain,
            noise=10.0 ** random.choice([-12, -3, 0, 12]),
            weights=10 ** random.uniform(-spread / 2, spread / 2, count),
            shared_budgets=np.eye(count) + (seed % 2) * random.random((count, count)),
        )
        result = fc.solve(network, utility=utility, gap=1e-3, node_limit=100_000)
        assert fc.verify(network, result).gap <= 1e-3 or result.stop_reason == "node_limit", seed


@pytest.mark.parametrize("utility", UTILITIES)
def test_a_sparse_network_gives_what_the_dense_one_gives(utility):
    dense = links("everything", 5, 1)
    sparse = dense.replace(gain=csr_array(dense.gain))
    result = fc.solve(sparse, utility=utility)
    assert result.objective == pytest.approx(fc.solve(dense, utility=utility).objective, rel=1e-9)
    assert fc.verify(sparse, result).gap == fc.verify(dense, result).gap <= 1e-4


def test_the_sum_rate_silences_a_link_without_a_signal():
    network = fc.Network.from_links([[0, 1], [1, 3]], budget=1, noise=1)
    result = fc.solve(network, utility="sum-rate")
    assert_proved(network, result, 2)
    assert (list(result.power), list(result.rate)) == ([0, 1], [0, 2])
    with pytest.raises(fc.InputError, match="No signal reaches user 0"):
        fc.solve(network, utility="product-sinr")


def test_the_coupled_reference_cases_match(shared):
    arrays = np.load(shared / "cases" / "coupled.npz")
    for case, optima in pd.read_csv(shared / "cases" / "coupled.csv", index_col=0).iterrows():
        network = fc.Network.from_links(
            arrays[f"{case}_interference"],
            signal_gain=arrays[f"{case}_signal"],
            noise=arrays[f"{case}_noise"],
            shared_budgets=arrays[f"{case}_shared"],
        )
        for utility in CONVEX:
            result = fc.solve(network, utility=utility)
            assert result.objective == pytest.approx(optima[utility.replace("-", "_")], rel=1e-6)
            assert fc.verify(network, result, require_gap=1e-8)
        if case.startswith("cell_free"):
            assert fc.verify(network, fc.solve(network, utility="sum-rate"), require_gap=1e-4)


def test_the_published_sum_rates_match(shared):
    """A sample; the benchmark proves all 400."""
    folder = shared / "data" / "sum-rate-benchmark"
    gain, optima = np.load(folder / "channels.npz")["gain"], pd.read_csv(folder / "optima.csv")
    for count, case, published, _ in optima[optima.case * optima.links < 120].itertuples(False):
        network = fc.Network.from_links(gain[case, :count, :count], budget=1, noise=0.01)
        result = fc.solve(network, utility="sum-rate", gap=1e-3)
        assert_proved(network, result, published - 1e-6, 1e-3)
        assert result.objective <= published + 0.01
