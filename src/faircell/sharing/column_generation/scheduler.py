"""A max-weight scheduler, whose columns together serve everybody about right.

The master's weights lie on the few users who are worst off, so the columns that they call for help
one place at a time. These help everywhere at once.
"""

from __future__ import annotations

import numpy as np

from faircell.sharing.column_generation.menu import Menu, Pool
from faircell.sharing.model import Patterns, Utility
from faircell.sharing.parameters import EXACT, ROUGH


class Scheduler:
    """Weights that fall as their users are served, and the pattern that follows them."""

    def __init__(self, menu: Menu, utility: Utility) -> None:
        self.utility, self._pattern, self._count = utility, menu.model.all_on[None].copy(), 0
        self._best_rate = menu.covering(self._pattern).rate[0]
        self._weights = utility.shares / self._best_rate
        self._level = 0.0

    def next_column(self, menu: Menu, among: Patterns | None) -> Pool:
        """Search on from the last pattern, or else take the best `among` these."""
        if among is None:
            menu.improve(
                self._weights, self._pattern, ROUGH.sweeps if menu.is_small else 1, EXACT.heat
            )
        pool, worth, _ = menu.offers(
            self._pattern if among is None else among, self._weights, ROUGH.near
        )
        pool, weights = pool.some(np.array([worth.argmax()])), self._weights
        rate, station = pool.rate[0], menu.station[menu.users, pool.choice[0]]
        best = np.full(menu.model.num_stations, 1e-300)
        np.maximum.at(best, station, weights * rate)
        part = (weights * rate / best[station]) ** ROUGH.sharpness
        served = rate * part / np.maximum(np.bincount(station, part), 1e-300)[station]
        step = ROUGH.first_step / np.sqrt(1 + self._count / ROUGH.steady_columns)
        priority = self.utility.priority
        self._count += 1
        if self.utility.is_max_min:
            self._level += max(step, 1 / self._count) * (
                weights @ served / (weights @ priority) - self._level
            )
            weights = weights * np.exp(
                -np.minimum(step * served / priority / self._level, ROUGH.most_fall)
            )
            self._weights = np.maximum(
                weights / weights.max(),
                ROUGH.least_weight * self._best_rate.min() / self._best_rate,
            )
        else:
            mean = self.utility.shares / weights
            self._weights = self.utility.shares / (mean + step / 2 * (served - mean))
        return pool
