"""A network as time sharing sees it, and the utility that is asked for."""

from __future__ import annotations

import copy
from typing import Any, Literal, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, hstack

from faircell import channels
from faircell.core.normal_form import normal_form
from faircell.core.rows import Rows, rows_of
from faircell.network import (
    Network,
    serving_gain,
    station_activity,
    station_bands,
    station_widths,
)
from faircell.sharing.rates import Air, best_links, link_rates
from faircell.validation import Floats, Integers

UtilityName = Literal["max-min", "proportional-fair", "sum-rate"]
Patterns = NDArray[np.uint8]  # [pattern, station]: the place of its power in `Model.levels`


def sums(index: Integers, values: Floats, count: int = 0) -> Floats:
    """The sum of the values at each index."""
    return cast(Floats, np.bincount(index, values, count))


class Utility(NamedTuple):
    """What a frame maximises."""

    name: UtilityName
    priority: Floats
    min_rate: Floats | None = None  # under the sum rate alone

    @property
    def is_max_min(self) -> bool:
        return self.name == "max-min"

    @property
    def is_sum_rate(self) -> bool:
        return self.name == "sum-rate"

    @property
    def shares(self) -> Floats:
        """Each user's exponent in the geometric mean."""
        return self.priority / self.priority.sum()

    def value(self, rate: Floats) -> float:
        """The objective of these rates; 0 if one is below its minimum."""
        if self.is_sum_rate:
            is_met = self.min_rate is None or (rate >= self.min_rate).all()
            return float(self.priority @ rate) * bool(is_met)
        if self.is_max_min or rate.min() <= 0:
            return float((rate / self.priority).min())
        return float(np.exp(self.shares @ np.log(rate)))

    def normalised(self, weights: Floats) -> Floats:
        """The multiple of these weights at which the best slot, less their `credit`, is a bound."""
        if self.is_sum_rate:
            counted = self.priority > 0
            return weights / (weights[counted] / self.priority[counted]).min()
        if self.is_max_min:
            return weights / (self.priority @ weights)
        return weights * np.exp(self.shares @ np.log(self.shares / weights))

    def credit(self, weights: Floats) -> float:
        """What the minimum rates are worth at the part of these weights beyond the priorities."""
        return 0.0 if self.min_rate is None else float((weights - self.priority) @ self.min_rate)


class Mix(NamedTuple):
    """Patterns with their shares of the time, and entries that give a link some of that time."""

    patterns: Patterns
    share: Floats
    pattern: Integers  # for each entry
    link: Integers
    airtime: Floats  # of the whole frame
    rate: Floats  # while it is on air


class Model:
    """The links, the power steps, and whether stations may fall silent."""

    def __init__(self, network: Network, levels: Floats, muting: bool) -> None:
        self.network, self.levels, self.muting = network, levels, muting
        self.num_stations, self.num_users = network.gain.shape
        self.rounding = (self.num_stations + 64) * 2.0**-48  # of a rate; more than the checker's
        foreign = network.foreign
        self.ours = np.ones(self.num_stations, bool) if foreign is None else ~foreign
        self.air = _air(network, self.ours)
        self.heard = self.air.heard
        self.best_links = self.strongest(self.air.signal, 1)
        most = np.maximum.reduceat(np.append(self.air.signal, 0), self.heard.start[:-1])
        self.can_serve = (most > 0) & (np.diff(self.heard.start) > 0)
        self.all_on = (len(levels) - 1) * (self.can_serve if muting else self.ours).astype(np.uint8)

    def strongest(self, values: Floats, count: int) -> Integers:
        """The links with each receiver's largest values, in order."""
        shape = len(self.air.noise), min(count, self.num_stations)
        link, best = np.zeros(shape, np.int64), np.zeros(shape)
        best_links(self.heard, values, link, best)
        return self.union(link[best > 0])

    def mask(self, *links: Integers) -> NDArray[np.bool_]:
        """Which of all links are among these."""
        mask = np.zeros(len(self.air.signal), bool)
        mask[np.concatenate(links)] = True
        return mask

    def union(self, *links: Integers) -> Integers:
        """These links, each once and in order. That is far quicker than sorting them."""
        return np.flatnonzero(self.mask(*links))

    def without_muting(self) -> Model:
        """The same network with every station always at full power."""
        model = copy.copy(self)
        model.muting = False
        model.levels = np.array([0.0, 1.0])
        model.all_on = self.ours.astype(np.uint8)
        return model

    def station_of(self, links: Integers) -> Integers:
        """The station of each link."""
        return np.searchsorted(self.heard.start, links, side="right") - 1

    def user_of(self, links: Integers) -> Integers:
        """The user of each link."""
        return self.air.user[self.heard.column[links]]

    def rates(self, pattern: Patterns, links: Integers, stations: Integers | None = None) -> Floats:
        """These links' rates in one pattern. Their `stations` may be given, to save time."""
        rate = np.empty(len(links))
        stations = self.station_of(links) if stations is None else stations
        link_rates(self.air, self.levels[pattern], stations, links, rate)
        return rate

    def user_rates(self, mix: Mix) -> Floats:
        """Each user's average rate."""
        return sums(self.user_of(mix.link), mix.airtime * mix.rate, self.num_users)

    def matrix(self, links: Integers, values: Floats) -> Any:
        """A value for each of these sorted links, as a matrix `[station, receiver]`."""
        parts = values, self.heard.column[links], np.searchsorted(links, self.heard.start)
        return csr_array(parts, shape=(self.num_stations, len(self.air.noise)))

    def plain_mix(self, utility: Utility) -> Mix:
        """Every station on, and every user at its strongest, which keeps every restriction."""
        rate = self.rates(self.all_on, self.best_links)
        order = np.lexsort((-rate, self.user_of(self.best_links)))
        chosen = np.sort(
            order[np.unique(self.user_of(self.best_links[order]), return_index=True)[1]]
        )
        link, rate = self.best_links[chosen], rate[chosen]
        need = utility.priority[self.user_of(link)] / (rate if utility.is_max_min else 1)
        station = self.station_of(link)
        if utility.is_sum_rate:  # each station serves its best user alone
            order = np.lexsort((-need * rate, station))
            best = order[np.unique(station[order], return_index=True)[1]]
            link, rate, station, need = link[best], rate[best], station[best], np.ones(len(best))
        airtime = need / np.bincount(station, need)[station]
        return Mix(self.all_on[None], np.ones(1), np.zeros_like(link), link, airtime, rate)


def _air(network: Network, ours: NDArray[np.bool_]) -> Air:
    if not ours.all():
        network = network.replace(allowed=serving_gain(network) > 0)
    form = normal_form(network, link_by_link=True)
    heard, signal = form.by_station(form.links.gain.value), form.links.signal
    user, channel = np.arange(network.num_users), network.station_channel
    channel = np.zeros(len(ours), np.int64) if channel is None else channel
    table, channel = channels.distinct(station_bands(network), channel, station_widths(network))
    if ours.all() and not channel.any():
        return Air(heard, signal, np.ones(len(user)), user)
    overlap = channels.overlap(table)
    gain, serving = (csr_array(form.matrix(values)) for values in (heard.value, signal))
    users, gains, signals = [], [], []
    for number in np.unique(channel[ours]):
        on_it = csr_array(serving * (channel == number)[:, None])
        users.append(np.flatnonzero(on_it.sum(axis=0)))
        gains.append(gain[:, users[-1]] * overlap[channel, number][:, None])
        signals.append(on_it[:, users[-1]])
    gain, serving = hstack(gains, "csr"), hstack(signals, "csr")
    noise = 1 + (station_activity(network) * ~ours) @ gain
    gain = csr_array(gain * ours[:, None])
    gain.eliminate_zeros()
    rows: Rows = rows_of(gain)
    stations = np.repeat(np.arange(len(ours)), np.diff(rows.start))
    return Air(rows, serving[stations, gain.indices], noise, np.concatenate(users))
