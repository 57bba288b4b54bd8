"""One strategy at every size: a cheap bound first, then effort goes where the gap is closing.

The whole network's trees, tiles and the market lower the bound, while sweeps and tabu search raise
the allocation. Each is a generator that yields after a moment's work.
"""

from __future__ import annotations

from collections.abc import Iterator

from faircell.maxmin.branch_and_bound.targets import Ladder
from faircell.maxmin.effort_sharing import Part, take_turns
from faircell.maxmin.first_order import FINE, ROUGH, Market
from faircell.maxmin.local_search.regions import RegionSearch
from faircell.maxmin.local_search.sweeps import SweepSearch
from faircell.maxmin.local_search.tabu import FIRST_PATIENCE, FIRST_STEP, ROUGH_STEP, LocalSearch
from faircell.maxmin.state import Search, Stop, exhaust
from faircell.maxmin.subproblem import whole_problem
from faircell.maxmin.tiles import Tiling

_MINOR, _MAJOR = 0.15, 3.0  # weights: of a part that seldom helps such a network, and the reverse
_CROWDED = 6  # users for each station, above which a bottleneck is seldom local
_SPREAD_GAP = 1.08  # with the market's bound this near, no tile is likely to beat it
_ROUNDING_TARGET = 0.93  # of the market's, for its rounded association
_LEAST_ROUNDS, _MOST_ROUNDS, _FRUITLESS_ROUNDS = 8, 24, 4  # of the first sweeps
_STEP_RANGE = 20  # from the first step of a descent to its last
_TABU_WORK, _TABU_MOVES = 2e9, 10  # and for each station: tabu search has then found most


def close_gap(search: Search, polish: bool) -> None:
    """Returns, or raises Stop, with the incumbent holding the best allocation and proof found."""
    whole = whole_problem(search.form, search.incumbent.value)
    ladder = Ladder(search, whole) if whole else None
    reason = search.attempt(lambda _: _run(search, ladder))
    if ladder:
        ladder.finish(reason, polish)
    if reason != "finished":
        raise Stop(reason)


def _run(search: Search, ladder: Ladder | None) -> None:
    trees, is_quick = ladder.steps() if ladder else None, bool(ladder and ladder.is_quick)
    if ladder and trees and is_quick:  # a first try settles most such networks
        for _ in trees:
            if ladder.has_tried:
                break
        else:
            return
    if search.weighted is not None:  # prices from a warm start need only a short run
        exhaust(_relax(search, Market(search.weighted), (4,)))
    market = Market(search.pooled)
    exhaust(_relax(search, market, ROUGH))
    finder = search.apart()
    finding = _finding(search, finder, market, ladder)
    proving = _proving(search, market, ladder, trees)
    take_turns(search, proving, finder, finding)


def _finding(search: Search, finder: Search, market: Market, ladder: Ladder | None) -> list[Part]:
    """Sweeps round the market's solution quickly. Where tabu search fits, it gets further."""
    sweeper = SweepSearch(finder, market.prices, market.surplus)
    sweeps = sweeper.steps(market.association(), market.power, _ROUNDING_TARGET * market.target)
    values: list[float] = []
    while len(values) < _MOST_ROUNDS:
        try:
            next(sweeps)
        finally:
            search.exchange(finder)
        values.append(search.incumbent.value)
        if len(values) >= _LEAST_ROUNDS and values[-1] == values[-1 - _FRUITLESS_ROUNDS]:
            break
    if ladder is None:
        regions = RegionSearch(finder, market.prices)
        return [
            Part(sweeps, lambda: _MAJOR),
            Part(_descend(regions, FIRST_PATIENCE), lambda: _MINOR),
        ]
    searcher = LocalSearch(finder, ladder.whole, market.prices**2)
    searcher.spare(market.surplus)
    stations, relaxed = len(ladder.whole.stations), search.incumbent.bound
    enough = _TABU_WORK + _TABU_MOVES * stations * searcher.walker.move_cost
    enough *= not ladder.is_quick  # its dives do better
    tabu = Part(
        _descend(searcher, FIRST_PATIENCE + stations // 4),
        lambda: _MAJOR * (0.7 if tabu.spent < enough else _MINOR),
    )
    is_far = relaxed > _SPREAD_GAP * search.incumbent.value
    return [Part(sweeps, lambda: 0.7 if is_far and tabu.spent < enough else _MINOR / 2), tabu]


def _proving(
    search: Search, market: Market, ladder: Ladder | None, trees: Iterator[None] | None
) -> list[Part]:
    """Tiles suit a local bottleneck, and the whole network's trees a load that is spread."""
    incumbent, relaxed = search.incumbent, search.incumbent.bound
    is_quick = bool(ladder and ladder.is_quick)
    is_crowded = search.form.num_users > _CROWDED * search.form.num_stations

    def is_spread() -> bool:
        return is_quick or relaxed < _SPREAD_GAP * incumbent.value

    tiling = Tiling(search, RegionSearch(search, market.prices))
    if not (ladder and trees):
        tiles = Part(tiling.steps(), lambda: _MINOR if is_crowded or is_spread() else _MAJOR)
        return [Part(_relax(search, market, FINE), lambda: _MINOR), tiles]
    if not ladder.is_quick:
        ladder.follow(market)
    inversion = len(ladder.whole.stations) ** 3 / 10  # which must be earned before it is begun
    return [
        Part(tiling.steps(), lambda: _MINOR if is_crowded or is_spread() else _MAJOR),
        Part(trees, lambda: _MAJOR if is_spread() else _MINOR / 2, True, allowed=-inversion),
    ]


def _relax(search: Search, market: Market, sharpnesses: tuple[int, ...]) -> Iterator[None]:
    for work, proof in market.bounds(sharpnesses, search.check, search.limits):
        search.effort.work += work
        search.incumbent.tighten(proof)
        yield


def _descend(searcher: LocalSearch | RegionSearch, patience: int) -> Iterator[None]:
    while True:
        gap = searcher.search.incumbent.bound / searcher.search.incumbent.value - 1
        first_step = min(FIRST_STEP, max(gap / 3, ROUGH_STEP))
        yield from searcher.steps(patience, first_step, first_step / _STEP_RANGE)
        patience += patience // 4
