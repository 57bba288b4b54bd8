"""`hungarian`: the maximum-weight matching on log gains, then power control."""

from __future__ import annotations

import numpy as np

from faircell.core.normal_form import NormalForm
from faircell.core.results import Settings
from faircell.maxmin.matching.one_to_one import (
    RESOLUTION,
    MatchingProblem,
    check_iteration,
    matched_result,
    matching_problem,
)
from faircell.result import Result
from faircell.runtime.clock import loading
from faircell.validation import Integers

_LARGEST_DENSE = 10_000_000  # entries of a matrix that is worth filling in


def run(form: NormalForm, settings: Settings, *, iteration: str = "fast") -> Result:
    """A central assignment solver gives each user a station of its own."""
    check_iteration(iteration)
    problem = matching_problem(form, settings.method)
    places = best_matching(problem)
    return matched_result(form, settings, problem, places, iteration, {}, known_best=True)


def best_matching(problem: MatchingProblem) -> Integers:
    """Each user's place in `problem.stations`."""
    users, stations = problem.shape
    start, places, value = problem.by_user
    if users * stations <= max(_LARGEST_DENSE, 4 * len(value)):
        with loading():
            from scipy.optimize import linear_sum_assignment

        cost = np.full(problem.shape, np.inf)
        cost[np.repeat(np.arange(users), np.diff(start)), places] = -value
        return linear_sum_assignment(cost)[1].astype(np.int64)
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    # The sparse solver reads 0 as no link, and can loop for ever on costs that are not whole.
    whole_costs = problem.matrix((value.max() - value) / RESOLUTION + 1)
    return min_weight_full_bipartite_matching(whole_costs)[1].astype(np.int64)
