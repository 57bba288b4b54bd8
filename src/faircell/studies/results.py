"""A study's rows, their summary and their labels."""

from __future__ import annotations

import copy
import math
import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from faircell.answer import Summarised
from faircell.errors import InputError, unknown_choice
from faircell.scoring.formulation import DOWNLINK, PARAMETERS
from faircell.scoring.scores import FIGURES
from faircell.studies.labels import Labels
from faircell.studies.sources import point_at
from faircell.studies.stacks import write_npz
from faircell.studies.storage import Store, read_settings
from faircell.studies.tasks import COLUMNS, USER_COLUMNS
from faircell.units import to_db
from faircell.validation import Floats

if TYPE_CHECKING:
    import pandas as pd

_PERCENTILES = {"p5": 5, "p25": 25, "median": 50, "p75": 75, "p95": 95}
_LEVELS = tuple(f"{name}_db" for name in _PERCENTILES)
_MEANS = ("mean", "mean_low", "mean_high")
SHARES = ("share_of_optimum", "share_of_best", "share_of_bound")
SUMMARY = ("draws", "failed", *_LEVELS, *_MEANS, *SHARES, "share_proved", "seconds", *_PERCENTILES)


class Study(Summarised):
    """What `study` and `read_study` return. Rows in a folder are read only when asked for."""

    def __init__(self, store: Store) -> None:
        self._store = store

    @property
    def settings(self) -> dict[str, Any]:
        """Everything that the rows depend on, with faircell's version, as plain data."""
        return copy.deepcopy(self._store.settings)

    @property
    def folder(self) -> Path | None:
        """Where the rows are stored, if they are."""
        return self._store.folder

    @property
    def grid(self) -> dict[str, list[Any]]:
        """The values of each parameter that varies."""
        return dict(self.settings["grid"])

    @property
    def methods(self) -> tuple[str, ...]:
        """The methods' names, in order."""
        return tuple(self._store.settings["methods"])

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What was done to the input."""
        return tuple(self._store.settings.get("notes", ()))

    @property
    def complete(self) -> bool:
        """Whether every draw has its rows."""
        return bool(self._store.finished().all())

    @property
    def objective_is_rate(self) -> bool:
        """Whether the objective is in bit/s/Hz, and not an SINR."""
        settings = self._store.settings
        is_shared = settings.get("model") == "time-sharing"
        return is_shared or settings.get("utility") in ("sum-rate", "proportional-fair")

    def to_frame(self, table: str = "draws") -> pd.DataFrame:
        """A row for each network and method, in the order of the grid, the draws and the methods.

        The columns are the grid's parameters, `draw`, `seed`, `method`, `status`, `stop_reason`,
        `min_sinr`, `min_sinr_db`, `objective`, `upper_bound`, `gap`, `share_of_optimum`,
        `share_of_best`, `share_of_bound`, `seconds` and `error`; then `sum_rate`,
        `geometric_mean_rate`, `p5_rate`, `min_rate`, `total_power` and the metrics. Beside the
        statuses of a `Result` there are `failed`, and `bound` for a method that gives only
        `upper_bound`.

        Args:
            table: `"users"` gives a row for each user too, with its `rate` and `sinr`, if the study
                was run with `per_user=True`.
        """
        if table not in ("draws", "users"):
            raise unknown_choice("table", table, ("draws", "users"))
        if table == "users":
            return self._users()
        columns = [*self.grid, "draw", "seed", *COLUMNS, *self._figures()]
        rows, place = self._with_shares(self._rows(columns)), columns.index("seconds")
        frame = rows[list(dict.fromkeys([*columns[:place], *SHARES, *columns[place:]]))]
        frame.insert(len(self.grid) + 6, "min_sinr_db", to_db(frame["min_sinr"]))
        return frame.astype(dict.fromkeys(("method", "status"), str))

    def summary(self) -> pd.DataFrame:
        """A row for each point of the grid and method, about the objective or a bound's value.

        The columns are the grid's parameters, `method`, `draws` and how many of them `failed`; the
        percentiles `p5_db`, `p25_db`, `median_db`, `p75_db` and `p95_db`; the linear `mean` with
        its 95% confidence interval, `mean_low` to `mean_high`; the means of the three shares; the
        `share_proved` optimal; and the median `seconds`. Failed draws count only in `share_proved`.
        Then the linear percentiles `p5` to `p95`, which a rate has in place of those in dB, and the
        means of the rows' rates, `total_power` and metrics.
        """
        import pandas as pd

        grid, figures = self.grid, self._figures()
        columns = ["status", "objective", "upper_bound", "seconds", *figures]
        groups = self._with_shares(self._rows(columns)).groupby(["point", "method"], observed=True)
        lines = [
            {
                "method": method,
                **_statistics(group),
                **group[figures].mean(),
                **point_at(grid, point),
            }
            for (point, method), group in groups
        ]
        frame = pd.DataFrame(
            lines, columns=list(dict.fromkeys([*grid, "method", *SUMMARY, *figures]))
        )
        return frame.assign(**dict.fromkeys(_LEVELS, math.nan)) if self.objective_is_rate else frame

    def errors(self) -> pd.DataFrame:
        """Each different failure, commonest first: `method`, `error`, `count` and `first_draw`."""
        rows = self._rows(["error"]).dropna()
        groups = rows.groupby(["method", "error"], observed=True)["draw"]
        counts = groups.agg(count="size", first_draw="min").reset_index()
        return counts.sort_values("count", ascending=False, kind="stable", ignore_index=True)

    def labels(self, **point: Any) -> dict[str, Any]:
        """The networks and their optimal allocations, as NumPy arrays with a row for each draw.

        The study must have been run with `labels=True`.

        Args:
            **point: Keep only the draws with these values of the grid's parameters.

        Returns:
            `gain[case, station, user]`, `budget[case, station]`; `noise`, `association` and `power`
            as `[case, user]`; and `optimum`, `gap`, `proved`, `draw`, `seed` and each of the grid's
            parameters as `[case]`. Then every other field that the networks have, such as
            `weights[case, user]`. Failed draws are left out. A value that all cases share is there
            once, and a parameter named like another array gets the prefix `grid_`. In the uplink
            the model's parameters are there too. Under time sharing there are
            `airtime[case, station, user]` and `rate`; `association` is then the station that gives
            a user the most time, and `power` its mean power.
        """
        labels, arrays = Labels(self._store, point), {}
        for places, piece in labels.pieces():
            for name, rows in piece.items():
                if name not in arrays:
                    arrays[name] = np.empty((labels.count, *rows.shape[1:]), rows.dtype)
                arrays[name][places] = rows
        return arrays

    def write_labels(self, path: str | os.PathLike[str], **point: Any) -> None:
        """Write `labels` to an `.npz` file, a part at a time, so that they need not fit in memory.

        Args:
            path: The file, for `numpy.load` or `read_many`.
            **point: Keep only the draws with these values of the grid's parameters.
        """
        labels = Labels(self._store, point)
        write_npz(Path(path), labels.count, labels.pieces(), **labels.common)

    def _with_shares(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Each objective over its draw's best objective, tightest bound and proved optimum."""
        settings = self._store.settings
        # A method with parameters of its own, such as other power steps, solves another problem.
        parameters = PARAMETERS[settings.get("model", DOWNLINK)]
        rivals = [n for n, entry in settings["methods"].items() if not entry.keys() & parameters]
        own = rows.where(rows["method"].isin(rivals)).assign(
            is_proved=lambda frame: frame["status"] == "optimal"
        )
        draws = own.groupby([rows["point"], rows["draw"]])
        best = draws["objective"].transform("max").where(lambda value: value > 0)
        return rows.assign(
            share_of_optimum=(rows["objective"] / best).where(draws["is_proved"].transform("any")),
            share_of_best=rows["objective"] / best,
            share_of_bound=rows["objective"] / draws["upper_bound"].transform("min"),
        )

    def _figures(self) -> list[str]:
        """A parameter of the grid takes the place of a column with its name."""
        names = (*FIGURES, *self._store.settings.get("metrics", ()))
        return [name for name in names if name not in self._store.settings["grid"]]

    def _users(self) -> pd.DataFrame:
        if not self._store.settings.get("per_user"):
            raise InputError(
                "This study kept no user's rate. Run it with per_user=True or --per-user."
            )
        rows = self._rows([*self.grid, *USER_COLUMNS]).dropna(subset="user_rate")
        counts = rows["user_rate"].map(len).to_numpy(int)
        users = rows[[*self.grid, "draw", "method"]].take(np.arange(len(rows)).repeat(counts))
        users["user"] = np.arange(len(users)) - (counts.cumsum() - counts).repeat(counts)
        for name in USER_COLUMNS:
            values = np.concatenate([[], *rows[name].dropna()])
            users[name.removeprefix("user_")] = values if len(values) == len(users) else math.nan
        return users.reset_index(drop=True)

    def _rows(self, columns: list[str]) -> pd.DataFrame:
        """In the order of the grid, the draws and the methods."""
        import pandas as pd
        import pyarrow as pa

        tables = list(self._store.tables(["method", *columns]))
        if not tables:
            return pd.DataFrame(columns=list(dict.fromkeys(["point", "draw", "method", *columns])))
        whole = pa.concat_tables(tables, promote_options="permissive")
        frame = whole.to_pandas(categories={"method", "status"}, use_threads=False)
        frame["method"] = frame["method"].cat.set_categories(self.methods)
        return frame.sort_values(["_place", "method"], ignore_index=True)


def read_study(folder: str | os.PathLike[str]) -> Study:
    """Open the folder of a study, whether it is finished, stopped or still running."""
    path = Path(folder).expanduser()
    return Study(Store(read_settings(path), path))


def mean_with_interval(values: Floats) -> tuple[float, float, float]:
    """The mean and the ends of its 95% confidence interval, by Student's t."""
    from scipy.special import stdtrit

    mean = float(values.mean()) if values.size else math.nan
    if values.size < 2:
        return mean, math.nan, math.nan
    margin = float(stdtrit(values.size - 1, 0.975) * values.std(ddof=1) / math.sqrt(values.size))
    return mean, mean - margin, mean + margin


def _statistics(rows: pd.DataFrame) -> dict[str, Any]:
    failed, bound = (rows["status"] == "failed").to_numpy(), (rows["status"] == "bound").to_numpy()
    values = np.where(bound, rows["upper_bound"], rows["objective"])[~failed]
    levels = np.percentile(values if values.size else [np.nan], list(_PERCENTILES.values()))
    return {
        "draws": len(rows),
        "failed": int(failed.sum()),
        **dict(zip(_PERCENTILES, levels, strict=True)),
        **dict(zip(_LEVELS, to_db(levels), strict=True)),
        **dict(zip(_MEANS, mean_with_interval(values), strict=True)),
        **{name: rows[name].mean() for name in SHARES},
        "share_proved": math.nan if bound.any() else (rows["status"] == "optimal").mean(),
        "seconds": rows["seconds"].median() if values.size else math.nan,
    }
