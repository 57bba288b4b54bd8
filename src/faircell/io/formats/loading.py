"""A table from a file of any tabular format, or from a DataFrame."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from faircell.errors import InputError
from faircell.io import exports, limits
from faircell.io.formats import cells, files, framing
from faircell.io.formats.delimited import coded, read_delimited
from faircell.io.formats.table import Table
from faircell.io.formats.text import load_json
from faircell.io.formats.workbook import read_workbook
from faircell.io.options import Options


def is_frame(value: object) -> bool:
    """Whether this is a pandas DataFrame, without paying for pandas' import."""
    return hasattr(value, "columns") and hasattr(value, "iloc")


def load_table(source: Any, options: Options) -> Table:
    """The table in a DataFrame or a file, open or not."""
    if is_frame(source):
        return framing.tidied(_frame_table(source), options)
    with files.opened(source) as file:
        if file.format != "workbook":
            options.refuse(("sheet",), f"{file.name} is not a workbook")
        if file.format == "json":
            return json_table(file.name, load_json(file), options)
        readers = {"text": read_delimited, "workbook": read_workbook, "parquet": _parquet_table}
        if file.format in readers:
            return framing.tidied(readers[file.format](file, options), options)
    raise InputError(f"{file.name} holds arrays, but a table is needed here, such as a CSV file.")


def _frame_table(frame: Any) -> Table:
    """A DataFrame's columns, after its index if that says more than the row's number."""
    if frame.index.dtype.kind not in "iu" or any(frame.index.names):
        frame = frame.rename_axis([name or "" for name in frame.index.names]).reset_index()
    columns = [
        series.to_numpy()
        if isinstance(series.dtype, np.dtype) and series.dtype.kind in "iuf"
        else cells.Coded.of(
            map(str.strip, map(str, series.astype(object).where(series.notna(), "")))
        )
        for _, series in frame.items()
    ]
    return _table("the DataFrame", list(frame.columns), columns, "row", "DataFrame")


def _table(name: str, names: list[Any], columns: list[Any], word: str, description: str) -> Table:
    if not columns or not len(columns[0]):
        raise InputError(f"{name} is empty: it has no rows.")
    lines = np.arange(1, len(columns[0]) + 1)
    headings = [cells.clean_name(heading) for heading in names]
    return Table(name, headings, columns, lines, word, description=description)


def _parquet_table(file: files.File, options: Options) -> Table:
    import pyarrow.parquet as pq

    with files.decoding(file.name, "Parquet file"):
        declared = pq.read_metadata(file.stream)
        count = declared.num_rows * declared.num_columns
        limits.check(file.name, count, limits.TABLE_CELLS, "cells")
        groups = map(declared.row_group, range(declared.num_row_groups))
        unpacked = sum(group.total_byte_size for group in groups)
        limits.check(file.name, unpacked, limits.TEXT_BYTES, "bytes when unpacked")
        # Text stays a dictionary, since its expanded size is unknown.
        paths = [declared.schema.column(place).path for place in range(declared.num_columns)]
        content = pq.ParquetFile(file.stream, read_dictionary=paths).read(use_threads=False)
        columns = [*map(_parquet_column, content.columns)]
    names = ["index" if name == "__index_level_0__" else name for name in content.column_names]
    return _table(file.name, names, columns, "row", "Parquet")


def _parquet_column(column: Any) -> Any:
    import pyarrow as pa

    kind = column.type
    if pa.types.is_floating(kind) or (pa.types.is_integer(kind) and not column.null_count):
        return column.to_numpy()
    if pa.types.is_nested(kind):
        return cells.Coded.of(["(nested)"] * len(column))
    encoded = column if pa.types.is_dictionary(kind) else column.dictionary_encode()
    return coded(encoded).kept(slice(None))  # A category may have no row.


def json_table(name: str, document: Any, options: Options) -> Table:
    """A list of records, an object of columns, or one of pandas' other layouts."""
    with files.decoding(name, "survey"):
        survey = exports.heatmap_rows(document)
    records = _records(document) if survey is None else survey
    if not records or not all(isinstance(record, dict) for record in records):
        raise InputError(
            f"{name} holds no table. Give a list of objects, one for each row; an object of "
            'columns; or an object with "gain", "budget" and "noise".'
        )
    flat = [_flattened(record) for record in records]
    # Records may spell one key in different ways.
    spellings: dict[str, str] = {}
    for key in dict.fromkeys(key for record in flat for key in record):
        spellings.setdefault(key.strip().casefold(), key)
    if any(len({key.strip().casefold() for key in record}) < len(record) for record in flat[:50]):
        names = list(dict.fromkeys(key for record in flat for key in record))
    else:
        names = list(spellings.values())
        flat = [{spellings[k.strip().casefold()]: v for k, v in record.items()} for record in flat]
    limits.check(name, len(names) * len(flat), limits.TABLE_CELLS, "cells")
    columns = [cells.Coded.of(_text(record.get(key)) for record in flat) for key in names]
    table = _table(name, names, columns, "record", "JSON")
    table.marks = cells.Marks("decimal", cells.marks_of((), options.decimal, None).comma)
    if survey is not None:
        table.description += "; python-wifi-survey-heatmap"
        table.note("positions are pixels of the floor plan, and are shown as metres.")
    return framing.tidied(table, options)


def _records(document: Any) -> list[Any]:
    if not isinstance(document, dict):
        return document if isinstance(document, list) else []
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        rows, names = document["data"], [str(name) for name in document["columns"]]
        if not all(isinstance(row, list) and len(row) == len(names) for row in rows):
            return []
        records = [dict(zip(names, row, strict=True)) for row in rows]
        index = document.get("index")
        if isinstance(index, list) and len(index) == len(rows):
            return [{"": label} | record for label, record in zip(index, records, strict=True)]
        return records
    values = list(document.values())
    lists = [value for value in values if isinstance(value, list) and value]
    nested = [value for value in lists if isinstance(value[0], dict)]
    if len(nested) == 1:
        return nested[0]
    if lists and len(lists) == len(values) and len(set(map(len, lists))) == 1:
        return [dict(zip(document, row, strict=True)) for row in zip(*lists, strict=True)]
    if values and all(isinstance(value, dict) for value in values):
        # As in pandas' default layout, the outer keys are the columns.
        labels = dict.fromkeys(label for column in values for label in column)
        limits.check("The table", len(labels) * len(values), limits.TABLE_CELLS, "cells")
        return [
            {"": label} | {key: column.get(label) for key, column in document.items()}
            for label in labels
        ]
    return [] if lists else [document]


def _flattened(record: dict[str, Any]) -> dict[str, Any]:
    """A record with one level of nesting undone, as in {"user": "a", "rssi": {"AP1": -60}}."""
    flat = {key: value for key, value in record.items() if not isinstance(value, dict)}
    for key, value in record.items():
        if isinstance(value, dict):
            flat |= {f"{key}.{inner}" if inner in flat else inner: v for inner, v in value.items()}
    return flat


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value.strip().encode(errors="replace").decode()
    if isinstance(value, list | dict):
        return "(nested)"
    return "" if value is None else json.dumps(value)
