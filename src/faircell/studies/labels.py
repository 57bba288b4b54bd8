"""A study's networks and optimal allocations as plain arrays, for learning.

The row of an optimum has a column for each of `LABELS`. The network's other fields, whichever it
has, are the bytes of one NumPy record in `_fields`, which `_layout` describes.
"""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterator
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import numpy as np

from faircell.errors import InputError, Notice, unknown_choice
from faircell.network import Network
from faircell.result import Result
from faircell.scoring.formulation import DOWNLINK, PARAMETERS, UPLINK, Allocation, Formulation
from faircell.studies.sources import SCENARIOS, count_points, point_at
from faircell.validation import Integers, is_sparse

if TYPE_CHECKING:
    from faircell.studies.storage import Store

LABELS = ("gain", "budget", "noise", "association", "power")
_FIELDS = tuple(field.name for field in fields(Network) if field.name != "notes")
LABEL_COLUMNS = (*LABELS, "_layout", "_fields")
# Fields that end so do not change the problem, and are left out unless all networks have them.
_DESCRIPTIVE = ("_names", "_xy", "bandwidth_hz", "power_unit")
_ONE_SIZE = (
    "The networks differ in size, so they do not fit in one array. Choose one point of the grid, "
    "as in labels(users=16)."
)
_NO_RULES = "These labels were stored without rules. If the networks have any, run a new study."


def pack_label(problem: Formulation, network: Network, arrays: dict[str, Any]) -> dict[str, Any]:
    """The cells that keep a network and the `arrays` of its optimal allocation."""
    if (problem.model, problem.utility) != (DOWNLINK, "max-min"):
        arrays |= {"model": np.asarray(problem.model), "utility": np.asarray(problem.utility)}
    for name in _FIELDS:
        if (value := getattr(network, name)) is not None:
            arrays[name] = value.toarray() if is_sparse(value) else np.asarray(value)
    cells: dict[str, Any] = {name: arrays.pop(name).ravel() for name in LABELS}
    # With a single value in the layout, it is known early whether all networks share it.
    layout = {
        name: (array.dtype.str, array.shape, None if array.ndim else array.item())
        for name, array in arrays.items()
    }
    fields_bytes = b"".join(array.tobytes() for array in arrays.values())
    return cells | {"_layout": json.dumps(layout), "_fields": fields_bytes}


def allocation_arrays(network: Network, best: Allocation) -> dict[str, Any]:
    """What a label keeps of an answer."""
    if isinstance(best, Result):
        names = ("association", "power", "beam", *PARAMETERS[UPLINK])
        return {name: np.asarray(v) for name in names if (v := getattr(best, name)) is not None}
    airtime = np.zeros(network.gain.shape)
    np.add.at(airtime, (best.entry_station, best.entry_user), best.entry_airtime)
    energy = best.entry_airtime * best.pattern_power[best.entry_pattern, best.entry_station]
    power = np.bincount(best.entry_user, energy, network.num_users)
    main = airtime.argmax(axis=0)
    return {"association": main, "power": power, "airtime": airtime, "rate": best.rate}


class Labels:
    """The labels at some points of the grid: their `count`, and their arrays in `pieces`."""

    def __init__(self, store: Store, point: dict[str, Any]) -> None:
        if not store.settings["labels"]:
            raise InputError("This study kept no labels. Run it with labels=True or --labels.")
        self.store, grid = store, store.settings["grid"]
        for name, value in point.items():
            if name not in grid:
                raise unknown_choice("parameter of the grid", name, grid)
            if value not in grid[name]:
                raise unknown_choice(f"value of {name}", value, map(str, grid[name]))
        self.points = [point_at(grid, number) for number in range(count_points(grid))]
        wanted = np.array([values | point == values for values in self.points])
        places, sizes, layouts = [], set[tuple[int, int]](), set()
        for table in self._labelled(["budget", "noise", "_layout"]):
            table = table.filter(wanted[table["point"].to_numpy()])
            places.append(table["_place"].to_numpy())
            lengths = (table[name].combine_chunks().value_lengths() for name in ("budget", "noise"))
            sizes.update(zip(*(length.to_pylist() for length in lengths), strict=True))
            layouts.update(table["_layout"].to_pylist())
        if len(sizes) != 1:
            raise InputError(_ONE_SIZE if sizes else "There are no labels: no draw was solved.")
        self.places, self.shape = np.sort(np.concatenate(places)), sizes.pop()
        self.count = len(self.places)
        # The grid's max_users is the network's, unless it goes through the caller's function.
        self.in_grid = grid.keys() & {"max_users"}
        if store.settings.get("scenario") not in (None, *SCENARIOS):
            self.in_grid.clear()
        self._merge(layouts)

    def pieces(self) -> Iterator[tuple[Integers, dict[str, Any]]]:
        """Rows of each array, with the place of each row in the whole."""
        columns = ["seed", "status", "objective", "gap", *LABEL_COLUMNS]
        for table in self._labelled(columns):
            # A study that is still running may have stored more in the meantime.
            table = table.filter(np.isin(table["_place"], self.places)).sort_by("_place")
            layouts = np.array(table["_layout"].to_pylist(), dtype=object)
            for layout in set(layouts):
                part = table.filter(layouts == layout)
                yield self.places.searchsorted(part["_place"]), self._arrays(part, layout)

    def _labelled(self, columns: list[str]) -> Iterator[Any]:
        return (table.filter(table["budget"].is_valid()) for table in self.store.tables(columns))

    def _merge(self, texts: set[str | None]) -> None:
        """Find each field's type and shape, what stands in where it is unset, and any one value."""
        settings, layouts = self.store.settings, [json.loads(text or "{}") for text in texts]
        self.stand_ins: dict[str, Any] = {"allowed": True, "weights": 1, "max_users": self.shape[1]}
        if None in texts:  # rows of the first release, whose only known rule is in the settings
            limit, self.stand_ins = settings["parameters"].get("max_users"), {}
            if isinstance(limit, int | list):
                self.stand_ins["max_users"] = limit
                layouts.append({"max_users": ("i8", self.shape[:1], None)})
            if settings.get("scenario") not in SCENARIOS:
                warnings.warn(_NO_RULES, Notice, stacklevel=4)
        self.fields, self.common = {}, {}
        for name in sorted({name for layout in layouts for name in layout} - self.in_grid):
            entries = [layout[name] for layout in layouts if name in layout]
            if len(entries) < len(layouts) and name not in self.stand_ins:
                if name.endswith(_DESCRIPTIVE):
                    continue
                raise InputError(
                    f"Only some of the labels have {name}, so they do not fit in one array. "
                    "Run the networks that have it as a new study."
                )
            dtypes, shapes, values = zip(*entries, strict=True)
            if len(set(map(tuple, shapes))) > 1:
                raise InputError(_ONE_SIZE)
            self.fields[name] = np.result_type(*dtypes), shapes[0]
            if not shapes[0] and len(set(values)) == 1:
                self.common[name] = values[0]

    def _arrays(self, table: Any, text: str | None) -> dict[str, Any]:
        arrays = {
            name: table[name].combine_chunks().flatten().to_numpy().reshape(table.num_rows, -1)
            for name in LABELS
        }
        arrays["gain"] = arrays["gain"].reshape(-1, *self.shape)
        layout = json.loads(text or "{}")
        record = np.dtype([(name, kind, tuple(axes)) for name, (kind, axes, _) in layout.items()])
        stored = np.ndarray(len(table), record, b"".join(table["_fields"].drop_null().to_pylist()))
        for name, (dtype, shape) in self.fields.items():
            value = stored[name] if name in layout else self.stand_ins[name]
            arrays[name] = np.full((table.num_rows, *shape), value, dtype)
        arrays["optimum"] = table["objective"].to_numpy()
        arrays["proved"] = table["status"].to_numpy() == "optimal"
        arrays |= {name: table[name].to_numpy() for name in ("gap", "draw", "seed")}
        for name in self.points[0]:
            values = np.array([point[name] for point in self.points])[table["point"].to_numpy()]
            if name in self.in_grid and self.count == self.shape[0]:
                values = np.tile(values[:, None], self.count)  # or it would read as by station
            is_taken = name in arrays or (name != "max_users" and name in Network.__annotations__)
            arrays[f"grid_{name}" if is_taken else name] = values
        return arrays
