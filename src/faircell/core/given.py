"""Checks of an association, or a whole allocation, that the caller brings."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from faircell import validation
from faircell.errors import InputError
from faircell.network import Network, station_label, user_label
from faircell.validation import Floats, Integers

BUDGET_ROUNDING = 5e-7  # what summing float32 powers can be off by


def checked_allocation(
    network: Network, association: ArrayLike, power: ArrayLike
) -> tuple[Integers, Floats]:
    """Stations and powers as arrays, if they keep the rules and the budgets."""
    stations = checked_association(network, association)
    powers = validation.vector("power", power, "user", network.num_users)
    wrong = np.flatnonzero(~(np.isfinite(powers) & (powers >= 0)))
    if wrong.size:
        raise InputError(
            f"power is {powers[wrong[0]]:g} for user {user_label(network, wrong[0])}. "
            "Powers are linear, finite and not negative, in the budget's unit."
        )
    _fit_budgets(network, stations, powers)
    return stations, powers


class Senders(NamedTuple):
    """The uplink's own parameters."""

    budget: Floats  # [user] what each could send alone
    is_pooled: bool  # whether that is one budget for all together
    station_noise: Floats

    def fields(self) -> dict[str, Any]:
        """As a Result has them."""
        own = (
            {"total_budget": float(self.budget[0])}
            if self.is_pooled
            else {"user_budget": self.budget}
        )
        return {
            "problem": "uplink",
            "station_power": None,
            "station_noise": self.station_noise,
            **own,
        }


def checked_senders(
    network: Network, user_budget: Any, total_budget: Any, station_noise: ArrayLike
) -> Senders:
    """Either a budget for each user, or one for all of them together."""
    if (user_budget is None) == (total_budget is None):
        raise InputError("The uplink needs either user_budget or total_budget, and not both.")
    stations, users = network.gain.shape
    noise = validation.positive_vector("station_noise", station_noise, "station", stations, users)
    if total_budget is None:
        budget = validation.positive_vector("user_budget", user_budget, "user", users, stations)
    else:
        budget = np.full(users, validation.number("total_budget", total_budget, 1e-300, 1e300))
    return Senders(budget, total_budget is not None, noise)


def link_text(network: Network, association: Integers, user: int) -> str:
    """For an error about this user's link."""
    return (
        f"puts user {user_label(network, user)} on station "
        f"{station_label(network, association[user])}"
    )


def checked_association(network: Network, association: ArrayLike) -> Integers:
    """A station for each user, as an array, if that keeps the rules."""
    stations = validation.station_indices("association", association, *network.gain.shape)
    if network.allowed is not None:
        forbidden = np.flatnonzero(~network.allowed[stations, np.arange(network.num_users)])
        if forbidden.size:
            raise InputError(
                f"association {link_text(network, stations, forbidden[0])}, but that link is "
                "forbidden. Choose an allowed station, or change the network's allowed links."
            )
    if network.max_users is not None:
        load = np.bincount(stations, minlength=network.num_stations)
        for station in np.flatnonzero(load > network.max_users):
            raise InputError(
                f"association gives station {station_label(network, station)} {load[station]} "
                f"users, but its max_users is {network.max_users[station]}. "
                "Move some, or raise the limit."
            )
    return stations


def _fit_budgets(network: Network, association: Integers, power: Floats) -> None:
    """Refuse powers over a budget, and shrink in place those over it by rounding alone."""
    budget, spent = network.budget, np.bincount(association, power, network.num_stations)
    if network.shared_budgets is not None:
        loads = network.shared_budgets @ spent
        for limit in np.flatnonzero(loads > 1 + BUDGET_ROUNDING):
            raise InputError(
                f"The powers use {loads[limit]:.9g} times shared budget {limit}. Scale them down."
            )
    for station in np.flatnonzero(spent > budget * (1 - (len(power) + 32) * 2.0**-49)):
        if spent[station] > budget[station] * (1 + BUDGET_ROUNDING):
            raise InputError(
                f"Station {station_label(network, station)} sends {spent[station]:.9g}, over "
                f"its budget of {budget[station]:.9g}. Scale its users' powers down."
            )
        users = association == station
        if spent[station] > budget[station] or math.fsum([*power[users], -budget[station]]) > 0:
            power[users] *= budget[station] / spent[station] * (1 - users.sum() * 2.0**-50)
