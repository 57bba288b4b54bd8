"""Price a change of one station's settings, from the points that hear it.

With weights that sum to 1, and value[k] = log(min(log2(1 + SINR[k]), cap)):

    log(geometric-mean rate) = sum of weight[k] * value[k] - sum of load[n] * log(load[n])
    log(worst rate)          = min over stations of (the least value of its points) - log(load[n])

Points that nobody serves belong to one more station, whose load counts as 1. A change is made in
a scratch copy of the state, and then kept or undone.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from faircell.planning.reception import TIE, Links
from faircell.runtime.jit.compiler import Indices, Mask, Matrix, Vector, as_index, step

CHANNEL, POWER, OFFSET, OFF = range(4)  # the columns of a setting; each holds an index
UTILITY, SMOOTH_UTILITY, COVERAGE, CHANGES, SIZE, SWITCHED_OFF = TOTALS = range(6)
CHANGED_POINTS, TOUCHED, WORK = range(3)  # the counters

SLIGHT = 0.03  # an estimate takes a smaller relative change of disturbance to act linearly
CANCELLED = 1e-3  # a disturbance that falls to less than this share is summed afresh
SHARPNESS = 300.0  # of the soft minimum, which rewards relief at one of two equal bottlenecks
NEAR_WORST = 0.5  # an estimate finds the worst point only of stations this near, in log(rate)
FURTHER_COLUMN, FURTHER_STEP = 0.25, 0.001  # so that no part of a change is made for nothing
POINT_WORK = 12  # what two logarithms cost, in links visited


class State(NamedTuple):
    """The settings, and all that follows from them."""

    setting: Indices  # [station, column]
    sent: Vector  # [station] the mean power
    pull: Vector  # [station] the power with the offset; 0 if it may serve nobody
    load: Vector  # [station + 1]
    worst: Vector  # [station + 1] the log of its worst rate
    weakest: Vector  # [station + 1] the least value of its points
    serving: Indices  # [point]
    signal: Vector  # [point]
    score: Vector  # [point] the signal with the offset
    disturbance: Vector  # [point]
    value: Vector  # [point]
    slope: Vector  # [point] the derivative of weight * value by disturbance
    totals: Vector


class Trial(NamedTuple):
    """The network, the accepted state, and the scratch copy."""

    by_station: Links
    by_point: Links
    noise: Vector  # [point]
    covered_from: Vector  # [point] a level
    weight: Vector  # [point]
    budget: Vector  # [station] times its activity
    ours: Mask
    today: Indices  # [station, column]
    overlap: Matrix  # [channel, channel]
    power_steps: Vector  # ratios
    offset_steps: Vector
    cap: float
    unserved_value: float
    fits_worst: bool
    accepted: State
    scratch: State
    changed_points: Indices
    touched: Indices  # the stations whose points differ between the two copies
    is_touched: Mask
    counters: Indices


@step
def tune(trial: Trial, state: State, station: int) -> None:
    """Work out what a station sends from its setting."""
    power = trial.budget[station] * trial.power_steps[state.setting[station, POWER]]
    state.sent[station] = 0.0 if state.setting[station, OFF] else power
    offset = trial.offset_steps[state.setting[station, OFFSET]]
    state.pull[station] = state.sent[station] * offset if trial.ours[station] else 0.0


@step
def change_size(trial: Trial, state: State, station: int) -> float:
    """How far a station's setting is from today's: 0 if not at all, and about 1 in one column."""
    differences = 0
    for column in range(OFF + 1):
        differences += state.setting[station, column] != trial.today[station, column]
    steps = state.setting[station, POWER] + state.setting[station, OFFSET]
    return 1 + FURTHER_COLUMN * (differences - 1) + FURTHER_STEP * steps if differences else 0.0


@step
def serve(trial: Trial, point: int) -> None:
    """Find a point's station and disturbance afresh, in the scratch copy."""
    new, (start, column, gain) = trial.scratch, trial.by_point.gain
    serving, signal, score, disturbance = len(new.sent), 0.0, 0.0, trial.noise[point]
    for link in range(start[point], start[point + 1]):
        station = as_index(column[link])
        if gain[link] * new.pull[station] > score * TIE and trial.by_point.usable[link]:
            serving, signal = station, gain[link] * new.sent[station]
            score = gain[link] * new.pull[station]
    if score > 0:
        own = new.setting[serving, CHANNEL]
        for link in range(start[point], start[point + 1]):
            station = as_index(column[link])
            if station != serving:
                overlap = trial.overlap[own, new.setting[station, CHANNEL]]
                disturbance += gain[link] * new.sent[station] * overlap
    new.serving[point], new.signal[point], new.score[point] = serving, signal, score
    new.disturbance[point] = disturbance
    trial.counters[WORK] += start[point + 1] - start[point]


@step
def rate(trial: Trial, point: int) -> None:
    """Set a point's value and slope from what it receives, in the scratch copy."""
    new = trial.scratch
    sinr = new.signal[point] / new.disturbance[point]
    nats = math.log1p(sinr)
    new.slope[point] = 0.0
    if nats == 0:
        new.value[point] = trial.unserved_value
    elif nats >= trial.cap * math.log(2.0):
        new.value[point] = math.log(trial.cap)
    else:
        new.value[point] = math.log(nats / math.log(2.0))
        new.slope[point] = -trial.weight[point] * sinr / (1 + sinr) / nats / new.disturbance[point]


@step
def touch(trial: Trial, station: int) -> None:
    """Note that a station's points differ between the two copies."""
    if not trial.is_touched[station]:
        trial.is_touched[station] = True
        trial.touched[trial.counters[TOUCHED]] = station
        trial.counters[TOUCHED] += 1


@step
def book(trial: Trial, point: int) -> None:
    """Carry a point's change into the loads and the totals."""
    old, new, weight = trial.accepted, trial.scratch, trial.weight[point]
    rate(trial, point)
    trial.changed_points[trial.counters[CHANGED_POINTS]] = point
    trial.counters[CHANGED_POINTS] += 1
    trial.counters[WORK] += POINT_WORK
    needed = trial.covered_from[point]
    covers = int(new.signal[point] * TIE >= needed) - int(old.signal[point] * TIE >= needed)
    new.totals[COVERAGE] += weight * covers
    former, serving = old.serving[point], new.serving[point]
    if trial.fits_worst:
        new.weakest[serving] = min(new.weakest[serving], new.value[point])
    else:
        new.totals[UTILITY] += weight * (new.value[point] - old.value[point])
    if former != serving or trial.fits_worst:
        touch(trial, former)
        touch(trial, serving)
        new.load[former] -= weight
        new.load[serving] += weight


@step
def _find_worst(trial: Trial, station: int, is_estimate: bool) -> None:
    """Set the log of a station's worst rate. An estimate may leave it too low if it is high."""
    new, (start, column, _) = trial.scratch, trial.by_station.gain
    if station == len(new.sent):
        unserved = 0
        for point in range(len(new.serving) if new.load[station] > 0 else 0):
            unserved += new.serving[point] == station
        new.worst[station] = trial.unserved_value if unserved else math.inf
        return
    log_load = math.log(max(new.load[station], 1e-300))
    near = trial.accepted.totals[UTILITY] + NEAR_WORST
    if not is_estimate or new.weakest[station] - log_load < near:
        new.weakest[station] = math.inf
        for link in range(start[station], start[station + 1]):
            if new.serving[column[link]] == station:
                new.weakest[station] = min(new.weakest[station], new.value[column[link]])
        trial.counters[WORK] += start[station + 1] - start[station]
    new.worst[station] = new.weakest[station] - log_load


@step
def total_up(trial: Trial, is_estimate: bool) -> None:
    """Finish the scratch copy's utility, once its points are booked."""
    old, new = trial.accepted, trial.scratch
    for index in range(trial.counters[TOUCHED]):
        station = trial.touched[index]
        if trial.fits_worst:
            _find_worst(trial, station, is_estimate)
        elif station < len(new.sent):
            for sign, load in ((1.0, old.load[station]), (-1.0, new.load[station])):
                new.totals[UTILITY] += sign * load * math.log(load) if load > 0 else 0.0
    new.totals[SMOOTH_UTILITY] = new.totals[UTILITY]
    if trial.fits_worst:
        worst, total = math.inf, 0.0
        for each in new.worst:
            worst = min(worst, each)
        for each in new.worst:
            total += math.exp(SHARPNESS * (worst - each)) if each < worst + NEAR_WORST else 0.0
        new.totals[UTILITY] = worst
        new.totals[SMOOTH_UTILITY] = worst - math.log(total) / SHARPNESS
        trial.counters[WORK] += len(new.worst)


@step
def try_setting(trial: Trial, station: int, is_estimate: bool) -> None:
    """Follow a change to one station's setting in the scratch copy. Never keep an estimate."""
    old, new, (start, column, gain) = trial.accepted, trial.scratch, trial.by_station.gain
    tune(trial, new, station)
    size, size_before = change_size(trial, new, station), change_size(trial, old, station)
    new.totals[CHANGES] += int(size > 0) - int(size_before > 0)
    new.totals[SIZE] += size - size_before
    new.totals[SWITCHED_OFF] += new.setting[station, OFF] - old.setting[station, OFF]
    sent, channel, pull = new.sent[station], new.setting[station, CHANNEL], new.pull[station]
    sent_before, channel_before = old.sent[station], old.setting[station, CHANNEL]
    slight, linear = SLIGHT * (is_estimate and not trial.fits_worst), 0.0
    for link in range(start[station], start[station + 1]):
        point = as_index(column[link])
        serving = old.serving[point]
        if serving == station or gain[link] * pull * TIE > old.score[point]:
            serve(trial, point)
        elif serving == len(old.sent):
            continue
        else:
            own = old.setting[serving, CHANNEL]
            extra = sent * trial.overlap[channel, own]
            extra = gain[link] * (extra - sent_before * trial.overlap[channel_before, own])
            if abs(extra) <= slight * old.disturbance[point]:
                linear += extra * old.slope[point]
                continue
            new.disturbance[point] += extra
            if new.disturbance[point] < CANCELLED * old.disturbance[point]:
                serve(trial, point)
        book(trial, point)
    new.totals[UTILITY] += linear
    trial.counters[WORK] += POINT_WORK + start[station + 1] - start[station]
    total_up(trial, is_estimate)


@step
def end_trial(trial: Trial, station: int, keep: bool) -> None:
    """Make the two copies equal again: this keeps the change, or undoes it."""
    source, target = (trial.scratch, trial.accepted) if keep else (trial.accepted, trial.scratch)
    for column in range(OFF + 1):
        target.setting[station, column] = source.setting[station, column]
    target.sent[station], target.pull[station] = source.sent[station], source.pull[station]
    for index in range(trial.counters[CHANGED_POINTS]):
        point = trial.changed_points[index]
        target.serving[point], target.signal[point] = source.serving[point], source.signal[point]
        target.score[point], target.value[point] = source.score[point], source.value[point]
        target.disturbance[point] = source.disturbance[point]
        target.slope[point] = source.slope[point]
    for index in range(trial.counters[TOUCHED]):
        other = trial.touched[index]
        target.load[other], target.worst[other] = source.load[other], source.worst[other]
        target.weakest[other] = source.weakest[other]
        trial.is_touched[other] = False
    for index in range(len(source.totals)):
        target.totals[index] = source.totals[index]
    trial.counters[CHANGED_POINTS] = trial.counters[TOUCHED] = 0
