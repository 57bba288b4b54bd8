"""What max-min adds to the shared driver: a first try, dives, and targets that cannot be decided.

A *dive* is a tabu search from the relaxation at an open node. A search from the incumbent stays
near it, while a node that cannot be closed points to somewhere else. So dives find the optimum long
before the tree does, and spare it the targets below.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from faircell.core.bounds import dual_certificate
from faircell.core.branch_and_bound import LOWEST, BranchAndBound
from faircell.core.parameters import TreeParameters
from faircell.core.power_control import Balance
from faircell.core.search import Effort, Steps
from faircell.maxmin.branch_and_bound.root import root_bounds
from faircell.maxmin.branch_and_bound.subtree import (
    AssociationSubtree,
    PseudoCosts,
    pivot_cost,
    precision_for,
)
from faircell.maxmin.branch_and_bound.tree import AssociationTree
from faircell.maxmin.enumeration import has_few_associations, try_every_association
from faircell.maxmin.first_order import FirstOrderRelaxation
from faircell.maxmin.local_search.tabu import TabuSearch
from faircell.maxmin.parameters import DIVES, FIRST_TRY, TABU, UNDECIDED
from faircell.maxmin.state import MaxMinSearch
from faircell.maxmin.subproblem import Subproblem
from faircell.validation import Integers


class AssociationTrees(BranchAndBound[AssociationTree]):
    """The trees of one network, or of one tile."""

    search: MaxMinSearch

    def __init__(self, search: MaxMinSearch, whole: Subproblem, parameters: TreeParameters) -> None:
        super().__init__(search, parameters)
        self.whole, self.incumbent, stations = whole, search.incumbent, len(whole.stations)
        root_work = FIRST_TRY.pivots_each_station * stations * pivot_cost(*whole.gain.shape)
        self.is_quick = root_work <= FIRST_TRY.work  # so that the first try gets beyond the root
        self._tabu, self._pseudo_costs = TabuSearch(search, whole), PseudoCosts(whole)
        self._relaxed: Integers | None = None  # near the relaxation's solution, where that is dear
        self._dive_work, self._dived = 0.0, list[Balance | None]()

    def first_try(self) -> Steps:
        """All that is cheap, and that often closes the gap at once."""
        search = self.search
        if self.is_quick:
            self._tabu_search(TABU.first_step)
            search.log("tabu search")
        best = self.incumbent.best
        if best.low * search.form.weights.min() >= FIRST_TRY.high_sinr:
            proof = dual_certificate(search.form, best.association, best.power, best.low)
            self.incumbent.tighten(proof)
        yield
        if has_few_associations(self.whole):
            yield from self.prove(LOWEST, FIRST_TRY.work_before_enumeration)
            yield from try_every_association(search)
        if self.is_quick:
            yield from self.prove(LOWEST, FIRST_TRY.work, FIRST_TRY.nodes_before_root)
            yield from self._solve_root()
            yield from self.prove(LOWEST, FIRST_TRY.work - self.work, FIRST_TRY.nodes)

    def start_from(self, relaxation: FirstOrderRelaxation) -> None:
        """Where the simplex is dear, begin each tree at this solution, and make no dives."""
        self._relaxed = self.whole.local(relaxation.association())
        likely = np.zeros((self.search.form.num_users, self.search.form.num_stations), bool)
        likely[relaxation.likely_links()] = True
        self._pseudo_costs.likely = likely.take(self.whole.stations, axis=1)

    def new_tree(self, target: float) -> AssociationTree:
        search, whole = self.search, self.whole
        starts = [whole.local(each.association) for each in (self.incumbent.best, search.pooled)]
        starts = starts if self._relaxed is None else [self._relaxed, *starts]
        precision = precision_for(search.goal.gap)
        root = AssociationSubtree(
            whole, target, starts, self._pseudo_costs, precision, search.settings.certificate
        )
        return AssociationTree(root, self.incumbent)

    def beside_round(self, tree: AssociationTree) -> list[Callable[[], Effort]]:
        """The dives that the work on trees has earned."""
        search, dives = self.search, list[Callable[[], Effort]]()
        moves = DIVES.least_moves + int(DIVES.moves_each_station * len(self.whole.stations))
        may_dive = tree.effort.nodes and self._relaxed is None
        while may_dive and self._dive_work < DIVES.share * self.work:
            self._dive_work += moves * self._tabu.runner.move_cost
            start = tree.open[search.random.integers(len(tree.open))].rounded()
            dives.append(partial(self._dive, len(dives), search.fork(), start, moves))
        self._dived = [None] * len(dives)
        return dives

    def _dive(self, place: int, fork: MaxMinSearch, start: Integers, moves: int) -> Effort:
        best = self.incumbent.best
        found = self._tabu.runner.run(fork, self.lowest_target, start, moves, DIVES.stride)
        self._dived[place] = fork.balance(self.whole.merged(best.association, found), best.power)
        return fork.effort

    def after_round(self, tree: AssociationTree) -> None:
        """Take the associations that the dives and the tree have found."""
        search = self.search
        for powers in self._dived:
            search.accept(powers)
        if not tree.is_halted:
            return
        best = self.incumbent.best
        found = [self.whole.merged(best.association, each) for each in tree.found]
        if sum(search.offer(association, best.power) for association in found):
            self._tabu_search(TABU.after_a_find)
        if search.final_target <= tree.target:  # so what the tree halted at was no better
            self._avoid_target(tree)

    def _avoid_target(self, tree: AssociationTree) -> None:
        """Floating point cannot decide some node at this target.

        On the way down a slightly higher one does as well, and mostly rounds differently. At the
        lowest target, the search settles for a gap several times as wide.
        """
        excess = tree.target / self.incumbent.value - 1
        nearby = tree.target * (1 + UNDECIDED.nudge * excess)
        if self.lowest_target < tree.target < nearby < self.incumbent.bound:
            tree.raise_target(nearby)
        else:
            self.unprovable = tree.target * (1 + min(UNDECIDED.widening * excess, 1.0) + 1e-10)

    def _tabu_search(self, first_step: float) -> None:
        if self._relaxed is None:
            patience = int(FIRST_TRY.patience_each_station * len(self.whole.stations))
            patience = max(FIRST_TRY.patience + patience, 2 * FIRST_TRY.patience)
            self.search.run(self._tabu.steps(patience, first_step, TABU.rough_step))

    def _solve_root(self) -> Steps:
        """The bound of the relaxation; only roughly where that is dear, as trees soon pass it."""
        search, whole = self.search, self.whole
        is_dear = whole.gain.size >= FIRST_TRY.rough_root_links
        tolerance = FIRST_TRY.rough_root_tolerance if is_dear else 1e-8
        for work, proof in root_bounds(
            whole, search.pooled, self._pseudo_costs, search.final_target, tolerance
        ):
            search.effort.work += work
            self.incumbent.tighten(proof)
            yield
        search.log("root relaxation")
