"""Arrays that take memory only where they are written, and give all of it back when they go.

A long search makes and drops many arrays of some megabytes, on several threads. The C library's
allocator keeps most of that memory for itself, and NumPy's huge pages fill what is never used.
"""

from __future__ import annotations

import math
import mmap

import numpy as np
from numpy.typing import DTypeLike

_LEAST_BYTES = 2**18  # below which asking the system is slower than it is worth


def zeros(shape: tuple[int, ...], dtype: DTypeLike = float) -> np.ndarray:
    """As `np.zeros`."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size < _LEAST_BYTES:
        return np.zeros(shape, dtype)
    return np.ndarray(shape, dtype, mmap.mmap(-1, size, access=mmap.ACCESS_COPY))


def copy(array: np.ndarray, more_rows: int = 0) -> np.ndarray:
    """With room for more rows."""
    larger = zeros((len(array) + more_rows, *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger
