"""The one compressed-row layout that kernels use."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from faircell.runtime.jit.compiler import Indices

NO_COLUMNS = np.empty(0, np.uint32)  # of a matrix whose rows are dense


class Rows(NamedTuple):
    """A matrix, row after row: a row's entries run from `start[row]` to `start[row + 1]`."""

    start: Indices
    column: NDArray[np.uint32]  # unsigned, so that indexing needs no test for a negative index
    value: NDArray[Any]


def rows_of(matrix: Any) -> Rows:
    """The rows of a SciPy CSR matrix, or the columns of a CSC one. The values are not copied."""
    return Rows(matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32), matrix.data)
