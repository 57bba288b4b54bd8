"""Where tasks run: this machine's cores, a Dask cluster, or the caller's own executor."""

from __future__ import annotations

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any

from faircell.errors import InputError
from faircell.runtime.limits import Limits
from faircell.studies.parameters import BATCHES
from faircell.validation import whole_number

# The workers already fill the cores, so threads inside each would only compete.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_MOST_WORKERS = 100_000
_CONNECT_SECONDS = 10


@dataclass
class Pool:
    """The caller's own executor, which is never shut down here."""

    executor: Any
    workers: int
    may_stay_here: bool = False  # whether short work may be done in this process instead

    def size(self) -> int:
        """How many tasks can run at once."""
        return self.workers

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Start a task."""
        return self.executor.submit(function, *arguments)

    def lost_worker(self, error: BaseException | None) -> bool:
        """Whether this error is the death of a worker, after which the pool can go on."""
        return type(error).__name__ == "KilledWorker"  # Dask's, without importing it


class LocalPool(Pool):
    """Processes of our own, started on first use.

    loky neither forks nor imports the caller's script again, so notebooks and unguarded scripts
    work. They are not kept between calls, since they would go on running code that has been edited.
    """

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Start a task, on new processes if a death has broken the old ones."""
        from loky import ProcessPoolExecutor

        if self.executor is not None:
            try:
                return super().submit(function, *arguments)
            except BrokenExecutor:
                self.close()
        self.executor = ProcessPoolExecutor(
            self.workers, env=_ONE_THREAD, initializer=_follow_parent, initargs=(os.getpid(),)
        )
        with _ctrl_c_held():
            return super().submit(function, *arguments)

    def lost_worker(self, error: BaseException | None) -> bool:
        """Whether a worker died."""
        return isinstance(error, BrokenExecutor)

    def close(self) -> None:
        """End the processes, busy or not."""
        if self.executor is not None:
            self.executor.shutdown(kill_workers=True)


class DaskPool(Pool):
    """A Dask cluster, whose workers may come and go."""

    def __init__(self, client: Any) -> None:
        super().__init__(client.get_executor(pure=False), 1)
        self.client, self.recount = client, Limits(0)

    def size(self) -> int:
        """How many threads the cluster had a moment ago."""
        if self.recount.is_up:
            try:
                self.workers = max(1, sum(self.client.nthreads().values()))
            except Exception as error:  # of many types, depending on when the link broke
                raise InputError(f"The Dask scheduler no longer answers ({error}).") from None
            self.recount = Limits(BATCHES.recount_seconds)
        return self.workers


@contextmanager
def open_pool(executor: Any, workers: int | None, is_light: bool = False) -> Iterator[Pool]:
    """The pool for an executor, a Dask client or a scheduler's address; by default, all cores."""
    if workers is not None:
        workers = whole_number("workers", workers, 1, _MOST_WORKERS)
    distributed = sys.modules.get("distributed")
    if isinstance(executor, Pool):
        yield executor
    elif executor is None:
        if (workers or 1) > (most := max(16, 4 * (os.cpu_count() or 1))):
            raise InputError(f"workers must be at most {most} on this machine, not {workers}.")
        pool = LocalPool(None, workers or _cores(), is_light and workers is None)
        with closing(pool):
            yield pool
    elif isinstance(executor, str):
        with _connect(executor) as client:
            yield DaskPool(client)
    elif distributed is not None and isinstance(executor, distributed.Client):
        yield DaskPool(executor)
    elif hasattr(executor, "submit"):
        yield Pool(executor, workers or getattr(executor, "_max_workers", None) or _cores())
    else:
        raise InputError(
            "executor must be a concurrent.futures.Executor, a Dask client or a Dask scheduler's "
            f"address, not {executor!r:.60}. For a number of processes, use workers=."
        )


def _cores() -> int:
    from loky import cpu_count  # unlike os.cpu_count, it knows the limits of containers and jobs

    return int(cpu_count())


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A cluster needs Dask: pip install "faircell[cluster]".') from None
    try:
        if not address.strip():
            raise ValueError("the address is empty")
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f'No Dask scheduler answers at "{address}" ({error}). Give the address that "dask '
            'scheduler" printed when it started, such as tcp://127.0.0.1:8786.'
        ) from None


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """Processes started meanwhile inherit this, so Ctrl-C cannot make them print tracebacks."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it ends, even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":  # on Windows a process keeps the id of a dead parent
        threading.Thread(target=watch, daemon=True).start()
