"""The pages of a result, a comparison and an outage curve."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from faircell.answer import labels
from faircell.network import Network
from faircell.questions.compare import Comparison
from faircell.questions.outage_curve import OutageCurve
from faircell.report import charts
from faircell.report.findings import Findings
from faircell.report.pages.downloads import export
from faircell.report.pages.pictures import chart, map_section
from faircell.report.parts import Chart, Column, Export, Section, Summary, Table, listed
from faircell.report.scene import power_scene, result_scene
from faircell.report.words import plain
from faircell.report.words.explanation import bottleneck
from faircell.report.words.rates import rate_unit
from faircell.result import Result
from faircell.units import to_db, watts_to_dbm
from faircell.validation import Floats


def of_result(result: Result, network: Network | None, summary: Summary) -> list[Section]:
    """The map, the bottleneck, tables and charts. Without a network, what is left."""
    if not result.served.any():
        return []
    findings = summary.findings
    users = Section("Users", export=_export(result, findings), table=_users(result, findings))
    curves = _curves(result, findings)
    others = plain.method_terms(name for name in curves if name != result.method)
    pictures = Section("Charts", facts=others, charts=_charts(result, findings, curves))
    if findings is None:
        return [users, pictures]
    views = {"This answer": result_scene(findings)}
    if findings.max_snr is not None and result.method != "max-snr":
        views["Strongest station"] = power_scene(findings.network, findings.max_snr)
    stations = Section("Stations", table=_stations(findings))
    return [map_section(findings.network, views), *_bottleneck(findings), users, stations, pictures]


def of_comparison(
    comparison: Comparison, network: Network | None, summary: Summary
) -> list[Section]:
    """The best method's page, opening with all the methods side by side."""
    best, results = comparison.best, comparison.results
    pictures = [chart("Distance from the bound", charts.methods, comparison)]
    if len(results) > 1:
        some = [best.method, "dlsuma", "max-snr", "full-power", "wmmse", list(results)[-1]]
        curves = {name: results[name] for name in some if name in results}
        pictures.append(chart("SINR of all users", charts.sinr_distribution, curves))
    remark = f"The sections below show the answer of “{best.method}”."
    methods = Section(
        "Methods",
        [remark],
        plain.method_terms(results),
        charts=pictures,
        table=summary.tables["Methods"],
    )
    return [methods, *of_result(best, network, summary)]


def of_curve(curve: OutageCurve, network: Network | None, summary: Summary) -> list[Section]:
    """The page of the largest outage, opening with the curve."""
    picture = chart("What leaving users out gains", charts.outage, curve)
    outage = Section("Outage", charts=[picture], table=summary.tables["Outage"])
    return [outage, *of_result(curve.results[-1], network, summary)]


def _bottleneck(findings: Findings) -> list[Section]:
    if why := findings.explanation:
        return [Section("The bottleneck", why.notes, [*bottleneck(why), plain.SHARE_TERM])]
    users = labels(findings.network.user_names, findings.bottleneck[1])
    cause = "No signal reaches" if findings.is_downlink else "The answer is set by the budget of"
    return [Section("The bottleneck", [f"{cause} {listed('user', users)}."])] if len(users) else []


def _export(result: Result, findings: Findings | None) -> Export:
    """The whole allocation, and the users who move. Only the moves can be copied."""
    rows = result.to_frame()
    files = export("allocation", rows).files
    if findings is None or not findings.moved.any():
        return Export(None, files)
    rows.insert(1, "from_station", labels(findings.network.station_names, findings.strongest))
    moves = export("moves", rows[findings.moved].drop(columns="served"))
    return Export(moves.text, moves.files | files)


def _power_column(heading: str, power: Floats, network: Network | None) -> Column:
    unit = network.power_unit if network else None
    if unit == "W":
        return Column.numbers(f"{heading} (dBm)", watts_to_dbm(np.where(power > 0, power, np.nan)))
    shown = "share of full" if unit == "share" else "budget's unit"
    return Column.numbers(f"{heading} ({shown})", power, "#.4g")


def _users(result: Result, findings: Findings | None) -> Table:
    network = findings.network if findings else None
    owner: Any = network or result
    stations = Column.names("Station", result.association, owner.station_names).cells
    columns = [
        Column.names("User", range(len(stations)), owner.user_names),
        Column.names("Station", np.where(result.served, np.array(stations, object), "left out")),
        Column.numbers("SINR (dB)", np.where(result.served, to_db(result.sinr), np.nan)),
        _power_column("Power", np.where(result.served, result.power, np.nan), network),
    ]
    if result.utility != "max-min":
        scale, unit = rate_unit(network)
        columns.insert(3, Column.numbers(f"Rate ({unit})", scale * result.rate, "#.4g"))
    if result.target_sinr is not None:
        columns.insert(3, Column.numbers("Target (dB)", to_db(result.target_sinr)))
    elif network and network.weights is not None:
        columns.insert(3, Column.numbers("Weight", network.weights, "#.4g"))
    if findings and findings.moved.any():
        strongest = Column.names("", findings.strongest, owner.station_names).cells
        former = np.where(findings.moved, np.array(strongest, object), "")
        columns.insert(2, Column.names("Moved from", former))
    if findings and findings.explanation:
        share = 100 * findings.explanation.user_share
        columns.append(Column.numbers("Bottleneck share (%)", share))
    return Table("users", columns, most_on_paper=None)


def _stations(findings: Findings) -> Table:
    network, result = findings.network, findings.result
    columns = [
        Column.names("Station", range(network.num_stations), network.station_names),
        Column.numbers("Users", findings.users_at(result.association), ".0f"),
        Column.numbers("Strongest for", findings.users_at(findings.strongest), ".0f"),
    ]
    if result.station_power is not None:
        columns += [
            _power_column("Power", result.station_power, network),
            Column.numbers("Budget used (%)", 100 * result.station_power / network.budget, ".1f"),
        ]
    if findings.explanation:
        shares = findings.explanation.user_share
        share = 100 * np.bincount(result.association, shares, network.num_stations)
        columns.append(Column.numbers("Bottleneck share (%)", share, ".1f"))
    return Table("stations", columns)


def _curves(result: Result, findings: Findings | None) -> dict[str, Result]:
    """The result, and the baselines that it is shown beside."""
    baselines = (findings.max_snr, findings.baseline("full-power")) if findings else ()
    own = {result.method: result}
    return own | {other.method: other for other in baselines if other} | own


def _charts(result: Result, findings: Findings | None, curves: dict[str, Result]) -> list[Chart]:
    pictures = []
    if findings:
        pictures.append(chart("Station load", partial(charts.draw_load, findings, 12)))
        if findings.is_downlink:
            power = partial(charts.station_power, most=12)
            pictures.append(chart("Station power", power, findings.network, result))
    pictures.append(chart("SINR of all users", charts.sinr_distribution, curves))
    if len(result.stats.get("trace", ())) > 1:
        pictures.append(chart("The gap closing", charts.gap, result))
    return pictures
