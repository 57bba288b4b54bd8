"""Upper bounds from a virtual uplink, and their certificates.

Any noise for the stations, and uplink powers with the same sum, bound the downlink by the
largest SINR that a user has at any station.
"""

from __future__ import annotations

import math

import numpy as np

from faircell.certificate import PowerCertificate
from faircell.core.equations import Equations
from faircell.core.gains import uplink_needs
from faircell.core.normal_form import NormalForm
from faircell.core.power_control import Balance, balance_uplink
from faircell.core.sinr import downlink_sinr
from faircell.runtime.limits import UNLIMITED, Limits
from faircell.validation import Floats, Integers


def sum_power(
    form: NormalForm,
    balanced: bool = True,
    iteration: str = "fast",
    limits: Limits = UNLIMITED,
    tolerance: float = 1e-8,
) -> Balance:
    """ULSum with all budgets pooled: `ulsuma` if balanced, else `ulsum`."""
    budget = form.network.budget
    noise = np.ones(form.num_stations) if balanced else budget / budget.max()
    return balance_uplink(
        form, noise, float(noise.dot(form.can_serve)), iteration, tolerance, limits
    )


def certify(state: Balance) -> PowerCertificate:
    """The certificate of a balance's `high`, with room for the checker's rounding."""
    margin = 1.0 + state.form.rounding
    noise = state.noise * state.form.can_serve
    return PowerCertificate(state.high * margin**2, noise, state.power * margin)


def certify_association(form: NormalForm, association: Integers, share: Floats) -> PowerCertificate:
    """Downlink shares that fill a budget bound their association by their largest SINR."""
    margin = 1.0 + form.rounding
    sinr = downlink_sinr(form.links, association, share * margin)
    bound = float((sinr / form.weights).max()) * margin
    return PowerCertificate(bound, np.empty(0), share * margin)


def cheap_certificate(form: NormalForm, limits: Limits = UNLIMITED) -> PowerCertificate:
    """The `ulsuma` bound, which heuristics report."""
    return certify(sum_power(form, limits=limits))


def dual_certificate(
    form: NormalForm, association: Integers, share: Floats, value: float
) -> PowerCertificate | None:
    """A joint bound from the dual of one association's power control, if it gives one.

    It meets `value` when no user would gain by moving in that dual, as when there are as many
    stations as users and every SINR is at least 1.
    """
    equations = Equations(form, association, value * (1 - 1e-11))
    noise = np.zeros(form.num_stations)
    noise[equations.station_sums(share).argmax()] = 1.0
    power = equations.uplink_powers(noise)
    if not (power.min() >= 0 and 0 < power.max() < math.inf):
        return None
    noise *= power.sum() / (1.0 + form.rounding)
    need = np.empty(form.num_users)
    uplink_needs(form.links, noise, power, np.empty(form.num_users, np.int64), need)
    active = power > 0
    if not (need[active] > 0).all():
        return None
    bound = (power[active] / (need * form.weights)[active]).max() * (1.0 + form.rounding)
    return PowerCertificate(float(bound), noise / power.sum(), power / power.sum())
