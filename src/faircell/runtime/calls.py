"""What every public call does around its own work."""

from __future__ import annotations

import dataclasses
import functools
import sys
import threading
from collections.abc import Callable
from contextlib import ContextDecorator
from typing import Any, ParamSpec, TypeVar

from faircell.errors import Interrupted
from faircell.network import Network
from faircell.runtime.clock import keeping_ctrl_c

Arguments = ParamSpec("Arguments")
Found = TypeVar("Found")


def public_call(function: Callable[Arguments, Found]) -> Callable[Arguments, Found]:
    """Run on one BLAS thread, lose no Ctrl-C, and put the network's notes into the answer."""
    return quick_call(ONE_BLAS_THREAD(function))


def quick_call(function: Callable[Arguments, Found]) -> Callable[Arguments, Found]:
    """As `public_call`, for one that asks for `ONE_BLAS_THREAD` itself, when it needs to."""

    @functools.wraps(function)
    def call(*arguments: Arguments.args, **options: Arguments.kwargs) -> Found:
        network = arguments[0] if arguments else options.get("network")
        try:
            with keeping_ctrl_c():
                return _with_notes(function(*arguments, **options), network)
        except Interrupted as stop:
            stop.result = _with_notes(stop.result, network)
            raise

    return call


def _with_notes(answer: Any, network: object) -> Any:
    has_notes = "notes" in getattr(answer, "__dataclass_fields__", ())
    if not (has_notes and isinstance(network, Network) and network.notes):
        return answer
    return dataclasses.replace(answer, notes=tuple(dict.fromkeys(answer.notes + network.notes)))


class _OneBlasThread(ContextDecorator):
    """BLAS threads spin while they wait for a busy core, and their number changes a sum's bits.

    The setting belongs to the whole process, so the first call to begin makes it, and the last one
    to end restores it.
    """

    def __init__(self) -> None:
        self._lock, self._calls = threading.Lock(), 0
        self._before: dict[str, tuple[Any, int]] = {}  # by library: its controller and threads

    def __enter__(self) -> None:
        libraries = _blas_libraries("scipy.linalg" in sys.modules)
        with self._lock:
            for library in libraries:
                if library.filepath not in self._before:
                    self._before[library.filepath] = library, library.get_num_threads()
                    _set_threads(library, 1)
            self._calls += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._calls -= 1
            while self._before and not self._calls:
                _set_threads(*self._before.popitem()[1])


def _set_threads(library: Any, count: int) -> None:
    library.set_num_threads(count)
    # Newer versions of threadpoolctl would otherwise ignore every other thread from now on.
    getattr(library, "clear_controlling_thread", bool)()


@functools.cache
def _blas_libraries(has_scipy: bool) -> list[Any]:
    """Looking takes longer than a small solve, so it is done again only once SciPy's is loaded."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


ONE_BLAS_THREAD = _OneBlasThread()
