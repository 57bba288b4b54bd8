"""What each point receives in the busy hour, when every station that is on is on air.

    level[n, k]    = power[n] * gain[n, k]
    serving[k]     = the first usable n with the highest level[n, k] * 10 ** (offset_db[n] / 10)
    disturbance[k] = noise[k] + the sum over the other n of level[n, k] * overlap * activity[n]

The overlap is that of station n's channel with the serving station's.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from faircell.core.rows import Rows
from faircell.runtime.jit.compiler import Indices, Mask, Matrix, Vector, as_index, kernel

TIE = 1 + 2.5e-10  # levels within this ratio, 1e-9 dB, are equal, so that rounding breaks no tie


class LinkGains(NamedTuple):
    """The links of each station, or of each point."""

    gain: Rows
    usable: Mask  # whether the link may serve


class Transmitters(NamedTuple):
    """What each station sends."""

    power: Vector  # 0 if it is off
    activity: Vector
    biased_power: Vector  # its power times its offset; 0 if it may serve nobody
    channel: Indices  # into `overlap`
    overlap: Matrix


class Reception(NamedTuple):
    """What each point receives. A point that nobody serves has zeros, and only its noise."""

    serving: Indices
    signal: Vector
    disturbance: Vector
    interferer: Indices  # the largest part of the disturbance, noise aside
    interference: Vector  # that part
    contenders: Indices  # the other stations that are heard on the channel
    second_signal: Vector  # the level of the strongest other station that could serve it


def receive(links: LinkGains, senders: Transmitters, noise: Vector) -> Reception:
    """Serve every point. A station counts among its contenders if it is louder than the noise."""
    # Python makes the arrays: Numba crashes if Ctrl-C comes while a kernel returns a named tuple.
    whole = ("serving", "interferer", "contenders")
    arrays: Any = (
        np.zeros(len(noise), np.int64 if n in whole else float) for n in Reception._fields
    )
    got = Reception(*arrays)
    _receive(links, senders, noise, got)
    return got


@kernel
def _receive(links: LinkGains, senders: Transmitters, noise: Vector, got: Reception) -> None:
    serving, signal, disturbance, interferer, interference, contenders, second_signal = got
    best, (start, column, gain) = np.zeros(len(noise)), links.gain
    for station in range(len(start) - 1):
        for link in range(start[station], start[station + 1]):
            if links.usable[link] and senders.biased_power[station] > 0:
                point, level = as_index(column[link]), gain[link] * senders.power[station]
                if gain[link] * senders.biased_power[station] > best[point] * TIE:
                    serving[point], signal[point] = station, level
                    best[point] = gain[link] * senders.biased_power[station]
    for station in range(len(start) - 1):
        for link in range(start[station], start[station + 1]):
            point, level = as_index(column[link]), gain[link] * senders.power[station]
            overlap = senders.overlap[senders.channel[station], senders.channel[serving[point]]]
            if (
                links.usable[link]
                and senders.biased_power[station] > 0
                and serving[point] != station
            ):
                second_signal[point] = max(second_signal[point], level)
            if overlap > 0 and signal[point] > 0 and serving[point] != station:
                part = level * overlap * senders.activity[station]
                disturbance[point] += part
                contenders[point] += level * overlap * TIE >= noise[point]
                if part > interference[point]:
                    interferer[point], interference[point] = station, part
    for point in range(len(noise)):
        disturbance[point] += noise[point]
