"""What a map shows and where. Matplotlib and the page's script draw the same scene."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faircell.network import Network, station_label
from faircell.planning.positions import estimated_xy
from faircell.report.findings import Findings
from faircell.report.style import shortened
from faircell.result import Result
from faircell.units import to_db
from faircell.validation import Floats, Integers, is_sparse

_MOST_ROWS, _MOST_COLUMNS = 400, 1200
_MOST_RINGS = 12
_LOWEST_POWER_DB = -30.0


@dataclass(frozen=True)
class Scale:
    """What a colour means."""

    label: str
    low: float
    high: float
    is_log: bool = False


@dataclass(frozen=True, kw_only=True)
class Scene:
    """One allocation as a map shows it. `level[station]` is on `scale`, and NaN when idle."""

    association: Integers
    served: NDArray[np.bool_]
    level: Floats
    scale: Scale
    moved: NDArray[np.bool_]
    moved_label: str = "moved"
    marked_label: str = "bottleneck"
    marked_stations: dict[int, str] = field(default_factory=dict)  # with captions, foremost first
    marked_users: tuple[int, ...] = ()


@dataclass(frozen=True)
class Places:
    """Positions in metres, NaN where unknown. `estimated[station]` says which are not given."""

    station_xy: Floats
    user_xy: Floats
    estimated: NDArray[np.bool_]


@dataclass(frozen=True)
class Heat:
    """Sorted gains: the stations of the rows, the users of the columns, and the levels in dB."""

    stations: Integers
    users: Integers
    level_db: Floats
    scale: Scale

    def cells_of(self, network: Network) -> Places:
        """Each user's column and each station's row, as positions."""
        station_xy = np.full((network.num_stations, 2), np.nan)
        station_xy[self.stations] = np.column_stack([0 * self.stations, range(len(self.stations))])
        user_xy = np.column_stack([np.argsort(self.users), np.zeros(len(self.users))])
        return Places(station_xy, user_xy, np.zeros(network.num_stations, bool))


def power_scene(network: Network, result: Result, **marks: Any) -> Scene:
    """Stations by their power, or in the uplink by their users."""
    count = np.bincount(result.association[result.served], minlength=network.num_stations)
    if result.station_power is None:
        level, scale = 1.0 * count, Scale("Users served", 0, count.max())
    else:
        level = np.maximum(to_db(result.station_power / network.budget), _LOWEST_POWER_DB)
        scale = Scale("Station power (dB relative to its budget)", _LOWEST_POWER_DB, 0)
    return Scene(
        association=result.association,
        served=result.served,
        level=np.where(count > 0, level, np.nan),
        scale=scale,
        **{"moved": np.zeros(network.num_users, bool), **marks},
    )


def result_scene(findings: Findings) -> Scene:
    """A result, with who moved and the bottleneck."""
    network, (stations, users) = findings.network, findings.bottleneck
    return power_scene(
        network,
        findings.result,
        moved=findings.moved,
        moved_label="moved from its strongest",
        marked_label="bottleneck" + f" (top {_MOST_RINGS})" * (len(stations) > _MOST_RINGS),
        marked_stations={n: caption(network, n) for n in stations[:_MOST_RINGS].tolist()},
        # A crowd of equal users is told by its stations; ringing each would hide them.
        marked_users=tuple(users.tolist()) if len(users) <= _MOST_RINGS else (),
    )


def caption(network: Network, station: int) -> str:
    """A station's name on a map."""
    name = shortened(station_label(network, station))
    return f"station {name}" if name.isdigit() else name


def places(network: Network) -> Places | None:
    """Where everything is, or `None` if too few users have positions for a map."""
    if network.user_xy is None:
        return None
    known = ~np.isnan(network.user_xy.sum(axis=1))
    station_xy = np.full((network.num_stations, 2), np.nan)
    if network.station_xy is not None:
        station_xy[:] = network.station_xy
    estimated = np.isnan(station_xy.sum(axis=1))
    if known.mean() < 0.5 or (estimated.all() and not np.ptp(network.user_xy[known], axis=0).any()):
        return None
    if estimated.any():
        station_xy[estimated] = np.asarray(estimated_xy(network))[estimated]
    return Places(station_xy, np.where(known[:, None], network.user_xy, np.nan), estimated)


def heat(network: Network, association: Integers) -> Heat:
    """The gains with the busiest station first, and users grouped by station, the strongest first.

    A large network is shrunk by keeping the highest level of each block.
    """
    if is_sparse(network.gain):
        links = network.gain.tocoo()
        station, user, gain = (part[links.data > 0] for part in (*links.coords, links.data))
    else:
        station, user = np.nonzero(network.gain)
        gain = network.gain[station, user]
    level_db = to_db(gain) + to_db(network.budget)[station] - to_db(network.noise)[user]
    count = np.bincount(association, minlength=network.num_stations)
    shown = (count > 0) | (np.bincount(station, minlength=network.num_stations) > 0)
    order = np.lexsort((~shown, -count))
    row, stations = np.argsort(order), order[: shown.sum()]
    own = station == association[user]
    own_db = np.bincount(user[own], level_db[own], network.num_users)
    users = np.lexsort((-own_db, row[association]))
    rows, columns = min(len(stations), _MOST_ROWS), min(len(users), _MOST_COLUMNS)
    image = np.full((rows, columns), np.nan)
    cell = row[station] * rows // len(stations), np.argsort(users)[user] * columns // len(users)
    np.fmax.at(image, cell, level_db)
    low, high = np.nanpercentile(image, [2, 100]) if level_db.size else (0, 1)
    scale = Scale("SNR at full power (dB)", np.floor(max(low, high - 80)), np.floor(high) + 1)
    return Heat(stations, users, image, scale)


def mark_sizes(network: Network, scene: Scene) -> tuple[Floats, float, float]:
    """The width of each station and of a user in points, and the links' opacity.

    Marks shrink as they crowd, and a station with a larger budget is larger.
    """
    budget_db = to_db(network.budget)
    larger = (budget_db - budget_db.min()) / max(np.ptp(budget_db), 10.0)
    active = np.isfinite(scene.level)
    station = np.clip(24 / max(active.sum(), 1) ** 0.28, 4.0, 10.0) * (1 + 0.5 * larger)
    user = float(np.clip(13 / network.num_users**0.26, 1.2, 5.0))
    opacity = float(np.clip(4.5 / network.num_users**0.38, 0.15, 0.9))
    return np.where(active, station, 0.7 * station), user, opacity
