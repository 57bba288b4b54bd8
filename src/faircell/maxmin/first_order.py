"""The relaxation of a network too large for the simplex, by a market with soft choices.

Each user spreads itself over its cheapest stations. A station over its budget raises its price,
and one under it falls back towards the harm that its power does to others. The target moves until
the dear stations are just full. The prices then weight a ULSum, whose bound is valid however
rough they are.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from faircell.certificate import PowerCertificate
from faircell.core.bounds import certify
from faircell.core.normal_form import strongest_links
from faircell.core.power_control import Balance, balance_uplink
from faircell.runtime.limits import Limits
from faircell.validation import Integers

ROUGH, FINE = (3, 3, 4, 5), (5, 6, 6, 7, 7)  # sharpnesses
_CHOICES = 10
_PRICE_FLOOR = 1e-3  # all stations' least surplus together, as a share of the whole
_LEAST_SURPLUS = 1e-12  # of a station's harm, which keeps every price finite
_ROUNDS, _SHARE_WORK = 50, 60  # at each sharpness; multiplications for one choice in a round
_TARGET_SPEED = 0.05
_MOST_DEMAND = 1e3  # times a user's least, or 1 if that is more: keeps a dead link's load finite


class Market:
    """Prices and powers, improved in place by `run`."""

    def __init__(self, pooled: Balance) -> None:
        self.form = form = pooled.form
        self.target, self.uplink_power = pooled.low, pooled.power
        self.ceiling = pooled.high  # a proved bound; above it, the prices oscillate or run away
        self.surplus = pooled.noise / pooled.noise.sum()
        self.prices = self.surplus + form.gain @ pooled.power / pooled.noise.sum()
        self.power = np.full(form.num_stations, 0.5)

    def bounds(
        self, sharpnesses: tuple[int, ...], check: Callable[[], None], limits: Limits
    ) -> Iterator[tuple[float, PowerCertificate]]:
        """Settle with ever sharper choices; yield the work and the proof of each.

        `check` may raise to stop.
        """
        for sharpness in sharpnesses:
            self._settle(sharpness, check)
            total = float(self.surplus @ self.form.can_serve)
            state = balance_uplink(
                self.form, self.surplus, total, "fast", 1e-4, limits, self.uplink_power
            )
            self.uplink_power, self.ceiling = state.power, min(self.ceiling, state.high)
            passes = _ROUNDS + state.iterations
            yield (
                passes * self.form.num_links + _ROUNDS * _SHARE_WORK * self.stations.size,
                certify(state),
            )

    def _settle(self, sharpness: int, check: Callable[[], None]) -> None:
        """A user's share on a link goes as its priced demand to the power `-2 ** sharpness`.

        Prices move as much more slowly as choices are sharper, or they would oscillate.
        """
        form, gain, step = self.form, self.form.gain, 0.5**sharpness
        check()
        stations, appeal = strongest_links(form, _CHOICES, 1.0 / self.prices)
        self.stations = stations.T.copy()  # [rank, user]
        with np.errstate(divide="ignore"):
            self.inverse_signal = 1.0 / (appeal.T.copy() * self.prices[self.stations])
        least_inverse = np.maximum(
            self.inverse_signal.min(axis=0), 1 / form.demand_factor(self.target)
        )
        finite = np.minimum(self.inverse_signal, _MOST_DEMAND * least_inverse)
        for _ in range(_ROUNDS):
            check()
            offers = self.prices[self.stations] * self.inverse_signal
            cheapest = offers.min(axis=0)
            share = cheapest / offers + 1e-2  # the offset keeps the squares from going subnormal
            for _ in range(sharpness):
                share *= share
                np.maximum(share, 1e-20, out=share)
            factor = form.demand_factor(self.target)
            share *= factor * (1.0 + self.power @ gain) / share.sum(axis=0)
            share *= finite
            load = np.bincount(self.stations.ravel(), share.ravel(), form.num_stations)
            harm = gain @ (cheapest * factor)
            self.power = np.minimum(load, 1.0)
            raised = self.prices * np.clip(load, 0.1, 4.0) ** step
            least = np.maximum(_LEAST_SURPLUS * harm, _PRICE_FLOOR / form.num_stations)
            self.surplus = np.maximum(raised - harm, least)
            total = self.surplus.sum()
            self.prices, self.surplus = (harm + self.surplus) / total, self.surplus / total
            self.target *= np.clip(self.surplus @ load, 0.5, 2.0) ** -_TARGET_SPEED
            self.target = min(self.target, self.ceiling)

    def association(self) -> Integers:
        """Each user at its cheapest station."""
        rank = (self.prices[self.stations] * self.inverse_signal).argmin(axis=0)
        return self.stations[rank, np.arange(len(rank))]

    def likely(self, near: float) -> tuple[Integers, Integers]:
        """The users and stations of the links that cost at most `near` times their user's least."""
        offers = self.prices[self.stations] * self.inverse_signal
        rank, user = np.nonzero(offers <= near * offers.min(axis=0))
        return user, self.stations[rank, user]
