"""Raise the incumbent by tabu search, at a target that shrinks towards it when it fails."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from faircell.core.search import Steps
from faircell.maxmin.dense import DenseProblem
from faircell.maxmin.local_search.tabu_kernel import TabuState, new_state, tabu_search
from faircell.maxmin.parameters import MEMORY, TABU, WORK
from faircell.maxmin.state import MaxMinSearch
from faircell.maxmin.subproblem import Subproblem
from faircell.validation import Floats, Integers

_SINGLE_RANGE = 1e14  # of the gains, for an inverse that single precision can hold


@dataclass(slots=True)
class TabuRun:
    """One run at one target, and how it stands."""

    problem: DenseProblem
    state: TabuState
    patience: int
    stride: float  # by which it aims further once it has reached the target
    peak: float = math.inf  # the lowest so far, of the stations' powers
    has_begun: bool = False
    is_over: bool = False


class TabuRunner:
    """The tabu kernel on one subproblem."""

    def __init__(self, subproblem: Subproblem, prices: Floats) -> None:
        self.subproblem = subproblem
        users, stations = subproblem.signal.shape
        count = min(stations, TABU.choices * (3 if subproblem.form.has_user_limits else 1))
        # Each user tries stations that lie halfway between the strongest and the cheapest.
        appeal = subproblem.signal / np.sqrt(prices[subproblem.stations])
        self.choices = appeal.argpartition(stations - count)[:, stations - count :].copy()
        self.cost = np.full(stations, TABU.power_cost)
        is_single = stations > TABU.cached_stations and _fits_single(subproblem.gain)
        self.precision: type = np.float32 if is_single else np.float64
        saving = 2 if is_single else 1
        self.move_cost = 2 * stations**2 // saving + users * 24 * count
        self.inversion_cost = stations**3 / 3 / saving

    def run(
        self, search: MaxMinSearch, target: float, start: Integers, moves: int, stride: float = 0.0
    ) -> Integers:
        """The association with the lowest peak power. With no stride, the first at the target."""
        state = new_state(start, self.cost, moves, self.precision)
        run = TabuRun(self.subproblem.at(target), state, moves, stride)
        while not (run.is_over or search.is_over):
            self.advance(search, run)
        return state.best

    def advance(self, search: MaxMinSearch, run: TabuRun) -> None:
        """Make moves for a moment."""
        if search.limits.is_up:
            return
        count = min(4 * run.patience, int(WORK.each_tabu_call / self.move_cost) + 5)
        least_peak, draws = TABU.least_peak if run.stride else 1.0, search.random.random(count)
        with search.limits.log.timed("tabu search"):
            run.peak, made, run.is_over = tabu_search(
                run.problem, self.choices, run.state, run.stride, least_peak, draws
            )
        inversion = 0 if run.has_begun else self.inversion_cost
        search.effort.moves += made + 1
        search.effort.work += made * self.move_cost + inversion + WORK.around_a_kernel
        run.has_begun = True


class TabuSearch:
    """For a network small enough to hold densely."""

    def __init__(
        self, search: MaxMinSearch, subproblem: Subproblem, prices: Floats | None = None
    ) -> None:
        self.search, self.subproblem = search, subproblem
        self.runner = TabuRunner(subproblem, search.pooled.prices() if prices is None else prices)
        self._costs = itertools.cycle([self.runner.cost])  # one for each descent

    def charge_for(self, surplus: Floats) -> None:
        """Make power dear at the stations that limit the relaxation."""
        surplus = surplus[self.subproblem.stations]
        dearness = np.minimum(surplus / np.sort(surplus)[-TABU.dearest :][0], 1.0)
        self._costs = itertools.cycle(
            [TABU.power_cost + cost * dearness for cost in TABU.surplus_costs]
        )

    def steps(
        self, patience: int, step: float = TABU.first_step, last_step: float = TABU.last_step
    ) -> Steps:
        """One descent: go on until `patience` moves at the smallest step find nothing."""
        search, subproblem, runner = self.search, self.subproblem, self.runner
        cost = next(self._costs)
        most = min(TABU.most_runs, int(MEMORY.tabu_bytes / (8 * len(cost) ** 2)))
        count = max(min(patience // (TABU.run_moves + len(cost)), most), 1)
        while step >= last_step:
            best = search.incumbent.best
            start = subproblem.local(best.association)
            problem = subproblem.at(best.low * (1 + step))
            moves = min(patience, search.goal.moves - search.effort.moves + count)
            moves = max(1, int(moves // count))
            states = [new_state(start, cost, moves, runner.precision) for _ in range(count)]
            runs = going = [TabuRun(problem, state, moves, step) for state in states]
            while going:
                search.map(runner.advance, going)
                if going := [run for run in going if not run.is_over]:
                    yield
            lowest = min(runs, key=lambda run: run.peak)
            found = lowest.state.best
            improved = bool((found != start).any()) and search.offer(
                subproblem.merged(best.association, found), best.power
            )
            step = next_step(step, lowest.peak <= TABU.least_peak and improved)
            yield


def _fits_single(gain: Floats) -> bool:
    """Zeros do not: the inverse then decays to subnormal numbers, on which processors crawl."""
    return bool(gain.min() > 1 / _SINGLE_RANGE and gain.max() < _SINGLE_RANGE)


def next_step(step: float, reached: bool) -> float:
    """Aim higher after a success, and much lower after a failure."""
    return min(TABU.step_growth * step, TABU.largest_step) if reached else step / TABU.step_cut
