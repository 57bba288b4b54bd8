"""The best slot of one pattern: a matching of stations to users, with the prices that prove it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from faircell.runtime.jit.compiler import Indices, Mask, Matrix, Vector, step


class Matching(NamedTuple):
    """The users are followed by a column of zeros for each station, in which it may idle."""

    value: Matrix  # [station, column]
    price: Vector  # for each column
    profit: Vector  # for each station
    owner: Indices  # for each column; the number of stations if it is free
    distance: Vector
    previous: Indices
    reached: Mask


@step
def match(matching: Matching, stations: int) -> float:
    """Fill the least prices for the first stations, by shortest paths. Return the best value."""
    value, price, profit, owner, distance, previous, reached = matching
    columns, free = len(price), len(profit)
    for column in range(columns):
        price[column], owner[column] = 0.0, free
    for station in range(stations):
        for column in range(columns):
            distance[column], reached[column] = np.inf, False
        row, last, far, profit[station] = station, columns, 0.0, 0.0
        while row != free:
            nearest, least = 0, np.inf
            for column in range(columns):
                if not reached[column]:
                    through = far + profit[row] + price[column] - value[row, column]
                    if through < distance[column]:
                        distance[column], previous[column] = through, last
                    if distance[column] < least or (
                        distance[column] == least and owner[column] == free
                    ):
                        nearest, least = column, distance[column]
            last, far, row, reached[nearest] = nearest, least, owner[nearest], True
        profit[station] = -far
        for column in range(columns):
            if reached[column] and column != last:
                price[column] += max(far - distance[column], 0.0)
                profit[owner[column]] -= far - distance[column]
        while last != columns:
            owner[last] = station if previous[last] == columns else owner[previous[last]]
            last = previous[last]
    total = 0.0
    for station in range(stations):
        best = 0.0
        for column in range(columns):
            best = max(best, value[station, column] - price[column])
        total += best
    for column in range(columns):
        total += price[column]
    return total
