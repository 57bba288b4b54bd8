"""Run a study: networks × a grid of parameters × methods × draws."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from faircell.runtime.calls import public_call
from faircell.runtime.limits import Limits
from faircell.studies.batches import run_tasks
from faircell.studies.pools import open_pool
from faircell.studies.results import Study
from faircell.studies.settings import gather, make_plan
from faircell.studies.storage import open_store
from faircell.studies.tasks import StudyTasks


@public_call
def study(
    source: Any,
    *,
    methods: Any = None,
    utility: str | None = None,
    model: str | None = None,
    parameters: Mapping[str, Any] | None = None,
    grid: Mapping[str, Iterable[Any]] | None = None,
    draws: int | None = None,
    active: int | None = None,
    seed: int | None = None,
    gap: float | None = None,
    node_limit: int | None = None,
    time_limit: float | None = None,
    labels: bool | None = None,
    per_user: bool | None = None,
    metrics: Any = None,
    output: str | os.PathLike[str] | None = None,
    executor: Any = None,
    workers: int | None = None,
    progress: bool = False,
    **rules: Any,
) -> Study:
    """Run several methods on many networks, in parallel, with a row for each network and method.

    Every method sees the same networks, and the rows do not depend on where or in what order they
    are computed. A draw that fails is recorded and does not stop the rest. An option left at `None`
    takes the study file's value, or else the default named here.

    Args:
        source: A scenario's name, such as `"hetnet"`; a function of `seed` and the parameters that
            returns a network; a network or a list of them; gains `[case, station, user]`; the path
            of a file of networks; or a `.toml` study file.
        methods: A list, or a dict by name, of: methods of `solve` or `upper_bound`; dicts such as
            `{"name": "rough", "method": "optimal", "gap": 0.01}`; and your own functions. Those
            take a network (and `seed`, if they name it) and return an association as integers, a
            tuple `(association, power)`, a dict with either or both of those keys, or a `Result`.
            By default `optimal` and the problem's usual baselines.
        utility: As in `solve`. By default `max-min`.
        model: `downlink`, the default; `uplink`; or `time-sharing`. Its own parameters, such as
            `user_budget` or `steps_db`, go in `parameters` or `grid`.
        parameters: Fixed parameters of the scenario. Every source also takes `active`,
            `extra_power_db` (added to each budget) and `max_users`.
        grid: A list of values for each parameter that varies. Every combination is run.
        draws: Networks for each combination. By default 100, or all the networks that are given.
        active: Make each draw a snapshot of this many users, chosen at random.
        seed: The seed that each draw's own is derived from. By default 0.
        gap: As for `solve`. By default 1e-4, or under time sharing 1e-3.
        node_limit: The limit on `optimal`, which unlike time is reproducible. By default 100,000,
            or for the sum rate 10 million.
        time_limit: Seconds for each solve. By default there is no limit.
        labels: Also keep each network with its optimal allocation, for `Study.labels`.
        per_user: Also keep each user's rate and SINR, for `Study.to_frame("users")`.
        metrics: Further columns: functions of a network and a method's `Result` or `Frame` that
            return a number, in a list or a dict by name.
        output: A folder for the rows, written as they arrive. If it holds this study, that is
            resumed; another study, or a running one, is refused. By default rows stay in memory.
        executor: A `concurrent.futures.Executor`, a Dask client or a Dask scheduler's address.
        workers: How many processes of this machine; 1 runs everything in this one. By default all
            cores are used, unless the work is too short to repay starting them.
        progress: Draw a live line with the time left, on standard error.
        **rules: With an array: `budget`, `noise`, `links` and the other rules of `solve_many`.

    Raises:
        Interrupted: After Ctrl-C. Its `result` is the study so far.
    """
    given = {"methods": methods, "parameters": parameters, "grid": grid, "draws": draws}
    given |= {"active": active, "seed": seed, "labels": labels, "output": output}
    given |= {"gap": gap, "node_limit": node_limit, "time_limit": time_limit}
    given |= {"utility": utility, "model": model, "per_user": per_user, "metrics": metrics}
    given["rules"] = rules
    settings = gather(source, given)
    return run_plan(*make_plan(settings), settings.get("output"), executor, workers, progress)


def run_plan(
    tasks: StudyTasks,
    record: dict[str, Any],
    output: str | os.PathLike[str] | None,
    executor: Any,
    workers: int | None,
    progress: bool | str,
) -> Study:
    """Run the tasks that are not stored yet. Text in `progress` labels the line."""
    limits = Limits(progress=bool(progress))
    label = progress if isinstance(progress, str) else "Draws"
    with (
        open_pool(executor, workers, tasks.is_light) as pool,
        open_store(record, None if output is None else Path(output).expanduser()) as store,
        closing(store),
        limits.interruptible(),
    ):
        run_tasks(tasks, store.finished(), store.add, pool, limits, label)
    return limits.answer(lambda: Study(store))
