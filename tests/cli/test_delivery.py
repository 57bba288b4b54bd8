"""What every command that gives an answer does with it."""

import json
import logging
import sys

import pytest

import faircell as fc
from faircell.cli.main import main

CALLS = {"compare": "compare", "share": "share_time", "explain": "explain", "plan": "plan"}


@pytest.fixture
def file(tmp_path):
    fc.write(fc.scenarios.hetnet(macros=2, users=12, seed=1), tmp_path / "network.npz")
    return tmp_path / "network.npz"


@pytest.mark.parametrize("command", [*CALLS, "solve", "assess"])
def test_json_holds_the_whole_answer_as_npz_does(file, tmp_path, command):
    assert main([command, file, "-o", tmp_path / "a.json", "-o", tmp_path / "a.npz"]) == 0
    tables = [fc.read_result(tmp_path / name).to_frame() for name in ("a.json", "a.npz")]
    assert tables[0].equals(tables[1])


@pytest.mark.parametrize("command", ["verify", "explain"])
def test_a_stored_assessment_is_not_taken_for_a_result(file, tmp_path, capsys, command):
    assert main(["assess", file, "--output", tmp_path / "a.npz"]) == 0
    assert main([command, file, tmp_path / "a.npz"]) == 2
    assert capsys.readouterr().err.startswith("Error:")


@pytest.mark.parametrize(("flags", "drawn"), [([], True), (["--no-progress"], False)])
@pytest.mark.parametrize(("command", "name"), CALLS.items())
def test_a_terminal_gets_progress_unless_it_is_declined(
    file, monkeypatch, command, name, flags, drawn
):
    asked, call = [], getattr(fc, name)

    def watched(*arguments, progress, **options):
        asked.append(progress)
        return call(*arguments, **options)

    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(fc, name, watched)
    assert main([command, file, *flags]) == 0
    assert asked == [drawn]


@pytest.mark.parametrize(("command", "name"), [*CALLS.items(), ("solve", "solve")])
def test_verbose_shows_the_log_on_standard_error_for_that_run_alone(
    file, monkeypatch, capsys, command, name
):
    call, logger = getattr(fc, name), logging.getLogger("faircell")

    def logged(*arguments, **options):
        logger.info("a line of the log")
        return call(*arguments, **options)

    monkeypatch.setattr(fc, name, logged)
    before = logger.level, [*logger.handlers]
    for flags, count in [(["--verbose"], 1), ([], 0)]:
        assert main([command, file, "--json", *flags]) == 0
        printed = capsys.readouterr()
        assert json.loads(printed.out)["summary"]
        assert printed.err.count("a line of the log") == count
        assert (logger.level, logger.handlers) == before
