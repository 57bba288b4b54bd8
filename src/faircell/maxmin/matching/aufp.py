"""`aufp`: an auction for the stations, then the fixed point for the powers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from faircell import validation
from faircell.core.normal_form import NormalForm
from faircell.core.results import Settings
from faircell.errors import unknown_choice
from faircell.maxmin.matching import auction
from faircell.maxmin.matching.auction import NOBODY, Sale
from faircell.maxmin.matching.one_to_one import (
    RESOLUTION,
    MatchingProblem,
    check_iteration,
    matched_result,
    matching_problem,
)
from faircell.result import Result
from faircell.runtime.limits import Limits

BIDDING = ("jacobi", "gauss-seidel")
DEFAULT_EPSILON = 1e-6
COARSEST_EPSILON = 1.0
_SHRINK = 6


@dataclass
class Auction:
    """A finished auction. Its matching is within `users * epsilon` of the best total weight."""

    sale: Sale
    epsilon: float = COARSEST_EPSILON
    rounds: int = 0
    bids: int = 0
    phases: int = 0


def run(
    form: NormalForm,
    settings: Settings,
    *,
    epsilon: float = DEFAULT_EPSILON,
    bidding: str = "jacobi",
    epsilon_scaling: bool = True,
    iteration: str = "fast",
) -> Result:
    """Users bid for stations until each has one of its own."""
    check_iteration(iteration)
    epsilons = epsilon_phases(epsilon, epsilon_scaling)
    if bidding not in BIDDING:
        raise unknown_choice("bidding", bidding, BIDDING)
    problem = matching_problem(form, settings.method)
    state = hold_auction(problem, epsilons, bidding == "jacobi", settings.limits)
    users, stations = problem.shape
    best = users == stations and auction.is_proved_best(problem.by_user, state.sale)
    stats = {name: getattr(state, name) for name in ("rounds", "bids", "phases", "epsilon")}
    places = state.sale.station
    return matched_result(form, settings, problem, places, iteration, stats, known_best=best)


def epsilon_phases(epsilon: float, scaling: bool) -> list[float]:
    """The falling epsilons of the auction's phases, which end at the one asked for."""
    phases = [validation.number("epsilon", epsilon, 1e-9, 100) // RESOLUTION * RESOLUTION]
    while scaling and phases[0] * _SHRINK <= COARSEST_EPSILON:
        phases.insert(0, phases[0] * _SHRINK)
    return phases


def hold_auction(
    problem: MatchingProblem, epsilons: list[float], together: bool, limits: Limits
) -> Auction:
    """Run the phases. Once the time is up, the matching is completed with coarse bids."""
    users, stations = problem.shape
    sale = Sale(
        np.zeros(stations), np.full(stations, NOBODY), np.full(users, NOBODY), np.zeros(users)
    )
    state = Auction(sale)
    by_station = problem.by_station() if users < stations else None
    for epsilon in epsilons:
        state.epsilon, state.phases = epsilon, state.phases + 1
        auction.release_unhappy(problem.by_user, sale, epsilon)
        while sale.station.min() == NOBODY:
            rounds, bids = auction.bid(problem.by_user, sale, state.epsilon, together)
            state.rounds, state.bids = state.rounds + rounds, state.bids + bids
            _hurry_if_late(state, limits)
        # A station left vacant must not keep the high price of an earlier phase.
        floor = sale.price[sale.station].min()
        while by_station and (rounds := auction.discount(by_station, sale, state.epsilon, floor)):
            state.rounds += rounds
            _hurry_if_late(state, limits)
        if limits.is_up:
            break
    return state


def _hurry_if_late(state: Auction, limits: Limits) -> None:
    if limits.is_up:
        state.epsilon = max(state.epsilon, COARSEST_EPSILON)
