"""A file's numbers to linear gains, refusing those that cannot be what they are said to be."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np

from faircell import units
from faircell.errors import InputError
from faircell.io.formats import cells
from faircell.io.formats.cells import USUAL_MARKERS, ordinary
from faircell.io.headings import Heading, words
from faircell.io.options import Options, Question, example, suggest
from faircell.validation import Floats

Place = Callable[[int], str]
Markers = frozenset[str]  # With "none" among them, the user vouches for all the other numbers.

MEANINGS = {
    "gain": "linear power gains",
    "gain-db": "gains in dB",
    "loss-db": "path losses in dB",
    "rx-dbm": "received powers in dBm",
    "channel": "channel amplitudes",
}
LINEAR = ("gain", "channel")
CELL_UNITS = {"gain-db": ("db",), "loss-db": ("db",), "rx-dbm": ("dbm",)}

_PLAUSIBLE_DB = {"gain-db": (-500, 200), "loss-db": (-200, 500), "rx-dbm": (-500, 70)}
_USUAL = {"gain": (0, np.inf), "gain-db": (-250, -20), "loss-db": (30, 250), "rx-dbm": (-160, -20)}
_RECEIVED = ("rssi", "signalstrength")  # headings that mean dBm, where the values fit
_MOST_WATTS = 1e-3  # that anybody receives
_MARKER_GAP_DB = 15
_RSRP = re.compile(r"rsrp(dbm.*|(lte|nr)[a-z]+)?\d*$")
_NO_DBM = (
    "percent or ASU, which are no dBm: each driver and technology has a scale of its own. Export "
    "or convert the levels as dBm"
)


def blank_out(numbers: Floats, markers: Markers) -> None:
    """Put NaN in place of each marker, also where single precision has rounded it."""
    with np.errstate(over="ignore"):
        for marker in map(cells.number, markers):
            numbers[(numbers == marker) | (numbers == float(np.float32(marker)))] = np.nan


def stated_by(heading: Heading) -> str | None:
    """What a column or variable says that it holds, if its name leaves no doubt."""
    key, unit = heading.key, heading.unit
    if unit == "dbm" or (not unit and _RSRP.search(key)):
        return "rx-dbm"
    if key.endswith("gain"):
        return {"db": "gain-db", "": "gain", "linear": "gain"}.get(unit)
    return "loss-db" if unit == "db" and key.endswith(("loss", "pl")) else None


def fits(kind: str, numbers: Floats) -> bool:
    """Whether nearly all the numbers lie where those of this kind usually do."""
    real, (least, most) = ordinary(numbers), _USUAL[kind]
    return bool(real.size) and bool(np.mean((least <= real) & (real <= most)) >= 0.9)


def likeliest(numbers: Floats) -> str:
    """A guess at what the numbers are, only ever offered as a suggestion."""
    distinct = np.unique(real := ordinary(numbers))
    if not distinct.size:
        return "gain"
    if np.mean(real < 0) >= 0.3 or distinct[0] <= -20 > -distinct.size:
        return "rx-dbm"
    return "loss-db" if 30 <= np.median(distinct) <= 250 else "gain"


def settle_kind(
    name: str,
    options: Options,
    stated: str | None,
    numbers: Floats,
    notices: list[str],
    heading: Heading | None = None,
) -> str:
    """What the numbers are: the option's word, or the file's. Neither is a question.

    The `heading` of a table's one column of levels makes a kind likely, without stating it.
    """
    kind, real, expected = options.values or stated, ordinary(numbers), ""
    if heading and heading.word not in ("value", "db"):
        is_gain, is_loss = (heading.word in words(role) for role in ("gain", "loss"))
        expected = "gain" if is_gain else "loss-db" if is_loss else "rx-dbm"
    is_received = "rx-dbm" in (stated, expected)
    is_scale = is_received and real.size and _is_scale(real) and kind in (None, "rx-dbm")
    is_scale = is_scale and "none" not in cells.markers_of(options.missing)
    if is_scale or (heading and heading.unit in ("%", "asu")):
        raise InputError(f"{name} holds signals that look like {_NO_DBM}.")
    if is_received and real.size and real.min() > 0 and real.max() < _MOST_WATTS:
        if kind not in LINEAR:
            problem = f"{name} holds received powers that look like watts, not dBm. If so, pass"
            raise suggest(problem, values="gain", budget="1W")
    elif kind is None:
        guess = likeliest(numbers)
        guess = "gain-db" if (guess, expected) == ("rx-dbm", "gain") else guess
        is_evident = fits(guess, numbers) and guess.startswith(expected)
        if is_evident and guess == "rx-dbm" and heading and heading.word in _RECEIVED:
            notices.append(f"{name}: the signal strengths are read as dBm.")
            return guess
        problem = f"{name} does not say what its numbers are."
        problem += (
            f" They look like {MEANINGS[guess]}: if so, pass" if is_evident else " Say so, as in"
        )
        choices = ". The choices are gain (linear), gain-db, loss-db, rx-dbm."
        raise (suggest if is_evident else example)(problem, choices, values=guess)
    elif stated == "rx-dbm" != kind:
        problem = f"{name} says that it holds dBm, which are received powers, not {MEANINGS[kind]}."
        raise suggest(f"{problem} Pass", values="rx-dbm")
    elif stated not in (None, "gain", kind):
        notices.append(
            f"{name} says that it holds {MEANINGS[stated]}, but they are read as {MEANINGS[kind]} "
            "because of --values."
        )
    return str(kind)


def _is_scale(numbers: Floats) -> bool:
    return bool(((numbers >= 0) & (numbers <= 100) & (numbers % 1 == 0)).all())


def to_linear(
    numbers: Floats, kind: str, markers: Markers, place: Place, notices: list[str]
) -> Floats:
    """Gains, or watts for `rx-dbm`, with 0 for NaN. `place` locates a flat index for a message."""
    if kind not in LINEAR:
        silence = np.inf if kind == "loss-db" else -np.inf
        numbers = np.where(numbers == silence, np.nan, numbers) if silence in numbers else numbers
    heard = numbers[~np.isnan(numbers)]

    def at(value: float) -> str:
        return f"{place(int(np.argmax(numbers.ravel() == value)))}: {value:.12g}"

    if np.isinf(heard).any():
        value = heard[np.isinf(heard)][0]
        raise _marker_question(f"{at(value)} is infinite", value, markers)
    if heard.size and kind == "gain":
        _check_linear(heard, markers, at, notices)
    elif heard.size and kind != "channel" and "none" not in markers:
        _check_decibels(heard, kind, markers, at, is_grid=numbers.ndim > 1)
    if kind in LINEAR:
        with np.errstate(over="ignore"):
            linear = numbers**2 if kind == "channel" else numbers
    else:
        linear = units.from_db(-numbers if kind == "loss-db" else numbers)
        linear *= 1e-3 if kind == "rx-dbm" else 1.0
    return np.fmax(linear, 0.0)


def _marker_question(
    problem: str, value: float, markers: Markers, may_be_real: bool = False
) -> Question:
    marker = int(value) if float(value).is_integer() else float(value)
    end = ". If it is a real value, pass --missing none." if may_be_real else "."
    # Any other impossible number shows that the column is wrong, not that it has a marker.
    ask = suggest if may_be_real or marker in USUAL_MARKERS or np.isinf(value) else example
    missing = [*sorted(markers), marker] if markers else marker
    return ask(f'{problem}.\nIf it means "not heard", pass', end, missing=missing)


def _check_linear(
    heard: Floats, markers: Markers, at: Callable[[float], str], notices: list[str]
) -> None:
    least, most = heard.min(), heard.max()
    if least < 0 and likeliest(heard) == "rx-dbm":
        raise Question(
            f"{at(heard[heard < 0][0])} is negative, so it is no linear gain. These look like dB: "
            "pass --values gain-db, or --values rx-dbm for received powers.",
            values="gain-db",
        )
    if least < 0:
        raise _marker_question(f"{at(least)} is negative, so it is no linear gain", least, markers)
    others = heard[heard < most]
    stands_out = most > 1 and most in USUAL_MARKERS and others.any() and others.max() < most / 1e4
    if stands_out and "none" not in markers:
        raise _marker_question(f"{at(most)} is far above every other gain", most, markers, True)
    positive = heard[heard > 0]
    if positive.size > 3 and positive.min() >= 40 and most <= 250 and "none" not in markers:
        notices.append(
            f"Every gain lies between {positive.min():.4g} and {most:.4g}, as path losses in dB "
            "do. They are read as linear gains; for losses, pass --values loss-db."
        )


def _check_decibels(
    heard: Floats, kind: str, markers: Markers, at: Callable[[float], str], is_grid: bool
) -> None:
    distinct, counts = np.unique(heard, return_counts=True)
    real = distinct[~np.isin(distinct, USUAL_MARKERS)]
    above = real[real > _USUAL["rx-dbm"][1]]
    if (
        kind == "rx-dbm"
        and above.size
        and _is_scale(above)
        and (above.size < real.size or above[0] < 30)
    ):
        raise Question(
            f"{at(above[0])} lies far above any level in dBm. It looks like {_NO_DBM}; or pass "
            "--missing none if it is one.",
            "missing",
        )
    if real.size and (likelier := _likelier_kind(real, kind)):
        problem = f"{at(real[real.size // 2])} and the other numbers look like"
        problem += f" {MEANINGS[likelier]}, not {MEANINGS[kind]}."
        otherwise = ", or --missing none to take every number as it is."
        raise suggest(f"{problem} Pass", otherwise, "missing", values=likelier)
    low, high = _PLAUSIBLE_DB[kind]
    for end, inner in ((-1, -2), (0, 1)):
        value = distinct[end]
        if not low <= value <= high:
            raise _marker_question(f"{at(value)} cannot be among {MEANINGS[kind]}", value, markers)
        if distinct.size < 2 or value != int(value):
            continue
        gap, count = abs(value - distinct[inner]), counts[end]
        is_weak_end = (end == -1) == (kind == "loss-db")
        is_usual = value in USUAL_MARKERS and (
            gap >= _MARKER_GAP_DB or (count >= 3 and (value == 0 or value <= -200) and gap >= 5)
        )
        # A logger's floor, such as -110, fills the grid far more than any level near it.
        fills_grid = is_grid and is_weak_end and distinct.size > 5 and count >= 0.2 * heard.size
        is_floor = fills_grid and count >= 5 * np.sort(counts)[-2] and count >= 10
        if is_usual or is_floor:
            problem = f"{at(value)} stands apart from the other {MEANINGS[kind]} ({count} cells)"
            raise _marker_question(problem, value, markers, may_be_real=True)


def _likelier_kind(real: Floats, kind: str) -> str | None:
    middle = np.median(real)
    if real[0] > 0 and real[-1] < 1:
        return "gain"
    if kind == "loss-db":
        return "gain-db" if middle < 0 else None
    return "loss-db" if real[0] > 0 and middle > (60 if kind == "gain-db" else 20) else None
