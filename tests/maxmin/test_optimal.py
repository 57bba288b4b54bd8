import itertools
import signal

import numpy as np
import pytest

import faircell as fc
from faircell.core.search import Effort
from faircell.maxmin.branch_and_bound.depth_first import STUCK
from faircell.maxmin.branch_and_bound.subtree import AssociationSubtree
from faircell.maxmin.parameters import DIVES, TABU
from tests.oracle import KINDS, brute_force, random_network

pytestmark = pytest.mark.usefixtures("either_strategy")

RULES = [(), (), ("allowed",), ("max_users",), ("allowed", "max_users", "weights", "signal_gain")]


@pytest.fixture(scope="module")
def hard():
    return fc.scenarios.hetnet(macros=16, picos_per_macro=2, users=400, snr_db=0, seed=5)


def assert_proved(network, result):
    assert result.status == "optimal"
    assert fc.verify(network, result).gap <= 1e-4


@pytest.mark.parametrize("kind", KINDS)
def test_it_agrees_with_brute_force(kind):
    for seed, rules in zip(range(250), itertools.cycle(RULES)):
        network = random_network(seed, kind, rules, most_stations=4)
        result, optimum = fc.solve(network), brute_force(network)
        if optimum == 0:
            assert (result.status, fc.verify(network, result).upper_bound) == ("infeasible", 0)
        else:
            assert_proved(network, result)
            assert result.objective * (1 - 1e-8) <= optimum <= result.upper_bound * (1 + 1e-8)


def test_the_tree_finds_the_optimum_without_local_search(tune):
    tune(TABU, first_step=0.0, after_a_find=0.0)
    tune(DIVES, share=0)
    for seed, rules in zip(range(200), itertools.cycle(RULES[1:4])):
        network = random_network(seed, "plain", rules, most_stations=4, most_users=6)
        result, optimum = fc.solve(network), brute_force(network)
        assert result.objective == pytest.approx(optimum, rel=1e-4)
        fc.verify(network, result)


@pytest.mark.parametrize(("users", "max_users"), [(18, 1), (30, 2)])
def test_deep_trees_with_user_limits_verify(users, max_users):
    for seed in range(25):
        network = fc.scenarios.hetnet(
            macros=9, picos_per_macro=1, users=users, snr_db=seed, seed=seed
        )
        network = network.replace(max_users=max_users)
        result = fc.solve(network, node_limit=3000)
        assert fc.verify(network, result).upper_bound == result.upper_bound


def test_surveys_in_whole_decibels_are_proved_despite_their_ties():
    random = np.random.default_rng(0)
    for _ in range(150):
        level_dbm = random.integers(-95, -60, (25, 12)) - 1000 * (random.random((25, 12)) < 0.7)
        gain = np.where(level_dbm > -1000, 10 ** (level_dbm / 10), 0)
        network = fc.Network(gain, budget=1, noise=10**-9.5).drop_uncovered()
        assert_proved(network, fc.solve(network))


@pytest.mark.parametrize("kind", ["decades", "twins", "all-equal", "huge"])
def test_where_floating_point_struggles_the_gap_is_still_true(kind):
    random = np.random.default_rng(1)
    for _ in range(25):
        gain = {
            "decades": 10 ** random.uniform(-10, 10, (8, 6)),
            "twins": np.tile(10 ** random.normal(1, 1, (4, 6)), (2, 2)),
            "all-equal": np.full((6, 9), 10 ** random.uniform(-2, 6)),
            "huge": random.random((6, 4)) + np.eye(6, 4) * 10 ** random.uniform(8, 14),
        }[kind]
        network = fc.Network(gain, budget=1, noise=1)
        result = fc.solve(network, time_limit=None, node_limit=300)
        assert (result.status == "optimal") == (fc.verify(network, result).gap <= 1e-4)


def test_a_gap_of_zero_ends_by_itself_and_is_not_called_optimal():
    result = fc.solve(network := fc.scenarios.example(), gap=0, time_limit=None)
    assert (result.status, result.stop_reason) == ("feasible", "finished")
    assert fc.verify(network, result).gap < 1e-6


def test_the_bound_tightens_with_the_node_limit_and_runs_repeat(hard):
    results = [fc.solve(hard, node_limit=limit, time_limit=None) for limit in (0, 6000, 6000)]
    assert {result.stop_reason for result in results} == {"node_limit"}
    assert results[0].upper_bound <= fc.upper_bound(hard, "relaxation").value * (1 + 1e-7)
    assert fc.verify(hard, results[1]).upper_bound < results[0].upper_bound
    assert results[1].upper_bound == results[2].upper_bound
    assert np.array_equal(results[1].power, results[2].power)


@pytest.mark.parametrize(
    ("limit", "reason"),
    [({"time_limit": 0}, "time_limit"), ({"memory_limit_mb": 0.5}, "memory_limit")],
)
def test_a_limit_leaves_a_verified_result_no_worse_than_the_heuristics(hard, limit, reason):
    result = fc.solve(hard, **limit)
    assert (result.status, result.stop_reason) == ("feasible", reason)
    assert fc.verify(hard, result).upper_bound <= fc.upper_bound(hard).value * (1 + 1e-6)
    assert result.objective >= fc.solve(hard, "dlsuma").objective * (1 - 1e-6)


def test_ctrl_c_carries_the_best_result(hard, monkeypatch, capsys):
    monkeypatch.setattr(AssociationSubtree, "search", lambda *_: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt) as caught:
        fc.solve(hard, progress=True)
    assert caught.value.result.stop_reason == "interrupted"
    assert fc.verify(hard, caught.value.result).objective > fc.solve(hard, "dlsuma").objective
    assert "gap" in capsys.readouterr().err


def test_a_warm_start_is_never_lost_and_survives_a_lost_link():
    first = fc.solve(network := fc.scenarios.example())
    for start in (first, first.association):
        assert fc.solve(network, start=start, time_limit=0).objective == pytest.approx(
            first.objective
        )
    gain = network.gain.copy()
    gain[first.association[0], 0] = 0
    assert_proved(moved := network.replace(gain=gain), fc.solve(moved, start=first))


def test_without_a_certificate_only_the_allocation_is_checked(hard):
    with_proof = fc.solve(hard, gap=0.025)
    without = fc.solve(hard, gap=0.025, certificate=False, memory_limit_mb=0)
    assert (without.certificate, without.status) == (None, "optimal")
    assert without.upper_bound >= with_proof.objective
    assert "only the allocation" in str(fc.verify(hard, without))


def test_a_node_that_the_simplex_cannot_solve_costs_only_a_little_of_the_bound(hard, monkeypatch):
    advance, failed = AssociationSubtree.search, []

    def fail_once_above_the_final_target(tree, more_nodes):
        if more_nodes and not failed and tree.target > 1.01 * expected.objective:
            failed.append(tree.target)
            tree.outcome = STUCK
            return Effort()
        return advance(tree, more_nodes)

    expected = fc.solve(hard, node_limit=8000, time_limit=None)
    monkeypatch.setattr(AssociationSubtree, "search", fail_once_above_the_final_target)
    result = fc.solve(hard, node_limit=8000, time_limit=None)
    assert (len(failed), result.stop_reason) == (1, "node_limit")
    assert fc.verify(hard, result).gap < expected.gap + 0.01
