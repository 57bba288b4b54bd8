"""A second checker, written from docs/proofs.md in rational arithmetic, accepts the same trees."""

from fractions import Fraction

import numpy as np
import pytest

import faircell as fc
from faircell.certificate import TreeCertificate
from faircell.maxmin.parameters import BLOCKS, ENUMERATION
from tests.oracle import brute_force

pytestmark = pytest.mark.usefixtures("either_strategy")

exact = np.vectorize(Fraction, otypes=[object])


def fix_by_reduced_cost(links, lower, prices, limit_prices, demand, gain, max_users):
    users = range(gain.shape[1])
    cheapest = np.array([min(prices[n] * demand[n, k] for n, k in links if k == j) for j in users])
    surplus = prices - gain @ cheapest
    slack = np.maximum(surplus, surplus * lower).sum() - cheapest.sum()
    if slack < 0:
        return set(), lower
    lower = np.maximum(lower, [1 - slack / c if c > 0 else 0 for c in surplus])
    heard = 1 + lower @ gain
    cost = {
        (n, k): (prices[n] * demand[n, k] - cheapest[k]) * heard[k] + limit_prices[n]
        for n, k in links
    }
    least = [min(cost[n, k] for n, k in links if k == j) for j in users]
    room = slack + limit_prices @ max_users - sum(least)
    return {(n, k) for n, k in links if cost[n, k] - least[k] <= room}, lower


def propagate_bounds(links, old, claimed, demand, gain, max_users):
    lower = np.maximum(old, claimed)
    heard, choices = 1 + lower @ gain, np.bincount([k for _, k in links])
    fixed = [{k for m, k in links if m == n and choices[k] == 1} for n in range(len(old))]
    for n, users in enumerate(fixed):
        assert lower[n] <= min(1, max(old[n], sum(demand[n, k] * heard[k] for k in users)))
    load = demand * (heard + gain * (1 - lower)[:, None])
    return {
        (n, k)
        for n, k in links
        if sum(load[n, j] for j in fixed[n] | {k}) <= 1 and len(fixed[n] | {k}) <= max_users[n]
    }, lower


def check_exactly(network, proof):
    gain = exact(network.gain) * exact(network.budget)[:, None] / exact(network.noise)
    target, vectors = Fraction(proof.bound), exact(proof.vectors)
    assert (np.delete(gain, proof.stations, axis=0) < target).all()
    gain = gain[proof.stations]
    problem = target / (1 + target) / gain, gain, network.max_users[proof.stations].astype(object)
    nothing = exact(np.zeros(len(gain)))
    stack = [(set(zip(*np.nonzero(gain >= target), strict=True)), nothing)]
    for kind, first, second in proof.steps:
        links, lower = stack.pop()
        infeasible = len({k for _, k in links}) < network.num_users
        if kind == 0:
            assert infeasible
        elif kind > 2:
            chosen = set(np.flatnonzero(vectors[second])) if kind > 5 else {second}
            only = {(n, k) for n, k in links if k != first or n in chosen}
            children = [(links - {(n, first) for n in chosen}, lower), (only, lower)]
            stack += children if kind in (3, 6) else children[::-1]
        elif infeasible:
            stack.append((links, lower))
        elif kind == 1:
            limit_prices = vectors[second] if second >= 0 else nothing
            stack.append(fix_by_reduced_cost(links, lower, vectors[first], limit_prices, *problem))
        else:
            stack.append(propagate_bounds(links, lower, vectors[first], *problem))
    assert not stack


@pytest.mark.parametrize("max_users", [2, 9])
def test_trees_hold_in_exact_arithmetic(max_users):
    kinds = set()
    for seed in range(12):
        network = fc.scenarios.hetnet(macros=2, picos_per_macro=2, users=9, snr_db=seed, seed=seed)
        network = network.replace(max_users=max_users)
        proof = fc.solve(network).certificate
        if isinstance(proof, TreeCertificate) and len(proof.steps) < 60:
            check_exactly(network, proof)
            kinds |= set(proof.steps[:, 0].tolist())
    assert kinds >= {0, 1, 2, 3}


@pytest.mark.usefixtures("full_strategy")
def test_branches_on_whole_sites_hold_in_exact_arithmetic(tune):
    tune(BLOCKS, fewest_witnesses=1)
    tune(ENUMERATION, most_associations=1)
    random, kinds = np.random.default_rng(0), set()
    for _ in range(12):
        gain = np.tile(10 ** random.normal(0, 0.5, (3, 6)), (2, 1)) * random.uniform(0.9, 1, (6, 6))
        network = fc.Network(gain, budget=1, noise=1)
        result = fc.solve(network)
        assert fc.verify(network, result).upper_bound >= brute_force(network) * (1 - 1e-8)
        proof = result.certificate
        if isinstance(proof, TreeCertificate) and len(proof.steps) < 90:
            check_exactly(network.replace(max_users=6), proof)
            kinds |= set(proof.steps[:, 0].tolist())
    assert kinds >= {6, 7}
