"""An assessment, in words."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from faircell.answer import Fact
from faircell.errors import counted
from faircell.network import Network
from faircell.report.parts import Column, Figure, Summary, Table, number
from faircell.report.words.rates import rate_text, rate_unit

if TYPE_CHECKING:
    from faircell.planning.assessment import Assessment

_MOST_PRINTED, _EACH_KIND_FIRST = 12, 2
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
        "SINR {value} dB, mostly from {other}",
        "The signal is good, but another station on its channel spoils it.",
    ),
    "overloaded": (
        "overloaded",
        "{value} times the mean load",
        "Far more points share the station than share the others.",
    ),
    "contended": (
        "crowded channel",
        "{value} other radios heard on it",
        "Several other radios are heard on the station's channel.",
    ),
    "misserved": (
        "weak serving cell",
        "{value} dB below {other}",
        "The logged cell was much weaker than the best on its carrier.",
    ),
    "idle": (
        "serves nobody",
        "it still disturbs its channel",
        "The station is on, but is no point's best.",
    ),
}
MODEL = "a busy hour with every station on air, and levels that follow a change of power exactly"
SINR_FACT = ("SINR", "A point's signal, over the noise and the other stations on its channel.")
_TABLES_FACT = (
    "Tables",
    "faircell assess --output stores the points; add --table stations or --table trouble.",
)


def of_assessment(now: Assessment, network: Network | None) -> Summary:
    """Coverage and rates, beside today's if settings were given; the trouble; and the loads."""
    trouble = now.trouble()
    both = [now] if now.today is None else [now.today, now]
    facts = [*_trouble_facts(trouble), users_fact(now), SINR_FACT, _TABLES_FACT]
    summary = Summary(_headline(now, network, trouble), figures(both, network), facts, [*now.notes])
    summary.title, summary.model = title(now), MODEL
    summary.tables["Percentiles"] = percentile_table(now, network)
    if len(trouble):
        summary.tables["The trouble"] = trouble_table(now, trouble)
    summary.tables["The stations, busiest first"] = station_table(now)
    return summary


def title(now: Assessment) -> str:
    """The network's size."""
    foreign = f" of ours and {np.count_nonzero(~now.ours)} foreign" * (not now.ours.all())
    return f"{counted(int(now.ours.sum()), 'station')}{foreign}, {counted(len(now.rate), 'point')}"


def figures(assessments: list[Assessment], network: Network | None) -> list[Figure]:
    """The figures of one assessment, or of one before and one after."""

    def rates(label: str, values: list[float], remark: str) -> Figure:
        if len(values) > 1 and values[0]:
            remark += f"; {number(values[1] / values[0] - 1, '+.1%')} on these very points"
        return label, rate_text(network, *values), remark

    coverage = " to ".join(f"{each.coverage:.1%}" for each in assessments)
    return [
        ("Coverage", coverage, f"of the points have {_threshold(assessments[0])} or more"),
        rates("Typical rate", [each.geometric_mean_rate for each in assessments], "geometric mean"),
        rates("Worst twentieth", [each.percentile(5) for each in assessments], "5th percentile"),
    ]


def users_fact(now: Assessment) -> Fact:
    """Whom the rates are for."""
    who = "every point is a user" if now.active is None else f"{now.active:g} users are active"
    return "Rates", f"For the busy hour: {who}, and each station's users share its time equally."


def _threshold(now: Assessment) -> str:
    if now.coverage_dbm is not None:
        return f"{number(now.coverage_dbm, 'g')} dBm"
    return f"a signal-to-noise ratio of {number(now.coverage_snr_db or 0, 'g')} dB"


def _headline(now: Assessment, network: Network | None, trouble: Any) -> str:
    rate = rate_text(network, now.geometric_mean_rate)
    if now.today is not None and now.gain is not None:
        change = f"{abs(now.gain):.1%} {'less' if now.gain < 0 else 'more'} than today"
        return (
            f"With these settings a typical user gets {rate}, {change}, and coverage goes from "
            f"{now.today.coverage:.1%} to {now.coverage:.1%}. This is a prediction, and it "
            "flatters settings that were fitted to these same points."
        )
    text = (
        f"{now.coverage:.1%} of the points are covered. In the busy hour a typical user gets "
        f"{rate}, and the worst twentieth {rate_text(network, now.percentile(5))} or less."
    )
    shares = trouble.groupby("kind")["share"].sum()
    if shares.any():
        name = TROUBLE[shares.idxmax()][0]
        text += f' The commonest trouble is "{name}", at {shares.max():.0%} of the points.'
    return f"{text} Run faircell plan to see whether other settings would help."


def _trouble_facts(trouble: Any) -> list[Fact]:
    parts = [
        f"{TROUBLE[kind][0]}: "
        + (
            counted(len(rows), "station")
            if kind == "idle"
            else counted(rows["points"].sum(), "point")
        )
        for kind, rows in trouble.groupby("kind", sort=False)
    ]
    return [("Trouble", "; ".join(parts) or "none found")]


def percentile_table(now: Assessment, network: Network | None) -> Table:
    """The level, the SINR and the rate, from the worst points to the best."""
    rows, (factor, unit) = now.percentiles(), rate_unit(network)
    headings = {
        "level_dbm": "Level (dBm)",
        "snr_db": "Over the noise (dB)",
        "sinr_db": "Over noise and interference (dB)",
    }
    columns = [Column.numbers("Percentile", rows["percentile"], ".0f")]
    columns += [
        Column.numbers(text, rows[name], ".1f") for name, text in headings.items() if name in rows
    ]
    columns.append(Column.numbers(f"Rate ({unit})", factor * rows["rate"], ".4g"))
    if now.today is not None:
        today = factor * now.today.percentiles()["rate"]
        columns.append(Column.numbers(f"Rate today ({unit})", today, ".4g"))
    return Table("percentiles", columns)


def trouble_table(now: Assessment, trouble: Any) -> Table:
    """The worst of each kind lead, so that a short list hides no kind."""
    is_later = trouble.groupby("kind").cumcount() >= _EACH_KIND_FIRST
    rows = trouble.iloc[np.argsort(is_later, kind="stable")]
    unit = "dB over the noise" if now.coverage_dbm is None else "dBm"
    details = [
        TROUBLE[kind][1].format(value=number(round(value, 1), "g"), unit=unit, other=other)
        for kind, value, other in zip(
            rows["kind"], rows["value"], rows["other_station"], strict=True
        )
    ]
    columns = [
        Column.names("Trouble", [TROUBLE[kind][0] for kind in rows["kind"]]),
        Column.names("Station", rows["station"].astype(object).where(rows["station"].notna(), "")),
        Column.numbers("Points", rows["points"], ".0f"),
        Column.names("Detail", details),
    ]
    for name, heading in (("x_m", "East (m)"), ("y_m", "North (m)"), ("floor", "Floor")):
        if name == "floor" and now.floor_names:
            columns.append(Column.names(heading, rows[name].where(rows[name].notna(), "")))
        elif rows[name].notna().any():
            columns.append(Column.numbers(heading, rows[name], ".0f"))
    return Table("places", columns, int((~is_later).sum()))


def station_table(now: Assessment) -> Table:
    """Our stations, the busiest first."""
    rows = now.stations().sort_values("load", ascending=False, kind="stable")
    columns = [Column.names("Station", rows["station"])]
    if "channel" in rows:
        columns.append(Column.numbers("Channel", rows["channel"], ".0f"))
    columns.append(Column.numbers("Points", rows["points"], ".0f"))
    columns.append(Column.numbers("Load (users)", rows["load"], ".4g"))
    if now.today is not None:
        columns.append(Column.numbers("Load today (users)", now.today.load[rows.index], ".4g"))
    return Table("stations", columns, _MOST_PRINTED)
