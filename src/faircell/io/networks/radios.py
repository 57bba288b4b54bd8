"""One radio announces several BSSIDs. Counted as stations, they invent interference and capacity.

Stations are one radio if they share a channel but no SSID, and are heard together at one level.
Vendors vary any byte of the address, so alike addresses only lessen the evidence that is needed.
"""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from faircell import units
from faircell.io.headings import ADDRESS
from faircell.io.tables.source import Source
from faircell.validation import Floats, Integers, is_sparse

# Candidates agree at one of the points where either is strongest.
_NEAREST_POINTS, _NEAREST_DB = 5, 5.0
_ENTRIES_AT_ONCE = 2_000_000
# With alike addresses, half of the common samples must be close.
_SAME_LEVEL_DB, _SAMPLING_DB = 3.0, 2.0  # the second shrinks with the root of the samples
_TOGETHER = 0.3  # of the times that the rarer address is heard
_MIDDLE_BYTE_SAMPLES = 10  # Separate devices often differ in one middle byte too.
# Otherwise the levels must rise and fall as one.
_TWIN_SAMPLES, _TWIN_TOGETHER = 20, 0.7  # of the times that the commoner station is heard
_TWIN_RMS_DB, _TWIN_SPREAD = 4.5, 0.45  # the most that they differ; as a share of their spread


def group(source: Source) -> None:
    """Merge each radio's stations. It gets the first of their names, and their mean level."""
    stations, gain = source.stations, source.gain
    names = [stations.label(station).lower() for station in range(stations.count)]
    found = (ADDRESS.search(name) for name in names)
    addresses = np.array([int(re.sub(r"[\W_]", "", hit[0]), 16) if hit else -1 for hit in found])
    heard = np.asarray((gain > 0).sum(axis=1))
    if stations.count < 2 or (addresses.max() < 0 and heard.max() < _TWIN_SAMPLES):
        return
    from scipy.sparse import csgraph, csr_array

    rows = csr_array(gain)
    pairs = _candidates(rows, stations.trait("carrier").codes, stations.trait("band").codes)
    ssid = stations.trait("ssid").codes[pairs]
    pairs = pairs[(ssid[:, 0] != ssid[:, 1]) | (ssid[:, 0] < 0)]
    needed, (rarer, commoner) = _samples_needed(addresses[pairs]), np.sort(heard[pairs]).T
    may_be_twins = rarer >= np.maximum(_TWIN_SAMPLES, _TWIN_TOGETHER * commoner)
    pairs = pairs[kept := may_be_twins | (rarer >= needed)]
    step = max(1, _ENTRIES_AT_ONCE // heard.max())
    agree = [
        _agree(rows, pairs[at : at + step], needed[kept][at : at + step])
        for at in range(0, len(pairs), step)
    ]
    if not len(pairs := pairs[np.concatenate([np.zeros(0, bool), *agree])]):
        return
    links = csr_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(stations.count,) * 2)
    count, radio = csgraph.connected_components(links, directed=False)
    members = csr_array((np.ones(len(radio)), (radio, np.arange(len(radio)))))
    sums, samples = members @ gain, members @ (gain > 0)
    source.gain = sums * _inverse(samples) if is_sparse(sums) else sums / np.maximum(samples, 1)
    source.notices.append(f"{source.name}: {len(radio)} stations are grouped into {count} radios.")
    by_name = np.argsort(names, kind="stable")
    source.renumber_stations(radio, by_name[np.unique(radio[by_name], return_index=True)[1]])


def _candidates(rows: Any, carrier: Integers, band: Integers) -> Integers:
    """The pairs on one channel that agree at one of the points where either is strongest."""
    count = rows.shape[0]
    station = np.repeat(np.arange(count), np.diff(rows.indptr))
    level_db = units.to_db(rows.data).clip(-400, 400)
    by_strength = np.argsort(station * 1e3 - level_db, kind="stable")
    nearest = by_strength[np.arange(len(station)) - rows.indptr[station] < _NEAREST_POINTS]
    # In the order of point, channel and level, an entry's rivals lie around it.
    channel = np.unique(np.column_stack([carrier, band]), axis=0, return_inverse=True)[1]
    key = (rows.indices * (channel.max() + 1.0) + channel[station]) * 1e3 + level_db
    order = np.argsort(key)
    first, last = (
        key[order].searchsorted(key[nearest] + apart)
        for apart in (-_NEAREST_DB - 1e-3, _NEAREST_DB + 1e-3)
    )
    rivals = np.arange((last - first).sum()) + np.repeat(
        last - (last - first).cumsum(), last - first
    )
    own, other = np.repeat(station[nearest], last - first), station[order[rivals]]
    pairs = np.unique((np.minimum(own, other) * count + np.maximum(own, other))[own != other])
    return np.column_stack(np.divmod(pairs, count))


def _samples_needed(addresses: Integers) -> Floats:
    """How often alike addresses must be heard together; infinite for the others."""
    first, second = addresses.T
    is_next = (first % 2**40 == second % 2**40) | (abs(first - second) < 16)
    differing = ((first ^ second)[:, None] >> np.arange(0, 40, 8)) % 256 > 0
    is_alike = (differing.sum(axis=1) == 1) | (abs(first % 2**40 - second % 2**40) < 16)
    needed = np.where(is_next, 1, np.where(is_alike, _MIDDLE_BYTE_SAMPLES, np.inf))
    return np.where(addresses.min(axis=1) < 0, np.inf, needed)


def _agree(rows: Any, pairs: Integers, needed: Floats) -> Any:
    """Which pairs are one radio, by their levels at the points that hear both."""
    first, second = rows[pairs[:, 0]], rows[pairs[:, 1]]
    ratio, product = first * _inverse(second), first * second
    together, heard = np.diff(ratio.indptr), np.diff(rows.indptr)[pairs]
    pair = np.repeat(np.arange(len(pairs)), together)

    def mean(values: Any) -> Floats:
        return np.bincount(pair, values, len(pairs)) / np.maximum(together, 1)

    apart_db, level_db = units.to_db(ratio.data), units.to_db(product.data) / 2
    is_close = mean(abs(apart_db) <= _SAME_LEVEL_DB + _SAMPLING_DB / together[pair] ** 0.5) >= 0.5
    is_close &= together >= np.maximum(needed, _TOGETHER * heard.min(axis=1))
    most = np.minimum(
        _TWIN_RMS_DB**2, _TWIN_SPREAD**2 * (mean(level_db**2) - mean(level_db) ** 2) - 1e-6
    )
    is_usual = together >= np.maximum(_TWIN_SAMPLES, _TWIN_TOGETHER * heard.max(axis=1))
    return is_close | (is_usual & (mean(apart_db**2) < most))


def _inverse(matrix: Any) -> Any:
    return type(matrix)((1 / matrix.data, matrix.indices, matrix.indptr), shape=matrix.shape)
