"""A search for the best frame: its incumbent, and the rounds that raise it."""

from __future__ import annotations

import copy

from faircell.certificate import SlotCertificate
from faircell.core.search import Search, checked_goal
from faircell.runtime.limits import Limits
from faircell.sharing.branch_and_bound.bounds import each_user_alone
from faircell.sharing.column_generation.generation import Generation
from faircell.sharing.model import Mix, Model, Patterns
from faircell.sharing.parameters import GAPS, ROUNDS, SIZES, TIME
from faircell.sharing.request import Request

_LEAST_GAP = 1e-9


class FrameSearch(Search[Mix, SlotCertificate]):
    """It begins with every station on, and the bound of each user alone."""

    def __init__(self, model: Model, request: Request, limits: Limits) -> None:
        self.model, self.utility, self.gap = model, request.utility, max(request.gap, _LEAST_GAP)
        goal = checked_goal(GAPS.proved_share * self.gap, memory_limit_mb=request.memory_limit_mb)
        super().__init__(goal, each_user_alone(model, self.utility), limits, request.threads)
        mix, users, self.rounds = model.plain_mix(self.utility), model.num_users, 0
        self.incumbent.accept(mix, self.utility.value(model.user_rates(mix)))
        self.is_small = (
            users <= SIZES.small_users and users * model.num_stations <= SIZES.small_links
        )

    def apart(self) -> FrameSearch:
        """The same search with an incumbent of its own."""
        other = copy.copy(self)
        other.incumbent = copy.copy(self.incumbent)
        return other

    def has_time_for_a_pass(self) -> bool:
        """For one pass over all links, as setting up the search or a bound takes in one piece."""
        links, users = len(self.model.air.signal), self.model.num_users
        seconds = TIME.pass_each_link * links + TIME.pass_each_user * users
        has_time = not self.limits.is_up and self.limits.affords(seconds)
        self.effort.was_cut |= not has_time
        return has_time

    def open(self, generation: Generation) -> None:
        """Give a new generation its first frame."""
        self.roughly(
            generation,
            0,
            ROUNDS.opening if generation.fixed is None and generation.menu.is_small else 2,
        )
        if generation.menu.is_small and not generation.limits.is_up:
            generation.solve(ROUNDS.first_tolerance)
            self.take(generation)

    def converge(self, generation: Generation, gap: float, found: Patterns | None = None) -> bool:
        """Improve the frame until no slot is found to beat it by `gap`. Return whether one was."""
        if not (generation.menu.is_small or self.utility.is_sum_rate):
            return self.roughly(generation, gap, 10**6)
        rounds, idle, record = self.rounds, 0, 0.0
        while idle < ROUNDS.exact_patience and not (generation.limits.is_up or self._has_enough):
            with self.limits.log.timed("column generation"):
                if not generation.exact_round(gap, found):
                    break
            value, found = generation.solution.objective, None
            idle, record = 0 if value > record * (1 + gap / 100) else idle + 1, max(record, value)
            self.take(generation)
        return self.rounds > rounds

    def roughly(self, generation: Generation, gap: float, rounds: int) -> bool:
        """Make rough rounds, and return whether the last ones still gained the share `gap`."""
        idle, record = 0, self.incumbent.value
        for _ in range(rounds):
            is_over = generation.limits.is_up or self._has_enough
            if idle >= ROUNDS.rough_patience or (is_over and generation.rough_rounds):
                return False
            with self.limits.log.timed("column generation"):
                generation.rough_round()
            self.take(generation)
            idle, record = (
                (0, self.incumbent.value)
                if self.incumbent.value > record * (1 + gap)
                else (idle + 1, record)
            )
        return True

    @property
    def _has_enough(self) -> bool:
        return self.incumbent.value >= self.goal.enough

    def take(self, generation: Generation) -> None:
        """Keep a generation's present frame if it is better."""
        self.rounds += 1
        self.incumbent.accept(generation.mix, generation.solution.objective)
        self.limits.log.show(self.describe)


class Findings:
    """Two searches: `free` ignores the restrictions and gives the bound; `answer` keeps them."""

    def __init__(self, model: Model, request: Request, limits: Limits) -> None:
        self.request, self.free = request, FrameSearch(model, request, limits)
        has_few_patterns = model.muting and request.max_patterns is not None
        self.is_restricted = has_few_patterns or not request.handover
        self.is_restricted &= not request.utility.is_sum_rate  # whose best frame is one slot
        self.answer = self.free.apart() if self.is_restricted else self.free
        self.spare_links = model.best_links  # which a station that has time left over may serve
        self.no_muting: float | None = None
        self.one_slot: float | None = None
