"""The master as a linear programme for HiGHS, which gives a vertex: a frame of few slots."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array, vstack

from faircell.runtime.limits import Limits
from faircell.sharing.column_generation.columns import Columns, Solution
from faircell.sharing.parameters import MIN_RATES
from faircell.validation import Floats


def vertex(c: Columns, need: Floats, cost: Floats, limits: Limits, most_time: float) -> Any:
    """The cheapest airtimes and shares that give each user its `need`, or None.

    The rows are the users, in shares of their needs; the cells; and the total time.
    """
    entries, cells, unit = np.arange(len(c.user)), np.arange(len(c.first)), need + (need == 0)
    values = np.r_[-c.rate / unit[c.user], np.ones(len(entries)), -np.ones(len(cells))]
    places = (
        np.r_[c.user, c.users + c.cell, c.users + cells],
        np.r_[entries, entries, len(entries) + c.column_of_cell],
    )
    rows = vstack([csr_array((values, places)), np.r_[0 * entries, np.ones(c.count)][None]])
    most = np.r_[-need / unit, 0 * cells, most_time]
    options = {"primal_feasibility_tolerance": 1e-10, "time_limit": limits.left + 1}
    found = limits.wait_for(lambda: linprog(cost, rows, most, method="highs-ipm", options=options))
    return None if found is None or found.status else found


def best_sum_rate(c: Columns, limits: Limits) -> Solution:
    """A user's weight is its priority, and the price of its minimum rate on top."""
    priority, min_rate = c.utility.priority, c.utility.min_rate
    need = 0 * priority if min_rate is None else min_rate * (1 + MIN_RATES.margin)
    gain = priority[c.user] * c.rate
    found = vertex(c, need, np.r_[-gain / gain.max(), np.zeros(c.count)], limits, 1.0)
    if found is None:  # any frame will do, since its value is worked out again
        return c.solution(np.ones(len(gain)), np.ones(c.count), priority)
    airtime, share = np.split(np.maximum(found.x, 0), [len(gain)])
    price = abs(found.ineqlin.marginals[: c.users]) * gain.max() / np.where(need > 0, need, np.inf)
    return c.solution(airtime + 1e-200, share, priority + price)
