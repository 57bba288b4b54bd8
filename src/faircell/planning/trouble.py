"""What is wrong in an assessment."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from faircell.answer import labels
from faircell.errors import InputError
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
STARVED = 0.5  # of an equal share of the air among a station and its contenders
MUCH_WEAKER_DB = 6.0  # twice the usual hysteresis of a handover
COLUMNS = ("kind", "station", "other_station", "points", "share", "value", "x_m", "y_m", "floor")


class Trouble(NamedTuple):
    """One kind of trouble. Every array has an entry for each point."""

    points: NDArray[np.bool_]  # who has it
    station: Integers | None
    other_station: Integers | None
    value: Floats


def find(now: Assessment) -> dict[str, Trouble]:
    """Each kind of trouble that points can have, the gravest first."""
    station, sinr_db, snr_db = now.association, to_db(now.sinr), to_db(now.snr)
    level = snr_db if now.coverage_dbm is None else now.level_dbm
    bad_db = np.minimum(INTERFERED_BELOW_DB[now.band is not None], snr_db - INTERFERENCE_COST_DB)
    load = now.load[station] / (now.load.sum() / max(np.count_nonzero(now.load), 1) or 1)
    assert level is not None
    found = {
        "unserved": Trouble(~now.served, None, None, np.full(len(station), np.nan)),
        "weak": Trouble(now.served & ~now.covered, station, None, level),
        "interfered": Trouble(now.covered & (sinr_db < bad_db), station, now.interferer, sinr_db),
    }
    if not now.has_no_load:  # Otherwise the load only shows where the surveyor walked.
        found["overloaded"] = Trouble(now.served & (load > OVERLOAD), station, None, load)
    if now.airtime is not None:
        airtime = now.airtime[station]
        is_starved = now.served & (airtime * (1 + now.contenders) < STARVED)
        found["starved"] = Trouble(is_starved, station, None, 100 * airtime)
    if now.band is not None or np.ptp(now.channel):  # one shared channel is contended by design
        found["contended"] = Trouble(
            now.contenders >= LEAST_CONTENDERS, station, None, now.contenders.astype(float)
        )
    if (shortfall := now.logged_shortfall_db) is not None:
        is_late = shortfall >= MUCH_WEAKER_DB - 1e-9
        found["misserved"] = Trouble(is_late, now.logged_station, now.logged_rival, shortfall)
    return found


def idle(now: Assessment) -> Integers:
    """Our stations that are on and serve nobody, in the model or in a log."""
    stations = np.flatnonzero(now.ours & now.on & (now.load == 0))
    # A point without a logged cell has its own in that place.
    return stations if now.logged_station is None else np.setdiff1d(stations, now.logged_station)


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
    columns = now.about_stations(unused := idle(now)) | {"kind": "idle", "points": 0, "share": 0.0}
    idle_rows = [pd.DataFrame(columns)] if len(unused) else []
    return pd.concat([rows, *idle_rows], ignore_index=True)[list(COLUMNS)]


def contention(now: Assessment) -> pd.DataFrame:
    """Who may take turns with whom; first the stations with the least airtime."""
    import pandas as pd

    if now.contending is None or now.contention_chance is None or now.airtime is None:
        raise InputError(
            "Only an assessment of Wi-Fi says who contends. Give the network its band."
        )
    own, other = now.contending.ravel(), now.contending[:, ::-1].ravel()
    chance = now.contention_chance.repeat(2)
    order = np.lexsort((-chance, own, now.airtime[own]))
    order = order[now.ours[own[order]]]
    own, other, chance = own[order], other[order], chance[order]
    columns = now.about_stations(own) | {
        "channel": now.channel[own],
        "airtime": now.airtime[own],
        "other_station": labels(now.station_names, other),
        "other_channel": now.channel[other],
    }
    return pd.DataFrame(columns | {"foreign": ~now.ours[other], "chance": chance})


def failures(now: Assessment) -> pd.DataFrame:
    """For each station, the shares of all traffic that would be uncovered, cut off, and moved."""
    import pandas as pd

    if now.second_level is None or now.covered_twice is None:
        raise InputError("This assessment was stored without second levels. Assess again.")
    who = {
        "uncovered": now.covered & ~now.covered_twice,
        "unserved": now.served & (now.second_level == 0),
        "displaced": now.served,
    }
    count, share = len(now.load), now.weight / now.weight.sum()
    shares = {name: np.bincount(now.association, share * mask, count) for name, mask in who.items()}
    rows = pd.DataFrame(now.about_stations(np.arange(count)) | shares)[now.load > 0]
    return rows.sort_values([*who], ascending=False, kind="stable")
