"""Check a BoxCertificate: a tree of branch and bound for the sum rate, many nodes at a time.

Suppose that an optimum beats the bound. Bound propagation keeps every optimum, and a split keeps it
in a child, so it reaches a leaf. But each leaf is shown to be empty, or to hold nothing above the
bound. Rivals are links of one station or of one user, of which only one is on.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from faircell.certificate import BELOW_ONE, BoxCertificate
from faircell.proof.links import ServingLinks
from faircell.proof.model import ScaledNetwork, indices, numbers, require

_BATCH_ENTRIES = 16_000  # in one array of a batch, so that it stays in the processor's cache
_TINY = 1e-200  # added to costs, so that dividing by them gives a finite number


class Boxes(NamedTuple):
    """Nodes, with their `low[node, link] ≤ x ≤ high[node, link]`."""

    node: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def take(self, which: Any) -> Boxes:
        return Boxes(self.node[which], self.low[which], self.high[which])


class BoxRules:
    """How a box is shrunk, bounded and split. Every rounding error counts against the proof."""

    def __init__(self, links: Any) -> None:
        """`links` is a `ServingLinks`, or a `Block` of `priced`."""
        self.links, self.up, self.down = links, 1 + links.error, 1 - links.error
        self.own, self.limits = links.coupling.diagonal(), links.limits
        self.coupling = links.coupling - np.diag(self.own)
        self.allowance = links.error * (links.weight @ np.log1p(links.signal))
        same = (links.station[:, None] == links.station) | (links.user[:, None] == links.user)
        np.fill_diagonal(same, False)
        self.rivals = same.astype(np.float32) if links.excludes and same.any() else None
        self.first = np.flatnonzero(np.diff(links.station, prepend=-1))

    def interference(self, boxes: Boxes) -> tuple[np.ndarray, np.ndarray]:
        """Each link's least noise and interference in the box, and how much more it could be."""
        span, coupling = boxes.high - boxes.low, self.coupling
        if self.rivals is not None:  # one link of a station sends
            span, coupling = np.maximum.reduceat(span, self.first, axis=1), coupling[self.first]
        return 1 + boxes.low @ self.coupling, span @ coupling

    def damping(self, level: np.ndarray, offset: np.ndarray) -> Any:
        """The factor by which self-interference lowers the water-filling power `level - offset`."""
        if not self.own.any():
            return 1.0
        ratio = self.own / self.links.signal
        root = np.hypot(1, 2 * np.sqrt(ratio * (1 + ratio)) * np.sqrt(level / offset))
        return 2 / (1 + 2 * ratio + root)

    def propagate_bounds(self, boxes: Boxes) -> Boxes:
        """x = (weight / cost - interference / signal) * damping, at an optimum, unless x is 0 or 1.

        A link's cost is the rate that a unit of its power takes from the others. The least and the
        most that it can be in a box bound x from both sides. Boxes that become empty are dropped.
        """
        (node, low, high), signal, weight = boxes, self.links.signal, self.links.weight
        least, spread = self.interference(boxes)
        near, far = least / signal, (least + spread) / signal

        def harm(power: np.ndarray, heard: np.ndarray) -> Any:
            wanted = signal * power
            return weight * wanted / (heard * (heard + wanted))

        price = self.links.price + _TINY
        top = weight / (harm(low, least + spread + self.own * high) @ self.coupling.T + price)
        new_high = np.maximum((top * self.up - near * self.down) * self.damping(top, far), 0.0)
        most_harm, largest = harm(high, least + self.own * low), np.zeros(low.shape)
        may_bind = high @ self.limits.T * self.up >= 1
        room = self.up - low @ self.limits.T * self.down
        for limit in np.flatnonzero(may_bind.any(axis=0)):
            held = np.ix_(may_bind[:, limit], self.limits[limit] > 0)
            shares = self.limits[limit, held[1]]
            fitting = np.maximum(low[held] + room[held[0], limit] / shares, 0.0)
            new_high[held] = np.minimum(new_high[held], fitting)
            largest[held] = np.maximum(largest[held], shares)
        dear = most_harm @ self.coupling.T + most_harm.sum(axis=1, keepdims=True) * largest
        bottom = weight / (dear + price)
        new_low = np.minimum((bottom * self.down - far * self.up) * self.damping(bottom, near), 1.0)
        if self.rivals is not None:
            new_low *= (high > 0).astype(np.float32) @ self.rivals == 0
        low, high = np.maximum(low, new_low), np.minimum(high, new_high)
        is_full = may_bind.any(axis=1) | ~(high < 1).all(
            axis=1
        )  # as an optimum is, without a price
        is_left = ~(low > high).any(axis=1) & (is_full | self.links.is_priced)
        return Boxes(node, low, high).take(is_left)

    def bound(self, boxes: Boxes, prices: np.ndarray) -> np.ndarray:
        """sum rate <= prices (1 - limits low) + sum_i max_x (weight rate(x) - charge (x - low))[i].

        This bounds each box, in nats. A link's rate is taken at its least interference, and its
        charge is what a unit of its power costs the others at least, plus its budgets' prices.
        """
        links, (_, low, high) = self.links, boxes
        least, spread = self.interference(boxes)
        wanted, heard = links.signal * low, least + self.own * high
        slope = wanted / (heard * (heard + spread + wanted))
        drop = slope * spread + _TINY
        charge = (links.weight * slope * (np.log1p(drop) / drop)) @ self.coupling.T + _TINY
        charge += prices @ self.limits + links.price
        level, offset = links.weight / charge, least / links.signal
        best = np.minimum(np.maximum((level - offset) * self.damping(level, offset), low), high)
        sinr = links.signal * best / (least + self.own * best)
        terms = links.weight * np.log1p(sinr) - charge * (best - low)
        total = terms.sum(axis=1)
        if self.rivals is not None:
            groups = (links.best_of_each(owner, terms) for owner in (links.station, links.user))
            total = np.minimum(*(group.sum(axis=1) for group in groups))
        room = self.up - low @ self.limits.T * self.down
        return total + (prices * room).sum(axis=1) - low @ links.price * self.down + self.allowance

    def split(self, boxes: Boxes, split: np.ndarray, link: np.ndarray, cut: np.ndarray) -> Boxes:
        """Both children of each box. Above a cut the link is on, so its rivals are off."""
        rows, high, low = np.arange(len(link)), boxes.high.copy(), boxes.low.copy()
        high[rows, link] = np.minimum(high[rows, link], np.minimum(cut, BELOW_ONE))
        low[rows, link] = np.maximum(low[rows, link], cut)
        upper = boxes.high if self.rivals is None else boxes.high * (1 - self.rivals[link])
        nodes = np.append(2 * split + 1, 2 * split + 2)
        both = Boxes(nodes, np.vstack([boxes.low, low]), np.vstack([high, upper]))
        is_empty = (both.low > both.high).any(axis=1)
        return both.take(~is_empty) if is_empty.any() else both


def check_boxes(scaled: ScaledNetwork, certificate: BoxCertificate, is_fixed: bool) -> None:
    """Replay the splits, and require every leaf to be empty or to be within the bound."""
    links = ServingLinks(scaled, is_fixed, may_exclude=scaled.min_rate is None)
    claimed = certificate.bound * math.log(2) * (1 - 2.0**-50)
    rates, owners = links.weight * np.log1p(links.signal), [links.user, links.station]
    alone = min(links.best_of_each(owner, rates).sum() for owner in owners[: 1 + links.excludes])
    if alone * (1 + links.error) <= claimed:  # the bound holds even without interference
        return
    require(scaled.min_rate is None, "With minimum rates, boxes need a change of variables.")
    require(links.excludes or not links.has_choice, "With signal_gain, boxes need fixed stations.")
    replay(links, certificate, claimed)


def replay(links: Any, certificate: BoxCertificate, claimed: float) -> None:
    """Require that the value in every leaf, in nats, is at most `claimed`."""
    count, rules = len(certificate.node), BoxRules(links)
    node = indices("The proof's nodes", certificate.node, 2 * count + 1)
    link = indices("The proof's links", certificate.link, links.count)
    cut, splits = np.asarray(certificate.cut), np.arange(count, dtype=np.int32)
    require(link.shape == cut.shape == node.shape, "The proof's splits are malformed.")
    require((cut > 0) & (cut <= 1), "A cut is not a share of a budget.")
    require(node <= 2 * splits, "A split comes before its node.")
    shape = 2 * count + 1, len(links.limits)
    prices = numbers("The proof's prices", certificate.prices, (math.prod(shape),)).reshape(shape)
    split_of = np.full(shape[0], count, np.int32)
    split_of[node] = splits
    waiting = [Boxes(np.zeros(1, int), np.zeros((1, links.count)), np.ones((1, links.count)))]
    while waiting:
        boxes = rules.propagate_bounds(_next_batch(waiting, max(16, _BATCH_ENTRIES // links.count)))
        split = split_of[boxes.node].astype(int)
        leaves, is_split = boxes.take(split == count), split < count
        if len(leaves.node):
            within = rules.bound(leaves, prices[leaves.node]) <= claimed
            require(within, "A box of the proof may hold a sum rate above the bound.")
        if len(split := split[is_split]):
            waiting.append(
                rules.split(boxes.take(is_split), split, link[split], cut[split].astype(float))
            )


def _next_batch(waiting: list[Boxes], size: int) -> Boxes:
    """Take about this many of the newest boxes. Going depth first keeps the list short."""
    parts = [waiting.pop()]
    while waiting and sum(len(part.node) for part in parts) < size // 2:
        parts.append(waiting.pop())
    boxes = Boxes(*map(np.concatenate, zip(*parts, strict=True))) if len(parts) > 1 else parts[0]
    if len(boxes.node) > size:
        waiting.append(boxes.take(slice(size, None)))
    return boxes.take(slice(size))
