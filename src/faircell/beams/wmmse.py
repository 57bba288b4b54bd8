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
    channel, (starts, users), each = form.channel, association.shape, np.arange(len(association))[:, None]
    serves = 1.0 * (np.arange(len(channel))[:, None] == association[:, None])  # [start, station, user]
    own, is_other = channel[association, np.arange(users)], 1 - np.eye(users)
    shape = np.full((starts, *form.limits.shape[:2]), 1 / form.limits.shape[1])
    best, value, before, price = beam.copy(), np.full(starts, -1.0), 0.0, shape[..., 0]
    for done in range(1 + (SUM_RATE.most_steps if steps is None else steps)):
        loads = (form.limits @ (serves @ abs(beam) ** 2)[..., None])[..., 0]
        fitted = beam / np.sqrt(np.maximum(loads.max(axis=2), 1))[each, association, None]
        now = np.log1p(beam_sinr(channel, 1.0, association, fitted)) @ form.weights / math.log(2)
        best[now > value], value = fitted[now > value], np.maximum(now, value)
        is_settled = steps is None and (abs(now - before) <= SUM_RATE.tolerance * now).all()
        if is_settled or done == steps or limits.is_up:
            break
        shape = shape * (loads + 1e-3) ** SUM_RATE.limit_step + 1e-9
        shape, before = shape / shape.sum(axis=2, keepdims=True), now
        arrives = (channel[association] @ beam[..., None])[..., 0]  # [start, stream, user]
        signal, noise = arrives.diagonal(axis1=1, axis2=2), 1 + (abs(arrives) ** 2 * is_other).sum(axis=1)
        pull, harm = form.weights * signal / noise, form.weights / noise / (1 + noise / (abs(signal) ** 2 + 1e-200))
        scale = 1 / np.sqrt((shape[..., None] * form.limits).sum(axis=2))  # [start, station, antenna]
        scaled = channel * scale[:, :, None]
        values, vectors = np.linalg.eigh(scaled.conj().swapaxes(2, 3) * harm[:, None, None] @ scaled)
        values, vectors, scale = np.maximum(values, 1e-14 * values[..., -1:] + 1e-100), vectors[each, association], scale[each, association]
        along = ((pull[..., None] * own.conj() * scale)[:, :, None] @ vectors.conj())[:, :, 0]
        price = _price(values, serves @ abs(along) ** 2)
        beam = scale * (vectors @ (along / (values + price[..., None])[each, association])[..., None])[..., 0]
    return Found(best, value, shape * price[..., None], done)


def _price(values: Floats, squares: Floats) -> Floats:
    """The least x >= 0 with sum of squares / (values + x)^2 <= 1, by Newton's method from below."""
    price = np.maximum((np.sqrt(squares) - values).max(axis=2), 0)
    for _ in range(SUM_RATE.price_steps):
        shifted = values + price[..., None]
        terms = squares / shifted**2
        power = terms.sum(axis=2)
        price += np.maximum(np.sqrt(power) - 1, 0) * power / ((terms / shifted).sum(axis=2) + 1e-300)
    return price
