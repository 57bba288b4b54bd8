"""`faircell study`: many networks × methods, in parallel and resumable."""

from __future__ import annotations

import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from faircell.cli.guard import Writes, protect, protect_study
from faircell.cli.inputs import Inputs, with_input_options
from faircell.cli.options import (
    Json,
    Report,
    ReportNames,
    Scheduler,
    Verbose,
    Workers,
    check_one_place,
    option,
)
from faircell.cli.printing import command_line, print_json, say, tell
from faircell.errors import InputError, Interrupted, counted
from faircell.io.atomic import TABLE_SUFFIXES

if TYPE_CHECKING:
    from faircell.studies import Study

_ERRORS_SHOWN = 3

Source = Annotated[
    str,
    typer.Argument(
        metavar="SOURCE",
        help="A .toml study file, a file of networks, a scenario like hetnet, or a stored study.",
    ),
]
Words = list[str] | None
Methods = Annotated[
    Words, option("LIST", "Default max-snr,dlsuma,optimal.", "--methods", "--method")
]
Fixed = Annotated[Words, option("NAME=VALUE", "A fixed parameter. May be repeated.", "--set")]
Folder = Annotated[
    Path | None,
    option("FOLDER", "For the rows. By default named after the settings.", "--output", "-o"),
    Writes("rows"),
]
Labels = Annotated[
    Path | None, option("FILE.npz", "Write networks and optima."), Writes("labels", (".npz",))
]
SummaryFile = Annotated[
    Path | None,
    option("FILE", "Write the summary as .csv, .xlsx, ...", "--summary"),
    Writes("a summary", TABLE_SUFFIXES),
]


@with_input_options
def study(
    inputs: Inputs,
    source: Source,
    methods: Methods = None,
    utility: Annotated[str | None, option("NAME", "max-min (default), sum-rate, ...")] = None,
    model: Annotated[
        str | None, option("NAME", "downlink (default), uplink or time-sharing.")
    ] = None,
    per_user: Annotated[
        bool, option(None, "Keep each user's rate and SINR.", "--per-user")
    ] = False,
    draws: Annotated[int | None, option("N", "Networks a point (default 100, or all).")] = None,
    active: Annotated[int | None, option("N", "Each draw is a snapshot of N random users.")] = None,
    fixed: Fixed = None,
    grid: Annotated[Words, option("NAME=A,B", "A parameter to vary. May be repeated.")] = None,
    seed: Annotated[int | None, option("N", "The draws' seed (default 0).")] = None,
    gap: Annotated[float | None, option("SHARE", "Default 1e-4.")] = None,
    node_limit: Annotated[int | None, option("N", "Default 100000; 1e7 for the sum rate.")] = None,
    time_limit: Annotated[float | None, option("SECONDS", "For each solve (default none).")] = None,
    output: Folder = None,
    labels: Labels = None,
    table: SummaryFile = None,
    report: Report = None,
    report_names: ReportNames = False,
    as_json: Json = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    verbose: Verbose = False,
) -> None:
    """Run several methods on many networks, in parallel, and summarise them.

    Rows are written as they arrive. Run the same command again to resume a study that was stopped.
    Options override the study file's settings.
    """
    from faircell.studies import read_study
    from faircell.studies.sources import SCENARIOS

    check_one_place(workers, scheduler)
    given: dict[str, Any] = {"draws": draws, "active": active, "seed": seed, "output": output}
    given |= {"gap": gap, "node_limit": node_limit, "time_limit": time_limit}
    given |= {"utility": utility, "model": model, "per_user": per_user or None}
    given["methods"] = _words(",".join(methods)) if methods else None
    given["input"] = inputs.given or None
    given["parameters"] = {
        name: _fixed(name, text) for name, text in _pairs("--set", fixed)
    } or None
    given["grid"] = {
        name: [_value(word) for word in _words(text)] for name, text in _pairs("--grid", grid)
    } or None
    status = 0
    if Path(source).is_dir() and source not in SCENARIOS:
        protect_study(Path(source))
        results = read_study(source)
        if any(value is not None for value in given.values()):
            raise InputError(f"{source} is a stored study, whose settings cannot be changed.")
    else:
        try:
            results = _run(source, given | {"labels": labels and True}, scheduler, workers)
        except Interrupted as stop:
            results, status = stop.result, 130
            tell("Interrupted. Run the same command to resume.")
    try:
        solved = _print(results, as_json)
    except BrokenPipeError:  # a reader such as `head` has left, but the files are still wanted
        if not status:
            _write(results, labels, table, report, report_names)
        raise
    if status:
        raise typer.Exit(status)
    if not solved:
        raise InputError("No draw was solved.")
    _write(results, labels, table, report, report_names)


def _run(source: str, given: dict[str, Any], scheduler: str | None, workers: int | None) -> Study:
    from faircell.io.options import Options
    from faircell.studies.runner import run_plan
    from faircell.studies.settings import gather, make_plan
    from faircell.studies.storage import folder_name

    def read(path: str, **options: Any) -> Any:
        return Inputs(vars(Options.from_keywords(options))).read_many(path)

    settings = gather(source, given)
    protect(settings["source"], *settings["input"].values())
    plan, record = make_plan(settings, read)
    if record.get("networks") == 1 and "active" not in record["parameters"] | record["grid"]:
        tell("Note: solving all the file's users at once. For snapshots of 20, pass --active 20.")
    stem = Path(source).stem.lstrip("-") or "study"
    output = settings.get("output") or folder_name(stem, record)
    protect_study(Path(output))
    return run_plan(plan, record, output, scheduler, workers, sys.stderr.isatty())


def _write(
    results: Study, labels: Path | None, table: Path | None, report: Path | None, names: bool
) -> None:
    if table:
        from faircell.io import write_table

        write_table(results.summary(), table)
    if labels:
        results.write_labels(labels)
    if report:
        from faircell.report.page import write_report

        write_report(results, report, settings={"command": command_line()}, names=names)
    for path in filter(None, (table, labels, report)):
        tell(f"Wrote {path}")


def _pairs(flag: str, entries: list[str] | None) -> list[tuple[str, str]]:
    pairs: dict[str, str] = {}
    for entry in entries or ():
        name, _, text = (part.strip() for part in entry.partition("="))
        if not name or not text:
            raise InputError(f'{flag} takes a name and a value, as in snr_db=10, not "{entry}".')
        if (name := name.replace("-", "_")) in pairs:
            raise InputError(f"{flag} gives {name} twice.")
        pairs[name] = text
    return list(pairs.items())


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",") if word.strip()]


def _fixed(name: str, text: str) -> Any:
    return [_value(word) for word in _words(text)] if name == "steps_db" else _value(text)


def _value(text: str) -> int | float | str:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def _print(results: Study, as_json: bool) -> bool:
    """Print the summary, and return whether anything was solved."""
    summary = results.summary()
    errors = results.errors().to_dict("records") if summary["failed"].sum() else []
    if as_json:
        lines = summary.to_dict("records")
        state: dict[str, Any] = {"folder": str(results.folder), "complete": results.complete}
        state |= {"settings": results.settings, "notes": results.notes}
        print_json({**state, "summary": lines, "errors": errors})
    else:
        say(f"{results}\n\nRows are in {results.folder}")
    for error in errors[:_ERRORS_SHOWN]:
        tell(
            f"{error['method']} failed on {counted(error['count'], 'network')}, first in draw "
            f"{error['first_draw']}: {error['error']}"
        )
    if len(errors) > _ERRORS_SHOWN:
        tell('The other failures are in the rows\' column "error".')
    return bool(summary["draws"].sum() > summary["failed"].sum())
