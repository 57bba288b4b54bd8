"""Check a PricedCertificate: the sum rate less a price on power, block by block.

Leaving out the interference between blocks, and pricing their shared budgets in place of keeping
them, can only raise the optimum. If the sum rate less e times the power spent on sending is at most
F, the energy efficiency is at most the larger of e and F / circuit power.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from faircell.certificate import BoxCertificate, PricedCertificate
from faircell.proof.boxes import replay
from faircell.proof.links import LEAST_SIGNAL, ServingLinks
from faircell.proof.model import LARGEST, ScaledNetwork, indices, numbers, require

_ROOM = 2.5e-10  # added to each budget that minimum rates use, far more than any rounding


@dataclass
class Block:
    """Links without rivals, as `BoxRules` takes them."""

    signal: np.ndarray
    weight: np.ndarray
    coupling: np.ndarray
    limits: np.ndarray
    price: np.ndarray
    error: float
    excludes = False

    def __post_init__(self) -> None:
        self.count, self.is_priced = len(self.signal), bool(self.price.any())
        self.station = self.user = np.arange(self.count)

    def alone(self) -> float:
        """The most value without interference. A tangent covers any error in the best power."""
        reach = np.minimum(self.weight / (self.price + 1e-200), 1)  # beyond which the value falls
        best = np.clip(self.weight / (self.price + 1e-200) - 1 / self.signal, 0, 1)
        rise = self.weight * self.signal / (1 + self.signal * best)
        beyond = (
            (rise * (1 + self.error) - self.price) * (reach - best),
            (self.price - rise * (1 - self.error)) * best,
        )
        rate = self.weight * np.log1p(self.signal * best) + np.maximum(*beyond)
        return float(rate.sum() * (1 + self.error) - self.price @ best * (1 - self.error))


def check_priced(scaled: ScaledNetwork, proof: PricedCertificate, is_fixed: bool) -> None:
    """Replay each block's tree, and add up their bounds."""
    links = ServingLinks(scaled, is_fixed)
    require(not links.has_choice, "This proof needs fixed stations.")
    up, down = 1 + links.error, 1 - links.error
    efficiency, (circuit, spent) = (
        numbers("The efficiency", proof.efficiency, ()),
        scaled.consumption or (0.0, 0 * links.most),
    )
    cost = (spent * links.most)[links.station] * down
    base, count = 0.0, len(proof.limit)
    if scaled.min_rate is not None:
        if (shifted := _with_min_rates(links, scaled.min_rate, cost, proof.spread)) is None:
            return
        block, base, more = shifted
        blocks, circuit = (
            [replace(block, price=block.price * efficiency * math.log(2))],
            circuit + more,
        )
        prices = np.empty(0)
    else:
        price, label = efficiency * math.log(2) * cost, indices("The blocks", proof.block, count)
        require(label.shape == (links.count,), "The blocks are for other links.")
        prices = numbers("The budgets' prices", proof.prices, (len(links.limits) * (count > 1),))
        price = price + prices @ links.limits * down if count > 1 else price
        members = np.split(np.argsort(label, kind="stable"), np.bincount(label).cumsum()[:-1])
        blocks = [
            Block(
                links.signal[own],
                links.weight[own],
                coupling,
                links.limits[: 0 if count > 1 else None, own],
                price[own],
                links.error,
            )
            for own, coupling in zip(members, links.couplings(label), strict=True)
        ]
    limit, splits = np.asarray(proof.limit, float), indices("The splits", proof.splits, 2**31)
    require(
        limit.shape == splits.shape == (len(blocks),), "The proof has other blocks than it says."
    )
    parts = (np.split(each, splits.cumsum()[:-1]) for each in (proof.node, proof.link, proof.cut))
    for block, claimed, node, link, cut in zip(blocks, limit, *parts, strict=True):
        if not block.alone() <= claimed:
            replay(block, BoxCertificate(claimed, node, link, cut, proof.node_prices), claimed)
    total = math.fsum([*limit, *prices, base]) * up / math.log(2)
    if scaled.consumption:
        require(efficiency <= proof.bound, "The price on power is above the bound.")
        total = total / circuit * up
    require(proof.bound > 0 and total <= proof.bound, "The blocks add up to more than the bound.")


def _with_min_rates(
    links: ServingLinks, rates: np.ndarray, cost: np.ndarray, given: np.ndarray
) -> tuple[Block, float, float] | None:
    """The links in y, the rates that they have anyway, and what those cost; None if nothing fits.

    If spread <= I + spread B, then x >= (need + y) spread, and so less is heard, and spent, than
    is.
    """
    require(np.isin(np.flatnonzero(rates), links.user), "A user with a min_rate has no link.")
    up, down = 1 + links.error, 1 - links.error
    target = np.expm1(rates[links.user] * math.log(2)) * (1 - 2.0**-44)
    need, spread = (
        target / links.signal,
        numbers("The spread", given, (links.count,) * 2, LARGEST**2),
    )
    following = np.eye(links.count) + spread @ (links.coupling * need)
    require(spread <= following * down, "The proof spreads more power than the minimum rates need.")
    rows, least = np.vstack([np.eye(links.count), links.limits]), need @ spread
    room = 1 + _ROOM - rows @ least
    if room.min() <= 0:
        return None
    kept, heard = links.weight > 0, 1 + least @ links.coupling
    limits = rows @ spread[kept].T / room[:, None]
    most = 1 / limits.max(axis=0)
    coupling = (most[:, None] * (spread[kept] @ links.coupling) / heard)[:, kept] * down
    signal = np.maximum((links.signal / (1 + target) / heard)[kept] * most * up, LEAST_SIGNAL)
    block = Block(
        signal,
        links.weight[kept],
        coupling,
        limits * most,
        most * (spread[kept] @ cost) * down,
        links.error,
    )
    return block, float(links.weight @ np.log1p(target) * up), float(least @ cost * down)
