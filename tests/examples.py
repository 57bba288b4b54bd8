"""Run the examples of a page of the manual, from top to bottom.

A block with `title="name.ext"` is written to that file, `python` blocks share one namespace, and
lines of `bash` blocks that start with `faircell ` must exit with status 0. Blocks in any other
language are not run.
"""

import re
import shlex
import subprocess
import sys
import textwrap
from pathlib import Path
from typing import NamedTuple

from faircell.cli.main import main

ROOT = Path(__file__).resolve().parents[1]
FENCED = re.compile(r"^ *(`{3,})(\w*)([^\n]*)\n(.*?)^ *\1 *$", re.MULTILINE | re.DOTALL)


class Block(NamedTuple):
    language: str
    attributes: str
    body: str
    line: int


def blocks(text):
    return [
        Block(found[2], found[3], textwrap.dedent(found[4]), text.count("\n", 0, found.start(4)))
        for found in FENCED.finditer(text)
    ]


def run_blocks(some_blocks, page):
    namespace = {"__name__": "__main__"}
    for language, attributes, body, first_line in some_blocks:
        if title := re.search(r'title="([^"]+\.\w+)"', attributes):
            Path(title[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(title[1]).write_text(body, encoding="utf-8")
        if language == "python":
            # Padded, so that a traceback names the page's own line.
            exec(compile("\n" * first_line + body, str(page), "exec"), namespace)
        elif language == "bash":
            for line in body.replace("\\\n", " ").splitlines():
                if line.startswith("faircell "):
                    assert run_command(line) == 0, f"{page}: {line}"


def run_command(line):
    """In this process, which is quicker, unless the line needs a shell."""
    if not re.search(r"[|&;<>$*]", re.sub(r"'[^']*'| #.*", "", line)):
        return main(shlex.split(line, comments=True)[1:])
    script = f'faircell() {{ {shlex.quote(sys.executable)} -m faircell "$@"; }}\n{line}'
    return subprocess.run(["bash", "-o", "pipefail", "-c", script], timeout=600).returncode
