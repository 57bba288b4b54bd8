"""How kernels are compiled: lazily, without the GIL, and cached on disk where that is possible."""

from __future__ import annotations

import gc
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
import scipy.linalg  # noqa: F401  Numba would load it inside a call, too late to limit its threads
from numpy.typing import NDArray

from faircell.runtime.clock import loading
from faircell.runtime.jit import gate
from faircell.runtime.jit.cache import compile_with_cache

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

# Makes an integer plain. Numba compiles a callee once more for each literal that it is passed.
as_index = cast(Callable[[Any], int], np.int64)

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, cache: bool, **options: Any) -> Function:
    # Stated even when off, since Numba otherwise inherits it from whichever caller compiles first.
    options.setdefault("fastmath", False)
    compiled: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
    if compiled is not function:  # as it is with NUMBA_DISABLE_JIT
        compile_ = partial(_briskly, compile_with_cache(compiled)) if cache else compiled.compile
        compiled.compile = loading()(compile_)
    return cast(Function, compiled)


def _briskly(compile_: Callable[[Any], Any], signature: Any) -> Any:
    """Numba makes millions of objects, and collecting among them takes a sixth of its time."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        return compile_(signature)
    finally:
        if was_collecting:
            gc.enable()


# Another sixth goes to CPython, which maps and unmaps memory whenever Numba's deep calls cross the
# end of a 16 kB block of frames. One large frame makes it take a block with room for them all.
_briskly.__code__ = _briskly.__code__.replace(co_stacksize=2**16)


def kernel(function: Function) -> Function:
    """A compiled function that Python calls. It may allocate arrays."""
    return _compile(function, cache=True, **gate.KERNEL)


def lean_kernel(function: Function) -> Function:
    """A `kernel` that cannot allocate, and counts no references."""
    return _compile(function, cache=True, **gate.LEAN_KERNEL)


def step(function: Function) -> Function:
    """A compiled function that only kernels call. It cannot allocate, and counts no references."""
    return _compile(function, cache=False, **gate.STEP)


def vector_step(function: Function) -> Function:
    """A `step` whose sums may be reordered, so that they vectorise. Infinities stay exact."""
    return _compile(function, cache=False, fastmath={"reassoc", "contract"}, **gate.STEP)


def announcing(callback: Callable[[], object]) -> AbstractContextManager[object]:
    """Within this, call back once when one of our functions starts to compile, not just to load."""
    try:
        from numba.core import event  # documented, though not among Numba's stable modules
    except ImportError:
        return nullcontext()
    waiting = [callback]

    class Announcer(event.Listener):
        def on_start(self, started: Any) -> None:
            # Numba also compiles small pieces of itself while it loads a cached kernel.
            if waiting and started.data["dispatcher"].py_func.__module__.startswith("faircell."):
                waiting.pop()()

        def on_end(self, ended: Any) -> None:
            pass

    return event.install_listener("numba:compile", Announcer())
