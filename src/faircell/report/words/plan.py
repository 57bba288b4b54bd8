"""A plan of settings, in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from faircell.errors import counted
from faircell.network import Network
from faircell.report.parts import Column, Summary, Table, time_fact
from faircell.report.words import assessment, stations, verdicts
from faircell.report.words.rates import RateScale

if TYPE_CHECKING:
    from faircell.planning.plan_answer import Plan

_MOST_CHANGES_PRINTED = 30


def of_plan(plan: Plan, network: Network | None) -> Summary:
    """The verdict, what the changes bring, and the changes."""
    both = [plan.before, plan.after] if plan.num_changes else [plan.before]
    changes = f"{plan.num_changes} of {plan.before.ours.sum()} stations"
    figures = {
        figure[0]: figure
        for figure in (
            *verdicts.figures(plan),
            ("Changes", changes, ""),
            *assessment.figures(both, network),
        )
    }
    # The rate that was fitted has one figure for "after", which is that of the headline.
    label, _, today, gain = _expectation(plan)
    if (scale := RateScale.of(plan.before, network)).is_lone:
        if plan.held_out_gain is not None:
            figures.pop(label, None)
    elif plan.num_changes:
        how = "as fitted" if plan.held_out_gain is None else "as expected from the held-out gain"
        figures[label] = label, scale.text(today, today * (1 + gain)), how
    else:
        figures.setdefault(label, (label, scale.text(today), ""))
    facts = [assessment.users_fact(plan.before), time_fact(plan.seconds)]
    summary = Summary(_headline(plan, network), [*figures.values()], facts, [*plan.notes])
    summary.title, summary.model = assessment.title(plan.before), assessment.model(plan.before)
    summary.terms = [assessment.SINR_FACT]
    if plan.num_changes:
        summary.tables["The changes, in the order to make them"] = _changes(plan)
    summary.tables |= assessment.floor_tables(both, network)
    return summary


def _expectation(plan: Plan) -> tuple[str, str, float, float]:
    """What was fitted, as a label and in words; its value today; and the gain to expect."""
    gain = plan.gain if plan.held_out_gain is None else plan.held_out_gain
    if plan.utility == "max-min":
        return "Worst point", "the worst point", plan.before.worst_rate, gain
    return "Typical rate", "a typical user", plan.before.geometric_mean_rate, gain


def _headline(plan: Plan, network: Network | None) -> str:
    _, who, today, gain = _expectation(plan)
    scale, action = RateScale.of(plan.before, network), _actions(plan) if plan.num_changes else ""
    now = "" if scale.is_lone else f" Today {who} gets {scale.text(today)}."

    def after(change: str) -> str:
        return change if scale.is_lone else f"{scale.text(today * (1 + gain))}, {change}"

    if plan.verdict == "change-nothing":
        return f"Change nothing: {_rejection(plan)}.{now}"
    if not plan.num_changes:
        return f"No change was found, and nothing was checked.{now}"
    if plan.verdict == "unchecked":
        gets = after(verdicts.more_or_less(gain))
        return f"Not checked.{now} If you {action}, {who} gets {gets}. {verdicts.UNCHECKED}"
    gets = after(verdicts.expected(plan))
    return f"{action[0].upper()}{action[1:]}.{now} Expect {who} to get {gets}. {verdicts.NEXT}"


def _rejection(plan: Plan) -> str:
    loss, gain = plan.max_rate_loss, plan.held_out_gain or 0.0
    if loss is None:
        is_shown = plan.held_out_range and plan.held_out_range[0] > 0
        return (
            "the changes that were found gain too little, or too doubtfully, to be worth making"
            if is_shown
            else verdicts.rejection(plan, "the best changes")
        )
    if gain >= -loss:
        return f"no station can go off within a loss of {loss:.1%}"
    reason = verdicts.rejection(plan, "the plans that switch stations off")
    return f"{reason}, and {loss:.1%} was allowed"


def _actions(plan: Plan) -> str:
    power = "change" if (plan.power_db > 0).any() else "lower"
    differing = {
        "move {} to another channel": plan.channel != plan.before.channel,
        "change the width of {}": np.asarray(plan.width_mhz != plan.before.width_mhz),
        power + " the power of {}": plan.power_db != 0,
        "set a handover offset on {}": plan.offset_db != 0,
        "switch off {}": ~plan.on,
    }
    *others, last = (
        words.format(counted(int(mask.sum()), "station"))
        for words, mask in differing.items()
        if mask.any()
    )
    return f"{', '.join(others)} and {last}" if others else last


def _changes(plan: Plan) -> Table:
    """Only the settings that some station changes."""
    rows = plan.changes
    columns = stations.about(rows)
    about = ", about" * ("position" in rows and bool((rows["position"] == "estimated").any()))
    for name, heading in stations.AXES.items():
        if name in rows:
            columns.append(Column.numbers(heading.replace(" (", f"{about} ("), rows[name], ".0f"))
    if (plan.channel != plan.before.channel).any():
        columns.append(Column.numbers("Old channel", rows["old_channel"], ".0f"))
        columns.append(Column.numbers("New channel", rows["channel"], ".0f"))
    if np.any(plan.width_mhz != plan.before.width_mhz):
        columns.append(Column.numbers("Old width (MHz)", rows["old_width_mhz"], ".0f"))
        columns.append(Column.numbers("New width (MHz)", rows["width_mhz"], ".0f"))
    if plan.power_db.any():
        columns.append(Column.numbers("Power change (dB)", rows["power_db"], "+g"))
        if "power_dbm" in rows:
            columns.append(Column.numbers("New power (dBm)", rows["power_dbm"], ".1f"))
    if plan.offset_db.any():
        columns.append(Column.numbers("Offset (dB)", rows["offset_db"], "+g"))
    if not plan.on.all():
        columns.append(Column.names("State", np.where(rows["on"], "on", "off")))
    columns.append(Column.numbers("Gain so far (as fitted)", rows["running_gain"], "+.1%"))
    columns.append(Column.numbers("Coverage so far", rows["running_coverage"], ".1%"))
    return Table("changes", columns, _MOST_CHANGES_PRINTED, most_on_paper=None)
