"""Tabu walks that start from the relaxation at a tree's open nodes.

A walk from the incumbent stays near it. A node that cannot be refuted points to somewhere else,
so these find the optimum long before the tree does, and spare it the targets below.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from faircell.core.power_control import Balance
from faircell.maxmin.branch_and_bound.tree import Forest
from faircell.maxmin.local_search.tabu import Walker
from faircell.maxmin.state import Search
from faircell.validation import Integers

_SHARE = 0.2  # of the trees' work
_LEAST_MOVES, _MOVES_EACH_STATION = 30, 0.7
_STRIDE = 2e-3  # by which a walk that has reached its target aims further


class Dives:
    """Those of one ladder."""

    def __init__(self, walker: Walker) -> None:
        self.walker, self.work = walker, 0.0
        self.moves = _LEAST_MOVES + int(_MOVES_EACH_STATION * len(walker.subproblem.stations))

    def due(
        self, search: Search, tree: Forest, trees_work: float, target: float
    ) -> list[Callable[[Search], Balance | None]]:
        """The walks that so much work on trees has earned, as tasks for `Search.map`."""
        cost, starts = self.moves * self.walker.move_cost, []
        while tree.nodes and self.work < _SHARE * trees_work:
            self.work += cost
            starts.append(tree.rounded_node(search.random))
        return [partial(self._walk, start, target) for start in starts]

    def _walk(self, start: Integers, target: float, search: Search) -> Balance | None:
        best = search.incumbent.best
        found = self.walker.walk(search, target, start, self.moves, _STRIDE)
        return search.balance(self.walker.subproblem.merged(best.association, found), best.power)
