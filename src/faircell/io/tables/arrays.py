"""Links from named arrays: one matrix, or a stack of them."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from faircell import network_checks as checks
from faircell.channels import SEVERAL_BANDS
from faircell.errors import InputError, name_some, unknown_choice
from faircell.io.formats import cells, containers, records
from faircell.io.formats.containers import OBJECT, Variable
from faircell.io.formats.labels import Labels
from faircell.io.headings import heading
from faircell.io.options import Options, Question, example, suggest
from faircell.io.tables import levels
from faircell.io.tables.geography import Positions
from faircell.io.tables.listings import TRANSPOSED
from faircell.io.tables.source import MATRICES, VECTORS, Side, Source
from faircell.network import Network
from faircell.validation import complex_array, is_sparse, real_array

_COMPANIONS = {field.name for field in fields(Network)} - {"gain", "channel"}
_COMPANIONS |= {"budget_dbm", "noise_dbm"}
_AXES = ("case", "station", "user")
_SAME_AXIS = {"transmitter": "station", "receiver": "user", "subcarrier": "case"}


@dataclass
class Cases:
    """The networks of a file, each made when asked for."""

    name: str
    count: int
    source: Callable[[int], Source]


def json_variables(name: str, document: Any) -> dict[str, Variable] | None:
    """The arrays of a JSON matrix, or of an object that holds one; None for a table."""
    if isinstance(document, list):
        document = {"array": document}
    if not isinstance(document, dict) or {"columns", "data"} <= document.keys():
        return None
    has_matrix = any(
        isinstance(value, list) and value and isinstance(value[0], list)
        for value in document.values()
    )
    if not has_matrix and not str(document.get("format")).startswith("faircell"):
        return None
    variables = {}
    for key, value in records.from_json(name, document).items():
        try:
            array = np.asarray(value)
            if array.dtype == object and not isinstance(value, dict):
                array = array.astype(np.float64)
        except (ValueError, TypeError, OverflowError):
            raise InputError(f'{name}: "{key}" must be numbers, in rows of one length.') from None
        variables[key] = containers.loaded(array)
    return variables


def read_arrays(
    name: str, description: str, variables: dict[str, Variable], options: Options, is_stored: bool
) -> Cases:
    """The networks among a file's variables. `is_stored` says that faircell wrote the file."""
    variables = _with_sparse_joined(name, variables)
    key = _choose_variable(name, variables, options)
    what = name if key == "array" else f'{name}, variable "{key}"'
    array = variables[key].load()
    is_matlab = description.startswith(("MATLAB", "Octave"))
    channel = None if is_stored else _with_antennas(what, key, array, options)
    if channel is None:
        axes = _axes(what, array.shape, key, options, is_matlab, array.dtype.kind != "c")
        channel = variables["channel"].load() if is_stored and "channel" in variables else None
    else:
        array, axes = checks.squared_norms(channel), _AXES[4 - channel.ndim :]
    markers = cells.markers_of(options.missing)
    if is_stored or channel is not None:  # It is checked as a network.
        markers |= {"none"}
    if 0 in array.shape:
        raise InputError(f"The network is empty: {what} has shape {array.shape}.")
    leaf = _leaf(key)
    folder = key.removesuffix(leaf)
    wanted = _COMPANIONS - {*options.ignored} - ({"notes"} if not is_stored else set())
    beside = {
        each: variables[folder + each] for each in sorted(wanted) if folder + each in variables
    }
    told = [
        f'{name}: "{each}" is a MATLAB object, such as a string, and is not read.'
        for each, variable in beside.items()
        if variable.kind == OBJECT
    ]
    others = {each: variable.load() for each, variable in beside.items() if variable.kind != OBJECT}
    matrices = MATRICES[:1] if options.links and not is_stored else MATRICES
    count = array.shape[axes.index("case")] if "case" in axes else 1

    def oriented(matrix: Any, case: int) -> Any:
        if "case" in axes and matrix.ndim == 3:
            matrix = np.take(matrix, case, axis=axes.index("case"))
        return matrix if axes.index("station") < axes.index("user") else matrix.T

    @functools.cache
    def whole_kind() -> str:
        if channel is not None:
            return "gain"
        entries = array.data if is_sparse(array) else array
        if entries.dtype.kind == "c" and options.values != "channel":
            problem = f"{what} is complex, so it holds channels, not power gains."
            beams = ". For beams, name an antenna axis, as in --axes user,antenna."
            raise suggest(f"{problem} To use abs(h)^2 as the gain, pass", beams, values="channel")
        return levels.settle_kind(what, options, _stated(key), entries.real, told)

    def source(case: int) -> Source:
        kind, notices = whole_kind(), [*told]
        own = (
            None
            if channel is None
            else checks.channel(channel[case] if "case" in axes else channel)
        )
        gain = _linear(what, oriented(array, case), kind, markers, notices)
        extras = {k: oriented(v, case) if k in matrices else v for k, v in others.items()}
        extras |= {} if own is None else {"channel": own}
        for part, size in (
            ("shared_budgets", 0),
            ("antenna_budgets", 0),
            ("signal_gain", gain.shape[0]),
        ):
            if (value := extras.get(part)) is not None and part not in matrices:
                varies = value.ndim == 3 or (size and count > 1 and value.size not in (1, size))
                value = _of_case(name, part, value, case, count, axes) if varies else value
                extras[part] = value.ravel() if size else value
        for part in extras.keys() & {"circuit_power", "amplifier_inefficiency"}:
            values = extras[part].ravel()
            extras[part] = values[case % len(values)] if len(values) in (1, count) else values
        stations = _side(name, "station", gain.shape, extras, (case, count, axes))
        users = _side(name, "user", gain.shape[::-1], extras, (case, count, axes))
        is_settled = (
            is_stored or own is not None or options.rows is not None or options.axes is not None
        )
        is_settled |= any(np.size(extras.get(power, 0)) > 1 for power in ("budget", "noise"))
        if not is_settled and gain.shape[0] >= max(10, 3 * gain.shape[1]):
            notices.append(
                f"{what} is read as {gain.shape[0]} stations and {gain.shape[1]} users, which "
                "looks transposed. If each row is a user, pass --rows users."
            )
        facts = {"format": description, "array": f"{key}[{', '.join(axes)}], shape {array.shape}"}
        _add_channels(name, stations, extras)
        found = Source(name, gain, kind, stations, users, extras, facts, notices)
        found.is_per_subcarrier = "rsrp" in leaf.lower()
        if (logged := checks.logged(extras.pop("logged_station", None), gain.shape)) is not None:
            found.serving = np.nan_to_num(logged, nan=-1).astype(np.int64)
        return found

    return Cases(name, count, source)


def _with_antennas(what: str, key: str, array: Any, options: Options) -> Any:
    """Channels `[case, station, user, antenna]`, with or without cases; None for gains."""
    given = options.axes.split(",") if isinstance(options.axes, str) else options.axes or ()
    axes, every = (
        [str(word).strip().lower().removesuffix("s") for word in given],
        [*_AXES, "antenna"],
    )
    is_named = _leaf(key) == "channel" and array.dtype.kind == "c" and array.ndim in (3, 4)
    if is_named and not axes and options.values is None:
        axes = every[-array.ndim :]
    if "antenna" not in axes:
        if array.dtype.kind == "c" and array.ndim > 2 and not axes and options.values is None:
            raise example(
                f"{what} holds complex channels of shape {array.shape}. For beams, say which axis "
                "is which, as in",
                ". For a stack of gains abs(h)^2, pass --values channel.",
                "values",
                axes=",".join(every[-array.ndim :]),
            )
        return None
    options.refuse(("rows", "missing", "links"), "the array has an antenna axis", "axes")
    is_whole = len({*axes}) == len(axes) == array.ndim and {"user"} < {*axes} <= {*every}
    if not is_whole or options.values not in (None, "channel"):
        raise Question(
            f"{what} has shape {array.shape}. With antennas it holds channels, and --axes names "
            "each axis once: user, antenna, and any station and case.",
            "axes",
        )
    array = complex_array(what, array).transpose([axes.index(a) for a in every if a in axes])
    return array if "station" in axes else array[..., None, :, :]


def _of_case(name: str, key: str, value: Any, case: int, count: int, axes: tuple[str, ...]) -> Any:
    axis = -1 if axes[-1] == "case" else 0
    if value.shape[axis] != count:
        raise InputError(
            f'{name}: "{key}" has shape {value.shape}, but there are {count} cases. Its '
            f"{'last' if axis else 'first'} axis must be the case."
        )
    return np.asarray(np.take(value, case, axis=axis))


def _add_channels(name: str, stations: Side, extras: dict[str, Any]) -> None:
    """Channels and the band become traits, by which the options can choose."""
    for key in extras.keys() & {"band", "foreign_activity"}:
        extras[key] = extras[key].item() if extras[key].size == 1 else extras[key]
    everyone, sizes = np.arange(stations.count), ("station", stations.count, -1)
    if (channels := extras.pop("station_channel", None)) is not None:
        numbers = checks.whole_numbers(f"{name}: station_channel", channels, *sizes)
        stations.traits["carrier"] = Labels.of(numbers).tally(everyone)
    if (band := extras.pop("band", None)) is not None:
        band = band.decode(errors="replace") if isinstance(band, bytes) else str(band)
        bands = Labels(0 * everyone, [band])
        if band == SEVERAL_BANDS:
            ghz = checks.wifi(band, extras.get("station_band_ghz"), None, None, *sizes)
            bands = Labels.of(ghz["station_band_ghz"]).spelt("{}GHz".format)
        stations.traits["band"] = bands.tally(everyone)


def _stated(key: str) -> str | None:
    return levels.stated_by(heading(_leaf(key)))


def _leaf(key: str) -> str:
    return key.replace("/", ".").rpartition(".")[2]


def _with_sparse_joined(name: str, variables: dict[str, Variable]) -> dict[str, Variable]:
    variables = dict(variables)
    for key in ("gain", "station_gain", *MATRICES):
        if all(f"{key}_{part}" in variables for part in records.SPARSE_PARTS):
            parts = [variables.pop(f"{key}_{part}").load() for part in records.SPARSE_PARTS]
            variables[key] = containers.loaded(containers.sparse_matrix(name, "csr", *parts))
    return variables


def _describe(key: str, variable: Variable) -> str:
    kind = variable.kind
    if kind == "cell array" and 0 < np.prod(variable.shape) < 1000:
        first = np.asarray(variable.load().flat[0])
        held = {"c": "complex matrices", "U": "text"}.get(first.dtype.kind, "matrices")
        kind += f" of {' x '.join(map(str, first.shape))} {held}".replace("  ", " ")
    size = "" if kind == OBJECT else f"{' x '.join(map(str, variable.shape)) or 1} "
    return f'"{key}" ({size}{kind})'


def _choose_variable(name: str, variables: dict[str, Variable], options: Options) -> str:
    usable = [
        key
        for key, variable in variables.items()
        if variable.kind in ("numbers", "sparse") and len(variable.shape) >= 2
    ]
    if options.variable is not None:
        key = str(options.variable).lstrip("/")
        if key not in variables:
            raise unknown_choice(f"variable of {name}:", key, variables)
        candidates = [key] if key in usable else []
        variables = {key: variables[key]}
    else:
        free = [key for key in usable if _leaf(key) not in _COMPANIONS]
        free = [key for key in free if sorted(variables[key].shape)[-2] > 1] or free
        free.sort(key=lambda key: heading(_leaf(key)).role != "level")
        candidates = ["gain"] if "gain" in usable else [*filter(_stated, free)] or free
    if len(candidates) > 1:
        listed = name_some([_describe(key, variables[key]) for key in candidates], 8)
        problem = f"{name} holds several matrices: {listed}."
        ask = suggest if _stated(candidates[0]) else example
        raise ask(f"{problem} Choose one, such as", variable=candidates[0])
    if not candidates:
        held = name_some([_describe(*item) for item in variables.items()], 8) or "nothing"
        pickled = any(variable.kind == "Python objects" for variable in variables.values())
        raise InputError(
            f"No matrix is found: {name} holds {held}, which is no table of gains. What is needed "
            "is a numeric matrix [station, user] with one power gain for each link; for a complex "
            "channel h, that is "
            f"abs(h)^2.{' Pickled objects are never loaded.' if pickled else ''}"
        )
    return candidates[0]


def _axes(
    what: str, shape: tuple[int, ...], key: str, options: Options, is_matlab: bool, is_real: bool
) -> tuple[str, ...]:
    if len(shape) > 3:
        raise InputError(
            f"{what} has shape {shape}, but a network has two axes and a stack three. "
            "Sum the power over paths or subcarriers first; for beams, name an antenna axis in "
            "--axes."
        )
    if options.axes is not None:
        options.refuse(("rows",), "--axes already gives the order", "axes")
        words = options.axes.split(",") if isinstance(options.axes, str) else options.axes
        axes = tuple(str(word).strip().lower().removesuffix("s") for word in words)
        axes = tuple(_SAME_AXIS.get(word, word) for word in axes)
        if sorted(axes) != sorted(_AXES[-len(shape) :]):
            raise Question(
                f"{what} has shape {shape}, so --axes must put {', '.join(_AXES[-len(shape) :])} "
                "in their order.",
                "axes",
            )
        return axes
    if len(shape) == 3 and (key != "gain" or is_matlab):
        guess = "station,user,case" if is_matlab else "case,station,user"
        problem = f"{what} has shape {shape}: a stack of networks."
        ask = suggest if is_real else example  # Channels have axes for antennas too.
        raise ask(f"{problem} Say which axis is which, as in", axes=guess)
    matrix = ("user", "station") if options.rows == "users" else ("station", "user")
    return ("case", *matrix)[-len(shape) :]


def _linear(what: str, matrix: Any, kind: str, markers: levels.Markers, notices: list[str]) -> Any:
    """Linear gains. In a sparse matrix, a link that is not stored is not heard."""
    matrix = matrix.tocsr() if is_sparse(matrix) else matrix
    entries = matrix.data if is_sparse(matrix) else matrix
    numbers = real_array(what, np.abs(entries) if entries.dtype.kind == "c" else entries)

    def place(index: int) -> str:
        if is_sparse(matrix):
            station = np.searchsorted(matrix.indptr, index, "right") - 1
            user = matrix.indices[index]
        else:
            station, user = divmod(index, matrix.shape[1])
        return f"{what}, station {station}, user {user}"

    if kind in levels.LINEAR and "nan" not in markers and np.isnan(numbers).any():
        problem = f"{place(int(np.isnan(numbers).argmax()))}: the gain is NaN, not a number."
        raise suggest(f'{problem}\nIf it means "not heard", pass', missing="nan")
    levels.blank_out(numbers, markers)
    linear = levels.to_linear(numbers, kind, markers, place, notices)
    if is_sparse(matrix):
        return type(matrix)((linear, matrix.indices, matrix.indptr), shape=matrix.shape)
    return linear


def _side(
    name: str, owner: str, counts: tuple[int, ...], extras: dict[str, Any], stack: tuple[Any, ...]
) -> Side:
    """Take one case's share of the owner's vectors, and move names and positions to a Side."""
    case, num_cases, axes = stack
    case_axis = -1 if axes[-1] == "case" else 0
    for key in (*VECTORS[owner], f"{owner}_names", f"{owner}_xy"):
        if key not in extras:
            continue
        value, plain_axes = extras[key], 2 if key.endswith("_xy") else 1
        varies = "case" in axes and value.ndim and value.size != counts[0] * plain_axes
        if varies and value.shape[case_axis] == num_cases:
            value = np.asarray(np.take(value, case, axis=case_axis))
        elif value.ndim == 3 and num_cases == 1:
            value = np.take(value, 0, axis=case_axis)
        extras[key] = value = value if plain_axes == 2 else value.ravel()
        size = len(value) if value.ndim else 1
        if size != counts[0] and (size != 1 or key.endswith(("_names", "_xy"))):
            problem = f'{name}: "{key}" has {size} entries, but there are {counts[0]} {owner}s.'
            if size == counts[1]:
                other_way = "users" if axes.index("station") < axes.index("user") else "stations"
                raise Question(f"{problem} {TRANSPOSED}", rows=other_way)
            raise InputError(problem)
    side = Side(owner, counts[0])
    if (names := extras.pop(f"{owner}_names", None)) is not None:
        side.names = [n.decode(errors="replace") if isinstance(n, bytes) else str(n) for n in names]
    if (xy := extras.pop(f"{owner}_xy", None)) is not None:
        side.positions = Positions(real_array(f"{owner}_xy", xy))
    return side
