"""The one driver of branch and bound, for associations, boxes of powers and slots.

A *tree* proves that nothing beats one value, its *target*. It is searched depth first, so the
bound hardly moves until it is closed. `close_gap` therefore proves a falling target: each tree is
meant to cost a few times the last and leaves a whole proof, so a time limit always finds one.

A large tree is split into *subtrees*, which threads search side by side in *rounds* of a moment
each. Splits and rounds depend on counted work alone, so the proof is the same on any number of
threads.

A problem supplies a `Subtree`, which calls its node kernel; a `Tree`, which joins what the subtrees
find; and `BranchAndBound.new_tree`.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from functools import partial
from typing import Any, Generic, Protocol, Self, TypeVar

from faircell.core.parameters import TreeParameters
from faircell.core.search import Effort, Search, Steps

LOWEST = 0.0  # stands for `lowest_target`, which rises with the incumbent while a tree is searched


class Subtree(Protocol):
    """A depth-first search below one node, which can be paused."""

    @property
    def is_closed(self) -> bool: ...

    @property
    def spare(self) -> float:
        """How much `split` would hand over, in any unit; 0 if it cannot."""

    def search(self, most_nodes: int) -> Effort:
        """Go on for a moment, changing nothing that another subtree uses."""

    def split(self) -> Self:
        """Hand over the node that this would have searched last, as a new subtree."""


Part = TypeVar("Part", bound=Subtree)


class Tree(ABC, Generic[Part]):
    """The subtrees that together prove one target."""

    most_subtrees: float = math.inf  # that fit in memory at a time

    def __init__(self, root: Part, target: float) -> None:
        self.target, self.effort = target, Effort()
        self.open = [root]

    @property
    @abstractmethod
    def bytes_needed(self) -> float:
        """The memory that the proof takes if the search goes on."""

    @abstractmethod
    def certificate(self) -> Any:
        """The proof, once no subtree is open."""

    def split(self, subtree: Part) -> None:
        """Open one more subtree."""
        self.open.append(subtree.split())

    @abstractmethod
    def begin_round(self, subtrees: list[Part]) -> None:
        """Tell these subtrees what they need to know, before they are searched."""

    @abstractmethod
    def end_round(self, subtrees: list[Part]) -> None:
        """Gather what they have found."""

    def raise_target(self, target: float) -> None:
        """Go on at a higher target. Nodes that were closed at a lower one stay closed."""
        self.target = target


Kind = TypeVar("Kind", bound=Tree[Any])


class BranchAndBound(ABC, Generic[Kind]):
    """The trees of one search."""

    def __init__(self, search: Search[Any, Any], parameters: TreeParameters) -> None:
        self.search, self.parameters = search, parameters
        self.work = 0.0  # of all trees
        self.unprovable = 0.0  # no tree can close at a target below this
        self.unfinished: Kind | None = None  # at the lowest target, to be taken up again
        self._closed_at, self._step, self._last_work = math.inf, math.nan, 0.0

    @abstractmethod
    def new_tree(self, target: float) -> Kind:
        """A tree that stands at its root."""

    def before_tree(self, expected_work: float, is_last: bool) -> None:
        """A chance to raise the incumbent, in `close_gap`, before so much work is spent."""

    def beside_round(self, tree: Kind) -> list[Callable[[], Effort]]:
        """Heuristics to run at the same time as the subtrees."""
        return []

    def after_round(self, tree: Kind) -> None:
        """Take the solutions that the round has found."""

    @property
    def lowest_target(self) -> float:
        return max(self.search.final_target, self.unprovable)

    @property
    def level(self) -> float:
        """From where the target falls: the bound, or the last target if that is lower."""
        return min(self.search.incumbent.bound, self._closed_at)

    @property
    def is_done(self) -> bool:
        """Whether no further tree would help."""
        return self.level <= self.lowest_target

    def close_gap(self) -> Steps:
        """Prove falling targets, down to the lowest."""
        search, tuning = self.search, self.parameters
        while not self.is_done and search.may_branch:
            left = math.log(self.level / self.lowest_target)
            step = left / tuning.first_targets if math.isnan(self._step) else self._step
            is_last = left <= max(tuning.last_reach * step, 1.1 * tuning.last_step)
            fall = min(step, left - tuning.last_step)
            target = LOWEST if is_last else self.level * math.exp(-fall)
            steps = left / step if is_last else 1
            self.before_tree(self._last_work * tuning.growth**steps, is_last)
            yield
            before, usual = self.work, max(self._last_work, tuning.small_work)
            if (yield from self.prove(target, tuning.most_growth * usual)):
                work = self.work - before
                growth = work / self._last_work if self._last_work else tuning.growth
                # The work grows exponentially with the step.
                change = math.log(tuning.growth) / math.log(max(growth, 1.1))
                self._step = step * min(max(change, 0.5), tuning.most_lengthening)
                self._last_work = work
            else:  # The next gets a shorter step, and twice the room in case all trees are dear.
                self._step, self._last_work = min(step, left) / tuning.growth, 2 * usual

    def prove(
        self, target: float, most_work: float = math.inf, most_nodes: float = math.inf
    ) -> Generator[None, None, bool]:
        """Lower the bound to this target, with one tree. Returns whether that was done."""
        search, last_work, tree = self.search, self.work + most_work, None
        if target == LOWEST:
            tree, self.unfinished = self.unfinished, None
        # It ends when the tree closes, or when the bound or the incumbent has overtaken it.
        while max(target, self.lowest_target, tree.target if tree else 0) < self.level:
            lowest = self.lowest_target
            if tree is None or tree.target * self.parameters.restart < lowest:
                tree = self.new_tree(max(target, lowest))
            elif tree.target < lowest:
                tree.raise_target(lowest)
            if self.work > last_work or tree.effort.nodes > most_nodes or not self.advance(tree):
                if tree.target <= lowest:
                    self.unfinished = tree
                return False
            if not tree.open:
                search.incumbent.tighten(tree.certificate())
                self._closed_at = tree.target
                search.log(f"closed a tree of {tree.effort.nodes:,} nodes")
            yield
        return True

    def advance(self, tree: Kind) -> bool:
        """Make one round, unless a limit forbids it. Returns whether it was made."""
        search = self.search
        if tree.bytes_needed > search.goal.memory_bytes:
            search.limit_met = "memory_limit"
        if not search.may_branch:
            return False
        self._split(tree)
        nodes = int(min(search.goal.nodes - search.effort.nodes, 1e9))
        subtrees = tree.open[:nodes]
        tree.begin_round(subtrees)
        tasks: list[Callable[[], Effort]] = [
            partial(self._search, subtree, nodes // len(subtrees)) for subtree in subtrees
        ]
        efforts = search.threads.map(lambda task: task(), tasks + self.beside_round(tree))
        for effort in efforts:
            search.effort.add(effort)
        for effort in efforts[: len(subtrees)]:
            tree.effort.add(effort)
            self.work += effort.work
        tree.end_round(subtrees)
        tree.open = [subtree for subtree in tree.open if not subtree.is_closed]
        self.after_round(tree)
        return True

    def _search(self, subtree: Subtree, most_nodes: int) -> Effort:
        limits = self.search.limits
        with limits.log.timed("branch and bound"):
            return Effort(was_cut=True) if limits.is_up else subtree.search(most_nodes)

    def _split(self, tree: Kind) -> None:
        tuning = self.parameters
        doublings = int(math.log(max(self.work / tuning.unsplit_work, 1), tuning.split_growth))
        while len(tree.open) < min(2**doublings, tuning.most_subtrees, tree.most_subtrees):
            largest = max(tree.open, key=lambda subtree: subtree.spare)
            if not largest.spare:
                return
            tree.split(largest)
