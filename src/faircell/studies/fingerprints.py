"""Settings as plain JSON values, so that a resumed study can be compared with the stored one."""

from __future__ import annotations

import dataclasses
import dis
import functools
import hashlib
import inspect
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from types import CodeType
from typing import Any

import numpy as np

from faircell.methods import METHODS
from faircell.network import Network
from faircell.scoring.formulation import LIMITS
from faircell.studies.sources import SCENARIOS
from faircell.validation import is_sparse

# A new setting goes here with the value that older studies ran with, so that they still resume.
DEFAULTS: dict[str, Any] = {"seed": 0, **LIMITS, "labels": False}
DEFAULTS |= {"utility": "max-min", "model": "downlink", "per_user": False, "metrics": {}}
# Stored digests cover these fields of a network, in this order.
_FIRST_FIELDS = (
    *("gain", "budget", "noise", "station_names", "user_names", "station_xy", "user_xy"),
    *("allowed", "max_users", "weights", "signal_gain", "bandwidth_hz", "power_unit"),
)
# These two are part of the stored format: with other values, older studies would not resume.
_LONGEST_LIST = 100
_DEEPEST = 8


def describe(value: Any, depth: int = 0) -> Any:
    """Numbers, text, lists and tables as they are; arrays and functions as a name and a digest."""
    if isinstance(value, np.ndarray | np.generic) and value.size <= _LONGEST_LIST:
        value = value.tolist()
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if depth < _DEEPEST:
        if isinstance(value, Mapping):
            return {str(key): describe(entry, depth + 1) for key, entry in value.items()}
        if isinstance(value, list | tuple):
            return [describe(entry, depth + 1) for entry in value]
        if isinstance(value, functools.partial):
            return describe([value.func, value.args, value.keywords], depth + 1)
        if inspect.isfunction(value) or inspect.ismethod(value):
            return f"function {value.__name__} {digest(_function_parts(value, depth + 1))}"
    if isinstance(value, np.ndarray) or is_sparse(value):
        return f"array {digest([value])}"
    return f"{type(value).__name__} object"


def digest_networks(networks: Iterable[Network]) -> str:
    """A digest of everything in these networks. A later field counts only where it is set."""
    later = {field.name for field in dataclasses.fields(Network)} - {*_FIRST_FIELDS, "notes"}

    def parts(network: Network) -> Iterator[Any]:
        yield from (getattr(network, name) for name in _FIRST_FIELDS)
        for name in sorted(later):
            if (value := getattr(network, name)) is not None:
                yield from (name, value)

    return digest(part for network in networks for part in parts(network))


def meaning(settings: dict[str, Any]) -> dict[str, Any]:
    """What the rows depend on. A default that is stated means the same as one that is left out."""
    # The digest stands for the file, which may have been renamed.
    idle = ("version", "file", "input", "notes")
    kept = {key: settings[key] for key in settings if key not in idle}
    scenario = SCENARIOS.get(str(kept.get("scenario")))
    defaults = getattr(scenario, "__kwdefaults__", {})
    kept["parameters"] = _stated(kept.get("parameters", {}), defaults)
    kept["grid"] = list(kept["grid"].items())  # whose order numbers the points
    shared = DEFAULTS | {"seed": None}  # a method's own seed replaces the draw's
    kept["methods"] = {
        name: _stated(entry, shared) if _is_built_in(entry) else entry
        for name, entry in kept["methods"].items()
    }
    return _stated(kept, dict.fromkeys(kept) | DEFAULTS)


def _is_built_in(entry: Any) -> bool:
    return isinstance(entry, dict) and str(entry.get("method")) in METHODS


def _stated(values: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if (key, value) not in defaults.items()}


def digest(parts: Iterable[Any]) -> str:
    """A short hash of arrays and of values with a stable `repr`."""
    state = hashlib.sha256()
    for part in parts:
        if is_sparse(part):
            part = part.tocsr()
            part = digest([part.data, part.indices.astype(np.int64), part.indptr.astype(np.int64)])
        if isinstance(part, np.ndarray):
            state.update(part.tobytes())
            part = part.shape
        state.update(repr(part).encode())
    return state.hexdigest()[:16]


def _function_parts(function: Any, depth: int) -> list[Any]:
    """Its own code and defaults, and the plain constants that it reads from outside."""
    names = _global_names(function.__code__) & function.__globals__.keys()
    outside = {name: function.__globals__[name] for name in names}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not assigned yet
            outside[name] = cell.cell_contents
    constants = {
        name: value
        for name, value in sorted(outside.items())
        if isinstance(value, str | int | float | tuple | np.ndarray | np.generic)
    }
    values = [function.__defaults__, function.__kwdefaults__, constants]
    return [_code_parts(function.__code__), describe(values, depth)]


def _global_names(code: CodeType) -> set[str]:
    """Not `co_names`, in which `network.gain` would look like a notebook's variable `gain`."""
    names = {step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"}
    inner = (_global_names(value) for value in code.co_consts if isinstance(value, CodeType))
    return names.union(*inner)


def _code_parts(code: Any) -> Any:
    if isinstance(code, CodeType):
        return code.co_code, code.co_names, [_code_parts(value) for value in code.co_consts]
    return sorted(map(repr, code)) if isinstance(code, frozenset) else code
