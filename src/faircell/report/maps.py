"""Maps, and the heat map that takes their place where there are no positions."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.lines import Line2D

from faircell.network import Network, station_label
from faircell.report import scene as scenes
from faircell.report.findings import Findings
from faircell.report.scene import Places, Scale, Scene
from faircell.report.style import (
    GREY,
    INK,
    LEVELS,
    ORANGE,
    PURPLE,
    legend_above,
    literal,
    plain_log_ticks,
    prepared,
)
from faircell.result import Result
from faircell.validation import Floats

_MOST_CAPTIONS = 5
_CORNERS = ((1, 1), (1, -1), (-1, 1), (-1, -1))
_CAPTION_OFFSET = np.array([8.0, 7.0])  # points
_MOST_NAMED_ROWS = 25


def network_map(network: Network, result: Result, *, ax: Axes | None = None) -> Axes:
    """Stations by power, users linked to their station, who moved, and the bottleneck.

    A user has moved if `max-snr` would give it another station. A station without a position is
    drawn where it is heard best. If most users have no position, this draws `gain_map`.
    """
    findings = Findings(network, result, "network_map(network, result)")
    return draw_scene(network, scenes.result_scene(findings), ax)


def gain_map(network: Network, result: Result, *, ax: Axes | None = None) -> Axes:
    """The gains as a heat map, sorted so that each station's users form a block."""
    findings = Findings(network, result, "gain_map(network, result)")
    return _draw_heat(network, scenes.result_scene(findings), ax)


def draw_scene(network: Network, scene: Scene, ax: Axes | None) -> Axes:
    """The map, or without positions the heat map."""
    places = scenes.places(network)
    if places is None:
        return _draw_heat(network, scene, ax)
    ax = map_axes(places, ax)
    station_size, user_size, opacity = scenes.mark_sizes(network, scene)
    links = np.stack([places.user_xy, places.station_xy[scene.association]], axis=1)
    for chosen, colour in ((scene.served & ~scene.moved, GREY), (scene.moved, ORANGE)):
        style = {"color": colour, "alpha": opacity, "linewidth": 0.3 + 0.17 * user_size}
        ax.add_collection(LineCollection(list(links[chosen]), zorder=1, **style))
    keys = _draw_stations(ax, places, scene, station_size)
    keys += _draw_users(ax, places.user_xy, scene, user_size)
    marked = list(scene.marked_stations)
    rings = np.concatenate([places.station_xy[marked], places.user_xy[list(scene.marked_users)]])
    if len(rings):
        sizes = np.r_[1.5 * station_size[marked] + 4, [user_size + 4] * len(scene.marked_users)]
        scatter(ax, rings, sizes, facecolors="none", edgecolors=PURPLE, lw=1.2, zorder=4)
        keys.append(key(scene.marked_label, "o", "none", PURPLE, 10))
    _draw_captions(ax, places, scene)
    colour_bar(ax, scene.scale)
    legend_above(ax, keys)
    return ax


def map_axes(places: Places, ax: Axes | None) -> Axes:
    """Axes in metres, with one scale both ways."""
    width, height = np.nanmax(places.user_xy, axis=0) - np.nanmin(places.user_xy, axis=0) + 1
    ax = prepared(ax, (7.6, 1.2 + 6 * np.clip(height / width, 0.5, 1.0)), grid=None)
    ax.set(xlabel="x (m)", ylabel="y (m)")
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.04)
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.locator_params(nbins=5)
    # Upright, so that the long numbers of a projected grid take no more room than short ones.
    ax.tick_params(axis="y", labelrotation=90)
    for label in ax.get_yticklabels():
        label.set_verticalalignment("center")
    return ax


def _draw_stations(ax: Axes, places: Places, scene: Scene, sizes: Any) -> list[Line2D]:
    active = np.isfinite(scene.level)
    idle = ~active & ~places.estimated
    colours = LEVELS(Normalize(scene.scale.low, scene.scale.high)(scene.level[active]))
    shape: dict[str, Any] = {"marker": "^", "linewidths": 0.6}
    xy = places.station_xy
    scatter(ax, xy[idle], sizes[idle], c="white", edgecolors=GREY, zorder=2, **shape)
    scatter(ax, xy[active], sizes[active], c=colours, edgecolors=INK, zorder=3, **shape)
    name = "station (place estimated)" if places.estimated[active].any() else "station"
    keys = [key(name, "^", LEVELS(0.6), INK, 8)] * bool(active.any())
    return keys + [key("idle station", "^", "white", GREY)] * bool(idle.any())


def _draw_users(ax: Axes, xy: Any, scene: Scene, size: float) -> list[Line2D]:
    keys = []
    for label, chosen, marker, colour, scale in (
        ("user", scene.served & ~scene.moved, "o", INK, 0.85),
        (scene.moved_label, scene.moved, "D", ORANGE, 0.95),
        ("left out", ~scene.served, "X", PURPLE, 1.8),
    ):
        if chosen.any():
            scatter(ax, xy[chosen], scale * size, c=colour, marker=marker, lw=0, zorder=2)
            keys.append(key(label, marker, colour, "none", 5 * scale))
    return keys


def _draw_captions(ax: Axes, places: Places, scene: Scene) -> None:
    """Name the foremost marked stations, each at the free corner that hides the fewest marks."""
    marks = np.concatenate([places.station_xy, places.user_xy])
    low, high = np.nanmin(marks, axis=0), np.nanmax(marks, axis=0)
    # About one point of type, in metres: the layout is not known until the figure is drawn.
    point = (high - low).max() / (0.9 * 72 * ax.bbox.width / ax.figure.dpi)
    taken: list[tuple[Floats, Floats]] = []
    for station, caption in list(scene.marked_stations.items())[:_MOST_CAPTIONS]:
        xy, half = places.station_xy[station], point * np.array([2.9 * len(caption), 7])
        hidden = {}
        for corner in _CORNERS:
            middle = xy + corner * (half + point * _CAPTION_OFFSET)
            fits = low[0] - 20 * point <= middle[0] - half[0] <= high[0] + 20 * point - 2 * half[0]
            if fits and not any((abs(middle - at) < half + size).all() for at, size in taken):
                hidden[corner] = (abs(marks - middle) < half + 4 * point).all(axis=1).sum()
        if not hidden:
            continue
        corner = min(hidden, key=hidden.__getitem__)
        taken.append((xy + corner * (half + point * _CAPTION_OFFSET), half))
        ax.annotate(
            literal(caption, 40),
            xy,
            xytext=tuple(_CAPTION_OFFSET * corner),
            textcoords="offset points",
            ha="left" if corner[0] > 0 else "right",
            va="bottom" if corner[1] > 0 else "top",
            color=PURPLE,
            fontsize="small",
            bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5},
            zorder=5,
            in_layout=False,
        )


def _draw_heat(network: Network, scene: Scene, ax: Axes | None) -> Axes:
    ax = prepared(ax, (7.6, 5.0), grid=None)
    heat = scenes.heat(network, scene.association)
    rows, columns = len(heat.stations), len(heat.users)
    ax.imshow(
        heat.level_db,
        cmap=LEVELS,
        norm=Normalize(heat.scale.low, heat.scale.high),
        extent=(-0.5, columns - 0.5, rows - 0.5, -0.5),
        aspect="auto",
        interpolation="nearest",
    )
    cell = heat.cells_of(network)
    xy = np.column_stack([cell.user_xy[:, 0], cell.station_xy[scene.association, 1]])
    size = max(2.0, scenes.mark_sizes(network, scene)[1])
    keys = _draw_users(ax, xy, scene, size)
    scatter(ax, xy, 1.3 * size + 1.5, c="white", lw=0, zorder=1)  # a rim, for the dark cells
    if marked := list(scene.marked_stations):
        edge = ax.get_yaxis_transform()
        at = np.ones(len(marked)), cell.station_xy[marked, 1]
        ax.scatter(*at, s=30, c=PURPLE, marker="<", lw=0, transform=edge, clip_on=False, zorder=4)
        keys.append(key(scene.marked_label, "<", PURPLE, "none"))
    ax.set(xlabel="Users, grouped by station", ylabel="Stations, the busiest first")
    ax.locator_params(axis="x", integer=True)
    ax.set_yticks([])  # a rank would read as a station's number
    if rows <= _MOST_NAMED_ROWS:
        names = [literal(station_label(network, n)) for n in heat.stations]
        ax.set_yticks(range(rows), names, fontsize="small")
    colour_bar(ax, heat.scale)
    legend_above(ax, keys)
    return ax


def scatter(ax: Axes, xy: Floats, width: Any, **style: Any) -> None:
    """Marks of this width in points."""
    ax.scatter(xy[:, 0], xy[:, 1], width**2, **style)


def norm_of(scale: Scale) -> Normalize:
    """What turns a value into its place on the scale."""
    return (LogNorm if scale.is_log else Normalize)(scale.low, scale.high)


def colour_bar(ax: Axes, scale: Scale, ramp: Any = LEVELS) -> None:
    """The scale, to the right of the axes."""
    colours = ScalarMappable(norm_of(scale), ramp)
    bar = ax.figure.colorbar(colours, cax=ax.inset_axes((1.03, 0.15, 0.022, 0.7)))
    bar.set_label(scale.label, fontsize="small")
    if scale.is_log:
        plain_log_ticks(bar.ax.yaxis)
    bar.ax.tick_params(labelsize="small", color=GREY)
    bar.ax.spines[:].set_visible(False)


def key(label: str, marker: str, face: Any, edge: Any, size: float = 6) -> Line2D:
    """A legend's entry."""
    return Line2D([], [], ls="", marker=marker, mfc=face, mec=edge, ms=size, label=label)
