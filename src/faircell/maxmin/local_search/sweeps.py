"""Local search over a whole large network at once, by sweeps from the relaxation's prices.

Two walks aim just above the incumbent, side by side, and each begins again from it once it stops
gaining. Then more walks join them, each with its own step.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from faircell.core.gains import own_links
from faircell.core.normal_form import strongest_links
from faircell.core.power_control import Balance
from faircell.maxmin.local_search.sweeps_kernel import LEAST_ROOM, Heard, Walk, sweep
from faircell.maxmin.state import Search
from faircell.validation import Floats, Integers

_LINKS_EACH_USER = 30  # the others count as noise, which is brought up to date between calls
_SWEEPS, _PATIENCE = 12, 50  # full sweeps in a round; rounds without a gain before a walk ends
_LINKS_PER_CALL, _LINK_WORK = 1e7, 16  # keeps a call under 0.1 s; multiplications in a sweep
_FIRST_ROUNDS = 5  # at the first target, before the walk aims by the incumbent
_FIRST_WALKS, _MOST_WALKS = 2, 16
_LEAST_SHARE = 1e-100  # power control starts from positive powers
# Each walk draws from these ranges. A step is the share by which its target lies above the
# incumbent. A share of the relaxation's prices stays in every surplus, or the walk would forget
# all places but the worst.
_STEPS, _LEAST_SAVINGS, _PRICES_KEPT = (0.0007, 0.004), (0.04, 0.15), (0.15, 0.8)
_SURPLUS_KEPT = 0.55
# The first style suits a network that noise limits. Where interference does, it sets off avalanches
# of overloads, and the second gets further.
_STYLES: tuple[dict[str, Any], ...] = (
    {"least_weight": 0.36, "steepness": 4.0, "period": 3},
    {"least_weight": 0.0, "steepness": 0.0, "period": 1},
)
_HASTE_GROWTH, _LARGEST_STEP = 3.0, 0.03
_HOPELESS_PEAK, _RUNAWAY_SHARE = 2.0, 0.05  # with that share of the stations overloaded too


@dataclass
class _Walker:
    walk: Walk
    style: int
    step: float
    least_saving: float
    haste: float = 1.0  # a factor on the step, while targets are reached at once
    fruitless: int = 0
    has_run_away: bool = False  # its weights have grown so far that it would take long to settle


class SweepSearch:
    """`prices` and `surplus` are the relaxation's, for each station."""

    def __init__(self, search: Search, prices: Floats, surplus: Floats) -> None:
        self.search, self.incumbent, self.form = search, search.incumbent, search.form
        self.prices, self.surplus = prices / surplus.mean(), surplus / surplus.mean()
        stations, signal = strongest_links(self.form, _LINKS_EACH_USER)
        gain = signal
        if self.form.gain is not self.form.signal:
            gains = [own_links(self.form.links, column.copy())[0] for column in stations.T]
            gain = np.column_stack(gains) * (signal > 0)
        with np.errstate(divide="ignore"):
            limits = self.form.max_users.copy()
            self.heard = Heard(stations.astype(np.uint32), gain, 1.0 / signal, limits)
        self.users = np.arange(len(stations))

    def steps(self, association: Integers, power: Floats, target: float) -> Iterator[None]:
        """For ever, from an association with these stations' powers, at first at this target."""
        search, incumbent = self.search, self.incumbent
        first, count = self._walker(association, power, 0), _FIRST_WALKS
        for _ in range(_FIRST_ROUNDS):
            self._take(first, self._round(search, first, target))
            yield
            if first.has_run_away:
                break
        walkers: list[_Walker] = []
        while True:
            while len(walkers) < min(count, _MOST_WALKS):
                best = incumbent.best
                power = self.form.station_sums(best.association, best.power)
                rarest = np.bincount([0, 1, *(walker.style for walker in walkers)]).argmin()
                walkers.append(self._walker(best.association, power, int(rarest)))
            rounds = search.map(lambda fork, walker: self._round(fork, walker), walkers)
            gained = [self._take(*pair) for pair in zip(walkers, rounds, strict=True)]
            count += _FIRST_WALKS * (walkers[0].fruitless > _PATIENCE and not any(gained))
            walkers = [w for w in walkers if w.fruitless <= _PATIENCE and not w.has_run_away]
            yield

    def _take(self, walker: _Walker, powers: Balance | None) -> bool:
        gained = powers is not None and self.incumbent.accept(powers)
        walker.fruitless = 0 if gained else walker.fruitless + 1
        return gained

    def _walker(self, association: Integers, power: Floats, style: int) -> _Walker:
        users, stations = self.form.num_users, self.form.num_stations
        ranges = np.log([_STEPS, _LEAST_SAVINGS, _PRICES_KEPT]).T
        step, least_saving, kept = np.exp(self.search.random.uniform(*ranges))
        least = _SURPLUS_KEPT * self.surplus + kept * self.prices
        sizes = dict.fromkeys(("factor", "background", "user_load", "offer"), users)
        sizes |= dict.fromkeys(("load", "feedback"), stations)
        zeros: dict[str, Any] = {name: np.zeros(size) for name, size in sizes.items()}
        walk = Walk(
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
        return _Walker(walk, style, step, least_saving)

    def _round(self, search: Search, walker: _Walker, target: float = 0.0) -> Balance | None:
        """Some sweeps, and the best powers for where they end, unless that is hopeless."""
        heard, walk, peak = self.heard, walker.walk, np.inf
        left = _SWEEPS * walk.period + 1  # so that the last is a full one
        self._aim(walk, max(target, self.incumbent.value * (1 + walker.haste * walker.step)))
        while left and peak > 1:
            search.check()
            periods = int(_LINKS_PER_CALL / heard.gain.size) + 1
            draws = search.random.random(min(left, walk.period * periods + 1))
            peak, made = sweep(heard, walk, walker.least_saving, draws)
            search.effort.work += _LINK_WORK * (made / walk.period + 1) * heard.gain.size
            left -= made
        haste = walker.haste * (_HASTE_GROWTH if left else 1 / _HASTE_GROWTH)
        walker.haste = min(max(haste, 1.0), _LARGEST_STEP / walker.step)
        search.effort.work += self.form.num_links + 2 * _LINK_WORK * heard.gain.size
        if peak > _HOPELESS_PEAK:
            walker.has_run_away = bool(np.mean(walk.power == 1) > _RUNAWAY_SHARE)
            return None
        association = heard.station[self.users, walk.rank].astype(np.int64)
        room = np.maximum(1.0 - walk.feedback, LEAST_ROOM)
        return search.balance(
            association, np.abs(walk.user_load) / room[association] + _LEAST_SHARE
        )

    def _aim(self, walk: Walk, target: float) -> None:
        """Compute afresh all that the kernel keeps up to date."""
        heard, form, own = self.heard, self.form, (self.users, walk.rank)
        association, gain = heard.station[own].astype(np.int64), heard.gain[own]
        strong = np.einsum("ur,ur->u", heard.gain, walk.power[heard.station])
        walk.background[:] = 1.0 + np.maximum(walk.power @ form.gain - strong, 0.0)
        walk.factor[:] = form.demand_factor(target)
        demand = walk.factor * heard.inverse_signal[own]
        walk.user_load[:] = demand * (walk.background + strong - gain * walk.power[association])
        walk.users[:] = np.bincount(association, minlength=form.num_stations)
        walk.load[:] = form.station_sums(association, walk.user_load)
        walk.feedback[:] = form.station_sums(association, demand * gain)
        room = np.maximum(1.0 - walk.feedback, LEAST_ROOM)
        walk.offer[:] = ((walk.harm + walk.surplus) / room)[association] * demand
        harm = heard.gain * walk.offer[:, None]
        harm[own] = 0.0
        walk.harm[:] = np.bincount(heard.station.ravel(), harm.ravel(), form.num_stations)
