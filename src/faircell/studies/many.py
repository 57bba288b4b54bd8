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
from faircell.scoring.formulation import LIMITS, Allocation, Formulation
from faircell.scoring.stack import RULES, Stack, as_networks
from faircell.solving import chosen_utility
from faircell.studies.batches import Finished, run_tasks
from faircell.studies.contenders import bulk_options
from faircell.studies.pools import open_pool
from faircell.studies.sources import is_small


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
) -> list[Any]:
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
        workers: How many processes; 1 runs everything in this one. By default all cores are used,
            unless the work is too short to repay starting them.
        progress: Draw a live line with the time left, on standard error.
        **options: As for `solve`, the same for every network. So that the results do not depend
            on the machine, there is by default no `time_limit`, and a `node_limit` as in `study`.
            Also the model's parameters, such as `user_budget` or `steps_db`; and with an array
            `weights`, `max_users`, `allowed`, `signal_gain` and `shared_budgets`, each as in a
            network, or with the case as a further, first axis.

    Returns:
        A `Result`, or under time sharing a `Frame`, for each network, in their order.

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
    job = _Solves(cases, problem, method, options)
    count = len(job.networks)
    results: list[Any] = [None] * count

    def keep(finished: Finished) -> None:
        for case, result in finished:
            if isinstance(result, InputError):
                raise result
            results[case] = result

    limits = Limits(progress=progress)
    with open_pool(executor, workers, count < 2 or is_small(job.networks[0])) as pool:
        run_tasks(job, np.zeros(count, dtype=bool), keep, pool, limits, "Networks")
    return limits.answer(lambda: results)


@dataclass(frozen=True)
class _Solves:
    networks: dict[int, Network] | Stack
    problem: Formulation
    method: str
    options: dict[str, Any]

    def run(self, task: int) -> Allocation | InputError:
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
