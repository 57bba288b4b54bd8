"""Share effort between the parts of a search, by their weights and by what they have been gaining.

In each round the parts that prove run beside those that find, and the two then exchange their
results. Work is counted, never timed, so a run repeats exactly on any number of threads.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from faircell.answer import StopReason
from faircell.maxmin.state import Search, Stop

# A round's work, in multiplications: this share of all so far, within these limits.
_ROUND_SHARE, _SHORTEST_ROUND, _LONGEST_ROUND = 0.1, 2e8, 2e9
# A part earns weight by the share of the gap that it would close, at its present rate, in as much
# work again as the solve has had. It earns the most at a share of 1 / _PROMISE.
_MOST_EARNED, _PROMISE = 2.5, 2.0
_MEMORY = 0.5  # of a part's work so far, over which its gains fade
# So that a node limit bounds the time, parts other than the whole network's trees get at most so
# much work for each node allowed, and for each link.
_NODE_WORK, _LINK_WORK = 2e6, 3000


@dataclass
class Part:
    """Steps that each take a moment. When those of a decisive part end, so does the search."""

    steps: Iterator[None]
    weight: Callable[[], float]
    is_decisive: bool = False
    has_ended: bool = False
    spent: float = 0.0
    allowed: float = 0.0
    rate: float = 0.0  # by how much the logarithm of the gap has lately fallen, for a unit of work

    def share(self, search: Search) -> float:
        """Its claim on the next round."""
        promise = min(1.0, _PROMISE * self.rate * search.effort.work / _log_gap(search))
        weight = 0.0 if self.has_ended else self.weight()
        return weight + math.sqrt(weight) * promise * _MOST_EARNED

    def run(self, search: Search) -> None:
        """Use up the work allowed. What the last step overdraws is made up in later rounds."""
        started, gap = search.effort.work, _log_gap(search)
        while not self.has_ended and self.spent + search.effort.work - started < self.allowed:
            self.has_ended = next(self.steps, self) is self
            if self.has_ended and self.is_decisive:
                raise Stop("finished")
            search.check()
            if search.nodes_left <= 0:
                raise Stop("node_limit")
        if work := search.effort.work - started:
            self.spent += work
            recent = min(1.0, work / (_MEMORY * self.spent))
            self.rate += ((gap - _log_gap(search)) / work - self.rate) * recent


def take_turns(search: Search, proving: list[Part], finder: Search, finding: list[Part]) -> None:
    """Raises Stop. `proving` works on `search`, and `finding` on `finder`, which is apart."""
    parts = proving + finding
    most = _NODE_WORK * search.goal.nodes + _LINK_WORK * search.form.num_links
    while sum(part.spent for part in parts if not part.is_decisive) < most:
        search.check()
        work = min(max(_ROUND_SHARE * search.effort.work, _SHORTEST_ROUND), _LONGEST_ROUND)
        shares = [part.share(search) for part in parts]
        for part, share in zip(parts, shares, strict=True):
            part.allowed += work * share / sum(shares)
        try:
            reasons = search.threads.map(_run_all, [(finder, finding), (search, proving)])
        finally:
            search.exchange(finder)
        search.check()
        if reason := reasons[1] or reasons[0]:
            raise Stop(reason)
    raise Stop("node_limit")


def _run_all(side: tuple[Search, list[Part]]) -> StopReason | None:
    """Returns why it stopped, so that the other side ends its round on one thread too."""
    search, parts = side
    try:
        for part in parts:
            part.run(search)
    except Stop as stop:
        return stop.reason
    return None


def _log_gap(search: Search) -> float:
    return math.log(search.incumbent.bound / search.incumbent.value)
