"""The sum rate's tree, and the memory that it grows in.

A long round is cut into walks that threads share. Each grows its own subtrees in its own stretch of
the arrays, and the stretches are then closed up. Cuts depend on counted work, never on the threads.
"""

from __future__ import annotations

import math
from copy import deepcopy
from itertools import pairwise

import numpy as np

from faircell.answer import StopReason
from faircell.certificate import BoxCertificate
from faircell.links.coupling import Coupling, Scratch, new_scratch
from faircell.links.form import Pairs
from faircell.links.sum_rate import depth_first as kernel
from faircell.links.sum_rate.depth_first import SPLITS, VISITS, WAITING, Tree
from faircell.links.sum_rate.local_search import BEST, Climber
from faircell.runtime.threads import Threads

_FIRST_SPLITS, _GROWTH, _MOST_SPLITS = 4096, 4, 2**30 - 1
_DEPTH_EACH_LINK, _MOST_DEPTH = 40, 2000
_MOST_WALKS, _SLICES_EACH_WALK = 16, 4  # the tree must have cost so many for one more walk
_STRETCH = 16_384  # splits for one walk in one slice
_STACK = "waiting", "low", "high"
_NODE_ARRAYS = 6  # the first fields of a Tree, which all walks share
_BYTES_EACH_SPLIT, _BYTES_EACH_PRICE = 34, 16


def alone_certificate(pairs: Pairs) -> BoxCertificate:
    """With no tree: every user alone at its best station, or every station with its best user."""
    rates = pairs.weight * np.log1p(pairs.signal) / math.log(2)
    totals = []
    for owner in (pairs.user, pairs.station)[: 1 + (pairs.network.signal_gain is None)]:
        best = np.zeros(owner.max() + 1)
        np.maximum.at(best, owner, rates)
        totals.append(best.sum())
    splits = np.empty(0, np.int32), np.empty(0, np.int16), np.empty(0, np.float32), np.empty(0)
    return BoxCertificate(float(min(totals)) * (1 + pairs.margin), *splits)


class BoxTree:
    """A tree that can be deepened in rounds, in slices of counted work. Bounds are in nats."""

    def __init__(self, links: Coupling, margin: float, memory_bytes: float, visits: float) -> None:
        count, limits = len(links.signal), len(links.limits)
        fitting = memory_bytes / (_BYTES_EACH_SPLIT + _BYTES_EACH_PRICE * limits)
        self.links, self.most_splits = links, int(min(fitting, _MOST_SPLITS))
        self.most_visits, alone = int(min(visits, 2**62)), links.weight @ np.log1p(links.signal)
        depth = min(_DEPTH_EACH_LINK * count, _MOST_DEPTH)
        stack = np.empty(depth, np.int64), *np.empty((2, depth, count)), np.zeros(3, np.int64)
        arrays = self._arrays(min(_FIRST_SPLITS, self.most_splits))
        self.state = Tree._make((*arrays, *stack, margin, float(margin * alone)))
        self.state.lower_child[0], self.state.prices[0] = 0, 0.0
        self.state.bound[0] = alone * (1 + margin)
        self.stacks: list[Tree] = []  # of the walks beside the first, whose stack is in `state`
        self.slices = 0

    def _arrays(self, splits: int) -> tuple[np.ndarray, ...]:
        nodes = 2 * splits + 1
        return (
            np.empty(splits, np.int32),
            np.empty(splits, np.int16),
            np.empty(splits, np.float32),
            np.empty(nodes, np.int32),
            np.empty(nodes),
            np.empty((nodes, len(self.links.limits))),
        )

    @property
    def visits(self) -> int:
        return int(self.state.counts[VISITS])

    @property
    def splits(self) -> int:
        return int(self.state.counts[SPLITS])

    @property
    def is_in_round(self) -> bool:
        return bool(self.state.counts[WAITING] or self.stacks)

    def begin_round(self) -> None:
        state, self.stacks = self.state, []
        state.waiting[0], state.low[0], state.high[0], state.counts[WAITING] = 0, 0.0, 1.0, 1

    def grow(
        self, threshold: float, gap: float, work: int, climber: Climber, scratch: Scratch,
        threads: Threads,
    ) -> StopReason | None:  # fmt: skip
        """One slice of each walk of the round. Returns the limit that stops it, if one does."""
        self._hand_over()
        if self.splits == self.most_splits:
            return "memory_limit"
        self._make_room(1 + len(self.stacks) * 2 * _STRETCH)
        self.slices += 1 + len(self.stacks)
        if self.stacks:
            self._grow_together(threshold, gap, work, climber, scratch, threads)
        else:
            most = self.most_visits
            kernel.grow(self.links, self.state, threshold, gap, work, most, climber, scratch)
        return "node_limit" if self.is_in_round and self.visits >= self.most_visits else None

    def _make_room(self, splits: int) -> None:
        wanted = min(self.splits + splits, self.most_splits)
        if wanted > len(self.state.node):
            larger = self._arrays(min(max(_GROWTH * self.splits, wanted), self.most_splits))
            for new, old in zip(larger, self.state, strict=False):
                new[: len(old)] = old  # type: ignore[arg-type]
            self.state = Tree._make((*larger, *self.state[_NODE_ARRAYS:]))

    def _hand_over(self) -> None:
        """Start further walks, each from the shallowest node that waits in the deepest stack."""
        while 1 + len(self.stacks) < min(_MOST_WALKS, self.slices // _SLICES_EACH_WALK):
            giver = max([self.state, *self.stacks], key=lambda walk: walk.counts[WAITING])
            if (waiting := giver.counts[WAITING]) < 2:
                return
            stack = {name: np.empty_like(getattr(giver, name)) for name in _STACK}
            for name, rows in stack.items():
                given = getattr(giver, name)
                rows[0], given[: waiting - 1] = given[0], given[1:waiting].copy()
            giver.counts[WAITING] -= 1
            nothing = self._arrays(0)
            walk = Tree._make((*nothing, *giver[_NODE_ARRAYS:]))
            self.stacks.append(walk._replace(**stack, counts=np.array([0, 1, 0], np.int64)))

    def _grow_together(
        self, threshold: float, gap: float, work: int, climber: Climber, scratch: Scratch,
        threads: Threads,
    ) -> None:  # fmt: skip
        state, splits, visits = self.state, self.splits, self.visits
        walks = [walk for walk in (state, *self.stacks) if walk.counts[WAITING]]
        room, left = len(state.node) - splits, self.most_visits - visits
        going = walks[: max(1, min(room, left))]
        stretch = min(room // len(going), _STRETCH)
        edges = [splits + place * stretch for place in range(len(going) + 1)]

        def go(task: tuple[Tree, tuple[int, int]]) -> tuple[Climber, int]:
            walk, (start, end) = task
            walk.counts[SPLITS], walk.counts[VISITS] = start, 0
            own = Tree._make((state.node[:end], *state[1:_NODE_ARRAYS], *walk[_NODE_ARRAYS:]))
            best, space = deepcopy(climber), new_scratch(len(self.links.signal))
            allowed = work * (not threads.limits.is_up)
            kernel.grow(self.links, own, threshold, gap, allowed, left // len(going), best, space)
            return best, int(space.work[0])

        found = threads.map(go, zip(going, pairwise(edges), strict=True))
        for walk, start, (best, spent) in zip(going, edges, found, strict=False):
            splits += self._close_up(walk, start, splits)
            visits, scratch.work[0] = visits + walk.counts[VISITS], scratch.work[0] + spent
            if best.value[BEST] > climber.value[BEST]:
                for kept, better in zip(climber, best, strict=True):
                    kept[:] = better
        state.counts[SPLITS], state.counts[VISITS] = splits, visits
        self.stacks = [walk for walk in self.stacks if walk.counts[WAITING]]

    def _close_up(self, walk: Tree, start: int, to: int) -> int:
        """Move the splits that a walk has made from `start` down to `to`; return how many."""
        state, count = self.state, int(walk.counts[SPLITS]) - start
        for by_split in state.node, state.link, state.cut:
            by_split[to : to + count] = by_split[start : start + count]
        for by_node in state.lower_child, state.bound, state.prices:
            by_node[2 * to + 1 :][: 2 * count] = by_node[2 * start + 1 :][: 2 * count]
        parents = state.node[to : to + count]
        for nodes in parents, walk.waiting[: walk.counts[WAITING]]:
            nodes[nodes > 2 * start] -= 2 * (start - to)
        state.lower_child[parents] = 2 * np.arange(to, to + count) + 1
        return count

    def bound(self) -> float:
        """The largest bound of any leaf."""
        return kernel.gather_bounds(self.state.node[: self.splits], self.state.bound)

    def certificate(self, bound: float, is_kept: bool) -> BoxCertificate:
        """The tree as a proof of this bound, in bits; the bound alone unless it is kept."""
        state, splits = self.state, self.splits * is_kept
        cuts = state.node[:splits].copy(), state.link[:splits].copy(), state.cut[:splits].copy()
        return BoxCertificate(bound, *cuts, state.prices[: 2 * splits + 1].flatten())
