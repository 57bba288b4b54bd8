"""The rates that some settings give in the busy hour, straight from the definition.

    rate[k] = efficiency[k] / (the users who share k's station)

Here every station is on air all the time, and efficiency[k] = min(log2(1 + SINR[k]), cap). Wi-Fi's
stations take turns, and have a model of their own in `wifi/`.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from faircell import channels, validation
from faircell.core.rows import Rows, rows_of
from faircell.errors import InputError
from faircell.network import Network, checked_network, station_activity, station_bands
from faircell.planning.reception import TIE, LinkGains, Reception, Transmitters, receive
from faircell.planning.settings import Settings, ours
from faircell.units import dbm_to_watts, from_db
from faircell.validation import Floats

MAX_EFFICIENCY = 8.0


class Rates(NamedTuple):
    """What some settings give each point."""

    reception: Reception
    served: NDArray[np.bool_]
    covered: NDArray[np.bool_]
    sinr: Floats
    efficiency: Floats  # the rate of a point that has its station to itself
    load: Floats  # [station] the weight of its points
    rate: Floats
    turns: Any = None  # in Wi-Fi, how the stations share the air


class BusyHour:
    """A network, with the options that say what a rate is and who is covered."""

    unserved_share = 1e-3  # of today's median rate, that a point without a station counts as

    def __init__(
        self,
        network: Network,
        weights: ArrayLike | None = None,
        max_efficiency: float = MAX_EFFICIENCY,
        coverage_dbm: float | None = None,
        coverage_snr_db: float | None = None,
        active: float | None = None,
    ) -> None:
        checked_network(network, honours=("station_channel", "foreign"))
        for rule in ("max_users", "signal_gain"):
            if getattr(network, rule) is not None:
                raise InputError(
                    f"assess and plan cannot honour {rule}: a point joins the station that it "
                    f"hears best. Use solve, or network.replace({rule}=None)."
                )
        self.network = network = network if weights is None else network.replace(weights=weights)
        self.weight = (
            np.ones(network.num_users) if network.weights is None else network.weights.copy()
        )
        self.cap = validation.number("max_efficiency", max_efficiency, 1e-3)
        self.active = None if active is None else validation.number("active", active, 1, 1e12)
        self.notes: list[str] = []
        if network.band is None and np.ptp(Settings.today(network).channel):
            self.notes.append(
                "A point joins the strongest station on any channel. If your network prefers some "
                "bands, as cellular ones do, take one band at a time."
            )
        self.coverage_dbm, self.coverage_snr_db = self._threshold(coverage_dbm, coverage_snr_db)
        dbm, noise = self.coverage_dbm, network.noise
        self.covered_from = (
            noise * from_db(self.coverage_snr_db) if dbm is None else 0 * noise + dbm_to_watts(dbm)
        )

    def _threshold(self, dbm: float | None, snr_db: float | None) -> tuple[Any, Any]:
        """With either unit, `gain * budget` is a level in watts."""
        if dbm is not None and snr_db is not None:
            raise InputError("Give coverage_dbm or coverage_snr_db, not both.")
        if dbm is None:
            return None, validation.number("coverage_snr_db", snr_db or 0.0, -100, 200)
        if self.network.power_unit is None:
            raise InputError(
                "coverage_dbm needs levels in dBm, but this network's powers have no unit. Give "
                'coverage_snr_db, or budgets and noise with a unit (power_unit="W").'
            )
        return validation.number("coverage_dbm", dbm, -200, 30), None

    @cached_property
    def links(self) -> LinkGains:
        """The links of each station. Those of a dense network include the ones without gain."""
        gain, allowed = self.network.gain, self.network.allowed
        if validation.is_sparse(gain):
            rows = rows_of(gain)
            if allowed is not None and gain.nnz:
                allowed = allowed[gain.tocoo().coords]
        else:
            stations, points = gain.shape
            column = np.tile(np.arange(points, dtype=np.uint32), stations)
            rows = Rows(np.arange(stations + 1) * points, column, gain.ravel())
        all_usable = allowed is None or not len(rows.value)
        return LinkGains(rows, np.ones(len(rows.value), bool) if all_usable else allowed.flatten())

    def rates(self, settings: Settings, roughly_at: Any = None) -> Rates:
        """Serve every point. With a mask, only those points' rates are needed, and quickly."""
        network = self.network
        table, channel = channels.distinct(
            station_bands(network), settings.channel, settings.width_mhz
        )
        power = network.budget * from_db(settings.power_db) * settings.on
        biased_power = power * from_db(settings.offset_db) * ours(network)
        senders = Transmitters(
            power, station_activity(network), biased_power, channel, channels.overlap(table)
        )
        got = receive(self.links, senders, network.noise)
        served = got.signal > 0
        load = np.bincount(got.serving, self.weight * served, network.num_stations).astype(float)
        got, efficiency, turns = self._efficiency(got, senders, table, load > 0, roughly_at)
        rate = efficiency / np.where(served, self.sharers(load)[got.serving], 1.0)
        covered = got.signal * TIE >= self.covered_from
        return Rates(
            got, served, covered, got.signal / got.disturbance, efficiency, load, rate, turns
        )

    def _efficiency(
        self, got: Reception, senders: Transmitters, table: Floats, has_users: Any, roughly_at: Any
    ) -> tuple[Reception, Floats, Any]:
        return got, np.minimum(np.log1p(got.signal / got.disturbance) / np.log(2), self.cap), None

    def sharers(self, load: Floats) -> Floats:
        """Among how many users a station's time is shared, given the weight of its points."""
        return (
            load if self.active is None else np.maximum(load * self.active / self.weight.sum(), 1)
        )

    @property
    def protected(self) -> NDArray[np.bool_]:
        """A mask of the stations that a plan may neither cut nor switch off."""
        return np.zeros(self.network.num_stations, bool)

    def other_worlds(self) -> Iterator[BusyHour]:
        """The same model with other values for what it had to estimate."""
        return iter(())

    @cached_property
    def today(self) -> Rates:
        """The rates of the network as given."""
        rates = self.rates(Settings.today(self.network))
        if not rates.served.any():
            raise InputError(
                "No station of ours can serve any point: every gain is 0, foreign or forbidden."
            )
        return rates

    def log_rate(self, rate: Floats) -> Floats:
        """The log of each rate, as it counts in a geometric mean."""
        return log_rate(rate, self.unserved, self.network.band is not None)

    @cached_property
    def unserved(self) -> float:
        """What a point without a station counts as."""
        return self.unserved_rate(self.today.rate, self.weight)

    def unserved_rate(self, rate: Floats, weight: Floats) -> float:
        """The same, for some of the points."""
        if not rate.any():
            return self.unserved_share
        return self.unserved_share * (
            _median(rate, weight) or _median(rate[rate > 0], weight[rate > 0])
        )


def percentile(values: Floats, weight: Floats, percent: ArrayLike) -> Any:
    """The least value that this share of the weight does not exceed."""
    return np.percentile(values, np.asarray(percent, float), weights=weight, method="inverted_cdf")


def _median(values: Floats, weight: Floats) -> float:
    """Midway between the two middle values, where there are two."""
    return float(percentile(values, weight, 50) - percentile(-values, weight, 50)) / 2


def log_rate(rate: Floats, unserved: float, is_floor: bool) -> Floats:
    """The log of each rate, as it counts in a geometric mean. In Wi-Fi, `unserved` is a floor."""
    return np.log(np.where(rate > unserved * is_floor, rate, unserved))
