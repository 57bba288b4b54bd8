"""The one gate to Numba's internals. If it is shut, kernels do the same work more slowly."""

from __future__ import annotations

import os
from contextlib import suppress
from typing import Any

import numba

_TESTED_VERSIONS = ("0.61.", "0.68.")
_PLAIN_WANTED = os.environ.get("FAIRCELL_PLAIN_NUMBA", "") not in ("", "0")

IS_OPEN = False
# The private options of `numba.njit`, for each kind of function in compiler.py.
KERNEL: dict[str, Any] = {}
LEAN_KERNEL = STEP = KERNEL
# Use it once for a tuple, outside any loop, and only while the kernel's caller owns the arrays.
by_reference: Any = numba.njit(inline="always")(lambda fields: fields)

if numba.__version__.startswith(_TESTED_VERSIONS) and not _PLAIN_WANTED:
    with suppress(ImportError, AttributeError):
        from faircell.runtime.jit.by_reference import reference_to
        from faircell.runtime.jit.link_only import Pipeline

        KERNEL = {"_nrt": True, "no_cfunc_wrapper": True}
        LEAN_KERNEL = KERNEL | {"_nrt": False}
        STEP = LEAN_KERNEL | {"no_cpython_wrapper": True, "pipeline_class": Pipeline}
        IS_OPEN, by_reference = True, reference_to
