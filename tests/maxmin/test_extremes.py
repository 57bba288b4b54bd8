"""Networks at the edge of floating point, and of the solver's paths."""

import dataclasses
import itertools

import numpy as np
import pytest
import scipy.sparse as sp

import faircell as fc
from tests.oracle import brute_force, random_network

pytestmark = pytest.mark.usefixtures("either_strategy")

RULES = ("allowed", "max_users", "weights", "signal_gain")
EVERY_CHOICE_OF_RULES = [rules for n in range(5) for rules in itertools.combinations(RULES, n)]


def extreme_network(seed, rules):
    """Under 10,000 associations, gains over up to twelve decades, and SNRs up to 1e15."""
    random = np.random.default_rng(seed)
    stations = int(random.integers(2, 7))
    users = int(random.integers(2, {2: 9, 3: 7}.get(stations, 6)))
    gain = 10 ** random.uniform(-random.uniform(2, 12), 0, (stations, users))
    fields = {}
    if "allowed" in rules:
        fields["allowed"] = random.random(gain.shape) < 0.7
        fields["allowed"][random.integers(stations, size=users), np.arange(users)] = True
    if "max_users" in rules:
        fields["max_users"] = -(-users // stations)
    if "weights" in rules:
        fields["weights"] = 10 ** random.uniform(-5, 2, users)
    if "signal_gain" in rules:
        fields["signal_gain"] = gain * 10 ** random.uniform(0, 8, gain.shape)
    noise = 10 ** -(random.uniform(6, 15) - random.uniform(0, 3, users))
    return fc.Network(gain, budget=1, noise=noise, **fields)


@pytest.mark.parametrize("rules", EVERY_CHOICE_OF_RULES, ids="+".join)
def test_small_networks_are_proved_however_extreme(rules):
    for seed in range(70):
        network = extreme_network(seed, rules)
        result, optimum = fc.solve(network, time_limit=None), brute_force(network)
        if optimum == 0:
            assert (result.status, fc.verify(network, result).upper_bound) == ("infeasible", 0)
            continue
        fc.verify(network, result, require_gap=1e-4)
        assert result.objective * (1 - 1e-6) <= optimum <= result.upper_bound * (1 + 1e-6)


@pytest.mark.parametrize(("name", "optimum"), [("gives-up", 1.09137), ("slow-5x5", 732.476)])
def test_the_reported_tiny_networks_are_proved_in_few_nodes(shared, name, optimum):
    network = fc.read(shared / "faults" / "solver" / f"{name}.json")
    result = fc.solve(network, node_limit=1000)
    assert fc.verify(network, result, require_gap=1e-4).objective == pytest.approx(optimum, 1e-5)


@pytest.fixture(scope="module")
def listed():
    for seed in range(500):
        result = fc.solve(network := extreme_network(seed, RULES))
        if len(getattr(result.certificate, "association", ())) > 5:
            return network, result
    raise AssertionError("No network needed a list of cases.")


@pytest.mark.parametrize("suffix", ["json", "npz", "mat"])
def test_a_list_of_cases_is_stored_whole(listed, suffix, tmp_path):
    fc.write(listed[1], tmp_path / f"result.{suffix}")
    fc.verify(listed[0], fc.read_result(tmp_path / f"result.{suffix}"), require_gap=1e-4)


def test_a_list_with_a_case_missing_or_a_lower_bound_is_rejected(listed):
    network, result = listed
    proof = result.certificate
    forged = [
        {"association": np.delete(proof.association, n, 0), "power": np.delete(proof.power, n, 0)}
        for n in range(len(proof.power))
    ]
    forged += [{"bound": proof.bound * 0.999}, {"power": proof.power / 2}]
    forged += [{"users": np.zeros_like(proof.users)}, {"association": proof.association[:, ::-1]}]
    for changes in forged:
        tampered = dataclasses.replace(result, certificate=dataclasses.replace(proof, **changes))
        with pytest.raises(fc.VerificationError):
            fc.verify(network, tampered)


def test_one_busy_station_among_hundreds_of_lone_ones_sets_the_optimum():
    gain = sp.block_diag([np.full((1, 3), 100.0), 100 * sp.eye_array(610)])
    result = fc.solve(
        network := fc.Network(gain, budget=1, noise=1), time_limit=None, node_limit=9000
    )
    assert fc.verify(network, result, require_gap=1e-4).objective == pytest.approx(100 / 203)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(16))
def test_hundreds_of_islands_do_as_well_as_the_worst_of_them(seed):
    rules = EVERY_CHOICE_OF_RULES[seed]
    kinds = ("plain", "high-snr", "one-station", "one-user")
    islands = [random_network(100 * seed + n, kinds[(seed + n) % 4], rules) for n in range(6)]
    islands = [island for island in islands if brute_force(island) > 0]
    optimum = min(map(brute_force, islands))
    while sum(island.num_stations for island in islands) < 1300:
        islands += islands[1:]
    fields = {}
    for name in ("gain", "budget", "noise", *rules):
        parts = [getattr(island, name) for island in islands]
        fields[name] = sp.block_diag(parts) if parts[0].ndim == 2 else np.concatenate(parts)
    result = fc.solve(network := fc.Network(**fields), time_limit=None, node_limit=2000)
    proved = fc.verify(network, result)
    assert proved.objective * (1 - 1e-8) <= optimum <= proved.upper_bound * (1 + 1e-8)


def test_a_tighter_gap_never_gives_a_worse_answer():
    for seed in range(3):
        network = fc.scenarios.hetnet(macros=30, users=125, snr_db=15, seed=seed)
        usual = fc.solve(network, time_limit=None).objective
        for gap in (9.9e-5, 1e-5):
            assert fc.solve(network, gap=gap, time_limit=None).objective >= usual


@pytest.mark.parametrize("spare", [-1, 0, 40])
def test_a_large_network_is_seated_within_its_limits_or_proved_too_full(spare):
    network = fc.scenarios.hetnet(macros=70, users=2100 - spare, seed=1, strongest=20)
    result = fc.solve(network := network.replace(max_users=10), time_limit=0)
    assert fc.verify(network, result).upper_bound == 0 or result.objective > 0
    assert (result.status == "infeasible") == (spare < 0)


@pytest.mark.parametrize("seed", [14, 49, 302, 381])
def test_a_bound_from_prices_over_many_decades_leaves_room_for_the_checkers_rounding(seed):
    random = np.random.default_rng(seed)
    gain, weights = 10 ** random.uniform(-8, 13, (6, 19)), 10 ** random.uniform(-2, 2, 19)
    network = fc.Network(gain, budget=1, noise=1, weights=weights)
    fc.verify(network, fc.solve(network, time_limit=0.1))
