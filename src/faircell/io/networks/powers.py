"""Budgets and noise, in watts, from options, lists and the file itself."""

from __future__ import annotations

from typing import Any

import numpy as np

from faircell import units, validation
from faircell.errors import InputError, name_some
from faircell.io.formats import cells
from faircell.io.formats.table import Table
from faircell.io.options import Options, Question, about, flag, suggest
from faircell.io.tables import levels
from faircell.io.tables.listings import TRANSPOSED
from faircell.io.tables.source import Listing, Side, Source
from faircell.validation import Floats

_CHANNEL_NOISE_DBM, _SUBCARRIER_NOISE_DBM = -95, -125
_MOST_SUBCARRIER_NOISE_DBM = -110  # 120 kHz, with a noise figure of 13 dB
_SUBCARRIER_HZ, _LEAST_CARRIER_HZ = 15e3, 1e6
_WIFI_NOISE_HZ = 20e6


class Powers:
    """One source's powers. A list's entry wins over an option, and that over the file."""

    def __init__(self, source: Source, options: Options, foreign: Any = None) -> None:
        self.foreign = False if foreign is None else np.asarray(foreign) > 0
        self.source, self.options = source, options
        self.is_linear = source.kind in levels.LINEAR
        self.has_units = False
        self.bare: list[str] = []
        noise = _SUBCARRIER_NOISE_DBM if source.is_per_subcarrier else _CHANNEL_NOISE_DBM
        self.examples = {"budget": "46dBm", "noise": f"{noise}dBm"}

    def fields(self, are_needed: bool = True) -> dict[str, Any]:
        """The network's gain, budget, noise, bandwidth and power unit. Unneeded powers are 1."""
        source, options = self.source, self.options
        bandwidth_hz = _scalar(source.stored.get("bandwidth_hz"))
        if options.bandwidth is not None:
            with about("bandwidth") as spelt:
                bandwidth_hz = units.parse_hertz(spelt, options.bandwidth, least_bare=1000)
        budget = self._find("budget", source.stations, source.users, None)
        noise = self._find("noise", source.users, source.stations, self._thermal(bandwidth_hz))
        if source.is_per_subcarrier and (bandwidth_hz or np.inf) < _LEAST_CARRIER_HZ:
            source.notices.append("A subcarrier's bandwidth gives no Mbit/s. Give the carrier's.")
            bandwidth_hz = None
        if not are_needed:
            self.has_units |= not self.is_linear
            noise = np.ones(source.users.count) if noise is None else noise
            if budget is None and source.kind != "rx-dbm":
                budget = np.ones(source.stations.count)
        self._ask_for_what_is_missing(budget, noise)
        assert noise is not None
        is_given = are_needed and source.kind == "rx-dbm" and options.noise_figure is None
        if (
            is_given
            and source.is_per_subcarrier
            and units.watts_to_dbm(np.min(noise)) > _MOST_SUBCARRIER_NOISE_DBM
        ):
            source.notices.append(
                "RSRP is the power of one subcarrier, but the noise looks like that of a whole "
                f"band. For 15 kHz subcarriers it is about --noise={self.examples['noise']}."
            )
        unit = _scalar(source.stored.get("power_unit"))
        if self.has_units and self.bare and unit is None:
            source.notices.append(f"The {self.bare[0]} has no unit, and is taken to be in watts.")
        if unit == "share" and (options.budget is not None or options.budget_dbm is not None):
            raise Question(
                f"{source.name} holds received powers as shares of each station's full power, so "
                "--budget does not apply. Give it when reading the survey itself.",
                "budget",
            )
        gain, unit = source.gain, unit or ("W" if self.has_units else None)
        if source.kind == "rx-dbm" and budget is None:
            budget, unit = np.ones(source.stations.count), "share"
        elif source.kind == "rx-dbm" and budget is not None:
            source.notices.append(
                "The levels are received powers, so a budget changes none of them: it only says "
                "what each station sent when they were measured."
            )
            by_station = budget[:, None]
            gain = gain * (1 / by_station) if validation.is_sparse(gain) else gain / by_station
        powers = {"budget": budget, "noise": noise, "power_unit": unit}
        return {"gain": gain, "bandwidth_hz": bandwidth_hz, **powers}

    def _ask_for_what_is_missing(self, budget: Floats | None, noise: Floats | None) -> None:
        missing = ["budget"] * (budget is None and self.source.kind != "rx-dbm")
        missing += ["noise"] * (noise is None)
        if missing:
            is_rsrp = noise is None and self.source.is_per_subcarrier
            thermal = ("bandwidth", "noise_figure") * (noise is None)
            raise suggest(
                f"{self.source.name} does not give the {' or the '.join(missing)}, and the answer "
                "depends on it. Pass your own value, as in",
                "."
                + " --bandwidth with --noise-figure gives the noise too." * bool(thermal)
                + " RSRP is the power of one subcarrier, and so is this noise." * is_rsrp,
                *thermal,
                **{name: self.examples[name] for name in missing},
            )

    def _thermal(self, bandwidth_hz: float | None) -> float | None:
        options = self.options
        if options.noise_figure is None:
            return None
        options.refuse(
            ("noise", "noise_dbm"), "--noise-figure already sets the noise", "noise_figure"
        )
        if bandwidth_hz is None:
            raise Question(
                "--noise-figure needs a bandwidth, such as --bandwidth 20MHz.",
                "noise_figure",
                "bandwidth",
            )
        figure = options.number("noise_figure", None, 0, 60, "db")
        if self.source.is_per_subcarrier and bandwidth_hz >= _LEAST_CARRIER_HZ:
            bandwidth_hz = _SUBCARRIER_HZ
            self.source.notices.append(
                "RSRP is the power of one subcarrier, so the noise is that of 15 kHz. For wider "
                "subcarriers, give it with --noise."
            )
        elif "band" in self.source.stations.traits and bandwidth_hz != _WIFI_NOISE_HZ:
            bandwidth_hz = _WIFI_NOISE_HZ
            self.source.notices.append(
                "In Wi-Fi the noise is that of 20 MHz, which assess and plan scale by each width. "
                "For other commands, give a wider channel's with --noise."
            )
        self.has_units = True
        return units.thermal_noise(bandwidth_hz, figure)

    def _find(self, name: str, side: Side, other: Side, default: float | None) -> Floats | None:
        power = np.full(side.count, np.nan)
        given = self._option(name) if default is None else default
        if given is not None:
            if np.size(given) == other.count != side.count and np.size(given) > 1:
                raise Question(
                    f"{name} has {other.count} entries, but there are {side.count} {side.owner}s. "
                    f"{TRANSPOSED}",
                    "rows",
                )
            with about(name) as spelt:
                power = validation.positive_vector(spelt, given, side.owner, side.count)
        for listing in side.listings:
            column = listing.table.find(
                name, *("power",) * (name == "budget" and listing.is_own_file)
            )
            if column is not None and (listing.is_own_file or given is None):
                listed = self._listed(name, side, listing, column)
                power = np.where(np.isnan(listed), power, listed)
        if np.isnan(power).any() and (kept := self._stored(name)) is not None:
            what = f"{self.source.name}: {name}"
            kept = validation.positive_vector(what, kept, side.owner, side.count)
            power = np.where(np.isnan(power), kept, power)
        if np.isnan(power).all():
            return None
        if name == "budget":  # Some stations' levels do not depend on it, and we cannot change it.
            is_moot = np.asarray(self.source.gain.sum(axis=1)) == 0
            is_moot |= self.foreign & (self.source.kind == "rx-dbm")
            power = np.where(np.isnan(power) & is_moot, np.nanmax(power), power)
        if (lacking := np.flatnonzero(np.isnan(power))).size:
            names = name_some([*map(side.label, lacking)])
            raise Question(
                f"No {name} is given for the {side.owner}(s) {names}. "
                f"List them too, or pass {flag(name)} for those not listed.",
                name,
            )
        return power

    def _listed(self, name: str, side: Side, listing: Listing, column: int) -> Floats:
        try:
            watts = self._column(name, listing.table, column)
            return listing.gather_positive(
                side, column, watts, f"a {name} must be positive and finite"
            )
        except InputError as error:
            if listing.is_own_file:
                raise
            # A logger's own reading, which has no unit or changes from row to row.
            raise suggest(
                f"{error} To leave it unused, pass", **{name: self.examples[name]}
            ) from None

    def _option(self, name: str) -> Any:
        given, given_dbm = getattr(self.options, name), getattr(self.options, f"{name}_dbm")
        if given_dbm is not None:
            if given is not None:
                raise InputError(f"Give {name} or {name}_dbm, not both.")
            self.has_units = True
            return units.dbm_to_watts(validation.real_array(f"{name}_dbm", given_dbm))
        if given is None:
            return None
        if isinstance(given, str):
            with about(name) as spelt:
                given, unit = units.parse_quantity(spelt, given, units.WATT_UNITS)
            if unit:
                self.has_units = True
                return units.to_watts(given, unit)
        power = validation.real_array(name, given)
        if power.size and (not self.is_linear or power.min() < 0):
            first = f"{power.flat[0]:g}"
            beside = "is negative" if self.is_linear else "has no unit, and the file is in dB"
            problem = f"{flag(name)} {first} {beside}. If you mean dBm, pass"
            end = "; the other units are W, mW and dBW."
            if name == "noise" and self.source.is_per_subcarrier:
                end += f" Beside RSRP it is one subcarrier's, about {self.examples[name]}."
            raise suggest(problem, end, **{name: f"{first}dBm"})
        self.bare.append(name)
        return power

    def _stored(self, name: str) -> Any:
        stored, file = self.source.stored, self.source.name
        if f"{name}_dbm" in stored:
            self.has_units = True
            return units.dbm_to_watts(validation.real_array(f"{name}_dbm", stored[f"{name}_dbm"]))
        if name not in stored:
            return None
        if not self.is_linear and _scalar(stored.get("power_unit")) != "W":
            problem = f'{file}: "{name}" has no unit, and the levels are in dB.'
            fix = f"Call it {name}_dbm, or pass it with a unit, as in"
            raise suggest(f"{problem} {fix}", ".", **{name: self.examples[name]})
        self.bare.append(name)
        return stored[name]

    def _column(self, name: str, table: Table, column: int) -> Floats:
        """Watts from a column whose unit is in its heading or in its cells."""
        parsed = table.checked(column, *units.WATT_UNITS)
        power = parsed.numbers.copy()
        for code in np.unique(parsed.units[~np.isnan(power)]):
            rows = (parsed.units == code) & ~np.isnan(power)
            unit = cells.UNITS[code] or table.headings[column].unit
            if unit in units.WATT_UNITS:
                power[rows], self.has_units = units.to_watts(power[rows], unit), True
            elif self.is_linear and unit in ("", "linear") and power[rows].min() >= 0:
                self.bare.append(name)
            else:
                fix = f"Call the column {name}_dbm or {name}_w, or write a unit after each number"
                table.refuse(rows, column, f"the {name} has no unit of power. {fix}")
        return power


def _scalar(value: Any) -> Any:
    return np.ravel(value)[0].item() if np.size(value) == 1 and value is not None else None
