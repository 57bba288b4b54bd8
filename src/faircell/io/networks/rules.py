"""The rules of a problem from files, by name: pins, forbidden links, limits, weights, targets."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np

from faircell import units, validation
from faircell.errors import InputError, name_some
from faircell.io.formats import cells
from faircell.io.formats.table import Table
from faircell.io.headings import heading
from faircell.io.options import Options, Question, flag
from faircell.io.tables import levels, listings
from faircell.io.tables.source import Listing, Side, Source
from faircell.validation import Floats, Integers, is_sparse


def named_columns(table: Table, *wanted: Any) -> list[int]:
    """The table's columns that options such as `weights` name."""
    keys = [heading(given).key for given in wanted if _is_column_name(given)]
    return [column for column, key in enumerate(table.keys) if key and key in keys]


def _is_column_name(given: Any) -> bool:
    return isinstance(given, str) and not cells.is_number(given) and not os.path.isfile(given)  # noqa: PTH113


def _locate(
    given: Any, name: str, side: Side, source: Source, options: Options
) -> tuple[Listing, int]:
    """The column that an option names, or the one in the table that it gives."""
    if _is_column_name(given):
        for listing in reversed(side.listings):
            if columns := named_columns(listing.table, given):
                exact = [column for column in columns if listing.table.names[column] == given]
                return listing, (exact or columns)[0]
        if not Path(given).suffix:
            raise Question(f'{flag(name)} "{given}" is neither a column nor a file.', name)
    role = "weight" if name == "weights" else name
    table = listings.side_table(given, name, options, (side.owner, role))
    key_column = listings.name_column(table, side.owner, side)
    column = table.find(role, *("capacity", "limit") * (role == "max_users"))
    if column is None and key_column is not None and len(table.names) == 2:
        column = 1 - key_column
    if column is None:
        raise InputError(f"{table.name} needs the columns {side.owner} and {role}.")
    if key_column is None:
        return listings.attach(table, side, source), column
    source.notices += table.notices
    return Listing(table, listings.match_all(table, key_column, side)), column


def _listed(among: list[Listing], role: str) -> tuple[Listing, int] | None:
    for listing in reversed(among):
        if (column := listing.table.find(role)) is not None:
            return listing, column
    return None


def weights(source: Source, options: Options) -> Any:
    """Each user's priority, if any is given. A user who is not listed has 1."""
    given, side = options.weights, source.users
    if given is not None and not listings.is_table_source(given):
        return given
    if given is not None:
        listing, column = _locate(given, "weights", side, source, options)
    elif found := _listed(side.listings, "weight"):
        listing, column = found
    else:
        return source.stored.get("weights")
    table = listing.table
    in_db = table.headings[column].unit == "db"
    numbers = table.checked(column, *["db"] * in_db).numbers
    numbers = units.from_db(numbers) if in_db else numbers
    table.refuse((numbers < 0) | np.isinf(numbers), column, "a weight must be positive and finite")
    listed = listing.gather(side, column, numbers)
    if unlisted := np.count_nonzero(np.isnan(listed)):
        source.notices.append(f"{unlisted} user(s) have no weight in {table.name}, and get 1.")
    return np.nan_to_num(listed, nan=1.0)


def for_rates(options: Options) -> dict[str, Any]:
    """The minimum rates, and what the energy efficiency divides by, as far as options give them."""
    found = {
        name: getattr(options, name)
        for name in ("min_rate", "circuit_power", "amplifier_inefficiency")
    }
    for name, given in found.items():
        if isinstance(given, str) and name == "circuit_power":
            found[name] = units.parse_power(flag(name), given)[0]
        elif isinstance(given, str):
            found[name] = options.number(name, None, 0, 1e12)
    return {name: value for name, value in found.items() if value is not None}


def max_users(source: Source, options: Options) -> Any:
    """Each station's limit, if any is given. A list's entry wins over a single number."""
    given, side = options.max_users, source.stations
    if isinstance(given, str) and cells.is_number(given):
        given = cells.number(given)
    if listings.is_table_source(given):
        found: Any = _locate(given, "max_users", side, source, options)
        given = None
    else:
        found = _listed(side.listings, "max_users")
    default = source.stored.get("max_users") if given is None else given
    if found is None:
        return default
    listing, column = found
    numbers = listing.table.checked(column).numbers
    is_wrong = (numbers < 0) | (numbers > np.floor(numbers))
    listing.table.refuse(is_wrong, column, "a limit is a whole number, 0 or more")
    listed = listing.gather(side, column, numbers)
    default = np.inf if default is None else default
    others = validation.vector("max_users", default, "station", side.count)
    return np.where(np.isnan(listed), others, listed)


def targets(source: Source, options: Options, given: str) -> Floats:
    """Each user's linear SINR target, from a level, a column or a file."""
    side = source.users
    if cells.is_number(given):
        number, unit = units.parse_quantity("--target", given, ("db",))
        if not unit and number <= 0:
            raise InputError(f"A bare --target is linear, so positive. For dB: --target={given}dB.")
        return np.full(side.count, units.from_db(number) if unit else number)
    listing, column = _locate(given, "target", side, source, options)
    table = listing.table
    parsed = table.checked(column, "db")
    unit = table.headings[column].unit
    in_db = (parsed.units > 0) | (unit == "db")
    if unit != "linear" and (source.kind not in levels.LINEAR or in_db.any()):
        fix = "Call the column target_db or target_linear, or write dB after each number"
        is_bare = ~in_db & ~np.isnan(parsed.numbers)
        table.refuse(is_bare, column, f"the target may be in dB or linear. {fix}")
    numbers = np.where(in_db, units.from_db(parsed.numbers), parsed.numbers)
    rule = "a linear target must be positive and finite; for dB, call the column target_db"
    listed = listing.gather_positive(side, column, numbers, rule)
    if (lacking := np.flatnonzero(np.isnan(listed))).size:
        names = name_some([*map(side.label, lacking)])
        raise InputError(f"{table.name} gives no target for the user(s) {names}.")
    return listed


def allowed(source: Source, options: Options) -> Any:
    """Which links may serve, after pins and bans. A sparse network's mask stays sparse."""
    mask = source.stored.get("allowed")
    if options.pins is None and options.forbid is None:
        return mask
    signal = source.stored.get("signal_gain", source.gain)
    stations, users = (signal if mask is None else signal * mask).nonzero()
    num_users = source.users.count
    links = stations.astype(np.int64) * num_users + users
    kept = np.ones(len(links), dtype=bool)
    if options.forbid is not None:
        kept = ~np.isin(links, _named_links(source, options, "forbid")[0])
    if options.pins is not None:
        pins, table, column = _named_links(source, options, "pins")
        if (wrong := np.flatnonzero(~np.isin(pins, links[kept]))).size:
            station, user = divmod(int(pins[wrong[0]]), num_users)
            reason = "the link is forbidden" if pins[wrong[0]] in links else "it cannot serve them"
            raise InputError(
                f"{table.place(wrong[0], column)}: user {source.users.label(user)} is pinned to "
                f"station {source.stations.label(station)}, but {reason}."
            )
        kept &= ~np.isin(users, pins % num_users) | np.isin(links, pins)
    if is_sparse(source.gain):
        from scipy.sparse import csr_array

        return csr_array((kept, (stations, users)), shape=source.gain.shape)
    dense = np.zeros(source.gain.shape, dtype=bool)
    dense[stations, users] = kept
    return dense


def _named_links(source: Source, options: Options, name: str) -> tuple[Integers, Table, int]:
    """Each row's link as `station * num_users + user`, with the table and its station column."""
    table = listings.side_table(getattr(options, name), name, options, ("user", "station"))
    user, station = table.find("user"), table.find("station")
    if len(table.names) == 2 and (user is None) != (station is None):
        user, station = (1 - station, station) if station is not None else (user, 1 - (user or 0))
    if user is None or station is None:
        raise InputError(f"{table.name} needs the columns user and station.")
    source.notices += table.notices
    stations = listings.match_all(table, station, source.stations)
    users = listings.match_all(table, user, source.users)
    return stations * source.users.count + users, table, station
