"""What every call's answer offers, whichever question it answers."""

from __future__ import annotations

import math
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal

from faircell.units import to_db

if TYPE_CHECKING:
    import pandas as pd

Fact = tuple[str, str]  # a label, and a few words
Status = Literal["optimal", "feasible", "infeasible", "unknown"]
StopReason = Literal["finished", "time_limit", "node_limit", "memory_limit", "interrupted"]


class Summarised:
    """Prints as its summary, the one that the command, its JSON and the page show too.

    `faircell.report` words the summaries. It lies above the answers, so it is looked up by name,
    and is loaded only when something is printed.
    """

    def __repr__(self) -> str:
        return import_module("faircell.report.display").as_text(self)

    def _repr_html_(self) -> str:
        return import_module("faircell.report.display").as_html(self)


class Answer(Summarised):
    """A frozen dataclass that prints as a short summary, and has `notes` and `to_frame()`.

    Storing, verifying and reporting each look its class up in one table.
    """

    if TYPE_CHECKING:

        @property
        def notes(self) -> tuple[str, ...]: ...
    else:
        notes = ()

    def _columns(self) -> Any:
        """What `to_frame` holds: columns by name, or a list of rows."""
        raise NotImplementedError

    def to_frame(self) -> pd.DataFrame:
        """The answer as a table, with names where the network has them and numbers otherwise."""
        import pandas as pd

        return pd.DataFrame(self._columns())


class BoundedAnswer(Answer):
    """An answer with a bound, and the `certificate` of that bound, which `verify` checks."""

    objective: float
    upper_bound: float
    status: Status
    stop_reason: StopReason

    @property
    def gap(self) -> float:
        """`upper_bound / objective - 1`: the most that could still be gained."""
        return self.upper_bound / self.objective - 1 if self.objective > 0 else math.inf


def labels(names: tuple[str, ...] | None, indices: Any) -> Any:
    """The names of these stations or users, or else the indices themselves."""
    return [names[index] for index in indices] if names else indices


def standing(value: float, bound: float, in_db: bool = False) -> str:
    """The best value, the bound and their gap, for the progress line."""
    best, most = (f"{to_db(x):.3f} dB" if in_db else f"{x:.5g}" for x in (value, bound))
    return f"best {best}  bound {most}  gap {100 * (bound / value - 1) if value else math.inf:.3g}%"


def stop_notes(stop_reason: str, what: str) -> list[str]:
    """The sentence for a search that the time limit or Ctrl-C ended."""
    cause = {"time_limit": "The time limit", "interrupted": "Ctrl-C"}.get(stop_reason)
    return [f"{cause} ended the search; this is the best {what} so far."] if cause else []
