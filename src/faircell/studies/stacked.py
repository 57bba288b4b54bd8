"""The results of one method on a stack of networks, as arrays."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from faircell.core.results import Solved
from faircell.result import Result
from faircell.validation import Floats

_ARRAYS = ("association", "power", "sinr", "objective", "upper_bound")


class Results(Sequence[Any]):
    """What `solve_many` returns for an array. `results[case]` is that network's `Result`.

    Attributes:
        association: `[case, user]`.
        power: `[case, user]`, in the budget's unit.
        beam: With antennas, `[case, user, antenna]`.
        sinr: `[case, user]`, linear.
        objective: For each case.
        upper_bound: For each case.
        status: For each case. One that Ctrl-C left out is `unknown`, and has NaN and no `Result`.
    """

    def __init__(self, cases: int, users: int, solve_again: Callable[[int], Any]) -> None:
        self.association = np.zeros((cases, users), np.int64)
        self.power, self.sinr = np.full((2, cases, users), np.nan)
        self.objective, self.upper_bound = np.full((2, cases), np.nan)
        self.status = np.full(cases, "unknown", "U10")
        self.beam: np.ndarray | None = None
        self._is_done, self._kept = np.zeros(cases, bool), dict[int, Result]()
        self._solve_again = solve_again

    def __len__(self) -> int:
        return len(self.objective)

    def __getitem__(self, case: Any) -> Any:
        """A compiled loop keeps no proof, so its cases are solved again, with the same bits."""
        case = range(len(self))[case]
        if isinstance(case, range):
            return [self[each] for each in case]
        return (self._kept.get(case) or self._solve_again(case)) if self._is_done[case] else None

    def __repr__(self) -> str:
        counts = zip(*np.unique(self.status, return_counts=True), strict=True)
        return f"Results of {len(self):,} networks: " + ", ".join(f"{n:,} {s}" for s, n in counts)

    @property
    def gap(self) -> Floats:
        """`upper_bound / objective - 1`, for each case."""
        ratio = np.full(len(self), np.inf)
        return np.divide(self.upper_bound, self.objective, ratio, where=self.objective != 0) - 1

    @property
    def rate(self) -> Floats:
        """`[case, user]`, in bit/s/Hz."""
        return np.log1p(self.sinr) / math.log(2)

    def to_frame(self) -> Any:
        """A row for each case."""
        import pandas as pd

        names = "status", "objective", "upper_bound", "gap"
        return pd.DataFrame({name: getattr(self, name) for name in names})

    def _keep(self, case: int, result: Result) -> None:
        for name in (*_ARRAYS, "status"):
            getattr(self, name)[case] = getattr(result, name)
        if result.beam is not None:
            if self.beam is None:
                self.beam = np.full((len(self), *result.beam.shape), np.nan, complex)
            self.beam[case] = result.beam
        self._kept[case], self._is_done[case] = result, True

    def _keep_rows(self, first: int, rows: Solved, status: np.ndarray) -> None:
        cases = first + np.flatnonzero(rows.finished)
        for name in _ARRAYS:
            getattr(self, name)[cases] = getattr(rows, name)[rows.finished]
        self.status[cases], self._is_done[cases] = status[rows.finished], True
