"""Make Numba's disk cache safe, with none of its internals.

Numba watches only a kernel's own file, and runs whatever it finds. So a cache file's name holds a
hash of that file and of all that it imports from this package, and a kernel's files count only if
they match their seal.
"""

from __future__ import annotations

import hashlib
import re
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

from faircell.runtime.jit import gate

_PACKAGE = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from faircell([\w.]*) import (\([^)]*|.*)", re.MULTILINE)


@cache
def _imported_by(path: Path) -> tuple[Path, ...]:
    """Parsing would take longer than loading the compiled code, so a pattern finds them. Those
    inside functions are left out, since a kernel cannot use them."""
    found = []
    for module, names in _IMPORT.findall(path.read_bytes()):
        place = _PACKAGE.joinpath(*module.decode().split("."))
        modules = re.findall(r"\w+", names.decode()) if place.is_dir() else []
        found += [place.with_suffix(".py"), *(place / f"{name}.py" for name in modules)]
    return tuple(filter(Path.is_file, found))


def sources(path: Path) -> list[Path]:
    """A file, and those of this package that it imports, directly or not."""
    found = [path]
    for known in found:
        found += [other for other in dict.fromkeys(_imported_by(known)) if other not in found]
    return found


def _hash(paths: Iterable[Path]) -> str:
    content = [path.read_bytes() for path in sorted(paths)]
    digest = hashlib.sha256(b"\0".join([numba.__version__.encode(), *content]))
    return digest.hexdigest()[:16] if content else ""


@cache
def _key_when_imported(path: Path) -> str:
    """Empty if the source cannot be read, as in a frozen program."""
    with suppress(OSError):
        return _hash(sources(path))
    return ""


def _checked_seal(function: Any, name: str, key: str) -> Path:
    """Delete the stale files of a kernel's module, and its own if they do not match their seal."""
    twin: Any = numba.njit(cache=True)(function)  # asked where Numba would put the files
    folder = Path(twin.stats.cache_path)
    seal, files = folder / f"{name}.nbseal", list(folder.glob(f"{name}-*.nb[ic]"))
    is_whole = seal.exists() and seal.read_bytes() == _hash(files).encode()
    for path in folder.glob(f"{name.partition('.')[0]}.*.nb*"):
        if key not in path.name or (path in files and not is_whole):
            path.unlink(missing_ok=True)
    return seal


def compile_with_cache(kernel: Any) -> Callable[[Any], Any]:
    """The kernel's `compile`, with a disk cache whose failures only cost time."""
    function, compile_ = kernel.py_func, kernel.compile
    path = Path(function.__code__.co_filename)
    key, variant = _key_when_imported(path), "tuned" if gate.IS_OPEN else "plain"
    function.__qualname__ += f"_{key}_{variant}{sys.version_info.minor}"  # Numba's name for files
    name = f"{path.stem}.{function.__qualname__}"

    def cached(signature: Any) -> Any:
        # Numba raises RuntimeError if no folder can be written.
        with suppress(OSError, RuntimeError, AttributeError):
            if key and _hash(sources(path)) == key:  # not edited under this process
                seal, misses = _checked_seal(function, name, key), kernel.stats.cache_misses.total()
                kernel.enable_caching()
                compile_(signature)
                if kernel.stats.cache_misses.total() > misses:
                    seal.write_text(_hash(seal.parent.glob(f"{name}-*.nb[ic]")))
        return compile_(signature)  # what is in memory, even if saving it failed

    return cached
