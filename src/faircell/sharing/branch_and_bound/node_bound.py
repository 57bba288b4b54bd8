"""A bound on the value of every slot of a node. docs/proofs.md derives each step.

A station is *fixed* at a step, or *open*: at its top step or any lower one. Let `z` be 1 for an
open station at its top. A link's value lies below its chord in the interference, so a station's is
below `value[station] - sum over the open others of harm[station, other] * z[other]`.

The checker repeats these steps, so all of them must be continuous: no choice may hang on a tie.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from faircell.runtime.jit.compiler import Indices, Mask, Matrix, Vector, step, vector_step

# These are part of the proof's definition.
_RETIRING, _PRICE_CAUTION, _PRICE_RISE, _PAIR_ROUNDS = 0.9137, 2.0, 0.25, 3
_TINY = 1e-200
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_LOG_2 = 0.6931471805599453


class Group(NamedTuple):
    """The links of some stations, sorted by station, and numbered afresh like their users."""

    start: Indices
    user: NDArray[np.uint32]
    worth: Vector  # the user's weight, for each nat
    multiplier: Vector  # the user's price outside the tree
    signal: Vector
    noise: Vector
    heard: Matrix  # [link, station]; 0 for the link's own
    levels: Vector


class Nodes(NamedTuple):
    """The nodes on the path from the root, a row each, and room to bound the last."""

    top: Indices  # [depth, station]
    fixed: Mask  # [depth, station]
    start: Indices  # [depth, station + 1], among the links that are not retired
    link: NDArray[np.uint32]  # [depth, place]
    base: Matrix  # [depth, place]: the noise and the fixed stations' interference
    rest: Matrix  # [depth, station]: no retired link is worth more
    price: Matrix  # [depth, user]
    open: NDArray[np.uint32]  # the open stations
    open_power: Vector
    share: Matrix  # [place, open station]: its interference
    spread: Vector  # for each place, the sum of those
    high: Vector  # for each place, its value if all open others are silent
    low: Vector  # if they are all at their top
    lower: Vector  # as `high`, one step further down
    bid: Vector  # for each user, the highest
    second_bid: Vector
    value: Vector  # for each station
    harm: Matrix  # [station, open station]
    pairs: Matrix  # [open, open]
    gain: Vector  # for each open station, what its top step may still add
    portion: Vector
    paid: Vector
    urgency: Vector  # for each open station: the largest is branched on


@vector_step
def to_values(sinr: Vector, count: int) -> None:
    """Replace these by log(1 + sinr), to 13 digits, in a way that vectorises."""
    for place in range(count):
        x = sinr[place]
        halvings = (np.float64(1.0 + x).view(np.int64) - _ROOT_HALF_BITS) >> 52
        scale = np.int64((1023 + halvings) << 52).view(np.float64)
        z = (x if halvings == 0 else 1.0 + x - scale) / (1.0 + x + scale)
        s = z * z
        tail = 1 / 9 + s * (1 / 11 + s * (1 / 13 + s * (1 / 15 + s / 17)))
        series = 1 + s * (1 / 3 + s * (1 / 5 + s * (1 / 7 + s * tail)))
        sinr[place] = np.int32(halvings) * _LOG_2 + 2 * z * series


@vector_step
def _link_values(group: Group, nodes: Nodes, depth: int, opens: int) -> None:
    start, link, base = nodes.start[depth], nodes.link[depth], nodes.base[depth]
    high, low, lower, stations = nodes.high, nodes.low, nodes.lower, len(start) - 1
    for station in range(stations):
        top = nodes.top[depth, station]
        for place in range(np.uint64(start[station]), np.uint64(start[station + 1])):
            heard, share, spread = group.heard[link[place]], nodes.share[place], _TINY
            for other in range(opens):
                share[other] = nodes.open_power[other] * heard[nodes.open[other]]
                spread += share[other]
            signal, nodes.spread[place] = group.signal[link[place]], spread
            high[place] = group.levels[top] * signal / base[place]
            low[place] = group.levels[top] * signal / (base[place] + spread)
            if len(group.levels) > 2:
                lower[place] = group.levels[top - 1] * signal / base[place]
    to_values(high, start[stations])
    to_values(low, start[stations])
    if len(group.levels) > 2:
        to_values(lower, start[stations])
    for place in range(np.uint64(start[stations])):
        worth, multiplier = group.worth[link[place]], group.multiplier[link[place]]
        high[place], low[place] = worth * high[place] - multiplier, worth * low[place] - multiplier
        lower[place] = worth * lower[place] - multiplier if len(group.levels) > 2 else 0.0


@step
def _reprice(group: Group, nodes: Nodes, depth: int) -> float:
    """Price each user a little above its second highest bid, and return the sum of the prices."""
    start, link, price = nodes.start[depth], nodes.link[depth], nodes.price[depth]
    for user in range(len(price)):
        nodes.bid[user] = nodes.second_bid[user] = 0.0
    for station in range(len(start) - 1):
        best = second = nodes.rest[depth, station]
        for place in range(np.uint64(start[station]), np.uint64(start[station + 1])):
            net = nodes.high[place] - price[group.user[link[place]]]
            best, second = max(best, net), max(second, min(best, net))
        for place in range(np.uint64(start[station]), np.uint64(start[station + 1])):
            user = group.user[link[place]]
            bid = nodes.high[place] - (second if nodes.high[place] - price[user] >= best else best)
            nodes.second_bid[user] = max(nodes.second_bid[user], min(nodes.bid[user], bid))
            nodes.bid[user] = max(nodes.bid[user], bid)
    total = 0.0
    for user in range(len(price)):
        second = nodes.second_bid[user]
        price[user] = min(second * (1 + _PRICE_RISE), (second + nodes.bid[user]) / 2)
        total += price[user]
    return total


@vector_step
def _station_harm(group: Group, nodes: Nodes, depth: int, station: int, opens: int) -> None:
    """Fill a station's `harm`, given its `value`. A retired link has `high` at minus infinity."""
    first, last = np.uint64(nodes.start[depth, station]), np.uint64(nodes.start[depth, station + 1])
    harm, value, high = nodes.harm[station], nodes.value[station], nodes.high
    for other in range(opens):
        harm[other] = value
    for place in range(first, last):
        if high[place] > -np.inf:
            slack, slope, share = value - high[place], nodes.spread[place], nodes.share[place]
            for other in range(opens):
                harm[other] = min(harm[other], slack + slope * share[other])
    for place in range(first, last):
        if high[place] > -np.inf:
            slack, slope, share = value - high[place], nodes.spread[place], nodes.share[place]
            excess = 0.0
            for other in range(opens):
                excess += max(harm[other] - slope * share[other], 0.0)
            if excess > slack:
                cut = 1 - slack / excess
                for other in range(opens):
                    harm[other] -= cut * max(harm[other] - slope * share[other], 0.0)
    slack, excess = value - nodes.rest[depth, station], 0.0
    for other in range(opens):
        excess += harm[other]
    if excess > slack:
        for other in range(opens):
            harm[other] *= slack / excess


@step
def _station_value(group: Group, nodes: Nodes, depth: int, station: int) -> float:
    """Retire links, and fill the station's `value`. Return what it is worth below its top step.

    `high` becomes net of the prices, and `spread` becomes the chord's slope.
    """
    first, last = np.uint64(nodes.start[depth, station]), np.uint64(nodes.start[depth, station + 1])
    link, price, top = nodes.link[depth], nodes.price[depth], nodes.top[depth, station]
    floor, rest, value, below = 0.0, nodes.rest[depth, station], 0.0, 0.0
    for place in range(first, last):
        floor = max(floor, nodes.low[place] - _PRICE_CAUTION * price[group.user[link[place]]])
    floor *= _RETIRING * (
        1.0 if nodes.fixed[depth, station] else group.levels[1] / group.levels[top]
    )
    for place in range(first, last):
        if nodes.high[place] <= floor:
            rest, nodes.high[place] = max(rest, nodes.high[place]), -np.inf
        else:
            nodes.spread[place] = (nodes.high[place] - nodes.low[place]) / nodes.spread[place]
            nodes.high[place] -= price[group.user[link[place]]]
            value = max(value, nodes.high[place])
            below = max(below, nodes.lower[place] - price[group.user[link[place]]])
    nodes.rest[depth, station], nodes.value[station] = rest, max(value, rest)
    return max(below, rest) if top > 1 else 0.0


@vector_step
def _pair_savings(nodes: Nodes, opens: int) -> float:
    """The most that the open stations add, where pairs of them harm each other."""
    gain, portion, paid, total = nodes.gain, nodes.portion, nodes.paid, 0.0
    for one in range(opens):
        row, harm, both = nodes.pairs[one], nodes.harm[nodes.open[one]], 0.0
        for other in range(opens):
            row[other] = harm[other] + nodes.harm[nodes.open[other], one]
            both += row[other]
        nodes.urgency[one] += both
        gain[one] = max(gain[one], 0.0)
    for _ in range(_PAIR_ROUNDS):
        for one in range(opens):
            row, own, wanted = nodes.pairs[one], gain[one], _TINY
            for other in range(opens):
                row[other] = min(row[other], min(own, gain[other]))
                wanted += row[other]
            portion[one] = min(1.0, own / wanted)
        for one in range(opens):
            row, own, spent = nodes.pairs[one], portion[one], 0.0
            for other in range(opens):
                flow = row[other] * min(own, portion[other])
                row[other] -= flow
                spent += flow
            paid[one] = spent
        for one in range(opens):
            gain[one] = max(gain[one] - paid[one], 0.0)
            total += paid[one] / 2
    for one in range(opens):
        total += gain[one]
    return total


@step
def bound_node(group: Group, nodes: Nodes, depth: int, opens: int) -> float:
    """The bound of the node at this depth, whose `open` stations are listed."""
    _link_values(group, nodes, depth, opens)
    total, place = _reprice(group, nodes, depth), 0
    for one in range(opens):
        nodes.gain[one] = nodes.urgency[one] = 0.0
    for station in range(len(nodes.value)):
        if nodes.top[depth, station]:
            below = _station_value(group, nodes, depth, station)
            _station_harm(group, nodes, depth, station, opens)
            if nodes.fixed[depth, station]:
                total += nodes.value[station]
                for one in range(opens):
                    nodes.gain[one] -= nodes.harm[station, one]
                    nodes.urgency[one] += nodes.harm[station, one]
            else:
                total += below
                nodes.harm[station, place] = 0.0
                nodes.gain[place] += nodes.value[station] - below
                nodes.urgency[place] += nodes.value[station]
                place += 1
    return total + _pair_savings(nodes, opens)
