"""What each point receives in the busy hour, when every station that is on is on air.

level[n, k]  = power[n] * gain[n, k]
serving[k]   = the first usable n with the highest level[n, k] * 10 ** (offset_db[n] / 10)

"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from faircell.core.rows import Rows
from faircell.runtime.jit.compiler import Indices, Mask, Matrix, Vector, as_index, kernel

TIE = 1 + 2.5e-10  # levels within this ratio, 1e-9 dB, are equal, as sums of whole dB should be


class Links(NamedTuple):
    """The links of each station, or of each point."""

    gain: Rows
    usable: Mask  # whether the link may serve


class Air(NamedTuple):
    """What each station sends."""

    power: Vector  # 0 if it is off
    activity: Vector
    pull: Vector  # its power with its offset; 0 if it may serve nobody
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


def receive(links: Links, air: Air, noise: Vector, heard_from: Vector) -> Reception:
    """Serve every point. A station counts among its contenders from the level `heard_from`."""
    # Made here, since Numba crashes if Ctrl-C arrives while a kernel hands back a named tuple.
    whole = ("serving", "interferer", "contenders")
    arrays: Any = (
        np.zeros(len(noise), np.int64 if n in whole else float) for n in Reception._fields
    )
    got = Reception(*arrays)
    _receive(links, air, noise, heard_from, got)
    return got


@kernel
def _receive(links: Links, air: Air, noise: Vector, heard_from: Vector, got: Reception) -> None:
    serving, signal, disturbance, interferer, interference, contenders = got
    score, (start, column, gain) = np.zeros(len(noise)), links.gain
    for station in range(len(start) - 1):
        for link in range(start[station], start[station + 1]):
            if links.usable[link] and air.pull[station] > 0:
                point, level = as_index(column[link]), gain[link] * air.power[station]
                if gain[link] * air.pull[station] > score[point] * TIE:
                    serving[point], signal[point] = station, level
                    score[point] = gain[link] * air.pull[station]
    for station in range(len(start) - 1):
        for link in range(start[station], start[station + 1]):
            point, level = as_index(column[link]), gain[link] * air.power[station]
            overlap = air.overlap[air.channel[station], air.channel[serving[point]]]
            if overlap > 0 and signal[point] > 0 and serving[point] != station:
                part = level * overlap * air.activity[station]
                disturbance[point] += part
                contenders[point] += level * overlap * TIE >= heard_from[point]
                if part > interference[point]:
                    interferer[point], interference[point] = station, part
    for point in range(len(noise)):
        disturbance[point] += noise[point]
