"""The Lagrangian bound of a node, and reduced-cost fixing. docs/proofs.md derives both.

To reach the target at station n, user k needs `demand[k, n]` times all that it hears, as a share of
the budget. It hears at least `heard[k]`: its noise, and every station's least power.

Take any prices u >= 0 on the stations' powers. A user's *offer* v[k] is its least u[n] * demand[k,
n] over its links, and a station's *surplus* is u[n] - sum over k of gain[n, k] * v[k]. Every
association of the node that reaches the target has

    sum over k of (u[a(k)] * demand[k, a(k)] - v[k]) * heard[k]  <=  slack
    slack = sum over n of surplus[n] * (1 if that is positive, else least_power[n]) - sum of v

So a negative slack closes the node. A term on the left is a link's *reduced cost*, and a link whose
reduced cost exceeds the slack is ruled out. user_limits.py sharpens this where stations have
`max_users`.
"""

from __future__ import annotations

import numpy as np

from faircell.maxmin.branch_and_bound.node import (
    TIGHTENED,
    UNCHANGED,
    Node,
    drop,
    raise_least_power,
)
from faircell.maxmin.dense import DenseProblem, over_users
from faircell.runtime.jit.compiler import step


@step
def slack_at(problem: DenseProblem, node: Node) -> float:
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
        slack += left if left > 0.0 else left * node.least_power[station]
        slack += node.rounding * (prices[station] + harm)
    return slack


@step
def fix_by_reduced_cost(problem: DenseProblem, node: Node, slack: float) -> int:
    """Drop the links whose reduced cost exceeds the slack, after `slack_at`.

    Unspent budget has a reduced cost too, the surplus, so a station may also get a least power.
    """
    prices, surplus = node.price, node.surplus
    cheapest, outcome, round_down = node.cheapest, UNCHANGED, 1.0 - node.rounding
    for station in range(len(prices)):
        safe_surplus = surplus[station] - node.rounding * prices[station]
        if safe_surplus > slack:
            least = round_down - slack / (safe_surplus * round_down)
            outcome = TIGHTENED if raise_least_power(problem, node, station, least) else outcome
    for link in range(node.size[0] - 1, -1, -1):
        user = node.user[link]
        cost = prices[node.station[link]] * node.demand[link] * round_down
        reduced_cost = (cost - cheapest[user]) * node.heard[user] * round_down
        if reduced_cost > slack:
            drop(node, link)
            outcome = TIGHTENED
    return outcome
