import itertools

import numpy as np
import pytest
from scipy.sparse import csr_array

import faircell as fc
from faircell.questions import dropping
from tests.oracle import KINDS, brute_force, random_network, sinr_by_definition

RULES = ("allowed", "max_users", "weights", "signal_gain")
RULE_SETS = [(), *((rule,) for rule in RULES), RULES]


def best_choice(network, count):
    everyone = range(network.num_users)
    choices = itertools.combinations(everyone, network.num_users - count)
    return max(brute_force(network.select_users(list(kept))) for kept in choices)


def without_weakest(network, count):
    signal = (network.gain * network.budget[:, None] / network.noise).max(axis=0)
    return network.select_users(np.sort(np.argsort(signal, kind="stable")[count:]))


@pytest.mark.parametrize("rules", RULE_SETS, ids="+".join)
def test_the_users_kept_get_their_proved_optimum_and_among_few_choices_the_best_is_found(rules):
    for seed, kind in enumerate(KINDS):
        network = random_network(seed, kind, rules, most_users=6)
        count = int(0.4 * network.num_users)
        posed = network.replace(gain=csr_array(network.gain)) if seed % 3 == 0 else network
        result = fc.solve(posed, outage=0.4)
        proved, best = fc.verify(posed, result), best_choice(network, count)
        assert result.status == ("optimal" if best else "infeasible"), (seed, kind)
        if best:
            assert proved.users_left_out <= count
            kept = network.select_users(result.served)
            assert result.objective == pytest.approx(brute_force(kept), rel=1e-4), (seed, kind)
            assert not result.power[~result.served].any()
            assert result.objective >= 0.999 * best, (seed, kind)


@pytest.mark.parametrize("rules", RULE_SETS, ids="+".join)
def test_local_search_alone_nearly_always_finds_the_best_choice(rules, monkeypatch):
    monkeypatch.setattr(dropping, "FEW_CHOICES", 0)
    hits = []
    for seed in range(10):
        network = random_network(seed, "unequal-noise", rules, most_users=6)
        best = best_choice(network, int(0.4 * network.num_users))
        hits.append(fc.solve(network, outage=0.4).objective >= 0.999 * best)
    assert sum(hits) >= 9


def test_the_user_to_drop_is_not_always_the_weakest():
    # The weakest user is alone on its island; the third is torn between two loud stations.
    gain = [[20, 0, 0, 0], [0, 900, 800, 1], [0, 1, 800, 900]]
    network = fc.Network(gain, budget=1, noise=1, user_names=["far", "west", "torn", "east"])
    result = fc.solve(network, outage=0.25)
    assert result.served.tolist() == [True, True, False, True]
    assert "They are: torn." in result.notes[-1]
    assert result.user_names == network.user_names


def test_nobody_is_dropped_in_vain():
    twins = fc.Network(np.kron(np.eye(2), [[3, 2]]), budget=1, noise=1)
    assert fc.solve(twins, outage=0.25).served.all()
    assert "leaves nobody out" in fc.solve(twins, outage=0.2).notes[-1]


@pytest.mark.parametrize(("outage", "users", "count"), [(0.29, 100, 29), (0.05, 39, 1), (1, 4, 3)])
def test_the_share_is_rounded_down_and_somebody_stays(outage, users, count):
    network = fc.Network([np.arange(1.0, users + 1)], budget=1, noise=1)
    assert (~fc.solve(network, "max-snr", outage=outage).served).sum() == count


def test_users_whom_nobody_covers_go_first():
    network = fc.Network([[0, 5, 0, 4, 0.1]], budget=1, noise=1)
    assert fc.solve(network, outage=0.4).served.tolist() == [False, True, False, True, True]
    assert fc.solve(network, outage=0.6).served.tolist() == [False, True, False, True, False]
    with pytest.raises(fc.InputError, match="leaves out only 1"):
        fc.solve(network, outage=0.2)


@pytest.mark.parametrize("few_choices", [0, 64])
def test_outage_makes_room_under_limits_on_users_or_says_that_it_cannot(few_choices, monkeypatch):
    monkeypatch.setattr(dropping, "FEW_CHOICES", few_choices)
    network = fc.Network([[0, 9, 8, 7, 0], [0, 0, 0, 0, 1]], budget=1, noise=1, max_users=1)
    fits, too_few = fc.solve(network, outage=0.6), fc.solve(network, outage=0.4)
    assert fits.served[4]
    assert fc.verify(network, fits).objective == pytest.approx(1)
    assert too_few.status == "infeasible"
    assert fc.verify(network, too_few).upper_bound == 0


@pytest.mark.parametrize("method", [name for name, row in fc.METHODS.items() if not row.utility])
def test_every_method_does_at_least_as_well_as_without_the_weakest(method):
    network = fc.scenarios.hetnet(macros=9, picos_per_macro=1, users=20, snr_db=10, seed=2)
    result = fc.solve(network, method, outage=0.15)
    assert (result.method, fc.verify(network, result).users_left_out) == (method, 3)
    assert result.sinr == pytest.approx(
        sinr_by_definition(network, result.association, result.power)
    )
    assert result.objective >= fc.solve(without_weakest(network, 3), method).objective * (1 - 1e-4)


def test_the_same_seed_gives_the_same_choice():
    first, second = (fc.solve(fc.scenarios.example(), outage=0.1, seed=3) for _ in range(2))
    assert np.array_equal(first.power, second.power)


def test_ctrl_c_while_choosing_carries_a_verifiable_result_of_the_whole_network(monkeypatch):
    solve, network = fc.solve, fc.scenarios.example()

    def interrupt_with_the_dummy_station(part, *arguments, **options):
        if part.num_stations > network.num_stations:
            raise KeyboardInterrupt
        return solve(part, *arguments, **options)

    monkeypatch.setattr("faircell.solving.solve", interrupt_with_the_dummy_station)
    with pytest.raises(fc.Interrupted) as stop:
        solve(network, outage=0.05)
    assert stop.value.result.stop_reason == "interrupted"
    assert fc.verify(network, stop.value.result).users_left_out == 3


def test_the_curve_rises_from_the_plain_optimum_and_every_point_verifies():
    network = fc.scenarios.example()
    curve = fc.outage_curve(network, 0.08, points=4)
    assert curve.dropped.tolist() == curve.to_frame().dropped.tolist() == [0, 2, 4, 6]
    assert curve.min_sinr_db[0] == pytest.approx(fc.solve(network).min_sinr_db)
    assert (np.diff(curve.min_sinr_db) > 0).all()
    assert all(fc.verify(network, result).gap <= 1e-4 for result in curve.results)


@pytest.mark.parametrize("city", ["munich", "florence"])
def test_in_the_cities_it_beats_any_allocation_without_the_weakest(city, shared):
    network = fc.read(shared / "data" / "ray-traced" / f"{city}.npz")
    bound = fc.upper_bound(without_weakest(network, 20), "relaxation").value
    assert fc.solve(network, "search", outage=0.05).objective > bound
