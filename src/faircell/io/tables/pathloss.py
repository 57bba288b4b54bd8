"""Path-loss models: log-distance, and UMa and UMi street canyon of 3GPP TR 38.901.

The 3GPP formulas are those of tables 7.4.1-1 (loss) and 7.4.2-1 (line of sight), for outdoor users
below 13 m, where the effective environment height is 1 m.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from faircell import units, validation
from faircell.io.options import Options, Question, about, suggest
from faircell.validation import Floats

# The loss of each link in dB, from its length in metres, a normal draw and a uniform one.
Model = Callable[[Floats, Floats, Floats], Floats]

_LOG_DISTANCE_OPTIONS = ("loss_at_1km", "exponent")
_URBAN_OPTIONS = ("frequency", "line_of_sight", "station_height", "user_height")
MODEL_OPTIONS = (*_LOG_DISTANCE_OPTIONS, *_URBAN_OPTIONS, "sectors", "shadowing_by")
MODEL_OPTIONS += ("min_distance", "shadowing", "shadowing_seed", "strongest")  # type: ignore[assignment]
STATION_HEIGHTS_M = (2, 150)
_LIGHT_SPEED = 3.0e8  # as the report rounds it


class _Scenario(NamedTuple):
    station_height_m: float
    clear: tuple[float, float, float]  # constant, slope before the breakpoint, breakpoint term
    blocked: tuple[float, float, float, float]  # constant; distance, frequency and height slopes
    blocked_shadowing_db: float
    sight_decay_m: float


_SCENARIOS = {
    "uma": _Scenario(25.0, (28.0, 22.0, 9.0), (13.54, 39.08, 20.0, 0.6), 6.0, 63.0),
    "umi": _Scenario(10.0, (32.4, 21.0, 9.5), (22.4, 35.3, 21.3, 0.3), 7.82, 36.0),
}
_CLEAR_SHADOWING_DB = 4.0


def heights_m(options: Options) -> tuple[float, float]:
    """The height of a station that has none of its own, and of every user."""
    usual = _SCENARIOS.get(options.path_loss, _SCENARIOS["uma"]).station_height_m
    station = options.number("station_height", usual, *STATION_HEIGHTS_M, "m")
    return station, options.number("user_height", 1.5, 1.5, 13, "m")


def model_of(options: Options, own_height_m: Floats | None) -> Model:
    """The model that the options describe, for stations that may have heights of their own."""
    shadowing_db = options.number("shadowing", None, 0, 30, "db")
    if options.path_loss != "log-distance":
        return _urban(options, shadowing_db, own_height_m)
    unused = _URBAN_OPTIONS[: 4 if own_height_m is None else 2]
    options.refuse(unused, "it belongs to the models uma and umi")
    if options.loss_at_1km is None or options.exponent is None:
        raise Question(
            "The log-distance model needs its two numbers. For a macro cell at 2 GHz they are "
            "usually --loss-at-1km 128.1 --exponent 3.76.",
            loss_at_1km=options.loss_at_1km or 128.1,
            exponent=options.exponent or 3.76,
        )
    at_1km_db = options.number("loss_at_1km", None, 0, 300, "db")
    exponent = options.number("exponent", None, 1, 10, "db")

    def loss_db(distance_m: Floats, normal: Floats, uniform: Floats) -> Floats:
        median = at_1km_db + 10 * exponent * np.log10(distance_m / 1000)
        return median + (shadowing_db or 0.0) * normal

    return loss_db


def _urban(options: Options, shadowing_db: float | None, own_height_m: Floats | None) -> Model:
    """UMa or UMi. `shadowing_db` is None for the report's own deviations."""
    options.refuse(_LOG_DISTANCE_OPTIONS, "it belongs to the log-distance model")
    if options.frequency is None:
        problem = f"The {options.path_loss} model needs the carrier, such as"
        raise suggest(problem, frequency="3.5GHz")
    with about("frequency") as spelt:
        frequency_hz = units.parse_hertz(spelt, options.frequency, least_bare=1e6)
        validation.number(f"{spelt}, in GHz,", frequency_hz / 1e9, 0.5, 100)
    scenario = _SCENARIOS[options.path_loss]
    usual_height_m, user_height_m = heights_m(options)
    station_height_m = usual_height_m if own_height_m is None else own_height_m
    rise, log_frequency = station_height_m - user_height_m, np.log10(frequency_hz / 1e9)
    breakpoint_m = 4 * ((station_height_m - 1) * (user_height_m - 1)) * frequency_hz / _LIGHT_SPEED

    def loss_db(distance_m: Floats, normal: Floats, uniform: Floats) -> Floats:
        log_distance = np.log10(np.hypot(distance_m, rise))
        constant, slope, bend = scenario.clear
        far = 40 * log_distance - bend * np.log10(breakpoint_m**2 + rise**2)
        clear = np.where(distance_m <= breakpoint_m, slope * log_distance, far)
        clear += constant + 20 * log_frequency
        constant, slope, by_frequency, by_height = scenario.blocked
        blocked = constant + slope * log_distance + by_frequency * log_frequency
        blocked = np.maximum(clear, blocked - by_height * (user_height_m - 1.5))
        near = np.minimum(18 / distance_m, 1.0)
        chance = near + np.exp(-distance_m / scenario.sight_decay_m) * (1 - near)
        in_sight = uniform < {"always": 1.0, "never": 0.0}.get(options.line_of_sight, chance)
        deviation = np.where(in_sight, _CLEAR_SHADOWING_DB, scenario.blocked_shadowing_db)
        shadowing = deviation if shadowing_db is None else shadowing_db
        return np.where(in_sight, clear, blocked) + shadowing * normal

    return loss_db
