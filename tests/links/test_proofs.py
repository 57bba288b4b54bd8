"""The proofs of the other utilities are stored, and no false or altered one passes."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import faircell as fc
from faircell.certificate import BoxCertificate
from tests.links.problems import KINDS, UTILITIES, cells, links

CONCAVE = ("proportional-fair", "product-sinr")


def with_proof(result, **changes):
    return replace(result, certificate=replace(result.certificate, **changes))


def understated(network, result, share=0.999):
    """Weak powers, with a bound that they keep but the optimum beats."""
    weak = fc.evaluate(network, result.association, result.power * 1e-4, utility=result.utility)
    bound = share * result.objective
    assert weak.objective < bound
    proof = replace(result.certificate, bound=bound)
    return replace(weak, problem=result.problem, upper_bound=bound, certificate=proof)


def rejects(network, result, words=None):
    with pytest.raises(fc.VerificationError, match=words):
        fc.verify(network, result)


@pytest.mark.parametrize("utility", UTILITIES)
@pytest.mark.parametrize("suffix", [".json", ".npz", ".mat"])
def test_a_stored_result_is_checked_again(tmp_path, utility, suffix):
    for network in (links("everything", 5, 2), links("everything", 1, 0)):
        result = fc.solve(network, utility=utility)
        fc.write(result, tmp_path / f"result{suffix}")
        for opened in (
            fc.read_result(tmp_path / f"result{suffix}"),
            pickle.loads(pickle.dumps(result)),
        ):
            assert opened.utility == utility
            assert np.array_equal(opened.rate, result.rate)
            assert fc.verify(network, opened, require_gap=1e-4).upper_bound == result.upper_bound


@pytest.mark.parametrize("utility", UTILITIES)
@pytest.mark.parametrize("kind", KINDS)
def test_a_bound_just_under_the_optimum_is_rejected(kind, utility):
    network = links(kind, 5, 3)
    if utility == "max-min":
        network = network.replace(shared_budgets=np.ones(5))
    result = fc.solve(network, utility=utility, gap=1e-7)
    rejects(network, understated(network, result, 1 - 1e-9), "bound")


@pytest.mark.parametrize("kind", [*KINDS, "free"])
def test_no_tree_proves_a_false_bound(kind):
    """Narrowing must never lose the optimum, wherever the cuts are."""
    random = np.random.default_rng(0)
    for seed in range(4):
        network = cells(2, 3, seed) if kind == "free" else links(kind, 3, seed)
        result = fc.solve(network, utility="sum-rate", gap=1e-7)
        false, proof = understated(network, result, 1 - 1e-9), result.certificate
        limits = len(proof.prices) // (2 * len(proof.node) + 1)
        count = 1000
        tree = BoxCertificate(
            false.upper_bound,
            np.arange(count, dtype=np.int32),
            random.integers(0, 6 if kind == "free" else 3, count).astype(np.int16),
            random.choice([1, *random.random(9) ** 2], count).astype(np.float32),
            random.exponential(size=(2 * count + 1) * limits),
        )
        rejects(network, false, "may hold a sum rate above")
        rejects(network, replace(false, certificate=tree), "may hold a sum rate above")


def test_an_altered_tree_is_rejected():
    network = links("shared", 6, 2)
    result = fc.solve(network, utility="sum-rate")
    proof, half = result.certificate, len(result.certificate.node) // 2
    limits = len(proof.prices) // (2 * len(proof.node) + 1)
    shorter = {name: getattr(proof, name)[:half] for name in ("node", "link", "cut")}
    for changes in (
        shorter | {"prices": proof.prices[: (2 * half + 1) * limits]},
        {"node": proof.node[::-1]},
        {"node": 0 * proof.node},
        {"link": (proof.link + 1) % 6},
        {"link": proof.link + 6},
        {"link": proof.link[1:]},
        {"cut": proof.cut * np.nan},
        {"cut": proof.cut + 1},
        {"prices": -proof.prices},
        {"prices": 0 * proof.prices},
        {"prices": proof.prices[1:]},
    ):
        rejects(network, with_proof(result, **changes))


@pytest.mark.parametrize("utility", CONCAVE)
def test_an_altered_tangent_is_rejected(utility):
    network = links("shared", 6, 2)
    result = fc.solve(network, utility=utility)
    proof = result.certificate
    for changes in (
        {"user_power": 0.9 * proof.user_power},
        {"user_power": 0 * proof.user_power},
        {"user_power": proof.user_power[1:]},
        {"prices": 0.9 * proof.prices},
        {"prices": -proof.prices},
        {"prices": np.nan * proof.prices},
    ):
        rejects(network, with_proof(result, **changes))


@pytest.mark.parametrize("utility", UTILITIES)
def test_a_proof_is_for_its_own_problem_only(utility):
    network = cells(3, 3, 0, shared_budgets=[2, 2, 2])
    worst = network.gain.argmin(axis=0)
    result = fc.power_control(network, worst, utility=utility)
    assert fc.verify(network, result).taken_from_result == ("association",)
    rejects(network, replace(result, problem="joint"))
    rejects(network.replace(shared_budgets=None), result, "bound|budget|prices")
    rejects(network.replace(shared_budgets=[2.001] * 3), result, "break shared budget 0")
    for other in {*UTILITIES, "other"} - {utility}:
        rejects(network, replace(result, utility=other))


def test_the_sum_rate_is_about_everybody():
    network = links("plain", 6, 1)
    result = fc.solve(network, utility="sum-rate")
    assert not result.power.all()
    rejects(network, replace(result, served=result.power > 0), "all downlink users")
    rejects(network, replace(result, objective=1.00001 * result.objective), "objective is wrong")


@pytest.mark.parametrize("kind", ["plain", "everything", "free"])
def test_a_tree_cut_short_anywhere_is_a_proof(kind):
    network = cells(5, 8, 0) if kind == "free" else links(kind, 9, 0)
    best = fc.solve(network, "search", utility="sum-rate").objective
    for limit in ({"node_limit": n} for n in (0, 1, 2, 7, 30, 100)):
        result = fc.solve(network, utility="sum-rate", **limit)
        assert (result.status, result.stop_reason) == ("feasible", "node_limit")
        assert result.stats["nodes"] == limit["node_limit"]
        assert fc.verify(network, result).upper_bound >= best
    for megabytes in (0, 1e-3):
        result = fc.solve(network, utility="sum-rate", memory_limit_mb=megabytes)
        assert result.stop_reason == "memory_limit"
        assert fc.verify(network, result).upper_bound >= best


def test_more_nodes_lower_the_bound_of_a_hard_network():
    network = links("plain", 40, 0)
    few, many = (fc.solve(network, utility="sum-rate", node_limit=n) for n in (100, 150_000))
    assert many.objective <= fc.verify(network, many).upper_bound < 0.9 * few.upper_bound
