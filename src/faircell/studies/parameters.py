"""How studies are tuned. No value here changes a row, only how soon it is computed and stored."""

from __future__ import annotations

from typing import NamedTuple


class Starting(NamedTuple):
    """When the work repays starting other processes."""

    small_links: int = 5000  # up to so many, one solve is likely to end before a process starts
    start_up_seconds: float = 1.5  # about what a process takes to import and load the solver
    trial_seconds: float = 0.1  # tasks run here this long first, since one says little of the rest


STARTING = Starting()


class Loops(NamedTuple):
    """Compiled loops over a stack. A call should take some hundredths of a second."""

    squared_links: float = 1e7  # over the square of one network's links: the cases in a call
    most_cases: int = 2048  # which is halved until it fits
    least_seconds: float = 1.0  # a shorter time limit might cut a case, which a loop cannot do


LOOPS = Loops()


class Batches(NamedTuple):
    """How tasks are sent to the workers."""

    seconds: float = 0.25  # long enough to hide the cost of sending, yet progress stays steady
    seconds_here: float = 0.03  # in this process, which is all that Ctrl-C may lose
    scheduler_seconds: float = 0.005  # its cost for each batch; many workers must not swamp it
    most_growth: int = 4  # from one batch to the next, since a few quick tasks may be chance
    most_tasks: int = 500  # bounds the rows in one reply, and the tasks to retry after a crash
    per_worker: int = 2  # one runs while the next waits, so that no worker is idle
    wake_seconds: float = 0.5  # rows are written and progress is drawn even while no batch ends
    recount_seconds: float = 2.0  # counting a cluster's workers costs a call to its scheduler


BATCHES = Batches()


class Writing(NamedTuple):
    """How long rows stay in memory. Writing often loses little to a kill, but makes many files."""

    share_of_run: float = 0.05  # of the time so far, which is all that a kill may lose
    least_seconds: float = 1.0  # so that a short study is one file
    most_seconds: float = 60.0  # so that a long study never loses more than a minute
    most_bytes: int = 2_000_000  # keeps memory flat when the rows hold whole networks
    bytes_per_row: int = 500  # an estimate for a row's numbers and text, without its arrays
    gains_at_once: int = 500_000  # for a stack of networks, 4 MB of gains at a time
    networks_at_once: int = 1000  # or so many small ones, whose objects outweigh their gains


WRITING = Writing()
