"""What faircell adds to SciPy's level 5 MAT-files: a count of the variables, and wide texts.

SciPy writes text that is not ASCII in a form that Octave cuts short.
"""

from __future__ import annotations

import re
import struct

_INT8, _INT32, _UINT32, _MATRIX, _UTF16, _UTF32 = 1, 5, 6, 14, 17, 18
_CELL, _CHAR = 1, 4
_COUNT = re.compile(rb"MATLAB 5.0 MAT-file, from faircell, with (\d+) variables")


def header_text(variables: int) -> bytes:
    """The format has no end mark, so our files state their count. MATLAB's `save` replaces it."""
    return f"MATLAB 5.0 MAT-file, from faircell, with {variables} variables".encode().ljust(116)


def stated_count(header: bytes) -> int:
    """The count in a `header_text`; 0 in any other."""
    return int(stated[1]) if (stated := _COUNT.match(header)) else 0


def texts_element(name: str, texts: str | tuple[str, ...]) -> bytes:
    """A text, or a column of them as a cell array, with a fixed width for each character."""
    if isinstance(texts, str):
        is_narrow = all(ord(character) < 0x10000 for character in texts)
        kind, codec = (_UTF16, "utf-16-le") if is_narrow else (_UTF32, "utf-32-le")
        form, shape = _CHAR, (min(1, len(texts)), len(texts))
        content = _element(kind, texts.encode(codec, "replace"))
    else:
        form, shape = _CELL, (len(texts), 1)
        content = b"".join(texts_element("", text) for text in texts)
    start = _element(_UINT32, struct.pack("<II", form, 0)) + _element(
        _INT32, struct.pack("<ii", *shape)
    )
    return _element(_MATRIX, start + _element(_INT8, name.encode()) + content)


def _element(kind: int, content: bytes) -> bytes:
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)
