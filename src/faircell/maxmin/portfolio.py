"""The parts that close the gap of a network that the first try did not settle, and their weights.

Trees over the whole network, tiles and the relaxation lower the bound. Sweeps and tabu search raise
the value. Each part is weighted by how well it suits the network.
"""

from __future__ import annotations

from faircell.core.search import Steps
from faircell.maxmin.branch_and_bound.driver import AssociationTrees
from faircell.maxmin.effort_sharing import Part, take_turns
from faircell.maxmin.first_order import FirstOrderRelaxation
from faircell.maxmin.local_search.regions import RegionSearch
from faircell.maxmin.local_search.sweeps import SweepSearch
from faircell.maxmin.local_search.tabu import TabuSearch
from faircell.maxmin.parameters import FIRST_ORDER, SWEEPS, TABU, WEIGHTS
from faircell.maxmin.state import MaxMinSearch
from faircell.maxmin.tiles import Tiling


def relax_roughly(search: MaxMinSearch) -> FirstOrderRelaxation:
    """Lower the bound to about that of the relaxation, whose prices guide all other parts."""
    if search.warm_bound is not None:
        search.run(_relax(search, FirstOrderRelaxation(search.warm_bound), FIRST_ORDER.warm))
    relaxation = FirstOrderRelaxation(search.pooled)
    search.run(_relax(search, relaxation, FIRST_ORDER.rough))
    search.log("first-order relaxation")
    return relaxation


def prove_and_find(
    search: MaxMinSearch, relaxation: FirstOrderRelaxation, trees: AssociationTrees | None
) -> None:
    """Round the relaxation by sweeps, and then let all parts take turns until the search ends."""
    finder = search.apart()
    sweeps = SweepSearch(finder, relaxation.prices, relaxation.surplus).steps(
        relaxation.association(), relaxation.power, SWEEPS.first_target * relaxation.target
    )
    _sweep_while_it_gains(search, finder, sweeps)
    search.log("sweeps")
    if not search.is_over:
        finding = _finding(search, finder, relaxation, trees, sweeps)
        take_turns(search, _proving(search, relaxation, trees), finder, finding)


def _sweep_while_it_gains(search: MaxMinSearch, finder: MaxMinSearch, sweeps: Steps) -> None:
    values: list[float] = []
    while len(values) < SWEEPS.most_opening_rounds and not search.is_over:
        try:
            next(sweeps)
        finally:
            search.exchange(finder)
        values.append(search.incumbent.value)
        has_begun = len(values) >= SWEEPS.least_opening_rounds
        if has_begun and values[-1] == values[-1 - SWEEPS.opening_patience]:
            break


def _finding(
    search: MaxMinSearch,
    finder: MaxMinSearch,
    relaxation: FirstOrderRelaxation,
    trees: AssociationTrees | None,
    sweeps: Steps,
) -> list[Part]:
    """Sweeps suit any size. Where the network fits in dense matrices, tabu search gets further."""
    if trees is None:
        regions = _descents(RegionSearch(finder, relaxation.prices), TABU.first_patience)
        return [Part(sweeps, lambda: WEIGHTS.major), Part(regions, lambda: WEIGHTS.minor)]
    searcher = TabuSearch(finder, trees.whole, relaxation.prices**2)
    searcher.charge_for(relaxation.surplus)
    stations = len(trees.whole.stations)
    enough = WEIGHTS.tabu_work + WEIGHTS.tabu_moves * stations * searcher.runner.move_cost
    if trees.is_quick:  # their dives do better from the start
        enough = 0
    is_far = search.incumbent.bound > WEIGHTS.spread_gap * search.incumbent.value
    tabu = Part(
        _descents(searcher, TABU.first_patience + int(TABU.later_patience * stations)),
        lambda: WEIGHTS.major * (WEIGHTS.middling if tabu.spent < enough else WEIGHTS.minor),
    )

    def weight_of_sweeps() -> float:
        return WEIGHTS.middling if is_far and tabu.spent < enough else WEIGHTS.least

    return [Part(sweeps, weight_of_sweeps), tabu]


def _proving(
    search: MaxMinSearch, relaxation: FirstOrderRelaxation, trees: AssociationTrees | None
) -> list[Part]:
    """Tiles suit a local bottleneck, and the whole network's trees a load that is spread."""
    incumbent, relaxed = search.incumbent, search.incumbent.bound
    is_quick = bool(trees and trees.is_quick)
    is_crowded = search.form.num_users > WEIGHTS.crowded * search.form.num_stations

    def is_spread() -> bool:
        return is_quick or relaxed < WEIGHTS.spread_gap * incumbent.value

    tiles = Part(
        Tiling(search, RegionSearch(search, relaxation.prices)).steps(),
        lambda: WEIGHTS.minor if is_crowded or is_spread() else WEIGHTS.major,
    )
    if trees is None:
        return [Part(_relax(search, relaxation, FIRST_ORDER.fine), lambda: WEIGHTS.minor), tiles]
    if not is_quick:
        trees.start_from(relaxation)
    # A tree begins by inverting a matrix, which cannot be paused, so it waits for that much credit.
    whole = Part(
        trees.close_gap(),
        lambda: WEIGHTS.major if is_spread() else WEIGHTS.least,
        is_decisive=True,
        allowed=-(len(trees.whole.stations) ** 3) / 10,
    )
    return [tiles, whole]


def _relax(
    search: MaxMinSearch, relaxation: FirstOrderRelaxation, sharpnesses: tuple[int, ...]
) -> Steps:
    for work, proof in relaxation.bounds(sharpnesses, search.limits):
        search.effort.work += work
        search.incumbent.tighten(proof)
        yield


def _descents(searcher: TabuSearch | RegionSearch, patience: int) -> Steps:
    """For ever, with growing patience, each from a step that suits the present gap."""
    while True:
        gap = searcher.search.incumbent.bound / searcher.search.incumbent.value - 1
        first_step = min(TABU.first_step, max(TABU.gap_share * gap, TABU.rough_step))
        yield from searcher.steps(patience, first_step, first_step / TABU.step_range)
        patience += int(TABU.later_growth * patience)
