"""How a network serves its points under some settings."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from faircell.answer import Answer, labels
from faircell.errors import InputError, counted
from faircell.network import LOGGED, Network
from faircell.planning import positions, trouble
from faircell.planning.busy_hour import BusyHour, log_rate, percentile
from faircell.planning.reception import TIE
from faircell.planning.resurvey import Resurvey
from faircell.planning.settings import Settings, ours
from faircell.units import to_db, watts_to_dbm
from faircell.validation import Floats, Integers

if TYPE_CHECKING:
    import pandas as pd

PERCENTS = (5, 25, 50, 75, 95)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Assessment(Answer):
    """What each point gets in the busy hour, each station's load, and the trouble.

    Attributes:
        rate: Each point's rate in bit/s/Hz, while it shares its station with that one's `load`. In
            Wi-Fi it is throughput over 20 MHz, whatever the width, so Mbit/s are 20 times it.
        lone_rate: The same, if it had its station to itself.
        sinr: Each point's SINR, linear; in Wi-Fi, at the mean interference while its station sends.
        association: Each point's station, from 0. It counts only where `served`.
        served: Whether the point has a station. If not, its level, SINR and rate are 0.
        covered: Whether its station's level reaches `coverage_dbm`, or else `coverage_snr_db`.
        level: The power received from its station, in the budget's unit.
        snr: The same over the noise.
        second_level: That of the strongest other station that could serve it.
        covered_twice: Whether that one would cover it too, as roaming needs.
        interferer: The station that disturbs it most. It counts only where its share is above 0.
        interferer_share: That station's share of the point's noise and interference.
        contenders: How many other stations it hears on its own channel, foreign ones included; in
            Wi-Fi, how many its station takes turns with.
        logged_station: The station that served it when it was measured, if that was given.
        logged_rival: The strongest station on that one's carrier; in Wi-Fi, on any channel.
        logged_shortfall_db: How far the logged station was below its rival; 0 if not known.
        logged_sinr_db: The SINR that was logged at each point, or NaN; likewise `logged_rsrq_db`.
        weight: How many times each point counts.
        load: The users who share each station: the weight of its points, or its part of `active`.
        channel: Each station's channel; 0 in a network without channels.
        width_mhz: Its channel's width, in Wi-Fi.
        power_db: Its power, relative to the network as given.
        offset_db: Its handover offset.
        on: Whether it is on.
        ours: Whether it is ours, not foreign.
        airtime: In Wi-Fi, the share of the time that it sends.
        contending: In Wi-Fi, the pairs of stations `[pair, 2]` that may take turns.
        contention_chance: How likely each of those pairs is to, given the doubt about its level.
        unserved_rate: What a point without a station counts as in the geometric mean; in Wi-Fi,
            also any point with a lower rate.
        active: The number of simultaneous users that the rates are for; by default, every point.
        coverage_dbm: The level from which a point is covered, if coverage is by level.
        coverage_snr_db: Otherwise, the SNR.
        has_dbm: Whether levels are in watts, and so can be stated in dBm.
        band: The network's Wi-Fi band, if it has one.
        today: If `assess` was given settings, the assessment without them.
        against: If it was given an earlier survey, what has changed since.
        estimated_xy: Where each station is heard best, which stands in for a position not given.
        estimated_floor: Likewise, the floor on which it is heard loudest.
        notes: Sentences about this assessment that its reader should see.
        station_names: The network's, if it has any; likewise `user_names`, `user_xy`,
            `user_floor`, `station_floor`, `floor_names`, `station_band_ghz` and `station_xy`.
    """

    rate: Floats
    lone_rate: Floats | None = None
    sinr: Floats
    association: Integers
    served: NDArray[np.bool_]
    covered: NDArray[np.bool_]
    level: Floats
    snr: Floats
    second_level: Floats | None = None
    covered_twice: NDArray[np.bool_] | None = None
    interferer: Integers
    interferer_share: Floats
    contenders: Integers
    logged_station: Integers | None = None
    logged_rival: Integers | None = None
    logged_shortfall_db: Floats | None = None
    logged_sinr_db: Floats | None = None
    logged_rsrq_db: Floats | None = None
    weight: Floats
    load: Floats
    channel: Integers
    width_mhz: Integers | None = None
    power_db: Floats
    offset_db: Floats
    on: NDArray[np.bool_]
    ours: NDArray[np.bool_]
    airtime: Floats | None = None
    contending: Integers | None = None
    contention_chance: Floats | None = None
    unserved_rate: float
    active: float | None = None
    coverage_dbm: float | None = None
    coverage_snr_db: float | None = None
    has_dbm: bool = False
    band: str | None = None
    today: Assessment | None = None
    against: Resurvey | None = None
    estimated_xy: Floats | None = None
    estimated_floor: Integers | None = None
    notes: tuple[str, ...] = ()
    station_names: tuple[str, ...] | None = None
    user_names: tuple[str, ...] | None = None
    station_xy: Floats | None = None
    user_xy: Floats | None = None
    user_floor: Integers | None = None
    station_floor: Integers | None = None
    floor_names: tuple[str, ...] | None = None
    station_band_ghz: Floats | None = None

    @property
    def floors(self) -> Any:
        """Each point's floor by its name, or else its number; `None` if there are none."""
        return self._by_name(self.user_floor)

    def _by_name(self, floors: Integers | None) -> Any:
        return (
            np.array(self.floor_names, object)[floors]
            if self.floor_names and floors is not None
            else floors
        )

    @property
    def has_no_load(self) -> bool:
        """Whether this is Wi-Fi with no stated number of users, whose `rate` has no scale."""
        return self.airtime is not None and self.active is None

    @property
    def coverage(self) -> float:
        """The share of the points that are covered."""
        return float(np.average(self.covered, weights=self.weight))

    @property
    def secondary_coverage(self) -> float | None:
        """The share of the points that two stations cover."""
        twice = self.covered_twice
        return None if twice is None else float(np.average(twice, weights=self.weight))

    @property
    def geometric_mean_rate(self) -> float:
        """The geometric mean of the points' rates."""
        logs = log_rate(self.rate, self.unserved_rate, self.airtime is not None)
        return float(np.exp(np.average(logs, weights=self.weight)))

    @property
    def worst_rate(self) -> float:
        """The least rate of a point that has a station; 0 if none has."""
        return float(self.rate[self.served].min()) if self.served.any() else 0.0

    @property
    def gain(self) -> float | None:
        """The geometric mean's gain over `today`, as a share, on these very points."""
        if self.today is None:
            return None
        return self.geometric_mean_rate / self.today.geometric_mean_rate - 1

    @property
    def level_dbm(self) -> Floats | None:
        """Each point's level in dBm, if the network's powers have a unit."""
        return watts_to_dbm(self.level) if self.has_dbm else None

    def percentile(self, percent: ArrayLike) -> Any:
        """The least rate that this percentage of the points does not exceed."""
        return percentile(self.rate, self.weight, percent)

    def percentiles(self) -> pd.DataFrame:
        """The level, the SNR, the SINR and the rate, each at five percentiles."""
        import pandas as pd

        columns = {
            name: percentile(values[known], self.weight[known], PERCENTS)
            for name, values in self._measures()
            if (known := ~np.isnan(values)).any()
        }
        return pd.DataFrame({"percentile": PERCENTS} | columns)

    def stations(self) -> pd.DataFrame:
        """A row for each station of ours, with its settings, its points and its load."""
        import pandas as pd

        points = np.bincount(self.association[self.served], minlength=len(self.load))
        columns = self.about_stations(np.arange(len(points)))
        columns |= {"channel": self.channel} if self.channel.any() else {}
        columns |= {} if self.airtime is None else {"width_mhz": self.width_mhz}
        columns |= {"power_db": self.power_db, "offset_db": self.offset_db, "on": self.on}
        columns |= {"points": points, "load": self.load}
        columns |= {} if self.airtime is None else {"airtime": self.airtime}
        return pd.DataFrame(columns)[self.ours]

    def about_stations(self, stations: Integers) -> dict[str, Any]:
        """The columns that tell an engineer which these are: the name, band, floor and place."""
        columns = {"station": labels(self.station_names, stations)}
        if self.station_band_ghz is not None:
            columns["band_ghz"] = self.station_band_ghz[stations]
        floor = self.estimated_floor if self.station_floor is None else self.station_floor
        if floor is not None:
            columns["floor"] = self._by_name(floor[stations])
        xy = np.full((len(self.load), 2), np.nan) if self.station_xy is None else self.station_xy
        if self.estimated_xy is not None:
            is_estimated = np.isnan(xy[:, 0])
            xy = np.where(is_estimated[:, None], self.estimated_xy.round(1), xy)
        if self.station_xy is not None or self.estimated_xy is not None:
            columns |= {"x_m": xy[stations, 0], "y_m": xy[stations, 1]}
        if self.estimated_xy is not None:
            columns["position"] = np.where(is_estimated[stations], "estimated", "given")
        return columns

    def contention(self) -> pd.DataFrame:
        """In Wi-Fi, a row for each station of ours and each that it may take turns with."""
        return trouble.contention(self)

    def failures(self) -> pd.DataFrame:
        """What the failure of each station would cost, the worst first."""
        return trouble.failures(self)

    def trouble(self) -> pd.DataFrame:
        """A row for each kind of trouble, station and floor, the most traffic first."""
        return trouble.table(self)

    def troubled_points(self) -> dict[str, NDArray[np.bool_]]:
        """For each kind of trouble that points can have, a mask of them."""
        return {kind: found.points for kind, found in trouble.find(self).items()}

    def _measures(self) -> list[tuple[str, Floats]]:
        level = [] if self.level_dbm is None else [("level_dbm", self.level_dbm)]
        ratios = [("snr_db", to_db(self.snr)), ("sinr_db", to_db(self.sinr))]
        names = [
            "logged_sinr_db",
            "logged_rsrq_db",
            "rate",
            *["lone_rate"] * (self.airtime is not None),
        ]
        others = [(name, found) for name in names if (found := getattr(self, name)) is not None]
        return [*level, *ratios, *others]

    def _columns(self) -> dict[str, Any]:
        columns = {"user": labels(self.user_names, np.arange(len(self.rate)))}
        if self.user_xy is not None:
            columns |= {"x_m": self.user_xy[:, 0], "y_m": self.user_xy[:, 1]}
        if self.user_floor is not None:
            columns["floor"] = self.floors
        columns["station"] = trouble.named(self, self.association, self.served)
        columns |= {"covered": self.covered, **dict(self._measures())}
        if self.today is not None:
            columns["rate_today"] = self.today.rate
        columns["interferer"] = trouble.named(self, self.interferer, self.interferer_share > 0)
        return columns | {"interferer_share": self.interferer_share, "contenders": self.contenders}


def model_of(network: Network, streams: int | None, *options: Any) -> BusyHour:
    """Wi-Fi's model for a network with a band. `options` are those of `BusyHour`."""
    if getattr(network, "band", None) is not None:
        from faircell.planning.wifi.model import WifiHour

        return WifiHour(network, 1 if streams is None else streams, *options)
    model = BusyHour(network, *options)
    if streams is not None:
        raise InputError(
            "streams is for Wi-Fi. Give the network its band, or raise max_efficiency."
        )
    return model


def assessment(model: BusyHour, settings: Settings | None, **more: Any) -> Assessment:
    """The network under some settings, or today's. `more` holds further fields."""
    network, weight, active = model.network, model.weight, model.active
    rates = model.today if settings is None else model.rates(settings)
    got, notes = rates.reception, [*model.notes, *more.pop("notes", ())]
    more |= _logged(model) if settings is None else {}
    if rates.turns is not None:
        more |= dict(zip(("airtime", "contending", "contention_chance"), rates.turns, strict=True))
    if network.station_xy is None or np.isnan(network.station_xy).any():
        more["estimated_xy"] = positions.estimated_xy(network)
    if network.station_floor is None:
        more["estimated_floor"] = positions.estimated_floor(network)
    if unserved := int((~rates.served).sum()):
        notes.append(
            f"{counted(unserved, 'point')} can be served by no station. The rate there is 0, and "
            f"counts in the geometric mean as 1/{1 / model.unserved_share:.0f} of today's median."
        )
    return Assessment(
        rate=rates.rate,
        lone_rate=rates.efficiency,
        sinr=rates.sinr,
        association=got.serving,
        served=rates.served,
        covered=rates.covered,
        level=got.signal,
        snr=got.signal / network.noise,
        second_level=got.second_signal,
        covered_twice=np.minimum(got.signal, got.second_signal) * TIE >= model.covered_from,
        interferer=got.interferer,
        interferer_share=got.interference / got.disturbance,
        contenders=got.contenders,
        weight=weight,
        load=rates.load if active is None else rates.load * active / weight.sum(),
        **(settings or Settings.today(network))._asdict(),
        ours=ours(network),
        unserved_rate=model.unserved,
        active=active,
        coverage_dbm=model.coverage_dbm,
        coverage_snr_db=model.coverage_snr_db,
        has_dbm=network.power_unit is not None,
        band=network.band,
        notes=tuple(notes),
        station_names=network.station_names,
        user_names=network.user_names,
        station_xy=network.station_xy,
        user_xy=network.user_xy,
        user_floor=network.user_floor,
        station_floor=network.station_floor,
        floor_names=network.floor_names,
        station_band_ghz=network.station_band_ghz,
        **more,
    )


def _logged(model: BusyHour) -> dict[str, Any]:
    """What a drive test logged, and how far each serving cell was below the strongest."""
    network, count = model.network, model.network.num_users
    found = {name: getattr(network, name) for name in LOGGED}
    if (given := network.logged_station) is None:
        return found
    station = np.where(np.isnan(given), model.today.reception.serving, given).astype(np.int64)
    level = network.budget[station] * network.gain[station, np.arange(count)] * ~np.isnan(given)
    best, strongest = station.copy(), level.copy()
    # A cellular network keeps phones on a weaker carrier on purpose, so only its own one counts.
    today = Settings.today(network)
    layer = today.channel * (network.band is None)
    for each in np.unique(layer[station[level > 0]]):
        got = model.rates(today._replace(on=layer == each)).reception
        is_beaten = (layer[station] == each) & (level > 0) & (got.signal > level)
        best[is_beaten], strongest[is_beaten] = got.serving[is_beaten], got.signal[is_beaten]
    below_db = to_db(np.divide(strongest, level, out=np.ones(count), where=level > 0))
    return found | {
        "logged_station": station,
        "logged_rival": best,
        "logged_shortfall_db": below_db,
    }
