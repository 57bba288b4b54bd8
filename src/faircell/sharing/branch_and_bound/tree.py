"""The tree that bounds the best slot of a group of stations, and the proof that such trees make."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from faircell.certificate import SlotCertificate
from faircell.core.branch_and_bound import Tree
from faircell.sharing.branch_and_bound.node_bound import Group
from faircell.sharing.branch_and_bound.subtree import SlotSubtree
from faircell.sharing.model import Model, Patterns
from faircell.sharing.parameters import PROVING, SIZES
from faircell.sharing.rates import BITS_EACH_NAT
from faircell.validation import Floats, Integers

_ROUNDING = 5e-11  # several times what the checker allows for, on the way from values to a bound


def fits(model: Model, stations: Integers) -> bool:
    """Whether a tree over these stations stays within its share of the memory."""
    return int(np.diff(model.heard.start)[stations].sum()) * len(stations) <= SIZES.tree_entries


class SlotTree(Tree[SlotSubtree]):
    """Other stations count as silent. A slot that beats the target raises it, by `slack` more."""

    def __init__(
        self,
        model: Model,
        stations: Integers,
        weights: Floats,
        multipliers: Floats,
        target: float,
        slack: float,
        credit: float = 0.0,
    ) -> None:
        self.model, self.stations, self.weights, self.credit = model, stations, weights, credit
        group, self._users = _group(model, stations, weights, multipliers)
        most = np.zeros(len(stations))
        owner = np.repeat(np.arange(len(stations)), np.diff(group.start))
        np.maximum.at(most, owner, group.worth * np.log1p(group.signal / group.noise))
        # Several times what the checker allows for rounding.
        margin = (most.sum() + target + credit) * (len(stations) + 32) ** 2 * 2.0**-45 + 1e-140
        margin += most.sum() * model.rounding
        super().__init__(SlotSubtree(group, len(self._users), margin, slack), target)
        self.limit = 0.0
        self.raise_target(target)
        self._proofs = [self.open[0].proof]  # of all subtrees, in their order
        self.found: Patterns = np.zeros((0, model.num_stations), np.uint8)  # the best one last
        self.bytes = 0

    @property
    def bytes_needed(self) -> float:
        return 2 * (self.bytes + 4)  # with one more step; joining the proof's pieces takes a copy

    def raise_target(self, target: float) -> None:
        """The kernel's `limit` on a slot lies just below it, so that the bound does too."""
        limit = float(target + self.credit) * (1 - 2 * _ROUNDING)
        self.target, self.limit = target, max(self.limit, limit)

    def split(self, subtree: SlotSubtree) -> None:
        super().split(subtree)
        place = next(place for place, proof in enumerate(self._proofs) if proof is subtree.proof)
        self._proofs.insert(place + 1, self.open[-1].proof)

    def begin_round(self, subtrees: list[SlotSubtree]) -> None:
        for subtree in subtrees:
            subtree.prepare(self.limit)

    def end_round(self, subtrees: list[SlotSubtree]) -> None:
        for subtree in sorted(subtrees, key=lambda subtree: subtree.limit):
            self.bytes += subtree.keep_piece()
            if len(found := subtree.found):
                patterns = np.zeros((len(found), self.found.shape[1]), np.uint8)
                patterns[:, self.stations] = found
                self.found = np.vstack([self.found, patterns])[-PROVING.most_found :]
                self.limit = subtree.limit
                self.target = max(self.target, self.limit - self.credit)

    def proof(self) -> tuple[np.ndarray, ...]:
        """The steps, the priced users and the prices."""
        pieces = [piece for proof in self._proofs for piece in proof]
        steps, users, prices = map(np.concatenate, zip(*pieces, strict=True))
        return steps, self._users[users], prices

    def certificate(self) -> SlotCertificate:
        """For a tree over all stations."""
        return certificate(self.model, self.weights, self.credit, 0 * self.weights, 0.0, [self])


def certificate(
    model: Model,
    weights: Floats,
    credit: float,
    multipliers: Floats,
    alone: float,
    trees: Sequence[SlotTree] = (),
) -> SlotCertificate:
    """From normalised weights, the value of the stations in no tree, and finished trees."""
    group = np.zeros(model.num_stations, np.int64)
    for number, tree in enumerate(trees, 1):
        group[tree.stations] = number
    limits = np.array([tree.limit for tree in trees])

    none = np.empty(0, np.int32), np.empty(0, np.int64), np.empty(0)
    steps, users, prices = map(
        np.concatenate, zip(none, *(tree.proof() for tree in trees), strict=True)
    )
    bound = float(multipliers.sum() + alone + limits.sum()) * (1 + _ROUNDING) - credit
    return SlotCertificate(bound, weights, multipliers, group, limits, steps, users, prices)


def _group(
    model: Model, stations: Integers, weights: Floats, multipliers: Floats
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
        multipliers[user],
        air.signal[links],
        air.noise[air.heard.column[links]],
        heard,
        model.levels,
    ), users
