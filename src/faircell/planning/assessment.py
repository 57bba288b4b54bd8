"""How a network serves its points under some settings."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from faircell.answer import Answer, labels
from faircell.errors import counted
from faircell.planning import trouble
from faircell.planning.busy_hour import BusyHour, log_rate, percentile, unserved_rate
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
        rate: Each point's rate in bit/s/Hz: its efficiency, over its station's `load`.
        sinr: Each point's SINR, linear.
        association: Each point's station, from 0. It counts only where `served`.
        served: Whether the point has a station. If not, its level, SINR and rate are 0.
        covered: Whether its station's level reaches `coverage_dbm`, or else `coverage_snr_db`.
        level: The power received from its station, in the budget's unit.
        snr: The same over the noise.
        interferer: The station that disturbs it most. It counts only where its share is above 0.
        interferer_share: That station's share of the point's noise and interference.
        contenders: How many other stations it hears on its own channel, foreign ones included.
        logged_station: The station that served it when it was measured, if that was given.
        logged_rival: The strongest station on that one's carrier; in Wi-Fi, on any channel.
        logged_shortfall_db: How far the logged station was below its rival; 0 if not known.
        weight: How many times each point counts.
        load: The users who share each station: the weight of its points, or its part of `active`.
        channel: Each station's channel; 0 in a network without channels.
        width_mhz: Its channel's width, in Wi-Fi.
        power_db: Its power, relative to the network as given.
        offset_db: Its handover offset.
        on: Whether it is on.
        ours: Whether it is ours, not foreign.
        unserved_rate: What a point without a station counts as in the geometric mean.
        active: The number of simultaneous users that the rates are for; by default, every point.
        coverage_dbm: The level from which a point is covered, if coverage is by level.
        coverage_snr_db: Otherwise, the SNR.
        has_dbm: Whether levels are in watts, and so can be stated in dBm.
        band: The network's Wi-Fi band, if it has one.
        today: If `assess` was given settings, the assessment without them.
        notes: Sentences about this assessment that its reader should see.
        station_names: The network's, if it has any; likewise `user_names`, `user_xy`,
            `user_floor`, `floor_names` and `station_xy`.
    """

    rate: Floats
    sinr: Floats
    association: Integers
    served: NDArray[np.bool_]
    covered: NDArray[np.bool_]
    level: Floats
    snr: Floats
    interferer: Integers
    interferer_share: Floats
    contenders: Integers
    logged_station: Integers | None = None
    logged_rival: Integers | None = None
    logged_shortfall_db: Floats | None = None
    weight: Floats
    load: Floats
    channel: Integers
    width_mhz: Integers | None = None
    power_db: Floats
    offset_db: Floats
    on: NDArray[np.bool_]
    ours: NDArray[np.bool_]
    unserved_rate: float
    active: float | None = None
    coverage_dbm: float | None = None
    coverage_snr_db: float | None = None
    has_dbm: bool = False
    band: str | None = None
    today: Assessment | None = None
    notes: tuple[str, ...] = ()
    station_names: tuple[str, ...] | None = None
    user_names: tuple[str, ...] | None = None
    station_xy: Floats | None = None
    user_xy: Floats | None = None
    user_floor: Integers | None = None
    floor_names: tuple[str, ...] | None = None

    @property
    def floors(self) -> Any:
        """Each point's floor by its name, or else its number; `None` if there are none."""
        names = self.floor_names
        return np.array(names, object)[self.user_floor] if names else self.user_floor

    @property
    def coverage(self) -> float:
        """The share of the points that are covered."""
        return float(np.average(self.covered, weights=self.weight))

    @property
    def geometric_mean_rate(self) -> float:
        """The geometric mean of the points' rates."""
        mean = np.average(log_rate(self.rate, self.unserved_rate), weights=self.weight)
        return float(np.exp(mean))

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
            name: percentile(values, self.weight, PERCENTS) for name, values in self._measures()
        }
        return pd.DataFrame({"percentile": PERCENTS} | columns)

    def stations(self) -> pd.DataFrame:
        """A row for each station of ours, with its settings, its points and its load."""
        import pandas as pd

        points = np.bincount(self.association[self.served], minlength=len(self.load))
        columns = {"station": labels(self.station_names, np.arange(len(points)))}
        columns |= {"channel": self.channel} if self.channel.any() else {}
        columns |= {"power_db": self.power_db, "offset_db": self.offset_db, "on": self.on}
        return pd.DataFrame(columns | {"points": points, "load": self.load})[self.ours]

    def trouble(self) -> pd.DataFrame:
        """What is wrong and where: a row for each kind and place, the most traffic first."""
        return trouble.table(self)

    def troubled_points(self) -> dict[str, NDArray[np.bool_]]:
        """For each kind of trouble that points can have, a mask of them."""
        return {kind: found.points for kind, found in trouble.find(self).items()}

    def _measures(self) -> list[tuple[str, Floats]]:
        level = [] if self.level_dbm is None else [("level_dbm", self.level_dbm)]
        ratios = [("snr_db", to_db(self.snr)), ("sinr_db", to_db(self.sinr))]
        return [*level, *ratios, ("rate", self.rate)]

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


def assessment(
    model: BusyHour, settings: Settings | None, active: float | None = None, **more: Any
) -> Assessment:
    """The network under some settings, or today's. `more` holds further fields."""
    network, weight = model.network, model.weight
    rates = model.today if settings is None else model.rates(settings)

    def shared(load: Floats) -> Floats:
        return load if active is None else load * active / weight.sum()

    def rate_of(found: Any) -> Floats:
        if active is None:
            return found.rate
        return found.efficiency / np.maximum(shared(found.load), 1)[found.reception.serving]

    got, notes = rates.reception, [*model.notes, *more.pop("notes", ())]
    if unserved := int((~rates.served).sum()):
        notes.append(
            f"{counted(unserved, 'point')} can be served by no station. The rate there is 0, and "
            "counts in the geometric mean as a thousandth of today's median."
        )
    return Assessment(
        rate=rate_of(rates),
        sinr=rates.sinr,
        association=got.serving,
        served=rates.served,
        covered=rates.covered,
        level=got.signal,
        snr=got.signal / network.noise,
        interferer=got.interferer,
        interferer_share=got.interference / got.disturbance,
        contenders=got.contenders,
        weight=weight,
        load=shared(rates.load),
        **(settings or Settings.today(network))._asdict(),
        ours=ours(network),
        unserved_rate=unserved_rate(rate_of(model.today), weight),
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
        floor_names=network.floor_names,
        **more,
    )
