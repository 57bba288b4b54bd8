"""Share effort between the parts of a search, by their weights and by what they have been gaining.

In each turn the parts that prove run beside those that find, and the two then exchange their
results. Work is counted, never timed, so a run repeats exactly on any number of threads.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from faircell.core.search import Steps
from faircell.maxmin.parameters import TURNS
from faircell.maxmin.state import MaxMinSearch


@dataclass
class Part:
    """One way to close the gap. When the steps of a decisive part end, so does the search."""

    steps: Steps
    weight: Callable[[], float]
    is_decisive: bool = False
    has_ended: bool = False
    spent: float = 0.0  # work
    allowed: float = 0.0
    rate: float = 0.0  # by how much the logarithm of the gap has lately fallen, for a unit of work

    def share(self, search: MaxMinSearch) -> float:
        """Its claim on the next turn.

        It earns weight by the share of the gap that it would close, at its present rate, in as much
        work again as the search has had.
        """
        closed = self.rate * search.effort.work / _log_gap(search)
        weight = 0.0 if self.has_ended else self.weight()
        return weight + math.sqrt(weight) * min(1.0, closed / TURNS.promising) * TURNS.most_earned

    def run(self, search: MaxMinSearch) -> None:
        """Use up the work allowed. What the last step overdraws is made up in later turns."""
        started, gap = search.effort.work, _log_gap(search)
        stop = started + self.allowed - self.spent
        while not self.has_ended and search.effort.work < stop and search.may_branch:
            self.has_ended = next(self.steps, self) is self
        if work := search.effort.work - started:
            self.spent += work
            recent = min(1.0, work / (TURNS.memory * self.spent))
            self.rate += ((gap - _log_gap(search)) / work - self.rate) * recent


def take_turns(
    search: MaxMinSearch, proving: list[Part], finder: MaxMinSearch, finding: list[Part]
) -> None:
    """Until the search ends. `proving` works on `search`, and `finding` on `finder`, apart."""
    parts = proving + finding
    most = TURNS.work_each_node * search.goal.nodes + TURNS.work_each_link * search.form.num_links
    while search.may_branch and not any(part.has_ended for part in parts if part.is_decisive):
        work = min(max(TURNS.share * search.effort.work, TURNS.shortest), TURNS.longest)
        shares = [part.share(search) for part in parts]
        for part, share in zip(parts, shares, strict=True):
            part.allowed += work * share / sum(shares)
        try:
            search.threads.map(_run_all, [(finder, finding), (search, proving)])
        finally:
            search.exchange(finder)
        if sum(part.spent for part in parts if not part.is_decisive) >= most:
            search.limit_met = search.limit_met or "node_limit"


def _run_all(side: tuple[MaxMinSearch, list[Part]]) -> None:
    search, parts = side
    for part in parts:
        part.run(search)


def _log_gap(search: MaxMinSearch) -> float:
    return math.log(search.incumbent.bound / search.incumbent.value)
