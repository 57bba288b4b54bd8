"""The page of a time-shared frame."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from faircell.network import Network
from faircell.report.frame_charts import frame_rates, frame_slots
from faircell.report.pages.downloads import export
from faircell.report.pages.pictures import chart
from faircell.report.parts import FEW_ON_PAPER, Column, Section, Summary, Table
from faircell.report.words.rates import rate_unit
from faircell.sharing.frame import Frame

_MOST_CHARTED = 128  # stations
_MOST_DOWNLOADED = 200_000  # rows of the table of slots, as estimated before it is made
_TERMS = [
    ("Pattern", "A power, or silence, for each station. Within it, users are served in turn."),
    ("No muting", "Every station is always on, and only its users take turns."),
    ("One slot", "All users are on air at once, at any powers, as in faircell solve."),
]


def of_frame(frame: Frame, network: Network | None, summary: Summary) -> list[Section]:
    """The frame as a chart and a download, each station's turns, and the tables."""
    pictures = [chart("What taking turns brings", frame_rates, frame, size=(4.7, 2.6))]
    if network is not None:
        size = 4.7, 1.3 + 0.15 * min(network.num_stations, _MOST_CHARTED)
        draw = partial(frame_slots, most=_MOST_CHARTED)
        pictures.insert(0, chart("Who is on air when", draw, network, frame, size=size))
    remark, slots = "It is too long to download here: store it with --output.", None
    if _most_rows(frame) <= _MOST_DOWNLOADED:
        remark = "The download has a row for each slot and station on air, with the user served."
        slots = export("slots", frame.to_frame("slots"))
    tables = [Section(title, table=table) for title, table in summary.tables.items()]
    turns = Section("Whom each station serves, and when", turns=_turns(frame), table=_links(frame))
    return [Section("The frame", [remark], _TERMS, export=slots, charts=pictures), turns, *tables]


def _most_rows(frame: Frame) -> float:
    """A pattern has about a slot for each entry beyond the first of its stations."""
    on_air = np.count_nonzero(frame.pattern_power, axis=1)
    if frame.slots:
        return float(frame.slots * frame.pattern_share @ on_air)
    entries = np.bincount(frame.entry_pattern[frame.entry_airtime > 0], minlength=len(on_air))
    return float((np.maximum(entries - on_air, 0) + 1) @ on_air)


def _turns(frame: Frame) -> dict[str, Any]:
    """For the script: each station's power in each pattern, as a percentage of its highest."""
    used = frame.pattern_share > 0
    power = frame.pattern_power[used].T
    highest = np.maximum(power.max(axis=1, keepdims=True), np.finfo(float).tiny)
    return {
        "names": Column.names("", range(len(power)), frame.station_names).cells,
        "shares": frame.pattern_share[used].tolist(),
        "power": np.ceil(100 * power / highest).astype(int).tolist(),
    }


def _links(frame: Frame) -> Table:
    rows, (factor, unit) = frame.to_frame("links"), rate_unit(frame)
    columns = [
        Column.names("Station", rows["station"]),
        Column.names("User", rows["user"]),
        Column.numbers("Share of the time", rows["airtime"], ".2%"),
        Column.numbers(f"Rate from it ({unit})", factor * rows["rate"], ".4g"),
    ]
    return Table("links", columns, most_on_paper=FEW_ON_PAPER)
