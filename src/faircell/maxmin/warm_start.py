"""What an earlier result, perhaps for a slightly different network, tells a new search."""

from __future__ import annotations

import numpy as np

from faircell import validation
from faircell.certificate import PowerCertificate
from faircell.core.gains import own_links
from faircell.core.normal_form import NormalForm
from faircell.core.power_control import Balance, balance_uplink
from faircell.core.sinr import downlink_sinr
from faircell.maxmin.parameters import START
from faircell.result import Result
from faircell.runtime.limits import Limits
from faircell.validation import Integers


def starting_associations(uplink: Balance, start: object) -> list[Integers]:
    """The start, with users who moved or lost their link placed as in this uplink; best first."""
    form, fresh = uplink.form, uplink.association
    given = start.association if isinstance(start, Result) else start
    association = validation.station_indices("start", given, *form.gain.shape)
    association = np.where(own_links(form.links, association)[1] > 0, association, fresh)
    if not isinstance(start, Result):
        return [association]
    sinr = downlink_sinr(form.links, association, start.power / form.network.budget[association])
    moved = (np.abs(sinr - start.sinr) > START.moved * start.sinr) & (association != fresh)
    return [np.where(moved, fresh, association), association] if moved.any() else [association]


def reweighted_bound(form: NormalForm, start: object, limits: Limits) -> Balance | None:
    """ULSum with the stations weighted as in the start's proof, if that has weights of its own."""
    proof = start.certificate if isinstance(start, Result) and start.problem == "joint" else None
    if not isinstance(proof, PowerCertificate) or proof.station_noise.shape != (form.num_stations,):
        return None
    if proof.user_power.shape != (form.num_users,):
        return None
    used = proof.station_noise[form.can_serve]
    if not (0 < used.min() < used.max() < np.inf and (proof.user_power > 0).all()):
        return None
    noise = np.maximum(proof.station_noise, used.min())
    return balance_uplink(form, noise, float(used.sum()), "fast", 1e-4, limits, proof.user_power)
