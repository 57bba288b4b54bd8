"""`wmmse`: the usual heuristic for the weighted sum rate (Shi, Razaviyayn, Luo and He, 2011)."""

from __future__ import annotations

from typing import Any

import numpy as np

from faircell import validation
from faircell.core.bounds import cheap_certificate
from faircell.core.normal_form import NormalForm, strongest_station
from faircell.core.results import Settings
from faircell.core.scoring import scored_result
from faircell.links import wmmse_kernel
from faircell.links.coupling import new_scratch
from faircell.links.form import LinkForm, link_form, serving_pairs
from faircell.links.sum_rate.from_form import coupling_of
from faircell.result import Result
from faircell.runtime.limits import Limits
from faircell.validation import Floats

MOST_STEPS = 1000
_TOLERANCE = 1e-9  # the relative gain of a step, below which it has converged
_ENTRIES_PER_CALL = 2e7  # keeps a kernel call under 0.1 s


def iterate(
    form: LinkForm, limits: Limits, steps: int | None = None
) -> tuple[Floats, dict[str, Any]]:
    """The shares reached from full power, in exactly these steps or else once they settle."""
    most = MOST_STEPS if steps is None else validation.whole_number("steps", steps)
    share, prices, made, converged = form.full_power(), np.zeros(len(form.limits)), 0, False
    links, scratch = coupling_of(form), new_scratch(len(share))
    chunk = max(1, int(_ENTRIES_PER_CALL / (form.leak.size + 30 * form.limits.size + 100)))
    tolerance = _TOLERANCE * (steps is None)
    with limits.interruptible():
        while made < most and not converged and not (made and limits.is_up):
            done, converged = wmmse_kernel.iterate(
                links, share, prices, min(chunk, most - made), tolerance, scratch
            )
            made += done
    return share, {"iterations": made, "converged": converged}


def run(form: NormalForm, settings: Settings, *, steps: int | None = None) -> Result:
    """The strongest station and WMMSE's powers, scored by the worst user."""
    association = strongest_station(form)
    links = link_form(serving_pairs(form.network, association))
    share, stats = iterate(links, settings.limits, steps)
    proof = cheap_certificate(form, settings.limits)
    notes = ('wmmse raises the sum rate, and may silence users. See utility="sum-rate".',)
    power = links.user_power(share)
    return scored_result(form.network, settings, association, power, proof, stats, notes=notes)
