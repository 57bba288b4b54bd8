"""The `relaxation` bound: every budget holds, but a user may draw on several stations."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from faircell import certificate
from faircell.certificate import Certificate, TreeCertificate
from faircell.core.bounds import certify
from faircell.core.normal_form import NormalForm
from faircell.core.power_control import Balance
from faircell.maxmin.branch_and_bound.subtree import AssociationSubtree, PseudoCosts
from faircell.maxmin.first_order import FirstOrderRelaxation
from faircell.maxmin.parameters import FIRST_ORDER, NODES
from faircell.maxmin.subproblem import FEW_STATIONS, Subproblem, whole_problem
from faircell.validation import Floats


def relaxation_certificate(form: NormalForm, pooled: Balance) -> Certificate:
    """The relaxation's bound. On a network too large for its simplex, one that approaches it."""
    best: Certificate = certify(pooled)
    proofs: Iterator[tuple[float, Certificate | None]]
    if pooled.limits.is_up:
        return best
    if form.can_serve.sum() <= FEW_STATIONS and (whole := whole_problem(form, 0.0)):
        proofs = root_bounds(whole, pooled, PseudoCosts(whole))
    else:
        sharpnesses = FIRST_ORDER.rough + FIRST_ORDER.fine
        proofs = FirstOrderRelaxation(pooled).bounds(sharpnesses, pooled.limits)
    for _, proof in proofs:
        best = proof if proof and proof.bound < best.bound else best
        if pooled.limits.is_up:
            break
    return best


def root_bounds(
    subproblem: Subproblem,
    pooled: Balance,
    pseudo_costs: PseudoCosts,
    first: float = math.inf,
    tolerance: float = 1e-8,
) -> Iterator[tuple[float, TreeCertificate | None]]:
    """Find by the secant method, from `first`, the target at which the relaxation's value is 1.

    The prices at every target tried give a bound. Yields each moment's work, and any better proof.
    """
    starts = [subproblem.local(pooled.association)] * 2
    low, high, previous = 0.0, pooled.low * (1 - 1e-9), None
    trial = min(first, high)
    for _ in range(NODES.root_targets):
        root = AssociationSubtree(subproblem, trial, starts, pseudo_costs, 1e-9, False)
        for work in root.relax():
            yield work, None
        value = root.value
        if not value > 0:
            break
        lowest = _lowest_ruled_out(subproblem, root.prices, high)
        if lowest < high:
            steps = np.array([[certificate.PRICES, 0, -1], [certificate.CLOSE, 0, 0]], np.int32)
            users, stations = subproblem.users, subproblem.stations
            high = lowest
            yield 0.0, TreeCertificate(lowest, users, stations, steps, root.prices[None])
        low = trial if value >= 1 else low
        if high <= low * (1 + tolerance) or abs(value - 1) < 1e-9:
            break
        point, trial, starts[0] = (1 / trial, value), high, root.basis.key
        if previous is not None and previous[1] != value:
            slope = (point[0] - previous[0]) / (value - previous[1])
            guess = point[0] + (1 - value) * slope  # the value is nearly linear in 1 / target
            trial = 1 / guess if guess * low < 1 < guess * high else high
            if abs(guess * high - 1) < 0.1 * tolerance:
                break
        previous = point


def _lowest_ruled_out(subproblem: Subproblem, prices: Floats, target: float) -> float:
    """The lowest target with negative slack at these prices; infinite if `target` has none."""
    form, problem = subproblem.form, subproblem.at(target)
    with np.errstate(invalid="ignore"):  # a price of 0 on a link that may not serve
        unit_offer = np.nanmin(problem.demand * prices, axis=1)
    unit_offer /= form.demand_factor(target)[subproblem.users]

    def rules_out(trial: float) -> bool:
        offer = unit_offer * form.demand_factor(trial)[subproblem.users] * (1 - form.rounding)
        surplus = prices * (1 + form.rounding) - problem.gain @ offer
        margin = form.rounding * np.abs(surplus).sum() + 1e-90  # as the checker's, but wider
        return bool(np.maximum(surplus, 0.0).sum() + margin < offer.sum())

    if not rules_out(target):
        return math.inf
    low, high = target / 2, target
    while rules_out(low):
        low, high = low / 2, low
    while high > low * (1 + 1e-10):
        middle = (low + high) / 2
        low, high = (low, middle) if rules_out(middle) else (middle, high)
    return high
