"""A table's rows as files inside the page, written as `--output` writes them."""

from __future__ import annotations

import codecs
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from faircell.io.formats.frames import write_table
from faircell.report.pages.pictures import data_address
from faircell.report.parts import Export

if TYPE_CHECKING:
    import pandas as pd

_WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_SHORT = 2000  # rows; a longer list is only offered as CSV, which keeps the page small


def export(name: str, rows: pd.DataFrame) -> Export:
    """These rows, to copy and to download under this name."""

    def written(suffix: str) -> bytes:
        with TemporaryDirectory() as folder:
            write_table(rows, path := Path(folder, f"rows.{suffix}"))
            return path.read_bytes()

    # Without the mark, Excel does not take the text for UTF-8.
    files = {f"{name}.csv": data_address(codecs.BOM_UTF8 + written("csv"), "text/csv")}
    if len(rows) > _SHORT:
        return Export(None, files)
    files[f"{name}.xlsx"] = data_address(written("xlsx"), _WORKBOOK)
    return Export(written("tsv").decode(), files)
