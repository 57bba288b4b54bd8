"""Airtimes by proportional response: users bid their budgets, and a cell's time follows the bids.

With fixed budgets that converges to proportional fairness. For max-min a user's budget grows while
its rate is below the others'.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from faircell.runtime.jit.compiler import Indices, Vector, lean_kernel, step
from faircell.sharing.parameters import ROUGH


class Bids(NamedTuple):
    """A *cell* is the entries of one station in one column."""

    first_cell: Indices  # for each column
    first_entry: NDArray[np.uint64]  # for each cell
    user: NDArray[np.uint32]  # for each entry
    gain: Vector  # for each entry: its rate over its user's priority
    part: Vector  # for each entry: of its cell's time
    share: Vector  # for each column
    budget: Vector  # for each user
    level: Vector  # for each user: rate over priority; it must fit `part` and `share`
    weight: Vector


@step
def _bid(state: Bids, least_budget: float) -> None:
    """Fill the weights, so that all that the users get is worth 1, and empty the levels."""
    budget, level, weight = state.budget, state.level, state.weight
    spent = mean = most = paid = 0.0
    for user in range(len(level)):
        spent = spent + budget[user]
        mean = mean + budget[user] * level[user]
        most = max(most, budget[user])
    for user in range(len(level)):
        weight[user] = budget[user] / level[user]
        if least_budget:
            need = min(mean / spent / level[user], ROUGH.most_need)
            budget[user] = max(
                budget[user] / most * (1 + ROUGH.budget_step * (need - 1)), least_budget
            )
            weight[user] *= need**ROUGH.urgency
        paid += weight[user] * level[user]
    for user in range(len(level)):
        weight[user], level[user] = weight[user] / paid, 0.0


@lean_kernel
def respond(state: Bids, rounds: int, least_budget: float) -> None:
    """Go on for some rounds. With a `least_budget` of 0, the budgets stay as they are."""
    first_cell, first_entry, user, gain, part, share, _, level, weight = state
    pace = 1 / (1 + ROUGH.urgency) if least_budget else 1.0
    for _round in range(rounds):
        _bid(state, least_budget)
        total = 0.0
        for column in range(len(share)):
            worth = 0.0
            for cell in range(first_cell[column], first_cell[column + 1]):
                bids = 0.0
                for entry in range(first_entry[cell], first_entry[cell + 1]):
                    bids += part[entry] * gain[entry] * weight[user[entry]]
                worth, scale = worth + bids, pace / max(bids, 1e-300)
                for entry in range(first_entry[cell], first_entry[cell + 1]):
                    growth = 1 - pace + scale * gain[entry] * weight[user[entry]]
                    part[entry] = max(part[entry] * growth, ROUGH.least_part)
            growth = min(worth, ROUGH.most_worth) ** (ROUGH.share_step * pace)
            share[column] = max(share[column] * growth, ROUGH.least_part)
            total += share[column]
            for entry in range(
                first_entry[first_cell[column]], first_entry[first_cell[column + 1]]
            ):
                level[user[entry]] += share[column] * part[entry] * gain[entry]
        for column in range(len(share)):
            share[column] /= total
        for one in range(len(level)):
            level[one] /= total
