"""`max-snr` and `range-extension`: the strongest station, then power control."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from faircell import validation
from faircell.core.bounds import cheap_certificate
from faircell.core.normal_form import NormalForm, strongest_station
from faircell.core.power_control import balance_downlink
from faircell.core.results import Settings, balanced_result
from faircell.errors import InputError
from faircell.result import Result
from faircell.units import from_db
from faircell.validation import Integers

SMALL_CELL_BIAS_DB = 6.0


def max_snr(form: NormalForm, settings: Settings, *, iteration: str = "fast") -> Result:
    """Each user takes the station that it hears best."""
    return _with_power_control(form, settings, strongest_station(form), iteration)


def range_extension(
    form: NormalForm,
    settings: Settings,
    *,
    bias_db: ArrayLike | None = None,
    iteration: str = "fast",
) -> Result:
    """The same with a bias for each station; by default 6 dB for all below the largest budget."""
    budget = form.network.budget
    if bias_db is None:
        bias_db = SMALL_CELL_BIAS_DB * (budget < budget[form.can_serve].max())
    bias_db = validation.vector("bias_db", bias_db, "station", form.num_stations)
    if not (np.abs(bias_db) <= 1000).all():
        raise InputError("bias_db must be from -1000 to 1000 dB for every station.")
    return _with_power_control(form, settings, strongest_station(form, from_db(bias_db)), iteration)


def _with_power_control(
    form: NormalForm, settings: Settings, association: Integers, iteration: str
) -> Result:
    powers = balance_downlink(form, association, iteration, limits=settings.limits)
    return balanced_result(powers, settings, cheap_certificate(form, settings.limits))
