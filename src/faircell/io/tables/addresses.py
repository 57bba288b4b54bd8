"""Which rows of an inventory, or of a controller's table, are about which radios."""

from __future__ import annotations

import re
from collections import defaultdict

import numpy as np

from faircell.io.formats.table import Table
from faircell.io.headings import ADDRESS
from faircell.io.tables.source import Side
from faircell.io.tables.traits import bands_of_rows
from faircell.validation import Integers

_BLOCK = 16  # A radio's addresses count up from its base address, which controllers list.
_LAST_BYTES = 2**40  # Vendors also vary the first byte.


def address(name: str) -> int:
    """The address in a name, however it is spelt; -1 if there is none."""
    found = ADDRESS.search(name)
    return int(re.sub(r"[\W_]", "", found[0]), 16) if found else -1


def _keys(name: str, count: int) -> list[str | int]:
    """What a name may be listed under, the surest first."""
    if (number := address(name)) < 0:
        return [name.casefold()]
    return [f"{number:012x}", *(number % _LAST_BYTES - step for step in range(count))]


def matches(table: Table, columns: list[int], stations: Side) -> Integers:
    """Triples of a row, a station that it names in one of these columns, and the doubt about that.

    The doubt is 0 for one of the station's own names or addresses, and grows with the distance down
    to a base address. A row that says its band is about a radio of that band.
    """
    listed, found = defaultdict(list), dict[tuple[int, int], int]()
    for column in columns:
        codes, names = table.labels(column)
        keys = [_keys(name, 1) for name in names]
        for row in np.flatnonzero(codes >= 0).tolist():
            for key in keys[codes[row]]:
                listed[key].append(row)
    said, bands = bands_of_rows(table), stations.trait("band").texts()
    for station, name in stations.every_name():
        for doubt, key in enumerate(_keys(name, _BLOCK)):
            rows = [
                row
                for row in listed.get(key, ())
                if said[row] == bands[station] or "" in (said[row], bands[station])
            ]
            for row in rows:
                found[row, station] = min(doubt, found.get((row, station), doubt))
            if rows:
                break
    return np.array([(*pair, doubt) for pair, doubt in found.items()], np.int64).reshape(-1, 3)


def are_surest(rows: Integers, stations: Integers, doubts: Integers, side: Side) -> Integers:
    """The matches that no other beats: for their row within a band, and then for their station."""
    kept = np.flatnonzero(stations >= 0)
    bands = side.trait("band").codes[stations] + 1
    for group in (rows * (bands.max(initial=0) + 1) + bands, stations):
        least = np.full(group.max(initial=0) + 1, _BLOCK + 1)
        np.minimum.at(least, group[kept], doubts[kept])
        kept = kept[doubts[kept] == least[group[kept]]]
    return kept
