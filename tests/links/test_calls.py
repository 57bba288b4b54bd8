"""Utilities through every call and command: what they give, and what they refuse."""

import json
import subprocess
import sys

import numpy as np
import pytest

import faircell as fc
from faircell.cli.main import main
from faircell.links.parameters import TREES, WORK
from faircell.links.sum_rate import depth_first as tree
from tests.links.problems import UTILITIES, cells, links, value

OTHERS = UTILITIES[1:]


def published_wmmse(network, association, steps):
    """Single antennas, in amplitudes, with a multiplier for each station's budget."""
    channel, weights = np.sqrt(network.gain[association]), network.weights
    own, v = np.diag(channel), np.sqrt((network.budget / np.bincount(association))[association])
    for _ in range(steps):
        u = own * v / (network.noise + v**2 @ channel**2)
        w = 1 / (1 - u * own * v)
        top, bottom = weights * w * u * own, channel**2 @ (weights * w * u**2)
        low, high = np.zeros(network.num_stations), np.full(network.num_stations, 1e3)
        for _ in range(70):
            mu = (low + high) / 2
            v = top / (bottom + mu[association])
            is_over = np.bincount(association, v**2) > network.budget
            low, high = np.where(is_over, mu, low), np.where(is_over, high, mu)
    return v**2


@pytest.mark.parametrize("association", [[0, 1, 2, 3], [0, 1, 1, 2, 3, 3, 3]])
def test_wmmse_makes_the_published_steps(association):
    association = np.array(association)
    allowed = np.arange(4)[:, None] == association
    weights = np.linspace(1, 2, len(association))
    network = cells(4, len(association), 1, allowed=allowed, weights=weights).replace(noise=0.1)
    for steps in (0, 1, 10):
        result = fc.solve(network, "wmmse", utility="sum-rate", steps=steps)
        assert result.power == pytest.approx(published_wmmse(network, association, steps), abs=1e-7)
        assert fc.verify(network, result).upper_bound > result.objective


@pytest.mark.parametrize("utility", UTILITIES)
@pytest.mark.parametrize("kind", ["weights", "everything"])
def test_compare_gives_each_methods_share_of_the_optimum(utility, kind):
    network = links(kind, 4, 1)
    comparison = fc.compare(network, utility=utility)
    assert comparison.best.method == "optimal"
    assert ("wmmse" in comparison.results) == (utility != "max-min")
    assert "dlsuma" in comparison.skipped  # it only chooses stations
    for row, result in zip(comparison.rows(), comparison.results.values(), strict=True):
        reached = value(network, utility, result.association, result.power)
        assert row["share_of_best"] == pytest.approx(reached / comparison.best.objective)
        assert fc.verify(network, result).upper_bound >= comparison.best.objective


@pytest.mark.parametrize("utility", UTILITIES)
@pytest.mark.parametrize("shared", [None, [0.5, 1, 1]])
def test_evaluate_scores_by_the_utility_against_a_joint_bound(utility, shared):
    network, association, power = (
        cells(3, 4, 0, shared_budgets=shared),
        [0, 0, 1, 2],
        np.full(4, 0.25),
    )
    result = fc.evaluate(network, association, power, utility=utility)
    assert result.objective == pytest.approx(value(network, utility, association, power))
    strongest = fc.power_control(network, network.gain.argmax(axis=0), utility=utility)
    assert fc.verify(network, result).upper_bound >= strongest.objective
    with pytest.raises(fc.InputError, match="budget"):
        fc.evaluate(network, association, power * (1.5 if shared else 3), utility=utility)


@pytest.mark.parametrize(
    ("rules", "options", "words"),
    [
        ({}, {"utility": "sumrate"}, "sum-rate"),
        ({}, {"utility": "proportional-fair"}, "share_time"),
        ({}, {"utility": "product-sinr"}, "needs a fixed association"),
        ({"shared_budgets": [1, 1]}, {}, "Shared budgets need a fixed association"),
        ({"shared_budgets": [1, 1]}, {"method": "dlsuma"}, "cannot honour shared_budgets"),
        ({"signal_gain": np.ones((2, 3))}, {"utility": "sum-rate"}, "With signal_gain"),
        ({"max_users": 2}, {"utility": "sum-rate"}, "max_users"),
        ({}, {"utility": "sum-rate", "outage": 0.4}, "about the worst user"),
        ({}, {"utility": "sum-rate", "decide": 1}, "decide is for max-min"),
    ],
)
def test_what_cannot_be_solved_is_refused_with_a_way_out(rules, options, words):
    with pytest.raises(fc.InputError, match=words):
        fc.solve(cells(2, 3, 0, **rules), **options)


def test_questions_about_the_worst_user_refuse_another_utility():
    network = links("plain", 3, 0)
    for call in (
        lambda: fc.explain(network, fc.solve(network, utility="product-sinr")),
        lambda: fc.meet_targets(network, 0.1, utility="sum-rate"),
        lambda: fc.outage_curve(network, utility="sum-rate"),
        lambda: fc.power_control(network, [0, 1, 2], "bisection", utility="sum-rate"),
    ):
        with pytest.raises(fc.InputError, match="max-min"):
            call()


def test_a_large_free_association_gets_a_good_answer_and_a_valid_bound():
    network = fc.scenarios.hetnet(macros=9, users=40)
    result = fc.solve(network, "search", utility="sum-rate", moves=5)
    assert result.objective >= fc.solve(network, "wmmse", utility="sum-rate").objective
    assert fc.verify(network, result).upper_bound > result.objective
    again = fc.solve(network, "search", utility="sum-rate", moves=0, start=result, seed=1)
    assert again.objective >= result.objective * (1 - 1e-12)


def test_too_many_links_are_shortlisted_for_the_sum_rate_and_otherwise_refused():
    network = cells(2, 3001, 0)
    result = fc.solve(network, "search", utility="sum-rate", moves=2)
    alone = np.log2(1 + (network.gain / network.noise).max())
    assert fc.verify(network, result).objective >= alone * (1 - 1e-12)
    with pytest.raises(fc.InputError, match="at most 3,000"):
        fc.power_control(network, result.association, utility="product-sinr")


@pytest.mark.parametrize("utility", UTILITIES)
def test_no_time_at_all_still_gives_a_checked_answer(utility):
    network = links("everything", 600, 0)
    result = fc.solve(network, utility=utility, time_limit=0)
    assert result.stop_reason == "time_limit"
    assert fc.verify(network, result).objective > 0


def test_ctrl_c_keeps_the_best_so_far(monkeypatch):
    grow, network = tree.explore, links("plain", 40, 0)

    def interrupted(*arguments):
        grow(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(tree, "explore", interrupted)
    with pytest.raises(fc.Interrupted) as stop:
        fc.solve(network, utility="sum-rate")
    assert stop.value.result.stop_reason == "interrupted"
    assert fc.verify(network, stop.value.result).gap < np.inf


def test_a_run_repeats_exactly():
    first, second = (fc.solve(links("self", 9, 0), utility="sum-rate") for _ in range(2))
    assert np.array_equal(first.power, second.power)
    assert np.array_equal(first.certificate.cut, second.certificate.cut)


def test_max_min_loads_none_of_this():
    code = (
        "import sys, faircell as fc; fc.solve(fc.scenarios.example(), 'max-snr');"
        "fc.solve(fc.Network.from_links([[1, .1], [.2, 1]], budget=1, noise=1));"
        "assert not [name for name in sys.modules if 'faircell' in name and 'utilities' in name]"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("budget", [{"user_budget": 2}, {"total_budget": 3}])
def test_the_uplink_with_signal_gain_is_the_best_of_all_associations(budget):
    network = cells(2, 3, 0)
    network = network.replace(signal_gain=30 * network.gain[::-1])
    result = fc.solve_uplink(network, station_noise=[0.5, 2], **budget)
    rows = np.eye(3) / 2 if "user_budget" in budget else np.ones((1, 3)) / 3
    best = 0
    for stations in map(list, np.ndindex(2, 2, 2)):
        signal = network.signal_gain[stations, range(3)][:, None]
        noise = np.array([0.5, 2])[stations]
        systems = ((network.gain[stations] + np.outer(noise, row)) / signal for row in rows)
        best = max(best, 1 / max(abs(np.linalg.eigvals(system)).max() for system in systems))
    assert result.objective == pytest.approx(best, rel=1e-8)
    assert fc.verify(network, result).gap < 1e-8


@pytest.mark.parametrize("utility", UTILITIES)
def test_the_commands_solve_store_verify_and_report(tmp_path, monkeypatch, capsys, utility):
    monkeypatch.chdir(tmp_path)
    network = links("everything", 4, 1)
    arrays = {name: getattr(network, name) for name in ("gain", "noise", "budget", "weights")}
    signal = np.diag(network.signal_gain)
    np.savez("links.npz", signal_gain=signal, shared_budgets=network.shared_budgets, **arrays)
    given = ["links.npz", "--links", "--utility", utility]
    assert main(["solve", *given, "-o", "result.npz", "-o", "users.csv", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["utility"] == utility
    assert printed["rate"] == pytest.approx(fc.solve(network, utility=utility).rate)
    assert main(["verify", *given[:2], "result.npz", "--require-gap", "1e-4"]) == 0
    page = ["--report", "page.html"] * (utility in ("max-min", "sum-rate"))
    assert main(["compare", *given, *page]) == 0
    assert ("100.00%" in capsys.readouterr().out) == (utility in OTHERS)


def test_the_command_solves_the_uplink_of_massive_mimo(tmp_path, capsys):
    arrays = ["--antennas", "8", "--pilot-power", "1W", "--station-noise", "1W"]
    stored = str(tmp_path / "up.json")
    assert main(["solve", "--uplink", "--user-budget", "1W", *arrays, "-o", stored]) == 0
    assert main(["verify", stored, *arrays]) == 0
    assert main(["solve", "--uplink", "--utility", "sum-rate"]) == 2
    assert "--utility does not apply" in capsys.readouterr().err


@pytest.mark.parametrize("rules", [{}, {"shared_budgets": np.full((1, 12), 0.4)}])
@pytest.mark.parametrize("limit", [{}, {"node_limit": 301}, {"memory_limit_mb": 0.01}])
def test_the_sum_rates_tree_in_many_subtrees_is_one_proof_on_any_threads(rules, limit, tune):
    network = fc.scenarios.interference_channel(pairs=12, snr_db=20, seed=3).replace(**rules)
    whole = fc.solve(network, utility="sum-rate", gap=1e-2)
    tune(WORK, each_call=20_000)
    tune(TREES, unsplit_work=10_000)
    one, many = (
        fc.solve(network, utility="sum-rate", gap=1e-2, threads=count, **limit) for count in (1, 3)
    )
    assert np.array_equal(one.certificate.cut, many.certificate.cut)
    assert not np.array_equal(one.certificate.node, whole.certificate.node)
    assert whole.objective <= fc.verify(network, many).upper_bound == one.upper_bound
    assert many.stats["nodes"] <= limit.get("node_limit", np.inf)
    assert limit or many.status == "optimal"


PAIRS = fc.scenarios.interference_channel(pairs=5, seed=2)


def test_a_method_that_has_one_utility_defaults_to_it(capsys):
    answers = [
        fc.solve(PAIRS, "wmmse"),
        fc.solve_many([PAIRS], "wmmse", workers=1)[0],
        fc.compare(PAIRS, methods=["wmmse"]).best,
    ]
    wanted = fc.solve(PAIRS, "wmmse", utility="sum-rate").objective
    assert {(each.utility, each.objective) for each in answers} == {("sum-rate", wanted)}
    assert fc.study([PAIRS], methods=["wmmse"], workers=1).to_frame()["objective"][0] == wanted
    assert fc.solve(PAIRS, "wmmse", utility="max-min").utility == "max-min"
    assert main(["solve", "--method", "wmmse"]) == 0
    assert "Sum rate" in capsys.readouterr().out


def test_on_fixed_links_compare_has_one_row_for_all_that_only_choose_stations():
    comparison = fc.compare(PAIRS, utility="sum-rate")
    assert set(comparison.results) == {
        "optimal",
        "search",
        "wmmse",
        "water-filling",
        "full-power",
        "max-snr",
    }
    assert "same as max-snr" in comparison.skipped["dlsuma"]


@pytest.mark.parametrize("powers", [np.full(5, 0.3), np.ones(5), np.full((3, 5), 0.5)])
def test_powers_in_the_place_of_an_association_point_to_their_keyword(powers):
    with pytest.raises(fc.InputError, match="power="):
        fc.evaluate(PAIRS, powers)


@pytest.mark.parametrize("seed", range(4))
def test_targets_under_shared_budgets_take_the_least_power_or_are_refuted(seed):
    gain = np.random.default_rng(seed).exponential(size=(5, 5)) + 9 * np.eye(5)
    network = fc.Network.from_links(
        gain, noise=1, shared_budgets=[[1, 1, 1, 0, 0], [0, 0, 1, 2, 2]]
    )
    best, own = fc.solve(network).objective, np.diag(gain.diagonal())
    met, missed = (fc.meet_targets(network, share * best) for share in (0.9, 1.01))
    assert met.power == pytest.approx(np.linalg.solve(own / (0.9 * best) - (gain - own).T, [1] * 5))
    assert (met.status, missed.status) == ("feasible", "infeasible")
    assert fc.verify(network, met).objective >= 1 > fc.verify(network, missed).upper_bound
    fewer = fc.meet_targets(network, 1.01 * best, outage=0.2)
    assert (fewer.served.sum(), fc.verify(network, fewer).objective >= 1) == (4, True)
