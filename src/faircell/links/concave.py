"""The product of SINRs, and proportional fairness, for a fixed association.

Both maximise `Σ α[k] φ(log SINR[k])`, with φ(z) = z or log log2(1 + e^z), which is concave in
y = log x. A primal-dual interior-point method finds the optimum, and the tangent plane there,
with the budgets' multipliers, proves it. docs/proofs.md has the bound.
"""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from faircell.answer import standing
from faircell.certificate import TangentCertificate
from faircell.core.results import Settings
from faircell.links.form import LinkForm, Pairs, equal_shares
from faircell.links.found import Found, in_time
from faircell.links.parameters import NEWTON
from faircell.validation import Floats

_TOLERANCE = 1e-9  # far below any usual gap, since the powers are only as exact as its root
_LEAST_SHARE = 1e-150


class Point(NamedTuple):
    """The objective and its parts at some powers."""

    y: Floats
    share: Floats
    heard: Floats
    value: float
    slope: Floats  # α φ'
    bend: Floats  # -α φ''
    slack: Floats  # of each x ≤ 1, in y, and then of each limit


def _log_worth(sinr: Floats, utility: str) -> Floats:
    return np.log(sinr if utility == "product-sinr" else np.log1p(sinr) / math.log(2))


def alone_certificate(pairs: Pairs, utility: str) -> TangentCertificate:
    """No user does better than alone at its best station, whatever the association."""
    best, weight = np.zeros((2, pairs.network.num_users))
    np.maximum.at(best, pairs.user, pairs.signal)
    weight[pairs.user] = pairs.weight
    terms = weight / weight.sum() * _log_worth(best, utility)
    bound = math.exp(terms.sum() + pairs.margin * (1 + np.abs(terms).sum()))
    return TangentCertificate(bound, np.empty(0), np.empty(0))


class Programme:
    """One utility on one link form."""

    def __init__(self, form: LinkForm, utility: str) -> None:
        self.form, self.utility = form, utility
        self.alpha = alpha = form.pairs.weight / form.pairs.weight.sum()
        # A barrier in proportion to the weights does not push the light links far away.
        self.barrier = np.append(alpha, (form.limits > 0) @ alpha / max(1, len(form.limits)))

    def at(self, y: Floats) -> Point:
        form, share = self.form, np.exp(y)
        heard = 1.0 + share @ form.leak
        sinr = form.pairs.signal * share / heard
        slope, bend = self.alpha, np.zeros(len(y))
        if self.utility == "proportional-fair":
            elasticity = sinr / ((1 + sinr) * np.log1p(sinr))
            slope = self.alpha * elasticity
            bend = slope * np.maximum(elasticity - 1 / (1 + sinr), 0.0)
        value = float(self.alpha @ _log_worth(sinr, self.utility))
        return Point(y, share, heard, value, slope, bend, np.append(-y, 1 - form.limits @ share))

    def harm(self, point: Point) -> Floats:
        """The gradient in y is `slope` less this."""
        return point.share * (self.form.leak @ (point.slope / point.heard))

    def log_bound(self, point: Point, prices: Floats, reached: float) -> float:
        """The most that the tangent plane gives, among powers that could beat `reached`."""
        pairs, margin = self.form.pairs, self.form.pairs.margin
        alone, harm = _log_worth(pairs.signal, self.utility), self.harm(point)
        spare = self.alpha @ alone - reached + margin * (1 + self.alpha @ abs(alone) + abs(reached))
        depth = (spare / self.alpha + np.log(2 * pairs.signal) - alone) * (1 + margin)
        charge = prices @ self.form.limits
        gradient = point.slope - harm + margin * np.outer((-1, 1), point.slope + harm)
        top = np.minimum(1.0, np.maximum(gradient, 1e-300) / np.maximum(charge, 1e-300))
        y = np.where(gradient > 0, np.log(top), -depth)
        gains = gradient * (y - point.y) - charge * top * (gradient > 0)
        size = 1 + self.alpha @ abs(alone) + abs(point.value) + prices.sum()
        size += (abs(gradient) * (1 + abs(y) + abs(point.y))).max(axis=0).sum()
        return float(point.value + prices.sum() + gains.max(axis=0).sum() + margin * size)

    def newton(self, point: Point, duals: Floats, barrier: float) -> Floats:
        """The step in y towards the central path's point for this barrier."""
        count, loads = len(point.y), self.form.limits * point.share
        stiffness, pull = duals / point.slack, barrier * self.barrier / point.slack
        part = self.form.leak * point.share[:, None]  # of all that each receiver hears
        part /= point.heard
        system = (part * (point.bend - point.slope)) @ part.T
        system += (loads.T * stiffness[count:]) @ loads
        part *= point.bend
        system -= part
        system -= part.T
        harm = self.harm(point)
        diagonal = harm + point.bend + duals[count:] @ loads + stiffness[:count]
        system[np.diag_indices(count)] += diagonal * (1 + 1e-14)
        scale = diagonal**-0.5
        system *= scale
        system *= scale[:, None]
        ascent = point.slope - harm - pull[:count] - pull[count:] @ loads
        return scale * np.linalg.solve(system, scale * ascent)

    def advance(self, point: Point, step: Floats, barrier: float) -> tuple[Point, float]:
        """The first point along the step that stays inside and is no worse, and its stride."""

        def merit(at: Point) -> float:
            return float(at.value + barrier * (self.barrier @ np.log(at.slack)))

        reach = max(
            1.0, abs(step).max() / NEWTON.longest_step, (step / -point.y).max() / NEWTON.to_boundary
        )
        stride, enough = 1 / reach, merit(point) - 1e-15 * (10 + abs(point.value))
        for _ in range(NEWTON.halvings):
            trial = self.at(np.maximum(point.y + stride * step, math.log(_LEAST_SHARE)))
            is_inside = (trial.slack > 0.5 * (1 - NEWTON.to_boundary) * point.slack).all()
            if is_inside and merit(trial) >= enough:
                return trial, stride
            stride /= 2
        return point, 0.0


def maximise(form: LinkForm, settings: Settings) -> Found:
    """The best powers, and the tightest tangent met on the way."""
    programme, limits, count = Programme(form, settings.utility), settings.limits, len(form.leak)
    best = point = programme.at(np.log(0.5 * equal_shares(form.limits)))
    certificate, barrier = alone_certificate(form.pairs, settings.utility), NEWTON.first_barrier
    duals, steps = barrier * programme.barrier / point.slack, 0
    tolerance = min(_TOLERANCE, settings.gap / 2)
    with limits.interruptible():
        while steps < NEWTON.most_steps and math.log(certificate.bound) - best.value > tolerance:
            step = in_time(limits, count, partial(programme.newton, point, duals, barrier))
            if step is None or not np.isfinite(step).all():
                break
            used = np.append(step, form.limits @ (point.share * step))
            wanted = (barrier * programme.barrier + duals * used) / point.slack
            (point, stride), steps = programme.advance(point, step, barrier), steps + 1
            duals = np.maximum(duals + stride * (wanted - duals), (1 - NEWTON.to_boundary) * duals)
            best = point if point.value > best.value else best
            bound = programme.log_bound(point, duals[count:], best.value)
            if bound < math.log(certificate.bound):
                power = np.zeros(count)
                power[form.pairs.user] = point.share
                certificate = TangentCertificate(math.exp(bound), power, duals[count:])
            limits.log.show(partial(standing, math.exp(best.value), certificate.bound))
            is_centred = stride > 0.9 and programme.alpha @ abs(step) < 0.5
            if not stride or (barrier == NEWTON.last_barrier and abs(step).max() < 1e-9):
                break
            barrier = (
                max(barrier * NEWTON.barrier_fall, NEWTON.last_barrier) if is_centred else barrier
            )
    power = form.user_power(form.filled(best.share))
    return Found(form.pairs.association(), power, certificate, {"iterations": steps})
