"""A network with antennas in the normal form, where every budget and every noise is 1."""

from __future__ import annotations

import copy
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faircell.beams import relaxation
from faircell.beams.dual_uplink import Links
from faircell.beams.parameters import EFFORT, INTERIOR
from faircell.beams.relaxation import BALANCE, LEAST_POWER, Ending
from faircell.certificate import CLOSE, PRICES, BeamCertificate, Certificate
from faircell.core.results import Settings, downlink_result
from faircell.core.scoring import utility_value
from faircell.core.sinr import beam_sinr
from faircell.errors import InputError, name_some
from faircell.network import Network, user_label
from faircell.result import Result
from faircell.runtime.limits import Limits
from faircell.validation import Floats, Integers

Mask = NDArray[np.bool_]
Beams = NDArray[np.complex128]
_NO_LINK = 1e-100
_SNR_RANGE = (1e-20, 1e15)  # beyond which rounding leaves no digits for a proof


class BeamForm:
    """Station n sends `beam[user]` within `limits[n] @ (its antennas' powers) <= 1`."""

    def __init__(self, network: Network, scale: Floats | None = None) -> None:
        """`scale[station, user]` turns a gain into an SNR; by default the downlink's."""
        for rule in ("max_users", "signal_gain", "shared_budgets", "min_rate"):
            if getattr(network, rule) is not None:
                raise InputError(
                    f"{rule} cannot be honoured with antennas. They take weights, allowed and "
                    "antenna_budgets."
                )
        assert network.channel is not None
        self.network, (stations, users, antennas) = network, network.channel.shape
        scale = network.budget[:, None] / network.noise if scale is None else scale
        self.channel, self.snr = network.channel * np.sqrt(scale)[..., None], network.gain * scale
        self.weights = np.ones(users) if network.weights is None else network.weights.copy()
        self.limits = np.ones((stations, 1, antennas))
        if network.antenna_budgets is not None:
            groups = network.antenna_budgets * network.budget[:, None, None]
            self.limits = np.concatenate([self.limits, groups], axis=1)
        self.allowed = self.snr > _NO_LINK
        if network.allowed is not None:
            self.allowed &= network.allowed
        if not self.snr.max() <= _SNR_RANGE[1]:
            raise InputError(
                "With antennas, no signal may be over 150 dB above the noise. Check the units: "
                "channel is an amplitude, and budget and noise are powers."
            )
        is_reached = (self.snr * self.allowed).max(axis=0) >= _SNR_RANGE[0]
        if not is_reached.all():
            names = name_some([user_label(network, user) for user in np.flatnonzero(~is_reached)])
            raise InputError(
                f"No station reaches the user(s) {names}: their channels are 0, forbidden or below "
                "-200 dB. Leave such users out with network.drop_uncovered() or --drop-uncovered."
            )
        self._by_antenna = np.ascontiguousarray(self.channel.transpose(0, 2, 1))
        self.num_prices = users + self.limits[..., 0].size

    def strongest(self) -> Integers:
        """Each user's station with the highest SNR."""
        return (self.snr * self.allowed).argmax(axis=0)

    def weighted(self, weights: Floats) -> BeamForm:
        """The same with other weights."""
        other = copy.copy(self)
        other.weights = weights
        return other

    def checked_size(self, links: int) -> int:
        """A number of links, if the kernels can take so many."""
        if links * (self.num_prices + self.channel.shape[2]) > EFFORT.most_entries:
            raise InputError(
                f"With {links:,} links that may serve, this network is too large for its best "
                'beams. Allow each user fewer stations, or use the method "rzf" or "wmmse".'
            )
        return links

    def alone(self) -> BeamCertificate:
        """No user does better than with its best station to itself."""
        bound = float(((self.snr * self.allowed).max(axis=0) / self.weights).min())
        steps, prices = np.array([[CLOSE, 0, 0]], np.int32), np.empty((0, self.num_prices))
        return BeamCertificate(bound * (1 + rounding(0.0)), steps, prices)

    def work(self, links: int) -> float:
        """That of one iteration of the interior-point method."""
        (stations, users, antennas), size = self.channel.shape, self.num_prices + 1
        return (links + size) * size**2 + 4 * (users + antennas) ** 2 * (
            links + stations * antennas
        )

    def only(self, association: Integers) -> Mask:
        """The links `[..., station, user]` of an association, or of several."""
        return np.arange(len(self.snr))[:, None] == association[..., None, :]

    def links(self, mask: Mask, cost: Floats | None = None) -> Links:
        """These links, as the kernels take them."""
        station, user = np.divmod(np.flatnonzero(mask), mask.shape[1])
        start = station.searchsorted(np.arange(len(mask) + 1))
        cost = np.zeros(len(mask)) if cost is None else cost
        return Links(self._by_antenna, self.weights, self.limits, cost, start, user)

    def loads(self, association: Integers, beam: Beams) -> Floats:
        """The share `[station, limit]` of each limit that some beams use."""
        sent = self.only(association) @ (beam.real**2 + beam.imag**2)
        return (self.limits @ sent[..., None])[..., 0]

    def result(
        self,
        settings: Settings,
        association: Integers,
        beam: Beams,
        certificate: Certificate,
        stats: dict[str, Any],
        **ending: Any,
    ) -> Result:
        """The Result of beams that keep the limits but for rounding. Every SINR is recomputed."""
        network, room = self.network, 1 + (sum(self.channel.shape) + 32) * 2.0**-49
        over = np.maximum(self.loads(association, beam).max(axis=1) * room, 1.0)
        beam = beam * np.sqrt(network.budget / over)[association, None]
        sinr = beam_sinr(network.channel, network.noise, association, beam)
        power = (beam.real**2 + beam.imag**2).sum(axis=1)
        scored = association, power, sinr, utility_value(settings.utility, network, sinr, power)
        return downlink_result(network, settings, *scored, certificate, stats, beam=beam, **ending)


class Relaxed:
    """What the interior-point method finds for some links, as far as the time allows."""

    def __init__(
        self,
        form: BeamForm,
        mask: Mask,
        goal: int,
        ending: Ending,
        limits: Limits,
        target: float = 1.0,
        start: Floats | None = None,
    ) -> None:
        budget = form.network.budget
        links = form.links(mask, budget / budget.max() if goal == LEAST_POWER else None)
        count = form.checked_size(len(links.user))
        point = np.append(_first_prices(form, mask, start), 1 / target)
        state = relaxation.new_iterate(point, count, form.channel.shape[2], goal)
        steps = EFFORT.cold_steps if start is None else EFFORT.warm_steps
        each, self.was_cut = form.work(count), False
        most = 1 + int(EFFORT.each_call / each)
        while not (relaxation.iterate(links, goal, state, steps, ending, most) or self.was_cut):
            self.was_cut = limits.is_up
        self.low, self.high, iterations, has_proof, is_refuted = state.figures.tolist()
        self.has_proof, self.is_refuted = bool(has_proof), bool(is_refuted)
        self.iterations, self.work = int(iterations), iterations * each
        self.mask, self.state, self.user = mask, state, links.user

    def by_link(self, values: Any) -> Any:
        """`[station, user]`, with 0 for the other links."""
        spread = np.zeros(self.mask.shape, values.dtype)
        spread[self.mask] = values
        return spread

    @property
    def beam(self) -> Beams:
        """`[user, antenna]`, if each user has one link."""
        return self.state.beam[np.argsort(self.user)]

    @property
    def certificate(self) -> BeamCertificate | None:
        """That of `high`, after BALANCE."""
        return priced(self.high, self.state.proof) if self.has_proof else None


def _first_prices(form: BeamForm, mask: Mask, parent: Floats | None) -> Floats:
    """Near a parent's, or else equal for the limits, and against each user's channel."""
    users = mask.shape[1]
    limit_prices = np.full(form.num_prices - users, 1 / (form.num_prices - users))
    if parent is None:
        power = form.weights / (form.snr * mask).max(axis=0)
        power /= power.sum()
    else:
        power, inherited = parent[:users], parent[users:] / parent[users:].sum()
        limit_prices += (1 - EFFORT.warm_blend) * (inherited - limit_prices)
    return np.concatenate([power, limit_prices * (1 - INTERIOR.first_slack)])


def priced(high: float, prices: Floats) -> BeamCertificate:
    """The proof that is one set of prices, at which no SINR of the dual uplink passes `high`."""
    steps = np.array([[PRICES, 0, 0], [CLOSE, 0, 0]], np.int32)
    return BeamCertificate(high * (1 + rounding(high)), steps, prices[None])


def rounding(sinr: float) -> float:
    """A relative margin on a bound. A deep null loses digits, so it grows with the SINR."""
    return 1e-9 + 1e-13 * math.sqrt(sinr)


def balanced(
    form: BeamForm, mask: Mask, settings: Settings, cutoff: float = 0.0, start: Floats | None = None
) -> Relaxed:
    """The best worst SINR over these links, well within the gap, unless it is below the cutoff."""
    tolerance = max(min(settings.gap, 0.01) * EFFORT.share_of_gap, EFFORT.least_tolerance)
    return Relaxed(form, mask, BALANCE, Ending(tolerance, cutoff), settings.limits, 1.0, start)
