"""`optimal`: the best association, and a proof that none is better by more than the gap."""

from __future__ import annotations

from dataclasses import replace

from faircell import validation
from faircell.core.normal_form import NormalForm
from faircell.core.results import DEFAULT_GAP, Settings
from faircell.maxmin.portfolio import close_gap
from faircell.maxmin.state import Goal, Search, Stop
from faircell.result import Result


def run(
    form: NormalForm,
    settings: Settings,
    *,
    start: object = None,
    node_limit: int | None = None,
    memory_limit_mb: float = 512.0,
    decide: float | None = None,
) -> Result:
    """Local search for the allocation, and trees for the bound."""
    memory_bytes = 1e6 * validation.number("memory_limit_mb", memory_limit_mb)
    goal = Goal(settings.gap, memory_bytes=memory_bytes)
    if node_limit is not None:
        goal = replace(goal, nodes=validation.whole_number("node_limit", node_limit))
    if decide is not None:  # with room for rounding on either side
        decide = validation.number("decide", decide, 1e-50, 1e50)
        goal = replace(goal, enough=decide * (1 + 1e-12), too_little=decide * (1 - 1e-10))
    return Search(form, settings, goal, start).result(_improve)


def _improve(search: Search) -> None:
    """A tighter gap than the default repeats the default's run first, so it never ends worse."""
    if search.goal.gap < DEFAULT_GAP and not search.goal.too_little:
        if (reason := search.with_gap(DEFAULT_GAP).attempt(_close)) != "finished":
            raise Stop(reason)
        search.notes.clear()
        search.check()
    _close(search)


def _close(search: Search) -> None:
    close_gap(search, polish=search.goal.gap == DEFAULT_GAP)
