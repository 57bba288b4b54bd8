"""The tasks of a study. Each runs every method on one network."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from faircell.core.results import Solved
from faircell.errors import InputError, is_interrupt
from faircell.network import Network
from faircell.result import Bound
from faircell.runtime.clock import now
from faircell.scoring.formulation import PARAMETERS, Allocation, Formulation
from faircell.scoring.scores import FIGURES, figures, total_power
from faircell.studies.contenders import Contender
from faircell.studies.labels import allocation_arrays, pack_label
from faircell.studies.loops import Loop, has_loop, stacks_among
from faircell.studies.sources import Listed, Scenario, count_points, draw_seed, is_small, point_at

# What one method did on one network. A cell that a row leaves out is empty.
_OF_A_RESULT = ("status", "stop_reason", "min_sinr", "objective", "upper_bound", "gap")
COLUMNS = ("method", *_OF_A_RESULT, "seconds", "error", *FIGURES)
USER_COLUMNS = ("user_rate", "user_sinr")
Row = dict[str, Any]
_LONGEST_ERROR = 500


class _Draw(NamedTuple):
    problem: Formulation
    network: Network
    seed: int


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
        return self.source.is_built_in and not self._is_foreign and is_small(self._draw(0)[1])

    @property
    def gains_by_batches(self) -> bool:
        """The caller's own methods and metrics still see one draw after another."""
        loops = (has_loop(self.problem, entry.method, entry.options) for entry in self.contenders)
        return not self._is_foreign and any(loops)

    @property
    def _is_foreign(self) -> bool:
        return bool(self.metrics) or any(callable(entry.method) for entry in self.contenders)

    @property
    def reference(self) -> int | None:
        """The place of the first `optimal` that solves the study's own problem, if one does."""
        for place, entry in enumerate(self.contenders):
            is_own = entry.options.keys().isdisjoint(PARAMETERS[self.problem.model])
            if entry.method == "optimal" and is_own:
                return place
        return None

    def run(self, tasks: list[int]) -> list[list[Row]]:
        """For each task a row for each method, whether or not it fails.

        Small networks are drawn together and solved together, and a large one is never kept.
        """
        rows, small = dict[int, list[Row]](), dict[int, _Draw]()
        may_stack = self.gains_by_batches
        for task in tasks:
            try:
                draw = self._draw(task)
            except Exception as error:
                rows[task] = [_failure(entry, error) for entry in self.contenders]
                continue
            if may_stack and is_small(draw.network):
                small[task] = draw
            else:
                rows[task] = [self._row(entry, draw)[0] for entry in self.contenders]
        columns = [self._rows(entry, [*small.values()]) for entry in self.contenders]
        rows.update(zip(small, map(list, zip(*columns, strict=True)), strict=True))
        return [rows[task] for task in tasks]

    def _row(self, entry: Contender, draw: _Draw) -> tuple[Row, Any]:
        row, answer = _attempt(self, entry, *draw)
        if self._is_labelled(entry) and answer and answer.objective > 0:
            row |= pack_label(*draw[:2], allocation_arrays(draw.network, answer))
        return row, answer

    def _is_labelled(self, entry: Contender) -> bool:
        return (
            self.labels and self.reference is not None and entry is self.contenders[self.reference]
        )

    def _rows(self, entry: Contender, draws: list[_Draw]) -> list[Row]:
        """From the method's compiled loop, as far as that goes."""
        rows: dict[int, Row] = {}
        if has_loop(self.problem, entry.method, entry.options):
            for places, stack in stacks_among([draw.network for draw in draws]):
                if first := self._row(entry, draws[places[0]])[1]:
                    loop, some = Loop(stack, first, entry.options), [draws[at] for at in places]
                    rows |= {places[case]: row for case, row in self._looped(entry, loop, some)}
        return [rows.get(place) or self._row(entry, draw)[0] for place, draw in enumerate(draws)]

    def _looped(
        self, entry: Contender, loop: Loop, draws: list[_Draw]
    ) -> Iterator[tuple[int, Row]]:
        same: Row = {"method": entry.name, "stop_reason": "finished"}
        is_labelled = self._is_labelled(entry)
        for start in range(0, len(draws), loop.size):
            started = now()
            if not (found := loop.solve_from(start)):
                return
            same["seconds"] = (now() - started) / len(found[1])
            solved = Solved._make(values[found[0].finished] for values in found[0])
            columns = _columns(solved, self.per_user) | {
                "status": found[1][found[0].finished].tolist()
            }
            for at, case in enumerate((start + np.flatnonzero(found[0].finished)).tolist()):
                row = {name: column[at] for name, column in columns.items()} | same
                if is_labelled:
                    best = {"association": solved.association[at], "power": solved.power[at]}
                    row |= pack_label(*draws[case][:2], best)
                yield case, row

    def only(self, tasks: list[int]) -> StudyTasks:
        """The same study without the networks of other tasks."""
        draws = [task // count_points(self.grid) for task in tasks]
        return replace(self, source=self.source.only(draws))

    def crashed(self, task: int) -> list[Row]:
        """The rows of a draw that kills its process."""
        error = "The worker process died on this draw: a crash, or out of memory."
        return [_failure(entry, error) for entry in self.contenders]

    def _draw(self, task: int) -> _Draw:
        draw, point = divmod(task, count_points(self.grid))
        seed, parameters = draw_seed(self.seed, draw), self.parameters | point_at(self.grid, point)
        problem, parameters = self.problem.taking(parameters)
        return _Draw(problem, self.source.draw(draw, seed, parameters), seed)


def _columns(solved: Solved, per_user: bool) -> dict[str, Any]:
    """As `_attempt` has them, for many rows."""
    rate, objective, bound = (
        np.log1p(solved.sinr) / math.log(2),
        solved.objective,
        solved.upper_bound,
    )
    columns = figures(rate, solved.power.sum(axis=1)) | {"min_sinr": solved.sinr.min(axis=1)}
    columns |= {"objective": objective, "upper_bound": bound, "gap": bound / objective - 1}
    users = {"user_rate": rate, "user_sinr": solved.sinr} if per_user else {}
    return {name: values.tolist() for name, values in columns.items()} | users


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
