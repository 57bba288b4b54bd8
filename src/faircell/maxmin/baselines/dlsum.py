"""The paper's two-stage heuristics: an association from ULSum, then power control."""

from __future__ import annotations

from faircell.core.bounds import certify, sum_power
from faircell.core.normal_form import NormalForm
from faircell.core.power_control import Balance, balance_downlink, balance_uplink, must_hurry
from faircell.core.results import Settings, balanced_result
from faircell.result import Result
from faircell.runtime.limits import Limits

_BOUND_TOLERANCE = 2e-7
_POWER_TOLERANCE = 2e-8
_INNER_TOLERANCE = 1e-6  # of the stages that only choose the association


def later_stages(uplink: Balance, rounds: int, iteration: str, limits: Limits) -> list[Balance]:
    """After a first ULSum, power control and ULSum in turn. The last stage is the answer."""
    form, fast, stages = uplink.form, iteration == "fast", []
    start = None
    if rounds == 2 and not must_hurry(form, limits):
        first = balance_downlink(form, uplink.association, iteration, _INNER_TOLERANCE, limits)
        spent = float(uplink.noise[first.association].dot(first.power))
        uplink = balance_uplink(
            form, uplink.noise, spent, iteration, _INNER_TOLERANCE, limits,
            uplink.power if fast else None,
        )  # fmt: skip
        stages += [first, uplink]
        start = first.power if fast else None
    last = balance_downlink(form, uplink.association, iteration, _POWER_TOLERANCE, limits, start)
    return [*stages, last]


def _run(
    form: NormalForm, settings: Settings, balanced: bool, rounds: int, iteration: str
) -> Result:
    first = sum_power(form, balanced, iteration, settings.limits, _BOUND_TOLERANCE)
    stages = [first, *later_stages(first, rounds, iteration, settings.limits)]
    stats = {"stages": [stage.stats() for stage in stages]}
    return balanced_result(stages[-1], settings, certify(stages[0]), stats)


def dlsum(form: NormalForm, settings: Settings, *, iteration: str = "fast") -> Result:
    """One round, on the budgets as they are."""
    return _run(form, settings, False, 1, iteration)


def dlsum_balanced(form: NormalForm, settings: Settings, *, iteration: str = "fast") -> Result:
    """One round, with every budget scaled to 1."""
    return _run(form, settings, True, 1, iteration)


def dlsum_effective(form: NormalForm, settings: Settings, *, iteration: str = "fast") -> Result:
    """A second round, with the power that the first really spent."""
    return _run(form, settings, False, 2, iteration)


def dlsuma(form: NormalForm, settings: Settings, *, iteration: str = "fast") -> Result:
    """Two balanced rounds. It returns the second even if that is worse, as published."""
    return _run(form, settings, True, 2, iteration)
