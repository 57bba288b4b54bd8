"""Branch and bound over the users' stations, for the shared driver.

A node is a mask of the links that are left. Its prices refute it, or drop the links that cost too
much. Otherwise the relaxation splits some users among stations, and the node branches on one of
them: first "at this station", then "not there".
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from faircell.beams.form import BeamForm, Beams, Mask, Relaxed, balanced, rounding
from faircell.beams.parameters import EFFORT, TREES
from faircell.beams.relaxation import REFUTE, Ending
from faircell.certificate import CLOSE, PRICES, SERVE_FIRST, BeamCertificate
from faircell.core.branch_and_bound import BranchAndBound, Tree
from faircell.core.results import Settings
from faircell.core.search import Effort, Goal, Search
from faircell.result import Result
from faircell.validation import Floats, Integers

Allocation = tuple[Integers, Beams]
_NODE = Ending(EFFORT.node_tolerance, math.inf)


class BeamSearch(Search[Allocation, BeamCertificate]):
    """A search for the best worst SINR."""

    def __init__(
        self, form: BeamForm, settings: Settings, goal: Goal, proof: BeamCertificate
    ) -> None:
        super().__init__(goal, proof, settings.limits, settings.threads, in_db=True)
        self.form, self.settings = form, settings

    def target_above(self, value: float) -> float:
        """The lowest that is worth proving beside this value. It leaves room for rounding."""
        target = max(value * (1 + self.goal.gap * (1 - 1e-5)), self.goal.too_little)
        return max(target / (1 + 2 * rounding(target)), value * (1 + EFFORT.least_tolerance))

    def offer(self, association: Integers) -> None:
        """Give an association its best beams, and keep them if they are the best so far."""
        mask, incumbent = self.form.only(association), self.incumbent
        found = balanced(self.form, mask, self.settings, incumbent.value)
        self.effort.add(Effort(0, 1, found.work, found.was_cut))
        incumbent.accept((association, found.beam), found.low)
        if (mask == self.form.allowed).all():
            incumbent.tighten(found.certificate)

    def result(self) -> Result:
        """Once it has ended."""
        best, proof = self.incumbent.best, self.incumbent.certificate
        return self.form.result(
            self.settings, *best, proof, self.stats(), stop_reason=self.stop_reason
        )


class Node(NamedTuple):
    """The links that are left, and the parent's prices to start from."""

    mask: Mask
    start: Floats | None


def children(mask: Mask, user: int, station: int) -> tuple[Mask, Mask]:
    """Without this link, and with it as the user's only one."""
    elsewhere, here = mask.copy(), mask.copy()
    elsewhere[station, user] = False
    here[:, user] &= ~elsewhere[:, user]
    return elsewhere, here


def most_split(relaxed: Relaxed, mask: Mask) -> tuple[Integers, int]:
    """Each user's main station, and the user with a choice on whom the most depends."""
    signal = relaxed.by_link(relaxed.state.signal + 1e-300) * mask
    share = signal / signal.sum(axis=0)
    score = (1 - share.max(axis=0)) * relaxed.state.point[: mask.shape[1]]
    return share.argmax(axis=0), int(np.where(mask.sum(axis=0) > 1, score, -1).argmax())


class BeamSubtree:
    """A stack of nodes, and the steps of the proof that it has made."""

    def __init__(self, search: BeamSearch, node: Node) -> None:
        self.owner, self.stack = search, [node]
        self.steps: list[tuple[int, int, int]] = []
        self.prices: list[Floats] = []
        self.target = self.value = self.unprovable = 0.0  # for one round
        self.best: Allocation | None = None
        self.tried: set[bytes] = set()

    @property
    def is_closed(self) -> bool:
        return not self.stack

    @property
    def spare(self) -> float:
        return float(self.stack[0].mask.sum()) if len(self.stack) > 1 else 0.0

    def split(self) -> BeamSubtree:
        return BeamSubtree(self.owner, self.stack.pop(0))

    def search(self, most_nodes: int) -> Effort:
        effort = Effort()
        while self.stack and effort.nodes < most_nodes and effort.work < EFFORT.each_round:
            effort.nodes += 1
            if effort.was_cut or not self._visit(self.stack[-1], effort):
                break
        return effort

    def _visit(self, node: Node, effort: Effort) -> bool:
        """Close the top node, or replace it by its children. False if the time ran out."""
        form, limits = self.owner.form, self.owner.limits
        mask = node.mask & (form.snr * (1 + 1e-10) >= self.target * form.weights)
        choices = mask.sum(axis=0)
        if choices.min() and choices.max() > 1:
            relaxed = Relaxed(form, mask, REFUTE, _NODE, limits, self.target, node.start)
            effort.add(Effort(0, 0, relaxed.work, relaxed.was_cut))
            if relaxed.was_cut:
                return False
            if relaxed.has_proof:
                self._record(PRICES, prices=relaxed.state.proof)
                mask = mask & ~relaxed.by_link(relaxed.state.is_dropped)
                choices = mask.sum(axis=0)
            self.stack[-1] = node = Node(
                mask, relaxed.state.proof if relaxed.has_proof else node.start
            )
            if choices.min() and choices.max() > 1:
                self._branch(node, relaxed, effort)
                return True
        if choices.min():  # One association is left, and its own bound closes the node.
            found = self._try(mask.argmax(axis=0), self.target, node.start, effort)
            if found.was_cut:
                return False
            if (high := found.high * (1 + rounding(found.high))) > self.target:
                self.target = self.unprovable = high
            self._record(PRICES, prices=found.state.proof)
        self._record(CLOSE)
        self.stack.pop()
        return True

    def _branch(self, node: Node, relaxed: Relaxed, effort: Effort) -> None:
        association, user = most_split(relaxed, node.mask)
        if (key := association.tobytes()) not in self.tried:
            self.tried.add(key)
            self._try(association, self.value, node.start, effort)
        self._record(SERVE_FIRST, user, association[user])
        self.stack[-1:] = (
            Node(each, node.start) for each in children(node.mask, user, association[user])
        )

    def _try(
        self, association: Integers, cutoff: float, start: Floats | None, effort: Effort
    ) -> Relaxed:
        form, settings = self.owner.form, self.owner.settings
        found = balanced(
            form, form.only(association), settings, cutoff / (1 + 2 * rounding(cutoff)), start
        )
        effort.add(Effort(0, 1, found.work, found.was_cut))
        if found.low > self.value:
            self.value, self.best = found.low, (association, found.beam)
            self.target = max(self.target, self.owner.target_above(found.low))
        return found

    def _record(
        self, kind: int, user: int = 0, station: int = 0, prices: Floats | None = None
    ) -> None:
        if self.owner.settings.certificate:
            self.steps.append((kind, user, station))
            self.prices += [] if prices is None else [prices]


class BeamTree(Tree[BeamSubtree]):
    """The subtrees, in the order in which one search would have met them."""

    def __init__(self, search: BeamSearch, target: float) -> None:
        super().__init__(BeamSubtree(search, Node(search.form.allowed, None)), target)
        self.search, self.parts, self.unprovable = search, [*self.open], 0.0

    @property
    def bytes_needed(self) -> float:
        return sum(1 + len(part.prices) for part in self.parts) * (
            16 * self.search.form.num_prices + 300
        )

    def split(self, subtree: BeamSubtree) -> None:
        super().split(subtree)
        self.parts.insert(self.parts.index(subtree) + 1, self.open[-1])

    def begin_round(self, subtrees: list[BeamSubtree]) -> None:
        for subtree in subtrees:
            subtree.target, subtree.value = self.target, self.search.incumbent.value

    def end_round(self, subtrees: list[BeamSubtree]) -> None:
        for subtree in subtrees:
            self.target = max(self.target, subtree.target)
            self.unprovable = max(self.unprovable, subtree.unprovable)
            if subtree.best is not None:
                self.search.incumbent.accept(subtree.best, subtree.value)
                subtree.best = None

    def certificate(self) -> BeamCertificate:
        steps = np.array([step for part in self.parts for step in part.steps], np.int32)
        prices = np.array([row for part in self.parts for row in part.prices])
        shaped = steps.reshape(-1, 3), prices.reshape(-1, self.search.form.num_prices)
        return BeamCertificate(self.target * (1 + rounding(self.target)), *shaped)


class BeamTrees(BranchAndBound[BeamTree]):
    """The trees of one search."""

    search: BeamSearch

    def __init__(self, search: BeamSearch) -> None:
        super().__init__(search, TREES)

    @property
    def lowest_target(self) -> float:
        return max(self.search.target_above(self.search.incumbent.value), self.unprovable)

    def new_tree(self, target: float) -> BeamTree:
        return BeamTree(self.search, target)

    def after_round(self, tree: BeamTree) -> None:
        self.unprovable = max(self.unprovable, tree.unprovable)
