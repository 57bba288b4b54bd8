"""Whether sheer numbers set an answer: the m users of a station cannot all pass 1 / (m - 1)."""

from __future__ import annotations

import math

import numpy as np

from faircell.network import Network, station_label
from faircell.result import Result
from faircell.units import to_db


def crowding_notes(network: Network, result: Result) -> list[str]:
    """Say so when the users of one station, who hear each other, explain most of the answer."""
    load = np.bincount(result.association[result.served], minlength=network.num_stations)
    busiest, stations = int(load.max()), int(np.count_nonzero(load))
    has_arrays = network.signal_gain is not None or network.channel is not None
    if has_arrays or busiest < 20 or load.sum() < 10 * stations:
        return []
    ceiling = 1 / (busiest - 1)
    if result.min_sinr < ceiling / 4:
        return []
    ceiling_db = math.ceil(10 * to_db(ceiling)) / 10  # rounded up, so that it stays true
    return [
        f"Sheer numbers set this answer: {load.sum()} users share {stations} "
        f"station{'s' * (stations > 1)}, and the {busiest} users of station "
        f"{station_label(network, int(load.argmax()))} could not all pass {ceiling_db:.1f} dB at "
        "any power. Survey points are seldom simultaneous users: let them take turns with "
        '"faircell share" (share_time), or solve samples of them with '
        '"faircell study FILE --active 20".'
    ]
