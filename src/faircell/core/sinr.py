"""The SINR by its definition, from which every answer is scored. Only the checkers have another.

    SINR[k] = power[k] signal[a(k), k] / (noise[k] + sum over i of power[i] gain[a(i), k])

The sum leaves out i = k, unless the network has a `signal_gain`. A user's own power is never
subtracted from a total that it dominates, since that cancels at high SINR.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from faircell.core.gains import LinkGains, add_other_stations, fill_own_links, uplink_needs
from faircell.core.rows import NO_COLUMNS, Rows, rows_of
from faircell.network import Network
from faircell.runtime.jit.compiler import Indices, Matrix, Vector, kernel, step
from faircell.validation import Floats, Integers, is_sparse, plain


@step
def _add_interference(
    links: LinkGains,
    association: Indices,
    power: Vector,
    own_gain: Vector,
    scratch: Matrix,
    heard: Vector,
) -> None:
    sent, largest, others = scratch[0], scratch[1], scratch[2]  # by station
    for station in range(len(sent)):
        sent[station] = largest[station] = others[station] = 0.0
    for user in range(len(power)):
        station, own = association[user], power[user]
        others[station] += own if own < largest[station] else largest[station]
        largest[station] = own if own > largest[station] else largest[station]
        sent[station] += own
    add_other_stations(links, association, sent, heard)
    for user in range(len(power)):
        station, own = association[user], 0.0 if links.own_interferes else power[user]
        heard[user] += own_gain[user] * (others[station] + (largest[station] - own))


@kernel
def downlink_sinr(links: LinkGains, association: Indices, share: Vector) -> Vector:
    """In the normal form, from each user's share of its station's budget."""
    rows, scratch = np.empty((3, len(share))), np.empty((3, len(links.gain.start) - 1))
    fill_sinr(links, association, share, rows, scratch)
    return rows[0]


@step
def fill_sinr(
    links: LinkGains, association: Indices, share: Vector, rows: Matrix, scratch: Matrix
) -> None:
    """Fill the first of three `rows` by user. `scratch` has three by station."""
    sinr, gain, signal = rows[0], rows[1], rows[2]
    fill_own_links(links, association, gain, signal)
    for user in range(len(share)):
        sinr[user] = 1.0
    _add_interference(links, association, share, gain, scratch, sinr)
    for user in range(len(share)):
        sinr[user] = share[user] * signal[user] / sinr[user]


@kernel
def _add_to_stack(
    gains: Rows,
    own_interferes: bool,
    association: Indices,
    power: Matrix,
    own_gain: Matrix,
    heard: Matrix,
) -> None:
    """`gains.value` and `association` have a row for each case, or one for all."""
    scratch = np.empty((3, len(gains.start) - 1))
    for case in range(len(heard)):
        gain = gains.value[min(case, len(gains.value) - 1)]
        links = LinkGains(Rows(gains.start, gains.column, gain), gain, own_interferes)
        stations = association[min(case, len(association) - 1)]
        _add_interference(links, stations, power[case], own_gain[case], scratch, heard[case])


def stacked_sinr(
    gain: Any,
    signal: Floats | None,
    noise: Floats,
    association: Integers,
    power: Floats,
    own_gain: Floats,
) -> tuple[Floats, Floats]:
    """The SINRs `[case, user]`, and their denominators, in the caller's own units.

    `gain` is `[case, station, user]`, or one sparse matrix. `own_gain` and `signal` are each user's
    `gain` and `signal_gain` at its own station.
    """
    if is_sparse(gain):
        start, column, values = rows_of(gain)
        values = values[None]
    else:
        start, column = gain.shape[2] * np.arange(gain.shape[1] + 1), NO_COLUMNS
        values = (gain if gain.strides[0] else gain[:1]).reshape(-1, start[-1])
    heard = np.array(noise, float, order="C")
    rows, inputs = Rows(start, column, plain(values)), (plain(power), plain(own_gain))
    _add_to_stack(rows, signal is not None, plain(association, np.int64), *inputs, heard)
    return power * (own_gain if signal is None else signal) / heard, heard


def network_sinr(network: Network, association: Integers, power: Floats) -> Floats:
    """From the network's own gains, which need not serve every user."""
    gain, own = network.gain, (association, np.arange(len(power)))
    signal = None if network.signal_gain is None else network.signal_gain[own][None]
    stack = gain if is_sparse(gain) else gain[None]
    one = network.noise[None], association[None], power[None], gain[own][None]
    return stacked_sinr(stack, signal, *one)[0][0]


def beam_gains(channel: Any, association: Integers, beam: Any) -> Floats:
    """The power `[..., beam, user]` that arrives, through `[..., station, user, antenna]`."""
    arrives = np.zeros((*beam.shape[:-1], beam.shape[-2]), complex)
    for station in range(channel.shape[-3]):
        sent = beam * (association == station)[..., None]
        arrives += sent @ channel[..., station, :, :].swapaxes(-1, -2)
    return arrives.real**2 + arrives.imag**2


def beam_sinr(channel: Any, noise: Any, association: Integers, beam: Any) -> Floats:
    """With antennas, for one allocation or a stack of them."""
    gains = beam_gains(channel, association, beam)
    others = gains * ~np.eye(gains.shape[-1], dtype=bool)
    return gains.diagonal(axis1=-2, axis2=-1) / (noise + others.sum(axis=-2))


def uplink_sinr(links: LinkGains, association: Integers, power: Floats) -> Floats:
    """At each user's own station, where the noise is 1."""
    rows, users = links.gain, len(power)
    station = np.repeat(np.arange(len(rows.start) - 1), np.diff(rows.start))
    user = rows.column if len(rows.column) else np.arange(len(station)) % users
    only_own = links._replace(signal=links.signal * (association[user] == station))
    need = np.empty(users)
    uplink_needs(only_own, np.ones(len(rows.start) - 1), power, np.empty(users, np.int64), need)
    return power / need
