"""Trees at falling limits, or over growing groups, so that the bound tightens with time."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from faircell.certificate import SlotCertificate
from faircell.runtime.threads import Threads
from faircell.sharing.branch_and_bound.bounds import Groups, certificate
from faircell.sharing.branch_and_bound.tree import PatternTree, fits
from faircell.sharing.model import Patterns
from faircell.validation import Floats, Integers

MOST_STATIONS = 128  # in one tree
_GROWTH = 5.0  # of the work, from one rung to the next
_LAST_JUMP = 100.0  # the growth from which the final limit is tried at once
_STEEPENING = 1.6  # the work's logarithm rises about this much faster over the rest of the way
_FIRST_EXCESS, _TIME_SHARE = 0.6, 0.7
_DOUBT, _LEAST_RISE = 0.7, 0.2  # in log(work)
_MOST_FALL, _LEAST_FALL = 0.4, 0.01  # of the excess, from rung to rung: as a share; and beyond that


class Ladder:
    """Every finished tree, or set of trees, goes to `report` as a certificate."""

    def __init__(
        self,
        groups: Groups,
        threads: Threads,
        most_bytes: float,
        report: Callable[[SlotCertificate], None],
        show: Callable[[], None],
    ) -> None:
        self.groups, self.model, self.threads, self.limits = (
            groups,
            groups.model,
            threads,
            threads.limits,
        )
        self.most_bytes, self.report, self.show = most_bytes, report, show
        self.stations = np.flatnonzero(self.model.can_serve)
        self.has_whole = len(self.stations) <= MOST_STATIONS and fits(self.model, self.stations)
        self.rungs: list[
            tuple[float, float]
        ] = []  # each one's log(limit / objective) and log(work)
        self.nodes, self.is_full, self.is_hurried = 0, False, False
        self._work, self._seconds = 1.0, 0.0

    def whole(self, weights: Floats, limit: float) -> PatternTree:
        """A tree over all stations."""
        return PatternTree(self.model, self.stations, weights, np.zeros(len(weights)), limit, 0.0)

    def run(
        self, tree: PatternTree, most_work: float = math.inf, until: Callable[[], bool] = bool
    ) -> bool:
        """Search on, at most until a condition holds, and return whether the tree is finished."""
        nodes, work, seconds = tree.nodes, tree.work, self.limits.seconds
        while not (tree.is_proved or tree.work >= most_work or self.limits.is_up or until()):
            if tree.bytes >= self.most_bytes:
                self.is_full = True
                break
            tree.advance(self.threads)
            self.show()
        self.nodes, self._work = self.nodes + tree.nodes - nodes, self._work + tree.work - work
        self._seconds += self.limits.seconds - seconds
        return tree.is_proved

    def certify(self, tree: PatternTree) -> None:
        """Report a finished tree over all stations."""
        self.report(certificate(self.model, tree.weights, np.zeros(len(tree.weights)), 0.0, [tree]))

    def climb(self, weights: Floats, objective: float, gap: float, spent: float) -> float:
        """Prove looser limits until this gap is in reach, and return the work expected for it.

        It is known to need more than `spent`. If the time left is too short for it, go on to the
        tightest limit that the time allows.
        """
        goal = math.log1p(gap)
        while not (self.limits.is_up or self.is_full):
            excess = self._next_excess()
            if len(self.rungs) > 1:
                expected, last = self._log_work(goal), self.rungs[-1][1]
                speed = self._work / self._seconds
                affordable = math.log(_TIME_SHARE * speed * (self.limits.left + 1e-9))
                is_near = math.log(spent / _GROWTH) <= last >= expected - math.log(_LAST_JUMP)
                if is_near and expected <= affordable + _DOUBT:
                    return max(math.exp(expected), spent)
                self.is_hurried |= is_near
                if affordable < last + _DOUBT + math.log(_GROWTH):
                    self.is_hurried, excess = (
                        True,
                        self._excess_at(
                            last + max((affordable - last) / _STEEPENING**0.5, _LEAST_RISE)
                        ),
                    )
            if excess <= goal:
                return max(spent, math.exp(self.rungs[-1][1]) if self.rungs else 0) * _GROWTH
            tree = self.whole(weights, objective * math.exp(excess))
            if self.run(tree):
                self.certify(tree)
                self.rungs.append((excess, math.log(tree.work)))
        return math.inf

    def _next_excess(self) -> float:
        if len(self.rungs) < 2:
            return _FIRST_EXCESS * (1 - _MOST_FALL) ** len(self.rungs)
        excess, work = self.rungs[-1]
        return max(
            self._excess_at(work + math.log(_GROWTH)), excess * (1 - _MOST_FALL) - _LEAST_FALL
        )

    @property
    def _slope(self) -> float:
        (looser, less), (tighter, more) = self.rungs[-2:]
        return max(more - less, _LEAST_RISE) / (looser - tighter)

    def _log_work(self, excess: float) -> float:
        return self.rungs[-1][1] + _STEEPENING * self._slope * (self.rungs[-1][0] - excess)

    def _excess_at(self, log_work: float) -> float:
        return self.rungs[-1][0] - (log_work - self.rungs[-1][1]) / self._slope

    def in_groups(
        self, groups: list[Integers], slack: float, most_work: float = math.inf
    ) -> Patterns | None:
        """Bound these groups, at the weights of the last `Groups.singly`.

        Return a pattern made of the best of each, or None if the trees were not finished.
        """
        groups = [stations for stations in groups if fits(self.model, stations)]
        (tolls, alone), weights = self.groups.tolls_between(groups), self.groups.weights
        proofs: list[PatternTree] = []
        # Slots worth less than this are not looked for.
        least = slack * self.groups.best_link / max(1, len(groups))
        pattern = np.zeros((1, self.model.num_stations), np.uint8)
        for stations in groups:
            tree = PatternTree(self.model, stations, weights, tolls, least, slack)
            tree.bytes = proofs[-1].bytes if proofs else 0
            if not self.run(tree, most_work):
                return None
            most_work -= tree.work
            pattern |= tree.found[-1:].sum(axis=0, dtype=np.uint8)
            proofs.append(tree)
        self.report(certificate(self.model, weights, tolls, alone, proofs))
        return pattern
