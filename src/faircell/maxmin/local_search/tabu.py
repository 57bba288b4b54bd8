"""Raise the incumbent by tabu search, at a target that shrinks towards it when it fails."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from faircell.maxmin.dense import Problem
from faircell.maxmin.local_search.tabu_kernel import Walk, new_walk, tabu_search
from faircell.maxmin.state import CALL_WORK, Search
from faircell.maxmin.subproblem import Subproblem
from faircell.validation import Floats, Integers

# A step is the share by which a target lies above the incumbent.
FIRST_STEP, ROUGH_STEP, LAST_STEP, _LARGEST_STEP = 0.02, 1e-3, 1e-4, 0.1
_STEP_GROWTH, _STEP_CUT = 1.5, 4
_LEAST_PEAK = 0.8  # below it the target is stale, and a lower peak may not be a better value
FIRST_PATIENCE = 40  # moves without success before a target is given up
_POWER_COST = 0.002  # breaks ties between moves in favour of less power
# Power also costs this much, in turn, at the stations where the relaxation values it most. Crowded
# networks want the most, and those with few users for each station the least.
_SURPLUS_COSTS, _DEAREST = (0.02, 0.5, 0.1), 8
_CHOICES = 8  # stations tried for each user; three times as many with limits on users
_WORK_PER_CALL = 6e7  # in multiplications; keeps a kernel call well under 0.1 s
# A larger inverse leaves the cache, so it is kept in single precision if that can hold it.
_CACHED_STATIONS, _SINGLE_RANGE = 250, 1e14
_WALK_MOVES = 300  # and as many as there are stations: a longer walk is made as several
_MOST_WALKS, _WALKS_BYTES = 16, 1e8


@dataclass(slots=True)
class _Course:
    """A walk, and how it stands."""

    problem: Problem
    walk: Walk
    patience: int
    stride: float = 0.0
    least_peak: float = 1.0
    peak: float = math.inf
    has_begun: bool = False
    is_over: bool = False


class Walker:
    """The tabu kernel on one subproblem."""

    def __init__(self, subproblem: Subproblem, prices: Floats) -> None:
        self.subproblem = subproblem
        users, stations = subproblem.signal.shape
        count = min(stations, 3 * _CHOICES if subproblem.form.has_user_limits else _CHOICES)
        # Halfway between the strongest stations and the cheapest ones.
        appeal = subproblem.signal / np.sqrt(prices[subproblem.stations])
        self.choices = appeal.argpartition(stations - count)[:, stations - count :].copy()
        self.cost = np.full(stations, _POWER_COST)
        is_single = stations > _CACHED_STATIONS and _fits_single(subproblem.gain)
        self.precision: type = np.float32 if is_single else np.float64
        saving = 2 if is_single else 1
        self.move_cost = 2 * stations**2 // saving + users * 24 * count
        self.inversion_cost = stations**3 / 3 / saving

    def walk(
        self, search: Search, target: float, start: Integers, moves: int, stride: float = 0.0
    ) -> Integers:
        """The association with the lowest peak power. With no stride, the first at the target."""
        walk, least_peak = (
            new_walk(start, self.cost, moves, self.precision),
            _LEAST_PEAK if stride else 1.0,
        )
        course = _Course(self.subproblem.at(target), walk, moves, stride, least_peak)
        while not course.is_over:
            self.advance(search, course)
        return course.walk.best

    def advance(self, search: Search, course: _Course) -> None:
        """Walk for a moment."""
        search.check()
        count = min(4 * course.patience, int(_WORK_PER_CALL / self.move_cost) + 5)
        course.peak, made, course.is_over = tabu_search(
            course.problem, self.choices, course.walk, course.stride, course.least_peak,
            search.random.random(count),
        )  # fmt: skip
        inversion = 0 if course.has_begun else self.inversion_cost
        search.effort.moves += made + 1
        search.effort.work += made * self.move_cost + inversion + CALL_WORK
        course.has_begun = True


class LocalSearch:
    """For a network small enough to hold densely."""

    def __init__(
        self, search: Search, subproblem: Subproblem, prices: Floats | None = None
    ) -> None:
        self.search, self.subproblem = search, subproblem
        self.walker = Walker(subproblem, search.pooled.prices() if prices is None else prices)
        self.costs = itertools.cycle([self.walker.cost])  # one for each descent

    def spare(self, surplus: Floats) -> None:
        """Make power dear at the stations that limit the relaxation."""
        surplus = surplus[self.subproblem.stations]
        dearness = np.minimum(surplus / np.sort(surplus)[-_DEAREST:][0], 1.0)
        self.costs = itertools.cycle([_POWER_COST + cost * dearness for cost in _SURPLUS_COSTS])

    def steps(
        self, patience: int, step: float = FIRST_STEP, last_step: float = LAST_STEP
    ) -> Iterator[None]:
        """Go on until `patience` moves at the smallest step find nothing."""
        search, subproblem, cost = self.search, self.subproblem, next(self.costs)
        most = min(_MOST_WALKS, int(_WALKS_BYTES / (8 * len(cost) ** 2)))
        count = max(min(patience // (_WALK_MOVES + len(cost)), most), 1)
        while step >= last_step:
            best = search.incumbent.best
            start, problem = (
                subproblem.local(best.association),
                subproblem.at(best.low * (1 + step)),
            )
            moves = min(patience, search.goal.moves - search.effort.moves + count)
            moves = max(1, int(moves // count))
            courses = going = [
                _Course(
                    problem,
                    new_walk(start, cost, moves, self.walker.precision),
                    moves,
                    step,
                    _LEAST_PEAK,
                )
                for _ in range(count)
            ]
            while going:
                search.map(self.walker.advance, going)
                going = [course for course in going if not course.is_over]
                if going:
                    yield
            lowest = min(courses, key=lambda course: course.peak)
            found = lowest.walk.best
            improved = bool((found != start).any()) and search.offer(
                subproblem.merged(best.association, found), best.power
            )
            step = next_step(step, lowest.peak <= _LEAST_PEAK and improved)
            yield


def _fits_single(gain: Floats) -> bool:
    """Zeros do not: the inverse then decays to subnormal numbers, on which processors crawl."""
    return bool(gain.min() > 1 / _SINGLE_RANGE and gain.max() < _SINGLE_RANGE)


def next_step(step: float, reached: bool) -> float:
    """Aim higher after a success, and much lower after a failure."""
    return min(_STEP_GROWTH * step, _LARGEST_STEP) if reached else step / _STEP_CUT
