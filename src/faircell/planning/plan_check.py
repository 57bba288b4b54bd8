"""Choose how bold a plan to make, and measure what that way of planning gains: nested folds.

Each fold judges a plan that was fitted to the other folds. How bold that plan is, those others
choose among themselves, each judging a fit that saw neither it nor the first. A fit without two
folds serves both, so five folds take 5 + 10 fits.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from faircell.planning.busy_hour import BusyHour, Rates, log_rate, unserved_rate
from faircell.planning.choices import Choices
from faircell.planning.held_out import Groups, Measured, measure
from faircell.planning.plan_search import PRICES
from faircell.runtime.limits import Limits
from faircell.validation import Floats, Integers

FOLDS, LEAST_FOLDS = 5, 3
ENOUGH_OF_BEST = 0.99  # a plan with fewer changes is preferred if it gains this share of the best
# Few points choose badly, so they keep to this plan unless another is clearly better.
USUAL_PLAN = 1 + PRICES.index(0.05)

Fit = Callable[[NDArray[np.bool_], Limits], list[Integers]]


class Checked(NamedTuple):
    """What the check found."""

    boldness: int  # which of the plans that are fitted to all points to take
    measured: Measured
    coverage_change: float


class Judged(NamedTuple):
    """One fold's points, under each of a fit's plans."""

    points: Integers
    before: Floats  # [point] log(rate)
    after: Floats  # [plan, point]
    coverage_change: Floats  # [plan] in weight


class PlanCheck:
    """The folds of one network."""

    def __init__(self, model: BusyHour, choices: Choices, groups: Groups, seed: int) -> None:
        self.model, self.choices, self.groups = model, choices, groups
        self.random = np.random.default_rng(seed)
        self.fold = groups.folds(FOLDS, self.random)
        # A fold in which nobody can be served has nothing to say.
        self.folds = np.unique(self.fold[model.today.served]).tolist()
        self.is_possible = len(self.folds) >= LEAST_FOLDS
        self.unserved = unserved_rate(model.today.rate, model.weight)

    @property
    def num_fits(self) -> int:
        return math.comb(len(self.folds) + 1, 2)

    def run(self, fit: Fit, limits: Limits, least_seconds: float) -> Checked | None:
        """`fit(points, limits)` gives ever bolder plans. None if the time cannot pay for all."""
        judged = {}  # by the fold that judges, and the other fold that the fit did not see
        pairs = list(itertools.combinations_with_replacement(self.folds, 2))
        for done, pair in enumerate(pairs):
            left = len(pairs) - done
            if limits.is_up or not limits.affords(least_seconds * left):
                return None
            plans = fit(~np.isin(self.fold, pair), limits.part(1 / left, least_seconds * left))
            rates = [self.model.rates(self.choices.settings(plan)) for plan in plans]
            for judge, other in {pair, pair[::-1]}:
                judged[judge, other] = self._judge(rates, np.flatnonzero(self.fold == judge))
        outer = [judged[fold, fold] for fold in self.folds]
        chosen = [
            self._choose([judged[inner, fold] for inner in self.folds if inner != fold])
            for fold in self.folds
        ]
        coverage = sum(each.coverage_change[plan] for each, plan in zip(outer, chosen, strict=True))
        log_gain = self._log_gain(outer, chosen)
        measured = measure(log_gain, self.groups, self.model.weight, self.random)
        return Checked(self._choose(outer), measured, float(coverage / self.model.weight.sum()))

    def _judge(self, rates: list[Rates], points: Integers) -> Judged:
        today, weight = self.model.today, self.model.weight
        points = points[today.served[points]]
        after = np.array([self._log_rates(each, points) for each in rates])
        covered = np.array([each.covered[points] for each in rates], float) - today.covered[points]
        return Judged(points, self._log_rates(today, points), after, covered @ weight[points])

    def _log_rates(self, rates: Rates, points: Integers) -> Floats:
        """A mean is judged with the loads of all traffic, since a fold's own are too lumpy.

        The worst rate is not: it would be credited for levelling the accidents of the fit's loads.
        """
        if not self.choices.fits_worst:
            return log_rate(rates.rate[points], self.unserved)
        serving, served = rates.reception.serving[points], rates.served[points]
        load = np.bincount(serving, self.model.weight[points] * served)[serving]
        return log_rate(rates.efficiency[points] / np.where(served, load, 1), self.unserved)

    def _choose(self, judged: list[Judged]) -> int:
        """Which of the plans is best, by these folds alone."""
        if (loss := self.choices.max_rate_loss) is not None:
            return int(np.flatnonzero(self._sure_gains(judged, 0) >= math.log1p(-loss))[-1])
        # Whether to change anything at all is left to the verdict.
        gain = self._sure_gains(judged, USUAL_PLAN)[1:]
        return 1 + int(np.argmax(gain >= min(gain.max(), ENOUGH_OF_BEST * gain.max())))

    def _sure_gains(self, judged: list[Judged], reference: int) -> Floats:
        """Each plan's log gain, less a standard error of its difference from one of the plans."""
        if self.choices.fits_worst:
            gains = np.array([each.after.min(axis=1) - each.before.min() for each in judged])
            return gains.mean(axis=0) - (gains.T - gains.T[reference]).std(axis=1) / math.sqrt(
                len(gains) - 1
            )
        points, weight = np.concatenate([each.points for each in judged]), self.model.weight
        gains = np.hstack([each.after - each.before for each in judged])
        share = weight[points] / weight[np.isin(self.fold, self.fold[points])].sum()
        apart = gains - gains[reference]
        parts = (apart - (apart @ share)[:, None]) * share
        error = [np.linalg.norm(np.bincount(self.groups.of_point[points], part)) for part in parts]
        return gains @ share - error

    def _log_gain(self, outer: list[Judged], chosen: list[int]) -> Callable[[Floats], Floats]:
        group, weight = self.groups.of_point, self.model.weight
        afters = [each.after[plan] for each, plan in zip(outer, chosen, strict=True)]
        if self.choices.fits_worst:

            def of_worst(counts: Floats) -> Floats:
                gains = []
                for each, after in zip(outer, afters, strict=True):
                    absent = np.where(counts[:, group[each.points]] > 0, 0, np.inf)
                    with np.errstate(invalid="ignore"):
                        gains.append((after + absent).min(1) - (each.before + absent).min(1))
                return np.ma.masked_invalid(gains).mean(axis=0).filled(np.nan)

            return of_worst
        gain = np.zeros(len(group))
        for each, after in zip(outer, afters, strict=True):
            gain[each.points] = after - each.before
        gains, weights = np.bincount(group, weight * gain), np.bincount(group, weight)
        return lambda counts: counts @ gains / (counts @ weights)
