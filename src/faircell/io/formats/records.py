"""A record is a flat dict of arrays, numbers and text. This stores one as JSON, .npz or .mat."""

from __future__ import annotations

import base64
import json
import math
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from faircell.errors import InputError
from faircell.io import limits
from faircell.io.formats import matlab
from faircell.validation import is_sparse

Record = dict[str, Any]

SPARSE_PARTS = ("shape", "data", "indices", "indptr")
_PACKED_TYPES = ("<c16", "<f8", "<i8", "<f4", "<i4", "<i2", "|b1")
_PACK_FROM = 1_000_000  # entries; smaller arrays stay readable by any JSON tool
_PACK_CERTIFICATE_FROM = 2_000


def plain(value: Any, not_finite: Callable[[float], Any] = lambda number: None) -> Any:
    """The value as strict JSON holds it: lists for arrays, and null for what is not finite."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, np.ndarray) and value.dtype.kind == "c":
        value = {"real": value.real, "imag": value.imag}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(entry, not_finite) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry, not_finite) for entry in value]
    if isinstance(value, float) and not math.isfinite(value):
        return not_finite(value)
    return value if value is None or isinstance(value, str | int | float) else str(value)


def save_json(record: Record, path: Path) -> None:
    """One field a line, with the certificate's fields in an object of their own."""
    document: Record = {}
    for key, value in _split_sparse(record).items():
        if key.startswith("certificate_"):
            packed = _pack(key, value)
            document.setdefault("certificate", {})[key.removeprefix("certificate_")] = packed
        else:
            document[key] = _pack(key, value)
    with path.open("w", encoding="utf-8") as stream:
        for place, (key, value) in enumerate(document.items()):
            stream.write(f'{"," if place else "{"}\n "{key}": ')
            stream.write(json.dumps(value, allow_nan=False))
        stream.write("\n}\n")


def from_json(name: str, document: Record) -> Record:
    """The record of a JSON object: the reverse of `save_json`."""
    record = dict(document)
    if isinstance(record.get("certificate"), dict):
        record |= {f"certificate_{key}": value for key, value in record.pop("certificate").items()}
    return {
        key: _unpack(f'{name}, field "{key}"', value)
        if isinstance(value, dict) and value.keys() & {"zlib", "imag"} and not key.endswith("stats")
        else value
        for key, value in record.items()
        if value is not None
    }


def save_npz(record: Record, path: Path) -> None:
    """An array for each field that is set."""
    with path.open("wb") as stream:
        np.savez_compressed(stream, **_without_nesting(_split_sparse(record)))


def save_mat(record: Record, path: Path) -> None:
    """A level 5 MAT-file, with names as cell arrays and vectors as columns."""
    from scipy.io import savemat

    variables = _without_nesting(record)
    texts = {
        k: variables.pop(k)
        for k, v in [*variables.items()]
        if _is_texts(v) and not "".join(v).isascii()
    }
    variables |= {
        key: np.array(v, dtype=object)
        for key, v in variables.items()
        if isinstance(v, tuple) and _is_texts(v)
    }
    with path.open("wb") as stream:
        savemat(stream, variables, do_compression=True, oned_as="column")
        stream.writelines(matlab.texts_element(key, value) for key, value in texts.items())
        stream.seek(0)
        stream.write(matlab.header_text(len(variables) + len(texts)))


def _is_texts(value: Any) -> bool:
    return isinstance(value, tuple | str) and all(isinstance(entry, str) for entry in value)


def _without_nesting(record: Record) -> Record:
    return {
        key: json.dumps(value) if isinstance(value, dict) else value
        for key, value in record.items()
        if value is not None
    }


def _split_sparse(record: Record) -> Record:
    flat: Record = {}
    for key, value in record.items():
        if is_sparse(value):
            rows = value.tocsr()
            flat |= {f"{key}_{part}": np.asarray(getattr(rows, part)) for part in SPARSE_PARTS}
        else:
            flat[key] = value
    return flat


def _pack(key: str, value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return plain(value)
    # Lists cannot hold an empty matrix's shape, an infinity or NaN, but null is an unknown place.
    least_size = _PACK_CERTIFICATE_FROM if "certificate_" in key else _PACK_FROM
    if 0 < value.size < least_size and (key.endswith("_xy") or np.isfinite(value).all()):
        return plain(value)
    array = np.ascontiguousarray(value, dtype=value.dtype.newbyteorder("<"))
    packed = base64.b64encode(zlib.compress(array.reshape(-1).data, level=1)).decode("ascii")
    return {"dtype": array.dtype.str, "shape": list(array.shape), "zlib": packed}


def _unpack(what: str, packed: Record) -> Any:
    if "imag" in packed:
        return np.array(packed.get("real"), float) + 1j * np.array(packed["imag"], float)
    dtype, shape = packed.get("dtype"), packed.get("shape")
    sides_fit = isinstance(shape, list) and all(type(side) is int and side >= 0 for side in shape)
    if dtype not in _PACKED_TYPES or shape is None or not sides_fit:
        raise InputError(f"{what} is damaged: its dtype or shape is not valid.")
    item_bytes = np.dtype(dtype).itemsize
    limits.check_array(what, shape, item_bytes)
    size = math.prod(shape) * item_bytes
    inflater = zlib.decompressobj()
    content = inflater.decompress(base64.b64decode(packed["zlib"], validate=True), size + 1)
    if len(content) != size or not inflater.eof:
        raise InputError(f"{what} is damaged: it does not hold the {size:,} bytes it declares.")
    return np.frombuffer(content, dtype=dtype).reshape(shape)
