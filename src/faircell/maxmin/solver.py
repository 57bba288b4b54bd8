"""Choose each user's station a(k) and power p(k), to raise the least SINR:

    maximise    min over k of SINR(k) / weight(k)
    subject to  the powers of each station's users sum to at most its budget

For one association, power control finds the best powers. Choosing the association is NP-hard. Local
search raises the best value, and branch and bound lowers a proved bound until the two meet.
The straight path does both in one compiled call. `_close_gap` is for what that does not finish.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

from faircell.certificate import Certificate
from faircell.core.normal_form import NormalForm
from faircell.core.results import DEFAULT_GAP, Settings, downlink_result
from faircell.core.search import checked_goal, describe
from faircell.maxmin import portfolio
from faircell.maxmin.branch_and_bound.driver import AssociationTrees
from faircell.maxmin.local_search.regions import RegionSearch
from faircell.maxmin.local_search.tabu import TabuSearch
from faircell.maxmin.parameters import TABU, TREES
from faircell.maxmin.state import MaxMinSearch, Start
from faircell.maxmin.straight.path import Attempt, attempt
from faircell.maxmin.subproblem import whole_problem
from faircell.result import Result


def optimal(
    form: NormalForm,
    settings: Settings,
    *,
    start: Start | None = None,
    node_limit: int | None = None,
    memory_limit_mb: float = 512.0,
    decide: float | None = None,
) -> Result:
    """The best association, and a proof that none is better by more than the gap."""
    goal = checked_goal(settings.gap, node_limit, memory_limit_mb, decide)
    with settings.limits.log.timed("the straight path"):
        first = None if start is not None or settings.limits.is_up else attempt(form, goal)
    if first and first.certificate:
        return _straight_result(form, settings, first, first.certificate)
    if first and goal.gap < DEFAULT_GAP:  # as in `_default_gap_first`
        first = attempt(form, replace(goal, gap=DEFAULT_GAP))
    search = MaxMinSearch(form, settings, goal, first.association if first else start)
    if first:
        search.effort.add(first.effort)
        search.incumbent.tighten(first.certificate)
    return search.result(_default_gap_first)


def _straight_result(
    form: NormalForm, settings: Settings, found: Attempt, proof: Certificate
) -> Result:
    objective, effort = float((found.sinr / form.weights).min()), found.effort
    trace = [[settings.limits.seconds, objective, proof.bound]]
    stats = {"nodes": effort.nodes, "moves": effort.moves, "converged": True, "trace": trace}
    settings.limits.log.phase(
        "ended: finished",
        partial(describe, objective, proof.bound, effort, True),
    )
    scored = *found[:3], objective, proof, stats
    return downlink_result(form.network, settings, *scored, stop_reason="finished")


def _close_gap(search: MaxMinSearch) -> None:
    """The outline. The search begins with the best heuristic, and the bound of pooled budgets."""
    whole = whole_problem(search.form, search.incumbent.value)  # None if too large to hold densely
    trees = AssociationTrees(search, whole, TREES) if whole else None
    if trees:
        # 1. Tabu search, and one small tree at the final target.
        search.run(trees.first_try())
        if search.is_over or trees.is_done or (trees.is_quick and not search.may_branch):
            return
    # 2. The relaxation in which a user may draw on several stations gives a bound, and prices.
    relaxation = portfolio.relax_roughly(search)
    # 3. Trees and tiles lower the bound, while sweeps and tabu search raise the value.
    if not search.is_over:
        portfolio.prove_and_find(search, relaxation, trees)


def _default_gap_first(search: MaxMinSearch) -> None:
    """A tighter gap repeats the run at the default gap first, so that it never ends worse."""
    goal = search.goal
    if goal.gap < DEFAULT_GAP and not goal.too_little:
        search.goal = replace(goal, gap=DEFAULT_GAP)
        _close_gap(search)
        search.goal = goal
    if not (search.is_over or search.limit_met):
        _close_gap(search)
    if not search.has_met_goal and search.stop_reason == "finished":
        search.notes.append("Floating point cannot prove a smaller gap on this network.")


def local_search(
    form: NormalForm, settings: Settings, *, start: Start | None = None, moves: int | None = None
) -> Result:
    """`search`: tabu search from the best heuristic for about so many moves, with no tree."""
    if moves is None:
        moves = max(TABU.least_moves, TABU.moves_each_user * form.num_users)
    goal = checked_goal(settings.gap, moves=moves)
    return MaxMinSearch(form, settings, goal, start).result(_search_with_growing_patience)


def _search_with_growing_patience(search: MaxMinSearch) -> None:
    whole, patience = whole_problem(search.form, search.incumbent.value), TABU.first_patience
    tabu = TabuSearch(search, whole) if whole else RegionSearch(search, search.pooled.prices())
    while not search.is_over:
        search.run(tabu.steps(patience))
        patience = math.ceil(TABU.patience_growth * patience)
