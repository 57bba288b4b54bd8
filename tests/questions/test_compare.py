import numpy as np
import pytest

import faircell as fc
from faircell import solving
from tests.oracle import brute_force, random_network

NETWORK = fc.Network([[9, 6, 2, 1], [1, 2, 1.5, 4]], budget=[4, 1], noise=1)


def test_every_method_is_run_or_says_why_not_and_the_optimum_leads():
    comparison = fc.compare(NETWORK)
    assert {*comparison.results, *comparison.skipped} == set(fc.METHODS)
    of_others = {"wmmse", "fp", "water-filling", "mrt", "rzf"}
    assert set(comparison.skipped) == {"hungarian", "aufp", *of_others}
    optimum = brute_force(NETWORK)
    assert comparison.best.method == "optimal"
    assert optimum <= comparison.upper_bound <= optimum * 1.0002
    for row in comparison.rows():
        below = 10 * np.log10(optimum / fc.solve(NETWORK, row["method"]).objective)
        assert row["below_best_db"] == pytest.approx(below, abs=1e-3)


def test_rates_are_shannons_and_in_megabits_with_a_bandwidth():
    rates = np.log2(1 + fc.solve(NETWORK, "full-power").sinr)
    for bandwidth, scale, unit in ((None, 1, "bit/s/Hz"), (20e6, 20, "Mbit/s")):
        comparison = fc.compare(NETWORK.replace(bandwidth_hz=bandwidth), methods=["full-power"])
        row = comparison.to_frame().iloc[0]
        assert comparison.rate_unit == unit
        assert row.sum_rate == pytest.approx(scale * rates.sum())
        assert row.fifth_percentile_rate == pytest.approx(scale * np.percentile(rates, 5))


def test_a_method_asked_for_by_name_is_not_skipped_silently():
    limited = random_network(0, rules=("max_users",))
    assert "max_users" in fc.compare(limited).skipped["dlsuma"]
    with pytest.raises(fc.InputError, match="max_users"):
        fc.compare(limited, methods=["optimal", "dlsuma"])


def test_what_no_method_accepts_is_an_error():
    with pytest.raises(fc.InputError, match="drop_uncovered"):
        fc.compare(fc.Network([[1, 0]], budget=1, noise=1))
    with pytest.raises(fc.InputError, match="time_limit"):
        fc.compare(NETWORK, time_limit=-1)


def test_ctrl_c_carries_the_methods_run_so_far(monkeypatch):
    solve = solving.solve

    def interrupted_search(network, method, **options):
        if method == "search" and network is NETWORK:
            raise fc.Interrupted(solve(network, method, **options))
        return solve(network, method, **options)

    monkeypatch.setattr(solving, "solve", interrupted_search)
    with pytest.raises(fc.Interrupted) as stop:
        fc.compare(NETWORK, methods=["optimal", "search", "max-snr"])
    assert set(stop.value.result.results) == {"search", "max-snr"}
