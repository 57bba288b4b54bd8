"""Plots of an assessment or a plan."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from faircell.errors import InputError, unknown_choice
from faircell.network import Network
from faircell.planning.assessment import Assessment
from faircell.planning.busy_hour import percentile
from faircell.planning.plan_answer import Plan
from faircell.report import scene, survey
from faircell.report.findings import require
from faircell.report.maps import colour_bar, key, map_axes, norm_of, scatter
from faircell.report.style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    VALUES,
    legend_above,
    line_style,
    plain_log_ticks,
    prepared,
)
from faircell.report.words.rates import RateScale

_MOST_LABELLED = 40  # stations with their channel written beside them


def survey_map(
    network: Network,
    answer: Assessment | Plan,
    show: str = "rate",
    *,
    floor: int | str | None = None,
    before: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """One floor's points by a measure, with the trouble marked, and our stations by channel.

    Args:
        network: The network. Most of its points need positions.
        answer: An assessment or a plan.
        show: `rate`, `sinr` or `level`; the points marked are the overloaded, the interfered or
            the weak.
        floor: One of `network.user_floor` or `floor_names`; by default that with the most points.
        before: Show today's settings, on the same colour scale as the answer's.
        ax: Where to draw; by default a new figure.
    """
    call = "survey_map(network, answer)"
    require(network, Network, call)
    both = list(survey.stages(answer, network, call).values())
    if not isinstance(show, str) or show not in survey.MEASURES:
        raise unknown_choice("show", show, survey.MEASURES)
    if (places := scene.places(network)) is None:
        raise InputError("Too few points have positions for a map. Use survey_rates.")
    (user_floor, station_floor), floor = survey.floors(network), survey.floor_called(network, floor)
    stage = -1 if before else 0
    now, layer = both[stage], survey.layers(network, both, show)[stage]

    ax, here, xy = map_axes(places, ax), user_floor == floor, places.user_xy
    size = float(np.clip(26 / here.sum() ** 0.25, 2.0, 8.0))
    norm = norm_of(layer.scale)
    served, keys = here & now.served, []
    scatter(ax, xy[served], size, c=layer.values[served], cmap=VALUES, norm=norm, lw=0, zorder=2)
    if (troubled := here & layer.troubled).any():
        scatter(ax, xy[troubled], size + 2.5, c=RED, lw=0, zorder=1)
        keys.append(key(layer.trouble, "o", "none", RED))
    if (unserved := here & ~now.served).any():
        scatter(ax, xy[unserved], size, c=RED, marker="x", lw=1, zorder=2)
        keys.append(key("no station", "x", RED, RED))
    shown = now.ours & (station_floor == floor) & np.isfinite(places.station_xy[:, 0])
    keys += _draw_stations(ax, places.station_xy, shown, now, survey.channel_colours(both))
    if marked := [n for n in survey.changed(network, answer) if shown[n]]:
        ring: dict[str, Any] = {"facecolors": "none", "edgecolors": PURPLE, "lw": 1.2}
        scatter(ax, places.station_xy[marked], 17, zorder=3, **ring)
        keys.append(key("to change" if before else "changed", "o", "none", PURPLE, 10))
    if np.ptp(user_floor):
        ax.set_xlabel(f"x (m), on floor {survey.floor_names(network)[floor]}")
    colour_bar(ax, layer.scale, VALUES)
    if keys:
        legend_above(ax, keys)
    return ax


def _draw_stations(
    ax: Axes, xy: Any, shown: Any, now: Assessment, colours: dict[int, str]
) -> list[Any]:
    keys = []
    groups = [
        (f"channel {c}" if len(colours) > 1 else "station", now.on & (now.channel == c), colour)
        for c, colour in colours.items()
    ]
    for label, chosen, colour in [*groups, ("off", ~now.on, "white")]:
        if (chosen & shown).any():
            scatter(ax, xy[chosen & shown], 10, c=colour, marker="^", ec=INK, lw=0.8, zorder=4)
            keys.append(key(label, "^", colour, INK, 8))
    if len(colours) > 1 and shown.sum() <= _MOST_LABELLED:
        style: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "size": "x-small"}
        box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.5}
        for n in np.flatnonzero(shown & now.on):
            ax.annotate(str(now.channel[n]), xy[n], (0, -16), bbox=box, zorder=5, **style)
    return keys


def survey_rates(
    network: Network | None, answer: Assessment | Plan, *, ax: Axes | None = None
) -> Axes:
    """The share of the traffic at or below each rate, before and after."""
    call = "survey_rates(network, answer)"
    if network is not None:
        require(network, Network, call)
    both = survey.stages(answer, network, call)
    ax, percents = prepared(ax), np.linspace(0.25, 100, 400)
    scale = RateScale.of(next(iter(both.values())), network)
    for place, (name, now) in enumerate(both.items()):
        rates = percentile(scale.values(now), now.weight, percents)
        ax.plot(np.where(rates > 0, rates, np.nan), percents, label=name, **line_style(place))
    if any(now.served.any() for now in both.values()):
        ax.set_xscale("log")
        plain_log_ticks(ax.xaxis)
    ax.set(xlabel=scale.heading(), ylabel="Points at or below (%)", ylim=(0, 101))
    legend_above(ax)
    return ax


def plan_gain(plan: Plan, *, ax: Axes | None = None) -> Axes:
    """The fitted gain as the changes are made in turn, beside the held-out gain of them all."""
    require(plan, Plan, "plan_gain(plan)")
    ax, count = prepared(ax), plan.num_changes
    gains = 100 * np.r_[0, plan.running_gain]
    keys: list[Any] = [*ax.plot(range(count + 1), gains, color=BLUE, label="as fitted")]
    if plan.held_out_gain is not None and plan.held_out_range is not None:
        ax.vlines(count, *(100 * np.array(plan.held_out_range)), color=ORANGE)
        keys += ax.plot(count, 100 * plan.held_out_gain, "D", c=ORANGE, label="held out, 95% range")
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.set(xlabel="Stations changed", ylabel="Gain in rate (%)")
    ax.locator_params(axis="x", integer=True)
    legend_above(ax, keys)
    return ax
