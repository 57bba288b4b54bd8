"""The worst SINR against the number of users left out."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from faircell import solving, validation
from faircell.answer import Answer
from faircell.network import Network, checked_network, covered_users
from faircell.questions.outage import most_dropped
from faircell.result import Result
from faircell.runtime.calls import public_call
from faircell.runtime.limits import Limits
from faircell.validation import Floats, Integers


@dataclass(frozen=True, eq=False, repr=False)
class OutageCurve(Answer):
    """What leaving users out gains for the rest.

    Attributes:
        results: A result for each point, from the fewest users left out to the most. Each one's
            bound and proof are about the users it serves.
        notes: Sentences about this curve that its reader should see.
    """

    results: tuple[Result, ...]
    notes: tuple[str, ...] = ()

    @property
    def dropped(self) -> Integers:
        """How many users each point leaves out."""
        return np.array([np.count_nonzero(~result.served) for result in self.results])

    @property
    def outage(self) -> Floats:
        """The share of the users that each point leaves out."""
        return self.dropped / len(self.results[0].served)

    @property
    def min_sinr_db(self) -> Floats:
        """The worst served user's SINR at each point, in dB."""
        return np.array([result.min_sinr_db for result in self.results])

    def rows(self) -> list[dict[str, Any]]:
        """For each point: `dropped`, `outage`, `min_sinr_db`, `objective`, `gap` and `status`."""
        names = ("min_sinr_db", "objective", "gap", "status")
        return [
            {"dropped": int(dropped), "outage": float(outage)}
            | {name: getattr(result, name) for name in names}
            for result, dropped, outage in zip(self.results, self.dropped, self.outage, strict=True)
        ]

    _columns = rows


@public_call
def outage_curve(
    network: Network,
    outage: float = 0.1,
    *,
    points: int = 6,
    method: str = "optimal",
    time_limit: float | None = 30.0,
    **options: Any,
) -> OutageCurve:
    """Solve with more and more users left out.

    With `optimal` or `search`, each point starts from the one before, so the curve never falls.

    Args:
        network: The problem.
        outage: The share of the users that the last point may leave out.
        points: How many evenly spaced counts to solve for, at most. The first leaves out only the
            users whom no station can serve.
        method: A name in `METHODS`.
        time_limit: In seconds, for the whole curve; `None` for no limit. Points are skipped
            where the time would not do even for a rough answer to each.
        **options: As in `solve`.

    Raises:
        Interrupted: On Ctrl-C, with the curve so far.
    """
    limits = Limits(time_limit)
    users = checked_network(network, ("shared_budgets",)).num_users
    solving.refuse_other_utility("An outage", options.get("utility", "max-min"))
    most = most_dropped(validation.number("outage", outage, 0, 1), users)
    fewest = min(most, int((~covered_users(network)).sum()))
    points = min(validation.whole_number("points", points, 2), most - fewest + 1)
    results: list[Result] = []

    def add_point(count: float, time_share: float) -> None:
        start = {"start": results[-1]} if results and solving.method_named(method).searches else {}
        given = options | start | {"outage": count / users}
        results.append(limits.part(time_share).call(solving.solve, network, method, **given))

    def curve() -> OutageCurve:
        if not results:
            add_point(fewest, 1.0)
        late = f"There was time for only {len(results)} of the {points} points."
        return OutageCurve(tuple(results), (late,) * (len(results) < points))

    with limits.interruptible():
        counts = np.linspace(fewest, most, points).round().tolist()
        step_seconds = 2 * solving.least_seconds(network)
        while counts and (not results or limits.affords(step_seconds)):
            if results and not limits.affords(len(counts) * step_seconds):
                del counts[:-1]  # the last point is the one that was asked for
            add_point(counts[0], 1 / len(counts))
            del counts[0]
    return limits.answer(curve)
