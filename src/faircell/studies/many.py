"""One method on many networks."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from faircell.errors import InputError
from faircell.network import Network
from faircell.runtime.calls import public_call
from faircell.runtime.limits import Limits
from faircell.runtime.threads import Threads
from faircell.scoring.formulation import LIMITS, TIME_SHARING, Formulation
from faircell.scoring.stack import RULES, Stack, as_networks
from faircell.solving import chosen_utility
from faircell.studies.batches import Finished, run_tasks
from faircell.studies.contenders import bulk_options
from faircell.studies.loops import Loop, has_loop
from faircell.studies.pools import LocalPool, open_pool
from faircell.studies.sources import is_small
from faircell.studies.stacked import Results


@public_call
def solve_many(
    networks: Iterable[Network] | ArrayLike,
    method: str = "optimal",
    *,
    budget: ArrayLike | None = None,
    noise: ArrayLike | None = None,
    links: bool = False,
    utility: str | None = None,
    model: str = "downlink",
    executor: Any = None,
    workers: int | None = None,
    progress: bool = False,
    **options: Any,
) -> Any:
    """Solve many networks on all cores, from a notebook or a script with no `__main__` guard.

    Args:
        networks: Networks, or one array of linear gains `[case, station, user]`.
        method: Any method of `solve`.
        budget: With an array: a number, a vector `[station]` or a matrix `[case, station]`.
        noise: With an array: a number, a vector `[user]` or a matrix `[case, user]`.
        links: The array is of fixed links, `[case, transmitter, receiver]`.
        utility: As in `solve`.
        model: `downlink`; `uplink`, as in `solve_uplink`; or `time-sharing`, as in `share_time`.
        executor: Where to run instead: a `concurrent.futures.Executor`, a Dask client or the
            address of a Dask scheduler.
        workers: How many cores; 1 runs everything in this process. By default all cores are used,
            unless the work is too short to repay starting them.
        progress: Draw a live line with the time left, on standard error.
        **options: As for `solve`, the same for every network. So that the results do not depend
            on the machine, there is by default no `time_limit`, and a `node_limit` as in `study`.
            Also the model's parameters, such as `user_budget` or `steps_db`; and with an array
            `weights`, `max_users`, `allowed`, `signal_gain` and `shared_budgets`, each as in a
            network, or with the case as a further, first axis.

    Returns:
        A `Result`, or under time sharing a `Frame`, for each network, in their order.
        For an array that is a `Results`, which also has `association`, `power`, `objective`,
        `upper_bound` and `status` as arrays. They equal those of single calls, bit for bit.

    Raises:
        InputError: For the first network found that cannot be solved, with its number.
        Interrupted: After Ctrl-C. Its `result` is the list, with `None` for what is unfinished.
    """
    rules = {name: options.pop(name) for name in RULES if name in options}
    problem, options = Formulation(model, chosen_utility(utility, method)).taking(options)
    options = bulk_options(problem, method, options)
    shared = problem.default_limits | options
    problem = replace(problem, limits={name: shared[name] for name in LIMITS})
    cases = as_networks(networks, links, budget=budget, noise=noise, **rules)
    limits, count = Limits(progress=progress), len(cases)
    if isinstance(cases, Stack) and model != TIME_SHARING:
        cases = cases.copy()  # a Result is made later, and the caller may reuse its arrays
        results: Any = Results(
            count, cases.shape[2], _Solves(cases, problem, method, options).solve
        )
        done, put = results._is_done, results._keep
    else:
        results, done = [None] * count, np.zeros(count, bool)
        put = results.__setitem__
    job = _Solves(cases, problem, method, options)

    def keep(finished: Finished) -> None:
        for case, result in finished:
            if isinstance(result, InputError):
                raise result
            put(case, result)

    with open_pool(executor, workers, count < 2 or is_small(cases[0])) as pool:
        if isinstance(cases, Stack) and isinstance(pool, LocalPool) and count:
            with limits.interruptible():
                _loop(job, cases, results, Threads(limits, pool.workers))
        if not limits.interrupted:
            run_tasks(job, done.copy(), keep, pool, limits, "Networks")
    return limits.answer(lambda: results)


def _loop(job: _Solves, stack: Stack, results: Results, threads: Threads) -> None:
    """Solve what the method's compiled loop can, on threads."""
    if not has_loop(job.problem, job.method, job.options):
        return
    if isinstance(first := job.solve(0), InputError):
        raise first
    loop, limits = Loop(stack, first, job.options), threads.limits

    def solve_from(start: int) -> bool:
        if found := not limits.is_up and loop.solve_from(start):
            results._keep_rows(start, *found)
            limits.log.show(lambda: f"Networks: {start:,} of {len(stack):,}")
        return bool(found)

    if solve_from(0):
        threads.map(solve_from, range(loop.size, len(stack), loop.size))


@dataclass(frozen=True)
class _Solves:
    networks: dict[int, Network] | Stack
    problem: Formulation
    method: str
    options: dict[str, Any]
    gains_by_batches = False

    def run(self, tasks: list[int]) -> list[Any]:
        return [self.solve(task) for task in tasks]

    def solve(self, task: int) -> Any:
        try:
            return self.problem.answer(self.networks[task], self.method, **self.options)
        except InputError as error:
            return InputError(f"Network {task}: {error}")

    def only(self, tasks: list[int]) -> _Solves:
        if isinstance(self.networks, Stack):
            return replace(self, networks=self.networks.only(tasks))
        return replace(self, networks={task: self.networks[task] for task in tasks})

    def crashed(self, task: int) -> None:
        raise MemoryError(f"The process solving network {task} died, most likely out of memory.")
