"""A search for the best association: its first incumbent, and how better ones are taken."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from faircell.certificate import Certificate
from faircell.core.bounds import certify, sum_power
from faircell.core.normal_form import NormalForm, strongest_station
from faircell.core.power_control import Balance, balance_downlink, must_hurry
from faircell.core.results import Settings, balanced_result
from faircell.core.search import Effort, Goal, Incumbent, Search
from faircell.maxmin.baselines.dlsum import later_stages
from faircell.maxmin.matching.places import Crowd, infeasible_result, within_limits
from faircell.maxmin.parameters import START, WORK
from faircell.maxmin.warm_start import reweighted_bound, starting_associations
from faircell.result import Result
from faircell.runtime.threads import Threads
from faircell.validation import Floats, Integers

Task = TypeVar("Task")
Found = TypeVar("Found")
Start: TypeAlias = Result | ArrayLike
_LEAST_GAIN = 1e-9  # power control's tolerance


class MaxMinSearch(Search[Balance, Certificate]):
    """Its incumbent is an association with its best powers.

    `pooled` solves the relaxation in which all stations share one budget, which gives the first
    bound and prices. `warm_bound` does so with the prices of a warm start, if there is one.
    """

    def __init__(
        self, form: NormalForm, settings: Settings, goal: Goal, start: Start | None
    ) -> None:
        self.form, self.settings, self._start = form, settings, start
        self.random, self.notes = np.random.default_rng(settings.seed), list[str]()
        self.pooled = sum_power(form, limits=settings.limits)
        self.warm_bound = reweighted_bound(form, start, settings.limits)
        super().__init__(goal, certify(self.pooled), settings.limits, settings.threads, in_db=True)

    def result(self, improve: Callable[[MaxMinSearch], None]) -> Result:
        """Begin, improve, and return the best found, also after Ctrl-C."""
        if crowd := self.begin():
            return infeasible_result(self.form, self.settings, crowd.users)
        self.log("heuristics")
        with self.limits.interruptible():
            if not self.is_over:
                improve(self)
        return balanced_result(
            self.incumbent.best,
            self.settings,
            self.incumbent.certificate,
            self.stats(),
            stop_reason=self.stop_reason,
            notes=tuple(self.notes),
        )

    def begin(self) -> Crowd | None:
        """From the warm start, or else the better of `dlsuma` and `max-snr`.

        Where no association keeps `max_users`, this returns the users who show it.
        """
        form, start, incumbent = self.form, self._start, self.incumbent
        if start is not None:
            for association in starting_associations(self.warm_bound or self.pooled, start):
                self.offer(association)
            incumbent.tighten(certify(self.warm_bound) if self.warm_bound else None)
        if isinstance(start, Result) and incumbent.value >= START.worth_kept * start.objective > 0:
            return None
        # In a hurry, skip the heuristics where there is a start, or where seating must follow.
        if not must_hurry(form, self.limits) or not (incumbent.value or form.has_user_limits):
            stages = later_stages(self.pooled, 2, "fast", self.limits)
            self.accept(stages[-1])
            if not must_hurry(form, self.limits):
                self.offer(stages[0].association)
                self.offer(strongest_station(form))
        if incumbent.value == 0:
            seated = within_limits(form, self.pooled.prices())
            if isinstance(seated, Crowd):
                return seated
            self.offer(seated)
        return None

    def balance(self, association: Integers, power: Floats | None = None) -> Balance | None:
        """This association's best powers, roughly if it is no better; `None` over a limit."""
        if not self._keeps_user_limits(association):
            return None
        value = self.incumbent.value
        powers = balance_downlink(
            self.form, association.copy(), limits=self.limits, start=power, to_beat=value
        )
        self.effort.work += powers.iterations * self.form.num_links + WORK.around_a_kernel
        return powers

    def accept(self, powers: Balance | None) -> bool:
        """Take these powers if they are better and keep the limits on users."""
        return (
            powers is not None
            and powers.low > self.incumbent.value * (1 + _LEAST_GAIN)
            and self._keeps_user_limits(powers.association)
            and self.incumbent.accept(powers, powers.low)
        )

    def offer(self, association: Integers, power: Floats | None = None) -> bool:
        """Find this association's best powers, and take them if they are better."""
        return self.accept(self.balance(association, power))

    def _keeps_user_limits(self, association: Integers) -> bool:
        most = self.form.network.max_users
        return most is None or bool((np.bincount(association, minlength=len(most)) <= most).all())

    def of_block(self, form: NormalForm, goal: Goal, start: Integers) -> MaxMinSearch:
        """A search of a smaller network, on one thread, within the same time."""
        seed = int(self.random.integers(2**62))
        other = MaxMinSearch(form, replace(self.settings, seed=seed, threads=1), goal, start)
        other.describe = self.describe
        other.begin()
        return other

    def fork(self) -> MaxMinSearch:
        """For a task that runs beside others. It has its own effort and random numbers."""
        fork = copy.copy(self)
        fork.effort, fork.random = Effort(), np.random.default_rng(self.random.integers(2**62))
        return fork

    def map(
        self, work: Callable[[MaxMinSearch, Task], Found], tasks: Sequence[Task]
    ) -> list[Found]:
        """Run tasks side by side, each on a fork. None may change the incumbent."""
        if len(tasks) == 1:
            return [work(self, tasks[0])]
        forks = [self.fork() for _ in tasks]
        for fork in forks:
            fork.goal, fork.threads = replace(self.goal, moves=math.inf), Threads(self.limits, 1)
        found = self.threads.map(lambda pair: work(*pair), zip(forks, tasks, strict=True))
        for fork in forks:
            self.effort.add(fork.effort)
        return found

    def apart(self) -> MaxMinSearch:
        """A fork with an incumbent of its own, which it shares only in `exchange`."""
        other = self.fork()
        other.incumbent = Incumbent(self.incumbent.certificate)
        other.accept(self.incumbent.best)
        return other

    def exchange(self, other: MaxMinSearch) -> None:
        """Give both the better allocation and the better proof, and count the other's effort."""
        for one, two in (self, other), (other, self):
            one.accept(two.incumbent.best)
            one.incumbent.tighten(two.incumbent.certificate)
        self.effort.add(other.effort)
        other.effort = Effort()
