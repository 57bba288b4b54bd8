"""A time-shared frame, in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from faircell.errors import counted
from faircell.network import Network
from faircell.report.parts import STOPPED, Column, Summary, Table, bound_fact, time_fact
from faircell.report.words.rates import rate_figure, rate_text, rate_unit
from faircell.validation import Floats

if TYPE_CHECKING:
    from faircell.sharing.frame import Frame

_MOST_PRINTED = 10


def of_frame(frame: Frame, network: Network | None) -> Summary:
    """What each user gets, beside one slot and no muting, and what could still be gained."""
    if frame.min_rate is not None and not frame.objective:
        return _unmet(frame, frame.min_rate)
    name = frame._objective_name
    digits = 2 if frame.gap < 0.1 else 0
    left = f"at most {np.ceil(10 ** (digits + 2) * frame.gap) / 10**digits:.{digits}f}%"
    figures = [(name.capitalize(), *rate_figure(frame, frame.objective, ""))]
    for label, value in (("In one slot", frame.one_slot), ("With no muting", frame.no_muting)):
        if value:
            times = f"the frame gives {frame.objective / value:.3g} times that"
            figures.append((label, *rate_figure(frame, value, times)))
    figures.append(("Left to gain", left, "proved"))
    low, middle, high = (rate_text(frame, rate) for rate in np.percentile(frame.rate, [0, 50, 100]))
    spread = f"{low} at least, {middle} in the median, {high} at most"
    steps = ", ".join(f"{step:g} dB" if step else "full power" for step in frame.steps_db)
    patterns = counted(frame.num_patterns, "pattern") + f" in {frame.slots} equal slots" * bool(
        frame.slots
    )
    stopped = STOPPED.get(frame.stop_reason)
    facts = [
        ("Status", f"{frame.status} ({stopped})" if stopped else frame.status),
        ("Users get", f"{low} each" if low == high else spread),
        (
            "Frame",
            f"{patterns}; " + (f"stations silent or at {steps}" if frame.muting else "always on"),
        ),
        bound_fact(frame.upper_bound, "bit/s/Hz"),
        time_fact(frame.seconds),
    ]
    headline = f"Taking turns, the {name} is {rate_text(frame, frame.objective)}"
    if frame.one_slot:
        headline += f", against {rate_text(frame, frame.one_slot)} with everybody on air at once"
    if frame.objective < (frame.one_slot or 0):
        headline = f"This frame is worse than not taking turns. {headline}"
    summary = Summary(
        f"{headline}. Another frame with these power steps could add {left}.",
        figures,
        facts,
        [*frame.notes],
    )
    summary.advice = (
        "This needs stations that keep a common clock, and users who always have data waiting. "
        "Next, choose a station below to see whom it serves, or download the frame."
    )
    summary.model = "gains that do not change, and stations that serve one user at a time"
    summary.tables["Stations, the longest on air first"] = _stations(frame)
    summary.tables["Users, the worst off first"] = _users(frame)
    return summary


def _unmet(frame: Frame, min_rate: Floats) -> Summary:
    share = np.floor(1000 * (frame.rate[min_rate > 0] / min_rate[min_rate > 0]).min()) / 1000
    verdict = (
        "proved out of reach"
        if frame.status == "infeasible"
        else "not met, nor proved out of reach"
    )
    headline = f"The minimum rates are {verdict}. This frame gives everybody {share:.1%} of theirs."
    facts = [("Status", frame.status), time_fact(frame.seconds)]
    summary = Summary(
        headline, [("Minimum rates", f"{share:.1%} met", verdict)], facts, [*frame.notes]
    )
    summary.tables["Users, the worst off first"] = _users(frame)
    return summary


def _stations(frame: Frame) -> Table:
    rows = frame.to_frame("stations").sort_values("on_air", ascending=False, kind="stable")
    columns = [
        Column.names("Station", rows["station"]),
        Column.numbers("On air", rows["on_air"], ".1%"),
        Column.numbers("Users", rows["users"], ".0f"),
    ]
    return Table("stations", columns, _MOST_PRINTED)


def _users(frame: Frame) -> Table:
    rows, (factor, unit) = frame.to_frame().sort_values("rate", kind="stable"), rate_unit(frame)
    columns = [
        Column.names("User", rows["user"]),
        Column.numbers(f"Rate ({unit})", rows["rate"] * factor, ".4g"),
        Column.numbers("Served", rows["airtime"], ".1%"),
        Column.names("Main station", rows["main_station"].fillna("none")),
        Column.numbers("Stations", rows["stations"], ".0f"),
    ]
    return Table("users", columns, _MOST_PRINTED)
