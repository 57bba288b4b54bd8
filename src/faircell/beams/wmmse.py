"""WMMSE (Shi, Razaviyayn, Luo and He, 2011), from several starts at once.

With antenna budgets, each step keeps one weighted sum of a station's limits. The weights follow the
loads, and the beams are scaled down to fit before they are scored.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from faircell.beams.form import BeamForm, Beams
from faircell.beams.parameters import SUM_RATE
from faircell.core.sinr import beam_sinr
from faircell.runtime.limits import Limits
from faircell.validation import Floats, Integers


class Found(NamedTuple):
    """By start."""

    beam: Beams
    value: Floats  # the sum rate, in bits
    prices: Floats  # [start, station, limit] the multipliers of the last step
    steps: int


def matched(form: BeamForm, association: Integers) -> Beams:
    """Maximum-ratio beams `[start, user, antenna]`, with each budget split equally."""
    own = form.channel[association, np.arange(association.shape[1])].conj()
    sharers = (association[:, None] == association[..., None]).sum(axis=2)
    return own / (np.linalg.norm(own, axis=2) * np.sqrt(sharers))[..., None]


def iterate(
    form: BeamForm, association: Integers, beam: Beams, limits: Limits, steps: int | None = None
) -> Found:
    """So many steps, or until no start gains any more."""
    starts = len(association)
    own_station = np.arange(starts)[:, None], association
    mix = np.full((starts, *form.limits.shape[:2]), 1 / form.limits.shape[1])
    best, value, before, price = beam.copy(), np.full(starts, -1.0), np.zeros(starts), mix[..., 0]
    for done in range(1 + (SUM_RATE.most_steps if steps is None else steps)):
        loads = form.loads(association, beam)
        fitted = beam / np.sqrt(np.maximum(loads.max(axis=2), 1))[own_station][..., None]
        sinr = beam_sinr(form.channel, 1.0, association, fitted)
        now = np.log1p(sinr) @ form.weights / math.log(2)
        best[now > value], value = fitted[now > value], np.maximum(now, value)
        is_settled = steps is None and (abs(now - before) <= SUM_RATE.tolerance * now).all()
        if is_settled or done == steps or limits.is_up:
            break
        mix = mix * (loads + 1e-3) ** SUM_RATE.limit_step + 1e-9
        mix, before = mix / mix.sum(axis=2, keepdims=True), now
        beam, price = _step(form, association, beam, (mix[..., None] * form.limits).sum(axis=2))
    return Found(best, value, mix * price[..., None], done)


def _step(form: BeamForm, association: Integers, beam: Beams, cost: Floats) -> tuple[Beams, Floats]:
    """The next beams within `cost[start, station] @ antenna powers <= 1`, and that limit's price.

    beam[k] = (sum over j of harm[j] h[j]' h[j] + price * diag(cost))^-1 h[k]' pull[k]
    """
    users, own_station = association.shape[1], (np.arange(len(beam))[:, None], association)
    arrives = (form.channel[association] @ beam[..., None])[..., 0]  # [start, stream, user]
    signal = arrives.diagonal(axis1=1, axis2=2)
    noise = 1 + (abs(arrives) ** 2 * (1 - np.eye(users))).sum(axis=1)
    pull = form.weights * signal / noise
    harm = form.weights / noise * abs(signal) ** 2 / (abs(signal) ** 2 + noise)
    scale = 1 / np.sqrt(cost)
    scaled = form.channel * scale[:, :, None]
    values, vectors = np.linalg.eigh(scaled.conj().swapaxes(2, 3) * harm[:, None, None] @ scaled)
    values, vectors = np.maximum(values, 1e-14 * values[..., -1:] + 1e-100), vectors[own_station]
    wanted = pull[..., None] * scaled[(*own_station, np.arange(users))].conj()
    along = (wanted[:, :, None] @ vectors.conj())[:, :, 0]
    price = _price(values, form.only(association) @ abs(along) ** 2)
    along /= (values + price[..., None])[own_station]
    return scale[own_station] * (vectors @ along[..., None])[..., 0], price


def _price(values: Floats, squares: Floats) -> Floats:
    """The least x >= 0 with sum of squares / (values + x)^2 <= 1, by Newton's method from below."""
    price = np.maximum((np.sqrt(squares) - values).max(axis=2), 0)
    for _ in range(SUM_RATE.price_steps):
        shifted = values + price[..., None]
        terms = squares / shifted**2
        power = terms.sum(axis=2)
        price += (
            np.maximum(np.sqrt(power) - 1, 0) * power / ((terms / shifted).sum(axis=2) + 1e-300)
        )
    return price
