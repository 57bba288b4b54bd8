"""An assessment, in words."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from faircell.answer import Fact
from faircell.errors import counted
from faircell.network import Network
from faircell.planning.busy_hour import percentile
from faircell.report.parts import Column, Figure, Summary, Table, number
from faircell.report.words import stations, trouble
from faircell.report.words.rates import RateScale
from faircell.report.words.verdicts import more_or_less
from faircell.units import to_db

if TYPE_CHECKING:
    from faircell.planning.assessment import Assessment

TROUBLE_TITLE, FLOORS_TITLE = "The trouble, worst first", "Floors"
SINR_FACT = ("SINR", "A point's signal, over the noise and the other stations on its channel.")
_TABLES_FACT = (
    "Tables",
    "faircell assess --output stores the points; --table chooses another table.",
)


def of_assessment(now: Assessment, network: Network | None) -> Summary:
    """Coverage and rates, beside today's if settings were given; the trouble; and the loads."""
    both = [now] if now.today is None else [now.today, now]
    facts = [*stations.resurvey_facts(now), trouble.fact(now), *_logged_facts(now)]
    facts += [users_fact(now), SINR_FACT, _TABLES_FACT]
    shown = [*stations.resurvey_figures(now), *figures(both, network)]
    summary = Summary(_headline(now, network), shown, facts, [*now.notes])
    summary.title, summary.model = title(now), model(now)
    summary.tables = {"Percentiles": percentile_table(now, network)} | floor_tables(both, network)
    if places := trouble.table(now, network):
        summary.tables[TROUBLE_TITLE] = places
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


def _headline(now: Assessment, network: Network | None) -> str:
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
    text = " ".join([*(said for _, said in stations.resurvey_facts(now)[::-1]), text])
    shares = {
        kind: np.average(points, weights=now.weight)
        for kind, points in now.troubled_points().items()
    }
    if any(shares.values()):
        kind = max(shares, key=shares.__getitem__)
        name, share = trouble.TROUBLE[kind][0], shares[kind]
        text += f' The commonest trouble is "{name}", at {share:.0%} of the points.'
    return f"{text} Run faircell plan to see whether other settings would help."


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


def floor_tables(assessments: list[Assessment], network: Network | None) -> dict[str, Table]:
    """Each floor's figures, of one assessment or before and after, if there are several floors."""
    first, scale = assessments[0], RateScale.of(assessments[0], network)
    if first.user_floor is None or not np.ptp(first.user_floor):
        return {}
    numbers, some, counts = np.unique(first.user_floor, return_index=True, return_counts=True)
    floors = [first.user_floor == floor for floor in numbers]
    marks = [{"floor": floor} for floor in numbers.tolist()]
    stages = dict(zip((" before", " after"), assessments, strict=False))
    stages = stages if len(stages) > 1 else {"": first}
    columns = [Column.names("Floor", first.floors[some]), Column.numbers("Points", counts, ".0f")]
    for when, now in stages.items():
        covered = [np.average(now.covered[here], weights=now.weight[here]) for here in floors]
        columns.append(Column.numbers(f"Coverage{when}", covered, ".1%"))
    for when, now in stages.items():
        rates = [percentile(scale.values(now)[here], now.weight[here], 50) for here in floors]
        columns.append(Column.numbers(f"Median r{scale.heading(when)[1:]}", rates, ".3g"))
    if (since := first.against) is not None and since.rate_ratio is not None:
        logs = [np.log(since.rate_ratio[here[since.point]]) for here in floors]
        gains = [np.expm1(each.mean()) if len(each) else np.nan for each in logs]
        columns.append(Column.numbers("Rate since the earlier survey", gains, "+.1%"))
    return {FLOORS_TITLE: Table("floors", columns, len(floors), marks=marks)}
