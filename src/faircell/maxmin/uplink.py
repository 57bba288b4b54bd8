"""The uplink, where one fixed point finds the global optimum and proves it."""

from __future__ import annotations

import numpy as np

from faircell.core.bounds import certify
from faircell.core.gains import uplink_needs
from faircell.core.given import Senders
from faircell.core.normal_form import NormalForm, scaled_form
from faircell.core.power_control import balance_uplink
from faircell.core.results import Settings
from faircell.errors import InputError, unknown_choice
from faircell.maxmin.matching.hungarian import best_matching
from faircell.maxmin.matching.one_to_one import matching_problem
from faircell.network import Network
from faircell.result import Result
from faircell.validation import Integers, is_sparse

_METHODS = ("optimal", "hungarian")


def run(network: Network, settings: Settings, senders: Senders, iteration: str) -> Result:
    """Solve under a budget for each user, or one for all of them together."""
    _refuse_what_does_not_apply(network, settings.method)
    (stations, users), budget, noise = network.gain.shape, senders.budget, senders.station_noise
    total = 1.0 if senders.is_pooled else None
    form, unit_noise = scaled_form(network, 1.0 / noise, budget.copy()), np.ones(stations)
    state = balance_uplink(form, unit_noise, total, iteration, 1e-10, settings.limits)
    certificate = certify(state)
    if settings.method == "hungarian":
        form = scaled_form(_only(network, _matching(form)), 1.0 / noise, budget.copy())
        state = balance_uplink(form, unit_noise, total, iteration, 1e-10, settings.limits)
    power = state.power * budget * (1.0 if total is None else 1.0 - form.rounding)
    need = np.empty(users)
    uplink_needs(form.links, unit_noise, power / budget, state.association, need)
    sinr = power / budget / need
    objective = float((sinr / form.weights).min())
    return Result(
        association=state.association,
        served=np.ones(users, bool),
        power=power,
        sinr=sinr,
        objective=objective,
        upper_bound=certificate.bound,
        status=settings.status(objective, certificate.bound),
        stop_reason=settings.limits.stop_reason,
        certificate=certificate if settings.certificate else None,
        method=settings.method,
        seconds=settings.limits.seconds,
        stats=state.stats() | {"gap_limit": settings.gap},
        station_names=network.station_names,
        user_names=network.user_names,
        **senders.fields(),
    )


def _refuse_what_does_not_apply(network: Network, method: str) -> None:
    if method not in _METHODS:
        raise unknown_choice("uplink method", method, _METHODS)
    if network.max_users is not None and method != "hungarian":
        raise InputError(
            "The uplink's fixed point cannot honour max_users. Remove it, or use the method "
            '"hungarian" for one user a station.'
        )


def _matching(form: NormalForm) -> Integers:
    """The one-to-one association with the largest product of gains."""
    problem = matching_problem(form, "hungarian")
    return problem.stations[best_matching(problem)]


def _only(network: Network, association: Integers) -> Network:
    from scipy.sparse import csr_array

    users = np.arange(network.num_users)
    allowed = csr_array((np.ones(len(users)), (association, users)), shape=network.gain.shape)
    return network.replace(allowed=allowed if is_sparse(network.gain) else allowed.toarray())
