"""Write a network or an answer in the format that the file's name asks for."""

from __future__ import annotations

from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np

from faircell.answer import Answer
from faircell.errors import InputError
from faircell.io.atomic import SUFFIXES, WHOLE_SUFFIXES, atomic_path, suffix_among
from faircell.io.formats import records
from faircell.io.formats.files import PathLike
from faircell.io.formats.frames import write_table
from faircell.io.stored import versioned
from faircell.io.stored.kinds import FORMATS, row_of
from faircell.io.tables.geography import Positions
from faircell.network import Network, station_label, user_label
from faircell.result import Bound, Result
from faircell.validation import Floats, is_sparse

if TYPE_CHECKING:
    import pandas as pd

_SAVERS = {".json": records.save_json, ".npz": records.save_npz, ".mat": records.save_mat}
_MATLAB_NOTE = (
    "Indices in {} start at 1, as in MATLAB. "
    "The certificate_* variables are for faircell verify and count from 0."
)


def write(
    subject: Network | Answer | Bound, path: PathLike, *, network: Network | None = None
) -> None:
    """Write a network, any answer or a bound. A failed write leaves the old file whole.

    `.json`, `.npz` and `.mat` keep everything, and `read` or `read_result` brings it back exactly.
    In `.mat`, indices count from 1. `.csv`, `.tsv`, `.xlsx`, `.parquet` and `.jsonl` hold
    a table: an answer's `to_frame()`, or a network's gains alone.

    Args:
        subject: What to write.
        path: The file. Its suffix chooses the format.
        network: A result's network. The table then has the users' positions, `x_m` and `y_m`.
    """
    xy = None if network is None else network.user_xy
    write_with_columns(subject, path, {} if xy is None else Positions(xy).columns())


def write_with_columns(subject: Any, path: PathLike, columns: dict[str, Floats]) -> None:
    """As `write`, with further columns for a result's table."""
    name, kind = row_of(type(subject))
    if name not in FORMATS:
        raise InputError(
            "write(subject, path) takes a Network, a Result or another answer first, "
            f"not {type(subject).__name__}."
        )
    suffixes = WHOLE_SUFFIXES if isinstance(subject, Bound) else SUFFIXES
    suffix = suffix_among(path, suffixes, f"this {type(subject).__name__}")
    if suffix in _SAVERS:
        for_matlab = suffix == ".mat" and isinstance(subject, Answer)
        record = versioned.to_record(subject, index_base=int(for_matlab))
        if for_matlab:
            indices = kind.indices.replace(" ", ", ") or "association"
            record |= {"index_base": 1, "readme": _MATLAB_NOTE.format(indices)}
        with atomic_path(path) as temporary:
            _SAVERS[suffix](record, temporary)
    elif isinstance(subject, Result):
        shown = versioned.result_json(subject).items()
        summary = {key: value for key, value in shown if isinstance(value, str | float)}
        if any(len(column) != len(subject.association) for column in columns.values()):
            raise InputError("The network has another number of users than the result.")
        write_table(subject.to_frame().assign(**columns), path, summary)
    elif isinstance(subject, Network):
        write_table(_gain_table(subject), path)
    else:
        _write_answer_table(subject, path)


def _write_answer_table(answer: Any, path: PathLike) -> None:
    """An answer's table. A workbook has its figures too, where it has any beyond the table."""
    derived = versioned.derived(answer)
    shown = {field.name: getattr(answer, field.name) for field in fields(answer)} | derived
    summary = {name: value for name, value in shown.items() if isinstance(value, int | float)}
    write_table(answer.to_frame(), path, summary if derived else None)


def _gain_table(network: Network) -> pd.DataFrame:
    """A long table for a sparse network, and a row for each user for a dense one."""
    import pandas as pd

    stations = np.array([station_label(network, n) for n in range(network.num_stations)], object)
    users = np.array([user_label(network, k) for k in range(network.num_users)], object)
    if is_sparse(network.gain):
        links = network.gain.T.tocsr().tocoo()
        # A user who hears nobody keeps a row, so as not to vanish.
        unheard = np.setdiff1d(np.arange(network.num_users), links.row)
        padding = (0, len(unheard))
        columns = {
            "user": users[np.concatenate([links.row, unheard])],
            "station": stations[np.pad(links.col, padding)],
            "gain": np.pad(links.data, padding),
        }
        return pd.DataFrame(columns)
    return pd.concat(
        [pd.DataFrame({"user": users}), pd.DataFrame(network.gain.T, columns=stations)], axis=1
    )
