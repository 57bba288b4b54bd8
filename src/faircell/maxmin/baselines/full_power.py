"""`full-power`: what networks run without power control, as a baseline."""

from __future__ import annotations

import numpy as np

from faircell.core.bounds import cheap_certificate
from faircell.core.normal_form import NormalForm, strongest_station
from faircell.core.results import Settings, budget_powers, build_result
from faircell.result import Result


def run(form: NormalForm, settings: Settings) -> Result:
    """Each user takes its strongest station, which splits its whole budget equally."""
    association = strongest_station(form)
    power = budget_powers(form, association, 1.0 / np.bincount(association)[association])
    certificate = cheap_certificate(form, settings.limits)
    return build_result(form, settings, association, power, certificate, {})
