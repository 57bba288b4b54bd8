"""Write docs/reference.md from the docstrings: `python tools/reference.py`.

The page is committed, so that it reads in a clone. A test fails when it is out of date.
"""

from __future__ import annotations

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import faircell as fc

PAGE = Path(__file__).resolve().parents[1] / "docs" / "reference.md"
OPENING = """# Library

`tools/reference.py` writes this page from the docstrings. After `import faircell as fc`, only the
names that start with `fc.` are promised to stay. You get the other classes from their functions.
The functions of `fc.plot` are under [Plots](plots.md#plots), and those of `fc.scenarios` under
[Scenarios](scenarios.md).
"""
# A name with a colon is a class that is not exported, and its module.
SECTIONS = {
    "Networks": "Network read read_many from_positions from_sionna massive_mimo",
    "Everybody at once": """solve power_control solve_uplink upper_bound Result Bound
        METHODS api:Method evaluate models.scores:Scores meet_targets
        outage_curve questions.outage_curve:OutageCurve explain questions.explain:Explanation
        compare questions.compare:Comparison
        simulate_aufp methods.matching.simulation:Simulation""",
    "Taking turns": "share_time sharing.frame:Frame",
    "Real equipment": """assess planning.assessment:Assessment plan planning.plan_answer:Plan""",
    "Checking and storing": "verify proof.claims:Verification write read_result write_report",
    "Many networks": "solve_many study read_study studies.results:Study",
    "Errors": "InputError VerificationError Interrupted Notice",
}
_HEADING = re.compile(r"^(Args|Attributes|Returns|Raises):\n", re.MULTILINE)
_ITEM = re.compile(r"^    (\S[^:\n]*): ", re.MULTILINE)


def _parameters(function: Any) -> str:
    """The signature, without the annotations that the text puts into words."""
    given = inspect.signature(function).parameters.values()
    plain = [one.replace(annotation=one.empty) for one in given if one.name != "self"]
    return str(inspect.Signature(plain))


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _blocks(subject: Any) -> Iterator[str]:
    prose, *sections = _HEADING.split(inspect.getdoc(subject) or "")
    yield prose.strip()
    for heading, body in zip(sections[::2], sections[1::2], strict=True):
        items = _ITEM.split(body)[1:]
        if heading == "Returns" or not items:
            yield f"{heading}: {_one_line(body)}"
            continue
        label = "Raises " * (heading == "Raises")
        pairs = zip(items[::2], items[1::2], strict=True)
        yield "\n".join(f"- {label}`{name}`: {_one_line(text)}" for name, text in pairs)


def _members(owner: type) -> Iterator[str]:
    """The first paragraph of each documented property and method, also the inherited ones."""
    bases = [base for base in owner.__mro__ if base.__module__.startswith("faircell")]
    for name in dict.fromkeys(name for base in bases for name in vars(base)):
        member = getattr(owner, name, None)
        is_method = inspect.isroutine(member) and not hasattr(member, "attrname")
        is_property = isinstance(member, property) or hasattr(member, "attrname")
        if not name.startswith("_") and (is_method or is_property) and inspect.getdoc(member):
            summary = _one_line(str(inspect.getdoc(member)).split("\n\n")[0])
            yield f"- `.{name}{_parameters(member) if is_method else ''}`: {summary}"


def _entry(name: str) -> Iterator[str]:
    is_exported = ":" not in name
    subject = getattr(fc, name) if is_exported else resolve_name(f"faircell.{name}")
    yield f"### `fc.{name}`" if is_exported else f"### `{subject.__name__}`"
    if subject is fc.METHODS:
        yield f"A `Method` for each of {', '.join(f'`{method}`' for method in subject)}."
        return
    if inspect.isfunction(subject) or subject is fc.Network:
        yield f"`{name}{_parameters(subject)}`"
    yield from _blocks(subject)
    if inspect.isclass(subject):
        yield "\n".join(_members(subject))


def page() -> str:
    """The whole text."""
    blocks = [OPENING.strip()]
    for title, names in SECTIONS.items():
        blocks += [f"## {title}", *(block for name in names.split() for block in _entry(name))]
    return "\n\n".join(filter(None, blocks)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
