"""Iterated local search over the stations' settings.

It raises `utility - price * changes + reward * stations switched off`, within three limits. A
descent gives one station after another its best move. A kick forces moves on a few neighbours,
takes back other changes if that breaks a limit, descends around them, and is undone unless it pays.
"""

from __future__ import annotations

import math
from typing import NamedTuple, cast

import numpy as np

from faircell.core.rows import Rows
from faircell.planning.pricing import (
    CHANGES,
    CHANNEL,
    COVERAGE,
    OFF,
    SIZE,
    SMOOTH_UTILITY,
    SWITCHED_OFF,
    UTILITY,
    WORK,
    Trial,
    book,
    change_size,
    end_trial,
    serve,
    total_up,
    try_setting,
    tune,
)
from faircell.runtime.jit.compiler import Indices, Mask, Matrix, Vector, as_index, lean_kernel, step
from faircell.runtime.jit.gate import by_reference

HEAD, LENGTH, MOVED = range(3)  # the counters
# Numba compiles a step once more for each of Python's own True and False.
ESTIMATE, EXACT, KEEP, UNDO = cast(tuple[bool, ...], (np.True_, np.False_) * 2)
BACK_TO_TODAY = 0  # the first move
MOST_KICKED = 3
DRAWS_EACH_KICK = 3 + 2 * MOST_KICKED
SWAP_CHANCE = 0.3  # that a kick's stations take each other's channels, not random ones
MOST_TAKEN_BACK_TRIALS = 48
MOST_STEPS_AFTER_KICK = 200
SPILL = 0.5  # of a change's effect, which it may add to what a neighbour could gain
HOPE, HOPE_ONCE_CHANGED = 0.5, 0.05  # of the price, below which a descent passes a station by
ROUNDING = 1e-10
BREACH = 1e6  # the cost of each unit by which a limit is passed; any breach costs one unit more


class Goal(NamedTuple):
    """The prices, in units of log(rate), and the limits."""

    price: float
    reward: float
    max_changes: float
    least_coverage: float
    least_utility: float


class Search(NamedTuple):
    """The moves, and the stations that wait for theirs."""

    moves: Indices  # [move, 2] a column of the setting, and its new value
    free: Indices  # the stations that may change
    neighbours: Rows  # [station] free ones
    hope: Vector  # [station] the most utility that one of its moves is thought to add
    queue: Indices  # a ring
    queued: Mask
    moved: Indices  # the stations that this kick has changed
    has_moved: Mask
    before: Indices  # [station, column] their settings before it
    counters: Indices


@step
def _score(totals: Vector, goal: Goal) -> float:
    breach = max(totals[CHANGES] - goal.max_changes, 0.0)
    breach += max(goal.least_coverage - ROUNDING - totals[COVERAGE], 0.0)
    breach += max(goal.least_utility - ROUNDING - totals[UTILITY], 0.0)
    score = totals[SMOOTH_UTILITY] - goal.price * totals[SIZE]
    return score + goal.reward * totals[SWITCHED_OFF] - BREACH * (breach + (breach > 0))


@step
def _propose(trial: Trial, station: int, column: int, value: int) -> bool:
    """Put a move into the scratch copy; False if it is none. A station that is off is as today."""
    setting, differs = trial.scratch.setting, False
    for each in range(OFF + 1):
        if each == column:
            setting[station, each] = value
        elif OFF in (column, each):
            setting[station, each] = trial.today[station, each]
        differs |= setting[station, each] != trial.accepted.setting[station, each]
    return differs


@step
def _enqueue(search: Search, station: int) -> None:
    if not search.queued[station]:
        search.queued[station] = True
        search.queue[(search.counters[HEAD] + search.counters[LENGTH]) % len(search.queue)] = (
            station
        )
        search.counters[LENGTH] += 1


@step
def _dequeue(search: Search) -> int:
    station = search.queue[search.counters[HEAD]]
    search.counters[HEAD] = (search.counters[HEAD] + 1) % len(search.queue)
    search.counters[LENGTH] -= 1
    search.queued[station] = False
    return station


@step
def _keep(trial: Trial, search: Search, station: int) -> None:
    """Accept the change that was tried, and let the neighbours and then the station answer it."""
    if not search.has_moved[station]:
        search.has_moved[station] = True
        search.moved[search.counters[MOVED]] = station
        search.counters[MOVED] += 1
        for column in range(OFF + 1):
            search.before[station, column] = trial.accepted.setting[station, column]
    effect = abs(trial.scratch.totals[SMOOTH_UTILITY] - trial.accepted.totals[SMOOTH_UTILITY])
    end_trial(trial, station, KEEP)
    for link in range(search.neighbours.start[station], search.neighbours.start[station + 1]):
        neighbour = as_index(search.neighbours.column[link])
        search.hope[neighbour] += SPILL * effect
        _enqueue(search, neighbour)
    _enqueue(search, station)


@step
def _force(trial: Trial, search: Search, station: int, column: int, value: int) -> None:
    if _propose(trial, station, column, value):
        try_setting(trial, station, EXACT)
        _keep(trial, search, station)


@step
def _estimate(trial: Trial, search: Search, goal: Goal, station: int, move: int) -> float:
    """About the score after a move."""
    if not _propose(trial, station, search.moves[move, 0], search.moves[move, 1]):
        return -math.inf
    try_setting(trial, station, ESTIMATE)
    score = _score(trial.scratch.totals, goal)
    gain = trial.scratch.totals[SMOOTH_UTILITY] - trial.accepted.totals[SMOOTH_UTILITY]
    search.hope[station] = max(search.hope[station], gain)
    end_trial(trial, station, UNDO)
    return score


@step
def _improve(trial: Trial, search: Search, goal: Goal, station: int) -> None:
    """Make a station's best move, if it pays."""
    least = _score(trial.accepted.totals, goal) + ROUNDING
    best, best_score, search.hope[station] = -1, least, -BREACH
    for move in range(len(search.moves)):
        score = _estimate(trial, search, goal, station, move)
        if score > best_score:
            best, best_score = move, score
    if best >= 0:
        _propose(trial, station, search.moves[best, 0], search.moves[best, 1])
        try_setting(trial, station, EXACT)
        if _score(trial.scratch.totals, goal) > least:
            _keep(trial, search, station)
        else:
            end_trial(trial, station, UNDO)


@step
def _take_back(trial: Trial, search: Search, goal: Goal, first: int) -> bool:
    """Mend a broken limit by undoing the earlier change that is missed least, of some."""
    best, best_score, trials = -1, _score(trial.accepted.totals, goal), 0
    if best_score > -BREACH / 2:
        return False
    for place in range(len(search.free)):
        station = search.free[(first + place) % len(search.free)]
        if change_size(trial, trial.accepted, station) > 0 and not search.has_moved[station]:
            score = _estimate(trial, search, goal, station, as_index(BACK_TO_TODAY))
            if score > best_score + ROUNDING:
                best, best_score = station, score
            trials += 1
            if trials == MOST_TAKEN_BACK_TRIALS:
                break
    if best >= 0:
        _force(trial, search, best, search.moves[BACK_TO_TODAY, 0], search.moves[BACK_TO_TODAY, 1])
    return best >= 0


@step
def _shake(trial: Trial, search: Search, centre: int, draws: Vector) -> None:
    """Force random moves on a station and some of its neighbours."""
    first = search.neighbours.start[centre]
    count = search.neighbours.start[centre + 1] - first
    station, setting = centre, trial.accepted.setting
    for kicked in range(1 + int(draws[0] * MOST_KICKED) if count else 1):
        move = int(draws[3 + 2 * kicked] * len(search.moves))
        column, value = search.moves[move, 0], search.moves[move, 1]
        other = centre
        if count:
            other = as_index(search.neighbours.column[first + int(draws[4 + 2 * kicked] * count)])
        if column == CHANNEL and draws[1] < SWAP_CHANCE:
            # Only channels that may be chosen are handed on.
            for swap in range(len(search.moves)):
                if (search.moves[swap, 0], search.moves[swap, 1]) == (
                    column,
                    setting[other, column],
                ):
                    value = search.moves[swap, 1]
        _force(trial, search, station, column, value)
        station = other


@step
def _forget(search: Search) -> None:
    for index in range(search.counters[MOVED]):
        search.has_moved[search.moved[index]] = False
    search.counters[MOVED] = 0


@step
def _kick(trial: Trial, search: Search, goal: Goal, centre: int, draws: Vector) -> None:
    least = _score(trial.accepted.totals, goal) - ROUNDING
    _forget(search)
    _shake(trial, search, centre, draws)
    while _take_back(trial, search, goal, int(draws[2] * len(search.free))):
        pass
    steps = 0
    while search.counters[LENGTH]:
        station, steps = _dequeue(search), steps + 1
        is_full = trial.accepted.totals[CHANGES] >= goal.max_changes
        may_move = not is_full or change_size(trial, trial.accepted, station) > 0
        if may_move and steps <= MOST_STEPS_AFTER_KICK:
            _improve(trial, search, goal, station)
    if _score(trial.accepted.totals, goal) < least:
        for index in range(search.counters[MOVED]):
            _set(trial, search.moved[index], search.before, KEEP)


@step
def _set(trial: Trial, station: int, settings: Indices, keep: bool) -> tuple[float, float]:
    """The utility and the coverage with a station's row of these settings."""
    for column in range(OFF + 1):
        trial.scratch.setting[station, column] = settings[station, column]
    try_setting(trial, station, EXACT)
    utility, coverage = trial.scratch.totals[UTILITY], trial.scratch.totals[COVERAGE]
    end_trial(trial, station, keep)
    return utility, coverage


@lean_kernel
def start(whole: Trial) -> None:
    """Serve every point under today's settings. Before, all must be unserved, at a value of 0."""
    trial = by_reference(whole)
    for station in range(len(trial.budget)):
        tune(trial, trial.accepted, station)
        tune(trial, trial.scratch, station)
    for point in range(len(trial.noise)):
        serve(trial, point)
        book(trial, point)
    total_up(trial, EXACT)
    end_trial(trial, as_index(0), KEEP)


@lean_kernel
def descend(whole: Trial, search: Search, goal: Goal, stations: Indices, work_limit: int) -> bool:
    """Queue some stations, and give moves to the hopeful. False if the work ran out first."""
    trial, waiting = by_reference(whole), by_reference(search)
    for station in stations:
        _enqueue(waiting, station)
    while search.counters[LENGTH] and trial.counters[WORK] < work_limit:
        station = _dequeue(waiting)
        part = HOPE_ONCE_CHANGED if change_size(trial, trial.accepted, station) > 0 else HOPE
        if search.hope[station] + goal.reward > part * goal.price:
            _improve(trial, waiting, goal, station)
    return not search.counters[LENGTH]


@lean_kernel
def kick(
    whole: Trial, search: Search, goal: Goal, centres: Indices, draws: Matrix, work_limit: int
) -> None:
    """Kick around each of these stations in turn, until the work runs out."""
    trial, waiting = by_reference(whole), by_reference(search)
    for index in range(len(centres)):
        if trial.counters[WORK] < work_limit:
            _kick(trial, waiting, goal, centres[index], draws[index])


@lean_kernel
def set_each(whole: Trial, stations: Indices, settings: Indices, keep: bool, after: Matrix) -> None:
    """Set stations, for good or each alone. `after[index]` gets the utility and the coverage."""
    trial = by_reference(whole)
    for index in range(len(stations)):
        after[index, 0], after[index, 1] = _set(trial, stations[index], settings, keep)
