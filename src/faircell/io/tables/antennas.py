"""Sector antennas, with the element pattern of 3GPP TR 38.901.

The pattern is that of table 7.3-1. Azimuth and mechanical tilt turn it as equations 7.1-7 and 7.1-8
do. Electrical tilt lowers the beam alike in all directions, so it shifts only the vertical angle.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from faircell.io.options import Options, Question
from faircell.io.tables import geography, pathloss
from faircell.io.tables.source import Side
from faircell.validation import Floats

_ELEMENT_GAIN_DBI, _BEAMWIDTH_DEG, _MOST_ATTENUATION_DB = 8.0, 65.0, 30.0
_RANGES = {"azimuth": (-360, 360), "height": pathloss.STATION_HEIGHTS_M, "antenna gain": (-30, 60)}
_RANGES |= dict.fromkeys(("tilt", "mechanical tilt", "electrical tilt"), (-90, 90))
_RANGES |= dict.fromkeys(("beamwidth", "vertical beamwidth"), (1, 360))


class Antennas(NamedTuple):
    """One for each station. Angles are in radians, and one with no azimuth is isotropic."""

    azimuth: Floats
    downtilt: Floats  # mechanical
    electrical_tilt: Floats
    beamwidth: Floats
    vertical_beamwidth: Floats
    peak_dbi: Floats
    height_m: Floats
    user_height_m: float

    def gain_db(self, bearing: Floats, distance_m: Floats) -> Floats:
        """The gain `[user, station]` towards users at these bearings and ground distances."""
        aside = bearing - self.azimuth
        below = np.arctan2(self.height_m - self.user_height_m, distance_m)
        ahead, down = np.cos(below) * np.cos(aside), np.sin(below)
        cosine, sine = np.cos(self.downtilt), np.sin(self.downtilt)
        horizontal = np.arctan2(np.cos(below) * np.sin(aside), cosine * ahead + sine * down)
        vertical = np.arcsin(np.clip(cosine * down - sine * ahead, -1, 1)) - self.electrical_tilt
        off_axis = (horizontal / self.beamwidth) ** 2 + (vertical / self.vertical_beamwidth) ** 2
        return self.peak_dbi - np.nan_to_num(np.minimum(12 * off_axis, _MOST_ATTENUATION_DB))


def antennas_of(stations: Side, options: Options) -> Antennas | None:
    """The antennas of a list of sites, if it has any."""
    found = {role: listing.table.find(role) for listing in stations.listings for role in _RANGES}
    columns = {role: column for role, column in found.items() if column is not None}
    if options.sectors and not columns:
        problem = "--sectors needs a column azimuth, tilt, height or antenna_gain in --stations."
        raise Question(problem, "sectors", "stations")
    if options.sectors is False or not columns:
        return None
    listing = stations.listings[0]

    def read(role: str, default: float | Floats) -> Floats:
        if (column := columns.get(role)) is None:
            return np.broadcast_to(default, stations.count)
        table, (least, most) = listing.table, _RANGES[role]
        if role == "height":
            numbers = geography.in_metres_or_as_given(table, column)
        else:
            numbers = table.checked(column, "°", "db", "dbi").numbers
        is_wrong = ((numbers < least) | (numbers > most)) & (listing.owners >= 0)
        table.refuse(
            is_wrong,
            column,
            f"the {role} must be from {least} to {most}{' m' * (role == 'height')}",
        )
        numbers = listing.gather(stations, column, numbers)
        return np.where(np.isnan(numbers), default, numbers)

    station_height_m, user_height_m = pathloss.heights_m(options)
    azimuth = read("azimuth", np.nan)
    electrical = read("electrical tilt", 0.0)
    mechanical = read("tilt", read("mechanical tilt", 0.0) + electrical) - electrical
    return Antennas(
        np.radians(azimuth),
        np.radians(mechanical),
        np.radians(electrical),
        np.radians(read("beamwidth", _BEAMWIDTH_DEG)),
        np.radians(read("vertical beamwidth", _BEAMWIDTH_DEG)),
        read("antenna gain", np.where(np.isnan(azimuth), 0.0, _ELEMENT_GAIN_DBI)),
        read("height", station_height_m),
        user_height_m,
    )
