"""Evaluate a change of one station's settings, from only the points that hear that station.

With weights that sum to 1, value[k] = log(efficiency[k]), and part[n] = log(airtime[n] / load[n]):

    log(geometric-mean rate) = sum of weight[k] * value[k] + sum of load[n] * part[n]
    log(worst rate)          = min over stations of (the least value of its points) + part[n]

The airtime is 1 except in Wi-Fi, where `wifi/counting` gives it.

Points that nobody serves belong to one more station, whose load counts as 1. A change is made in
a scratch copy of the state by `try_setting`, and ended by `keep_or_undo`. An estimate is a faster,
approximate evaluation. It ranks moves, and is always undone.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from faircell.planning.parameters import EVALUATION
from faircell.planning.reception import TIE, LinkGains
from faircell.planning.wifi.counting import Neighbours, chance, hidden
from faircell.runtime.jit.compiler import Indices, Mask, Matrix, Vector, as_index, step

CHANNEL, POWER, OFFSET, OFF = range(4)  # the columns of a setting; each holds an index
TOTALS = range(9)
UTILITY, SMOOTH_UTILITY = 0, 1  # The second has a soft minimum in place of the worst rate.
COVERAGE, SECONDARY = 2, 3  # the weight of the points that one station covers, and that two do
CHANGES, SIZE, SWITCHED_OFF = 4, 5, 6  # the stations that differ from today; their `change_size`
STRAYS = 7  # the stations on a channel that they must leave
OVERLAPS = 8  # the neighbours whose channels overlap in part, and did not today
CHANGED_POINTS, TOUCHED, WORK = range(3)  # the counters

CANCELLED = 1e-3  # a disturbance that falls below this share has lost digits, and is summed afresh


class PlanState(NamedTuple):
    """The settings, and all that follows from them."""

    setting: Indices  # [station, column]
    power: Vector  # [station] while it sends
    biased_power: Vector  # [station] that times the offset; 0 if it may serve nobody
    crowd: Vector  # [station + 1] 1 / its airtime
    sent: Vector  # [station] the mean power
    load: Vector  # [station + 1]
    worst: Vector  # [station + 1] the log of its worst rate
    weakest: Vector  # [station + 1] the least value of its points
    serving: Indices  # [point]
    signal: Vector  # [point]
    biased_signal: Vector  # [point] the signal times the offset
    covering: Indices  # [point] how many stations cover it
    disturbance: Vector  # [point]
    value: Vector  # [point]
    slope: Vector  # [point] the derivative of weight * value by disturbance
    totals: Vector


class Link(NamedTuple):
    """efficiency = scale * min(slope * log2(1 + SINR), cap), fading out below `least_sinr`."""

    slope: float
    cap: float
    least_sinr: float
    least_signal: float
    least_efficiency: float  # which is added, so that no logarithm is infinite
    scale: Vector  # [channel]
    noise_factor: Vector  # [channel]


class Evaluator(NamedTuple):
    """The network, the accepted state, and the scratch copy."""

    by_station: LinkGains
    by_point: LinkGains
    noise: Vector  # [point]
    covered_from: Vector  # [point] the level from which it is covered
    weight: Vector  # [point]
    budget: Vector  # [station] today's power
    activity: Vector  # [station]
    ours: Mask
    today: Indices  # [station, column]
    overlap: Matrix  # [the sender's channel, the receiver's]
    is_partial: Mask  # [channel, channel] whether they overlap only in part, at 2.4 GHz
    is_stray: Mask  # [station, channel]
    power_steps: Vector  # the ratio that each index of power stands for
    power_steps_db: Vector
    offset_steps: Vector
    link: Link
    neighbours: Neighbours
    own_load: float  # that a user adds to its station's, when there is a stated number of them
    least_load: float
    unserved_value: float  # the value of a point without a station
    fits_worst: bool  # whether the utility is max-min
    accepted: PlanState
    scratch: PlanState
    changed_points: Indices
    is_changed: Mask  # [point]
    touched: Indices  # the stations whose points or airtime differ between the two copies
    is_touched: Mask
    hidden: Matrix  # [station + 1, 2] from the station that changes: before, and after
    counters: Indices


@step
def update_power(evaluator: Evaluator, state: PlanState, station: int) -> None:
    """Work out what a station sends from its setting."""
    power = evaluator.budget[station] * evaluator.power_steps[state.setting[station, POWER]]
    state.power[station] = power = 0.0 if state.setting[station, OFF] else power
    state.sent[station] = power * evaluator.activity[station] / state.crowd[station]
    offset = evaluator.offset_steps[state.setting[station, OFFSET]]
    state.biased_power[station] = power * offset if evaluator.ours[station] else 0.0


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
    new.covering[point] = 0
    for link in range(start[point], start[point + 1]):
        station = as_index(column[link])
        if new.biased_power[station] > 0 and evaluator.by_point.usable[link]:
            level = gain[link] * new.power[station]
            new.covering[point] += level * TIE >= evaluator.covered_from[point]
            if gain[link] * new.biased_power[station] > biased_signal * TIE:
                serving, signal = station, level
                biased_signal = gain[link] * new.biased_power[station]
    if biased_signal > 0:
        own = new.setting[serving, CHANNEL]
        disturbance *= evaluator.link.noise_factor[own]
        for link in range(start[point], start[point + 1]):
            station = as_index(column[link])
            overlap = evaluator.overlap[new.setting[station, CHANNEL], own]
            if overlap > 0 and station != serving:
                level = gain[link] * new.sent[station] * overlap
                disturbance += level * hidden(evaluator, serving, station)
    new.serving[point], new.signal[point] = serving, signal
    new.biased_signal[point], new.disturbance[point] = biased_signal, disturbance
    evaluator.counters[WORK] += start[point + 1] - start[point]


@step
def _update_value(evaluator: Evaluator, point: int) -> None:
    """Set a point's value and slope from what it receives, in the scratch copy."""
    new, link = evaluator.scratch, evaluator.link
    sinr = new.signal[point] / new.disturbance[point]
    bits, new.slope[point] = link.slope * math.log1p(sinr) / math.log(2.0), 0.0
    if bits == 0:
        new.value[point] = evaluator.unserved_value
        return
    scale = link.scale[new.setting[new.serving[point], CHANNEL]]
    fade = (new.signal[point] * TIE >= link.least_signal) / (1 + (link.least_sinr / sinr) ** 4)
    efficiency = scale * min(bits, link.cap) * fade
    new.value[point] = math.log(efficiency + link.least_efficiency)
    # The derivative of log(efficiency) by log(sinr).
    rise = (bits < link.cap) * link.slope * sinr / (1 + sinr) / math.log(2.0) / bits + 4 * (
        1 - fade
    )
    rise *= efficiency / (efficiency + link.least_efficiency)
    new.slope[point] = -evaluator.weight[point] * rise / new.disturbance[point]


@step
def _touch(evaluator: Evaluator, station: int) -> None:
    """Note that a station's points differ between the two copies."""
    if not evaluator.is_touched[station]:
        evaluator.is_touched[station] = True
        evaluator.touched[evaluator.counters[TOUCHED]] = station
        evaluator.counters[TOUCHED] += 1


@step
def note_change(evaluator: Evaluator, point: int) -> None:
    """Note that a point differs between the two copies."""
    if not evaluator.is_changed[point]:
        evaluator.is_changed[point] = True
        evaluator.changed_points[evaluator.counters[CHANGED_POINTS]] = point
        evaluator.counters[CHANGED_POINTS] += 1


@step
def _add_to_totals(evaluator: Evaluator, point: int) -> None:
    """Carry a point's change into the loads and the totals."""
    old, new, weight = evaluator.accepted, evaluator.scratch, evaluator.weight[point]
    if new.disturbance[point] < CANCELLED * old.disturbance[point]:
        serve(evaluator, point)
    _update_value(evaluator, point)
    evaluator.counters[WORK] += EVALUATION.work_each_point
    new.totals[SECONDARY] += weight * (int(new.covering[point] > 1) - int(old.covering[point] > 1))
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
def _part(evaluator: Evaluator, state: PlanState, station: int) -> float:
    """The log of the share of the time that each of a station's users gets."""
    load = evaluator.own_load + (1 - evaluator.own_load) * state.load[station]
    return -math.log(state.crowd[station] * max(load, evaluator.least_load))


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
    log_load = -_part(evaluator, new, station)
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
    """Work out the scratch copy's totals, once every changed point has been noted."""
    old, new = evaluator.accepted, evaluator.scratch
    for index in range(evaluator.counters[CHANGED_POINTS]):
        _add_to_totals(evaluator, evaluator.changed_points[index])
    for index in range(evaluator.counters[TOUCHED]):
        station = evaluator.touched[index]
        if evaluator.fits_worst:
            _find_worst(evaluator, station, is_estimate)
        elif station < len(new.sent):
            new.totals[UTILITY] += new.load[station] * _part(evaluator, new, station)
            new.totals[UTILITY] -= old.load[station] * _part(evaluator, old, station)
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
def _count_contenders(evaluator: Evaluator, station: int, is_estimate: bool) -> None:
    """Follow a station's change into its neighbours' airtimes.

    An estimate leaves out that this changes how much they disturb others in turn.
    """
    old, new, near = evaluator.accepted, evaluator.scratch, evaluator.neighbours
    for entry in range(near.start[station], near.start[station + 1]):
        other = near.other[entry]
        before, after = (
            chance(evaluator, old, station, entry),
            chance(evaluator, new, station, entry),
        )
        evaluator.hidden[other, 0], evaluator.hidden[other, 1] = 1 - before, 1 - after
        theirs, today = new.setting[other, CHANNEL], evaluator.today[other, CHANNEL]
        if (
            evaluator.ours[other]
            and not evaluator.is_partial[evaluator.today[station, CHANNEL], today]
        ):
            new.totals[OVERLAPS] += evaluator.is_partial[new.setting[station, CHANNEL], theirs]
            new.totals[OVERLAPS] -= evaluator.is_partial[old.setting[station, CHANNEL], theirs]
        if after != before:
            _touch(evaluator, station)
            _touch(evaluator, other)
            new.crowd[station] += (after - before) * evaluator.activity[other]
            new.crowd[other] += (after - before) * evaluator.activity[station]
            if not is_estimate:
                _follow_airtime(evaluator, other, station)
    evaluator.counters[WORK] += near.start[station + 1] - near.start[station]


@step
def _follow_airtime(evaluator: Evaluator, station: int, changing: int) -> None:
    """Carry a station's new airtime to the points that it disturbs, but for those of one other."""
    old, new, (start, column, gain) = (
        evaluator.accepted,
        evaluator.scratch,
        evaluator.by_station.gain,
    )
    update_power(evaluator, new, station)
    for link in range(start[station], start[station + 1]):
        point = as_index(column[link])
        serving = old.serving[point]
        if serving != station and serving != changing and serving != len(old.sent):
            overlap = evaluator.overlap[
                new.setting[station, CHANNEL], new.setting[serving, CHANNEL]
            ]
            if overlap > 0:
                extra = gain[link] * (new.sent[station] - old.sent[station]) * overlap
                new.disturbance[point] += extra * hidden(evaluator, station, serving)
                note_change(evaluator, point)
    evaluator.counters[WORK] += start[station + 1] - start[station]


@step
def is_stray(evaluator: Evaluator, setting: Indices, station: int) -> int:
    """1 if a station sends on a channel that it must leave."""
    return evaluator.is_stray[station, setting[station, CHANNEL]] * (1 - setting[station, OFF])


@step
def try_setting(evaluator: Evaluator, station: int, is_estimate: bool) -> None:
    """Update the scratch copy after one station's setting in it has changed."""
    old, new, (start, column, gain) = (
        evaluator.accepted,
        evaluator.scratch,
        evaluator.by_station.gain,
    )
    update_power(evaluator, new, station)
    _count_contenders(evaluator, station, is_estimate)
    update_power(evaluator, new, station)
    size, size_before = change_size(evaluator, new, station), change_size(evaluator, old, station)
    new.totals[CHANGES] += int(size > 0) - int(size_before > 0)
    new.totals[SIZE] += size - size_before
    new.totals[SWITCHED_OFF] += new.setting[station, OFF] - old.setting[station, OFF]
    new.totals[STRAYS] += is_stray(evaluator, new.setting, station) - is_stray(
        evaluator, old.setting, station
    )
    channel, channel_before = new.setting[station, CHANNEL], old.setting[station, CHANNEL]
    power, power_before = new.power[station] * TIE, old.power[station] * TIE
    linear_below = EVALUATION.linear_below * (is_estimate and not evaluator.fits_worst)
    linear = 0.0
    for link in range(start[station], start[station + 1]):
        point = as_index(column[link])
        serving, needed = old.serving[point], evaluator.covered_from[point]
        if (
            serving == station
            or gain[link] * new.biased_power[station] * TIE > old.biased_signal[point]
        ):
            serve(evaluator, point)
        elif serving == len(old.sent):
            continue
        else:
            own = old.setting[serving, CHANNEL]
            after = (
                new.sent[station] * evaluator.overlap[channel, own] * evaluator.hidden[serving, 1]
            )
            before = (
                old.sent[station]
                * evaluator.overlap[channel_before, own]
                * evaluator.hidden[serving, 0]
            )
            extra = gain[link] * (after - before)
            covers = int(gain[link] * power >= needed) - int(gain[link] * power_before >= needed)
            if covers == 0 and abs(extra) <= linear_below * old.disturbance[point]:
                linear += extra * old.slope[point]
                continue
            new.disturbance[point] += extra
            new.covering[point] += covers * evaluator.by_station.usable[link]
        note_change(evaluator, point)
    for entry in range(
        evaluator.neighbours.start[station], evaluator.neighbours.start[station + 1]
    ):
        other = evaluator.neighbours.other[entry]
        evaluator.hidden[other, 0] = evaluator.hidden[other, 1] = 1.0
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
    target.sent[station], target.power[station] = source.sent[station], source.power[station]
    target.biased_power[station] = source.biased_power[station]
    for index in range(evaluator.counters[CHANGED_POINTS]):
        point = evaluator.changed_points[index]
        target.serving[point], target.signal[point] = source.serving[point], source.signal[point]
        target.biased_signal[point] = source.biased_signal[point]
        target.disturbance[point] = source.disturbance[point]
        target.covering[point], evaluator.is_changed[point] = source.covering[point], False
        target.value[point], target.slope[point] = source.value[point], source.slope[point]
    for index in range(evaluator.counters[TOUCHED]):
        other = evaluator.touched[index]
        target.load[other], target.worst[other] = source.load[other], source.worst[other]
        target.weakest[other], target.crowd[other] = source.weakest[other], source.crowd[other]
        if other < len(source.sent):
            target.sent[other] = source.sent[other]
        evaluator.is_touched[other] = False
    for index in range(len(source.totals)):
        target.totals[index] = source.totals[index]
    evaluator.counters[CHANGED_POINTS] = evaluator.counters[TOUCHED] = 0
