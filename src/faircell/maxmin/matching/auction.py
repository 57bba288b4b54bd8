"""Bertsekas's auction for a maximum-weight matching of users to stations.

It keeps every matched user within epsilon of its best choice,

    benefit[own] - price[own] >= benefit[other] - price[other] - epsilon,

so a complete matching is within `users * epsilon` of the best total, provided that no vacant
station costs more than a matched one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from faircell.core.rows import Rows
from faircell.runtime.jit.compiler import Indices, Vector, kernel, step

LONE_BID = 8.0  # of a user with one choice; any finite bid keeps the inequality
NOBODY = -1
_ENTRIES_PER_CALL = 30_000_000  # keeps a call under 0.1 s


class Sale(NamedTuple):
    """Prices and a partial matching."""

    price: Vector  # [station]
    holder: Indices  # [station]
    station: Indices  # [user]
    profit: Vector  # [user] benefit less price, at its own station


@step
def _best_two(rows: Rows, row: int, cost: Vector) -> tuple[int, float, float]:
    """The best entry of a row at these costs, its net value, and the second best net value.

    Of equals, the first from the row's own number wins, so that tied bidders spread out.
    """
    entry, best, second = NOBODY, -np.inf, -np.inf
    first = rows.start[row]
    others, values = rows.column[first : rows.start[row + 1]], rows.value[first:]
    for index in range(len(others)):
        net = values[index] - cost[others[index]]
        if net > second:
            second = min(net, best)
            if net > best:
                entry, best = index, net
        if net == best and others[entry] < row <= others[index]:
            entry = index
    return first + entry, best, second


@kernel
def release_unhappy(by_user: Rows, sale: Sale, epsilon: float) -> None:
    """Unmatch the users who are more than `epsilon` from their best choice."""
    for user in range(len(sale.station)):
        own = sale.station[user]
        if own != NOBODY and _best_two(by_user, user, sale.price)[1] > sale.profit[user] + epsilon:
            sale.holder[own] = sale.station[user] = NOBODY


@kernel
def bid(by_user: Rows, sale: Sale, epsilon: float, together: bool) -> tuple[int, int]:
    """Let unmatched users bid, all at once or one a round, for a while. Returns rounds and bids."""
    count = len(sale.station)
    waiting = np.empty(count, np.int64)  # a ring
    entries, raises = np.empty(count, np.int64), np.empty(count)
    leader = np.empty(len(sale.price), np.int64)  # the place of a station's highest bid
    head = length = rounds = bids = work = 0
    for user in range(count):
        if sale.station[user] == NOBODY:
            waiting[length] = user
            length += 1
    for station in range(len(leader)):
        leader[station] = NOBODY
    while length and work < _ENTRIES_PER_CALL:
        bidders = length if together else 1
        for place in range(bidders):
            user = waiting[(head + place) % count]
            entries[place], best, second = _best_two(by_user, user, sale.price)
            raises[place] = best - second if second > -np.inf else LONE_BID
            station = by_user.column[entries[place]]
            rival = leader[station]
            if rival == NOBODY or (raises[place], -user) > (
                raises[rival],
                -waiting[(head + rival) % count],
            ):
                leader[station] = place
            work += 20 + by_user.start[user + 1] - by_user.start[user]
        for place in range(bidders):
            user, station = waiting[head], by_user.column[entries[place]]
            head, length, loser = (head + 1) % count, length - 1, user
            if leader[station] == place:
                loser, leader[station] = sale.holder[station], NOBODY
                sale.price[station] += raises[place] + epsilon
                sale.holder[station], sale.station[user] = user, station
                sale.profit[user] = by_user.value[entries[place]] - sale.price[station]
            if loser != NOBODY:
                sale.station[loser] = NOBODY
                waiting[(head + length) % count] = loser
                length += 1
        rounds, bids = rounds + 1, bids + bidders
    return rounds, bids


@kernel
def discount(by_station: Rows, sale: Sale, epsilon: float, floor: float) -> int:
    """The reverse auction, for a while: vacant stations above `floor` cut their prices in turn.

    Each wins a user, whose former station goes next, or falls to the floor. Returns the rounds.
    """
    rounds = work = 0
    for first in range(len(sale.price)):
        station = first
        while sale.holder[station] == NOBODY and sale.price[station] > floor:
            if work > _ENTRIES_PER_CALL:
                return rounds
            entry, best, second = _best_two(by_station, station, sale.profit)
            rounds += 1
            work += 20 + by_station.start[station + 1] - by_station.start[station]
            if best - epsilon <= floor:
                sale.price[station] = floor
                break
            user = by_station.column[entry]
            former = sale.station[user]
            sale.price[station] = max(floor, second - epsilon)
            sale.holder[former], sale.holder[station] = NOBODY, user
            sale.station[user] = station
            sale.profit[user] = by_station.value[entry] - sale.price[station]
            station = former
    return rounds


@kernel
def is_proved_best(by_user: Rows, sale: Sale) -> bool:
    """Whether prices were found at which everybody has its very best choice (Bellman-Ford).

    For a matching that leaves no station vacant, such prices prove that it is the best.
    """
    price = sale.price.copy()
    for _ in range(min(len(price) + 1, 3 + _ENTRIES_PER_CALL // len(by_user.value))):
        changed = False
        for user in range(len(sale.station)):
            own = sale.station[user]
            shortfall = _best_two(by_user, user, price)[1] - sale.profit[user]
            shortfall -= sale.price[own] - price[own]
            if shortfall > 0:
                price[own] -= shortfall
                changed = True
        if not changed:
            return True
    return False
