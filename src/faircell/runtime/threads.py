"""Independent tasks on several cores, with results that do not depend on how many.

    threads = Threads(limits, count)
    while not limits.is_up:
        for found in threads.map(explore, tasks):
            best.merge(found)

A run repeats exactly if the tasks do not depend on `count`, each changes only what is its own,
and each ends by counted work. Only the time that tasks spend in kernels is shared out, since
Python itself runs on one core at a time.
"""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from faircell import validation
from faircell.runtime.clock import catch_up
from faircell.runtime.limits import Limits

Task = TypeVar("Task")
Found = TypeVar("Found")
MOST_THREADS = 1024
_SHORT_SECONDS = 0.25  # by default, a call uses one core for so long
_POLL_SECONDS = 0.05


def checked_threads(threads: object) -> int | None:
    """A caller's `threads` option."""
    if threads is None:
        return None
    return validation.whole_number("threads", threads, 1, MOST_THREADS)


def default_threads() -> int:
    """Every core, unless the caller is itself one of several threads or processes."""
    processes = sys.modules.get("multiprocessing")
    is_child = processes is not None and processes.parent_process() is not None
    if is_child or threading.current_thread() is not threading.main_thread():
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Threads:
    """The threads of one call. `None` means the default, once the call has proved to be long."""

    def __init__(self, limits: Limits, count: int | None = None) -> None:
        self.limits, self.count = limits, count
        self._cores: _Cores | None = None  # while a `map` runs

    def map(self, work: Callable[[Task], Found], tasks: Iterable[Task]) -> list[Found]:
        """What `work` returns for each task, in order; or the first task's error, in that order.

        Tasks must watch `limits`, through which Ctrl-C reaches them. A task may itself call `map`,
        and then takes part in that work. No thread outlives the call.
        """
        tasks, outer = list(tasks), self._cores
        count = outer.count if outer else self.count
        if count is None and len(tasks) > 1 and self.limits.seconds > _SHORT_SECONDS:
            count = default_threads()
        if count is None or min(count, len(tasks)) <= 1:
            return [work(task) for task in tasks]
        cores = self._cores = outer or _Cores(count)
        batch = _Batch(work, tasks, cores)
        try:
            if outer:
                batch.share(min(count, len(tasks)) - 1)
            else:
                batch.run(min(count, len(tasks)), self.limits)
        finally:
            self._cores = outer
        if batch.errors:
            raise batch.errors[min(batch.errors)]
        return [batch.results[place] for place in range(len(tasks))]


class _Cores(threading.Semaphore):
    """A task runs only while it holds one."""

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self.count = count

    @contextmanager
    def lent(self) -> Iterator[None]:
        self.release()
        try:
            yield
        finally:
            self.acquire()


class _Batch:
    """Tasks that threads take in order."""

    def __init__(self, work: Callable[[Any], Any], tasks: list[Any], cores: _Cores) -> None:
        self.work, self.waiting, self.size = work, list(enumerate(tasks))[::-1], len(tasks)
        self.results: dict[int, Any] = {}
        self.errors: dict[int, BaseException] = {}
        self.cores, self.lock, self.ended = cores, threading.Lock(), threading.Event()
        self.loading_seconds = catch_up(0.0)

    def run(self, count: int, limits: Limits) -> None:
        """On so many new threads, while the calling one waits and hears Ctrl-C."""
        threads = [threading.Thread(target=self._serve, daemon=True) for _ in range(count)]
        unstarted = threads.copy()
        while not self.ended.is_set():
            with limits.interruptible():
                while unstarted:
                    unstarted.pop().start()
                self.ended.wait(_POLL_SECONDS)
        for thread in threads:
            if thread.is_alive():
                thread.join()
        catch_up(self.loading_seconds)

    def share(self, helpers: int) -> None:
        """On the calling thread, which holds a core, and on others as cores fall free."""
        threads = [threading.Thread(target=self._serve, daemon=True) for _ in range(helpers)]
        for thread in threads:
            thread.start()
        self._take_tasks()
        with self.cores.lent():
            for thread in threads:
                thread.join()
        catch_up(self.loading_seconds)

    def _serve(self) -> None:
        with self.cores:
            self._take_tasks()

    def _take_tasks(self) -> None:
        """Each thread's clock leaves out the longest that any of them has spent compiling."""
        while True:
            with self.lock:
                self.loading_seconds = catch_up(self.loading_seconds)
                if len(self.results) + len(self.errors) == self.size:
                    self.ended.set()
                if not self.waiting:
                    return
                place, task = self.waiting.pop()
            try:
                self.results[place] = self.work(task)
            except BaseException as error:
                self.errors[place] = error
