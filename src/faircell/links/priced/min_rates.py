"""Minimum rates as a change of variables, after which the sum rate's tree applies as it is.

Let y[k] >= 0 be the power that link k sends beyond what its target SINR t[k] needs. Then

    x = (need + y) @ spread,   with need = t / signal and spread = (I - leak * need)^-1
    log(1 + SINR[k]) = log(1 + t[k]) + log(1 + signal[k] y[k] / ((1 + t[k]) heard[k]))

What a link hears is linear in y, its own included, and each budget becomes a limit that links
share.
"""

from __future__ import annotations

import math

import numpy as np

from faircell.links.coupling import Coupling
from faircell.links.form import LinkForm
from faircell.runtime.jit.compiler import Mask
from faircell.validation import Floats

_MARGIN = 1e-9  # by which targets are lowered for the proof, and raised for the answer
_MOST_SQUARINGS = 60


class MinRates:
    """`spread` is for the proof, and a little too small. Without `room`, nothing fits."""

    def __init__(self, form: LinkForm, rates: Floats) -> None:
        self.form, self.target = form, np.expm1(rates * math.log(2))
        self.need = self.target / form.pairs.signal
        self.rows = np.vstack([np.eye(len(rates)), form.limits])
        self.spread = self._series(1 - _MARGIN) * (1 - _MARGIN)
        self.room = 1 + _MARGIN / 4 - self.rows @ (self.need @ self.spread)
        self._enough = self._series(1 + _MARGIN) if self.room.min() > 0 else self.spread * 2
        self._least = self.need * (1 + _MARGIN) @ self._enough
        self.is_met = bool((self.rows @ self._least).max() <= 1)

    def _series(self, factor: float) -> Floats:
        """I + B + B^2 + ..., by squaring, until it settles or passes a budget. Nothing cancels."""
        total, power = np.eye(len(self.need)), self.form.leak * self.need * factor
        for _ in range(_MOST_SQUARINGS):
            if (self.rows @ (self.need @ total)).max() > 2:
                break
            more = total @ power
            total, power = total + more, power @ power
            if (more <= 1e-17 * total).all():
                break
        return total

    def coupling(self, is_counted: Mask) -> tuple[Coupling, Floats]:
        """The problem in y for the links with a weight, and the most y that each can have."""
        pairs, spread = self.form.pairs, self.spread[is_counted]
        heard = 1 + self.need @ self.spread @ self.form.leak
        limits = self.rows @ spread.T / self.room[:, None]
        most = 1 / limits.max(axis=0)
        leak = (most[:, None] * (spread @ self.form.leak) / heard)[:, is_counted].copy()
        own, each = leak.diagonal().copy(), np.arange(len(leak))
        np.fill_diagonal(leak, 0.0)
        signal = np.maximum((pairs.signal / (1 + self.target) / heard)[is_counted] * most, 1e-40)
        base = float(pairs.weight @ np.log1p(self.target))
        limits = np.ascontiguousarray(limits * most)
        return Coupling(
            signal,
            pairs.weight[is_counted],
            own,
            leak,
            limits,
            each,
            each,
            False,
            0 * own,
            False,
            base,
        ), most

    def shares(self, beyond: Floats) -> Floats:
        """The links' powers, with as much of y as fits beside the raised targets."""
        extra = beyond @ self._enough
        room, load = 1 - self.rows @ self._least, self.rows @ extra
        return (
            self._least
            + extra * np.divide(room, load, out=np.ones(len(load)), where=load > room).min()
        )
