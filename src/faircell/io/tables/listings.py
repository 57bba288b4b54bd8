"""Tables whose rows are about stations or users, matched to them by name."""

from __future__ import annotations

import difflib
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from faircell.errors import InputError, name_some, they_are
from faircell.io.formats import cells
from faircell.io.formats.framing import NoRows
from faircell.io.formats.loading import is_frame, load_table
from faircell.io.formats.table import Table
from faircell.io.headings import heading, words
from faircell.io.options import Options, Question, suggest
from faircell.io.tables import geography
from faircell.io.tables.source import Listing, Side, Source
from faircell.validation import Integers

_KNOWN = {*words("user", "station", "label", "budget", "noise", "weight", "target", "max_users")}
_KNOWN |= {*words("latitude", "x", "capacity", "limit")}
TRANSPOSED = "The gains look transposed: say what a row is with --rows users or --rows stations."


def is_table_source(given: object) -> bool:
    """Whether an option's value is a table, or the path of one."""
    return isinstance(given, str | os.PathLike | Mapping) or is_frame(given)


def load_list(given: Any, options: Options, header: bool | None) -> Table:
    """A list's table. Of a workbook with several, it is the one on `list_sheet`."""
    chosen = Options(header=header, decimal=options.decimal, ignore=options.ignore)
    try:
        return load_table(given, chosen)
    except Question as question:
        if "sheet" not in question.suggested:
            raise
        if options.list_sheet is None:
            problem = str(question).partition(" --sheet")[0]
            raise suggest(problem, list_sheet=question.suggested["sheet"]) from None
    chosen.sheet = options.list_sheet
    return load_table(given, chosen)


def side_table(given: Any, option: str, options: Options, headings: Sequence[str] = ()) -> Table:
    """A small table from a file, a DataFrame, a mapping or pairs.

    A file whose first row names nothing known has no header, and gets `headings`.
    """
    if isinstance(given, str | os.PathLike) or is_frame(given):
        try:
            table = load_list(given, options, header=True)
            if _KNOWN.intersection(table.keys) or not headings or is_frame(given):
                return table
        except NoRows:
            if not headings:
                raise
        table = load_list(given, options, header=False)
        if all(heading(cell).key in _KNOWN for cell in table.row(0)):
            table.keep_rows(slice(1, None))
    else:
        try:
            pairs = np.array(list(given.items() if isinstance(given, Mapping) else given), object)
        except (TypeError, ValueError):
            pairs = np.empty(0, dtype=object)
        if not headings or pairs.ndim != 2:
            raise InputError(f"{option} must be a file, a DataFrame or pairs, not {given!r:.60}.")
        columns = [cells.Coded.of(map(str, column)) for column in pairs.T]
        table = Table(option, [""] * len(columns), columns, np.arange(len(pairs)) + 1, "pair")
    if len(table.names) != len(headings):
        raise InputError(f"{table.name} needs the columns {' and '.join(headings)}.")
    table.rename(headings)
    return table


def name_column(table: Table, owner: str, side: Side | None = None) -> int | None:
    """The column that names the rows, by its heading; or the first, if that has none.

    Of several, it is the one that names most of a `side`, or else tells most rows apart.
    """
    headed = [table.keys.index(word) for word in words(owner, "label") if word in table.keys]
    if not headed:
        return 0 if any(table.names) and not table.names[0] and table.labels(0).names else None
    if side is not None and side.names:
        return max(headed, key=lambda column: len({*match(table, column, side)} - {-1}))
    return max(headed, key=lambda column: len(table.labels(column).names))


def match(table: Table, column: int, side: Side) -> Integers:
    """The index of the station or user that each row names, or -1. Case matters only in a tie."""
    labels = [side.label(index) for index in range(side.count)]
    exact = {label: index for index, label in enumerate(labels)}
    folded: dict[str, int] = {}
    for index, label in enumerate(labels):
        folded[label.casefold()] = -1 if label.casefold() in folded else index
    codes, names = table.labels(column)
    for name, count in Counter(labels).items() if len(exact) < len(labels) else ():
        if count > 1 and name in names:
            raise InputError(
                f'{table.name}: {count} {side.owner}s are called "{name}". Rename them.'
            )
    found = [exact.get(name, folded.get(name.casefold(), -1)) for name in names]
    return np.array([*found, -1], dtype=np.int64)[codes]


def match_all(table: Table, column: int, side: Side) -> Integers:
    """As `match`, where a name that is not in the network is an error."""
    owners = match(table, column, side)
    if (owners < 0).any():
        row = int(np.argmax(owners < 0))
        name = cells.clean_name(table.columns[column][row])
        nearest = difflib.get_close_matches(name, (side.names or [])[:5000], n=1)
        hint = f'Did you mean "{nearest[0]}"?' if nearest else f"They are {_some_labels(side)}."
        raise InputError(f'{table.place(row, column)}: there is no {side.owner} "{name}". {hint}')
    return owners


def _some_labels(side: Side) -> str:
    return name_some(side.names) if side.names else f"numbered from 0 to {side.count - 1}"


def add_list(given: Any, side: Side, source: Source, options: Options) -> Listing:
    """Attach a list of the stations or of the users, with its positions."""
    table = side_table(given, f"{side.owner}s", options)
    side.listings.append(listing := attach(table, side, source))
    side.locate(listing, geography.position_columns(table, options, is_main=False), options)
    return listing


def attach(table: Table, side: Side, source: Source) -> Listing:
    """Match a list of stations or users to the network: by name, or else row by row."""
    owner, other = side.owner, source.users if side is source.stations else source.stations
    column, notices = name_column(table, owner, side), source.notices
    table.used |= {column} if column is not None else set()
    owners = np.full(table.num_rows, -1) if column is None else match(table, column, side)
    if column is None or (side.names is None and (owners < 0).any()):
        if table.num_rows != side.count:
            problem = (
                f"{table.name} has {table.num_rows} rows, but there are {side.count} {owner}s."
            )
            if table.num_rows == other.count:
                raise Question(f"{problem} {TRANSPOSED}", "rows")
            raise InputError(f'{problem} Give one for each, or a column "{side.owner}".')
        side.names = side.names if column is None else table.labels(column).texts().tolist()
        owners = np.arange(side.count)
    elif (owners < 0).all():
        problem = f"{table.name}, column {table.heading(column)} names none of the {owner}s"
        if (match(table, column, other) >= 0).any():
            raise Question(f"{problem}, which are {_some_labels(side)}. {TRANSPOSED}", "rows")
        raise InputError(f"{problem}, which are {_some_labels(side)}.")
    elif (owners < 0).any():
        unknown = table.labels(column).texts()[owners < 0].tolist()
        notices.append(
            f"{table.name} lists {len(unknown)} {owner}(s) that the network does not have."
            + they_are(unknown)
        )
    notices += table.notices
    table.notices = notices
    return Listing(table, owners, is_own_file=True)
