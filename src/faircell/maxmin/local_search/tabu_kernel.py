"""Tabu search for an association that reaches one target, and then for ever lower peak powers.

It lowers `sum(weight * max(P - cap, 0) + cost * P)`, and the weights of stations that stay over
the cap grow. Moving one user is a rank-one change of the N equations, so with their inverse at
hand a move is priced exactly in O(N). The gradient picks the few moves worth pricing.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from faircell.core.gains import add_scaled, dot
from faircell.maxmin.dense import Problem, fill_equations, invert_equations, over_stations
from faircell.runtime.jit.compiler import Indices, Matrix, Vector, lean_kernel, step, vector_step
from faircell.runtime.jit.gate import by_reference

_LEAST_DAMPING = 1e-3  # a move closer to runaway feedback would ruin the updated inverse
_CROWD_COST = 0.3  # one user over a station's limit counts as this much power over its budget
_TENURE, _TENURE_SPREAD = 2, 4.0  # steps for which a moved user stays; random, against cycles
_STALLED = 0.02  # weights change once a move removes less than this share of the excess
_GROWTH, _GROWTH_SPREAD = 1.2, 0.3  # of an overloaded station's weight; random, to break ties
_DECAY = 0.95  # of the other stations' weights, towards 1
_HEAVIEST = 1e6  # a weight that would drown all others starts again from 1
_STALE = 0.05  # a change of power, by this share, is passed on to what the users hear
# A walk's state: the peak power to get under, and the lowest met; then, in moves, those made, when
# the cap was last met, and how many may follow that.
_CAP, _LOWEST, _MADE, _SUCCEEDED, _PATIENCE = range(5)


class Walk(NamedTuple):
    """All that a walk keeps from one call to the next."""

    state: Vector
    association: Indices
    best: Indices  # the association with the lowest peak that keeps `max_users`
    barred_until: Indices  # [user]
    heard: Vector  # [user]: roughly, at `heard_power`
    load: Indices  # [station]: its users
    response: Matrix  # [station, other]: the power added at other by a unit of load at station
    cost: Vector
    power: Vector
    heard_power: Vector
    weight: Vector
    base_price: Vector  # the slope of `sum(cost * P)` in each station's load
    price: Vector  # that of the whole objective
    change: Vector  # the direction in which a move takes the powers


def new_walk(start: Indices, cost: Vector, patience: int, precision: type) -> Walk:
    """A walk that `tabu_search` has yet to begin, with its inverse in this type of float."""
    users, stations = len(start), len(cost)
    state = np.array([1.0, np.inf, -1.0, 0.0, patience])
    power, heard_power, weight, base_price, price = np.zeros((5, stations))
    response: Matrix = np.empty((stations, stations), precision)
    return Walk(
        state, start.copy(), start.copy(), np.zeros(users, np.int64), np.empty(users),
        np.zeros(stations, np.int64), response, cost, power, heard_power, weight, base_price, price,
        np.zeros(stations, precision),  # read times 0 before the first move, so it must be finite
    )  # fmt: skip


@vector_step
def _penalty_after(walk: Walk, scale: float) -> float:
    """The objective after adding `scale * change` to the powers."""
    total, cap = 0.0, walk.state[_CAP]
    for station in range(len(walk.power)):
        power = walk.power[station] + scale * walk.change[station]
        excess = power - cap if power > cap else 0.0
        total += walk.weight[station] * excess + walk.cost[station] * power
    return total


@vector_step
def _fill_change(problem: Problem, walk: Walk, user: int, station: int) -> float:
    """Fill the move's direction; return 1 - its feedback, which must stay positive."""
    old = walk.association[user]
    rounded = walk.change.dtype.type
    leaves, joins = rounded(problem.demand[user, old]), rounded(problem.demand[user, station])
    before, after, gain = walk.response[old], walk.response[station], problem.gain_by_user[user]
    feedback = 0.0
    for other in range(len(gain)):
        change = joins * after[other] - leaves * before[other]
        walk.change[other] = change
        feedback += change * gain[other]
    return 1.0 - feedback


@step
def _move(problem: Problem, walk: Walk, user: int, station: int) -> None:
    damping = _fill_change(problem, walk, user, station)
    add_scaled(walk.power, (1.0 + over_stations(problem, user, walk.power)) / damping, walk.change)
    change_cost = dot(walk.change, walk.cost)
    for other in range(len(walk.power)):
        coupling = over_stations(problem, user, walk.response[other]) / damping
        if coupling != 0.0:
            add_scaled(walk.response[other], coupling, walk.change)
            walk.base_price[other] += coupling * change_cost
    walk.load[walk.association[user]] -= 1
    walk.load[station] += 1
    walk.association[user] = station


@step
def _fill_slopes(problem: Problem, walk: Walk) -> None:
    """The prices, and what the users hear. Few stations are over the cap, or change much."""
    for station in range(len(walk.power)):
        walk.price[station] = walk.base_price[station]
    for station in range(len(walk.power)):
        power, known = walk.power[station], walk.heard_power[station]
        if power > walk.state[_CAP]:
            for other in range(len(walk.power)):
                walk.price[other] += walk.weight[station] * walk.response[other, station]
        if abs(power - known) > _STALE * known + 1e-12:
            add_scaled(walk.heard, power - known, problem.gain[station])
            walk.heard_power[station] = power


@step
def _best_move(problem: Problem, walk: Walk, choices: Indices, now: int) -> tuple[int, int, float]:
    """The best move that is not barred, and what it adds to the objective."""
    _fill_slopes(problem, walk)
    present = _penalty_after(walk, 0.0)
    best_user, best_station, best = -1, -1, 0.0
    for user in range(len(walk.association)):
        if walk.barred_until[user] > now:
            continue
        old, heard = walk.association[user], 0.0
        paid = walk.price[old] * problem.demand[user, old]
        relief = _CROWD_COST * walk.weight[old] * (walk.load[old] > problem.max_users[old])
        for rank in range(choices.shape[1]):
            station = choices[user, rank]
            slope = walk.price[station] * problem.demand[user, station] - paid
            if station == old or not (slope < 0.0 or (relief > 0.0 and slope < np.inf)):
                continue
            full = walk.load[station] >= problem.max_users[station]
            crowding = _CROWD_COST * walk.weight[station] * full - relief
            # The objective is convex in the powers, so its slope is nearly a lower bound.
            if slope * walk.heard[user] + crowding >= best:
                continue
            if heard == 0.0:
                heard = 1.0 + over_stations(problem, user, walk.power)
            damping = _fill_change(problem, walk, user, station)
            if damping > _LEAST_DAMPING:
                added = _penalty_after(walk, heard / damping) - present + crowding
                if added < best:
                    best_user, best_station, best = user, station, added
    return best_user, best_station, best


@step
def _begin(problem: Problem, walk: Walk) -> bool:
    """Solve the start's equations; false if it cannot reach the target at any power."""
    response = walk.response
    fill_equations(problem, walk.association, response)
    if not invert_equations(response, walk.change):
        return False
    for station in range(len(response)):
        for other in range(station):
            swapped = response[station, other]
            response[station, other], response[other, station] = response[other, station], swapped
    for station in range(len(response)):
        walk.weight[station], walk.base_price[station] = 1.0, dot(response[station], walk.cost)
    for user in range(len(walk.association)):
        station, walk.heard[user] = walk.association[user], 1.0
        add_scaled(walk.power, problem.demand[user, station], response[station])
        walk.load[station] += 1
    return True


@lean_kernel
def tabu_search(
    problem: Problem, choices: Indices, walk: Walk, stride: float, least_peak: float, draws: Vector
) -> tuple[float, int, bool]:
    """Make a move for each of `draws`, among the stations that `choices[user]` lists.

    Each time that the peak power gets under the cap, the cap falls to `1 - stride` times that peak
    and the patience starts afresh. The walk is over when the patience ends, or at `least_peak`.
    Returns the lowest peak so far, the moves made in this call, and whether it is over.
    """
    return _search(by_reference(problem), choices, by_reference(walk), stride, least_peak, draws)


@step
def _search(
    problem: Problem, choices: Indices, walk: Walk, stride: float, least_peak: float, draws: Vector
) -> tuple[float, int, bool]:
    state, weight = walk.state, walk.weight
    if state[_MADE] < 0:
        state[_MADE] = 0
        if not _begin(problem, walk):
            return np.inf, 0, True
    for made in range(len(draws)):
        peak, crowded = 0.0, False
        for station in range(len(weight)):
            peak = walk.power[station] if walk.power[station] > peak else peak
            crowded |= walk.load[station] > problem.max_users[station]
        if peak < state[_LOWEST] and not crowded:
            state[_LOWEST] = peak
            for user in range(len(walk.best)):
                walk.best[user] = walk.association[user]
            if peak <= state[_CAP]:
                state[_CAP], state[_SUCCEEDED] = peak * (1.0 - stride), state[_MADE]
        if state[_LOWEST] <= least_peak or state[_MADE] >= state[_SUCCEEDED] + state[_PATIENCE]:
            return state[_LOWEST], made, True
        now, cap, excess = int(state[_MADE]), state[_CAP], 0.0
        state[_MADE] += 1
        for station in range(len(weight)):
            excess += weight[station] * max(walk.power[station] - cap, 0.0)
        user, station, added = _best_move(problem, walk, choices, now)
        if user >= 0:
            _move(problem, walk, user, station)
            walk.barred_until[user] = now + _TENURE + int(draws[made] * _TENURE_SPREAD)
        if added > -_STALLED * excess or user < 0:
            for station in range(len(weight)):
                if walk.power[station] > cap or walk.load[station] > problem.max_users[station]:
                    weight[station] *= _GROWTH + _GROWTH_SPREAD * draws[made]
                    weight[station] = weight[station] if weight[station] < _HEAVIEST else 1.0
                else:
                    weight[station] = 1.0 + (weight[station] - 1.0) * _DECAY
    return state[_LOWEST], len(draws), False
