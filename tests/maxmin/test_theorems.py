"""The theorems that the methods rest on, each against brute force or another solver."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

import faircell as fc
from tests import oracle

seeds = st.integers(0, 10**6)


def square_network(seed, lift_db):
    """As many stations as users, each user with one link lifted, so that about half reach 0 dB."""
    random = np.random.default_rng(seed)
    size = int(random.integers(2, 5))
    level_db = random.normal(5, 6, (size, size))
    level_db[random.permutation(size), np.arange(size)] += lift_db
    budget, noise = 10 ** random.uniform(-0.5, 0.5, (2, size))
    return fc.Network(10 ** (level_db / 10), budget=budget, noise=noise)


def uplink_by_brute_force(network, station_noise, budget):
    """The best association's value, as the inverse of the largest Perron root over the limits."""
    users, best = np.arange(network.num_users), 0.0
    limits = np.eye(len(users)) / budget
    for association in oracle.all_associations(network):
        own = network.gain[association, users]
        coupling = network.gain[association] / own[:, None] - np.eye(len(users))
        floor = station_noise[association] / own
        extended = coupling + floor[None, :, None] * limits[:, None, :]
        best = max(best, 1 / np.abs(np.linalg.eigvals(extended)).max())
    return best


@given(seeds, st.sampled_from(["plain", "high-snr", "ties", "one-station"]))
def test_an_sinr_of_one_over_m_allows_at_most_m_users_a_station(seed, kind):
    network = oracle.random_network(seed, kind)
    results = [fc.solve(network, method) for method in ("optimal", "dlsuma", "max-snr")]
    results += [fc.power_control(network, each) for each in oracle.all_associations(network)[::20]]
    for result in results:
        sinr = oracle.sinr_by_definition(network, result.association, result.power).min()
        assert np.bincount(result.association).max() <= np.ceil(1 / sinr)


def test_an_association_that_reaches_one_is_the_unique_best_matching():
    reached = 0
    for seed in range(60):
        network = square_network(seed, 8)
        associations, users = oracle.all_associations(network), np.arange(network.num_users)
        matchings = np.array(list(itertools.permutations(users)))
        weights = np.log(network.gain[matchings, users]).sum(axis=1)
        for association in associations[oracle.association_values(network, associations) >= 1]:
            reached += 1
            assert matchings[weights >= weights.max() - 1e-9].tolist() == [association.tolist()]
    assert 20 <= reached < 60


def test_five_methods_agree_when_any_of_them_reaches_one():
    reached = 0
    for seed in range(60):
        network = square_network(seed, 8)
        methods = ("hungarian", "aufp", "dlsum", "dlsuma", "optimal")
        results = [fc.solve(network, method) for method in methods]
        optimum = oracle.brute_force(network)
        assert [result.min_sinr >= 1 for result in results] == [optimum >= 1] * len(methods)
        for result in results[:2]:
            fc.verify(network, result)
            assert any("out of reach" in note for note in result.notes) == (optimum < 1)
            assert result.status == "optimal" or optimum < 1
        if optimum >= 1:
            reached += 1
            assert len({result.association.tobytes() for result in results}) == 1
            assert [result.min_sinr for result in results] == pytest.approx([optimum] * 5, 1e-6)
    assert 20 <= reached < 60


@given(
    seeds,
    st.sampled_from([1e-6, 0.01, 0.3, 2.0]),
    st.sampled_from(["jacobi", "gauss-seidel"]),
    st.sampled_from([0, 0, 1, 15]),
    st.sampled_from([0.15, 1.0]),
    st.booleans(),
)
def test_the_auction_ends_within_k_epsilon_of_scipys_assignment(
    seed, epsilon, bidding, spare_stations, density, scaling
):
    random = np.random.default_rng(seed)
    count = int(random.integers(1, 30))
    shape, users = (count + spare_stations, count), np.arange(count)
    heard = random.random(shape) < density
    heard[random.permutation(shape[0])[:count], users] = True
    weight = np.where(
        heard, random.normal(0, 1, shape) + random.normal(0, 2, (shape[0], 1)), -np.inf
    )
    options = {"epsilon": epsilon, "bidding": bidding, "epsilon_scaling": scaling}
    result = fc.solve(fc.Network(np.exp(weight), budget=1, noise=1), "aufp", **options)
    best = weight[linear_sum_assignment(weight, maximize=True)].sum()
    total = weight[result.association, users].sum()
    assert len(set(result.association)) == count
    assert total >= best - count * epsilon
    assert total >= best - 1e-7 or not result.stats["best_matching"]


@given(seeds)
def test_uplink_and_downlink_agree_under_a_sum_budget(seed):
    network = oracle.random_network(seed)  # its noise is 1
    total, users = network.budget.sum(), np.arange(network.num_users)
    downlink = 0.0
    for association in oracle.all_associations(network):
        own = network.gain[association, users]
        coupling = (network.gain[association].T + 1 / total) / own[:, None] - np.eye(len(users))
        downlink = max(downlink, 1 / np.abs(np.linalg.eigvals(coupling)).max())
    uplink = fc.solve_uplink(network, total_budget=total, station_noise=1)
    assert uplink.min_sinr == pytest.approx(downlink, rel=1e-6)
    assert fc.upper_bound(network, "ulsum").value == pytest.approx(downlink, rel=1e-6)


@given(seeds, st.sampled_from(["plain", "zero-gains", "ties", "islands", "high-snr"]))
def test_the_uplink_optimum_equals_brute_force(seed, kind):
    network, random = oracle.random_network(seed, kind), np.random.default_rng(seed)
    noise = 10 ** random.uniform(-1, 1, network.num_stations)
    budget = 10 ** random.uniform(-1, 1, network.num_users)
    result = fc.solve_uplink(network, user_budget=budget, station_noise=noise)
    assert result.min_sinr == pytest.approx(uplink_by_brute_force(network, noise, budget), 1e-6)
    assert result.status == "optimal"
    fc.verify(network, result)


def test_the_uplink_matching_is_optimal_when_it_reaches_one():
    reached = 0
    for seed in range(30):
        network = square_network(seed, 8)
        result = fc.solve_uplink(network, user_budget=1, station_noise=1, method="hungarian")
        optimum = uplink_by_brute_force(network, np.ones(network.num_stations), 1.0)
        assert (result.min_sinr >= 1) == (optimum >= 1)
        if optimum >= 1:
            reached += 1
            assert result.min_sinr == pytest.approx(optimum, rel=1e-6)
    assert 10 <= reached < 30


@given(seeds, st.integers(0, 1))
def test_the_one_to_one_optimum_equals_brute_force_also_below_one(seed, spare_stations):
    network = square_network(seed, 0).replace(max_users=1)
    network = network.select_users(np.arange(network.num_users - spare_stations))
    result, optimum = fc.solve(network, gap=1e-6), oracle.brute_force(network)
    assert result.status == "optimal"
    assert result.min_sinr == pytest.approx(optimum, rel=2e-6)
    assert len(set(result.association)) == network.num_users
    fc.verify(network, result)
