"""A result, a comparison, an outage curve, a bound and a batch of scores, in words."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from faircell.answer import Fact, labels
from faircell.errors import counted, name_some
from faircell.network import Network
from faircell.questions.crowding import crowding_notes
from faircell.report.findings import Findings, objective_name
from faircell.report.parts import (
    SINR_TERM,
    STOPPED,
    Column,
    Figure,
    Summary,
    Table,
    bound_decibels,
    bound_fact,
    decibels,
    listed,
    number,
    time_fact,
)
from faircell.report.words import plain, utilities
from faircell.result import AT_BUDGET, OBJECTIVE_NAMES, Bound, Result
from faircell.units import to_db

if TYPE_CHECKING:
    from faircell.questions.compare import Comparison
    from faircell.questions.outage_curve import OutageCurve
    from faircell.scoring.scores import Scores

_MOST_LEFT_OUT = 20
_UNITS = dict.fromkeys(("sum-rate", "proportional-fair"), "bit/s/Hz")
_UNITS["energy-efficiency"] = "bit/s/Hz per unit of power"
_NO_GAP = 1e-6  # closer than this, two values count as equal
_HIDDEN_GAP = 0.0025  # below this, rounding a bound up to 0.01 dB would overstate the gap


def of_result(result: Result, network: Network | None, bound: float | None = None) -> Summary:
    """The answer, beside the strongest station and beside its bound, or a tighter one."""
    findings = None if network is None else Findings(network, result, "write_report")
    summary = Summary("No allocation can serve every user within the network's rules.")
    summary.findings, summary.figures, summary.notes = findings, [_status(result)], [*result.notes]
    summary.settings = {"method": result.method, "gap": result.stats.get("gap_limit")}
    summary.terms = [SINR_TERM, *plain.method_terms([result.method])]
    bound = result.upper_bound if bound is None else bound
    opening = plain.action(result)
    unit = _UNITS.get(result.utility, "(linear)")
    if result.utility != "max-min" and result.served.any():
        summary.headline, figures = utilities.of_objective(result, network, bound)
        if findings and result.objective > 0 and (baseline := findings.utility_baseline):
            gain, figure = plain.over_baseline(result, baseline)
            opening, figures = f"{gain} {opening}", [figure, *figures]
        summary.figures += [*figures, _left_to_gain(result, bound, in_db=False)]
        summary.facts = [] if network is None else _powers(network, result)
    elif result.served.any():
        is_compared = result.method != "max-snr" and result.target_sinr is None
        max_snr = findings.max_snr if findings and is_compared and result.objective > 0 else None
        summary.headline = _headline(result, max_snr, bound)
        summary.figures += _quality(result, max_snr, bound)
        if findings is not None:
            summary.facts = _powers(findings.network, result)
            summary.notes += crowding_notes(findings.network, result)
            if findings.is_downlink and result.target_sinr is None and result.objective > 0:
                opening = plain.opening(findings, max_snr)
    if result.objective > 0:
        summary.headline = f"{opening} {summary.headline}".strip()
        summary.advice = plain.advice(result)
    if result.beam is not None:
        beams = f"Of {counted(result.beam.shape[1], 'antenna')}, in the answer's field beam."
        summary.facts.append(("Filters" if result.problem == "uplink" else "Beams", beams))
    summary.facts += [*_left_out(result), bound_fact(bound, unit), time_fact(result.seconds)]
    return summary


def of_comparison(comparison: Comparison, network: Network | None) -> Summary:
    """The best method's summary, with all the methods side by side."""
    best, results, unit = comparison.best, comparison.results.values(), comparison.rate_unit
    summary = of_result(best, network, comparison.upper_bound)
    summary.settings = {}
    summary.facts[-1] = time_fact(sum(result.seconds for result in results))
    if len(results) > 1:
        least = best.objective * (1 - _NO_GAP)
        tied = [
            f"“{each.method}”" for each in results if each is not best and each.objective >= least
        ]
        ties = f", tied with {name_some(tied, len(tied))}" if tied else ""
        lead = f"The best of {len(results)} methods is “{best.method}”{ties}."
        summary.headline = f"{lead} {summary.headline}"
    summary.terms = [SINR_TERM]  # the methods are explained beside their table
    reasons: dict[str, list[str]] = {}  # Methods that are skipped for one reason share a line.
    for name, why in comparison.skipped.items():
        reasons.setdefault(why.replace(name, "it", 1), []).append(name)
    summary.facts += [("Skipped", f"{', '.join(names)}: {why}") for why, names in reasons.items()]
    if network is not None and network.weights is not None:
        goal = OBJECTIVE_NAMES.get(best.utility)
        ranking = f"weighted {goal}" if goal else "least SINR / weight"
        summary.notes.append(f"Methods are ranked by the {ranking}.")
    if any(result.stop_reason == "interrupted" for result in results):
        summary.notes.append("Ctrl-C ended the comparison early.")
    top = "optimum" if any(result.status == "optimal" for result in results) else "best"
    rows = comparison.rows()
    numbers = [
        ("Worst SINR (dB)", "min_sinr_db", ".2f"),
        (f"Below {top} (dB)", "below_best_db", ".2f"),
        (f"Sum rate ({unit})", "sum_rate", "#.4g"),
        (f"5th-pct rate ({unit})", "fifth_percentile_rate", "#.3g"),
        ("Time (s)", "seconds", ".4f"),
    ]
    if best.utility != "max-min":
        numbers[:2] = [(f"Share of {top}", "share_of_best", ".2%"), numbers[0]]
    columns = [
        Column.names(key.title(), (row[key] for row in rows)) for key in ("method", "status")
    ]
    columns += [
        Column.numbers(name, (row[key] for row in rows), form) for name, key, form in numbers
    ]
    summary.tables["Methods"] = Table("methods", columns)
    return summary


def of_curve(curve: OutageCurve, network: Network | None) -> Summary:
    """The summary of the largest outage, with every point of the curve."""
    summary = of_result(curve.results[-1], network)
    columns = [
        Column.numbers("Left out", curve.dropped, ".0f"),
        Column.numbers("Share", curve.outage, ".1%"),
        Column.numbers("Worst SINR (dB)", curve.min_sinr_db),
        Column.numbers("Left to gain", (result.gap for result in curve.results), ".2%"),
        Column.names("Status", (result.status for result in curve.results)),
    ]
    summary.tables["Outage"] = Table("points", columns)
    return summary


def of_bound(bound: Bound, network: Network | None) -> Summary:
    """The bound, and where it comes from."""
    headline = f"No allocation can beat {bound_decibels(bound.value)}."
    return Summary(headline, facts=[("Method", bound.method), time_fact(bound.seconds)])


def of_scores(scores: Scores, network: Network | None) -> Summary:
    """The mean objective of a batch of allocations."""
    mean, count = f"{scores.objective.mean():.6g}", counted(len(scores.objective), "allocation")
    figures = [("Mean objective", mean, scores.utility)]
    return Summary(f"The mean objective of {count} is {mean}.", figures, title=count)


def _headline(result: Result, max_snr: Result | None, bound: float) -> str:
    users, left_out = len(result.served), np.count_nonzero(~result.served)
    opening = f"With {left_out:,} of {users:,} users left out, the" if left_out else "The"
    if result.target_sinr is not None:
        verdict, detail = _targets(result, result.target_sinr)
        return f"{opening} SINR targets are {verdict.removeprefix('proved ')}: {detail}."
    if result.objective != result.min_sinr:
        answer = f"worst SINR over its user's weight is {decibels(result.objective)}"
    else:
        answer = f"worst user gets an SINR of {decibels(result.objective)}"
    answer += " in the uplink" * (result.problem == "uplink")
    if max_snr is not None:
        ratio = result.objective / max_snr.objective
        lead = f"{decibels(max(ratio, 1 / ratio))} {'more' if ratio > 1 else 'less'} than"
        answer += f", {lead if abs(to_db(ratio)) >= 0.005 else 'the same as'}"
        answer += " with the strongest station"
    is_fixed = result.problem == "fixed-association"
    rivals = "powers for this association" if is_fixed else "allocation"
    rivals += " to the same users" * bool(left_out)
    most = bound_decibels(bound)
    if bound < result.objective * (1 + _HIDDEN_GAP):
        most = f"that by more than {_percent(max(bound / result.objective - 1, _NO_GAP))}"
    return f"{opening} {answer}; no {rivals} can beat {most}."


def _percent(gap: float) -> str:
    """A gap to three figures, rounded up so that it is still a bound."""
    last_digit = min(10.0 ** (math.floor(math.log10(gap)) - 2), 0.01)
    gap = math.ceil(round(gap / last_digit, 6)) * last_digit
    return f"{100 * gap:.3g}%" if gap < 1 else f"{gap:,.0%}"


def _status(result: Result) -> Figure:
    remarks = ["proved"] * (result.status in ("optimal", "infeasible"))
    remarks += ["in the uplink"] * (result.problem == "uplink")
    remarks += ["for this association"] * (result.problem == "fixed-association")
    remarks += [f"by the method {result.method}"] * (result.method != "optimal")
    remarks += [STOPPED[result.stop_reason]] if result.stop_reason in STOPPED else []
    return "Status", result.status, "; ".join(remarks)


def _quality(result: Result, max_snr: Result | None, bound: float) -> list[Figure]:
    figures = [("Worst SINR", decibels(result.min_sinr), f"{result.min_sinr:.6g}, linear")]
    if result.target_sinr is not None:
        return [*figures, ("Targets", *_targets(result, result.target_sinr))]
    if result.objective != result.min_sinr:
        linear = f"{result.objective:.6g}, linear"
        figures.append((objective_name(result), decibels(result.objective), linear))
    if max_snr is not None:
        best = "power control" if result.beam is None else "its best beams"
        ratio, what = result.objective / max_snr.objective, "objective"
        baseline = (
            f"{decibels(ratio, '+.2f')} over the strongest station with {best}, which stands for "
            f"today: {decibels(max_snr.objective)}"
        )
        if result.objective == result.min_sinr:
            ratio, what = plain.worst_rate(result) / plain.worst_rate(max_snr), "worst rate"
        figures.insert(
            0, ("Over max-snr", number(ratio - 1, "+,.1%"), f"in the {what}; {baseline}")
        )
    return [*figures, _left_to_gain(result, bound, in_db=True)]


def _left_to_gain(result: Result, bound: float, in_db: bool) -> Figure:
    gap = bound / result.objective - 1 if result.objective > 0 else np.inf
    if not _NO_GAP < gap < np.inf:
        return "Left to gain", "under 0.0001%" if gap <= _NO_GAP else "unknown", ""
    percent = _percent(gap)
    if not in_db:
        return "Left to gain", f"at most {percent}", ""
    return "Left to gain", f"at most {decibels(1 + gap, '.3g')}", percent


def _targets(result: Result, targets: np.ndarray) -> tuple[str, str]:
    """The verdict, and what stands behind it."""
    if result.status == "feasible":
        return "all met", f"the worst user gets {decibels(result.min_sinr)}"
    users = counted(int((result.sinr < targets)[result.served].sum()), "user")
    missing = bound_decibels(1 / result.objective if result.objective else np.inf)
    short = f"this allocation leaves {users} up to {missing} short"
    if result.status == "infeasible":
        return "proved out of reach", short
    return "not met, nor proved out of reach", short


def _powers(network: Network, result: Result) -> list[Fact]:
    if result.station_power is None:
        if result.user_budget is None:
            return []
        users = np.flatnonzero(result.power >= AT_BUDGET * result.user_budget)
        return [("At budget", listed("user", labels(network.user_names, users)))]
    full = np.flatnonzero(result.station_power >= AT_BUDGET * network.budget)
    in_use = f"{np.count_nonzero(result.station_power)} of {network.num_stations} stations in use"
    if network.power_unit != "share":
        unit = " W" if network.power_unit else ""
        in_use += f", sending {result.power.sum():.4g}{unit}"
        in_use += f" of {network.budget.sum():.4g}{unit}" * (network.shared_budgets is None)
        in_use += ", in the budget's unit" * (not unit)
    at_budget = listed("station", labels(network.station_names, full))
    if network.shared_budgets is not None:
        met = np.flatnonzero(network.shared_budgets @ result.station_power >= AT_BUDGET)
        at_budget += f"; {listed('shared budget', met.tolist())}"
    return [("At budget", at_budget), ("Power", in_use)]


def _left_out(result: Result) -> list[Fact]:
    names = labels(result.user_names, np.flatnonzero(~result.served))
    text = f"{len(names)} of {len(result.served)}: {listed('user', names, _MOST_LEFT_OUT)}"
    text += " (--output lists them all)" * (len(names) > _MOST_LEFT_OUT)
    return [("Left out", text)] if len(names) else []
