"""The inequalities that drop links and refute nodes. docs/proofs.md derives them.

Each gives away `rounding`, which is more than the checker does, so that the checker's node is
never wider than the solver's.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from faircell.core.gains import add_scaled
from faircell.maxmin.dense import Problem, over_users
from faircell.runtime.jit.compiler import Indices, Mask, Vector, step

UNCHANGED, NARROWED, EMPTY = range(3)
_WORTHWHILE = 0.02  # a floor is raised only by this share or more, since each costs a pass
_LEAST_FLOOR = 1e-30  # a lower one is not worth a pass either
_SWEEPS = 6  # at most, to settle the floors; each gains less than the last


class Node(NamedTuple):
    """The first `size[0]` links are allowed. Those dropped lie after them, the latest first."""

    user: NDArray[np.uint32]
    station: NDArray[np.uint32]
    demand: Vector
    size: Indices
    allowed: Mask  # [user, station]
    choices: Indices  # [user]: how many links it has
    station_sum: Indices  # [user]: the sum of its links' stations, so the station if there is one
    floors: Vector  # [station]
    heard: Vector  # [user]: at the floors
    cost: Vector  # [user]: a scale for its links' costs in the simplex
    site: Indices  # [station]: the first of the stations that are nearly alike; mostly itself
    twin: Indices  # [user]: the first of the users who differ in nothing; -1 if it has no twin
    cutoff: float  # how far below 1 the simplex takes the value before it stops
    rounding: float
    # Scratch, filled by `slack_at` from the prices.
    price: Vector  # [station]
    surplus: Vector  # [station]: its price, less the harm that it does
    cheapest: Vector  # [user]: its cheapest offer
    # Scratch, filled by `drop_by_floors`. A fixed user has one link left.
    fixed: Vector  # [station]: how many fixed users it has
    load: Vector  # [station]: the power that they need
    own_load: Vector  # [station]: how that grows with the station's own power
    is_free: Mask  # [user]


def root_node(
    problem: Problem, allowed: Mask, site: Indices, twin: Indices, cutoff: float, rounding: float
) -> Node:
    """The node with these links and no floors."""
    users, stations = allowed.shape
    user, station = np.divmod(np.flatnonzero(allowed), stations)
    return Node(
        user=user.astype(np.uint32),
        station=station.astype(np.uint32),
        demand=problem.demand[allowed],
        size=np.array([len(user)]),
        allowed=allowed,
        choices=np.bincount(user, minlength=users),
        station_sum=np.bincount(user, station, users).astype(np.int64),
        floors=np.zeros(stations),
        heard=np.ones(users),
        cost=np.ones(users),
        site=site,
        twin=twin,
        cutoff=cutoff,
        rounding=rounding,
        cheapest=np.empty(users),
        is_free=np.empty(users, bool),
        **{name: np.empty(stations) for name in ("price", "surplus", "fixed", "load", "own_load")},
    )


@step
def is_chosen(node: Node, user: int, branch: int, station: int) -> bool:
    """Whether a branch is about this station. One on a site's first station is about them all.

    A user with twins is put on single stations, so that the twins who are not stay alike.
    """
    return station == branch or (node.site[station] == branch and node.twin[user] < 0)


@step
def are_free_twins(node: Node, user: int, other: int) -> bool:
    """Whether these two could swap their stations in any solution of the node."""
    is_twin = node.twin[user] >= 0 and node.twin[user] == node.twin[other]
    return is_twin and node.choices[user] > 1 and node.choices[other] > 1


@step
def drop(node: Node, link: int) -> bool:
    """Drop a link by swapping it with the last allowed one; true if its user now has none."""
    last = node.size[0] = node.size[0] - 1
    user, station, demand = node.user[link], node.station[link], node.demand[link]
    node.user[link], node.user[last] = node.user[last], user
    node.station[link], node.station[last] = node.station[last], station
    node.demand[link], node.demand[last] = node.demand[last], demand
    node.allowed[user, station] = False
    node.choices[user] -= 1
    node.station_sum[user] -= station
    return node.choices[user] == 0


@step
def restore(problem: Problem, node: Node, count: int, floors: Vector) -> None:
    """Go back to an ancestor, which had this many links and these floors."""
    for link in range(node.size[0], count):
        user, station = node.user[link], node.station[link]
        node.allowed[user, station] = True
        node.choices[user] += 1
        node.station_sum[user] += station
    node.size[0] = count
    for user in range(len(node.heard)):
        node.heard[user] = 1.0
    for station in range(len(floors)):
        node.floors[station] = floors[station]
        if floors[station] > 0.0:
            add_scaled(node.heard, floors[station], problem.gain[station])


@step
def _raise_floor(problem: Problem, node: Node, station: int, floor: float) -> bool:
    old = node.floors[station]
    if not floor > old * (1.0 + _WORTHWHILE) + _LEAST_FLOOR:
        return False
    node.floors[station] = floor
    add_scaled(node.heard, (floor - old) * (1.0 - node.rounding), problem.gain[station])
    return True


@step
def slack_at(problem: Problem, node: Node) -> float:
    """Fill each user's cheapest offer at `node.price`; return the slack, rounded up."""
    prices, surplus, cheapest = node.price, node.surplus, node.cheapest
    for user in range(len(cheapest)):
        cheapest[user] = np.inf
    for link in range(node.size[0]):
        offer, best = prices[node.station[link]] * node.demand[link], cheapest[node.user[link]]
        cheapest[node.user[link]] = offer if offer < best else best
    slack = 1e-90  # more than underflow can lose
    for user in range(len(cheapest)):
        slack -= cheapest[user] * (1.0 - node.rounding)
    for station in range(len(prices)):
        harm = over_users(problem, station, cheapest)
        left = surplus[station] = prices[station] - harm
        slack += left if left > 0.0 else left * node.floors[station]
        slack += node.rounding * (prices[station] + harm)
    return slack


@step
def drop_by_price(problem: Problem, node: Node, slack: float) -> int:
    """Raise the floors of stations whose unspent budget is dear; drop links that cost too much."""
    prices, surplus = node.price, node.surplus
    cheapest, outcome, down = node.cheapest, UNCHANGED, 1.0 - node.rounding
    for station in range(len(prices)):
        dear = surplus[station] - node.rounding * prices[station]
        if dear > slack and _raise_floor(problem, node, station, down - slack / (dear * down)):
            outcome = NARROWED
    for link in range(node.size[0] - 1, -1, -1):
        user = node.user[link]
        extra = prices[node.station[link]] * node.demand[link] * down - cheapest[user]
        if extra * node.heard[user] * down > slack:
            drop(node, link)
            outcome = NARROWED
    return outcome


@step
def _settle_floors(problem: Problem, node: Node) -> bool:
    """One sweep upwards of the fixed users' own equations. Also fills their loads at full power."""
    load, own_load = node.load, node.own_load
    fixed, raised, down = node.fixed, False, 1.0 - node.rounding
    for station in range(len(load)):
        load[station] = own_load[station] = fixed[station] = 0.0
    for user in range(len(node.heard)):
        if node.choices[user] == 1:
            station = node.station_sum[user]
            load[station] += problem.demand[user, station] * node.heard[user]
            own_load[station] += problem.demand[user, station] * problem.gain_by_user[user, station]
            fixed[station] += 1.0
    for station in range(len(load)):
        old, needed, feedback = node.floors[station], load[station] * down, own_load[station] * down
        load[station] = needed + feedback * (1.0 - old)
        if needed > old:  # solve for the station's interference with itself in one go
            floor = old + (needed - old) / (1.0 - feedback) if feedback < 1.0 else 1.0
            raised |= _raise_floor(problem, node, station, floor if floor < 1.0 else 1.0)
    return raised


@step
def drop_by_floors(problem: Problem, node: Node) -> int:
    """Raise the floors, then drop the links that no longer fit their station's budget or limit."""
    outcome = UNCHANGED
    for _ in range(_SWEEPS):
        if not _settle_floors(problem, node):
            break
        outcome = NARROWED
    load, fixed, down = node.load, node.fixed, 1.0 - node.rounding
    for station in range(len(load)):
        if load[station] * down > 1.0 or fixed[station] > problem.max_users[station]:
            return EMPTY
        if fixed[station] == problem.max_users[station]:
            load[station] = np.inf
    is_free = node.is_free  # as the pass begins, since dropping fixes more users
    for user in range(len(is_free)):
        is_free[user] = node.choices[user] > 1
    for link in range(node.size[0] - 1, -1, -1):
        user, station = node.user[link], node.station[link]
        heard = node.heard[user] + problem.gain_by_user[user, station] * (1 - node.floors[station])
        if (load[station] + node.demand[link] * heard * down) * down > 1.0 and is_free[user]:
            if drop(node, link):
                return EMPTY
            outcome = NARROWED
    return outcome
