"""Tabu search for an association that reaches one target, and then for ever lower peak powers.

It lowers `sum(weight * max(P - cap, 0) + cost * P)`, and the weights of stations that stay over
the cap grow. Moving one user is a rank-one change of the N equations, so with their inverse at
hand a move is priced exactly in O(N). The gradient picks the few moves worth pricing.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from faircell.core.gains import add_scaled, dot
from faircell.maxmin.dense import DenseProblem, fill_equations, invert_equations, over_stations
from faircell.maxmin.parameters import TABU
from faircell.runtime import pages
from faircell.runtime.jit.compiler import Indices, Matrix, Vector, lean_kernel, step, vector_step
from faircell.runtime.jit.gate import by_reference

# Entries of `TabuState.state`: the peak power to get under, and the lowest met; then, in moves,
# those made, when the cap was last met, and how many may follow that.
_CAP, _LOWEST, _MADE, _SUCCEEDED, _PATIENCE = range(5)


class TabuState(NamedTuple):
    """All that a run keeps from one call to the next."""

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


def new_state(start: Indices, cost: Vector, patience: int, precision: type) -> TabuState:
    """A run that `tabu_search` has yet to begin, with its inverse in this type of float."""
    users, stations = len(start), len(cost)
    state = np.array([1.0, np.inf, -1.0, 0.0, patience])
    power, heard_power, weight, base_price, price = np.zeros((5, stations))
    response: Matrix = pages.zeros((stations, stations), precision)
    return TabuState(
        state, start.copy(), start.copy(), np.zeros(users, np.int64), np.empty(users),
        np.zeros(stations, np.int64), response, cost, power, heard_power, weight, base_price, price,
        np.zeros(stations, precision),  # read times 0 before the first move, so it must be finite
    )  # fmt: skip


@step
def start_again(tabu: TabuState, start: Indices, patience: int) -> None:
    """Make this run what `new_state` would."""
    state = tabu.state
    state[_CAP], state[_LOWEST], state[_MADE] = 1.0, np.inf, -1.0
    state[_SUCCEEDED], state[_PATIENCE] = 0.0, patience
    for user in range(len(start)):
        tabu.association[user] = tabu.best[user] = start[user]
        tabu.barred_until[user] = 0
    for station in range(len(tabu.load)):
        tabu.load[station] = 0
        tabu.power[station] = tabu.heard_power[station] = tabu.change[station] = 0.0


@vector_step
def _penalty_after(tabu: TabuState, scale: float) -> float:
    """The objective after adding `scale * change` to the powers."""
    total, cap = 0.0, tabu.state[_CAP]
    for station in range(len(tabu.power)):
        power = tabu.power[station] + scale * tabu.change[station]
        excess = power - cap if power > cap else 0.0
        total += tabu.weight[station] * excess + tabu.cost[station] * power
    return total


@vector_step
def _fill_change(problem: DenseProblem, tabu: TabuState, user: int, station: int) -> float:
    """Fill the move's direction; return 1 - its feedback, which must stay positive."""
    old = tabu.association[user]
    rounded = tabu.change.dtype.type
    leaves, joins = rounded(problem.demand[user, old]), rounded(problem.demand[user, station])
    before, after, gain = tabu.response[old], tabu.response[station], problem.gain_by_user[user]
    feedback = 0.0
    for other in range(len(gain)):
        change = joins * after[other] - leaves * before[other]
        tabu.change[other] = change
        feedback += change * gain[other]
    return 1.0 - feedback


@step
def _move(problem: DenseProblem, tabu: TabuState, user: int, station: int) -> None:
    damping = _fill_change(problem, tabu, user, station)
    add_scaled(tabu.power, (1.0 + over_stations(problem, user, tabu.power)) / damping, tabu.change)
    change_cost = dot(tabu.change, tabu.cost)
    for other in range(len(tabu.power)):
        coupling = over_stations(problem, user, tabu.response[other]) / damping
        if coupling != 0.0:
            add_scaled(tabu.response[other], coupling, tabu.change)
            tabu.base_price[other] += coupling * change_cost
    tabu.load[tabu.association[user]] -= 1
    tabu.load[station] += 1
    tabu.association[user] = station


@step
def _fill_slopes(problem: DenseProblem, tabu: TabuState) -> None:
    """The prices, and what the users hear. Few stations are over the cap, or change much."""
    for station in range(len(tabu.power)):
        tabu.price[station] = tabu.base_price[station]
    for station in range(len(tabu.power)):
        power, known = tabu.power[station], tabu.heard_power[station]
        if power > tabu.state[_CAP]:
            for other in range(len(tabu.power)):
                tabu.price[other] += tabu.weight[station] * tabu.response[other, station]
        if abs(power - known) > TABU.stale * known + 1e-12:
            add_scaled(tabu.heard, power - known, problem.gain[station])
            tabu.heard_power[station] = power


@step
def _best_move(
    problem: DenseProblem, tabu: TabuState, choices: Indices, now: int
) -> tuple[int, int, float]:
    """The best move that is not barred, and what it adds to the objective."""
    _fill_slopes(problem, tabu)
    present = _penalty_after(tabu, 0.0)
    best_user, best_station, best = -1, -1, 0.0
    for user in range(len(tabu.association)):
        if tabu.barred_until[user] > now:
            continue
        old, heard = tabu.association[user], 0.0
        paid = tabu.price[old] * problem.demand[user, old]
        relief = TABU.crowd_cost * tabu.weight[old] * (tabu.load[old] > problem.max_users[old])
        for rank in range(choices.shape[1]):
            station = choices[user, rank]
            slope = tabu.price[station] * problem.demand[user, station] - paid
            if station == old or not (slope < 0.0 or (relief > 0.0 and slope < np.inf)):
                continue
            full = tabu.load[station] >= problem.max_users[station]
            crowding = TABU.crowd_cost * tabu.weight[station] * full - relief
            # The objective is convex in the powers, so its slope is nearly a lower bound.
            if slope * tabu.heard[user] + crowding >= best:
                continue
            if heard == 0.0:
                heard = 1.0 + over_stations(problem, user, tabu.power)
            damping = _fill_change(problem, tabu, user, station)
            if damping > TABU.least_damping:
                added = _penalty_after(tabu, heard / damping) - present + crowding
                if added < best:
                    best_user, best_station, best = user, station, added
    return best_user, best_station, best


@step
def _begin(problem: DenseProblem, tabu: TabuState) -> bool:
    """Solve the start's equations; false if it cannot reach the target at any power."""
    response = tabu.response
    fill_equations(problem, tabu.association, response)
    if not invert_equations(response, tabu.change):
        return False
    for station in range(len(response)):
        for other in range(station):
            swapped = response[station, other]
            response[station, other], response[other, station] = response[other, station], swapped
    for station in range(len(response)):
        tabu.weight[station], tabu.base_price[station] = 1.0, dot(response[station], tabu.cost)
    for user in range(len(tabu.association)):
        station, tabu.heard[user] = tabu.association[user], 1.0
        add_scaled(tabu.power, problem.demand[user, station], response[station])
        tabu.load[station] += 1
    return True


@lean_kernel
def tabu_search(
    problem: DenseProblem,
    choices: Indices,
    tabu: TabuState,
    stride: float,
    least_peak: float,
    draws: Vector,
) -> tuple[float, int, bool]:
    """Make a move for each of `draws`, among the stations that `choices[user]` lists.

    Each time that the peak power gets under the cap, the cap falls to `1 - stride` times that peak
    and the patience starts afresh. The run is over when the patience ends, or at `least_peak`.
    Returns the lowest peak so far, the moves made in this call, and whether it is over.
    """
    return make_moves(by_reference(problem), choices, by_reference(tabu), stride, least_peak, draws)


@step
def make_moves(
    problem: DenseProblem,
    choices: Indices,
    tabu: TabuState,
    stride: float,
    least_peak: float,
    draws: Vector,
) -> tuple[float, int, bool]:
    """`tabu_search`, for other kernels."""
    state, weight = tabu.state, tabu.weight
    if state[_MADE] < 0:
        state[_MADE] = 0
        if not _begin(problem, tabu):
            return np.inf, 0, True
    for made in range(len(draws)):
        peak, crowded = 0.0, False
        for station in range(len(weight)):
            peak = tabu.power[station] if tabu.power[station] > peak else peak
            crowded |= tabu.load[station] > problem.max_users[station]
        if peak < state[_LOWEST] and not crowded:
            state[_LOWEST] = peak
            for user in range(len(tabu.best)):
                tabu.best[user] = tabu.association[user]
            if peak <= state[_CAP]:
                state[_CAP], state[_SUCCEEDED] = peak * (1.0 - stride), state[_MADE]
        if state[_LOWEST] <= least_peak or state[_MADE] >= state[_SUCCEEDED] + state[_PATIENCE]:
            return state[_LOWEST], made, True
        now, cap, excess = int(state[_MADE]), state[_CAP], 0.0
        state[_MADE] += 1
        for station in range(len(weight)):
            excess += weight[station] * max(tabu.power[station] - cap, 0.0)
        user, station, added = _best_move(problem, tabu, choices, now)
        if user >= 0:
            _move(problem, tabu, user, station)
            tabu.barred_until[user] = now + TABU.tenure + int(draws[made] * TABU.tenure_spread)
        if added > -TABU.stalled * excess or user < 0:
            for station in range(len(weight)):
                if tabu.power[station] > cap or tabu.load[station] > problem.max_users[station]:
                    weight[station] *= TABU.weight_growth + TABU.growth_spread * draws[made]
                    weight[station] = weight[station] if weight[station] < TABU.heaviest else 1.0
                else:
                    weight[station] = 1.0 + (weight[station] - 1.0) * TABU.weight_decay
    return state[_LOWEST], len(draws), False
