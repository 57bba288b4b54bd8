"""`faircell generate`: write networks from a scenario."""

from pathlib import Path
from typing import Annotated

import typer

from faircell.cli.guard import Writes
from faircell.cli.options import option, output_option
from faircell.cli.printing import say
from faircell.errors import InputError, counted, unknown_choice
from faircell.io.atomic import SUFFIXES

MacroRadius = Annotated[float | None, option("METRES", "A macro's cell is a disc of this radius.")]
PicoRadius = Annotated[float | None, option("METRES", "The same for a pico's. Give both or none.")]


def generate(
    output: Annotated[
        Path,
        output_option(".npz, .json or .mat; a table holds only gains."),
        Writes("a network", SUFFIXES),
    ],
    scenario: Annotated[
        str,
        typer.Argument(
            metavar="[SCENARIO]",
            help="hetnet, interference-channel, device-to-device, example, office or a DIMACS "
            "CNF file.",
        ),
    ] = "hetnet",
    draws: Annotated[int | None, option("N", "Write a stack of N networks, as .npz.")] = None,
    seed: Annotated[int | None, option("N", "The seed (default 0).")] = None,
    macros: Annotated[int | None, option("N", "Macro cells (default 16).")] = None,
    picos_per_macro: Annotated[int | None, option("N", "Picos in each (default 2).")] = None,
    users: Annotated[int | None, option("N", "Users (default 75).")] = None,
    snr_db: Annotated[float | None, option("DB", "A pico's budget (default 10).")] = None,
    layout: Annotated[str | None, option("NAME", "uni-in-cell (default) or congested.")] = None,
    strongest: Annotated[
        int | None, option("N", "Keep each user's N strongest stations, as a sparse network.")
    ] = None,
    macro_excess_db: Annotated[
        float | None, option("DB", "A macro's budget above a pico's (default 16).")
    ] = None,
    path_loss_exponent: Annotated[float | None, option("X", "Default 3.7.")] = None,
    shadowing_db: Annotated[float | None, option("DB", "Default 8.")] = None,
    fading: Annotated[str | None, option("NAME", "none, rayleigh or rician.")] = None,
    rician_k_db: Annotated[float | None, option("DB", "Default 6.")] = None,
    wrap_around: Annotated[
        bool | None, option(None, "Repeat the grid without end.", "--wrap-around")
    ] = None,
    macro_radius_m: MacroRadius = None,
    pico_radius_m: PicoRadius = None,
    antennas: Annotated[int | None, option("N", "Of each station, for beams.")] = None,
    pairs: Annotated[int | None, option("N", "Links, in the scenarios of fixed links.")] = None,
    cross_db: Annotated[float | None, option("DB", "Interfering over wanted gains.")] = None,
    side_m: Annotated[float | None, option("METRES", "The square's side (default 500).")] = None,
    shortest_m: Annotated[float | None, option("METRES", "The shortest link (default 2).")] = None,
    longest_m: Annotated[float | None, option("METRES", "The longest link (default 65).")] = None,
    power_dbm: Annotated[float | None, option("DBM", "A device's budget (default 40).")] = None,
    noise_dbm: Annotated[float | None, option("DBM", "A device's noise (default -102).")] = None,
) -> None:
    """Write networks from a scenario.

    With --draws they are the networks that a study with the same seed draws.
    """
    given = {name: value for name, value in locals().items() if value is not None}
    del given["output"], given["scenario"]

    from faircell import io, scenarios
    from faircell.studies.sources import SCENARIOS

    function, is_word = SCENARIOS.get(scenario), scenario.replace("-", "").isalpha()
    built_in = {"example": scenarios.example, "office": scenarios.office}
    if function is None and scenario not in built_in and is_word and not Path(scenario).exists():
        raise unknown_choice("scenario or DIMACS file", scenario, [*SCENARIOS, *built_in])
    for name in sorted(given):
        owners = [
            key
            for key, entry in SCENARIOS.items()
            if name in ("draws", *(entry.__kwdefaults__ or ()))
        ]
        if scenario not in owners:
            raise InputError(f"--{name.replace('_', '-')} applies only to {' and '.join(owners)}.")
    if function is None:
        network = built_in[scenario]() if scenario in built_in else scenarios.from_cnf(scenario)
    elif draws is None:
        network = function(**given)
    else:
        from faircell.studies.stacks import write_draws

        network = write_draws(output, function, **given)
    if draws is None:
        io.write(network, output)
    size = f"{counted(network.num_stations, 'station')} and {counted(network.num_users, 'user')}"
    say(f"Wrote {counted(draws or 1, 'network')} of {size} to {output}")
