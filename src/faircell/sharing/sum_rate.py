"""The sum rate. Without minimum rates the best frame is one slot; with them, stations take turns.

A max-min search first decides whether they can be met, and its columns then start the sum rate's.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from faircell.sharing.branch_and_bound.bounds import best_free_rates
from faircell.sharing.column_generation.generation import Generation
from faircell.sharing.column_generation.menu import Menu
from faircell.sharing.model import Utility
from faircell.sharing.parameters import MIN_RATES
from faircell.sharing.proving import improve_and_prove
from faircell.sharing.state import Findings, FrameSearch
from faircell.validation import Floats


def maximise_sum_rate(findings: Findings, menu: Menu) -> None:
    """Where the minimum rates are not met, leave the frame that comes nearest, at a value of 0."""
    search, min_rate = findings.free, findings.free.utility.min_rate
    if min_rate is None:
        generation = Generation(menu, search.utility, search.limits)
    else:
        nearest, generation = _nearest_frame(findings, menu, min_rate)
        mix, share, proof = (nearest.incumbent.best, nearest.incumbent.value, nearest.incumbent)
        search.rounds, search.limit_met = nearest.rounds, nearest.limit_met
        if share < 1 - MIN_RATES.rounding:
            search.incumbent.best = mix
            if proof.bound < min_rate @ proof.certificate.weights * (1 - 1e-12):
                search.incumbent.tighten(replace(proof.certificate, bound=0.0))
            return
        held = min_rate * min(1, share * (1 - 2 * MIN_RATES.margin))
        search.utility = generation.utility = search.utility._replace(min_rate=held)
        search.incumbent.accept(mix, search.utility.value(search.model.user_rates(mix)))
    generation.solve(0)
    search.take(generation)
    if search.has_time_for_a_pass():
        improve_and_prove(search, generation, may_improve=True)


def _nearest_frame(
    findings: Findings, menu: Menu, min_rate: Floats
) -> tuple[FrameSearch, Generation]:
    """Raise the least `rate / min_rate` to 1, or prove that it stays below."""
    model, limits = findings.free.model, findings.free.limits
    utility = Utility("max-min", np.maximum(min_rate, MIN_RATES.crumb * best_free_rates(model)))
    search = FrameSearch(model, findings.request._replace(utility=utility), limits)
    search.effort, generation = findings.free.effort, Generation(menu, utility, limits)
    search.open(generation)
    ends = {"enough": 1 + 2 * MIN_RATES.margin, "too_little": 1 - MIN_RATES.rounding}
    for search.gap in MIN_RATES.gaps:
        search.goal = replace(search.goal, gap=search.gap, **ends)
        if search.may_branch and search.has_time_for_a_pass():
            improve_and_prove(search, generation, may_improve=True)
    search.log("minimum rates")
    return search, generation
