"""`hungarian` and `aufp`. Their theorems are in tests/test_theorems.py."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import csr_array

import faircell as fc
from faircell.maxmin.matching import hungarian
from tests import oracle

both = pytest.mark.parametrize("method", ["hungarian", "aufp"])


def network_of(gain, **fields):
    return fc.Network(gain, budget=1, noise=1, **fields)


@both
def test_more_users_than_stations_is_explained(method):
    with pytest.raises(fc.InputError, match=r"more users \(3\) than stations that can serve \(2\)"):
        fc.solve(network_of([[1, 2, 3], [3, 2, 1], [0, 0, 0]]), method)


@both
@pytest.mark.parametrize("storage", [np.array, csr_array])
def test_users_who_compete_for_too_few_stations_are_named(method, storage):
    gain = storage([[1, 1, 1, 0], [0, 1, 1, 1], [0, 0, 0, 1], [0, 0, 0, 1]])
    network = network_of(gain, user_names=list("abcd"), station_names=list("WXYZ"))
    with pytest.raises(fc.InputError, match=r"only 2 stations \(W, X\)\. They are: a, b, c"):
        fc.solve(network, method)


@both
def test_forbidden_links_and_closed_stations_are_not_used(method):
    gain, allowed = [[90, 90], [50, 1], [2, 40], [30, 1]], [[1, 1], [0, 1], [1, 1], [1, 1]]
    network = network_of(gain, allowed=allowed, max_users=[0, 1, 1, 5])
    result = fc.solve(network, method)
    assert result.association.tolist() == [3, 2]
    fc.verify(network, result)


@both
def test_a_station_that_reaches_nobody_does_not_spoil_the_proof(method):
    network = network_of([[9, 1], [0, 0], [2, 8]])
    result = fc.solve(network, method)
    assert result.status == "optimal"
    fc.verify(network, result)


@both
@pytest.mark.parametrize(
    "network",
    [
        network_of([[0.5, 0.1], [0.1, 0.4], [0.2, 0.2]]),
        network_of([[0.5, 0.1], [0.1, 0.4]], weights=[1, 3]),
        network_of([[0.5, 0.1], [0.1, 0.4]], signal_gain=[[0.9, 0.1], [0.1, 0.9]]),
    ],
)
def test_outside_the_theorem_nothing_is_said_to_be_out_of_reach(method, network):
    result = fc.solve(network, method)
    assert result.objective == pytest.approx(oracle.association_values(network, [0, 1])[0])
    assert result.notes == ()
    fc.verify(network, result)


def test_a_coarse_auction_never_calls_a_reachable_zero_db_out_of_reach():
    missed = 0
    for seed in range(200):
        wide = 1e4 * np.exp(np.random.default_rng(seed).normal(0, 2, (3, 3)))
        result = fc.solve(network_of(wide), "aufp", epsilon=5)
        if result.min_sinr < 1 <= fc.solve(network_of(wide), "hungarian").min_sinr:
            missed += 1
            assert "not known to be the best" in result.notes[0]
    assert missed


@pytest.mark.parametrize("bidding", ["jacobi", "gauss-seidel"])
def test_ties_do_not_cause_a_long_price_war(bidding):
    gain = np.ones((60, 60))
    gain[-1] = 1e-6  # everybody wants the same 59 stations
    result = fc.solve(network_of(gain), "aufp", bidding=bidding, epsilon=1e-8)
    assert result.stats["rounds"] < 5000


def test_the_time_limit_ends_a_price_war_with_a_whole_matching():
    gain = np.ones((60, 60))
    gain[-1] = 1e-6
    result = fc.solve(network_of(gain), "aufp", epsilon=1e-9, epsilon_scaling=False, time_limit=0)
    assert (result.stop_reason, len(set(result.association))) == ("time_limit", 60)


def test_the_sparse_solvers_find_the_dense_ones_matching(monkeypatch):
    network = fc.scenarios.hetnet(macros=100, picos_per_macro=1, users=180, strongest=9, seed=1)
    expected = fc.solve(network, "hungarian").association
    monkeypatch.setattr(hungarian, "_LARGEST_DENSE", 0)
    for method in ("hungarian", "aufp"):
        assert np.array_equal(fc.solve(network, method).association, expected)


@pytest.mark.parametrize("option", [{"epsilon": 0}, {"bidding": "jacoby"}, {"iteration": "slow"}])
def test_bad_options_are_named(option):
    with pytest.raises(fc.InputError, match=next(iter(option))):
        fc.solve(network_of([[1.0]]), "aufp", **option)


def test_the_manual_lists_every_method_with_its_options():
    page = (Path(__file__).resolve().parents[2] / "docs/methods.md").read_text(encoding="utf-8")
    table = page.partition("## The methods")[2].partition("\n## ")[0]
    rows = re.findall(r"^\| `([\w-]+)` \|.*\|([^|]*)\|$", table, re.MULTILINE)
    listed = {name: set(re.findall(r"`(\w+)`", options)) for name, options in rows}
    assert listed == {name: set(row.options) for name, row in fc.METHODS.items()}
