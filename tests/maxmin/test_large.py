import itertools
import signal
import threading
import tracemalloc

import numpy as np
import pytest
import scipy.linalg

import faircell as fc
from faircell.core.normal_form import normal_form
from faircell.maxmin.branch_and_bound.subtree import AssociationSubtree
from faircell.maxmin.local_search.tabu import TabuRunner
from faircell.maxmin.local_search.tabu_kernel import new_state, tabu_search
from faircell.maxmin.parameters import BLOCKS, DIVES, TABU, TREES, WORK
from faircell.maxmin.subproblem import whole_problem


@pytest.fixture
def nothing_large_fits(tune):
    tune(BLOCKS, most_links=1500)


@pytest.mark.parametrize("seed", [0, 3])
@pytest.mark.parametrize("rules", [{}, {"max_users": 6}, {"weights": 1 + np.arange(110) % 2}])
def test_the_path_for_cities_brackets_the_proved_optimum(seed, rules, request):
    network = fc.scenarios.hetnet(
        macros=25, picos_per_macro=2, users=110, snr_db=5 * seed, seed=seed, strongest=10
    )
    network = network.replace(**rules)
    exact, relaxed = fc.solve(network, node_limit=2000), fc.upper_bound(network, "relaxation").value
    request.getfixturevalue("nothing_large_fits")
    result = fc.solve(network, node_limit=700, time_limit=None)
    assert result.objective <= exact.upper_bound
    assert exact.objective <= fc.verify(network, result).upper_bound <= 1.04 * relaxed
    assert result.objective >= 0.85 * exact.objective
    assert fc.verify(network, fc.upper_bound(network, "relaxation")).upper_bound <= 1.04 * relaxed
    again = fc.solve(network, start=result, node_limit=1, time_limit=None)
    assert fc.verify(network, again).objective >= result.objective * (1 - 1e-8)


def test_a_local_bottleneck_is_proved_by_a_subset_of_the_users(nothing_large_fits):
    network = fc.scenarios.hetnet(
        macros=25, picos_per_macro=2, users=110, snr_db=-10, seed=1, strongest=10
    )
    result = fc.solve(network, gap=0.01, node_limit=30_000, time_limit=None)
    assert fc.verify(network, result).gap <= 0.01
    assert len(result.certificate.users) <= 60


def test_a_city_is_solved_and_checked_without_a_dense_array():
    network = fc.scenarios.hetnet(
        macros=400, picos_per_macro=2, users=12_000, snr_db=10, seed=1, strongest=8
    )
    fc.solve(network, "search", moves=10)  # imports and compiling are not the city's memory
    tracemalloc.start()
    result = fc.solve(network, gap=0.12, time_limit=None, node_limit=1)
    fc.verify(network, result)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.objective > fc.solve(network, "dlsuma").objective
    assert peak_bytes < 8 * network.num_stations * network.num_users / 3


def test_the_market_reaches_the_relaxation_where_some_stations_are_very_loud(request):
    network = fc.scenarios.hetnet(macros=16, users=200, snr_db=10, seed=2)
    loud = np.where(np.arange(48) % 8 == 0, 1e5, 1.0)[:, None]
    nearest = network.gain == network.gain.max(axis=0)
    network = network.replace(gain=np.where(nearest, loud, 1.0) * network.gain)
    exact = fc.upper_bound(network, "relaxation").value
    request.getfixturevalue("nothing_large_fits")
    assert exact <= fc.verify(network, fc.upper_bound(network, "relaxation")).upper_bound
    assert fc.upper_bound(network, "relaxation").value <= 1.01 * exact


def test_one_user_a_station_is_proved_at_fifty_stations():
    network = fc.scenarios.hetnet(macros=25, picos_per_macro=1, users=50, seed=4)
    network = network.replace(max_users=1)
    assert fc.verify(network, fc.solve(network, node_limit=20_000, time_limit=None)).gap <= 1e-4


@pytest.mark.parametrize("count", [7, 8, 333])
def test_the_equations_are_inverted_in_blocks_of_any_width(count):
    random = np.random.default_rng(count)
    gain = random.random((count, count)) + count * np.eye(count)
    network = fc.Network(gain, budget=1, noise=1)
    problem = whole_problem(normal_form(network), 0.0).at(0.5)
    walk = new_state(np.arange(count), np.ones(count), 1, np.float64)
    tabu_search(problem, np.arange(count)[:, None].copy(), walk, 0.0, 0.0, np.empty(0))
    coupling = gain.T / np.diag(gain)[:, None] / 3
    assert np.allclose(walk.response.T @ (np.eye(count) - coupling), np.eye(count))


def cellular(macros, users, snr_db, seed, **options):
    return fc.scenarios.hetnet(macros=macros, users=users, snr_db=snr_db, seed=seed, **options)


@pytest.mark.parametrize("snr_db", [5, 30])
def test_a_long_walk_in_single_precision_keeps_track_of_its_powers(snr_db):
    network = cellular(90, 400, snr_db, 1)
    start = fc.solve(network, "search", moves=300)
    whole = whole_problem(normal_form(network), 0.0)
    walker, problem = TabuRunner(whole, np.ones(270)), whole.at(1.005 * start.objective)
    walk = new_state(start.association.copy(), walker.cost, 1000, walker.precision)
    tabu_search(problem, walker.choices, walk, 0.0, 0.0, np.random.default_rng(0).random(1000))
    demand = np.zeros((270, 400))
    demand[walk.association, range(400)] = problem.demand[range(400), walk.association]
    exact = np.linalg.solve(np.eye(270) - demand @ whole.gain.T, demand.sum(axis=1))
    assert walk.response.dtype == np.float32
    assert (walk.association != start.association).sum() > 10
    assert walk.power == pytest.approx(exact, abs=2e-3)


def test_dives_find_good_associations_before_the_tree_reaches_a_leaf(tune):
    networks = [cellular(64, 300, 5, seed) for seed in range(3)]
    tune(TABU, first_step=0.0, after_a_find=0.0)
    diving = [fc.solve(network, node_limit=40) for network in networks]
    tune(DIVES, share=0)
    for network, result in zip(networks, diving, strict=True):
        assert fc.verify(network, result).objective > fc.solve(network, node_limit=40).objective


def test_tiles_close_most_of_the_gap_that_the_relaxation_leaves():
    network = cellular(220, 990, 5, 8, strongest=20)
    result = fc.solve(network, gap=0.05, time_limit=None, node_limit=3000)
    assert fc.verify(network, result).gap <= 0.05
    assert fc.upper_bound(network, "relaxation").value > 1.15 * result.objective


def test_islands_have_the_optimum_of_the_worst_of_them(nothing_large_fits):
    islands = [cellular(4, 20, 5, seed) for seed in (1, 2, 1, 3, 1, 2)]
    gain = scipy.linalg.block_diag(*(island.gain for island in islands))
    network = fc.Network(gain, budget=np.tile(islands[0].budget, 6), noise=1)
    result = fc.solve(network, time_limit=None, node_limit=20_000)
    assert fc.verify(network, result).gap <= 1e-4
    worst = min(fc.solve(island).objective for island in islands)
    assert result.objective == pytest.approx(worst, rel=2e-4)


@pytest.mark.parametrize("rule", ["allowed", "signal_gain"])
def test_tiles_and_sweeps_keep_the_rules_on_links(rule, request):
    network, random = cellular(25, 110, 0, 3), np.random.default_rng(0)
    draws = random.random(network.gain.shape)
    network = network.replace(
        **{rule: draws < 0.7 if rule == "allowed" else network.gain * (0.5 + draws)}
    )
    exact = fc.solve(network)
    request.getfixturevalue("nothing_large_fits")
    result = fc.solve(network, node_limit=1500, time_limit=None)
    assert 0.95 * exact.objective <= result.objective <= exact.upper_bound
    assert exact.objective <= fc.verify(network, result).upper_bound


@pytest.mark.parametrize("rules", [{}, {"max_users": 3}])
def test_a_tree_split_at_every_chance_proves_the_same_optimum(rules, monkeypatch, tune):
    networks = [cellular(9, 50, 3 * seed, seed).replace(**rules) for seed in range(5)]
    whole = [fc.solve(network, node_limit=1000) for network in networks]
    split, splits = AssociationSubtree.split, []
    monkeypatch.setattr(AssociationSubtree, "split", lambda tree: splits.append(1) or split(tree))
    tune(TREES, unsplit_work=1)
    tune(WORK, each_tree_call=1)
    for network, expected in zip(networks, whole, strict=True):
        result = fc.solve(network, node_limit=1000, threads=2)
        assert expected.objective <= fc.verify(network, result).upper_bound
        assert result.objective <= expected.upper_bound
    assert len(splits) > 20


@pytest.mark.parametrize(
    ("network", "nodes"), [(cellular(16, 400, 0, 5), 4500), (cellular(90, 400, 5, 2), 1500)]
)
def test_the_result_is_the_same_on_any_number_of_threads(network, nodes):
    one, many = (fc.solve(network, node_limit=nodes, time_limit=None, threads=n) for n in (1, 5))
    assert np.array_equal(one.power, many.power)
    assert np.array_equal(one.certificate.vectors, many.certificate.vectors)
    assert (one.stats["nodes"], one.stats["moves"]) == (many.stats["nodes"], many.stats["moves"])
    assert fc.verify(network, many).upper_bound == one.upper_bound


@pytest.mark.parametrize(
    "network",
    [cellular(90, 400, 5, 2), cellular(9, 50, 6, 1), cellular(9, 50, 6, 1).replace(max_users=3)],
)
def test_the_result_does_not_depend_on_what_fresh_memory_holds(network, monkeypatch):
    empty, results = np.empty, []
    for leftover in 0.0, np.nan:

        def used_before(*arguments, leftover=leftover, **options):
            array = empty(*arguments, **options)
            if array.dtype.kind == "f":
                array.fill(leftover)
            return array

        monkeypatch.setattr(np, "empty", used_before)
        results.append(fc.solve(network, node_limit=1500, time_limit=None, threads=1))
    clean, dirty = results
    assert np.array_equal(clean.power, dirty.power)
    assert clean.stats["nodes"] == dirty.stats["nodes"]
    assert clean.stats["moves"] == dirty.stats["moves"]


def test_ctrl_c_while_threads_search_carries_the_best_result(monkeypatch):
    advance, sent = AssociationSubtree.search, itertools.count()

    def interrupt_once(tree, more_nodes):
        if threading.current_thread() is not threading.main_thread() and not next(sent):
            signal.raise_signal(signal.SIGINT)
        return advance(tree, more_nodes)

    monkeypatch.setattr(AssociationSubtree, "search", interrupt_once)
    with pytest.raises(fc.Interrupted) as caught:
        fc.solve(network := cellular(16, 400, 0, 5), threads=2)
    assert caught.value.result.stop_reason == "interrupted"
    fc.verify(network, caught.value.result)
