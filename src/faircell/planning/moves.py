"""The descents and kicks of iterated local search over the stations' settings.

    score = utility - penalty * size of the changes + reward * stations switched off
            - the costs of stations on forbidden channels, and of new partial overlaps

The score is raised within limits on the number of changes, the coverage and the utility. A move
alters one setting of one station. A descent gives each station in a queue its best move, and queues
the neighbours of any that changes. A kick forces random moves on a few neighbours, reverts earlier
changes if that breaks a limit, and descends from there. It is undone if the score has fallen.
"""

from __future__ import annotations

import math
from typing import NamedTuple, cast

import numpy as np

from faircell.core.rows import Rows
from faircell.planning.evaluator import (
    CHANGES,
    CHANNEL,
    COVERAGE,
    OFF,
    OVERLAPS,
    SECONDARY,
    SIZE,
    SMOOTH_UTILITY,
    STRAYS,
    SWITCHED_OFF,
    UTILITY,
    WORK,
    Evaluator,
    change_size,
    finish_totals,
    is_stray,
    keep_or_undo,
    note_change,
    serve,
    try_setting,
    update_power,
)
from faircell.planning.parameters import DESCENT, KICKS
from faircell.planning.wifi.counting import chance
from faircell.runtime.jit.compiler import Indices, Mask, Matrix, Vector, as_index, lean_kernel, step
from faircell.runtime.jit.gate import by_reference

HEAD, LENGTH, MOVED = range(3)  # the counters
# These are NumPy's booleans, since Numba would compile a step once more for each of Python's.
ESTIMATE, EXACT, KEEP, UNDO = cast(tuple[bool, ...], (np.True_, np.False_) * 2)
BACK_TO_TODAY = 0  # the first move
# A kick's random numbers: how many stations, whether to swap, and where to start reverting; then a
# move and a neighbour for each station.
DRAWS_EACH_KICK = 3 + 2 * KICKS.most_stations
ROUNDING = 1e-10  # scores that differ by less are equal
# Each outweighs all below it. Passing a limit by x costs (1 + x) times the first.
BREACH, STRAY, OVERLAP, ABOVE_ANY_GAIN = 1e6, 1e4, 100.0, 50.0


class Goal(NamedTuple):
    """The terms of the score, in units of log(rate), and its limits."""

    penalty: float
    reward: float
    max_changes: float
    least_coverage: float
    least_secondary: float
    least_utility: float


class Worklist(NamedTuple):
    """The moves, the queue of stations to try them on, and the undo log of a kick."""

    moves: Indices  # [move, 2] a column of the setting, and its new value
    permitted: Mask  # [station, move]
    free: Indices  # the stations that may change
    neighbours: Rows  # [station] its neighbours that may change
    potential: Vector  # [station] the most utility that one of its moves is thought to add
    queue: Indices  # a ring buffer, from counters[HEAD]
    queued: Mask
    moved: Indices  # the stations that this kick has changed
    has_moved: Mask
    before: Indices  # [station, column] their settings before it
    counters: Indices


@step
def _breach(totals: Vector, goal: Goal) -> float:
    breach = max(totals[CHANGES] - goal.max_changes, 0.0)
    breach += max(goal.least_coverage - ROUNDING - totals[COVERAGE], 0.0)
    breach += max(goal.least_secondary - ROUNDING - totals[SECONDARY], 0.0)
    return breach + max(goal.least_utility - ROUNDING - totals[UTILITY], 0.0)


@step
def _score(totals: Vector, goal: Goal) -> float:
    breach = _breach(totals, goal)
    score = (
        totals[SMOOTH_UTILITY] - goal.penalty * totals[SIZE] + goal.reward * totals[SWITCHED_OFF]
    )
    costs = STRAY * totals[STRAYS] + OVERLAP * totals[OVERLAPS] + BREACH * (breach + (breach > 0))
    return score - costs


@step
def _gain(evaluator: Evaluator) -> float:
    return evaluator.scratch.totals[SMOOTH_UTILITY] - evaluator.accepted.totals[SMOOTH_UTILITY]


@step
def _propose(evaluator: Evaluator, station: int, column: int, value: int) -> bool:
    """Put a move into the scratch copy, and return whether it changes anything.

    Switching a station on or off resets its other settings, and any other move switches it on.
    """
    setting, differs = evaluator.scratch.setting, False
    for each in range(OFF + 1):
        if each == column:
            setting[station, each] = value
        elif OFF in (column, each):
            setting[station, each] = evaluator.today[station, each]
        differs |= setting[station, each] != evaluator.accepted.setting[station, each]
    return differs


@step
def _enqueue(worklist: Worklist, station: int) -> None:
    if not worklist.queued[station]:
        worklist.queued[station] = True
        tail = (worklist.counters[HEAD] + worklist.counters[LENGTH]) % len(worklist.queue)
        worklist.queue[tail] = station
        worklist.counters[LENGTH] += 1


@step
def _dequeue(worklist: Worklist) -> int:
    station = worklist.queue[worklist.counters[HEAD]]
    worklist.counters[HEAD] = (worklist.counters[HEAD] + 1) % len(worklist.queue)
    worklist.counters[LENGTH] -= 1
    worklist.queued[station] = False
    return station


@step
def _keep(evaluator: Evaluator, worklist: Worklist, station: int) -> None:
    """Accept the change that was tried, and queue the neighbours and then the station itself."""
    if not worklist.has_moved[station]:
        worklist.has_moved[station] = True
        worklist.moved[worklist.counters[MOVED]] = station
        worklist.counters[MOVED] += 1
        for column in range(OFF + 1):
            worklist.before[station, column] = evaluator.accepted.setting[station, column]
    effect = abs(_gain(evaluator))
    keep_or_undo(evaluator, station, KEEP)
    for link in range(worklist.neighbours.start[station], worklist.neighbours.start[station + 1]):
        neighbour = as_index(worklist.neighbours.column[link])
        worklist.potential[neighbour] += DESCENT.spillover * effect
        _enqueue(worklist, neighbour)
    _enqueue(worklist, station)


@step
def _force(evaluator: Evaluator, worklist: Worklist, station: int, column: int, value: int) -> None:
    if _propose(evaluator, station, column, value):
        try_setting(evaluator, station, EXACT)
        _keep(evaluator, worklist, station)


@step
def _estimate(
    evaluator: Evaluator, worklist: Worklist, goal: Goal, station: int, move: int
) -> float:
    """Estimate the score after a move, and raise the station's potential to its gain."""
    column, value = worklist.moves[move, 0], worklist.moves[move, 1]
    if not (worklist.permitted[station, move] and _propose(evaluator, station, column, value)):
        return -math.inf
    try_setting(evaluator, station, ESTIMATE)
    score = _score(evaluator.scratch.totals, goal)
    worklist.potential[station] = max(worklist.potential[station], _gain(evaluator))
    keep_or_undo(evaluator, station, UNDO)
    return score


@step
def _improve(evaluator: Evaluator, worklist: Worklist, goal: Goal, station: int) -> None:
    """Make a station's best move by the estimates, if it truly raises the score."""
    least = _score(evaluator.accepted.totals, goal) + ROUNDING
    best, best_score, worklist.potential[station] = -1, least, -BREACH
    for move in range(len(worklist.moves)):
        score = _estimate(evaluator, worklist, goal, station, move)
        if score > best_score:
            best, best_score = move, score
    if best >= 0:
        _propose(evaluator, station, worklist.moves[best, 0], worklist.moves[best, 1])
        try_setting(evaluator, station, EXACT)
        if _score(evaluator.scratch.totals, goal) > least:
            _keep(evaluator, worklist, station)
        else:
            keep_or_undo(evaluator, station, UNDO)


@step
def _repair(evaluator: Evaluator, worklist: Worklist, goal: Goal, first: int) -> bool:
    """If a limit is broken, revert the earlier change that costs least. True if one was."""
    best, best_score, trials = -1, _score(evaluator.accepted.totals, goal), 0
    if _breach(evaluator.accepted.totals, goal) == 0:
        return False
    for place in range(len(worklist.free)):
        station = worklist.free[(first + place) % len(worklist.free)]
        if (
            change_size(evaluator, evaluator.accepted, station) > 0
            and not worklist.has_moved[station]
        ):
            score = _estimate(evaluator, worklist, goal, station, as_index(BACK_TO_TODAY))
            if score > best_score + ROUNDING:
                best, best_score = station, score
            trials += 1
            if trials == KICKS.most_reverts_tried:
                break
    if best >= 0:
        column, value = worklist.moves[BACK_TO_TODAY, 0], worklist.moves[BACK_TO_TODAY, 1]
        _force(evaluator, worklist, best, column, value)
    return best >= 0


@step
def _perturb(evaluator: Evaluator, worklist: Worklist, centre: int, draws: Vector) -> None:
    """Force random moves on a station and some of its neighbours."""
    first = worklist.neighbours.start[centre]
    count = worklist.neighbours.start[centre + 1] - first
    station, setting = centre, evaluator.accepted.setting
    for kicked in range(1 + int(draws[0] * KICKS.most_stations) if count else 1):
        move = int(draws[3 + 2 * kicked] * len(worklist.moves))
        other = centre
        if count:
            link = first + int(draws[4 + 2 * kicked] * count)
            other = as_index(worklist.neighbours.column[link])
        if worklist.moves[move, 0] == CHANNEL and draws[1] < KICKS.swap_chance:
            # Take the neighbour's channel, if that is one that may be chosen.
            for swap in range(len(worklist.moves)):
                is_channel = worklist.moves[swap, 0] == CHANNEL
                if is_channel and worklist.moves[swap, 1] == setting[other, CHANNEL]:
                    move = swap
        if worklist.permitted[station, move]:
            _force(evaluator, worklist, station, worklist.moves[move, 0], worklist.moves[move, 1])
        station = other


@step
def _clear_undo_log(worklist: Worklist) -> None:
    for index in range(worklist.counters[MOVED]):
        worklist.has_moved[worklist.moved[index]] = False
    worklist.counters[MOVED] = 0


@step
def _kick(evaluator: Evaluator, worklist: Worklist, goal: Goal, centre: int, draws: Vector) -> None:
    """Perturb, repair and descend. Undo it all if the score has fallen."""
    least = _score(evaluator.accepted.totals, goal) - ROUNDING
    _clear_undo_log(worklist)
    _perturb(evaluator, worklist, centre, draws)
    while _repair(evaluator, worklist, goal, int(draws[2] * len(worklist.free))):
        pass
    steps = 0
    while worklist.counters[LENGTH]:
        station, steps = _dequeue(worklist), steps + 1
        is_full = evaluator.accepted.totals[CHANGES] >= goal.max_changes
        may_move = not is_full or change_size(evaluator, evaluator.accepted, station) > 0
        if may_move and steps <= KICKS.most_steps_after:
            _improve(evaluator, worklist, goal, station)
    if _score(evaluator.accepted.totals, goal) < least:
        for index in range(worklist.counters[MOVED]):
            _set(evaluator, worklist.moved[index], worklist.before, KEEP)


@step
def _set(evaluator: Evaluator, station: int, settings: Indices, keep: bool) -> tuple[float, float]:
    """The utility and the coverage with a station's row of these settings."""
    for column in range(OFF + 1):
        evaluator.scratch.setting[station, column] = settings[station, column]
    try_setting(evaluator, station, EXACT)
    utility, coverage = evaluator.scratch.totals[UTILITY], evaluator.scratch.totals[COVERAGE]
    keep_or_undo(evaluator, station, keep)
    return utility, coverage


@lean_kernel
def start(whole: Evaluator) -> None:
    """Serve every point under today's settings. Before, all must be unserved, at a value of 0."""
    evaluator = by_reference(whole)
    for station in range(len(evaluator.budget)):
        update_power(evaluator, evaluator.accepted, station)
    near, state = evaluator.neighbours, evaluator.accepted
    for station in range(len(evaluator.budget)):
        for entry in range(near.start[station], near.start[station + 1]):
            contender = evaluator.activity[near.other[entry]]
            state.crowd[station] += contender * chance(evaluator, state, station, entry)
        evaluator.scratch.crowd[station] = state.crowd[station]
        update_power(evaluator, state, station)
        update_power(evaluator, evaluator.scratch, station)
    for point in range(len(evaluator.noise)):
        serve(evaluator, point)
        note_change(evaluator, point)
    finish_totals(evaluator, EXACT)
    keep_or_undo(evaluator, as_index(0), KEEP)


@lean_kernel
def score_of(totals: Vector, goal: Goal) -> float:
    """What the search raises."""
    return _score(totals, goal)


@lean_kernel
def descend(
    whole: Evaluator, whole_worklist: Worklist, goal: Goal, stations: Indices, work_limit: int
) -> bool:
    """Queue some stations, and improve those with potential. False if the work ran out first."""
    evaluator, worklist = by_reference(whole), by_reference(whole_worklist)
    for station in stations:
        _enqueue(worklist, station)
    while worklist.counters[LENGTH] and evaluator.counters[WORK] < work_limit:
        station = _dequeue(worklist)
        is_changed = change_size(evaluator, evaluator.accepted, station) > 0
        part = DESCENT.least_potential_once_changed if is_changed else DESCENT.least_potential
        must_move = is_stray(evaluator, evaluator.today, station)
        if must_move or worklist.potential[station] + goal.reward > part * goal.penalty:
            _improve(evaluator, worklist, goal, station)
    return not worklist.counters[LENGTH]


@lean_kernel
def kick(
    whole: Evaluator,
    whole_worklist: Worklist,
    goal: Goal,
    centres: Indices,
    draws: Matrix,
    work_limit: int,
) -> None:
    """Kick around each of these stations in turn, until the work runs out."""
    evaluator, worklist = by_reference(whole), by_reference(whole_worklist)
    for index in range(len(centres)):
        if evaluator.counters[WORK] < work_limit:
            _kick(evaluator, worklist, goal, centres[index], draws[index])


@lean_kernel
def set_each(
    whole: Evaluator, stations: Indices, settings: Indices, keep: bool, after: Matrix
) -> None:
    """Give each station its row of `settings`, and fill `after` with the utility and the coverage.

    With `keep` the changes add up. Without it, each is undone before the next.
    """
    evaluator = by_reference(whole)
    for index in range(len(stations)):
        after[index, 0], after[index, 1] = _set(evaluator, stations[index], settings, keep)
