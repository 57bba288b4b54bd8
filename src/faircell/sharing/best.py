"""The best frame and the best bound so far, and the rounds that improve the frame."""

from __future__ import annotations

from faircell.answer import standing
from faircell.certificate import SlotCertificate
from faircell.runtime.limits import Limits
from faircell.sharing.branch_and_bound.bounds import each_user_alone
from faircell.sharing.column_generation.generation import Generation
from faircell.sharing.model import Mix, Model, Patterns, Utility

_OPENING_ROUNDS = 6  # rough ones, before the exact
_ROUGH_PATIENCE, _EXACT_PATIENCE = 12, 25  # rounds without progress
_FIRST_TOLERANCE = 0.01


class Best:
    """Both are valid from the start, so a search can stop at any time."""

    def __init__(self, model: Model, utility: Utility, limits: Limits) -> None:
        self.model, self.utility, self.limits = model, utility, limits
        self.mix = model.plain_mix(utility)
        self.objective = utility.value(model.user_rates(self.mix))
        self.certificate = each_user_alone(model, utility)
        self.rounds = self.nodes = 0

    def offer(self, mix: Mix, objective: float) -> None:
        """Keep this frame if it is better."""
        if objective > self.objective:
            self.mix, self.objective = mix, objective
        self.show()

    def bound_by(self, certificate: SlotCertificate) -> None:
        """Keep this proof if it is tighter."""
        if certificate.bound < self.certificate.bound:
            self.certificate = certificate
        self.show()

    def is_within(self, gap: float) -> bool:
        """Whether the frame is proved that close to the optimum."""
        return self.certificate.bound <= self.objective * (1 + gap)

    def show(self) -> None:
        """Redraw the progress line."""
        self.limits.log.show(lambda: standing(self.objective, self.certificate.bound))

    def open(self, generation: Generation) -> None:
        """Give a new generation its first frame."""
        self.roughly(
            generation,
            0,
            _OPENING_ROUNDS if generation.fixed is None and generation.menu.is_small else 2,
        )
        if generation.menu.is_small and not generation.limits.is_up:
            generation.solve(_FIRST_TOLERANCE)
            self.take(generation)

    def converge(self, generation: Generation, gap: float, found: Patterns | None = None) -> bool:
        """Improve the frame until no slot is found to beat it by `gap`. Return whether one was."""
        if not generation.menu.is_small:
            return self.roughly(generation, gap, 10**6)
        rounds, idle, record = self.rounds, 0, 0.0
        while (
            idle < _EXACT_PATIENCE
            and not generation.limits.is_up
            and generation.exact_round(gap, found)
        ):
            value, found = generation.solution.objective, None
            idle, record = 0 if value > record * (1 + gap / 100) else idle + 1, max(record, value)
            self.take(generation)
        return self.rounds > rounds

    def roughly(self, generation: Generation, gap: float, rounds: int) -> bool:
        """Make rough rounds, and return whether the last ones still gained the share `gap`."""
        idle, record = 0, self.objective
        for _ in range(rounds):
            if idle >= _ROUGH_PATIENCE or (generation.limits.is_up and generation.rough_rounds):
                return False
            generation.rough_round()
            self.take(generation)
            idle, record = (
                (0, self.objective) if self.objective > record * (1 + gap) else (idle + 1, record)
            )
        return True

    def take(self, generation: Generation) -> None:
        """Keep a generation's present frame if it is better."""
        self.rounds += 1
        self.offer(generation.mix, generation.solution.objective)
