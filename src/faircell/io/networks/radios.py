"""One radio announces several BSSIDs. Counted as stations, they invent interference and capacity.

Addresses are one radio if they differ only in the first byte or only in the last digit, share a
channel, and are heard together at the same level. Without addresses, the levels alone must show it.
"""

from __future__ import annotations

import itertools
import re
from collections import defaultdict
from typing import Any

import numpy as np

from faircell import units
from faircell.errors import name_some, they_are
from faircell.io.formats import roles
from faircell.io.options import Options
from faircell.io.tables.source import Source
from faircell.validation import Integers, is_sparse

_SAME_LEVEL_DB, _SAMPLING_DB = 3.0, 2.0  # the second shrinks with the root of the samples
_TOGETHER = 0.3  # of the times that the rarer address is heard
_TWIN_SAMPLES, _TWIN_TOGETHER = 20, 0.7  # of the times that the commoner station is heard
_TWIN_RMS_DB, _TWIN_SPREAD = 4.5, 0.45  # the most that they differ; as a share of their spread
_NOTE_STATIONS, _NOTE_USERS = 1_000, 1_500  # bound the work that is done only for a note


def group(source: Source, options: Options) -> None:
    """Merge each radio's stations if the options ask for it, and otherwise name some in a note."""
    names = source.stations.names or []
    found = [roles.ADDRESS.search(name.lower()) for name in names]
    addresses = [re.sub(r"[\W_]", "", match[0]) if match else "" for match in found]
    is_asked = options.ssid is not None or options.band is not None or options.group_radios
    if 2 * sum(map(bool, addresses)) > source.stations.count:
        pairs = _by_address(source, addresses)
    elif options.group_radios or (source.kind == "rx-dbm" and not source.is_per_subcarrier):
        is_asked, addresses = options.group_radios, [""] * source.stations.count
        pairs = _by_level(source.gain, is_for_note=not is_asked)
    else:
        return
    if (channel := source.network_fields.get("station_channel")) is not None:
        pairs = pairs[channel[pairs[:, 0]] == channel[pairs[:, 1]]]
    if not len(pairs):
        return
    if is_asked:
        _merge(source, pairs, addresses)
        return
    shown = name_some([" and ".join(map(source.stations.label, pair)) for pair in pairs], 3)
    source.notices.append(
        f"{source.name}: {len(pairs)} pair(s) of stations look like one radio. As two, they invent "
        f"interference and capacity. To merge them, pass --group-radios.{they_are([shown])}"
    )


def _by_address(source: Source, addresses: list[str]) -> Integers:
    from scipy.sparse import csr_array

    alike = defaultdict(list)
    for station, address in enumerate(addresses):
        for pattern in ("*" + address[2:], address[:-1] + "*") if address else ():
            alike[pattern].append(station)
    candidates = [pair for some in alike.values() for pair in itertools.combinations(some, 2)]
    pairs = np.array(candidates, dtype=np.int64).reshape(-1, 2)
    gain = csr_array(source.gain)
    heard = np.diff((gain > 0).indptr)
    ratio = gain[pairs[:, 0]] * _inverse(gain)[pairs[:, 1]]
    together = np.diff(ratio.indptr)
    pair = np.repeat(np.arange(len(pairs)), together)
    is_close = abs(units.to_db(ratio.data)) <= _SAME_LEVEL_DB + _SAMPLING_DB / together[pair] ** 0.5
    agrees = 2 * np.bincount(pair, is_close, len(pairs)) >= np.maximum(together, 1)
    return pairs[agrees & (together >= _TOGETHER * heard[pairs].min(axis=1))]


def _inverse(matrix: Any) -> Any:
    return type(matrix)((1 / matrix.data, matrix.indices, matrix.indptr), shape=matrix.shape)


def _by_level(gain: Any, is_for_note: bool) -> Integers:
    """The pairs that are mostly heard together, at levels that rise and fall as one."""
    if is_for_note:
        gain = gain[:_NOTE_STATIONS, :: -(-gain.shape[1] // _NOTE_USERS)]
    heard = (gain > 0).astype(np.float32)
    together, count = heard @ heard.T, heard.sum(axis=1)
    first, second = (together >= _TWIN_SAMPLES).nonzero()
    first, second = first[first < second], second[first < second]
    if not len(first):
        return np.empty((0, 2), dtype=np.int64)
    is_usual = together[first, second] >= _TWIN_TOGETHER * np.maximum(count[first], count[second])
    first, second = first[is_usual], second[is_usual]
    level = gain * heard if is_sparse(gain) else np.where(gain > 0, gain, 1.0)
    entries = level.data if is_sparse(gain) else level
    entries[:] = units.to_db(entries)
    both, sums, squares = together[first, second], level @ heard.T, (level * level) @ heard.T
    apart = squares[first, second] + squares[second, first] - 2 * (level @ level.T)[first, second]
    spread = squares[first, second] - sums[first, second] ** 2 / both
    is_twin = (apart <= _TWIN_RMS_DB**2 * both) & (apart < _TWIN_SPREAD**2 * spread)
    return np.column_stack([first, second])[is_twin]


def _merge(source: Source, pairs: Integers, addresses: list[str]) -> None:
    """A radio takes its lowest address's name, and the mean of its stations' levels."""
    from scipy.sparse import csr_array

    count, fields = source.stations.count, source.network_fields
    first = np.arange(count)  # of each station's radio
    while (first[pairs[:, 0]] != first[pairs[:, 1]]).any():
        np.minimum.at(first, pairs, first[pairs].min(axis=1, keepdims=True))
    radio, by_address = (
        np.unique(first, return_inverse=True)[1],
        np.argsort(addresses, kind="stable"),
    )
    lowest = by_address[np.unique(radio[by_address], return_index=True)[1]]
    members = csr_array((np.ones(count), (radio, np.arange(count))))
    sums, heard = members @ source.gain, members @ (source.gain > 0)
    source.gain = sums * _inverse(heard) if is_sparse(sums) else sums / np.maximum(heard, 1)
    source.stations.merge(radio, lowest)
    if "station_channel" in fields:
        fields["station_channel"] = fields["station_channel"][lowest]
    if "foreign" in fields:
        fields["foreign"] = members @ ~fields["foreign"] == 0
    source.notices.append(f"{source.name}: {count} stations are grouped into {len(lowest)} radios.")
