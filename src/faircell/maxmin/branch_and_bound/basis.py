"""The simplex basis of the relaxation, in which a user may draw on several stations.

    maximise s   subject to   sum_n z[n,k] = s + sum_m G[m,k] P[m]    for each user k
                              P[n] = sum_k D[n,k] z[n,k] <= 1,  z >= 0

`s` scales the noise, so a value below 1 rules out the target. Each user has one *key* link, which
is eliminated through its own equation. That leaves N equations and N *slots* for basic variables.
Slot n holds P[n] unless that station is at its budget; then it holds `s`, or an *extra* link of a
user who is split. The duals are a price for each station and an offer for each user.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from faircell.core.gains import add_scaled, dot
from faircell.maxmin.dense import DenseProblem, fill_equations, invert_equations, over_stations
from faircell.runtime import pages
from faircell.runtime.jit.compiler import Indices, Matrix, Vector, as_index, step

# In `slot_user`, and as the user of an entering variable.
POWER, SCALE, NOBODY = map(as_index, (-1, -2, -3))
_EXTRA_ROOM = 1e-11  # in the ratio test, so that a rate of mere rounding never wins


class Basis(NamedTuple):
    """Views of two buffers, so that one copy of each saves or restores the whole basis."""

    reals: Vector
    integers: Indices
    inverse: Matrix  # [slot, equation]
    value: Vector  # [slot]
    price: Vector  # [station]
    surplus: Vector  # [station]: the price of its budget, where it is at it
    offer: Vector  # [user]
    key_demand: Vector  # [user]
    slot_user: Indices
    slot_station: Indices
    key: Indices  # [user]
    extras: Indices  # [user]: how many extra links it has
    # Scratch, outside the buffers.
    column: Vector  # [slot]: the entering variable's, transformed by the inverse
    row: Vector  # [equation]: the row of the inverse that a leaving key link would have
    load: Vector  # [equation]: a column before it is transformed
    power: Vector  # [station]
    power_fall: Vector  # [station]: as the entering variable grows
    price_change: Vector  # [station]: this and the next two as the dropped links' costs rise
    surplus_change: Vector  # [station]
    offer_change: Vector  # [user]
    extra_value: Vector  # [user]: the sum over its extra links
    extra_fall: Vector  # [user]: the same, of the column


def empty_basis(num_stations: int, num_users: int) -> Basis:
    """Allocate a basis."""
    square, stations, users = num_stations**2, num_stations, num_users
    reals = pages.zeros((square + 3 * stations + 2 * users,))
    integers = np.empty(2 * stations + 2 * users, np.int64)
    value, price, surplus = reals[square : square + 3 * stations].reshape(3, stations)
    offer, key_demand = reals[square + 3 * stations :].reshape(2, users)
    slot_user, slot_station = integers[: 2 * stations].reshape(2, stations)
    key, extras = integers[2 * stations :].reshape(2, users)
    inverse = reals[:square].reshape(stations, stations)
    return Basis(
        reals, integers, inverse, value, price, surplus, offer, key_demand, slot_user, slot_station,
        key, extras, *np.empty((7, stations)), *np.empty((3, users)),
    )  # fmt: skip


@step
def start_basis(problem: DenseProblem, basis: Basis, association: Indices) -> bool:
    """The basis of an association, scaled up to its first budget; false if it has no powers."""
    inverse, count = basis.inverse, len(basis.value)
    fill_equations(problem, association, inverse)
    if not invert_equations(inverse, basis.row):
        return False
    load, column = basis.load, basis.column
    for station in range(count):
        load[station], basis.slot_user[station] = 0.0, POWER
    for user in range(len(association)):
        station = association[user]
        basis.key[user], basis.extras[user] = station, 0
        basis.key_demand[user] = problem.demand[user, station]
        load[station] += basis.key_demand[user]
    fullest = as_index(0)
    for station in range(count):
        column[station] = -dot(inverse[station], load)
        fullest = station if column[station] < column[fullest] else fullest
    for station in range(count):
        basis.value[station] = column[station] / column[fullest]
    basis.value[fullest], basis.slot_user[fullest] = -1.0 / column[fullest], SCALE
    _replace_column(basis, fullest)
    return basis.value[fullest] > 0.0


@step
def _replace_column(basis: Basis, slot: int) -> None:
    """Update the inverse for a new variable in this slot, given its transformed column."""
    column, pivot_row = basis.column, basis.inverse[slot]
    scale = 1.0 / column[slot]
    for equation in range(len(column)):
        pivot_row[equation] *= scale
    for other in range(len(column)):
        if other != slot and column[other] != 0.0:
            add_scaled(basis.inverse[other], -column[other], pivot_row)


@step
def fill_powers(basis: Basis) -> float:
    """Fill `basis.power` with every station's power, and return `s`."""
    scale = 0.0
    for slot in range(len(basis.value)):
        basis.power[slot] = basis.value[slot] if basis.slot_user[slot] == POWER else 1.0
        scale = basis.value[slot] if basis.slot_user[slot] == SCALE else scale
    return scale


@step
def sum_of_extras(basis: Basis, user: int, values: Vector) -> float:
    """The sum of these values over the slots of the user's extra links."""
    total = 0.0
    for slot in range(len(values)):
        total += values[slot] if basis.slot_user[slot] == user else 0.0
    return total


@step
def add_key_row(problem: DenseProblem, basis: Basis, user: int, factor: float, row: Vector) -> None:
    """Add `factor` times the row of the inverse that the user's key link would have."""
    for slot in range(len(row)):
        holder = basis.slot_user[slot]
        slope = 1.0 if holder == SCALE else -1.0 if holder == user else 0.0
        slope = problem.gain_by_user[user, slot] if holder == POWER else slope
        if slope != 0.0:
            add_scaled(row, factor * slope, basis.inverse[slot])


@step
def _fill_column(problem: DenseProblem, basis: Basis, user: int, station: int) -> None:
    """How fast each basic variable falls as a link grows, or a station leaves its budget."""
    column = basis.column
    if user == POWER:
        load = basis.load
        for equation in range(len(load)):
            load[equation] = -1.0 if equation == station else 0.0
        for other in range(len(basis.key)):
            load[basis.key[other]] += problem.gain[station, other] * basis.key_demand[other]
        for slot in range(len(column)):
            column[slot] = dot(basis.inverse[slot], load)
    else:
        key, leaves, joins = basis.key[user], basis.key_demand[user], problem.demand[user, station]
        for slot in range(len(column)):
            column[slot] = leaves * basis.inverse[slot, key] - joins * basis.inverse[slot, station]


@step
def _sum_extras(basis: Basis, entering: int) -> None:
    """Fill `extra_value` and `extra_fall` for the split users, and for the entering one."""
    for slot in range(-1, len(basis.value)):
        user = entering if slot < 0 else basis.slot_user[slot]
        if user >= 0:
            basis.extra_value[user] = basis.extra_fall[user] = 0.0
    for slot in range(len(basis.value)):
        user = basis.slot_user[slot]
        if user >= 0:
            basis.extra_value[user] += basis.value[slot]
            basis.extra_fall[user] += basis.column[slot]


@step
def _first_to_block(problem: DenseProblem, basis: Basis, user: int, station: int) -> tuple:
    """The step, and the slot or else the user whose key link stops it, with that link's rate."""
    column, powers, falls = basis.column, basis.power, basis.power_fall
    scale, scale_falls = fill_powers(basis), sum_of_extras(basis, SCALE, column)
    ratio, length, blocking_slot, blocking_user, blocking_rate = np.inf, np.inf, NOBODY, NOBODY, 0.0
    for slot in range(len(column)):
        holder, rate, room = basis.slot_user[slot], column[slot], basis.value[slot]
        falls[slot] = rate if holder == POWER else 0.0
        if holder == POWER:
            room, rate = 1.0 - room, -rate
        room = room if room > 0.0 else 0.0
        if holder != SCALE and room + _EXTRA_ROOM < ratio * rate:
            ratio, length, blocking_slot = (room + _EXTRA_ROOM) / rate, room / rate, slot
    if user == POWER:
        falls[station] = 1.0
    _sum_extras(basis, user)
    for slot in range(-1, len(column)):
        split = user if slot < 0 else basis.slot_user[slot]
        if split < 0 or basis.extra_value[split] == np.inf:
            continue
        rate = scale_falls + over_stations(problem, split, falls) + (split == user)
        rate -= basis.extra_fall[split]
        on_extras, basis.extra_value[split] = basis.extra_value[split], np.inf  # marks it as seen
        if not rate > 0.0:
            continue
        heard = scale + over_stations(problem, split, powers)
        room, extra = heard - on_extras, _EXTRA_ROOM * heard
        room = room if room > 0.0 else 0.0
        if room + extra < ratio * rate:
            ratio, length = (room + extra) / rate, room / rate
            blocking_slot, blocking_user, blocking_rate = NOBODY, split, rate
    return length, blocking_slot, blocking_user, blocking_rate


@step
def pivot(problem: DenseProblem, basis: Basis, user: int, station: int) -> bool:
    """Bring in a link, or with `user == POWER` a station's power; false if nothing blocks it."""
    column, row = basis.column, basis.row
    _fill_column(problem, basis, user, station)
    length, slot, split, rate = _first_to_block(problem, basis, user, station)
    if not length < np.inf:
        return False
    add_scaled(basis.value, -length, column)
    if split >= 0:
        for equation in range(len(row)):
            row[equation] = 0.0
        add_key_row(problem, basis, split, 1.0, row)
        if split == user:  # the new link takes the key's place, and no slot changes hands
            for other in range(len(column)):
                if column[other] != 0.0:
                    add_scaled(basis.inverse[other], -column[other] / rate, row)
            basis.key[user], basis.key_demand[user] = station, problem.demand[user, station]
            return True
        for other in range(len(column)):  # an extra link becomes the key, and frees its slot
            slot = other if basis.slot_user[other] == split else slot
        if slot < 0:
            return False
        for equation in range(len(row)):
            basis.inverse[slot, equation] = row[equation]
        column[slot], basis.key[split] = rate, basis.slot_station[slot]
        basis.key_demand[split] = problem.demand[split, basis.key[split]]
    if basis.slot_user[slot] == POWER:
        basis.surplus[slot] = 0.0
    else:
        basis.extras[basis.slot_user[slot]] -= 1
    _replace_column(basis, slot)
    if user != POWER:
        basis.value[slot], basis.slot_user[slot], basis.slot_station[slot] = length, user, station
        basis.extras[user] += 1
        return True
    for equation in range(len(row)):  # the power returns to its own slot, and counts upwards
        entered = -basis.inverse[slot, equation]
        basis.inverse[slot, equation] = basis.inverse[station, equation]
        basis.inverse[station, equation] = entered
    basis.value[slot], basis.slot_user[slot] = basis.value[station], basis.slot_user[station]
    basis.slot_station[slot] = basis.slot_station[station]
    basis.value[station], basis.slot_user[station] = 1.0 - length, POWER
    return True
