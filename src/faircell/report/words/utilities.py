"""The objective of a result under another utility than max-min, in words."""

from __future__ import annotations

import numpy as np

from faircell.network import Network
from faircell.report.findings import objective_name
from faircell.report.parts import Figure, bound_decibels, decibels, rounded_up
from faircell.report.words.rates import rate_unit
from faircell.result import OBJECTIVE_NAMES, Result

_DIGITS = 5


def of_objective(result: Result, network: Network | None, bound: float) -> tuple[str, list[Figure]]:
    """The headline, and the figures: the objective, and what the worst user is left with."""
    scale, unit = rate_unit(network)
    each = ""
    if result.utility == "energy-efficiency":
        each = " per W" if network and network.power_unit == "W" else " per unit of power"
    if result.utility == "product-sinr":
        value, most = decibels(result.objective), bound_decibels(bound)
    else:
        value = f"{scale * result.objective:.{_DIGITS}g} {unit}{each}"
        most = f"{rounded_up(scale * bound, _DIGITS)} {unit}{each}"
    weighted = "weighted " * (network is not None and network.weights is not None)
    rivals = "allocation" if result.problem == "joint" else "powers for this association"
    headline = (
        f"The {weighted}{OBJECTIVE_NAMES[result.utility]} is {value}; no {rivals} can beat {most}."
    )
    on_air, users = np.count_nonzero(result.power), len(result.power)
    worst = ("Worst SINR", decibels(result.min_sinr), f"{scale * result.rate.min():.4g} {unit}")
    if on_air < users:
        worst = ("On air", f"{on_air} of {users} users", "the others get nothing")
    return headline, [(objective_name(result), value, weighted.strip()), worst]
