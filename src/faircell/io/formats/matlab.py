"""The elements of a level 5 MAT-file, where SciPy alone goes wrong.

SciPy cannot list a file that holds an object, nor read Octave's sparse logicals, and it writes
text in a form that Octave cuts short.
"""

from __future__ import annotations

import io
import re
import struct
import zlib
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

import numpy as np

from faircell.io import limits

OBJECT = "MATLAB object"
_HEADER_BYTES, _START_BYTES = 128, 4096
_INT8, _INT32, _UINT32, _MATRIX, _COMPRESSED, _UTF16, _UTF32 = 1, 5, 6, 14, 15, 17, 18
_CELL, _STRUCT, _CHAR, _SPARSE, _OPAQUE, _LOGICAL_FLAG = 1, 2, 4, 5, 17, 0x200
_COUNT = re.compile(rb"MATLAB 5.0 MAT-file, from faircell, with (\d+) variables")
_KINDS = {_CELL: "cell array", _STRUCT: "struct", _CHAR: "text", _SPARSE: "sparse"}
_KINDS |= dict.fromkeys(range(6, 16), "numbers")


class Element(NamedTuple):
    """One variable: what it is, and where it lies in the file."""

    name: str
    shape: tuple[int, ...]
    kind: str
    start: int
    size: int


def elements(stream: IO[bytes], file_size: int) -> Iterator[Element]:
    """The file's variables, each from the first bytes of its element."""
    order, start = _byte_order(stream), _HEADER_BYTES
    stream.seek(0)
    stated = _COUNT.match(stream.read(_HEADER_BYTES))
    missing = int(stated[1]) if stated else 0
    while start < file_size:
        stream.seek(start)
        size = 8 + struct.unpack(order + "II", stream.read(8))[1]
        if start + size > file_size:
            raise ValueError("a variable runs past the end of the file")
        parts = _parts(_content(stream, start, min(size, _START_BYTES), _START_BYTES), order)
        flags = struct.unpack_from(order + "I", next(parts)[1])[0]
        sides = b"" if flags & 0xFF == _OPAQUE else next(parts)[1]
        name, kind = next(parts)[1].decode("latin-1"), _KINDS.get(flags & 0xFF, OBJECT)
        # Octave gives a sparse logical the class of a dense one, but starts with its indices.
        kind = "sparse" if flags & _LOGICAL_FLAG and next(parts, [0])[0] == _INT32 else kind
        if name:  # The one with no name holds the objects' contents.
            yield Element(
                name, tuple(np.frombuffer(sides, order + "i4").tolist()), kind, start, size
            )
        start, missing = start + size, missing - 1
    if missing > 0:
        raise ValueError(f"it ends before the last {missing} of its variables")


def header_text(variables: int) -> bytes:
    """The format has no end mark, so our files state their count. MATLAB's `save` replaces it."""
    return f"MATLAB 5.0 MAT-file, from faircell, with {variables} variables".encode().ljust(116)


def load(stream: IO[bytes], element: Element) -> Any:
    """One variable, as SciPy gives it; but a cell array of texts as an array of str."""
    from scipy.io import loadmat

    order = _byte_order(stream)
    stream.seek(0)
    header = stream.read(_HEADER_BYTES)
    content = _content(stream, element.start, element.size, limits.ARRAY_BYTES + _START_BYTES)
    if element.kind == "sparse":
        content = bytearray(content)
        content[8 if order == "<" else 11] = _SPARSE
    if element.kind == "cell array":
        cells = [list(_parts(cell, order)) for _, cell in list(_parts(content, order))[3:]]
        codec = "utf-16-le" if order == "<" else "utf-16-be"
        if cells and all(len(cell) == 4 and cell[3][0] == _UTF16 for cell in cells):
            return np.array([cell[3][1].decode(codec, "replace") for cell in cells])
    whole = b"".join([header, struct.pack(order + "II", _MATRIX, len(content)), content])
    del content
    return loadmat(io.BytesIO(whole))[element.name]


def _byte_order(stream: IO[bytes]) -> str:
    stream.seek(_HEADER_BYTES - 2)
    return {b"IM": "<", b"MI": ">"}[stream.read(2)]


def _content(stream: IO[bytes], start: int, size: int, most: int) -> bytes | bytearray:
    """What follows a variable's tag, unpacked up to `most` bytes."""
    order = _byte_order(stream)
    stream.seek(start)
    kind, content = struct.unpack(order + "II", stream.read(8))[0], stream.read(size - 8)
    return zlib.decompressobj().decompress(content, most)[8:] if kind == _COMPRESSED else content


def _parts(content: bytes | bytearray, order: str) -> Iterator[tuple[int, Any]]:
    """The type and the bytes of each element inside another."""
    start = 0
    while start + 8 <= len(content):
        kind, size = struct.unpack_from(order + "II", content, start)
        if kind >> 16:  # Up to four bytes share the tag.
            yield kind & 0xFFFF, content[start + 4 : start + 4 + (kind >> 16)]
            start += 8
        else:
            yield kind, content[start + 8 : start + 8 + size]
            start += 8 + size + -size % 8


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
