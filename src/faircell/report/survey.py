"""What the map of an assessment or a plan shows, for Matplotlib and the page's script alike."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from faircell.errors import InputError, unknown_choice
from faircell.network import Network
from faircell.planning.assessment import Assessment
from faircell.planning.plan_answer import Plan
from faircell.planning.positions import estimated_floor
from faircell.planning.resurvey import Resurvey
from faircell.report.findings import check_size, finite
from faircell.report.scene import Scale, caption
from faircell.report.style import CHANNEL_COLOURS
from faircell.report.words.rates import RateScale
from faircell.report.words.trouble import TROUBLE
from faircell.units import to_db, watts_to_dbm
from faircell.validation import Floats, Integers

# What can be mapped: its name, and the trouble that is marked with it.
MEASURES = {
    "rate": ("Rate", ("overloaded", "starved")),
    "sinr": ("SINR", ("interfered", "contended")),
    "level": ("Level", ("weak", "misserved")),
}
_SCALE_PERCENTILES = (2, 98)
_MUCH_LESS = 2 / 3


@dataclass(frozen=True)
class Layer:
    """One measure at every point, NaN without a station, and the points in trouble by it."""

    values: Floats
    scale: Scale
    troubled: NDArray[np.bool_]
    trouble: str


def stages(answer: Assessment | Plan, network: Network | None, call: str) -> dict[str, Assessment]:
    """The answer's assessments by name: the one with its settings first, and today's last."""
    if not isinstance(answer, Assessment | Plan):
        kind = type(answer).__name__
        raise InputError(f"{call} needs an Assessment or a Plan there, not {kind}.")
    if isinstance(answer, Plan):
        now, today = answer.after, answer.before if answer.num_changes else None
    else:
        now, today = answer, answer.today
    if network is not None:
        check_size(network, len(now.load), now.association)
    return {"Today": now} if today is None else {"After": now, "Before": today}


def layers(network: Network, assessments: list[Assessment], measure: str) -> list[Layer]:
    """One measure in each assessment, on one scale so that they can be compared."""
    if measure == "rate":
        rates = RateScale.of(assessments[0], network)
        label, values = rates.heading(), [*map(rates.values, assessments)]
    elif measure == "sinr":
        label, values = "SINR (dB)", [to_db(now.sinr) for now in assessments]
    elif assessments[0].has_dbm:
        label, values = "Level (dBm)", [watts_to_dbm(now.level) for now in assessments]
    else:
        label, values = "Level (dB over the noise)", [to_db(now.snr) for now in assessments]
    shown = np.where([now.served for now in assessments], finite(values), np.nan)
    ends = np.nanpercentile(shown, _SCALE_PERCENTILES) if np.isfinite(shown).any() else (0, 1)
    low, high = (float(f"{end:.2g}") for end in ends)
    high = high if high > low else low + (abs(low) or 1)
    scale = Scale(label, low, high, is_log=measure == "rate" and low > 0)
    troubles = [now.troubled_points() for now in assessments]
    first, *others = (kind for kind in MEASURES[measure][1] if kind in troubles[-1])
    kinds = [first, *(kind for kind in others if any(np.any(t.get(kind, False)) for t in troubles))]
    name = ", or ".join(TROUBLE[kind][0] for kind in kinds)
    return [
        Layer(row, scale, np.any([found[kind] for kind in kinds if kind in found], axis=0), name)
        for row, found in zip(shown, troubles, strict=True)
    ]


def change_layer(since: Resurvey, count: int) -> Layer:
    """Each point's rate over its rate in an earlier survey, on a scale with 1 in its middle."""
    assert since.rate_ratio is not None
    ratio = np.full(count, np.nan)
    ratio[since.point] = since.rate_ratio
    spread = np.percentile(abs(np.log2(since.rate_ratio)), _SCALE_PERCENTILES[1])
    high = 2.0 ** max(1, round(spread))
    scale = Scale("Rate, times the earlier survey's", 1 / high, high, is_log=True)
    return Layer(ratio, scale, ratio < _MUCH_LESS, "lost a third or more")


def floors(network: Network) -> tuple[Integers, Integers]:
    """Each point's floor, and each station's: if not known, that where it is heard loudest."""
    if network.user_floor is None:
        return np.zeros(network.num_users, np.int64), np.zeros(network.num_stations, np.int64)
    given = network.station_floor
    return network.user_floor, np.asarray(estimated_floor(network)) if given is None else given


def floor_names(network: Network) -> dict[int, str]:
    """The floors that have points."""
    numbers = [0] if network.user_floor is None else np.unique(network.user_floor).tolist()
    return {n: network.floor_names[n] if network.floor_names else str(n) for n in numbers}


def floor_called(network: Network, floor: int | str | None) -> int:
    """A floor's number, from that or its name. By default, the floor with the most points."""
    names = floor_names(network)
    if floor is None:
        points = [0] if network.user_floor is None else network.user_floor
        return [*names][np.unique(points, return_counts=True)[1].argmax()]
    numbers: dict[object, int] = {n: n for n in names} | {name: n for n, name in names.items()}
    if floor not in numbers:
        raise unknown_choice("floor", floor, names.values())
    return numbers[floor]


def channel_colours(assessments: list[Assessment]) -> dict[int, str]:
    """A colour for each channel of ours, the same before and after."""
    channels = np.unique([now.channel[now.ours] for now in assessments]).tolist()
    return {c: CHANNEL_COLOURS[place % len(CHANNEL_COLOURS)] for place, c in enumerate(channels)}


def changed(network: Network, answer: Assessment | Plan) -> dict[int, str]:
    """The stations whose settings differ from today's, with captions, the foremost first."""
    if isinstance(answer, Plan):
        stations = answer.order
    elif (since := answer.against) is not None:
        moved = np.array(since.station, object)[since.changed]
        stations = np.flatnonzero(np.isin(np.array(answer.station_names, object), moved))
    elif answer.today is None:
        return {}
    else:
        differs = (answer.channel != answer.today.channel) | ~answer.on
        differs |= answer.width_mhz != answer.today.width_mhz
        stations = np.flatnonzero(differs | (answer.power_db != 0) | (answer.offset_db != 0))
    return {n: caption(network, n) for n in stations.tolist()}
