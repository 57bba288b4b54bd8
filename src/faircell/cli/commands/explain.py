"""`faircell explain`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from faircell.cli import options
from faircell.cli.antennas import Arrays, with_antenna_options
from faircell.cli.delivery import Wanted, deliver
from faircell.cli.inputs import Inputs, NetworkFile, with_input_options

_SOLVING_SHARE = 0.75  # of the time limit; the explanation gets all that is left

ResultFile = Annotated[
    Path | None,
    typer.Argument(
        metavar="[RESULT]", help="A stored result to explain. Without it, FILE is solved first."
    ),
]
ErrorDb = Annotated[
    float, options.option("DB", "The standard deviation of the error in each gain.")
]
Draws = Annotated[int, typer.Option(metavar="N", min=1, help="How many sets of errors to draw.")]
Top = Annotated[int, typer.Option(metavar="N", min=1, help="How many stations and users to list.")]


@with_input_options
@with_antenna_options
def explain(
    inputs: Inputs,
    arrays: Arrays,
    file: NetworkFile = None,
    result: ResultFile = None,
    error_db: ErrorDb = 2.0,
    draws: Draws = 100,
    top: Top = 5,
    method: options.Method = "optimal",
    gap: options.Gap = 1e-4,
    time_limit: options.TimeLimit = 30.0,
    seed: options.Seed = 0,
    no_progress: options.NoProgress = False,
    verbose: options.Verbose = False,
    output: options.Outputs = None,
    report: options.Report = None,
    report_names: options.ReportNames = False,
    json: options.Json = False,
) -> None:
    """Show the bottleneck, what would help, and how fragile the answer is.

    The time limit covers solving and explaining together. Ctrl-C prints what there is.
    """
    import faircell as fc
    from faircell.runtime.limits import Limits
    from faircell.validation import number

    number("--error-db", error_db, 0, 30)
    network = arrays.added_to(inputs.read(file))
    stored = None if result is None else options.stored_result(result)
    limits, progress = Limits(time_limit), options.shows_progress(no_progress)
    solved = stored or limits.part(_SOLVING_SHARE).call(
        fc.solve, network, method, gap=gap, seed=seed, progress=progress
    )

    def call(network: fc.Network, **settings: Any) -> Any:
        why = limits.call(fc.explain, network, solved, progress=progress, **settings)
        return limits.answer(lambda: why)

    settings = {"error_db": error_db, "draws": draws, "seed": seed}
    deliver(
        call,
        network,
        settings,
        Wanted(file, output, report, json, report_names),
        result=solved,
        top=top,
    )
