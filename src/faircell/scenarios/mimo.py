"""Massive MIMO as a network, after Van Chien, Björnson and Larsson (arXiv 1601.02436).

Fading is uncorrelated Rayleigh, every user has a pilot of its own, and one station serves each
user. With M antennas, K users, the large-scale gain β and the power e of its MMSE estimate:

    maximum ratio    signal gain M e          interference gain β
    zero forcing     signal gain (M - K) e    interference gain β - e

A user knows only its mean channel, so its own power counts in its interference.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from faircell import validation
from faircell.errors import InputError, unknown_choice
from faircell.network import Network, station_label
from faircell.validation import Floats, is_sparse

PRECODERS = ("maximum-ratio", "zero-forcing")


def massive_mimo(
    network: Network,
    *,
    antennas: ArrayLike,
    pilot_power: ArrayLike,
    station_noise: ArrayLike,
    pilot_length: int | None = None,
    precoding: str = "maximum-ratio",
) -> Network:
    """The same network with an antenna array at each station.

    Args:
        network: Its `gain` is the large-scale gain to one antenna. Budgets, noise, names and rules
            carry over.
        antennas: How many each station has. A scalar or a vector.
        pilot_power: The power at which each user sends its pilot. A scalar or a vector.
        station_noise: Each station's noise, in the pilot power's unit. A scalar or a vector.
        pilot_length: In symbols: at least the number of users, which is the default.
        precoding: `"maximum-ratio"` or `"zero-forcing"`. Zero forcing steers a null at every other
            user of the network, so it needs more antennas than there are users.

    Returns:
        A network with a `signal_gain`, whose SINR is the one in the ergodic rate bound.
    """
    if getattr(network, "channel", None) is not None:
        raise InputError("This network already has antennas. massive_mimo takes mean gains alone.")
    if not isinstance(network, Network):
        raise InputError(
            "massive_mimo takes a Network of the large-scale gains: "
            "pass Network(gain, budget=..., noise=...)."
        )
    if network.signal_gain is not None:
        raise InputError("This network already has a signal_gain. Pass the large-scale gains.")
    if precoding not in PRECODERS:
        raise unknown_choice("precoding", precoding, PRECODERS)
    stations = ("station", network.num_stations, network.num_users)
    users = ("user", network.num_users, network.num_stations)
    array_gain = _array_gain(network, antennas, precoding)
    noise = validation.positive_vector("station_noise", station_noise, *stations)
    energy = validation.positive_vector("pilot_power", pilot_power, *users)
    energy = energy * _pilot_length(pilot_length, network.num_users)

    gain, station, user = _links(network.gain)
    pilot_snr = energy[user] * gain / noise[station]
    signal = array_gain[station] * gain * (pilot_snr / (1 + pilot_snr))
    # β - e, without the subtraction, which cancels when the estimate is good.
    interference = gain / (1 + pilot_snr) if precoding == "zero-forcing" else gain
    return network.replace(
        gain=_like(network.gain, interference), signal_gain=_like(network.gain, signal)
    )


def _array_gain(network: Network, antennas: ArrayLike, precoding: str) -> Floats:
    counts = validation.positive_vector(
        "antennas", antennas, "station", network.num_stations, network.num_users
    )
    if (counts != np.floor(counts)).any():
        raise InputError(f"antennas must be whole numbers, not {counts[counts % 1 > 0][0]:g}.")
    if precoding == "maximum-ratio":
        return counts
    if counts.min() <= network.num_users:
        raise InputError(
            f"Zero forcing needs more antennas than the {network.num_users} users, but station "
            f"{station_label(network, int(counts.argmin()))} has {counts.min():g}. "
            'Add antennas, or use precoding="maximum-ratio".'
        )
    return counts - network.num_users


def _pilot_length(pilot_length: int | None, num_users: int) -> int:
    if pilot_length is None:
        return num_users
    if validation.whole_number("pilot_length", pilot_length, 1) < num_users:
        raise InputError(
            f"pilot_length is {pilot_length}, but orthogonal pilots for {num_users} users need at "
            f"least {num_users} symbols. Shared pilots are not modelled."
        )
    return int(pilot_length)


def _links(gain: Any) -> tuple[Floats, Any, Any]:
    """The stored gains, with station and user indices that broadcast against them."""
    if is_sparse(gain):
        return gain.data, np.repeat(np.arange(gain.shape[0]), np.diff(gain.indptr)), gain.indices
    return gain, np.arange(gain.shape[0])[:, None], np.arange(gain.shape[1])


def _like(gain: Any, values: Floats) -> Any:
    if is_sparse(gain):
        return type(gain)((values, gain.indices, gain.indptr), shape=gain.shape)
    return values
