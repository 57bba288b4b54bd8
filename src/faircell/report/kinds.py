"""How each kind of answer is shown. One without a row is shown by its own facts and table."""

from pkgutil import resolve_name
from typing import Any

from faircell.answer import Answer
from faircell.errors import InputError, counted
from faircell.network import Network
from faircell.report.parts import Column, Section, Summary, Table

# By class: the function in `words` that sums it up, and the one in `pages` for the rest of its
# page. They are named, so that a command loads no Matplotlib, and no model but the one it ran.
_KINDS = {
    "Result": ("result:of_result", "result:of_result"),
    "Comparison": ("result:of_comparison", "result:of_comparison"),
    "OutageCurve": ("result:of_curve", "result:of_curve"),
    "Bound": ("result:of_bound", None),
    "Explanation": ("explanation:of_explanation", None),
    "Assessment": ("assessment:of_assessment", "survey:of_assessment"),
    "Plan": ("settings:of_plan", "survey:of_plan"),
    "Frame": ("frame:of_frame", "frame:of_frame"),
    "Study": ("study:of_study", "study:of_study"),
}


def summarise(
    subject: Any, network: Network | None, is_example: bool = False, **context: Any
) -> Summary:
    """What a person wants to know about an answer. `context` is for its kind's function."""
    if words := _row(subject)[0]:
        summary = resolve_name(f"faircell.report.words.{words}")(subject, network, **context)
    elif isinstance(subject, Answer):
        summary = Summary(subject._title(), facts=subject._facts(), notes=[*subject.notes])
    else:
        raise InputError(
            f"There is no report of a {type(subject).__name__}. Give an answer, such as a result "
            "or a plan, or a study."
        )
    if network is not None and not summary.title:
        stations = counted(network.num_stations, "station")
        summary.title = f"{stations}, {counted(network.num_users, 'user')}"
    summary.title += " (the built-in example)" * is_example
    summary.notes += [note for note in getattr(subject, "notes", ()) if note not in summary.notes]
    return summary


def sections(subject: Any, network: Network | None, summary: Summary) -> list[Section]:
    """What its page shows beneath the summary."""
    if page := _row(subject)[1]:
        return resolve_name(f"faircell.report.pages.{page}")(subject, network, summary)
    tables = dict(summary.tables)
    if isinstance(subject, Answer):
        columns = [Column.of(str(name), cells) for name, cells in subject.to_frame().items()]
        tables["The whole answer"] = Table("rows", columns)
    return [Section(title, table=table) for title, table in tables.items()]


def _row(subject: Any) -> tuple[str | None, str | None]:
    ours = (cls.__name__ for cls in type(subject).__mro__ if cls.__module__.startswith("faircell."))
    return next((_KINDS[name] for name in ours if name in _KINDS), (None, None))
