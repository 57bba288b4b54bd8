"""Improve a frame of equal slots one slot at a time, with patterns whose link rates are known.

Each user has a `level`, its rate over its priority, and a concave utility of it. A slot is emptied,
and refilled with whatever then adds most.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from faircell.runtime.jit import gate
from faircell.runtime.jit.compiler import Indices, Vector, as_index, lean_kernel, step

IDLE = np.iinfo(np.int32).max
_UNSERVED = 1e30  # what serving a user for the first time adds
_STEEPEST = 40.0


class Deal(NamedTuple):
    """A *cell* is the entries of one station in one pattern."""

    first_cell: Indices  # for each pattern
    first_entry: Indices  # for each cell
    user: Indices  # for each entry
    gain: Vector  # for each entry, what one slot adds to the level
    pattern: Indices  # for each slot
    chosen: NDArray[np.int32]  # [slot, cell of its pattern]: an entry, or IDLE
    level: Vector
    turns: Indices  # for each user, the slots that serve it
    offset: Vector  # the logarithm of its weight at level 0; with no `steepness`, its exponent
    weight: Vector  # the utility's slope
    bend: Vector  # half of how fast that falls
    holder: Indices  # for each user, a cell that wants it
    trial: NDArray[np.int32]
    worth: Vector  # for each cell of the trial


@step
def _reweigh(deal: Deal, user: int, steepness: float) -> None:
    if steepness:
        deal.weight[user] = math.exp(
            min(deal.offset[user] - steepness * deal.level[user], _STEEPEST)
        )
        deal.bend[user] = steepness / 2
    elif deal.turns[user]:
        level = max(deal.level[user], 1e-100)
        deal.weight[user], deal.bend[user] = deal.offset[user] / level, 0.5 / level


@step
def _added(deal: Deal, entry: int) -> float:
    user, gain = deal.user[entry], deal.gain[entry]
    if deal.turns[user] == 0:
        return _UNSERVED * (1 + 1e-3 * gain / (gain + 1e-3))
    return deal.weight[user] * gain / (1 + deal.bend[user] * gain)


@step
def _book(deal: Deal, slot: int, sign: int, steepness: float) -> None:
    for entry in deal.chosen[slot]:
        if entry != IDLE:
            user = deal.user[entry]
            deal.level[user] += sign * deal.gain[entry]
            deal.turns[user] += sign
            _reweigh(deal, user, steepness)


@step
def _fill(deal: Deal, pattern: int) -> float:
    """Let each cell take its best user, even from a cell that adds less and then tries again."""
    first, cells = deal.first_cell[pattern], deal.first_cell[pattern + 1] - deal.first_cell[pattern]
    for place in range(len(deal.trial)):
        deal.trial[place], deal.worth[place] = IDLE, 0.0
    for start in range(cells):
        cell = start
        while cell != IDLE:
            best, chosen = 0.0, IDLE
            for entry in range(deal.first_entry[first + cell], deal.first_entry[first + cell + 1]):
                added = _added(deal, entry)
                if added > best:
                    holder = deal.holder[deal.user[entry]]
                    if holder == IDLE or added > deal.worth[holder]:
                        best, chosen = added, entry
            deal.trial[cell], deal.worth[cell] = chosen, best
            if chosen == IDLE:
                break
            deal.holder[deal.user[chosen]], cell = cell, deal.holder[deal.user[chosen]]
    total = 0.0
    for cell in range(cells):
        total += deal.worth[cell]
        if deal.trial[cell] != IDLE:
            deal.holder[deal.user[deal.trial[cell]]] = IDLE
    return total


@lean_kernel
def redeal(state: Deal, slots: Indices, others: Indices, steepness: float) -> None:
    """Refill these slots, each from its own pattern or one of its row of `others`."""
    deal = gate.by_reference(state)
    for user in range(len(deal.level)):
        _reweigh(deal, user, steepness)
    for row in range(len(slots)):
        slot, best = slots[row], 0.0
        _book(deal, slot, as_index(-1), steepness)
        for entry in deal.chosen[slot]:
            best += _added(deal, as_index(entry)) if entry != IDLE else 0.0
        for place in range(others.shape[1] + 1):
            pattern = others[row, place - 1] if place else deal.pattern[slot]
            worth = _fill(deal, pattern)
            if worth > best:
                best, deal.pattern[slot] = worth, pattern
                for cell in range(len(deal.trial)):
                    deal.chosen[slot, cell] = deal.trial[cell]
        _book(deal, slot, as_index(1), steepness)
