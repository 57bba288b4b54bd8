"""Each user's links as a table, and the columns that patterns offer over them."""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from faircell.runtime.jit.compiler import Mask
from faircell.sharing.column_generation.pricing import Pricing
from faircell.sharing.model import Patterns
from faircell.sharing.parameters import ROUGH
from faircell.validation import Floats, Integers


class Pool(NamedTuple):
    """Columns, a row each."""

    patterns: Patterns
    choice: Integers  # [column, user]: the place of its link in `Menu.link[user]`
    rate: Floats  # [column, user]; 0 for a user who is not in the column
    airtime: Floats  # [column, user], in the last solution

    def some(self, columns: Mask | Integers) -> Pool:
        """A copy of these columns."""
        return Pool._make(values[columns] for values in self)

    def joined(self, *others: Pool) -> Pool:
        """These columns, and then those."""
        return Pool(*map(np.concatenate, zip(self, *others, strict=True)))


class Menu:
    """`link[user, place]`, where `allowed`. In a small network, the place is the station."""

    def __init__(self, pricing: Pricing) -> None:
        self.pricing, self.model, self.is_small = pricing, pricing.model, not pricing.is_large
        model = self.model
        links = np.flatnonzero(model.air.signal) if self.is_small else pricing.links
        user, place = model.user_of(links), model.station_of(links)
        if not self.is_small:
            order = np.lexsort((-model.air.signal[links], user))
            place = np.arange(len(links)) - np.searchsorted(user[order], user[order])
            links, user, place = (
                values[place < ROUGH.choices] for values in (links[order], user[order], place)
            )
        shape = model.num_users, model.num_stations if self.is_small else int(place.max()) + 1
        self.link, self.allowed = np.full(shape, links[0]), np.zeros(shape, bool)
        self.link[user, place], self.allowed[user, place] = links, True
        self.station, self.users = model.station_of(self.link), np.arange(model.num_users)
        self._usable = model.mask(links)[pricing.links]

    def narrowed(self, allowed: Mask) -> Menu:
        """The menu of these links alone."""
        menu = copy.copy(self)
        menu.allowed = allowed
        menu._usable = self.model.mask(self.link[allowed])[self.pricing.links]
        return menu

    def improve(
        self, weights: Floats, patterns: Patterns, sweeps: int, heat: float = 0, fee: float = 0
    ) -> None:
        """Improve each pattern in place, over these links."""
        self.pricing.aim(weights, self._usable)
        self.pricing.improve(patterns, sweeps, heat, fee)

    def rates(self, patterns: Patterns) -> Floats:
        """`[pattern, user, place]`."""
        links, stations = self.link.ravel(), self.station.ravel()
        rate = [self.model.rates(pattern, links, stations) for pattern in patterns]
        return np.reshape(rate, (-1, *self.link.shape)) * self.allowed

    def covering(self, patterns: Patterns) -> Pool:
        """Columns in which every user has its best link."""
        rate = self.rates(patterns)
        return self._pool(patterns, rate.argmax(axis=2), rate.max(axis=2))

    def offers(
        self, patterns: Patterns, weights: Floats, near: float, jitter: float = 0
    ) -> tuple[Pool, Floats, Mask]:
        """Each pattern's best slot as a column, its value, and a mask of the users that it serves.

        Another user joins a cell if it is worth at least the share `near` of the cell's best. With
        `jitter`, all users choose as if each cell's price were off by about that share.
        """
        rate = self.rates(patterns)
        value = rate * weights[:, None]
        cell, matched = np.zeros(patterns.shape), np.zeros(value.shape, bool)
        for pattern, table, best, mask in zip(patterns, value, cell, matched, strict=True):
            users, places = self._best_slot(pattern, table, weights)
            best[self.station[users, places]] = table[users, places]
            mask[users, places] = (table[users, places] > 0) & (not jitter)
        price = cell * np.exp(self.pricing.random.normal(0, jitter, cell.shape)) if jitter else cell
        appeal = value / np.where(price > 0, price, np.inf)[:, self.station]
        appeal[matched] = np.inf
        choice = appeal.argmax(axis=2)
        rate = np.take_along_axis(rate, choice[..., None], axis=2)[..., 0]
        rate *= rate * weights >= near * np.take_along_axis(
            cell, self.station[self.users, choice], axis=1
        )
        return self._pool(patterns, choice, rate), cell.sum(axis=1), matched.max(axis=2)

    def _best_slot(
        self, pattern: Patterns, value: Floats, weights: Floats
    ) -> tuple[Integers, Integers]:
        if self.is_small:
            users, places = linear_sum_assignment(value, maximize=True)
            is_link = self.allowed[users, places]
            return users[is_link], places[is_link]
        self.improve(weights, pattern[None], sweeps=0)
        links = self.pricing.last_slot
        users = self.model.user_of(links)
        return users, (self.link[users] == links[:, None]).argmax(axis=1)

    def _pool(self, patterns: Patterns, choice: Integers, rate: Floats) -> Pool:
        airtime = ROUGH.first_airtime * min(1, self.model.num_stations / self.model.num_users)
        return Pool(patterns.copy(), choice, rate, np.full(rate.shape, airtime))


def distinct(*patterns: Patterns | None) -> Patterns:
    """Each pattern once, in the order of first appearance."""
    rows = np.concatenate([some for some in patterns if some is not None])
    first = {row.tobytes(): None for row in rows}
    return np.frombuffer(b"".join(first), np.uint8).reshape(-1, rows.shape[1]).copy()
