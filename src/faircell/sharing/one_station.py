"""Frames in which each user keeps one station: a dive, then dives in one place after another."""

from __future__ import annotations

import copy
import itertools
import math

import numpy as np

from faircell.runtime.jit.compiler import Mask
from faircell.runtime.limits import Limits
from faircell.sharing.column_generation.generation import Generation
from faircell.sharing.parameters import ONE_STATION
from faircell.sharing.state import FrameSearch
from faircell.validation import Floats


def one_station(state: Generation, best: FrameSearch, diving: Limits) -> Generation:
    """Offer `best` such frames, starting from the free problem's, and return the last state.

    Once the time for `diving` is up, the first dive ties all remaining users at once.
    """
    free = state.menu
    is_crowded = state.model.num_users > ONE_STATION.crowded * state.model.num_stations
    state = (
        _dive(state, ONE_STATION.crowded_tied if is_crowded else ONE_STATION.first_tied, 0, diving)
        or state
    )
    best.take(state)
    if not free.is_small:
        best.roughly(state, ONE_STATION.least_gain, ONE_STATION.rough_rounds)
        return state
    best.converge(state, ONE_STATION.tolerance / 2)
    if np.log(free.allowed.sum(axis=1)).sum() <= math.log(ONE_STATION.few_associations):
        return _best_of_all(state, free.allowed, best)
    snr = free.model.air.signal[free.link] * free.allowed
    hearing = np.sqrt(snr / snr.sum(axis=1, keepdims=True))
    has_choice, fruitless, best_state = free.allowed.sum(axis=1) > 1, 0, state
    while fruitless < min(ONE_STATION.patience, 4 * has_choice.sum()) and not state.limits.is_up:
        record, fruitless = best.incumbent.value, fruitless + 1
        enough = record * (1 - ONE_STATION.wander)
        freed = _restricted(state, _neighbourhood(state, free.allowed, hearing))
        other = _dive(freed, ONE_STATION.later_tied, enough, state.limits)
        if other is not None and other.solution.ceiling > enough:
            best.take(other)
            best.converge(other, ONE_STATION.tolerance / 2)
            state = other if other.solution.objective > enough else state
            if best.incumbent.value > record * (1 + ONE_STATION.least_gain):
                best_state, fruitless = other, 0
    state = best_state
    best.converge(state, ONE_STATION.least_gain)
    return state


def _best_of_all(state: Generation, possible: Mask, best: FrameSearch) -> Generation:
    """Try each association. With so few, random moves could miss one."""
    winner = state
    for stations in itertools.product(*map(np.flatnonzero, possible)):
        if state.limits.is_up:
            break
        other = _restricted(state, np.eye(possible.shape[1], dtype=bool)[list(stations)])
        best.take(other)
        best.converge(other, ONE_STATION.least_gain)
        winner = max(winner, other, key=lambda each: each.solution.objective)
    return winner


def _neighbourhood(state: Generation, possible: Mask, hearing: Floats) -> Mask:
    """A user who matters mostly must leave its station. Those near it may follow, or make room."""
    random, allowed = state.menu.pricing.random, state.menu.allowed.copy()
    worth = state.solution.weights * state.model.user_rates(state.mix)
    urgency = (possible.sum(axis=1) > 1) * np.sqrt(worth)
    user = random.choice(len(urgency), p=urgency / urgency.sum())
    likeness = (hearing @ hearing[user]) * random.uniform(0.5, 1, len(urgency))
    near = np.argsort(-likeness)[: random.integers(*ONE_STATION.freed)]
    allowed[near] = possible[near]
    allowed[user] = possible[user] & ~(
        state.menu.allowed[user] & (random.random() < ONE_STATION.must_leave)
    )
    return allowed


def _dive(state: Generation, share: float, to_beat: float, limits: Limits) -> Generation | None:
    """Tie users to the station that carries most of their rate, the surest first."""
    while (is_free := state.menu.allowed.sum(axis=1) > 1).any():
        if state.solution.ceiling < to_beat:
            return None
        pool, carried = state.pool, np.zeros(state.menu.link.shape)
        np.add.at(carried, (state.menu.users, pool.choice), pool.rate * pool.airtime)
        sureness = carried.max(axis=1) / carried.sum(axis=1)
        unsure = np.sort(sureness[is_free & (sureness < ONE_STATION.settled)])
        is_last = (
            len(unsure) <= ONE_STATION.last_users * len(sureness)
            or limits.is_up
            or not state.menu.is_small
        )
        tied = sureness >= (0 if is_last else unsure[int((len(unsure) - 1) * (1 - share))])
        is_main = np.arange(len(carried[0])) == carried.argmax(axis=1)[:, None]
        state = _restricted(state, np.where(tied[:, None], is_main, state.menu.allowed))
    return state


def _restricted(state: Generation, allowed: Mask) -> Generation:
    """The same patterns over other links, with a few rounds to adapt them."""
    other = copy.copy(state)
    menu = other.menu = state.menu.narrowed(allowed)
    other.keep(state.solution.share >= ONE_STATION.least_share * state.solution.share.max())
    pool = other.pool
    moved = ~allowed[menu.users, pool.choice] | (allowed & ~state.menu.allowed).any(axis=1)
    for column in np.flatnonzero(moved.any(axis=1)):
        if state.limits.is_up:
            pool.rate[column, moved[column]] = 0
        else:
            new = menu.covering(pool.patterns[[column]])
            pool.choice[column, moved[column]] = new.choice[0, moved[column]]
            pool.rate[column, moved[column]] = new.rate[0, moved[column]]
    other.pool = pool.joined(menu.covering(state.model.all_on[None]))
    other.resolve(ONE_STATION.tolerance)
    for _ in range(ONE_STATION.adapting_rounds * menu.is_small):
        if state.limits.is_up or not other.exact_round(ONE_STATION.tolerance):
            break
    return other
