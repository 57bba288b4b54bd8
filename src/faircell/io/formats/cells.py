"""One cell's text as a number or a name, however it was typed."""

from __future__ import annotations

import functools
import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from faircell.io.formats.frames import FORMULA_START
from faircell.validation import Floats

TEXT = np.dtypes.StringDType()
UNITS = ("", "dbm", "dbw", "dbi", "db", "mw", "w", "m", "ft", "°", "%")
NOT_A_NUMBER, AMBIGUOUS = -1, -2  # in place of a unit's index
BLANKS = frozenset(
    ("", "-", "--", "---", "?", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "\\n")
)

# What programs write for "not heard".
USUAL_MARKERS = (0, -1, 99, 100, 127, 200, 255, 999, 9999, 99999, 32767, 65535, 2**31 - 1)
USUAL_MARKERS += (-200, -255, -999, -9999, -99999, -32768, -(2**31))  # type: ignore[assignment]

_UNKNOWN_IDS = ("-1", str(2**28 - 1), str(2**31 - 1), str(2**63 - 1))
_CHUNK, _SAMPLE = 65_536, 200_000
_PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-")
    | dict.fromkeys("\u00a0\u2009\u202f", " ")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff")
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
)
_NUMBER = re.compile(rf"'?([+-]?) ?([\d.,][\d.,' ]{{0,400}})(e[+-]?\d+)? ?({'|'.join(UNITS)})")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,](\d+))?")
_SIMPLE = re.compile(r"\d+(?:[.,]\d*)?|[.,]\d+")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_WHOLE = re.compile(r"\d+\.0+")


class Marks(NamedTuple):
    """What the mark in 1.234 and in 1,234 means: "decimal", "thousands", or None if unknown."""

    point: str | None = "decimal"
    comma: str | None = None


class Parsed(NamedTuple):
    """A column's numbers (NaN where there is none), and each cell's index into `UNITS`."""

    numbers: Floats
    units: NDArray[np.int8]


@dataclass(eq=False)
class Coded:
    """A column of text as an index into its `words`, which are then parsed only once."""

    codes: Any
    words: Any

    @classmethod
    def of(cls, texts: Iterable[str]) -> Coded:
        """From its cells."""
        index: dict[str, int] = {}
        codes = np.array([index.setdefault(text, len(index)) for text in texts], np.int32)
        return cls(codes, np.array([*index], TEXT))

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Any) -> Any:
        return self.words[self.codes[rows]]

    def holds(self, text: str) -> Any:
        """A mask of the cells that hold just this."""
        return (self.words == text)[self.codes]

    def kept(self, rows: Any) -> Coded:
        """Some rows, with only their words, in the order of appearance."""
        codes = self.codes[rows]
        first = np.full(len(self.words), len(codes), np.int32)
        first[codes[::-1]] = np.arange(len(codes), dtype=np.int32)[::-1]
        order = np.argsort(first, kind="stable")
        place = np.empty(len(order), np.int32)
        place[order] = np.arange(len(order))
        return Coded(place[codes], self.words[order[first[order] < len(codes)]])

    def put(self, rows: Any, cells: Coded) -> None:
        """Replace the cells of some rows."""
        self.codes[rows] = cells.codes + len(self.words)
        self.words = np.concatenate([self.words, cells.words])


def marks_of(cells: Iterable[str], decimal: str | None, separator: str | None) -> Marks:
    """Settle the ambiguous numbers of a table by the option, or by its unambiguous ones."""
    if decimal == "point":
        return Marks("decimal", "thousands")
    if decimal == "comma":
        return Marks("thousands", "decimal")
    seen = set()
    for cell in cells:
        match = _NUMBER.fullmatch(_plain(cell))
        if match and not math.isnan(parse_cell(cell, Marks(None, None))[0]):
            marks = re.sub(r"[^.,]", "", match[2])
            if marks and marks.count(marks[-1]) == 1:
                seen.add(marks[-1])
    if "," in seen:
        return Marks("decimal" if "." in seen else None, "decimal")
    if "." in seen:
        return Marks("decimal", "thousands" if separator == "," else None)
    return Marks("decimal", "decimal" if separator == ";" else None)


def markers_of(missing: Any) -> frozenset[str]:
    """What the option `missing` declares to mean "not heard", from one value or a list."""
    listed = [] if missing is None else [missing] if np.ndim(missing) == 0 else missing
    return frozenset(str(marker).strip().casefold() for marker in listed)


def ordinary(numbers: Floats) -> Floats:
    """A sample of the numbers, without blanks and usual markers."""
    flat = numbers.flat[:: max(1, numbers.size // _SAMPLE)]
    return flat[np.isfinite(flat) & ~np.isin(flat, USUAL_MARKERS)]


def _plain(cell: str) -> str:
    return cell.translate(_PLAIN).strip().lower()


def is_blank(cell: str) -> bool:
    """Whether the cell is empty or says so, as N/A does."""
    return _plain(cell) in BLANKS


def is_unknown(cell: str) -> bool:
    """Whether the cell is blank, or holds what phones log for an id that they do not know."""
    return cell in _UNKNOWN_IDS or is_blank(cell)


def number(cell: str) -> float:
    """The cell's number, with either decimal mark; NaN if it holds none."""
    return parse_cell(cell, Marks("decimal", "decimal"))[0]


def is_number(cell: str) -> bool:
    """Whether the cell holds a number, with either decimal mark."""
    return not math.isnan(number(cell))


def parse_cell(cell: str, marks: Marks) -> tuple[float, int]:
    """A number and the index of its unit. A blank gives NaN, and so does text, with its code."""
    text = _plain(cell)
    if text in BLANKS:
        return math.nan, 0
    if text.lstrip("+-") in ("inf", "infinity", "\u221e"):
        return -math.inf if text.startswith("-") else math.inf, 0
    match = _NUMBER.fullmatch(text)
    if not match:
        return math.nan, NOT_A_NUMBER
    sign, digits, exponent, unit = match[1], match[2].strip(), match[3] or "", match[4] or ""
    is_simple = bool(_SIMPLE.fullmatch(digits))
    if not exponent and _EITHER.fullmatch(digits):
        meaning = marks.point if "." in digits else marks.comma
        if meaning is None:
            return math.nan, AMBIGUOUS
        is_simple = meaning == "decimal"
    if is_simple:
        digits = digits.replace(",", ".")
    elif grouped := _GROUPED.fullmatch(digits):
        digits = digits.replace(grouped[1], "").replace(",", ".")
    else:
        return math.nan, NOT_A_NUMBER
    return float(sign + digits + exponent), UNITS.index(unit)


def parse_column(column: Any, marks: Marks, markers: frozenset[str] = frozenset()) -> Parsed:
    """Every cell of a column. Clean stretches are converted by NumPy, the others cell by cell."""
    if isinstance(column, Coded):
        distinct = parse_column(column.words, marks, markers)
        return Parsed(distinct.numbers[column.codes], distinct.units[column.codes])
    units = np.zeros(len(column), dtype=np.int8)
    if column.dtype != TEXT:
        return Parsed(column.astype(np.float64), units)

    @functools.lru_cache(maxsize=_CHUNK)
    def parse(cell: str) -> tuple[float, int]:
        return (math.nan, 0) if cell.casefold() in markers else parse_cell(cell, marks)

    numbers = np.empty(len(column))
    for start in range(0, len(column), _CHUNK):
        part = slice(start, start + _CHUNK)
        try:
            numbers[part] = _parse_clean(column[part], marks)
        except ValueError:
            numbers[part], units[part] = zip(*map(parse, column[part].tolist()), strict=True)
    return Parsed(numbers, units)


def _parse_clean(cells: Any, marks: Marks) -> Floats:
    # NumPy, like float(), would read 1_0 as 10.
    for risky in "_" if marks.point == "decimal" else "_.":
        if (np.strings.find(cells, risky) >= 0).any():
            raise ValueError
    if marks.comma == "decimal":
        cells = np.strings.replace(cells, ",", ".")
    numbers = np.full(len(cells), np.nan)
    filled = cells != ""
    with np.errstate(over="ignore"):
        numbers[filled] = cells[filled].astype(np.float64)
    return numbers


def clean_name(cell: Any) -> str:
    """A name without stray spaces, a spreadsheet's guard, or the .0 of an id saved as a float."""
    if isinstance(cell, float) and math.isnan(cell):
        return ""
    name = str(cell)
    if not name.isascii():
        name = unicodedata.normalize("NFC", name).replace("\u00a0", " ").strip("\u200b\ufeff ")
    name = name.strip()
    if name.startswith("'") and FORMULA_START.match(name):
        return name[1:]
    return name.partition(".")[0] if name.endswith("0") and _WHOLE.fullmatch(name) else name
