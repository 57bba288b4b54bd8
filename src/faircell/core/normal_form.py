"""A network in units of budgets and noise, in which every method works.

`gain[station, user]` is budget * gain / noise, and a power is a share of its station's budget.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from faircell.core.gains import LinkGains, rank_links, scale_dense
from faircell.core.parameters import STORAGE
from faircell.core.rows import NO_COLUMNS, Rows, rows_of
from faircell.errors import InputError, name_some
from faircell.network import Network, covered_users, serving_gain, user_label
from faircell.validation import Floats, Integers, frozen, is_sparse

# Far beyond any radio link, and narrow enough that no product of the solver overflows.
LARGEST_SNR = 1e40


@dataclass(eq=False, slots=True)
class NormalForm:
    """What the kernels need of a network. `gain` and `signal` are both dense or both CSR."""

    network: Network
    gain: Any
    signal: Any  # the wanted signal's gain, 0 on links that may not serve
    links: LinkGains  # the same two matrices, for kernels
    weights: Floats
    can_serve: NDArray[np.bool_]  # for each station
    best_signal: Floats  # for each user
    rounding: float  # a relative margin, several times the error that the checker allows for

    @property
    def num_stations(self) -> int:
        return len(self.can_serve)

    @property
    def num_users(self) -> int:
        return len(self.weights)

    @property
    def num_links(self) -> int:
        """The entries held: what one pass over the gains costs."""
        return len(self.links.signal)

    @property
    def has_user_limits(self) -> bool:
        return self.network.max_users is not None

    @property
    def max_users(self) -> Integers:
        """For each station; all the users where there is no limit."""
        most = self.network.max_users
        return np.full(self.num_stations, self.num_users) if most is None else most

    def matrix(self, values: Floats) -> Any:
        """A matrix like `gain`, dense or sparse, with a value for each of `links`."""
        if not is_sparse(self.gain):
            return values.reshape(self.gain.shape)
        return type(self.gain)((values, self.gain.indices, self.gain.indptr), shape=self.gain.shape)

    def with_values(self, gain: Floats, signal: Floats) -> NormalForm:
        """The same links with other gains."""
        links = self.links._replace(gain=self.links.gain._replace(value=gain), signal=signal)
        return replace(self, gain=self.matrix(gain), signal=self.matrix(signal), links=links)

    def by_user(self, values: NDArray) -> Rows:
        """A value for each of `links`, in a row for each user."""
        matrix = self.matrix(values)
        if is_sparse(matrix):
            return rows_of(matrix.tocsc())
        return _full_rows(_transposed(matrix))

    def by_station(self, values: NDArray) -> Rows:
        """A value for each of `links`, in a row for each station."""
        matrix = self.matrix(values)
        return rows_of(matrix) if is_sparse(matrix) else _full_rows(matrix)

    def station_sums(self, association: Integers, values: Floats) -> Floats:
        """The sum of a value over each station's users."""
        return cast(Floats, np.bincount(association, values, len(self.can_serve)))

    def demand_factor(self, target: float) -> Floats:
        """Each user's demand at this objective, times its signal gain."""
        sinr = target * self.weights
        return sinr if self.links.own_interferes else sinr / (1.0 + sinr)


def normal_form(network: Network, link_by_link: bool = False) -> NormalForm:
    """The downlink's normal form. Refuses a user whom no station can serve.

    `link_by_link` is for kernels that gain nothing from full rows, so that fewer zeros are kept.
    """
    return scaled_form(network, network.budget.copy(), 1.0 / network.noise, link_by_link)


def scaled_form(
    network: Network, station_scale: Floats, user_scale: Floats, link_by_link: bool = False
) -> NormalForm:
    """The network with its rows and columns multiplied by these factors."""
    separate = network.signal_gain is not None
    if is_sparse(network.gain) or _has_many_zeros(network.gain, link_by_link):
        with np.errstate(over="ignore", invalid="ignore"):
            gain, signal = _sparse_matrices(network, station_scale, user_scale)
        links = LinkGains(rows_of(gain), signal.data, separate)
        best_signal, can_serve = np.zeros(network.num_users), signal.sum(axis=1) > 0
        np.maximum.at(best_signal, signal.indices, signal.data)
    else:
        gain, best_signal, can_serve = scale_dense(network.gain, station_scale, user_scale)
        signal = gain
        if separate or network.allowed is not None:
            signal, best_signal, can_serve = scale_dense(
                frozen(serving_gain(network)), station_scale, user_scale
            )
        row_start = np.arange(0, gain.size + 1, gain.shape[1], dtype=np.int64)
        links = LinkGains(Rows(row_start, NO_COLUMNS, gain.ravel()), signal.ravel(), separate)
    weakest, loudest = best_signal[best_signal.argmin()], best_signal[best_signal.argmax()]
    if signal is not gain:
        loudest = np.maximum(loudest, links.gain.value.max(initial=0.0))
    if not (weakest >= 1 / LARGEST_SNR and loudest <= LARGEST_SNR):
        raise _range_error(network, best_signal)
    weights = np.ones(len(best_signal)) if network.weights is None else network.weights.copy()
    rounding = rounding_of(*gain.shape)
    return NormalForm(network, gain, signal, links, weights, can_serve, best_signal, rounding)


def rounding_of(stations: int, users: int) -> float:
    """`NormalForm.rounding`."""
    return (stations + users + 32) * 2.0**-49


def strongest_station(form: NormalForm, bias: Floats | None = None) -> Integers:
    """Each user's station with the largest signal times bias; ties go to the lowest index."""
    if is_sparse(form.signal) or form.num_links > STORAGE.small_entries:
        return strongest_links(form, 1, bias)[0].ravel()
    return (form.signal if bias is None else form.signal * bias[:, None]).argmax(axis=0)


def strongest_links(
    form: NormalForm, count: int, bias: Floats | None = None
) -> tuple[Integers, Floats]:
    """`[user, rank]`: the stations with the largest signal times bias, and that product, or 0."""
    shape = form.num_users, min(count, form.num_stations)
    station, appeal = np.zeros(shape, np.int64), np.zeros(shape)
    rank_links(form.links, np.ones(form.num_stations) if bias is None else bias, station, appeal)
    return station, appeal


def _transposed(matrix: NDArray) -> NDArray:
    """A few rows at a time, which stay in the cache."""
    turned = np.empty(matrix.shape[::-1], matrix.dtype)
    for first in range(0, len(matrix), STORAGE.cached_rows):
        rows = slice(first, first + STORAGE.cached_rows)
        turned[:, rows] = matrix[rows].T
    return turned


def _full_rows(matrix: NDArray) -> Rows:
    columns = np.tile(np.arange(matrix.shape[1], dtype=np.uint32), len(matrix))
    return Rows(matrix.shape[1] * np.arange(len(matrix) + 1), columns, matrix.ravel())


def _has_many_zeros(gain: Floats, link_by_link: bool) -> bool:
    share = (
        STORAGE.link_by_link_share
        if link_by_link
        else STORAGE.sparse_share * (gain.size > STORAGE.small_entries)
    )
    return share > 0 and int(np.count_nonzero(gain > 0)) < share * gain.size


def _sparse_matrices(
    network: Network, station_scale: Floats, user_scale: Floats
) -> tuple[Any, Any]:
    """The two matrices on one pattern, so that an entry's place is the same in both."""
    from scipy.sparse import csr_array

    pattern = csr_array(network.gain)
    if network.signal_gain is not None:
        pattern = pattern + csr_array(network.signal_gain)
    stations = np.repeat(np.arange(network.num_stations), np.diff(pattern.indptr))
    scale = station_scale[stations] * user_scale[pattern.indices]

    def entries(matrix: Any) -> Any:
        return matrix[stations, pattern.indices] if pattern.nnz else pattern.data

    def on_pattern(values: Floats) -> Any:
        return csr_array((values, pattern.indices, pattern.indptr), shape=pattern.shape)

    if network.signal_gain is None:
        gain = signal = on_pattern(pattern.data * scale)
    else:
        gain = on_pattern(entries(network.gain) * scale)
        signal = on_pattern(entries(network.signal_gain) * scale)
    if network.allowed is not None:
        signal = on_pattern(signal.data * entries(network.allowed))
    return gain, signal


def _range_error(network: Network, best_signal: Floats) -> InputError:
    uncovered = [user_label(network, user) for user in np.flatnonzero(~covered_users(network))]
    if uncovered:
        return InputError(
            f"No station can serve user{'s' * (len(uncovered) > 1)} {name_some(uncovered)}: every "
            "gain is 0 or forbidden. Leave such users out with network.drop_uncovered() or "
            "--drop-uncovered."
        )
    weak = np.flatnonzero(best_signal < 1 / LARGEST_SNR)
    if weak.size:
        problem = f"User {user_label(network, weak[0])} has an SNR below -400 dB at every station"
    else:
        problem = "A link has an SNR above 400 dB"
    return InputError(f"{problem}. Check that gains, budgets and noise are in matching units.")
