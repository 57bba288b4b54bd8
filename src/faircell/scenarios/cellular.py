"""The heterogeneous network of Sun, Hong and Luo: macro and pico stations on a hexagonal grid."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from faircell.errors import InputError, unknown_choice
from faircell.network import Network
from faircell.scenarios import hexagons
from faircell.scenarios.fading import array_fading, fader
from faircell.validation import Floats, number, whole_number

LAYOUTS = ("uni-in-cell", "congested")
_REFERENCE_DISTANCE_M = 200.0
_NEPERS_PER_DB = math.log(10) / 10
_LINKS_AT_ONCE = 100_000
_MOST_LINKS_KEPT = 10**8
_MOST_LINKS_DRAWN = 10**10


def hetnet(
    *,
    macros: int = 16,
    picos_per_macro: int = 2,
    users: int = 75,
    snr_db: float = 10.0,
    layout: str = "uni-in-cell",
    seed: int = 0,
    strongest: int | None = None,
    macro_excess_db: float = 16.0,
    path_loss_exponent: float = 3.7,
    shadowing_db: float = 8.0,
    fading: str = "none",
    rician_k_db: float = 6.0,
    wrap_around: bool = False,
    macro_radius_m: float | None = None,
    pico_radius_m: float | None = None,
    antennas: int | None = None,
) -> Network:
    """A random network of macro cells 1000 m apart, each with some pico stations.

    The gain at distance d is `S * (200 m / d) ** path_loss_exponent`, with S log-normal and d at
    least 1 m. The noise is 1. The macros come first among the stations, then the picos, cell by
    cell. With one seed, networks that differ only in their powers share positions and shadowing.

    Args:
        macros: How many hexagonal macro cells, in a square of offset rows.
        picos_per_macro: Pico stations in each macro cell, at least 250 m from its centre.
        users: How many users.
        snr_db: A pico station's budget, in dB above the noise.
        layout: `"uni-in-cell"` deals the users in turn to the cells of all stations, macro and
            pico. `"congested"` puts `floor(sqrt(users))` in one macro cell and the rest anywhere.
        seed: The same seed gives the same network.
        strongest: Keep only this many stations for each user, the strongest by budget times gain,
            as a sparse matrix. The full matrix is never built, so a whole city fits in memory.
        macro_excess_db: A macro station's budget, in dB above a pico's.
        path_loss_exponent: How fast the gain falls with distance.
        shadowing_db: The standard deviation of the shadowing, independent on each link.
        fading: `"rayleigh"` or `"rician"` multiplies each gain by a further factor of mean 1.
        rician_k_db: The direct path's power over that of the scattered ones.
        wrap_around: Measure each distance to the nearest copy of the station, on a grid that
            repeats without end, so that no cell is at an edge. The rows of macros must be full.
        macro_radius_m: With `pico_radius_m`, make the cells of `"uni-in-cell"` discs. By default a
            cell is the area nearest to its station.
        pico_radius_m: The same for a pico station.
        antennas: Give each station so many, and the network complex channels for beams. Each
            antenna then has the gain above, with Rayleigh fading unless `fading` is `"rician"`.
    """
    macros = whole_number("macros", macros, 1, 10**6)
    picos_per_macro = whole_number("picos_per_macro", picos_per_macro, 0, 100)
    users = whole_number("users", users, 1, 10**7)
    snr_db = number("snr_db", snr_db, -200, 200)
    macro_excess_db = number("macro_excess_db", macro_excess_db, -100, 100)
    path_loss_exponent = number("path_loss_exponent", path_loss_exponent, 0, 10)
    shadowing_db = number("shadowing_db", shadowing_db, 0, 50)
    if layout not in LAYOUTS:
        raise unknown_choice("layout", layout, LAYOUTS)
    stations = macros * (1 + picos_per_macro)
    if strongest is not None:
        strongest = min(whole_number("strongest", strongest, 1), stations)
    if antennas is not None and strongest is not None:
        raise InputError("A network with antennas cannot be sparse. Leave out strongest.")
    each = 1 if antennas is None else whole_number("antennas", antennas, 1, 4096)
    _check_size(stations * each, users, strongest)
    if not isinstance(wrap_around, bool | np.bool_):
        raise InputError(f"wrap_around must be true or false, not {wrap_around!r:.60}.")
    shifts = hexagons.wrapping_shifts(macros) if wrap_around else ()
    radii, fade = _radii(layout, macro_radius_m, pico_radius_m), fader(fading, rician_k_db, seed)

    rng = np.random.default_rng(whole_number("seed", seed))
    macro_xy = hexagons.macro_sites(macros)
    station_xy = np.concatenate([macro_xy, hexagons.pico_sites(macro_xy, picos_per_macro, rng)])
    if layout == "congested":
        user_xy = hexagons.congested_users(macro_xy, users, rng)
    elif radii:
        by_station = np.repeat(radii, [macros, stations - macros])
        user_xy = hexagons.users_in_discs(station_xy, by_station, users, rng)
    else:
        user_xy = hexagons.users_in_cells(macro_xy, station_xy, users, rng)
    budget = np.full(stations, 10 ** (snr_db / 10))
    budget[:macros] = 10 ** ((snr_db + macro_excess_db) / 10)

    def draw_log_gain(positions: Floats) -> Floats:
        log_gain = hexagons.squared_distances(positions, station_xy)
        for shift in shifts:
            np.minimum(
                log_gain, hexagons.squared_distances(positions, station_xy + shift), out=log_gain
            )
        np.log(np.maximum(log_gain, 1.0, out=log_gain), out=log_gain)
        log_gain -= 2 * math.log(_REFERENCE_DISTANCE_M)
        log_gain *= -path_loss_exponent / 2
        log_gain += rng.normal(scale=shadowing_db * _NEPERS_PER_DB, size=log_gain.shape)
        if fading != "none" and antennas is None:
            log_gain += np.log(fade(log_gain.shape))
        return log_gain

    if strongest is None:
        gain = np.exp(draw_log_gain(user_xy)).T
    else:
        gain = _strongest_gains(draw_log_gain, user_xy, budget, strongest)
    fields: dict[str, Any] = {"budget": budget, "station_xy": station_xy, "user_xy": user_xy}
    if antennas is None:
        return Network(gain, noise=1.0, **fields)
    east = np.cos(np.angle((user_xy - station_xy[:, None]) @ (1, 1j)))
    channel = np.sqrt(gain)[..., None] * array_fading(fading, rician_k_db, seed, east, each)
    return Network.from_channels(channel, noise=1.0, **fields)


def example() -> Network:
    """The built-in example: 16 macro stations, 32 picos and 75 users at 10 dB, all with names."""
    macros = [f"macro-{cell}" for cell in range(1, 17)]
    picos = [f"pico-{cell}{letter}" for cell in range(1, 17) for letter in "ab"]
    users = [f"user-{user}" for user in range(1, 76)]
    return hetnet(seed=1).replace(station_names=macros + picos, user_names=users)


def _radii(layout: str, macro_m: float | None, pico_m: float | None) -> list[float]:
    if macro_m is None and pico_m is None:
        return []
    if macro_m is None or pico_m is None:
        raise InputError("Give both macro_radius_m and pico_radius_m, or neither.")
    if layout != "uni-in-cell":
        raise InputError(f"The layout {layout} deals no users to cells. Leave out the radii.")
    return [number("macro_radius_m", macro_m, 1, 1000), number("pico_radius_m", pico_m, 1, 1000)]


def _check_size(stations: int, users: int, strongest: int | None) -> None:
    if stations * users > _MOST_LINKS_DRAWN:
        raise InputError(
            f"{stations:,} stations and {users:,} users have more than {_MOST_LINKS_DRAWN:,} "
            "links, which is the most that hetnet draws. Use fewer of either."
        )
    if (strongest or stations) * users > _MOST_LINKS_KEPT:
        raise InputError(
            f"{users:,} users with {strongest or stations:,} stations each are more than "
            f"{_MOST_LINKS_KEPT:,} gains. Keep fewer for each user, such as strongest=30."
        )


def _strongest_gains(
    draw_log_gain: Callable[[Floats], Floats], user_xy: Floats, budget: Floats, kept: int
) -> Any:
    """Draw every link, a few users at a time: shadowing can make any station the strongest."""
    from scipy.sparse import csc_array

    log_budget = np.log(budget)
    stations = np.empty((len(user_xy), kept), dtype=np.int32)
    log_gains = np.empty(stations.shape)
    step = max(1, _LINKS_AT_ONCE // len(budget))
    for start in range(0, len(user_xy), step):
        some = slice(start, start + step)
        log_gain = draw_log_gain(user_xy[some])
        stations[some] = np.argpartition(log_gain + log_budget, -kept, axis=1)[:, -kept:]
        log_gains[some] = np.take_along_axis(log_gain, stations[some], axis=1)
    starts = np.arange(0, stations.size + 1, kept, dtype=np.int32)
    shape = (len(budget), len(user_xy))
    return csc_array((np.exp(log_gains).ravel(), stations.ravel(), starts), shape=shape)
