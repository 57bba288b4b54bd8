"""Sweeps in which each user in turn takes the station where it costs least, at one target.

A move is priced exactly at its two stations, and everywhere else by the harm of their power. So a
sweep costs a few operations a link, however many stations there are. Powers and prices settle
while users move. A station that stays over its budget grows dear, and soon sheds a user.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from faircell.runtime.jit.compiler import Indices, Matrix, Vector, lean_kernel, step
from faircell.runtime.jit.gate import by_reference

_CHOICES = 12  # of a user's links, that it may move to
LEAST_ROOM = 0.02  # 1 less a station's interference with itself: below this, it counts as full
_CROWD_COST = 0.3  # one user over a station's limit counts as this much power over its budget
_TENURE_SPREAD = 4.0  # sweeps for which a moved user stays, beyond one; random, against cycles
_GOLDEN = 0.618  # spreads one draw over all users and stations
# In one sweep, by these shares: an overloaded station's weight grows, and its surplus by its
# weight; other weights fall back towards half the harm, and every surplus towards its least.
_GROWTH, _SURPLUS_GROWTH, _DECAY, _SURPLUS_DECAY = 0.125, 0.0012, 0.002, 0.0016
_HEAVIEST, _MOST_HARM = 1e6, 1e9  # where the target is out of reach, both would grow without end
_FEWEST_SWEEPS = 4  # before the powers are believed


class Heard(NamedTuple):
    """Each user's strongest links, `[user, rank]`."""

    station: NDArray[np.uint32]
    gain: Matrix
    inverse_signal: Matrix  # infinite where the link may not serve
    max_users: Indices


class Walk(NamedTuple):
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
def _excess(walk: Walk, need: float) -> float:
    return (need - 1.0) * (1.0 + walk.steepness * (need - 1.0)) if need > 1.0 else 0.0


@lean_kernel
def sweep(heard: Heard, walk: Walk, least_saving: float, draws: Vector) -> tuple[float, int]:
    """One sweep for each draw, or until no station is over its budget or limit.

    A user moves only to save this share of its cost. Returns the peak need, and the sweeps made.
    """
    return _sweep(by_reference(heard), by_reference(walk), least_saving, draws)


@step
def _sweep(heard: Heard, walk: Walk, least_saving: float, draws: Vector) -> tuple[float, int]:
    stations, gains, inverse_signal = heard.station, heard.gain, heard.inverse_signal
    load, feedback, power, harm, users = walk.load, walk.feedback, walk.power, walk.harm, walk.users
    peak, links = np.inf, stations.shape[1]
    for now in range(len(draws)):
        for user in range(len(walk.rank)):
            rank, others = walk.rank[user], walk.background[user]
            if now % walk.period and power[stations[user, rank]] < 1.0:
                continue
            for other in range(links):
                others += gains[user, other] * power[stations[user, other]]
            own, gain = stations[user, rank], gains[user, rank]
            others -= gain * power[own]
            demand = walk.factor[user] * inverse_signal[user, rank]
            need = _needed(load[own] - walk.user_load[user] + demand * others, feedback[own])
            load[own] -= walk.user_load[user]
            feedback[own] -= demand * gain
            users[own] -= 1
            walk.barred[user] -= 1
            if walk.barred[user] < 0:
                left = _needed(load[own], feedback[own])
                all_heard = others + gain * min(left, 1.0)
                best = _cheapest(heard, walk, user, all_heard, need, left, least_saving)
                if best != rank:
                    walk.rank[user], power[own] = best, min(left, 1.0)
                    walk.barred[user] = 1 + int(_TENURE_SPREAD * _spread(draws[now], user))
                    harm[own] += gain * walk.offer[user]
                    own, gain = stations[user, best], gains[user, best]
                    harm[own] = max(harm[own] - gain * walk.offer[user], 0.0)
                    demand = walk.factor[user] * inverse_signal[user, best]
                    others = all_heard - gain * power[own]
            walk.user_load[user] = demand * others
            load[own] += demand * others
            feedback[own] += demand * gain
            users[own] += 1
            power[own] = min(_needed(load[own], feedback[own]), 1.0)
            kept = harm[own]
            change = _needed(demand * (kept + walk.surplus[own]), feedback[own]) - walk.offer[user]
            walk.offer[user] += change
            for other in range(links):
                harm[stations[user, other]] += gains[user, other] * change
            harm[own] = kept
        peak = _reweigh(walk, heard.max_users, draws[now])
        if peak <= 1.0 and now >= _FEWEST_SWEEPS and now % walk.period == 0:
            return peak, now + 1
    return peak, len(draws)


@step
def _spread(draw: float, index: int) -> float:
    shifted = draw + index * _GOLDEN
    return shifted - int(shifted)


@step
def _cheapest(
    heard: Heard, walk: Walk, user: int, all_heard: float, need: float, left: float, least: float
) -> int:
    """The rank of a user's best station. Its own needs `need` with it, and `left` without."""
    best = present = walk.rank[user]
    own = heard.station[user, present]
    relief = (
        _excess(walk, need)
        - _excess(walk, left)
        + _CROWD_COST * (walk.users[own] >= heard.max_users[own])
    )
    to_beat = (walk.harm[own] + walk.surplus[own]) * (need - left) + walk.weight[own] * relief
    to_beat *= 1.0 - least
    for rank in range(min(heard.station.shape[1], _CHOICES)):
        station, gain = heard.station[user, rank], heard.gain[user, rank]
        demand = walk.factor[user] * heard.inverse_signal[user, rank]
        load, feedback = walk.load[station], walk.feedback[station]
        room = 1.0 - feedback - demand * gain
        if rank != present and room > LEAST_ROOM:
            before = load / (1.0 - feedback)
            after = (load + demand * (all_heard - gain * walk.power[station])) / room
            price = max(walk.harm[station] - gain * walk.offer[user], 0.0) + walk.surplus[station]
            crowding = _CROWD_COST * (walk.users[station] >= heard.max_users[station])
            excess = _excess(walk, after) - _excess(walk, before) + crowding
            cost = price * (after - before) + walk.weight[station] * excess
            if cost < to_beat:
                best, to_beat = rank, cost
    return best


@step
def _reweigh(walk: Walk, max_users: Indices, draw: float) -> float:
    """Move the weights and surpluses, and return the peak need; infinite over a limit on users."""
    peak, weight, surplus = 0.0, walk.weight, walk.surplus
    for station in range(len(weight)):
        need = _needed(walk.load[station], walk.feedback[station])
        need = np.inf if walk.users[station] > max_users[station] else need
        peak, least = max(peak, need), walk.least_surplus[station]
        harm = walk.harm[station] = min(max(walk.harm[station], 0.0), _MOST_HARM)
        if need > 1.0:
            growth = 1.0 + _GROWTH * (0.5 + _spread(draw, station))
            weight[station] = min(weight[station] * growth, _HEAVIEST)
            surplus[station] += _SURPLUS_GROWTH * weight[station]
        else:
            weight[station] += _DECAY * (0.5 * harm + least + walk.least_weight - weight[station])
        surplus[station] += _SURPLUS_DECAY * (least - surplus[station])
    return peak
