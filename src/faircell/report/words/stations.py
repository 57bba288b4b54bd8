"""What an assessment says of the stations: loads, contention, failures, and what has changed."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from faircell.answer import Fact, labels
from faircell.errors import counted, name_some
from faircell.planning.resurvey import Resurvey
from faircell.report.parts import FEW_ON_PAPER, Column, Figure, Table, number
from faircell.report.words.verdicts import more_or_less

if TYPE_CHECKING:
    from faircell.planning.assessment import Assessment

_MOST_PRINTED, _WORST_PRINTED = 12, 5
AXES = {"x_m": "East (m)", "y_m": "North (m)"}
SINCE = "Changes since the earlier survey"


def names(now: Assessment) -> list[str]:
    """Every station's name or number, which says so if the station is foreign."""
    return [*map(_marked, labels(now.station_names, range(len(now.ours))), ~now.ours)]


def _marked(name: object, is_foreign: bool) -> str:
    """A page that hides foreign stations' names has already called them foreign."""
    is_unsaid = is_foreign and not str(name).startswith("foreign ")
    return f"{name} (foreign)" if is_unsaid else str(name)


def about(rows: Any, heading: str = "Station") -> list[Column]:
    """The columns by which an engineer finds these stations."""
    columns = [Column.names(heading, rows["station"])]
    if "band_ghz" in rows:
        columns.append(Column.numbers("Band (GHz)", rows["band_ghz"], "g"))
    return columns + ([Column.of("Floor", rows["floor"])] if "floor" in rows else [])


def tables(now: Assessment) -> dict[str, Table]:
    """By their titles."""
    found = {}
    if now.against is not None and len(changes := now.against.changes()):
        found[SINCE] = _changes(changes)
    found["The stations, busiest first"] = _loads(now)
    if now.airtime is not None and len(pairs := now.contention()):
        found["Who takes turns with whom, the least airtime first"] = _contention(pairs)
    if now.second_level is not None and len(failures := now.failures()) > 1:
        found["If one station failed, the worst first"] = _failures(failures)
    return found


def _loads(now: Assessment) -> Table:
    rows = now.stations().sort_values("load", ascending=False, kind="stable")
    shown = {"channel": "Channel", "width_mhz": "Width (MHz)", "points": "Points"}
    columns = about(rows)
    columns += [
        Column.numbers(text, rows[name], ".0f") for name, text in shown.items() if name in rows
    ]
    if "airtime" in rows:
        columns.append(Column.numbers("On air", rows["airtime"], ".0%"))
    for when, each in () if now.has_no_load else (("", now), (" today", now.today)):
        if each is not None:
            columns.append(Column.numbers(f"Load{when} (users)", each.load[rows.index], ".4g"))
    return Table("stations", columns, _MOST_PRINTED)


def _contention(pairs: Any) -> Table:
    others = pairs["other_station"].astype(str).combine(pairs["foreign"], _marked)
    others += np.where(pairs["chance"] < 0.5, " (perhaps)", "")
    named = others.groupby(pairs["station"], sort=False).agg(lambda names: name_some([*names], 6))
    rows = pairs.drop_duplicates("station")
    columns = [
        *about(rows),
        Column.numbers("Channel", rows["channel"], ".0f"),
        Column.numbers("On air", rows["airtime"], ".0%"),
        Column.names("Takes turns with", named),
    ]
    return Table("radios", columns, _WORST_PRINTED, FEW_ON_PAPER)


def _failures(rows: Any) -> Table:
    shown = {
        "uncovered": "Lose coverage (of all points)",
        "unserved": "Lose all service",
        "displaced": "Lose their station",
    }
    shares = [Column.numbers(text, rows[name], ".1%") for name, text in shown.items()]
    return Table("failures", [*about(rows, "Failure of"), *shares], _WORST_PRINTED, FEW_ON_PAPER)


def _changes(rows: Any) -> Table:
    shown = {"old_channel": "Old channel", "channel": "Channel"}
    if (rows["old_width_mhz"] != rows["width_mhz"]).any():
        shown |= {"old_width_mhz": "Old width (MHz)", "width_mhz": "Width (MHz)"}
    columns = about(rows) + [
        Column.numbers(text, rows[name], ".0f") for name, text in shown.items()
    ]
    columns.append(Column.numbers("Change of level (dB)", rows["level_change_db"], "+.1f"))
    if rows["planned"].any():
        planned = np.where(rows["applied"], "applied", "not applied")
        columns.append(Column.names("Plan", np.where(rows["planned"], planned, "not planned")))
    return Table("changes", columns, FEW_ON_PAPER)


def resurvey_facts(now: Assessment) -> list[Fact]:
    """What has changed since an earlier survey, if one was given."""
    if (since := now.against) is None:
        return []
    return [("Since then", _radios(since)), ("Matched places", _places(since, len(now.rate)))]


def resurvey_figures(now: Assessment) -> list[Figure]:
    """The same in figures."""
    if (since := now.against) is None or since.coverage is None or since.gain is None:
        return []
    where = "at the places of both surveys"
    return [
        ("Rate since then", number(since.gain, "+.1%"), f"geometric mean, {where}"),
        ("Coverage since then", "{:.1%} to {:.1%}".format(*since.coverage), where),
    ]


def _radios(since: Resurvey) -> str:
    changed = counted(int(since.changed.sum()), "station")
    text = f"Since the earlier survey, {changed} changed in channel, width or level."
    if since.planned.any():
        text += (
            f" Planned changes that were applied: {since.applied.sum()} of {since.planned.sum()}."
        )
    for label, names in (("New", since.came), ("No longer heard", since.went)):
        text += f" {label}: {name_some(names, 12)}." * bool(names)
    return text


def _places(since: Resurvey, count: int) -> str:
    if since.coverage is None or since.gain is None:
        return "No point is at a place of the earlier survey, so levels and rates are not compared."
    return (
        f"At the {len(since.point)} of {count} points that both surveys have, coverage went from "
        f"{since.coverage[0]:.1%} to {since.coverage[1]:.1%}, and a typical user gets "
        f"{more_or_less(since.gain)}."
    )
