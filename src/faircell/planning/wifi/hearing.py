"""The levels between stations, which decide who waits for whom."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from faircell.network import Network, station_bands
from faircell.units import dbm_to_watts, from_db, to_db
from faircell.validation import Floats, Integers

HEARD_DBM = -82.0  # A station waits for another that it hears at this level.
NOISE_DBM = -95.0  # assumed where a network's powers have no unit
NEAR_DBM = -60.0  # The survey came near a station if it heard it so loudly.
ERROR_DB = 2.0  # the deviation of an estimated level
_NEAREST_POINTS = 5
_FAINTEST_DBM = -100.0  # what a station counts as where it is not heard


class Hearing(NamedTuple):
    """The pairs of stations of which one hears the other, however faintly, at today's powers."""

    pair: Integers  # [pair, 2]
    margin_db: Floats  # [pair, 2] how far each is heard above `HEARD_DBM` by the other
    error_db: float

    def margins(self, power_db: Floats) -> Floats:
        """After these changes of power, that of the louder of each pair."""
        return (self.margin_db + power_db[self.pair]).max(axis=1)


def level_of(network: Network, dbm: float) -> float:
    """A level in the unit of `gain * budget`."""
    if network.power_unit is not None:
        return float(dbm_to_watts(dbm))
    return float(np.median(network.noise) * from_db(dbm - NOISE_DBM))


def was_near(network: Network) -> NDArray[np.bool_]:
    """A mask of the stations that the survey came near."""
    loudest = csr_array(network.gain).max(axis=1).toarray()
    return loudest * network.budget >= level_of(network, NEAR_DBM)


def hearing_of(network: Network) -> Hearing:
    """From `station_gain`, or else from the survey."""
    is_given = network.station_gain is not None
    level = csr_array(network.station_gain if is_given else estimated_gain(network))
    level = csr_array(level * network.budget[:, None])
    first, second = (level + level.T).nonzero()
    bands = station_bands(network)
    pair = np.column_stack([first, second])[(first < second) & (bands[first] == bands[second])]
    both = [level[tuple(ends.T)] if len(pair) else np.empty(0) for ends in (pair, pair[:, ::-1])]
    margin_db = to_db(np.column_stack(both) / level_of(network, HEARD_DBM)).clip(-200, 200)
    return Hearing(pair.astype(np.int64), margin_db, 0.0 if is_given else ERROR_DB)


def estimated_gain(network: Network) -> Any:
    """Gains between stations, from each one's mean level in dB at the points nearest to the other.

    The two directions are averaged, unless the survey came near only one of the stations.
    """
    faintest, count = level_of(network, _FAINTEST_DBM), network.num_stations
    above = csr_array(csr_array(network.gain) * (network.budget / faintest)[:, None])
    above.data = np.maximum(to_db(above.data), 0.0)
    above.eliminate_zeros()
    station = np.repeat(np.arange(count), heard := np.diff(above.indptr))
    by_strength = np.lexsort((-above.data, station))
    nearest = by_strength[np.arange(len(station)) - above.indptr[station] < _NEAREST_POINTS]
    shares = 1 / np.minimum(heard, _NEAREST_POINTS)[station[nearest]]
    around = csr_array((shares, (station[nearest], above.indices[nearest])), shape=above.shape)
    at = csr_array(above @ around.T)  # [from, to]
    ends = np.array((at + at.T).nonzero())
    sender, listener = ends = ends[:, ends[0] != ends[1]]
    if not ends.size:
        return csr_array((count, count))
    gain_db = [at[a, b] + to_db(faintest / network.budget[a]) for a, b in (ends, ends[::-1])]
    near = was_near(network)
    trust = 0.5 + (1.0 * near[listener] - near[sender]) / 2
    gain = from_db(trust * gain_db[0] + (1 - trust) * gain_db[1])
    return csr_array((gain, (sender, listener)), shape=(count, count))
