"""Prices on the stations' limits on users, from the cheapest assignment that keeps the limits.

A link costs what it takes from the slack. Any prices `mu >= 0` close a node once
`sum over users of min(cost + mu) - sum(mu * max_users)` exceeds the slack.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from faircell.maxmin.branch_and_bound.node import EMPTY, TIGHTENED, UNCHANGED, Node, drop
from faircell.maxmin.dense import DenseProblem
from faircell.maxmin.parameters import BRANCHING
from faircell.runtime.jit.compiler import Indices, Matrix, Vector, step

_LEAST_REACH = 1e-6  # of the search for a chain, so that prices rise even with no slack


class Assignment(NamedTuple):
    """Workspace for successive shortest paths, and what branching has learnt."""

    cost: Matrix  # [user, station]
    station: Indices  # [user]
    load: Indices  # [station]
    reached_by: Indices  # [station]: the user who would move there
    settled: Indices  # [station]
    distance: Vector  # [station]
    price: Vector  # [station]: on its limit
    least_cost: Vector  # [user]: at those prices
    closures: Vector  # [user]: how often a branch on it has lately closed a node at once


def empty_assignment(num_stations: int, num_users: int) -> Assignment:
    """Allocate the workspace."""
    load, reached_by, settled = np.empty((3, num_stations), np.int64)
    cost, station = np.empty((num_users, num_stations)), np.empty(num_users, np.int64)
    (distance, price), least_cost = np.empty((2, num_stations)), np.empty(num_users)
    closures = np.zeros(num_users)
    return Assignment(
        cost, station, load, reached_by, settled, distance, price, least_cost, closures
    )


@step
def _relieve(
    problem: DenseProblem, work: Assignment, prices: Vector, source: int, far: float
) -> bool:
    """Move one user off a station along the cheapest chain; false if none is nearer than `far`."""
    for station in range(len(prices)):
        work.distance[station], work.settled[station] = far, 0
    nearest, reach = source, 0.0
    work.distance[source] = 0.0
    while nearest >= 0 and work.load[nearest] >= problem.max_users[nearest]:
        work.settled[nearest] = 1
        for user in range(len(work.station)):
            if work.station[user] == nearest:
                base = reach - work.cost[user, nearest] - prices[nearest]
                for station in range(len(prices)):
                    distance = base + work.cost[user, station] + prices[station]
                    if distance < work.distance[station] and not work.settled[station]:
                        work.distance[station], work.reached_by[station] = distance, user
        nearest, reach = -1, far
        for station in range(len(prices)):
            if not work.settled[station] and work.distance[station] < reach:
                nearest, reach = station, work.distance[station]
    for station in range(len(prices)):
        if work.settled[station] and reach > work.distance[station]:
            prices[station] += reach - work.distance[station]
    if nearest < 0:
        return False
    work.load[nearest] += 1
    work.load[source] -= 1
    while nearest != source:
        user = work.reached_by[nearest]
        work.station[user], nearest = nearest, work.station[user]
    return True


@step
def fix_by_user_limits(problem: DenseProblem, node: Node, work: Assignment, slack: float) -> int:
    """Fill `work.price`, and drop the links that cost too much at those prices."""
    prices, limit_prices = node.price, work.price
    cheapest, least, down = node.cheapest, work.least_cost, 1.0 - node.rounding
    for station in range(len(prices)):
        limit_prices[station], work.load[station] = 0.0, 0
    for user in range(len(cheapest)):
        best = 0
        for station in range(len(prices)):
            extra = prices[station] * problem.demand[user, station] - cheapest[user]
            work.cost[user, station] = (
                extra * node.heard[user] if node.allowed[user, station] else np.inf
            )
            best = station if work.cost[user, station] < work.cost[user, best] else best
        work.station[user] = best
        work.load[best] += 1
    possible = True
    for station in range(len(prices)):
        while possible and work.load[station] > problem.max_users[station]:
            possible = _relieve(problem, work, limit_prices, station, 2.0 * slack + _LEAST_REACH)
    for station in range(len(prices)):
        slack += limit_prices[station] * problem.max_users[station] / down
    for user in range(len(cheapest)):
        least[user] = np.inf
        for station in range(len(prices)):
            least[user] = min(least[user], work.cost[user, station] + limit_prices[station])
        slack -= least[user] * down - node.rounding * cheapest[user] * node.heard[user]
    if slack < 0.0:
        return EMPTY
    outcome = UNCHANGED
    for link in range(node.size[0] - 1, -1, -1):
        user, station = node.user[link], node.station[link]
        if (work.cost[user, station] + limit_prices[station]) * down - least[user] > slack / down:
            drop(node, link)
            outcome = TIGHTENED
    return outcome


@step
def note_closure(work: Assignment, user: int) -> None:
    """A child of a branch on this user was closed."""
    for other in range(len(work.closures)):
        work.closures[other] *= BRANCHING.closure_fading
    work.closures[user] += 1.0


@step
def choose_crowded(problem: DenseProblem, node: Node, work: Assignment, key: Indices) -> int:
    """The user to branch on while the association `key` breaks a limit, and otherwise -1.

    The relaxation does not see the limits, so its losses are no guide. A good user has often closed
    nodes, has few links left, and needs much power at its second strongest.
    """
    for station in range(len(work.load)):
        work.load[station] = 0
    for user in range(len(key)):
        work.load[key[user]] += 1
    best, best_score, can_mend = -1, -1.0, False
    for user in range(len(key)):
        if node.choices[user] < 2:
            continue
        least = second = np.inf
        for station in range(len(work.load)):
            demand = problem.demand[user, station] if node.allowed[user, station] else np.inf
            least, second = min(least, demand), min(second, max(least, demand))
        is_crowded = work.load[key[user]] > problem.max_users[key[user]]
        score = (1.0 + work.closures[user]) * np.sqrt(second * node.heard[user])
        score *= (BRANCHING.crowded if is_crowded else 1.0) / node.choices[user]
        can_mend |= is_crowded
        if score > best_score:
            best, best_score = user, score
    return best if can_mend else -1
