"""What a call tells while it runs: a live line of progress, and the solver log.

The log is `logging.getLogger("faircell")`, at the level INFO. It has a line for each phase, one
each second in between, and at the end the time spent on each kind of work.
"""

from __future__ import annotations

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TYPE_CHECKING

from faircell.runtime.clock import loading, now

if TYPE_CHECKING:
    from rich.live import Live

LOGGER = logging.getLogger("faircell")
_REDRAW_SECONDS, _LOG_SECONDS = 0.2, 1.0
_UNTIMED = nullcontext()


class Log:
    """That of one call. Any of the call's threads may use it."""

    __slots__ = ("_is_kept", "_live", "_next_line", "_progress", "_spent", "started")

    def __init__(self, progress: bool) -> None:
        self.started, self._is_kept = now(), LOGGER.isEnabledFor(logging.INFO)
        self._next_line = self.started + _LOG_SECONDS * self._is_kept
        self._progress = progress and not self._is_kept  # both would write to one terminal
        self._live: Live | None = None
        self._spent: list[tuple[str, float]] = []

    def phase(self, name: str, describe: Callable[[], str] = str) -> None:
        """Log that a phase begins, or what has happened, with how the search stands."""
        if self._is_kept:
            self._next_line = now() + _LOG_SECONDS
            LOGGER.info("%s", f"{now() - self.started:8.3f} s  {name:<34} {describe()}".rstrip())

    def timed(self, work: str) -> AbstractContextManager[None]:
        """Count the time of this block towards a kind of work. Such blocks are not nested."""
        return self._timed(work) if self._is_kept else _UNTIMED

    @contextmanager
    def _timed(self, work: str) -> Iterator[None]:
        before = now()
        try:
            yield
        finally:
            self._spent.append((work, now() - before))

    def show(self, describe: Callable[[], str]) -> None:
        """Tell how the search stands, if that is wanted and due."""
        if not (self._is_kept or self._progress) or now() < self._next_line:
            return
        if self._is_kept:
            self.phase("", describe)
        else:
            self._next_line = now() + _REDRAW_SECONDS
            self._draw(f"{now() - self.started:5.1f} s  {describe()}")

    def close(self) -> None:
        """Remove the line of progress, and log where the time went, summed over the threads."""
        if self._live:
            self._live.stop()
        if self._spent:
            totals = dict.fromkeys((work for work, _ in self._spent), 0.0)
            for work, seconds in self._spent:
                totals[work] += seconds
            ranked = sorted(totals, key=lambda work: -totals[work])
            times = ", ".join(f"{work} {totals[work]:.3g} s" for work in ranked)
            self.phase("time spent", lambda: times)
        self._live, self._spent = None, []

    def _draw(self, text: str) -> None:
        with loading():
            from rich.console import Console
            from rich.live import Live
            from rich.text import Text

        if self._live is None:
            # A notebook's own widgets need a further package, and its stream does as a terminal.
            console = Console(file=sys.stderr, force_terminal=True, force_jupyter=False)
            streams = {"redirect_stdout": False, "redirect_stderr": False}
            self._live = Live(console=console, auto_refresh=False, transient=True, **streams)  # type: ignore[arg-type]
            self._live.start()
            console.show_cursor()  # or an error that ends the call would leave it hidden
        self._live.update(Text(text, no_wrap=True, overflow="ellipsis"), refresh=True)
