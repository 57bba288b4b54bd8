"""The checkers' own copy of a network's gains, and the elementary checks that they all use."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from faircell.errors import VerificationError
from faircell.network import Network

# With every number below LARGEST nothing overflows, and all underflow together stays below TINY.
LARGEST = 1e60
TINY = 1e-100
TOLERANCE = 1e-9  # the relative difference allowed between a stated number and the recomputed one
BLOCK_LINKS = 250_000  # links are checked this many at a time, to save memory


def require(condition: object, failure: str) -> None:
    """Reject unless the condition holds. A comparison with NaN is false, so NaN is rejected."""
    if not np.all(condition):  # type: ignore[call-overload]
        raise VerificationError(failure)


def numbers(name: str, values: Any, shape: tuple[int, ...], most: float = LARGEST) -> np.ndarray:
    """Require an array of this shape with values from 0 to `most`, and return it."""
    array = np.asarray(values, dtype=np.float64)
    require(array.shape == shape, f"{name}: shape {array.shape}, where this network needs {shape}.")
    require((array >= 0) & (array <= most), f"{name}: a value is negative, NaN or too large.")
    return array


def indices(name: str, values: Any, count: int) -> np.ndarray:
    """Require a vector of whole numbers from 0 to `count - 1`, and return it."""
    array = np.asarray(values)
    require(array.ndim == 1 and array.dtype.kind in "iu", f"{name}: not a list of whole numbers.")
    require((array >= 0) & (array < count), f"{name}: an index does not exist in this network.")
    return array


def agree(stated: Any, true: Any) -> Any:
    """Whether |stated - true| <= TOLERANCE * true."""
    return abs(stated - true) <= TOLERANCE * true


def check_names(network: Network, answer: Any, kind: str) -> None:
    """Require the answer's names to be the network's, since people act on them."""
    for field, count in zip(("station_names", "user_names"), network.gain.shape, strict=True):
        if (stated := getattr(answer, field)) is not None:
            same = len(stated) == count and getattr(network, field) in (None, tuple(stated))
            require(same, f"The {kind}'s {field} are not the network's.")


@dataclass
class ScaledNetwork:
    """Links sorted by user, with gains in units of the receiver's noise and the sender's budget."""

    num_stations: int
    num_users: int
    station: np.ndarray
    user: np.ndarray
    gain: np.ndarray
    signal: np.ndarray
    serves: np.ndarray  # whether the link may serve
    weights: np.ndarray
    max_users: np.ndarray
    own_interferes: bool
    shared: np.ndarray  # [limit, station], on shares of the budgets
    association: Any = None  # the result's; a proof for a fixed association is about this one
    pooled: bool = False  # whether the uplink's users share one budget
    min_rate: Any = None  # [user] in bits
    consumption: tuple[float, np.ndarray] | None = None  # the circuits', and each budget's in full
    beams: Any = None  # with antennas, a `ScaledBeams`, which takes the gains' place

    @property
    def error(self) -> float:
        """Twice the worst relative error of a sum or product over all stations and users."""
        return (self.num_stations + self.num_users + 32) * 2.0**-52

    def blocks(self) -> Iterator[ScaledNetwork]:
        """The same network with the links of a few users at a time, in order."""
        if len(self.user) <= BLOCK_LINKS:
            yield self
            return
        starts = np.unique(np.searchsorted(self.user, self.user[::BLOCK_LINKS])).tolist()
        for start, end in zip(starts, [*starts[1:], None], strict=True):
            yield self._with_links(slice(start, end))

    def of_users(self, users: np.ndarray) -> ScaledNetwork:
        """The same network with only the links of these users, of whom none is listed twice."""
        if len(users) == self.num_users:
            return self
        chosen = np.zeros(self.num_users, bool)
        chosen[users] = True
        return self._with_links(np.concatenate([chosen[block.user] for block in self.blocks()]))

    def _with_links(self, kept: Any) -> ScaledNetwork:
        fields = "station", "user", "gain", "signal", "serves"
        return replace(self, **{name: getattr(self, name)[kept] for name in fields})


def scale_network(
    network: Network, users: np.ndarray, row_scale: Any, column_scale: Any, weights: Any
) -> ScaledNetwork:
    """row_scale[n] * gain[n, k] * column_scale[k], for these users, who are renumbered from 0."""
    separate = network.signal_gain is not None
    matrices: list[Any] = [network.gain, network.signal_gain][: 1 + separate]
    room = sum(
        np.count_nonzero(matrix) if isinstance(matrix, np.ndarray) else matrix.nnz
        for matrix in matrices
    )
    station, user = np.empty((2, room), np.intp if room <= BLOCK_LINKS else np.int32)
    gains, serves, count = np.empty((len(matrices), room)), np.empty(room, bool), 0
    width = max(1, BLOCK_LINKS * network.num_users // max(room, 1))
    for first in range(0, len(users), width):
        some = users[first : first + width]
        blocks = [matrix[:, some] for matrix in matrices]
        column, row = (blocks[0] + blocks[-1]).T.nonzero()
        if not len(row):
            continue
        order, links = np.argsort(column, kind="stable"), slice(count, count := count + len(row))
        column, row = column[order], row[order]
        station[links], user[links] = row, first + column
        scale = row_scale[row] * column_scale[some][column]
        require((scale > 1e-300) & (scale < 1e300), "Budgets and noise are too far apart to check.")
        for name, block, target in zip(("gains", "signal gains"), blocks, gains, strict=False):
            given = block[row, column]
            target[links] = numbers(f"The {name}", given * scale, row.shape)
        serves[links] = given > 0
        if network.allowed is not None:
            serves[links] &= network.allowed[row, some[column]]
    require(count, "The users served hear no station.")
    weights = np.ones(len(users)) if weights is None else weights[users]
    is_usual = (weights == 0) | ((weights > 1 / LARGEST) & (weights < LARGEST))
    require(is_usual, "The weights are too extreme to check.")
    limits = np.full(network.num_stations, len(users))
    shared = np.zeros((0, network.num_stations))
    if network.shared_budgets is not None:
        shared = network.shared_budgets * row_scale
    return ScaledNetwork(
        network.num_stations,
        len(users),
        station[:count],
        user[:count],
        gains[0, :count],
        gains[-1, :count],
        serves[:count],
        weights,
        limits if network.max_users is None else network.max_users,
        separate,
        numbers("The shared budgets", shared, shared.shape),
    )
