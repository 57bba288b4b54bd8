"""Bound propagation on the stations' powers. docs/proofs.md derives it.

A user with one link left is *fixed*. Its station must send at least what its fixed users need,
which raises what all others hear, and so what they need. A link is ruled out once

    load[n] + demand[k, n] * (heard[k] + gain[n, k] * (1 - least_power[n]))  >  1

where `load` is what the station's fixed users need while it sends its whole budget.
"""

from __future__ import annotations

import numpy as np

from faircell.maxmin.branch_and_bound.node import (
    EMPTY,
    TIGHTENED,
    UNCHANGED,
    Node,
    drop,
    raise_least_power,
)
from faircell.maxmin.dense import DenseProblem
from faircell.maxmin.parameters import NODES
from faircell.runtime.jit.compiler import step


@step
def _raise_least_powers(problem: DenseProblem, node: Node) -> bool:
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
        old = node.least_power[station]
        needed = load[station] * down
        feedback = own_load[station] * down
        load[station] = needed + feedback * (1.0 - old)
        if needed > old:  # solve for the station's interference with itself in one go
            least = old + (needed - old) / (1.0 - feedback) if feedback < 1.0 else 1.0
            raised |= raise_least_power(problem, node, station, least if least < 1.0 else 1.0)
    return raised


@step
def propagate_bounds(problem: DenseProblem, node: Node) -> int:
    """Raise the least powers, and drop the links that then pass a budget or a limit on users."""
    outcome = UNCHANGED
    for _ in range(NODES.sweeps):
        if not _raise_least_powers(problem, node):
            break
        outcome = TIGHTENED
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
        heard = node.heard[user] + problem.gain_by_user[user, station] * (
            1 - node.least_power[station]
        )
        if (load[station] + node.demand[link] * heard * down) * down > 1.0 and is_free[user]:
            if drop(node, link):
                return EMPTY
            outcome = TIGHTENED
    return outcome
