"""A search for the best association: what it aims at, what it has spent, and when it ends."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from faircell.answer import StopReason, standing
from faircell.core.bounds import certify, sum_power
from faircell.core.incumbent import Incumbent, keeps_user_limits
from faircell.core.normal_form import NormalForm, strongest_station
from faircell.core.power_control import Balance, balance_downlink, must_hurry
from faircell.core.results import Settings, balanced_result
from faircell.maxmin.baselines.dlsum import later_stages
from faircell.maxmin.matching.places import NoRoom, infeasible_result, within_limits
from faircell.maxmin.warm_start import reweighted_bound, starting_associations
from faircell.result import Result
from faircell.runtime.threads import Threads
from faircell.validation import Floats, Integers

Task = TypeVar("Task")
Found = TypeVar("Found")
CALL_WORK = 1e5  # in multiplications: what Python spends around a kernel
_WORTH_KEPT = 0.8  # a warm start that keeps this share of its value needs no heuristics


class Stop(Exception):
    """Unwinds a search that is finished or has met a limit."""

    def __init__(self, reason: StopReason) -> None:
        self.reason = reason


@dataclass(frozen=True)
class Goal:
    """What ends a search, beside the time."""

    gap: float
    enough: float = math.inf  # an objective that need not be beaten
    too_little: float = 0.0  # a bound that need not be lowered
    nodes: float = math.inf
    moves: float = math.inf
    memory_bytes: float = math.inf


@dataclass
class Effort:
    """Counted work, which reads the same on every run."""

    nodes: int = 0
    moves: int = 0
    work: float = 0.0  # in multiplications

    def add(self, other: Effort) -> None:
        """Count another's effort too."""
        self.nodes, self.moves = self.nodes + other.nodes, self.moves + other.moves
        self.work += other.work


class Search:
    """What the parts of one search share."""

    def __init__(self, form: NormalForm, settings: Settings, goal: Goal, start: object) -> None:
        self.form, self.settings, self.limits, self.goal = form, settings, settings.limits, goal
        self.effort, self.random = Effort(), np.random.default_rng(settings.seed)
        self.notes: list[str] = []
        self.pooled = sum_power(form, limits=self.limits)
        self.weighted = reweighted_bound(form, start, self.limits)
        self.incumbent = Incumbent(certify(self.pooled), lambda: settings.limits.seconds)
        self.threads = Threads(self.limits, settings.threads)
        self._start, self._describe = start, partial(_describe, self.incumbent, self.effort)

    def open(self) -> None:
        """Begin from the warm start, or else the better of `dlsuma` and `max-snr`."""
        form, start, incumbent = self.form, self._start, self.incumbent
        if start is not None:
            for association in starting_associations(self.weighted or self.pooled, start):
                self.offer(association)
            incumbent.tighten(certify(self.weighted) if self.weighted else None)
        if isinstance(start, Result) and incumbent.value >= _WORTH_KEPT * start.objective > 0:
            return
        # In a hurry, skip the heuristics where there is a start, or where seating must follow.
        if not must_hurry(form, self.limits) or not (incumbent.value or form.has_user_limits):
            stages = later_stages(self.pooled, 2, "fast", self.limits)
            incumbent.accept(stages[-1])
            if not must_hurry(form, self.limits):
                self.offer(stages[0].association)
                self.offer(strongest_station(form))
        if incumbent.value == 0:
            self.offer(within_limits(form, self.pooled.prices()))

    def with_gap(self, gap: float) -> Search:
        """The same search, with the same incumbent and effort, aiming at another gap."""
        other = copy.copy(self)
        other.goal = replace(self.goal, gap=gap)
        return other

    def part(self, form: NormalForm, goal: Goal, start: Integers) -> Search:
        """A search of a smaller network, on one thread, within the same limits."""
        seed = int(self.random.integers(2**62))
        part = Search(form, replace(self.settings, seed=seed, threads=1), goal, start)
        part._describe = self._describe
        return part

    def apart(self) -> Search:
        """A search that can run beside this one, and shares its findings only in `exchange`."""
        other = self._fork()
        other.incumbent = Incumbent(self.incumbent.certificate, lambda: 0.0)
        other.incumbent.accept(self.incumbent.best)
        return other

    def exchange(self, other: Search) -> None:
        """Give both the better allocation and the better proof, and count the other's effort."""
        for one, two in (self.incumbent, other.incumbent), (other.incumbent, self.incumbent):
            one.accept(two.best)
            one.tighten(two.certificate)
        self.effort.add(other.effort)
        other.effort = Effort()

    def map(self, work: Callable[[Search, Task], Found], tasks: Sequence[Task]) -> list[Found]:
        """Run tasks side by side, each with its own random numbers. None may offer or tighten."""
        if len(tasks) == 1:
            return [work(self, tasks[0])]
        self.check()
        forks = [self._fork() for _ in tasks]
        for fork in forks:
            fork.goal, fork.threads = replace(self.goal, moves=math.inf), Threads(self.limits, 1)
        found = self.threads.map(lambda pair: work(*pair), zip(forks, tasks, strict=True))
        for fork in forks:
            self.effort.add(fork.effort)
        return found

    def _fork(self) -> Search:
        fork = copy.copy(self)
        fork.effort, fork.random = Effort(), np.random.default_rng(self.random.integers(2**62))
        return fork

    @property
    def final_target(self) -> float:
        """The target whose refutation ends the search: just inside the gap, despite rounding."""
        target = self.incumbent.value * (1 + max(self.goal.gap * (1 - 1e-6) - 1e-11, 1e-10))
        return max(target, self.goal.too_little)

    @property
    def nodes_left(self) -> float:
        return self.goal.nodes - self.effort.nodes

    def balance(self, association: Integers, power: Floats | None = None) -> Balance | None:
        """This association's best powers, roughly if it is no better; `None` over a limit."""
        if not keeps_user_limits(self.form, association):
            return None
        value = self.incumbent.value
        powers = balance_downlink(
            self.form, association.copy(), limits=self.limits, start=power, to_beat=value
        )
        self.effort.work += powers.iterations * self.form.num_links + CALL_WORK
        return powers

    def offer(self, association: Integers, power: Floats | None = None) -> bool:
        """Find this association's best powers, and take them if they are better."""
        powers = self.balance(association, power)
        return powers is not None and self.incumbent.accept(powers)

    def check(self) -> None:
        """Raise Stop if the question is answered or the time is up."""
        incumbent, goal = self.incumbent, self.goal
        if incumbent.bound <= self.final_target or incumbent.value >= goal.enough:
            raise Stop("finished")
        if self.effort.moves >= goal.moves:
            raise Stop("finished")
        if self.limits.is_up:
            raise Stop(self.limits.stop_reason)
        self.limits.log.show(self._describe)

    def attempt(self, improve: Callable[[Search], None]) -> StopReason:
        """Run a part of the search, and return why it ended."""
        try:
            self.check()
            improve(self)
        except Stop as stop:
            return stop.reason
        return "finished"

    def result(self, improve: Callable[[Search], None]) -> Result:
        """Open, improve, and return the best found, also after Ctrl-C."""
        incumbent = self.incumbent
        try:
            self.open()
        except NoRoom as crowd:
            return infeasible_result(self.form, self.settings, crowd.users)
        reason: StopReason = "interrupted"
        with self.limits.interruptible():
            reason = "interrupted" if self.limits.interrupted else self.attempt(improve)
        incumbent.record()
        stats = {"nodes": self.effort.nodes, "moves": self.effort.moves, "trace": incumbent.trace}
        return balanced_result(
            incumbent.best,
            self.settings,
            incumbent.certificate,
            stats,
            stop_reason=reason,
            notes=tuple(self.notes),
        )


def exhaust(steps: Iterator[None]) -> None:
    """Take all the steps of a part of the search, with no turns for others."""
    for _ in steps:
        pass


def _describe(incumbent: Incumbent, effort: Effort) -> str:
    return f"{standing(incumbent.value, incumbent.bound, in_db=True)}  {effort.nodes:,} nodes"
