"""Rates as the checker sees them, from the network's own gains and with its own logarithm."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from faircell.network import Network
from faircell.proof.model import numbers, require

LOG_2 = 0.6931471805599453


def log_ratio(z: Any) -> Any:
    """log((1 + z) / (1 - z)) for |z| ≤ 0.18. The terms left out are under 2^-53 of it."""
    s = z * z
    tail = 1 / 11 + s * (1 / 13 + s * (1 / 15 + s * (1 / 17 + s * (1 / 19 + s / 21))))
    return 2 * z * (1 + s * (1 / 3 + s * (1 / 5 + s * (1 / 7 + s * (1 / 9 + s * tail)))))


def log(values: Any) -> Any:
    """The natural logarithm, off by less than 2^-49 times one more than its size."""
    fraction, exponent = np.frexp(values)
    is_low = fraction < 0.7071
    fraction = np.where(is_low, 2 * fraction, fraction)
    return (exponent - is_low) * LOG_2 + log_ratio((fraction - 1) / (fraction + 1))


def bits(sinr: np.ndarray) -> np.ndarray:
    """log2(1 + sinr), off by less than 2^-48 of it."""
    return np.where(sinr < 0.41, log_ratio(sinr / (2 + sinr)), log(1 + sinr)) / LOG_2


class ScaledLinks:
    """Every link, sorted by user, in units of its station's budget and its user's noise."""

    def __init__(self, network: Network) -> None:
        self.stations, self.users = network.gain.shape
        gain = csr_array(network.gain.T)
        gain.sort_indices()
        self.start, self.station = gain.indptr, gain.indices
        require(np.diff(self.start), "A user hears no station.")
        self.user = np.repeat(np.arange(self.users, dtype=np.int32), np.diff(self.start))
        scale = network.budget[self.station] / network.noise[self.user]
        require((scale > 1e-300) & (scale < 1e300), "Budgets and noise are too far apart to check.")
        self.snr = numbers("The gains", gain.data * scale, scale.shape)
        self.foreign = np.zeros(self.stations, bool) if network.foreign is None else network.foreign
        activity = 0.1 if network.foreign_activity is None else network.foreign_activity
        self.steady = activity * self.foreign
        self.serves = ~self.foreign[self.station]
        if network.allowed is not None:
            self.serves &= network.allowed[self.station, self.user]
        channel = network.station_channel
        self.channel = np.zeros(self.stations, int) if channel is None else channel
        self._reach = 4 if network.band == "2.4GHz" else 1
        self.error = (self.stations + 64) * 2.0**-50  # relative, of any rate

    def overlap(self, first: Any, second: Any) -> Any:
        """The share of the power on one channel that disturbs the other."""
        return np.maximum(0, 1 - abs(first - second) / self._reach)

    def find(self, station: np.ndarray, user: np.ndarray) -> np.ndarray:
        """The places of these links, all of which must be able to serve."""
        keys = self.user * np.int64(self.stations) + self.station
        wanted = user * np.int64(self.stations) + station
        links = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        require(
            (keys[links] == wanted) & self.serves[links],
            "The frame uses a link that may not serve.",
        )
        return links

    def disturbance(self, power: np.ndarray, links: np.ndarray) -> np.ndarray:
        """1 + sum of snr * power * overlap over the other stations, for each of these links."""
        heard, first = np.empty(len(links)), self.start[:-1]
        channel = self.channel[self.station[links]]
        for number in np.unique(channel):
            level = (
                self.snr
                * ((power + self.steady) * self.overlap(self.channel, number))[self.station]
            )
            # The loudest station is summed apart, so that taking a link's own level off is exact
            # for that station, and cancels few bits for any other.
            loudest = np.maximum.reduceat(level, first)
            is_loudest = level == loudest[self.user]
            ties = np.add.reduceat(is_loudest, first, dtype=int) - 1
            rest = 1 + np.add.reduceat(np.where(is_loudest, 0, level), first) + ties * loudest
            some = links[channel == number]
            heard[channel == number] = rest[self.user[some]] + (
                loudest[self.user[some]] - level[some]
            )
        return heard
