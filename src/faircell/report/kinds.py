"""How each kind of answer is shown. One without a row is shown by its notes and its table."""

from pkgutil import resolve_name
from typing import Any

from faircell.answer import Answer
from faircell.errors import InputError, counted
from faircell.network import Network
from faircell.report.parts import Column, Section, Summary, Table

# For each class, the function in `words` that writes its summary, and the one in `pages` that adds
# the rest of its page. They are given by name, so that printing imports only what it needs.
_KINDS = {
    "Result": ("result:of_result", "result:of_result"),
    "Comparison": ("result:of_comparison", "result:of_comparison"),
    "OutageCurve": ("result:of_curve", "result:of_curve"),
    "Bound": ("result:of_bound", None),
    "Explanation": ("explanation:of_explanation", None),
    "Assessment": ("assessment:of_assessment", "survey:of_assessment"),
    "Plan": ("plan:of_plan", "survey:of_plan"),
    "Frame": ("frame:of_frame", "frame:of_frame"),
    "Scores": ("result:of_scores", None),
    "Study": ("study:of_study", "study:of_study"),
}
_WHOLE = "The whole answer"


def summarise(
    subject: Any, network: Network | None, is_example: bool = False, **context: Any
) -> Summary:
    """What a person wants to know about an answer. `context` is for its kind's function."""
    if words := _row(subject)[0]:
        summary = resolve_name(f"faircell.report.words.{words}")(subject, network, **context)
    elif isinstance(subject, Answer):
        summary = Summary(type(subject).__name__, tables={_WHOLE: _whole_table(subject)})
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
        tables[_WHOLE] = _whole_table(subject)
    return [Section(title, table=table) for title, table in tables.items()]


def _whole_table(answer: Answer) -> Table:
    return Table("rows", [Column.of(str(name), cells) for name, cells in answer.to_frame().items()])


def _row(subject: Any) -> tuple[str | None, str | None]:
    ours = (cls.__name__ for cls in type(subject).__mro__ if cls.__module__.startswith("faircell."))
    return next((_KINDS[name] for name in ours if name in _KINDS), (None, None))
