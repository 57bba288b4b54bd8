"""The relaxation of a network too large for the simplex, by smoothed dual ascent.

Each user spreads itself over its cheapest stations. A station over its budget raises its price,
and one under it falls back towards the harm that its power does to others. The target moves until
the dear stations are just full. The prices then weight a ULSum, whose bound is valid however
rough they are.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from faircell.certificate import PowerCertificate
from faircell.core.bounds import certify
from faircell.core.normal_form import strongest_links
from faircell.core.power_control import Balance, balance_uplink
from faircell.maxmin.parameters import FIRST_ORDER
from faircell.runtime.limits import Limits
from faircell.validation import Integers

_LEAST_SURPLUS = 1e-12  # of a station's harm, which keeps every price finite
_MOST_DEMAND = 1e3  # times a user's least, or 1 if that is more: keeps a dead link's load finite


class FirstOrderRelaxation:
    """Prices and powers, improved in place by `bounds`."""

    def __init__(self, pooled: Balance) -> None:
        self.form = form = pooled.form
        self.target, self.uplink_power = pooled.low, pooled.power
        self.ceiling = pooled.high  # a proved bound; above it, the prices oscillate or run away
        self.surplus = pooled.noise / pooled.noise.sum()
        self.prices = self.surplus + form.gain @ pooled.power / pooled.noise.sum()
        self.power = np.full(form.num_stations, 0.5)

    def bounds(
        self, sharpnesses: tuple[int, ...], limits: Limits
    ) -> Iterator[tuple[float, PowerCertificate]]:
        """Settle with ever sharper choices, and yield the work and the proof of each."""
        for sharpness in sharpnesses:
            with limits.log.timed("first-order relaxation"):
                self._settle(sharpness, limits)
            if limits.is_up:
                return
            total = float(self.surplus @ self.form.can_serve)
            state = balance_uplink(
                self.form, self.surplus, total, "fast", 1e-4, limits, self.uplink_power
            )
            self.uplink_power, self.ceiling = state.power, min(self.ceiling, state.high)
            passes = FIRST_ORDER.rounds + state.iterations
            yield (
                passes * self.form.num_links
                + FIRST_ORDER.rounds * FIRST_ORDER.choice_work * self.stations.size,
                certify(state),
            )

    def _settle(self, sharpness: int, limits: Limits) -> None:
        """A user's share on a link goes as its priced demand to the power `-2 ** sharpness`.

        Prices move as much more slowly as choices are sharper, or they would oscillate.
        """
        form, gain, step = self.form, self.form.gain, 0.5**sharpness
        stations, appeal = strongest_links(form, FIRST_ORDER.choices, 1.0 / self.prices)
        self.stations = stations.T.copy()  # [rank, user]
        with np.errstate(divide="ignore"):
            self.inverse_signal = 1.0 / (appeal.T.copy() * self.prices[self.stations])
        least_inverse = np.maximum(
            self.inverse_signal.min(axis=0), 1 / form.demand_factor(self.target)
        )
        finite = np.minimum(self.inverse_signal, _MOST_DEMAND * least_inverse)
        for _ in range(FIRST_ORDER.rounds):
            if limits.is_up:
                return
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
            least = np.maximum(_LEAST_SURPLUS * harm, FIRST_ORDER.least_surplus / form.num_stations)
            self.surplus = np.maximum(raised - harm, least)
            total = self.surplus.sum()
            self.prices, self.surplus = (harm + self.surplus) / total, self.surplus / total
            self.target *= np.clip(self.surplus @ load, 0.5, 2.0) ** -FIRST_ORDER.target_speed
            self.target = min(self.target, self.ceiling)

    def association(self) -> Integers:
        """Each user at its cheapest station."""
        rank = (self.prices[self.stations] * self.inverse_signal).argmin(axis=0)
        return self.stations[rank, np.arange(len(rank))]

    def likely_links(self) -> tuple[Integers, Integers]:
        """The users and stations of the links that cost little more than their user's least."""
        offers = self.prices[self.stations] * self.inverse_signal
        rank, user = np.nonzero(offers <= FIRST_ORDER.likely * offers.min(axis=0))
        return user, self.stations[rank, user]
