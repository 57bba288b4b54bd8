"""`faircell assess`, and the options that `faircell plan` shares with it."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from faircell.cli import options
from faircell.cli.delivery import Wanted, deliver
from faircell.cli.inputs import Inputs, NetworkFile, with_input_options
from faircell.cli.options import option
from faircell.errors import InputError, unknown_choice
from faircell.io.atomic import WHOLE_SUFFIXES

if TYPE_CHECKING:
    from faircell.planning.assessment import Assessment

_TABLES = ("points", "stations", "trouble", "contention", "failures", "changes")
Active = Annotated[int | None, option("N", "State rates for this many simultaneous users.")]
Streams = Annotated[int | None, option("N", "The spatial streams of a Wi-Fi link; 1 by default.")]
CoverageDbm = Annotated[
    float | None, option("DBM", "A point is covered from this level; -67 for Wi-Fi.")
]
CoverageSnr = Annotated[
    float | None, option("DB", "Or from this signal-to-noise ratio; 0 for other networks.")
]
FloorPlans = Annotated[
    list[str] | None,
    option(
        "IMAGE,width=M",
        "Draw an image under the page's map, as in b1.png,width=60,floor=B1; once for each floor. "
        "Its bottom left corner is at x=0,y=0. With origin=top-left, y runs down from that one.",
        panel="Output",
    ),
]
MaxEfficiency = Annotated[float, option("N", "The most bit/s/Hz that a link carries.")]


@with_input_options
def assess(
    inputs: Inputs,
    file: NetworkFile = None,
    settings: Annotated[
        Path | None,
        option(
            "FILE",
            "Score these against today's: a stored plan, or a table with the column station and "
            "any of channel, width_mhz, power_db, power_dbm, offset_db and on.",
        ),
    ] = None,
    against: Annotated[
        Path | None,
        option("FILE", "An earlier survey, to see what changed. --settings are then its plan."),
    ] = None,
    active: Active = None,
    streams: Streams = None,
    coverage_dbm: CoverageDbm = None,
    coverage_snr_db: CoverageSnr = None,
    max_efficiency: MaxEfficiency = 8.0,
    table: Annotated[
        str,
        option("NAME", f"What a table in --output lists: {', '.join(_TABLES)}.", panel="Output"),
    ] = "points",
    output: options.Outputs = None,
    report: options.Report = None,
    report_names: options.ReportNames = False,
    floor_plan: FloorPlans = None,
    json: options.Json = False,
) -> None:
    """Score a network as it is: coverage, rates, loads, and where the trouble is.

    Each point joins the station of ours that it hears best. In the busy hour every station has
    traffic, and shares its time equally among its points. In Wi-Fi, stations that hear each other
    take turns. --weights gives each point's traffic.
    """
    import faircell as fc

    if table not in _TABLES:
        raise unknown_choice("--table", table, _TABLES)
    if table == "changes" and against is None:
        raise InputError("--table changes needs an earlier survey, in --against.")
    chosen = {
        "settings": settings,
        "active": active,
        "streams": streams,
        "coverage_dbm": coverage_dbm,
        "coverage_snr_db": coverage_snr_db,
        "max_efficiency": max_efficiency,
    }
    wanted = Wanted(file, output, report, json, report_names, floor_plan)
    earlier = None if against is None else inputs.read(against)
    network = inputs.read(fc.scenarios.office() if file is None else file)
    call = partial(fc.assess, against=earlier)
    deliver(call, network, chosen, wanted, write=partial(_write, table), as_json=_as_json)


def _write(table: str, now: Assessment, path: Path) -> None:
    from faircell import io

    if path.suffix.lower() in WHOLE_SUFFIXES or table == "points":
        io.write(now, path)
    else:
        io.write_table(getattr(now.against if table == "changes" else now, table)(), path)


def _as_json(now: Assessment) -> dict[str, Any]:
    from faircell import io

    tables = {
        "percentiles": now.percentiles(),
        "trouble": now.trouble(),
        "failures": now.failures(),
    }
    tables |= {} if now.airtime is None else {"contention": now.contention()}
    rows = {name: frame.astype(object).where(frame.notna(), None) for name, frame in tables.items()}
    return io.result_json(now) | {name: frame.to_dict("records") for name, frame in rows.items()}
