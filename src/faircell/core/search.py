"""What every search shares: its goal, its effort, its incumbent, and the decision to stop.

A search is made of *steps*: generators that yield after a moment's work, well under 0.1 s.
`Search.run` takes steps until `Search.is_over`, and `Search.stop_reason` then says why.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

from faircell import validation
from faircell.answer import StopReason, standing
from faircell.certificate import Certificate, SlotCertificate
from faircell.runtime.limits import Limits
from faircell.runtime.threads import Threads

Solution = TypeVar("Solution")
Proof = TypeVar("Proof", bound=Certificate | SlotCertificate)
Steps = Iterator[None]


@dataclass(frozen=True)
class Goal:
    """What ends a search, beside the time."""

    gap: float
    enough: float = math.inf  # an objective that need not be beaten
    too_little: float = 0.0  # a bound that need not be lowered
    nodes: float = math.inf  # of branch and bound
    moves: float = math.inf  # of local search
    memory_bytes: float = math.inf  # for the proof


def checked_goal(
    gap: float,
    node_limit: int | None = None,
    memory_limit_mb: float = 512.0,
    decide: float | None = None,
    moves: int | None = None,
) -> Goal:
    """The goal that a caller's options describe."""
    goal = Goal(gap, memory_bytes=1e6 * validation.number("memory_limit_mb", memory_limit_mb))
    if node_limit is not None:
        goal = replace(goal, nodes=validation.whole_number("node_limit", node_limit))
    if moves is not None:
        goal = replace(goal, moves=validation.whole_number("moves", moves, 0, 2**60))
    if decide is not None:  # with room for rounding on either side
        decide = validation.number("decide", decide, 1e-50, 1e50)
        goal = replace(goal, enough=decide * (1 + 1e-12), too_little=decide * (1 - 1e-10))
    return goal


def gap_to_prove(gap: float) -> float:
    """Just inside the gap asked for, despite rounding."""
    return max(gap * (1 - 1e-6) - 1e-11, 1e-10)


@dataclass(slots=True)
class Effort:
    """Work is counted and never timed, so that a run repeats exactly on any machine."""

    nodes: int = 0
    moves: int = 0
    work: float = 0.0  # roughly, in multiplications
    was_cut: bool = False  # whether the clock ended some of it, so that the run would not repeat

    def add(self, other: Effort) -> None:
        """Count another's effort too."""
        self.nodes += other.nodes
        self.moves += other.moves
        self.work += other.work
        self.was_cut |= other.was_cut


class Incumbent(Generic[Solution, Proof]):
    """The best solution and the best proof so far. Both change only for the better."""

    best: Solution

    def __init__(self, certificate: Proof, clock: Callable[[], float] = float) -> None:
        self.value, self.bound, self.certificate = 0.0, certificate.bound, certificate
        self.trace: list[list[float]] = []  # the seconds, value and bound at each change
        self._clock = clock

    def accept(self, solution: Solution, value: float) -> bool:
        """Take this solution if it is the first or the best, and return whether it was."""
        if is_better := value > self.value or not hasattr(self, "best"):
            self.best, self.value = solution, value
            self.record()
        return is_better

    def tighten(self, certificate: Proof | None) -> None:
        """Take this proof if its bound is lower."""
        if certificate is not None and certificate.bound < self.bound:
            self.certificate, self.bound = certificate, certificate.bound
            self.record()

    def record(self) -> None:
        """Add the present state to the trace."""
        self.trace.append([self._clock(), self.value, self.bound])


class Search(Generic[Solution, Proof]):
    """The state that all parts of one search share. Each problem extends it with its own."""

    def __init__(
        self, goal: Goal, proof: Proof, limits: Limits, threads: int | None, in_db: bool = False
    ) -> None:
        self.goal, self.limits, self.threads = goal, limits, Threads(limits, threads)
        self.incumbent = Incumbent[Solution, Proof](proof, lambda: limits.seconds)
        self.effort = Effort()
        self.limit_met: StopReason | None = None  # on the nodes or the memory
        incumbent, effort = self.incumbent, self.effort
        self.describe = lambda: describe(incumbent.value, incumbent.bound, effort, in_db)

    @property
    def final_target(self) -> float:
        """The bound whose proof ends the search."""
        target = self.incumbent.value * (1 + gap_to_prove(self.goal.gap))
        return max(target, self.goal.too_little)

    @property
    def has_met_goal(self) -> bool:
        """Whether the gap is closed, the value is enough, or the moves asked for are made."""
        incumbent, goal = self.incumbent, self.goal
        return (
            incumbent.bound <= self.final_target
            or incumbent.value >= goal.enough
            or self.effort.moves >= goal.moves
        )

    @property
    def is_over(self) -> bool:
        """Whether to stop: the goal is met, the time is up, or Ctrl-C was pressed."""
        if self.has_met_goal:
            return True
        if self.limits.is_up:
            self.effort.was_cut = True
            return True
        self.limits.log.show(self.describe)
        return False

    @property
    def may_branch(self) -> bool:
        """Whether trees may grow. The limits on nodes and memory stop only them."""
        if self.effort.nodes >= self.goal.nodes:
            self.limit_met = self.limit_met or "node_limit"
        return not (self.is_over or self.limit_met)

    @property
    def stop_reason(self) -> StopReason:
        """Why the search ended. One that has nothing left to try is finished too."""
        if self.limits.interrupted:
            return "interrupted"
        if self.effort.was_cut or (self.limits.is_up and not self.has_met_goal):
            return "time_limit"
        return "finished" if self.has_met_goal else self.limit_met or "finished"

    def run(self, steps: Steps) -> None:
        """Take these steps until they end, or the search does."""
        while not self.is_over and next(steps, self) is not self:
            pass

    def log(self, phase: str) -> None:
        """Add a line to the solver log, with the value, the bound and the nodes so far."""
        self.limits.log.phase(phase, self.describe)

    def stats(self) -> dict[str, Any]:
        """For the answer, once the search has ended."""
        self.incumbent.record()
        self.log(f"ended: {self.stop_reason}")
        effort = self.effort
        return {"nodes": effort.nodes, "moves": effort.moves, "trace": self.incumbent.trace}


def describe(value: float, bound: float, effort: Effort, in_db: bool) -> str:
    """For the log and the progress line."""
    return f"{standing(value, bound, in_db)}  {effort.nodes:,} nodes"
