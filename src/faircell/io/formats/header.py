"""Where a table starts among title rows, and whether its first row holds names."""

from __future__ import annotations

import math
import re
import statistics
from collections.abc import Sequence

from faircell.io.formats import cells
from faircell.io.headings import heading, words
from faircell.io.options import Question

Row = list[str]
_TITLE_ROWS = 40
_UNIT = re.compile(
    r"[(\[]\D{1,12}[)\]]|db[mwi]?|m?w|k?m|met(re|er)s|ft|deg|degrees|°|m?s|[kmg]?hz|%|linear|units?"
)


def extent(row: Row) -> int:
    """How many cells the row has, up to its last filled one."""
    return next((len(row) - back for back, cell in enumerate(reversed(row)) if cell), 0)


def find_start(
    name: str, rows: Sequence[Row], header: bool | None, markers: frozenset[str]
) -> tuple[int, bool]:
    """The table's first row among these filled, stripped ones, and whether it is a header."""
    width = statistics.median_high(extent(row) for row in rows)
    if header is not False and (found := _named_header(rows, width, markers)) is not None:
        return found, True
    first = next(
        (place for place, row in enumerate(rows[:_TITLE_ROWS]) if not _is_title(row, width)), 0
    )
    if header is None:
        header = _is_numbered_header(name, rows[first], rows[first + 1 :], markers)
    return first, header


def _filled(row: Row) -> int:
    return sum(map(bool, row))


def _is_title(row: Row, width: int) -> bool:
    if not row[0] or cells.is_number(row[0]) or cells.is_blank(row[0]):
        return False
    is_label = row[0].endswith(":") or not any(map(cells.is_number, row))
    return extent(row) < width and (is_label or len(row) < width)


def _is_word(cell: str, markers: frozenset[str]) -> bool:
    return not (cells.is_blank(cell) or cells.is_number(cell) or cell.casefold() in markers)


def _named_header(rows: Sequence[Row], width: int, markers: frozenset[str]) -> int | None:
    """The row of words that lies above the numbers and best fits their width."""
    candidates = []
    for place, row in enumerate(rows[:_TITLE_ROWS]):
        if any(map(cells.is_number, row)):
            if not _is_title(row, width):
                break
        elif sum(_is_word(cell, markers) for cell in row) >= min(2, width - (not row[0])):
            candidates.append(place)
    else:
        # With no numbers to go by, the first full row is the header.
        return next((place for place in candidates if extent(rows[place]) >= width), None)

    def fit(place: int) -> tuple[bool, bool, int, int]:
        row = rows[place]
        is_known = any(heading(cell).key in words("user", "station") for cell in row)
        return len(row) == len(rows[-1]), is_known, min(_filled(row), width), place

    wide_enough = [
        place
        for place in candidates
        if not (place and is_units_row(rows[place]))
        and (extent(rows[place]) >= width - 1 or _filled(rows[place]) > 2)
    ]
    return max(wide_enough, key=fit, default=None)


def is_units_row(row: Row) -> bool:
    """Whether the row only gives the units of the headings above it."""
    if not row[0] and set(row) == {"", "-"}:
        return True
    filled = [cell.lower() for cell in row if not cells.is_blank(cell)]
    is_a_name = filled == [row[0].lower()] and len(row[0]) < 2  # of a user who hears nobody
    return bool(filled) and not is_a_name and all(map(_UNIT.fullmatch, filled))


def _is_numbered_header(
    name: str, first: Row, body: Sequence[Row], markers: frozenset[str]
) -> bool:
    """Whether a first row with numbers in it is a header, as one of cell ids is."""
    if not body:
        return False
    if heading(first[0]).key in words("user", "station", "label"):
        return True
    numeric = [
        place
        for place, cell in enumerate(first)
        if not cells.is_blank(cell)
        and any(place < len(row) and cells.is_number(row[place]) for row in body)
    ]
    named = [place for place in numeric if _is_word(first[place], markers)]
    ids = [first[place] for place in numeric if place not in named]
    if not all(cell.isascii() and cell.isdigit() for cell in ids) or len(set(ids)) < len(ids):
        return False
    is_unlike = _unlike_ids([place for place in numeric if place not in named], body)
    if named or not ids:
        return bool(named) and (len(named) > 1 or not ids or is_unlike)
    counts_up = len(ids) > 2 and all(int(cell) - int(ids[0]) == n for n, cell in enumerate(ids))
    if not is_unlike:
        if not counts_up or int(ids[0]) != 0:
            return False
    elif counts_up:
        if int(ids[0]) <= 1 or not first[0]:
            return True
    elif not first[0] and all(row[0] for row in body):
        return True
    elif not any(cells.number(cell) < 0 for row in body for cell in row) and len(ids) < 4:
        return False
    raise Question(
        f"{name}: the first row ({', '.join(first[:4])}, ...) could be names or data. "
        "Pass --header or --no-header.",
        header=True,
    )


def _unlike_ids(columns: list[int], body: Sequence[Row]) -> bool:
    """Whether most of the columns under whole numbers hold negative or fractional ones."""
    unlike = 0
    for place in columns:
        below = [cells.number(row[place]) for row in body[:20] if place < len(row)]
        unlike += any(math.isfinite(value) and (value < 0 or value % 1 > 0) for value in below)
    return 2 * unlike > len(columns)
