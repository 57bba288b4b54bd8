"""The colours, and what every plot does to its axes and its text."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import count
from statistics import mean
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import LogLocator, NullFormatter

from faircell.errors import InputError
from faircell.methods import METHODS

# From Okabe and Ito's and Paul Tol's palettes for colour-blind readers. No meaning rests on hue
# alone: marks also differ in shape, dash or lightness.
BLUE, ORANGE, PURPLE, INK, GREY = "#0072B2", "#E69F00", "#AA3377", "#22303C", "#8D99A3"
LEVEL_COLOURS = ("#EAF4FB", "#8CC8EC", BLUE, "#062B4A")
LEVELS = LinearSegmentedColormap.from_list("faircell", LEVEL_COLOURS)
RED = "#EE3322"
VALUE_COLOURS = ("#440154", "#3B528B", "#21918C", "#5EC962", "#FDE725")  # viridis
VALUES = LinearSegmentedColormap.from_list("faircell-values", VALUE_COLOURS)
CHANNEL_COLOURS = (
    *(ORANGE, "#56B4E9", "#CC79A7", INK, "#F0E442", "#009E73", "#D55E00", BLUE),
    *("#BBBBBB", "#882255", "#999933", "#FFCCCC", "#332288"),
    *("#AAAA00", "#77FFDD", "#663300", "#BB55FF", "#FF66AA", "#225522", "#CCDDFF", "#FFAA77"),
    *("#666666", "#99DD55", "#00CCCC", "#DDBB88", "#8888FF", "#AA0000", "#EEFFBB"),
)
# The commonest first, so that they get the most distinct colours.
_METHOD_ORDER = tuple(dict.fromkeys(("optimal", "max-snr", "dlsuma", "full-power", *METHODS)))
_LINE_COLOURS = (BLUE, ORANGE, "#009E73", PURPLE, "#56B4E9", "#D55E00", INK)
_DASHES = ("-", "--", "-.", ":")
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def prepared(ax: Axes | None, size: tuple[float, float] = (6.0, 4.0), grid: Any = "both") -> Axes:
    """The caller's axes, or those of a new pyplot figure, with a light frame and grid."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    elif not isinstance(ax, Axes):
        raise InputError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}.")
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(color=GREY)
    if grid:
        ax.grid(axis=grid, color=GREY, alpha=0.25, linewidth=0.6)
        ax.set_axisbelow(True)
    return ax


def plain_log_ticks(axis: Axis) -> None:
    """Ordinary numbers on a logarithmic axis, at 1, 2 and 5 where there is room."""
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def line_style(place: int) -> dict[str, Any]:
    """The colour and dash of a plot's first, second or later line."""
    return {
        "color": _LINE_COLOURS[place % len(_LINE_COLOURS)],
        "linestyle": _DASHES[place % len(_DASHES)],
        "linewidth": 1.8,
    }


def method_styles(labels: Iterable[str]) -> list[dict[str, Any]]:
    """A line style for each label. One of faircell's methods has the same one in every chart."""
    labels = list(labels)
    own = {label: _METHOD_ORDER.index(label) for label in labels if label in _METHOD_ORDER}
    free = (place for place in count() if place not in own.values())
    return [
        line_style(own[label] if label in own and label not in labels[:at] else next(free))
        for at, label in enumerate(labels)
    ]


def shortened(name: object, most: int = 24) -> str:
    """A name that fits beside a plot. Names often differ only at the end, so the middle goes."""
    text = _UNPRINTABLE.sub(" ", str(name))
    return text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-(most // 2) :]}"


def literal(name: object, most: int = 24) -> str:
    """A name as Matplotlib must be given it, so that dollar signs do not start mathematics."""
    return shortened(name, most).replace("$", r"\$")


def legend_above(ax: Axes, handles: Iterable[Any] | None = None) -> None:
    """A legend that covers no data. Its labels are given, or one that starts with _ would go."""
    handles = list(ax.get_legend_handles_labels()[0] if handles is None else handles)
    labels = [handle.get_label() for handle in handles]
    room = 14 * ax.bbox.width / ax.figure.dpi  # in letters, of which a key takes about six
    in_one_row = sum(len(label) + 6 for label in labels) <= room * 1.1
    columns = len(labels) if in_one_row else int(room // (mean(map(len, labels)) + 9))
    ax.legend(
        handles,
        labels,
        loc="lower left",
        bbox_to_anchor=(0, 1.01),
        ncols=max(columns, 1),
        frameon=False,
        fontsize="small",
        borderaxespad=0,
        borderpad=0.1,
        columnspacing=1.2,
        handletextpad=0.5,
    )
