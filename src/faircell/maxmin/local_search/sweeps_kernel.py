"""Sweeps in which each user in turn takes the station where it costs least, at one target.

A move is priced exactly at its two stations, and everywhere else by the harm of their power. So a
sweep costs a few operations a link, however many stations there are. Powers and prices settle
while users move. A station that stays over its budget grows dear, and soon sheds a user.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from faircell.maxmin.parameters import SWEEPS, TABU
from faircell.runtime.jit.compiler import Indices, Matrix, Vector, lean_kernel, step
from faircell.runtime.jit.gate import by_reference

LEAST_ROOM = 0.02  # 1 less a station's interference with itself: below this, it counts as full
_GOLDEN = 0.618  # spreads one draw over all users and stations
_HEAVIEST, _MOST_HARM = 1e6, 1e9  # where the target is out of reach, both would grow without end


class Heard(NamedTuple):
    """Each user's strongest links, `[user, rank]`."""

    station: NDArray[np.uint32]
    gain: Matrix
    inverse_signal: Matrix  # infinite where the link may not serve
    max_users: Indices


class SweepState(NamedTuple):
    """A station needs `load / (1 - feedback)`, and sends that or its budget."""

    rank: Indices  # [user]: of its station
    barred: Indices  # [user]: sweeps until it may move
    factor: Vector  # [user]: its demand, times its signal gain
    background: Vector  # [user]: the noise, and what it hears over weaker links
    user_load: Vector  # [user]: its part of `load`
    offer: Vector  # [user]: the cost of its hearing a unit more
    users: Indices  # [station]: how many it serves
    load: Vector
    feedback: Vector
    power: Vector
    harm: Vector  # the cost of a unit of its power, to other stations
    surplus: Vector  # and to itself
    least_surplus: Vector
    weight: Vector  # the cost of a unit over its budget
    least_weight: float  # where the mean surplus is 1
    steepness: float  # of an overload's cost, so that a dear station does not swamp a cheap one
    period: int  # one sweep in so many takes all users; the others, those of overloaded stations


@step
def _needed(load: float, feedback: float) -> float:
    return max(load, 0.0) / max(1.0 - feedback, LEAST_ROOM)


@step
def _excess(state: SweepState, need: float) -> float:
    return (need - 1.0) * (1.0 + state.steepness * (need - 1.0)) if need > 1.0 else 0.0


@lean_kernel
def sweep(heard: Heard, state: SweepState, least_saving: float, draws: Vector) -> tuple[float, int]:
    """One sweep for each draw, or until no station is over its budget or limit.

    A user moves only to save this share of its cost. Returns the peak need, and the sweeps made.
    """
    return _sweep(by_reference(heard), by_reference(state), least_saving, draws)


@step
def _sweep(
    heard: Heard, state: SweepState, least_saving: float, draws: Vector
) -> tuple[float, int]:
    stations, gains, inverse_signal = heard.station, heard.gain, heard.inverse_signal
    load = state.load
    feedback = state.feedback
    power = state.power
    harm = state.harm
    users = state.users
    peak, links = np.inf, stations.shape[1]
    for now in range(len(draws)):
        for user in range(len(state.rank)):
            rank, others = state.rank[user], state.background[user]
            if now % state.period and power[stations[user, rank]] < 1.0:
                continue
            for other in range(links):
                others += gains[user, other] * power[stations[user, other]]
            own, gain = stations[user, rank], gains[user, rank]
            others -= gain * power[own]
            demand = state.factor[user] * inverse_signal[user, rank]
            need = _needed(load[own] - state.user_load[user] + demand * others, feedback[own])
            load[own] -= state.user_load[user]
            feedback[own] -= demand * gain
            users[own] -= 1
            state.barred[user] -= 1
            if state.barred[user] < 0:
                left = _needed(load[own], feedback[own])
                all_heard = others + gain * min(left, 1.0)
                best = _cheapest(heard, state, user, all_heard, need, left, least_saving)
                if best != rank:
                    state.rank[user], power[own] = best, min(left, 1.0)
                    state.barred[user] = 1 + int(TABU.tenure_spread * _spread(draws[now], user))
                    harm[own] += gain * state.offer[user]
                    own, gain = stations[user, best], gains[user, best]
                    harm[own] = max(harm[own] - gain * state.offer[user], 0.0)
                    demand = state.factor[user] * inverse_signal[user, best]
                    others = all_heard - gain * power[own]
            state.user_load[user] = demand * others
            load[own] += demand * others
            feedback[own] += demand * gain
            users[own] += 1
            power[own] = min(_needed(load[own], feedback[own]), 1.0)
            kept = harm[own]
            change = (
                _needed(demand * (kept + state.surplus[own]), feedback[own]) - state.offer[user]
            )
            state.offer[user] += change
            for other in range(links):
                harm[stations[user, other]] += gains[user, other] * change
            harm[own] = kept
        peak = _reweigh(state, heard.max_users, draws[now])
        if peak <= 1.0 and now >= SWEEPS.fewest and now % state.period == 0:
            return peak, now + 1
    return peak, len(draws)


@step
def _spread(draw: float, index: int) -> float:
    shifted = draw + index * _GOLDEN
    return shifted - int(shifted)


@step
def _cheapest(
    heard: Heard,
    state: SweepState,
    user: int,
    all_heard: float,
    need: float,
    left: float,
    least: float,
) -> int:
    """The rank of a user's best station. Its own needs `need` with it, and `left` without."""
    best = present = state.rank[user]
    own = heard.station[user, present]
    relief = (
        _excess(state, need)
        - _excess(state, left)
        + TABU.crowd_cost * (state.users[own] >= heard.max_users[own])
    )
    to_beat = (state.harm[own] + state.surplus[own]) * (need - left) + state.weight[own] * relief
    to_beat *= 1.0 - least
    for rank in range(min(heard.station.shape[1], SWEEPS.choices)):
        station, gain = heard.station[user, rank], heard.gain[user, rank]
        demand = state.factor[user] * heard.inverse_signal[user, rank]
        load, feedback = state.load[station], state.feedback[station]
        room = 1.0 - feedback - demand * gain
        if rank != present and room > LEAST_ROOM:
            before = load / (1.0 - feedback)
            after = (load + demand * (all_heard - gain * state.power[station])) / room
            price = (
                max(state.harm[station] - gain * state.offer[user], 0.0) + state.surplus[station]
            )
            crowding = TABU.crowd_cost * (state.users[station] >= heard.max_users[station])
            excess = _excess(state, after) - _excess(state, before) + crowding
            cost = price * (after - before) + state.weight[station] * excess
            if cost < to_beat:
                best, to_beat = rank, cost
    return best


@step
def _reweigh(state: SweepState, max_users: Indices, draw: float) -> float:
    """Move the weights and surpluses, and return the peak need; infinite over a limit on users."""
    peak, weight, surplus = 0.0, state.weight, state.surplus
    for station in range(len(weight)):
        need = _needed(state.load[station], state.feedback[station])
        need = np.inf if state.users[station] > max_users[station] else need
        peak, least = max(peak, need), state.least_surplus[station]
        harm = state.harm[station] = min(max(state.harm[station], 0.0), _MOST_HARM)
        if need > 1.0:
            growth = 1.0 + SWEEPS.weight_growth * (0.5 + _spread(draw, station))
            weight[station] = min(weight[station] * growth, _HEAVIEST)
            surplus[station] += SWEEPS.surplus_growth * weight[station]
        else:
            weight[station] += SWEEPS.weight_decay * (
                0.5 * harm + least + state.least_weight - weight[station]
            )
        surplus[station] += SWEEPS.surplus_decay * (least - surplus[station])
    return peak
