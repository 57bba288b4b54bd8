"""Replay the tree of one group of stations. It is compiled, since trees have millions of nodes.

A link's value is worth * log(1 + SINR) - multiplier. The tree proves that the values of the links
in one slot never sum to more than a limit. docs/proofs.md derives each step. This file uses
nothing of the solver's, not even its way of compiling.
"""

from __future__ import annotations

from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np

from faircell.runtime.clock import loading

# These are part of a certificate's meaning: its prices are recomputed with them.
RETIRING, PRICE_CAUTION, PRICE_RISE, PAIR_ROUNDS = 0.9137, 2.0, 0.25, 3
PAUSED, PROVED, TOO_HIGH, MALFORMED = range(4)
_TINY = 1e-200
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "nogil": True,
    "fastmath": {"reassoc", "contract"},
}
_inner = numba.njit(**_OPTIONS)


class GroupLinks(NamedTuple):
    """A group's links, sorted by station."""

    station: np.ndarray
    user: np.ndarray
    worth: np.ndarray  # the user's weight, for a rate in nats
    multiplier: np.ndarray
    signal: np.ndarray
    noise: np.ndarray
    heard: np.ndarray  # [link, station], 0 for its own
    levels: np.ndarray  # the power at each step, from silence upwards


class OpenNodes(NamedTuple):
    """The nodes that wait, the next one last."""

    top: np.ndarray  # [node, station]: the highest step of power that it may take
    fixed: np.ndarray  # whether it is at that step; otherwise it is open
    rest: np.ndarray  # the highest value of the links that are retired: no longer looked at
    price: np.ndarray  # [node, user]
    live: np.ndarray  # [node, place]: the links that are not retired
    size: np.ndarray  # [node]: how many those are


@_inner
def _logs(values: np.ndarray) -> None:
    """log(1 + value) in place, by the series of `scaled_links.log_ratio`."""
    for place in range(len(values)):
        x = values[place]
        # The power of 2 that is nearest to 1 + x.
        power = np.float64((1 + x) * 1.4142135623730951).view(np.int64) >> 52
        scale = np.int64(power << 52).view(np.float64)
        z = (x if power == 1023 else (1 + x) - scale) / ((1 + x) + scale)
        s = z * z
        tail = 1 / 11 + s * (1 / 13 + s * (1 / 15 + s * (1 / 17 + s * (1 / 19 + s / 21))))
        series = 1 + s * (1 / 3 + s * (1 / 5 + s * (1 / 7 + s * (1 / 9 + s * tail))))
        values[place] = np.int32(power - 1023) * 0.6931471805599453 + 2 * z * series


@_inner
def _values(
    links: GroupLinks, live: np.ndarray, top: np.ndarray, fixed: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Three values of each link: `high` with the open stations silent, `low` with them at their
    tops, and `lower` as `high` but a step down. Also their interference, and their powers.
    """
    sure, unsure = np.zeros(len(top)), np.zeros(len(top))
    for station in range(len(top)):
        (sure if fixed[station] else unsure)[station] = links.levels[top[station]]
    values, spread, heard = np.empty(3 * len(live)), np.empty(len(live)), links.heard
    for place, link in enumerate(live):
        base, more, step = links.noise[link], _TINY, top[links.station[link]]
        for other in range(len(top)):
            base += sure[other] * heard[link, other]
            more += unsure[other] * heard[link, other]
        own, spread[place] = links.levels[step] * links.signal[link], more
        values[3 * place], values[3 * place + 1] = own / base, own / (base + more)
        values[3 * place + 2] = links.levels[max(step - 1, 0)] * links.signal[link] / base
    _logs(values)
    for place, link in enumerate(live):
        for kind in range(3):
            values[3 * place + kind] = (
                links.worth[link] * values[3 * place + kind] - links.multiplier[link]
            )
    return values, spread, unsure


@_inner
def _update_prices(
    links: GroupLinks, live: np.ndarray, values: np.ndarray, rest: np.ndarray, price: np.ndarray
) -> None:
    """price = min((1 + PRICE_RISE) b2, (b1 + b2) / 2), for a user's two highest bids b1 >= b2."""
    best, second, bids = rest.copy(), rest.copy(), np.zeros((len(price), 2))
    for place, link in enumerate(live):
        station, net = links.station[link], values[3 * place] - price[links.user[link]]
        second[station] = max(second[station], min(best[station], net))
        best[station] = max(best[station], net)
    for place, link in enumerate(live):
        station, user = links.station[link], links.user[link]
        is_best = values[3 * place] - price[user] >= best[station]
        bid = values[3 * place] - (second[station] if is_best else best[station])
        bids[user, 1] = max(bids[user, 1], min(bids[user, 0], bid))
        bids[user, 0] = max(bids[user, 0], bid)
    for user in range(len(price)):
        price[user] = min(bids[user, 1] * (1 + PRICE_RISE), (bids[user, 0] + bids[user, 1]) / 2)


@_inner
def _retire(
    links: GroupLinks, stack: OpenNodes, node: int, values: np.ndarray, spread: np.ndarray
) -> None:
    """Move the links that stay to the front, and raise `rest` to cover the others."""
    live, top, price, rest = stack.live[node], stack.top[node], stack.price[node], stack.rest[node]
    threshold, kept = np.zeros(len(top)), 0
    for place in range(stack.size[node]):
        station, user = links.station[live[place]], links.user[live[place]]
        threshold[station] = max(
            threshold[station], values[3 * place + 1] - PRICE_CAUTION * price[user]
        )
    for station in range(len(top)):
        is_settled = stack.fixed[node, station] or top[station] == 0
        threshold[station] *= RETIRING * (
            1.0 if is_settled else links.levels[1] / links.levels[top[station]]
        )
    for place in range(stack.size[node]):
        station = links.station[live[place]]
        if values[3 * place] <= threshold[station]:
            rest[station] = max(rest[station], values[3 * place])
        else:
            live[kept], spread[kept] = live[place], spread[place]
            for kind in range(3):
                values[3 * kept + kind] = values[3 * place + kind]
            kept += 1
    stack.size[node] = kept


@_inner
def _bound(
    links: GroupLinks,
    stack: OpenNodes,
    node: int,
    values: np.ndarray,
    spread: np.ndarray,
    unsure: np.ndarray,
) -> float:
    """slot <= sum(price) + sum_n (value[n] - sum_m harm[n, m] z[m]), at its largest over z.

    z[m] is 1 if the open station m is at its top. value[n] is the station's best `high - price`.
    A rate is convex in the interference, so its chord gives the least harm that m does to n.
    """
    live, top, price, rest = (
        stack.live[node, : stack.size[node]],
        stack.top[node],
        stack.price[node],
        stack.rest[node],
    )
    stations, total, heard = len(top), 0.0, links.heard
    value, below, harm = rest.copy(), rest.copy(), np.empty((stations, stations))
    for place, link in enumerate(live):
        station, paid = links.station[link], price[links.user[link]]
        value[station] = max(value[station], values[3 * place] - paid)
        below[station] = max(below[station], values[3 * place + 2] - paid)
    for station in range(stations):
        for other in range(stations):
            harm[station, other] = value[station] if unsure[other] > 0 else 0.0
    for is_first in (True, False):
        for place, link in enumerate(live):
            station, excess = links.station[link], 0.0
            slack = max(value[station] - (values[3 * place] - price[links.user[link]]), 0.0)
            slope = max(values[3 * place] - values[3 * place + 1], 0.0) / spread[place]
            if is_first:
                for other in range(stations):
                    chord = slope * (unsure[other] * heard[link, other])
                    harm[station, other] = min(harm[station, other], slack + chord)
                continue
            for other in range(stations):
                excess += max(
                    harm[station, other] - slope * (unsure[other] * heard[link, other]), 0.0
                )
            for other in range(stations if excess > slack else 0):
                over = max(harm[station, other] - slope * (unsure[other] * heard[link, other]), 0.0)
                harm[station, other] -= over * (1 - slack / excess)
    gain, opens, count = np.zeros(stations), np.empty(stations, np.int64), 0
    for station in range(stations):
        slack, excess = value[station] - rest[station], 0.0
        for other in range(stations):
            excess += harm[station, other]
        for other in range(stations if excess > slack else 0):
            harm[station, other] *= slack / excess
        if stack.fixed[node, station]:
            total += value[station]
            for other in range(stations):
                gain[other] -= harm[station, other]
        elif top[station]:
            lower = below[station] if top[station] > 1 else 0.0
            total, opens[count], count = total + lower, station, count + 1
            gain[station] += value[station] - lower
    for user in range(len(price)):
        total += price[user]
    return total + _open_gains(gain, harm, opens[:count])


@_inner
def _open_gains(gains: np.ndarray, harm: np.ndarray, opens: np.ndarray) -> float:
    """Bound sum(gain z) - sum(pair z z), by -pair z z' <= -flow (z + z' - 1) for flow <= pair."""
    count, total = len(opens), 0.0
    pair, gain, portion, spent = (
        np.empty((count, count)),
        np.empty(count),
        np.empty(count),
        np.empty(count),
    )
    for one in range(count):
        gain[one] = max(gains[opens[one]], 0.0)
        for other in range(count):
            pair[one, other] = harm[opens[one], opens[other]] + harm[opens[other], opens[one]]
        pair[one, one] = 0.0
    for _ in range(PAIR_ROUNDS):
        for one in range(count):
            wanted = _TINY
            for other in range(count):
                pair[one, other] = min(pair[one, other], min(gain[one], gain[other]))
                wanted += pair[one, other]
            portion[one] = min(1.0, gain[one] / wanted)
        for one in range(count):
            flows = 0.0
            for other in range(count):
                flow = pair[one, other] * min(portion[one], portion[other])
                pair[one, other] -= flow
                flows += flow
            spent[one] = flows
        for one in range(count):
            gain[one], total = max(gain[one] - spent[one], 0.0), total + spent[one] / 2
    for one in range(count):
        total += gain[one]
    return total


@_inner
def _bound_at_prices(
    links: GroupLinks, every: np.ndarray, top: np.ndarray, fixed: np.ndarray, price: np.ndarray
) -> float:
    """slot <= sum(price) + sum over the stations of max(0, high - price) at their best links."""
    values, best, total = _values(links, every, top, fixed)[0], np.zeros(len(top)), 0.0
    for link in every:
        station = links.station[link]
        best[station] = max(best[station], values[3 * link] - price[links.user[link]])
    for station in range(len(top)):
        total += best[station]
    for user in range(len(price)):
        total += price[user]
    return total


@_inner
def _branch(links: GroupLinks, stack: OpenNodes, node: int, station: int) -> None:
    """Put the first child after the second, which takes its parent's place."""
    for other in range(stack.top.shape[1]):
        stack.top[node + 1, other], stack.rest[node + 1, other] = (
            stack.top[node, other],
            stack.rest[node, other],
        )
        stack.fixed[node + 1, other] = stack.fixed[node, other] or other == station
    for user in range(stack.price.shape[1]):
        stack.price[node + 1, user] = stack.price[node, user]
    stack.top[node, station] -= 1
    stack.size[node + 1], kept = stack.size[node], 0
    for place in range(stack.size[node + 1]):
        stack.live[node + 1, place] = link = stack.live[node, place]
        if stack.top[node, links.station[link]]:
            stack.live[node, kept], kept = link, kept + 1
    stack.size[node] = kept


def _replay(
    links: GroupLinks,
    stack: OpenNodes,
    every: np.ndarray,
    steps: np.ndarray,
    users: np.ndarray,
    prices: np.ndarray,
    at: np.ndarray,
    limit: float,
    work: int,
) -> int:
    """Go on for about this much work. `at` holds the next node, step and price."""
    while at[0] >= 0:
        if work < 0:
            return PAUSED
        if at[1] >= len(steps):
            return MALFORMED
        node, code = at[0], np.int64(steps[at[1]])
        top, fixed, live = stack.top[node], stack.fixed[node], stack.live[node, : stack.size[node]]
        work -= (len(every) if code < 0 else len(live)) * len(top) + len(stack.price[node])
        if code < 0:
            if at[2] - code - 1 > len(prices):
                return MALFORMED
            given = np.zeros(stack.price.shape[1])
            for entry in range(at[2], at[2] - code - 1):
                if users[entry] >= len(given):
                    return MALFORMED
                given[users[entry]] = prices[entry]
            at[2] -= code + 1
            if not _bound_at_prices(links, every, top, fixed, given) <= limit:
                return TOO_HIGH
        else:
            values, spread, unsure = _values(links, live, top, fixed)
            _update_prices(links, live, values, stack.rest[node], stack.price[node])
            _retire(links, stack, node, values, spread)
            if code == 0 and not _bound(links, stack, node, values, spread, unsure) <= limit:
                return TOO_HIGH
            if code > 0:
                if code > len(top) or fixed[code - 1] or top[code - 1] == 0:
                    return MALFORMED
                _branch(links, stack, node, code - 1)
        at[0], at[1] = node + (1 if code > 0 else -1), at[1] + 1
    return PROVED


@cache
def _compiled(types: tuple[Any, ...]) -> Any:
    with loading():
        with suppress(Exception):  # a cache that cannot be written, or read, only costs time
            return numba.njit(types, cache=True, **_OPTIONS)(_replay)
        return numba.njit(types, **_OPTIONS)(_replay)


def replay(*arguments: Any) -> int:
    """Run `_replay` to its end, returning to Python often enough for Ctrl-C."""
    arguments = *arguments, 20_000_000
    compiled, outcome = _compiled(tuple(map(numba.typeof, arguments))), PAUSED
    while outcome == PAUSED:
        outcome = compiled(*arguments)
    return outcome
