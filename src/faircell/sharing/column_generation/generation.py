"""Column generation: the master gives weights, and the search finds columns that are worth more."""

from __future__ import annotations

import numpy as np

from faircell.runtime.jit.compiler import Mask
from faircell.runtime.limits import Limits
from faircell.sharing.column_generation.columns import Columns
from faircell.sharing.column_generation.linear_master import best_sum_rate
from faircell.sharing.column_generation.master import Master
from faircell.sharing.column_generation.menu import Menu, Pool, distinct
from faircell.sharing.column_generation.scheduler import Scheduler
from faircell.sharing.model import Mix, Patterns, Utility
from faircell.sharing.parameters import EXACT, ROUGH

_FINEST = 1e-11  # of the master's tolerances, below which rounding decides


class Generation:
    """The columns so far, and their best frame. A shallow copy can go its own way.

    Rough rounds use a first-order master, and suit any size. Exact rounds are for small networks.
    """

    def __init__(self, menu: Menu, utility: Utility, limits: Limits) -> None:
        self.menu, self.model, self.utility, self.limits = menu, menu.model, utility, limits
        self.pool = menu.covering(self.model.all_on[None])
        self.fixed: Patterns | None = None if self.model.muting else self.pool.patterns
        self.open_gap, self._room = 0.5, 0  # about how much the best slot found beats the frame
        self.scheduler, self.rough_rounds = Scheduler(menu, utility), 0
        self._budget = np.ones(self.model.num_users) if utility.is_max_min else utility.shares

    def rough_round(self) -> None:
        """Add the columns that a scheduler would use next, and solve the master roughly."""
        if self.rough_rounds:
            self.keep(self.solution.share >= np.sort(self.solution.share)[-ROUGH.kept :][0])
        new = []
        for _ in range(ROUGH.scheduled):
            if not self.limits.is_up:
                new.append(self.scheduler.next_column(self.menu, self.fixed))
        self.pool, self.rough_rounds = self.pool.joined(*new), self.rough_rounds + 1
        self.solve_roughly()

    def solve_roughly(self, rounds: int = ROUGH.responses) -> None:
        """Solve the master roughly, from the last airtimes."""
        columns, self._budget = self._columns(), self._budget.copy()
        airtime = self.pool.airtime[columns.column, columns.user] + 1e-200
        least_budget = ROUGH.least_budget / max(1, self.rough_rounds)
        self.solution = columns.solve_roughly(
            airtime, self._budget, least_budget, rounds, self.limits
        )
        self._note(columns)

    def solve(self, tolerance: float) -> None:
        """Solve the master to within this share."""
        columns = self._columns()
        if self.utility.is_sum_rate:
            self.solution = best_sum_rate(columns, self.limits)
        else:
            self.solution = Master(columns).solve(max(tolerance, _FINEST), self.limits)
        self._note(columns)

    def resolve(self, tolerance: float) -> None:
        """Solve the master after a change, in the way that suits the network's size."""
        if self.menu.is_small:
            self.solve(tolerance)
        else:
            self.solve_roughly(2 * ROUGH.responses)

    def _columns(self) -> Columns:
        pool = self.pool = self.pool.some(self.pool.rate.max(axis=1) > 0)
        column, user = np.nonzero(pool.rate)
        station = self.menu.station[user, pool.choice[column, user]]
        order = np.argsort(column * self.model.num_stations + station, kind="stable")
        column, user = column[order], user[order]
        return Columns(column, station[order], user, pool.rate[column, user], self.utility)

    def _note(self, columns: Columns) -> None:
        pool, found, entries = self.pool, self.solution, (columns.column, columns.user)
        pool.airtime[entries] = found.airtime  # `_columns` made this a copy of our own
        link = self.menu.link[columns.user, pool.choice[entries]]
        self.mix = Mix(
            pool.patterns, found.share, columns.column, link, found.airtime, columns.rate
        )

    @property
    def used(self) -> Patterns:
        """The master's patterns, the one with the largest column first."""
        return distinct(self.mix.patterns[np.argsort(-self.solution.share, kind="stable")])

    def search(self, runs: int = EXACT.far_runs) -> Patterns:
        """Patterns from searches that may end far from where they start."""
        used = self.used
        patterns = used[self.menu.pricing.random.integers(len(used), size=runs)]
        self.menu.improve(self.solution.weights, patterns, EXACT.far_sweeps, EXACT.heat, EXACT.fee)
        return patterns

    def exact_round(self, gap: float, found: Patterns | None = None) -> bool:
        """Price, add and solve again. If `gap` seems met, change nothing and return False."""
        solution, patterns = self.solution, self.fixed
        if not solution.objective:  # the master was cut short, before it met the minimum rates
            return False
        if patterns is None:
            patterns = self.used[: EXACT.most_added]
            near = patterns.copy()
            self.menu.improve(solution.weights, near, EXACT.near_sweeps, EXACT.heat)
            patterns = distinct(near, self.search(), patterns, found)
        new, worth, matched = self.menu.offers(patterns, solution.weights, EXACT.near)
        worth -= self.utility.credit(solution.weights)
        open_gap = max(worth.max(), solution.ceiling) / solution.objective - 1
        if open_gap <= gap:
            return False
        shortfall = 1 - solution.worth / solution.ceiling
        most = (
            self._room + int(np.clip(EXACT.kept_each_user * self.model.num_users, *EXACT.kept))
            if len(patterns) > 1
            else EXACT.kept[0]
        )
        self.keep(
            shortfall
            <= max(np.sort(shortfall)[:most][-1], np.clip(self.open_gap, *EXACT.surely_kept))
        )
        best = np.argsort(-worth, kind="stable")[: EXACT.most_added]
        best = best[worth[best] > solution.objective]
        self.absorb(new.some(best), matched[best])
        if len(patterns) == 1:  # one column a round would be slow
            copies = patterns.repeat(EXACT.jittered, axis=0)
            jitter = min(open_gap, EXACT.most_jitter)
            self.pool = self.pool.joined(
                self.menu.offers(copies, solution.weights, EXACT.near, jitter)[0]
            )
        # Both rules end a cycle, in which rough weights bring back the columns that they dropped.
        self._room += EXACT.room_after_a_setback * (open_gap > self.open_gap)
        self.open_gap = min(open_gap, max(EXACT.least_progress * self.open_gap, gap))
        self.solve(EXACT.master_share * self.open_gap)
        return True

    def keep(self, columns: Mask) -> None:
        """Forget the other columns, but the best of any user who depends on them."""
        served, kept = self.pool.rate * self.pool.airtime, columns.copy()
        kept[served[:, served[kept].sum(axis=0) <= served.sum(axis=0) / 2].argmax(axis=0)] = True
        self.pool = self.pool.some(kept)

    def absorb(self, new: Pool, matched: Mask) -> None:
        """Add columns. They take over old ones of their pattern, where both can have their way."""
        old = self.pool
        value, cell = old.rate * self.solution.weights, np.zeros(old.patterns.shape)
        place = np.arange(len(value))[:, None], self.menu.station[self.menu.users, old.choice]
        np.maximum.at(cell, place, value)
        in_use = value > cell[place] * (
            1 - EXACT.in_use * np.clip(self.open_gap, *EXACT.surely_kept)
        )
        served = old.rate * old.airtime
        in_use |= served >= np.minimum(
            served.max(axis=0, initial=0), EXACT.notable * served.sum(axis=0)
        )
        in_use &= old.rate > 0
        twins: dict[bytes, list[int]] = {}
        for column, pattern in enumerate(old.patterns):
            twins.setdefault(pattern.tobytes(), []).append(column)
        kept = np.ones(len(value), bool)
        for pattern, choice, rate, fixed in zip(
            new.patterns, new.choice, new.rate, matched, strict=True
        ):
            for twin in twins.get(pattern.tobytes(), ()):
                if not (in_use[twin] & fixed & (old.choice[twin] != choice)).any():
                    np.copyto(choice, old.choice[twin], where=in_use[twin])
                    np.copyto(rate, old.rate[twin], where=in_use[twin])
                    fixed |= in_use[twin]
                    kept[twin] = False
        self.pool = old.some(kept).joined(new)
