"""An assessment, in words."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from faircell.answer import Fact
from faircell.errors import counted
from faircell.network import Network
from faircell.planning.busy_hour import percentile
from faircell.report.parts import Column, Figure, Summary, Table, number
from faircell.report.words import stations
from faircell.report.words.rates import RateScale
from faircell.report.words.verdicts import more_or_less
from faircell.units import to_db

if TYPE_CHECKING:
    from faircell.planning.assessment import Assessment

_EACH_KIND_FIRST = 2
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
    "starved": (
        "starved",
        "on air {value}% of the time",
        "The station waits for neighbours that do not wait for each other.",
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
SINR_FACT = ("SINR", "A point's signal, over the noise and the other stations on its channel.")
_TABLES_FACT = (
    "Tables",
    "faircell assess --output stores the points; --table chooses another table.",
)


def of_assessment(now: Assessment, network: Network | None) -> Summary:
    """Coverage and rates, beside today's if settings were given; the trouble; and the loads."""
    trouble = now.trouble()
    both = [now] if now.today is None else [now.today, now]
    facts = [*stations.resurvey_facts(now), *_trouble_facts(trouble), *_logged_facts(now)]
    facts += [users_fact(now), SINR_FACT, _TABLES_FACT]
    summary = Summary(_headline(now, network, trouble), figures(both, network), facts, [*now.notes])
    summary.title, summary.model = title(now), model(now)
    summary.tables["Percentiles"] = percentile_table(now, network)
    if len(trouble):
        summary.tables["The trouble"] = trouble_table(now, trouble)
    summary.tables |= stations.tables(now)
    return summary


def model(now: Assessment) -> str:
    """What the figures take for granted."""
    air = "every station on air" if now.airtime is None else "stations that take turns to send"
    return f"a busy hour with {air}, and levels that follow a change of power exactly"


def title(now: Assessment) -> str:
    """The network's size."""
    foreign = f" of ours and {np.count_nonzero(~now.ours)} foreign" * (not now.ours.all())
    return f"{counted(int(now.ours.sum()), 'station')}{foreign}, {counted(len(now.rate), 'point')}"


def figures(assessments: list[Assessment], network: Network | None) -> list[Figure]:
    """The figures of one assessment, or of one before and one after."""
    first, scale = assessments[0], RateScale.of(assessments[0], network)

    def shares(values: list[Any]) -> str:
        return " to ".join(f"{value:.1%}" for value in values)

    found = [
        (
            "Coverage",
            shares([each.coverage for each in assessments]),
            f"of the points have {_threshold(first)} or more",
        )
    ]
    if first.airtime is not None:
        twice = shares([each.secondary_coverage for each in assessments])
        found.append(("Secondary coverage", twice, "have that from a second station, for roaming"))
    for label, remark, values in (
        ("Typical rate", "geometric mean", [each.geometric_mean_rate for each in assessments]),
        ("Worst twentieth", "5th percentile", [each.percentile(5) for each in assessments]),
    ):
        gain = number(values[1] / values[0] - 1, "+.1%") if len(values) > 1 and values[0] else ""
        if not scale.is_lone:
            remark += f"; {gain} on these very points" * bool(gain)
            found.append((label, scale.text(*values), remark))
        elif gain:
            found.append((label, gain, f"{remark}, on these very points"))
    if scale.is_lone:
        remark = "median, if it had its station to itself while the others are busy"
        found.append(("One user alone", scale.text(*map(_lone_median, assessments)), remark))
    return found


def _lone_median(now: Assessment) -> float:
    assert now.lone_rate is not None
    return float(percentile(now.lone_rate, now.weight, 50))


def users_fact(now: Assessment) -> Fact:
    """Whom the rates are for."""
    if now.has_no_load:
        return "Rates", "A survey does not say how many users there are. For Mbit/s, give --active."
    who = "every point is a user" if now.active is None else f"{now.active:g} users are active"
    return "Rates", f"For the busy hour: {who}, and each station's users share its time equally."


def _logged_facts(now: Assessment) -> list[Fact]:
    """The model's SINR is for full load and the strongest cell, so a log's is often higher."""
    logs = {"SINR": now.logged_sinr_db, "RSRQ": now.logged_rsrq_db}
    facts = []
    for name, logged in logs.items():
        if logged is not None and (known := ~np.isnan(logged) & now.served).any():
            own, modelled = np.median(logged[known]), to_db(np.median(now.sinr[known]))
            text = (
                f"A median of {own:.1f} dB at {counted(int(known.sum()), 'point')}, where the "
                f"model's SINR, at full load and with only the logged cells, is {modelled:.1f} dB."
            )
            facts.append((f"Logged {name}", text))
    return facts


def _threshold(now: Assessment) -> str:
    if now.coverage_dbm is not None:
        return f"{number(now.coverage_dbm, 'g')} dBm"
    return f"a signal-to-noise ratio of {number(now.coverage_snr_db or 0, 'g')} dB"


def _headline(now: Assessment, network: Network | None, trouble: Any) -> str:
    scale = RateScale.of(now, network)
    rate = scale.text(now.geometric_mean_rate)
    if now.today is not None and now.gain is not None:
        change = f"{more_or_less(now.gain)} than today"
        change = change if scale.is_lone else f"{rate}, {change}"
        return (
            f"With these settings a typical user gets {change}, and coverage goes from "
            f"{now.today.coverage:.1%} to {now.coverage:.1%}. This is a prediction, and it "
            "flatters settings that were fitted to these same points."
        )
    worst = scale.text(now.percentile(5))
    gets = f"a typical user gets {rate}, and the worst twentieth {worst} or less"
    if scale.is_lone:
        gets = f"a user who had a station to itself would get {scale.text(_lone_median(now))}"
    text = f"{now.coverage:.1%} of the points are covered. In the busy hour {gets}."
    text = " ".join([*(said for _, said in stations.resurvey_facts(now)), text])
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
    rows, scale = now.percentiles(), RateScale.of(now, network)
    headings = {
        "level_dbm": "Level (dBm)",
        "snr_db": "Over the noise (dB)",
        "sinr_db": "Over noise and interference (dB)",
        "logged_sinr_db": "Logged SINR (dB)",
        "logged_rsrq_db": "Logged RSRQ (dB)",
    }
    columns = [Column.numbers("Percentile", rows["percentile"], ".0f")]
    columns += [
        Column.numbers(text, rows[name], ".1f") for name, text in headings.items() if name in rows
    ]
    for when, each in (("", now), (" today", now.today)):
        if each is not None:
            rates = percentile(scale.values(each), each.weight, rows["percentile"])
            columns.append(Column.numbers(scale.heading(when), rates, ".4g"))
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
