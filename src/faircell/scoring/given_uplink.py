"""The Result of an uplink allocation that the caller brings."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from faircell import solving, validation
from faircell.core.given import BUDGET_ROUNDING
from faircell.core.scoring import utility_value
from faircell.errors import InputError
from faircell.network import Network, user_label
from faircell.result import Result
from faircell.validation import Floats, Integers, is_sparse


def evaluate_uplink(
    network: Network, stations: Integers, power: Any, parameters: dict[str, Any]
) -> Result:
    """Score the users' powers against the optimum, which is quick to find."""
    best = solving.solve_uplink(network, **parameters)
    powers = _within_budget(network, best, power)
    sinr = _sinr(network, stations, powers, np.asarray(best.station_noise))
    objective, gap = utility_value("max-min", sinr, network.weights), best.stats["gap_limit"]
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


def _sinr(network: Network, stations: Integers, power: Floats, noise: Floats) -> Floats:
    own = stations, np.arange(len(power))
    signal = network.gain if network.signal_gain is None else network.signal_gain
    heard = (network.gain @ power)[stations]
    if network.signal_gain is None:
        total, heard = heard, heard - power * signal[own]
        # A user who drowns the others at its station is never subtracted from their sum.
        for user in np.flatnonzero(heard < 1e-4 * total):
            row = network.gain[[stations[user]]]
            others = np.where(own[1] == user, 0.0, power)
            heard[user] = (row.toarray() if is_sparse(row) else row)[0] @ others
    return power * signal[own] / (noise[stations] + heard)
