"""What a master is given, and what it returns.

A *column* is a pattern in which each user has at most one station. The users of a station, its
*cell*, split the column's time freely.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from faircell.runtime.limits import Limits
from faircell.sharing.column_generation.proportional_response import Bids, respond
from faircell.sharing.model import Utility, sums
from faircell.sharing.parameters import ROUGH
from faircell.validation import Floats, Integers


class Solution(NamedTuple):
    """A frame, and weights with the `worth` of each column's best slot at them."""

    airtime: Floats
    share: Floats
    objective: float
    weights: Floats
    worth: Floats

    @property
    def ceiling(self) -> float:
        """No frame of these columns is better."""
        return float(self.worth.max())


class Columns:
    """The entries of all columns, sorted by column and then by station."""

    def __init__(
        self, column: Integers, station: Integers, user: Integers, rate: Floats, utility: Utility
    ) -> None:
        self.column, self.user, self.rate, self.utility = column, user, rate, utility
        is_first = np.r_[True, (np.diff(column) != 0) | (np.diff(station) != 0)]
        self.first, self.cell = np.flatnonzero(is_first), np.cumsum(is_first) - 1
        self.column_of_cell, self.size = column[self.first], np.diff(self.first, append=len(column))
        self.count, self.users = int(column[-1]) + 1, len(utility.priority)

    def by_cell(self, values: Floats) -> Floats:
        """Sums over entries."""
        return sums(self.cell, values)

    def by_column(self, values: Floats) -> Floats:
        """Sums over cells."""
        return sums(self.column_of_cell, values)

    def by_user(self, values: Floats) -> Floats:
        """Sums over entries."""
        return sums(self.user, values, self.users)

    def solution(self, airtime: Floats, share: Floats, weights: Floats) -> Solution:
        """From shares, airtimes and weights of any scale."""
        share, weights = share / share.sum(), self.utility.normalised(weights)
        airtime = airtime * (share[self.column_of_cell] / self.by_cell(airtime))[self.cell]
        worth = self.by_column(np.maximum.reduceat(weights[self.user] * self.rate, self.first))
        value = self.utility.value(self.by_user(airtime * self.rate))
        return Solution(airtime, share, value, weights, worth - self.utility.credit(weights))

    def solve_roughly(
        self, airtime: Floats, budget: Floats, least_budget: float, rounds: int, limits: Limits
    ) -> Solution:
        """A first-order method, good to about 1%, from these airtimes. It updates `budget`."""
        utility, time = self.utility, self.by_cell(airtime)
        share = np.maximum.reduceat(
            time, np.searchsorted(self.column_of_cell, np.arange(self.count))
        )
        part = airtime / time[self.cell] + (ROUGH.revival / self.size)[self.cell]
        part /= 1 + ROUGH.revival
        share = share / share.sum() + ROUGH.revival / self.count
        gain = self.rate / utility.priority[self.user]
        bids = Bids(
            np.searchsorted(self.column_of_cell, np.arange(self.count + 1)),
            np.append(self.first, len(gain)).astype(np.uint64),
            self.user.astype(np.uint32),
            gain,
            part,
            share,
            budget,
            self.by_user(part * share[self.column] * gain),
            np.empty(self.users),
        )
        each = int(np.clip(ROUGH.entries_each_call // len(gain), 1, ROUGH.rounds_each_call))
        for _ in range(-(-rounds // each)):
            respond(bids, each, least_budget * utility.is_max_min)
            if limits.is_up:
                break
        return self.solution(part, share, bids.weight / utility.priority)
