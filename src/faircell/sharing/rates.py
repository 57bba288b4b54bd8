"""What a pattern of power steps gives each link.

A *receiver* is a user on one channel, so that all its links hear the same interference. A link is
an entry of `Air.heard`, with the rate `log2(1 + power * signal / (noise + the others' power))`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from faircell.core.rows import Rows
from faircell.runtime.jit.compiler import Indices, Matrix, Vector, kernel

BITS_EACH_NAT = 1 / math.log(2)


class Air(NamedTuple):
    """Our stations and the receivers, in units of budgets and noise."""

    heard: Rows  # a row for each station: what each receiver hears of its full power
    signal: Vector  # the same where the station may serve that receiver, and otherwise 0
    noise: Vector  # for each receiver, with the foreign stations
    user: Indices  # of each receiver


@kernel
def link_rates(air: Air, power: Vector, station: Indices, links: Indices, rate: Vector) -> None:
    """Fill `rate` for these links of these stations, when each station sends `power`."""
    # The loudest station is kept apart, so that taking a link's own signal away cancels nothing.
    heard, loudest, rest = air.heard, np.zeros(len(air.noise)), air.noise.copy()
    for sender in range(len(power)):
        if power[sender] > 0:
            for entry in range(heard.start[sender], heard.start[sender + 1]):
                receiver, level = heard.column[entry], power[sender] * heard.value[entry]
                rest[receiver] += min(level, loudest[receiver])
                loudest[receiver] = max(level, loudest[receiver])
    for place in range(len(links)):
        receiver = heard.column[links[place]]
        own = power[station[place]] * air.signal[links[place]]
        others = rest[receiver] + (loudest[receiver] - own)
        rate[place] = math.log1p(own / others) * BITS_EACH_NAT if own > 0 else 0.0


@kernel
def best_links(heard: Rows, values: Vector, link: Indices, best: Matrix) -> None:
    """Fill `[receiver, rank]` with the links of the largest values. `best` must start at 0."""
    last = best.shape[1] - 1
    for entry in range(len(values)):
        receiver, rank = heard.column[entry], last
        if values[entry] > best[receiver, last]:
            while rank and best[receiver, rank - 1] < values[entry]:
                best[receiver, rank] = best[receiver, rank - 1]
                link[receiver, rank] = link[receiver, rank - 1]
                rank -= 1
            best[receiver, rank], link[receiver, rank] = values[entry], entry
