"""`search`: local search from the best heuristic, with no tree."""

from __future__ import annotations

import math

from faircell import validation
from faircell.core.normal_form import NormalForm
from faircell.core.results import Settings
from faircell.maxmin.local_search.regions import RegionSearch
from faircell.maxmin.local_search.tabu import FIRST_PATIENCE, LocalSearch
from faircell.maxmin.state import Goal, Search, exhaust
from faircell.maxmin.subproblem import whole_problem
from faircell.result import Result

_LEAST_MOVES, _MOVES_EACH_USER = 2000, 10
_PATIENCE_GROWTH = 1.5


def run(
    form: NormalForm, settings: Settings, *, start: object = None, moves: int | None = None
) -> Result:
    """Search for about `moves` moves; by default ten for each user, and at least 2000."""
    moves = max(_LEAST_MOVES, _MOVES_EACH_USER * form.num_users) if moves is None else moves
    goal = Goal(settings.gap, moves=validation.whole_number("moves", moves))
    return Search(form, settings, goal, start).result(_descend_for_ever)


def _descend_for_ever(search: Search) -> None:
    whole, patience = whole_problem(search.form, search.incumbent.value), FIRST_PATIENCE
    searcher = LocalSearch(search, whole) if whole else RegionSearch(search, search.pooled.prices())
    while True:
        exhaust(searcher.steps(patience))
        patience = math.ceil(_PATIENCE_GROWTH * patience)
