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
from faircell.core.normal_form import NormalForm, normal_form
from faircell.core.search import Goal, Incumbent, Steps
from faircell.maxmin.branch_and_bound.driver import AssociationTrees
from faircell.maxmin.influence import Influence
from faircell.maxmin.local_search.regions import RegionSearch
from faircell.maxmin.local_search.tabu import TabuSearch
from faircell.maxmin.parameters import TABU, TILE_TREES, TILES, WORK
from faircell.maxmin.state import MaxMinSearch
from faircell.maxmin.subproblem import able_stations, dense_part, whole_problem
from faircell.network import Network
from faircell.validation import Floats, Integers


class Tile:
    """Some users as a network of their own, with the stations that are of use to them."""

    def __init__(self, search: MaxMinSearch, users: Integers, stations: Integers) -> None:
        self.users, self.stations, self.is_island = users, stations, False
        self.least_bound = search.incumbent.value  # below it, further stations would be of use
        form = _block(search.form, stations, users)
        start = np.searchsorted(stations, search.incumbent.best.association[users])
        self.part = search.of_block(
            form, Goal(0.0, enough=TILES.easy * search.incumbent.bound), start
        )

    @property
    def value(self) -> float:
        """The best objective found for these users."""
        return self.part.incumbent.value

    def estimate(self, patience: int) -> None:
        """Raise the value by local search."""
        part = self.part
        part.effort.work += WORK.each_block
        if self.value < part.goal.enough and (block := whole_problem(part.form, self.value)):
            part.run(TabuSearch(part, block).steps(patience, TILES.first_step, TILES.last_step))

    def proofs(self, search: MaxMinSearch, gap: float) -> Iterator[float]:
        """Lower the whole network's bound towards this tile's optimum, yielding the work done."""
        part, best, whole = self.part, self.part.incumbent.best, search.incumbent
        part.goal = dataclasses.replace(search.goal, gap=gap, enough=np.inf)
        part.effort, part.threads = search.effort, search.threads
        part.incumbent = Incumbent(whole.certificate)
        part.accept(best)
        if (block := whole_problem(part.form, self.value)) is None:
            return
        steps, ended = AssociationTrees(part, block, TILE_TREES).close_gap(), False
        while not ended:
            part.incumbent.tighten(whole.certificate)
            work, before = search.effort.work, part.incumbent.certificate
            ended = part.is_over or next(steps, part) is part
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

    def __init__(self, search: MaxMinSearch, searcher: RegionSearch) -> None:
        self.search, self.incumbent, self.searcher = search, search.incumbent, searcher
        self.influence = Influence(search.form)
        self.count = TILES.first_count
        self.work = TILES.first_work
        self.patience = TABU.first_patience
        self.islands: dict[bytes, Tile] = {}  # those solved, by their users
        self.open: dict[Tile, Iterator[float]] = {}  # the tiles that may yet lower the bound

    def steps(self) -> Steps:
        """For ever."""
        for size in itertools.cycle(TILES.first_users):
            before, solved = self.incumbent.value, len(self.islands)
            yield from self._pass(size)
            yield from self._prove(TILES.work_growth * self.work)
            if len(self.islands) == solved or self.incumbent.value == before:
                self.count = min(2 * self.count, TILES.most_count)
                self.work = TILES.work_growth * self.work
                self.patience += TABU.first_patience // 2
            yield

    def _pass(self, size: int) -> Steps:
        wanted = list(itertools.islice(self._around_fullest(size), self.count))
        while wanted:
            tiles: list[Tile] = []
            for first in range(0, len(wanted), TILES.batch):
                tiles += filter(
                    None, self.search.map(self._estimated, wanted[first:][: TILES.batch])
                )
                yield
            tiles.sort(key=lambda tile: tile.value)
            del tiles[max(TILES.fewest_kept, int(TILES.kept_share * len(tiles))) :]
            size *= 2
            grown = [self._grown(tile, size) for tile in tiles]
            if tiles and tiles[0].value < self.incumbent.bound:
                yield from self._use(tiles[0])
            grown.append(next(self._around_fullest(size)))
            if size >= self.search.form.num_users or not tiles or tiles[0].is_island:
                return
            wanted = list({users.tobytes(): users for users in grown}.values())

    def _use(self, tile: Tile) -> Steps:
        """Try the tile's association, and let it compete for the trees' work."""
        search, incumbent = self.search, self.incumbent
        loose = TILES.looseness * (incumbent.bound / incumbent.value - 1) * (not tile.is_island)
        if not any(np.array_equal(tile.users, other.users) for other in self.open):
            self.open[tile] = tile.proofs(
                search, max(search.goal.gap / 2, min(loose, TILES.widest_gap))
            )
        yield from self._prove(self.work)
        self._suggest(tile)

    def _suggest(self, tile: Tile) -> None:
        incumbent = self.incumbent
        if incumbent.value < tile.value < incumbent.bound:
            suggested = incumbent.best.association.copy()
            target = min(tile.value * (1 - 1e-7), TILES.largest_repair * incumbent.value)
            if tile.is_island:  # equally bad islands show a gain only once all are mended
                self.islands[tile.users.tobytes()] = tile
            for solved in (*self.islands.values(), tile):
                solved.paste(suggested)
            self.searcher.repair(suggested, target, self.patience)

    def _promise(self, tile: Tile) -> float:
        """What its proof could gain, over a guess at the cost."""
        return math.log(self.incumbent.bound / tile.value) / len(tile.users) ** TILES.hardness

    def _prove(self, work: float) -> Steps:
        """For about so much work, on whichever tile promises most, until one is finished."""
        while work > 0:
            ranked = sorted(self.open, key=self._promise, reverse=True)[: TILES.most_open]
            self.open = {tile: self.open[tile] for tile in ranked if self._promise(tile) > 0}
            if not self.open:
                return
            if (spent := next(self.open[ranked[0]], None)) is None:
                del self.open[ranked[0]]
                return
            work -= spent
            yield

    def _estimated(self, search: MaxMinSearch, users: Integers) -> Tile | None:
        """The tile of these users, unless it is too large for this pass."""
        if search.is_over:
            return None
        search.effort.work += TILES.user_work * search.form.num_users
        stations = able_stations(search.form, users, self.incumbent.value)
        if TILES.inversions * len(stations) ** 2 * (len(stations) + len(users)) > self.work:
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
                surplus = (np.arange(len(load)) == centre).astype(float)
                prices = self.influence.prices(surplus, best.association, demand)
                users = _largest(prices[best.association] * best.power, size)
                waiting[best.association[users[: TILES.core]]] = False
                yield np.sort(users)
                if self.search.is_over:
                    return

    def _grown(self, tile: Tile, size: int) -> Integers:
        """The tile's users, and those who would do most harm to its own solution."""
        best, own = self.incumbent.best, tile.part.incumbent.best
        association, surplus = tile.paste(best.association.copy()), np.zeros(len(best.noise))
        surplus[tile.stations] = (
            own.form.station_sums(own.association, own.power) ** TILES.sharpness
        )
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
