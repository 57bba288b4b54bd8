"""An answer has one summary, which `print`, the command, its JSON and the page all show."""

import dataclasses
import html
import json
import math

import pytest

import faircell as fc
from faircell.cli.main import main

MARKUP, LONG, WIDE = "[bold]a[/bold] :smile: <i>", "b" * 150, "基地局"
NETWORK = fc.Network(
    [[9, 6, 2, 1], [1, 2, 1.5, 4], [1, 1, 8, 1]],
    budget=1,
    noise=1,
    bandwidth_hz=2e7,
    station_names=[MARKUP, LONG, WIDE],
)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    fc.write(NETWORK, "net.json")

    def run(command, *options):
        assert main([command, "net.json", *options]) == 0
        return capsys.readouterr().out

    return run


def squeezed(text):
    return [" ".join(line.split()) for line in text.splitlines()]


@pytest.mark.parametrize("command", ["solve", "share", "compare", "explain", "assess", "plan"])
def test_the_terminal_the_json_and_the_page_say_the_same(run, tmp_path, command):
    summary = json.loads(run(command, "--json"))["summary"]
    printed = squeezed(run(command, "--report", "page.html", "--report-names"))
    page = html.unescape((tmp_path / "page.html").read_text("utf-8"))
    page = page.replace("\N{MINUS SIGN}", "-").replace("\N{NO-BREAK SPACE}", " ")
    assert printed[0] == f"Network {summary['title']}"
    assert summary["headline"].split(". ")[0] in page
    for line in summary["lines"]:
        if line["label"] != "Time":
            assert f"{line['label']} {line['text']}" in printed
            assert line["text"].split(" (")[0] in page


@pytest.mark.parametrize("command", ["solve", "share", "compare"])
def test_printing_an_answer_shows_the_commands_lines(run, command):
    printed = squeezed(run(command, "--output", "answer.json"))
    heading, *lines = squeezed(str(fc.read_result("answer.json")))
    assert heading in ("Result", "Frame", "Comparison")
    assert len(lines) >= 5
    assert [line for line in lines if line not in printed] == []


def test_a_table_keeps_names_as_text_and_is_never_cut(run, monkeypatch):
    for name, value in {"COLUMNS": "40", "FORCE_COLOR": "1", "TERM": "dumb"}.items():
        monkeypatch.setenv(name, value)
    heading, *rows = run("share").split("\n\n")[1].splitlines()
    by_name = {row.split("  ")[0]: row for row in rows}
    assert by_name.keys() == {MARKUP, LONG, WIDE}
    # Each of the wide characters takes two columns.
    assert len(heading) == len(by_name[LONG]) == len(by_name[MARKUP]) == len(by_name[WIDE]) + 3


def test_a_notebook_shows_names_as_text():
    shown = fc.explain(NETWORK, fc.solve(NETWORK))._repr_html_()
    assert html.escape(MARKUP) in shown
    assert "<i>" not in shown
    assert "max-snr</td>" in fc.compare(NETWORK)._repr_html_()


@pytest.mark.parametrize("utility", ["max-min", "sum-rate", "product-sinr"])
@pytest.mark.parametrize(("bound", "shown"), [(0, "0"), (1.2345611, "1.23457"), (math.inf, "none")])
def test_any_bound_is_printed_and_never_rounded_down(utility, bound, shown):
    result = dataclasses.replace(fc.solve(NETWORK), utility=utility, objective=0, upper_bound=bound)
    assert any(line.startswith(f"Upper bound {shown}") for line in squeezed(str(result)))
