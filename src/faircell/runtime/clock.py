"""The clock that time limits read. It stands still while code compiles."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class _Loading(threading.local):
    seconds = 0.0
    lost_ctrl_c = False


class InterruptedWhileLoading(KeyboardInterrupt):
    """Hurrying would not help: an answer needs the same code to be compiled."""


_loading = _Loading()


def now() -> float:
    """Seconds on a clock that stands still while this thread compiles or loads code."""
    return time.perf_counter() - _loading.seconds


def catch_up(loading_seconds: float) -> float:
    """Stop this thread's clock for as long as another's stood still; return for how long it has."""
    _loading.seconds = max(_loading.seconds, loading_seconds)
    return _loading.seconds


@contextmanager
def keeping_ctrl_c() -> Iterator[None]:
    """Python discards a Ctrl-C that lands in a destructor, as is common while Numba compiles.

    Within this it is noted, and raised at the next look at the time or the next compiled function.
    """
    if threading.current_thread() is not threading.main_thread():  # which alone hears Ctrl-C
        yield
        return
    usual = sys.unraisablehook

    def note(lost: Any) -> None:
        if isinstance(lost.exc_value, KeyboardInterrupt):
            _loading.lost_ctrl_c = True
        else:
            usual(lost)

    sys.unraisablehook = note
    try:
        yield
    finally:
        sys.unraisablehook = usual
        raise_lost_ctrl_c()


def raise_lost_ctrl_c() -> None:
    if _loading.lost_ctrl_c:
        _loading.lost_ctrl_c = False
        raise KeyboardInterrupt


@contextmanager
def loading() -> Iterator[None]:
    """Stop the clock. Every kernel compiles, or loads from its cache, inside this."""
    before = now()
    try:
        yield
        raise_lost_ctrl_c()
    except KeyboardInterrupt:
        raise InterruptedWhileLoading from None
    finally:
        _loading.seconds += now() - before
