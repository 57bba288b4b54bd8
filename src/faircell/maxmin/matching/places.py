"""A first association that keeps `max_users`, or the proof that there is none."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np

from faircell import certificate
from faircell.core.normal_form import NormalForm, strongest_links, strongest_station
from faircell.core.results import Settings, build_result
from faircell.errors import they_are
from faircell.maxmin.matching.auction import NOBODY
from faircell.maxmin.matching.places_kernel import Seats, bid_for_places, finds_vacancy
from faircell.maxmin.parameters import SEATING
from faircell.maxmin.subproblem import able_stations
from faircell.network import user_label
from faircell.result import Result
from faircell.runtime.clock import loading
from faircell.validation import Floats, Integers


class Crowd(NamedTuple):
    """Users who hear stations with too few places between them."""

    users: Integers


def within_limits(form: NormalForm, prices: Floats) -> Integers | Crowd:
    """An association within the limits, with about the least product of priced demands, if any."""
    choices, crowd = SEATING.first_choices, np.arange(form.num_users)
    while True:
        if form.max_users[able_stations(form, crowd, 0.0)].sum() < len(crowd):
            return Crowd(crowd)
        if (
            form.num_users * np.minimum(form.max_users, form.num_users).sum()
            <= SEATING.exact_entries
        ):
            choices = form.num_stations
        seats = _empty_seats(form, prices, choices)
        crowd, choices = _seat(seats), 4 * choices
        if not crowd.size:
            break
    station = np.repeat(np.arange(form.num_stations), np.diff(seats.first_place))
    if form.num_users * len(station) <= SEATING.exact_entries:
        return station[_best_places(seats, station)]
    taken = np.flatnonzero(seats.holder != NOBODY)
    return station[taken[np.argsort(seats.holder[taken])]]


def _empty_seats(form: NormalForm, prices: Floats, choices: int) -> Seats:
    choice, appeal = strongest_links(form, choices, (form.max_users > 0) * prices.min() / prices)
    wanted_by = np.bincount(choice[appeal > 0], minlength=form.num_stations)
    first_place = np.append(0, np.minimum(form.max_users, wanted_by).cumsum())
    places = first_place[-1] + 1  # a station without places points at the next, or at a spare one
    with np.errstate(divide="ignore"):
        return Seats(
            choice=choice,
            appeal=np.log(appeal),
            first_place=first_place,
            holder=np.full(places, NOBODY),
            paid=np.zeros(places),
            cheapest=first_place[:-1].copy(),
            waiting=np.arange(form.num_users),
        )


def _seat(seats: Seats) -> Integers:
    """Seat everybody and return nobody, or return users whose choices have too few places."""
    waiting = users = len(seats.waiting)
    crowd, epsilon = seats.appeal[:, 0] == -np.inf, SEATING.first_epsilon
    while waiting and not crowd.any():
        waiting = bid_for_places(seats, waiting, epsilon, SEATING.bids_each_user * users)
        epsilon = min(2 * epsilon, SEATING.last_epsilon)
        if waiting and finds_vacancy(seats, seats.waiting[waiting - 1], crowd):
            crowd[:] = False
    return np.flatnonzero(crowd)


def _best_places(seats: Seats, station: Integers) -> Integers:
    """The exact assignment. With one user a station and high SINRs, it is the optimum itself."""
    with loading():
        from scipy.optimize import linear_sum_assignment

    appeal = np.full((len(seats.choice), len(seats.cheapest)), -np.inf)
    np.maximum.at(appeal, (np.arange(len(appeal))[:, None], seats.choice), seats.appeal)
    return linear_sum_assignment(-appeal[:, station])[1]


def infeasible_result(form: NormalForm, settings: Settings, users: Integers) -> Result:
    """The answer, with its proof, where these users have too few places between them."""
    stations = able_stations(form, users, 0.0)
    steps = np.array([[certificate.PRICES, 0, 1], [certificate.CLOSE, 0, 0]], np.int32)
    prices = np.outer([0.0, 1.0], np.ones(len(stations)))
    proof = certificate.TreeCertificate(0.0, users, stations, steps, prices)
    note = (
        f"No association keeps max_users: {len(users)} users can be served only by stations with "
        f"{form.max_users[stations].sum()} places between them."
        + they_are([user_label(form.network, user) for user in users.tolist()])
    )
    association, silent = strongest_station(form), np.zeros(form.num_users)
    result = build_result(
        form, settings, association, silent, proof, {}, stop_reason="finished", notes=(note,)
    )
    return dataclasses.replace(result, status="infeasible", served=silent > 0)
