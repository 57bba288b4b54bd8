"""AUFP as it would be deployed: stations, users and a coordinator, and what they tell each other.

No object here sees the network. A station knows its budget, a user what it measures, and the
coordinator what is reported to it. Levels are natural logarithms of powers.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from faircell.maxmin.matching.auction import LONE_BID
from faircell.validation import Floats, Integers


class Bid(NamedTuple):
    """User to station: by how much it prefers this station to its next choice."""

    user: int
    amount: float


class Answer(NamedTuple):
    """Station to user: taken on, or let go."""

    station: int
    accepted: bool


class Leave(NamedTuple):
    """User to station."""

    user: int


class Need(NamedTuple):
    """User to station, and station to coordinator as a share of its budget."""

    power: float  # for a weighted SINR of 1
    sinr: float


class Post:
    """Carries messages to one addressee each, and counts them."""

    def __init__(self) -> None:
        self.count = 0
        self._boxes: dict[tuple[str, int], list[Any]] = defaultdict(list)

    def send(self, role: str, number: int, message: Any) -> None:
        self.count += 1
        self._boxes[role, number].append(message)

    def collect(self, role: str, number: int) -> list[Any]:
        return self._boxes.pop((role, number), [])

    def addressees(self, role: str) -> list[int]:
        """Who has mail."""
        return sorted(number for kind, number in self._boxes if kind == role)

    def announce(self, value: Any) -> Any:
        """One broadcast, which everybody hears."""
        self.count += 1
        return value


def best_two(numbers: Integers, values: Floats, own_number: int) -> tuple[int, float, float]:
    """The best of some choices, its value and the next value, with the auction's rule for ties."""
    tied = np.flatnonzero(values == values.max())
    place = tied[np.argmax(numbers[tied] >= own_number)]
    return int(numbers[place]), values[place], np.delete(values, place).max(initial=-math.inf)


@dataclass
class Station:
    """Announces its price by sending its pilot at `budget * exp(-markup)`."""

    number: int
    budget: float
    post: Post
    markup: float = 0.0
    user: int | None = None

    def answer_bids(self, epsilon: float) -> None:
        """Take the highest bidder, release the former user, and raise the price."""
        bids = self.post.collect("station", self.number)
        winner = max(bids, key=lambda bid: (bid.amount, -bid.user))
        if self.user is not None:
            self.post.send("user", self.user, Answer(self.number, accepted=False))
        self.markup += winner.amount + epsilon
        self._take(winner.user)

    def notice_leaving(self) -> None:
        if Leave(self.user) in self.post.collect("station", self.number):  # type: ignore[arg-type]
            self.user = None

    def cut_price(self, epsilon: float, floor: float) -> None:
        """While vacant: win the user who is most easily won, or fall to the floor."""
        bids = self.post.collect("station", self.number)
        users, amounts = (np.array(column) for column in zip(*bids, strict=True))
        user, best, second = best_two(users, amounts + self.markup, self.number)
        if best - epsilon <= floor:
            self.markup = floor
        else:
            self.markup = max(floor, second - epsilon)
            self._take(user)

    def report_need(self) -> None:
        for need in self.post.collect("station", self.number):
            self.post.send("coordinator", 0, Need(need.power / self.budget, need.sinr))

    def _take(self, user: int) -> None:
        self.user = user
        self.post.send("user", user, Answer(self.number, accepted=True))


@dataclass
class User:
    """Has no table of gains: `listen` measures the pilots of the stations that it hears."""

    number: int
    weight: float
    listen: Callable[[], tuple[Integers, Floats]]
    post: Post
    station: int | None = None
    power: float = 0.0
    need: float = 1.0

    def bid(self) -> None:
        station, best, second = best_two(*self.listen(), self.number)
        amount = best - second if second > -math.inf else LONE_BID
        self.post.send("station", station, Bid(self.number, amount))

    def read_answers(self) -> None:
        for answer in self.post.collect("user", self.number):
            if answer.accepted:
                self._leave()
            self.station = answer.station if answer.accepted else None

    def reconsider(self, epsilon: float) -> None:
        """Leave a station that is more than `epsilon` from the best choice."""
        stations, levels = self.listen()
        if levels.max() > levels[stations == self.station][0] + epsilon:
            self._leave()

    def answer_call(self, vacant: int) -> None:
        """Tell a vacant station, if it is heard, how its pilot compares with the own one."""
        stations, levels = self.listen()
        for level in levels[stations == vacant]:
            amount = level - levels[stations == self.station][0]
            self.post.send("station", vacant, Bid(self.number, amount))

    def report_need(self, measured_sinr: float, trust: float) -> None:
        """Ask for the power that would give an SINR of 1; `trust` < 1 averages over rounds."""
        assert self.station is not None
        sinr = measured_sinr / self.weight
        self.need = self.need ** (1 - trust) * (self.power / sinr) ** trust
        self.post.send("station", self.station, Need(self.need, sinr))

    def scale_power(self, largest_need: float) -> None:
        self.power = self.need / largest_need

    def _leave(self) -> None:
        if self.station is not None:
            self.post.send("station", self.station, Leave(self.number))
        self.station = None


@dataclass
class Coordinator:
    """Keeps the rounds in step, and takes maxima and minima of what stations report."""

    post: Post

    def price_floor(self) -> float:
        """The lowest markup that was reported."""
        return self.post.announce(min(self.post.collect("coordinator", 0)))

    def largest_need(self) -> tuple[float, float]:
        """The largest share of a budget asked for, and the ratio of the best SINR to the worst."""
        shares, sinrs = zip(*self.post.collect("coordinator", 0), strict=True)
        return self.post.announce((max(shares), max(sinrs) / min(sinrs)))
