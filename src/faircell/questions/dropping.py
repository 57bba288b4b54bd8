"""Choose whom to leave out. This is a heuristic; nothing about the choice is proved.

1. Try leaving out the users with the weakest signals.
2. Try a greedy choice: drop the users who take most from the stations near their budget.
3. If there are few possible choices, try each. Otherwise improve the best by local search over whom
   to drop and who serves the rest, together. For that, being left out is joining a dummy station,
   which disturbs nobody and has as many places as users may be dropped.
"""

from __future__ import annotations

import itertools
import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faircell import solving, validation
from faircell.answer import standing
from faircell.core.normal_form import LARGEST_SNR, NormalForm, normal_form, strongest_station
from faircell.core.power_control import balance_downlink
from faircell.errors import InputError
from faircell.maxmin.subproblem import FEW_STATIONS, fits_densely
from faircell.network import Network
from faircell.questions.sensitivity import Sensitivity, without
from faircell.result import Result
from faircell.runtime.limits import Limits
from faircell.validation import Integers

Mask = NDArray[np.bool_]

FEW_CHOICES = 64  # with no more possible choices, each is tried
_GREEDY_ROUNDS = 6  # each drops a batch of users, and then associates the rest anew
_GREEDY_STEPS = 10  # in a round; each drops part of the batch, and then controls the powers
# A station counts by its load to this power, so those near their budget count too: they bind next.
_LOAD_EXPONENT = 30
_EXCHANGE_ROUNDS = 8  # of local search with the dummy station, at most
_LEAST_PROGRESS = 1.001  # two rounds in a row that gain less than this factor end them
_ROUGH_MOVES, _THOROUGH_MOVES = 300, 2000  # of local search, to score a choice and to improve one


@dataclass(frozen=True)
class Choice:
    """Who is kept, everybody's station, and the result of the kept users' own network."""

    kept: Mask
    association: Integers
    result: Result


class OutageSearch:
    """Looks for the best `count` users to leave out, for the method that `solve` runs."""

    def __init__(
        self,
        network: Network,
        count: int,
        method: str,
        options: dict[str, Any],
        limits: Limits,
        time_share: float,
    ) -> None:
        self.network, self.count, self.method, self.options = network, count, method, options
        self.searching = solving.method_named(method).searches
        self.seed = validation.whole_number("seed", options["seed"])
        self.enough = options.get("decide") or math.inf
        self.step_seconds = solving.least_seconds(network)
        self.limits = limits.part(time_share, self.step_seconds)
        self.first: Mask | None = None
        self.best: Choice | None = None
        self.cut_short = False  # by the time limit

    @cached_property
    def form(self) -> NormalForm:
        return normal_form(self.network)

    @cached_property
    def is_small(self) -> bool:
        """Whether local search takes the network whole. Its parts would lack the dummy station."""
        stations = int(self.form.can_serve.sum()) + 1
        return stations <= FEW_STATIONS and fits_densely(stations, self.form.num_users)

    def choose(self, kept: Mask | None, association: Integers | None) -> None:
        """Improve `best`. An earlier choice and association may be given to start from."""
        self.first = kept
        if self.count == 0 or not self._affords_a_step():
            return
        if kept is not None:
            self._try(kept, association)
        if self._affords_a_step():
            self._try(self._all_but_weakest(), association, thorough=self.is_small)
        with suppress(InputError):  # a matching may have places only for those who stay
            self._drop_greedily(association)
        users = self.form.num_users
        if users <= FEW_CHOICES and math.comb(users, self.count) <= FEW_CHOICES:
            self._try_each()
        elif self.searching:
            self._exchange()

    def outcome(self, start: Integers | None) -> tuple[Mask, Integers | None]:
        """Whom to keep, and everybody's station if the method can start from that."""
        if self.best is None and self.count:  # there was no time to compare any
            return self._all_but_weakest() if self.first is None else self.first, start
        if self.best is None or not self.best.result.served.any():
            return np.ones(self.network.num_users, bool), start
        return self.best.kept, self.best.association if self.searching else None

    @property
    def _value(self) -> float:
        return 0.0 if self.best is None else self.best.result.objective

    def _affords_a_step(self) -> bool:
        self.cut_short |= not self.limits.affords(self.step_seconds)
        return self.limits.affords(self.step_seconds)

    def _is_over(self) -> bool:
        self.cut_short |= self.limits.is_up
        return self.limits.is_up or not self._affords_a_step() or self._value >= self.enough

    def _try(self, kept: Mask, start: Integers | None, thorough: bool = False) -> Choice:
        """Solve roughly for these users, and keep the choice if it is the best so far."""
        network = self.form.network.select_users(kept)
        association = strongest_station(self.form) if start is None else start.copy()
        if self.searching:
            result = self._search(network, association[kept], thorough, self.seed)
        else:
            result = self.limits.call(solving.solve, network, self.method, **self.options)
        association[kept] = result.association
        choice = Choice(kept, association, result)
        # A tie goes to the choice that serves more users.
        margin = -1e-8 if self.best is None or kept.sum() > self.best.kept.sum() else 1e-8
        if result.objective >= self._value * (1 + margin):
            self.best = choice
        self.limits.log.show(lambda: standing(result.objective, result.upper_bound, in_db=True))
        return choice

    def _search(self, network: Network, start: Integers, thorough: bool, seed: int) -> Result:
        users = network.num_users
        moves = min(10 * users, _ROUGH_MOVES)
        if thorough:
            moves = max(min(20 * users, _THOROUGH_MOVES), 2 * users)
        # No one search may use up the time for choosing.
        result = self.limits.part(0.5).call(
            solving.solve, network, "search", start=start, moves=moves, seed=seed
        )
        self.cut_short |= result.stop_reason == "time_limit"
        return result

    def _all_but_weakest(self) -> Mask:
        kept = np.ones(self.form.num_users, bool)
        kept[np.argsort(self.form.best_signal, kind="stable")[: self.count]] = False
        return kept

    def _drop_greedily(self, association: Integers | None) -> None:
        kept = np.ones(self.form.num_users, bool)
        if association is None and self.best is not None:
            association = self.best.association
        for batch in [*_split(self.count, _GREEDY_ROUNDS), 0]:
            if self._is_over():
                return
            choice = self._try(kept, association)
            if choice.result.objective == 0 or batch == 0:
                return
            kept, association = self._without_costliest(choice, batch), choice.association

    def _without_costliest(self, choice: Choice, count: int) -> Mask:
        users, kept = np.flatnonzero(choice.kept), choice.kept.copy()
        form = normal_form(self.form.network.select_users(users))
        powers = balance_downlink(form, choice.result.association, "fast", 1e-6, self.limits)
        for batch in _split(count, _GREEDY_STEPS):
            if self._is_over():
                break
            linear = Sensitivity(powers)
            cost = np.where(kept[users], linear.taken(linear.load**_LOAD_EXPONENT), -1.0)
            costliest = np.argsort(-cost, kind="stable")[:batch]
            kept[users[costliest]] = False
            powers = without(powers, costliest)
        return kept

    def _try_each(self) -> None:
        users = np.arange(self.form.num_users)
        for dropped in itertools.combinations(users, self.count):
            if self.limits.interrupted or (self._value > 0 and self._is_over()):
                return
            with suppress(InputError):  # a matching may not exist for these users
                self._try(~np.isin(users, dropped), None)

    def _exchange(self) -> None:
        """Let local search move users to and from the dummy station."""
        dummy, idle_rounds = self.form.num_stations, 0
        for turn in range(_EXCHANGE_ROUNDS):
            before, best = self._value, self.best
            if (
                best is None
                or self.limits.interrupted
                or (before > 0 and (self._is_over() or not self.is_small))
            ):
                return
            start = np.where(best.kept, best.association, dummy)
            network = _with_dummy_station(self.form, before, self.count)
            found = self._search(network, start, True, self.seed + turn)
            if found.status == "infeasible":
                return
            kept = found.association != dummy
            self._try(kept, np.where(kept, found.association, best.association))
            idle_rounds = 0 if self._value > before * _LEAST_PROGRESS else idle_rounds + 1
            if idle_rounds == 2:
                return


def _split(count: int, most_parts: int) -> list[int]:
    return [len(part) for part in np.array_split(np.arange(count), min(count, most_parts))]


def _with_dummy_station(form: NormalForm, objective: float, places: int) -> Network:
    """The network with a last station that serves `places` users at no cost to anybody.

    That takes a signal gain, under which a user's own power interferes. The signals are scaled to
    make up for that, exactly at `objective`: an allocation beats it here if and only if it does in
    the true network.
    """
    from scipy.sparse import csr_array, vstack

    signal = csr_array(form.signal, copy=True)
    if not form.links.own_interferes:
        scale = 1.0 + objective * form.weights[signal.indices]
        signal.data = np.minimum(signal.data * scale, LARGEST_SNR)
    return Network(
        vstack([csr_array(form.gain), csr_array((1, form.num_users))]),
        signal_gain=vstack([signal, csr_array(np.full((1, form.num_users), 1e30))]),
        budget=1.0,
        noise=1.0,
        weights=form.weights,
        max_users=np.append(form.max_users, places),
    )
