"""The order in which a frame is found, compared, restricted and proved."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from faircell import solving
from faircell.answer import StopReason
from faircell.runtime.limits import Limits
from faircell.runtime.threads import Threads
from faircell.sharing.best import Best
from faircell.sharing.branch_and_bound.bounds import Groups, best_free_rates, checkable
from faircell.sharing.branch_and_bound.targets import Ladder
from faircell.sharing.column_generation.generation import FAR_SWEEPS, Generation
from faircell.sharing.column_generation.menu import Menu
from faircell.sharing.column_generation.pricing import Pricing
from faircell.sharing.few_patterns import few_patterns
from faircell.sharing.model import Model, Patterns, Utility
from faircell.sharing.one_station import one_station
from faircell.validation import Floats

_SMALL_USERS, _SMALL_LINKS = 800, 60_000  # up to which the master is solved exactly
_SEARCH_SHARE, _PROOF_SHARE = 0.3, 0.97  # of the gap, that the search aims for and the tree proves
_POLISHED_SHARE, _TINY_LINKS = 0.005, 500  # where rounds cost nothing, the search goes further
_LEAST_GAP, _ROUGH_GAP, _COMPARING_GAP, _COMPARING_ROUNDS = 1e-9, 3e-2, 3e-2, 3
_COMPARING_SHARE, _FREE_SHARE, _RESTRICTED_SHARE = 0.15, 0.35, 0.9  # of the time left
_DIVING_SHARE = 0.55  # of the time for the restriction
_FIRST_WORK = 1e8  # for a tree's first try; about nanoseconds
_DEEP_SHARE, _EARLY_SHARE, _OVERRUN = 0.12, 0.25, 3.0  # of a tree's expected work
_DEEP_RUNS, _PATIENCE = 40, 4
_GROUP_SIZES = (6, 12, 18, 24, 30, 36, 42, 48, 56, 64)
_GROUP_SLACK, _WORK_OF_GROUPS, _LARGEST_ISLAND = 0.01, 1e10, 40
_TRUST = 0.4  # the exponent of the master's weights, in those for groups
_ROUNDS_BETWEEN_BOUNDS, _LEAST_ROUNDS, _WORK_BETWEEN_ROUNDS = 8, 40, 64  # the last in sweeps
# What setting up the search, or a bound, takes in one piece.
_SECONDS_EACH_LINK, _SECONDS_EACH_USER = 7e-8, 1.5e-5


class Request(NamedTuple):
    """What was asked for, beyond the model and the utility."""

    gap: float
    handover: bool
    max_patterns: int | None
    seed: int
    most_bytes: float
    threads: int | None


class Search:
    """`best` is about the free problem, and `answer` keeps the restrictions too."""

    def __init__(self, model: Model, utility: Utility, request: Request, limits: Limits) -> None:
        self.model, self.utility, self.request, self.limits = model, utility, request, limits
        self.gap = max(request.gap, _LEAST_GAP)
        self.is_small = (
            model.num_users <= _SMALL_USERS and model.num_users * model.num_stations <= _SMALL_LINKS
        )
        self.is_restricted = not request.handover or (
            model.muting and request.max_patterns is not None
        )
        self.answer = self.best = Best(model, utility, limits)
        if self.is_restricted:
            self.answer = copy.copy(self.best)
        self.no_muting: float | None = None
        self.one_slot: float | None = None
        self.stop_reason: StopReason = "time_limit"
        self.spare_links, self.nodes = model.best_links, 0

    def run(self) -> None:
        """Do all there is to do, or as much as the time allows."""
        best, limits = self.best, self.limits
        if not self._affords_a_pass():
            return
        pricing = Pricing(self.model, self.request.seed, not self.is_small)
        self.spare_links, menu = pricing.links, Menu(pricing)
        if limits.is_up:
            return
        first = limits.part(_FREE_SHARE) if self.is_restricted else limits
        generation = Generation(menu, self.utility, first)
        best.open(generation)
        was_cut = self._compare(menu)
        was_cut |= self.is_restricted and self._restrict(generation)
        if not self._affords_a_pass():
            return
        threads, most_bytes = Threads(limits, self.request.threads), self.request.most_bytes
        ladder = Ladder(Groups(self.model, pricing), threads, most_bytes, best.bound_by, best.show)
        try:
            (self._prove_small if self.is_small else self._prove_large)(generation, ladder)
        finally:
            self.nodes = ladder.nodes
        # A run in which the clock decided anything would not repeat, so it has not finished.
        if not (was_cut or ladder.is_hurried) and (self._is_proved or not limits.is_up):
            is_full = ladder.is_full and not self._is_proved
            self.stop_reason = "memory_limit" if is_full else "finished"

    @property
    def _is_proved(self) -> bool:
        return self.best.is_within(self.gap * (1 + _PROOF_SHARE) / 2)

    def _goes_on(self, ladder: Ladder) -> bool:
        return not (self._is_proved or ladder.is_full) and self._affords_a_pass()

    def _affords_a_pass(self) -> bool:
        links, users = len(self.model.air.signal), self.model.num_users
        seconds = _SECONDS_EACH_LINK * links + _SECONDS_EACH_USER * users
        return not self.limits.is_up and self.limits.affords(seconds)

    def _weights(self, generation: Generation, for_groups: bool = False) -> Floats:
        """Groups ignore much interference, so weights that make up for it suit them badly."""
        weights = generation.solution.weights
        if for_groups and self.model.muting:
            weights = weights**_TRUST * (self.utility.shares / best_free_rates(self.model)) ** (
                1 - _TRUST
            )
        return checkable(self.utility, weights)

    def _restrict(self, free: Generation) -> bool:
        """Search under the restrictions. Return whether a share of the time cut that short."""
        self.best.converge(free, _ROUGH_GAP)
        state, request, was_cut = copy.copy(free), self.request, free.limits.is_up
        free.limits, state.scheduler = self.limits, copy.copy(free.scheduler)
        most = request.max_patterns if self.model.muting else None
        if not request.handover:
            state.limits = self.limits.part(_RESTRICTED_SHARE / (2 if most else 1))
            diving = state.limits.part(_DIVING_SHARE)
            state = one_station(state, copy.copy(self.answer) if most else self.answer, diving)
            was_cut |= diving.is_up
        if most:
            state.limits = self.limits.part(_RESTRICTED_SHARE)
            few_patterns(state, self.answer, most)
        return was_cut or state.limits.is_up

    def _compare(self, menu: Menu) -> bool:
        """Work out what no muting and one slot reach. Return whether the time cut that short."""
        model, limits = self.model, self.limits.part(_COMPARING_SHARE)
        if model.muting and not limits.is_up:
            menu = copy.copy(menu)
            menu.pricing = menu.pricing.for_model(model.without_muting())
            menu.model = menu.pricing.model
            plain, generation = (
                Best(menu.model, self.utility, Limits()),
                Generation(menu, self.utility, limits),
            )
            plain.open(generation)
            if self.is_small:
                plain.converge(generation, _COMPARING_GAP)
            else:
                plain.roughly(generation, 0, _COMPARING_ROUNDS)
            self.no_muting = plain.objective
            if model.levels[-1] == 1 and self.request.handover:
                steps = plain.mix.patterns * np.uint8(len(model.levels) - 1)
                self.answer.offer(plain.mix._replace(patterns=steps), plain.objective)
        was_cut, limits = limits.is_up, self.limits.part(_COMPARING_SHARE)
        self.one_slot = _one_slot(model, self.utility, self.best.objective, self.is_small, limits)
        return was_cut or limits.is_up or not limits.affords(solving.least_seconds(model.network))

    def _prove_small(self, generation: Generation, ladder: Ladder) -> None:
        """Search and trees in turns: a slot that a tree finds is a column for the search."""
        best, found, idle = self.best, None, 0.0
        aim = self.gap * (
            _POLISHED_SHARE if len(self.model.air.signal) <= _TINY_LINKS else _SEARCH_SHARE
        )
        best.bound_by(ladder.groups.singly(self._weights(generation)))  # in case the time ends soon
        while self._goes_on(ladder) and idle < _PATIENCE:
            before = best.certificate.bound, best.objective
            has_moved = best.converge(generation, aim, found)
            best.bound_by(ladder.groups.singly(self._weights(generation)))
            found = (
                self._try_trees(generation, ladder)
                if self.model.muting and self._goes_on(ladder)
                else None
            )
            is_better = best.certificate.bound < before[0] or best.objective > before[1]
            idle = 0 if is_better else idle + (1 if has_moved else _PATIENCE / 2)

    def _try_trees(self, generation: Generation, ladder: Ladder) -> Patterns | None:
        """Prove the gap at the present weights, or find patterns that stand in the way."""
        best, groups = self.best, ladder.groups
        if len(groups.islands) > 1 and max(map(len, groups.islands)) <= _LARGEST_ISLAND:
            return ladder.in_groups(groups.islands, _SEARCH_SHARE * self.gap)
        if not ladder.has_whole:
            if not self._search_deeply(generation, _WORK_OF_GROUPS):
                best.bound_by(groups.singly(self._weights(generation, for_groups=True)))
                self._in_groups(ladder, _GROUP_SIZES)
            return None
        tree = ladder.whole(groups.weights, best.objective * (1 + _PROOF_SHARE * self.gap))
        ladder.run(tree, _FIRST_WORK)
        while not (tree.is_proved or len(tree.found)) and self._goes_on(ladder):
            expected = ladder.climb(groups.weights, best.objective, self.gap, tree.work)
            if not self._goes_on(ladder) or self._search_deeply(generation, expected):
                return None
            ladder.run(tree, tree.work + _OVERRUN * expected, until=lambda: len(tree.found) > 0)
            # A slot found late is worth finishing the tree for, since that gives a close bound.
            if len(tree.found) and tree.work > _EARLY_SHARE * expected:
                ladder.run(tree, tree.work + _OVERRUN * expected)
        if tree.is_proved:
            ladder.certify(tree)
        return tree.found

    def _search_deeply(self, generation: Generation, tree_work: float) -> bool:
        """Before a long proof, look for a slot that would spoil it. Return whether one did."""
        runs = (
            _DEEP_SHARE * min(tree_work, 1e12) / (FAR_SWEEPS * generation.menu.pricing.sweep_work)
        )
        for _ in range(math.ceil(runs / _DEEP_RUNS)):
            if self.limits.is_up:
                break
            if self.best.converge(
                generation, 2 * _SEARCH_SHARE * self.gap, generation.search(_DEEP_RUNS)
            ):
                return True
        return False

    def _in_groups(self, ladder: Ladder, sizes: Sequence[int]) -> None:
        for size in sizes:
            if self._goes_on(ladder):
                ladder.in_groups(ladder.groups.stations(size), _GROUP_SLACK)

    def _prove_large(self, generation: Generation, ladder: Ladder) -> None:
        """Rough rounds, with a bound from ever larger groups now and then."""
        best, groups, gains = self.best, ladder.groups, not self.is_restricted
        sizes = [size for size in _GROUP_SIZES if size < len(ladder.stations) and self.model.muting]
        work = _WORK_BETWEEN_ROUNDS * generation.menu.pricing.sweep_work
        while self._goes_on(ladder):
            best.bound_by(groups.singly(self._weights(generation, for_groups=True)))
            if (
                sizes
                and ladder.in_groups(groups.stations(sizes[0]), _GROUP_SLACK, work) is not None
            ):
                sizes.pop(0)
            if not gains:
                break
            record = best.objective
            best.roughly(generation, 0, _ROUNDS_BETWEEN_BOUNDS)
            gains = (
                best.objective > record * (1 + self.gap) or generation.rough_rounds < _LEAST_ROUNDS
            )
        if self.model.muting and ladder.has_whole and self._goes_on(ladder):
            weights = self._weights(generation)
            ladder.climb(weights, best.objective, self.gap, _FIRST_WORK)
            if ladder.run(
                tree := ladder.whole(weights, best.objective * (1 + _PROOF_SHARE * self.gap))
            ):
                ladder.certify(tree)
        else:
            self._in_groups(ladder, sizes)


def _one_slot(
    model: Model, utility: Utility, level: float, is_small: bool, limits: Limits
) -> float | None:
    """The utility of the best allocation found with everybody on air at once, as `solve` has it."""
    network = model.network
    channel = network.station_channel
    if not model.ours.all() or (channel is not None and np.ptp(channel)):
        return None
    if limits.is_up or not limits.affords(solving.least_seconds(network)):
        return None
    targets = None
    if network.weights is not None and utility.is_max_min:  # SINRs for rates in their ratios
        targets = np.clip(
            np.expm1(np.minimum(level / 2 * utility.priority, 40) * math.log(2)), 1e-20, 1e20
        )
    found = limits.call(
        solving.solve,
        network.replace(weights=targets),
        "search" if is_small else "dlsuma",
        certificate=False,
    )
    return utility.value(np.log1p(found.sinr) / math.log(2))
