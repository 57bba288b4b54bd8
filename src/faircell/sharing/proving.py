"""Column generation and trees in turns. A slot that a tree finds is a column for the master."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from faircell.core.branch_and_bound import LOWEST
from faircell.sharing.branch_and_bound.bounds import Groups, best_free_rates, checkable
from faircell.sharing.branch_and_bound.driver import SlotTrees
from faircell.sharing.column_generation.generation import Generation
from faircell.sharing.model import Patterns
from faircell.sharing.parameters import EXACT, GAPS, GROUPS, PROVING, ROUNDS, SIZES
from faircell.sharing.state import FrameSearch
from faircell.validation import Floats


def improve_and_prove(search: FrameSearch, generation: Generation, may_improve: bool) -> None:
    """Close the gap. Without `may_improve`, a large network's frame is left as it is."""
    groups = Groups(search.model, generation.menu.pricing, search.utility)
    if search.is_small or search.utility.is_sum_rate:
        trees = SlotTrees(search, groups, partial(_search_deeply, search, generation))
        _prove_small(search, generation, trees)
    else:
        _prove_large(search, generation, SlotTrees(search, groups), may_improve)


def _goes_on(search: FrameSearch) -> bool:
    return search.may_branch and search.has_time_for_a_pass()


def _prove_small(search: FrameSearch, generation: Generation, trees: SlotTrees) -> None:
    """The master is solved exactly, so its weights can prove the whole gap."""
    incumbent, found, idle = search.incumbent, None, 0.0
    is_tiny = len(search.model.air.signal) <= SIZES.tiny_links
    aim = search.gap * (GAPS.tiny_share if is_tiny else GAPS.search_share)
    incumbent.tighten(trees.groups.singly(_weights(generation)))  # in case the time ends soon
    for gap, work in () if is_tiny else PROVING.pauses:
        if gap > aim and search.model.muting and _goes_on(search):
            search.converge(generation, gap)
            _bound_loosely(search, generation, trees, work)
    while _goes_on(search) and idle < PROVING.patience:
        bound, value, rounds = incumbent.bound, incumbent.value, search.rounds
        search.converge(generation, aim, found)
        incumbent.tighten(trees.groups.singly(_weights(generation)))
        search.log("column generation")
        has_trees = search.model.muting and _goes_on(search)
        trees.may_postpone = idle < PROVING.postponing
        found = _try_trees(search, generation, trees) if has_trees else None
        is_better = incumbent.bound < bound or incumbent.value > value
        idle = 0 if is_better else idle + (1 if search.rounds > rounds else PROVING.patience / 2)


def _bound_loosely(
    search: FrameSearch, generation: Generation, trees: SlotTrees, most_work: float
) -> None:
    """Any weights give a valid bound, so it need not wait for column generation to converge."""
    groups = trees.groups
    search.incumbent.tighten(groups.singly(_weights(generation)))
    if groups.has_small_islands:
        trees.in_groups(groups.islands, GROUPS.slack, most_work)
    elif trees.has_whole:
        trees.use_weights(groups.weights)
        for _ in trees.close_gap():
            if trees.is_at_last_tree or trees.expected_work > most_work:
                break


def _try_trees(search: FrameSearch, generation: Generation, trees: SlotTrees) -> Patterns | None:
    """Prove the gap at the present weights, or find patterns that stand in the way."""
    groups = trees.groups
    if groups.has_small_islands:
        return trees.in_groups(groups.islands, GAPS.search_share * search.gap)
    if not trees.has_whole:
        if not _search_deeply(search, generation, GROUPS.work):
            search.incumbent.tighten(groups.singly(_weights(generation, for_groups=True)))
            _in_groups(search, trees, GROUPS.sizes)
        return None
    trees.use_weights(groups.weights)
    search.run(trees.prove(LOWEST, PROVING.first_try))
    if not len(trees.found):
        for _ in trees.close_gap():
            if trees.are_weights_stale:
                break
    return trees.found


def _search_deeply(search: FrameSearch, generation: Generation, tree_work: float) -> bool:
    """Before a long proof, look for a slot that would spoil it. Return whether one did."""
    each_run = EXACT.far_sweeps * generation.menu.pricing.sweep_work
    runs = PROVING.deep_share * min(tree_work, 1e12) / each_run
    for _ in range(round(runs / PROVING.deep_runs)):
        if search.is_over:
            break
        found = generation.search(PROVING.deep_runs)
        if search.converge(generation, 2 * GAPS.search_share * search.gap, found):
            return True
    return False


def _prove_large(
    search: FrameSearch, generation: Generation, trees: SlotTrees, may_improve: bool
) -> None:
    """Rough rounds while they gain, with a bound from ever larger groups of stations in between."""
    incumbent, groups, muting = search.incumbent, trees.groups, search.model.muting
    sizes = [size for size in GROUPS.sizes if size < len(trees.stations) and muting]
    work = GROUPS.sweeps_between_rounds * generation.menu.pricing.sweep_work
    while _goes_on(search):
        incumbent.tighten(groups.singly(_weights(generation, for_groups=True)))
        if sizes and trees.in_groups(groups.stations(sizes[0]), GROUPS.slack, work) is not None:
            sizes.pop(0)
        if not may_improve:
            break
        enough = incumbent.value * (1 + search.gap)
        search.roughly(generation, 0, ROUNDS.between_bounds)
        may_improve = incumbent.value > enough or generation.rough_rounds < ROUNDS.least_rough
    if muting and trees.has_whole and _goes_on(search):
        trees.use_weights(_weights(generation))
        search.run(trees.close_gap())
    else:
        _in_groups(search, trees, sizes)


def _in_groups(search: FrameSearch, trees: SlotTrees, sizes: Sequence[int]) -> None:
    for size in sizes:
        if _goes_on(search):
            trees.in_groups(trees.groups.stations(size), GROUPS.slack)


def _weights(generation: Generation, for_groups: bool = False) -> Floats:
    """The master's weights, which are high for users who suffer much interference.

    A bound from groups ignores most interference, and would overrate those users. So for groups the
    weights are blended with those that would be right if there were none.
    """
    weights, utility = generation.solution.weights, generation.utility
    if for_groups and generation.model.muting and not utility.is_sum_rate:
        neutral = utility.shares / best_free_rates(generation.model)
        weights = weights**GROUPS.trust * neutral ** (1 - GROUPS.trust)
    return checkable(utility, weights)
