"""The least powers that meet SINR targets, and a search for an association that needs less.

The form's weights are the targets. Let u solve the transposed N equations for a cost at each
station: `u[station]` is what one more share sent there costs in all. Any set of users who move to
a lower priced demand lowers the total cost, so repeating that finds the cheapest association. Only
budgets and limits on users make the problem hard, and there the search is a heuristic.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from faircell.core.equations import Equations
from faircell.core.gains import own_links
from faircell.core.normal_form import NormalForm, strongest_station
from faircell.core.results import budget_powers
from faircell.core.sinr import downlink_sinr
from faircell.runtime.limits import Limits
from faircell.validation import Floats, Integers

_SURCHARGE, _SURCHARGE_ROUNDS = 0.25, 30  # of an overloaded station's price
_MOST_TRIALS = 300


class Supply:
    """An association with the least powers that reach `margin` times the targets."""

    def __init__(self, form: NormalForm, association: Integers, margin: float = 1.0) -> None:
        self.form, self.association = form, association
        self.equations = Equations(form, association, margin)
        self.share = self.equations.downlink_shares()
        self.load = self.equations.station_sums(self.share)
        self.users = np.bincount(association, minlength=form.num_stations)
        self.has_powers = bool(self.share.min() > 0 and self.share.max() < math.inf)

    @property
    def overloaded(self) -> NDArray[np.bool_]:
        """A mask of the stations over their budget or their limit on users."""
        return (self.load > 1) | (self.users > self.form.max_users)

    @property
    def total_power(self) -> float:
        """All that the stations send; infinite if the supply breaks a rule."""
        if not self.has_powers or self.overloaded.any():
            return math.inf
        return float(self.load.dot(self.form.network.budget))

    def prices(self, cost: Floats) -> Floats:
        """What a share sent at each station costs, with all that it makes the others send."""
        return self.equations.solve(cost / cost.max(), transposed=True)


def least_powers(form: NormalForm, association: Integers) -> Floats | None:
    """The least powers whose recomputed SINRs meet the targets, if they fit the budgets."""
    for excess in (2.0**-49, 1e-13, 1e-11, 1e-9):  # rounding must not leave a user short
        supply = Supply(form, association, 1 + excess + form.rounding)
        if supply.total_power == math.inf:
            break
        power = budget_powers(form, association, supply.share)
        share = power / form.network.budget[association]
        if (downlink_sinr(form.links, association, share) >= form.weights).all():
            return power
    return None


def thriftier_association(form: NormalForm, association: Integers, limits: Limits) -> Integers:
    """An association that meets the targets with no more power than this one, which meets them."""
    if limits.is_up:
        return association
    best = Supply(form, association)
    if best.total_power == math.inf:  # met with no room for rounding
        return association
    for supply in _priced_supplies(best, limits):
        best = min(best, supply, key=lambda candidate: candidate.total_power)
    return (best if limits.is_up else _polished(best, limits)).association


def _priced_supplies(supply: Supply, limits: Limits) -> Iterator[Supply]:
    """Everybody takes the cheapest station, and overloaded stations grow dearer."""
    form, cost, surcharges = supply.form, supply.form.network.budget.copy(), 0
    for _ in range(_MOST_TRIALS):
        if limits.is_up or not supply.has_powers:
            return
        cheapest = strongest_station(form, 1.0 / supply.prices(cost))
        if not np.array_equal(cheapest, supply.association):
            supply = Supply(form, cheapest)
            yield supply
        elif supply.overloaded.any() and surcharges < _SURCHARGE_ROUNDS:
            cost += _SURCHARGE * supply.overloaded * supply.prices(cost) * cost.max()
            surcharges += 1
        else:
            return


def _polished(supply: Supply, limits: Limits) -> Supply:
    """Make the saving moves that keep every rule: many at once, and fewer where that fails."""
    from scipy.sparse import coo_array

    links = coo_array(supply.form.signal)
    open_links = links.data > 0
    most = supply.form.num_users
    for _ in range(_MOST_TRIALS):
        moves = _saving_moves(supply, links.row, links.col, links.data * open_links)[:most]
        if not moves or limits.is_up:
            break
        association = supply.association.copy()
        association[links.col[moves]] = links.row[moves]
        trial = Supply(supply.form, association)
        if trial.total_power < supply.total_power:
            supply, most = trial, 2 * len(moves)
        elif len(moves) > 1:
            most = len(moves) // 2
        else:
            open_links[moves] = False
    return supply


def _saving_moves(supply: Supply, station: Integers, user: Integers, signal: Floats) -> list[int]:
    """Links to move to, the largest saving first: one a user, each with room at its station."""
    form, prices = supply.form, supply.prices(supply.form.network.budget)
    with np.errstate(divide="ignore"):
        needed = (supply.share * own_links(form.links, supply.association)[1])[user] / signal
    present = (supply.share * prices[supply.association])[user]
    saving = present * (1 - 1e-9) - needed * prices[station]
    spare_share, spare_users = 1.0 - supply.load, form.max_users - supply.users
    candidates = np.flatnonzero((saving > 0) & (needed <= spare_share[station]))
    moves: dict[int, int] = {}
    for link in candidates[np.argsort(-saving[candidates], kind="stable")]:
        to = station[link]
        if user[link] not in moves and spare_users[to] > 0 and needed[link] <= spare_share[to]:
            moves[user[link]] = link
            spare_share[to] -= needed[link]
            spare_users[to] -= 1
    return list(moves.values())
