"""The normalised fixed point `power <- need(power) / norm(need(power))`, downlink and uplink.

`need[user]` is the power that gives the user an SINR equal to its weight while the others stay as
they are. For any powers of norm 1, the least and the largest `power / need` bracket the optimum.
Anderson mixing, a quasi-Newton step from the last few iterates, optionally speeds this up.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from faircell.core.gains import (
    LinkGains,
    add_other_stations,
    add_scaled,
    best_uplink_ratio,
    dot,
    fill_own_links,
    uplink_needs,
)
from faircell.runtime.jit.compiler import Indices, Matrix, Vector, as_index, lean_kernel, step

DOWNLINK = 0  # for a given association; the norm is the largest sum over one station
UPLINK_SUM = 1  # each user at its best station; the norm is the sum
UPLINK_MAX = 2  # the same; the norm is the largest power

PLAIN = 0  # the published iteration
AVERAGED = 1  # the geometric mean of successive iterates, which cures oscillation
MIXED = 2  # Anderson mixing

_DEPTH = 6
_SAFE_SINR = 1e5  # above this, taking a user's own signal from a total loses too many digits


class _Mixer(NamedTuple):
    residual_change: Matrix  # [iterate, user]; the last row holds the previous residual
    image_change: Matrix  # the same for the mapped powers
    products: Matrix  # inner products of the residual changes
    system: Matrix


class Memory(NamedTuple):
    """It carries the mixing from one call to the next."""

    by_user: Matrix  # the last few iterates, and three rows of scratch
    small: Matrix  # their products; and last, their count
    sent: Vector  # scratch, by station


def empty_memory(num_stations: int, num_users: int) -> Memory:
    """For an iteration that has not begun."""
    small = np.zeros((2 * _DEPTH + 1, _DEPTH + 1))
    return Memory(np.empty((2 * _DEPTH + 5, num_users)), small, np.empty(num_stations))


@step
def _normalise(kind: int, association: Indices, total: float, power: Vector, sent: Vector) -> None:
    """Scale the powers to norm 1; in the downlink, also fill what each station then sends."""
    norm = 0.0
    if kind == DOWNLINK:
        for station in range(len(sent)):
            sent[station] = 0.0
        for user in range(len(power)):
            sent[association[user]] += power[user]
        for station in range(len(sent)):
            norm = sent[station] if sent[station] > norm else norm
        for station in range(len(sent)):
            sent[station] /= norm
    elif kind == UPLINK_SUM:
        for user in range(len(power)):
            norm += power[user]
        norm /= total
    else:
        for user in range(len(power)):
            norm = power[user] if power[user] > norm else norm
    for user in range(len(power)):
        power[user] /= norm


@step
def _mixing_weights(mixer: _Mixer, known: int, residual: Vector) -> None:
    """Leave in the system's last column the least-squares fit of the changes to the residual."""
    system = mixer.system
    for row in range(known):
        for column in range(known):
            system[row, column] = mixer.products[row, column]
        system[row, row] = system[row, row] * (1.0 + 1e-9) + 1e-300
        system[row, _DEPTH] = dot(mixer.residual_change[row], residual)
    for pivot in range(known):
        inverse = 1.0 / system[pivot, pivot]
        for column in range(_DEPTH + 1):
            system[pivot, column] *= inverse
        for row in range(known):
            factor = system[row, pivot] if row != pivot else 0.0
            for column in range(_DEPTH + 1):
                system[row, column] -= factor * system[pivot, column]


@step
def _mix(mixer: _Mixer, count: int, image: Vector, power: Vector) -> None:
    """Replace `power` by the next iterate, given its `image` and `count` earlier iterates."""
    residual, last_image = mixer.residual_change[_DEPTH], mixer.image_change[_DEPTH]
    slot, known = (count + _DEPTH - 1) % _DEPTH, count if count < _DEPTH else _DEPTH
    residual_change, image_change = mixer.residual_change[slot], mixer.image_change[slot]
    for user in range(len(power)):
        relative = (image[user] - power[user]) / (image[user] + power[user])
        residual_change[user] = relative - residual[user]
        residual[user] = relative
    for user in range(len(power)):
        image_change[user] = image[user] - last_image[user]
        last_image[user] = power[user] = image[user]
    for other in range(known):
        product = dot(residual_change, mixer.residual_change[other])
        mixer.products[slot, other] = mixer.products[other, slot] = product
    _mixing_weights(mixer, known, residual)
    for other in range(known):
        add_scaled(power, -mixer.system[other, _DEPTH], mixer.image_change[other])
    for user in range(len(power)):  # stay positive, and near enough for the linear model to hold
        mixed = power[user] if power[user] > 0.25 * image[user] else 0.25 * image[user]
        power[user] = mixed if mixed < 8.0 * image[user] else 8.0 * image[user]


@lean_kernel
def iterate(
    links: LinkGains,
    weights: Vector,
    kind: int,
    association: Indices,
    noise: Vector,
    total: float,
    power: Vector,
    style: int,
    tolerance: float,
    to_beat: float,
    brackets: Matrix,
    memory: Memory,
) -> tuple[int, float, float]:
    """Improve `power` in place until its bracket closes, falls to `to_beat` or fills `brackets`.

    Returns the iterations made and the bracket of the powers left, which have norm 1.
    In the uplink, `noise` is for each station and `association` is only workspace.
    """
    num_users, rows, small, sent = len(power), memory.by_user, memory.small, memory.sent
    gain, signal, need = rows[-3], rows[-2], rows[-1]
    mixer = _Mixer(rows, rows[_DEPTH + 1 :], small, small[_DEPTH:])
    if kind == DOWNLINK:
        fill_own_links(links, association, gain, signal)
    own = 0.0 if links.own_interferes else 1.0
    count, narrowest, iteration = as_index(small[-1, 0]), np.inf, 0
    while True:
        _normalise(kind, association, total, power, sent)
        if kind == DOWNLINK:
            for user in range(num_users):
                need[user] = 1.0
            add_other_stations(links, association, sent, need)
            for user in range(num_users):
                neighbours = abs(sent[association[user]] - own * power[user])
                need[user] = (need[user] + gain[user] * neighbours) / signal[user]
        else:
            best_uplink_ratio(links, noise, power, sent, need)
            cancels = False
            for user in range(num_users):
                need[user] = 1.0 / need[user] - own * power[user]
                cancels |= need[user] * _SAFE_SINR < power[user]
            if cancels:
                uplink_needs(links, noise, power, association, need)
        low, high = np.inf, 0.0
        for user in range(num_users):
            need[user] *= weights[user]
            ratio = power[user] / need[user]
            low, high = ratio if ratio < low else low, ratio if ratio > high else high
        brackets[iteration, 0], brackets[iteration, 1] = low, high
        iteration += 1
        width = high / low - 1.0
        if width <= tolerance or high <= to_beat or iteration == len(brackets):
            small[-1, 0] = count
            return iteration, low, high
        _normalise(kind, association, total, need, sent)
        if style == MIXED:
            if width > 30.0 * narrowest or (iteration <= 3 and width > 1.0):
                count, narrowest = 0, np.inf
            narrowest = width if width < narrowest else narrowest
            _mix(mixer, count, need, power)
            count += 1
        else:
            for user in range(num_users):
                power[user] = need[user] if style == PLAIN else math.sqrt(need[user] * power[user])
