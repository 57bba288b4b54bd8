"""The tree that bounds the best slot of a group of stations."""

from __future__ import annotations

import numpy as np

from faircell.runtime.threads import Threads
from faircell.sharing.branch_and_bound.node_bound import Group
from faircell.sharing.branch_and_bound.subtree import Walk
from faircell.sharing.model import Model, Patterns
from faircell.sharing.rates import BITS_EACH_NAT
from faircell.validation import Floats, Integers

_WORK_EACH_CALL = 15_000_000
_WALKS, _WORK_EACH_WALK = 32, 50_000_000  # the most at a time; done so far, for each one more
_FOUND = 32
_MOST_ENTRIES = 8_000_000  # links times stations


def fits(model: Model, stations: Integers) -> bool:
    """Whether a tree over these stations stays within its share of the memory."""
    return int(np.diff(model.heard.start)[stations].sum()) * len(stations) <= _MOST_ENTRIES


class PatternTree:
    """One search, which can be paused. Other stations count as silent.

    A long one is cut into walks that threads share. They are cut, and hear of a raised limit, only
    between rounds of counted work, so the proof does not depend on the threads.
    """

    def __init__(
        self,
        model: Model,
        stations: Integers,
        weights: Floats,
        tolls: Floats,
        limit: float,
        slack: float,
    ) -> None:
        self.stations, self.weights, self.limit, self._slack = (
            stations,
            weights,
            float(limit),
            slack,
        )
        group, self._users = _group(model, stations, weights, tolls)
        most, owner = (
            np.zeros(len(stations)),
            np.repeat(np.arange(len(stations)), np.diff(group.start)),
        )
        np.maximum.at(most, owner, group.worth * np.log1p(group.signal / group.noise))
        # Several times what the checker allows for rounding.
        self._margin = (most.sum() + limit) * (len(stations) + 32) ** 2 * 2.0**-45 + 1e-140
        self._margin += most.sum() * model.rounding
        self._walks = [Walk(group, len(self._users))]  # those that are not finished
        self._proofs = [self._walks[0].proof]  # of all walks, in the tree's order
        self.found: Patterns = np.zeros((0, model.num_stations), np.uint8)  # the best one last
        self.nodes = self.bytes = self.work = 0

    @property
    def is_proved(self) -> bool:
        return not self._walks

    def proof(self) -> tuple[np.ndarray, ...]:
        """The steps, the priced users and the prices."""
        pieces = [piece for proof in self._proofs for piece in proof]
        steps, users, prices = map(np.concatenate, zip(*pieces, strict=True))
        return steps, self._users[users], prices

    def advance(self, threads: Threads) -> None:
        """Make one round."""
        while len(self._walks) < min(_WALKS, self.work // _WORK_EACH_WALK) and self._cut():
            pass

        def go(walk: Walk) -> tuple[float, Patterns, int]:
            work = _WORK_EACH_CALL * (not threads.limits.is_up)
            return walk.go(self.limit, self._margin, self._slack, work)

        for limit, found, work in sorted(threads.map(go, self._walks), key=lambda each: each[0]):
            patterns = np.zeros((len(found), self.found.shape[1]), np.uint8)
            patterns[:, self.stations] = found
            self.found, self.limit = np.vstack([self.found, patterns])[-_FOUND:], limit
            self.work += work
        for steps, _, prices in (walk.proof[-1] for walk in self._walks):
            self.nodes += len(steps)
            self.bytes += 4 * len(steps) + 16 * len(prices)
        self._walks = [walk for walk in self._walks if walk.waiting]

    def _cut(self) -> bool:
        """Give the last node of the walk with most waiting to a new walk, if any has two."""
        parent = max(self._walks, key=lambda walk: walk.waiting)
        if parent.waiting < 2:
            return False
        self._walks.append(walk := Walk(parent.group, parent.users, parent))
        place = next(place for place, proof in enumerate(self._proofs) if proof is parent.proof)
        self._proofs.insert(place + 1, walk.proof)
        return True


def _group(
    model: Model, stations: Integers, weights: Floats, tolls: Floats
) -> tuple[Group, Integers]:
    """The links of these stations to users with a weight, and those users."""
    air = model.air
    first, last = air.heard.start[stations], air.heard.start[stations + 1]
    entries = np.concatenate([np.arange(*ends) for ends in zip(first, last, strict=True)])
    owner = np.repeat(np.arange(len(stations)), last - first)
    receivers, column = np.unique(air.heard.column[entries], return_inverse=True)
    table = np.zeros((len(receivers), len(stations)))
    table[column, owner] = air.heard.value[entries]
    is_link = (air.signal[entries] > 0) & (weights[model.user_of(entries)] > 0)
    links, owner = entries[is_link], owner[is_link]
    heard, user = table[column[is_link]], model.user_of(links)
    heard[np.arange(len(links)), owner] = 0.0
    users, place = np.unique(user, return_inverse=True)
    start = np.searchsorted(owner, np.arange(len(stations) + 1))
    return Group(
        start,
        place.astype(np.uint32),
        weights[user] * BITS_EACH_NAT,
        tolls[user],
        air.signal[links],
        air.noise[air.heard.column[links]],
        heard,
        model.levels,
    ), users
