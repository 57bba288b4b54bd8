"""A seeded simulator that runs the agents of `agents.py` in synchronous rounds.

It alone knows the gains, and uses them only to answer measurements and to score the outcome.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from faircell import validation
from faircell.core.normal_form import NormalForm, normal_form
from faircell.core.power_control import balance_downlink
from faircell.core.results import Settings, build_result
from faircell.core.sinr import downlink_sinr
from faircell.maxmin.matching.agents import Coordinator, Post, Station, User
from faircell.maxmin.matching.aufp import COARSEST_EPSILON, DEFAULT_EPSILON, epsilon_phases
from faircell.maxmin.matching.one_to_one import matching_certificate, matching_problem
from faircell.network import Network, checked_network
from faircell.result import Result
from faircell.runtime.calls import public_call
from faircell.runtime.limits import Limits
from faircell.validation import Floats, Integers

if TYPE_CHECKING:
    import pandas as pd

_TOLERANCE = 1e-9
_UNDAMPED_ROUNDS = 50
_DAMPED_TRUST = 0.7
_NOISY_POWER_ROUNDS = 300


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulation:
    """A run of the distributed AUFP. Row 0 of each trace is the state before its first round.

    Attributes:
        result: The allocation reached, with its true SINRs.
        auction_rounds: Rounds of bids and answers.
        power_rounds: Rounds of power control.
        messages: All messages sent. A broadcast counts once, and pilots do not count.
        prices: `[auction round, station]`. A station's pilot has the power `exp(-price)`.
        unmatched: `[auction round]`, the number of users without a station.
        min_sinr: `[power round]`, the true SINR of the worst user.
    """

    result: Result
    auction_rounds: int
    power_rounds: int
    messages: int
    prices: Floats
    unmatched: Integers
    min_sinr: Floats
    _budget: Floats

    @property
    def rounds(self) -> int:
        """The rounds of both stages."""
        return self.auction_rounds + self.power_rounds

    @property
    def pilot_power(self) -> Floats:
        """`[auction round, station]`, in the budget's unit."""
        return self._budget * np.exp(self.prices[0] - self.prices)

    def to_frame(self) -> pd.DataFrame:
        """The prices, with a row for each auction round and a column for each station."""
        import pandas as pd

        frame = pd.DataFrame(self.prices, columns=self.result.station_names)
        return frame.rename_axis(index="round", columns="station")

    def __repr__(self) -> str:
        return (
            f"Simulation of {self.auction_rounds} auction rounds, {self.power_rounds} power rounds "
            f"and {self.messages} messages\n{self.result!r}"
        )


@public_call
def simulate_aufp(
    network: Network,
    *,
    epsilon: float = DEFAULT_EPSILON,
    epsilon_scaling: bool = True,
    measurement_noise_db: float = 0.0,
    max_rounds: int = 10_000,
    seed: int = 0,
) -> Simulation:
    """Run AUFP as stations, users and a coordinator that only measure and exchange messages.

    Without noise, the auction repeats that of `solve(network, "aufp")` bid for bid.

    Args:
        network: A network in which every user can have a station of its own.
        epsilon: The least rise of a price, in the last phase.
        epsilon_scaling: Whether to start with a coarse epsilon and shrink it.
        measurement_noise_db: The standard deviation of an independent error in each measurement
            of a pilot or of an SINR.
        max_rounds: For each stage. Past it the auction completes its matching with coarse bids.
        seed: Seeds the errors.
    """
    settings = Settings("aufp", Limits())
    epsilons = epsilon_phases(epsilon, epsilon_scaling)
    noise_db = validation.number("measurement_noise_db", measurement_noise_db, 0, 30)
    max_rounds = validation.whole_number("max_rounds", max_rounds, 1)
    form = normal_form(checked_network(network))
    world = _World(form, noise_db, max_rounds, validation.whole_number("seed", seed))
    world.hold_auction(epsilons)
    association, power = world.control_power()
    certificate = matching_certificate(balance_downlink(form, association), settings)
    counts = {
        "auction_rounds": world.rounds,
        "power_rounds": len(world.min_sinr) - 1,
        "messages": world.post.count,
    }
    notes = (*world.notes, *(network.notes or ()))
    return Simulation(
        result=build_result(form, settings, association, power, certificate, counts, notes=notes),
        prices=np.array(world.markups) - np.log(network.budget),
        unmatched=np.array(world.unmatched),
        min_sinr=np.array(world.min_sinr),
        _budget=network.budget,
        **counts,
    )


class _World:
    """The agents, the radio channel between them, and the record of what happened."""

    def __init__(self, form: NormalForm, noise_db: float, max_rounds: int, seed: int) -> None:
        self.form, self.problem = form, matching_problem(form, "aufp")
        self.error = noise_db * math.log(10) / 10
        self.max_rounds, self.random = max_rounds, np.random.default_rng(seed)
        self.post = Post()
        self.coordinator = Coordinator(self.post)
        budgets = form.network.budget[self.problem.stations]
        self.stations = [Station(n, budget, self.post) for n, budget in enumerate(budgets)]
        self.users = [
            User(k, weight, partial(self._measure_pilots, k), self.post)
            for k, weight in enumerate(form.weights)
        ]
        self.markups: list[Floats] = []
        self.unmatched: list[int] = []
        self.min_sinr: list[float] = []
        self.notes: list[str] = []
        self._end_round()

    @property
    def rounds(self) -> int:
        return len(self.unmatched) - 1

    def hold_auction(self, epsilons: list[float]) -> None:
        for epsilon in epsilons:
            self.post.announce(epsilon)
            for user in self.users:
                if user.station is not None:
                    user.reconsider(epsilon)
            self._deliver_leaving()
            while bidders := [user for user in self.users if user.station is None]:
                late = self.rounds >= self.max_rounds
                self._bidding_round(bidders, max(epsilon, COARSEST_EPSILON) if late else epsilon)
            if len(self.users) < len(self.stations):
                self._discount_vacancies(epsilon)
            if self.rounds >= self.max_rounds:
                self.notes.append("The auction met max_rounds, so its matching may be poor.")
                return

    def _bidding_round(self, bidders: list[User], epsilon: float) -> None:
        for user in bidders:
            user.bid()
        for number in self.post.addressees("station"):
            self.stations[number].answer_bids(epsilon)
        self._end_round()

    def _discount_vacancies(self, epsilon: float) -> None:
        """Vacant stations that kept a high price call for users, one station a round."""
        for station in self.stations:
            if station.user is not None:
                self.post.send("coordinator", 0, station.markup)
        floor = self.coordinator.price_floor()
        for station in self.stations:
            while station.user is None and station.markup > floor:
                if self.rounds >= self.max_rounds:
                    return
                caller = self.post.announce(station.number)
                for user in self.users:
                    user.answer_call(caller)
                # A margin below the errors would let noise alone pass users back and forth.
                station.cut_price(max(epsilon, 3 * self.error), floor)
                vacated = self._end_round()
                station = vacated[0] if vacated else station

    def _end_round(self) -> list[Station]:
        """Deliver the answers, record the state, and return the stations that users left."""
        for number in self.post.addressees("user"):
            self.users[number].read_answers()
        vacated = self._deliver_leaving()
        self.markups.append(np.zeros(self.form.num_stations))
        self.markups[-1][self.problem.stations] = [station.markup for station in self.stations]
        self.unmatched.append(sum(user.station is None for user in self.users))
        return vacated

    def _deliver_leaving(self) -> list[Station]:
        stations = [self.stations[number] for number in self.post.addressees("station")]
        for station in stations:
            station.notice_leaving()
        return stations

    def _measure_pilots(self, user: int) -> tuple[Integers, Floats]:
        start, stations, level = self.problem.by_user
        heard = slice(start[user], start[user + 1])
        levels = level[heard] - self.markups[-1][self.problem.stations[stations[heard]]]
        return stations[heard].astype(np.int64), levels + self._errors(len(levels))

    def _errors(self, count: int) -> Floats:
        return self.random.normal(0, self.error, count) if self.error else np.zeros(count)

    def control_power(self) -> tuple[Integers, Floats]:
        """The fixed point, from full power. Returns the association and the powers."""
        association = self.problem.stations[np.array([user.station for user in self.users])]
        budget = self.form.network.budget[association]
        for user, full_power in zip(self.users, budget, strict=True):
            user.power = full_power
        last = min(self.max_rounds, _NOISY_POWER_ROUNDS) if self.error else self.max_rounds
        ratio = math.inf
        for count in range(last + 1):
            power = np.minimum([user.power for user in self.users], budget)
            sinr = downlink_sinr(self.form.links, association, power / budget)
            self.min_sinr.append(float(sinr.min()))
            if count == last or (ratio <= 1 + _TOLERANCE and not self.error):
                break
            ratio = self._power_round(sinr * np.exp(self._errors(len(sinr))), count)
        if ratio > 1 + _TOLERANCE and not self.error:
            self.notes.append(f"Power control met max_rounds, with SINRs {ratio - 1:.1e} apart.")
        return association, power

    def _power_round(self, measured: Floats, count: int) -> float:
        # Averaging stops two users from taking turns, and ever longer averages cancel errors.
        trust = 1.0 if count < _UNDAMPED_ROUNDS else _DAMPED_TRUST
        if self.error:
            trust = 4 / (4 + count)
        for user, sinr in zip(self.users, measured.tolist(), strict=True):
            user.report_need(sinr, trust)
        for station in self.stations:
            station.report_need()
        largest, ratio = self.coordinator.largest_need()
        for user in self.users:
            user.scale_power(largest)
        return ratio
