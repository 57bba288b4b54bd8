"""The node kernel of the sum rate: a depth-first search over boxes of powers.

All boxes are kept: split s cuts `node[s]` into the nodes 2s + 1 (below the cut) and 2s + 2. A
search deepens every leaf whose bound is above its target, so the boxes are a whole proof at any
moment, and the search at the next target goes on from them.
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
from faircell.links.parameters import BOXES
from faircell.links.sum_rate.boxes import bound, hear, shrink
from faircell.links.sum_rate.local_search import BEST, CURRENT, LocalState, ascend, keep
from faircell.runtime.jit.compiler import Indices, Matrix, Vector, as_index, lean_kernel, step
from faircell.runtime.jit.gate import by_reference

# Entries of `Stack.counts`: the nodes that wait, those visited, and its own stretch of splits.
WAITING, VISITS, NEXT_SPLIT, LAST_SPLIT = range(4)


class Boxes(NamedTuple):
    """Three arrays by split and three by node, which all subtrees share."""

    node: NDArray[np.int32]
    link: NDArray[np.int16]
    cut: NDArray[np.float32]
    lower_child: NDArray[np.int32]  # 0 for a leaf
    bound: Vector  # a leaf's own; above it, no less than that of any leaf below
    prices: Matrix  # [node, limit]
    margin: float  # relative
    allowance: float  # for rounding in a bound, absolute


class Stack(NamedTuple):
    """The nodes that wait in one subtree, with their boxes."""

    waiting: Indices
    low: Matrix  # [place in the stack, link]
    high: Matrix
    counts: Indices


@step
def _choose(
    links: Coupling, low: Vector, high: Vector, live: Places, scratch: Scratch
) -> tuple[int, float]:
    """The link and the power at which to split, or a cut of 0 if the box is too small.

    Some budget is met at an optimum, so the first splits ask which. The others halve the rate of
    the link whose own rate, and whose cost to the others, are least certain.
    """
    is_anchored = len(links.limits) > 0 or links.is_priced
    for link in live:
        is_anchored |= low[link] == 1.0
    chosen, cut, widest = 0, 0.0, 0.0
    for link in live:
        least, span = scratch.offset[link] + low[link], high[link] - low[link]
        if span > 0.0 and (is_anchored or high[link] == 1.0):
            harmful = math.log1p(scratch.cost[link] * span / links.weight[link])
            width = links.weight[link] * math.log1p(span / least) * (BOXES.harmless + harmful)
            if width > widest:
                middle = low[link] + span / (1.0 + math.sqrt(1.0 + span / least))
                middle = np.float64(np.float32(middle))
                if low[link] < middle < high[link] or not is_anchored:
                    chosen, cut, widest = as_index(link), middle if is_anchored else 1.0, width
    return chosen, cut


@step
def _sample(
    links: Coupling, low: Vector, live: Places, local: LocalState, scratch: Scratch
) -> None:
    """Try the bound's maximiser, without the links that still have rivals."""
    power = scratch.floor
    copy(low, power)
    for link in live:
        if not has_rival(links, link, live):
            power[link] = scratch.point[link]
    fill_budgets(links, power)
    value = sum_rate(links, power, scratch)
    if value > local.value[BEST]:
        keep(local, as_index(BEST), power, value)
        keep(local, as_index(CURRENT), power, value)
        stop = scratch.work[0] + BOXES.ascent_work
        for _ in range(BOXES.ascents):
            if not ascend(links, local, scratch) or scratch.work[0] > stop:
                break


@step
def _visit(
    links: Coupling, boxes: Boxes, stack: Stack, target: float, local: LocalState, scratch: Scratch
) -> bool:
    """Shrink the top node's box; bound it and split it if it is a leaf. Returns if it is split."""
    top = stack.counts[WAITING] - 1
    node, low, high = stack.waiting[top], stack.low[top], stack.high[top]
    is_leaf, margin = boxes.lower_child[node] == 0, boxes.margin
    live, active = hear(links, low, high, scratch)
    if is_leaf:
        value = bound(links, low, high, boxes.prices[node], margin, live, active, scratch)
        boxes.bound[node] = value + boxes.allowance
        if boxes.bound[node] <= target:
            return False
    if not shrink(links, low, high, margin, live, active, scratch):
        boxes.bound[node] = 0.0
        return False
    if not is_leaf:
        return True
    split = stack.counts[NEXT_SPLIT]
    link, cut = _choose(links, low, high, live, scratch)
    if split % BOXES.sample_every == 0 or cut == 0.0:
        _sample(links, low, live, local, scratch)
    if cut == 0.0 or top + 1 == len(stack.waiting):  # it stays a leaf, so bound what is left of it
        live, active = hear(links, low, high, scratch)
        value = bound(links, low, high, boxes.prices[node], margin, live, active, scratch)
        boxes.bound[node] = value + boxes.allowance
        return False
    boxes.node[split], boxes.link[split], boxes.cut[split] = node, link, cut
    boxes.lower_child[node], stack.counts[NEXT_SPLIT] = 2 * split + 1, split + 1
    for child in range(2 * split + 1, 2 * split + 3):
        boxes.lower_child[child], boxes.bound[child] = 0, boxes.bound[node]
        copy(boxes.prices[node], boxes.prices[child])
    return True


@step
def _descend(links: Coupling, boxes: Boxes, stack: Stack) -> None:
    """Replace the top node by its children, the upper one on top."""
    top = stack.counts[WAITING] - 1
    child = boxes.lower_child[stack.waiting[top]]
    link, cut = as_index(boxes.link[child // 2]), np.float64(boxes.cut[child // 2])
    copy(stack.low[top], stack.low[top + 1])
    copy(stack.high[top], stack.high[top + 1])
    stack.high[top, link], stack.low[top + 1, link] = min(cut, BELOW_ONE), cut
    silence_rivals(links, link, stack.high[top + 1])
    stack.waiting[top], stack.waiting[top + 1] = child, child + 1
    stack.counts[WAITING] += 1


@lean_kernel
def explore(
    coupling: Coupling, shared: Boxes, own: Stack, threshold: float, gap: float, work: int,
    most_visits: int, best: LocalState, space: Scratch,
) -> None:  # fmt: skip
    """Go on until no node waits, the work or the visits are spent, or the stretch is full."""
    links, boxes, stack = by_reference(coupling), by_reference(shared), by_reference(own)
    local, scratch = by_reference(best), by_reference(space)
    counts, stop = stack.counts, scratch.work[0] + work
    while counts[WAITING] and counts[NEXT_SPLIT] < counts[LAST_SPLIT]:
        target = max(threshold, local.value[BEST] * (1.0 + gap))
        if boxes.bound[stack.waiting[counts[WAITING] - 1]] > target:
            if scratch.work[0] >= stop or counts[VISITS] >= most_visits:
                return
            counts[VISITS] += 1
            if _visit(links, boxes, stack, target, local, scratch):
                _descend(links, boxes, stack)
                continue
        counts[WAITING] -= 1


@lean_kernel
def gather_bounds(node: NDArray[np.int32], bound: Vector) -> float:
    """Give each split node the largest bound of the leaves below it. Returns the root's."""
    for split in range(len(node) - 1, -1, -1):
        bound[node[split]] = max(bound[2 * split + 1], bound[2 * split + 2])
    return bound[0]
