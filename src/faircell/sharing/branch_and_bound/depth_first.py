"""Prove that no slot of a group of stations is worth more than a limit, depth first.

A slot that is worth more raises the limit and is noted, so every search that ends is a proof.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from faircell.runtime.jit import gate
from faircell.runtime.jit.compiler import Indices, Vector, as_index, lean_kernel, step
from faircell.sharing.branch_and_bound.matching import Matching, match
from faircell.sharing.branch_and_bound.node_bound import Group, Nodes, bound_node, to_values

DEPTH, FLOOR, STEPS, PRICES, FOUND, WORK = COUNTERS = range(6)  # places in `Recording.counters`


class Recording(NamedTuple):
    """Where the search stands, and the piece of proof written since it last returned."""

    counters: Indices
    limit: Vector  # one number
    steps: NDArray[np.int32]
    priced_user: NDArray[np.int32]
    price: Vector
    found: NDArray[np.uint8]  # the latest patterns that raised the limit, in a ring


@step
def _descend(group: Group, nodes: Nodes, depth: int, station: int) -> None:
    """Write the first child, with the station fixed, in the next row, and the second here."""
    child, power = depth + 1, group.levels[nodes.top[depth, station]]
    start, link, base = nodes.start[depth], nodes.link[depth], nodes.base[depth]
    kept = moved = first = np.uint64(0)
    one = np.uint64(1)
    for other in range(len(nodes.value)):
        nodes.top[child, other] = nodes.top[depth, other]
        nodes.rest[child, other] = nodes.rest[depth, other]
        nodes.fixed[child, other] = nodes.fixed[depth, other] or other == station
        last, stays = np.uint64(start[other + 1]), other != station or nodes.top[depth, other] > 1
        for place in range(first, last):
            if nodes.high[place] > -np.inf:
                nodes.link[child, moved] = link[place]
                nodes.base[child, moved] = base[place] + power * group.heard[link[place], station]
                link[kept], base[kept] = link[place], base[place]
                moved, kept = moved + one, kept + np.uint64(stays)
        first, start[other + 1], nodes.start[child, other + 1] = last, kept, moved
    for user in range(len(nodes.bid)):
        nodes.price[child, user] = nodes.price[depth, user]
    nodes.top[depth, station] -= 1


@step
def _best_slot(group: Group, nodes: Nodes, depth: int, matching: Matching) -> float:
    """Match the stations of a node in which none is open, over all their links."""
    rows, top = 0, nodes.top[depth]
    for station in range(len(top)):
        if top[station]:
            first, count = group.start[station], group.start[station + 1] - group.start[station]
            for place in range(count):
                heard = group.noise[first + place]
                for other in range(len(top)):
                    heard += group.levels[top[other]] * group.heard[first + place, other]
                nodes.high[place] = group.levels[top[station]] * group.signal[first + place] / heard
            to_values(nodes.high, count)
            for column in range(len(matching.price)):
                matching.value[rows, column] = 0.0
            for place in range(count):
                link = first + place
                matching.value[rows, group.user[link]] = (
                    group.worth[link] * nodes.high[place] - group.multiplier[link]
                )
            rows += 1
    return match(matching, rows)


@lean_kernel
def explore(
    links: Group,
    path: Nodes,
    matching: Matching,
    state: Recording,
    margin: float,
    slack: float,
    work: int,
) -> None:
    """Search until the depth is below `FLOOR`, the proof's piece is full, or `WORK` reaches `work`.

    A bound must be `margin` below the limit. A slot that raises the limit adds the share `slack`.
    """
    group = gate.by_reference(links)
    nodes = gate.by_reference(path)
    recording = gate.by_reference(state)
    count, stations, users = recording.counters, len(nodes.value), len(nodes.bid)
    while count[DEPTH] >= count[FLOOR] and count[WORK] < work:
        if count[STEPS] == len(recording.steps) or count[PRICES] + stations > len(recording.price):
            return
        depth, opens, code = count[DEPTH], 0, 0
        for station in range(stations):
            if nodes.top[depth, station] and not nodes.fixed[depth, station]:
                nodes.open[opens] = station
                nodes.open_power[opens] = group.levels[nodes.top[depth, station]]
                opens += 1
        count[WORK] += (nodes.start[depth, stations] + 2 * opens + 8) * (opens + 32) + 4 * users
        if not bound_node(group, nodes, depth, as_index(opens)) + margin <= recording.limit[0]:
            if opens:
                chosen = 0
                for place in range(opens):
                    chosen = place if nodes.urgency[place] > nodes.urgency[chosen] else chosen
                code = as_index(nodes.open[chosen]) + 1
                _descend(group, nodes, depth, code - 1)
            else:
                value, code = _best_slot(group, nodes, depth, matching) + margin, -1
                count[WORK] += len(group.user) * (stations + 32)
                if value > recording.limit[0]:
                    recording.limit[0] = value * (1 + slack)
                    for station in range(stations):
                        recording.found[count[FOUND] % len(recording.found), station] = nodes.top[
                            depth, station
                        ]
                    count[FOUND] += 1
                for user in range(users):
                    if matching.price[user] > 0:
                        recording.priced_user[count[PRICES]] = user
                        recording.price[count[PRICES]] = matching.price[user]
                        count[PRICES] += 1
                        code -= 1
        recording.steps[count[STEPS]] = code
        count[STEPS] += 1
        count[DEPTH] += 1 if code > 0 else -1
