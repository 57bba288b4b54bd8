"""Heuristics in which all links answer what they hear, again and again.

With I the noise and interference, s the signal gain, and `cost` what a unit of a link's power takes
from the others plus its price and its budgets' multipliers, the next power is

    WMMSE           (weight s sqrt(x) / I / (cost + the same for its own rate))^2
    WATER_FILLING   halfway to weight / cost - I / s, with the others' rates left out of the cost
    PRICING         the same with them in

WMMSE is that of Shi, Razaviyayn, Luo and He (2011). Fractional programming in closed form (Shen and
Yu, 2018) makes the same steps. With a circuit power, the price follows the energy efficiency, as in
Dinkelbach's method.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from faircell import validation
from faircell.links.blocks import Blocks, Leaks
from faircell.links.coupling import TINY, Coupling, Scratch, load, new_scratch, water_fill
from faircell.links.parameters import RESPONSES
from faircell.runtime.jit.compiler import Vector, lean_kernel, step, vector_step
from faircell.runtime.jit.gate import by_reference
from faircell.runtime.limits import Limits
from faircell.validation import Floats

WMMSE, WATER_FILLING, PRICING = range(3)
_SILENT = 1e-60  # a power that decays below this is 0, before it reaches the slow subnormals


class Responded(NamedTuple):
    """The last powers."""

    share: Floats
    prices: Floats  # of the limits
    steps: int
    has_converged: bool


def respond(
    blocks: Blocks,
    rule: int,
    start: Floats,
    limits: Limits,
    steps: int | None = None,
    circuit: float = 0.0,
) -> Responded:
    """Exactly so many steps, or else until the value settles."""
    links, most = blocks.links, RESPONSES.most_steps if steps is None else steps
    most, tolerance = validation.whole_number("steps", most), RESPONSES.tolerance * (steps is None)
    share, prices, made, has_converged = start.copy(), np.zeros(len(links.limits)), 0, False
    size, scratch = len(blocks.leaks.value) + 30 * links.limits.size + 100, new_scratch(len(share))
    chunk = max(1, int(RESPONSES.entries_each_call / size))
    with limits.interruptible():
        while made < most and not has_converged and not (made and limits.is_up):
            ending = min(chunk, most - made), tolerance
            done = iterate(links, blocks.leaks, rule, circuit, share, prices, *ending, scratch)
            made, has_converged = made + done, done < ending[0]
    return Responded(share, prices, made, has_converged)


@vector_step
def _hear(leaks: Leaks, power: Vector, heard: Vector) -> None:
    at = np.uint64(0)
    for block in range(len(leaks.edge) - 1):
        first, count = (
            np.uint64(leaks.edge[block]),
            np.uint64(leaks.edge[block + 1] - leaks.edge[block]),
        )
        for place in range(count):
            heard[first + place] = 1.0
        for sender in range(count):
            sent = power[first + sender]
            for place in range(count if sent > 0.0 else np.uint64(0)):
                heard[first + place] += sent * leaks.value[at + place]
            at += count


@vector_step
def _add_costs(leaks: Leaks, harm: Vector, cost: Vector) -> None:
    at = np.uint64(0)
    for block in range(len(leaks.edge) - 1):
        first, count = (
            np.uint64(leaks.edge[block]),
            np.uint64(leaks.edge[block + 1] - leaks.edge[block]),
        )
        for sender in range(count):
            total = 0.0
            for place in range(count):
                total += leaks.value[at + place] * harm[first + place]
            cost[first + sender] += total
            at += count


@step
def _value(links: Coupling, circuit: float, power: Vector, heard: Vector) -> float:
    """The sum rate; with a circuit power, over the power spent."""
    rates, spent = links.base, circuit
    for link in range(len(power)):
        if power[link] > 0.0:
            sinr = links.signal[link] * power[link] / (heard[link] + links.own[link] * power[link])
            rates += links.weight[link] * math.log1p(sinr)
            spent += links.price[link] * power[link]
    return rates / spent if circuit else rates


@step
def _answer(
    links: Coupling,
    leaks: Leaks,
    rule: int,
    level: float,
    power: Vector,
    prices: Vector,
    scratch: Scratch,
) -> None:
    """One step, once `heard` is filled. `level` scales the links' prices."""
    worth = scratch.trial
    for link in range(len(power)):
        signal, heard = links.signal[link], scratch.heard[link] + links.own[link] * power[link]
        slope = links.weight[link] * signal / heard
        scratch.harm[link] = slope * power[link] / (heard + signal * power[link])
        scratch.cost[link] = TINY + level * links.price[link]
        if rule == WMMSE:
            scratch.cost[link] += (signal + links.own[link]) * scratch.harm[link]
            worth[link], scratch.offset[link] = slope * math.sqrt(power[link]), 1.0
        else:
            worth[link], scratch.offset[link] = links.weight[link], scratch.heard[link] / signal
    if rule != WATER_FILLING:
        _add_costs(leaks, scratch.harm, scratch.cost)
    if rule == WMMSE and not len(prices):  # the commonest case, in a loop that vectorises
        for link in range(len(power)):
            answer = (worth[link] / scratch.cost[link]) ** 2
            power[link] = 1.0 if answer > 1.0 else answer if answer > _SILENT else 0.0
        return
    low, high, live = scratch.floor, scratch.ceiling, scratch.live
    water_fill(links, worth, low, high, prices, RESPONSES.sweeps, rule == WMMSE, live, scratch)
    for link in range(len(power)):
        answer = scratch.point[link] if rule == WMMSE else (power[link] + scratch.point[link]) / 2
        power[link] = answer * (
            answer > _SILENT and (scratch.point[link] > 0.0 or answer > RESPONSES.off_below)
        )
    fullest = 1.0
    for limit in range(len(prices)):  # limits that overlap are not met exactly in a few sweeps
        fullest = max(fullest, load(links, limit, power))
    for link in range(len(power) if fullest > 1.0 else 0):
        power[link] /= fullest


@lean_kernel
def iterate(
    coupling: Coupling, rows: Leaks, rule: int, circuit: float, power: Vector, prices: Vector,
    most: int, tolerance: float, space: Scratch,
) -> int:  # fmt: skip
    """Update `power`. Returns the steps made, which are fewer than `most` if the value settled."""
    links, leaks, scratch = by_reference(coupling), by_reference(rows), by_reference(space)
    before = value = 0.0
    for link in range(len(power)):
        scratch.live[link], scratch.floor[link], scratch.ceiling[link] = link, 0.0, 1.0
    for made in range(most):
        _hear(leaks, power, scratch.heard)
        if tolerance or circuit:
            before, value = value, _value(links, circuit, power, scratch.heard)
        if abs(value - before) < tolerance * value:
            return made
        _answer(links, leaks, rule, value if circuit else 0.0, power, prices, scratch)
    return most
