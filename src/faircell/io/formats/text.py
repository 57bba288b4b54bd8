"""Bytes to text, and text to JSON."""

from __future__ import annotations

import json
import re
from itertools import zip_longest
from typing import Any

from faircell.errors import InputError
from faircell.io import exports, limits
from faircell.io.formats.files import File

_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_SPACE = re.compile(r"[\s\ufeff]*")


def read_utf8(file: File) -> bytes:
    """The whole file's text, from any form of Unicode or from Windows-1252."""
    limits.check(file.name, file.size, limits.TEXT_BYTES, "bytes")
    content = file.stream.read()
    if not content.isascii() or 0 in content:  # Loading chardet takes longer than most files do.
        import chardet

        found = chardet.detect(content, include_encodings=_ENCODINGS, max_bytes=len(content))
        if found["encoding"] is None:
            raise InputError(
                f"{file.name} is a binary file of an unknown kind. The formats are CSV and other "
                "text tables, workbooks, Parquet, JSON, .npy, .npz, .mat and HDF5."
            )
        content = content.decode(found["encoding"], errors="replace").encode().replace(b"\0", b"")
    exports.refuse_unusable(file.name, content[:4096].decode(errors="replace"))
    return content


def load_json(file: File) -> Any:
    """The file's one JSON value, or a list of them if it holds several, as JSON Lines does."""
    text = read_utf8(file).decode(errors="replace")
    limits.check(file.name, text.count(",") + text.count("["), limits.TABLE_CELLS, "values")

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        record = dict(pairs)
        if len(record) < len(pairs):
            seen = zip_longest((key for key, _ in pairs), record)
            repeated = next(key for key, first_seen in seen if key != first_seen)
            raise InputError(f'{file.name}: an object has the key "{repeated}" twice. Keep one.')
        return record

    decoder = json.JSONDecoder(object_pairs_hook=without_repeats)
    values, position = [], 0
    try:
        while (position := _SPACE.match(text, position).end()) < len(text):  # type: ignore[union-attr]
            value, position = decoder.raw_decode(text, position)
            values.append(value)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        ends_early = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        reason = "it is cut short" if ends_early else error.msg
        raise InputError(
            f"{file.name}, line {error.lineno}, column {error.colno}: not valid JSON ({reason})."
        ) from None
    except RecursionError:
        raise InputError(f"{file.name} is nested too deeply to be a network or a result.") from None
    except ValueError:
        raise InputError(f"{file.name} holds a number with too many digits.") from None
    return values[0] if len(values) == 1 else values
