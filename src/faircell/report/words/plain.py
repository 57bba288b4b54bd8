"""A result for readers who are no experts: what to do, what it brings, and what the words mean."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from faircell.answer import Fact
from faircell.errors import counted
from faircell.methods import METHODS
from faircell.report.findings import Findings
from faircell.report.parts import Figure, number
from faircell.report.words.rates import rate_text
from faircell.report.words.verdicts import more_or_less
from faircell.result import OBJECTIVE_NAMES, Result

_CAVEAT = "This takes every user to be on air at once, and the gains to be exact."
SHARE_TERM = (
    "Bottleneck share",
    "How much of the limit on the worst SINR is due to a user, or to a station's users. The shares "
    "sum to 100%, and helping those with the largest helps everybody most.",
)
_LEAST_GAIN = 0.001


def opening(findings: Findings, max_snr: Result | None) -> str:
    """What to change, and what that brings over the strongest station, which stands for today."""
    result, network = findings.result, findings.network
    rate = worst_rate(result)
    gets = f"the worst user gets {rate_text(network, rate)}"
    if max_snr is None or network.weights is not None:
        lead = ""
        if max_snr is not None:  # With weights, the worst user's rate is not what was raised.
            gain = more_or_less(result.objective / max_snr.objective - 1)
            lead = f"The worst SINR over weight is {gain} than with the strongest station. "
        return f"{lead}With the stations and powers listed below, {gets}."
    today = worst_rate(max_snr)
    best = "powers" if result.beam is None else "beams"
    strongest = f"the strongest station and the best {best}"
    if rate < today * (1 - _LEAST_GAIN):
        return (
            f"Do not use this answer: {gets}, against {rate_text(network, today)} with {strongest}."
        )
    if rate < today * (1 + _LEAST_GAIN):
        return f"Keep each user at its strongest station: with the best {best}, {gets}."
    moved = counted(int(findings.moved.sum()), "user")
    return (
        f"{rate / today - 1:,.1%} more for the worst user: move {moved} to another station, and "
        f"set the {best} listed below. Then {gets}, against {rate_text(network, today)} with "
        f"{strongest}, which stands for today's network at its best."
    )


def over_baseline(result: Result, plain: Result) -> tuple[str, Figure]:
    """The opening and a figure for the gain of another utility."""
    gain, name = result.objective / plain.objective - 1, OBJECTIVE_NAMES[result.utility]
    baseline = "full power, which stands for a network without power control"
    if plain.method == "max-snr":
        baseline = "the strongest station and its best beams, which stands for today's network"
    figure = f"Over {plain.method}", number(gain, "+,.1%"), f"against {baseline}"
    return f"{more_or_less(gain)} {name} than with {baseline}.", figure


def action(result: Result) -> str:
    """What to do with an answer that has no "today" to be compared with; nothing if it fails."""
    if result.target_sinr is not None and result.status != "feasible":
        return ""
    silent = int((result.served & (result.power == 0)).sum())
    whose = "transmit power" if result.problem == "uplink" else "power"
    setting = f"Give each user the station and the {whose} listed below"
    return f"{setting}, which leaves {counted(silent, 'user')} silent." if silent else f"{setting}."


def advice(result: Result) -> str:
    """The main caveat, and what to do next."""
    if result.target_sinr is not None and result.status != "feasible":
        following = "lower the targets by what is missing, or leave a few users out with --outage"
    elif result.utility != "max-min" or (result.beam is not None and result.problem != "uplink"):
        following = "run faircell compare to see what the usual methods lose"
    elif result.problem == "uplink":
        following = "add a margin to the noise, and see whether the stations chosen stay the same"
    else:
        following = (
            "run faircell explain to see what errors in them would cost, or faircell plan for "
            "settings that equipment accepts"
        )
    return f"{_CAVEAT} Next, {following}."


def method_terms(methods: Iterable[str]) -> list[Fact]:
    """What each of these methods does."""
    summaries = {name: METHODS[name].summary for name in methods if name in METHODS}
    if "optimal" in summaries:  # which a limit may have stopped short of
        summaries["optimal"] = "a search that, given time, finds the best allocation and proves it"
    return [(name, f"A method: {text}.") for name, text in summaries.items()]


def worst_rate(result: Result) -> float:
    """Of the users who are served."""
    return float(np.min(result.rate[result.served]))
