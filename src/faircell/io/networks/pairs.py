"""The option `links`: fixed pairs, with the variables `signal_gain` and `shared_budgets`."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np

from faircell import network_checks as checks
from faircell.errors import InputError, they_are
from faircell.io.formats.containers import Variable
from faircell.io.options import Options
from faircell.io.tables import arrays, levels
from faircell.io.tables.arrays import Cases
from faircell.io.tables.source import Source
from faircell.validation import is_sparse

_VARIABLES = ("signal_gain", "shared_budgets")


def read_arrays(
    name: str, description: str, variables: dict[str, Variable], options: Options, is_stored: bool
) -> Cases:
    """As for any arrays, but the two variables have the shapes that `from_links` takes."""
    if is_stored:
        return arrays.read_arrays(name, description, variables, options, is_stored)
    held = {key: _leaf(key) for key in variables if _leaf(key) in _VARIABLES}
    rest = {key: variable for key, variable in variables.items() if key not in held}
    cases = arrays.read_arrays(name, description, rest, options, is_stored)
    if len(set(held.values())) < len(held):  # several networks' groups: take the chosen one's
        chosen = str(options.variable or "gain").lstrip("/")
        folder = chosen.removesuffix(_leaf(chosen))
        held = {key: leaf for key, leaf in held.items() if key == folder + leaf}
    loaded = {leaf: variables[key].load() for key, leaf in held.items()}
    axes = options.axes.split(",") if isinstance(options.axes, str) else options.axes or [""]
    case_axis = -1 if "case" in str(axes[-1]).lower() else 0

    def of_case(key: str, case: int, num_links: int) -> Any:
        value = loaded.get(key)
        if value is None:
            return None
        value = value.toarray() if is_sparse(value) else value
        varies = value.ndim == 3 or (key == "signal_gain" and value.size not in (1, num_links))
        if not varies or (cases.count == 1 and value.ndim < 3):
            return value
        if value.shape[case_axis] != cases.count:
            raise InputError(
                f'"{key}" has shape {value.shape}, but there are {cases.count} cases of '
                f"{num_links} links. Its {'last' if case_axis else 'first'} axis must be the case."
            )
        return np.take(value, case, axis=case_axis)

    def source(case: int) -> Source:
        found = cases.source(case)
        try:
            given = (of_case(key, case, found.stations.count) for key in _VARIABLES)
            fields = checks.link_fields(found.gain, *given)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        stored, shared = dict(found.stored), fields["shared_budgets"]
        if fields["signal_gain"] is not None:
            stored["signal_gain"] = fields["signal_gain"]
        if shared is not None and shared.any(axis=0).all() and found.kind in levels.LINEAR:
            stored.setdefault("budget", checks.implied_budget(shared))
        return replace(found, stored=stored, network_fields={"shared_budgets": shared})

    return Cases(name, cases.count, source)


def paired(source: Source) -> Source:
    """The source with one station allowed for each user: its namesake, or the one in its place."""
    try:
        allowed = checks.link_fields(source.gain, None, None)["allowed"]
    except InputError as error:
        raise InputError(f"{source.name}: {error} Then leave out --links.") from None
    stations, users, notices = source.stations.names, source.users.names, [*source.notices]
    if stations and users and stations != users:
        if order := _partners(stations, users) or _partners(_numbers(stations), _numbers(users)):
            allowed = (allowed.tocsr() if is_sparse(allowed) else allowed)[order]
        else:
            pairs = [f"{station} to {user}" for station, user in zip(stations, users, strict=True)]
            notices.append(f"The links follow the order of {source.name}.{they_are(pairs)}")
    if source.stored.get("allowed") is not None:
        allowed = checks.allowed(source.stored["allowed"], source.gain) * allowed
    return replace(source, stored=source.stored | {"allowed": allowed}, notices=notices)


def _partners(stations: list[Any], users: list[Any]) -> list[int]:
    """The place of each station's namesake among the users, if all have exactly one."""
    place = {name: index for index, name in enumerate(users)}
    is_paired = len(place) == len(users) and place.keys() == set(stations)
    return [place[name] for name in stations] if is_paired else []


def _numbers(names: list[str]) -> list[Any]:
    """The numbers in each name, by which tx2 goes with rx02."""
    return [tuple(digits.lstrip("0") for digits in re.findall(r"\d+", name)) for name in names]


def _leaf(key: str) -> str:
    return key.replace("/", ".").rpartition(".")[2]
