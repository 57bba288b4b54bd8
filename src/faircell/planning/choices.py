"""What a plan may change, and within which limits."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faircell import validation
from faircell.errors import InputError, unknown_choice
from faircell.network import Network, station_bands, station_label
from faircell.planning.channel_offer import offered_channels
from faircell.planning.evaluator import CHANNEL, OFF, OFFSET, POWER
from faircell.planning.settings import (
    MOST_OFFSET_DB,
    POWER_RANGE_DB,
    Settings,
    channel_fault,
    ours,
    unknown_station,
)
from faircell.validation import Floats, Integers

CHANGEABLE = ("channel", "width", "power", "offset", "on")
UTILITIES = ("proportional-fair", "max-min")
MOST_STEPS = 200  # of power or of offset; more are taken for a mistake in the options


@dataclass(frozen=True)
class Choices:
    """The values that settings may take. In the search, a setting is a row of indices into them."""

    channels: Floats  # [channel, 3] a band, a number and a width: today's, and those on offer
    is_listed: NDArray[np.bool_]  # [channel] whether a station may stay on it
    may_take: NDArray[np.bool_]  # [station, channel]
    powers_db: Floats
    offsets_db: Floats
    today: Integers  # [station, column]
    moves: Integers  # [move, 2] a column and a value; the first leads back to today's setting
    free: NDArray[np.bool_]  # the stations that may change
    fits_worst: bool  # whether the utility is max-min
    max_changes: int
    max_coverage_loss: float
    max_rate_loss: float | None

    def settings(self, rows: Integers) -> Settings:
        """What some rows of indices stand for."""
        _, channel, width_mhz = self.channels[rows[:, CHANNEL]].T.astype(np.int64, order="C")
        powers_db, offsets_db = self.powers_db[rows[:, POWER]], self.offsets_db[rows[:, OFFSET]]
        return Settings(channel, powers_db, offsets_db, rows[:, OFF] == 0, width_mhz)

    @property
    def must_move(self) -> NDArray[np.bool_]:
        """A mask of the stations that are on a channel that they may not keep."""
        return self.free & ~self.is_listed[self.today[:, CHANNEL]]

    def permitted(self, protected: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """A mask `[station, move]`. A protected station may neither cut its power nor go off."""
        column, value = self.moves.T
        weakens = ((column == OFF) & (value == 1)) | (self.powers_db[value * (column == POWER)] < 0)
        is_offered = self.may_take[:, value * (column == CHANNEL)] | (column != CHANNEL)
        return np.ascontiguousarray(is_offered & ~np.outer(protected, weakens))


def checked_choices(
    network: Network,
    *,
    change: str | Iterable[str] | None,
    channels: Iterable[int] | None,
    dfs: bool,
    power_db: tuple[float, float, float],
    offset_db: tuple[float, float],
    fixed: Any,
    utility: str,
    max_changes: int | None,
    max_coverage_loss: float,
    max_rate_loss: float | None,
) -> Choices:
    """The options of `plan`. `power_db` is the least, the most and the step."""
    if utility not in UTILITIES:
        raise unknown_choice("utility", utility, UTILITIES)
    listed = None if channels is None else _channels(network, channels)
    is_binding = listed is not None or not dfs
    num_in_use = len(np.unique(Settings.today(network).channel[ours(network)]))
    if change is None:
        # A cell's carrier is licensed and built in, so it moves only when that is asked for.
        has_choice = is_binding or (num_in_use > 1 and network.band is not None)
        change = ["channel"] * has_choice + ["power"] if max_rate_loss is None else ["on"]
    change = _listed(change)
    _check_change(network, change, num_in_use, is_binding, max_rate_loss)
    if not dfs and 5.0 not in station_bands(network):
        raise InputError("dfs has no effect: only Wi-Fi at 5 GHz has channels that yield to radar.")
    least, most = POWER_RANGE_DB
    powers = _steps(
        validation.number("min_power_db", power_db[0], least, 0),
        validation.number("max_power_db", power_db[1], 0, most),
        validation.number("power_step_db", power_db[2], 0.001, 100),
        "power" if "power" in change else None,
    )
    widest = validation.number("max_offset_db", offset_db[0], 0, MOST_OFFSET_DB)
    step = validation.number("offset_step_db", offset_db[1], 0.001, 100)
    offsets = _steps(-widest, widest, step, "offset" if "offset" in change else None)
    offer = offered_channels(network, listed, dfs, "channel" in change, "width" in change)
    today = np.zeros((network.num_stations, OFF + 1), np.int64)
    today[:, CHANNEL] = offer.today
    moves = [(OFF, 0)] + [(OFF, 1)] * ("on" in change)
    moves += [(CHANNEL, place) for place in np.flatnonzero(offer.may_take.any(axis=0)).tolist()]
    for column, steps in ((POWER, powers), (OFFSET, offsets)):
        moves += [(column, place) for place in range(len(steps)) if len(steps) > 1]
    if max_changes is not None:
        max_changes = validation.whole_number("max_changes", max_changes)
    if max_rate_loss is not None:
        max_rate_loss = _share("max_rate_loss", max_rate_loss, 0.99)
    return Choices(
        channels=offer.table,
        is_listed=offer.is_listed,
        powers_db=powers,
        offsets_db=offsets,
        today=today,
        moves=np.array(moves, np.int64),
        may_take=offer.may_take,
        free=ours(network) & ~_stations(network, fixed),
        fits_worst=utility == "max-min",
        max_changes=network.num_stations if max_changes is None else max_changes,
        max_coverage_loss=_share("max_coverage_loss", max_coverage_loss, 1),
        max_rate_loss=max_rate_loss,
    )


def _listed(given: Any) -> list[Any]:
    return [given] if isinstance(given, str) or not np.iterable(given) else list(given)


def _share(name: str, value: float, most: float) -> float:
    if validation.number(name, value) > most:
        raise InputError(f"{name} is a share from 0 to {most:g}, not {value!r}: 5% is 0.05.")
    return float(value)


def _check_change(
    network: Network, change: list[str], num_channels: int, is_binding: bool, max_rate_loss: Any
) -> None:
    for name in change:
        if name not in CHANGEABLE:
            raise unknown_choice("setting to change", name, CHANGEABLE)
    if not change:
        raise InputError(f"change names nothing. The choices are: {', '.join(CHANGEABLE)}.")
    if is_binding and "channel" not in change:
        raise InputError('channels and dfs have no effect unless "channel" may change.')
    if "width" in change and network.band is None:
        raise InputError("Only Wi-Fi has widths to plan. Give the network its band.")
    if max_rate_loss is not None and "on" not in change:
        raise InputError('max_rate_loss has no effect unless "on" is among what may change.')
    if {"channel", "width"} & {*change} and network.station_channel is None:
        raise InputError(f"Channels cannot be planned: {channel_fault(network, 0)}.")
    if change == ["channel"] and not is_binding and num_channels == 1:
        raise InputError("All our stations are on one channel. Give the channels to choose from.")


def _channels(network: Network, channels: Any) -> Integers:
    numbers = validation.real_array("channels", _listed(channels)).ravel()
    if not len(numbers):
        raise InputError("channels is empty. Leave it out to choose among those in use.")
    for number in numbers:
        if fault := channel_fault(network, number):
            raise InputError(f"channels: {fault}.")
    return np.unique(numbers).astype(np.int64)


def _steps(least: float, most: float, step: float, changed: str | None) -> Floats:
    """The multiples of a step in a range, the smallest first; only 0 unless it may be changed."""
    down, up = (math.floor(abs(end) / step + 1e-9) * bool(changed) for end in (least, most))
    if changed and not 1 <= down + up <= MOST_STEPS:
        raise InputError(
            f"Steps of {step:g} dB from {least:g} to {most:g} dB make {down + up} choices of "
            f"{changed} besides today's. Choose a step that makes from 1 to {MOST_STEPS}."
        )
    return np.round(step * np.array(sorted(range(-down, up + 1), key=abs), float), 9)


def _stations(network: Network, given: Any) -> NDArray[np.bool_]:
    """A mask, from names, indices or a mask."""
    count, entries = network.num_stations, _listed(() if given is None else given)
    if entries and all(isinstance(entry, bool | np.bool_) for entry in entries):
        validation.check_length("fixed", len(entries), "station", count, -1)
        return np.array(entries)
    mask = np.zeros(count, bool)
    names = np.array([station_label(network, station) for station in range(count)])
    for entry in entries:
        if not isinstance(entry, str):
            mask[validation.whole_number("A station in fixed", entry, 0, count - 1)] = True
        elif entry in names:
            mask |= names == entry
        else:
            raise InputError(f"fixed: {unknown_station(entry, names.tolist())}.")
    return mask
