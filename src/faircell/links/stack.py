"""`wmmse`, `fp` and `water-filling` on a stack of fixed links, in a compiled loop.

Every number is worked out in the order of a single call, so the two agree bit for bit.
"""

from __future__ import annotations

import math

import numpy as np

from faircell.core.normal_form import LARGEST_SNR
from faircell.core.results import Settings, Solved
from faircell.core.sinr import stacked_sinr
from faircell.links.blocks import Leaks
from faircell.links.coupling import Coupling, Scratch, copy, new_scratch
from faircell.links.form import margin_of
from faircell.links.parameters import RESPONSES
from faircell.links.responses import WATER_FILLING, WMMSE, iterate
from faircell.runtime.jit.compiler import Matrix, lean_kernel
from faircell.validation import Floats, Integers


def respond(
    arrays: dict[str, Floats], is_links: bool, settings: Settings, *, steps: int | None = None
) -> Solved | None:
    """For the sum rate, where each link has only a budget of its own."""
    gain, budget, noise = arrays["gain"], arrays["budget"], arrays["noise"]
    count, most = gain.shape[1], RESPONSES.most_steps if steps is None else steps
    is_plain = is_links and arrays.keys() <= {"gain", "budget", "noise", "weights"}
    is_short = (count**2 + 100) * most <= RESPONSES.entries_each_call
    if not (is_plain and is_short and settings.utility == "sum-rate"):
        return None
    weights, own = arrays.get("weights", np.ones(noise.shape)), gain.diagonal(0, 1, 2)
    leak = np.ascontiguousarray(gain * budget[:, :, None] / noise[:, None]).reshape(len(gain), -1)
    signal, share, each = own * (budget / noise), np.ones(own.shape), np.arange(count)
    is_usual = (leak.min(axis=1) > 0) & (leak.max(axis=1) <= LARGEST_SNR)
    is_usual &= ((signal >= 1 / LARGEST_SNR) & (weights >= 1e-20) & (weights <= 1e20)).all(axis=1)
    leak[:, :: count + 1] = 0.0
    rule = WATER_FILLING if settings.method == "water-filling" else WMMSE
    # With no test of convergence, several cases can be the blocks of one, for longer loops.
    together = 1 if steps is None else math.gcd(len(gain), RESPONSES.cases_together)
    rows = [np.ravel(x).reshape(len(x) // together, -1) for x in (signal, weights + 0, leak, share)]
    _respond(rows, count * np.arange(together + 1), rule, int(most), steps is None)
    power = share * budget
    sinr = stacked_sinr(gain, None, noise, each[None], power, own)[0]
    objective = (weights * (np.log1p(sinr) / math.log(2))).sum(axis=1)
    alone = (weights * np.log1p(signal) / math.log(2)).sum(axis=1) * (1 + margin_of(2 * count))
    return Solved(is_usual, np.broadcast_to(each, power.shape), power, sinr, objective, alone)


def _respond(rows: list[Floats], edge: Integers, rule: int, most: int, may_settle: bool) -> None:
    (signal, weight, zeros), each = np.zeros((3, edge[-1])), np.arange(edge[-1])
    no_leak, no_limits = np.empty((2, 0, edge[-1]))
    links = Coupling(
        signal, weight, zeros, no_leak, no_limits, each, each, False, zeros, False, 0.0
    )
    ending = most, RESPONSES.tolerance * may_settle
    _respond_to_each(
        rows[0], rows[1], rows[2], rows[3], links, edge, rule, *ending, new_scratch(len(each))
    )


@lean_kernel
def _respond_to_each(
    signal: Matrix, weight: Matrix, leak: Matrix, share: Matrix, links: Coupling, edge: Integers,
    rule: int, most: int, tolerance: float, scratch: Scratch,
) -> None:  # fmt: skip
    for case in range(len(share)):
        copy(signal[case], links.signal)
        copy(weight[case], links.weight)
        leaks, no_prices = Leaks(edge, leak[case]), links.price[:0]
        iterate(links, leaks, rule, 0.0, share[case], no_prices, most, tolerance, scratch)
