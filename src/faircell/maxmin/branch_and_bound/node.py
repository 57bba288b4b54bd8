"""A node: the links that may still serve, and the least power that each station must send.

Every rule that tightens a node gives away `rounding`, which is more than the checker does. So the
checker's node is never wider than the solver's.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from faircell.core.gains import add_scaled
from faircell.maxmin.dense import DenseProblem
from faircell.maxmin.parameters import NODES
from faircell.runtime.jit.compiler import Indices, Mask, Vector, step

UNCHANGED, TIGHTENED, EMPTY = range(3)
_LEAST_FLOOR = 1e-30  # a lower one is not worth a pass either


class Node(NamedTuple):
    """The first `size[0]` links are allowed. Those dropped lie after them, the latest first."""

    user: NDArray[np.uint32]
    station: NDArray[np.uint32]
    demand: Vector  # [link]: the share of the budget that its user needs, for each unit it hears
    size: Indices
    allowed: Mask  # [user, station]
    choices: Indices  # [user]: how many links it has
    station_sum: Indices  # [user]: the sum of its links' stations, so the station if there is one
    least_power: Vector  # [station]
    heard: Vector  # [user]: its noise, and what it hears at the least powers
    cost: Vector  # [user]: a scale for its links' costs in the simplex
    site: Indices  # [station]: the first of the stations that are nearly alike; mostly itself
    twin: Indices  # [user]: the first of the users who differ in nothing; -1 if it has no twin
    cutoff: float  # how far below 1 the simplex takes the value before it stops
    rounding: float
    # Scratch, filled by `slack_at` from the prices.
    price: Vector  # [station]
    surplus: Vector  # [station]: its price, less the harm that it does
    cheapest: Vector  # [user]: its cheapest offer
    # Scratch, filled by `propagate_bounds`. A fixed user has one link left.
    fixed: Vector  # [station]: how many fixed users it has
    load: Vector  # [station]: the power that they need
    own_load: Vector  # [station]: how that grows with the station's own power
    is_free: Mask  # [user]


def root_node(
    problem: DenseProblem,
    allowed: Mask,
    site: Indices,
    twin: Indices,
    cutoff: float,
    rounding: float,
) -> Node:
    """The node with these links and no least powers."""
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
        least_power=np.zeros(stations),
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
def restore(problem: DenseProblem, node: Node, count: int, least_power: Vector) -> None:
    """Go back to an ancestor, which had this many links and these least powers."""
    for link in range(node.size[0], count):
        user, station = node.user[link], node.station[link]
        node.allowed[user, station] = True
        node.choices[user] += 1
        node.station_sum[user] += station
    node.size[0] = count
    for user in range(len(node.heard)):
        node.heard[user] = 1.0
    for station in range(len(least_power)):
        node.least_power[station] = least_power[station]
        if least_power[station] > 0.0:
            add_scaled(node.heard, least_power[station], problem.gain[station])


@step
def raise_least_power(problem: DenseProblem, node: Node, station: int, least: float) -> bool:
    """Raise it, and what all users hear, if that is worth a pass over them."""
    old = node.least_power[station]
    if not least > old * (1.0 + NODES.least_rise) + _LEAST_FLOOR:
        return False
    node.least_power[station] = least
    add_scaled(node.heard, (least - old) * (1.0 - node.rounding), problem.gain[station])
    return True
