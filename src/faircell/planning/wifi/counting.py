"""The model that the search uses for Wi-Fi. It only counts each station's contenders.

    airtime[a] = 1 / (1 + sum over j of chance(a, j) * activity[j])

A hidden station interferes with its mean power. The chance that two stations contend rises evenly
across the threshold, so the search gains nothing from a level that only just misses it.
"""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from faircell.planning.parameters import COUNTING
from faircell.planning.wifi.hearing import Hearing
from faircell.runtime.jit.compiler import Indices, Vector, step

Evaluator: TypeAlias = Any  # Both are defined in `evaluator`, which imports this file.
PlanState: TypeAlias = Any
CHANNEL, POWER = 0, 1  # the first columns of a setting


class Neighbours(NamedTuple):
    """For each station, those that it may contend with, in order. A cellular network has none."""

    start: Indices  # [station] into the others
    other: Indices
    heard_db: Vector  # how far above the threshold the other hears this one, at today's power
    hears_db: Vector  # and this one the other
    ramp_db: float  # over which the chance rises from 0 to 1


def neighbours_of(hearing: Hearing, is_wanted: NDArray[np.bool_], count: int) -> Neighbours:
    """Both directions of the wanted pairs."""
    pair, margin_db = hearing.pair[is_wanted], hearing.margin_db[is_wanted]
    own, other = pair.ravel(), pair[:, ::-1].ravel()
    order = np.lexsort((other, own))
    start = np.searchsorted(own[order], np.arange(count + 1))
    ramp_db = COUNTING.least_ramp_db + COUNTING.ramp_each_error * hearing.error_db
    heard_db, hears_db = margin_db.ravel()[order], margin_db[:, ::-1].ravel()[order]
    return Neighbours(start, other[order], heard_db, hears_db, ramp_db)


@step
def chance(evaluator: Evaluator, state: PlanState, station: int, entry: int) -> float:
    """That a station contends with one of its neighbours."""
    near, setting = evaluator.neighbours, state.setting
    other = near.other[entry]
    overlap = evaluator.overlap[setting[station, CHANNEL], setting[other, CHANNEL]]
    if overlap == 0 or state.power[station] == 0 or state.power[other] == 0:
        return 0.0
    margin_db = max(
        near.heard_db[entry] + evaluator.power_steps_db[setting[station, POWER]],
        near.hears_db[entry] + evaluator.power_steps_db[setting[other, POWER]],
    )
    return min(max(0.5 + margin_db / near.ramp_db, 0.0), 1.0)


@step
def hidden(evaluator: Evaluator, station: int, other: int) -> float:
    """The chance that two stations do not contend, in the scratch copy."""
    near = evaluator.neighbours
    low, high = near.start[station], near.start[station + 1]
    while low < high:
        middle = (low + high) // 2
        if near.other[middle] == other:
            return 1.0 - chance(evaluator, evaluator.scratch, station, middle)
        low, high = (middle + 1, high) if near.other[middle] < other else (low, middle)
    return 1.0
