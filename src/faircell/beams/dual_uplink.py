"""The dual uplink at some prices: what each link needs, and how that changes with the prices.

The prices are a power q[k] for each user and a number u for each limit, which together give each
antenna a noise D. With the best receive filter f, scaled so that f . h[k] = 1, link (n, k) hears

    need = sum over j != k of q[j] |f . h[j]|^2  +  sum over m of D[m] |f[m]|^2

and its SINR is q[k] / need. The need is concave in the prices. An antenna counts as one more
*source*, with the power D[m] and a unit channel. Then all follows from P, the projection onto the
sources' weighted channels: P[k, j] is sqrt(power[k] power[j]) times what k's filter takes from j.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from faircell.runtime.jit.compiler import Indices, Matrix, Vector, kernel, vector_step


class Links(NamedTuple):
    """The links that may serve, sorted by station, in the normal form."""

    channel: Any  # [station, antenna, user]
    weight: Vector  # [user]
    limits: Any  # [station, limit, antenna]
    cost: Vector  # [station] a noise that is there at any prices
    start: Indices  # [station] into the links
    user: Indices  # [link]


class Heard(NamedTuple):
    """By link."""

    need: Vector
    slope: Matrix  # [link, price] the price times the need's derivative; a row sums to the need
    filter: Any  # [link, antenna]


@vector_step
def _orthonormalise(rows: Any) -> None:
    """Modified Gram-Schmidt. A Cholesky factor would lose twice as many digits to a strong user."""
    for first in range(len(rows)):
        row, norm = rows[first], 0.0
        for j in range(len(row)):
            norm += row[j].real ** 2 + row[j].imag ** 2
        scale = 1 / math.sqrt(norm)
        for j in range(len(row)):
            row[j] = complex(row[j].real * scale, row[j].imag * scale)
        for later in range(first + 1, len(rows)):
            other, real, imaginary = rows[later], 0.0, 0.0
            for j in range(len(row)):
                real += row[j].real * other[j].real + row[j].imag * other[j].imag
                imaginary += row[j].real * other[j].imag - row[j].imag * other[j].real
            for j in range(len(row)):
                other[j] -= complex(real, imaginary) * row[j]


@kernel
def hear(links: Links, prices: Vector, multiplier: Vector, heard: Heard, curvature: Matrix) -> None:
    """Fill `heard`. Given multipliers, add -sum of multiplier * need'' to `curvature`.

    Derivatives are by relative changes of the prices.
    """
    stations, antennas, users = links.channel.shape
    each, sources = links.limits.shape[1], users + antennas
    basis = np.empty((antennas, sources), np.complex128)
    root, part = np.empty(sources), np.empty((each, antennas))  # of an antenna's noise, by limit
    for user in range(users):
        root[user] = math.sqrt(prices[user])
    for station in range(stations):
        first, count = links.start[station], links.start[station + 1] - links.start[station]
        if not count:
            continue
        own = users + station * each  # the first of this station's prices
        for m in range(antennas):
            noise = links.cost[station]
            for limit in range(each):
                noise += prices[own + limit] * links.limits[station, limit, m]
            for limit in range(each):
                part[limit, m] = prices[own + limit] * links.limits[station, limit, m] / noise
            root[users + m] = math.sqrt(noise)
            for j in range(users):
                basis[m, j] = root[j] * links.channel[station, m, j]
            for j in range(antennas):
                basis[m, users + j] = root[users + m] * (j == m)
        _orthonormalise(basis)
        projection = np.dot(np.conj(basis).T, basis)
        rows, squares = np.empty((count, sources), np.complex128), np.empty((count, sources))
        for place in range(count):
            link = first + place
            user, slope = links.user[link], heard.slope[link]
            signal = projection[user, user].real
            scale, need = root[user] / signal, 0.0
            for j in range(sources):
                rows[place, j] = taken = projection[user, j] * (scale * (j != user))
                squares[place, j] = taken.real**2 + taken.imag**2
                need += squares[place, j]
            heard.need[link] = need
            for j in range(len(slope)):
                slope[j] = squares[place, j] if j < users else 0.0
            for m in range(antennas):
                heard.filter[link, m] = rows[place, users + m] * (1 / root[users + m])
                for limit in range(each):
                    slope[own + limit] += squares[place, users + m] * part[limit, m]
            if len(multiplier):
                outer = math.sqrt(2 * multiplier[link])
                for j in range(sources):
                    rows[place, j] *= outer
                    squares[place, j] *= outer * math.sqrt(signal) / root[user]
        if len(multiplier):
            _add_curvature(projection, rows, squares, part, own, curvature)


@kernel
def _add_curvature(
    projection: Any, rows: Any, squares: Matrix, part: Matrix, own: int, curvature: Matrix
) -> None:
    """Between sources i and j it is Re(row[i] P[i, j] conj(row[j])) - square[i] square[j]."""
    pairs, by_source = np.dot(rows.T, np.conj(rows)), np.dot(squares.T, squares)
    users = len(projection) - part.shape[1]
    for i in range(len(projection)):
        for j in range(len(projection)):
            by_source[i, j] = (pairs[i, j] * projection[i, j]).real - by_source[i, j]
    for i in range(users):
        for j in range(users):
            curvature[i, j] += by_source[i, j]
    for limit in range(len(part)):  # Only the lower triangle is used.
        for j in range(len(projection)):
            mixed = 0.0
            for m in range(part.shape[1]):
                mixed += part[limit, m] * by_source[users + m, j]
            if j < users:
                curvature[own + limit, j] += mixed
            for other in range(len(part) if j >= users else 0):
                curvature[own + limit, own + other] += mixed * part[other, j - users]
