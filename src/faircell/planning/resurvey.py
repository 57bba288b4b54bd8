"""What has changed between two surveys of one site."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from faircell.errors import InputError
from faircell.network import Network, station_label, user_label
from faircell.planning.settings import Settings, ours
from faircell.units import metres_from, to_db
from faircell.validation import Floats, Integers

if TYPE_CHECKING:
    import pandas as pd

SAME_PLACE_M = 3.0
CHANGED_POWER_DB = 2.0  # Controllers step by 3 dB, and two walks differ by about 1.
_LEAST_SAMPLES = 5  # of a station at matched places, to tell its change of level
_ADDRESS = re.compile(r"[0-9a-f]{2}((?::[0-9a-f]{2}){4}:[0-9a-f])[0-9a-f]")


@dataclass(frozen=True, eq=False, kw_only=True)
class Resurvey:
    """The stations of ours in both surveys, and the places in both.

    Attributes:
        came: The stations of ours that only the new survey has.
        went: Those that only the old one has.
        station: Those in both, by their new names.
        old_channel: Each one's channel before; likewise `channel`, `old_width_mhz` and `width_mhz`.
        level_change_db: The median change of its level at the matched places; NaN if few hear it.
        planned: Whether the settings that were given change it.
        applied: Whether it now has those settings, as far as the survey shows.
        point: The new survey's points that have an old one at their place.
        old_point: Those old ones.
        coverage: The share of the matched places that is covered: before, and now.
        gain: The change of their geometric-mean rate, as a share, with users only at those places.
        rate_ratio: Each one's rate over its rate before, likewise.
    """

    came: tuple[str, ...] = ()
    went: tuple[str, ...] = ()
    station: tuple[str, ...] = ()
    old_channel: Integers
    channel: Integers
    old_width_mhz: Integers
    width_mhz: Integers
    level_change_db: Floats
    planned: NDArray[np.bool_]
    applied: NDArray[np.bool_]
    point: Integers
    old_point: Integers
    coverage: tuple[float, float] | None = None
    gain: float | None = None
    rate_ratio: Floats | None = None

    @property
    def changed(self) -> NDArray[np.bool_]:
        """Whether each station has another channel, width or level."""
        differs = (self.old_channel != self.channel) | (self.old_width_mhz != self.width_mhz)
        return differs | (abs(self.level_change_db) >= CHANGED_POWER_DB)

    def changes(self) -> pd.DataFrame:
        """The stations that have changed, or were to."""
        import pandas as pd

        names = (
            "station old_channel channel old_width_mhz width_mhz level_change_db planned applied"
        )
        rows = pd.DataFrame({name: getattr(self, name) for name in names.split()})
        return rows[self.changed | self.planned]


def compared(new: Network, old: Network, planned: Settings | None) -> Resurvey:
    """All but the coverage and the rates. `planned` are settings for the old survey's stations."""
    if not (new.station_names and old.station_names):
        raise InputError("Two surveys can be compared only if their stations have names.")
    stations, old_stations = _same_stations(new, old)
    points, old_points = _same_places(new, old)
    now, before = Settings.today(new), Settings.today(old)
    levels = [
        csr_array(csr_array(each.gain)[rows][:, columns] * each.budget[rows, None])
        for each, rows, columns in ((new, stations, points), (old, old_stations, old_points))
    ]
    now_heard, then_heard = levels[0] * (levels[1] > 0), levels[1] * (levels[0] > 0)
    changes = np.split(to_db(now_heard.data / then_heard.data), now_heard.indptr[1:-1])[
        : len(stations)
    ]
    change_db = np.array(
        [np.median(each) if len(each) >= _LEAST_SAMPLES else np.nan for each in changes]
    )
    wanted = Settings(*(each[old_stations] for each in planned or before))
    is_planned = np.any([a != b[old_stations] for a, b in zip(wanted, before, strict=True)], axis=0)
    # Another phone or another day shifts every level alike.
    steady = change_db[~np.isnan(change_db) & (wanted.power_db == 0)]
    change_db -= np.median(steady) if len(steady) > 2 else 0.0
    fits = (wanted.channel == now.channel[stations]) & (wanted.width_mhz == now.width_mhz[stations])
    fits &= wanted.on & (
        (wanted.power_db == 0) | (abs(change_db - wanted.power_db) < abs(change_db))
    )
    return Resurvey(
        came=_others(new, stations),
        went=_others(old, old_stations),
        station=tuple(station_label(new, station) for station in stations),
        old_channel=before.channel[old_stations],
        channel=now.channel[stations],
        old_width_mhz=before.width_mhz[old_stations],
        width_mhz=now.width_mhz[stations],
        level_change_db=change_db,
        planned=is_planned,
        applied=is_planned & fits,
        point=points,
        old_point=old_points,
    )


def _others(network: Network, matched: Integers) -> tuple[str, ...]:
    left = np.setdiff1d(np.flatnonzero(ours(network)), matched)
    return tuple(station_label(network, station) for station in left)


def _same_stations(new: Network, old: Network) -> Any:
    """By name; or else by the middle of the address, since a radio may go by another of its own."""
    pairs: dict[int, int] = {}
    for spell in (str.casefold, lambda name: _ADDRESS.sub(r"\1", name.casefold())):
        sides: list[dict[str, list[int]]] = [{}, {}]
        for side, network, taken in zip(
            sides, (new, old), ({*pairs}, {*pairs.values()}), strict=True
        ):
            for station in {*np.flatnonzero(ours(network)).tolist()} - taken:
                side.setdefault(spell(station_label(network, station)), []).append(station)
        both = (found + sides[1].get(key, []) for key, found in sides[0].items() if len(found) == 1)
        pairs |= {pair[0]: pair[1] for pair in both if len(pair) == 2}
    return np.array(sorted(pairs.items()), np.int64).reshape(-1, 2).T.copy()


def _same_places(new: Network, old: Network) -> Any:
    """Each new point's nearest old one on its floor and band; without positions, its namesake."""
    if new.user_xy is None or old.user_xy is None:
        index = {user_label(old, point): point for point in range(old.num_users)}
        names = enumerate(new.user_names or ())
        pairs = [
            (point, index[name]) for point, name in names if name in index and not name[0].isdigit()
        ]
        return np.array(pairs, np.int64).reshape(-1, 2).T.copy()
    import pandas as pd
    from scipy.spatial import KDTree

    layers = np.unique(np.concatenate([_layer(new, old), _layer(old, new)]), return_inverse=True)[1]
    old_xy, origins = old.user_xy, (new.origin_degrees, old.origin_degrees)
    if (origins[0] is None) != (origins[1] is None):
        raise InputError("One survey's positions are in degrees, and the other's in metres.")
    if origins[0] is not None:
        old_xy = old_xy + metres_from(*origins)
    places = np.column_stack([np.vstack([new.user_xy, old_xy]), 2 * SAME_PLACE_M * layers])
    is_known, is_new = ~np.isnan(places).any(axis=1), np.arange(len(places)) < new.num_users
    points, old_points = np.flatnonzero(is_known & is_new), np.flatnonzero(is_known & ~is_new)
    spots, spot, counts = np.unique(
        places[old_points], axis=0, return_inverse=True, return_counts=True
    )
    distance, nearest = KDTree(spots).query(places[points])
    points, nearest = points[distance <= SAME_PLACE_M], nearest[distance <= SAME_PLACE_M]
    # Several old scans of one spot are dealt out in turn.
    turn = pd.Series(nearest).groupby(nearest).cumcount().to_numpy() % counts[nearest]
    by_spot = old_points[np.argsort(spot.ravel(), kind="stable")]
    return points, by_spot[(counts.cumsum() - counts)[nearest] + turn] - new.num_users


def _layer(network: Network, other: Network) -> Any:
    """Each point's floor and band as a text, where both surveys have them."""
    layer = np.full(network.num_users, "")
    if network.user_floor is not None and other.user_floor is not None:
        names = network.floor_names
        layer = np.array(names)[network.user_floor] if names else network.user_floor.astype(str)
    if network.station_band_ghz is not None:
        loudest = np.asarray(network.gain.argmax(axis=0)).ravel()
        layer = np.strings.add(layer, network.station_band_ghz[loudest].astype(str))
    return layer
