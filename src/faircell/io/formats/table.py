"""A table from any format: named columns whose cells remember where they came from."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from faircell.errors import InputError, name_some
from faircell.io import headings
from faircell.io.exports import Export
from faircell.io.formats import cells
from faircell.io.formats.labels import Labels
from faircell.io.options import Question, example, flag, suggest
from faircell.units import SPELLINGS
from faircell.validation import Integers


@dataclass
class Table:
    """Columns of `Coded` text, or arrays of numbers. Without a header, every name is empty."""

    name: str
    names: list[str]
    columns: list[Any]
    lines: Integers
    line_word: str = "line"
    marks: cells.Marks = field(default_factory=cells.Marks)
    description: str = "table"
    notices: list[str] = field(default_factory=list)
    unnamed_number_line: int | None = None  # the first line with a number past the last heading
    used: set[int] = field(default_factory=set)  # the columns that were read
    export: Export = field(default_factory=Export)

    _labels: dict[int, Labels] = field(default_factory=dict, repr=False)

    @property
    def num_rows(self) -> int:
        """How many rows of data there are."""
        return len(self.lines)

    @functools.cached_property
    def headings(self) -> list[headings.Heading]:
        """What each name says."""
        return [*map(headings.heading, self.names)]

    @functools.cached_property
    def keys(self) -> list[str]:
        """The names without their units, case and punctuation."""
        return [heading.key for heading in self.headings]

    def rename(self, names: Sequence[str]) -> None:
        """Give the columns these headings."""
        self.names = list(names)
        for cached in ("headings", "keys"):
            vars(self).pop(cached, None)

    def keep_rows(self, kept: Any) -> None:
        """Leave out the other rows."""
        for place, column in enumerate(self.columns):
            self.columns[place] = column.kept(kept) if self.is_text(place) else column[kept]
        self.lines = self.lines[kept]
        self._labels.clear()

    def is_text(self, column: int) -> bool:
        """Whether a column holds text, as all of a text file's do."""
        return isinstance(self.columns[column], cells.Coded)

    def row(self, row: Any) -> list[str]:
        """One row's cells, as text."""
        return [str(column[row]) for column in self.columns]

    def find(self, *roles: str) -> int | None:
        """The column with the likeliest of these roles' names, if any."""
        return next((self.keys.index(w) for w in headings.words(*roles) if w in self.keys), None)

    def select(self, option: str, given: Any) -> list[int]:
        """The columns that an option chooses, by names, patterns, numbers from 1 and ranges."""
        if isinstance(given, str):
            given = [given] if given in self.names else given.split(",")
        chosen = []
        for item in given if hasattr(given, "__iter__") else [given]:
            if not (matches := headings.matches(self.names, item := str(item).strip())):
                named = [name for name in self.names if name]
                listed = f": {name_some(named, 8)}" if named else ", with no header"
                raise Question(
                    f'{flag(option)} "{item}" matches no column of {self.name}. '
                    f"It has {len(self.names)} columns, counted from 1{listed}.",
                    option,
                )
            chosen += matches
        if not chosen:
            raise Question(f"{flag(option)} names no column.", option)
        return list(dict.fromkeys(chosen))

    def select_one(self, option: str, given: Any) -> int:
        """The one column that an option chooses."""
        chosen = self.select(option, given)
        if len(chosen) > 1:
            raise InputError(f'"{given}" matches {len(chosen)} columns of {self.name}; name one.')
        return chosen[0]

    def heading(self, column: int) -> str:
        """A column's name in quotes, or else its number from 1."""
        name = self.names[column]
        return f'"{name}"' if name and not name.isdigit() else str(column + 1)

    def place(self, row: int, column: int) -> str:
        """Where a cell is, for a message."""
        return f"{self.name}, {self.line_word} {self.lines[row]}, column {self.heading(column)}"

    def note(self, text: str) -> None:
        """Tell the table's owner something that was done to it."""
        self.notices.append(f"{self.name}: {text}")

    def refuse(self, wrong_rows: Any, column: int, reason: str) -> None:
        """Refuse the first row of a mask, if it has any."""
        if wrong_rows.any():
            raise InputError(f"{self.place(wrong_rows.argmax(), column)}: {reason}.")

    def labels(self, column: int) -> Labels:
        """A column's names."""
        if column not in self._labels:
            self._labels[column] = Labels.of(self.columns[column])
        return self._labels[column]

    def parse(self, column: int, markers: frozenset[str] = frozenset()) -> cells.Parsed:
        """A column's numbers and units, with codes for the cells that are neither."""
        return cells.parse_column(self.columns[column], self.marks, markers)

    def checked(self, column: int, *allowed_units: str) -> cells.Parsed:
        """A column that must hold numbers, with NaN for blanks."""
        self.used.add(column)
        parsed = self.parse(column)
        self.check(column, parsed.units, allowed_units)
        return parsed

    def check(
        self,
        column: int,
        units: Any,
        allowed_units: Sequence[str],
        markers: frozenset[str] | None = None,
    ) -> None:
        """Refuse the first cell that, by its code in `units`, is no number in an allowed unit.

        A column of levels comes with the `markers` that are declared.
        """
        if not units.any():
            return
        allowed = [cells.UNITS.index(unit) for unit in ("", *allowed_units)]
        wrong = np.flatnonzero(~np.isin(units, allowed))
        if not wrong.size:
            return
        cell, code = str(self.columns[column][wrong[0]])[:60], units[wrong[0]]
        start = f'{self.place(wrong[0], column)}: "{cell}"'
        if code == cells.AMBIGUOUS:
            raise Question(
                f"{start} may have a decimal mark or a thousands separator. "
                "Say which mark is decimal: --decimal comma or --decimal point.",
                decimal="comma" if "," in cell else "point",
            )
        if code != cells.NOT_A_NUMBER:
            expected = " or ".join(SPELLINGS.get(unit, unit) for unit in allowed_units) or "no unit"
            problem = f"{start} has the wrong unit; expected {expected}."
            if markers is not None:
                raise Question(f"{problem} Check the cell, and --values.", "values")
            raise InputError(problem)
        if markers is None:
            raise InputError(f"{start} is not a number.")
        ask = example if any(map(str.isdigit, cell)) else suggest  # A typo is no marker.
        problem = f'{start} is not a number.\nIf it means "not heard", pass'
        raise ask(problem, missing=[*sorted(markers), cell] if markers else cell)
