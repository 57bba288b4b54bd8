"""The exceptions and the warning that faircell raises."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Sequence
from typing import Any

NAMES_FOLLOW = " They are: "


class InputError(ValueError):
    """Bad input. The message names the cause, the place and the fix."""


class VerificationError(Exception):
    """A result or its proof does not hold for the network it was checked against."""


class Notice(UserWarning):
    """Something done to the input that its owner should know, such as averaging samples."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, carrying the best `result` so far."""

    def __init__(self, result: Any) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return "interrupted; the best result so far is in this exception's .result"


def unknown_choice(what: str, given: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`, suggesting the nearest."""
    names = list(choices)
    nearest = difflib.get_close_matches(str(given).lower(), names, n=1)
    hint = f' Did you mean "{nearest[0]}"?' if nearest else ""
    listed = f" The choices are: {', '.join(names)}." if names else ""
    return InputError(f'Unknown {what} "{given}".{hint}{listed}')


def name_some(names: Sequence[object], most: int = 5) -> str:
    """The first few names, and a count of the rest."""
    shown = ", ".join(str(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def they_are(names: Sequence[object], most: int = 5) -> str:
    """The end of a note that names users or foreign stations. Pages leave it out."""
    return f"{NAMES_FOLLOW}{name_some(names, most)}."


def counted(count: int, noun: str) -> str:
    """A count with its noun, in the singular or the plural."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def is_interrupt(error: BaseException | None) -> bool:
    """Whether this is Ctrl-C, which Numba wraps if it arrives while an array is handed back."""
    while isinstance(error, SystemError):
        error = error.__cause__ or error.__context__
    return isinstance(error, KeyboardInterrupt)
