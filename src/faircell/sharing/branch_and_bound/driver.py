"""Trees over slots, for the shared driver: of all stations at a falling target, or of groups."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from faircell.certificate import SlotCertificate
from faircell.core.branch_and_bound import BranchAndBound
from faircell.core.search import Search
from faircell.sharing.branch_and_bound.bounds import Groups
from faircell.sharing.branch_and_bound.tree import SlotTree, certificate, fits
from faircell.sharing.model import Mix, Patterns
from faircell.sharing.parameters import PROVING, SIZES, TREES
from faircell.validation import Floats, Integers


class SlotTrees(BranchAndBound[SlotTree]):
    """`search_deeply(work)` is called before so much work, and says if it bettered the frame."""

    def __init__(
        self,
        search: Search[Mix, SlotCertificate],
        groups: Groups,
        search_deeply: Callable[[float], bool] = lambda work: False,
    ) -> None:
        super().__init__(search, TREES)
        self.groups, self.model, self._search_deeply = groups, groups.model, search_deeply
        self.stations = np.flatnonzero(self.model.can_serve)
        self.has_whole = len(self.stations) <= SIZES.tree_stations and fits(
            self.model, self.stations
        )
        self.may_postpone = False  # a tree, for the sake of better weights
        self.is_at_last_tree = False  # of `close_gap`
        self.use_weights(np.empty(0))

    def use_weights(self, weights: Floats) -> None:
        """For the trees over all stations from now on."""
        self._weights, self.unfinished, self.unprovable = weights, None, 0.0
        self.found: Patterns = np.zeros((0, self.model.num_stations), np.uint8)  # beyond a target
        self.are_weights_stale, self.expected_work = False, 0.0

    def new_tree(self, target: float) -> SlotTree:
        weights, credit = self._weights, self.groups.utility.credit(self._weights)
        return SlotTree(self.model, self.stations, weights, 0 * weights, target, 0.0, credit)

    def before_tree(self, expected_work: float, is_last: bool) -> None:
        """Only the last tree needs the best weights."""
        self.expected_work, self.is_at_last_tree = expected_work, is_last
        if self.may_postpone and is_last:
            self.are_weights_stale |= self._search_deeply(expected_work)

    def after_round(self, tree: SlotTree) -> None:
        """A slot found early calls for new weights. After a late one, the tree is worth ending."""
        if len(tree.found):
            self.found, self.unprovable = tree.found, tree.target
            is_early = tree.effort.work < PROVING.early_share * self.expected_work
            self.are_weights_stale |= is_early and self.may_postpone

    def in_groups(
        self, groups: list[Integers], slack: float, most_work: float = math.inf
    ) -> Patterns | None:
        """Bound these groups, at the weights of the last `Groups.singly`.

        Return a pattern made of the best of each, or None if the trees were not finished.
        """
        groups = [stations for stations in groups if fits(self.model, stations)]
        (multipliers, alone), weights = self.groups.multipliers_between(groups), self.groups.weights
        least = slack * self.groups.best_link / max(1, len(groups))  # no slot below it is sought
        pattern = np.zeros((1, self.model.num_stations), np.uint8)
        closed, last_work = list[SlotTree](), self.work + most_work
        for stations in groups:
            tree = SlotTree(self.model, stations, weights, multipliers, least, slack)
            tree.bytes = closed[-1].bytes if closed else 0
            while tree.open:
                if self.work >= last_work or not self.advance(tree):
                    return None
            pattern |= tree.found[-1:].sum(axis=0, dtype=np.uint8)
            closed.append(tree)
        proof = certificate(self.model, weights, self.groups.credit, multipliers, alone, closed)
        self.search.incumbent.tighten(proof)
        self.search.log(f"bounded {len(groups):,} groups of stations")
        return pattern
