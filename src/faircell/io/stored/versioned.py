"""Networks and answers as versioned records. docs/formats.md describes the fields."""

from __future__ import annotations

import math
import warnings
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from faircell.errors import InputError, Notice
from faircell.io.formats import containers, files, records, text
from faircell.io.formats.records import Record
from faircell.io.stored.fields import Stored, flattened
from faircell.io.stored.kinds import FORMATS, VERSION, row_of


def result_json(result: Any) -> dict[str, Any]:
    """What `--json` prints: every field but the certificate, with null for what is infinite."""
    names = [field.name for field in fields(result) if field.name != "certificate"]
    shown = derived(result) | {name: getattr(result, name) for name in names}
    return {
        name: result_json(value) if is_dataclass(value) else records.plain(value)
        for name, value in shown.items()
    }


def derived(subject: Any) -> Record:
    """The properties that are shown beside the fields."""
    return {name: getattr(subject, name) for name in row_of(type(subject))[1].derived.split()}


def to_record(subject: Any, index_base: int = 0) -> Record:
    """Everything needed to bring the subject back exactly."""
    name = row_of(type(subject))[0]
    return {"format": name, "version": VERSION} | derived(subject) | flattened(subject, index_base)


def read_result(path: files.PathLike) -> Any:
    """Read any answer, or a bound, that `write` stored as `.json`, `.npz` or `.mat`.

    Args:
        path: The file, or `-` for standard input.

    Returns:
        The `Result`, `Frame` or other answer, exactly as it was written, with its certificate.
    """
    result, contradictions = load_result(path)
    for contradiction in contradictions:
        warnings.warn(contradiction, Notice, stacklevel=2)
    return result


def load_result(path: files.PathLike) -> tuple[Any, list[str]]:
    """A stored answer, and each way in which the file's summary contradicts its own fields."""
    with files.opened(path) as file, files.decoding(file.name, "result"):
        record = _load_record(file)
        stored_as = check_version(file.name, record.get("format"), record.get("version"))
        if stored_as is None or stored_as == "faircell-network":
            held = "a network, " if stored_as or "gain" in record else ""
            raise InputError(
                f"{file.name} is {held}not a stored result. "
                "Store one with --output result.npz or faircell.write(result, ...)."
            )
        # It came last before version 3, whose header counts the variables.
        if file.format == "mat" and stored_as != "faircell-bound" and "index_base" not in record:
            raise InputError(f'{file.name} is cut short: its variable "index_base" is missing.')
        stored = Stored(file.name, record)
        result = stored.build(FORMATS[stored_as].load())
        # The summary is never used, so an edit to it must not pass unseen.
        return result, [
            f"{file.name} says that {key} is {said:.9g}, but its other fields give {true:.9g}."
            for key, true in derived(result).items()
            if key in record and isinstance(true, float) and not math.isnan(true)
            if not math.isclose(said := stored.number(key), true, rel_tol=1e-9, abs_tol=1e-12)
        ]


def check_version(name: str, stored_as: Any, version: Any) -> str | None:
    """Which of faircell's formats this is, if any. A newer version is refused."""
    found = str(np.ravel(stored_as)[0]) if np.size(stored_as) == 1 else None
    if found is None or found not in FORMATS:
        return None
    number = np.ravel(version)
    if number.size != 1 or number.dtype.kind not in "iuf" or not number[0] >= 1:
        raise InputError(f"{name} is damaged: it has no valid format version.")
    if number[0] > VERSION:
        raise InputError(
            f"{name} has format version {number[0]:g}, but this faircell reads up to version "
            f"{VERSION}. Upgrade faircell to read it."
        )
    return found


def _load_record(file: files.File) -> Record:
    if file.format == "json":
        document = text.load_json(file)
        return records.from_json(file.name, document) if isinstance(document, dict) else {}
    if file.format in containers.ARRAY_FORMATS:
        return {key: found.load() for key, found in containers.read_variables(file).items()}
    raise InputError(
        f"{file.name} is a table, and a table holds no bound or proof. "
        "Store the result as .json, .npz or .mat to read it back."
    )
