"""Open a path or standard input, undo its compression and tell its format from its content."""

from __future__ import annotations

import bz2
import gzip
import lzma
import os
import re
import stat
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from faircell.errors import InputError, name_some
from faircell.io import exports, limits

PathLike = str | os.PathLike[str]

_CHUNK = 2**20
_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_ZSTANDARD = b"\x28\xb5\x2f\xfd"
_SIGNATURES = {
    b"\x93NUMPY": "npy",
    b"PAR1": "parquet",
    b"\x89HDF": "hdf5",
    b"MATLAB 5.0": "mat",
    b"\xd0\xcf\x11\xe0": "workbook",
}
_OCTAVE_TEXT = re.compile(rb"([#%].*\s+)?[#%] name: .*\n[#%] type: ")
_PICKLE = "a Python pickle, which is never opened because it can run code. Use numpy.savez"
_OUT_OF_MEMORY = "is too large for the memory that is free."
_REFUSED = {
    b"Octave-1-": "in Octave's own binary format. Use save -v7",
    b"%PDF": "a PDF document. Export the table as CSV",
    **{bytes([0x80, protocol]): _PICKLE for protocol in range(2, 6)},
}


@dataclass(frozen=True)
class File:
    """Seekable, uncompressed content, with the name to call it by in messages."""

    name: str
    stream: IO[bytes]
    format: str
    closing: ExitStack  # of what a library opens on the stream, which must be closed before it

    @property
    def size(self) -> int:
        """The length in bytes. Asking rewinds the stream."""
        size = self.stream.seek(0, os.SEEK_END)
        self.stream.seek(0)
        return size


@contextmanager
def opened(path: PathLike | File) -> Iterator[File]:
    """The file at `path`, or standard input for `-`. One that is open already is rewound."""
    if isinstance(path, File):
        path.stream.seek(0)
        yield path
        return
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected a file's path, not {type(path).__name__}.")
    name = "standard input" if str(path) == "-" else str(path)
    with ExitStack() as stack:
        with decoding(name, "file"):
            stream = _uncompressed(name, _seekable(name, path, stack), stack)
            file = File(name, stream, _format(name, stream), stack)
            stream.seek(0)
        try:
            yield file
        except MemoryError:
            raise InputError(f"{name} {_OUT_OF_MEMORY}") from None


@contextmanager
def decoding(name: str, kind: str) -> Iterator[None]:
    """Turn whatever a format's library raises on a damaged file into one clear error."""
    try:
        yield
    except InputError:
        raise
    except MemoryError:
        raise InputError(f"{name} {_OUT_OF_MEMORY}") from None
    except Exception as error:
        reason = " ".join(str(error).split())[:160] or type(error).__name__
        raise InputError(
            f"{name} is not a readable {kind}: it is damaged or cut short ({reason})."
        ) from None


def _seekable(name: str, path: PathLike, stack: ExitStack) -> IO[bytes]:
    if str(path) == "-":
        if sys.stdin.isatty():
            raise InputError("Nothing is piped into standard input. Give a file's name.")
        return _spooled(name, sys.stdin.buffer, stack)
    try:
        stream = stack.enter_context(Path(path).expanduser().open("rb"))
    except FileNotFoundError:
        raise InputError(f"{name}: no such file.") from None
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from None
    is_regular = stat.S_ISREG(os.fstat(stream.fileno()).st_mode)
    return stream if is_regular else _spooled(name, stream, stack)


def _spooled(name: str, stream: Any, stack: ExitStack, most: int = limits.TEXT_BYTES) -> IO[bytes]:
    """A copy that can be read twice, kept on disk so that a bomb costs no memory."""
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    while chunk := stream.read(_CHUNK):
        copy.write(chunk)
        limits.check(name, copy.tell(), most, "bytes")
    copy.seek(0)
    return copy


def _start(stream: IO[bytes]) -> bytes:
    stream.seek(0)
    start = stream.read(4096)
    stream.seek(0)
    return start


def _uncompressed(name: str, stream: IO[bytes], stack: ExitStack) -> IO[bytes]:
    packed_size = stream.seek(0, os.SEEK_END)
    start = _start(stream)
    most = min(limits.TEXT_BYTES, max(limits.ANY_RATIO_BYTES, limits.PACKING_RATIO * packed_size))
    for signature, decompress in _DECOMPRESSORS.items():
        if start.startswith(signature):
            return _spooled(name, stack.enter_context(decompress(stream)), stack, most)
    if start.startswith(_ZSTANDARD):
        import pyarrow as pa

        return _spooled(name, pa.CompressedInputStream(stream, "zstd"), stack, most)
    if start.startswith(b"PK\x03\x04") and _zip_format(name, stream) is None:
        archive = zipfile.ZipFile(stream)
        members = [
            member
            for member in archive.infolist()
            if not member.is_dir() and not member.filename.startswith(("__MACOSX/", "."))
        ]
        if len(members) != 1:
            held = name_some([member.filename for member in members])
            raise InputError(f"{name} holds {len(members)} files ({held}). Unpack the one to read.")
        limits.check(name, members[0].file_size, limits.TEXT_BYTES, "bytes")
        return _spooled(name, stack.enter_context(archive.open(members[0])), stack)
    return stream


def _zip_format(name: str, stream: IO[bytes]) -> str | None:
    members = zipfile.ZipFile(stream).namelist()
    exports.refuse_unusable(name, "\n".join(members))
    if "xl/workbook.xml" in members:
        return "workbook"
    if "content.xml" in members:
        raise InputError(f"{name} is an OpenDocument file. Save it as .xlsx or CSV.")
    return "npz" if any(member.endswith(".npy") for member in members) else None


def _format(name: str, stream: IO[bytes]) -> str:
    start = _start(stream)
    if not start:
        raise InputError(f"{name} is empty.")
    for signature, description in _REFUSED.items():
        if start.startswith(signature):
            raise InputError(f"{name} is {description}.")
    for signature, found in _SIGNATURES.items():
        if start.startswith(signature):
            return found
    if start.startswith(b"MATLAB 7.") or start[512:516] == b"\x89HDF":
        return "mat73" if start.startswith(b"MATLAB") else "hdf5"  # Early ones say 7.0.
    if _OCTAVE_TEXT.match(start):
        return "octave"
    if start.startswith(b"PK\x03\x04"):
        return _zip_format(name, stream) or "text"
    if name.lower().endswith(".mat") and b"\0" in start:
        return "mat"  # Level 4 has no signature.
    # Dropping zeros and byte-order marks lets one test serve UTF-8, UTF-16 and UTF-32.
    text = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    named_json = any(part in (".json", ".jsonl", ".ndjson") for part in Path(name.lower()).suffixes)
    is_list = text[:1] == b"[" and text[1:].lstrip()[:1] in b'[{"-0123456789'
    return "json" if named_json or is_list or text[:1] == b"{" else "text"


def with_base_names(notes: list[str], *given: object) -> list[str]:
    """Notes travel with every answer, so they name the files among `given` without folders."""
    paths = [str(path) for path in given if isinstance(path, str | os.PathLike)]
    for path in sorted((path for path in paths if Path(path).name), key=len, reverse=True):
        notes = [note.replace(path, Path(path).name) for note in notes]
    return notes
