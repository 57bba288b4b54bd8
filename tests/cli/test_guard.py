"""No command writes over one of its inputs, or twice to one file."""

import inspect
import sys
from importlib import import_module
from pathlib import Path

import pytest

import faircell as fc
from faircell.cli.guard import Writes
from faircell.cli.main import COMMANDS, main

READ = "g.csv --values gain --budget 1 --noise 0.1"
ANSWERING = ["solve", "compare", "share", "explain"]
SMALL = "study hetnet --set macros=1 --set users=3 --draws 2 --methods max-snr --workers 1"
# A command line whose output is {}, and the input that it must not replace.
CLASHES = [
    *((f"{name} {READ} -o {{}}", "g.csv") for name in ANSWERING),
    *((f"{name} page.html --report {{}}", "page.html") for name in [*ANSWERING, "study"]),
    *(
        (f"solve {READ} --{flag} side.csv -o {{}}", "side.csv")
        for flag in ("stations", "users", "pins", "forbid", "weights", "max-users", "target")
    ),
    (f"solve {READ} --start r.npz -o {{}}", "r.npz"),
    (f"explain {READ} r.npz -o {{}}", "r.npz"),
    ("generate side.csv -o {}", "side.csv"),
    (f"study {READ} --summary {{}}", "g.csv"),
    (f"study {READ} --users side.csv --summary {{}}", "side.csv"),
    ("study r.npz --labels {}", "r.npz"),
    ("study plans/study.toml --summary {}", "g.csv"),
    ("study plans/study.toml --summary {}", "side.csv"),
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("g.csv", "side.csv", "page.html", "r.npz"):
        Path(name).write_text("user,a,b\nx,9,1\ny,1,4\n")
    Path("plans").mkdir()
    Path("plans/study.toml").write_text('file = "../g.csv"\n[input]\nusers = "../side.csv"\n')


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.fixture
def refusal(capsys):
    """The error of a command line, which must have left every file as it was."""

    def run(line):
        before = contents()
        assert main(line.split()) == 2
        assert contents() == before
        return capsys.readouterr().err

    return run


@pytest.mark.parametrize("link", [None, Path.symlink_to, Path.hardlink_to])
@pytest.mark.parametrize(("line", "victim"), CLASHES)
def test_an_input_is_never_an_output_under_any_name(line, victim, link, refusal):
    name = f"other{Path(victim).suffix}" if link else f"plans/../{victim}"
    if link:
        link(Path(name), victim)
    assert f"{name} is an input" in refusal(line.format(name))


def test_a_study_file_is_an_input(refusal):
    Path("s.csv").symlink_to("plans/study.toml")
    assert "is an input" in refusal("study plans/study.toml --summary s.csv")


def test_a_file_on_standard_input_is_an_input(refusal, monkeypatch):
    with Path("g.csv").open() as stream:
        monkeypatch.setattr(sys, "stdin", stream)
        assert "is an input" in refusal("solve - --values gain --budget 1 --noise 1 -o g.csv")


@pytest.mark.parametrize(
    "line",
    [
        "solve -o new.csv -o ./plans/../new.csv",
        *(f"{name} -o new.csv --report link.html" for name in ANSWERING),
        f"{SMALL} -o new.csv --summary new.csv",
        f"{SMALL} --summary new.csv --report link.html",
        "reproduce --draws 2 -o plans",
    ],
)
def test_two_outputs_are_never_one_file(line, refusal):
    Path("link.html").symlink_to("new.csv")
    Path("plans/claims.csv").symlink_to("figure1.csv")
    assert "are one file" in refusal(line)


def test_a_studys_own_files_are_kept_but_its_folder_may_take_a_summary(refusal):
    assert main(f"{SMALL} -o rows".split()) == 0
    part = next(Path("rows").glob("part-*"))
    Path("linked.parquet").hardlink_to(part)
    for command in ("study rows", f"{SMALL} -o rows"):
        for path in ("rows/_study.json", part, "linked.parquet", "rows/part-new.parquet"):
            assert "Write to another file" in refusal(f"{command} --summary {path}")
    assert main(["study", "rows", "--summary", "rows/summary.csv"]) == 0
    assert fc.read_study("rows").complete


def test_an_old_output_is_replaced_and_a_word_that_names_a_folder_is_no_input():
    assert main(f"solve {READ} -o side.csv".split()) == 0
    assert "sinr_db" in Path("side.csv").read_text()
    assert [main(f"{SMALL} -o hetnet".split()) for _ in range(2)] == [0, 0]


@pytest.mark.parametrize("name", COMMANDS)
def test_every_path_of_every_command_is_marked_as_written_or_known_to_be_read(name):
    command = getattr(import_module(f"faircell.cli.commands.{name}"), name)
    unmarked = {
        parameter.name
        for parameter in inspect.signature(command, eval_str=True).parameters.values()
        if "Path" in str(parameter.annotation.__origin__)
        and not any(isinstance(mark, Writes) for mark in parameter.annotation.__metadata__)
    }
    assert unmarked <= {"against", "file", "paths", "result", "settings", "start"}
