"""The rates that some settings give in the busy hour, straight from the definition.

    rate[k] = min(log2(1 + SINR[k]), cap) / load[serving[k]]

A station's load is the total weight of its points, which share its time.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from faircell import validation
from faircell.core.rows import Rows, rows_of
from faircell.errors import InputError
from faircell.network import (
    Network,
    channel_overlap,
    checked_network,
    distinct_channels,
    station_activity,
)
from faircell.planning.reception import TIE, LinkGains, Reception, Transmitters, receive
from faircell.planning.settings import Settings, ours
from faircell.units import dbm_to_watts, from_db
from faircell.validation import Floats

MAX_EFFICIENCY = 8.0
WIFI_COVERAGE_DBM = -67.0
WIFI_HEARD_DBM = -82.0  # a radio waits for another that it hears at this level
WIFI_NOISE_DBM = -95.0  # assumed where a Wi-Fi network's powers have no unit
UNSERVED_SHARE = 1e-3  # a point without a station counts as this share of today's median rate


class Rates(NamedTuple):
    """What some settings give each point."""

    reception: Reception
    served: NDArray[np.bool_]
    covered: NDArray[np.bool_]
    sinr: Floats
    efficiency: Floats  # the rate of a point that has its station to itself
    load: Floats  # [station] the weight of its points
    rate: Floats


class BusyHour:
    """A network, with the options that say what a rate is and who is covered."""

    def __init__(
        self,
        network: Network,
        weights: ArrayLike | None = None,
        max_efficiency: float = MAX_EFFICIENCY,
        coverage_dbm: float | None = None,
        coverage_snr_db: float | None = None,
    ) -> None:
        checked_network(network, honours=("station_channel", "foreign"))
        for rule in ("max_users", "signal_gain"):
            if getattr(network, rule) is not None:
                raise InputError(
                    f"assess and plan cannot honour {rule}: a point joins the station that it "
                    f"hears best. Use solve, or network.replace({rule}=None)."
                )
        self.network = network = network if weights is None else network.replace(weights=weights)
        self.weight = np.ones(network.num_users) * (
            1 if network.weights is None else network.weights
        )
        self.cap = validation.number("max_efficiency", max_efficiency, 1e-3)
        self.notes: list[str] = []
        if network.band is None and np.ptp(Settings.today(network).channel):
            self.notes.append(
                "A point joins the strongest station on any channel. If your network prefers some "
                "bands, as cellular ones do, take one band at a time."
            )
        self.coverage_dbm, self.coverage_snr_db = self._threshold(coverage_dbm, coverage_snr_db)
        self.covered_from = self._level(self.coverage_dbm, self.coverage_snr_db)

    def _threshold(self, dbm: float | None, snr_db: float | None) -> tuple[Any, Any]:
        has_unit = self.network.power_unit is not None
        if dbm is not None and snr_db is not None:
            raise InputError("Give coverage_dbm or coverage_snr_db, not both.")
        if snr_db is not None:
            return None, validation.number("coverage_snr_db", snr_db, -100, 200)
        if dbm is not None and not has_unit:
            raise InputError(
                "coverage_dbm needs levels in dBm, but this network's powers have no unit. Give "
                'coverage_snr_db, or budgets and noise with a unit (power_unit="W").'
            )
        if dbm is not None:
            return validation.number("coverage_dbm", dbm, -200, 30), None
        if self.network.band is None:
            return None, 0.0
        if has_unit:
            return WIFI_COVERAGE_DBM, None
        self.notes.append(
            f"The powers have no unit, so levels are judged as if the noise were "
            f"{WIFI_NOISE_DBM:g} dBm."
        )
        return None, WIFI_COVERAGE_DBM - WIFI_NOISE_DBM

    def _level(self, dbm: float | None, snr_db: Any) -> Floats:
        """A threshold for each point. With either unit, `gain * budget` is a level in watts."""
        noise = self.network.noise
        return noise * from_db(snr_db) if dbm is None else np.full(len(noise), dbm_to_watts(dbm))

    @cached_property
    def _heard_from(self) -> Floats:
        if self.network.band is None:
            return self._level(None, 0.0)
        dbm = WIFI_HEARD_DBM if self.network.power_unit else None
        return self._level(dbm, WIFI_HEARD_DBM - WIFI_NOISE_DBM)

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

    def rates(self, settings: Settings) -> Rates:
        """Serve every point under these settings."""
        network = self.network
        *channels, channel = distinct_channels(settings.channel, settings.width_mhz)
        power = network.budget * from_db(settings.power_db) * settings.on
        biased_power = power * from_db(settings.offset_db) * ours(network)
        overlap = channel_overlap(network.band, *channels)
        senders = Transmitters(power, station_activity(network), biased_power, channel, overlap)
        got = receive(self.links, senders, network.noise, self._heard_from)
        served, sinr = got.signal > 0, got.signal / got.disturbance
        efficiency = np.minimum(np.log1p(sinr) / np.log(2), self.cap)
        load = np.bincount(got.serving, self.weight * served, network.num_stations).astype(float)
        rate = efficiency / np.where(served, load[got.serving], 1.0)
        covered = got.signal * TIE >= self.covered_from
        return Rates(got, served, covered, sinr, efficiency, load, rate)

    @cached_property
    def today(self) -> Rates:
        """The rates of the network as given."""
        rates = self.rates(Settings.today(self.network))
        if not rates.served.any():
            raise InputError(
                "No station of ours can serve any point: every gain is 0, foreign or forbidden."
            )
        return rates


def percentile(values: Floats, weight: Floats, percent: ArrayLike) -> Any:
    """The least value that this share of the weight does not exceed."""
    return np.percentile(values, np.asarray(percent, float), weights=weight, method="inverted_cdf")


def unserved_rate(rate: Floats, weight: Floats) -> float:
    """What a point without a station counts as, given today's rates."""
    median = _median(rate, weight) or _median(rate[rate > 0], weight[rate > 0])
    return UNSERVED_SHARE * median


def _median(values: Floats, weight: Floats) -> float:
    """Midway between the two middle values, where there are two."""
    return float(percentile(values, weight, 50) - percentile(-values, weight, 50)) / 2


def log_rate(rate: Floats, unserved: float) -> Floats:
    """The log of each rate, as it counts in a geometric mean."""
    return np.log(np.where(rate > 0, rate, unserved))
