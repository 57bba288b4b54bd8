"""A dataclass as a flat record, and back, as the types of its fields direct.

The fields of a dataclass inside another have its name before theirs, as in `one_slot_power`, or
`results_0_power` for the first of several.
"""

from __future__ import annotations

import json
import math
from contextlib import suppress
from dataclasses import MISSING, fields, is_dataclass
from types import NoneType
from typing import Any, Literal, get_args, get_origin, get_type_hints

import numpy as np

from faircell.errors import InputError
from faircell.io.formats import containers, records
from faircell.io.formats.records import Record
from faircell.io.stored.kinds import CERTIFICATES, row_of
from faircell.validation import is_sparse

_BOUNDS = ("upper_bound", "bound", "value")  # infinite where JSON has null
_DTYPES = {float: np.float64, int: np.int64, bool: np.bool_}


def flattened(subject: Any, index_base: int = 0, prefix: str = "") -> Record:
    """Every field of a dataclass, with indices counted from `index_base`."""
    record: Record = {}
    indices = row_of(type(subject))[1].indices.split()
    for field in fields(subject):
        key, value = prefix + field.name, getattr(subject, field.name)
        parts = list(value.values()) if isinstance(value, dict) else value
        if is_dataclass(value):
            if field.name == "certificate":
                record[f"{key}_kind"] = row_of(type(value))[0]
            record |= flattened(value, index_base, f"{key}_")
        elif isinstance(parts, list | tuple) and parts and is_dataclass(parts[0]):
            record[key] = tuple(value) if isinstance(value, dict) else len(parts)
            for place, part in enumerate(parts):
                record |= flattened(part, index_base, f"{key}_{place}_")
        elif isinstance(value, dict):
            record[key] = records.plain(value, lambda number: {"$float": str(number)})
        elif isinstance(value, float) and not math.isfinite(value) and field.name not in _BOUNDS:
            record[key] = np.array([value])  # JSON holds it packed
        elif field.name in indices and index_base and value is not None:
            record[key] = value + float(index_base)
        elif field.name != "certificate":
            record[key] = value
    return record


class Stored:
    """Typed access to a record from a file, which may have been edited by hand."""

    def __init__(self, name: str, record: Record) -> None:
        self.name, self.record = name, record

    def build(self, cls: Any, prefix: str = "") -> Any:
        """The dataclass. A field that the file lacks has its default, so fields can be added."""
        kind, values = row_of(cls)[1], {}
        # A module need not load SciPy to say that a field is sparse.
        hints = get_type_hints(cls, localns={"csr_array": Any})
        for field in fields(cls):
            key, hint = prefix + field.name, hints[field.name]
            choices = get_args(hint)
            if optional := NoneType in choices:
                hint = choices[0]
            if self._holds(key, hint):
                values[field.name] = self._value(key, hint, field.name in kind.matrices.split())
            elif field.default is MISSING and field.default_factory is MISSING:
                if not optional and field.name not in _BOUNDS:
                    raise self._error(key, "given")
                values[field.name] = None if optional else math.inf
        for first, *others in map(str.split, kind.same_length):
            for name in others:
                if values.get(name) is not None and len(values[name]) != len(values[first]):
                    raise self._error(prefix + name, f"a list of {len(values[first])} entries")
        for name in kind.indices.split() if "index_base" in self.record else ():
            if values.get(name) is not None:
                values[name] = values[name] - self.number("index_base", int)
        return cls(**values)

    def number(self, key: str, kind: type = float) -> Any:
        """One float, int or bool."""
        value = self._array(key, _DTYPES[kind])
        if value.size != 1:
            raise self._error(key, "one number")
        return value.item()

    def _holds(self, key: str, hint: Any) -> bool:
        in_parts = hint is Any or is_dataclass(hint) or key.endswith("certificate")
        return key in self.record or (
            in_parts and any(name.startswith(f"{key}_") for name in self.record)
        )

    def _value(self, key: str, hint: Any, is_matrix: bool) -> Any:
        origin, inner = get_origin(hint), get_args(hint)
        if key.endswith("certificate"):
            hint = CERTIFICATES[self._word(f"{key}_kind", tuple(CERTIFICATES))].load()
        if is_dataclass(hint):
            return self.build(hint, f"{key}_")
        if hint in _DTYPES:
            return self.number(key, hint)
        if hint is str or origin is Literal:
            return self._word(key, inner)
        if origin is dict and is_dataclass(inner[1]):
            names = self._texts(key)
            return dict(zip(names, self._several(key, inner[1], len(names)), strict=True))
        if origin is dict:
            return self._object(key)
        if origin is tuple and is_dataclass(inner[0]):
            return self._several(key, inner[0], self.number(key, int))
        if origin is tuple:
            return self._texts(key) if inner[0] is str else (*self._array(key, inner[0]).tolist(),)
        if inner:  # NDArray[dtype], which NumPy versions spell in two ways
            return self._array(key, (*get_args(inner[-1]), inner[-1])[0], is_matrix)
        if key not in self.record:
            parts = (self.record[f"{key}_{part}"] for part in records.SPARSE_PARTS)
            return containers.sparse_matrix(self.name, "csr", *parts)
        found = self.record[key]
        return found if is_sparse(found) else self._array(key, np.float64, is_matrix=True)

    def _error(self, key: str, expected: str) -> InputError:
        problem = f"must be {expected}" if key in self.record else "is missing"
        return InputError(f'{self.name} is damaged: the field "{key}" {problem}.')

    def _several(self, key: str, cls: Any, count: int) -> tuple[Any, ...]:
        if count < 1:
            raise self._error(key, "at least one")
        return tuple(self.build(cls, f"{key}_{place}_") for place in range(count))

    def _array(self, key: str, dtype: Any, is_matrix: bool = False) -> Any:
        value = np.asarray(self.record.get(key))
        if value.ndim and value.dtype == object and dtype is np.float64:  # JSON has null for NaN.
            with suppress(TypeError, ValueError):
                value = value.astype(dtype)
        if value.dtype.kind not in "biuf" + np.dtype(dtype).kind:
            raise self._error(key, "numbers")
        if not is_matrix and value.size in (0, max(value.shape, default=1)):
            value = value.ravel()
        if value.ndim != 1 + is_matrix:
            raise self._error(key, "a matrix" if is_matrix else "a list of numbers")
        with np.errstate(invalid="ignore"):
            converted: Any = value.astype(dtype, order="C", copy=not value.flags.writeable)
        if converted.dtype.kind not in "fc" and not np.array_equal(converted, value):
            raise self._error(key, "true or false" if dtype is np.bool_ else "whole numbers")
        return converted

    def _texts(self, key: str) -> tuple[str, ...]:
        value = self.record.get(key)
        entries = value if isinstance(value, list) else np.ravel(np.asarray(value)).tolist()
        if not all(isinstance(entry, str) for entry in entries):
            raise self._error(key, "text")
        return tuple(entries)

    def _word(self, key: str, choices: tuple[str, ...] = ()) -> str:
        found = self._texts(key)
        if len(found) != 1 or (choices and found[0] not in choices):
            raise self._error(key, f"one of {', '.join(choices)}" if choices else "one text")
        return found[0]

    def _object(self, key: str) -> Record:
        def restored(entry: Record) -> Any:
            return float(entry["$float"]) if "$float" in entry else entry

        value = self.record[key]
        text = json.dumps(value) if isinstance(value, dict) else self._word(key)
        if not isinstance(found := json.loads(text, object_hook=restored), dict):
            raise self._error(key, "an object")
        return found
