"""What every method is given, and how it turns its answer into a Result."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from faircell.answer import Status, StopReason
from faircell.certificate import Certificate
from faircell.core.normal_form import NormalForm
from faircell.core.power_control import Balance
from faircell.core.sinr import downlink_sinr
from faircell.network import Network
from faircell.result import Problem, Result, Utility
from faircell.runtime.limits import Limits
from faircell.validation import Floats, Integers

DEFAULT_GAP = 1e-4


@dataclass(slots=True)
class Settings:
    """The options that all methods accept."""

    method: str
    limits: Limits
    gap: float = DEFAULT_GAP
    seed: int = 0
    certificate: bool = True
    utility: Utility = "max-min"
    threads: int | None = None

    def status(self, objective: float, bound: float) -> Status:
        """`optimal` if the proved bound is within the gap asked for."""
        return "optimal" if objective > 0 and bound / objective - 1 <= self.gap else "feasible"


class Solved(NamedTuple):
    """What a compiled loop finds on a stack, by case. Only the rows that are `finished` count."""

    finished: NDArray[np.bool_]
    association: Integers
    power: Floats
    sinr: Floats
    objective: Floats
    upper_bound: Floats


def budget_powers(form: NormalForm, association: Integers, share: Floats) -> Floats:
    """Shares as powers, shrunk so that no order of summing them can pass a budget."""
    crowd = int(np.bincount(association).max())
    return share * form.network.budget[association] * (1.0 - (crowd - 1) * 2.0**-49)


def build_result(
    form: NormalForm,
    settings: Settings,
    association: Integers,
    power: Floats,
    certificate: Certificate,
    stats: dict[str, Any],
    **ending: Any,
) -> Result:
    """The max-min Result of a downlink allocation, with every SINR recomputed from `power`."""
    network = form.network
    sinr = downlink_sinr(form.links, association, power / network.budget[association])
    scored = association, power, sinr, float((sinr / form.weights).min())
    return downlink_result(network, settings, *scored, certificate, stats, **ending)


def downlink_result(
    network: Network,
    settings: Settings,
    association: Integers,
    power: Floats,
    sinr: Floats,
    objective: float,
    certificate: Certificate,
    stats: dict[str, Any],
    *,
    stop_reason: StopReason | None = None,
    problem: Problem = "joint",
    notes: tuple[str, ...] = (),
    beam: Any = None,
) -> Result:
    """The Result of an allocation that has been scored."""
    return Result(
        problem=problem,
        utility=settings.utility,
        association=association,
        served=np.ones(len(power), bool),
        power=power,
        beam=beam,
        station_power=cast(Floats, np.bincount(association, power, network.num_stations)),
        sinr=sinr,
        objective=objective,
        upper_bound=certificate.bound,
        status=settings.status(objective, certificate.bound),
        stop_reason=stop_reason or settings.limits.stop_reason,
        certificate=certificate if settings.certificate else None,
        method=settings.method,
        seconds=settings.limits.seconds,
        stats=stats | {"gap_limit": settings.gap},
        notes=notes,
        station_names=network.station_names,
        user_names=network.user_names,
    )


def balanced_result(
    powers: Balance,
    settings: Settings,
    certificate: Certificate,
    stats: dict[str, Any] | None = None,
    *,
    stop_reason: StopReason | None = None,
    problem: Problem = "joint",
    notes: tuple[str, ...] = (),
) -> Result:
    """The Result of a downlink balance, which says so if the iteration did not converge."""
    if not powers.converged and not powers.limits.is_up:
        width = powers.high / powers.low - 1
        notes += (f"Power control met its iteration cap, within {width:.1e} of its optimum.",)
    return build_result(
        powers.form,
        settings,
        powers.association,
        budget_powers(powers.form, powers.association, powers.power),
        certificate,
        powers.stats() | (stats or {}),
        stop_reason=stop_reason,
        problem=problem,
        notes=notes,
    )
