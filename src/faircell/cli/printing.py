"""Plain text and JSON for the commands. Users' names are printed as text, never as markup."""

from __future__ import annotations

import json
import re
import shlex
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from faircell.report.parts import Summary, Table

ARGUMENTS: ContextVar[Sequence[str]] = ContextVar("arguments", default=())

_PLAIN_WORD = re.compile(r"[\w./\\:=+-]+")
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
# So that a number can be copied from the terminal into a program.
_PLAIN_SIGNS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{NO-BREAK SPACE}": " ", "∞": "inf"})


def command_line() -> str:
    """The running command, quoted for a shell."""
    return quoted(["faircell", *ARGUMENTS.get()])


def quoted(words: Sequence[str]) -> str:
    """Words as they are typed into this system's shell."""
    if sys.platform != "win32":
        return shlex.join(words)
    # Double quotes are the ones that both cmd and PowerShell know.
    return " ".join(
        word if _PLAIN_WORD.fullmatch(word) else '"' + word.replace('"', '""') + '"'
        for word in words
    )


def say(text: str = "") -> None:
    """Print a line of the answer, on standard output."""
    print(_printable(text, sys.stdout))


def tell(text: str) -> None:
    """Print a line that is not part of the answer, on standard error."""
    print(_printable(text, sys.stderr), file=sys.stderr, flush=True)


def _printable(text: str, stream: Any) -> str:
    """A name from a file must neither steer the terminal nor fail in its encoding."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return _CONTROL_CHARACTERS.sub("?", text).encode(encoding, "replace").decode(encoding)


def print_facts(facts: Iterable[tuple[str, str]]) -> None:
    """Print labelled lines. A terminal gets long ones wrapped; a pipe gets one line a fact."""
    rows = list(facts)
    indent = max(len(label) for label, _ in rows) + 2
    for label, text in rows:
        line = f"{label:<{indent}}{text}"
        if sys.stdout.isatty():
            width = max(min(shutil.get_terminal_size().columns, 100), indent + 20)
            line = textwrap.fill(
                line, width, subsequent_indent=" " * indent, break_on_hyphens=False
            )
        say(line)


def print_summary(summary: Summary, stored: Iterable[Path]) -> None:
    """Print an answer's figures, facts, notes and tables."""
    facts = [("Network", summary.title)]
    for label, value, remark in summary.figures:
        facts.append((label, (f"{value} ({remark})" if remark else value).translate(_PLAIN_SIGNS)))
    facts += [*summary.facts, *(("Note", note) for note in summary.notes)]
    print_facts(facts + [("Stored in", str(path)) for path in stored])
    for table in summary.tables.values():
        say()
        print_table(table)


def print_table(table: Table) -> None:
    """Print aligned columns, text to the left and numbers to the right, with units beneath."""
    columns = []
    for column in table.columns:
        name, _, unit = column.heading.removesuffix(")").partition(" (")
        cells = column.cells[: table.most_printed]
        if column.numeric:
            cells = [cell.translate(_PLAIN_SIGNS) or "-" for cell in cells]
        cells = [name[:1].lower() + name[1:], unit, *cells]
        width = max(map(len, cells))
        columns.append(
            [cell.rjust(width) if column.numeric else cell.ljust(width) for cell in cells]
        )
    for line in zip(*columns, strict=True):
        if any(map(str.strip, line)):
            say("  ".join(line).rstrip())
    if rest := len(table.columns[0].cells) - (len(columns[0]) - 2):
        say(f"and {rest} more; --output lists them all.")


def print_json(value: Any) -> None:
    """Print strict JSON: arrays as lists, and null for what is not finite."""
    from faircell.io.formats.records import plain

    print(json.dumps(plain(value), allow_nan=False))
