"""Local search on a network too large to hold densely, one neighbourhood at a time.

At the target, stations send what their users need but no more than their budget. Each station
that would need more gets a tabu search among its neighbours, with all others held as noise.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from faircell.core.gains import own_links
from faircell.core.search import Steps
from faircell.maxmin.local_search.tabu import TabuRunner, next_step
from faircell.maxmin.parameters import REGIONS, TABU, WORK
from faircell.maxmin.state import MaxMinSearch
from faircell.maxmin.subproblem import Subproblem
from faircell.validation import Floats, Integers


class _Sweep(NamedTuple):
    association: Integers
    target: float
    power: Floats
    pressure: Floats  # [user]: its demand, if its station is nearly full
    harm: Floats  # [station]: the load that its power puts on nearly full stations


class RegionSearch:
    """The same interface as TabuSearch, with no array of all stations by all users."""

    def __init__(self, search: MaxMinSearch, prices: Floats) -> None:
        self.search, self.incumbent, self.form = search, search.incumbent, search.form
        self.prices = prices
        self.by_user = (
            self.form.gain.T if isinstance(self.form.gain, np.ndarray) else self.form.gain.T.tocsr()
        )

    def steps(
        self, patience: int, step: float = TABU.first_step, last_step: float = TABU.last_step
    ) -> Steps:
        """Go on until `patience` moves a region at the smallest step find nothing."""
        incumbent = self.incumbent
        while step >= last_step:
            before = incumbent.value
            self.repair(incumbent.best.association.copy(), before * (1 + step), patience)
            step = next_step(step, incumbent.value >= before * (1 + REGIONS.progress * step))
            yield

    def repair(self, association: Integers, target: float, patience: int) -> None:
        """Move users, in place, to bring every station within its budget at the target."""
        best = self.incumbent.best
        power = self.form.station_sums(best.association, best.power)
        least_excess = np.inf
        fruitless = 0
        size = min(max(patience, REGIONS.smallest), REGIONS.largest)
        while fruitless < 2 * patience:
            needed, demand = self._settle(association, target, power)
            excess, waiting = np.clip(needed - 1, 0, 1).sum(), needed > 1
            if self.search.is_over:
                return
            if excess == 0:
                break
            if excess < REGIONS.progress * least_excess:
                least_excess, fruitless = excess, 0
            pressure = demand * np.clip(10 * needed - 9, 0, 1)[association]
            sweep = _Sweep(association, target, power, pressure, self.form.gain @ pressure)
            for centre in np.argsort(-needed)[: np.count_nonzero(waiting)]:
                if waiting[centre] and not self.search.is_over:
                    region = self.neighbours(association, centre, size)
                    self._search_region(sweep, np.sort(region), patience)
                    waiting[region[: len(region) // 2]] = False
                    fruitless += 1
            fruitless += 3
        if not self.search.limits.is_up:
            self.search.offer(association, best.power)

    def _settle(self, association: Integers, target: float, power: Floats) -> tuple[Floats, Floats]:
        """Iterate the capped powers in place; return what stations need, and users demand."""
        form = self.form
        gain, signal = own_links(form.links, association)
        demand = form.demand_factor(target) / signal
        room = np.maximum(1 - form.station_sums(association, demand * gain), 1e-9)
        for _ in range(REGIONS.settling_rounds):
            self.search.effort.work += form.num_links
            heard = 1.0 + self.by_user @ power - gain * power[association]
            needed = form.station_sums(association, demand * heard) / room
            change = np.abs(np.minimum(needed, 1.0) - power).max()
            np.minimum(needed, 1.0, out=power)
            if (
                change < REGIONS.settled * (target / self.incumbent.value - 1)
                or self.search.is_over
            ):
                break
        return needed, demand

    def neighbours(self, association: Integers, centre: int, count: int) -> Integers:
        """The stations best heard by the centre's users and by theirs in turn, nearest first."""
        closeness = np.zeros(self.form.num_stations)
        closeness[centre] = 1.0
        for _ in range(3 + count // 50):
            users = np.flatnonzero(closeness[association])
            rows = self.by_user[users]
            heard = (closeness[association[users]] / rows.sum(axis=1)) @ rows
            closeness += (
                REGIONS.fading * heard / max(heard.sum(), 1e-300)
            )  # the centre may be empty
            closeness[np.argsort(-closeness)[count:]] = 0.0
        return np.argsort(-closeness)[: np.count_nonzero(closeness)]

    def _search_region(self, sweep: _Sweep, region: Integers, patience: int) -> None:
        association, inside = sweep.association, np.zeros(len(sweep.power), bool)
        inside[region] = True
        users = np.flatnonzero(inside[association])
        outside = self.by_user[users] @ (sweep.power * ~inside)
        subproblem = Subproblem(self.form, region, users, outside)
        runner = TabuRunner(subproblem, self.prices)
        self.search.effort.work += WORK.each_block
        harm_inside = subproblem.gain @ (sweep.pressure[users] * (1 + outside))
        # Power costs what it does to full stations outside, and a little of its price everywhere.
        runner.cost += np.clip(sweep.harm[region] - harm_inside, 0.0, 1.0)
        runner.cost += REGIONS.price_share * self.prices[region] / self.prices[region].max()
        found = runner.run(self.search, sweep.target, subproblem.local(association), patience)
        association[users] = region[found]
