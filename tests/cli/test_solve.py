"""`solve`, and the commands that read what it stores."""

import dataclasses
import json
import signal
import sys

import numpy as np
import pytest

import faircell as fc
from faircell.cli.main import main
from faircell.runtime.log import Log
from tests.oracle import brute_force

NETWORK = fc.Network(
    [[9, 6, 2, 1, 0.05], [1, 2, 1.5, 4, 0.02]],
    budget=[4, 1],
    noise=1,
    station_names=["macro", "[pico]"],
    user_names=["ann", "bo", "cy", "di", "basement"],
)
MIMO = ["--antennas", "32", "--pilot-power", "2", "--station-noise", "1"]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run the command beside net.json, insist on its status, and return what it printed."""
    monkeypatch.chdir(tmp_path)
    fc.write(NETWORK, "net.json")

    def run(*arguments, status=0):
        found = main(arguments)
        printed = capsys.readouterr()
        assert found == status, printed.err
        return json.loads(printed.out) if "--json" in arguments else printed.out + printed.err

    return run


def test_the_summary_tells_what_a_person_came_for(run):
    text = run("solve", "net.json")
    optimum, strongest = brute_force(NETWORK), fc.solve(NETWORK, "max-snr").min_sinr
    assert f"{10 * np.log10(optimum):.2f} dB" in text
    assert f"{10 * np.log10(optimum / strongest):+.2f} dB" in text
    for expected in ("optimal (proved)", "Left to gain", "station [pico]", "Time"):
        assert expected in text
    assert "Sheer numbers" not in text


def test_without_a_file_it_solves_the_example_and_the_result_verifies(run):
    assert "built-in example" in run("solve", "-o", "r.json", "-o", "r.csv")
    assert "Verified" in run("verify", "r.json")
    assert "Not verified" in run("verify", "net.json", "r.json", status=1)


def test_a_crowd_of_survey_points_is_pointed_out(run):
    gain = 10 ** np.random.default_rng(0).uniform(2, 4, (3, 300))
    fc.write(fc.Network(gain, budget=1, noise=1), "crowd.npz")
    assert "Sheer numbers" in run("solve", "crowd.npz", "--method", "dlsuma")


def test_json_holds_the_results_fields_without_the_certificate(run):
    shown = run("solve", "net.json", "--json")
    assert {field.name for field in dataclasses.fields(fc.Result)} - set(shown) == {"certificate"}
    assert shown["min_sinr"] == pytest.approx(brute_force(NETWORK), rel=1e-4)


@pytest.mark.parametrize(
    "edit",
    [
        lambda stored: stored.update(upper_bound=0.9 * stored["upper_bound"]),
        lambda stored: stored.update(min_sinr=2 * stored["min_sinr"]),
        lambda stored: stored.update(power=[2 * power for power in stored["power"]]),
        lambda stored: stored["station_names"].reverse(),
    ],
)
def test_an_edited_result_fails_verification(edit, run, tmp_path):
    run("solve", "net.json", "-o", "r.json")
    assert run("verify", "net.json", "r.json", "--json")["verified"]
    stored = json.loads((tmp_path / "r.json").read_text())
    edit(stored)
    (tmp_path / "r.json").write_text(json.dumps(stored))
    assert not run("verify", "net.json", "r.json", "--json", status=1)["verified"]


def test_without_a_certificate_verify_says_what_it_could_not_check(run):
    run("solve", "net.json", "--no-certificate", "-o", "r.json")
    assert "only the allocation" in run("verify", "net.json", "r.json")


def test_a_node_limit_stops_early_and_a_start_is_not_lost(run):
    best = run("solve", "--json", "-o", "r.json")
    assert "node limit" in run("solve", "--node-limit", "1", "--gap", "1e-9")
    restarted = run("solve", "--start", "r.json", "--time-limit", "0.2", "--json")
    assert restarted["min_sinr"] >= best["min_sinr"] * (1 - 1e-8)


def test_ctrl_c_prints_and_stores_the_best_so_far(run, monkeypatch):
    network = fc.scenarios.hetnet(macros=16, picos_per_macro=2, users=400, snr_db=10, seed=1)
    fc.write(network, "hard.npz")
    drawn = Log.show

    def interrupt_once(limits, describe):
        """At the first line of progress from a tree."""
        if not describe().endswith(" 0 nodes"):
            monkeypatch.setattr(Log, "show", drawn)
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Log, "show", interrupt_once)
    assert "Ctrl-C" in run("solve", "hard.npz", "--gap", "1e-9", "-o", "r.json", status=130)
    assert fc.verify(network, fc.read_result("r.json")).upper_bound is not None


@pytest.mark.parametrize(
    ("terminal", "flags", "drawn"),
    [(True, [], True), (True, ["--no-progress"], False), (False, [], False)],
)
def test_progress_is_for_terminals_only(terminal, flags, drawn, run, monkeypatch):
    asked, result = [], fc.solve(NETWORK)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr(fc, "solve", lambda _, progress, **rest: asked.append(progress) or result)
    run("solve", "net.json", *flags)
    assert asked == [drawn]


def test_targets_set_the_exit_status_and_their_proof_verifies(run):
    assert run("solve", "net.json", "--target=-15dB", "--json")["sinr"] == pytest.approx(
        [10**-1.5] * 5
    )
    text = run("solve", "net.json", "--target", "3dB", "-o", "r.json", status=1)
    assert f"by {3 - 10 * np.log10(brute_force(NETWORK)):.1f}"[:-1] in text
    assert "proved out of reach" in text
    assert "Verified" in run("verify", "net.json", "r.json")


def test_rules_that_cannot_be_kept_exit_with_1(run):
    assert "infeasible" in run("solve", "net.json", "--max-users", "2", status=1)


def test_outage_names_who_is_left_out_and_what_is_proved(run):
    text = run("solve", "net.json", "--outage", "20%", "-o", "r.json")
    assert "1 of 5: user basement" in text
    assert "not the choice" in text
    assert run("verify", "net.json", "r.json", "--json")["users_left_out"] == 1
    assert "basement" not in run("explain", "net.json", "r.json")
    curve = run("solve", "net.json", "--outage", "0.4", "--outage-curve", "--json")["outage_curve"]
    assert [point["dropped"] for point in curve] == [0, 1, 2]
    assert "40.0%" in run("solve", "net.json", "--outage", "0.4", "--outage-curve")


@pytest.mark.parametrize("budget", ["user_budget", "total_budget"])
def test_the_uplink_is_the_librarys_and_verifies(budget, run):
    flags = ["--uplink", f"--{budget.replace('_', '-')}", "23dBm", "--station-noise", "10mW"]
    assert "uplink" in run("solve", "net.json", *flags, "-o", "r.json")
    expected = fc.solve_uplink(NETWORK, **{budget: 10**-0.7}, station_noise=0.01)
    assert fc.read_result("r.json").min_sinr == pytest.approx(expected.min_sinr)
    assert "in the uplink" in run("verify", "net.json", "r.json")


def test_the_uplink_does_not_ask_for_the_downlinks_powers(run, tmp_path):
    (tmp_path / "loss.csv").write_text("user,a,b\nx,80,100\ny,105,85\n")
    flags = ["--uplink", "--user-budget", "23dBm", "--station-noise=-100dBm"]
    run("solve", "loss.csv", "--values", "loss-db", *flags, "-o", "r.json")
    run("verify", "loss.csv", "r.json", "--values", "loss-db")
    (tmp_path / "levels.csv").write_text("user,a,b\nx,-60,-80\ny,-85,-65\n")
    assert "--budget" in run("solve", "levels.csv", "--values", "rx-dbm", *flags, status=2)


def test_antennas_give_the_librarys_network_in_every_command(run):
    arrays = fc.massive_mimo(NETWORK, antennas=32, pilot_power=2, station_noise=1)
    optimum = pytest.approx(brute_force(arrays), rel=1e-4)
    assert run("solve", "net.json", *MIMO, "-o", "r.json", "--json")["min_sinr"] == optimum
    assert run("verify", "net.json", "r.json", *MIMO, "--json")["objective"] == optimum
    assert run("compare", "net.json", *MIMO, "--json")["methods"][0]["objective"] == optimum
    assert 10 ** (run("explain", "net.json", *MIMO, "--json")["objective_db"] / 10) == optimum


def test_compare_lists_methods_rates_and_what_it_skipped(run, tmp_path):
    text = run("compare", "net.json", "--bandwidth", "20MHz", "-o", "table.csv")
    for expected in ("below optimum", "Mbit/s", "full-power", "hungarian, aufp: "):
        assert expected in text
    assert (tmp_path / "table.csv").read_text().splitlines()[1].startswith("optimal,optimal,")
    chosen = run("compare", "net.json", "--methods", "max-snr, dlsuma", "--json")
    assert {row["method"] for row in chosen["methods"]} == {"max-snr", "dlsuma"}


def test_explain_names_the_user_in_the_basement(run):
    text = run("explain", "net.json", "--error-db", "1")
    assert text.splitlines()[-5].startswith("basement")
    assert "errors of 1 dB" in text


@pytest.mark.parametrize("command", ["solve", "compare"])
def test_the_report_says_how_to_run_it_again(command, run, tmp_path):
    run(command, "net.json", "--report", "page.html")
    assert f"faircell {command} net.json" in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--method dlsumma", 'Did you mean "dlsuma"'),
        ("--method dlsuma --node-limit 5", "--node-limit does not apply"),
        ("--outage 5", "5% or 0.05"),
        ("--outage-curve", "--outage 10%"),
        ("--user-budget 1W", "needs --uplink"),
        ("--uplink", "--station-noise"),
        ("--uplink --outage 5%", "does not apply to --uplink"),
        ("--uplink --user-budget 23 --station-noise=-95dBm", "23dBm"),
        ("--precoding zero-forcing", "needs --antennas"),
        ("--antennas 8", "--pilot-power"),
        ("--output net.json", "is an input"),
        ("--output result.txt", "must end in"),
        ("--output nowhere/result.json", "does not exist"),
        ("--report page.pdf", ".html"),
        ("--start net.json", "not a stored result"),
    ],
)
def test_bad_options_are_refused_with_the_fix(arguments, message, run):
    assert message in run("solve", "net.json", *arguments.split(), status=2)
