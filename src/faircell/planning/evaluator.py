"""Evaluate a change of one station's settings, from only the points that hear that station.

With weights that sum to 1, and value[k] = log(min(log2(1 + SINR[k]), cap)):

    log(geometric-mean rate) = sum of weight[k] * value[k] - sum of load[n] * log(load[n])
    log(worst rate)          = min over stations of (the least value of its points) - log(load[n])

Points that nobody serves belong to one more station, whose load counts as 1. A change is made in
a scratch copy of the state by `try_setting`, and ended by `keep_or_undo`. An estimate is a faster,
approximate evaluation. It ranks moves, and is always undone.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from faircell.planning.parameters import EVALUATION
from faircell.planning.reception import TIE, LinkGains
from faircell.runtime.jit.compiler import Indices, Mask, Matrix, Vector, as_index, step

CHANNEL, POWER, OFFSET, OFF = range(4)  # the columns of a setting; each holds an index
# The totals. SMOOTH_UTILITY has a soft minimum in place of the worst rate, CHANGES counts the
# stations that differ from today, and SIZE sums their `change_size`.
UTILITY, SMOOTH_UTILITY, COVERAGE, CHANGES, SIZE, SWITCHED_OFF = TOTALS = range(6)
CHANGED_POINTS, TOUCHED, WORK = range(3)  # the counters

CANCELLED = 1e-3  # a disturbance that falls below this share has lost digits, and is summed afresh


class PlanState(NamedTuple):
    """The settings, and all that follows from them."""

    setting: Indices  # [station, column]
    sent: Vector  # [station] the mean power
    biased_power: Vector  # [station] that times the offset; 0 if it may serve nobody
    load: Vector  # [station + 1]
    worst: Vector  # [station + 1] the log of its worst rate
    weakest: Vector  # [station + 1] the least value of its points
    serving: Indices  # [point]
    signal: Vector  # [point]
    biased_signal: Vector  # [point] the signal times the offset
    disturbance: Vector  # [point]
    value: Vector  # [point]
    slope: Vector  # [point] the derivative of weight * value by disturbance
    totals: Vector


class Evaluator(NamedTuple):
    """The network, the accepted state, and the scratch copy."""

    by_station: LinkGains
    by_point: LinkGains
    noise: Vector  # [point]
    covered_from: Vector  # [point] the level from which it is covered
    weight: Vector  # [point]
    budget: Vector  # [station] today's power times its activity
    ours: Mask
    today: Indices  # [station, column]
    overlap: Matrix  # [the sender's channel, the receiver's]
    power_steps: Vector  # the ratio that each index of power stands for
    offset_steps: Vector
    cap: float  # on log2(1 + SINR)
    unserved_value: float  # the value of a point without a station
    fits_worst: bool  # whether the utility is max-min
    accepted: PlanState
    scratch: PlanState
    changed_points: Indices
    touched: Indices  # the stations whose points differ between the two copies
    is_touched: Mask
    counters: Indices


@step
def update_power(evaluator: Evaluator, state: PlanState, station: int) -> None:
    """Work out what a station sends from its setting."""
    power = evaluator.budget[station] * evaluator.power_steps[state.setting[station, POWER]]
    state.sent[station] = 0.0 if state.setting[station, OFF] else power
    offset = evaluator.offset_steps[state.setting[station, OFFSET]]
    state.biased_power[station] = state.sent[station] * offset if evaluator.ours[station] else 0.0


@step
def change_size(evaluator: Evaluator, state: PlanState, station: int) -> float:
    """How far a station's setting is from today's: 0 if equal, and about 1 for one column."""
    differences = 0
    for column in range(OFF + 1):
        differences += state.setting[station, column] != evaluator.today[station, column]
    steps = state.setting[station, POWER] + state.setting[station, OFFSET]
    size = 1 + EVALUATION.further_setting * (differences - 1) + EVALUATION.further_step * steps
    return size if differences else 0.0


@step
def serve(evaluator: Evaluator, point: int) -> None:
    """Find a point's station and disturbance afresh, in the scratch copy."""
    new, (start, column, gain) = evaluator.scratch, evaluator.by_point.gain
    serving, signal, biased_signal, disturbance = len(new.sent), 0.0, 0.0, evaluator.noise[point]
    for link in range(start[point], start[point + 1]):
        station = as_index(column[link])
        if (
            gain[link] * new.biased_power[station] > biased_signal * TIE
            and evaluator.by_point.usable[link]
        ):
            serving, signal = station, gain[link] * new.sent[station]
            biased_signal = gain[link] * new.biased_power[station]
    if biased_signal > 0:
        own = new.setting[serving, CHANNEL]
        for link in range(start[point], start[point + 1]):
            station = as_index(column[link])
            if station != serving:
                overlap = evaluator.overlap[new.setting[station, CHANNEL], own]
                disturbance += gain[link] * new.sent[station] * overlap
    new.serving[point], new.signal[point] = serving, signal
    new.biased_signal[point], new.disturbance[point] = biased_signal, disturbance
    evaluator.counters[WORK] += start[point + 1] - start[point]


@step
def _update_value(evaluator: Evaluator, point: int) -> None:
    """Set a point's value and slope from what it receives, in the scratch copy."""
    new = evaluator.scratch
    sinr = new.signal[point] / new.disturbance[point]
    nats = math.log1p(sinr)
    new.slope[point] = 0.0
    if nats == 0:
        new.value[point] = evaluator.unserved_value
    elif nats >= evaluator.cap * math.log(2.0):
        new.value[point] = math.log(evaluator.cap)
    else:
        new.value[point] = math.log(nats / math.log(2.0))
        new.slope[point] = (
            -evaluator.weight[point] * sinr / (1 + sinr) / nats / new.disturbance[point]
        )


@step
def _touch(evaluator: Evaluator, station: int) -> None:
    """Note that a station's points differ between the two copies."""
    if not evaluator.is_touched[station]:
        evaluator.is_touched[station] = True
        evaluator.touched[evaluator.counters[TOUCHED]] = station
        evaluator.counters[TOUCHED] += 1


@step
def add_to_totals(evaluator: Evaluator, point: int) -> None:
    """Carry a point's change into the loads and the totals."""
    old, new, weight = evaluator.accepted, evaluator.scratch, evaluator.weight[point]
    _update_value(evaluator, point)
    evaluator.changed_points[evaluator.counters[CHANGED_POINTS]] = point
    evaluator.counters[CHANGED_POINTS] += 1
    evaluator.counters[WORK] += EVALUATION.work_each_point
    needed = evaluator.covered_from[point]
    covers = int(new.signal[point] * TIE >= needed) - int(old.signal[point] * TIE >= needed)
    new.totals[COVERAGE] += weight * covers
    former, serving = old.serving[point], new.serving[point]
    if evaluator.fits_worst:
        new.weakest[serving] = min(new.weakest[serving], new.value[point])
    else:
        new.totals[UTILITY] += weight * (new.value[point] - old.value[point])
    if former != serving or evaluator.fits_worst:
        _touch(evaluator, former)
        _touch(evaluator, serving)
        new.load[former] -= weight
        new.load[serving] += weight


@step
def _find_worst(evaluator: Evaluator, station: int, is_estimate: bool) -> None:
    """Set the log of a station's worst rate. An estimate uses a lower bound where that is high."""
    new, (start, column, _) = evaluator.scratch, evaluator.by_station.gain
    if station == len(new.sent):
        unserved = 0
        for point in range(len(new.serving) if new.load[station] > 0 else 0):
            unserved += new.serving[point] == station
        new.worst[station] = evaluator.unserved_value if unserved else math.inf
        return
    log_load = math.log(max(new.load[station], 1e-300))
    near = evaluator.accepted.totals[UTILITY] + EVALUATION.near_worst
    if not is_estimate or new.weakest[station] - log_load < near:
        new.weakest[station] = math.inf
        for link in range(start[station], start[station + 1]):
            if new.serving[column[link]] == station:
                new.weakest[station] = min(new.weakest[station], new.value[column[link]])
        evaluator.counters[WORK] += start[station + 1] - start[station]
    new.worst[station] = new.weakest[station] - log_load


@step
def finish_totals(evaluator: Evaluator, is_estimate: bool) -> None:
    """Finish the scratch copy's utility, once every changed point has been added."""
    old, new = evaluator.accepted, evaluator.scratch
    for index in range(evaluator.counters[TOUCHED]):
        station = evaluator.touched[index]
        if evaluator.fits_worst:
            _find_worst(evaluator, station, is_estimate)
        elif station < len(new.sent):
            for sign, load in ((1.0, old.load[station]), (-1.0, new.load[station])):
                new.totals[UTILITY] += sign * load * math.log(load) if load > 0 else 0.0
    new.totals[SMOOTH_UTILITY] = new.totals[UTILITY]
    if evaluator.fits_worst:
        worst, total = math.inf, 0.0
        for each in new.worst:
            worst = min(worst, each)
        for each in new.worst:
            if each < worst + EVALUATION.near_worst:
                total += math.exp(EVALUATION.sharpness * (worst - each))
        new.totals[UTILITY] = worst
        new.totals[SMOOTH_UTILITY] = worst - math.log(total) / EVALUATION.sharpness
        evaluator.counters[WORK] += len(new.worst)


@step
def try_setting(evaluator: Evaluator, station: int, is_estimate: bool) -> None:
    """Update the scratch copy after one station's setting in it has changed."""
    old, new, (start, column, gain) = (
        evaluator.accepted,
        evaluator.scratch,
        evaluator.by_station.gain,
    )
    update_power(evaluator, new, station)
    size, size_before = change_size(evaluator, new, station), change_size(evaluator, old, station)
    new.totals[CHANGES] += int(size > 0) - int(size_before > 0)
    new.totals[SIZE] += size - size_before
    new.totals[SWITCHED_OFF] += new.setting[station, OFF] - old.setting[station, OFF]
    sent, biased_power = new.sent[station], new.biased_power[station]
    channel = new.setting[station, CHANNEL]
    sent_before, channel_before = old.sent[station], old.setting[station, CHANNEL]
    linear_below = EVALUATION.linear_below * (is_estimate and not evaluator.fits_worst)
    linear = 0.0
    for link in range(start[station], start[station + 1]):
        point = as_index(column[link])
        serving = old.serving[point]
        if serving == station or gain[link] * biased_power * TIE > old.biased_signal[point]:
            serve(evaluator, point)
        elif serving == len(old.sent):
            continue
        else:
            own = old.setting[serving, CHANNEL]
            extra = sent * evaluator.overlap[channel, own]
            extra = gain[link] * (extra - sent_before * evaluator.overlap[channel_before, own])
            if abs(extra) <= linear_below * old.disturbance[point]:
                linear += extra * old.slope[point]
                continue
            new.disturbance[point] += extra
            if new.disturbance[point] < CANCELLED * old.disturbance[point]:
                serve(evaluator, point)
        add_to_totals(evaluator, point)
    new.totals[UTILITY] += linear
    evaluator.counters[WORK] += EVALUATION.work_each_point + start[station + 1] - start[station]
    finish_totals(evaluator, is_estimate)


@step
def keep_or_undo(evaluator: Evaluator, station: int, keep: bool) -> None:
    """Make the two copies equal again: this keeps the change, or undoes it."""
    source, target = (
        (evaluator.scratch, evaluator.accepted) if keep else (evaluator.accepted, evaluator.scratch)
    )
    for column in range(OFF + 1):
        target.setting[station, column] = source.setting[station, column]
    target.sent[station] = source.sent[station]
    target.biased_power[station] = source.biased_power[station]
    for index in range(evaluator.counters[CHANGED_POINTS]):
        point = evaluator.changed_points[index]
        target.serving[point], target.signal[point] = source.serving[point], source.signal[point]
        target.biased_signal[point] = source.biased_signal[point]
        target.disturbance[point] = source.disturbance[point]
        target.value[point], target.slope[point] = source.value[point], source.slope[point]
    for index in range(evaluator.counters[TOUCHED]):
        other = evaluator.touched[index]
        target.load[other], target.worst[other] = source.load[other], source.worst[other]
        target.weakest[other] = source.weakest[other]
        evaluator.is_touched[other] = False
    for index in range(len(source.totals)):
        target.totals[index] = source.totals[index]
    evaluator.counters[CHANGED_POINTS] = evaluator.counters[TOUCHED] = 0
