import numpy as np
import pytest
from scipy.sparse import csr_array

import faircell as fc
from faircell.questions import explain as explain_module
from tests.oracle import KINDS, association_values, random_network, sinr_by_definition

RULES = [(), ("weights",), ("signal_gain",), ("weights", "signal_gain", "allowed")]


def value_db(network, association):
    return 10 * np.log10(association_values(network, association)[0])


def explained(network, **options):
    result = fc.solve(network, "dlsuma")
    return result, fc.explain(network, result, **({"draws": 1} | options))


@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize("kind", KINDS)
def test_gains_from_budget_and_leaving_are_the_finite_differences(kind, rules):
    for seed in range(3):
        network = random_network(seed, kind, rules, most_stations=4, most_users=7)
        result, why = explained(network)
        association = result.association
        before = value_db(network, association)
        assert why.objective_db == pytest.approx(before, abs=1e-5)
        for raised in [*np.eye(network.num_stations), np.ones(network.num_stations)]:
            richer = network.replace(budget=network.budget * 10 ** (raised / 10))
            stated = why.all_budgets_gain_db if raised.all() else why.budget_gain_db @ raised
            assert stated == pytest.approx(value_db(richer, association) - before, abs=1e-5)
        for user in range(network.num_users if network.num_users > 1 else 0):
            others = np.arange(network.num_users) != user
            after = value_db(network.select_users(others), association[others])
            assert why.leaving_gain_db[user] == pytest.approx(after - before, abs=1e-5)


@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize("kind", ["plain", "unequal-noise", "zero-gains", "islands", "high-snr"])
def test_a_users_share_is_the_slope_of_the_objective_in_its_weight(kind, rules):
    network = random_network(5, kind, rules, most_stations=4, most_users=8)
    result, why = explained(network)
    weights = np.ones(network.num_users) if network.weights is None else network.weights
    slopes = [
        (
            value_db(network.replace(weights=weights / step), result.association)
            - value_db(network.replace(weights=weights * step), result.association)
        )
        / 0.002
        for step in 10 ** (0.001 * np.eye(network.num_users) / 10)
    ]
    assert why.user_share == pytest.approx(slopes, abs=1e-5)


def test_the_bottleneck_is_the_island_with_the_basement():
    gain = [[100, 0.01, 0, 0], [0, 0, 100, 90]]
    _, why = explained(fc.Network(gain, budget=1, noise=1, station_names=["west", "east"]))
    assert why.bottleneck_stations.tolist() == why.stations_at_budget.tolist() == [0]
    assert why.bottleneck_users.tolist() == [1]
    assert why.limited_by == "noise"
    assert "west" in repr(why)


def test_loud_stations_that_hear_each_other_are_limited_by_interference():
    _, why = explained(fc.Network([[2, 1], [1, 3]], budget=1e12, noise=1))
    assert why.limited_by == "interference"
    assert why.user_share == pytest.approx([0.5, 0.5])


def test_users_beyond_the_work_limit_get_a_marked_estimate_that_is_close(monkeypatch):
    network = fc.scenarios.hetnet(macros=4, picos_per_macro=1, users=200, snr_db=10, seed=1)
    _, exact = explained(network)
    monkeypatch.setattr(explain_module, "LEAVING_WORK", 0)
    _, estimated = explained(network)
    assert exact.leaving_is_exact.all()
    assert estimated.leaving_is_exact.sum() == 20
    assert estimated.leaving_gain_db == pytest.approx(exact.leaving_gain_db, rel=0.1, abs=1e-6)


def test_fragility_matches_a_simulation_from_the_definition():
    network = random_network(3, most_stations=3, most_users=6)
    result, why = explained(network, error_db=3, draws=600)
    random = np.random.default_rng(99)
    frozen, retuned = [], []
    for _ in range(600):
        errors = 10 ** (random.normal(0, 3, network.gain.shape) / 10)
        true = network.replace(gain=network.gain * errors)
        frozen.append(
            10 * np.log10(sinr_by_definition(true, result.association, result.power).min())
        )
        retuned.append(value_db(true, result.association))
    for stated, simulated in ((why.frozen_db, frozen), (why.retuned_db, retuned)):
        assert stated.mean() == pytest.approx(np.mean(simulated), abs=0.2 * np.std(simulated))
        assert stated.std() == pytest.approx(np.std(simulated), rel=0.2)
    assert (why.retuned_db >= why.frozen_db - 1e-5).all()


def test_no_error_costs_nothing_and_poor_powers_are_reported():
    network = fc.scenarios.example()
    result = fc.solve(network, "full-power")
    why = fc.explain(network, result, error_db=0, draws=2)
    assert [why.frozen_loss_db, why.retuned_loss_db] == pytest.approx([0, 0], abs=1e-5)
    tuned = fc.solve(network, "max-snr")
    assert why.retuning_gain_db == pytest.approx(tuned.min_sinr_db - result.min_sinr_db)


def test_a_sparse_network_is_explained_like_its_dense_copy():
    network = random_network(2, "zero-gains", ("signal_gain",), most_stations=4, most_users=8)
    (_, dense), (_, sparse) = (
        explained(network),
        explained(network.replace(gain=csr_array(network.gain))),
    )
    assert sparse.leaving_gain_db == pytest.approx(dense.leaving_gain_db, abs=1e-6)
    assert sparse.user_share == pytest.approx(dense.user_share, abs=1e-6)


def test_users_left_out_play_no_part():
    network = fc.Network([[100, 0.01, 5], [1, 0.001, 90]], budget=1, noise=1)
    result = fc.solve(network, outage=0.34)
    why = fc.explain(network, result, draws=1)
    assert why.objective_db == pytest.approx(result.min_sinr_db)
    assert why.user_share[1] == why.leaving_gain_db[1] == 0


def test_another_networks_result_and_the_uplink_are_refused():
    network = random_network(1)
    result = fc.solve(network, "dlsuma")
    for other in (network.replace(noise=2), fc.scenarios.example()):
        with pytest.raises(fc.InputError, match="another network"):
            fc.explain(other, result)
    with pytest.raises(fc.InputError, match="uplink"):
        fc.explain(network, fc.solve_uplink(network, user_budget=1, station_noise=1))
