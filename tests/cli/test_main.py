import os
import subprocess
import sys
import warnings

import numba
import pytest

import faircell as fc
from faircell.cli.main import COMMANDS, main
from faircell.cli.printing import say


def modules_after(*arguments):
    """The packages that a fresh process has loaded once the command is done."""
    program = (
        "import sys; from faircell.cli.main import main; status = main(sys.argv[1:]);"
        "print(*sys.modules, file=sys.stderr); sys.exit(status)"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    run = subprocess.run(
        [sys.executable, "-c", program, *arguments],
        capture_output=True,
        text=True,
        check=True,
        env=environment,
    )
    return set(run.stderr.split())


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_is_listed_and_has_help(command, capsys):
    assert main([]) == 0
    assert f"\n  {command} " in capsys.readouterr().out
    assert main([command, "--help"]) == 0
    assert f"Usage: faircell {command}" in capsys.readouterr().out


def test_help_loads_nothing_heavy():
    assert not modules_after("--help") & {"numba", "scipy", "pandas", "matplotlib"}


def test_a_plain_solve_loads_no_tables_or_plots():
    assert not modules_after("solve") & {"scipy.sparse", "pandas", "matplotlib", "rich.table"}


def test_a_misspelt_command_or_option_is_bad_input(capsys):
    assert main(["slove"]) == main(["solve", "--gpa", "1"]) == 2
    errors = capsys.readouterr().err
    assert "'solve'" in errors
    assert "--gap" in errors


@pytest.mark.parametrize(
    ("raised", "status", "message"),
    [
        (fc.InputError("[red]bad[/red]"), 2, "Error: [red]bad[/red]\n"),
        (PermissionError(13, "Permission denied", "a.csv"), 2, "a.csv: Permission denied"),
        (MemoryError(), 2, "memory"),
        (KeyboardInterrupt(), 130, ""),
    ],
)
def test_failures_are_messages_with_a_status(raised, status, message, monkeypatch, capsys):
    def failing(*arguments, **options):
        raise raised

    monkeypatch.setattr(fc, "solve", failing)
    assert main(["solve"]) == status
    printed = capsys.readouterr()
    assert printed.out == ""
    assert message in printed.err


def solve_after(step, monkeypatch):
    """Run `faircell solve`, with this step in the place of the solver's own work."""
    result = fc.solve(fc.scenarios.example())
    monkeypatch.setattr(fc, "solve", lambda *_, **options: (step(), result)[1])
    assert main(["solve"]) == 0


def test_a_notice_is_a_sentence_on_standard_error(monkeypatch, capsys):
    solve_after(lambda: warnings.warn(fc.Notice("Averaged."), stacklevel=1), monkeypatch)
    assert capsys.readouterr().err == "Note: Averaged.\n"


@pytest.mark.parametrize("terminal", [True, False])
def test_compiling_is_announced_once_and_only_on_a_terminal(terminal, monkeypatch, capsys):
    def double(value):
        return 2 * value

    double.__module__ = "faircell.kernels"
    compiled = numba.njit(double)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    solve_after(lambda: (compiled(1), compiled(1.0)), monkeypatch)
    assert capsys.readouterr().err.count("Compiling") == terminal


def test_a_name_cannot_steer_the_terminal(capsys):
    say("cell\x1b[2J\r7")
    assert capsys.readouterr().out == "cell?[2J?7\n"


@pytest.mark.parametrize(
    ("words", "says"),
    [
        ("assess", "points (the built-in example)"),
        ("study hetnet --set macros=1 --set users=4 --draws 2 --workers 1", "dlsuma"),
    ],
)
def test_the_page_is_written_though_the_reader_of_the_output_has_left(words, says, tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-u", "-m", "faircell", *words.split(), "--report", "a.html"]
    ended = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, text=True, cwd=tmp_path)
    os.close(writing)
    assert "Traceback" not in ended.stderr
    assert says in (tmp_path / "a.html").read_text(encoding="utf-8")
