"""Excel workbooks, read by Calamine."""

from __future__ import annotations

import re
import warnings
import zipfile
from typing import Any

import numpy as np

from faircell.errors import InputError, unknown_choice
from faircell.io import limits
from faircell.io.formats import cells, framing
from faircell.io.formats.files import File, decoding
from faircell.io.formats.table import Table
from faircell.io.options import Options, suggest

_FILLED_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>/]*>')
_BARE_FORMULA = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^>]*?(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


def read_workbook(file: File, options: Options) -> Table:
    """The table on the chosen sheet, or on the only sheet that holds one."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    with decoding(file.name, "workbook"), warnings.catch_warnings(action="ignore"):
        formulas = _check_sheets(file) if zipfile.is_zipfile(file.stream) else {}
        file.stream.seek(0)
        book = CalamineWorkbook.from_filelike(file.stream)
        shown = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        sheet = _chosen_sheet(file.name, book, shown, options.sheet)
        rows = sheet.to_python()
    if cell := formulas.get(f"xl/worksheets/sheet{book.sheet_names.index(sheet.name) + 1}.xml"):
        raise InputError(
            f"{file.name}, cell {cell[1].decode()}: the formula has no saved value. "
            "Open the workbook in a spreadsheet and save it."
        )
    columns = [cells.Coded.of(map(_text, column)) for column in zip(*rows or [[""]], strict=True)]
    lines = (sheet.start or (0,))[0] + np.arange(1, len(columns[0]) + 1)
    grid = Table(file.name, [""] * len(columns), columns, lines, "row")
    grid.description = f'workbook, sheet "{sheet.name}"'
    return framing.framed(grid, np.full(len(lines), len(columns)), options, None)


def _check_sheets(file: File) -> dict[str, Any]:
    """Each sheet's first formula with no value, which Calamine would take for a blank.

    It also holds every cell up to the farthest, so the extent is checked first.
    """
    archive, formulas = zipfile.ZipFile(file.stream), {}
    unpacked = sum(member.file_size for member in archive.infolist())
    limits.check(file.name, unpacked, limits.WORKBOOK_BYTES, "bytes when unpacked")
    for name in (name for name in archive.namelist() if name.startswith("xl/worksheets/")):
        content, height, letters = archive.read(name), 0, set()
        for cell in _FILLED_CELL.finditer(content):
            letters.add(cell[1])
            height = max(height, int(cell[2]))
        places = (sum((c - 64) * 26**n for n, c in enumerate(word[::-1])) for word in letters)
        limits.check(file.name, height * max(places, default=0), limits.TABLE_CELLS, "cells")
        formulas[name] = _BARE_FORMULA.search(content)
    return formulas


def _chosen_sheet(name: str, book: Any, shown: list[str], wanted: Any) -> Any:
    if wanted is not None:
        for title in book.sheet_names:
            if title.casefold() == str(wanted).casefold():
                return book.get_sheet_by_name(title)
        raise unknown_choice("sheet", wanted, book.sheet_names)
    sheets = [sheet for sheet in map(book.get_sheet_by_name, shown) if sheet.start]
    tables = [
        sheet
        for sheet in sheets
        if sum(len(row) - row.count("") > 1 for row in sheet.to_python(nrows=60)) > 1
    ]
    if len(tables) > 1:
        problem = f"{name} has tables on several sheets: {', '.join(s.name for s in tables)}."
        raise suggest(f"{problem} Choose one, such as", sheet=tables[0].name)
    return (tables or sheets or [book.get_sheet_by_index(0)])[0]


def _text(value: Any) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value).strip()
