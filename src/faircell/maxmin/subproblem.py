"""Some users of a network and the stations that could serve them, as dense matrices."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from faircell.core.normal_form import NormalForm
from faircell.core.rows import Rows
from faircell.maxmin.dense import DenseProblem
from faircell.maxmin.parameters import BLOCKS
from faircell.runtime import pages
from faircell.validation import Floats, Integers, is_sparse

FEW_STATIONS = 600  # inverting their equations takes 0.03 s, which can be done often


def dense_part(matrix: Any, stations: Integers, users: Integers) -> Floats:
    """A dense block, in C order, of a dense or sparse matrix. The indices ascend."""
    if is_sparse(matrix):
        return matrix[stations][:, users].toarray()
    if (len(stations), len(users)) == matrix.shape:
        return matrix
    return matrix[stations].take(users, axis=1)


def able_stations(form: NormalForm, users: Integers, target: float) -> Integers:
    """The stations at which one of these users has an SNR that reaches the target."""
    needed = np.full(form.num_users, np.inf)
    needed[users] = least_signal(form, target)[users]
    if not is_sparse(form.signal):
        return np.flatnonzero((form.signal >= needed).any(axis=1))
    entries = np.flatnonzero(form.signal.data >= needed[form.signal.indices])
    return np.unique(np.searchsorted(form.signal.indptr, entries, side="right") - 1)


def least_signal(form: NormalForm, target: float) -> Floats:
    """For each user, the signal gain below which a link cannot reach the target."""
    # Rounded down past any underflow, yet above 0, which is no link at all.
    return np.maximum(target * (1 - form.rounding) * form.weights - 1e-190, 5e-324)


def _nonzero_entries(gain: Floats, gain_by_user: Floats) -> Rows:
    """The entries of both matrices, row after row, if there are few enough for that to pay."""
    if (
        gain.size < BLOCKS.sparse_from_links
        or np.count_nonzero(gain) > BLOCKS.sparse_below_share * gain.size
    ):
        return Rows(np.empty(0, np.int64), np.empty(0, np.uint32), np.empty(0))
    both = gain, gain_by_user
    counts = np.concatenate([[0], *(np.count_nonzero(matrix, axis=1) for matrix in both)])
    index = np.concatenate([matrix.nonzero()[1] for matrix in both]).astype(np.uint32)
    return Rows(counts.cumsum(), index, np.concatenate([matrix[matrix > 0] for matrix in both]))


class Subproblem:
    """A block of the normal form. Stations outside it are silent, or add `outside` to the noise."""

    def __init__(
        self, form: NormalForm, stations: Integers, users: Integers, outside: Floats | None = None
    ) -> None:
        self.form, self.stations, self.users = form, stations, users
        gain = dense_part(form.gain, stations, users)
        signal = gain if form.signal is form.gain else dense_part(form.signal, stations, users)
        if outside is not None:
            gain, signal = gain / (1.0 + outside), signal / (1.0 + outside)
        gain_by_user = np.ascontiguousarray(gain.T)
        self.signal = gain_by_user if signal is gain else np.ascontiguousarray(signal.T)
        with np.errstate(divide="ignore", over="ignore"):
            self._inverse_signal = 1.0 / self.signal
        limits = form.network.max_users
        # One more than there are users, so that a station without a limit is never full.
        self.max_users = (
            np.full(len(stations), len(users) + 1) if limits is None else limits[stations]
        )
        self.gain, self._gain_by_user = gain, gain_by_user
        self._entries = _nonzero_entries(gain, gain_by_user)

    @cached_property
    def twins(self) -> list[list[int]]:
        """The groups of stations that differ in nothing."""
        return self._equal_along(0, self.form.network.budget[self.stations], self.max_users)

    @cached_property
    def twin_users(self) -> Integers:
        """For each user, the first of those who differ from it in nothing; -1 if there is none."""
        first = np.full(len(self.users), -1)
        traits = self.form.network.noise[self.users], self.form.weights[self.users]
        for group in self._equal_along(1, *traits):
            first[group] = group[0]
        return first

    def _equal_along(self, axis: int, *traits: Any) -> list[list[int]]:
        """By the network's own numbers, since the checker may round their products otherwise."""
        rows = self._gain_by_user if axis else self.gain
        if len(set(rows.sum(axis=1).tolist())) == len(rows):
            return []
        network = self.form.network
        given = [matrix for matrix in (network.gain, network.signal_gain) if matrix is not None]
        blocks = [self.signal.T, *(dense_part(each, self.stations, self.users) for each in given)]
        table = np.column_stack([*(block.swapaxes(0, axis) for block in blocks), *traits])
        groups: dict[bytes, list[int]] = {}
        for index, row in enumerate(table):
            groups.setdefault(row.tobytes(), []).append(index)
        return [group for group in groups.values() if len(group) > 1]

    @cached_property
    def sites(self) -> Integers:
        """For each station, the first whose gains are nearly in proportion to its own.

        It is the station itself unless the network has many such, and no limits on users.
        """
        alone = np.arange(len(self.gain))
        can_tell = len(self.users) >= BLOCKS.fewest_witnesses and len(alone) <= FEW_STATIONS
        if not can_tell or self.form.has_user_limits:
            return alone
        part = self.gain / (self.gain.sum(axis=0) + 1.0)
        root = np.sqrt(part / (part.sum(axis=1, keepdims=True) + 1e-300))
        overlap = root @ root.T
        np.fill_diagonal(overlap, 1.0)
        first = (overlap > BLOCKS.alike).argmax(axis=1)
        first = np.where(first[first] == first, first, alone)
        return (
            first
            if np.count_nonzero(first != alone) > 1 + BLOCKS.least_alike * len(alone)
            else alone
        )

    def at(self, target: float) -> DenseProblem:
        """The kernels' problem at this target."""
        factor, demand = self.form.demand_factor(target), pages.zeros(self.signal.shape)
        np.multiply(self._inverse_signal, factor[self.users, None], out=demand)
        return DenseProblem(self.gain, self._gain_by_user, demand, self.max_users, self._entries)

    def local(self, association: Integers) -> Integers:
        """The whole network's association in this block; its best station for a user outside it."""
        wanted = association[self.users]
        if len(self.stations) == self.form.num_stations:
            return wanted
        places = np.minimum(np.searchsorted(self.stations, wanted), len(self.stations) - 1)
        outside = self.stations[places] != wanted
        if outside.any():
            places[outside] = self.signal[outside].argmax(axis=1)
        return places

    def merged(self, association: Integers, local: Integers) -> Integers:
        """A copy of the whole network's association, with this block's users as in `local`."""
        merged = association.copy()
        merged[self.users] = self.stations[local]
        return merged


def fits_densely(num_stations: int, num_users: int) -> bool:
    """Whether a problem of this size is quick and small enough as dense matrices."""
    return num_stations <= BLOCKS.most_stations and num_stations * num_users <= BLOCKS.most_links


def whole_problem(form: NormalForm, target: float) -> Subproblem | None:
    """All users, with the stations of use at this target or above; `None` if that is too large."""
    users = np.arange(form.num_users)
    stations = able_stations(form, users, target)
    return Subproblem(form, stations, users) if fits_densely(len(stations), len(users)) else None
