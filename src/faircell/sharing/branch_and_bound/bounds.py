"""Bounds on every frame: weights for the users, and a limit on the value of any slot."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack
from scipy.sparse.csgraph import connected_components, min_weight_full_bipartite_matching

from faircell.certificate import SlotCertificate
from faircell.sharing.branch_and_bound.tree import certificate
from faircell.sharing.column_generation.pricing import Pricing
from faircell.sharing.model import Model, Utility
from faircell.sharing.parameters import GROUPS
from faircell.sharing.rates import BITS_EACH_NAT
from faircell.validation import Floats, Integers

_FAINTEST = 1e-45  # of the largest weight


def checkable(utility: Utility, weights: Floats) -> Floats:
    """These weights, normalised, and none so small that a logarithm would mind."""
    return utility.normalised(np.maximum(weights / weights.max(), _FAINTEST))


def each_user_alone(model: Model, utility: Utility) -> SlotCertificate:
    """Nobody gets more than its best link gives all the time, with no interference from ours."""
    best = best_free_rates(model)
    weights = utility.priority if utility.is_sum_rate else utility.shares / best
    if utility.is_max_min:
        weights = 1.0 * (np.arange(len(best)) == (best / utility.priority).argmin())
    weights = utility.normalised(weights)
    return certificate(model, weights, 0.0, weights * best * (1 + model.rounding), 0.0)


def best_free_rates(model: Model) -> Floats:
    """Each user's best rate when our other stations are silent."""
    links, best = model.best_links, np.zeros(model.num_users)
    np.maximum.at(best, model.user_of(links), _free_rates(model, links))
    return best


def _free_rates(model: Model, links: Integers) -> Floats:
    air = model.air
    snr = model.levels[-1] * air.signal[links] / air.noise[air.heard.column[links]]
    return np.log1p(snr) * BITS_EACH_NAT


class Groups:
    """Ignoring interference only raises rates, so the bounds of groups of stations add up.

    A Lagrange multiplier for each user stands in for the rule that only one station serves it.
    """

    def __init__(self, model: Model, pricing: Pricing, utility: Utility) -> None:
        self.model, self.pricing, self.utility = model, pricing, utility
        self.links = np.flatnonzero(model.air.signal)
        self.station = np.repeat(
            np.arange(model.num_stations), np.diff(self.links.searchsorted(model.heard.start))
        )
        self.user = model.user_of(self.links)
        self._first = np.flatnonzero(np.diff(self.station, prepend=-1))

    @cached_property
    def _rate(self) -> Floats:
        if self.model.muting:
            return _free_rates(self.model, self.links)
        return self.model.rates(self.model.all_on, self.links, self.station)

    def singly(self, weights: Floats) -> SlotCertificate:
        """Every station on its own, which is exact without muting. It prepares `stations`, too."""
        self.weights, self.credit = weights, self.utility.credit(weights)
        self.value = weights[self.user] * self._rate * (1 + self.model.rounding)
        self.best_link = float(self.value.max())
        self.multipliers = self._least_multipliers()
        self.profit = self._profits(self.multipliers)
        return certificate(self.model, weights, self.credit, self.multipliers, self.profit.sum())

    def _profits(self, multipliers: Floats) -> Floats:
        profit = np.zeros(self.model.num_stations)
        profit[self.station[self._first]] = np.maximum.reduceat(
            self.value - multipliers[self.user], self._first
        )
        return np.maximum(profit, 0)

    def _least_multipliers(self) -> Floats:
        """Match stations to users, and raise multipliers until none would rather change."""
        stations, users = self.model.num_stations, self.model.num_users
        if stations > GROUPS.matched_stations:
            return np.zeros(users)
        some = (
            slice(None)
            if len(self.links) <= GROUPS.matched_links
            else self.links.searchsorted(self.pricing.links)
        )
        station, user, value = self.station[some], self.user[some], self.value[some]
        table = csr_array((value, (station, user)), shape=(stations, users))
        offers = hstack([table, eye_array(stations)], "csr")
        # Whole numbers, since this matching can cycle on rounding; and 0 would mean no link.
        offers.data = np.round(offers.data * (offers.indices < users) / value.max() * 2.0**40) + 1
        served = min_weight_full_bipartite_matching(offers, maximize=True)[1]
        own = np.bincount(station, value * (user == served[station]), stations)
        multipliers = np.zeros(users + stations)
        for _ in range(GROUPS.multiplier_rounds):
            profit, before = np.maximum(own - multipliers[served], 0), multipliers.sum()
            np.maximum.at(multipliers, user, value - profit[station])
            if multipliers.sum() <= before * (1 + 1e-12):
                break
        return multipliers[:users]

    @cached_property
    def islands(self) -> list[Integers]:
        """The groups of stations that have nothing to do with each other."""
        model, heard = self.model, self.model.heard
        links = np.flatnonzero(heard.value > 0)
        station, count = model.station_of(links), model.num_stations + model.num_users
        ends = (
            station[model.can_serve[station]],
            model.num_stations + model.user_of(links)[model.can_serve[station]],
        )
        label = connected_components(
            csr_array((np.ones(len(ends[0])), ends), (count, count)), False
        )[1]
        stations = np.flatnonzero(model.can_serve)
        return [stations[label[stations] == number] for number in np.unique(label[stations])]

    @property
    def has_small_islands(self) -> bool:
        return len(self.islands) > 1 and max(map(len, self.islands)) <= GROUPS.largest_island

    def stations(self, size: int) -> list[Integers]:
        """Groups of at most this many, joined where one harms the other's best link most."""
        model, best = self.model, np.maximum.reduceat(self.value, self._first)
        most = np.repeat(best, np.diff(self._first, append=len(self.links)))
        top = np.flatnonzero(self.value >= most)
        top = top[np.unique(self.station[top], return_index=True)[1]]
        heard = self.pricing.heard[:, model.heard.column[self.links[top]]].tocoo()
        victim, signal = self.station[top][heard.col], model.air.signal[self.links[top]][heard.col]
        harm = best[heard.col] * (1 - np.log1p(signal / (1 + heard.data)) / np.log1p(signal))
        order = np.argsort(-harm, kind="stable")
        members = {station: [station] for station in self.station[top].tolist()}
        for one, other in zip(victim[order].tolist(), heard.row[order].tolist(), strict=True):
            first, second = members[one], members.get(other)
            if second and first is not second and len(first) + len(second) <= size:
                first += second
                members.update(dict.fromkeys(second, first))
        return [
            np.sort(group)
            for station, group in members.items()
            if station == group[0] and len(group) > 1
        ]

    def multipliers_between(self, groups: list[Integers]) -> tuple[Floats, float]:
        """Those that keep a user from all groups but its best, and the lone stations' value."""
        label = np.arange(self.model.num_stations)
        for group in groups:
            label[group] = group[0]
        bid, home = self.value - self.profit[self.station], np.zeros(self.model.num_users, np.int64)
        wins = bid >= self.multipliers[self.user] * (1 - 1e-9)
        home[self.user[wins]] = label[self.station[wins]]
        multipliers, away = np.zeros(len(home)), label[self.station] != home[self.user]
        np.maximum.at(multipliers, self.user[away], bid[away])
        multipliers *= (
            1 + 1e-7
        )  # so that no link's value, less its multiplier, is 0 but for rounding
        profit = self._profits(multipliers)
        for group in groups:
            profit[group] = 0
        return multipliers, float(profit.sum())
