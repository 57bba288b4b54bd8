"""For `inspect`: work out how to read a file, and give the figures that show if that was right."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from faircell import units
from faircell.errors import InputError
from faircell.io.columns.evidence import Evidence
from faircell.io.formats import files
from faircell.io.formats.loading import load_table
from faircell.io.formats.table import Table
from faircell.io.networks.assemble import Reading, unused_columns
from faircell.io.networks.reader import load
from faircell.io.options import Options, Question
from faircell.io.tables import levels
from faircell.network import covered_users, station_label, user_label
from faircell.validation import Floats, is_sparse

_MOST_COLUMNS = 2_000  # that are described


def guess_reading(file: files.File, options: dict[str, Any], taken: list[Question]) -> Reading:
    """Read, adding to `taken` each question that the evidence answers, and to `options` its answer.

    Any other is raised, as is one about an option that was given. Nothing that solves ever runs on
    a guess.
    """
    given = {*options} - {"missing"}  # Its suggestions only add markers.
    while True:
        try:
            return load(file, Options(**options))
        except Question as question:
            is_new = all(question.suggested != earlier.suggested for earlier in taken)
            is_open = question.suggested and not given & question.suggested.keys()
            if not (is_open and question.is_evident and is_new):
                raise
            options |= question.suggested
            taken.append(question)


def columns_of(file: files.File, options: dict[str, Any]) -> dict[str, list[str]]:
    """A table's columns under what they seem to be; nothing if the file holds no table."""
    try:
        table = load_table(file, Options(**options))
    except InputError:
        return {}
    return _by_role(table, range(len(table.names)))


def _by_role(table: Table, columns: Sequence[int]) -> dict[str, list[str]]:
    evidence, found = Evidence(table), defaultdict(list)
    for column in columns[:_MOST_COLUMNS]:
        found[evidence.seems(column)].append(table.heading(column))
    return found


@np.errstate(over="ignore", invalid="ignore")
def overview(reading: Reading) -> dict[str, Any]:
    """Sizes, units and ranges. A range is the least, the median and the most."""
    network, source = reading.network, reading.source
    stations, users = network.gain.nonzero()
    gains = np.asarray(network.gain[stations, users]).ravel() if len(users) else np.empty(0)
    received = gains * network.budget[stations]
    strongest = np.zeros(network.num_users)
    np.maximum.at(strongest, users, received)
    if source.kind == "rx-dbm":
        shown, unit = units.watts_to_dbm(received), "dBm"
    elif source.kind == "loss-db":
        shown, unit = -units.to_db(gains), "dB of loss"
    else:
        shown, unit = units.to_db(gains), "dB of gain"
    in_dbm = units.watts_to_dbm if network.power_unit else np.asarray
    unheard = np.flatnonzero(np.bincount(stations, minlength=network.num_stations) == 0)
    uncovered = np.flatnonzero(~covered_users(network))
    channel = network.station_channel
    rules = ("allowed", "max_users", "weights", "signal_gain")
    return {
        "file": source.name,
        "read_as": source.facts,
        "values": source.kind,
        "meaning": levels.MEANINGS[source.kind],
        "stations": network.num_stations,
        "users": network.num_users,
        "links": len(gains),
        "sparse": is_sparse(network.gain),
        "unheard_stations": [station_label(network, station) for station in unheard],
        "uncovered_users": [user_label(network, user) for user in uncovered],
        "levels": _range(shown),
        "level_unit": unit,
        "stations_heard": _range(np.bincount(users, minlength=network.num_users)),
        "budget": None if network.power_unit == "share" else _range(in_dbm(network.budget)),
        "noise": _range(in_dbm(network.noise)),
        "power_unit": "dBm" if network.power_unit else "(linear)",
        "best_snr_db": _range(units.to_db(strongest / network.noise)[strongest > 0]),
        "channels": [] if channel is None else np.unique(channel).tolist(),
        "foreign": 0 if network.foreign is None else int(network.foreign.sum()),
        "unused": [
            {"seems": role, "columns": headings}
            for table in source.tables
            for role, headings in _by_role(table, unused_columns(table)).items()
        ],
        "is_measured": source.kind == "rx-dbm" or "path loss" in source.facts,
        "rules": [rule for rule in rules if getattr(network, rule) is not None],
    }


def _range(values: Floats | Any) -> list[float] | None:
    return np.percentile(values, [0, 50, 100]).tolist() if len(values) else None
