"""`faircell compare`."""

from __future__ import annotations

from functools import partial
from typing import Annotated, Any

from faircell.cli import options
from faircell.cli.antennas import Arrays, with_antenna_options
from faircell.cli.delivery import Wanted, deliver
from faircell.cli.inputs import Inputs, NetworkFile, with_input_options

_METHODS = "Only these, such as optimal,dlsuma,max-snr. By default, all that apply."
Methods = Annotated[list[str] | None, options.option("LIST", _METHODS, "--methods", "--method")]


@with_input_options
@with_antenna_options
def compare(
    inputs: Inputs,
    arrays: Arrays,
    file: NetworkFile = None,
    methods: Methods = None,
    utility: options.Utility = None,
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
    """Run every method that applies, and show how far each is from the optimum.

    The rates show what fairness costs. They are in Mbit/s with --bandwidth. The time limit is for
    each method.
    """
    import faircell as fc

    names = " ".join(methods).replace(",", " ").split() if methods else None
    deliver(
        partial(fc.compare, methods=names, progress=options.shows_progress(no_progress)),
        arrays.added_to(inputs.read(file)),
        {"utility": utility, "gap": gap, "time_limit": time_limit, "seed": seed},
        Wanted(file, output, report, json, report_names),
        as_json=_as_json,
        is_unmet=lambda comparison: comparison.best.status == "infeasible",
    )


def _as_json(comparison: Any) -> dict[str, Any]:
    shown = {name: getattr(comparison, name) for name in ("upper_bound", "rate_unit", "skipped")}
    return {"methods": comparison.rows(), **shown}
