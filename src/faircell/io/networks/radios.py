"""One radio announces several BSSIDs. Counted as stations, they invent interference and capacity.

Stations are one radio if they share a channel but no SSID, and are heard together at one level.
Vendors vary any byte of the address, so alike addresses only lessen the evidence that is needed.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from faircell import units
from faircell.io.tables.addresses import address
from faircell.io.tables.source import Source
from faircell.validation import Floats, Integers, is_sparse

# Candidates agree at one of the points where either is strongest.
_NEAREST_POINTS, _NEAREST_RATIO = 5, 3.2  # which is just over 5 dB
_ENTRIES_AT_ONCE = 2_000_000
# With alike addresses, half of the common samples must be close.
_SAME_LEVEL_DB, _SAMPLING_DB = 3.0, 2.0  # the second shrinks with the root of the samples
_TOGETHER = 0.3  # of the times that the rarer address is heard
_MIDDLE_BYTE_SAMPLES = 10  # Separate devices often differ in one middle byte too.
# Otherwise the levels must rise and fall as one.
_TWIN_SAMPLES, _TWIN_TOGETHER = 20, 0.7  # of the times that the commoner station is heard
_TWIN_AGREEMENTS = 3  # at those strongest points, where separate stations differ most
_TWIN_RMS_DB, _TWIN_SPREAD = 4.5, 0.45  # the most that they differ; as a share of their spread


def group(source: Source) -> None:
    """Merge each radio's stations. It gets the first of their names, and their mean level."""
    stations, gain = source.stations, source.gain
    names = [stations.label(station).lower() for station in range(stations.count)]
    if not len(pairs := _twins(source, names)):
        return
    from scipy.sparse import csr_array

    first = np.arange(stations.count)  # of each station's radio
    while (first[pairs[:, 0]] != first[pairs[:, 1]]).any():
        np.minimum.at(first, pairs, first[pairs].min(axis=1, keepdims=True))
    radio, by_name = np.unique(first, return_inverse=True)[1], np.argsort(names, kind="stable")
    members = csr_array((np.ones(len(radio)), (radio, np.arange(len(radio)))))
    sums, samples = members @ gain, members @ (gain > 0)
    source.gain = sums * _inverse(samples) if is_sparse(sums) else sums / np.maximum(samples, 1)
    source.renumber_stations(radio, by_name[np.unique(radio[by_name], return_index=True)[1]])
    told = f"{len(radio)} stations are grouped into {stations.count} radios"
    source.notices.append(f"{source.name}: {told}. --no-group-radios keeps them apart.")


def _twins(source: Source, names: list[str]) -> Integers:
    """The pairs of stations that are one radio."""
    stations, gain = source.stations, source.gain
    addresses = np.array([*map(address, names)])
    channel = stations.trait("carrier").paired(stations.trait("band"), " ").codes
    pairs, agreements = _candidates(gain, channel)
    ssid, needed = stations.trait("ssid").codes[pairs], _samples_needed(addresses[pairs])
    rarer, commoner = np.sort(np.asarray((gain > 0).sum(axis=1))[pairs]).T
    is_usual = rarer >= np.maximum(_TWIN_SAMPLES, _TWIN_TOGETHER * commoner)
    kept = (is_usual & (agreements >= _TWIN_AGREEMENTS)) | (rarer >= needed)
    kept &= (ssid[:, 0] != ssid[:, 1]) | (ssid[:, 0] < 0)
    pairs, needed = pairs[kept], needed[kept]
    parts = _parts(len(pairs), gain.nnz / len(names) if is_sparse(gain) else gain.shape[1])
    return np.concatenate([pairs[part][_agree(gain, pairs[part], needed[part])] for part in parts])


def _parts(count: int, entries_each: float) -> list[Integers]:
    return np.array_split(np.arange(count), 1 + int(count * entries_each / _ENTRIES_AT_ONCE))


def _entries(matrix: Any) -> tuple[Integers, Integers, Floats]:
    """The rows, columns and values of those that are not 0; row by row, unless it is CSC."""
    if is_sparse(matrix):
        listed = matrix.tocoo(copy=False)
        return listed.row, listed.col, listed.data
    rows, columns = matrix.nonzero()
    return rows, columns, matrix[rows, columns]


def _candidates(gain: Any, channel: Integers) -> tuple[Integers, Integers]:
    """The pairs on one channel that agree where either is strongest, and at how many points."""
    count, (stations, points, levels) = len(channel), _entries(gain)
    starts, left, nearest = np.flatnonzero(np.diff(stations, prepend=-1)), levels.copy(), []
    for _ in range(_NEAREST_POINTS):
        most = np.maximum.reduceat(left, starts)
        tops = np.flatnonzero(
            left == np.where(most, most, -1).repeat(np.diff(starts, append=len(left)))
        )
        nearest.append(tops[np.diff(stations[tops], prepend=-1) > 0])
        left[nearest[-1]] = 0
    by_point, near, found = gain.tocsc() if is_sparse(gain) else gain, np.concatenate(nearest), []
    for part in _parts(len(near), len(levels) / gain.shape[1] if is_sparse(gain) else count):
        other, place, level = _entries(by_point[:, points[near[part]]])
        own, ratio = stations[near[part]][place], level / levels[near[part]][place]
        agrees = (ratio < _NEAREST_RATIO) & (ratio * _NEAREST_RATIO > 1) & (own != other)
        both = np.sort(np.column_stack([own[agrees], other[agrees]]).astype(np.int64))
        found.append((both @ (count, 1))[channel[both[:, 0]] == channel[both[:, 1]]])
    pairs, agreements = np.unique(np.concatenate(found), return_counts=True)
    return np.column_stack(np.divmod(pairs, count)), agreements


def _samples_needed(addresses: Integers) -> Floats:
    """How often alike addresses must be heard together; infinite for the others."""
    first, second = addresses.T
    is_next = (first % 2**40 == second % 2**40) | (abs(first - second) < 16)
    differing = ((first ^ second)[:, None] >> np.arange(0, 40, 8)) % 256 > 0
    is_alike = (differing.sum(axis=1) == 1) | (abs(first % 2**40 - second % 2**40) < 16)
    needed = np.where(is_next, 1, np.where(is_alike, _MIDDLE_BYTE_SAMPLES, np.inf))
    return np.where(addresses.min(axis=1) < 0, np.inf, needed)


def _agree(gain: Any, pairs: Integers, needed: Floats) -> Any:
    """Which pairs are one radio, by their levels at the points that hear both."""
    first, second = gain[pairs[:, 0]], gain[pairs[:, 1]]
    pair, _, own = _entries(first * (second > 0))
    other = _entries(second * (first > 0))[2]
    together = np.bincount(pair, minlength=len(pairs))
    heard = np.column_stack([(first > 0).sum(axis=1), (second > 0).sum(axis=1)])

    def mean(values: Any) -> Floats:
        return np.bincount(pair, values, len(pairs)) / np.maximum(together, 1)

    apart_db, level_db = units.to_db(own / other), units.to_db(own * other) / 2
    is_close = mean(abs(apart_db) <= _SAME_LEVEL_DB + _SAMPLING_DB / together[pair] ** 0.5) >= 0.5
    is_close &= together >= np.maximum(needed, _TOGETHER * heard.min(axis=1))
    most = np.minimum(
        _TWIN_RMS_DB**2, _TWIN_SPREAD**2 * (mean(level_db**2) - mean(level_db) ** 2) - 1e-6
    )
    is_usual = together >= np.maximum(_TWIN_SAMPLES, _TWIN_TOGETHER * heard.max(axis=1))
    return is_close | (is_usual & (mean(apart_db**2) < most))


def _inverse(matrix: Any) -> Any:
    return type(matrix)((1 / matrix.data, matrix.indices, matrix.indptr), shape=matrix.shape)
