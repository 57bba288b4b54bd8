"""Lower the bound of a dense problem until it meets the incumbent.

A depth-first tree proves nothing until it ends. So a first try at the final target, which settles
most networks, is followed by a ladder of falling targets. Each rung is meant to cost a few
times the last, and leaves a whole proof; the last one takes up the first try again. Dives from
the open nodes run beside the trees.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterator
from typing import Any

import numpy as np

from faircell.answer import StopReason
from faircell.core.bounds import dual_certificate
from faircell.maxmin.branch_and_bound import depth_first as kernel
from faircell.maxmin.branch_and_bound.dives import Dives
from faircell.maxmin.branch_and_bound.root import root_bounds
from faircell.maxmin.branch_and_bound.subtree import PseudoCosts, Refutation, pivot_cost
from faircell.maxmin.branch_and_bound.tree import Forest
from faircell.maxmin.enumeration import has_few_associations, try_every_association
from faircell.maxmin.first_order import Market
from faircell.maxmin.local_search.tabu import FIRST_STEP, ROUGH_STEP, LocalSearch
from faircell.maxmin.state import Search, Stop, exhaust
from faircell.maxmin.subproblem import Subproblem
from faircell.validation import Integers

# Work is counted in multiplications.
_FIRST_TRY_NODES, _FIRST_TRY_WORK = 4000, 1.5e9
_PIVOTS_EACH_STATION = 60  # that the first try must afford, if it is to come before all else
_NODES_BEFORE_ROOT = 500
_ROUGH_ROOT_LINKS, _ROUGH_ROOT_TOLERANCE = 100_000, 3e-3
_FIRST_RUNGS, _FIRST_TILE_RUNGS = 6, 2  # into which the gap is cut at first
_GROWTH, _MOST_GROWTH = 2.5, 8  # of the work from rung to rung: as meant, and as allowed
_SMALL_WORK = 7.5e7  # a cheaper rung says little about the next
_TINY_WORK = 2e6  # for the tree, where every association could be tried instead
_LEAST_PATIENCE, _PATIENCE_BASE, _PATIENCE_EACH_STATION = 30, 15, 0.3
_RESTART = 1.02  # a tree whose target must rise so far has branched on the wrong users
_POLISH_SHARE = 0.1  # of the trees' work
_POLISH_LINKS, _POLISH_GAP = 10_000, 1e-7
_HIGH_SINR = 1e3
_LIKELY = 1.1  # a link this close to the cheapest in the market is likely in the relaxation


class Ladder:
    """The trees of one solve, or of one tile."""

    def __init__(self, search: Search, whole: Subproblem) -> None:
        self.search, self.incumbent, self.whole = search, search.incumbent, whole
        self.searcher, self.pseudo_costs = LocalSearch(search, whole), PseudoCosts(whole)
        self.dives: Dives | None = Dives(self.searcher.walker)
        patience = _PATIENCE_BASE + int(_PATIENCE_EACH_STATION * len(whole.stations))
        self.patience, self.work = max(patience, _LEAST_PATIENCE), 0.0  # the work of its trees
        self.unfinished: Forest | None = None
        self.relaxed: Integers | None = None  # near the relaxation's solution
        self.has_tried = self.root_solved = False
        self.undecidable = 0.0  # floating point could not tell lower targets from the best value

    @property
    def is_quick(self) -> bool:
        """Whether the first try gets well beyond the root."""
        root_work = _PIVOTS_EACH_STATION * len(self.whole.stations) * pivot_cost(self.whole)
        return root_work <= _FIRST_TRY_WORK

    def steps(self) -> Iterator[None]:
        """Close the whole network's gap, a moment at a time."""
        self._descend(FIRST_STEP, ROUGH_STEP)
        self._try_dual_powers()
        few, ended = has_few_associations(self.whole), False
        if self.is_quick or few:
            most_work = _TINY_WORK if few else _FIRST_TRY_WORK
            ended = yield from self._refute(0.0, _FIRST_TRY_NODES, most_work)
        self.search.check()
        if few:
            try_every_association(self.search)
            self.search.check()
        if not ended:
            yield from self._solve_root()
            self.has_tried = True
            yield from self._climb_down(_FIRST_RUNGS)

    def follow(self, market: Market) -> None:
        """Where the root is dear: let the market stand for it, and start each tree there."""
        self.dives = None  # one would take longer than all the nodes
        self.root_solved, self.relaxed = True, self.whole.local(market.association())
        likely = np.zeros((self.search.form.num_users, self.search.form.num_stations), bool)
        likely[market.likely(_LIKELY)] = True
        self.pseudo_costs.likely = likely.take(self.whole.stations, axis=1)

    def rungs(self) -> Iterator[None]:
        """For a tile, which starts from a bound that is far below its own root's."""
        self.root_solved = True
        yield from self._climb_down(_FIRST_TILE_RUNGS)

    def finish(self, reason: StopReason, polish: bool) -> None:
        """What is still worth doing once the search has ended."""
        if reason in ("node_limit", "memory_limit") and self.is_quick:
            exhaust(self._solve_root())
        if reason != "finished":
            return
        if self.undecidable and self.incumbent.bound > self.search.final_target:
            self.search.notes.append("Floating point cannot prove a smaller gap on this network.")
        elif polish and self.work and not (self.undecidable or self.search.goal.too_little):
            self._polish()

    def _descend(self, step: float, last_step: float) -> None:
        if self.dives:
            exhaust(self.searcher.steps(self.patience, step, last_step))

    def _polish(self) -> None:
        """Look briefly inside the gap, where a large network has many nearly equal answers."""
        if self.whole.gain.size < _POLISH_LINKS or not self.is_quick:
            return
        gap, self.root_solved, self.unfinished = self.search.goal.gap, True, None
        self.search = self.search.with_gap(_POLISH_GAP)
        self.searcher = LocalSearch(self.search, self.whole)

        def look(_: Search) -> None:
            exhaust(self.searcher.steps(2 * self.patience, gap / 2, 10 * _POLISH_GAP))
            most_work = (
                min(_POLISH_SHARE * self.work, _FIRST_TRY_WORK) + _POLISH_SHARE * _SMALL_WORK
            )
            exhaust(self._refute(0.0, math.inf, most_work))

        if (reason := self.search.attempt(look)) in ("time_limit", "interrupted"):
            raise Stop(reason)

    def _try_dual_powers(self) -> None:
        """With one user a station, this proves even SINRs too high for the tree's arithmetic."""
        best, form = self.incumbent.best, self.search.form
        if best.low * form.weights.min() >= _HIGH_SINR:
            self.incumbent.tighten(dual_certificate(form, best.association, best.power, best.low))
        self.search.check()

    def _solve_root(self) -> Iterator[None]:
        """Once. Only roughly where that is dear, since the ladder soon passes it."""
        search, whole = self.search, self.whole
        if not self.root_solved:
            self.root_solved = True
            tolerance = 1e-8 if whole.gain.size < _ROUGH_ROOT_LINKS else _ROUGH_ROOT_TOLERANCE
            arguments = self.pseudo_costs, search.final_target, tolerance
            for work, proof in root_bounds(whole, search.pooled, *arguments):
                search.effort.work += work
                self.incumbent.tighten(proof)
                search.check()
                yield
        search.check()

    def _climb_down(self, rungs: int) -> Iterator[None]:
        search, incumbent = self.search, self.incumbent
        step, last_work = math.log(incumbent.bound / search.final_target) / rungs, 0.0
        while incumbent.bound > self._lowest_target():
            before = self.work
            target = incumbent.bound * math.exp(-step)
            if target * math.exp(-step / 2) <= search.final_target:
                target = 0.0
            most_work = _MOST_GROWTH * max(last_work, _SMALL_WORK)
            if not (yield from self._refute(target, math.inf, most_work)):
                step = min(step, math.log(incumbent.bound / search.final_target)) / _GROWTH
                last_work = 2 * max(last_work, _SMALL_WORK)
                continue
            work = self.work - before
            growth = work / last_work if last_work else _GROWTH
            # The work grows exponentially with the step; change that by at most a half.
            step *= min(max(math.log(_GROWTH) / math.log(max(growth, 1.1)), 0.5), 1.5)
            last_work = work

    def _lowest_target(self) -> float:
        return max(self.search.final_target, self.undecidable)

    def _best_association(self) -> Integers:
        return self.whole.local(self.incumbent.best.association)

    def _tree(self, target: float) -> Forest:
        """A new tree; at the lowest useful target, the one that was left unfinished there."""
        search, whole, lowest = self.search, self.whole, self._lowest_target()
        if not target and (tree := self.unfinished):
            self.unfinished = None
            tree.resume()
            if tree.target < lowest:
                tree.raise_target(lowest, self._best_association())
            return tree
        starts = [self._best_association(), whole.local(search.pooled.association)]
        starts = starts if self.relaxed is None else [self.relaxed, *starts]
        precision = min(max(1e-3 * search.goal.gap, 1e-12), 1e-7)
        arguments = starts, self.pseudo_costs, precision, search.settings.certificate
        return Forest(Refutation(whole, max(target, lowest), *arguments), search.threads, self.work)

    def _refute(
        self, target: float, most_nodes: float, most_work: float
    ) -> Generator[None, None, bool]:
        """Search one tree, at this target or the lowest useful one; false if it is too large."""
        search, is_final = self.search, not target
        tree = self._tree(target)
        most_work += tree.work
        while tree.target < self.incumbent.bound:
            search.check()
            if search.nodes_left <= 0:
                raise Stop("node_limit")
            outcome = self._advance(tree)
            if outcome == kernel.PROVED:
                self.incumbent.tighten(tree.certificate())
                break
            if outcome == kernel.FULL:
                # Growing holds two copies for a moment, and the last rung's proof is kept too.
                if search.settings.certificate and 3 * tree.proof_bytes > search.goal.memory_bytes:
                    raise Stop("memory_limit")
                tree.make_room()
            elif outcome != kernel.PAUSED:
                self._move_on(tree)
            elif tree.nodes > most_nodes or tree.work > most_work:
                # Unless it was nudged off that target, by a node that it could not decide.
                if is_final and tree.target <= self._lowest_target():
                    self.unfinished = tree
                return False
            if tree.nodes > _NODES_BEFORE_ROOT:
                yield from self._solve_root()
            yield
            if tree.target * _RESTART < self._lowest_target():
                most_work, tree = most_work - tree.work, self._tree(target)
            elif tree.target < self._lowest_target():
                tree.raise_target(self._lowest_target(), self._best_association())
        return True

    def _advance(self, tree: Forest) -> int:
        """A moment of the tree, with the dives that are due beside it. Returns its outcome."""
        search, nodes, work = self.search, tree.nodes, tree.work
        more_nodes, target = int(min(search.nodes_left, 1e9)), self._lowest_target()
        dives = self.dives.due(search, tree, self.work, target) if self.dives else []
        # The tree goes first, so that a dive fills the time in which it splits.
        tasks: list[Callable[[Search], Any]] = [lambda _: tree.advance(more_nodes), *dives]
        try:
            outcome, *found = search.map(lambda fork, task: task(fork), tasks)
        finally:
            search.effort.nodes += tree.nodes - nodes
            search.effort.work += tree.work - work
        self.work += tree.work - work
        for powers in filter(None, found):
            self.incumbent.accept(powers)
        return outcome

    def _move_on(self, tree: Forest) -> None:
        """Take the associations that the tree found, or give up on a target it cannot decide."""
        search, best = self.search, self.incumbent.best
        found = [self.whole.merged(best.association, key) for key in tree.found]
        if sum(search.offer(association, best.power) for association in found):
            self._descend(4 * ROUGH_STEP, ROUGH_STEP)
        excess = tree.target / self.incumbent.value - 1
        nudged = tree.target * (1 + excess / 20)
        if self._lowest_target() < tree.target < nudged < self.incumbent.bound:
            # On a rung any nearby target will do, and other numbers mostly clear the trouble.
            tree.raise_target(nudged, self._best_association())
        elif search.final_target <= tree.target:
            self.undecidable = tree.target * (1 + min(3 * excess, 1.0) + 1e-10)
