"""A controller's table of the levels at which its radios hear each other."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from faircell.errors import InputError, counted, name_some, they_are
from faircell.io.columns.evidence import Evidence
from faircell.io.formats import cells
from faircell.io.formats.table import Table
from faircell.io.headings import words
from faircell.io.options import Options
from faircell.io.tables import addresses, listings
from faircell.io.tables.source import Side, Source
from faircell.network import Network, station_bands
from faircell.planning.wifi.hearing import estimated_gain
from faircell.units import dbm_to_watts, from_db
from faircell.validation import Floats

_SENDER = re.compile(r"neigh|nbr|nearby|heard(?!by)|^from|^tx|transmitter|sender|source")
_LEVELS_DBM, _LOSSES_DB = (-130, -1), (20, 200)


def with_neighbours(network: Network, source: Source, options: Options) -> Network:
    """Two stations in the table that have no row together do not hear each other.

    A level that is given one way holds both ways. Those of other stations are estimated.
    """
    import pandas as pd
    from scipy.sparse import csr_array

    if network.band is None or network.power_unit is None:
        options.refuse(("neighbours",), "it is for Wi-Fi whose levels are in dBm", "band")
    table = listings.side_table(options.neighbours, "neighbours", options)
    values, is_loss = _levels(table)
    ends = [pd.DataFrame(end, columns=["row", "station"]) for end in _ends(table, source.stations)]
    links = ends[0].merge(ends[1], on="row").to_numpy()
    bands = station_bands(network)[links[:, 1:]]
    is_link = (bands[:, 0] == bands[:, 1]) & (links[:, 1] != links[:, 2])
    rows, sender, listener = links[is_link & ~np.isnan(values[links[:, 0]])].T
    if not len(rows):
        raise InputError(f"{table.name} has no level between two of the stations that are read.")
    if len({*zip(rows, station_bands(network)[sender], strict=True)}) > len({*rows}):
        raise InputError(
            f"{table.name} does not say in which band a level was measured. Add a column band or "
            "channel, or give the radios' own addresses."
        )
    gain = (
        from_db(-values[rows]) if is_loss else dbm_to_watts(values[rows]) / network.budget[sender]
    )
    mean = pd.Series(gain).groupby([sender, listener]).mean()
    pairs = tuple(np.array(mean.index.tolist()).T)
    given = csr_array((mean.to_numpy(), pairs), shape=(network.num_stations,) * 2)
    is_listed = np.isin(np.arange(network.num_stations), pairs)
    guessed = estimated_gain(network).tocoo()
    guessed.data[is_listed[guessed.row] & is_listed[guessed.col]] = 0
    if left_out := table.num_rows - len({*rows}):
        table.note(f"left out {counted(left_out, 'row')} about other bands or other stations.")
    if lacking := [*map(source.stations.label, np.flatnonzero(~is_listed))]:
        told = f"the levels of {counted(len(lacking), 'station')} that it lacks are estimated."
        table.note(told + they_are(lacking))
    source.notices += table.notices
    return network.replace(station_gain=given + given.T - given.T * (given > 0) + guessed)


def _levels(table: Table) -> tuple[Floats, bool]:
    """Each row's number, and whether they are path losses. Those hold at any power, so they win."""
    columns = [
        column
        for column in Evidence(table).having("level", "loss")
        if table.headings[column].word not in words("gain", "power")
    ]
    if not columns:
        raise InputError(
            f"{table.name} needs the columns station, neighbour, and rssi_dbm or loss_db."
        )
    is_loss = "loss" in table.keys[column := columns[0]]
    numbers = table.checked(column, "db" if is_loss else "dbm").numbers
    least, most = _LOSSES_DB if is_loss else _LEVELS_DBM
    meant = "path loss in dB" if is_loss else "level in dBm. It may be an SNR or a percentage"
    table.refuse((numbers < least) | (numbers > most), column, f"this is no {meant}")
    return numbers, is_loss


def _ends(table: Table, stations: Side) -> list[Any]:
    """Pairs of a row and its sender, and of a row and its listener."""
    found: dict[int, Any] = {}
    for column, key in enumerate(table.keys):
        is_headed = table.headings[column].role == "station" or _SENDER.search(key)
        if is_headed or not all(map(cells.is_number, table.labels(column).names)):
            rows, named, doubts = addresses.matches(table, [column], stations).T
            kept = addresses.are_surest(rows, named, doubts, stations)
            found |= {column: np.column_stack([rows, named])[kept]} if len(kept) else {}
    senders = [c for c in found if _SENDER.search(table.keys[c])] or [*found][1:]
    listeners = [column for column in found if column not in senders]
    if not (senders and listeners):
        raise InputError(
            f"{table.name} needs the columns station and neighbour, with names or addresses such "
            f"as {name_some([*map(stations.label, range(stations.count))], 3)}."
        )
    return [max((found[column] for column in side), key=len) for side in (senders, listeners)]
