"""Results for an association, or a whole allocation, that the caller brings."""

from __future__ import annotations

from numpy.typing import ArrayLike

from faircell.core.bounds import certify_association, cheap_certificate
from faircell.core.gains import own_links
from faircell.core.given import checked_allocation, checked_association, link_text
from faircell.core.normal_form import NormalForm
from faircell.core.power_control import balance_downlink
from faircell.core.results import Settings, balanced_result, budget_powers, build_result
from faircell.errors import InputError, unknown_choice
from faircell.maxmin.bisection import bisect
from faircell.result import Result

_POWER_CONTROLS = ("newton", "fixed-point", "bisection")


def power_control(form: NormalForm, settings: Settings, *, association: ArrayLike) -> Result:
    """The best powers for this association, by `settings.method`."""
    if settings.method not in _POWER_CONTROLS:
        raise unknown_choice("power-control method", settings.method, _POWER_CONTROLS)
    stations = checked_association(form.network, association)
    signal = own_links(form.links, stations)[1]
    if signal[weakest := int(signal.argmin())] == 0:
        raise InputError(
            f"association {link_text(form.network, stations, weakest)}, but that link's gain "
            "is 0. Choose a station that the user hears."
        )
    bisects = settings.method == "bisection"
    share, steps, failure = bisect(form, stations, settings.limits) if bisects else (None, 0, "")
    iteration = "fixed-point" if settings.method == "fixed-point" else "fast"
    powers = balance_downlink(form, stations, iteration, 1e-10, settings.limits, share)
    proof = certify_association(form, stations, powers.power)
    if share is None or failure:
        note = f"HiGHS failed at step {steps}, so Newton's method found these powers: {failure}"
        notes = (note,) if failure else ()
        return balanced_result(powers, settings, proof, problem="fixed-association", notes=notes)
    power, stats = budget_powers(form, stations, share), {"iterations": steps}
    return build_result(form, settings, stations, power, proof, stats, problem="fixed-association")


def evaluate(
    form: NormalForm, settings: Settings, *, association: ArrayLike, power: ArrayLike
) -> Result:
    """Score an allocation against the cheap joint bound."""
    stations, powers = checked_allocation(form.network, association, power)
    proof = cheap_certificate(form, settings.limits)
    return build_result(form, settings, stations, powers, proof, {})
