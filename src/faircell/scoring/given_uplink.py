"""The Result of an uplink allocation that the caller brings."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from faircell import solving, validation
from faircell.core.given import BUDGET_ROUNDING
from faircell.core.normal_form import scaled_form
from faircell.core.scoring import utility_value
from faircell.core.sinr import uplink_sinr
from faircell.errors import InputError
from faircell.network import Network, user_label
from faircell.result import Result
from faircell.validation import Floats, Integers


def evaluate_uplink(
    network: Network, stations: Integers, power: Any, parameters: dict[str, Any]
) -> Result:
    """Score the users' powers against the optimum, which is quick to find."""
    best = solving.solve_uplink(network, **parameters)
    powers = _within_budget(network, best, power)
    unit = np.full(network.num_users, best.total_budget or best.user_budget)
    form = scaled_form(network, 1.0 / np.asarray(best.station_noise), unit)
    sinr = uplink_sinr(form.links, stations, powers / unit)
    objective, gap = utility_value("max-min", network, sinr, sinr), best.stats["gap_limit"]
    return replace(
        best,
        association=stations,
        power=powers,
        sinr=sinr,
        objective=objective,
        status="optimal" if best.upper_bound <= objective * (1 + gap) else "feasible",
        method="given",
        stats={"gap_limit": gap},
    )


def _within_budget(network: Network, best: Result, power: Any) -> Floats:
    powers = validation.vector("power", power, "user", network.num_users)
    most = np.inf if best.user_budget is None else best.user_budget
    is_valid = np.isfinite(powers) & (powers >= 0) & (powers <= most * (1 + BUDGET_ROUNDING))
    for user in np.flatnonzero(~is_valid):
        raise InputError(
            f"power is {powers[user]:g} for user {user_label(network, user)}. "
            "Powers are linear, from 0 to the user's budget."
        )
    if best.total_budget is None:
        return np.minimum(powers, most)
    if (load := powers.sum() / best.total_budget) > 1 + BUDGET_ROUNDING:
        raise InputError(f"The powers use {load:.9g} times total_budget. Scale them down.")
    return powers / max(1.0, load * (1 + len(powers) * 2.0**-50))
