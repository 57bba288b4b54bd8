"""A network's links as blocks for the sum rate's tree, with what their power costs."""

from __future__ import annotations

import math

import numpy as np

from faircell.certificate import BoxCertificate, PricedCertificate
from faircell.core.scoring import inefficiency, power_spent, utility_value
from faircell.core.sinr import network_sinr
from faircell.links.blocks import Blocks
from faircell.links.form import Pairs, link_form
from faircell.links.priced.min_rates import MinRates
from faircell.links.sum_rate.state import BITS_EACH_NAT, unsplit
from faircell.validation import Floats


class Problem:
    """The value of `blocks`; for the efficiency, over `circuit + blocks.links.price @ x`."""

    def __init__(self, pairs: Pairs, utility: str, may_divide: bool = True) -> None:
        network = pairs.network
        self.pairs, self.utility, self.margin = pairs, utility, pairs.margin
        self.association, self.min_rates = pairs.association(), None
        cost, sent = pairs.scale, 0.0
        if network.min_rate is None:
            self.blocks = Blocks.of_pairs(pairs) if may_divide else Blocks.of_form(link_form(pairs))
            cost = cost[self.blocks.order]
        else:
            self.min_rates = rates = MinRates(link_form(pairs), network.min_rate[pairs.user])
            if rates.room.min() <= 0:
                return
            links, self._most = rates.coupling(pairs.weight > 0)
            self.blocks, self.margin = (
                Blocks.whole(links),
                4 * self.margin / min(rates.room.min(), 1),
            )
            cost, sent = (
                self._most * (rates.spread @ cost)[pairs.weight > 0],
                float(rates.need @ rates.spread @ cost),
            )
        self.circuit = 0.0
        if utility == "energy-efficiency":
            self.circuit = power_spent(network, sent)
            self.blocks.links.price[:] = cost * inefficiency(network)

    def power(self, share: Floats) -> Floats:
        """Each user's, in the budget's unit."""
        pairs, own = self.pairs, np.zeros(len(self.pairs.user))
        if self.min_rates is None:
            own[self.blocks.order] = share
        else:
            own[pairs.weight > 0] = share * self._most
            own = self.min_rates.shares(own)
        power = np.zeros(pairs.network.num_users)
        power[pairs.user] = own * pairs.scale
        return power

    def shares(self, power: Floats) -> Floats:
        """The reverse, where there are no minimum rates."""
        return (power[self.pairs.user] / self.pairs.scale)[self.blocks.order]

    def value(self, share: Floats) -> float:
        """The objective, from the network's own gains."""
        network, power = self.pairs.network, self.power(share)
        return utility_value(
            self.utility, network, network_sinr(network, self.association, power), power
        )

    def price(self, efficiency: float) -> Floats:
        """In nats for each link's share."""
        return efficiency / BITS_EACH_NAT * self.blocks.links.price

    def alone_shares(self, price: Floats) -> Floats:
        """The best powers at this price, if nothing interfered."""
        links = self.blocks.links
        return np.clip(links.weight / (price + 1e-200) - 1 / links.signal, 0, 1)

    def alone(self, price: Floats) -> Floats:
        """What each block would then be worth, rounded up."""
        links, share = self.blocks.links, self.alone_shares(price)
        rate = links.weight * np.log1p(links.signal * share)
        worth = (
            rate * (1 + self.margin)
            - price * share * (1 - self.margin)
            + self.margin * links.weight * np.log1p(links.signal)
        )
        return np.add.reduceat(worth, self.blocks.leaks.edge[:-1])

    def certificate(
        self, efficiency: float, prices: Floats, limit: Floats, trees: list[BoxCertificate]
    ) -> PricedCertificate:
        """From each block's bound on its sum rate less the price, in nats."""
        total = (
            (math.fsum([*limit, *prices]) + self.blocks.links.base)
            * (1 + self.margin)
            * BITS_EACH_NAT
        )
        bound = max(total / self.circuit, efficiency * (1 + self.margin)) if self.circuit else total
        block = np.empty(len(self.blocks.order), np.int64)
        block[self.blocks.order] = np.arange(len(limit)).repeat(np.diff(self.blocks.leaks.edge))
        spread = np.empty((0, 0)) if self.min_rates is None else self.min_rates.spread
        return PricedCertificate(bound, efficiency, prices, spread, block, limit, *_joined(trees))

    def first_certificate(self, efficiency: float = 0.0) -> PricedCertificate:
        """With no tree."""
        prices = np.zeros(len(self.blocks.links.limits) * (len(self.blocks) > 1))
        return self.certificate(
            efficiency,
            prices,
            self.alone(self.price(efficiency)),
            [unsplit(0.0)] * len(self.blocks),
        )


def infeasibility(spread: Floats) -> PricedCertificate:
    """The proof that the least powers for the minimum rates pass a budget."""
    none = np.empty(0)
    return PricedCertificate(
        0.0, 0.0, none, spread, none.astype(np.int64), none, *_joined([unsplit(0.0)])
    )


def _joined(trees: list[BoxCertificate]) -> list[np.ndarray]:
    parts = (
        np.concatenate([getattr(tree, name) for tree in trees])
        for name in ("node", "link", "cut", "prices")
    )
    return [np.array([len(tree.node) for tree in trees]), *parts]
