"""Iterated local search for the sum rate: switch links on and off, and tune the powers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from faircell.core.gains import add_scaled
from faircell.links.coupling import (
    Coupling,
    Places,
    Scratch,
    are_rivals,
    copy,
    cost_of,
    fill_budgets,
    harm,
    hear_all,
    list_positive,
    rate,
    silence_rivals,
    sum_rate,
    water_fill,
)
from faircell.links.parameters import BOXES, LOCAL_SEARCH
from faircell.runtime.jit.compiler import Indices, Vector, as_index, lean_kernel, step
from faircell.runtime.jit.gate import by_reference

BEST, CURRENT, BASE = 0, 1, 2  # rows of `LocalState.power`, and entries of `LocalState.value`
PERTURBATIONS, _CURSOR = 0, 1


class LocalState(NamedTuple):
    """The best powers, those being improved, and those that the next perturbation starts from."""

    power: NDArray[np.float64]  # [3, link]
    value: Vector
    prices: Vector  # of the limits
    random: NDArray[np.uint64]  # one state
    counts: Indices  # the PERTURBATIONS made, and the link at which switching goes on


@step
def _draw(local: LocalState, count: int) -> int:
    state = local.random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    local.random[0] = state
    return int(np.int64(state >> np.uint64(33)) % count)


@step
def _tune(links: Coupling, power: Vector, value: float, prices: Vector, scratch: Scratch) -> float:
    """Move towards each link's best answer to the cost of its interference, while that gains."""
    active = scratch.active[: list_positive(power, scratch.active)]
    hear_all(links, power, active, scratch.heard)
    for link in range(len(power)):
        heard = scratch.heard[link]
        scratch.harm[link] = harm(links, link, power[link], heard + links.own[link] * power[link])
        scratch.offset[link], scratch.point[link] = heard / links.signal[link], 0.0
        may_send = power[link] > 0.0 or not links.has_rivals
        scratch.floor[link], scratch.ceiling[link] = 0.0, 1.0 if may_send else 0.0
    live = scratch.live[: list_positive(scratch.ceiling, scratch.live)]
    for link in live:
        scratch.cost[link] = cost_of(links, link, scratch.harm, active)
    low, high = scratch.floor, scratch.ceiling
    water_fill(links, links.weight, low, high, prices, BOXES.price_sweeps, False, live, scratch)
    scratch.work[0] += 2 * len(power) * (len(active) + 10)
    stride, moves = 1.0, False
    for link in live:
        moves |= scratch.point[link] != power[link]
    for _ in range(LOCAL_SEARCH.backtracks if moves else 0):
        for link in range(len(power)):
            scratch.trial[link] = (1.0 - stride) * power[link] + stride * scratch.point[link]
        fill_budgets(links, scratch.trial)
        reached = sum_rate(links, scratch.trial, scratch)
        if reached > value:
            copy(scratch.trial, power)
            return reached
        stride *= 0.4
    return value


@step
def _on(links: Coupling, link: int, heard: float) -> float:
    """The power at which a link is switched on: all, or what repays its price."""
    if links.price[link] == 0.0:
        return 1.0
    return min(max(links.weight[link] / links.price[link] - heard / links.signal[link], 0.0), 1.0)


@step
def _switched(links: Coupling, link: int, power: Vector, active: Places, scratch: Scratch) -> float:
    """The sum rate with this link off, or else on in place of its rivals. Limits are ignored."""
    change = -power[link] if power[link] > 0.0 else _on(links, link, scratch.heard[link])
    total, first, second = links.base, -1, -1
    if links.has_rivals and change > 0.0:
        for other in active:
            if are_rivals(links, link, other):
                first, second = as_index(other), first
    for place in range(len(active) + (change > 0.0)):
        other = as_index(active[place]) if place < len(active) else link
        heard = scratch.heard[other] + change * links.leak[link, other]
        heard -= power[first] * links.leak[first, other] if first >= 0 else 0.0
        heard -= power[second] * links.leak[second, other] if second >= 0 else 0.0
        if other != first and other != second:
            sent = power[other] + change * (other == link)
            total += rate(links, other, sent, max(heard, 1.0)) - links.price[other] * sent
    scratch.work[0] += 20 * len(active)
    return total


@step
def _flip(links: Coupling, link: int, power: Vector, heard: float) -> None:
    power[link] = 0.0 if power[link] > 0.0 else _on(links, link, heard)
    if power[link] > 0.0:
        silence_rivals(links, link, power)


@step
def _switch(links: Coupling, local: LocalState, value: float, scratch: Scratch) -> float:
    """Switch each link in turn, where that gains."""
    power = local.power[CURRENT]
    trial = scratch.trial
    stop = scratch.work[0] + LOCAL_SEARCH.switching_work
    active = scratch.live[: list_positive(power, scratch.live)]
    hear_all(links, power, active, scratch.heard)
    for _ in range(len(power)):
        link = local.counts[_CURSOR] = (local.counts[_CURSOR] + 1) % len(power)
        frees_budget = len(links.limits) > 0 and power[link] > 0.0
        reached = _switched(links, link, power, active, scratch)
        if reached > value * (1.0 + LOCAL_SEARCH.fine_gain) or frees_budget:
            copy(power, trial)
            _flip(links, link, trial, scratch.heard[link])
            if len(links.limits):
                fill_budgets(links, trial)
                reached = sum_rate(links, trial, scratch)
            if reached > value:
                for sender in range(len(power)):
                    if trial[sender] != power[sender]:
                        add_scaled(scratch.heard, trial[sender] - power[sender], links.leak[sender])
                        scratch.work[0] += len(power)
                copy(trial, power)
                value, active = reached, scratch.live[: list_positive(power, scratch.live)]
        if scratch.work[0] > stop:
            break
    return sum_rate(links, power, scratch)


@step
def keep(local: LocalState, row: int, power: Vector, value: float) -> None:
    """Copy powers and their value into one of the rows."""
    copy(power, local.power[row])
    local.value[row] = value


@step
def ascend(links: Coupling, local: LocalState, scratch: Scratch) -> bool:
    """One round of improving the current powers. Returns whether another is worth making."""
    power, value = local.power[CURRENT], sum_rate(links, local.power[CURRENT], scratch)
    start, stop = value, scratch.work[0] + LOCAL_SEARCH.switching_work
    value = _switch(links, local, value, scratch)
    for _ in range(LOCAL_SEARCH.tuning_steps):
        before, value = value, _tune(links, power, value, local.prices, scratch)
        if value == before or scratch.work[0] > stop:
            break
    local.value[CURRENT] = value
    is_record = value > local.value[BEST]
    if is_record:
        keep(local, as_index(BEST), power, value)
    return value > start * (
        1.0 + (LOCAL_SEARCH.fine_gain if is_record else LOCAL_SEARCH.rough_gain)
    )


@step
def _perturb(links: Coupling, local: LocalState, scratch: Scratch) -> None:
    """Leave a local optimum: switch a few links, or start afresh from one link."""
    power, on_air = local.power[CURRENT], list_positive(local.power[BEST], scratch.active)
    if local.value[CURRENT] >= (1.0 - LOCAL_SEARCH.wander / on_air) * local.value[BEST]:
        keep(local, as_index(BASE), power, local.value[CURRENT])
    copy(local.power[BASE], power)
    if local.counts[PERTURBATIONS] % 2 and on_air <= LOCAL_SEARCH.few_on:
        for link in range(len(power)):
            power[link] = 0.0
    for _ in range(1 + _draw(local, as_index(LOCAL_SEARCH.most_flipped))):
        _flip(links, _draw(local, len(power)), power, np.float64(1.0))
    fill_budgets(links, power)
    local.counts[PERTURBATIONS] += 1


@lean_kernel
def improve(
    coupling: Coupling, state: LocalState, perturbations: int, work: int, space: Scratch
) -> bool:
    """Search for this work, or until so many perturbations in all. Returns whether it got there."""
    links, local, scratch = by_reference(coupling), by_reference(state), by_reference(space)
    stop = scratch.work[0] + work
    while scratch.work[0] < stop:
        if not ascend(links, local, scratch):
            if local.counts[PERTURBATIONS] >= perturbations:
                return True
            _perturb(links, local, scratch)
    return False
