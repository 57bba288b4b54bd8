"""Plain text and JSON for the commands. Users' names are printed as text, never as markup."""

from __future__ import annotations

import json
import re
import shlex
import shutil
import sys
from collections.abc import Iterable, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from faircell.report.parts import Summary

ARGUMENTS: ContextVar[Sequence[str]] = ContextVar("arguments", default=())

_PLAIN_WORD = re.compile(r"[\w./\\:=+-]+")
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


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


def print_summary(summary: Summary, stored: Iterable[Path]) -> None:
    """Print an answer. A terminal gets long lines wrapped, and a pipe gets one line for each."""
    from faircell.report.display import all_facts, fact_lines, table_text

    facts = [("Network", summary.title), *all_facts(summary)]
    facts += [("Stored in", str(path)) for path in stored]
    width = min(shutil.get_terminal_size().columns, 100) if sys.stdout.isatty() else None
    say("\n".join(fact_lines(facts, width)))
    for table in summary.tables.values():
        say(f"\n{table_text(table)}")


def print_json(value: Any) -> None:
    """Print strict JSON: arrays as lists, and null for what is not finite."""
    from faircell.io.formats.records import plain

    print(json.dumps(plain(value), allow_nan=False))
