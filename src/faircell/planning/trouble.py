"""What is wrong in an assessment, ranked and placed."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from faircell.answer import labels
from faircell.units import to_db
from faircell.validation import Floats, Integers

if TYPE_CHECKING:
    import pandas as pd

    from faircell.planning.assessment import Assessment

# A point is interfered with if its SINR is below the first, which is by whether the network is
# Wi-Fi, and interference costs it more than the second.
INTERFERED_BELOW_DB = {True: 10.0, False: 0.0}
INTERFERENCE_COST_DB = 6.0
OVERLOAD = 2.5  # times the mean load of the stations that serve anybody
LEAST_CONTENDERS = 2
MUCH_WEAKER_DB = 6.0  # twice the usual hysteresis of a handover
COLUMNS = ("kind", "station", "other_station", "points", "share", "value", "x_m", "y_m", "floor")


class Trouble(NamedTuple):
    """One kind of trouble. Every array has an entry for each point."""

    points: NDArray[np.bool_]  # who has it
    station: Integers | None
    other_station: Integers | None
    value: Floats


def find(now: Assessment) -> dict[str, Trouble]:
    """Each kind of trouble that points can have."""
    station, sinr_db, snr_db = now.association, to_db(now.sinr), to_db(now.snr)
    level = snr_db if now.coverage_dbm is None else now.level_dbm
    bad_db = np.minimum(INTERFERED_BELOW_DB[now.band is not None], snr_db - INTERFERENCE_COST_DB)
    load = now.load[station] / (now.load.sum() / max(np.count_nonzero(now.load), 1) or 1)
    assert level is not None
    found = {
        "unserved": Trouble(~now.served, None, None, np.full(len(station), np.nan)),
        "weak": Trouble(now.served & ~now.covered, station, None, level),
        "interfered": Trouble(now.covered & (sinr_db < bad_db), station, now.interferer, sinr_db),
        "overloaded": Trouble(now.served & (load > OVERLOAD), station, None, load),
    }
    if now.band is not None or np.ptp(now.channel):  # one shared channel is contended by design
        found["contended"] = Trouble(
            now.contenders >= LEAST_CONTENDERS, station, None, now.contenders.astype(float)
        )
    if (shortfall := now.logged_shortfall_db) is not None:
        is_late = shortfall >= MUCH_WEAKER_DB - 1e-9
        found["misserved"] = Trouble(is_late, now.logged_station, now.logged_rival, shortfall)
    return found


def named(now: Assessment, stations: Integers, counts: NDArray[np.bool_]) -> Any:
    """A table's column of stations, empty where the mask says that there is none."""
    import pandas as pd

    if now.station_names:
        return np.where(counts, np.array(now.station_names, object)[stations], np.array(None))
    return pd.arrays.IntegerArray(stations.copy(), ~counts)


def table(now: Assessment) -> pd.DataFrame:
    """The points of one kind, station, other station and floor make a row."""
    import pandas as pd

    xy = np.full((len(now.rate), 2), np.nan) if now.user_xy is None else now.user_xy
    floor = np.nan if now.user_floor is None else now.floors
    each_point = {"share": now.weight / now.weight.sum(), "x_m": xy[:, 0], "y_m": xy[:, 1]}
    parts = []
    for kind, found in find(now).items():
        columns = each_point | {"kind": kind, "value": found.value, "floor": floor}
        for name, stations in (("station", found.station), ("other_station", found.other_station)):
            is_named = np.full(len(xy), stations is not None)
            columns[name] = named(now, now.association if stations is None else stations, is_named)
        parts.append(pd.DataFrame(columns)[found.points])
    keys = ["kind", "station", "other_station", "floor"]
    places = pd.concat(parts).groupby(keys, dropna=False, sort=False)
    rows = places[["value", "x_m", "y_m"]].median()
    rows = rows.assign(points=places.size(), share=places["share"].sum()).reset_index()
    rows = rows.sort_values("share", ascending=False, kind="stable")
    idle = np.flatnonzero(now.ours & now.on & (now.load == 0))
    columns = {
        "kind": "idle",
        "station": labels(now.station_names, idle),
        "points": 0,
        "share": 0.0,
    }
    if now.station_xy is not None:
        columns |= {"x_m": now.station_xy[idle, 0], "y_m": now.station_xy[idle, 1]}
    idle_rows = [pd.DataFrame(columns)] if len(idle) else []
    return pd.concat([rows, *idle_rows], ignore_index=True)[list(COLUMNS)]
