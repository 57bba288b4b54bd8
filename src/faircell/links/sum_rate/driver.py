"""Trees over boxes of powers, for the shared driver. Targets are in bits, and kernels work in nats.

All trees of a search grow one store of boxes. In a round each subtree writes into its own stretch
of the store's arrays, and the stretches are then closed up.
"""

from __future__ import annotations

import math
from copy import deepcopy

import numpy as np

from faircell.certificate import BoxCertificate
from faircell.core.branch_and_bound import BranchAndBound, Tree
from faircell.core.search import Effort
from faircell.links.coupling import Scratch, new_scratch
from faircell.links.parameters import BOXES, LOCAL_SEARCH, TREES, WORK
from faircell.links.sum_rate import depth_first as kernel
from faircell.links.sum_rate.depth_first import (
    LAST_SPLIT,
    NEXT_SPLIT,
    VISITS,
    WAITING,
    Boxes,
    Stack,
)
from faircell.links.sum_rate.local_search import BEST
from faircell.links.sum_rate.state import BITS_EACH_NAT, SumRateSearch

_MOST_SPLITS = 2**30 - 1  # so that a node's number fits 32 bits
_BYTES_EACH_SPLIT, _BYTES_EACH_PRICE = 34, 16
_LEAST_GAP = 1e-10


class BoxStore:
    """Every box that has been split or bounded so far."""

    def __init__(self, search: SumRateSearch) -> None:
        self.search, links, margin = search, search.links, search.margin
        self.bytes_each_split = _BYTES_EACH_SPLIT + _BYTES_EACH_PRICE * len(links.limits)
        self.most_splits = int(min(search.goal.memory_bytes / self.bytes_each_split, _MOST_SPLITS))
        alone, self.splits = float(links.weight @ np.log1p(links.signal)) + links.base, 0
        self.boxes = Boxes._make((*self._arrays(BOXES.first_splits), margin, margin * alone))
        self.boxes.lower_child[0], self.boxes.prices[0] = 0, 0.0
        self.boxes.bound[0] = alone * (1 + margin)

    def _arrays(self, splits: int) -> tuple[np.ndarray, ...]:
        splits = min(splits, self.most_splits)
        nodes = 2 * splits + 1
        by_split = (np.empty(splits, kind) for kind in (np.int32, np.int16, np.float32))
        prices = np.empty((nodes, len(self.search.links.limits)))
        return *by_split, np.empty(nodes, np.int32), np.empty(nodes), prices

    def make_room(self, splits: int) -> int:
        """For at least so many more splits, if the memory allows. Returns the room."""
        if min(self.splits + splits, self.most_splits) > len(self.boxes.node):
            larger = self._arrays(max(BOXES.growth * self.splits, self.splits + splits))
            for new, old in zip(larger, self.boxes, strict=False):
                new[: len(old)] = old  # type: ignore[arg-type]
            self.boxes = Boxes._make((*larger, self.boxes.margin, self.boxes.allowance))
        return len(self.boxes.node) - self.splits

    def close_up(self, stack: Stack, start: int) -> None:
        """Move the splits that a subtree has made from `start` down to the end of the others."""
        boxes, to, count = self.boxes, self.splits, int(stack.counts[NEXT_SPLIT]) - start
        if start > to:
            for by_split in boxes.node, boxes.link, boxes.cut:
                by_split[to : to + count] = by_split[start : start + count]
            for by_node in boxes.lower_child, boxes.bound, boxes.prices:
                by_node[2 * to + 1 :][: 2 * count] = by_node[2 * start + 1 :][: 2 * count]
            parents = boxes.node[to : to + count]
            for nodes in parents, stack.waiting[: stack.counts[WAITING]]:
                nodes[nodes > 2 * start] -= 2 * (start - to)
            boxes.lower_child[parents] = 2 * np.arange(to, to + count) + 1
        self.splits += count

    def certificate(self) -> BoxCertificate:
        """The largest bound of any leaf, with the boxes unless no proof is wanted."""
        search, boxes = self.search, self.boxes
        bound = kernel.gather_bounds(boxes.node[: self.splits], boxes.bound) * BITS_EACH_NAT
        bound = max(bound, search.incumbent.value * (1 + search.margin))
        splits = self.splits * search.is_recording
        cuts = boxes.node[:splits].copy(), boxes.link[:splits].copy(), boxes.cut[:splits].copy()
        return BoxCertificate(bound, *cuts, boxes.prices[: 2 * splits + 1].flatten())


class BoxSubtree:
    """It begins with the root's box, in which every power runs from 0 to 1."""

    def __init__(self, store: BoxStore, gap: float, scratch: Scratch) -> None:
        self.store, self.gap, self.scratch = store, gap, scratch
        count = len(store.search.links.signal)
        depth = min(BOXES.depth_each_link * count, BOXES.most_depth)
        low, high = np.empty((2, depth, count))
        self.stack = Stack(np.zeros(depth, np.int64), low, high, np.array([1, 0, 0, 0], np.int64))
        low[0], high[0] = 0.0, 1.0
        self.target, self.first_split, self.local = 0.0, 0, store.search.local  # for one round

    @property
    def is_closed(self) -> bool:
        return not self.stack.counts[WAITING]

    @property
    def spare(self) -> float:
        return float(self.stack.counts[WAITING] - 1)

    def search(self, most_nodes: int) -> Effort:
        store, work, counts = self.store, int(self.scratch.work[0]), self.stack.counts
        counts[VISITS] = 0
        kernel.explore(
            store.search.links, store.boxes, self.stack, self.target / BITS_EACH_NAT, self.gap,
            WORK.each_call, most_nodes, self.local, self.scratch,
        )  # fmt: skip
        return Effort(int(counts[VISITS]), 0, int(self.scratch.work[0]) - work)

    def split(self) -> BoxSubtree:
        other = BoxSubtree(self.store, self.gap, new_scratch(len(self.scratch.heard)))
        waiting = self.stack.counts[WAITING]
        for taken, given in zip(other.stack[:3], self.stack[:3], strict=True):
            taken[0], given[: waiting - 1] = given[0], given[1:waiting].copy()
        self.stack.counts[WAITING] -= 1
        return other


class BoxTree(Tree[BoxSubtree]):
    """One pass over the store, which deepens the leaves that lie above the target."""

    def __init__(self, root: BoxSubtree, target: float) -> None:
        super().__init__(root, target)
        self.store = root.store

    @property
    def bytes_needed(self) -> float:
        splits = self.store.splits + 1
        return splits * self.store.bytes_each_split if splits <= _MOST_SPLITS else math.inf

    def begin_round(self, subtrees: list[BoxSubtree]) -> None:
        store, count = self.store, len(subtrees)
        room = store.make_room(1 + (count - 1) * BOXES.stretch)
        for place, subtree in enumerate(subtrees):
            first, last = (store.splits + room * edge // count for edge in (place, place + 1))
            subtree.stack.counts[NEXT_SPLIT], subtree.stack.counts[LAST_SPLIT] = first, last
            subtree.target, subtree.first_split = self.target, first
            subtree.local = deepcopy(store.search.local) if place else store.search.local

    def end_round(self, subtrees: list[BoxSubtree]) -> None:
        local = self.store.search.local
        for subtree in subtrees:
            self.store.close_up(subtree.stack, subtree.first_split)
            if subtree.local.value[BEST] > local.value[BEST]:
                for kept, better in zip(local, subtree.local, strict=True):
                    kept[:] = better
        self.store.search.take_best()

    def certificate(self) -> BoxCertificate:
        return self.store.certificate()


class BoxTrees(BranchAndBound[BoxTree]):
    """The trees of one search."""

    search: SumRateSearch

    def __init__(self, search: SumRateSearch) -> None:
        super().__init__(search, TREES)
        self.store = BoxStore(search)

    @property
    def lowest_target(self) -> float:
        """No bound gets closer to the value than the allowance for rounding."""
        rounding = 4 * self.store.boxes.allowance * BITS_EACH_NAT
        nearest = self.search.incumbent.value * (1 + _LEAST_GAP) + rounding
        return max(self.search.final_target, nearest)

    def new_tree(self, target: float) -> BoxTree:
        gap = self.lowest_target / self.search.incumbent.value - 1
        return BoxTree(BoxSubtree(self.store, gap, self.search.scratch), target)

    def before_tree(self, expected_work: float, is_last: bool) -> None:
        work = LOCAL_SEARCH.share_of_trees * min(expected_work, TREES.growth * self.work)
        self.search.run(self.search.local_search(work=work))
