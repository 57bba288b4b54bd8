import dataclasses
import json

import pandas as pd
import pytest

import faircell as fc
from faircell.cli.main import main
from faircell.report.kinds import summarise

NETWORK = fc.scenarios.hetnet(macros=2, users=300, snr_db=25, seed=1).replace(
    station_names=["<b>hub", "=edge", "a,b", "d", "e", "f"], station_channel=1, bandwidth_hz=2e7
)


@pytest.fixture
def file(tmp_path):
    fc.write(NETWORK, tmp_path / "network.npz")
    return tmp_path / "network.npz"


def test_a_plans_table_is_assessed_as_the_plan_said(file, tmp_path, capsys):
    table, page = tmp_path / "plan.csv", tmp_path / "plan.html"
    options = ["--channels=1,2", "--fixed=a,b", "--fixed=d,e", "--max-changes=2"]
    assert main(["plan", file, *options, "-o", table, "--report", page]) == 0
    text = capsys.readouterr().out
    assert text.splitlines()[1].split()[:2] == ["Verdict", "apply"]
    assert "Mbit/s" in text
    assert "<b>hub" not in page.read_text(encoding="utf-8")
    plan = fc.plan(NETWORK, channels=[1, 2], fixed=[2, 3, 4], max_changes=2)
    assert main(["assess", file, "--settings", table, "--json"]) == 0
    shown = json.loads(capsys.readouterr().out)
    assert (shown["rate"], shown["gain"]) == (plan.after.rate.tolist(), pytest.approx(plan.gain))
    assert len(shown["trouble"]) == len(plan.after.trouble())


@pytest.mark.parametrize("table", ["points", "stations", "trouble"])
def test_assess_writes_the_table_asked_for(file, tmp_path, table):
    outputs = ["-o", tmp_path / "a.csv", "-o", tmp_path / "a.npz", "--report", tmp_path / "a.html"]
    assert main(["assess", file, "--active=30", "--table", table, *outputs]) == 0
    now = fc.read_result(tmp_path / "a.npz")
    expected = now.to_frame() if table == "points" else getattr(now, table)()
    assert pd.read_csv(tmp_path / "a.csv").shape == expected.shape
    assert now.load.sum() == pytest.approx(30)


@pytest.mark.parametrize(
    "words", [["plan", "--channels=1-3"], ["plan", "--change=tilt"], ["assess", "--table=x"]]
)
def test_bad_options_exit_with_status_two(file, capsys, words):
    assert main([*words, file]) == 2
    assert capsys.readouterr().err.startswith("Error:")


def test_a_headline_leads_with_the_verdict_and_calls_a_loss_one():
    plan = fc.plan(NETWORK)
    losing = dataclasses.replace(
        plan, verdict="change-nothing", held_out_gain=-0.033, held_out_range=(-0.1, 0.02)
    )
    assert summarise(losing, NETWORK).headline.startswith("Change nothing: ")
    assert "lose 3.3%" in summarise(losing, NETWORK).headline
    headline = summarise(plan, NETWORK).headline
    assert headline.startswith(f"Lower the power of {plan.num_changes} station")
    assert f"Mbit/s, {plan.held_out_gain:.1%} more" in headline
    assert summarise(fc.plan(NETWORK, held_out=False), None).headline.startswith("Not checked")


@pytest.mark.parametrize("carrier", ["all", "1300"])
def test_a_drive_tests_samples_on_a_much_weaker_cell_are_named(tmp_path, capsys, carrier):
    (tmp_path / "drive.csv").write_text(
        "PCI,EARFCN,RSRP,N1 PCI,N1 EARFCN,N1 RSRP,N2 PCI,N2 EARFCN,N2 RSRP\n"
        "7,1300,-80,8,1300,-90,,,\n"
        "7,1300,-100,8,1300,-91,,,\n"
        "8,1300,-93,7,1300,-90,,,\n"
        "7,6300,-100,7,1300,-110,8,1300,-90\n"
    )
    words = ["assess", tmp_path / "drive.csv", "--carrier", carrier, "--noise=-125dBm", "--json"]
    assert main(words) == 0
    trouble = json.loads(capsys.readouterr().out)["trouble"]
    [row] = [row for row in trouble if row["kind"] == "misserved"]
    assert (row["station"][0], row["other_station"], row["points"]) == ("7", "8", 1)
    assert row["value"] == pytest.approx(9)
