"""The steps that every command takes to get an answer to the user."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import typer

from faircell.cli.printing import command_line, print_json, print_summary
from faircell.errors import InputError, Interrupted

if TYPE_CHECKING:
    from faircell.answer import Answer
    from faircell.network import Network

Found = TypeVar("Found", bound="Answer")


class Wanted(NamedTuple):
    """The options that say where an answer goes, after the FILE that it is about."""

    file: Path | None
    output: list[Path] | None
    report: Path | None
    json: bool
    names: bool
    floor_plans: list[str] | None = None


def deliver(
    call: Callable[..., Found],
    network: Network,
    settings: dict[str, Any],
    wanted: Wanted,
    *,
    write: Callable[[Found, Path], None] | None = None,
    as_json: Callable[[Found], dict[str, Any]] | None = None,
    is_unmet: Callable[[Found], bool] = lambda answer: False,
    **context: Any,
) -> None:
    """Get the answer, or after Ctrl-C the best so far. Store it, print it and write its page.

    `call(network, **settings)` gives it, and the page lists those settings. `write` and `as_json`
    are by default those of the library, and `context` is for the summary of this kind of answer.
    """
    from faircell import io
    from faircell.report import display
    from faircell.report.kinds import summarise

    file, output, report, json, names, floor_plans = wanted
    placed = _floor_plans(floor_plans, report, network) if floor_plans else {}
    context["is_example"] = file is None
    try:
        answer = call(network, **settings)
        status = int(is_unmet(answer))
    except Interrupted as stop:
        answer, status = stop.result, 130
    outputs = output or []
    # Stored before anything is printed, since a reader such as `head` may close the pipe.
    for path in outputs:
        (write or io.write)(answer, path)
    try:
        summary = summarise(answer, network, **context)
        if json:
            print_json({"summary": display.as_json(summary)} | (as_json or io.result_json)(answer))
        else:
            print_summary(summary, stored=outputs)
    finally:  # The page is written even if the pipe is closed. It comes last because it is slow.
        if report is not None:
            from faircell.report.page import write_page

            shown = {"command": command_line(), **settings}
            write_page(answer, report, network, shown, names, placed, **context)
    raise typer.Exit(status)


def _floor_plans(texts: list[str], report: Path | None, network: Network) -> dict[int, Any]:
    """From values such as `plan.png,width=60`. They are read first, so that no work is lost."""
    from faircell.report.pages.floor_plans import placed

    if report is None:
        raise InputError("--floor-plan is drawn on a page. Add --report PAGE.html.")
    plans = []
    for text in texts:
        image, *settings = re.split(r"\s*,\s*(\w+)\s*=\s*", text)
        plan: dict[str, Any] = dict(zip(settings[::2], settings[1::2], strict=True), image=image)
        for key in plan.keys() & {"width", "x", "y"}:
            try:
                plan[key] = float(plan[key].removesuffix("m"))
            except ValueError:
                raise InputError(
                    f'A floor plan\'s {key} is in metres, not "{plan[key]}".'
                ) from None
        plans.append(plan)
    return placed(plans, network)
