"""The one way in for networks, for the library and every command."""

from __future__ import annotations

import os
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from faircell import units, validation
from faircell.errors import InputError, Notice
from faircell.io.columns.evidence import Evidence
from faircell.io.columns.slots import LINK_OPTIONS, find_slots
from faircell.io.formats import containers, files, loading, text
from faircell.io.formats.table import Table
from faircell.io.networks import rules
from faircell.io.networks.assemble import Reading, assemble
from faircell.io.options import Options, Question, about, python_spelling
from faircell.io.stored import versioned
from faircell.io.tables import arrays, pathloss
from faircell.io.tables.arrays import Cases
from faircell.io.tables.links import read_links
from faircell.io.tables.screening import refuse_list_of_places
from faircell.io.tables.sites import read_sites
from faircell.io.tables.source import Source
from faircell.io.tables.wide import read_wide
from faircell.network import Network

_GAIN_OPTIONS = ("values", "missing", "rows", "variable", "axes")
_LAYOUT_OPTIONS = ("columns", "shape", "group_radios", *LINK_OPTIONS[1:])
_TABLE_OPTIONS = (*_LAYOUT_OPTIONS, "header", "sheet", "user_column", "station_column")


def read(path: Any, **options: Any) -> Network:
    """Read a network from a table, an array file or a list of positions.

    Whatever the file does not say and the answer depends on, such as the unit or the noise, is
    asked for with an `InputError`. What is done to the input, such as averaging repeated samples,
    is told with a `Notice` warning.

    Args:
        path: A file (text table, xlsx, Parquet, JSON, `.npy`, `.npz`, `.mat` or HDF5, compressed
            or not), `-` for standard input, or a pandas DataFrame.
        **options: The command's input options, with underscores; `faircell solve --help`
            lists them all. The usual ones are `values` (`"gain"`, `"gain-db"`, `"loss-db"` or
            `"rx-dbm"`), `columns`, `missing`, `rows`, `budget` and `noise` (such as `"46dBm"`)
            or `budget_dbm` and `noise_dbm`, `stations`, `case` and `drop_uncovered`.

    Returns:
        The network, with the names and positions that the file has.
    """
    return _networks(path, options)[0]


def read_many(path: Any, **options: Any) -> list[Network]:
    """Read a stack of networks, such as `gain[case, station, user]`.

    Args:
        path: The file. One that holds a single network gives a list of one.
        **options: As for `read`; `axes="station,user,case"` gives another order of axes.

    Returns:
        A network for each case.
    """
    return _networks(path, options, many=True)


def from_positions(stations: Any, users: Any, *, path_loss: str, **options: Any) -> Network:
    """Make a network from positions and a path-loss model.

    Args:
        stations: The sites: a file, a DataFrame, or an array `[station, 2]` of x and y in metres
            (of longitude and latitude with `coordinates="degrees"`).
        users: The users, likewise.
        path_loss: `"log-distance"`, which needs `loss_at_1km` and `exponent`; or `"uma"` or
            `"umi"` of 3GPP TR 38.901, which need `frequency`.
        **options: The powers and rules, as for `read`, and `min_distance`, `shadowing`,
            `shadowing_seed`, `line_of_sight`, `station_height`, `user_height` and `strongest`.

    Returns:
        The network, with powers in watts. It is sparse if `strongest` leaves links out.
    """
    return _networks(users, options | {"stations": stations, "path_loss": path_loss})[0]


def _networks(path: Any, keywords: dict[str, Any], many: bool = False) -> list[Network]:
    """Read for a library call: errors name keywords, and notices are warnings."""
    with python_spelling():
        options = Options.from_keywords(keywords)
        readings = load_many(path, options) if many else [load(path, options)]
    for notice in dict.fromkeys(note for reading in readings for note in reading.source.notices):
        warnings.warn(notice, Notice, stacklevel=3)
    return [reading.network for reading in readings]


def load(
    path: Any, options: Options, target: str | None = None, needs_powers: bool = True
) -> Reading:
    """One network with its notices; `path` may also be a Network, to apply the options to."""
    options = _with_sheet_placed(path, options)
    if options.subcarriers or "subcarrier" in str(options.axes).lower():
        return _of_subcarriers(path, options)
    cases = _open_cases(path, options, target)
    if options.case is None and cases.count > 1:
        raise Question(
            f"{cases.name} holds {cases.count} networks. Choose one with --case, from 0 to "
            f"{cases.count - 1}; faircell study and faircell.read_many take them all.",
            case=0,
        )
    return assemble(cases.source(_case(options, cases)), options, target, needs_powers)


def load_many(path: Any, options: Options) -> list[Reading]:
    """Every network of a file, or the one that `case` chooses."""
    if options.subcarriers or "subcarrier" in str(options.axes).lower():
        return [load(path, options)]
    return _every_case(path, options)


def _of_subcarriers(path: Any, options: Options) -> Reading:
    """One network from a stack, whose cases share each transmitter's budget."""
    options.refuse(("case", "drop_uncovered"), "the cases are subcarriers", "subcarriers")
    readings = _every_case(path, replace(options, links=True))
    each, first = [reading.network for reading in readings], readings[0].network
    is_plain = (
        first.signal_gain is None and first.shared_budgets is None and first.max_users is None
    )
    if not is_plain or first.allowed.diagonal().sum() < first.num_users:
        raise InputError(
            "With subcarriers, transmitter k serves receiver k, and there are no rules."
        )
    same = (
        "min_rate",
        "circuit_power",
        "amplifier_inefficiency",
        "power_unit",
        "bandwidth_hz",
        "notes",
    )
    network = Network.from_subcarriers(
        [one.gain for one in each],
        budget=first.budget,
        noise=[one.noise for one in each],
        weights=None if first.weights is None else np.array([one.weights for one in each]),
        **{name: getattr(first, name) for name in same},
    )
    return Reading(network, readings[0].source, None, {})


def _every_case(path: Any, options: Options) -> list[Reading]:
    options = _with_sheet_placed(path, options)
    cases = _open_cases(path, options)
    chosen = range(cases.count) if options.case is None else [_case(options, cases)]
    return [assemble(cases.source(case), options) for case in chosen]


def _with_sheet_placed(path: Any, options: Options) -> Options:
    """Where only lists are workbooks, `sheet` is about them."""

    def is_workbook(given: Any) -> bool:
        name = given.name if isinstance(given, files.File) else given
        return isinstance(name, str | os.PathLike) and str(name).lower().endswith((".xlsx", ".xls"))

    if (
        options.sheet is None
        or is_workbook(path)
        or not any(map(is_workbook, vars(options).values()))
    ):
        return options
    return replace(options, sheet=None, list_sheet=options.list_sheet or options.sheet)


def _open_cases(path: Any, options: Options, target: str | None = None) -> Cases:
    """The links of a file, before powers and rules."""
    if options.path_loss is not None:
        unused = (*_GAIN_OPTIONS, *_LAYOUT_OPTIONS)
        options.refuse(unused, "the gains come from --path-loss", "path_loss")
        return _single(read_sites(path, options))
    reason = "it belongs to a model, and --path-loss is not given"
    options.refuse(pathloss.MODEL_OPTIONS, reason, "path_loss")
    if isinstance(path, Network):
        options.refuse(_GAIN_OPTIONS, "no file is given")
        held = versioned.to_record(path).items()
        variables = {key: containers.loaded(value) for key, value in held if value is not None}
        return _array_cases("the network", "built in", variables, options)
    if loading.is_frame(path):
        return _table_cases(loading.load_table(path, options), options, target)
    with files.opened(path) as file:
        if description := containers.ARRAY_FORMATS.get(file.format):
            return _array_cases(file.name, description, containers.read_variables(file), options)
        if file.format != "json":
            return _table_cases(loading.load_table(file, options), options, target)
        document = text.load_json(file)
        with files.decoding(file.name, "JSON network"):
            found = arrays.json_variables(file.name, document)
        if found is not None:
            return _array_cases(file.name, "JSON", found, options)
        return _table_cases(loading.json_table(file.name, document, options), options, target)


def _single(source: Source) -> Cases:
    return Cases(source.name, 1, lambda _: source)


def _array_cases(name: str, description: str, variables: Any, options: Options) -> Cases:
    options.refuse(_TABLE_OPTIONS, f"{name} holds arrays, not a table")
    with files.decoding(name, description):
        readable = {k: v for k, v in variables.items() if v.kind != containers.OBJECT}
        stamp = [readable[k].load() if k in readable else None for k in ("format", "version")]
        if versioned.check_version(name, *stamp) not in (None, "faircell-network"):
            raise InputError(f"{name} is a stored result, not a network. Give the network's file.")
        return arrays.read_arrays(name, description, variables, options, stamp[0] is not None)


def _table_cases(table: Table, options: Options, target: str | None) -> Cases:
    options.refuse(("variable", "axes"), f"{table.name} is a table")
    evidence = Evidence(table)
    if not options.columns and options.shape != "wide":
        implied = table.export.options.items()
        options = replace(
            options, **{name: v for name, v in implied if getattr(options, name) is None}
        )
    reserved = rules.named_columns(table, options.weights, options.max_users, target)
    refuse_list_of_places(evidence, options)
    if slots := find_slots(evidence, options):
        return _single(read_links(evidence, slots, options))
    return _single(read_wide(evidence, options, reserved))


def _case(options: Options, cases: Cases) -> int:
    with about("case") as spelt:
        number, _ = units.parse_quantity(spelt, options.case or 0, ())
        shown = int(number) if number % 1 == 0 else number
        return validation.whole_number(spelt, shown, 0, cases.count - 1)
