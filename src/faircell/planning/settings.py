"""What equipment accepts for each station, and what may be asked of it."""

from __future__ import annotations

import difflib
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from faircell.channels import CHANNELS
from faircell.errors import name_some
from faircell.network import Network, station_bands, station_widths
from faircell.validation import Floats, Integers

POWER_RANGE_DB = (-40.0, 15.0)  # beyond this, a change of power is likelier a power in dBm
MOST_OFFSET_DB = 30.0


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


def channel_fault(network: Network, channel: float, stations: Any = slice(None)) -> str | None:
    """Why none of these stations can take a channel, if none can."""
    if network.station_channel is None:
        return (
            "the network does not say which channel each station is on today. Read it from a "
            "file with channels and without --carrier, or give it station_channel"
        )
    if not (abs(channel) < 2**53 and float(channel).is_integer()):
        return f"{channel:g} is no channel. A channel is a whole number"
    bands = [] if network.band is None else np.unique(station_bands(network)[stations]).tolist()
    if not bands or any(channel in CHANNELS[band][0] for band in bands):
        return None
    listed = ". ".join(f"{band:g} GHz has {CHANNELS[band][1]}" for band in bands)
    return f"{channel:g} is no channel of the band. {listed}"


def unknown_station(name: str, names: list[str]) -> str:
    """That no station has this name, and the nearest that one has."""
    nearest = difflib.get_close_matches(name, names, n=1)
    hint = f'The nearest is "{nearest[0]}"' if nearest else f"It has {name_some(names)}"
    return f'the network has no station "{name}". {hint}'
