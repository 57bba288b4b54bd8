"""Run numbered tasks in batches, with a bounded number in flight and no task lost to a crash."""

from __future__ import annotations

import pickle
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from datetime import timedelta
from itertools import islice
from typing import Any, Protocol

from faircell.errors import InputError
from faircell.runtime.clock import now
from faircell.runtime.limits import Limits
from faircell.studies.parameters import BATCHES, STARTING
from faircell.studies.pools import LocalPool, Pool

Finished = list[tuple[int, Any]]


class Job(Protocol):
    """Work that is split into numbered tasks."""

    @property
    def gains_by_batches(self) -> bool:
        """Whether tasks run faster together than one by one."""

    def run(self, tasks: list[int]) -> list[Any]:
        """The outcome of each task."""

    def only(self, tasks: list[int]) -> Job:
        """The same job without the data that these tasks do not need."""

    def crashed(self, task: int) -> Any:
        """The outcome of a task that kills the process that runs it."""


def run_tasks(
    job: Job, done: Any, keep: Callable[[Finished], None], pool: Pool, limits: Limits, label: str
) -> None:
    """Run the tasks outside the mask `done`, and hand them to `keep` as they end, until Ctrl-C."""
    tasks = (task for task in range(len(done)) if not done[task])
    left = count = len(done) - int(done.sum())

    def describe() -> str:
        text = f"{label}: {len(done) - left:,} of {len(done):,}"
        if left == count:
            return text
        return f"{text}, {timedelta(seconds=round(limits.seconds * left / (count - left)))} left"

    try:
        with limits.interruptible(), closing(_outcomes(job, tasks, count, pool)) as outcomes:
            limits.log.show(describe)
            for finished in outcomes:
                keep(finished)
                left -= len(finished)
                limits.log.show(describe)
    finally:
        limits.log.close()


def _outcomes(
    job: Job, tasks: Iterator[int], count: int, pool: Pool
) -> Generator[Finished, None, None]:
    """Work that is too short to repay starting processes is done in this one, if it may be."""
    done, started, size = 0, None, 1.0
    if isinstance(pool, LocalPool) and (pool.workers == 1 or pool.may_stay_here):
        while batch := list(islice(tasks, int(size))):
            before, done = now(), done + len(batch)
            yield list(zip(batch, job.run(batch), strict=True))
            size = _next_size(
                len(batch), now() - before, BATCHES.seconds_here * job.gains_by_batches
            )
            started = started or now()  # the first task also imports what its methods need
            seconds = now() - started
            is_long = seconds * (count - done) > STARTING.start_up_seconds * (done - 1)
            if pool.workers > 1 and seconds > STARTING.trial_seconds and is_long:
                break
    yield from _dispatch(job, tasks, count - done, pool)


def _dispatch(job: Job, tasks: Iterator[int], unsent: int, pool: Pool) -> Iterator[Finished]:
    """Keep a pool busy. Batches start with one task and grow to last about `BATCHES.seconds`."""
    in_flight: dict[Future[Any], list[int]] = {}
    suspects: deque[int] = deque()
    batch_size, alone = 1.0, None

    def submit(batch: list[int]) -> Future[Any]:
        future = pool.submit(_run_batch, _pack(job.only(batch)), batch)
        in_flight[future] = batch
        return future

    try:
        while unsent or in_flight or suspects:
            # A death takes other tasks with it, so blame only a task that dies with none beside it.
            if suspects and not in_flight:
                alone = submit([suspects.popleft()])
            limit = 0 if suspects or alone in in_flight else BATCHES.per_worker * pool.size()
            while unsent and len(in_flight) < limit:
                # Batches shrink towards the end, so that the workers finish together.
                size = max(1, min(int(batch_size), unsent // limit))
                unsent -= size
                submit(list(islice(tasks, size)))
            for future in wait(in_flight, BATCHES.wake_seconds, FIRST_COMPLETED).done:
                batch = in_flight.pop(future)
                if future.cancelled():
                    raise InputError("The executor cancelled the work. Was its scheduler stopped?")
                if not pool.lost_worker(future.exception()):
                    outcomes, seconds = future.result()
                    wanted = max(BATCHES.seconds, BATCHES.scheduler_seconds * pool.size())
                    batch_size = _next_size(len(batch), seconds, wanted)
                    yield list(zip(batch, outcomes, strict=True))
                elif future is alone:
                    yield [(batch[0], job.crashed(batch[0]))]
                else:
                    suspects.extend(batch)
            yield []  # so that rows are written, and the line is drawn, while nothing ends
    finally:
        if not isinstance(pool, LocalPool):  # whose processes are about to be ended
            for future in in_flight:
                future.cancel()


def _next_size(tasks: int, seconds: float, wanted: float) -> float:
    growth = min(wanted / max(seconds, 1e-6), BATCHES.most_growth)
    return min(max(tasks * growth, 1), BATCHES.most_tasks)


def _pack(job: Job) -> bytes:
    """Unlike pickle, cloudpickle can send lambdas and a notebook's functions, to any executor."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(job))
    except (pickle.PicklingError, TypeError, RuntimeError) as error:
        raise InputError(
            f"A function or an option cannot be sent to other processes ({error}). "
            "Use workers=1 to run everything in this one."
        ) from None


def _run_batch(packed_job: bytes, batch: list[int]) -> tuple[list[Any], float]:
    job, started = pickle.loads(packed_job), now()
    return job.run(batch), now() - started
