"""From a study file or keywords to a study's tasks, and the record of them that is stored."""

from __future__ import annotations

import math
import numbers
import os
import tomllib
from collections.abc import Callable, Iterable, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from faircell.errors import InputError, unknown_choice
from faircell.network import Network
from faircell.scoring.formulation import DOWNLINK, UPLINK, Formulation
from faircell.scoring.scores import FIGURES
from faircell.scoring.stack import Stack, as_networks
from faircell.solving import chosen_utility
from faircell.studies.contenders import as_contenders
from faircell.studies.fingerprints import DEFAULTS, describe, digest, digest_networks
from faircell.studies.labels import LABEL_COLUMNS, LABELS
from faircell.studies.results import SHARES, SUMMARY
from faircell.studies.sources import (
    ADJUSTMENTS,
    SCENARIOS,
    Listed,
    Scenario,
    count_points,
    point_at,
)
from faircell.studies.tasks import COLUMNS, USER_COLUMNS, StudyTasks
from faircell.validation import whole_number
from faircell.version import __version__

Reader = Callable[..., list[Network]]
Record = dict[str, Any]
Source = Scenario | Listed
DEFAULT_METHODS = ("max-snr", "dlsuma", "optimal")
_TABLES = ("parameters", "grid", "input")
_KEYS = ("scenario", "file", "methods", "draws", "active", "output", *DEFAULTS, *_TABLES)
_INPUT_FILES = ("stations", "users", "pins", "forbid", "max_users", "weights")
_COLUMNS = ("point", "draw", "seed", "min_sinr_db", *COLUMNS, *SHARES)
_DOWNLINK_POWERS = ("snr_db", "extra_power_db", "macro_excess_db", "power_dbm")
_DEFAULT_DRAWS = 100
_MOST_POINTS = 10_000
_MOST_NOTES = 20  # every part of a study repeats its settings
_MOST_TASKS = 10**8


def gather(source: Any, given: dict[str, Any]) -> dict[str, Any]:
    """The settings of a study file, or just the source, under those that are given and not None."""
    given = {key: value for key, value in given.items() if value is not None}
    is_study_file = isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".toml"
    settings = _read_study_file(Path(source)) if is_study_file else {"source": source}
    for name in _TABLES:
        if not isinstance(given.get(name, {}), Mapping):
            raise InputError(f"{name} must be a dict, not {given[name]!r:.60}.")
    if not isinstance(given.get("output", ""), str | os.PathLike):
        raise InputError(f"output must be the path of a folder, not {given['output']!r:.60}.")
    for part in (settings, given):
        if "active" in part:
            part["parameters"] = {**part.get("parameters", {}), "active": part.pop("active")}
    # A parameter that is given replaces the file's, whether that is fixed or in the grid.
    replaced = {*given.get("parameters", ()), *given.get("grid", ())}
    for name in ("parameters", "grid"):
        kept = {key: value for key, value in settings.get(name, {}).items() if key not in replaced}
        given[name] = {**kept, **given.get(name, {})}
    given["input"] = {**settings.get("input", {}), **given.get("input", {})}
    return settings | given


def _read_study_file(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
        utf16 = raw.startswith((b"\xff\xfe", b"\xfe\xff"))
        settings = tomllib.loads(raw.decode("utf-16" if utf16 else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    try:
        _check_keys(settings)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if "output" in settings:
        settings["output"] = path.parent / Path(settings["output"]).expanduser()
    for key, value in settings.get("input", {}).items():
        if key in _INPUT_FILES and isinstance(value, str) and (path.parent / value).is_file():
            settings["input"][key] = str(path.parent / value)
    if "file" in settings:
        return {"source": path.parent / Path(settings.pop("file")).expanduser(), **settings}
    return {"source": settings.pop("scenario"), **settings}


def _check_keys(settings: dict[str, Any]) -> None:
    parameters = {name for entry in SCENARIOS.values() for name in entry.__kwdefaults__ or ()}
    for key, value in settings.items():
        if key in ADJUSTMENTS[1:] or (key not in _KEYS and key in parameters):
            raise InputError(f'"{key}" belongs under [parameters], or with a list under [grid].')
        if key not in _KEYS:
            raise unknown_choice("key", key, _KEYS)
        if key in _TABLES and not isinstance(value, dict):
            raise InputError(f'"{key}" must be a table: write [{key}], then a line for each entry.')
        if key in ("scenario", "file", "output") and not isinstance(value, str):
            raise InputError(f'"{key}" must be text in quotes, not {value!r:.60}.')
        for inner in value if key in _TABLES else ():
            if inner in _KEYS and inner != "active":
                raise InputError(f'"{inner}" is under [{key}]. Move it above the first table.')
    if ("scenario" in settings) == ("file" in settings):
        raise InputError('A study needs either scenario = "hetnet" or file = "...", and not both.')
    if settings.get("scenario", "hetnet") not in SCENARIOS:
        raise unknown_choice("scenario", settings["scenario"], SCENARIOS)


def make_plan(settings: dict[str, Any], read: Reader | None = None) -> tuple[StudyTasks, Record]:
    """The tasks, and as plain data everything that their rows depend on."""
    source, origin = _source(settings["source"], settings["input"], read, settings.get("rules", {}))
    parameters = settings["parameters"]
    grid = _checked_grid(settings["grid"], parameters)
    chosen = {name: settings.get(name, default) for name, default in DEFAULTS.items()}
    named = settings.get("methods")
    chosen["utility"] = chosen_utility(
        settings.get("utility"), *(named if isinstance(named, list | tuple) else [named])
    )
    defaults = Formulation(chosen["model"], chosen["utility"]).default_limits
    limits = {name: settings.get(name, default) for name, default in defaults.items()}
    problem, chosen = (
        Formulation(chosen["model"], chosen["utility"], limits=limits),
        chosen | limits,
    )
    for point in range(count_points(grid)):
        source.check(problem.taking(parameters | point_at(grid, point))[1])
    if problem.model == UPLINK and source.is_built_in and (idle := grid.keys() & _DOWNLINK_POWERS):
        raise InputError(f"{min(idle)} changes nothing in the uplink. Vary user_budget instead.")
    draws = _draws(settings.get("draws"), source, "active" in parameters | grid, count_points(grid))
    seed = chosen["seed"] = whole_number("seed", chosen["seed"])
    contenders = as_contenders(settings.get("methods", _default_methods(problem)), problem)
    labels, per_user = (_flag(name, chosen[name]) for name in ("labels", "per_user"))
    metrics = chosen["metrics"] = _checked_metrics(chosen["metrics"], grid)
    tasks = StudyTasks(
        source, parameters, grid, seed, contenders, labels, problem, per_user, metrics
    )
    if labels and tasks.reference is None:
        raise InputError('Labels are the answers of "optimal". Add it to the methods.')
    if clash := grid.keys() & {
        *LABELS * labels,
        *("user", "rate", "sinr", *USER_COLUMNS) * per_user,
    }:
        raise InputError(
            f'The grid\'s "{min(clash)}" is also the name of a label or column. Rename it.'
        )
    methods = {entry.name: {"method": entry.method, **entry.options} for entry in contenders}
    record = {"version": __version__, **origin, "parameters": parameters, "grid": grid}
    record |= {"methods": methods, "draws": draws, **chosen}
    return tasks, describe(record)


def _default_methods(problem: Formulation) -> tuple[str, ...]:
    if problem.model != DOWNLINK:
        return "max-snr", "optimal"
    return DEFAULT_METHODS if problem.utility == "max-min" else ("full-power", "wmmse", "optimal")


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r:.60}.")
    return bool(value)


def _checked_metrics(metrics: Any, grid: dict[str, Any]) -> dict[str, Callable[..., Any]]:
    if isinstance(metrics, Mapping):
        named = [(str(name), entry) for name, entry in metrics.items()]
    else:
        listed = metrics if isinstance(metrics, Iterable) else [metrics]
        named = [(getattr(entry, "__name__", type(entry).__name__), entry) for entry in listed]
    taken = {*_COLUMNS, *USER_COLUMNS, *LABEL_COLUMNS, *SUMMARY, *grid}
    for name, metric in named:
        if not callable(metric):
            raise InputError("metrics are Python functions of a network and its result.")
        if name in taken:
            raise InputError(f'There is already a column "{name}". Use metrics={{"other": ...}}.')
        taken.add(name)
    return dict(named)


def _source(
    source: Any, options: dict[str, Any], read: Reader | None, rules: dict[str, Any]
) -> tuple[Source, Record]:
    if rules and (isinstance(source, str | os.PathLike) or callable(source)):
        raise InputError(
            f"{min(rules)} is no setting of a study, or goes only with an array of gains. "
            "A scenario's parameters belong in parameters={...}."
        )
    is_name = isinstance(source, str) and source in SCENARIOS
    if isinstance(source, str | os.PathLike) and not is_name:
        from faircell.io import read_many

        if (
            isinstance(source, str)
            and source.replace("-", "").isalpha()
            and not Path(source).exists()
        ):
            raise unknown_choice("scenario or file", source, SCENARIOS)
        listed, origin = _source((read or read_many)(source, **options), {}, None, {})
        return listed, {"file": Path(source).name, "input": options, **origin}
    if options:
        raise InputError(
            f"Input options ({', '.join(options)}) go with a file of networks. Give a scenario's "
            "parameters under [parameters], or as in --set users=16."
        )
    if is_name or callable(source):
        return Scenario(SCENARIOS[source] if is_name else source), {"scenario": source}
    networks = as_networks([source] if isinstance(source, Network) else source, **rules)
    if not len(networks):
        raise InputError("The list of networks is empty.")
    if isinstance(networks, Stack):
        rows = (row for array in networks.arrays.values() for row in array)
        fingerprint = digest(chain([networks.links, *networks.arrays], rows))
    else:
        fingerprint = digest_networks(networks.values())
    origin = {"networks": len(networks), "digest": fingerprint}
    read_ones = () if isinstance(networks, Stack) else networks.values()
    if notes := dict.fromkeys(note for each in read_ones for note in each.notes or ()):
        origin["notes"] = list(notes)[:_MOST_NOTES]
    return Listed(networks, len(networks)), origin


def _checked_grid(grid: dict[str, Any], parameters: dict[str, Any]) -> dict[str, list[Any]]:
    checked = {}
    for name, values in grid.items():
        if name in parameters:
            raise InputError(f'"{name}" is both a fixed parameter and in the grid. Keep one.')
        if name in _COLUMNS and name not in FIGURES:  # which give way to a parameter
            raise InputError(f'The grid cannot vary "{name}", which is a column of the results.')
        if isinstance(values, str | Mapping) or not np.iterable(values):
            values = [values]
        values = [value.item() if isinstance(value, np.generic) else value for value in values]
        kinds = {_kind(value) for value in values}
        if len(kinds) != 1 or None in kinds or len(set(values)) < len(values):
            raise InputError(
                f'The grid\'s "{name}" must be a list of different values, all finite numbers or '
                f"all text, not {values!r:.60}."
            )
        checked[name] = values
    if (count := count_points(checked)) > _MOST_POINTS:
        raise InputError(f"The grid has {count:,} points; the most is {_MOST_POINTS:,}.")
    return checked


def _kind(value: Any) -> type | None:
    if isinstance(value, str | bool):
        return type(value)
    return float if isinstance(value, numbers.Real) and math.isfinite(value) else None


def _draws(draws: Any, source: Source, snapshots: bool, points: int) -> int:
    available = source.count if isinstance(source, Listed) and not snapshots else None
    if draws is None:
        draws = available or _DEFAULT_DRAWS
    draws = whole_number("draws", draws, 1, _MOST_TASKS // points)
    if available and draws > available:
        raise InputError(
            f"draws is {draws}, but the number of networks is {available}. To draw snapshots of "
            "their users, say how many are active at a time, as with --active 20."
        )
    return int(draws)
