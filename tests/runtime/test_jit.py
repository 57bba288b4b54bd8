"""Each test runs a small kernel, whose callee is in another file, in a copy of the package."""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import faircell
from faircell.runtime.jit.cache import sources

PACKAGE = Path(faircell.__file__).parent
CALLEE = """
from faircell import certificate
from faircell.runtime.jit.compiler import step

@step
def base():
    return 10 + certificate.CLOSE
"""
CALLER = """
from faircell.core.callee import base
from faircell.runtime.jit.compiler import kernel

@kernel
def total(value):
    return value + base()
"""
RUN = """
import json, sys, time
from faircell.runtime import clock
from faircell.core.caller import total
from faircell.runtime.jit.compiler import announcing
{meanwhile}
said = []
with announcing(lambda: said.append(1)):
    value = total(1)
    assert total(0.5) == value - 0.5
assert clock.now() < time.perf_counter() - 1e-3, "the clock stood still"
tricks = [name for name in ("by_reference", "link_only") if sys.modules.get(JIT + name)]
print(json.dumps([value, len(said), tricks]))
"""
COMPILED, LOADED = 1, 0
both_paths = pytest.mark.parametrize("plain", ["0", "1"])


class Copy:
    def __init__(self, root):
        self.root, self.package, self.plain = root, root / "faircell", "0"
        self.cache = self.package / "core" / "__pycache__"
        shutil.copytree(PACKAGE, self.package, ignore=shutil.ignore_patterns("__pycache__"))
        (self.package / "__init__.py").write_text("")
        (self.package / "core" / "callee.py").write_text(CALLEE)
        (self.package / "core" / "caller.py").write_text(CALLER)

    def run(self, before="", meanwhile="", **variables):
        """The kernel's value, and how often compiling was announced."""
        environment = os.environ | {"PYTHONPATH": str(self.root), "NUMBA_CACHE_DIR": ""}
        environment |= {"FAIRCELL_PLAIN_NUMBA": self.plain, **variables}
        script = f"JIT = 'faircell.runtime.jit.'\n{before}\n{RUN.format(meanwhile=meanwhile)}"
        done = subprocess.run(
            [sys.executable, "-B", "-c", script], env=environment, capture_output=True, text=True
        )
        assert (done.returncode, done.stderr) == (0, "")
        value, announced, self.tricks = json.loads(done.stdout)
        return value, announced

    def edit(self, name, old, new):
        path = self.package / name
        path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")


@pytest.fixture
def copy(tmp_path):
    return Copy(tmp_path)


@both_paths
def test_editing_a_callee_or_a_constant_recompiles_and_leaves_no_stale_files(copy, plain):
    copy.plain = plain
    assert copy.run() == (11, COMPILED)
    assert copy.run() == (11, LOADED)
    first = set(copy.cache.iterdir())
    copy.edit("core/callee.py", "10", "20")
    assert copy.run() == (21, COMPILED)
    copy.edit("certificate.py", "CLOSE = 0", "CLOSE = 5")
    assert copy.run() == (26, COMPILED)
    last = set(copy.cache.iterdir())
    assert (len(last), last & first) == (len(first), set())


def test_a_process_that_outlives_an_upgrade_keeps_its_code_to_itself(copy):
    callee = copy.package / "core" / "callee.py"
    upgrade = f"open({str(callee)!r}, 'a').write('base = step(lambda: 20)')"
    assert copy.run(meanwhile=upgrade) == (11, COMPILED)
    assert not list(copy.cache.glob("*"))
    assert copy.run() == (21, COMPILED)


def test_the_two_paths_keep_their_caches_apart(copy):
    assert (copy.run(), copy.tricks) == ((11, COMPILED), ["by_reference", "link_only"])
    assert (copy.run(FAIRCELL_PLAIN_NUMBA="1"), copy.tricks) == ((11, COMPILED), [])
    assert copy.run() == (11, LOADED)


def zero_the_machine_code(data):
    """Leaves a valid pickle."""
    start = max(data.find(b"\x7fELF"), 0) + 64
    return data[:start] + bytes(400) + data[start + 400 :]


@pytest.mark.parametrize(
    ("plain", "files", "damage"),
    [
        ("0", "*.nbi", lambda data: data[:40]),
        ("1", "*.nbc", lambda data: data[: len(data) // 2]),
        ("0", "*.nbc", zero_the_machine_code),
        ("1", "*.nb*", lambda data: b"\xff" * len(data)),
    ],
)
def test_a_damaged_cache_is_rebuilt(copy, plain, files, damage):
    copy.plain = plain
    copy.run()
    for path in copy.cache.glob(files):
        path.write_bytes(damage(path.read_bytes()))
    assert copy.run() == (11, COMPILED)
    assert copy.run() == (11, LOADED)


@pytest.mark.parametrize(("plain", "room"), [("0", 0), ("0", 2000), ("1", 2000)])
def test_a_disk_that_fills_up_only_costs_time(copy, plain, room):
    pytest.importorskip("resource")
    copy.plain = plain
    copy.run()
    copy.edit("core/callee.py", "10", "20")
    full = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))"
    assert copy.run(meanwhile=full) == (21, COMPILED)
    assert bool(list(copy.cache.glob("*.nbi"))) == bool(room)  # the index fits, and no code does
    assert not list(copy.cache.glob("*.nbc"))
    assert copy.run() == (21, COMPILED)


def test_a_read_only_disk_only_costs_time_even_with_a_damaged_cache(copy):
    read_only = """
def refuse(event, arguments):
    import os
    if event in {events} and (event != "open" or arguments[2] & (os.O_WRONLY | os.O_RDWR)):
        raise OSError(30, "Read-only file system")
sys.addaudithook(refuse)
"""
    copy.run()
    for path in copy.cache.glob("*.nbc"):
        path.write_bytes(b"")
    for events in (["os.remove"], ["os.remove", "os.mkdir", "open"]):
        assert copy.run(meanwhile=read_only.format(events=events)) == (11, COMPILED)


def test_an_untested_numba_has_none_of_its_internals_imported(copy):
    assert copy.run("import numba; numba.__version__ = '0.680.0'") == (11, COMPILED)
    assert copy.tricks == []


def test_an_internal_that_has_moved_shuts_the_gate(copy):
    copy.edit("runtime/jit/link_only.py", "numba.core.codegen", "numba.core.moved")
    assert copy.run() == (11, COMPILED)
    assert all("_plain" in path.name for path in copy.cache.iterdir())


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_the_cache_key_covers_every_file_that_a_kernel_imports():
    outside_jit = set(PACKAGE.rglob("*.py")) - set(PACKAGE.glob("runtime/jit/*"))
    for path in outside_jit - set(PACKAGE.glob("proof/**/*")):  # the checker shares no code
        names = [name.split(".") for name in imported_modules(path)]
        assert not {"numba", "llvmlite"} & {name[0] for name in names}, path
        if re.search(r"^@(lean_kernel|kernel|step|vector_step)$", path.read_text("utf-8"), re.M):
            for top, *inside in names:
                files = {PACKAGE.joinpath(*n).with_suffix(".py") for n in (inside, inside[:-1])}
                assert top != "faircell" or files & set(sources(path)), (path, inside)
