"""`faircell share`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

from faircell.cli import options
from faircell.cli.delivery import Wanted, deliver
from faircell.cli.guard import Writes
from faircell.cli.inputs import Inputs, NetworkFile, with_input_options
from faircell.cli.options import option
from faircell.errors import InputError, Interrupted
from faircell.io.atomic import SUFFIXES, WHOLE_SUFFIXES

_GOAL = "The goal: max-min, proportional-fair or sum-rate."
_STEPS = "The powers that a station may send, in dB below its budget, such as 0,-5,-10."
_TABLE = Writes("a table", tuple(suffix for suffix in SUFFIXES if suffix not in WHOLE_SUFFIXES))


def _table_option(text: str) -> Any:
    return option("FILE", f"Store {text} as .csv, .xlsx or .parquet.", panel="Output")


@with_input_options
def share(
    inputs: Inputs,
    file: NetworkFile = None,
    utility: Annotated[str, option("NAME", _GOAL)] = "max-min",
    steps_db: Annotated[str, option("LIST", _STEPS)] = "0",
    handover: Annotated[bool, option(None, "Let a user have several stations.")] = True,
    muting: Annotated[bool, option(None, "Let stations fall silent.")] = True,
    max_patterns: Annotated[int | None, option("N", "The most different sets of powers.")] = None,
    slots: Annotated[int | None, option("N", "Round to this many equal slots.")] = None,
    gap: options.Gap = 1e-3,
    time_limit: options.TimeLimit = 30.0,
    memory_limit_mb: Annotated[float, option("MB", "The most memory for the proof.")] = 256.0,
    seed: options.Seed = 0,
    threads: options.Threads = None,
    no_progress: options.NoProgress = False,
    verbose: options.Verbose = False,
    output: options.Outputs = None,
    slot_table: Annotated[Path | None, _table_option("who is served in each slot"), _TABLE] = None,
    station_table: Annotated[
        Path | None, _table_option("each station's time on air"), _TABLE
    ] = None,
    report: options.Report = None,
    report_names: options.ReportNames = False,
    json: options.Json = False,
) -> None:
    """Let stations take turns: who sends to whom, and when, with a proof.

    The table of --output has a row for each user. Ctrl-C gives the best frame so far.
    """
    import faircell as fc
    from faircell.io.formats.frames import write_table

    def finished(frame: Any) -> Any:
        for rows, path in (("slots", slot_table), ("stations", station_table)):
            if path is not None:
                write_table(frame.to_frame(rows), path)
        return frame

    def call(network: fc.Network, **settings: Any) -> Any:
        try:
            frame = fc.share_time(
                network, **settings, threads=threads, progress=options.shows_progress(no_progress)
            )
        except Interrupted as stop:
            raise Interrupted(finished(stop.result)) from None
        return finished(frame)

    settings = {
        "utility": utility,
        "steps_db": _steps(steps_db),
        "handover": handover,
        "muting": muting,
        "max_patterns": max_patterns,
        "slots": slots,
        "gap": gap,
        "time_limit": time_limit,
        "memory_limit_mb": memory_limit_mb,
        "seed": seed,
    }
    wanted = Wanted(file, output, report, json, report_names)
    deliver(
        call,
        inputs.read(file),
        settings,
        wanted,
        is_unmet=lambda frame: frame.slots != slots or not frame.objective,
    )


def _steps(text: str) -> list[float]:
    words = text.lower().replace("−", "-").replace("db", "").replace(",", " ").split()
    try:
        return [float(word) for word in words]
    except ValueError:
        raise InputError(f'--steps-db takes numbers, as in 0,-5,-10, not "{text}".') from None
