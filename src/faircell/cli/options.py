"""Options that commands share, beyond how the file is read."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from faircell.cli.guard import Writes
from faircell.errors import InputError
from faircell.io.atomic import SUFFIXES

if TYPE_CHECKING:
    from faircell.network import Network
    from faircell.result import Result


def option(metavar: str | None, text: str, *flags: str, panel: str | None = None) -> Any:
    """An option: what its value looks like, its help, and its flags if they are not its name."""
    return Option(*flags, metavar=metavar, help=text, rich_help_panel=panel)


def output_option(text: str, metavar: str = "FILE") -> Any:
    """`--output`. Put a `Writes` beside it."""
    return option(metavar, text, "--output", "-o", panel="Output")


ANSWER = Writes("the answer", SUFFIXES)
_METHODS = 'optimal, search, dlsuma, max-snr and so on; "faircell compare" lists them all.'
_WHOLE = "Store everything as .json, .npz or .mat, or the table as .csv, .xlsx or .parquet."

Method = Annotated[str, option("NAME", _METHODS)]
Utility = Annotated[
    str | None,
    option(
        "NAME", "max-min (default), sum-rate, energy-efficiency, proportional-fair or product-sinr."
    ),
]
Gap = Annotated[float, option("SHARE", "Stop once no allocation can be better by this share.")]
TimeLimit = Annotated[float, option("SECONDS", "Compiling aside; inf for no limit.")]
Seed = Annotated[int, option("N", "The seed of everything random.")]
Threads = Annotated[int | None, option("N", "Cores to use. By default all, for a long solve.")]
NoProgress = Annotated[bool, option(None, "Draw no live line on a terminal.", "--no-progress")]
# `main` acts on this option for every command that has it.
Verbose = Annotated[bool, option(None, "Show the solver's log on standard error.", "--verbose")]
Workers = Annotated[int | None, option("N", "Processes here. By default, one for each core.")]
Scheduler = Annotated[str | None, option("ADDRESS", "Run on this Dask scheduler's cluster.")]
Json = Annotated[
    bool, option(None, "Print one JSON object, and no more.", "--json", panel="Output")
]
Outputs = Annotated[list[Path] | None, output_option(f"{_WHOLE} May be repeated."), ANSWER]
Report = Annotated[
    Path | None,
    option("PAGE.html", "Write a self-contained web page.", panel="Output"),
    Writes("a page", (".html", ".htm")),
]


ReportNames = Annotated[
    bool,
    option(None, "Name users and foreign stations on the page.", "--report-names", panel="Output"),
]


def user_side_powers(network: Network, **texts: str) -> list[float]:
    """A power that users send and the noise it meets, in one unit. Only their ratio counts."""
    from faircell.units import parse_power

    if network.power_unit == "share":
        raise InputError(
            "What a user sends needs the true gains, but this file holds received levels. "
            "Say what the stations sent, such as --budget 46dBm."
        )
    powers = [parse_power(_flag(name), text) for name, text in texts.items()]
    for (name, text), (_, has_unit) in zip(texts.items(), powers, strict=True):
        if not has_unit and (network.power_unit == "W" or any(unit for _, unit in powers)):
            raise InputError(f"{_flag(name)} needs a unit, such as {_flag(name)}={text}dBm.")
    return [power for power, _ in powers]


def refuse(reason: str, **options: Any) -> None:
    """An option that would have no effect is an error, never ignored."""
    for name, value in options.items():
        if value is not None and value is not False:
            raise InputError(f"{_flag(name)} {reason}.")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def shows_progress(no_progress: bool) -> bool:
    """Progress is for terminals only."""
    return not no_progress and sys.stderr.isatty()


def check_one_place(workers: int | None, scheduler: str | None) -> None:
    """Refuse a count of processes beside a cluster, where it would have no effect."""
    if workers is not None and scheduler is not None:
        raise InputError("Give --workers or --scheduler, not both: a cluster has its own workers.")


def stored_result(path: Path) -> Result:
    """The allocation that `--output` stored."""
    from faircell.io.stored.versioned import read_result
    from faircell.result import Result

    result = read_result(path)
    if not isinstance(result, Result):
        raise InputError(
            f"{path} holds no allocation, but a stored {type(result).__name__}. "
            "Give a result that solve stored with --output."
        )
    return result
