"""Local search over a whole large network at once, by sweeps from the relaxation's prices.

Two runs aim just above the incumbent, side by side, and each begins again from it once it stops
gaining. Then more runs join them, each with its own step.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from faircell.core.gains import own_links
from faircell.core.normal_form import strongest_links
from faircell.core.power_control import Balance
from faircell.core.search import Steps
from faircell.maxmin.local_search.sweeps_kernel import LEAST_ROOM, Heard, SweepState, sweep
from faircell.maxmin.parameters import SWEEPS
from faircell.maxmin.state import MaxMinSearch
from faircell.validation import Floats, Integers

_LEAST_SHARE = 1e-100  # power control starts from positive powers
# The first style suits a network that noise limits. Where interference does, it sets off avalanches
# of overloads, and the second gets further.
_STYLES: tuple[dict[str, Any], ...] = (
    {"least_weight": 0.36, "steepness": 4.0, "period": 3},
    {"least_weight": 0.0, "steepness": 0.0, "period": 1},
)


@dataclass
class _Run:
    state: SweepState
    style: int
    step: float
    least_saving: float
    haste: float = 1.0  # a factor on the step, while targets are reached at once
    fruitless: int = 0
    has_run_away: bool = False  # its weights have grown so far that it would take long to settle


class SweepSearch:
    """`prices` and `surplus` are the relaxation's, for each station."""

    def __init__(self, search: MaxMinSearch, prices: Floats, surplus: Floats) -> None:
        self.search, self.incumbent, self.form = search, search.incumbent, search.form
        self.prices, self.surplus = prices / surplus.mean(), surplus / surplus.mean()
        stations, signal = strongest_links(self.form, SWEEPS.links_each_user)
        gain = signal
        if self.form.gain is not self.form.signal:
            gains = [own_links(self.form.links, column.copy())[0] for column in stations.T]
            gain = np.column_stack(gains) * (signal > 0)
        with np.errstate(divide="ignore"):
            limits = self.form.max_users.copy()
            self.heard = Heard(stations.astype(np.uint32), gain, 1.0 / signal, limits)
        self.users = np.arange(len(stations))

    def steps(self, association: Integers, power: Floats, target: float) -> Steps:
        """For ever, from an association with these stations' powers, at first at this target."""
        search, incumbent = self.search, self.incumbent
        first, count = self._new_run(association, power, 0), SWEEPS.first_runs
        for _ in range(SWEEPS.first_rounds):
            self._take(first, self._round(search, first, target))
            yield
            if first.has_run_away:
                break
        runs: list[_Run] = []
        while True:
            while len(runs) < min(count, SWEEPS.most_runs):
                best = incumbent.best
                power = self.form.station_sums(best.association, best.power)
                rarest = np.bincount([0, 1, *(run.style for run in runs)]).argmin()
                runs.append(self._new_run(best.association, power, int(rarest)))
            rounds = search.map(lambda fork, run: self._round(fork, run), runs)
            gained = [self._take(*pair) for pair in zip(runs, rounds, strict=True)]
            count += SWEEPS.first_runs * (runs[0].fruitless > SWEEPS.patience and not any(gained))
            runs = [w for w in runs if w.fruitless <= SWEEPS.patience and not w.has_run_away]
            yield

    def _take(self, run: _Run, powers: Balance | None) -> bool:
        gained = self.search.accept(powers)
        run.fruitless = 0 if gained else run.fruitless + 1
        return gained

    def _new_run(self, association: Integers, power: Floats, style: int) -> _Run:
        users, stations = self.form.num_users, self.form.num_stations
        ranges = np.log([SWEEPS.steps, SWEEPS.least_savings, SWEEPS.prices_kept]).T
        step, least_saving, kept = np.exp(self.search.random.uniform(*ranges))
        least = SWEEPS.surplus_kept * self.surplus + kept * self.prices
        sizes = dict.fromkeys(("factor", "background", "user_load", "offer"), users)
        sizes |= dict.fromkeys(("load", "feedback"), stations)
        zeros: dict[str, Any] = {name: np.zeros(size) for name, size in sizes.items()}
        state = SweepState(
            rank=(self.heard.station == association[:, None]).argmax(axis=1),
            barred=np.zeros(users, np.int64),
            users=np.zeros(stations, np.int64),
            power=power.copy(),
            harm=np.maximum(self.prices - self.surplus, 0.0),
            surplus=self.surplus + least,
            least_surplus=least,
            weight=self.prices.copy(),
            **_STYLES[style],
            **zeros,
        )
        return _Run(state, style, step, least_saving)

    def _round(self, search: MaxMinSearch, run: _Run, target: float = 0.0) -> Balance | None:
        """Some sweeps, and the best powers for where they end, unless that is hopeless."""
        heard, state, peak = self.heard, run.state, np.inf
        left = SWEEPS.each_round * state.period + 1  # so that the last is a full one
        self._aim(state, max(target, self.incumbent.value * (1 + run.haste * run.step)))
        while left and peak > 1:
            if search.is_over:
                return None
            periods = int(SWEEPS.links_each_call / heard.gain.size) + 1
            draws = search.random.random(min(left, state.period * periods + 1))
            with search.limits.log.timed("sweeps"):
                peak, made = sweep(heard, state, run.least_saving, draws)
            search.effort.work += SWEEPS.link_work * (made / state.period + 1) * heard.gain.size
            left -= made
        haste = run.haste * (SWEEPS.haste_growth if left else 1 / SWEEPS.haste_growth)
        run.haste = min(max(haste, 1.0), SWEEPS.largest_step / run.step)
        search.effort.work += self.form.num_links + 2 * SWEEPS.link_work * heard.gain.size
        if peak > SWEEPS.hopeless_peak:
            run.has_run_away = bool(np.mean(state.power == 1) > SWEEPS.runaway_share)
            return None
        association = heard.station[self.users, state.rank].astype(np.int64)
        room = np.maximum(1.0 - state.feedback, LEAST_ROOM)
        return search.balance(
            association, np.abs(state.user_load) / room[association] + _LEAST_SHARE
        )

    def _aim(self, state: SweepState, target: float) -> None:
        """Compute afresh all that the kernel keeps up to date."""
        heard, form, own = self.heard, self.form, (self.users, state.rank)
        association, gain = heard.station[own].astype(np.int64), heard.gain[own]
        strong = np.einsum("ur,ur->u", heard.gain, state.power[heard.station])
        state.background[:] = 1.0 + np.maximum(state.power @ form.gain - strong, 0.0)
        state.factor[:] = form.demand_factor(target)
        demand = state.factor * heard.inverse_signal[own]
        state.user_load[:] = demand * (state.background + strong - gain * state.power[association])
        state.users[:] = np.bincount(association, minlength=form.num_stations)
        state.load[:] = form.station_sums(association, state.user_load)
        state.feedback[:] = form.station_sums(association, demand * gain)
        room = np.maximum(1.0 - state.feedback, LEAST_ROOM)
        state.offer[:] = ((state.harm + state.surplus) / room)[association] * demand
        harm = heard.gain * state.offer[:, None]
        harm[own] = 0.0
        state.harm[:] = np.bincount(heard.station.ravel(), harm.ravel(), form.num_stations)
