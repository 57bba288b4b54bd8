"""Find patterns whose best slot is worth much, for given weights of the users."""

from __future__ import annotations

import copy

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from faircell.core.rows import rows_of
from faircell.sharing.column_generation.annealing import AnnealingState, anneal
from faircell.sharing.model import Model, Patterns
from faircell.sharing.parameters import LINKS
from faircell.validation import Floats, Integers


class Pricing:
    """A local search over patterns. It only proposes: rates are always worked out again."""

    def __init__(self, model: Model, seed: int, is_large: bool) -> None:
        self.model, air, self.random = model, model.air, np.random.default_rng(seed)
        self.is_large = is_large
        total = np.bincount(air.heard.column, air.heard.value, len(air.noise))
        links = model.strongest(air.signal, LINKS.interferers[is_large])
        station = model.station_of(links)
        order = np.lexsort(
            (-air.signal[links] / (air.noise + total)[air.heard.column[links]], station)
        )
        is_best = (
            np.arange(len(links)) - np.searchsorted(station, station) < LINKS.receivers[is_large]
        )
        self.links = model.union(
            model.strongest(air.signal, LINKS.servers[is_large]), links[order[is_best]]
        )
        self.station, self.user = model.station_of(self.links), model.user_of(self.links)
        loud = model.union(
            model.strongest(air.heard.value, LINKS.interferers[is_large]), self.links
        )
        self.heard = model.matrix(loud, air.heard.value[loud])
        shortlist = model.matrix(self.links, air.signal[self.links])
        by_user = csr_array(
            (shortlist.data, (self.station, self.user)), (model.num_stations, model.num_users)
        )
        faint = np.maximum(total - self.heard.sum(axis=0), 0) * (len(loud) < len(air.signal))
        self._search = AnnealingState(
            rows_of(self.heard),
            rows_of(shortlist),
            rows_of(csr_array(self.heard @ shortlist.T + by_user @ by_user.T)),
            air.noise + faint / 2,
            np.append(self.user, model.num_users),
            model.levels,
            self.random.integers(1, 2**31 - 1, size=1),
            np.zeros(model.num_stations, np.uint8),
            np.zeros(len(air.noise)),
            np.zeros(len(self.links)),
            np.zeros(model.num_users + 1, np.int64),
            np.zeros(model.num_stations, np.int64),
            np.zeros(model.num_stations),
            np.zeros(model.num_stations, np.int64),
            np.zeros(model.num_stations),
            np.zeros(1, np.int64),
        )
        near = np.diff(self._search.neighbours.start).mean()
        self.sweep_work = int(self.heard.nnz + 3 * near * shortlist.nnz)  # in about nanoseconds

    def for_model(self, model: Model) -> Pricing:
        """The same search, for the same network with other steps."""
        other = copy.copy(self)
        other.model, other.random = model, np.random.default_rng(0)
        other._search = self._search._replace(levels=model.levels, random=np.ones(1, np.int64))
        return other

    def aim(self, weights: Floats, usable: NDArray[np.bool_]) -> None:
        """Search with these weights from now on, and among those of `links` that are usable."""
        self._search.worth[:] = weights[self.user] * usable

    def improve(self, patterns: Patterns, sweeps: int, heat: float = 0, fee: float = 0) -> None:
        """Improve each pattern in place."""
        anneal(self._search, patterns, sweeps, float(heat), float(fee))

    @property
    def last_slot(self) -> Integers:
        """The links of the slot that the search ended on."""
        chosen = self._search.chosen
        return self.links[chosen[chosen < len(self.links)]]
