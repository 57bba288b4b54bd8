import itertools

import numpy as np
import pytest
from scipy.sparse import csr_array

import faircell as fc
from faircell import solving
from tests.oracle import (
    KINDS,
    MOSEK_GAINS,
    all_associations,
    brute_force,
    random_network,
    sinr_by_definition,
)

A = MOSEK_GAINS
B = [
    [1, 0.1, 0.2, 0.1, 0.05],
    [0.1, 1, 0.1, 0.1, 0.05],
    [0.2, 0.1, 1, 0.2, 0.2],
    [0.1, 0.1, 0.2, 1, 0.1],
    [0.05, 0.05, 0.2, 0.1, 1],
]
RULES = ("allowed", "max_users", "signal_gain")
RULE_SETS = [rules for size in range(4) for rules in itertools.combinations(RULES, size)]


def least_total_power(network, targets, association):
    """From the K equations of the definition; infinite if they break a budget."""
    users = np.arange(network.num_users)
    signal = network.gain if network.signal_gain is None else network.signal_gain
    heard = network.gain[association].T.copy()
    if network.signal_gain is None:
        heard[users, users] = 0
    power = np.linalg.solve(np.diag(signal[association, users] / targets) - heard, network.noise)
    spent = np.bincount(association, power, network.num_stations)
    return power.sum() if power.min() > 0 and (spent <= network.budget).all() else np.inf


def targets_at(network, seed, share_of_optimum):
    shape = 10 ** np.random.default_rng(seed).uniform(-0.5, 0.5, network.num_users)
    return shape * brute_force(network.replace(weights=shape)) * share_of_optimum


@pytest.mark.parametrize(
    ("matrix", "target", "published"), [(B, 0.2, 0.553443131), (A, 2, 17.001364)]
)
def test_the_least_total_power_is_the_published_value(matrix, target, published):
    network = fc.Network(np.transpose(matrix), budget=5, noise=0.5, allowed=np.eye(5))
    result = fc.meet_targets(network, target)
    assert result.status == "feasible"
    assert result.power.sum() == pytest.approx(published, rel=1e-7)


@pytest.mark.parametrize("rules", RULE_SETS, ids="+".join)
def test_verdicts_powers_and_missing_decibels_agree_with_brute_force(rules):
    for seed, kind in enumerate(KINDS):
        network = random_network(seed, kind, rules)
        if brute_force(network) == 0:
            assert fc.meet_targets(network, 1).status == "infeasible"
            continue
        within, beyond = targets_at(network, seed, 0.98), targets_at(network, seed, 1.3)
        met, missed = fc.meet_targets(network, within), fc.meet_targets(network, beyond)
        assert (met.status, missed.status) == ("feasible", "infeasible")
        assert fc.verify(network, met).objective >= 1 - 1e-12
        assert fc.verify(network, missed).upper_bound < 1
        assert (met.sinr >= within).all()
        assert sinr_by_definition(network, met.association, met.power) == pytest.approx(within)
        least = least_total_power(network, within, met.association)
        assert met.power.sum() == pytest.approx(least, rel=1e-6)
        low, high = (missed.stats[f"missing_db_at_{end}"] for end in ("least", "most"))
        assert low - 1e-6 <= 10 * np.log10(1.3) <= high + 1e-6 < low + 0.01


@pytest.mark.parametrize("share_of_optimum", [0.2, 0.9])
def test_the_association_is_nearly_always_the_thriftiest(share_of_optimum):
    ratios = []
    for seed in range(40):
        network = random_network(seed, most_stations=3, most_users=5)
        targets = targets_at(network, seed, share_of_optimum)
        least = min(least_total_power(network, targets, each) for each in all_associations(network))
        ratios.append(fc.meet_targets(network, targets).power.sum() / least)
    assert min(ratios) > 1 - 1e-9
    assert np.mean(np.less(ratios, 1 + 1e-6)) >= 0.95


def test_a_search_cut_short_says_unknown_and_a_longer_one_decides():
    network = fc.scenarios.example()
    target = 1.001 * fc.solve(network).min_sinr
    short = fc.meet_targets(network, target, method="search")
    assert short.status == "unknown"
    assert short.objective < 1 <= fc.verify(network, short).upper_bound
    assert fc.meet_targets(network, target).status == "infeasible"


@pytest.mark.parametrize(("factor", "status"), [(1, "feasible"), (1 + 2e-5, "infeasible")])
def test_targets_at_the_optimum_are_met_and_targets_inside_the_gap_are_decided(factor, status):
    network = fc.scenarios.example()
    result = fc.meet_targets(network, factor * fc.solve(network, gap=1e-8).min_sinr)
    assert result.status == status
    fc.verify(network, result)


def test_a_heuristic_keeps_its_association():
    network = fc.scenarios.example()
    strongest, free = (fc.meet_targets(network, 0.1, method=name) for name in ("max-snr", "search"))
    assert np.array_equal(strongest.association, fc.solve(network, "max-snr").association)
    assert free.power.sum() < strongest.power.sum()


def test_a_sparse_network_needs_the_same_power():
    network = random_network(4, "zero-gains", ("allowed",), most_users=6)
    targets = targets_at(network, 0, 0.5)
    sparse = fc.meet_targets(network.replace(gain=csr_array(network.gain)), targets)
    assert sparse.power == pytest.approx(fc.meet_targets(network, targets).power)


def test_with_outage_no_more_users_go_than_must():
    network = fc.Network([[50, 1e-3, 40, 0, 1, 1], [1, 1e-3, 2, 0, 60, 70]], budget=1, noise=1)
    result = fc.meet_targets(network, 0.5, outage=0.7)
    assert result.status == "feasible"
    assert np.flatnonzero(~result.served).tolist() == [1, 3]
    assert result.sinr[result.served] == pytest.approx(0.5)
    assert fc.verify(network, result).users_left_out == 2


def test_with_outage_a_miss_is_not_called_infeasible_since_the_choice_is_unproved():
    network = fc.Network([[5, 4, 3, 2]], budget=1, noise=1)
    result = fc.meet_targets(network, 10, outage=0.25)
    assert result.status == "unknown"
    fc.verify(network, result)


def test_ctrl_c_carries_a_result_about_the_targets(monkeypatch):
    solve, network = solving.solve, fc.scenarios.example()

    def interrupted(network, method, **options):
        raise fc.Interrupted(solve(network, "dlsuma"))

    monkeypatch.setattr(solving, "solve", interrupted)
    with pytest.raises(fc.Interrupted) as stop:
        fc.meet_targets(network, 0.35)
    assert (stop.value.result.status, stop.value.result.stop_reason) == ("unknown", "interrupted")
    fc.verify(network, stop.value.result)


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        (-3, {}, "convert dB"),
        ([1, 2, 3], {}, "3 entries"),
        (1e50, {}, "linear"),
        (1, {"method": "full-power"}, "no power control"),
    ],
)
def test_bad_requests_are_refused(target, options, message):
    with pytest.raises(fc.InputError, match=message):
        fc.meet_targets(fc.Network([[1, 2]], budget=1, noise=1), target, **options)
