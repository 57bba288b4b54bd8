"""The tasks of a study. Each runs every method on one network."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from faircell.errors import InputError, is_interrupt
from faircell.network import Network
from faircell.result import Bound
from faircell.runtime.clock import now
from faircell.scoring.formulation import PARAMETERS, Allocation, Formulation
from faircell.scoring.scores import FIGURES, figures, total_power
from faircell.studies.contenders import Contender
from faircell.studies.labels import pack_label
from faircell.studies.sources import Listed, Scenario, count_points, draw_seed, is_small, point_at

# What one method did on one network. A cell that a row leaves out is empty.
_OF_A_RESULT = ("status", "stop_reason", "min_sinr", "objective", "upper_bound", "gap")
COLUMNS = ("method", *_OF_A_RESULT, "seconds", "error", *FIGURES)
USER_COLUMNS = ("user_rate", "user_sinr")
Row = dict[str, Any]
_LONGEST_ERROR = 500


@dataclass(frozen=True)
class StudyTasks:
    """Task `draw * points + point` is one draw at one point, so all points advance together."""

    source: Scenario | Listed
    parameters: dict[str, Any]
    grid: dict[str, list[Any]]
    seed: int
    contenders: tuple[Contender, ...]
    labels: bool
    problem: Formulation
    per_user: bool
    metrics: dict[str, Callable[..., Any]]

    @property
    def is_light(self) -> bool:
        """Whether to try the first draws in this process. The caller's code could crash it."""
        is_foreign = self.metrics or any(callable(entry.method) for entry in self.contenders)
        return self.source.is_built_in and not is_foreign and is_small(self._draw(0)[1])

    @property
    def reference(self) -> int | None:
        """The place of the first `optimal` that solves the study's own problem, if one does."""
        for place, entry in enumerate(self.contenders):
            is_own = entry.options.keys().isdisjoint(PARAMETERS[self.problem.model])
            if entry.method == "optimal" and is_own:
                return place
        return None

    def run(self, task: int) -> list[Row]:
        """A row for each method, whether or not it fails. The optimum's holds any label."""
        try:
            problem, network, seed = self._draw(task)
        except Exception as error:
            return [_failure(entry, error) for entry in self.contenders]
        attempts = (_attempt(self, entry, problem, network, seed) for entry in self.contenders)
        rows, answers = zip(*attempts, strict=True)
        place = self.reference
        if self.labels and place is not None and (best := answers[place]) and best.objective > 0:
            rows[place].update(pack_label(problem, network, best))
        return list(rows)

    def only(self, tasks: list[int]) -> StudyTasks:
        """The same study without the networks of other tasks."""
        draws = [task // count_points(self.grid) for task in tasks]
        return replace(self, source=self.source.only(draws))

    def crashed(self, task: int) -> list[Row]:
        """The rows of a draw that kills its process."""
        error = "The worker process died on this draw: a crash, or out of memory."
        return [_failure(entry, error) for entry in self.contenders]

    def _draw(self, task: int) -> tuple[Formulation, Network, int]:
        draw, point = divmod(task, count_points(self.grid))
        seed, parameters = draw_seed(self.seed, draw), self.parameters | point_at(self.grid, point)
        problem, parameters = self.problem.taking(parameters)
        return problem, self.source.draw(draw, seed, parameters), seed


def _attempt(
    study: StudyTasks, contender: Contender, problem: Formulation, network: Network, seed: int
) -> tuple[Row, Any]:
    started = now()
    try:
        answer = contender.run(problem, network, seed)
        row = {"method": contender.name, "seconds": now() - started}
        if isinstance(answer, Bound):
            return row | {"status": "bound", "upper_bound": answer.value}, answer
        row |= {
            name: _measured(name, study.metrics[name], network, answer) for name in study.metrics
        }
    except (Exception, SystemExit) as error:
        return _failure(contender, error), None
    row |= {name: getattr(answer, name, None) for name in _OF_A_RESULT}
    rate = answer.rate
    row |= {name: float(value) for name, value in figures(rate, total_power(answer)).items()}
    if study.per_user:
        row.update(user_rate=rate, user_sinr=getattr(answer, "sinr", None))
    # The bound for one association is not one on the joint problem.
    if callable(contender.method) or not problem.is_native(contender.method):
        row.update(status="feasible", upper_bound=None, gap=None)
    return row, answer


def _measured(name: str, metric: Callable[..., Any], network: Network, answer: Allocation) -> float:
    try:
        return float(metric(network, answer))
    except Exception as error:
        if is_interrupt(error):
            raise
        raise InputError(f'The metric "{name}" gave no number: {error!r}') from None


def _failure(contender: Contender, error: BaseException | str) -> Row:
    if isinstance(error, BaseException):
        if is_interrupt(error):  # no failure: resuming would never try this draw again
            raise error
        error = (
            f"{type(error).__name__}: {error}"[:_LONGEST_ERROR].encode(errors="replace").decode()
        )
    return {"method": contender.name, "status": "failed", "error": error}
