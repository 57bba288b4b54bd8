"""A `Summary` as plain text, as JSON, and as a notebook's HTML. `page.py` makes the page of it."""

from __future__ import annotations

import io
import re
import textwrap
from collections.abc import Iterable, Sequence
from html import escape

from faircell.answer import Fact
from faircell.report.kinds import summarise
from faircell.report.parts import Summary, Table

# Signs are plain, so that a number can be copied into a program.
_PLAIN_SIGNS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{NO-BREAK SPACE}": " ", "∞": "inf"})
_NO_LIMIT = 10**6  # as a console's size, so that Rich neither wraps nor cuts a table


def as_text(answer: object) -> str:
    """What `print(answer)` shows."""
    heading, facts, tables = _brief(answer)
    lines = [heading, *(f"  {line}" for line in fact_lines(facts))]
    return "\n\n".join(["\n".join(lines), *map(table_text, tables)])


def as_html(answer: object) -> str:
    """What a notebook shows."""

    def rows(cells: Iterable[Iterable[str]], tag: str = "td", style: str = "") -> str:
        cell = f"<{tag}{style}>{{}}</{tag}>"
        return "".join(f"<tr>{''.join(cell.format(escape(x)) for x in row)}</tr>" for row in cells)

    heading, facts, tables = _brief(answer)
    parts = [
        f"<caption>{escape(heading)}</caption>" + rows(facts, style=" style='text-align:left'")
    ]
    for table in tables:
        head = rows([[column.heading for column in table.columns]], "th")
        parts.append(head + rows(zip(*(column.cells for column in table.columns), strict=True)))
    return "".join(f"<table>{part}</table>" for part in parts)


def as_json(summary: Summary) -> dict[str, object]:
    """The key `summary` of `--json`. The tables' numbers are among the answer's own keys."""
    lines = [{"label": label, "text": text} for label, text in all_facts(summary)]
    headline = summary.headline.translate(_PLAIN_SIGNS)
    return {"title": summary.title, "headline": headline, "lines": lines}


def all_facts(summary: Summary) -> list[Fact]:
    """The figures, the facts and the notes, each as a label and its text."""
    figures = [
        (label, (f"{value} ({remark})" if remark else value).translate(_PLAIN_SIGNS))
        for label, value, remark in summary.figures
    ]
    return [*figures, *summary.facts, *(("Note", note) for note in summary.notes)]


def fact_lines(facts: Sequence[Fact], width: int | None = None) -> list[str]:
    """Labels with their texts aligned. Each takes one line, unless it is wrapped to a `width`."""
    indent = max((len(label) for label, _ in facts), default=0) + 2
    lines = [f"{label:<{indent}}{_one_line(text)}" for label, text in facts]
    if width is None:
        return lines
    wrapper = textwrap.TextWrapper(
        max(width, indent + 20), subsequent_indent=" " * indent, break_on_hyphens=False
    )
    return [wrapper.fill(line) for line in lines]


def table_text(table: Table) -> str:
    """Aligned columns, text to the left and numbers to the right, with units beneath the names."""
    from rich.console import Console
    from rich.table import Table as RichTable
    from rich.text import Text

    grid, columns = RichTable.grid(padding=(0, 2)), []
    for column in table.columns:
        grid.add_column(justify="right" if column.numeric else "left")
        name, _, unit = column.heading.removesuffix(")").partition(" (")
        cells = column.cells[: table.most_printed]
        if column.numeric:
            cells = [cell.translate(_PLAIN_SIGNS) or "-" for cell in cells]
        columns.append([name[:1].lower() + name[1:], unit, *cells])
    for row in filter(any, zip(*columns, strict=True)):
        # Rich reads markup in a string, but not in a `Text`.
        grid.add_row(*(Text(_one_line(cell)) for cell in row))
    text, size = io.StringIO(), _NO_LIMIT
    Console(file=text, width=size, height=size, color_system=None, force_jupyter=False).print(grid)
    lines = [line.rstrip() for line in text.getvalue().splitlines()]
    if rest := len(table.columns[0].cells) - (len(columns[0]) - 2):
        lines.append(f"and {rest} more; --output lists them all.")
    return "\n".join(lines)


def _brief(answer: object) -> tuple[str, list[Fact], list[Table]]:
    """A heading, the facts and the tables, without the long lists that `to_frame()` gives."""
    summary = summarise(answer, None)
    heading = " of ".join(filter(None, [type(answer).__name__, summary.title]))
    tables = [table for table in summary.tables.values() if table.most_printed is None]
    return heading, all_facts(summary), tables


def _one_line(text: str) -> str:
    """A tab or a line break in a user's name must not break the alignment."""
    return re.sub(r"\s", " ", text)
