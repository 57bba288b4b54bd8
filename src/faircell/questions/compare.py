"""`compare`: run every method that applies to a network, and rank the results.

The fast methods run first. One that refuses the network, or would repeat another, is listed as
skipped, with the reason.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from faircell import solving, validation
from faircell.answer import Answer
from faircell.errors import InputError
from faircell.network import SOLVABLE, Network, checked_network, fixed_association
from faircell.result import Result
from faircell.runtime.calls import public_call
from faircell.runtime.limits import Limits
from faircell.units import to_db


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Answer):
    """The results of several methods on one network.

    Attributes:
        results: Each method's result, by name, the highest objective first.
        skipped: Why each of the other methods does not apply, by name.
        bandwidth_hz: The network's bandwidth, if it has one.
        notes: Sentences about this comparison that its reader should see.
    """

    results: dict[str, Result]
    skipped: dict[str, str]
    bandwidth_hz: float | None
    notes: tuple[str, ...] = ()

    @property
    def best(self) -> Result:
        """The result with the highest objective."""
        return next(iter(self.results.values()))

    @property
    def upper_bound(self) -> float:
        """The tightest of the results' bounds: the optimum is between `best.objective` and this."""
        return min(result.upper_bound for result in self.results.values())

    @property
    def rate_unit(self) -> str:
        """`"Mbit/s"` where the network has a bandwidth, and `"bit/s/Hz"` otherwise."""
        return "Mbit/s" if self.bandwidth_hz else "bit/s/Hz"

    def rows(self) -> list[dict[str, Any]]:
        """A dictionary for each method.

        Its keys are `method`, `status`, `objective`, `min_sinr_db`, `below_best_db`,
        `share_of_best` (of its objective), `sum_rate`, `fifth_percentile_rate` and `seconds`. A
        user's rate is `log2(1 + SINR)`, in `rate_unit`.
        """
        return [self._row(method, result) for method, result in self.results.items()]

    def _row(self, method: str, result: Result) -> dict[str, Any]:
        megahertz = self.bandwidth_hz / 1e6 if self.bandwidth_hz else 1.0
        rates = megahertz * result.rate
        tied = result.objective >= self.best.objective
        below_db = 0.0 if tied else to_db(self.best.objective) - to_db(result.objective)
        return {
            "method": method,
            "status": result.status,
            "objective": result.objective,
            "min_sinr_db": result.min_sinr_db,
            "below_best_db": float(below_db),
            "share_of_best": 1.0 if tied else result.objective / self.best.objective,
            "sum_rate": float(rates.sum()),
            "fifth_percentile_rate": float(np.percentile(rates, 5)),
            "seconds": result.seconds,
        }

    _columns = rows


@public_call
def compare(
    network: Network,
    *,
    methods: Sequence[str] | None = None,
    utility: str | None = None,
    gap: float = 1e-4,
    time_limit: float = 30.0,
    seed: int = 0,
    progress: bool = False,
) -> Comparison:
    """Solve one network by several methods.

    Args:
        network: The problem.
        methods: Names from `METHODS`. By default, every method that applies; a method that is
            named here and does not apply is an error.
        utility: What the methods are scored by, as in `solve`. `optimal` and `search` maximise it.
        gap: The relative gap at which a result counts as optimal.
        time_limit: Seconds for each method.
        seed: The seed of each method.
        progress: Draw a live line on standard error.

    Raises:
        Interrupted: On Ctrl-C, with the comparison of the methods run so far.
    """
    options: dict[str, Any] = {
        "gap": validation.number("gap", gap),
        "seed": seed,
        "progress": progress,
    }
    checked_network(network, honours=SOLVABLE)
    utility = options["utility"] = solving.chosen_utility(utility, *_names(methods))
    limits, results, skipped = Limits(), dict[str, Result](), dict[str, str]()
    with limits.interruptible():
        for method in _names(methods):
            if limits.interrupted:
                break
            if methods is None and (reason := _reason_to_skip(network, method, utility)):
                skipped[method] = reason
                continue
            try:
                results[method] = limits.call(
                    solving.solve, network, method, **options, time_limit=time_limit
                )
            except InputError as refusal:
                if methods is not None:
                    raise
                skipped[method] = str(refusal)
    if not results:  # what every method refuses is bad input
        raise KeyboardInterrupt if limits.interrupted else InputError(skipped["optimal"])
    return limits.answer(lambda: _ranked(network, results, skipped))


def _reason_to_skip(network: Network, method: str, utility: str) -> str | None:
    """Why a method would tell nothing here, if that is so."""
    row = solving.METHODS[method]
    if row.utility and utility == "max-min":
        return f'{method} is for the utility "{row.utility}".'
    if (method, utility) == ("fp", "sum-rate"):
        return "For the sum rate it makes the same steps as wmmse."
    if row.is_for_antennas:
        return (
            None if network.channel is not None else "Without antennas it is the same as max-snr."
        )
    only_associates = row.controls_power and not row.searches and method != "max-snr"
    if only_associates and fixed_association(network) is not None:
        return "No user has a choice of stations, so it is the same as max-snr."
    return None


def _names(methods: Sequence[str] | None) -> list[str]:
    """The slow methods run last, so that Ctrl-C leaves most of the table."""
    names = list(solving.METHODS if methods is None else np.atleast_1d(methods).tolist())
    if not names:
        raise InputError("methods is empty. Name at least one, or leave it out to run them all.")
    rows = {name: solving.method_named(name) for name in names}
    return sorted(rows, key=lambda name: (rows[name].proves, rows[name].searches))


def _ranked(network: Network, results: dict[str, Result], skipped: dict[str, str]) -> Comparison:
    def rank(name: str) -> tuple[float, bool]:
        # Methods that find the same association differ by power control's tolerance alone.
        objective = results[name].objective
        is_tied = objective >= best * (1 - 1e-8)
        return -(best if is_tied else objective), not solving.METHODS[name].proves

    best = max(result.objective for result in results.values())
    order = sorted(results, key=rank)
    return Comparison(
        results={name: results[name] for name in order},
        skipped=skipped,
        bandwidth_hz=network.bandwidth_hz,
    )
