"""Seat users at stations that have only so many places, by an auction for the places.

A user takes the place with the most appeal for its price, and raises that price until it would as
soon go to another station, and by epsilon more. It ends if everybody can be seated.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from faircell.maxmin.matching.auction import LONE_BID, NOBODY
from faircell.runtime.jit.compiler import Indices, Mask, Matrix, Vector, kernel


class Seats(NamedTuple):
    """What users may choose from, and who sits where. Appeals and prices are logarithms."""

    choice: Indices  # [user, rank], a station
    appeal: Matrix  # [user, rank]; -inf for no link
    first_place: Indices  # [station + 1]
    holder: Indices  # [place], a user or NOBODY
    paid: Vector  # [place]
    cheapest: Indices  # [station], a place
    waiting: Indices  # a stack of users


@kernel
def bid_for_places(seats: Seats, waiting: int, epsilon: float, most_bids: int) -> int:
    """Let the last `waiting` user bid, and whomever it displaces. Returns how many still wait."""
    for _ in range(most_bids):
        if waiting == 0:
            break
        user, station, best, second = seats.waiting[waiting - 1], 0, -np.inf, -np.inf
        for rank in range(seats.choice.shape[1]):
            net = seats.appeal[user, rank] - seats.paid[seats.cheapest[seats.choice[user, rank]]]
            second = max(second, min(net, best))
            if net > best:
                station, best = seats.choice[user, rank], net
        place = seats.cheapest[station]
        seats.paid[place] += min(best - second, LONE_BID) + epsilon
        seats.waiting[waiting - 1], seats.holder[place] = seats.holder[place], user
        waiting -= seats.waiting[waiting - 1] == NOBODY
        for other in range(seats.first_place[station], seats.first_place[station + 1]):
            place = other if seats.paid[other] < seats.paid[place] else place
        seats.cheapest[station] = place
    return waiting


@kernel
def finds_vacancy(seats: Seats, user: int, reached: Mask) -> bool:
    """Whether displacing others leads this user to a vacant place. Marks the users on the way."""
    queue, seen = np.empty(len(reached), np.int64), np.zeros(len(seats.cheapest), np.bool_)
    queue[0], reached[user], head, length = user, True, 0, 1
    while head < length:
        for rank in range(seats.choice.shape[1]):
            station = seats.choice[queue[head], rank]
            if seats.appeal[queue[head], rank] > -np.inf and not seen[station]:
                seen[station] = True
                for place in range(seats.first_place[station], seats.first_place[station + 1]):
                    if seats.holder[place] == NOBODY:
                        return True
                    queue[length], reached[seats.holder[place]] = seats.holder[place], True
                    length += 1
        head += 1
    return False
