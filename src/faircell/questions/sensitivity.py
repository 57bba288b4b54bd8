"""How the objective of one association depends on each user.

The powers solve one linear equation for each station (`core.equations`). Let u be the prices that
solve the transposed equations for the station at its budget. Then `u[station] * share[user]` is how
much of that budget a user takes, directly or by making others send more.
"""

from __future__ import annotations

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from faircell.core.equations import Equations
from faircell.core.power_control import Balance, balance_downlink
from faircell.validation import Floats

# A user with this factor on its weight needs no power worth counting, so it is as good as gone,
# and the matrices need not be rebuilt without it.
_ABSENT = 1e-100
_NEAREST_BUDGETS = 16  # that may cap the gain when a user leaves; each takes a linear solve


class Sensitivity:
    """The equations of a power-controlled association, linearised at its objective."""

    def __init__(self, powers: Balance) -> None:
        self.powers = powers
        form = powers.form
        # The derivative of each user's log demand with respect to its log SINR.
        self._elasticity = 1.0 / (1.0 + powers.low * form.weights * (not form.links.own_interferes))
        # The equations are singular at the objective itself if noise is negligible, so step back.
        for margin in (1e-9, 1e-6, 1e-3, 0.5):
            self._equations = Equations(
                form, powers.association, powers.low * (1 - margin), powers.limits
            )
            shares = self._equations.downlink_shares()
            if shares.min() >= 0 and shares.max() < np.inf:
                break
        self.load = self._equations.station_sums(powers.power)

    def taken(self, stations: Floats) -> Floats:
        """How much of these stations' budgets each user takes, given a weight for each station."""
        prices = self._equations.solve(stations, transposed=True)
        return prices[self.powers.association] * self.powers.power

    def user_shares(self) -> Floats:
        """The slope of the log objective in each user's log weight, negated. They sum to 1."""
        slopes = self.taken(np.where(self.load >= 1 - 1e-9, 1.0, 0.0)) * self._elasticity
        return slopes / slopes.sum()

    def growth(self) -> Floats:
        """The slope of each station's load in the log objective."""
        return self._equations.solve(
            self._equations.station_sums(self._elasticity * self.powers.power)
        )

    def leaving_gains(self) -> Floats:
        """The first-order gain in the log objective as each user leaves, until a budget is met."""
        growth = self.growth()
        used = np.flatnonzero(growth > 0)
        gains = np.full(len(self._elasticity), np.inf)
        count = 1 if self._equations.is_rough else _NEAREST_BUDGETS
        for station in used[np.argsort((1.0 - self.load[used]) / growth[used])[:count]]:
            taken = self.taken(1.0 * (np.arange(len(growth)) == station))
            gains = np.minimum(gains, (1.0 - self.load[station] + taken) / growth[station])
        return np.maximum(gains, 0.0)


def without(powers: Balance, users: ArrayLike) -> Balance:
    """Power control for the same association once these users have left."""
    factor = np.ones(powers.form.num_users)
    factor[np.asarray(users)] = _ABSENT
    form = dataclasses.replace(powers.form, weights=powers.form.weights * factor)
    return balance_downlink(
        form, powers.association, "fast", powers.tolerance, powers.limits, powers.power * factor
    )
