import io
import json
import shlex
import sys
from dataclasses import fields

import pytest

from faircell.cli import inputs
from faircell.cli.main import main
from faircell.io.options import Options

MESSY = "AP1,AP2,AP3,room\n-60,100,100,1\n-72,-65,100,2\n100,100,100,2\n"


def test_inspect_suggests_a_command_that_assesses_a_survey(tmp_path, capsys):
    path = tmp_path / "my survey.csv"
    path.write_text(MESSY)
    assert main(["inspect", path, "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["unheard_stations"], facts["uncovered_users"]) == (["AP3"], ["2"])
    assert [round(level) for level in facts["levels"]] == [-72, -65, -60]
    assert "--values rx-dbm --columns 'AP*' --missing 100" in facts["command"]
    assert facts["command"].startswith("faircell assess")
    assert main(shlex.split(facts["command"])[1:]) == 0


def test_inspect_suggests_solve_for_gains_and_assess_for_sites(tmp_path, capsys):
    (tmp_path / "gains.csv").write_text("A,B\n1e-9,2e-8\n0,0\n")
    (tmp_path / "xy.csv").write_text("x,y\n0,0\n300,400\n")
    model = ["--stations", tmp_path / "xy.csv", "--path-loss", "uma"]
    for words, verb in ((["gains.csv"], "solve"), (["xy.csv", *model], "assess")):
        assert main(["inspect", tmp_path / words[0], *words[1:], "--json"]) == 0
        command = shlex.split(json.loads(capsys.readouterr().out)["command"])
        assert (command[1], main(command[1:])) == (verb, 0)
        capsys.readouterr()


def test_inspect_never_overrides_an_option_that_was_given(tmp_path, capsys):
    (tmp_path / "a.csv").write_text("A,B\n95,120\n101,99.5\n")
    assert main(["inspect", tmp_path / "a.csv", "--values", "rx-dbm"]) == 2
    assert "--values loss-db" in capsys.readouterr().err


def test_inspect_says_what_it_guessed_and_keeps_what_was_given(tmp_path, capsys):
    (tmp_path / "a.csv").write_text(MESSY)
    assert main(["inspect", tmp_path / "a.csv", "--noise=-90dBm"]) == 0
    guessed, command = capsys.readouterr().out.partition("Guessed")[2].split("To assess it")
    assert "--missing 100" in guessed and "--noise" not in guessed
    assert "--noise=-90dBm" in command


def test_inspect_fails_on_a_file_that_no_option_can_mend(tmp_path, capsys):
    (tmp_path / "a.csv").write_text("A,A\n-60,-70\n")
    assert main(["inspect", tmp_path / "a.csv"]) == 2
    assert 'columns called "A"' in capsys.readouterr().err


def test_every_keyword_of_read_is_an_option_of_the_commands():
    keywords = {field.name for field in fields(Options)} - {"budget_dbm", "noise_dbm"}
    assert set(inputs._parameters()) == keywords


def test_inspect_prints_any_name_on_a_stream_that_cannot_encode_it(tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_text("user,北,süd,備考\n甲,-60,,x\n乙,-70,,y\n丙,,,z\n", "utf-8")
    streams = {name: io.TextIOWrapper(io.BytesIO(), "cp1252") for name in ("stdout", "stderr")}
    for name, stream in streams.items():
        monkeypatch.setattr(sys, name, stream)
    assert main(["inspect", tmp_path / "a.csv"]) == 0
    for stream in streams.values():
        stream.seek(0)
    answer = streams["stdout"].read()
    assert "reach nobody: süd" in answer and "cannot be served: ?" in answer
    assert 'the column(s) "??" are not used' in streams["stderr"].read()


@pytest.mark.parametrize(("platform", "mark"), [("win32", '"'), ("linux", "'")])
def test_inspect_quotes_for_the_systems_shell(tmp_path, monkeypatch, capsys, platform, mark):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my survey.csv").write_text(MESSY)
    main(["inspect", "my survey.csv"])  # Libraries must not be imported under a false platform.
    capsys.readouterr()
    monkeypatch.setattr(sys, "platform", platform)
    assert main(["inspect", "my survey.csv"]) == 0
    guessed, command = capsys.readouterr().out.partition("Guessed")[2].split("To assess it")
    assert f"assess {mark}my survey.csv{mark} --values rx-dbm --columns {mark}AP*{mark}" in command
    assert f"--columns {mark}AP*{mark}" in guessed


def test_a_name_can_neither_steer_the_terminal_nor_start_a_line(tmp_path, capsys):
    (tmp_path / "a.json").write_text(json.dumps({"a": [-60, -70], "b\x1b[2J\nc": [None, None]}))
    assert main(["inspect", tmp_path / "a.json"]) == 0
    assert "reach nobody: b?[2J c\n" in capsys.readouterr().out
