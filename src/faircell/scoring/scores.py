"""The figures that a paper reports of an allocation, for one or for a batch."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from faircell.answer import Answer
from faircell.result import Result
from faircell.scoring.formulation import Allocation
from faircell.validation import Floats

FIGURES = ("sum_rate", "geometric_mean_rate", "p5_rate", "min_rate", "total_power")


def geometric_mean(values: Floats, weights: Floats | None = None) -> Any:
    """Along the last axis; 0 if any value is."""
    with np.errstate(divide="ignore"):
        logs = np.log(values)
    if weights is None:
        return np.exp(logs.sum(axis=-1) / values.shape[-1])
    return np.exp((logs * weights).sum(axis=-1) / weights.sum(axis=-1))


def figures(rate: Floats, power: Any) -> dict[str, Any]:
    """`FIGURES`, from the rates `[..., user]` and the total power. Weights play no part."""
    ordered, place = np.sort(rate), 0.05 * (rate.shape[-1] - 1)
    low, high = ordered[..., math.floor(place)], ordered[..., math.ceil(place)]
    p5 = low + (high - low) * (place % 1)  # np.percentile, which takes longer than a small solve
    values = rate.sum(axis=-1), geometric_mean(rate), p5, ordered[..., 0], power
    return dict(zip(FIGURES, values, strict=True))


def total_power(answer: Allocation) -> float:
    """What all senders send together; under time sharing, on average over the frame."""
    if isinstance(answer, Result):
        return float(answer.power.sum())
    return float(answer.pattern_share @ answer.pattern_power.sum(axis=1))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Scores(Answer):
    """What `evaluate` returns for a batch. `to_frame()` has a study's columns for each case.

    Attributes:
        utility: What `objective` is the value of.
        objective: As in a `Result` or a `Frame`, for each case.
        sinr: `[case, user]`, linear; `None` under time sharing.
        total_power: For each case.
        frame_rate: `rate` under time sharing, where no SINR gives it; otherwise `None`.
        notes: Sentences about these scores that their reader should see.
    """

    utility: str
    objective: Floats
    sinr: Floats | None
    total_power: Floats
    frame_rate: Floats | None = None
    notes: tuple[str, ...] = ()

    @cached_property
    def rate(self) -> Floats:
        """`[case, user]`, in bit/s/Hz."""
        if self.sinr is None:
            return np.asarray(self.frame_rate)
        return np.log1p(self.sinr) / math.log(2)

    def _columns(self) -> dict[str, Any]:
        worst = np.nan if self.sinr is None else self.sinr.min(axis=1)
        columns = {"objective": self.objective, "min_sinr": worst}
        return columns | figures(self.rate, self.total_power)
