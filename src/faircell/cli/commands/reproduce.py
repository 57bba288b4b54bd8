"""`faircell reproduce`: the paper's four figures and its claims."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from faircell.cli.commands.generate import MacroRadius, PicoRadius
from faircell.cli.guard import Writes, reserve
from faircell.cli.options import Scheduler, Verbose, Workers, check_one_place, option, output_option
from faircell.cli.printing import say, tell
from faircell.errors import InputError, Interrupted

Folder = Annotated[Path, output_option("Where the figures go.", "FOLDER"), Writes("figures")]
_FIGURES = Writes("a figure", (".pdf", ".png", ".csv"))


def reproduce(
    output: Folder = Path("figures"),
    quick: Annotated[
        bool, option(None, "20 draws a point, not the paper's 500.", "--quick")
    ] = False,
    draws: Annotated[
        int | None,
        typer.Option(min=2, metavar="N", help="Draws a point; figure 4 takes ten times as many."),
    ] = None,
    seed: Annotated[int, option("N", "The seed of the draws.")] = 0,
    macro_radius_m: MacroRadius = None,
    pico_radius_m: PicoRadius = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    verbose: Verbose = False,
) -> None:
    """Draw the paper's four figures with the true optimum, and check its claims.

    Each figure is written as PDF, PNG and CSV. A run that is stopped resumes.
    """
    import pandas as pd

    from faircell.io.atomic import atomic_path
    from faircell.studies.paper import claims, experiments, figures

    check_one_place(workers, scheduler)
    if quick and draws:
        raise InputError("Give --quick or --draws, not both.")
    if output.is_dir():
        names = [f"figure{n}{suffix}" for n in range(1, 5) for suffix in _FIGURES.suffixes]
        reserve(_FIGURES, *(output / name for name in [*names, "claims.csv"]))
    draws = draws or (experiments.QUICK_DRAWS if quick else experiments.PAPER_DRAWS)
    given = {"macro_radius_m": macro_radius_m, "pico_radius_m": pico_radius_m}
    radii = {name: value for name, value in given.items() if value is not None}
    try:
        studies = experiments.run_experiments(
            output / "studies", draws, seed, scheduler, workers, sys.stderr.isatty(), **radii
        )
    except Interrupted:
        tell("Interrupted. Run the same command to resume.")
        raise typer.Exit(130) from None
    figures.write_figures(studies, output)
    checked = claims.check_claims(studies)
    with atomic_path(output / "claims.csv") as temporary:
        pd.DataFrame(checked).to_csv(temporary, index=False)

    say("figure  holds     the paper's claim, and what was measured")
    for claim in checked:
        say(f"{claim.figure:<8}{claim.holds:<10}{claim.claim}\n{'':<20}{claim.measured}")
    rows = pd.concat([study.to_frame() for study in studies.values()])
    statuses = rows.loc[rows["method"] == "optimal", "status"]
    say(f"\nThe optimum is proved in {(statuses == 'optimal').sum():,} of {len(statuses):,} draws.")
    if len(errors := rows["error"].dropna()):
        say(f"{len(errors):,} solves failed and are left out. The first: {errors.iloc[0]}")
    if draws < experiments.PAPER_DRAWS:
        say(f"With {draws} draws a point in place of 500, a close verdict may be chance.")
    say(f"Wrote figure1 to figure4 (.pdf, .png, .csv) and claims.csv in {output}")
