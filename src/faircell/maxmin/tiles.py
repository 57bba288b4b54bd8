"""Bounds from tiles: the users around a bottleneck, with everybody else left out.

Leaving users out can only raise the optimum, so a tile's proof bounds the whole. A pass screens
small tiles around the fullest stations, keeps the hardest, doubles them, and repeats. The hardest
tile of each size gets a tree, and suggests a better association there. A tile never grows beyond
its island, so islands are solved apart.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Iterator

import numpy as np

from faircell.certificate import TreeCertificate
from faircell.core.incumbent import Incumbent
from faircell.core.normal_form import NormalForm, normal_form
from faircell.maxmin.branch_and_bound.targets import Ladder
from faircell.maxmin.influence import Influence
from faircell.maxmin.local_search.regions import RegionSearch
from faircell.maxmin.local_search.tabu import FIRST_PATIENCE, LocalSearch
from faircell.maxmin.state import Goal, Search, Stop, exhaust
from faircell.maxmin.subproblem import able_stations, dense_part, whole_problem
from faircell.network import Network
from faircell.validation import Floats, Integers

_FIRST_USERS = (30, 42, 36)  # pass by pass, so that the sizes between doublings are tried too
_FIRST_TILES, _MOST_TILES = 24, 192
_KEPT_SHARE, _FEWEST_KEPT = 0.25, 2  # of the tiles, from one size to the next
_BATCH = 16  # tiles that are estimated at a time
_CORE = 8  # a tile's most influential users, whose stations need no tile of their own
_EASY = 1.6  # times the bound: a tile that reaches it is searched no further
_FIRST_STEP, _LAST_STEP = 0.08, 0.004  # of the local search that estimates a tile
_SHARPNESS = 8  # a station's load to this power is its part in a tile's bottleneck
_FIRST_WORK, _WORK_GROWTH = 1.5e9, 2.0  # for one tile's trees, in multiplications, pass by pass
_SETUP_WORK, _USER_WORK = 3e6, 1000  # of any tile, and for each user of the network it is cut from
_INVERSIONS = 10  # of a tile's equations, which a pass's work must be enough for
_LOOSENESS, _WIDEST_GAP = 0.1, 0.01  # a tile is proved to this share of the whole's gap, at most
_MOST_OPEN, _HARDNESS = 3, 2  # tiles whose trees are kept; a tree's cost, as a power of its users
_LARGEST_REPAIR = 1.02  # of the incumbent, as the target for a tile's suggestion


class Tile:
    """Some users as a network of their own, with the stations that are of use to them."""

    def __init__(self, search: Search, users: Integers, stations: Integers) -> None:
        self.users, self.stations, self.is_island = users, stations, False
        self.least_bound = search.incumbent.value  # below it, further stations would be of use
        form = _block(search.form, stations, users)
        start = np.searchsorted(stations, search.incumbent.best.association[users])
        self.part = search.part(form, Goal(0.0, enough=_EASY * search.incumbent.bound), start)
        self.part.open()

    @property
    def value(self) -> float:
        """The best objective found for these users."""
        return self.part.incumbent.value

    def estimate(self, patience: int) -> None:
        """Raise the value by local search."""
        part = self.part
        part.effort.work += _SETUP_WORK
        if self.value < part.goal.enough and (block := whole_problem(part.form, self.value)):
            searcher = LocalSearch(part, block)
            part.attempt(lambda _: exhaust(searcher.steps(patience, _FIRST_STEP, _LAST_STEP)))

    def proofs(self, search: Search, gap: float) -> Iterator[float]:
        """Lower the whole network's bound towards this tile's optimum, yielding the work done."""
        part, best, whole = self.part, self.part.incumbent.best, search.incumbent
        part.goal = dataclasses.replace(search.goal, gap=gap, enough=np.inf)
        part.effort, part.threads = search.effort, search.threads
        part.incumbent = Incumbent(whole.certificate, lambda: 0.0)
        part.incumbent.accept(best)
        if (block := whole_problem(part.form, self.value)) is None:
            return
        steps, ended = Ladder(part, block).rungs(), False
        while not ended:
            part.incumbent.tighten(whole.certificate)
            work, before = search.effort.work, part.incumbent.certificate
            try:
                part.check()
                next(steps)
            except (Stop, StopIteration):  # the caller meets the same limits
                ended = True
            proof = part.incumbent.certificate
            if proof is not before and proof.bound >= self.least_bound:
                assert isinstance(proof, TreeCertificate)
                users, stations = self.users[proof.users], self.stations[proof.stations]
                whole.tighten(dataclasses.replace(proof, users=users, stations=stations))
            yield search.effort.work - work

    def paste(self, association: Integers) -> Integers:
        """Put the tile's association into one of the whole network, and return that."""
        association[self.users] = self.stations[self.part.incumbent.best.association]
        return association


def _block(form: NormalForm, stations: Integers, users: Integers) -> NormalForm:
    network = form.network
    matrices = {
        name: dense_part(matrix, stations, users)
        for name in ("gain", "signal_gain", "allowed")
        if (matrix := getattr(network, name)) is not None
    }
    block = Network(
        **matrices,  # type: ignore[arg-type]
        budget=network.budget[stations],
        noise=network.noise[users],
        weights=form.weights[users],
        max_users=None if network.max_users is None else network.max_users[stations],
    )
    part = normal_form(block)
    part.rounding = form.rounding  # the checker allows for the whole network
    return part


class Tiling:
    """The passes of one solve. Each has more tiles and more work than the last."""

    def __init__(self, search: Search, searcher: RegionSearch) -> None:
        self.search, self.incumbent, self.searcher = search, search.incumbent, searcher
        self.influence = Influence(search.form)
        self.count, self.work, self.patience = _FIRST_TILES, _FIRST_WORK, FIRST_PATIENCE
        self.islands: dict[bytes, Tile] = {}  # those solved, by their users
        self.open: dict[Tile, Iterator[float]] = {}  # the tiles that may yet lower the bound

    def steps(self) -> Iterator[None]:
        """For ever."""
        for size in itertools.cycle(_FIRST_USERS):
            before, solved = self.incumbent.value, len(self.islands)
            yield from self._pass(size)
            yield from self._prove(_WORK_GROWTH * self.work)
            if len(self.islands) == solved or self.incumbent.value == before:
                self.count, self.work = min(2 * self.count, _MOST_TILES), _WORK_GROWTH * self.work
                self.patience += FIRST_PATIENCE // 2
            yield

    def _pass(self, size: int) -> Iterator[None]:
        wanted = list(itertools.islice(self._around_fullest(size), self.count))
        while wanted:
            tiles: list[Tile] = []
            for first in range(0, len(wanted), _BATCH):
                tiles += filter(None, self.search.map(self._estimated, wanted[first:][:_BATCH]))
                yield
            tiles.sort(key=lambda tile: tile.value)
            del tiles[max(_FEWEST_KEPT, int(_KEPT_SHARE * len(tiles))) :]
            size *= 2
            grown = [self._grown(tile, size) for tile in tiles]
            if tiles and tiles[0].value < self.incumbent.bound:
                yield from self._use(tiles[0])
            grown.append(next(self._around_fullest(size)))
            if size >= self.search.form.num_users or not tiles or tiles[0].is_island:
                return
            wanted = list({users.tobytes(): users for users in grown}.values())

    def _use(self, tile: Tile) -> Iterator[None]:
        """Try the tile's association, and let it compete for the trees' work."""
        search, incumbent = self.search, self.incumbent
        loose = _LOOSENESS * (incumbent.bound / incumbent.value - 1) * (not tile.is_island)
        if not any(np.array_equal(tile.users, other.users) for other in self.open):
            self.open[tile] = tile.proofs(search, max(search.goal.gap / 2, min(loose, _WIDEST_GAP)))
        yield from self._prove(self.work)
        self._suggest(tile)

    def _suggest(self, tile: Tile) -> None:
        incumbent = self.incumbent
        if incumbent.value < tile.value < incumbent.bound:
            suggested = incumbent.best.association.copy()
            target = min(tile.value * (1 - 1e-7), _LARGEST_REPAIR * incumbent.value)
            if tile.is_island:  # equally bad islands show a gain only once all are mended
                self.islands[tile.users.tobytes()] = tile
            for solved in (*self.islands.values(), tile):
                solved.paste(suggested)
            self.searcher.repair(suggested, target, self.patience)

    def _promise(self, tile: Tile) -> float:
        """What its proof could gain, over a guess at the cost."""
        return math.log(self.incumbent.bound / tile.value) / len(tile.users) ** _HARDNESS

    def _prove(self, work: float) -> Iterator[None]:
        """For about so much work, on whichever tile promises most, until one is finished."""
        while work > 0:
            ranked = sorted(self.open, key=self._promise, reverse=True)[:_MOST_OPEN]
            self.open = {tile: self.open[tile] for tile in ranked if self._promise(tile) > 0}
            if not self.open:
                return
            if (spent := next(self.open[ranked[0]], None)) is None:
                del self.open[ranked[0]]
                return
            work -= spent
            yield

    def _estimated(self, search: Search, users: Integers) -> Tile | None:
        """The tile of these users, unless it is too large for this pass."""
        search.check()
        search.effort.work += _USER_WORK * search.form.num_users
        stations = able_stations(search.form, users, self.incumbent.value)
        if _INVERSIONS * len(stations) ** 2 * (len(stations) + len(users)) > self.work:
            return None
        tile = Tile(search, users, stations)
        tile.estimate(self.patience)
        search.effort.add(tile.part.effort)
        return tile

    def _around_fullest(self, size: int) -> Iterator[Integers]:
        """The users of a tile for each station, the fullest first, unless an earlier one has it."""
        best, form = self.incumbent.best, self.search.form
        load = form.station_sums(best.association, best.power)
        demand, waiting = self.influence.demands(best.association, best.low), load > 0
        for centre in np.argsort(-load, kind="stable"):
            if waiting[centre]:
                self.search.check()
                surplus = (np.arange(len(load)) == centre).astype(float)
                prices = self.influence.prices(surplus, best.association, demand)
                users = _largest(prices[best.association] * best.power, size)
                waiting[best.association[users[:_CORE]]] = False
                yield np.sort(users)

    def _grown(self, tile: Tile, size: int) -> Integers:
        """The tile's users, and those who would do most harm to its own solution."""
        best, own = self.incumbent.best, tile.part.incumbent.best
        association, surplus = tile.paste(best.association.copy()), np.zeros(len(best.noise))
        surplus[tile.stations] = own.form.station_sums(own.association, own.power) ** _SHARPNESS
        demand = self.influence.demands(association, best.low)
        harm = self.influence.prices(surplus, association, demand)[association] * best.power
        harm[tile.users] = np.inf
        users = np.sort(_largest(harm, size))
        tile.is_island = len(users) == len(tile.users)
        return users


def _largest(values: Floats, count: int) -> Integers:
    """The places of the largest positive values, from the top."""
    places = np.flatnonzero(values > 0)
    return places[np.argsort(-values[places], kind="stable")[:count]]
