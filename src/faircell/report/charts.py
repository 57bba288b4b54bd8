"""Charts of one network's results."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from faircell import validation
from faircell.errors import InputError
from faircell.maxmin.matching.simulation import Simulation
from faircell.network import Network
from faircell.questions.compare import Comparison
from faircell.questions.outage_curve import OutageCurve
from faircell.report.findings import Findings, finite, objective_name, require
from faircell.report.style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    legend_above,
    line_style,
    literal,
    method_styles,
    prepared,
)
from faircell.result import Result
from faircell.units import to_db
from faircell.validation import Floats

_MOST_STEPS = 500


def station_load(
    network: Network, result: Result, *, most: int = 15, ax: Axes | None = None
) -> Axes:
    """The users of the `most` busiest stations, beside those that `max-snr` would give them."""
    return draw_load(Findings(network, result, "station_load(network, result)"), most, ax)


def draw_load(findings: Findings, most: int, ax: Axes | None) -> Axes:
    """`station_load`, from findings that are already at hand."""
    now, strongest = map(findings.users_at, (findings.result.association, findings.strongest))
    series = {"this answer": now, "strongest station": strongest}
    ax = _station_bars(findings.network.station_names, series, most, ax)
    ax.set_xlabel("Users served")
    ax.locator_params(axis="x", integer=True)
    return ax


def station_power(
    network: Network, result: Result, *, most: int = 15, ax: Axes | None = None
) -> Axes:
    """The share of its budget that each of the `most` hardest-working stations spends."""
    Findings(network, result, "station_power(network, result)")
    if result.station_power is None:
        raise InputError("Stations send nothing in the uplink. Use station_load.")
    percent = 100 * result.station_power / network.budget
    ax = _station_bars(network.station_names, {"this answer": percent}, most, ax)
    ax.set(xlabel="Power (% of the station's budget)", xlim=(0, 102))
    return ax


def _station_bars(
    names: Sequence[str] | None, series: dict[str, Any], most: int, ax: Axes | None
) -> Axes:
    """Bars for the first series, and diamonds for the second."""
    most = validation.whole_number("most", most, 1)
    (label, values), *others = series.items()
    shown = np.argsort(-np.max(list(series.values()), axis=0), kind="stable")[:most]
    shown = shown[np.argsort(-values[shown], kind="stable")]
    ax = prepared(ax, (6.0, 1.6 + 0.2 * len(shown)), grid="x")
    rows = np.arange(len(shown))
    keys: list[Any] = [ax.barh(rows, values[shown], 0.68, color=BLUE, label=label)]
    for label, values in others:
        keys += ax.plot(values[shown], rows, "D", color=ORANGE, mec="white", label=label)
        legend_above(ax, keys)
    ax.set_yticks(rows, [literal(names[n] if names else n, 18) for n in shown], fontsize="small")
    part = f"Top {len(shown)} of {len(values)} stations" if len(shown) < len(values) else "Station"
    ax.set(ylabel=part, ylim=(len(shown) - 0.4, -0.6))
    return ax


def sinr_distribution(
    results: Result | Comparison | Sequence[Result] | Mapping[str, Result],
    *,
    ax: Axes | None = None,
) -> Axes:
    """The share of the served users at or below each SINR.

    Max-min power control gives all users the same SINR, so its curve is a single step.

    Args:
        results: A result, a comparison, a list of results, or a dict of them by label.
        ax: Where to draw; by default a new figure.
    """
    given: Any = results.results if isinstance(results, Comparison) else results
    listed = given.values() if isinstance(given, Mapping) else given
    listed = list(listed) if np.iterable(listed) else [listed]
    for result in listed or [None]:
        require(result, Result, "sinr_distribution(results)")
    labels = list(given) if isinstance(given, Mapping) else [result.method for result in listed]
    levels = [to_db(result.sinr[result.served]) for result in listed]
    ax = draw_distributions(list(zip(labels, levels, strict=True)), ax, method_styles(labels))
    ax.set(xlabel="SINR (dB)", ylabel="Users at or below (%)")
    return ax


def draw_distributions(
    samples: list[tuple[str, Floats]], ax: Axes | None, styles: Sequence[dict[str, Any]] = ()
) -> Axes:
    """A cumulative curve for each sample of levels in dB. Those of -inf start the curve above 0."""
    ax = prepared(ax)
    lines = []
    for place, (label, levels_db) in enumerate(samples):
        levels_db = np.sort(levels_db)
        ranks = np.arange(np.isneginf(levels_db).sum(), len(levels_db))
        if len(ranks) > _MOST_STEPS:
            ranks = np.linspace(ranks[0], ranks[-1], _MOST_STEPS).astype(int)
        x = levels_db[np.r_[ranks[:1], ranks]]
        y = 100 * np.r_[ranks[:1], ranks + 1] / max(len(levels_db), 1)
        style = styles[place] if styles else line_style(place)
        lines += ax.step(x, y, where="post", label=literal(label, 32), **style)
    _at_least_wide(ax.get_xlim(), ax.set_xlim, 2.0)
    ax.set_ylim(0, 101)
    legend_above(ax, lines)
    return ax


def methods(comparison: Comparison, *, ax: Axes | None = None) -> Axes:
    """Each method's objective in dB, the best first, against the bound that none can pass."""
    require(comparison, Comparison, "methods(comparison)")
    levels_db = finite(to_db([result.objective for result in comparison.results.values()]))
    bound_db, rows = float(to_db(comparison.upper_bound)), np.arange(len(levels_db))
    ax = prepared(ax, (6.0, 1.6 + 0.28 * len(rows)), grid="x")
    ax.axvline(bound_db, color=INK, linestyle="--", linewidth=1, label="upper bound")
    ax.hlines(rows, levels_db, bound_db, color=GREY, linewidth=1.2)
    ax.plot(levels_db, rows, "o", color=BLUE, markersize=7)
    for row in np.flatnonzero(np.isfinite(levels_db)):
        beside: dict[str, Any] = {"textcoords": "offset points", "ha": "right", "va": "center"}
        text = f"{levels_db[row]:.2f}".replace("-", "−")
        ax.annotate(text, (levels_db[row], row), (-7, 0), fontsize="small", **beside)
    _at_least_wide(ax.get_xlim(), ax.set_xlim, 0.5)
    low, high = ax.get_xlim()
    ax.set_yticks(rows, [literal(name) for name in comparison.results])
    ax.set(xlim=(low - 0.22 * (high - low), high), ylim=(len(rows) - 0.5, -0.5))
    ax.set_xlabel(f"{objective_name(comparison.best)} (dB)")
    legend_above(ax)
    return ax


def gap(result: Result, *, ax: Axes | None = None) -> Axes:
    """The best allocation and the bound closing on each other, for `optimal` and `search`."""
    require(result, Result, "gap(result)")
    if not len(result.stats.get("trace", ())):
        raise InputError(
            f'{result.method} keeps no trace here. Solve max-min or the sum rate by "optimal" or '
            '"search".'
        )
    seconds, objective, bound = np.asarray(result.stats["trace"], dtype=np.float64).T
    found_db, bound_db = finite(to_db(objective)), finite(to_db(bound))
    ax = prepared(ax)
    ax.fill_between(seconds, found_db, bound_db, step="post", color=BLUE, alpha=0.1, linewidth=0)
    ax.step(seconds, bound_db, where="post", label="upper bound", color=INK, linestyle="--")
    ax.step(seconds, found_db, where="post", label="best found", **line_style(0))
    ax.plot(seconds[-1], found_db[-1], "o", color=BLUE)
    if seconds[-1] > 30 * seconds[0] > 0:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
    else:
        ax.locator_params(axis="x", nbins=5)
        ax.set_xlim(left=0)
    _at_least_wide(ax.get_ylim(), ax.set_ylim, 0.1)
    ax.set(xlabel="Time (s)", ylabel=f"{objective_name(result)} (dB)")
    legend_above(ax)
    return ax


def outage(curve: OutageCurve, *, ax: Axes | None = None) -> Axes:
    """The worst served user's SINR against the share of the users left out."""
    require(curve, OutageCurve, "outage(curve)")
    ax = prepared(ax)
    ax.plot(100 * curve.outage, finite(curve.min_sinr_db), marker="o", **line_style(0))
    _at_least_wide(ax.get_ylim(), ax.set_ylim, 0.1)
    ax.set(xlabel="Users left out (%)", ylabel="Worst SINR of those served (dB)")
    return ax


def auction_prices(simulation: Simulation, *, most: int = 4, ax: Axes | None = None) -> Axes:
    """Each station's price in a run of `simulate_aufp`, naming the `most` that rose highest.

    A price is shown as what it does: the station turns its pilot down by that many dB.
    """
    require(simulation, Simulation, "auction_prices(simulation)")
    most = validation.whole_number("most", most)
    rise_db = 10 / np.log(10) * (simulation.prices - simulation.prices[0])
    order, names = np.argsort(-rise_db[-1], kind="stable"), simulation.result.station_names
    ax, rounds = prepared(ax), np.arange(len(rise_db))
    ax.step(rounds, rise_db[:, order[most:]], where="post", color=GREY, linewidth=0.6, alpha=0.6)
    lines = []
    for place, n in enumerate(order[:most]):
        label = literal(names[n] if names else f"station {n}", 16)
        lines += ax.step(rounds, rise_db[:, n], where="post", label=label, **line_style(place))
    ax.set(xlabel="Auction round", ylabel="Price (dB off the pilot's power)")
    ax.locator_params(axis="x", integer=True)
    legend_above(ax, lines)
    return ax


def _at_least_wide(limits: tuple[float, float], set_limits: Any, width: float) -> None:
    """Keep an axis from magnifying rounding errors."""
    if np.ptp(limits) < width:
        set_limits(np.mean(limits) + np.array([-0.5, 0.5]) * width)
