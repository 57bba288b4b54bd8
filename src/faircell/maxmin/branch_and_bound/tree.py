"""One tree, searched as several subtrees at a time once it proves large.

A subtree hands over its shallowest open node, which it would have searched last. So the proofs
join end to end. Splits depend on counted work alone, never on the number of threads.
"""

from __future__ import annotations

import math

import numpy as np

from faircell.certificate import ELSEWHERE_FIRST, FLOORS, PRICES, SITE_FIRST, TreeCertificate
from faircell.maxmin.branch_and_bound import depth_first as kernel
from faircell.maxmin.branch_and_bound.subtree import Refutation
from faircell.runtime.threads import Threads
from faircell.validation import Floats, Integers

_MOST_SUBTREES, _MOST_BYTES = 16, 3e8  # open at a time
# The subtrees double each time that the work of this tree and earlier ones has grown so much. Early
# splits cost nodes: each subtree learns the same pseudo-costs, often at a target that is too low.
_UNSPLIT_WORK, _WORK_GROWTH = 1e8, 3


class Forest:
    """A `Refutation` and all that it has been split into."""

    def __init__(self, root: Refutation, threads: Threads, earlier_work: float) -> None:
        self.subproblem, self.target, self.threads = root.subproblem, root.target, threads
        self.pseudo_costs = root.pseudo_costs  # what all the subtrees have learnt
        self.nodes, self.work, self.earlier_work = 0, 0.0, earlier_work
        self.found: list[Integers] = []  # associations that may reach the target
        self._first_steps, self._open, self._full = root.first_steps, [root], [root]
        self._order: list[Refutation | _Proof] = [root]

    @property
    def proof_bytes(self) -> int:
        return sum(part.proof_bytes for part in self._order)

    def advance(self, more_nodes: int) -> int:
        """Search every subtree for a moment. Returns the outcome that most needs attention."""
        self._split()
        trees = self._open[:more_nodes]

        def search(tree: Refutation) -> tuple[int, int, float, tuple[Integers, Floats]]:
            nodes, work = tree.nodes, tree.work
            late = self.threads.limits.is_up
            outcome = kernel.PAUSED if late else tree.advance(more_nodes // len(trees))
            news = tree.pseudo_costs.news(self.pseudo_costs)
            return outcome, tree.nodes - nodes, tree.work - work, news

        outcomes, nodes, work, news = zip(*self.threads.map(search, trees), strict=True)
        self.nodes, self.work = self.nodes + sum(nodes), self.work + sum(work)
        self.pseudo_costs.pool(news, [tree.pseudo_costs for tree in self._open])
        self.found, self._full = [], []
        for tree, outcome in zip(trees, outcomes, strict=True):
            if outcome == kernel.PROVED:
                self._open.remove(tree)
                self._order[self._order.index(tree)] = _Proof(tree)
            elif outcome == kernel.FOUND:
                self.found.append(tree.basis.key)
            elif outcome == kernel.FULL:
                self._full.append(tree)
        for outcome in (kernel.FOUND, kernel.STUCK, kernel.FULL):
            if outcome in outcomes:
                return outcome
        return kernel.PAUSED if self._open else kernel.PROVED

    def _split(self) -> None:
        work = self.earlier_work + self.work
        doublings = int(math.log(max(work / _UNSPLIT_WORK, 1), _WORK_GROWTH))
        while len(self._open) < min(_MOST_SUBTREES, 2**doublings):
            giver = max(self._open, key=lambda tree: tree.spare_share)
            if not giver.spare_share or len(self._open) * giver.working_bytes > _MOST_BYTES:
                return
            if giver.pseudo_costs is self.pseudo_costs:
                giver.pseudo_costs = self.pseudo_costs.copy()
            self._open.append(giver.split())
            self._order.insert(self._order.index(giver) + 1, self._open[-1])

    def rounded_node(self, random: np.random.Generator) -> Integers:
        """The association nearest to the relaxation, where one of the subtrees now stands."""
        return self._open[random.integers(len(self._open))].rounded()

    def resume(self) -> None:
        """After other trees have added to the pseudo-costs."""
        for tree in self._open:
            tree.pseudo_costs = self.pseudo_costs.copy()

    def make_room(self) -> None:
        """For the proofs that have filled their arrays."""
        for tree in self._full:
            tree.make_room()

    def raise_target(self, target: float, start: Integers) -> None:
        """Go on at a higher target, where all that was refuted stays so."""
        self.target, problem = target, self.subproblem.at(target)
        for tree in self._open:
            tree.raise_target(target, problem, start)

    def certificate(self) -> TreeCertificate:
        """The proof, once `advance` has returned PROVED."""
        proofs, rows = [part for part in self._order if isinstance(part, _Proof)], 0
        steps = [proof.steps.copy() for proof in proofs]
        for part, proof in zip(steps[1:], proofs, strict=False):
            rows += len(proof.vectors)
            kind, first, second = part.T
            first[(kind == PRICES) | (kind == FLOORS)] += rows
            second[np.isin(kind, (PRICES, SITE_FIRST, ELSEWHERE_FIRST)) & (second >= 0)] += rows
        vectors = [proof.vectors for proof in proofs]
        users, stations = self.subproblem.users, self.subproblem.stations
        joined = np.vstack([self._first_steps, *steps]), np.vstack(vectors)
        return TreeCertificate(self.target, users, stations, *joined)


class _Proof:
    """What is kept of a subtree that is closed."""

    def __init__(self, closed: Refutation) -> None:
        tree, kept = closed.tree, int(closed.recording)
        self.steps = tree.steps[: kept * tree.state.steps].copy()
        self.vectors = tree.vectors[: kept * tree.state.vectors].copy()
        self.proof_bytes = self.steps.nbytes + self.vectors.nbytes
