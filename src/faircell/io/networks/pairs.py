"""The option `links`: fixed pairs, with the variables `signal_gain` and `shared_budgets`."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

from faircell import network_checks as checks
from faircell.errors import InputError, they_are
from faircell.io.tables import levels
from faircell.io.tables.source import Source
from faircell.validation import is_sparse


def paired(source: Source) -> Source:
    """The source with one station allowed for each user: its namesake, or the one in its place."""
    stored, signal = dict(source.stored), source.stored.get("signal_gain")
    by_link = signal if getattr(signal, "ndim", 0) == 1 else None  # A stored network has a matrix.
    try:
        fields = checks.link_fields(source.gain, by_link, stored.get("shared_budgets"))
    except InputError as error:
        fix = " Then leave out --links." * (source.stations.count != source.users.count)
        raise InputError(f"{source.name}: {error}{fix}") from None
    allowed, shared = fields.pop("allowed"), fields["shared_budgets"]
    stored |= {name: value for name, value in fields.items() if value is not None}
    if shared is not None and shared.any(axis=0).all() and source.kind in levels.LINEAR:
        stored.setdefault("budget", checks.implied_budget(shared))
    stations, users, notices = source.stations.names, source.users.names, source.notices
    if stations and users and stations != users:
        if order := _partners(stations, users) or _partners(_numbers(stations), _numbers(users)):
            allowed = (allowed.tocsr() if is_sparse(allowed) else allowed)[order]
        else:
            pairs = [f"{station} to {user}" for station, user in zip(stations, users, strict=True)]
            notices.append(f"The links follow the order of {source.name}.{they_are(pairs)}")
    if source.stored.get("allowed") is not None:
        allowed = checks.allowed(source.stored["allowed"], source.gain) * allowed
    return replace(source, stored=stored | {"allowed": allowed})


def _partners(stations: list[Any], users: list[Any]) -> list[int]:
    """The place of each station's namesake among the users, if all have exactly one."""
    place = {name: index for index, name in enumerate(users)}
    is_paired = len(place) == len(users) and place.keys() == set(stations)
    return [place[name] for name in stations] if is_paired else []


def _numbers(names: list[str]) -> list[Any]:
    """The numbers in each name, by which tx2 goes with rx02."""
    return [tuple(digits.lstrip("0") for digits in re.findall(r"\d+", name)) for name in names]
