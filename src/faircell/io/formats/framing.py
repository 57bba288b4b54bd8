"""Find the table in a grid of cells, among titles, comments, units, totals and stray fields."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from faircell.errors import InputError, name_some
from faircell.io import exports, headings
from faircell.io.formats import cells, header
from faircell.io.formats.header import Row
from faircell.io.formats.table import Table
from faircell.io.options import Options
from faircell.validation import Integers

_HEAD_ROWS, _HEAD_CELLS, _FOOT_ROWS = 120, 20_000, 8
_TOTALS = {"total", "totals", "sum", "mean", "average", "avg", "median", "std", "grand total"}
_NEAR_EXTREME = 0.1  # of a column's range, by which its closing Max or Min may fall short
_EXTREMES = {"max": np.fmax, "maximum": np.fmax, "min": np.fmin, "minimum": np.fmin}


class NoRows(InputError):
    """A table has a header and nothing else."""


def framed(grid: Table, widths: Integers, options: Options, separator: str | None) -> Table:
    """The grid as a table. `widths` are the rows' own. A sheet has no `separator`."""
    is_data = _is_filled(grid, slice(None))
    comment: Row = []
    starts = np.strings.find(np.array("#%`"), grid.columns[0].words.astype("U1")) >= 0
    for row in np.flatnonzero(
        is_data & (starts & (grid.columns[0].words != ""))[grid.columns[0].codes]
    ):
        if _is_comment(found := grid.row(row)):
            is_data[row] = False
            comment = comment if is_data[:row].any() else [found[0].lstrip("#% "), *found[1:]]
    rows = np.flatnonzero(is_data)
    if not len(rows):
        raise InputError(f"{grid.name} is empty: it has no rows.")
    first = rows[: min(_HEAD_ROWS, max(9, _HEAD_CELLS // len(grid.columns)))]
    by_column = (column[first].tolist() for column in grid.columns)
    head = [
        [*row[:width]]
        for row, width in zip(zip(*by_column, strict=True), widths[first], strict=True)
    ]
    markers = cells.markers_of(options.missing)
    start, has_header = header.find_start(grid.name, head, options.header, markers)
    if start:
        line = f"{grid.line_word} {grid.lines[rows[start]]}"
        grid.note(f"the table starts at {line}; what is above is taken for a title.")
    body, rows = head[start + has_header :], rows[start + has_header :]
    if not body:
        raise NoRows(f"{grid.name} has a header but no rows of data.")
    is_unbroken = len(rows) == rows[-1] - rows[0] + 1
    grid.keep_rows(slice(rows[0], rows[-1] + 1) if is_unbroken else rows)
    names = _names(head[start], body) if has_header else _commented(grid, comment, options)
    sample = {cell for row in body for cell in row if "," in cell or "." in cell}
    grid.marks = cells.marks_of(sample, options.decimal, separator)
    grid.rename([*map(cells.clean_name, names), *[""] * (len(grid.columns) - len(names))])
    _fit(grid, widths[rows], len(names), separator)
    return grid


def _is_filled(table: Table, columns: slice) -> Any:
    """A mask of the rows with anything in these columns."""
    is_filled = np.zeros(table.num_rows, bool)
    for column in table.columns[columns]:
        if is_filled.all():
            break
        is_filled |= ~column.holds("")
    return is_filled


def _is_comment(row: Row) -> bool:
    """A line that starts with # or %, unless it is data such as `#12,-60`, or a header `#,name`."""
    if cells.is_blank(row[0]) or (row[0] == "#" and any(row[1:])):
        return False
    return row[0][1:2] in ("", " ") or not any(map(cells.is_number, row[1:]))


def _commented(grid: Table, comment: Row, options: Options) -> Row:
    """Empty headings, or those that numpy.savetxt writes as a comment."""
    width = max(place for place, column in enumerate(grid.columns, 1) if (column.words != "").any())
    fits = header.extent(comment) == width > 1 and not any(map(cells.is_number, comment))
    return comment[:width] if fits and options.header is not False else [""] * width


def _names(first: Row, rows: list[Row]) -> Row:
    """The headings, with a place for the row names that R writes with none."""
    names = first[: header.extent(first)]
    if len(first) > len(names) or any(len(row) != len(names) + 1 for row in rows):
        return names
    labels = [row[0] for row in rows]
    counts_up = labels == [str(place + 1) for place in range(len(rows))]
    are_words = not any(cells.is_number(label) or cells.is_blank(label) for label in labels)
    is_named = bool(headings.heading(names[0]).role)
    has_last = any(cells.is_number(row[-1]) for row in rows)
    starts_with_words = are_words and (not is_named or not any(cells.is_number(r[1]) for r in rows))
    return ["", *names] if has_last and (counts_up or starts_with_words) else names


def _fit(table: Table, widths: Integers, width: int, separator: str | None) -> None:
    """Cut the rows at the header's end, and tell of those that end elsewhere."""
    _recognise(table)
    widths = widths[: table.num_rows]
    if separator and (ssid := table.find("ssid")) is not None:
        _rejoin(table, ssid, widths - width, separator)
    if len(long := np.flatnonzero(_is_filled(table, slice(width, None)))):
        table.note(
            f"{len(long)} row(s) go on past column {width}, the first at {table.line_word} "
            f"{table.lines[long[0]]}. The extra fields are ignored."
        )
        extra = table.columns[width].kept(long)
        is_number = ~np.isnan(cells.parse_column(extra, cells.Marks("decimal", "decimal")).numbers)
        table.unnamed_number_line = next(iter(table.lines[long[is_number]]), None)
    del table.columns[width:]
    table.rename(table.names[:width])
    is_short = (widths < width) & (_is_filled(table, slice(1, None)) | (separator != " "))
    if separator and len(short := table.lines[is_short]):
        if separator == " " and any(map(cells.is_number, table.row(is_short.argmax()))):
            raise InputError(
                f"{table.name}, line {short[0]} has fewer than {width} fields, and with spaces as "
                "the separator nothing shows which is missing. Write NA in each gap."
            )
        table.note(
            f"{len(short)} row(s) end before column {width}, the first at line "
            f"{short[0]}. Their last cells count as empty."
        )


def _rejoin(table: Table, ssid: int, surplus: Integers, separator: str) -> None:
    """Loggers do not quote an SSID that holds the separator. Its pieces shift the later cells."""
    if not (surplus == 0).any() or not (surplus > 0).any():
        return

    def kinds(row: Row) -> list[bool]:
        return [bool(re.match(r"-?\d", cell)) for cell in row]

    last = len(table.names) - surplus.max()
    usual, mended = kinds(table.row(np.argmax(surplus == 0))[ssid + 1 : last]), {}
    for place in np.flatnonzero(surplus > 0):
        row, end = table.row(place), ssid + 1 + surplus[place]
        if kinds(row[end:][: len(usual)]) == usual != kinds(row[ssid + 1 : last]):
            mended[place] = [separator.join(row[ssid:end]), *row[end:], *[""] * surplus[place]]
    for column, texts in zip(
        table.columns[ssid:], zip(*mended.values(), strict=True), strict=False
    ):
        column.put([*mended], cells.Coded.of(texts))
    table.keep_rows(slice(None))  # which forgets the words that were replaced


def _recognise(table: Table) -> None:
    """Find the tool that wrote the table. The table gets its headings, and loses a second part."""
    for export in [] if table.export.name else exports.EXPORTS:
        keys = export.header.split()
        is_bare = export.first_cell and not any(table.names) and len(keys) == len(table.names)
        if is_bare and re.fullmatch(export.first_cell, table.row(0)[0]):
            table.rename(keys)
        if {*keys} <= {*table.keys}:
            table.export, table.description = export, f"{table.description}; {export.name}"
            if export.ends_at and (is_end := table.columns[0][:] == export.ends_at).any():
                table.note(f"the second table, from line {table.lines[is_end][0]}, is left out.")
                table.keep_rows(is_end.cumsum() == 0)
            return


def tidied(table: Table, options: Options) -> Table:
    """A table of any format, with only its rows of data, and without the columns to ignore."""
    _recognise(table)
    is_text = [*map(table.is_text, range(len(table.names)))]
    dropped = np.full(table.num_rows, any(table.names) and all(is_text))
    for name, column in zip(table.names, table.columns, strict=True):  # as in joined logs
        dropped = dropped & column.holds(name) if dropped.any() else dropped
    dropped[_footer(table)] = True
    if dropped.any():
        first = f"{table.line_word} {table.lines[dropped][0]}"
        table.note(
            f"left out {dropped.sum()} row(s) of headings, totals or remarks, the first at {first}."
        )
    if any(table.names) and header.is_units_row(units := table.row(0)):
        table.rename([_with_unit(table, column, unit) for column, unit in enumerate(units)])
        dropped[0] = True
    if table.export.only:
        column, wanted = table.keys.index(table.export.only[0]), table.export.only[1]
        if (others := ~dropped & ~table.labels(column).where(wanted.__eq__)).any():
            table.note(
                f"left out {others.sum()} row(s) whose {table.heading(column)} is not {wanted}."
            )
        dropped |= others
        table.used.add(column)
    if dropped.all():
        raise NoRows(f"{table.name} has a header but no rows of data.")
    if dropped.any():
        table.keep_rows(~dropped)
    _ignore(table, options)
    return table


def _with_unit(table: Table, column: int, cell: str) -> str:
    name, own = table.names[column], table.headings[column].unit
    unit = headings.heading(f"x {cell}").unit
    if own and unit and own != unit:
        raise InputError(f'{table.place(0, column)}: the unit "{cell}" contradicts the heading.')
    return f"{name} ({cell.strip('()[]')})" if name and unit and not own else name


def _footer(table: Table) -> list[int]:
    """The closing rows that sum up the others, or hold a remark."""
    rows, extremes, top = [], {}, table.row(0)
    for row in range(table.num_rows - 1, max(0, table.num_rows - _FOOT_ROWS), -1):
        first, *others = found = table.row(row)
        filled = [cell for cell in found if not cells.is_blank(cell)]
        texts = [cell for cell in filled if not cells.is_number(cell)]
        label = texts[0].casefold().rstrip(":.") if len(texts) == 1 and texts[0] not in top else ""
        # A lone name is a user who hears nobody; a remark has spaces where the names have none.
        is_apart = table.lines[row] > table.lines[row - 1] + 1 or " " not in top[0]
        is_remark = " " in first and others and filled == texts == [first] and is_apart
        if label in _EXTREMES:
            extremes[row] = _EXTREMES[label]
        elif not (is_remark or label in _TOTALS):
            break
        rows.append(row)
    for row, extreme in extremes.items():  # Max is a name too, so the numbers must bear it out.
        numbers = np.array([table.parse(column).numbers for column in range(len(top))])
        numbers[np.isinf(numbers)] = np.nan
        above, own = numbers[:, : rows[-1]], numbers[:, row]
        spread = np.fmax.reduce(above, axis=1) - np.fmin.reduce(above, axis=1)
        short = abs(extreme(extreme.reduce(above, axis=1), own) - own)
        if np.isnan(short).all() or (short > _NEAR_EXTREME * spread).any():
            return rows[: rows.index(row)]
    return rows


def _ignore(table: Table, options: Options) -> None:
    """The columns lose their names and cells, so that the others keep their numbers."""
    ignored = {c for item in options.ignored for c in headings.matches(table.names, item)}
    if ignored:
        table.note(
            f"the column(s) {name_some([*map(table.heading, sorted(ignored))])} are ignored."
        )
        table.rename(["" if c in ignored else name for c, name in enumerate(table.names)])
        for column in ignored:
            table.columns[column] = np.full(table.num_rows, np.nan)
