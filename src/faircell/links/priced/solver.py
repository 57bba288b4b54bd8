"""Energy efficiency, minimum rates and subcarriers: the sum rate's tree with a price on power.

energy efficiency   It is at most e exactly when max(sum rate - e * power spent) <= 0. So e is
                    raised to the best found, until a tree finds no better (Dinkelbach).
minimum rates       A change of variables makes them bounds on the powers (`min_rates`).
subcarriers         A price on each shared budget leaves independent blocks (`shared`).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from faircell.certificate import PricedCertificate
from faircell.core.results import Settings
from faircell.core.search import Goal, Search, Steps
from faircell.links.coupling import Coupling
from faircell.links.form import Pairs, equal_shares
from faircell.links.found import Found
from faircell.links.parameters import PRICED
from faircell.links.priced.problem import Problem, infeasibility
from faircell.links.priced.shared import Columns
from faircell.links.responses import PRICING, WMMSE, respond
from faircell.links.sum_rate.solver import close_gap
from faircell.links.sum_rate.state import BITS_EACH_NAT, SumRateSearch, unsplit
from faircell.validation import Floats


def maximise(pairs: Pairs, settings: Settings, goal: Goal, start: Floats | None) -> Found:
    """The outline. `start` has each user's power. Minimum rates that are missed give silence."""
    problem = Problem(pairs, settings.utility)
    if (rates := problem.min_rates) and not rates.is_met:
        proof = (
            infeasibility(rates.spread) if rates.room.min() <= 0 else problem.first_certificate()
        )
        silence, note = (
            np.zeros(pairs.network.num_users),
            "The least powers that give every user its min_rate pass a budget.",
        )
        return Found(problem.association, silence, proof, {}, "finished", (note,))
    search = PricedSearch(problem, settings, goal)
    search.begin(start)
    with search.limits.interruptible():
        if len(problem.blocks) > 1:
            # 1. Price the budgets, and bound each block. A duality gap may remain.
            search.run(search.by_blocks())
            if len(pairs.user) <= PRICED.most_whole_links and search.may_branch:
                search.switch_to(Problem(pairs, problem.utility, may_divide=False))
        if len(search.problem.blocks) == 1:
            # 2. One tree over all links closes any gap, given time.
            search.run(search.as_a_whole())
    incumbent = search.incumbent
    return Found(
        problem.association,
        incumbent.best,
        incumbent.certificate,
        search.stats(),
        search.stop_reason,
    )


def quick_certificate(pairs: Pairs) -> PricedCertificate:
    """The best energy efficiency if nothing interfered, by Dinkelbach's method."""
    problem, efficiency = Problem(pairs, "energy-efficiency"), 0.0
    if (rates := problem.min_rates) and rates.room.min() <= 0:
        return infeasibility(rates.spread)
    links = problem.blocks.links
    for _ in range(PRICED.most_rounds):
        share = problem.alone_shares(problem.price(efficiency))
        rate = links.base + links.weight @ np.log1p(links.signal * share)
        efficiency = float(rate * BITS_EACH_NAT / (problem.circuit + links.price @ share))
    return problem.first_certificate(efficiency)


class PricedSearch(Search[Floats, PricedCertificate]):
    """Its incumbent is each user's power, and `share` the same in the problem's variables."""

    def __init__(self, problem: Problem, settings: Settings, goal: Goal) -> None:
        super().__init__(goal, problem.first_certificate(), settings.limits, settings.threads)
        self.problem, self.settings, self.share = (
            problem,
            settings,
            np.zeros(len(problem.blocks.order)),
        )

    def begin(self, start: Floats | None) -> None:
        """From fractional programming's powers, and from any that are given."""
        problem, links = self.problem, self.problem.blocks.links
        equal = equal_shares(links.limits)
        self.offer(
            respond(
                problem.blocks, WMMSE, equal, self.limits, PRICED.first_steps, problem.circuit
            ).share
        )
        if start is not None and problem.min_rates is None:
            share = problem.shares(start)
            self.offer(share / max(share.max(), (links.limits @ share).max(initial=1.0)))
        self.log("fractional programming")

    def offer(self, share: Floats) -> bool:
        """Keep these powers if they are the best so far."""
        if is_best := self.incumbent.accept(self.problem.power(share), self.problem.value(share)):
            self.share = share
        return is_best

    def switch_to(self, whole: Problem) -> None:
        """Go on with the same links in one block."""
        self.problem, self.share = whole, self.share[np.argsort(self.problem.blocks.order)]

    @property
    def efficiency(self) -> float:
        """The price on the power spent: just under the bound that would end the search."""
        return self.final_target / (1 + 4 * self.problem.margin) if self.problem.circuit else 0.0

    def _tree(self, links: Coupling, share: Floats, alone: float, goal: Goal) -> SumRateSearch:
        """Search one block. Its bound includes `links.base`."""
        proof = unsplit((alone + links.base) * BITS_EACH_NAT)
        inner = SumRateSearch(links, self.problem.margin, proof, self.settings, goal)
        inner.describe = self.describe
        inner.offer(0 * share)
        inner.offer(share)
        close_gap(inner)
        self.effort.add(replace(inner.effort, moves=0))
        return inner

    def as_a_whole(self) -> Steps:
        """A tree for each price. One that finds a better efficiency ends, and the next begins."""
        problem, has_improved = self.problem, True
        while has_improved:
            efficiency, base = self.efficiency, problem.blocks.links.base
            price = problem.price(efficiency)
            # With this much added, the value is about the sum rate, and so is positive.
            offset = float(price @ self.share)
            goal = replace(
                self.goal,
                nodes=self.goal.nodes - self.effort.nodes,
                gap=self.goal.gap - 4 * problem.margin,
            )
            if problem.circuit:
                enough = efficiency * problem.circuit + offset * BITS_EACH_NAT
                goal = replace(goal, gap=0.0, enough=enough, too_little=enough * (1 - 1e-15))
            inner = self._tree(
                problem.blocks.each(price, base + offset)[0],
                self.share,
                problem.alone(price)[0],
                goal,
            )
            tree = inner.incumbent.certificate
            limit = np.array([tree.bound / BITS_EACH_NAT - base - offset])
            self.incumbent.tighten(problem.certificate(efficiency, np.empty(0), limit, [tree]))
            has_improved = self.offer(inner.incumbent.best) and inner.incumbent.value >= goal.enough
            self.limit_met = inner.limit_met
            yield

    def by_blocks(self) -> Steps:
        """Column generation with local search, and then trees, which may find further columns."""
        problem = self.problem
        columns = Columns(problem.blocks, self.share, self.settings)
        nodes = PRICED.first_nodes
        for _ in range(PRICED.most_rounds):
            before, efficiency = self.incumbent.value, self.efficiency
            yield from columns.generate(
                problem.price(efficiency), self.goal.gap * PRICED.share_of_gap
            )
            for share in columns.roundings(lambda: self.share):
                tuned = respond(
                    problem.blocks,
                    PRICING,
                    share,
                    self.limits,
                    PRICED.tuning_steps,
                    problem.circuit,
                )
                self.offer(tuned.share)
                yield
            self.offer(
                respond(problem.blocks, WMMSE, self.share, self.limits, None, problem.circuit).share
            )
            self.log("priced the budgets")
            if problem.circuit and self.incumbent.value > before * (1 + self.goal.gap / 4):
                continue
            if self._bound_blocks(columns, efficiency, nodes) or not self.may_branch:
                return
            nodes *= PRICED.node_growth

    def _bound_blocks(self, columns: Columns, efficiency: float, nodes: int) -> bool:
        """Returns whether the bound is as low as prices can make it."""
        problem, prices, count = self.problem, columns.prices, len(self.problem.blocks)
        price = problem.price(efficiency) + prices @ problem.blocks.links.limits
        limit, trees = problem.alone(price), [unsplit(0.0)] * count
        offset = columns.scale / count  # which makes each block's gap its share of the whole
        slack = max(self.goal.gap * PRICED.share_of_gap, 8 * problem.margin)
        for block, links in enumerate(problem.blocks.each(price, offset)):
            if not self.may_branch:
                break
            known, share = columns.best_of(block, links.price)
            left = min(nodes, self.goal.nodes - self.effort.nodes)
            goal = Goal(
                slack * offset / (offset + known),
                nodes=left,
                memory_bytes=self.goal.memory_bytes / count,
            )
            inner = self._tree(links, share, limit[block], goal)
            trees[block] = inner.incumbent.certificate
            limit[block] = trees[block].bound / BITS_EACH_NAT - offset
            columns.add(block, inner.incumbent.best)
            self.limit_met = "memory_limit" if inner.limit_met == "memory_limit" else self.limit_met
        self.incumbent.tighten(problem.certificate(efficiency, prices, limit, trees))
        self.log("bounded the blocks")
        return bool(limit.sum() + prices.sum() <= columns.value + 3 * slack * columns.scale)
