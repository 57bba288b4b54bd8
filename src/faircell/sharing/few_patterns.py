"""Frames of few patterns: drop those with the least time, and then replace one at a time."""

from __future__ import annotations

import copy

import numpy as np

from faircell.sharing.column_generation.generation import Generation
from faircell.sharing.column_generation.menu import distinct
from faircell.sharing.model import Patterns, sums
from faircell.sharing.parameters import EXACT, FEW_PATTERNS, ONE_STATION
from faircell.sharing.state import FrameSearch
from faircell.validation import Floats


def few_patterns(state: Generation, best: FrameSearch, most: int) -> None:
    """Offer `best` frames of at most this many patterns."""
    all_on, random = state.model.all_on[None], state.menu.pricing.random
    while len(patterns := _longest_first(state)) > most:
        count = (
            most if state.limits.is_up else max(most, int(len(patterns) * FEW_PATTERNS.kept_share))
        )
        fewer = _confined(state, patterns[:count])
        # With every station on, everybody is served.
        state = fewer or _confined(state, distinct(all_on, patterns)[:count])  # type: ignore[assignment]
    best.take(state)
    fruitless = 0
    while (
        fruitless < min(FEW_PATTERNS.patience[state.menu.is_small], 10 * all_on.size)
        and not state.limits.is_up
    ):
        patterns, fruitless = _longest_first(state), fruitless + 1
        chosen = random.integers(len(patterns))
        new = patterns[[chosen]]
        state.menu.improve(
            _weights_without(state, new[0]), new, FEW_PATTERNS.sweeps, EXACT.heat * random.random()
        )
        if (new == patterns[chosen]).all():
            continue
        rest = patterns if len(patterns) < most else np.delete(patterns, chosen, axis=0)
        other = _confined(state, distinct(rest, new))
        if other and other.solution.objective > state.solution.objective:
            fruitless *= other.solution.objective <= best.incumbent.value * (
                1 + ONE_STATION.least_gain
            )
            state = other
            best.take(state)
    if state.menu.is_small:
        state.fixed = _longest_first(state)
        best.converge(state, ONE_STATION.least_gain)


def _longest_first(state: Generation) -> Patterns:
    patterns, which = np.unique(state.pool.patterns, axis=0, return_inverse=True)
    return patterns[np.argsort(-sums(which.ravel(), state.solution.share), kind="stable")]


def _confined(state: Generation, patterns: Patterns) -> Generation | None:
    """The best frame of these patterns, or None if they leave somebody out."""
    other, menu, names = copy.copy(state), state.menu, {row.tobytes() for row in patterns}
    other.pool = state.pool.some(np.array([row.tobytes() in names for row in state.pool.patterns]))
    if menu.is_small:
        new, _, matched = menu.offers(patterns, state.solution.weights, FEW_PATTERNS.near)
        other.absorb(new, matched)
    elif len(patterns) <= FEW_PATTERNS.full_columns and not state.limits.is_up:
        other.pool = menu.covering(patterns)
    for pattern in patterns:
        is_left = ~other.pool.rate.any(axis=0)
        if is_left.any() and (cover := menu.covering(pattern[None])).rate[0, is_left].any():
            other.pool = other.pool.joined(cover)
    if not other.pool.rate.any(axis=0).all():
        return None
    other.resolve(FEW_PATTERNS.tolerance)
    return other


def _weights_without(state: Generation, pattern: Patterns) -> Floats:
    """Weights for a pattern that is to take this one's place: those who need it press harder."""
    served, weights = state.pool.rate * state.pool.airtime, state.solution.weights
    lost = served[(state.pool.patterns == pattern).all(axis=1)].sum(axis=0) / served.sum(axis=0)
    random = state.menu.pricing.random
    pressure = FEW_PATTERNS.most_pressure * random.random() * lost + random.normal(
        0, FEW_PATTERNS.noise, len(lost)
    )
    return (weights + FEW_PATTERNS.least_weight * weights.mean()) * np.exp(pressure)
