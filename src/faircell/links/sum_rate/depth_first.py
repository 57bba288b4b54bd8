"""Branch and bound on boxes of powers, depth first, in rounds.

The tree is kept: split s cuts `node[s]` into the nodes 2s + 1 (below the cut) and 2s + 2. A round
deepens every leaf whose bound is above a threshold, so the tree is a whole proof at any moment.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from faircell.certificate import BELOW_ONE
from faircell.links.coupling import (
    Coupling,
    Places,
    Scratch,
    copy,
    fill_budgets,
    has_rival,
    silence_rivals,
    sum_rate,
)
from faircell.links.sum_rate import boxes
from faircell.links.sum_rate.local_search import BEST, CURRENT, Climber, ascend, keep
from faircell.runtime.jit.compiler import Indices, Matrix, Vector, as_index, lean_kernel, step
from faircell.runtime.jit.gate import by_reference

SPLITS, WAITING, VISITS = 0, 1, 2  # entries of `Tree.counts`
_SAMPLE_EVERY = 8  # splits, the bound's maximiser is tried as an allocation
_ASCENTS, _ASCENT_WORK = 20, 1_000_000  # at most, to improve it where it is a record
_HARMLESS = 0.02  # how much a link's own uncertainty counts if it costs the others nothing


class Tree(NamedTuple):
    """The splits, the nodes, and a stack of the nodes that wait in this round."""

    node: NDArray[np.int32]
    link: NDArray[np.int16]
    cut: NDArray[np.float32]
    lower_child: NDArray[np.int32]  # 0 for a leaf
    bound: Vector  # a leaf's own; above it, no less than that of any leaf below
    prices: Matrix  # [node, limit]
    waiting: Indices
    low: Matrix  # [place in the stack, link]
    high: Matrix
    counts: Indices
    margin: float  # relative
    allowance: float  # for rounding in a bound, absolute


@step
def _choose(
    links: Coupling, low: Vector, high: Vector, live: Places, scratch: Scratch
) -> tuple[int, float]:
    """The link and the power at which to split, or a cut of 0 if the box is too small.

    Some budget is met at an optimum, so the first splits ask which. The others halve the rate of
    the link whose own rate, and whose cost to the others, are least certain.
    """
    is_anchored = len(links.limits) > 0
    for link in live:
        is_anchored |= low[link] == 1.0
    chosen, cut, widest = 0, 0.0, 0.0
    for link in live:
        least, span = scratch.offset[link] + low[link], high[link] - low[link]
        if span > 0.0 and (is_anchored or high[link] == 1.0):
            harmful = math.log1p(scratch.cost[link] * span / links.weight[link])
            width = links.weight[link] * math.log1p(span / least) * (_HARMLESS + harmful)
            if width > widest:
                middle = low[link] + span / (1.0 + math.sqrt(1.0 + span / least))
                middle = np.float64(np.float32(middle))
                if low[link] < middle < high[link] or not is_anchored:
                    chosen, cut, widest = as_index(link), middle if is_anchored else 1.0, width
    return chosen, cut


@step
def _sample(links: Coupling, low: Vector, live: Places, climber: Climber, scratch: Scratch) -> None:
    """Try the bound's maximiser, without the links that still have rivals."""
    power = scratch.floor
    copy(low, power)
    for link in live:
        if not has_rival(links, link, live):
            power[link] = scratch.point[link]
    fill_budgets(links, power)
    value = sum_rate(links, power, scratch)
    if value > climber.value[BEST]:
        keep(climber, as_index(BEST), power, value)
        keep(climber, as_index(CURRENT), power, value)
        stop = scratch.work[0] + _ASCENT_WORK
        for _ in range(_ASCENTS):
            if not ascend(links, climber, scratch) or scratch.work[0] > stop:
                break


@step
def _visit(links: Coupling, tree: Tree, target: float, climber: Climber, scratch: Scratch) -> bool:
    """Narrow the top node's box; bound it and split it if it is a leaf. Returns if it is split."""
    top = tree.counts[WAITING] - 1
    node, low, high = tree.waiting[top], tree.low[top], tree.high[top]
    is_leaf, margin = tree.lower_child[node] == 0, tree.margin
    live, active = boxes.hear(links, low, high, scratch)
    if is_leaf:
        value = boxes.bound(links, low, high, tree.prices[node], margin, live, active, scratch)
        tree.bound[node] = value + tree.allowance
        if tree.bound[node] <= target:
            return False
    if not boxes.narrow(links, low, high, margin, live, active, scratch):
        tree.bound[node] = 0.0
        return False
    if not is_leaf:
        return True
    split = tree.counts[SPLITS]
    link, cut = _choose(links, low, high, live, scratch)
    if split % _SAMPLE_EVERY == 0 or cut == 0.0:
        _sample(links, low, live, climber, scratch)
    if cut == 0.0 or top + 1 == len(tree.waiting):  # it stays a leaf, so bound what is left of it
        live, active = boxes.hear(links, low, high, scratch)
        value = boxes.bound(links, low, high, tree.prices[node], margin, live, active, scratch)
        tree.bound[node] = value + tree.allowance
        return False
    tree.node[split], tree.link[split], tree.cut[split] = node, link, cut
    tree.lower_child[node], tree.counts[SPLITS] = 2 * split + 1, split + 1
    for child in range(2 * split + 1, 2 * split + 3):
        tree.lower_child[child], tree.bound[child] = 0, tree.bound[node]
        copy(tree.prices[node], tree.prices[child])
    return True


@step
def _descend(links: Coupling, tree: Tree) -> None:
    """Replace the top node by its children, the upper one on top."""
    top = tree.counts[WAITING] - 1
    child = tree.lower_child[tree.waiting[top]]
    link, cut = as_index(tree.link[child // 2]), np.float64(tree.cut[child // 2])
    copy(tree.low[top], tree.low[top + 1])
    copy(tree.high[top], tree.high[top + 1])
    tree.high[top, link], tree.low[top + 1, link] = min(cut, BELOW_ONE), cut
    silence_rivals(links, link, tree.high[top + 1])
    tree.waiting[top], tree.waiting[top + 1] = child, child + 1
    tree.counts[WAITING] += 1


@lean_kernel
def grow(
    coupling: Coupling, state: Tree, threshold: float, gap: float, work: int, most_visits: int,
    best: Climber, space: Scratch,
) -> None:  # fmt: skip
    """Go on with a round until it ends, the work or visits are spent, or the arrays are full."""
    links, tree = by_reference(coupling), by_reference(state)
    climber, scratch = by_reference(best), by_reference(space)
    counts, stop = tree.counts, scratch.work[0] + work
    while counts[WAITING] and counts[SPLITS] < len(tree.node):
        target = max(threshold, climber.value[BEST] * (1.0 + gap))
        if tree.bound[tree.waiting[counts[WAITING] - 1]] > target:
            if scratch.work[0] >= stop or counts[VISITS] >= most_visits:
                return
            counts[VISITS] += 1
            if _visit(links, tree, target, climber, scratch):
                _descend(links, tree)
                continue
        counts[WAITING] -= 1


@lean_kernel
def gather_bounds(node: NDArray[np.int32], bound: Vector) -> float:
    """Give each split node the largest bound of the leaves below it. Returns the root's."""
    for split in range(len(node) - 1, -1, -1):
        bound[node[split]] = max(bound[2 * split + 1], bound[2 * split + 2])
    return bound[0]
