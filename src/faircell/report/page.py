"""One self-contained HTML page for an answer."""

from __future__ import annotations

import base64
import hashlib
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib.resources import files
from typing import Any

from jinja2 import Environment, StrictUndefined

from faircell.errors import InputError
from faircell.io.atomic import atomic_path, check_writable
from faircell.io.formats.files import PathLike
from faircell.network import Network
from faircell.report import kinds, privacy
from faircell.report.findings import require
from faircell.report.pages import floor_plans as plans
from faircell.report.parts import Section, Summary
from faircell.runtime.calls import public_call
from faircell.version import __version__

_ROWS_SHOWN = 15
_SCRIPTS = ("tables", "drawing", "viewport", "map", "interpolation", "survey", "turns")


@public_call
def write_report(
    subject: Any,
    path: PathLike,
    network: Network | None = None,
    settings: Mapping[str, Any] | None = None,
    *,
    names: bool = False,
    floor_plans: Sequence[Mapping[str, Any]] = (),
) -> None:
    """Write one HTML page that needs no other file and no connection, so that it can be mailed.

    Args:
        subject: Any answer, such as a result, a comparison or a plan; a bound; or a study.
        path: The file to write.
        network: The network that was solved. Without it the page has no map, no baseline and no
            bottleneck. A study needs none.
        settings: What reproduces the run, listed at the foot of the page. The entry `"command"`
            is shown as a command line. Files are given by their base names.
        names: Also name users and foreign stations. By default they are numbered, since their
            names are often addresses, positions or subscribers' identities.
        floor_plans: Images to draw under the map of an assessment or a plan. Each is a dict of its
            `image` file, the `width` that it spans in metres, and its `floor` if there are several.
            `x` and `y` place its bottom left corner, by default at 0. With `origin="top-left"`
            they place that one, and y runs downwards.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError("write_report(subject, path, network) takes the file's path second.")
    check_writable(path)
    require(settings or {}, Mapping, "write_report(..., settings=...)")
    if network is not None:
        require(network, Network, "write_report(subject, path, network)")
    placed = plans.placed(floor_plans, network) if floor_plans else {}
    write_page(subject, path, network, settings or {}, names, placed)


def write_page(
    subject: Any,
    path: PathLike,
    network: Network | None,
    settings: Mapping[str, Any],
    names: bool,
    floor_plans: dict[int, Any],
    **context: Any,
) -> None:
    """`write_report`, with `context` for the summary of this kind of answer."""
    if not names:
        subject, network = privacy.anonymous(subject, network)
    summary = kinds.summarise(subject, network, **context)
    summary.title = summary.title or type(subject).__name__
    settings = {**summary.settings, **settings, "faircell": __version__}
    sections = kinds.sections(subject, network, summary)
    if floor_plans and network is not None:
        sections = _with_plans(sections, floor_plans, network)
    html = _render(summary, sections, settings)
    with atomic_path(path) as temporary:
        temporary.write_bytes(html.encode("utf-8", "replace"))


def _with_plans(sections: list[Section], placed: dict[int, Any], network: Network) -> list[Section]:
    for place, section in enumerate(sections):
        if section.map and "survey" in section.map["data"]:
            section.map["data"]["survey"]["plans"] = placed
            remarks = [*section.paragraphs, *plans.remarks(placed, network)]
            return [*sections[:place], replace(section, paragraphs=remarks), *sections[place + 1 :]]
    raise InputError("Only the page of an assessment or a plan has floor plans.")


def _render(summary: Summary, sections: list[Section], settings: dict[str, Any]) -> str:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    script = "".join(_asset(f"{name}.js") for name in _SCRIPTS)
    opening, *rest = re.split(r"(?<=\.) ", summary.headline, maxsplit=1)
    return environment.from_string(_asset("page.html")).render(
        page=summary,
        opening=opening,
        rest="".join(rest),
        sections=sections,
        command=privacy.with_base_names(str(settings.pop("command", None) or "")),
        settings={name: _setting(value) for name, value in settings.items() if value is not None},
        rows_shown=_ROWS_SHOWN,
        style=_asset("page.css"),
        script=script,
        # The page's policy lets this one script run, and nothing be fetched.
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _asset(name: str) -> str:
    return (files("faircell.report") / "assets" / name).read_text(encoding="utf-8")


def _setting(value: Any, is_inner: bool = False) -> str:
    """A setting in plain text, however it is nested."""
    if isinstance(value, Mapping):
        given = [(name, part) for name, part in value.items() if part is not None]
        parts = [f"{name}: {_setting(part, is_inner=True)}" for name, part in given]
    elif isinstance(value, list | tuple):
        parts = [_setting(part, is_inner=True) for part in value]
    else:
        return privacy.base_name(str(value))
    text = ", ".join(parts) or "none"
    return f"({text})" if is_inner and len(parts) > 1 else text
