import numpy as np
import pytest

import faircell as fc
from tests import oracle


def networks():
    for seed, (users, snr_db) in enumerate([(18, 0), (18, 30), (11, 15), (1, 10)]):
        yield fc.scenarios.hetnet(
            macros=9, picos_per_macro=1, users=users, snr_db=snr_db, seed=seed
        )
    random = np.random.default_rng(0)
    for shape in [(8, 8), (9, 6), (12, 10)]:  # ties, and users with a single choice
        gain = random.integers(1, 4, shape) * (random.random(shape) < 0.4) + np.eye(*shape)
        yield fc.Network(gain, budget=random.integers(1, 3, shape[0]), noise=0.1)
    yield fc.Network([[9, 1], [2, 8]], budget=0.3, noise=1e-9, weights=[1, 2])


@pytest.mark.parametrize("network", list(networks()))
@pytest.mark.parametrize("options", [{}, {"epsilon": 0.05, "epsilon_scaling": False}])
def test_without_noise_the_agents_reach_the_compiled_result(network, options):
    run, compiled = fc.simulate_aufp(network, **options), fc.solve(network, "aufp", **options)
    assert np.array_equal(run.result.association, compiled.association)
    assert run.auction_rounds == compiled.stats["rounds"]
    assert run.result.objective == pytest.approx(compiled.objective, rel=1e-7)
    assert run.result.status == compiled.status
    assert (run.pilot_power <= network.budget).all()
    fc.verify(network, run.result)


@pytest.mark.parametrize("network", list(networks()))
def test_with_noise_they_stop_with_a_matching_within_budget(network):
    run = fc.simulate_aufp(network, measurement_noise_db=1, seed=3)
    result = run.result
    assert result.notes == ()  # no limit on rounds was met
    assert len(set(result.association)) == network.num_users
    assert (result.station_power <= network.budget).all()
    assert (run.pilot_power <= network.budget).all()
    true_sinr = oracle.sinr_by_definition(network, result.association, result.power)
    assert result.sinr == pytest.approx(true_sinr)
    assert result.objective >= 0.85 * fc.power_control(network, result.association).objective


def test_the_seed_fixes_the_errors():
    network = next(networks())
    first, again, other = (
        fc.simulate_aufp(network, measurement_noise_db=1, seed=seed).result.power
        for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_the_trace_has_a_row_for_each_round():
    network = next(networks())
    run = fc.simulate_aufp(network)
    assert run.to_frame().shape == (run.auction_rounds + 1, network.num_stations)
    assert run.pilot_power == pytest.approx(np.exp(-run.prices))
    assert (run.unmatched[0], run.unmatched[-1]) == (network.num_users, 0)
    assert (len(run.min_sinr), run.min_sinr[-1]) == (run.power_rounds + 1, run.result.min_sinr)


def test_a_lone_user_costs_the_messages_of_the_protocol():
    run = fc.simulate_aufp(fc.Network([[3.0]], budget=2, noise=1), epsilon_scaling=False)
    # Epsilon, a bid and its answer; then a need, its forwarding and the maximum.
    assert (run.rounds, run.messages, run.result.min_sinr) == (2, 6, pytest.approx(6))


def test_max_rounds_ends_a_price_war_and_says_so():
    network = fc.Network([[1, 1, 1], [1, 1, 1], [0.01] * 3], budget=1, noise=1)
    run = fc.simulate_aufp(network, epsilon_scaling=False, max_rounds=50)
    assert sorted(run.result.association) == [0, 1, 2]
    assert run.auction_rounds < 100
    assert "max_rounds" in run.result.notes[0]
