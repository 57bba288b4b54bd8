"""Max-min for a fixed association under any budgets.

With `need(x) = weight (1 + x @ leak) / signal`, the optimum is where `x / need(x)` is the same for
all. For any x that just fills a budget, the least and the largest of these ratios bracket it. The
fixed point `x ← need(x)` starts, and Noda's shifted inverse iteration finishes.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from faircell.certificate import PowerCertificate
from faircell.links.form import LinkForm
from faircell.links.found import Found, in_time
from faircell.links.parameters import NEWTON
from faircell.runtime.limits import Limits
from faircell.validation import Floats

_TOLERANCE = 1e-10


def balance(form: LinkForm, limits: Limits) -> Found:
    """The best powers, which are their own proof."""
    pairs = form.pairs
    best = proof = share = form.filled(pairs.weight / pairs.signal)
    low, high, steps = 0.0, float((form.sinr(share) / pairs.weight).max()), 0
    with limits.interruptible():
        while steps < NEWTON.most_inverse_steps:
            ratio, steps = form.sinr(share) / pairs.weight, steps + 1
            if ratio.min() > low:
                best, low = share, ratio.min()
            if ratio.max() < high:
                proof, high = share, ratio.max()
            if high <= low * (1 + _TOLERANCE) or not limits.affords(0.0):
                break
            following = None
            if steps > NEWTON.plain_steps and steps % 2:
                following = in_time(limits, len(share), partial(_noda, form, share, ratio.min()))
            if following is None or not 0 < following.min() <= following.max() < np.inf:
                following = share / ratio
            share = form.filled(following)
    margin, association = 1 + pairs.margin, pairs.association()
    shares = form.user_power(proof * margin) / pairs.network.budget[association]
    certificate = PowerCertificate(float(high) * margin**2, np.empty(0), shares)
    return Found(association, form.user_power(best), certificate, {"iterations": steps})


def _noda(form: LinkForm, share: Floats, target: float) -> Floats:
    """The least powers that reach the target, plus as much of the next direction as fits."""
    scale = target * (1 - 1e-14) * form.pairs.weight / (form.pairs.signal * share)
    system = form.leak.T * -share  # in units of the present shares
    system *= scale[:, None]
    system[np.diag_indices(len(share))] += 1.0
    least, direction = (
        np.linalg.solve(system, np.column_stack([scale, np.ones(len(scale))])).T * share
    )
    loads, slopes = (np.append(x, form.limits @ x) for x in (least, direction))
    with np.errstate(all="ignore"):
        return least + direction * ((1 - loads) / slopes).min()
