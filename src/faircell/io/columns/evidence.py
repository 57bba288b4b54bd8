"""What a column seems to be: its heading proposes a role, and its values must bear it out."""

from __future__ import annotations

import functools
import re

import numpy as np

from faircell.io.formats import cells
from faircell.io.formats.table import Table
from faircell.io.headings import ADDRESS, GENERATIONS, SERVING, words
from faircell.validation import Floats

_SAMPLE = 300
_TIME = re.compile(r"(\d{1,4}([-./])\d\d?\2\d{1,4}|\d\d?:\d\d)([\sT_:].*)?|1\d{9}(\d{3})*(\.\d+)?")


def looks_like_dbm(numbers: Floats) -> bool:
    """Whether the numbers, markers aside, are received powers; not a quality or a coordinate."""
    real = cells.ordinary(numbers)
    is_still = real.size > 1 and 0 < np.ptp(real) < 0.3
    return bool(real.size and not is_still and np.mean((real >= -160) & (real <= -20)) > 0.6)


class Evidence:
    """The roles of one table's columns. Values are looked at only where they are asked about."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.sample = functools.cache(self._sample)
        self.of_values = functools.cache(self._of_values)

    def _sample(self, column: int) -> tuple[list[str], Floats]:
        """Some of a column's distinct cells that are filled, and their numbers."""
        held = self.table.columns[column]
        held = held.words if self.table.is_text(column) else held[~np.isnan(held)]
        some = held[:: 1 + len(held) // _SAMPLE].astype(cells.TEXT).tolist()
        texts = [text for text in dict.fromkeys(some) if not cells.is_blank(text)]
        return texts, np.array([*map(cells.number, texts)])

    def _of_values(self, column: int) -> str:
        """What the values alone suggest."""
        texts, numbers = self.sample(column)
        if not texts:
            return "empty"
        for role, pattern in (("address", ADDRESS), ("time", _TIME)):
            if sum(bool(pattern.fullmatch(text)) for text in texts) >= 0.9 * len(texts):
                return role
        if np.isnan(numbers).mean() > 0.8:
            return "text"
        in_band = (abs(numbers - 2448) <= 36) | (abs(numbers - 6135) <= 980)  # of Wi-Fi, in MHz
        if in_band.all() and np.isin(numbers % 5, (0, 2, 2484 % 5)).all():
            return "carrier"
        return "level" if looks_like_dbm(numbers) else "numbers"

    def fits(self, column: int) -> bool:
        """Whether the values bear out the heading."""
        found, (texts, numbers) = self.table.headings[column], self.sample(column)
        real = cells.ordinary(numbers)
        if found.role == "level" and found.word not in words("gain", "loss", "value", "db"):
            return bool(real.size and np.median(real) < 1e-3)  # in dBm, or in watts
        if found.role == "carrier":
            has_digits = any(re.match(r"\D{0,4}[1-9]", text) for text in texts)
            return has_digits and (found.vagueness < 2 or len(texts) <= 100)
        if found.role == "station":
            is_whole = bool(((real >= 0) & (real % 1 == 0)).all())
            return bool(texts) and is_whole and not self._has_generations(column)
        return bool(texts)

    def _has_generations(self, column: int) -> bool:
        return any(text.lower() in GENERATIONS for text in self.sample(column)[0])

    def having(self, role: str, *preferred: str) -> list[int]:
        """The columns headed with a role, the likeliest first. A vague heading must fit."""
        order, headings = words(*preferred, role), self.table.headings

        def rank(column: int) -> tuple[int, ...]:
            word, vagueness = headings[column].word, headings[column].vagueness
            return not self.fits(column), vagueness > 1, [*order, word].index(word), vagueness

        headed = [c for c, found in enumerate(headings) if found.role == role]
        if role == "technology":  # "radio" may head them, and "network type" something else
            headed = [c for c, found in enumerate(headings) if found.word in order]
            headed = [c for c in headed if self._has_generations(c) or "tech" in headings[c].word]
        return sorted((c for c in headed if headings[c].vagueness < 2 or self.fits(c)), key=rank)

    def best(self, role: str) -> int | None:
        """The likeliest filled column of a role that is about the row, or its serving cell."""
        own = (c for c in self.having(role) if self.table.headings[c].place[0] == SERVING)
        return next((column for column in own if self.sample(column)[0]), None)

    def unheaded(self, role: str) -> list[int]:
        """The columns whose heading says nothing, and whose values suggest this role."""
        free = (c for c, found in enumerate(self.table.headings) if not found.role)
        return [column for column in free if self.of_values(column) == role]

    def seems(self, column: int) -> str:
        """The role that heading and values give together."""
        role, by_values = self.table.headings[column].role, self.of_values(column)
        is_doubtful = not role or (role == "station" and not self.fits(column))
        return by_values if is_doubtful or by_values == "empty" else role
