"""A network as a list of links that disturb each other, for other utilities and shared budgets.

    SINR[k] = signal[k] x[k] / (1 + Σ_i leak[i, k] x[i]),   0 ≤ x ≤ 1,   limits @ x ≤ 1

`x[link]` is a share of the most that the link could send alone. Links are sorted by station, and
then by user.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from faircell.core.normal_form import LARGEST_SNR
from faircell.errors import InputError
from faircell.network import Network, serving_gain
from faircell.validation import Floats, Integers, is_sparse

MOST_LINKS = 3000


@dataclass(eq=False, slots=True)
class Pairs:
    """The links that may serve."""

    network: Network
    station: Integers
    user: Integers
    scale: Floats  # the power at which x is 1
    signal: Floats
    weight: Floats

    @property
    def is_fixed(self) -> bool:
        """Whether no user has a choice of stations."""
        return bool(np.bincount(self.user).max() == 1)

    @property
    def margin(self) -> float:
        """A relative margin, many times the error that the checker allows for."""
        shared = self.network.shared_budgets
        budgets = self.network.num_stations + (0 if shared is None else len(shared))
        return margin_of(len(self.user) + budgets)

    def select(self, kept: Any) -> Pairs:
        """Some of the links."""
        vectors = self.station, self.user, self.scale, self.signal, self.weight
        return Pairs(self.network, *(vector[kept] for vector in vectors))

    def association(self) -> Integers:
        """Each user's strongest station; for a user who hears none, one that is allowed."""
        network, order = self.network, np.lexsort((-self.station, self.signal))
        stations = np.zeros(network.num_users, np.int64)
        if network.allowed is not None:
            stations[:] = np.asarray(network.allowed.argmax(axis=0)).ravel()
        stations[self.user[order]] = self.station[order]
        return stations


@dataclass(eq=False, slots=True)
class LinkForm:
    """Links with their interference, and the budgets that several of them share."""

    pairs: Pairs
    leak: Floats  # [from, to]
    limits: Floats  # [limit, link]: the stations' budgets, and then the shared ones

    def sinr(self, share: Floats) -> Floats:
        """Each link's SINR."""
        return self.pairs.signal * share / (1.0 + share @ self.leak)

    def filled(self, share: Floats) -> Floats:
        """These shares, scaled until the tightest budget is just met."""
        return share / max(share.max(), (self.limits @ share).max(initial=0.0))

    def user_power(self, share: Floats) -> Floats:
        """In the budget's unit."""
        pairs = self.pairs
        return np.bincount(pairs.user, share * pairs.scale, pairs.network.num_users)  # type: ignore[return-value]


def margin_of(links_and_budgets: int) -> float:
    """`Pairs.margin`."""
    return (links_and_budgets + 64) * 2.0**-46


def equal_shares(limits: Floats) -> Floats:
    """Each link takes an equal part of the tightest budget that it shares."""
    return 1.0 / ((limits > 0) * limits.sum(axis=1, keepdims=True)).max(axis=0, initial=1.0)


def serving_pairs(network: Network, association: Integers | None = None) -> Pairs:
    """Every link that may serve and has a signal, or those among them of one association."""
    serving = serving_gain(network)
    station, user = (np.asarray(index, np.int64) for index in serving.nonzero())
    if is_sparse(serving):
        order = np.lexsort((user, station))
        station, user = station[order], user[order]
    if association is not None:
        own = association[user] == station
        station, user = station[own], user[own]
    if network.weights is not None and not network.weights.all():  # Such a link is best silent.
        is_wanted = (network.weights + (0 if network.min_rate is None else network.min_rate))[
            user
        ] > 0
        station, user = station[is_wanted], user[is_wanted]
    if not len(user):
        raise InputError("No station can serve any user: every gain is 0 or forbidden.")
    most = network.budget
    if network.shared_budgets is not None:
        most = most / np.maximum(1.0, network.shared_budgets.max(axis=0) * most)
    scale = most[station]
    with np.errstate(over="ignore"):
        signal = serving[station, user] * (scale / network.noise[user])
    check_range(signal.max(), 1 / LARGEST_SNR)
    weight = np.ones(len(user)) if network.weights is None else network.weights[user]
    return Pairs(network, station, user, scale, signal, weight)


def link_form(pairs: Pairs, one_a_station: bool = False) -> LinkForm:
    """The links' interference. With `one_a_station`, a station's links never send together."""
    network, station, user = pairs.network, pairs.station, pairs.user
    check_size(len(user))
    if is_sparse(network.gain):
        leak = network.gain[station][:, user].toarray(order="C")
    else:
        leak = network.gain[station[:, None], user]
    with np.errstate(over="ignore"):
        leak *= pairs.scale[:, None]
        leak /= network.noise[user]
    check_range(leak.max(), 0.0)
    if one_a_station:
        leak[station[:, None] == station] = 0.0
    elif network.signal_gain is None:
        np.fill_diagonal(leak, 0.0)
    return LinkForm(pairs, leak, budget_rows(pairs, one_a_station))


def budget_rows(pairs: Pairs, one_a_station: bool = False) -> Floats:
    """`[limit, link]`, for the budgets that several links share."""
    network, station = pairs.network, pairs.station
    crowded = np.flatnonzero((np.bincount(station) > 1) & (not one_a_station))
    limits = (crowded[:, None] == station) * (pairs.scale / network.budget[station])
    if network.shared_budgets is not None:
        shared = network.shared_budgets[:, station]
        limits = np.vstack([limits, shared[np.count_nonzero(shared, axis=1) > 1] * pairs.scale])
    return np.ascontiguousarray(limits)


def check_size(links: int) -> None:
    """The matrix between links that interfere is dense."""
    if links > MOST_LINKS:
        raise InputError(
            f"This network has {links:,} links, but other utilities than max-min, shared "
            f"budgets and wmmse take at most {MOST_LINKS:,}. Take a part with select_users."
        )


def check_range(loudest: float, least: float) -> None:
    """Refuse an SNR that is surely a mistake of units."""
    if not least <= loudest <= LARGEST_SNR:
        problem = "Every SNR is below -400 dB" if loudest < least else "An SNR is above 400 dB"
        raise InputError(f"{problem}. Check that gains, budgets and noise are in matching units.")
