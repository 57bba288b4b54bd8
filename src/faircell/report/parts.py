"""The parts of a summary and a page, as plain text. The template alone makes markup of them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, Context
from typing import Any

from faircell.answer import Fact, labels
from faircell.errors import name_some
from faircell.units import to_db

Figure = tuple[str, str, str]  # a label, a short value, and a remark that may be empty
Chart = tuple[str, str]  # a title, and a picture as a data address
FEW_ON_PAPER = 30  # rows, for a table that is only background
STOPPED = {
    "time_limit": "stopped at the time limit, set by --time-limit",
    "node_limit": "stopped at the node limit, set by --node-limit",
    "memory_limit": "stopped at the memory limit, set by --memory-limit-mb",
    "interrupted": "stopped by Ctrl-C",
}
SINR_TERM = (
    "SINR",
    "A user's signal over the noise and interference. At 0 dB they are equal, and 3 dB more is "
    "twice the ratio. The rate is log2(1 + SINR) bit/s for each hertz.",
)


@dataclass(frozen=True)
class Column:
    """A column's heading and cells, already formatted."""

    heading: str
    cells: list[str]
    numeric: bool = False

    @classmethod
    def names(cls, heading: str, values: Iterable[Any], names: Any = None) -> Column:
        """Words; or users or stations, by name if they have `names` and otherwise by number."""
        return cls(heading, [str(value) for value in labels(names, values)])

    @classmethod
    def numbers(cls, heading: str, values: Iterable[Any], form: str = ".2f") -> Column:
        """Numbers in this format."""
        return cls(heading, [number(value, form) for value in values], numeric=True)

    @classmethod
    def of(cls, heading: str, values: Any) -> Column:
        """A column of a DataFrame, whatever it holds."""
        is_numeric = values.dtype.kind in "iuf"
        return cls.numbers(heading, values, ".10g") if is_numeric else cls.names(heading, values)


@dataclass(frozen=True)
class Export:
    """Rows to take away: as text to paste, if they are few, and as data addresses by file name."""

    text: str | None
    files: dict[str, str]


@dataclass(frozen=True)
class Table:
    """A table. `rows_are` is a plural noun; the map takes its details from users and stations."""

    rows_are: str
    columns: list[Column]
    most_printed: int | None = None  # for a long list, the rows that the command prints
    most_on_paper: int | None = 500  # a list of settings has no limit
    marks: Sequence[dict[str, Any]] = ()  # what each row stands for on the map, if not a station


@dataclass(frozen=True)
class Section:
    """A heading and what stands under it, in this order."""

    title: str
    paragraphs: Sequence[str] = ()
    facts: Sequence[Fact] = ()
    export: Export | None = None
    map: dict[str, Any] | None = None
    turns: dict[str, Any] | None = None  # when each station of a frame sends
    charts: Sequence[Chart] = ()
    table: Table | None = None


@dataclass
class Summary:
    """The one description of an answer: `print`, the command, its JSON and the page show it.

    The headline is for the page and the JSON. The advice, the terms and the model are for the page.
    """

    headline: str
    figures: list[Figure] = field(default_factory=list)
    facts: list[Fact] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    tables: dict[str, Table] = field(default_factory=dict)  # by title
    title: str = ""  # by default, the network's size
    settings: dict[str, Any] = field(default_factory=dict)  # those that the answer itself records
    findings: Any = None  # what was worked out on the way, which the page's sections use again
    advice: str = ""  # the main caveat, and what to do next
    terms: list[Fact] = field(default_factory=list)  # what its words mean
    model: str = (
        "one shared channel, gains that do not change, and users who all want service at once"
    )


def number(value: float, form: str = ".2f") -> str:
    """A number for reading: a true minus sign, no sign on a plain 0, and nothing for NaN."""
    if math.isnan(value):
        return ""
    sign = "+" * form.startswith("+")
    text = format(float(value), f"{sign}z{form.removeprefix('+')}").replace("inf", "∞").rstrip(".")
    return f"−{text[1:]}" if text.startswith("-") else "0" if text == "+0" else text


def decibels(ratio: float, form: str = ".2f") -> str:
    """A linear ratio in dB, with a space that does not break."""
    return f"{number(to_db(ratio), form)}\N{NO-BREAK SPACE}dB"


def bound_decibels(bound: float) -> str:
    """An upper bound in dB, rounded up so that it is still one."""
    level_db = float(to_db(bound))
    rounded = math.ceil(100 * level_db) / 100 if math.isfinite(level_db) else level_db
    return f"{number(rounded)}\N{NO-BREAK SPACE}dB"


def listed(noun: str, names: Sequence[object], most: int = 8) -> str:
    """A noun and the first few names, such as "stations 3, 7"."""
    if not len(names):
        return f"no {noun}"
    is_implied = str(names[0]).lower().startswith(noun)
    return f"{noun}{'s' * (len(names) > 1)} " * (not is_implied) + name_some(names, most)


def rounded_up(bound: float, digits: int) -> str:
    """An upper bound to so many figures, rounded up so that it is still one."""
    if 0 < bound < math.inf:
        bound = float(Context(digits, ROUND_CEILING).create_decimal(repr(float(bound))))
    return f"{bound:.{digits}g}"


def bound_fact(bound: float, unit: str) -> Fact:
    """The value that no answer's objective can exceed."""
    return "Upper bound", f"{rounded_up(bound, 6)} {unit}" if bound < math.inf else "none"


def time_fact(seconds: float) -> Fact:
    """How long an answer took."""
    return "Time", f"{seconds:.3g} s"
