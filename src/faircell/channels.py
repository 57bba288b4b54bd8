"""Wi-Fi's channels, and how much of one falls into another."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from faircell.validation import Floats, Integers

BAND_GHZ = {"2.4GHz": 2.4, "5GHz": 5.0, "6GHz": 6.0}
SEVERAL_BANDS = "several"
WIDTHS_MHZ: tuple[int, ...] = (20, 40, 80, 160)
# The channels of 20 MHz in each band, and the same in words.
CHANNELS = {
    2.4: ([*range(1, 15)], "1 to 14"),
    5.0: (
        [*range(32, 65, 4), *range(100, 145, 4), *range(149, 178, 4)],
        "32, 36, ... 64; 100, 104, ... 144; and 149, 153, ... 177",
    ),
    6.0: ([2, *range(1, 234, 4)], "2, and 1, 5, ... 233"),
}
DFS = range(52, 145, 4)  # the channels of 5 GHz that must yield to radar


def distinct(
    band_ghz: ArrayLike, channel: ArrayLike, width_mhz: ArrayLike
) -> tuple[Floats, Integers]:
    """A table with a row for each distinct band, channel and width, and each entry's row."""
    entries = np.column_stack(np.broadcast_arrays(band_ghz, channel, width_mhz))
    return np.unique(entries.astype(float), axis=0, return_inverse=True)


def _lowest(table: Floats) -> Floats:
    """The number of the lowest 20 MHz that each row occupies. Numbers are 5 MHz apart."""
    band_ghz, channel, span = table[:, 0], table[:, 1], table[:, 2] / 5
    first = np.where(band_ghz == 5, np.where(channel >= 149, 149, 36), 1)
    aligned = channel - (channel - first) % span
    aligned[(band_ghz == 6) & (channel == 2)] = -3  # which lies below channel 1
    # At 2.4 GHz, 14 lies 12 MHz above 13, and a bonded channel reaches towards the middle.
    return np.where(
        band_ghz == 2.4, channel + 1.4 * (channel == 14) - (span - 4) * (channel > 7), aligned
    )


def block(band_ghz: float, channel: int, width_mhz: int) -> list[int]:
    """The channels of 20 MHz that one of this width occupies."""
    lowest = int(_lowest(np.array([[band_ghz, channel, width_mhz]]))[0])
    return [channel] if width_mhz == WIDTHS_MHZ[0] else [*range(lowest, lowest + width_mhz // 5, 4)]


def overlap(table: Floats) -> Floats:
    """The share of the power sent on each row's channel that falls into each other's.

    Channels with a band of 0 are plain labels.
    """
    if not table[:, 0].any():
        return (table[:, 1:2] == table[:, 1]).astype(float)
    low, span = _lowest(table), table[:, 2] / 5
    shared = np.minimum.outer(low + span, low + span) - np.maximum.outer(low, low)
    return np.maximum(shared, 0) / span[:, None] * (table[:, :1] == table[:, 0])
