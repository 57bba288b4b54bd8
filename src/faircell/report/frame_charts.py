"""Plots of a time-shared frame."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.patches import Patch

from faircell import validation
from faircell.network import Network, station_label
from faircell.report.findings import check_size, require
from faircell.report.parts import number
from faircell.report.style import BLUE, GREY, INK, LEVELS, legend_above, literal, prepared
from faircell.report.words.rates import rate_unit
from faircell.sharing.frame import Frame
from faircell.units import to_db


def frame_slots(network: Network, frame: Frame, *, most: int = 50, ax: Axes | None = None) -> Axes:
    """Stations against time: when each of the `most` longest on air sends, and at what power.

    Slots stand in the frame's own order, which changes no rate.
    """
    require(network, Network, "frame_slots(network, frame)")
    require(frame, Frame, "frame_slots(network, frame)")
    most = validation.whole_number("most", most, 1)
    check_size(network, frame.pattern_power.shape[1], np.zeros(len(frame.rate), np.int64))
    patterns = np.flatnonzero(frame.pattern_share)
    share, power = frame.pattern_share[patterns], frame.pattern_power[patterns]
    shown = np.argsort(-(share @ (power > 0)), kind="stable")[:most]
    level_db = to_db(power[:, shown] / network.budget[shown]).T
    steps_db = np.sort(frame.steps_db)[::-1]
    step = np.ma.masked_where(np.isinf(level_db), abs(level_db[..., None] - steps_db).argmin(2))
    colours = LEVELS(np.linspace(0.75, 0.2, len(steps_db)))

    ax = prepared(ax, (7.6, 1.6 + 0.17 * len(shown)), grid=None)
    edges, rows = 100 * np.r_[0, share.cumsum()], np.arange(len(shown) + 1) - 0.5
    norm = Normalize(-0.5, len(steps_db) - 0.5)
    ax.pcolormesh(edges, rows, step, cmap=ListedColormap(colours), norm=norm, rasterized=True)
    ax.hlines(rows, 0, 100, color="white", linewidth=1.5)
    ax.set_yticks(range(len(shown)), [literal(station_label(network, n), 18) for n in shown])
    ax.tick_params(axis="y", labelsize="small")
    total = network.num_stations
    part = f"The {len(shown)} of {total} longest on air" if len(shown) < total else "Station"
    ax.set(xlabel="Time (% of the frame)", ylabel=part, xlim=(0, 100), ylim=(rows[-1], rows[0]))
    keys = [
        Patch(color=colour, label=f"{number(level, 'g')} dB" if level else "full power")
        for colour, level in zip(colours, steps_db, strict=True)
    ]
    legend_above(ax, [*keys, Patch(facecolor="white", edgecolor=GREY, label="silent")])
    return ax


def frame_rates(frame: Frame, *, ax: Axes | None = None) -> Axes:
    """The frame's objective beside that of one slot and of no muting, against the bound."""
    require(frame, Frame, "frame_rates(frame)")
    factor, unit = rate_unit(frame)
    rivals = {"taking turns": frame.objective, "no muting": frame.no_muting}
    rivals["one slot"] = frame.one_slot
    rates = {name: factor * rate for name, rate in rivals.items() if rate is not None}
    ax = prepared(ax, (6.0, 2.6), grid="x")
    bars = ax.barh(list(rates), list(rates.values()), 0.6, color=[BLUE, GREY, GREY])
    ax.bar_label(bars, fmt="{:.3g}", padding=4, fontsize="small")
    ax.axvline(factor * frame.upper_bound, color=INK, linestyle="--", lw=1, label="bound on frames")
    ax.margins(x=0.18)
    ax.invert_yaxis()
    ax.set_xlabel(f"{frame._objective_name.capitalize()} ({unit})")
    legend_above(ax)
    return ax
