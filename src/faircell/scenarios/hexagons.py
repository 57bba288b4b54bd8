"""Where stations and users stand on a grid of hexagonal macro cells. Lengths are in metres."""

from __future__ import annotations

import math
from functools import lru_cache
from itertools import product

import numpy as np
from numpy.random import Generator

from faircell.errors import InputError
from faircell.validation import Floats, Integers, frozen

SITE_DISTANCE_M = 1000.0
PICO_CLEARANCE_M = 250.0

# Every other corner of a hexagon, the first one twice. Two in a row span a third of it.
_ANGLES = np.radians([90.0, 210.0, 330.0, 90.0])
_CORNERS = SITE_DISTANCE_M / math.sqrt(3) * np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_TREE_FROM_STATIONS = 128
_MOST_POINTS_AT_ONCE = 200_000


@lru_cache(maxsize=1)  # a study draws the same grid again and again
def macro_sites(count: int) -> Floats:
    """A square of offset rows, filled row by row."""
    row, column = np.divmod(np.arange(count), math.isqrt(count - 1) + 1)
    return frozen(SITE_DISTANCE_M * np.column_stack([column + row % 2 / 2, row * math.sqrt(3) / 2]))


def in_hexagon(count: int, rng: Generator) -> Floats:
    """Uniform points in the macro cell around the origin."""
    third = rng.integers(3, size=count)
    along = rng.random((2, count, 1))
    return along[0] * _CORNERS.take(third, axis=0) + along[1] * _CORNERS.take(third + 1, axis=0)


def in_area(macros: Floats, count: int, rng: Generator) -> Floats:
    """Uniform points over all the macro cells."""
    return macros.take(rng.integers(len(macros), size=count), axis=0) + in_hexagon(count, rng)


def pico_sites(macros: Floats, per_macro: int, rng: Generator) -> Floats:
    """`per_macro` uniform points in each macro cell, clear of its centre, cell by cell."""
    count = len(macros) * per_macro
    offsets = np.empty((0, 2))
    while len(offsets) < count:
        points = in_hexagon(2 * count, rng)
        offsets = np.concatenate([offsets, points[np.hypot(*points.T) >= PICO_CLEARANCE_M]])
    return macros.repeat(per_macro, axis=0) + offsets[:count]


def congested_users(macros: Floats, count: int, rng: Generator) -> Floats:
    """The first floor(sqrt(count)) users in one random macro cell, and the rest anywhere."""
    crowd = math.isqrt(count)
    hot_spot = macros[rng.integers(len(macros))] + in_hexagon(crowd, rng)
    return np.concatenate([hot_spot, in_area(macros, count - crowd, rng)])


def users_in_cells(macros: Floats, stations: Floats, count: int, rng: Generator) -> Floats:
    """Users dealt in turn to a random order of the stations' cells, uniform inside each.

    Uniform points of the whole area are uniform in the cell that they fall in, so each user takes
    the next point that falls in its own.
    """
    cells = rng.permutation(len(stations))[np.arange(count) % len(stations)]
    positions = np.empty((count, 2))
    waiting = cells.argsort(kind="stable")
    batch = min(6 * len(stations) + 3 * count, _MOST_POINTS_AT_ONCE)
    while waiting.size:
        points = in_area(macros, batch, rng)
        owners = _nearest(stations, points)
        order = owners.argsort(kind="stable")
        owners, wanted = owners[order], cells[waiting]
        place_in_queue = np.arange(waiting.size) - wanted.searchsorted(wanted)
        pick = owners.searchsorted(wanted) + place_in_queue
        found = pick < owners.searchsorted(wanted, side="right")
        positions[waiting[found]] = points[order[pick[found]]]
        waiting = waiting[~found]
    return positions


def users_in_discs(stations: Floats, radii: Floats, count: int, rng: Generator) -> Floats:
    """Users dealt in turn to a random order of the stations, uniform in a disc around each."""
    cells = rng.permutation(len(stations))[np.arange(count) % len(stations)]
    distance, angle = radii[cells] * np.sqrt(rng.random(count)), rng.uniform(0, math.tau, count)
    return stations[cells] + (distance * [np.cos(angle), np.sin(angle)]).T


def wrapping_shifts(macros: int) -> Floats:
    """Where the eight copies of the grid stand that surround it."""
    columns = math.isqrt(macros - 1) + 1
    rows, left_over = divmod(macros, columns)
    if left_over:
        raise InputError(
            f"wrap_around needs full rows of macros, such as {rows * columns} or "
            f"{(rows + 1) * columns}, not {macros}."
        )
    periods = SITE_DISTANCE_M * np.array([[columns, 0], [rows % 2 / 2, rows * math.sqrt(3) / 2]])
    return np.array([steps for steps in product((-1, 0, 1), repeat=2) if any(steps)]) @ periods


def squared_distances(users: Floats, stations: Floats) -> Floats:
    """The matrix `[user, station]`."""
    east, north = users[:, :1] - stations[:, 0], users[:, 1:] - stations[:, 1]
    east *= east
    north *= north
    east += north
    return east


def _nearest(stations: Floats, points: Floats) -> Integers:
    if len(stations) < _TREE_FROM_STATIONS:
        return squared_distances(points, stations).argmin(axis=1)
    from scipy.spatial import KDTree

    return np.asarray(KDTree(stations).query(points)[1], dtype=np.int64)
