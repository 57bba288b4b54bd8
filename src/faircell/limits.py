"""The one owner of the clock, of Ctrl-C, of progress and of the time spent compiling.

    limits = Limits(time_limit, progress)
    with limits.interruptible():
        while not limits.is_up:
            search.improve()
            limits.show(search.describe)
    return limits.answer(search.best)

Ctrl-C counts as the time running out, so code that keeps its limit also answers Ctrl-C.
"""

from __future__ import annotations

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any, Literal, TypeVar

from faircell import validation
from faircell.errors import Interrupted, is_interrupt

Found = TypeVar("Found")
Ending = Literal["finished", "time_limit", "interrupted"]
_REDRAW_SECONDS, _POLL_SECONDS = 0.2, 0.02
_GRACE_SECONDS = 0.2  # by which a limit may be passed, so that a small problem is finished anyway


class _Loading(threading.local):
    seconds = 0.0
    lost_ctrl_c = False


class _InterruptedWhileLoading(KeyboardInterrupt):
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
        _raise_lost_ctrl_c()


def _raise_lost_ctrl_c() -> None:
    if _loading.lost_ctrl_c:
        _loading.lost_ctrl_c = False
        raise KeyboardInterrupt


@contextmanager
def loading() -> Iterator[None]:
    """Stop the clock. Every kernel compiles, or loads from its cache, inside this."""
    before = now()
    try:
        yield
        _raise_lost_ctrl_c()
    except KeyboardInterrupt:
        raise _InterruptedWhileLoading from None
    finally:
        _loading.seconds += now() - before


class Limits:
    """The time that a call may take, whether Ctrl-C has ended it, and its progress line."""

    __slots__ = ("_end", "_interrupted", "_next_draw", "_started", "_whole", "_width", "progress")

    def __init__(self, time_limit: float | None = None, progress: bool = False) -> None:
        allowed = math.inf if time_limit is None else validation.number("time_limit", time_limit)
        self.progress, self._next_draw, self._width = bool(progress), -math.inf, 0
        self._started, self._interrupted = now(), False
        self._end = self._started + allowed
        self._whole: Limits | None = None

    def part(self, share: float = 1.0, reserve: float = 0.0) -> Limits:
        """Limits for one step: this share of the time left, less some seconds."""
        part = Limits(share * max(0.0, self.left - reserve))
        part._whole = self._whole or self
        return part

    @property
    def seconds(self) -> float:
        """The time taken so far."""
        return now() - self._started

    @property
    def left(self) -> float:
        """The seconds that remain."""
        return 0.0 if self.interrupted else max(0.0, self._end - now())

    @property
    def interrupted(self) -> bool:
        return (self._whole or self)._interrupted

    @property
    def is_up(self) -> bool:
        """Whether to stop, and to answer as quickly as possible."""
        _raise_lost_ctrl_c()
        return (self._whole or self)._interrupted or now() >= self._end

    def affords(self, seconds: float) -> bool:
        """Whether a step that cannot be cut shorter than this would end about in time."""
        return not self.interrupted and now() + seconds <= self._end + _GRACE_SECONDS

    @property
    def stop_reason(self) -> Ending:
        return "interrupted" if self.interrupted else "time_limit" if self.is_up else "finished"

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Ctrl-C ends this block, and the time with it. A second Ctrl-C ends the call."""
        try:
            yield
        except (KeyboardInterrupt, SystemError) as error:
            self._take(error)

    def call(self, function: Callable[..., Found], *arguments: Any, **options: Any) -> Found:
        """Make another public call in the time left. After Ctrl-C, return its answer so far."""
        try:
            return function(*arguments, **{"time_limit": self.left} | options)
        except Interrupted as stop:
            self._take(stop)
            return stop.result

    def wait_for(self, work: Callable[[], Found]) -> Found | None:
        """A library's long call that frees the GIL, or None if the time ends first.

        It then runs to its end unheeded, so it must change nothing that the caller goes on to use.
        """
        if self.interrupted:
            return None
        outcome: Future[Found] = Future()

        def run() -> None:
            try:
                outcome.set_result(work())
            except Exception as error:
                outcome.set_exception(error)

        thread = threading.Thread(target=run)  # no daemon: C++ aborts if Python exits under it
        thread.start()
        with self.interruptible():
            while thread.is_alive() and self.affords(_POLL_SECONDS):
                thread.join(_POLL_SECONDS)
        return outcome.result() if outcome.done() else None

    def anyway(self, build: Callable[[], Found]) -> Found:
        """A step that every answer needs. If Ctrl-C cuts it short it runs again, in a hurry."""
        try:
            return build()
        except _InterruptedWhileLoading:
            raise KeyboardInterrupt from None
        except (KeyboardInterrupt, SystemError) as error:
            self._take(error)
            return build()

    def answer(self, build: Callable[[], Found]) -> Found:
        """End a call with what `build` returns `anyway`, or raise `Interrupted` with that."""
        try:
            found = self.anyway(build)
        finally:
            self.erase()
        if self.interrupted:
            raise Interrupted(found)
        return found

    def show(self, describe: Callable[[], str]) -> None:
        """Redraw the progress line on standard error, if that is wanted and due."""
        if self._whole:
            self._whole.show(describe)
        elif self.progress and now() >= self._next_draw:
            self._next_draw = now() + _REDRAW_SECONDS
            self._draw(f"{self.seconds:5.1f} s  {describe()}")

    def erase(self) -> None:
        """Remove the progress line."""
        if self._width:
            self._draw("")

    def _draw(self, text: str) -> None:
        print(f"\r{text:<{self._width}}\r", end="", file=sys.stderr, flush=True)
        self._width = len(text)

    def _take(self, error: BaseException) -> None:
        if not is_interrupt(error):
            raise error
        if self.interrupted:
            raise KeyboardInterrupt from None
        (self._whole or self)._interrupted = True


UNLIMITED = Limits()
