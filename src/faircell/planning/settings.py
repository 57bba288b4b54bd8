"""What equipment accepts for each station, and what may be asked of it."""

from __future__ import annotations

import difflib
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from faircell.errors import name_some
from faircell.network import Network, station_widths
from faircell.validation import Floats, Integers

POWER_RANGE_DB = (-40.0, 15.0)  # beyond this, a change of power is likelier a power in dBm
MOST_OFFSET_DB = 30.0
# The channels of 20 MHz.
_WIFI_CHANNELS = {
    "2.4GHz": (range(1, 15), "1 to 14"),
    "5GHz": ([*range(32, 145, 4), *range(149, 178, 4)], "32, 36, ... 144 and 149, 153, ... 177"),
    "6GHz": ([2, *range(1, 234, 4)], "2, and 1, 5, ... 233"),
}


class Settings(NamedTuple):
    """Each station's settings. The two in dB are relative to the network as given."""

    channel: Integers
    power_db: Floats
    offset_db: Floats
    on: NDArray[np.bool_]
    width_mhz: Integers

    @classmethod
    def today(cls, network: Network) -> Settings:
        """The network as given. Without channels, all its stations are on channel 0."""
        count, channel = network.num_stations, network.station_channel
        channel = np.zeros(count, np.int64) if channel is None else channel.copy()
        return cls(
            channel, np.zeros(count), np.zeros(count), np.ones(count, bool), station_widths(network)
        )


def ours(network: Network) -> NDArray[np.bool_]:
    """A mask of the stations that are not foreign."""
    return np.ones(network.num_stations, bool) if network.foreign is None else ~network.foreign


def channel_fault(network: Network, channel: float) -> str | None:
    """Why no station of this network can take a channel, if none can."""
    if network.station_channel is None:
        return (
            "the network does not say which channel each station is on today. Read it from a "
            "file with channels and without --carrier, or give it station_channel"
        )
    if not (abs(channel) < 2**53 and float(channel).is_integer()):
        return f"{channel:g} is no channel. A channel is a whole number"
    if network.band is None or channel in network.station_channel:
        return None
    channels, listed = _WIFI_CHANNELS[network.band]
    if channel in channels:
        return None
    return f"{channel:g} is no channel of this network's band, {network.band}, which has {listed}"


def unknown_station(name: str, names: list[str]) -> str:
    """That no station has this name, and the nearest that one has."""
    nearest = difflib.get_close_matches(name, names, n=1)
    hint = f'The nearest is "{nearest[0]}"' if nearest else f"It has {name_some(names)}"
    return f'the network has no station "{name}". {hint}'
