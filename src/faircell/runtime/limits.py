"""The time that a call may take, and Ctrl-C.

    limits = Limits(time_limit, progress)
    with limits.interruptible():
        while not limits.is_up:
            search.improve()
            limits.log.show(search.describe)
    return limits.answer(search.best)

Ctrl-C counts as the time running out, so code that keeps its limit also answers Ctrl-C.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any, Literal, TypeVar

from faircell import validation
from faircell.errors import Interrupted, is_interrupt
from faircell.runtime.clock import InterruptedWhileLoading, now, raise_lost_ctrl_c
from faircell.runtime.log import Log

Found = TypeVar("Found")
Ending = Literal["finished", "time_limit", "interrupted"]
_POLL_SECONDS = 0.02
_GRACE_SECONDS = 0.2  # by which a limit may be passed, so that a small problem is finished anyway


class Limits:
    """The time that a call may take, whether Ctrl-C has ended it, and its log."""

    __slots__ = ("_end", "_interrupted", "_started", "_whole", "log")

    def __init__(self, time_limit: float | None = None, progress: bool = False) -> None:
        allowed = math.inf if time_limit is None else validation.number("time_limit", time_limit)
        self.log = Log(bool(progress))
        self._started, self._interrupted = self.log.started, False
        self._end = self._started + allowed
        self._whole: Limits | None = None

    def part(self, share: float = 1.0, reserve: float = 0.0) -> Limits:
        """Limits for one step: this share of the time left, less some seconds."""
        part = Limits(share * max(0.0, self.left - reserve))
        part._whole, part.log = self._whole or self, self.log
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
        raise_lost_ctrl_c()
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
        except InterruptedWhileLoading:
            raise KeyboardInterrupt from None
        except (KeyboardInterrupt, SystemError) as error:
            self._take(error)
            return build()

    def answer(self, build: Callable[[], Found]) -> Found:
        """End a call with what `build` returns `anyway`, or raise `Interrupted` with that."""
        try:
            found = self.anyway(build)
        finally:
            self.log.close()
        if self.interrupted:
            raise Interrupted(found)
        return found

    def _take(self, error: BaseException) -> None:
        if not is_interrupt(error):
            raise error
        if self.interrupted:
            raise KeyboardInterrupt from None
        (self._whole or self)._interrupted = True


UNLIMITED = Limits()
