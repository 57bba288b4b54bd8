"""The least powers that meet SINR targets, and a search for an association that needs less.

The form's weights are the targets. For one association, the least powers solve one linear equation
for each station (`core.equations`). The transposed equations give each station a price: the total
power that one more share sent there costs, counting what the others must send to overcome it.

Moving any users to stations where their demand costs less lowers the total power. Without budgets
and limits on users, repeating that finds the cheapest association. With them the search is a
heuristic: it raises the prices of overloaded stations, and ends with a descent within the rules.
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

_PRICE_RISE = 0.25  # the share by which an overloaded station's price rises in a round
_MOST_PRICE_RISES = 30  # a station that is still overloaded then is left to the descent
_MOST_TRIALS = 300  # associations in each phase, since each takes a linear solve


class PoweredAssociation:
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
        """All that the stations send; infinite if that breaks a rule."""
        if not self.has_powers or self.overloaded.any():
            return math.inf
        return float(self.load.dot(self.form.network.budget))

    def prices(self, cost: Floats) -> Floats:
        """What a share sent at each station costs, with all that it makes the others send."""
        return self.equations.solve(cost / cost.max(), transposed=True)


def least_powers(form: NormalForm, association: Integers) -> Floats | None:
    """The least powers whose recomputed SINRs meet the targets, if they fit the budgets."""
    for excess in (2.0**-49, 1e-13, 1e-11, 1e-9):  # rounding must not leave a user short
        powered = PoweredAssociation(form, association, 1 + excess + form.rounding)
        if powered.total_power == math.inf:
            break
        power = budget_powers(form, association, powered.share)
        share = power / form.network.budget[association]
        if (downlink_sinr(form.links, association, share) >= form.weights).all():
            return power
    return None


def cheaper_association(form: NormalForm, association: Integers, limits: Limits) -> Integers:
    """An association that meets the targets with no more power than this one, which meets them."""
    if limits.is_up:
        return association
    best = PoweredAssociation(form, association)
    if best.total_power == math.inf:  # met with no room for rounding
        return association
    for current in _best_responses(best, limits):
        best = min(best, current, key=lambda candidate: candidate.total_power)
    return (best if limits.is_up else _descend(best, limits)).association


def _best_responses(current: PoweredAssociation, limits: Limits) -> Iterator[PoweredAssociation]:
    """Move everybody to the cheapest station. If nobody moves, raise the overloaded prices."""
    form, cost, rises = current.form, current.form.network.budget.copy(), 0
    for _ in range(_MOST_TRIALS):
        if limits.is_up or not current.has_powers:
            return
        cheapest = strongest_station(form, 1.0 / current.prices(cost))
        if not np.array_equal(cheapest, current.association):
            current = PoweredAssociation(form, cheapest)
            yield current
        elif current.overloaded.any() and rises < _MOST_PRICE_RISES:
            cost += _PRICE_RISE * current.overloaded * current.prices(cost) * cost.max()
            rises += 1
        else:
            return


def _descend(current: PoweredAssociation, limits: Limits) -> PoweredAssociation:
    """Make the saving moves that keep every rule: many at once, and fewer where that fails."""
    from scipy.sparse import coo_array

    links = coo_array(current.form.signal)
    open_links = links.data > 0
    most = current.form.num_users
    for _ in range(_MOST_TRIALS):
        moves = _saving_moves(current, links.row, links.col, links.data * open_links)[:most]
        if not moves or limits.is_up:
            break
        association = current.association.copy()
        association[links.col[moves]] = links.row[moves]
        trial = PoweredAssociation(current.form, association)
        if trial.total_power < current.total_power:
            current, most = trial, 2 * len(moves)
        elif len(moves) > 1:
            most = len(moves) // 2
        else:
            open_links[moves] = False
    return current


def _saving_moves(
    current: PoweredAssociation, station: Integers, user: Integers, signal: Floats
) -> list[int]:
    """Links to move to, the largest saving first. A user has one at most, and all of them fit."""
    form, prices = current.form, current.prices(current.form.network.budget)
    with np.errstate(divide="ignore"):
        needed = (current.share * own_links(form.links, current.association)[1])[user] / signal
    present = (current.share * prices[current.association])[user]
    saving = present * (1 - 1e-9) - needed * prices[station]
    spare_share, spare_users = 1.0 - current.load, form.max_users - current.users
    candidates = np.flatnonzero((saving > 0) & (needed <= spare_share[station]))
    moves: dict[int, int] = {}
    for link in candidates[np.argsort(-saving[candidates], kind="stable")]:
        to = station[link]
        if user[link] not in moves and spare_users[to] > 0 and needed[link] <= spare_share[to]:
            moves[user[link]] = link
            spare_share[to] -= needed[link]
            spare_users[to] -= 1
    return list(moves.values())
