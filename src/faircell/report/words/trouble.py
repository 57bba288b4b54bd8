"""The trouble of an assessment, in words."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from faircell.answer import Fact
from faircell.errors import counted, name_some
from faircell.network import Network
from faircell.planning import ranking, trouble
from faircell.report.parts import FEW_ON_PAPER, Column, Table, number
from faircell.report.words import stations
from faircell.report.words.rates import RateScale

if TYPE_CHECKING:
    from faircell.planning.assessment import Assessment

_MOST_PRINTED, _MOST_NAMED = 8, 4
# For each kind of trouble: its name, what a row says, and what it means.
TROUBLE = {
    "unserved": ("no station", "no station of ours is heard", "Only a new station would help."),
    "weak": (
        "weak coverage",
        "typically {value} {unit}",
        "The signal is too faint to count as covered.",
    ),
    "interfered": (
        "strong but interfered",
        "SINR {value} dB, mostly from {others}",
        "The signal is good, but another station on its channel spoils it.",
    ),
    "overloaded": (
        "overloaded",
        "{value} times the mean load",
        "Far more points share the station than share the others.",
    ),
    "starved": (
        "starved",
        "on air {value}% of the time",
        "The station waits for neighbours that do not wait for each other.",
    ),
    "contended": (
        "crowded channel",
        "shares its channel with {others}",
        "Several other radios are heard on the station's channel.",
    ),
    "misserved": (
        "weak serving cell",
        "{value} dB below {others}",
        "The logged cell was much weaker than the best on its carrier.",
    ),
    "idle": (
        "serves nobody",
        "it still disturbs its channel",
        "The station is on, but is no point's best.",
    ),
}


def point_counts(now: Assessment) -> dict[str, int]:
    """How many points have each kind of trouble that occurs."""
    return {kind: int(mask.sum()) for kind, mask in now.troubled_points().items() if mask.any()}


def fact(now: Assessment) -> Fact:
    """All the trouble in one line."""
    parts = [f"{TROUBLE[kind][0]}: {counted(n, 'point')}" for kind, n in point_counts(now).items()]
    if idle := len(trouble.idle(now)):
        parts.append(f"{TROUBLE['idle'][0]}: {counted(idle, 'station')}")
    return "Trouble", "; ".join(parts) or "none found"


def table(now: Assessment, network: Network | None) -> Table | None:
    """A row for each place, the worst first, and then for each station that serves nobody."""
    places, idle = ranking.places(now), trouble.idle(now)
    if not (places or len(idle)):
        return None
    found, scale = trouble.find(now), RateScale.of(now, network)
    rates, (name, detail, _) = scale.values(now), TROUBLE["idle"]
    names = np.array(stations.names(now), object)
    kinds = [", ".join(TROUBLE[kind][0] for kind in place.kinds) for place in places]
    serving = ["" if place.station is None else names[place.station] for place in places]
    details = [
        "; ".join(_detail(now, names, place, kind, found[kind]) for kind in place.kinds)
        for place in places
    ]
    blank, middles = [np.nan] * len(idle), [place.middle for place in places]
    columns = [
        Column.names("Trouble", kinds + [name] * len(idle)),
        Column.names("Station", [*serving, *names[idle]]),
        Column.numbers("Points", [len(place.points) for place in places] + [0] * len(idle), ".0f"),
        Column.numbers(
            scale.heading(), [np.median(rates[place.points]) for place in places] + blank, ".3g"
        ),
    ]
    about = now.about_stations(idle)
    if now.user_floor is not None:
        columns.append(Column.names("Floor", [*now.floors[middles], *about.get("floor", blank)]))
    if now.user_xy is not None:
        for axis, (key, heading) in enumerate(stations.AXES.items()):
            values = [*now.user_xy[middles, axis], *about.get(key, blank)]
            columns.append(Column.numbers(heading, values, ".0f"))
    columns.append(Column.names("Detail", details + [detail] * len(idle)))
    marks = [{"points": place.points.tolist(), "kind": next(iter(place.kinds))} for place in places]
    marks += [{"station": station} for station in idle.tolist()]
    return Table("places", columns, _MOST_PRINTED, FEW_ON_PAPER, marks)


def _detail(
    now: Assessment, names: Any, place: ranking.Place, kind: str, found: trouble.Trouble
) -> str:
    points, others = place.kinds[kind], np.zeros(0, np.int64)
    if kind == "contended" and now.contending is not None and now.contention_chance is not None:
        pair, side = np.nonzero(now.contending == place.station)
        likeliest = np.argsort(-now.contention_chance[pair], kind="stable")
        others = now.contending[pair, 1 - side][likeliest[: now.contenders[points].max()]]
    elif kind == "contended":
        others = _commonest(now.interferer[points][now.interferer_share[points] > 0])
    elif found.other_station is not None:
        others = _commonest(found.other_station[points])[:1]
    some = f"at {counted(len(points), 'point')}, " * (len(points) < len(place.points))
    return some + TROUBLE[kind][1].format(
        value=number(round(np.median(found.value[points]), 1), "g"),
        unit="dB over the noise" if now.coverage_dbm is None else "dBm",
        others=name_some(names[others].tolist(), _MOST_NAMED) if len(others) else "others",
    )


def _commonest(values: Any) -> Any:
    distinct, count = np.unique(values, return_counts=True)
    return distinct[np.argsort(-count, kind="stable")]
