"""Solve the relaxation of basis.py: from an association, or after links were dropped.

Dropped links are driven out by raising their cost from one breakpoint to the next. That keeps the
basis feasible and its prices a valid, falling bound, so it can stop at any pivot. Nothing here is
trusted: it only suggests prices, and the inequalities of reduced_cost.py prune.
"""

from __future__ import annotations

from faircell.core.gains import add_scaled
from faircell.maxmin.branch_and_bound.basis import (
    NOBODY,
    POWER,
    SCALE,
    Basis,
    add_key_row,
    fill_powers,
    pivot,
    sum_of_extras,
)
from faircell.maxmin.branch_and_bound.node import Node
from faircell.maxmin.dense import DenseProblem, over_stations, over_users
from faircell.runtime.jit.compiler import Mask, as_index, step

SOLVED, CUT_OFF, UNFINISHED = range(3)
_LEAST_SAVING = 1e-3  # of the cost on power: a variable that saves less does not enter
# Below these shares of their scale, numbers are taken for rounding, on which pivots would cycle.
_PRICE_NOISE, _OFFER_NOISE = 1e-13, 1e-11
_PRICE_RATE_NOISE, _OFFER_RATE_NOISE, _COST_NOISE = 1e-12, 1e-10, 1e-13
_LEAST_RATE, _LEAST_FALL = 1e-14, 1e-15  # the same where there is no scale
_LOWEST_VALUE = 0.5  # ends a walk with no breakpoint left: well below 1, with finite prices


@step
def _is_basic(basis: Basis, user: int, station: int) -> bool:
    if basis.extras[user] > 0:
        for slot in range(len(basis.value)):
            if basis.slot_user[slot] == user and basis.slot_station[slot] == station:
                return True
    return basis.key[user] == station


@step
def _fill_duals(problem: DenseProblem, basis: Basis, power_cost: float) -> None:
    """Prices, offers and surpluses. A tiny cost on power keeps islands from having no price."""
    for station in range(len(basis.price)):
        basis.price[station] = 0.0
    for slot in range(len(basis.price)):
        if basis.slot_user[slot] < 0:
            cost = -1.0 if basis.slot_user[slot] == SCALE else power_cost
            add_scaled(basis.price, cost, basis.inverse[slot])
    for user in range(len(basis.key)):
        basis.offer[user] = basis.price[basis.key[user]] * basis.key_demand[user]
    for station in range(len(basis.price)):
        basis.surplus[station] = 0.0
        if basis.slot_user[station] != POWER:
            harm = over_users(problem, station, basis.offer)
            basis.surplus[station] = basis.price[station] - harm - power_cost


@step
def optimise(
    problem: DenseProblem, node: Node, basis: Basis, likely: Mask, power_cost: float, most: int
) -> int:
    """Primal simplex over the node's links, for at most so many pivots. Returns those made.

    Links that are not `likely[user, station]` enter only when no likely one helps.
    """
    least = _LEAST_SAVING * power_cost
    for pivots in range(most):
        _fill_duals(problem, basis, power_cost)
        scale = fill_powers(basis)
        best, best_user, best_station = least, POWER, NOBODY
        for station in range(len(basis.price)):
            if -basis.surplus[station] > best + _PRICE_NOISE * basis.price[station]:
                best, best_station = -basis.surplus[station], station
        best_is_likely = best_station >= 0
        for link in range(node.size[0]):
            user, station = as_index(node.user[link]), as_index(node.station[link])
            offer = basis.price[station] * node.demand[link]
            saving = basis.offer[user] * (1.0 - _OFFER_NOISE) - offer
            if saving > 0.0 and likely[user, station] >= best_is_likely:
                gain = problem.gain_by_user[user]
                saving *= scale + gain[basis.key[user]] * basis.power[basis.key[user]]
                to_beat = best if likely[user, station] == best_is_likely else least
                if saving > to_beat and not _is_basic(basis, user, station):
                    best, best_user, best_station = saving, user, station
                    best_is_likely = likely[user, station]
        if best_station < 0 or not pivot(problem, basis, best_user, best_station):
            return pivots
    return most


@step
def _cost_direction(problem: DenseProblem, node: Node, basis: Basis) -> float:
    """Fill how the duals move as the dropped links' costs rise; return how fast the value falls.

    Each link's cost is per share of its user. Returns -1 if no dropped link is in the basis.
    """
    price_change, offer_change, powers = basis.price_change, basis.offer_change, basis.power
    scale, falls, found = fill_powers(basis), 0.0, False
    for slot in range(len(powers)):
        price_change[slot] = 0.0
    for slot in range(len(powers)):
        user = basis.slot_user[slot]
        if user >= 0 and not node.allowed[user, basis.slot_station[slot]]:
            cost = node.cost[user]
            add_scaled(price_change, cost, basis.inverse[slot])
            falls, found = falls + cost * basis.value[slot], True
    for user in range(len(basis.key)):
        offer_change[user] = 0.0
        if not node.allowed[user, basis.key[user]]:
            cost = offer_change[user] = node.cost[user]
            add_key_row(problem, basis, user, cost, price_change)
            heard = scale + over_stations(problem, user, powers)
            falls, found = falls + cost * (heard - sum_of_extras(basis, user, basis.value)), True
    if not found:
        return -1.0
    for user in range(len(basis.key)):
        offer_change[user] += price_change[basis.key[user]] * basis.key_demand[user]
    return falls if falls > _LEAST_FALL else _LEAST_FALL


@step
def _next_breakpoint(
    problem: DenseProblem, node: Node, basis: Basis, length: float
) -> tuple[float, int, int]:
    """How far the costs can rise, up to `length`, and the variable that then wants to enter."""
    price_change, surplus_change = basis.price_change, basis.surplus_change
    price, offer, offer_change = basis.price, basis.offer, basis.offer_change
    best_user, best_station = POWER, NOBODY
    for station in range(len(price)):
        surplus_change[station] = 0.0
        if basis.slot_user[station] != POWER:
            change = price_change[station] - over_users(problem, station, offer_change)
            surplus_change[station] = change
            closing = -change > _PRICE_RATE_NOISE * abs(price_change[station]) + _LEAST_RATE
            if closing and basis.surplus[station] < -change * length:
                length, best_station = max(basis.surplus[station], 0.0) / -change, station
    users, stations, demands = node.user, node.station, node.demand
    for link in range(node.size[0]):
        link_user, link_station, demand = users[link], stations[link], demands[link]
        closes = offer_change[link_user] - price_change[link_station] * demand
        margin = price[link_station] * demand - offer[link_user]
        if margin < length * closes:
            user, station = as_index(link_user), as_index(link_station)
            noise = _OFFER_RATE_NOISE * abs(offer_change[user]) + _COST_NOISE * node.cost[user]
            real = closes > noise
            if real and node.allowed[user, station] and not _is_basic(basis, user, station):
                length, best_user, best_station = max(margin, 0.0) / closes, user, station
    return length, best_user, best_station


@step
def drive_out(problem: DenseProblem, node: Node, basis: Basis, most: int) -> tuple[int, float, int]:
    """Pivot from an optimal basis until it holds no dropped link, or its value is below 1.

    Returns how that ended, the value reached and the pivots made.
    """
    value = 0.0
    for station in range(len(basis.price)):
        value += basis.surplus[station] if basis.slot_user[station] != POWER else 0.0
    for pivots in range(most):
        falls = _cost_direction(problem, node, basis)
        if falls < 0.0:
            return SOLVED, value, pivots
        farthest = max(value - _LOWEST_VALUE, 0.0) / falls
        length, user, station = _next_breakpoint(problem, node, basis, farthest)
        add_scaled(basis.price, length, basis.price_change)
        add_scaled(basis.surplus, length, basis.surplus_change)
        add_scaled(basis.offer, length, basis.offer_change)
        value -= length * falls
        if value < 1.0 - node.cutoff:
            return CUT_OFF, value, pivots + 1
        if station < 0 or not pivot(problem, basis, user, station):
            return UNFINISHED, value, pivots + 1
    return UNFINISHED, value, most
