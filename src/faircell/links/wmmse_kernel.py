"""WMMSE for single antennas (Shi, Razaviyayn, Luo and He, 2011), on powers x = v².

Its receiver u, weight w and transmitter v are, with I the noise and interference,

    u[k] = √(s x)[k] / (I + s x)[k],   w[k] = (I + s x)[k] / I[k],
    v[i] = (α w u √s)[i] / (Σ_k (α w u²)[k] gain[i, k] + the multipliers of its budgets).
"""

from __future__ import annotations

import math

from faircell.links.coupling import (
    Coupling,
    Scratch,
    cost_of,
    harm,
    hear_all,
    list_positive,
    load,
    rate,
    water_fill,
)
from faircell.runtime.jit.compiler import Vector, lean_kernel
from faircell.runtime.jit.gate import by_reference

_SWEEPS = 3
_SILENT = 1e-60  # a power that decays below this is 0, before it reaches the slow subnormals


@lean_kernel
def iterate(
    coupling: Coupling, power: Vector, prices: Vector, most: int, tolerance: float, space: Scratch
) -> tuple[int, bool]:
    """Update `power`. Returns the steps made, and whether the sum rate has stopped rising."""
    links, scratch, before = by_reference(coupling), by_reference(space), 0.0
    for made in range(most + 1):
        value, live, worth = 0.0, scratch.live[: list_positive(power, scratch.live)], scratch.trial
        hear_all(links, power, live, scratch.heard)
        for link in live:
            heard = scratch.heard[link]
            value += rate(links, link, power[link], heard)
            heard += links.own[link] * power[link]
            scratch.harm[link] = harm(links, link, power[link], heard)
            worth[link] = links.weight[link] * links.signal[link] * math.sqrt(power[link]) / heard
            scratch.offset[link], scratch.floor[link], scratch.ceiling[link] = 1.0, 0.0, 1.0
        if abs(value - before) < tolerance * value:
            return made, True
        if made == most:
            break
        for link in live:
            own = (links.signal[link] + links.own[link]) * scratch.harm[link]
            scratch.cost[link] = own + cost_of(links, link, scratch.harm, live)
        low, high = scratch.floor, scratch.ceiling
        water_fill(links, worth, low, high, prices, _SWEEPS, True, live, scratch)
        for link in live:
            power[link] = scratch.point[link] * (scratch.point[link] > _SILENT)
        before, fullest = value, 1.0
        for limit in range(len(prices)):  # limits that overlap are not met exactly in a few sweeps
            fullest = max(fullest, load(links, limit, power))
        for link in live:
            power[link] /= fullest
    return most, False
