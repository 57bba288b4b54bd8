"""What the check on held-out points says."""

from __future__ import annotations

from typing import TYPE_CHECKING

from faircell.report.parts import Figure, number

if TYPE_CHECKING:
    from faircell.planning.plan_answer import Plan

NEXT = "This is a prediction: make the first few changes, and measure again."
UNCHECKED = (
    "That is on the points that were fitted, which flatters it: run the check before you change "
    "anything."
)
_MEANINGS = {
    "apply": "it holds on points left out of the fit",
    "change-nothing": "no benefit that is worth the changes is shown",
    "unchecked": "nothing was tried on points left out of the fit",
}


def figures(plan: Plan) -> list[Figure]:
    """The verdict and the held-out gain."""
    gain, where = plan.held_out_gain, f"on {plan.held_out_by or 'points'} left out of the fit"
    held_out = ("not measured", "") if gain is None else (_share(gain), where + _range(plan, "; "))
    meaning, ends = _MEANINGS[plan.verdict], plan.held_out_range
    if plan.verdict == "apply" and plan.max_rate_loss is None and ends and ends[0] <= 0:
        meaning = "some stations must leave their channels, though no gain is shown"
    return [("Verdict", plan.verdict, meaning), ("Held out", *held_out)]


def expected(plan: Plan) -> str:
    """The held-out gain, as in "12.0% more (95% range +8.0% to +16.0%)"."""
    text = more_or_less(plan.held_out_gain or 0.0)
    return f"{text} ({_range(plan)})" if plan.held_out_range else text


def more_or_less(gain: float) -> str:
    """A gain, as in "12.0% more"."""
    return f"{abs(gain):.1%} {'less' if gain < 0 else 'more'}"


def rejection(plan: Plan, changes: str) -> str:
    """Why changes are not worth making. A loss is called one."""
    gain, where = plan.held_out_gain or 0.0, f"on {plan.held_out_by} left out of the fit"
    if not gain:
        return f"nothing was found that does better {where}"
    if gain < 0:
        return f"{where}, {changes} lose {-gain:.1%} of the rate ({_range(plan)})"
    return f"{where}, {changes} gain {gain:.1%}, which may well be chance ({_range(plan)})"


def _range(plan: Plan, before: str = "") -> str:
    ends = plan.held_out_range
    return f"{before}95% range {_share(ends[0])} to {_share(ends[1])}" if ends else ""


def _share(gain: float) -> str:
    return number(gain, "+.1%")
