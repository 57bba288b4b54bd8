"""A study on disk: a folder with its settings, and Parquet files that are each written whole.

All the rows of a draw are in one file, so a study that is killed holds only whole draws.
"""

from __future__ import annotations

import glob
import json
import uuid
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from faircell.errors import InputError, Notice
from faircell.io.atomic import atomic_path
from faircell.runtime.clock import now
from faircell.studies.fingerprints import digest, meaning
from faircell.studies.labels import LABEL_COLUMNS, LABELS
from faircell.studies.parameters import WRITING
from faircell.studies.sources import count_points, draw_seed, point_at
from faircell.studies.tasks import COLUMNS, USER_COLUMNS, Row

if TYPE_CHECKING:
    from pyarrow import Table

FORMAT, FORMAT_VERSION = "faircell-study", 1
SETTINGS_FILE = "_study.json"  # Parquet readers skip names that start with "_" or "."
_TEXT_COLUMNS = ("method", "status", "stop_reason", "error", "_layout")
_ARRAY_COLUMNS = (*LABEL_COLUMNS, *USER_COLUMNS)


class Store:
    """The rows of one study, in a folder or, without one, in memory."""

    def __init__(self, settings: dict[str, Any], folder: Path | None) -> None:
        self.settings, self.folder = settings, folder
        self.points = count_points(settings["grid"])
        self._tables: dict[str, Table] = {}
        self._held: list[Row] = []
        self._bytes_held, self._run = 0, uuid.uuid4().hex
        self._started = self._written_at = now()

    def add(self, finished: list[tuple[int, list[Row]]]) -> None:
        """Take some tasks' rows. They are written once they are many, or have waited long."""
        for task, rows in finished:
            draw, point = divmod(task, self.points)
            keys = {"point": point, "draw": draw, "seed": draw_seed(self.settings["seed"], draw)}
            keys |= point_at(self.settings["grid"], point)
            self._held += [row | keys for row in rows]
            arrays = (row[name] for row in rows for name in _ARRAY_COLUMNS if name in row)
            self._bytes_held += WRITING.bytes_per_row * len(rows) + sum(
                np.asarray(cell).nbytes for cell in arrays
            )
        seconds = WRITING.share_of_run * (now() - self._started)
        seconds = min(max(WRITING.least_seconds, seconds), WRITING.most_seconds)
        if self._bytes_held >= WRITING.most_bytes or now() - self._written_at >= seconds:
            self.close()

    def close(self) -> None:
        """Write what is held, under a name that is the same if Ctrl-C makes this run twice."""
        if not self._held:
            return
        pa, grid = _arrow(), self.settings["grid"]
        names = ["point", *grid, "draw", "seed", *COLUMNS, *LABEL_COLUMNS * self.settings["labels"]]
        names += [*self.settings["metrics"], *USER_COLUMNS * self.settings["per_user"]]
        types = {name: pa.array(grid[name]).type if name in grid else _type(name) for name in names}
        table = pa.Table.from_pylist(
            self._held, pa.schema(types, {"faircell": _document(self.settings)})
        )
        name = "part-{}-{draw}-{point}.parquet".format(self._run, **self._held[0])
        if self.folder is None:
            self._tables[name] = table
        else:
            with atomic_path(self.folder / name) as path:
                pa.parquet.write_table(
                    table, path, use_dictionary=_TEXT_COLUMNS, write_page_checksum=True
                )
        self._held, self._bytes_held, self._written_at = [], 0, now()

    def tables(self, columns: Sequence[str] = ()) -> Iterator[Table]:
        """These columns, `point`, `draw` and `_place`, which orders them, a table at a time.

        A column that an older table lacks is empty, and a draw that was stored twice comes once.
        """
        pa, columns = _arrow(), list(dict.fromkeys(["point", "draw", *columns]))
        seen = np.zeros(self.points * self.settings["draws"], dtype=bool)
        for table in self._read(self.folder, columns) if self.folder else self._tables.values():
            for name in set(columns) - set(table.column_names):
                table = table.append_column(name, pa.nulls(len(table), _type(name)))
            place = table["point"].to_numpy() * self.settings["draws"] + table["draw"].to_numpy()
            yield table.select(columns).append_column("_place", [place]).filter(~seen[place])
            seen[place] = True

    def finished(self) -> Any:
        """A mask of the tasks that are stored."""
        mask = np.zeros(self.settings["draws"] * self.points, dtype=bool)
        for table in self.tables():
            mask[table["draw"].to_numpy() * self.points + table["point"].to_numpy()] = True
        return mask

    def _read(self, folder: Path, columns: list[str]) -> Iterator[Table]:
        for path in sorted(folder.glob("part-*.parquet")):
            try:
                with _arrow().parquet.ParquetFile(path, page_checksum_verification=True) as file:
                    settings = json.loads((file.metadata.metadata or {})[b"faircell"])["settings"]
                    table = file.read(columns, use_threads=False)
            except (_arrow().ArrowException, OSError, KeyError, ValueError) as error:
                raise InputError(
                    f"{path} is damaged ({error}). Delete it and run the study again, "
                    "which redoes only its draws."
                ) from None
            if meaning(settings) == meaning(self.settings):
                yield table
            else:
                warnings.warn(f"{path} is of another study, and is left out.", Notice, stacklevel=2)


@contextmanager
def open_store(settings: dict[str, Any], folder: Path | None) -> Iterator[Store]:
    """A new store, or the one in this folder if its settings mean the same, for this run alone."""
    if folder is None:
        yield Store(settings, None)
        return
    try:
        names = [path.name for path in folder.glob("[!.]*")]
        if folder.is_file() or (names and SETTINGS_FILE not in names):
            raise InputError(f"{folder} exists and is not a study. Name a new or empty folder.")
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from None
    with _locked(folder):
        if not (folder / SETTINGS_FILE).exists():
            with atomic_path(folder / SETTINGS_FILE) as temporary:
                temporary.write_text(_document(settings) + "\n", encoding="utf-8")
        stored = read_settings(folder)
        before, after = meaning(stored), meaning(settings)
        if changed := [key for key in after | before if before.get(key) != after.get(key)]:
            changes = (_difference(key, stored.get(key), settings.get(key)) for key in changed)
            raise InputError(
                f"{folder} holds a study with other settings: {'; '.join(changes)}. "
                "To resume it, use its settings; to start again, name another folder or delete it."
            )
        yield Store(settings | stored | {"version": settings["version"]}, folder)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Hold the operating system's lock, which ends with this process even if that is killed.

    filelock closes it in forked workers, which may outlive this process. Its fallback for a file
    system without locks is turned off, because a kill would leave that marker file behind.
    """
    from filelock import FileLock, Timeout

    with ExitStack() as held:
        try:
            held.enter_context(FileLock(folder / ".lock", timeout=0, fallback_to_soft=False))
        except Timeout:
            raise InputError(
                f"A study is running in {folder}. Wait for it to end, or name another folder."
            ) from None
        except OSError:
            pass  # A folder that is read-only, or that has no locks, is used without one.
        yield


def folder_name(stem: str, settings: dict[str, Any], parent: Path = Path()) -> Path:
    """The folder that holds this study, whichever version named it, or else a name for it alone."""
    for folder in sorted(parent.glob(f"{glob.escape(stem)}-{'[0-9a-f]' * 8}")):
        with suppress(InputError):
            if meaning(read_settings(folder)) == meaning(settings):
                return folder
    return parent / f"{stem}-{digest([meaning(settings)])[:8]}"


def read_settings(folder: Path) -> dict[str, Any]:
    """The settings that a folder's study was started with."""
    path = folder / SETTINGS_FILE
    if not path.is_file():
        raise InputError(f"{folder} is not a study's folder: it has no {SETTINGS_FILE}.")
    try:
        document = json.loads(path.read_text(encoding="utf-8-sig"))
        newer = document["format_version"] > FORMAT_VERSION
        settings = {} if newer else dict(document["settings"])
        kinds = {"parameters": dict, "grid": dict, "methods": dict, "draws": int, "labels": bool}
        if not newer and not all(isinstance(settings[key], kind) for key, kind in kinds.items()):
            raise TypeError("a setting has the wrong type")
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{path} is damaged ({type(error).__name__}: {error}).") from None
    if newer:
        raise InputError(
            f"{folder} has format version {document['format_version']}, but this faircell reads "
            f"up to {FORMAT_VERSION}. Upgrade faircell."
        )
    return settings


def _document(settings: dict[str, Any]) -> str:
    document = {"format": FORMAT, "format_version": FORMAT_VERSION, "settings": settings}
    return json.dumps(document, indent=2)


def _difference(name: str, before: Any, after: Any) -> str:
    if name == "digest":
        return "its networks were different"
    if isinstance(before, dict) and isinstance(after, dict):
        if list(before) == list(after):
            key = next(key for key in after if before[key] != after[key])
            return _difference(f"{name}.{key}", before[key], after[key])
        before, after = list(before), list(after)
    return f"{name} was {before!r:.200} and is now {after!r:.200}"


def _arrow() -> Any:
    """PyArrow, which would import pandas on first use and swallow a Ctrl-C while it does."""
    import pandas  # noqa: F401
    import pyarrow.parquet

    return pyarrow


def _type(column: str) -> Any:
    pa = _arrow()
    number = pa.int64() if column in ("point", "draw", "seed", "association") else pa.float64()
    types = dict.fromkeys((*LABELS, *USER_COLUMNS), pa.list_(number))
    types |= dict.fromkeys(_TEXT_COLUMNS, pa.string())
    return pa.binary() if column == "_fields" else types.get(column, number)
