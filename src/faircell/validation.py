"""Turn what callers pass into checked, read-only arrays, or say what is wrong with it."""

from __future__ import annotations

import math
import numbers
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faircell.errors import InputError

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


def is_sparse(value: object) -> bool:
    """Whether this is a SciPy sparse matrix, without paying for SciPy's import."""
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(value))


def frozen(array: Any) -> Any:
    """The same dense or CSR array, made read-only."""
    for part in (array.data, array.indices, array.indptr) if is_sparse(array) else (array,):
        part.flags.writeable = False
    return array


def plain(array: Any, kind: type = float) -> Any:
    """In one layout, read-only, since Numba would compile a kernel again for each other."""
    return frozen(np.ascontiguousarray(array, kind).view())


def real_array(name: str, value: Any) -> Floats:
    """A float64 copy in C order of any real array-like, CPU tensors included."""
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries. Fill them first, with {name}.filled(...).")
    try:
        array = np.asarray(value.detach() if hasattr(value, "detach") else value)
        if array.dtype.kind == "c":
            raise _complex_error(name)
        if array.dtype.kind not in "biufO" or value is None:
            raise TypeError(f"got {value!r:.40}")
        return np.array(array, dtype=np.float64, order="C")
    except InputError:
        raise
    except (TypeError, ValueError, RuntimeError, OverflowError) as error:
        raise InputError(f"{name} must be real numbers, in rows of one length ({error}).") from None


def complex_array(name: str, value: Any) -> Any:
    """A complex128 copy in C order."""
    try:
        array = np.asarray(value.detach() if hasattr(value, "detach") else value)
    except (TypeError, ValueError, RuntimeError):
        array = None
    is_complex = array is not None and array.dtype.kind == "c"
    return np.array(array if is_complex else real_array(name, value), np.complex128, order="C")


def _complex_error(name: str) -> InputError:
    return InputError(
        f"{name} is complex, but must be real. The power gain of a channel h is abs(h) ** 2."
    )


def link_matrix(name: str, value: Any) -> Any:
    """A finite, non-negative `[station, user]` matrix: CSR if it came sparse, else dense."""
    if is_sparse(value):
        from scipy.sparse import csr_array

        if value.dtype.kind == "c":
            raise _complex_error(name)
        matrix = csr_array(value, dtype=np.float64, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        entries = matrix.data
    else:
        matrix = entries = real_array(name, value)
    if 0 in matrix.shape:
        raise InputError(
            f"The network is empty: {name} has shape {matrix.shape}. "
            "It needs at least one station and one user."
        )
    if matrix.ndim != 2:
        hint = " For a stack of networks, use solve_many." if matrix.ndim == 3 else ""
        raise InputError(
            f"{name} must be a matrix [station, user], but has shape {matrix.shape}.{hint}"
        )
    if entries.size and not (entries.min() >= 0 and entries.max() < np.inf):
        raise _bad_entry_error(name, matrix, entries.ravel())
    return matrix


def _bad_entry_error(name: str, matrix: Any, entries: Floats) -> InputError:
    first = int(np.flatnonzero(~(np.isfinite(entries) & (entries >= 0)))[0])
    if is_sparse(matrix):
        station = int(np.searchsorted(matrix.indptr, first, side="right")) - 1
        user = int(matrix.indices[first])
    else:
        station, user = divmod(first, matrix.shape[1])
    value = entries[first]
    if np.mean(entries < 0) >= 0.5 or entries.min() <= -20:
        problem = "negative" if value < 0 else "not finite"
        fix = "These look like dB: use Network.from_db, or --values gain-db or rx-dbm."
    elif np.isnan(value):
        problem, fix = "not a number", "Use 0 for a link that is not heard."
    elif np.isinf(value):
        problem, fix = "infinite", "Use a finite linear power gain, or 0 for no link."
    else:
        problem, fix = "negative", "Gains are linear power ratios; for dB use Network.from_db."
    shown = "NaN" if np.isnan(value) else f"{value:g}"
    return InputError(f"{name}[station {station}, user {user}] is {shown}: {problem}. {fix}")


def check_length(name: str, length: int, owner: str, count: int, other_count: int) -> None:
    """Insist on one entry for each station or user, with a hint if the other count fits."""
    if length == count:
        return
    hint = (
        " The gain matrix looks transposed: it must be gain[station, user], so try gain.T."
        if length == other_count
        else f" Give one for each {owner}."
    )
    raise InputError(f"{name} has {length} entries, but there are {count} {owner}s.{hint}")


def vector(name: str, value: Any, owner: str, count: int, other_count: int = -1) -> Floats:
    """One number for each station or user, from a scalar, a vector, a row or a column."""
    array = real_array(name, value)
    if array.size == 1:
        return np.full(count, array.item())
    if array.size != max(array.shape):
        raise InputError(f"{name} must be a number or a vector, but has shape {array.shape}.")
    check_length(name, array.size, owner, count, other_count)
    return array.ravel()


def positive_vector(name: str, value: Any, owner: str, count: int, other_count: int = -1) -> Floats:
    """As `vector`, with every entry positive and finite."""
    array = vector(name, value, owner, count, other_count)
    if not (array[array.argmin()] > 0 and array[array.argmax()] < np.inf):  # quicker than `min`
        index = int(np.flatnonzero(~(np.isfinite(array) & (array > 0)))[0])
        hint = " It is linear: convert dB or dBm first." if array[index] < 0 else ""
        raise InputError(
            f"{name} must be positive and finite, but is {array[index]:g} "
            f"for {owner} {index}.{hint}"
        )
    return frozen(array)


def station_indices(name: str, value: Any, num_stations: int, num_users: int) -> Integers:
    """A station index, from 0, for each user."""
    is_plain = type(value) is np.ndarray and (value.dtype, value.shape) == (np.int64, (num_users,))
    if is_plain and value.view(np.uint64).max() < num_stations:  # A negative one is huge there.
        return value.copy()
    array = np.atleast_1d(real_array(name, value).squeeze())
    if array.shape != (num_users,):
        raise InputError(
            f"{name} needs one station index for each of the {num_users} users, "
            f"but has shape {array.shape}."
        )
    wrong = np.flatnonzero(~((array >= 0) & (array < num_stations) & (array == np.floor(array))))
    if wrong.size:
        raise InputError(
            f"{name} gives user {wrong[0]} the station {array[wrong[0]]:.15g}. "
            f"Stations are whole numbers from 0 to {num_stations - 1}."
        )
    return array.astype(np.int64)


def number(name: str, value: Any, least: float = 0.0, most: float = math.inf) -> float:
    """An option that is a real number within limits."""
    is_real = type(value) in (float, int) or isinstance(value, numbers.Real)  # the first is quick
    if isinstance(value, bool) or not is_real or math.isnan(value):
        raise InputError(f"{name} must be a number, not {value!r}.")
    if not least <= float(value) <= most:
        limits = f"at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise InputError(f"{name} must be {limits}, not {value!r}.")
    return float(value)


def whole_number(name: str, value: Any, least: int = 0, most: float = math.inf) -> int:
    """An option that is a whole number within limits."""
    if not number(name, value, least, most).is_integer():
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    return int(value)
