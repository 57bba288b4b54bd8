"""Passes over the gain matrix, dense or sparse.

`gain[station, user]` is in the normal form: what the user hears, in units of its noise, while the
station sends its whole budget. A dense row is a contiguous loop, which vectorises.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from faircell.core.rows import Rows
from faircell.runtime.jit.compiler import Indices, Mask, Matrix, Vector, kernel, step, vector_step


class LinkGains(NamedTuple):
    """The matrices `[station, user]`."""

    gain: Rows  # with no columns if the rows are dense
    signal: Vector  # the wanted signal's gain; 0 where the link may not serve
    own_interferes: bool  # whether a user's own power counts in its interference


@vector_step
def dot(left: Vector, right: Vector) -> float:
    """The inner product."""
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total


@vector_step
def add_scaled(target: Vector, factor: float, source: Vector) -> None:
    """Add `factor * source` to `target`, in the precision of `target`."""
    rounded = target.dtype.type(factor)
    for index in range(len(target)):
        target[index] += rounded * source[index]


@step
def _larger(one: float, other: float) -> float:
    return one if one > other else other  # unlike max, this is one vector instruction


@step
def user_of(links: LinkGains, station: int, entry: int) -> Any:
    """Unsigned, so that indexing with it needs no test for a negative index."""
    if len(links.gain.column):
        return np.uint64(links.gain.column[np.uint64(entry)])
    return np.uint64(entry - links.gain.start[station])


@step
def _four_rows(values: Vector, first: int, length: int) -> tuple[Vector, Vector, Vector, Vector]:
    rest = values[first * length :]
    return rest, rest[length:], rest[2 * length :], rest[3 * length :]


@vector_step
def add_other_stations(links: LinkGains, association: Indices, sent: Vector, heard: Vector) -> None:
    """Add to heard[user] all that comes from stations other than its own."""
    blocked = 0 if len(links.gain.column) else len(sent) - len(sent) % 4
    for first in range(0, blocked, 4):  # rows are short, so four of them share a loop
        a, b, c, d = _four_rows(links.gain.value, first, len(heard))
        sent_a = sent[first]
        sent_b = sent[first + 1]
        sent_c = sent[first + 2]
        sent_d = sent[first + 3]
        for user in range(len(heard)):
            own = association[user] - first
            heard[user] += (
                a[user] * (sent_a if own != 0 else 0.0)
                + b[user] * (sent_b if own != 1 else 0.0)
                + c[user] * (sent_c if own != 2 else 0.0)
                + d[user] * (sent_d if own != 3 else 0.0)
            )
    for station in range(blocked, len(sent)):
        for entry in range(links.gain.start[station], links.gain.start[station + 1]):
            user = user_of(links, station, entry)
            if association[user] != station:
                heard[user] += links.gain.value[np.uint64(entry)] * sent[station]


@vector_step
def best_uplink_ratio(
    links: LinkGains, noise: Vector, power: Vector, scale: Vector, ratio: Vector
) -> None:
    """Fill ratio[user] with its largest signal gain over all that a station hears."""
    blocked = 0 if len(links.gain.column) else len(noise) - len(noise) % 4
    for first in range(0, blocked, 4):
        a, b, c, d = _four_rows(links.gain.value, first, len(ratio))
        at_a = at_b = at_c = at_d = 0.0
        for user in range(len(ratio)):
            at_a, at_b = at_a + a[user] * power[user], at_b + b[user] * power[user]
            at_c, at_d = at_c + c[user] * power[user], at_d + d[user] * power[user]
        scale[first], scale[first + 1], scale[first + 2], scale[first + 3] = at_a, at_b, at_c, at_d
    for station in range(blocked):
        scale[station] = 1.0 / (noise[station] + scale[station])
    for user in range(len(ratio)):
        ratio[user] = 0.0
    for first in range(0, blocked, 4):
        a, b, c, d = _four_rows(links.signal, first, len(ratio))
        at_a, at_b, at_c, at_d = scale[first], scale[first + 1], scale[first + 2], scale[first + 3]
        for user in range(len(ratio)):
            left = _larger(a[user] * at_a, b[user] * at_b)
            right = _larger(c[user] * at_c, d[user] * at_d)
            ratio[user] = _larger(_larger(left, right), ratio[user])
    for station in range(blocked, len(noise)):
        heard = noise[station]
        entries = range(links.gain.start[station], links.gain.start[station + 1])
        for entry in entries:
            heard += links.gain.value[np.uint64(entry)] * power[user_of(links, station, entry)]
        inverse = 1.0 / heard
        for entry in entries:
            user = user_of(links, station, entry)
            ratio[user] = _larger(links.signal[np.uint64(entry)] * inverse, ratio[user])


@vector_step
def _offer_station(
    gain: Vector,
    signal: Vector,
    power: Vector,
    noise: float,
    own: float,
    station: int,
    association: Indices,
    need: Vector,
) -> None:
    """Move here each user who needs less here. `own` is 0 if its own power interferes."""
    total, without_loudest = noise + dot(gain, power), noise
    for user in range(len(gain)):
        received = gain[user] * power[user]
        without_loudest += received if received <= 0.75 * total else 0.0
    for user in range(len(gain)):
        received = own * gain[user] * power[user]
        needed = (total - received if received <= 0.75 * total else without_loudest) / signal[user]
        association[user] = station if needed < need[user] else association[user]
        need[user] = needed if needed < need[user] else need[user]


@kernel
def uplink_needs(
    links: LinkGains, noise: Vector, power: Vector, association: Indices, need: Vector
) -> None:
    """Fill each user's best station, and the power it needs there for an SINR of 1.

    Ties go to the lowest station. A user who dominates a station's total is never subtracted from
    it, since that cancels at high SINR.
    """
    own, count = 0.0 if links.own_interferes else 1.0, len(need)
    row_power, row_need, row_station = np.empty(count), np.empty(count), np.empty(count, np.int64)
    for user in range(count):
        need[user], association[user] = np.inf, 0
    for station in range(len(noise)):
        first, last = links.gain.start[station], links.gain.start[station + 1]
        gain = links.gain.value[first:last]
        signal = links.signal[first:last]
        users = links.gain.column[first:last]
        if len(links.gain.column) == 0:
            _offer_station(gain, signal, power, noise[station], own, station, association, need)
            continue
        for entry in range(len(users)):
            row_power[entry], row_need[entry] = power[users[entry]], np.inf
        _offer_station(gain, signal, row_power, noise[station], own, station, row_station, row_need)
        for entry in range(len(users)):
            if row_need[entry] < need[users[entry]]:
                need[users[entry]], association[users[entry]] = row_need[entry], station


@kernel
def scale_dense(
    matrix: Matrix, row_scale: Vector, column_scale: Vector
) -> tuple[Matrix, Vector, Mask]:
    """The scaled matrix, the largest entry of each column, and which rows are not all 0."""
    scaled, largest = np.empty(matrix.shape), np.empty(len(column_scale))
    used = np.empty(len(row_scale), np.bool_)
    for column in range(len(largest)):
        largest[column] = 0.0
    for row in range(len(used)):
        source, target, factor, count = matrix[row], scaled[row], row_scale[row], 0
        for column in range(len(largest)):
            entry = target[column] = source[column] * (factor * column_scale[column]) + 0.0  # no -0
            largest[column] = _larger(largest[column], entry)
            count += entry > 0.0
        used[row] = count > 0
    return scaled, largest, used


@kernel
def rank_links(links: LinkGains, bias: Vector, station: Indices, appeal: Matrix) -> None:
    """Fill `[user, rank]` with the largest signal times bias, and its station; the first of equals.

    `appeal` must start at 0, and stays so where a user has fewer links.
    """
    last = appeal.shape[1] - 1
    least = appeal[:, last].copy()
    for row in range(len(bias)):
        for entry in range(links.gain.start[row], links.gain.start[row + 1]):
            user, value = user_of(links, row, entry), links.signal[np.uint64(entry)] * bias[row]
            if value > least[user]:
                rank = last
                while rank and appeal[user, rank - 1] < value:
                    appeal[user, rank] = appeal[user, rank - 1]
                    station[user, rank] = station[user, rank - 1]
                    rank -= 1
                appeal[user, rank], station[user, rank] = value, row
                least[user] = appeal[user, last]


@kernel
def own_links(links: LinkGains, association: Indices) -> tuple[Vector, Vector]:
    """The gain and the signal gain between each user and its own station."""
    gain, signal = np.empty(len(association)), np.empty(len(association))
    fill_own_links(links, association, gain, signal)
    return gain, signal


@step
def fill_own_links(links: LinkGains, association: Indices, gain: Vector, signal: Vector) -> None:
    """As `own_links`."""
    if len(links.gain.column) == 0:
        for user in range(len(association)):
            entry = links.gain.start[association[user]] + user
            gain[user], signal[user] = links.gain.value[entry], links.signal[entry]
        return
    for user in range(len(association)):
        gain[user] = signal[user] = 0.0
    for station in range(len(links.gain.start) - 1):
        for entry in range(links.gain.start[station], links.gain.start[station + 1]):
            if association[links.gain.column[entry]] == station:
                gain[links.gain.column[entry]] = links.gain.value[entry]
                signal[links.gain.column[entry]] = links.signal[entry]
