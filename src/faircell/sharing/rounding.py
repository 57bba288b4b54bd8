"""Whole numbers of equal slots for a frame's patterns and entries.

Max-min is approached by the utility `-exp(offset - steepness * level)`, which grows steeper while
its offsets follow the weights, as in an augmented Lagrangian.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

from faircell.errors import InputError, counted
from faircell.sharing.matchings import matchings
from faircell.sharing.model import Utility
from faircell.sharing.parameters import ROUNDING
from faircell.sharing.rounding_kernel import IDLE, Deal, redeal
from faircell.validation import Floats, Integers


def stations_in_turn(station: Integers, user: Integers, users: int, slots: int) -> Integers | None:
    """A station for each user among these links, with at most `slots` users each, or None."""
    source, sink = users + station.max() + 1, users + station.max() + 2
    everybody, stations = np.arange(users), np.arange(users, source)
    tails = np.r_[np.full(users, source), user, stations]
    heads = np.r_[everybody, users + station, np.full(len(stations), sink)]
    capacity = np.where(heads == sink, min(slots, users), 1).astype(np.int32)
    graph = csr_array((capacity, (tails.astype(np.int32), heads.astype(np.int32))), (sink + 1,) * 2)
    found = maximum_flow(graph, source, sink)
    return found.flow[:users, users:source].argmax(axis=1) if found.flow_value == users else None


class Rounding:
    """Entries, sorted by pattern and then by station, dealt to slots."""

    def __init__(
        self,
        pattern: Integers,
        station: Integers,
        user: Integers,
        rate: Floats,
        utility: Utility,
        slots: int,
    ) -> None:
        self.pattern, self.station, self.utility, self.slots = pattern, station, utility, slots
        is_first = (np.diff(pattern, prepend=-1) | np.diff(station, prepend=-1)) != 0
        first, users = np.flatnonzero(is_first), len(utility.priority)
        first_cell = np.searchsorted(pattern[first], np.arange(pattern[-1] + 2))
        width = int(np.diff(first_cell).max())
        self._place = np.cumsum(is_first) - 1 - first_cell[pattern]  # of each entry's cell
        self.deal = Deal(
            first_cell,
            np.append(first, len(user)),
            user,
            rate / utility.priority[user] / slots,
            np.zeros(slots, np.int64),
            np.full((slots, width), IDLE, np.int32),
            np.zeros(users),
            np.zeros(users, np.int64),
            np.zeros(users),
            np.zeros(users),
            np.zeros(users),
            np.full(users, IDLE, np.int64),
            np.zeros(width, np.int32),
            np.zeros(width),
        )

    def run(self, share: Floats, airtime: Floats) -> tuple[Integers, Integers]:
        """The slots of each pattern and of each entry, starting from these shares of the time."""
        count = np.diff(np.round(np.cumsum(share) / share.sum() * self.slots), prepend=0).astype(
            np.int64
        )
        wanted = airtime * (count / np.maximum(share, 1e-300))[self.pattern]
        self._seat(count, np.floor(wanted).astype(np.int64))
        found = self._improve()
        if found is None:
            self._seat(*self._cover())
            found = self._improve()
        assert found is not None  # a slot is refilled only if nobody is dropped by that
        return found

    def _seat(self, count: Integers, turns: Integers) -> None:
        deal = self.deal
        deal.pattern[:], deal.chosen[:] = np.repeat(np.arange(len(count)), count), IDLE
        for pattern in np.unique(self.pattern[turns > 0]):
            entries = np.flatnonzero((self.pattern == pattern) & (turns > 0))
            slot = count[:pattern].sum()
            for length, on in matchings(
                self.station[entries], deal.user[entries], turns[entries].astype(float)
            ):
                deal.chosen[slot : slot + int(length), self._place[entries[on]]] = entries[on]
                slot += int(length)
        deal.turns[:] = np.bincount(deal.user, turns, len(deal.turns))
        deal.level[:] = np.bincount(deal.user, turns * deal.gain, len(deal.turns))

    def _improve(self) -> tuple[Integers, Integers] | None:
        deal, patterns, random = self.deal, len(self.deal.first_cell) - 1, np.random.default_rng(0)
        others = min(patterns - 1, ROUNDING.other_patterns)
        work = self.slots * (others + 1) * (len(deal.user) // patterns + len(deal.trial))
        log_weight, steepness, best, found = np.zeros(len(deal.level)), 0.0, 0.0, None
        deal.offset[:] = self.utility.shares
        for fall in np.geomspace(
            *ROUNDING.falls, int(np.clip(ROUNDING.work / 10 / work, *ROUNDING.sweeps))
        ):
            if self.utility.is_max_min and deal.turns.any():
                if steepness:
                    wanted = deal.offset - steepness * deal.level
                    log_weight += ROUNDING.offset_step * (
                        np.maximum(wanted - wanted.max(), ROUNDING.least_offset) - log_weight
                    )
                steepness = (
                    fall * (np.exp(log_weight) @ deal.turns) / (np.exp(log_weight) @ deal.level)
                )
                deal.offset[:] = log_weight + steepness * deal.level[deal.turns > 0].min()
            for slots in np.array_split(
                random.permutation(self.slots), 1 + work // ROUNDING.work_each_call
            ):
                redeal(deal, slots, random.integers(patterns, size=(len(slots), others)), steepness)
            if (
                deal.turns.all()
                and (value := self.utility.value(deal.level * self.utility.priority)) > best
            ):
                turns = np.bincount(deal.chosen[deal.chosen != IDLE], minlength=len(deal.user))
                best, found = value, (np.bincount(deal.pattern, minlength=patterns), turns)
        return found

    def _cover(self) -> tuple[Integers, Integers]:
        """Every user once, all in the pattern with most links, or an error."""
        deal, users = self.deal, len(self.deal.level)
        pattern = np.bincount(self.pattern).argmax()
        entries = np.flatnonzero(self.pattern == pattern)
        taken = stations_in_turn(self._place[entries], deal.user[entries], users, self.slots)
        if taken is None:
            raise InputError(
                f"{counted(self.slots, 'slot')} cannot serve all {users} users with this frame's "
                "patterns, since a station serves one user in a slot. Use more slots."
            )
        turns = np.zeros(len(deal.user), np.int64)
        turns[entries] = taken[deal.user[entries]] == self._place[entries]
        return self.slots * (np.arange(len(deal.first_cell) - 1) == pattern), turns
