"""CSV, TSV and white-space text. CleverCSV tells the separator, and Arrow parses the rows."""

from __future__ import annotations

import re
from collections import Counter
from typing import Any

import numpy as np

from faircell.errors import InputError
from faircell.io import limits
from faircell.io.formats import cells, framing
from faircell.io.formats.files import File
from faircell.io.formats.table import Table
from faircell.io.formats.text import read_utf8
from faircell.io.options import Options
from faircell.validation import Integers

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_DECLARED = re.compile(rb'"?sep=([\t;|,])"?[\t;|,]* *(?=[\r\n])', re.IGNORECASE)
# Between spaces: a quoted text, or a word with any comment sign before it and any unit after it.
_WORD = re.compile(r'"[^"]*"|(?:^[#%] +)?\S+(?:(?<=\d) +dBm?\b| +[(\[]dBm?[)\]])?', re.IGNORECASE)
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 60, 400


def read_delimited(file: File, options: Options) -> Table:
    """The table in a text file, whatever its encoding and separator."""
    _check_size(file)
    content = read_utf8(file)
    if declared := _DECLARED.match(content):
        content = content[declared.end() :]
    separator = declared[1].decode() if declared else _separator(_sample(content))
    delimiter = separator.replace(" ", "\t")
    if separator == " ":
        lines = content.decode(errors="replace").splitlines()
        content = "\n".join("\t".join(_WORD.findall(line)) for line in lines).encode()
    elif b'"' in content:  # Arrow takes it for a quotation mark only at the start of a cell.
        content = re.sub(f'(?<=[{separator}]) +"'.encode(), b'"', content)
    content += b"" if content.endswith(b"\n") else b"\n"
    widths = Counter(line.count(delimiter) + 1 for line in _sample(content))
    columns, row_widths = _rows(file.name, content, delimiter, max(widths, key=widths.__getitem__))
    del content
    grid = Table(file.name, [""] * len(columns), columns, _lines(file.name, columns, delimiter))
    grid.description = f"text, separated by {_SEPARATORS[separator]}"
    return framing.framed(grid, row_widths, options, separator)


def coded(column: Any) -> cells.Coded:
    """One of Arrow's dictionary columns."""
    column = column.combine_chunks()
    words = ["" if word is None else str(word).strip() for word in column.dictionary.to_pylist()]
    codes = column.indices.fill_null(len(words)) if column.null_count else column.indices
    # to_numpy would import pandas.
    return cells.Coded(np.from_dlpack(codes), np.array([*words, ""], cells.TEXT))


def _check_size(file: File) -> None:
    """Count before parsing, so that a file past the limits costs no memory."""
    separators = breaks = unbroken = 0
    while chunk := file.stream.read(2**20):
        letters, marks = np.frombuffer(chunk, np.uint8), b"\n\r\t;,| "
        count = {mark: int(np.count_nonzero(letters == mark)) for mark in marks if mark in chunk}
        found = count.pop(ord("\n"), 0) or count.get(ord("\r"), 0)
        unbroken = 0 if found else unbroken + len(chunk)
        limits.check(f"A line of {file.name}", unbroken, limits.LINE_BYTES, "bytes")
        breaks += found
        separators += max(count.get(mark, 0) for mark in b"\t;,|") or count.get(ord(" "), 0) // 4
        limits.check(file.name, separators + breaks, limits.TABLE_CELLS, "cells")


def _sample(content: bytes) -> list[str]:
    """The first lines that are neither blank nor comments."""
    lines = (line[0].decode(errors="replace") for line in re.finditer(rb"[^\r\n]+", content))
    filled = (line for line in lines if line.strip() and line[0] not in "#%`")
    return [line for line, _ in zip(filled, range(_SAMPLE_LINES), strict=False)] or [""]


def _separator(lines: list[str]) -> str:
    """Of the marks in at least half of the lines, the one that makes the most regular table."""
    lines = [line.strip(" ") for line in lines]
    usual = [mark for mark in _SEPARATORS if 2 * sum(mark in line for line in lines) >= len(lines)]
    if len(usual) < 2 or (usual[0] == "\t" and len({line.count("\t") for line in lines[-3:]}) == 1):
        return usual[0] if usual else " "
    import clevercsv

    rows = [line[:_SAMPLE_CHARACTERS] for line in lines if sum(mark in line for mark in usual)]
    dialect = clevercsv.Sniffer().sniff(re.sub(" +", " ", "\n".join(rows)), delimiters=usual)
    return dialect.delimiter if dialect and dialect.delimiter in usual else usual[0]


def _parse(content: bytes, delimiter: str, width: int) -> tuple[list[cells.Coded], list[Any]]:
    """The rows of this width, and Arrow's account of each other row."""
    import pyarrow as pa
    from pyarrow import csv

    others, names = [], [*map(str, range(width))]

    def set_aside(row: Any) -> str:
        others.append(row)
        return "skip"

    parsed = csv.read_csv(
        pa.py_buffer(content),
        csv.ReadOptions(use_threads=False, column_names=names, block_size=2 * limits.LINE_BYTES),
        csv.ParseOptions(
            delimiter=delimiter,
            newlines_in_values=b'"' in content,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        csv.ConvertOptions(
            column_types=dict.fromkeys(names, pa.dictionary(pa.int32(), pa.string())),
            check_utf8=False,
        ),
    )
    return [*map(coded, parsed.columns)], others


def _rows(
    name: str, content: bytes, delimiter: str, usual_width: int
) -> tuple[list[cells.Coded], Integers]:
    """All rows, padded to the widest, and how many cells each had."""
    limits.check(name, usual_width, limits.TABLE_COLUMNS, "columns")
    usual, others = _parse(content, delimiter, usual_width)
    widths = np.full(len(usual[0]) + len(others), usual_width)
    if not others:
        return usual, widths
    places = np.array([row.number - 1 for row in others])
    widths[places] = [row.actual_columns for row in others]
    limits.check(name, widest := int(widths.max()), limits.TABLE_COLUMNS, "columns")
    limits.check(name, widest * len(widths), limits.TABLE_CELLS, "cells")
    padded = "".join(f"{row.text}{delimiter * (widest - row.actual_columns)}\n" for row in others)
    unusual, unclosed = _parse(padded.encode(), delimiter, widest)
    if unclosed or len(unusual[0]) != len(others):
        raise InputError(f"{name}, line {others[-1].number}: a quotation mark is never closed.")
    is_usual, columns = widths == usual_width, []
    for place in range(widest):
        column = cells.Coded(np.zeros(len(widths), np.int32), np.array([""], cells.TEXT))
        if place < usual_width:
            column.put(is_usual, usual[place])
        column.put(places, unusual[place])
        columns.append(column)
    return columns, widths


def _lines(name: str, columns: list[cells.Coded], delimiter: str) -> Integers:
    """Where each row starts. A quoted cell may hold line breaks, but not rows of numbers."""
    lines = np.arange(1, len(columns[0]) + 1)
    for column in columns:
        breaks = np.strings.count(column.words, "\n")
        for word in np.flatnonzero(breaks):
            later = (line.split(delimiter) for line in column.words[word].splitlines()[1:])
            if any(len(row) > 1 and any(map(cells.is_number, row)) for row in later):
                line = lines[np.argmax(column.codes == word)]
                raise InputError(f"{name}, line {line}: a quotation mark is never closed.")
        if breaks.any():
            lines[1:] += breaks[column.codes[:-1]].cumsum()
    return lines
