"""Blocks that share budgets. At any prices on those, no allocation is worth more than

    sum of the prices + sum over the blocks of max(the block's sum rate - what its power costs)

Column generation finds the prices that make this least. A *column* is some powers for one block.
The master problem lets each block mix its columns within the budgets, and its multipliers are the
prices.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from faircell.core.results import Settings
from faircell.core.search import Steps
from faircell.links.blocks import Blocks
from faircell.links.coupling import new_scratch
from faircell.links.parameters import PRICED, WORK
from faircell.links.responses import PRICING, respond
from faircell.links.sum_rate.local_search import BEST, PERTURBATIONS, improve
from faircell.links.sum_rate.state import new_local
from faircell.validation import Floats


class Columns:
    """`value` is the master problem's, in nats, and `scale` about the sum rate."""

    def __init__(self, blocks: Blocks, share: Floats, settings: Settings) -> None:
        self.blocks, self.limits = blocks, settings.limits
        self._price = np.zeros(len(share))  # of which each block has a view
        self._each = blocks.each(self._price, 1.0)
        self._local = [new_local(links, settings.seed) for links in self._each]
        self._scratch = {count: new_scratch(count) for count in np.diff(blocks.leaks.edge).tolist()}
        self.shares = [np.zeros((1, len(links.signal))) for links in self._each]  # [column, link]
        self.rates = [np.zeros(1) for _ in self._each]
        self.mix, self._loss = [np.ones(1)] * len(blocks), [np.zeros(0)] * len(blocks)
        for block, span in enumerate(blocks.spans):
            self.add(block, share[span])
        self.scale = self.value = sum(rates[-1] for rates in self.rates) + 1e-200
        self.prices = respond(blocks, PRICING, share, self.limits, 1).prices

    def add(self, block: int, share: Floats) -> None:
        """One more column."""
        links = self._each[block]
        sinr = links.signal * share / (1 + share @ links.leak + links.own * share)
        self.shares[block] = np.vstack([self.shares[block], share])
        self.rates[block] = np.append(self.rates[block], links.weight @ np.log1p(sinr))

    def best_of(self, block: int, price: Floats) -> tuple[float, Floats]:
        """The block's best column at a price on its links, after what that is worth."""
        worth = self.rates[block] - self.shares[block] @ price
        return float(worth.max()), self.shares[block][worth.argmax()]

    def generate(self, price: Floats, gap: float) -> Steps:
        """At this further price, until local search finds no columns that are worth the gap."""
        best, best_prices = np.inf, self.prices
        for done in range(PRICED.most_masters):
            # The master's prices swing widely while it has few columns, so they are damped.
            trial = (
                self.prices
                if not done
                else PRICED.damping * best_prices + (1 - PRICED.damping) * self.prices
            )
            dual = trial.sum()
            self._price[:] = price + trial @ self.blocks.links.limits
            for block in range(len(self.blocks)):
                dual += self._search(block, PRICED.first_moves if not done else PRICED.moves)
                if block % 64 == 63:
                    yield
            if dual < best or best < self.value:
                best, best_prices = dual, trial
            self._solve_master(price)
            yield
            if best - self.value <= gap * self.scale and dual - self.value <= 3 * gap * self.scale:
                break
        self.prices = best_prices

    def _search(self, block: int, moves: int) -> float:
        links, local = self._each[block], self._local[block]
        known, share = self.best_of(block, links.price)
        local.power[:], local.value[:] = share, links.base + known
        last = int(local.counts[PERTURBATIONS]) + moves * len(share)
        improve(links, local, last, WORK.each_call, self._scratch[len(share)])
        if (found := local.value[BEST] - links.base) > known + 1e-10 * links.base:
            self.add(block, local.power[BEST])
        return float(found)

    def _solve_master(self, price: Floats) -> None:
        from scipy.optimize import linprog
        from scipy.sparse import csr_array

        spans, limits = self.blocks.spans, self.blocks.links.limits
        worth = [
            rates - shares @ price[span]
            for rates, shares, span in zip(self.rates, self.shares, spans, strict=True)
        ]
        loads = np.hstack(
            [limits[:, span] @ shares.T for shares, span in zip(self.shares, spans, strict=True)]
        )
        edge = np.append(0, np.cumsum([*map(len, worth)]))
        once = csr_array((np.ones(edge[-1]), np.arange(edge[-1]), edge))
        unit = self.scale / len(spans)
        with self.limits.log.timed("master problem"):
            solved: Any = linprog(
                -np.concatenate(worth) / unit,
                loads * len(spans),
                np.full(len(loads), len(spans)),
                once,
                np.ones(len(spans)),
            )
        if solved.status:
            return
        self.value, self.prices = (
            -solved.fun * unit,
            np.maximum(-solved.ineqlin.marginals, 0) * self.scale,
        )
        self.mix, self._loss = (
            np.split(solved.x, edge[1:-1]),
            np.split(solved.lower.marginals, edge[1:-1]),
        )
        for block, loss in enumerate(self._loss):  # Forget the columns that are furthest from use.
            if len(loss) > (most := max(PRICED.least_columns, PRICED.all_columns // len(spans))):
                kept = np.union1d(0, np.argsort(loss - self.mix[block])[:most])
                for each in (self.shares, self.rates, self.mix, self._loss):
                    each[block] = each[block][kept]

    def roundings(self, best: Callable[[], Floats]) -> Iterator[Floats]:
        """Powers to tune: each block's main column, and then the `best` so far with one other."""
        spans, limits = self.blocks.spans, self.blocks.links.limits

        def fitted(share: Floats) -> Floats:
            return share / (np.maximum(limits @ share, 1)[:, None] * (limits > 0)).max(
                axis=0, initial=1.0
            )

        yield fitted(
            np.concatenate(
                [shares[mix.argmax()] for shares, mix in zip(self.shares, self.mix, strict=True)]
            )
        )
        others = sorted(
            (loss, block, column)
            for block, losses in enumerate(self._loss)
            for column, loss in enumerate(losses.tolist())
        )
        tried, left = set[tuple[int, bytes]](), int(PRICED.rounding_links / len(self._price))
        for _, block, column in others:
            share, other = best().copy(), self.shares[block][column]
            key = block, (other > 0).tobytes()
            if key not in tried and ((share[spans[block]] > 0) != (other > 0)).any():
                if len(tried) >= min(left, PRICED.most_roundings):
                    return
                tried.add(key)
                share[spans[block]] = other
                yield fitted(share)
