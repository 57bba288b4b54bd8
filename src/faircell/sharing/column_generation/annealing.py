"""Search for slots of a high value: the sum, over the users served, of weight times rate.

A move changes one station's step. The stations that hear it then choose again among the users
whom nobody else serves, so every state is a real slot.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from faircell.core.rows import Rows
from faircell.runtime.jit import gate
from faircell.runtime.jit.compiler import Indices, Vector, as_index, lean_kernel, step
from faircell.sharing.parameters import EXACT

Steps = NDArray[np.uint8]
_NOBODY = -1
_FREE, _ANY, _OUTBID = range(3)  # whom a station may choose
_LINEAR_SINR = 1e-6


class AnnealingState(NamedTuple):
    """The links that matter, and one slot in the making."""

    heard: Rows  # as in `Air`, without the faintest
    shortlist: Rows  # a row for each station: the receivers that it might serve, with the signal
    neighbours: Rows  # a row for each station: those that its step or its choice of user can affect
    noise: Vector
    user: Indices  # for each entry of the shortlist, and for one more that idle stations choose
    levels: Vector  # the power at each step; step 0 is silence
    random: Indices
    step: Steps  # for each station
    total: Vector  # all that each receiver hears
    worth: Vector  # for each entry of the shortlist, the weight of its user
    server: Indices  # for each user, and for that of idle stations
    chosen: Indices  # for each station, its entry of the shortlist
    value: Vector  # for each station, weight times rate in nats
    old_chosen: Indices
    old_value: Vector
    evicted: Indices  # one number: the station that lost its user to the latest choice


@step
def uniform(random: Indices) -> float:
    """The next number in (0, 1), from the state in `random[0]` (Lehmer's generator)."""
    random[0] = random[0] * 48271 % 2147483647
    return random[0] / 2147483647


@step
def _choose(search: AnnealingState, station: int, mode: int) -> float:
    """Let a station serve the best user that this mode allows it, and return the value."""
    if search.server[search.user[search.chosen[station]]] == station:
        search.server[search.user[search.chosen[station]]] = _NOBODY
    best, chosen = 0.0, len(search.worth)
    power, links = search.levels[search.step[station]], search.shortlist
    for entry in range(links.start[station], links.start[station + 1] if power > 0 else 0):
        receiver, own = links.column[entry], power * links.value[entry]
        others = max(search.total[receiver] - own, search.noise[receiver])
        worth = search.worth[entry]
        # log(1 + x) is at most x (6 + x) / (6 + 4 x), which spares most of the logarithms.
        if worth * own * (6 * others + own) > best * others * (6 * others + 4 * own):
            sinr, user = own / others, search.user[entry]
            value = worth * (math.log(1 + sinr) if sinr > _LINEAR_SINR else sinr)
            rival = search.server[user]
            is_free = (
                rival == _NOBODY
                or mode == _ANY
                or (mode == _OUTBID and value > search.value[rival])
            )
            if value > best and is_free:
                best, chosen = value, entry
    search.chosen[station], search.value[station] = chosen, best
    search.evicted[0] = search.server[search.user[chosen]] if best else _NOBODY
    search.server[search.user[chosen]] = station
    return best


@step
def _set_step(search: AnnealingState, station: int, new: int) -> None:
    change, heard = search.levels[new] - search.levels[search.step[station]], search.heard
    search.step[station] = new
    for entry in range(heard.start[station], heard.start[station + 1]):
        search.total[heard.column[entry]] += change * heard.value[entry]


@step
def _move(search: AnnealingState, station: int, new: int, loss: float, fee: float) -> float:
    """Change a station's step, and return the gain. It may lose `loss` times its own value.

    It must also earn the `fee` for being on air.
    """
    old, rows = as_index(search.step[station]), search.neighbours
    near = rows.column[rows.start[station] : rows.start[station + 1]]
    search.old_chosen[station] = search.chosen[station]
    search.old_value[station] = search.value[station]
    _set_step(search, station, new)
    gain = (
        _choose(
            search, station, as_index(_ANY if uniform(search.random) < EXACT.stealing else _FREE)
        )
        - search.old_value[station]
    )
    for other in near:
        if search.step[other] and other != station:
            search.old_chosen[other] = search.chosen[other]
            search.old_value[other] = search.value[other]
            gain += _choose(search, as_index(other), as_index(_FREE)) - search.old_value[other]
    own = max(search.value[station], search.old_value[station])
    if gain + loss * own > fee * (search.levels[new] - search.levels[old]):
        return gain
    for other in near:
        search.server[search.user[search.chosen[other]]] = _NOBODY
    for other in near:
        if search.step[other] or other == station:
            search.chosen[other] = search.old_chosen[other]
            search.value[other] = search.old_value[other]
            search.server[search.user[search.chosen[other]]] = other
    _set_step(search, station, old)
    return 0.0


@step
def _start(search: AnnealingState, pattern: Steps) -> float:
    for receiver in range(len(search.total)):
        search.total[receiver] = search.noise[receiver]
    for user in range(len(search.server)):
        search.server[user] = _NOBODY
    for station in range(len(pattern)):
        search.step[station], search.chosen[station] = 0, len(search.worth)
        if pattern[station]:
            _set_step(search, station, as_index(pattern[station]))
    value = 0.0
    for station in range(len(pattern)):
        search.evicted[0] = station
        while search.evicted[0] != _NOBODY:
            _choose(search, search.evicted[0], as_index(_OUTBID))
    for station in range(len(pattern)):
        value += search.value[station]
    return value


@lean_kernel
def anneal(state: AnnealingState, patterns: Steps, sweeps: int, heat: float, fee: float) -> None:
    """Replace each pattern by the best one met in some sweeps over the stations.

    Two things fall to 0 as the sweeps pass. `heat` is the temperature, as a share of the moved
    station's value. A fee for being on air, drawn up to `fee` times a station's mean value, leads
    to sparse patterns, which single moves seldom reach. The state is left at the last slot.
    """
    search = gate.by_reference(state)
    steps, start = len(search.levels), search.shortlist.start
    for row in range(len(patterns)):
        pattern = patterns[row]
        value, best = _start(search, pattern), 0.0
        first_fee = fee * uniform(search.random) ** 2 * value / len(pattern)
        for sweep in range(sweeps):
            left = max(0, sweeps - 2 - sweep) / sweeps
            for station in range(len(pattern)):
                if start[station] < start[station + 1]:
                    other = 1 + int(uniform(search.random) * (steps - 1))
                    loss = -heat * left * math.log(uniform(search.random)) if heat else 0.0
                    new = (search.step[station] + other) % steps
                    value += _move(search, station, new, loss, first_fee * left**2)
            if value > best:
                best = value
                for station in range(len(pattern)):
                    pattern[station] = search.step[station]
