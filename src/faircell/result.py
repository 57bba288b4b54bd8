"""What the calls return: an allocation with its bound, or a bound alone."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from faircell.answer import BoundedAnswer, Status, StopReason, labels
from faircell.certificate import Certificate
from faircell.units import to_db
from faircell.validation import Floats, Integers

Problem = Literal["joint", "fixed-association", "uplink"]
Utility = Literal["max-min", "sum-rate", "energy-efficiency", "proportional-fair", "product-sinr"]
RATE_UTILITIES = ("sum-rate", "energy-efficiency")  # under which a user may get nothing

# What the objective is called under the other utilities.
OBJECTIVE_NAMES = {
    "sum-rate": "sum rate",
    "energy-efficiency": "energy efficiency",
    "proportional-fair": "geometric-mean rate",
    "product-sinr": "geometric-mean SINR",
}
AT_BUDGET = 1 - 1e-6  # the share of its budget from which a sender counts as at it


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(BoundedAnswer):
    """An allocation, how good it is, and how good any allocation could be.

    Attributes:
        problem: What `upper_bound` bounds: `joint`, `fixed-association` or `uplink`.
        utility: What is maximised, as in `solve`.
        association: Each user's station, from 0. A user who is not served has a real index too.
        served: A mask of the users served. The minimum and the bound are about these.
        power: Each user's power, in the budget's unit.
        beam: With antennas, each user's complex beam `[user, antenna]`, whose squared norm is its
            `power`. In the uplink, its receive filter, of norm 1.
        station_power: What each station sends; `None` in the uplink.
        sinr: Each user's linear SINR, recomputed from `power`.
        objective: The least `sinr / weights`, or `sinr / target_sinr` where there are targets.
            Under the other utilities, the weighted sum of the rates; that over the power spent;
            or the weighted geometric mean of the rates or of the SINRs.
        upper_bound: No allocation has a higher objective.
        status: `optimal` (proved within the gap asked for), `feasible`, `infeasible` (targets or
            rules proved out of reach) or `unknown` (neither met nor ruled out).
        stop_reason: `finished`, `time_limit`, `node_limit`, `memory_limit` or `interrupted`.
        certificate: The proof of `upper_bound`, for `verify`.
        method: The method's name.
        seconds: The time taken.
        stats: Iterations, nodes and so on, as plain numbers, text and lists.
        notes: Sentences about this answer that its reader should see.
        station_names: The network's station names, if it has any.
        user_names: The network's user names, if it has any.
        target_sinr: The linear targets given to `meet_targets`.
        user_budget: In the uplink, each user's budget.
        total_budget: In the uplink's sum-power form, the budget of all users together.
        station_noise: In the uplink, each station's noise.
    """

    problem: Problem
    utility: Utility = "max-min"
    association: Integers
    served: NDArray[np.bool_]
    power: Floats
    beam: NDArray[np.complex128] | None = None
    station_power: Floats | None
    sinr: Floats
    objective: float
    upper_bound: float
    status: Status
    stop_reason: StopReason
    certificate: Certificate | None
    method: str
    seconds: float
    stats: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    station_names: tuple[str, ...] | None = None
    user_names: tuple[str, ...] | None = None
    target_sinr: Floats | None = None
    user_budget: Floats | None = None
    total_budget: float | None = None
    station_noise: Floats | None = None

    @property
    def min_sinr(self) -> float:
        """The worst served user's linear SINR; 0 if nobody is served."""
        return float(self.sinr[self.served].min()) if self.served.any() else 0.0

    @property
    def min_sinr_db(self) -> float:
        """The worst served user's SINR in dB."""
        return float(to_db(self.min_sinr))

    @property
    def rate(self) -> Floats:
        """Each user's rate, `log2(1 + sinr)`, in bit/s/Hz."""
        return np.log1p(self.sinr) / math.log(2)

    def _columns(self) -> dict[str, Any]:
        rates = {} if self.utility == "max-min" else {"rate": self.rate}
        beams = {
            f"beam_{antenna}_{part}": getattr(weights, part)
            for antenna, weights in enumerate(() if self.beam is None else self.beam.T)
            for part in ("real", "imag")
        }
        return {
            "user": self.user_names or np.arange(len(self.association)),
            "station": labels(self.station_names, self.association),
            "served": self.served,
            "power": self.power,
            "sinr": self.sinr,
            "sinr_db": to_db(self.sinr),
            **rates,
            **beams,
        }


@dataclass(frozen=True, eq=False, kw_only=True)
class Bound:
    """An upper bound on the joint problem's objective.

    Attributes:
        value: No allocation has a higher objective.
        certificate: Its proof, for `verify`.
        method: `ulsum`, `ulsuma` or `relaxation`.
        seconds: The time taken.
        stats: Iterations and so on.
        notes: Sentences about this bound that its reader should see.
    """

    value: float
    certificate: Certificate = field(repr=False)
    method: str
    seconds: float
    stats: dict[str, Any] = field(default_factory=dict, repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)
