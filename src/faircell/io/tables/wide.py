"""Wide tables: a row for each user and a column for each station, or the other way round."""

from __future__ import annotations

import itertools
import re
from collections import Counter

import numpy as np

from faircell.errors import name_some
from faircell.io.columns.evidence import Evidence
from faircell.io.formats import cells
from faircell.io.formats.table import Table
from faircell.io.headings import shortest_selection, words
from faircell.io.options import Options, Question, example, suggest
from faircell.io.tables import geography, levels, screening, traits
from faircell.io.tables.source import Listing, Side, Source
from faircell.validation import Floats

_ABOUT_THE_ROW = {
    "user": words("noise", "weight", "target", "floor", "group"),
    "station": words("budget", "max_users", "carrier", "band", "width", "ssid", "technology"),
}
_UNIT_IN_BRACKETS = re.compile(r"\s*[(\[](dbm?|linear)[)\]]$", re.IGNORECASE)
_USER_HEADING = re.compile(r"(user|ue)\d+")


def read_wide(evidence: Evidence, options: Options, reserved: list[int]) -> Source:
    """The links of a wide table. `reserved` are the columns of weights and targets."""
    table = evidence.table
    _check_orientation(evidence, options)
    owner, other = ("station", "user") if options.rows == "stations" else ("user", "station")
    markers = cells.markers_of(options.missing)
    chosen = None if options.columns is None else table.select("columns", options.columns)
    position_columns = geography.position_columns(table, options)
    if options.position_columns is None and set(chosen or ()) & set(position_columns):
        position_columns = []
    free = sorted(set(range(len(table.names))) - set(chosen or ()) - {*position_columns, *reserved})
    name_column = _name_column(table, options, owner, free, markers)
    if chosen is None:
        parsed = _candidates(table, owner, [c for c in free if c != name_column], markers)
    else:
        parsed = {column: table.parse(column, markers) for column in chosen}
    columns, numbers, kind = _levels(table, options, parsed, markers)

    def place(index: int) -> str:
        return table.place(index // len(columns), columns[index % len(columns)])

    linear = levels.to_linear(numbers, kind, markers, place, table.notices)
    across = Side(other, len(columns), _column_names(table, columns))
    down, owners = _row_side(table, owner, name_column)
    if options.rows is None and not any(table.names) and len(columns) >= max(10, 3 * down.count):
        table.notices.append(
            f"{table.name} is read as {down.count} users and {len(columns)} stations, which looks "
            "transposed. If each row is a station, pass --rows stations."
        )
    if down.count < table.num_rows:
        sums, counts = np.zeros((2, down.count, len(columns)))
        np.add.at(sums, owners, linear)
        np.add.at(counts, owners, ~np.isnan(numbers))
        linear = sums / np.maximum(counts, 1)
        table.note(
            f"{table.num_rows} rows name {down.count} {owner}s. Repeated samples of a link are "
            "averaged in linear power."
        )
    table.used |= {*columns, *reserved}
    facts = {
        "format": f"{table.description}; wide, a row for each {owner}",
        f"{other} columns": shortest_selection(table.names, columns),
    }
    if name_column is not None:
        facts[f"{owner} names"] = f"column {table.heading(name_column)}"
        table.used.add(name_column)
    facts |= down.locate(down.listings[0], position_columns, options)
    if (
        down.positions
        and not options.position_columns
        and _may_be_levels(down.positions.xy, numbers)
    ):
        fix = "If they are stations, name all of those with --columns."
        table.note(f"the {facts['positions']} are read as positions. {fix}")
    sides = (across, down) if owner == "user" else (down, across)
    gain = linear.T if owner == "user" else linear
    source = Source(table.name, gain, kind, *sides, facts=facts, notices=table.notices)
    source.is_per_subcarrier = any("rsrp" in table.keys[column] for column in columns)
    source.is_cellular = any(
        table.headings[column].word in words("physical id") for column in columns
    )
    if owner == "station":
        traits.learn(source, down.listings[0], options)
    return source


def _may_be_levels(xy: Floats, numbers: Floats) -> bool:
    heard, known = numbers[np.isfinite(numbers)], xy[np.isfinite(xy)]
    return bool(heard.size and known.size and heard.min() <= np.median(known) <= heard.max())


def _check_orientation(evidence: Evidence, options: Options) -> None:
    table = evidence.table
    if options.rows is not None:
        return
    by_station = table.keys[0] in words("station") and table.find("user") is None
    by_user = 2 * sum(bool(_USER_HEADING.fullmatch(key)) for key in table.keys) > len(table.keys)
    if (by_station and options.columns is None) or by_user:
        is_table_of_links = not evidence.having("level") and evidence.fits(0)
        raise (suggest if by_user or is_table_of_links else example)(
            f"{table.name} looks transposed: its rows seem to be stations, but a table is read "
            "with a row for each user. Pass",
            ", or --rows users if that is right.",
            rows="stations",
        )


def _name_column(
    table: Table, options: Options, owner: str, free: list[int], markers: levels.Markers
) -> int | None:
    if options.user_column is not None:
        return table.select_one("user_column", options.user_column)

    def is_unique(column: int) -> bool:
        return len(table.labels(column)[1]) == table.num_rows

    # An id that repeats, as that of the surveyor does, does not name the rows.
    found, plain = table.find(owner, "label"), (owner, f"{owner}name", "ue")
    if found is not None and found in free and (table.keys[found] in plain or is_unique(found)):
        return found
    for column in [column for column in free if column < 2]:
        parsed = table.parse(column, markers)
        if screening.is_text(table, column, parsed) and is_unique(column):
            return column
    is_index = 0 in free and any(table.names) and not table.names[0] and table.labels(0).names
    return 0 if is_index else None


def _candidates(
    table: Table, owner: str, free: list[int], markers: levels.Markers
) -> dict[int, cells.Parsed]:
    """The columns that may be levels: not text, not an index, and not about the row."""
    if table.unnamed_number_line is not None:
        raise Question(
            f"{table.name}, {table.line_word} {table.unnamed_number_line} has more numbers than "
            f"the table has columns ({len(table.names)}). Mend the row (a decimal comma needs "
            "quotes), or name the stations' columns with --columns to ignore the rest.",
            "columns",
        )
    parsed = {}
    for column in (column for column in free if table.keys[column] not in _ABOUT_THE_ROW[owner]):
        found = table.parse(column, markers)
        is_unnamed = table.keys[column] in words("", "label") and any(table.names)
        is_filler = np.isnan(found.numbers).all() or screening.counts_rows(found.numbers)
        if not (screening.is_remark(table, column, found) or (is_unnamed and is_filler)):
            parsed[column] = found
    if not parsed:
        raise Question(
            f"{table.name} has no column of levels. If it lists the users' positions, give the "
            "sites with --stations and a model with --path-loss.",
            "stations",
            "path_loss",
        )
    return parsed


def _levels(
    table: Table, options: Options, parsed: dict[int, cells.Parsed], markers: levels.Markers
) -> tuple[list[int], Floats, str]:
    """The stations' columns, their numbers `[row, column]`, and what kind those are."""
    columns = list(parsed)
    numbers = np.column_stack([found.numbers for found in parsed.values()])
    levels.blank_out(numbers, markers)
    likely = ~screening.by_heading(table, columns)
    likely = likely if likely.any() and options.columns is None else likely | True
    headed = {levels.stated_by(table.headings[c]) for c in itertools.compress(columns, likely)}
    has_dbm = any((found.units == cells.UNITS.index("dbm")).any() for found in parsed.values())
    stated = "rx-dbm" if has_dbm or headed == {"rx-dbm"} else None
    likely_numbers = numbers if likely.all() else numbers[:, likely]
    guess = options.values or stated or levels.likeliest(likely_numbers)
    is_odd = screening.by_heading(table, columns) | screening.by_values(columns, numbers, guess)
    if (
        options.columns is None
        and columns[0] == 0
        and is_odd[0]
        and len(columns) > 1
        and screening.counts_rows(parsed[0].numbers)
    ):
        table.note("column 1 only counts the rows, and is left out.")
        columns, numbers, is_odd = columns[1:], numbers[:, 1:], is_odd[1:]
    is_known = bool(options.values or stated)
    if options.columns is None and (
        doubt := screening.doubt(table, columns, numbers, is_odd, None if is_known else guess)
    ):
        raise doubt
    kind = levels.settle_kind(
        table.name, options, stated, numbers[:, ~is_odd] if is_odd.any() else numbers, table.notices
    )
    if is_odd.any():
        listed = name_some([*map(table.heading, itertools.compress(columns, is_odd))], 10)
        problem = f"{table.name}: the column(s) {listed} do not look like {levels.MEANINGS[kind]}"
        if options.columns is None:
            selection = shortest_selection(table.names, [*itertools.compress(columns, ~is_odd)])
            fix = "Name the stations' columns, as in"
            raise suggest(f"{problem} of stations.\n{fix}", columns=selection)
        table.notices.append(f"{problem}, but are read as such because --columns names them.")
    for column in columns:
        table.check(column, parsed[column].units, levels.CELL_UNITS.get(kind, ()), markers)
    return columns, numbers, kind


def _column_names(table: Table, columns: list[int]) -> list[str] | None:
    if not any(table.names):
        return None
    names = [
        _UNIT_IN_BRACKETS.sub("", table.names[place]) or f"column {place + 1}" for place in columns
    ]
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise Question(
            f'{table.name} has {count} columns called "{name}". Rename them, or choose among them '
            "by number with --columns.",
            "columns",
        )
    return names


def _row_side(table: Table, owner: str, name_column: int | None) -> tuple[Side, np.ndarray]:
    """Who the rows are, and the owner of each. Rows of one name are samples of one owner."""
    owners: np.ndarray = np.arange(table.num_rows)
    names = None
    if name_column is not None:
        labels = table.labels(name_column)
        owners, names = labels.codes.copy(), [*labels.names]
        for row in np.flatnonzero(owners < 0):
            owners[row] = len(names)
            names.append(f"{table.line_word} {table.lines[row]}")
    return Side(owner, int(owners.max()) + 1, names, listings=[Listing(table, owners)]), owners
