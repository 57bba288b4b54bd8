"""A page gets mailed, so it names only our own stations, and gives files by their base names."""

from __future__ import annotations

import copy
import dataclasses
import re
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from faircell.errors import NAMES_FOLLOW
from faircell.network import Network
from faircell.report.findings import is_study

_NUMBER = re.compile(r"[0-9]{1,5}")
_WORD = re.compile(r"""(?:'[^']*'|"[^"]*"|\S)+""")  # of a command line
_FLAG = re.compile(r"""(['"]?(?:--[\w-]+=|-\w)?['"]?)(.*?)(['"]?)""", re.DOTALL)


def anonymous(subject: Any, network: Network | None) -> tuple[Any, Network | None]:
    """The answer and its network, with users and foreign stations numbered."""
    if is_study(subject):
        return _anonymous_study(subject), network
    if network is None:
        return _numbered(subject, None), None
    ours = np.ones(network.num_stations, bool) if network.foreign is None else ~network.foreign
    return _numbered(subject, ours), network.replace(**_public_fields(network, ours))


def _numbered(value: Any, ours: Any) -> Any:
    """An answer, and those inside it."""
    if isinstance(value, dict):
        return {name: _numbered(part, ours) for name, part in value.items()}
    if isinstance(value, tuple):
        return tuple(_numbered(part, ours) for part in value)
    if not dataclasses.is_dataclass(value) or isinstance(value, type):
        return value
    if ours is None and hasattr(value, "pattern_power"):  # a foreign station is never on air
        ours = value.pattern_power.any(axis=0)
    inner = {
        field.name: _numbered(getattr(value, field.name), ours)
        for field in dataclasses.fields(value)
    }
    return dataclasses.replace(value, **inner | _public_fields(value, getattr(value, "ours", ours)))


def _public_fields(owner: Any, ours: Any) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    users = getattr(owner, "user_names", None) or ()
    # The row numbers that `select_users` leaves may stay. Larger numbers could be identities.
    if not all(_NUMBER.fullmatch(name) and int(name) < 2 * len(users) for name in users):
        changes["user_names"] = None
    names = getattr(owner, "station_names", None)
    if names and ours is not None and len(ours) == len(names):
        changes["station_names"] = tuple(
            name if ours[station] else f"foreign {station}" for station, name in enumerate(names)
        )
    if getattr(owner, "notes", None):
        changes["notes"] = tuple(map(_without_names, owner.notes))
    if getattr(owner, "skipped", None):
        changes["skipped"] = {method: _without_names(why) for method, why in owner.skipped.items()}
    return changes


def _without_names(note: str) -> str:
    return note.partition(NAMES_FOLLOW)[0]


def _anonymous_study(study: Any) -> Any:
    """A failure's message may hold anything, so only its kind is kept."""
    public, errors = copy.copy(study), study.errors()
    public.notes = tuple(map(_without_names, study.notes))
    public.errors = lambda: errors.assign(
        error=[text.partition(":")[0] for text in errors["error"]]
    )
    return public


def base_name(text: str) -> str:
    """The text without its folders, if it is a path."""
    path = PureWindowsPath(text)  # which knows both separators
    if len(path.parts) < 2 or "://" in text:
        return text
    is_path = path.anchor or text.startswith(("~", ".")) or path.suffix[1:2].isalpha()
    return path.name if is_path or Path(text).parent.is_dir() else text


def with_base_names(command: str) -> str:
    """A command line, with each path cut to its base name."""

    def shortened(word: re.Match[str]) -> str:
        parts = _FLAG.fullmatch(word[0])
        assert parts is not None
        return parts[1] + base_name(parts[2]) + parts[3]

    return _WORD.sub(shortened, command)
