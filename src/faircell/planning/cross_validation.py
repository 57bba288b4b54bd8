"""Nested cross-validation: choose a plan from a fit's path, and measure what that choice gains.

1. Deal the groups of points into folds. Fit a path of plans without each fold, and without each
   pair of folds. Five folds take 5 + 10 fits.
2. Inner loop: for each fold, the other folds choose a place on the path. Each of them scores the
   fit that saw neither itself nor that fold.
3. Outer loop: each fold scores the plan at that place, from the fit that left only it out. So no
   point has a part in fitting or choosing the plan that it scores. This is the held-out gain.
4. All folds together choose the place on the path that was fitted to all points.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from faircell.planning.busy_hour import BusyHour, Rates
from faircell.planning.choices import Choices
from faircell.planning.held_out import Groups, HeldOutGain, LogGain, measure
from faircell.planning.parameters import FOLDS, PENALTIES
from faircell.runtime.limits import Limits
from faircell.validation import Floats, Integers

Fit = Callable[[NDArray[np.bool_], Limits], list[Integers]]


class CheckOutcome(NamedTuple):
    """What the check found."""

    boldness: int  # the place on the path of the plan to take
    measured: HeldOutGain
    coverage_change: float
    optional: HeldOutGain  # the gain over making only the changes that must be made
    least: CheckOutcome | None = None  # the outcome for only those changes, if there are any


class FoldScores(NamedTuple):
    """One fold's points, under each of a fit's plans."""

    points: Integers
    before: Floats  # [point] log(rate)
    after: Floats  # [plan, point]
    coverage_change: Floats  # [plan] the change in the total weight of the covered points


class CrossValidation:
    """The folds of one network."""

    def __init__(self, model: BusyHour, choices: Choices, groups: Groups, seed: int) -> None:
        self.model, self.choices, self.groups = model, choices, groups
        self.random = np.random.default_rng(seed)
        self.fold = groups.folds(FOLDS.number, self.random)
        # A fold in which nobody can be served is not used.
        self.folds = np.unique(self.fold[model.today.served]).tolist()
        self.is_possible = len(self.folds) >= FOLDS.least

    @property
    def num_fits(self) -> int:
        return math.comb(len(self.folds) + 1, 2)

    def run(self, fit: Fit, limits: Limits, least_seconds: float) -> CheckOutcome | None:
        """`fit(points, limits)` gives a path of plans. None if there is no time for every fit."""
        scores = {}  # by the fold that scores, and the other fold that the fit did not see
        pairs = list(itertools.combinations_with_replacement(self.folds, 2))
        for done, pair in enumerate(pairs):
            left = len(pairs) - done
            if limits.is_up or not limits.affords(least_seconds * left):
                return None
            limits.log.phase(f"cross-validation, fit {done + 1} of {len(pairs)}")
            left_out = np.isin(self.fold, pair)
            plans = fit(~left_out, limits.part(1 / left, least_seconds * left))
            with limits.log.timed("scoring held-out points"):
                today, *rates = self._rates([self.choices.today, *plans], left_out)
                for fold, other in {pair, pair[::-1]}:
                    scores[fold, other] = self._score(
                        today, rates, np.flatnonzero(self.fold == fold)
                    )
        outer = [scores[fold, fold] for fold in self.folds]
        chosen = [
            self._choose([scores[inner, fold] for inner in self.folds if inner != fold])
            for fold in self.folds
        ]
        outcome = self._outcome(outer, chosen)._replace(boldness=self._choose(outer))
        limits.log.phase("held-out gain", lambda: f"{outcome.measured.gain:+.1%}")
        if not self.choices.must_move.any():
            return outcome
        over_least = self._outcome([each._replace(before=each.after[0]) for each in outer], chosen)
        return outcome._replace(
            optional=over_least.measured, least=self._outcome(outer, [0] * len(outer))
        )

    def _outcome(self, outer: list[FoldScores], chosen: list[int]) -> CheckOutcome:
        weight = self.model.weight
        coverage = sum(each.coverage_change[plan] for each, plan in zip(outer, chosen, strict=True))
        measured = measure(self._log_gain(outer, chosen), self.groups, weight, self.random)
        return CheckOutcome(0, measured, float(coverage / weight.sum()), measured)

    def _rates(self, plans: list[Integers], points: NDArray[np.bool_]) -> list[Rates]:
        distinct = {plan.tobytes(): plan for plan in plans}  # The plans of a path are often alike.
        rates = {k: self.model.rates(self.choices.settings(v), points) for k, v in distinct.items()}
        return [rates[plan.tobytes()] for plan in plans]

    def _score(self, today: Rates, rates: list[Rates], points: Integers) -> FoldScores:
        weight = self.model.weight
        points = points[today.served[points]]
        after = np.array([self._log_rates(each, points) for each in rates])
        covered = np.array([each.covered[points] for each in rates], float) - today.covered[points]
        return FoldScores(points, self._log_rates(today, points), after, covered @ weight[points])

    def _log_rates(self, rates: Rates, points: Integers) -> Floats:
        """The log of these points' rates. A mean uses all points' loads, as a fold's are noisy.

        The worst rate uses the fold's own loads. Otherwise a plan would get credit for balancing
        the very points that it was fitted to.
        """
        if not self.choices.fits_worst:
            return self.model.log_rate(rates.rate[points])
        serving, served = rates.reception.serving[points], rates.served[points]
        load = np.bincount(serving, self.model.weight[points] * served)[serving]
        return self.model.log_rate(rates.efficiency[points] / np.where(served, load, 1))

    def _choose(self, scores: list[FoldScores]) -> int:
        """Which of the plans is best, by these folds alone."""
        if (loss := self.choices.max_rate_loss) is not None:
            return int(
                np.flatnonzero(self._cautious_gains(scores, 0) >= math.log1p(-loss)).max(initial=0)
            )
        # Whether to change anything at all is left to the verdict.
        gain = self._cautious_gains(scores, 1 + PENALTIES.path.index(PENALTIES.usual))[1:]
        return 1 + int(np.argmax(gain >= min(gain.max(), FOLDS.enough_of_best * gain.max())))

    def _cautious_gains(self, scores: list[FoldScores], reference: int) -> Floats:
        """Each plan's log gain, less a standard error of its difference from one of the plans."""
        if self.choices.fits_worst:
            gains = np.array([each.after.min(axis=1) - each.before.min() for each in scores])
            spread = (gains.T - gains.T[reference]).std(axis=1)
            return gains.mean(axis=0) - spread / math.sqrt(len(gains) - 1)
        points, weight = np.concatenate([each.points for each in scores]), self.model.weight
        gains = np.hstack([each.after - each.before for each in scores])
        share = weight[points] / weight[np.isin(self.fold, self.fold[points])].sum()
        apart = gains - gains[reference]
        parts = (apart - (apart @ share)[:, None]) * share
        error = [np.linalg.norm(np.bincount(self.groups.of_point[points], part)) for part in parts]
        return gains @ share - error

    def _log_gain(self, outer: list[FoldScores], chosen: list[int]) -> LogGain:
        """The chosen plans' gain on their folds, for any resampling of the groups."""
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
