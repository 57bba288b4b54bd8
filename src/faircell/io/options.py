"""The input options, and errors that say which of them to pass."""
# ruff: noqa: RUF009 (the calls in Options return dataclass fields)

from __future__ import annotations

import shlex
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from typing import Any

from faircell.errors import InputError, unknown_choice

_SPELLINGS = {
    "meters": "metres",
    ".": "point",
    ",": "comma",
    "user": "users",
    "station": "stations",
    "name": "names",
    "both": "all",
    **{
        f"{band}{unit}": f"{band}GHz"
        for band in ("2.4", "5", "6")
        for unit in ("", "g", "ghz", " ghz")
    },
}
# Python callers may put the unit in the keyword.
_WITH_UNIT = {"bandwidth_hz": "bandwidth", "frequency_hz": "frequency"}
_WITH_UNIT |= {f"{name}_db": name for name in ("noise_figure", "shadowing", "loss_at_1km")}


def _panel(title: str) -> Callable[..., Any]:
    """Declares options under one heading of `--help`. A switch has no `metavar`."""

    def option(metavar: str | None, text: str, choices: str = "") -> Any:
        shown = {"metavar": metavar, "help": text, "rich_help_panel": title}
        return field(default=None, metadata={"shown": shown, "choices": choices.split()})

    return option


_file = _panel("Input: what the file holds")
_power = _panel("Input: powers")
_rule = _panel("Input: rules")
_link = _panel("Input: long tables and drive tests")
_survey = _panel("Input: channels, radios and walks")
_model = _panel("Input: positions (FILE lists the users, --stations the sites)")


@dataclass
class Options:
    """How to read a file: each field is a keyword of `read` and a flag of the commands.

    Values come as text from a command and as numbers or arrays from Python; `None` is not given.
    """

    values: Any = _file(
        "KIND",
        "The numbers are gain (linear), gain-db, loss-db, rx-dbm or channel.",
        "gain gain-db loss-db rx-dbm channel",
    )
    columns: Any = _file("LIST", "The stations' columns: 'WAP*', 1-7 (from 1) or names.")
    ignore: Any = _file("LIST", "Columns or variables to leave unread, in any of the files.")
    missing: Any = _file("MARK", "What stands for 'not heard', such as 100. May be repeated.")
    rows: Any = _file(
        "WHO",
        "Rows are users (default in tables) or stations (default in arrays).",
        "users stations",
    )
    header: Any = _file(None, "Whether the first row holds names, where it cannot be told.")
    decimal: Any = _file(
        "MARK", "The decimal mark, point or comma, where it cannot be told.", "point comma"
    )
    sheet: Any = _file("NAME", "The sheet of a workbook.")
    list_sheet: Any = _file("NAME", "The sheet of a list's workbook, such as that of --stations.")
    variable: Any = _file("NAME", "The variable of a .npz, MATLAB or HDF5 file.")
    axes: Any = _file("LIST", "An array's axes, such as station,user,case or user,antenna.")
    case: Any = _file("N", "One network of a stack, counted from 0.")
    links: Any = _file(None, "Fixed pairs: the matrix is square, and station k serves user k.")
    subcarriers: Any = _file(None, "The cases of a stack of fixed pairs are their subcarriers.")
    budget: Any = _power("POWER", "Each station's budget, such as 46dBm or 40W.")
    noise: Any = _power("POWER", "Each user's noise, such as --noise=-95dBm; for RSRP, -125dBm.")
    bandwidth: Any = _power(
        "HZ", "The carrier's, such as 20MHz; in Wi-Fi, the width where no file gives one."
    )
    noise_figure: Any = _power("DB", "The receivers' noise figure, in place of --noise.")
    circuit_power: Any = _power("POWER", "What is spent beside sending, for energy-efficiency.")
    amplifier_inefficiency: Any = _power("N", "What is spent for each unit sent (default 1).")
    stations: Any = _power("FILE", "A table of stations: name, address, budget, position, floor.")
    users: Any = _power("FILE", "A table of users: name, noise, weight, position.")
    pins: Any = _rule("FILE", "A table (user, station) of users who must use that station.")
    forbid: Any = _rule("FILE", "A table (user, station) of links that may not serve.")
    max_users: Any = _rule("N|FILE", "The most users a station may serve.")
    weights: Any = _rule("COLUMN|FILE", "Priorities: maximise the least SINR / weight.")
    min_rate: Any = _rule("RATE", "The least that each user must get, in bit/s/Hz.")
    drop_uncovered: Any = _rule(None, "Leave out the users whom no station can serve.")
    shape: Any = _link(
        "SHAPE", "wide, long or drive-test, where it cannot be told.", "wide long drive-test"
    )
    user_column: Any = _link("NAME", "The column that names the users, or several.")
    station_column: Any = _link("LIST", "The cells' ids, such as 'PCI,N*_PCI'.")
    value_column: Any = _link("LIST", "Their levels, in the same order.")
    carrier_column: Any = _link("LIST", "Their carriers, in the same order.")
    technology_column: Any = _link("LIST", "Their technologies, in the same order.")
    technology: Any = _link("NAME", "The one technology to read, such as 4G.")
    operator: Any = _link("NAME", "The one operator to read, by name or network code.")
    carrier: Any = _survey(
        "ID", "The one carrier to read. By default all, each station on its own."
    )
    band: Any = _survey(
        "BAND", "The Wi-Fi band: 2.4GHz, 5GHz, 6GHz, or all.", "2.4GHz 5GHz 6GHz all"
    )
    neighbours: Any = _survey("FILE", "A controller's table: station, neighbour, rssi_dbm.")
    ssid: Any = _survey("LIST", "Our Wi-Fi networks, such as 'office*'. The rest only interfere.")
    foreign_activity: Any = _survey("SHARE", "How much of the time the rest send (default 0.1).")
    group_radios: Any = _survey(None, "Merge each radio's BSSIDs (default).")
    ssid_column: Any = _survey("NAME", "The column of SSIDs.")
    group_column: Any = _survey("NAME", "The column of the walk or drive that a point is from.")
    floor_column: Any = _survey("NAME", "The column of floors.")
    path_loss: Any = _model(
        "MODEL", "Compute gains from positions: log-distance, uma or umi.", "log-distance uma umi"
    )
    loss_at_1km: Any = _model("DB", "log-distance: the loss at 1 km, such as 128.1.")
    exponent: Any = _model("N", "log-distance: the path-loss exponent, such as 3.76.")
    frequency: Any = _model("HZ", "uma, umi: the carrier frequency, such as 3.5GHz.")
    line_of_sight: Any = _model(
        "WHEN", "uma, umi: random (default), always or never.", "random always never"
    )
    station_height: Any = _model("M", "uma, umi: in metres (default 25 and 10).")
    user_height: Any = _model("M", "uma, umi: in metres (default 1.5).")
    min_distance: Any = _model("M", "Shorter distances count as this many metres (default 10).")
    shadowing: Any = _model("DB", "Log-normal shadowing (default 0, or the 3GPP model's).")
    shadowing_seed: Any = _model("N", "The seed of shadowing and line of sight (default 0).")
    shadowing_by: Any = _model("KEY", "Draw them by names (default), or by order.", "names order")
    sectors: Any = _model(None, "Use the sites' azimuth, tilt, height and antenna gain (default).")
    strongest: Any = _model("N", "Keep only each user's N strongest stations, as a sparse network.")
    position_columns: Any = _model("X,Y", "The columns of x and y, or of longitude and latitude.")
    coordinates: Any = _model(
        "UNIT", "Positions are in metres or degrees, where it cannot be told.", "metres degrees"
    )
    budget_dbm: Any = None  # These two are for Python only.
    noise_dbm: Any = None

    def __post_init__(self) -> None:
        for entry in fields(self):
            given, choices = getattr(self, entry.name), entry.metadata.get("choices")
            if choices and given is not None:
                word = str(given).strip().lower().replace("_", "-")
                word = _SPELLINGS.get(word, word)
                if word not in choices:
                    with about(entry.name) as spelt:
                        raise unknown_choice(spelt, given, choices)
                setattr(self, entry.name, word)

    @classmethod
    def from_keywords(cls, keywords: dict[str, Any]) -> Options:
        """The options of a library call, with a suggestion for a misspelt one."""
        known = [entry.name for entry in fields(cls)]
        options = {_WITH_UNIT.get(name, name): value for name, value in keywords.items()}
        if len(options) < len(keywords):
            raise InputError("An option is given twice: with its unit in the name, and without.")
        for name in options.keys() - known:
            raise unknown_choice("option", name, known)
        return cls(**options)

    @property
    def one_carrier(self) -> Any:
        """The carrier that is asked for; None for all."""
        return None if str(self.carrier).strip().lower() == "all" else self.carrier

    @property
    def ignored(self) -> list[str]:
        """The items of `ignore`."""
        given = self.ignore.split(",") if isinstance(self.ignore, str) else self.ignore or ()
        return [str(item).strip() for item in given]

    def refuse(self, names: tuple[str, ...], reason: str, *others: str) -> None:
        """An option that would have no effect is an error. `reason` may name `others`."""
        for name in names:
            if getattr(self, name) is not None and (
                getattr(self, name) is not False or name == "header"
            ):
                raise Question(f"{flag(name)} does not apply: {reason}.", name, *others)

    def number(self, name: str, default: Any, least: float, most: float, *known_units: str) -> Any:
        """A numeric option within limits. It may carry one of these units."""
        from faircell import units, validation  # not at the top: `--help` needs no NumPy

        if (given := getattr(self, name)) is None:
            return default
        with about(name) as spelt:
            number, _ = units.parse_quantity(spelt, given, known_units)
            return validation.number(spelt, number, least, most)


class Question(InputError):
    """A refusal that options would settle.

    `named` are the options that the message speaks of. Those with a likeliest answer, for
    `inspect` to take, are given as keywords; they need not be in `named` unless for their order.
    """

    is_evident = True  # or else the answer only shows the form, and `inspect` asks too

    def __init__(self, message: str, *named: str, **suggested: Any) -> None:
        super().__init__(message)
        self.named, self.suggested = list(dict.fromkeys([*named, *suggested])), suggested


def suggest(start: str, end: str = ".", *named: str, **suggested: Any) -> Question:
    """A question that shows its suggestion, as it is typed, between `start` and `end`."""
    return Question(f"{start} {typed(**suggested)}{end}", *suggested, *named, **suggested)


def example(start: str, end: str = ".", *named: str, **shown: Any) -> Question:
    """As `suggest`, where the file gives no ground for the answer."""
    question = suggest(start, end, *named, **shown)
    question.is_evident = False
    return question


@contextmanager
def about(name: str) -> Iterator[str]:
    """Give an option's flag to a check of its value, whose error then names the option."""
    try:
        yield flag(name)
    except InputError as error:
        raise Question(str(error), name) from None


def flag(name: str) -> str:
    """The command's spelling of a keyword."""
    return "--" + name.replace("_", "-")


def command_words(options: dict[str, Any]) -> list[str]:
    """Options as the words of a command."""
    words = []
    for name, given in options.items():
        for value in given if isinstance(given, list | tuple) else [given]:
            if isinstance(value, bool):
                words.append(flag(name if value else f"no_{name}"))
            elif str(value).startswith("-"):
                words.append(f"{flag(name)}={value}")
            else:
                words += [flag(name), str(value)]
    return words


def typed(**options: Any) -> str:
    """Options as they would be typed in a shell."""
    return shlex.join(command_words(options))


@contextmanager
def python_spelling() -> Iterator[None]:
    """Messages name flags; for a library call, add the same options as keywords."""
    try:
        yield
    except InputError as error:
        shown = {name: repr(value) for name, value in getattr(error, "suggested", {}).items()}
        keywords = [f"{name}={shown.get(name, '...')}" for name in getattr(error, "named", ())]
        spelling = f"\nIn Python, options are keywords: {', '.join(keywords)}." if keywords else ""
        raise InputError(f"{error}{spelling}") from None
