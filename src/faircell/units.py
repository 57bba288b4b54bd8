"""Decibels, watts and metres."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from faircell.errors import InputError

# Units are matched in lower case. Each maps to its linear reference, in watts or hertz.
WATT_UNITS = {"w": 1.0, "mw": 1e-3, "dbm": 1e-3, "dbw": 1.0}
HERTZ_UNITS = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
SPELLINGS = {
    unit.lower(): unit for unit in ("W", "mW", "dBm", "dBW", "dB", "Hz", "kHz", "MHz", "GHz")
}
EARTH_RADIUS_M = 6_371_000.0
_QUANTITY = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?)\s*([A-Za-z]*)")


def from_db(level_db: ArrayLike) -> Any:
    """The linear ratio of a level in dB; -inf gives 0."""
    with np.errstate(over="ignore"):
        return 10.0 ** (np.asarray(level_db, dtype=np.float64) / 10.0)


def metres_from(origin: Any, degrees: Any) -> Any:
    """Longitudes and latitudes as metres east and north of an origin, which is in degrees too."""
    scale = EARTH_RADIUS_M * np.array([np.cos(np.radians(origin[1])), 1.0])
    return np.radians((degrees - origin + 180) % 360 - 180) * scale


def to_db(ratio: ArrayLike) -> Any:
    """A linear ratio in dB; 0 gives -inf."""
    with np.errstate(divide="ignore"):
        return 10.0 * np.log10(np.asarray(ratio, dtype=np.float64))


def dbm_to_watts(power_dbm: ArrayLike) -> Any:
    """A power in dBm, in watts."""
    return from_db(np.asarray(power_dbm, dtype=np.float64) - 30.0)


def watts_to_dbm(power: ArrayLike) -> Any:
    """A power in watts, in dBm."""
    return to_db(power) + 30.0


def to_watts(power: ArrayLike, unit: str) -> Any:
    """A power in one of `WATT_UNITS`, in watts."""
    linear = from_db(power) if unit.startswith("db") else np.asarray(power, dtype=np.float64)
    return linear * WATT_UNITS[unit]


def thermal_noise(bandwidth_hz: float, noise_figure_db: float) -> float:
    """A receiver's noise in watts, at the reference temperature of 290 K."""
    return float(1.380649e-23 * 290.0 * bandwidth_hz * from_db(noise_figure_db))


def parse_quantity(name: str, given: object, known_units: Collection[str]) -> tuple[float, str]:
    """A finite number and its unit in lower case, from text such as `-95 dBm`; `""` if bare."""
    match = _QUANTITY.fullmatch(str(given).replace("\N{MINUS SIGN}", "-").strip())
    unit = match[2].lower() if match else ""
    if not match or (unit and unit not in known_units) or not math.isfinite(float(match[1])):
        spellings = ", ".join(SPELLINGS.get(known, known) for known in known_units)
        followed = f", with or without a unit ({spellings})" if known_units else ""
        raise InputError(f'{name} must be a number{followed}, not "{given}".')
    return float(match[1]), unit


def parse_power(name: str, given: object) -> tuple[float, bool]:
    """A positive power such as `23dBm`, in watts, and whether it had a unit. Bare is linear."""
    number, unit = parse_quantity(name, given, WATT_UNITS)
    power = float(to_watts(number, unit)) if unit else number
    if not 0 < power < math.inf:
        hint = "" if unit else f" If you mean dBm, pass {name}={number:g}dBm."
        raise InputError(f'{name} must be a positive, finite power, not "{given}".{hint}')
    return power, bool(unit)


def parse_hertz(name: str, given: object, least_bare: float) -> float:
    """A frequency such as `20MHz`. A bare number is in Hz, unless it is too small to be meant."""
    number, unit = parse_quantity(name, given, HERTZ_UNITS)
    if number <= 0:
        raise InputError(f'{name} must be positive, not "{given}".')
    if not unit and number < least_bare:
        raise InputError(f"{name} needs a unit: {number:g}kHz, {number:g}MHz or {number:g}GHz.")
    return number * HERTZ_UNITS.get(unit, 1.0)
