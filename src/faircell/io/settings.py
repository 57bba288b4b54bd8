"""Stations' settings, from a plan, or from a table by station name."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np

from faircell.channels import WIDTHS_MHZ
from faircell.errors import InputError, name_some
from faircell.io.formats import cells, containers, files
from faircell.io.formats.loading import is_frame, load_table
from faircell.io.formats.table import Table
from faircell.io.formats.text import load_json
from faircell.io.headings import heading
from faircell.io.options import Options, Question
from faircell.io.stored.versioned import read_result
from faircell.io.tables import listings
from faircell.io.tables.source import Side
from faircell.network import Network, station_bands, station_label
from faircell.planning import settings as rules
from faircell.planning.assessment import Assessment
from faircell.planning.plan_answer import Plan
from faircell.planning.settings import Settings
from faircell.units import watts_to_dbm
from faircell.validation import Floats

# Headings, as `Heading.key` spells them: without their units.
_CHANNEL, _POWER = ("channel", "newchannel"), ("power", "newpower", "powerchange", "txpower")
_OFFSET, _ON = ("offset", "newoffset", "cio"), ("on", "enabled")
_WIDTH = ("width", "newwidth", "channelwidth")
# What our own tables hold beside the settings.
_ABOUT = {"changed", "oldchannel", "oldpower", "runninggain", "runningcoverage", "points", "load"}
_ABOUT |= {"oldwidth", "band", "floor", "x", "y", "position", "airtime"}
_SWITCH = dict.fromkeys(("1", "true", "yes", "y", "on"), True)
_SWITCH |= dict.fromkeys(("0", "false", "no", "n", "off"), False)
_COLUMNS = "channel, width_mhz, power_db, power_dbm, offset_db and on"
_WHOLE = cells.Marks("thousands", "thousands")
_AGREE_DB = 0.051  # two columns of power may each have been rounded


def read_settings(source: Any, network: Network) -> tuple[Settings, list[str]]:
    """Today's settings with those of `source` in their place, and notes on the reading."""
    given = source
    if isinstance(source, str | os.PathLike):
        source = _load(source)
    if isinstance(source, Plan | Assessment):
        source = _stations_of(source, network)
    elif isinstance(source, Mapping):
        source = _frame(source, network)
    if is_frame(source):
        if not len(source):
            return Settings.today(network), []
        source = load_table(source, Options())
        source.name = "The settings"
    if not isinstance(source, Table):
        raise InputError(
            "settings must be a plan, or a table by station name as a DataFrame, a mapping or a "
            f"file, not {type(source).__name__}."
        )
    return _SettingsTable(source, network).read(), files.with_base_names(source.notices, given)


def _load(path: files.PathLike) -> Any:
    """A stored answer, or a table. Of a workbook's several sheets, the one that a plan has."""
    with files.opened(path) as file:
        if _is_stored(file):
            return read_result(cast(Any, file))
        try:
            return load_table(file, Options(header=True))
        except Question:
            if file.format != "workbook":
                raise
        try:
            return load_table(file, Options(header=True, sheet="table"))
        except InputError:
            raise InputError(
                f'{file.name} has several sheets. Call the one with the settings "table".'
            ) from None


def _is_stored(file: files.File) -> bool:
    if file.format != "json":
        return file.format in containers.ARRAY_FORMATS
    document = load_json(file)
    return isinstance(document, dict) and str(document.get("format")).startswith("faircell-")


def _stations_of(answer: Plan | Assessment, network: Network) -> Any:
    """An answer's settings as a table, so that they meet the checks of any other."""
    held = answer.after if isinstance(answer, Plan) else answer
    if held.station_names is None and len(held.on) != network.num_stations:
        raise InputError(
            f"These settings are for {len(held.on)} stations without names, but the network has "
            f"{network.num_stations}."
        )
    table = held.stations()
    if held.station_names in (None, network.station_names):
        table = table.assign(station=[station_label(network, row) for row in table.index])
    return table


def _frame(given: Mapping[Any, Any], network: Network) -> Any:
    """From settings by station, or from columns: lists, or mappings by station."""
    import pandas as pd

    settings = _CHANNEL + _WIDTH + _POWER + _OFFSET + _ON
    is_by_column = all(heading(str(key)).key in settings for key in given)
    try:
        if not is_by_column and all(isinstance(entry, Mapping) for entry in given.values()):
            frame = pd.DataFrame([*given.values()], index=[*given])
        else:
            frame = pd.DataFrame(dict(given))
    except (TypeError, ValueError):
        raise InputError(
            'A mapping of settings is by station, as in {"north": {"channel": 36}}, or holds '
            'columns of one length, as in {"station": ["north"], "channel": [36]}.'
        ) from None
    if isinstance(frame.index, pd.RangeIndex) and not any(
        isinstance(entry, Mapping) for entry in given.values()
    ):
        if not is_by_column or len(frame) != network.num_stations:
            return frame
        frame.index = pd.Index([station_label(network, row) for row in frame.index])
    return frame.rename_axis("station")


class _SettingsTable:
    """A table of settings. An empty cell leaves its setting as today."""

    def __init__(self, table: Table, network: Network) -> None:
        self.table, self.network = table, network
        labels = [cells.clean_name(station_label(network, n)) for n in range(network.num_stations)]
        side = Side("station", network.num_stations, labels)
        if (name := listings.name_column(table, "station", side)) is None:
            raise InputError(f'{table.name} needs a column "station", and any of {_COLUMNS}.')
        self.name_column, self.used = name, {name}
        self.stations = listings.match_all(table, name, side)
        first = np.unique(self.stations, return_index=True)[1]
        is_repeat = ~np.isin(np.arange(table.num_rows), first)
        table.refuse(is_repeat, name, "an earlier row has this station too. List each once")

    def read(self) -> Settings:
        table = self.table
        # No level in dB has thousands, and no channel has decimals.
        table.marks = cells.Marks("decimal", "decimal")
        given = {
            "channel": self._channels(),
            "width_mhz": self._widths(),
            "power_db": self._powers(),
            "offset_db": self._offsets(),
            "on": self._switches(),
        }
        if len(self.used) == 1:
            raise InputError(
                f"{table.name} holds no settings. Give it any of the columns {_COLUMNS}."
            )
        settings = Settings.today(self.network)
        for name, values in given.items():
            column = getattr(settings, name)
            rows = ~np.isnan(values)
            is_foreign = ~rules.ours(self.network)[self.stations]
            changes = rows & (values != column[self.stations])
            reason = "this station is foreign, so it is not ours to change"
            table.refuse(changes & is_foreign, self.name_column, reason)
            column[self.stations[rows]] = values[rows]
        unused = [
            table.heading(column)
            for column, key in enumerate(table.keys)
            if key and column not in self.used and key not in _ABOUT
        ]
        if unused:
            table.note(f"the column(s) {name_some(unused)} are not used.")
        return settings

    def _columns(self, role: tuple[str, ...], most: int = 1) -> list[int]:
        table = self.table
        columns = [column for column, key in enumerate(table.keys) if key in role]
        if len(columns) > most:
            headings = name_some([*map(table.heading, columns)])
            raise InputError(f"{table.name}: the columns {headings} give one setting. Keep one.")
        self.used.update(columns)
        return columns

    def _unset(self) -> Floats:
        return np.full(self.table.num_rows, np.nan)

    def _channels(self) -> Floats:
        for column in self._columns(_CHANNEL):
            numbers = replace(self.table, marks=_WHOLE).checked(column).numbers
            network, bands = self.network, station_bands(self.network)[self.stations]
            is_new = ~np.isnan(numbers) & (
                numbers != Settings.today(network).channel[self.stations]
            )
            for band, channel in np.unique(np.column_stack([bands, numbers])[is_new], axis=0):
                rows = is_new & (numbers == channel) & (bands == band)
                if fault := rules.channel_fault(network, channel, self.stations[rows]):
                    self.table.refuse(rows, column, fault)
            return numbers
        return self._unset()

    def _widths(self) -> Floats:
        for column in self._columns(_WIDTH):
            widths = self.table.labels(column).spelt(lambda name: name.lower().removesuffix("mhz"))
            numbers = np.array([*map(cells.number, widths.names), np.nan])[widths.codes]
            allowed, reason = WIDTHS_MHZ, "a channel's width is 20, 40, 80 or 160 MHz"
            if self.network.band is None:
                allowed, reason = (), "only Wi-Fi has widths. Give the network its band"
            self.table.refuse((widths.codes >= 0) & ~np.isin(numbers, allowed), column, reason)
            return numbers
        return self._unset()

    def _powers(self) -> Floats:
        """Changes in dB, from a column of those or one of powers in dBm, or both if they agree."""
        table, network, power_db = self.table, self.network, self._unset()
        least, most = rules.POWER_RANGE_DB
        for column in self._columns(_POWER, most=2):
            numbers, units = table.checked(column, "db", "dbm")
            filled = ~np.isnan(numbers)
            unit = np.where(units > 0, np.array(cells.UNITS)[units], table.headings[column].unit)
            reason = "this could be a change or a power. Call the column power_db or power_dbm"
            table.refuse(filled & ~np.isin(unit, ("db", "dbm")), column, reason)
            if network.power_unit != "W":
                reason = (
                    "today's power is not known in dBm. Give a change, as power_db, or a budget"
                )
                table.refuse(filled & (unit == "dbm"), column, reason)
            change = numbers - (unit == "dbm") * watts_to_dbm(network.budget[self.stations])
            for row in np.flatnonzero((change < least) | (change > most))[:1]:
                raise InputError(
                    f"{table.place(row, column)}: a change of {change[row]:+.4g} dB in power is "
                    f"out of range, which is {least:g} to {most:+g} dB. power_db is the change "
                    "from today, and power_dbm the new power; to switch a station off, set on to 0."
                )
            reason = "the two columns of power disagree. Correct one, or delete it"
            table.refuse(abs(change - power_db) > _AGREE_DB, column, reason)
            is_taken = filled & (np.isnan(power_db) | (unit == "db"))
            power_db = np.where(is_taken, np.round(change, 9), power_db)
        return power_db

    def _offsets(self) -> Floats:
        for column in self._columns(_OFFSET):
            numbers, most = self.table.checked(column, "db").numbers, rules.MOST_OFFSET_DB
            reason = f"the offset is out of range, which is {most:g} dB either way"
            self.table.refuse(abs(numbers) > most, column, reason)
            return numbers
        return self._unset()

    def _switches(self) -> Floats:
        for column in self._columns(_ON):
            texts = [cells.clean_name(cell).casefold() for cell in self.table.columns[column][:]]
            is_odd = np.array([text not in _SWITCH and not cells.is_blank(text) for text in texts])
            self.table.refuse(is_odd, column, "write 1 or 0, true or false, or on or off")
            return np.array([_SWITCH.get(text, np.nan) for text in texts], float)
        return self._unset()
