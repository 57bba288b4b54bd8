"""Positions in metres or in degrees, and the distances between them."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from faircell.errors import InputError
from faircell.io.formats.cells import UNITS
from faircell.io.formats.table import Table
from faircell.io.headings import words
from faircell.io.options import Options, Question
from faircell.units import EARTH_RADIUS_M, metres_from
from faircell.validation import Floats

_METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048}
_POINT = re.compile(r"(?:POINT ?)?[(\[]?(-?\d+\.\d+)(?:[,;] *| +)(-?\d+\.\d+)[)\]]?", re.IGNORECASE)


@dataclass(frozen=True)
class Positions:
    """`xy[index]` is x and y in metres, or longitude and latitude."""

    xy: Floats
    in_degrees: bool = False

    def columns(self) -> dict[str, Floats]:
        """The coordinates under the headings that an output table gives them."""
        names = ("longitude", "latitude") if self.in_degrees else ("x_m", "y_m")
        return dict(zip(names, self.xy.T, strict=True))

    def mean_by_owner(self, owners: np.ndarray, count: int) -> Positions:
        """Each owner's mean position over its rows."""
        rows = np.flatnonzero((owners >= 0) & ~np.isnan(self.xy[:, 0]))
        sums = [np.bincount(owners[rows], axis[rows], count) for axis in self.xy.T]
        with np.errstate(invalid="ignore"):
            means = np.column_stack(sums) / np.bincount(owners[rows], minlength=count)[:, None]
        return Positions(means, self.in_degrees)


def position_columns(
    table: Table, options: Options, is_main: bool = True, as_one: bool = False
) -> list[int]:
    """The columns of x and y, or none. The option binds the main file, and a list it fits.

    With `as_one`, a single column that holds both is looked for too.
    """
    if options.position_columns is not None:
        try:
            chosen = table.select("position_columns", options.position_columns)
        except InputError:
            if is_main:
                raise
        else:
            if len(chosen) != 2 and not _holds_points(table, chosen[0]):
                raise Question(
                    "--position-columns takes two columns: x,y or longitude,latitude.",
                    "position_columns",
                )
            return chosen[::-1] if table.headings[chosen[0]].role == "latitude" else chosen
    for pair in (("longitude", "latitude"), ("x", "y")):
        x, y = map(table.find, pair)
        if x is not None and y is not None:
            return [x, y]
    named = [
        column for column, key in enumerate(table.keys) if as_one and key in words("coordinates")
    ]
    return [column for column in named if _holds_points(table, column)][:1]


def _holds_points(table: Table, column: int) -> bool:
    return any(_POINT.fullmatch(str(cell)) for cell in table.columns[column][:20])


def _points(table: Table, column: int) -> Floats:
    """Longitude and latitude from one column: latitude first, except in `POINT (x y)`."""
    codes, texts = table.labels(column)
    found = [_POINT.fullmatch(text) for text in texts]
    is_wrong = np.array([match is None for match in found] + [False])[codes]
    table.refuse(is_wrong, column, "a position is two numbers, as in 44.2001,3.1001")
    xy = np.array([match.groups() for match in found if match] + [("nan", "nan")], float)[codes]
    is_longitude_first = texts[0].upper().startswith(("P", "[")) or table.keys[column] == "lonlat"
    order = ("longitude", "latitude")[:: 1 if is_longitude_first else -1]
    table.note(f"column {table.heading(column)} is read as {order[0]}, then {order[1]}.")
    table.used.add(column)
    return xy if is_longitude_first else xy[:, ::-1].copy()


def in_metres_or_as_given(table: Table, column: int) -> Floats:
    """A column's numbers, converted where its heading or its cells have a unit of length."""
    numbers, units = table.checked(column, "m", "ft", "°")
    factors = [_METRES.get(unit or table.headings[column].unit, 1.0) for unit in UNITS]
    return numbers * (np.array(factors)[units] if units.any() else factors[0])


def read_positions(table: Table, columns: list[int], options: Options) -> Positions:
    """A position for each row. Distances rest on the unit, so a path-loss model asks in doubt."""
    if len(columns) == 1:
        xy = _points(table, columns[0])
    else:
        xy = np.column_stack([in_metres_or_as_given(table, column) for column in columns])
    is_known = np.isfinite(xy[:, 0] + xy[:, 1])
    xy[~is_known] = np.nan
    known = xy if is_known.all() else xy[is_known]
    fits_globe = all(
        abs(axis).max(initial=0) <= most for axis, most in zip(known.T, (360, 90), strict=True)
    )
    if options.coordinates == "degrees" and not fits_globe:
        raise Question(
            f"{table.name} has positions that cannot be degrees. Check --coordinates.",
            "coordinates",
        )
    if table.headings[columns[0]].unit in _METRES or not known.size:
        return Positions(xy)
    if options.coordinates is not None:
        return Positions(xy, options.coordinates == "degrees")
    is_named_degrees = table.headings[columns[0]].role == "longitude" or len(columns) == 1
    if (
        is_named_degrees
        and fits_globe
        and not xy.all()
        and abs(np.median(known, axis=0)).max() > 1
        and not options.path_loss
    ):
        xy[(xy == 0).all(axis=1)] = np.nan  # What a logger writes before it has a fix.
    if options.path_loss is not None and (doubt := _doubt(known, is_named_degrees, fits_globe)):
        raise Question(
            f"{table.name}: the unit of the positions is in doubt ({doubt}). "
            "Pass --coordinates metres or --coordinates degrees.",
            coordinates="metres" if is_named_degrees else "degrees",
        )
    if is_named_degrees and not fits_globe:
        table.note("latitude and longitude are read as metres, by their size.")
    return Positions(xy, is_named_degrees and fits_globe)


def _doubt(xy: Floats, is_named_degrees: bool, fits_globe: bool) -> str | None:
    """Why the positions may not be in the unit that their headings suggest."""
    span = np.ptp(xy, axis=0).max()
    if not is_named_degrees:
        return "as metres, they lie within one metre" if fits_globe and 0 < span < 1 else None
    if not fits_globe:
        return "a latitude past 90 may be a longitude" if (np.abs(xy) <= 180).all() else None
    return f"as degrees, they span {111 * span:.0f} km" if 5 < span < 350 else None


def check_same_unit(stations: Positions, users: Positions) -> None:
    """Degrees and metres cannot be put on one map."""
    if stations.in_degrees != users.in_degrees:
        raise Question(
            "The positions of the stations and of the users are not in one unit: one list is in "
            "degrees and the other in metres. Convert one, or pass --coordinates.",
            "coordinates",
        )


def in_metres(stations: Positions | None, users: Positions | None) -> dict[str, Any]:
    """A network's positions. Degrees become metres east and north of their common centre."""
    sides = {name: side for name, side in (("station_xy", stations), ("user_xy", users)) if side}
    if not any(side.in_degrees for side in sides.values()):
        return {name: side.xy for name, side in sides.items()}
    longitude, latitude = np.radians(np.concatenate([side.xy for side in sides.values()])).T
    # A circular mean, so that a network may lie across the date line.
    origin = np.degrees([np.angle(np.nansum(np.exp(1j * longitude))), np.nanmean(latitude)])
    found = {name: metres_from(origin, side.xy) for name, side in sides.items()}
    return found | {"origin_degrees": origin}


def distances(stations: Floats, users: Floats, in_degrees: bool) -> Floats:
    """`[user, station]` in metres, along the ground: straight, or on the great circle."""
    x, y = users[:, :1] - stations[:, 0], users[:, 1:] - stations[:, 1]
    if not in_degrees:
        return np.hypot(x, y)
    cosines = np.cos(np.radians(users[:, 1:])) * np.cos(np.radians(stations[:, 1]))
    haversine = np.sin(np.radians(y) / 2) ** 2 + cosines * np.sin(np.radians(x) / 2) ** 2
    return 2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(np.minimum(haversine, 1.0)))


def bearings(stations: Floats, users: Floats, in_degrees: bool) -> Floats:
    """`[user, station]`: the way from the station to the user, in radians clockwise from north."""
    east, north = users[:, :1] - stations[:, 0], users[:, 1:] - stations[:, 1]
    if in_degrees:
        apart, own, other = map(np.radians, (east, stations[:, 1], users[:, 1:]))
        east = np.sin(apart) * np.cos(other)
        north = np.cos(own) * np.sin(other) - np.sin(own) * np.cos(other) * np.cos(apart)
    return np.arctan2(east, north)
