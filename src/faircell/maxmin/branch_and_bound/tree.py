"""A tree over associations, as its subtrees and their proofs.

A subtree hands over the node that it would have searched last, so the proofs join end to end.
"""

from __future__ import annotations

import numpy as np

from faircell.certificate import (
    ELSEWHERE_FIRST,
    LEAST_POWERS,
    PRICES,
    SITE_FIRST,
    Certificate,
    TreeCertificate,
)
from faircell.core.branch_and_bound import Tree
from faircell.core.power_control import Balance
from faircell.core.search import Incumbent
from faircell.maxmin.branch_and_bound.depth_first import FOUND, FULL, STUCK
from faircell.maxmin.branch_and_bound.subtree import AssociationSubtree
from faircell.maxmin.parameters import MEMORY
from faircell.runtime import pages
from faircell.validation import Integers


class AssociationTree(Tree[AssociationSubtree]):
    """It proves that no association reaches the target, or halts at one that may."""

    def __init__(
        self, root: AssociationSubtree, incumbent: Incumbent[Balance, Certificate]
    ) -> None:
        super().__init__(root, root.target)
        self.subproblem, self._incumbent = root.subproblem, incumbent
        self.most_subtrees = 1 + MEMORY.subtrees_bytes // root.working_bytes
        self.found: list[Integers] = []  # associations that may reach the target
        self.is_halted = False  # at one of those, or at a node that cannot be decided
        self._pseudo_costs, self._rounds_known = root.pseudo_costs, root.pseudo_costs.rounds
        self._first_steps = root.first_steps
        self._proofs: list[AssociationSubtree | _ClosedSubtree] = [root]  # in their order

    @property
    def bytes_needed(self) -> float:
        """Growing holds two copies for a moment, and the last tree's proof is kept too."""
        must_grow = any(each.outcome == FULL and each.is_recording for each in self.open)
        return 3 * sum(each.proof_bytes for each in self._proofs) if must_grow else 0

    def split(self, subtree: AssociationSubtree) -> None:
        super().split(subtree)
        self._proofs.insert(self._proofs.index(subtree) + 1, self.open[-1])

    def begin_round(self, subtrees: list[AssociationSubtree]) -> None:
        if self._rounds_known != self._pseudo_costs.rounds:  # other trees have learnt meanwhile
            for subtree in self.open:
                subtree.pseudo_costs = self._pseudo_costs.copy()
        for subtree in subtrees:
            subtree.prepare()

    def end_round(self, subtrees: list[AssociationSubtree]) -> None:
        news = [each.news for each in subtrees if each.news]
        self._pseudo_costs.pool(news, [each.pseudo_costs for each in self.open])
        self._rounds_known = self._pseudo_costs.rounds
        self.found = [each.basis.key for each in subtrees if each.outcome == FOUND]
        self.is_halted = any(each.outcome in (FOUND, STUCK) for each in subtrees)
        for subtree in subtrees:
            if subtree.is_closed:
                self._proofs[self._proofs.index(subtree)] = _ClosedSubtree(subtree)

    def raise_target(self, target: float) -> None:
        self.target, problem = target, self.subproblem.at(target)
        start = self.subproblem.local(self._incumbent.best.association)
        for subtree in self.open:
            subtree.raise_target(target, problem, start)

    def certificate(self) -> TreeCertificate:
        """Each piece is let go once it is copied, so the proof is never held twice."""
        pieces, steps = [each for each in self._proofs if isinstance(each, _ClosedSubtree)], []
        users, stations, self._proofs = self.subproblem.users, self.subproblem.stations, []
        vectors, rows = pages.zeros((sum(len(each.vectors) for each in pieces), len(stations))), 0
        while pieces:
            piece = pieces.pop(0)
            kind, first, second = piece.steps.T  # which refer to vectors by row
            first[(kind == PRICES) | (kind == LEAST_POWERS)] += rows
            second[np.isin(kind, (PRICES, SITE_FIRST, ELSEWHERE_FIRST)) & (second >= 0)] += rows
            vectors[rows : (rows := rows + len(piece.vectors))] = piece.vectors
            steps.append(piece.steps)
        all_steps = np.vstack([self._first_steps, *steps])
        return TreeCertificate(self.target, users, stations, all_steps, vectors)


class _ClosedSubtree:
    """Its proof, without its working memory."""

    def __init__(self, closed: AssociationSubtree) -> None:
        stack, kept = closed.stack, int(closed.is_recording)
        self.steps = stack.steps[: kept * stack.state.steps].copy()
        self.vectors = pages.copy(stack.vectors[: kept * stack.state.vectors])
        self.proof_bytes = self.steps.nbytes + self.vectors.nbytes
