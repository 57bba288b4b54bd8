"""Many networks of one size in an `.npz` file, written without holding them all."""

from __future__ import annotations

import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from faircell.errors import InputError
from faircell.io.atomic import atomic_path
from faircell.io.formats.frames import suffix_among
from faircell.network import Network
from faircell.studies.parameters import WRITING
from faircell.studies.sources import draw_seed
from faircell.validation import Integers, whole_number

_MOST_GAINS = 10**10
_STORED = ("gain", "channel", "budget", "noise", "station_xy", "user_xy", "allowed")
_COMMON = ("bandwidth_hz", "power_unit")
# Rows of several arrays, with the place of each row in the whole.
Piece = tuple[Integers, dict[str, Any]]


def write_draws(
    path: Path, scenario: Callable[..., Network], draws: int, seed: int = 0, **parameters: Any
) -> Network:
    """Write the networks that a study with this seed draws, and return the first."""
    if parameters.get("strongest") is not None:
        raise InputError("A stack cannot be sparse. Leave out --draws or --strongest.")
    seed = whole_number("seed", seed)
    first = scenario(seed=draw_seed(seed, 0), **parameters)
    draws = whole_number("draws", draws, 1, _MOST_GAINS // first.gain.size)

    stored = [name for name in _STORED if getattr(first, name) is not None]

    def pieces() -> Iterator[Piece]:
        step = max(1, min(WRITING.networks_at_once, WRITING.gains_at_once // first.gain.size))
        for start in range(0, draws, step):
            places = np.arange(start, min(start + step, draws))
            seeds = [draw_seed(seed, draw) for draw in places.tolist()]
            networks = [scenario(seed=own, **parameters) for own in seeds]
            arrays = {name: np.array([getattr(net, name) for net in networks]) for name in stored}
            yield places, {**arrays, "seed": np.array(seeds)}

    common = {name: value for name in _COMMON if (value := getattr(first, name))}
    write_npz(path, draws, pieces(), **common)
    return first


def write_npz(path: Path, count: int, pieces: Iterable[Piece], **common: Any) -> None:
    """Write arrays of `count` rows that arrive in any order, one piece at a time.

    What is `common` to all rows is written once, in place of any array of that name.
    """
    suffix_among(path, (".npz",), "a stack of networks")
    with atomic_path(path) as temporary, ExitStack() as stack:
        files: dict[str, Any] = {}
        for places, piece in pieces:
            breaks = np.flatnonzero(np.diff(places) != 1) + 1
            for name, rows in piece.items():
                if name not in files:
                    # Beside the result, since the system's temporary folder may be in memory.
                    file = stack.enter_context(tempfile.TemporaryFile(dir=temporary.parent))
                    header = {"descr": rows.dtype.str, "shape": (count, *rows.shape[1:])}
                    np.lib.format.write_array_header_1_0(file, {**header, "fortran_order": False})
                    files[name] = file, file.tell()
                file, start = files[name]
                for first, run in zip([0, *breaks], np.split(rows, breaks), strict=True):
                    file.seek(start + int(places[first]) * rows[:1].nbytes)
                    file.write(run.tobytes())
        with temporary.open("wb+") as whole:
            np.savez(whole, format="faircell-network", version=1, **common)  # for read_many
        with zipfile.ZipFile(temporary, "a") as archive:
            for name, (file, _) in files.items():
                if name not in common:
                    file.seek(0)
                    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                        shutil.copyfileobj(file, member)
