"""`faircell plan`."""

from __future__ import annotations

import re
from functools import partial
from typing import Annotated

from faircell.cli import options
from faircell.cli.commands.assess import (
    Active,
    CoverageDbm,
    CoverageSnr,
    FloorPlans,
    MaxEfficiency,
    Streams,
)
from faircell.cli.delivery import Wanted, deliver
from faircell.cli.inputs import Inputs, NetworkFile, with_input_options
from faircell.cli.options import option
from faircell.errors import InputError

_CHANGE = "Any of channel, width, power, offset and on. By default power, and in Wi-Fi the channel."
_UTILITY = "proportional-fair fits the geometric mean of the rates, and max-min the worst."
_RATE_LOSS = "Switch off as many stations as can go within this loss of rate, such as 0.05."


@with_input_options
def plan(
    inputs: Inputs,
    file: NetworkFile = None,
    change: Annotated[list[str] | None, option("LIST", _CHANGE)] = None,
    channels: Annotated[
        list[str] | None, option("LIST", "Such as 36,40,44,48. A station on another must move.")
    ] = None,
    dfs: Annotated[bool, option(None, "Allow the channels that must yield to radar.")] = True,
    min_power_db: Annotated[float, option("DB", "The furthest that a power may fall.")] = -12.0,
    max_power_db: Annotated[float, option("DB", "The furthest that it may rise.")] = 0.0,
    power_step_db: Annotated[float, option("DB", "Changes of power are multiples of this.")] = 3.0,
    max_offset_db: Annotated[float, option("DB", "Offsets stay within this, either way.")] = 6.0,
    offset_step_db: Annotated[float, option("DB", "Offsets are multiples of this.")] = 2.0,
    fixed: Annotated[list[str] | None, option("LIST", "Stations that must not change.")] = None,
    max_changes: Annotated[int | None, option("N", "Change at most this many stations.")] = None,
    utility: Annotated[str, option("NAME", _UTILITY)] = "proportional-fair",
    max_coverage_loss: Annotated[
        float, option("SHARE", "The most that the share of covered points may fall.")
    ] = 0.01,
    max_rate_loss: Annotated[float | None, option("SHARE", _RATE_LOSS)] = None,
    active: Active = None,
    streams: Streams = None,
    coverage_dbm: CoverageDbm = None,
    coverage_snr_db: CoverageSnr = None,
    max_efficiency: MaxEfficiency = 8.0,
    held_out: Annotated[bool, option(None, "Check the plan on points left out of the fit.")] = True,
    time_limit: Annotated[
        float | None, option("SECONDS", "For the search and its check together.")
    ] = None,
    seed: options.Seed = 0,
    no_progress: options.NoProgress = False,
    verbose: options.Verbose = False,
    output: options.Outputs = None,
    report: options.Report = None,
    report_names: options.ReportNames = False,
    floor_plan: FloorPlans = None,
    json: options.Json = False,
) -> None:
    """Choose each station's channel, width, power, offset, or on and off, if it is worth it.

    The verdict is apply only if the gain holds on walks or areas left out of the fit. "faircell
    assess --settings" reads the output back. --weights gives each point's traffic.
    """
    import faircell as fc

    network = inputs.read(fc.scenarios.office() if file is None else file)
    settings = {
        "change": _items(change),
        "channels": None if channels is None else [*map(_channel, _items(channels) or ())],
        "dfs": dfs,
        "active": active,
        "streams": streams,
        "min_power_db": min_power_db,
        "max_power_db": max_power_db,
        "power_step_db": power_step_db,
        "max_offset_db": max_offset_db,
        "offset_step_db": offset_step_db,
        "fixed": _items(fixed, whole=network.station_names or ()),
        "max_changes": max_changes,
        "utility": utility,
        "max_coverage_loss": max_coverage_loss,
        "max_rate_loss": max_rate_loss,
        "coverage_dbm": coverage_dbm,
        "coverage_snr_db": coverage_snr_db,
        "max_efficiency": max_efficiency,
        "held_out": held_out,
        "time_limit": time_limit,
        "seed": seed,
    }
    call = partial(fc.plan, progress=options.shows_progress(no_progress))
    deliver(call, network, settings, Wanted(file, output, report, json, report_names, floor_plan))


def _items(given: list[str] | None, whole: tuple[str, ...] = ()) -> list[str] | None:
    """The entries of an option that may be repeated, split at commas unless they are `whole`."""
    if given is None:
        return None
    parts = [part for text in given for part in ([text] if text in whole else text.split(","))]
    return [part.strip() for part in parts if part.strip()]


def _channel(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,15}", text):
        raise InputError(f'--channels takes whole numbers, as in 36,40,44, not "{text}".')
    return int(text)
