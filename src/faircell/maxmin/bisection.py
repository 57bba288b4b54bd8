"""Power control as the paper states it: bisection, with a linear programme at each step."""

from __future__ import annotations

import math

import numpy as np

from faircell.core.gains import own_links
from faircell.core.normal_form import NormalForm
from faircell.core.sinr import downlink_sinr
from faircell.runtime.limits import Limits
from faircell.validation import Floats, Integers

_TOLERANCE = 1e-7


def bisect(form: NormalForm, association: Integers, limits: Limits) -> tuple[Floats, int, str]:
    """The best shares found, the programmes solved, and HiGHS's message if it failed on one."""
    from scipy.optimize import linprog
    from scipy.sparse import csr_array, diags_array, eye_array

    users = np.arange(form.num_users)
    own_gain, own_signal = own_links(form.links, association)
    serves = csr_array((np.ones(form.num_users), (association, users)), shape=form.gain.shape)
    heard = (csr_array(form.gain).T @ serves).tolil()  # [user, user whose power it hears]
    heard.setdiag(own_gain if form.links.own_interferes else 0.0)
    interference = diags_array(form.weights / own_signal) @ heard.tocsr()
    noise = form.weights / own_signal

    def value(share: Floats) -> float:
        return float((downlink_sinr(form.links, association, share) / form.weights).min())

    share = 1.0 / np.bincount(association)[association]
    low, high, steps = value(share), float(1 / noise.max()), 0
    while high > low * (1 + _TOLERANCE) and not limits.is_up:
        target, steps = math.sqrt(low * high), steps + 1
        # In units of the best shares so far, or tiny ones would fall under the solver's tolerances.
        coupling = diags_array(target / share) @ interference @ diags_array(share)
        scale = target * noise / share
        answer = linprog(
            np.ones(form.num_users),
            A_ub=coupling - eye_array(form.num_users),
            b_ub=-scale / scale.max(),
        )
        # SciPy gives the status of an infeasible programme to one that HiGHS rejects, too.
        if answer.status != 0 and not answer.message.startswith("The problem is infeasible"):
            return share, steps, answer.message.strip()
        found = answer.x * scale.max() * share if answer.status == 0 else None
        if found is None or (serves @ found).max() > 1:
            high = target
            continue
        low = target
        found = np.maximum(found, target * (interference @ found + noise))
        found /= (serves @ found).max()
        share = found if value(found) > value(share) else share
    return share, steps, ""
