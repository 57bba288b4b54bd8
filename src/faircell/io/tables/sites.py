"""Gains from a list of sites, a list of users and a path-loss model."""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from typing import Any

import numpy as np

from faircell import units, validation
from faircell.errors import InputError
from faircell.io import limits
from faircell.io.formats.files import File
from faircell.io.formats.loading import load_table
from faircell.io.options import Options, Question, about
from faircell.io.tables import geography, listings, pathloss, spectrum, traits
from faircell.io.tables.antennas import antennas_of
from faircell.io.tables.draws import draws_of
from faircell.io.tables.geography import Positions
from faircell.io.tables.source import Listing, Side, Source

_BLOCK_LINKS = 500_000


def read_sites(users: Any, options: Options) -> Source:
    """The modelled links. Each list is a file, a DataFrame or an array `[index, 2]`."""
    if options.stations is None:
        raise Question(
            "--path-loss needs the sites too: list them with --stations sites.csv.",
            "path_loss",
            "stations",
        )
    notices: list[str] = []
    stations, points = (
        _side("station", options.stations, options, notices),
        _side("user", users, options, notices),
    )
    name = next((each.table.name for each in stations.listings + points.listings), "the positions")
    source = Source(name, None, "loss-db", stations, points, notices=notices)
    for listing in stations.listings:
        traits.learn(source, listing, options)
    spectrum.narrow(source, options)
    source.gain, nearest_m = _gains(stations, points, options)
    stations.names = stations.names and _numbered_apart(stations.names)
    if nearest_m > 100_000:
        notices.append(
            f"No user is within {nearest_m / 1000:.0f} km of a site. Check that both lists have "
            "the same order of coordinates."
        )
    elif options.path_loss != "log-distance" and nearest_m > 5000:
        notices.append("Every link is longer than the 5 km for which TR 38.901 gives its losses.")
    unit = "degrees" if points.positions and points.positions.in_degrees else "metres"
    source.facts |= {"format": f"positions in {unit}", "path loss": options.path_loss}
    return source


def _numbered_apart(names: list[str]) -> list[str]:
    """The sectors of a site may all go by its name, but settings need a name for each."""
    uses, seen = Counter(names), defaultdict[str, Any](lambda: itertools.count(1))
    return [
        f"{name}-{next(seen[name])}" if name and uses[name] > 1 else name or str(place)
        for place, name in enumerate(names)
    ]


def _side(owner: str, given: Any, options: Options, notices: list[str]) -> Side:
    if not listings.is_table_source(given) and not isinstance(given, File):
        xy = validation.real_array(f"The {owner}s' positions", given)
        if xy.ndim != 2 or xy.shape[1] != 2 or not xy.size or not np.isfinite(xy).all():
            raise InputError(f"The {owner}s' positions must be finite, in shape ({owner}s, 2).")
        if options.coordinates == "degrees" and (np.abs(xy[:, 1]) > 90).any():
            raise InputError(f"The {owner}s' positions must be longitude first, then latitude.")
        return Side(owner, len(xy), None, Positions(xy, options.coordinates == "degrees"))
    if owner == "station":
        table = listings.load_list(given, options, options.header)
    else:
        table = load_table(given, options)
    columns = geography.position_columns(table, options, is_main=False, as_one=True)
    if not columns:
        raise Question(
            f"{table.name} has no columns called x and y, or longitude and latitude. "
            "Name them with --position-columns, such as --position-columns 1,2.",
            "position_columns",
        )
    positions = geography.read_positions(table, columns, options)
    table.refuse(np.isnan(positions.xy[:, 0]), columns[0], f"the {owner} has no position")
    if (chosen := getattr(options, f"{owner}_column")) is None:
        column = listings.name_column(table, owner)
    else:
        column = table.select_one(f"{owner}_column", chosen)
    notices += table.notices
    table.notices = notices
    table.used |= {column} if column is not None else set()
    names = None if column is None else table.labels(column).texts().tolist()
    listing = Listing(table, np.arange(table.num_rows), is_own_file=True)
    return Side(owner, table.num_rows, names, positions, [listing])


def _whole(options: Options, name: str, default: int, least: int) -> int:
    with about(name) as spelt:
        return validation.whole_number(spelt, options.number(name, default, least, 2**53, "db"))


def _gains(site_side: Side, user_side: Side, options: Options) -> tuple[Any, float]:
    """The gains, a block of users at a time, and the shortest distance."""
    sites, points = site_side.positions, user_side.positions
    assert sites is not None and points is not None
    geography.check_same_unit(sites, points)
    antennas = antennas_of(site_side, options)
    model = pathloss.model_of(options, antennas.height_m if antennas else None)
    shape = num_stations, num_users = len(sites.xy), len(points.xy)
    kept = min(_whole(options, "strongest", num_stations, 1), num_stations)
    if kept * num_users > limits.ARRAY_ENTRIES:
        raise Question(
            f"{num_stations:,} sites and {num_users:,} users make more than "
            f"{limits.ARRAY_ENTRIES:,} links. Keep the strongest, with --strongest 30.",
            "strongest",
        )
    least_m = options.number("min_distance", 10.0, 1e-3, 1e6, "m")
    draw = draws_of(
        site_side, user_side, _whole(options, "shadowing_seed", 0, 0), bool(antennas), options
    )
    gains, stations, nearest_m = np.empty((num_users, kept)), [], np.inf
    step = max(1, _BLOCK_LINKS // num_stations)
    for start in range(0, num_users, step):
        block = points.xy[start : start + step]
        distance = geography.distances(sites.xy, block, sites.in_degrees)
        nearest_m = min(nearest_m, distance.min())
        distance = np.maximum(distance, least_m)
        loss = model(distance, *draw(slice(start, start + len(block))))
        if antennas:
            loss -= antennas.gain_db(
                geography.bearings(sites.xy, block, sites.in_degrees), distance
            )
        if kept < num_stations:
            stations.append(np.argpartition(loss, kept - 1, axis=1)[:, :kept].copy())
            loss = np.take_along_axis(loss, stations[-1], axis=1)
        gains[start : start + step] = units.from_db(-loss)
    if kept == num_stations:
        return gains.T, nearest_m
    from scipy.sparse import csc_array

    parts = gains.ravel(), np.concatenate(stations).ravel(), np.arange(num_users + 1) * kept
    return csc_array(parts, shape=shape).tocsr(), nearest_m
