from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array

import faircell as fc
from faircell.certificate import CLOSE, SITE_FIRST, TWINS, TreeCertificate
from faircell.maxmin.parameters import BLOCKS, TREES, WORK
from faircell.proof.model import scale_network
from faircell.proof.tree import TreeRules
from tests.oracle import KINDS, brute_force, random_network

pytestmark = pytest.mark.usefixtures("full_strategy")


def repeated(network, times):
    gain, budget = np.tile(network.gain, (times, 1)), np.tile(network.budget, times)
    return fc.Network(gain, budget=budget, noise=network.noise)


@pytest.mark.parametrize("max_users", [None, 2])
@pytest.mark.parametrize("times", [2, 3])
def test_twins_leave_the_optimum_of_brute_force(times, max_users):
    random, used = np.random.default_rng(times), 0
    for _ in range(12):
        single = fc.Network(10 ** random.normal(0, 0.7, (4 - times, 5)), budget=1, noise=1)
        network = repeated(single, times).replace(max_users=max_users)
        result, optimum = fc.solve(network), brute_force(network)
        assert fc.verify(network, result).upper_bound >= optimum * (1 - 1e-8)
        assert result.objective == pytest.approx(optimum, rel=1e-4)
        used += TWINS in getattr(result.certificate, "steps", np.zeros((1, 3)))[:, 0]
    assert used


def test_doubled_stations_are_proved_in_a_few_thousand_nodes(tmp_path):
    network = repeated(fc.scenarios.hetnet(macros=4, users=60, snr_db=0, seed=1), 2)
    result = fc.solve(network, node_limit=15_000, time_limit=None)
    assert fc.verify(network, result).gap <= 1e-4
    fc.write(result, tmp_path / "result.npz")
    assert fc.verify(network, fc.read_result(tmp_path / "result.npz")).gap <= 1e-4
    steps = result.certificate.steps
    without = replace(result.certificate, steps=steps[steps[:, 0] != TWINS])
    with pytest.raises(fc.VerificationError):
        fc.verify(network, replace(result, certificate=without))


def test_nearly_equal_stations_are_branched_on_together(tune):
    doubled = repeated(fc.scenarios.hetnet(macros=4, users=60, snr_db=5, seed=9), 2)
    errors = np.random.default_rng(0).uniform(0.99, 1, doubled.gain.shape)
    network = doubled.replace(gain=doubled.gain * errors)
    tune(TREES, unsplit_work=1)
    tune(WORK, each_tree_call=1)
    result = fc.solve(network, time_limit=None)
    assert fc.verify(network, result).gap <= 1e-4
    steps, vectors = result.certificate.steps, result.certificate.vectors.copy()
    rows = steps[steps[:, 0] >= SITE_FIRST, 2]
    vectors[rows] = np.roll(vectors[rows], 1, axis=1)
    with pytest.raises(fc.VerificationError):
        fc.verify(
            network, replace(result, certificate=replace(result.certificate, vectors=vectors))
        )
    tune(BLOCKS, least_alike=1)
    assert fc.solve(network, time_limit=None).stats["nodes"] > 2 * result.stats["nodes"]


@pytest.mark.parametrize(
    ("change", "links_left"),
    [
        ({}, 5),
        ({"gain": [[2, 3, 1e-3], [2, 3, 2e-3]], "allowed": [[1, 1, 1], [1, 1, 1]]}, 6),
        ({"max_users": [2, 3]}, 6),
        ({"signal_gain": [[2, 3, 4], [2, 3, 5]]}, 6),
        ({"signal_gain": [[2, 3, 4], [2, 3, 4]], "gain": [[2, 3, 4], [2, 3, 5]]}, 6),
        ({"allowed": [[1, 1, 1], [1, 1, 0]]}, 5),
    ],
)
def test_only_stations_that_differ_in_nothing_are_twins(change, links_left):
    network = fc.Network(np.array([[2.0, 3, 4], [2, 3, 4]]), budget=1, noise=1).replace(**change)
    users, stations = np.arange(3), np.arange(2)
    scaled = scale_network(network, users, network.budget, 1 / network.noise, None)
    proof = TreeCertificate(1e-4, users, stations, np.array([[CLOSE, 0, 0]]), np.empty((0, 2)))
    rules = TreeRules(scaled, proof)
    once = rules.drop_twins(rules.root, 0, 0)
    assert len(once.user) == links_left
    assert len(rules.drop_twins(once, 1, 1).user) == links_left  # the symmetry is used up


@pytest.mark.parametrize("kind", KINDS)
def test_checking_a_few_links_at_a_time_gives_the_same_verdicts(kind, monkeypatch):
    monkeypatch.setattr("faircell.proof.model.BLOCK_LINKS", 3)
    for seed in range(20):
        network = random_network(seed, kind, ("allowed", "weights", "signal_gain")[: seed % 4])
        uplink = fc.solve_uplink(network, station_noise=1, user_budget=1)
        for result in (fc.solve(network), fc.solve(network, "dlsuma"), uplink):
            assert fc.verify(network, result).upper_bound == result.upper_bound
        bound = fc.upper_bound(network)
        lower = replace(bound.certificate, bound=0.999 * bound.value)
        with pytest.raises(fc.VerificationError):
            fc.verify(network, replace(bound, certificate=lower))


def standing_phones(seed, stations, copies):
    gain = 10 ** np.random.default_rng(seed).uniform(-0.5, 0.5, (stations, len(copies)))
    return fc.Network(np.repeat(gain, copies, axis=1), budget=1, noise=1)


@pytest.mark.parametrize("rules", [{}, {"max_users": 3}, {"weights": [1, 1, 2, 1, 1, 1, 1]}])
def test_repeated_users_leave_the_optimum_and_its_proof_right(rules):
    kinds = set()
    for seed in range(12):
        network = standing_phones(seed, 3, [3, 4]).replace(**rules)
        result, optimum = fc.solve(network, start=np.arange(7) % 3), brute_force(network)
        assert fc.verify(network, result).upper_bound >= optimum * (1 - 1e-8)
        assert result.objective == pytest.approx(optimum, rel=1e-4)
        kinds |= set(getattr(result.certificate, "steps", np.zeros((1, 3)))[:, 0].tolist())
    assert kinds & {8, 9}


@pytest.mark.parametrize("is_sparse", [False, True])
def test_a_standing_phone_is_proved_in_few_nodes_and_only_for_true_twins(is_sparse):
    network = standing_phones(1, 11, [5, 8])
    network = network.replace(gain=csr_array(network.gain)) if is_sparse else network
    result = fc.solve(network, node_limit=20_000, time_limit=None)
    assert fc.verify(network, result).gap <= 1e-4
    unequal = network.replace(weights=1 - 1e-12 * np.arange(13))
    with pytest.raises(fc.VerificationError, match=r"not infeasible|lower bound on power"):
        fc.verify(unequal, result)


def test_a_user_who_was_singled_out_is_no_twin_any_more():
    network = standing_phones(1, 11, [5, 8])
    result = fc.solve(network)
    steps = result.certificate.steps.copy()
    steps[np.flatnonzero(steps[:, 0] >= 8)[0], 0] -= 5  # the same branch, on that user alone
    with pytest.raises(fc.VerificationError):
        fc.verify(network, replace(result, certificate=replace(result.certificate, steps=steps)))
