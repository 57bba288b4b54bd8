"""What the matching methods share: the weights, whether a matching exists, and the result.

With as many stations as users, an association that gives everybody an SINR of 1 is the unique
maximum-weight matching on log gains, and is optimal.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from faircell.certificate import PowerCertificate
from faircell.core.bounds import cheap_certificate, dual_certificate
from faircell.core.normal_form import NormalForm
from faircell.core.power_control import ITERATIONS, Balance, balance_downlink
from faircell.core.results import Settings, balanced_result
from faircell.core.rows import Rows, rows_of
from faircell.errors import InputError, name_some, they_are, unknown_choice
from faircell.network import station_label, user_label
from faircell.result import Result
from faircell.validation import Integers

# Weights and prices are multiples of this, so that their sums are exact and ties stay ties.
RESOLUTION = 2.0**-32
_NEARLY_ONE = 1 - 1e-6


@dataclass(frozen=True)
class MatchingProblem:
    """The stations that can take a user, and each user's log gains to them."""

    stations: Integers
    by_user: Rows  # counts stations by their place in `stations`

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of users and of stations."""
        return len(self.by_user.start) - 1, len(self.stations)

    def matrix(self, values: Any) -> Any:
        """A sparse `[user, station]` matrix with a value for each link."""
        from scipy.sparse import csr_array

        return csr_array((values, self.by_user.column, self.by_user.start), shape=self.shape)

    def by_station(self) -> Rows:
        """The same weights, with a row for each station."""
        return rows_of(self.matrix(self.by_user.value).tocsc())


def on_grid(values: Any) -> Any:
    """The nearest multiples of `RESOLUTION`."""
    return np.rint(values / RESOLUTION) * RESOLUTION


def matching_problem(form: NormalForm, method: str) -> MatchingProblem:
    """The weights of a network in which every user can have a station of its own."""
    limits = form.network.max_users
    stations = np.flatnonzero(form.can_serve if limits is None else form.can_serve & (limits > 0))
    if form.num_users > len(stations):
        raise InputError(
            f"{method} gives each user a station of its own, but there are more users "
            f"({form.num_users}) than stations that can serve ({len(stations)}). "
            'Use "optimal", which lets users share a station.'
        )
    place = np.full(form.num_stations, -1)
    place[stations] = np.arange(len(stations))
    start, columns, gains = form.by_user(form.links.signal)
    if len(stations) < form.num_stations or not gains.all():
        usable = (gains > 0) & (place[columns] >= 0)
        start = np.append(0, usable.cumsum())[start]
        columns, gains = place[columns[usable]].astype(np.uint32), gains[usable]
    by_user = Rows(start, columns, on_grid(np.log(gains)))
    problem = MatchingProblem(stations, by_user)
    if np.diff(start).min() < form.num_users:
        _check_matching_exists(form, problem)
    return problem


def _check_matching_exists(form: NormalForm, problem: MatchingProblem) -> None:
    """Hall's condition: an auction would never end without it."""
    from scipy.sparse.csgraph import maximum_bipartite_matching

    links = problem.matrix(np.ones(len(problem.by_user.column), bool))
    matched = maximum_bipartite_matching(links, perm_type="column")
    if matched.min() >= 0:
        return
    # All that an unmatched user can reach by displacing others is one station short.
    holder = {station: user for user, station in enumerate(matched)}
    users = [int(matched.argmin())]
    wanted: set[int] = set()
    for user in users:
        new = set(links.indices[links.indptr[user] : links.indptr[user + 1]]) - wanted
        wanted |= new
        users += [holder[station] for station in new]
    user_names = [user_label(form.network, user) for user in sorted(users)]
    names = [station_label(form.network, problem.stations[place]) for place in sorted(wanted)]
    cause = "some users hear no station that takes users"
    if names:
        cause = (
            f"{len(users)} users compete for only {len(names)} "
            f"station{'s' * (len(names) > 1)} ({name_some(names, 10)})"
        )
    raise InputError(
        f'No one-to-one matching exists, so use "optimal" or leave a user out: {cause}.'
        + they_are(user_names, 10)
    )


def check_iteration(iteration: str) -> None:
    """Refuse a misspelt option before the matching is paid for."""
    if iteration not in ITERATIONS:
        raise unknown_choice("iteration", iteration, ITERATIONS)


def theorem_applies(form: NormalForm, problem: MatchingProblem) -> bool:
    """Whether there are as many stations as users, in the plain model with equal weights."""
    users, stations = problem.shape
    return users == stations and not form.links.own_interferes and np.ptp(form.weights) == 0


def matching_certificate(powers: Balance, settings: Settings) -> PowerCertificate:
    """The dual of the power control where that proves the optimum, or else the cheap bound."""
    form, candidates = powers.form, []
    if powers.low * form.weights.min() >= _NEARLY_ONE:
        dual = dual_certificate(form, powers.association, powers.power, powers.low)
        if dual is not None and dual.bound <= powers.low * (1 + min(settings.gap, 1e-6)):
            return dual
        candidates += [dual] if dual else []
    candidates.append(cheap_certificate(form, settings.limits))
    return min(candidates, key=lambda certificate: certificate.bound)


def matched_result(
    form: NormalForm,
    settings: Settings,
    problem: MatchingProblem,
    places: Integers,
    iteration: str,
    stats: dict[str, Any],
    *,
    known_best: bool,
) -> Result:
    """Power control on a matching, with what the theorem then says."""
    powers = balance_downlink(form, problem.stations[places], iteration, limits=settings.limits)
    certificate = matching_certificate(powers, settings)
    notes: tuple[str, ...] = ()
    if theorem_applies(form, problem) and powers.high * form.weights[0] < _NEARLY_ONE:
        notes = (
            "0 dB for every user is out of reach: only the best matching could give it, and this "
            "is that matching. Below 0 dB it is a heuristic, and other associations may do better."
            if known_best
            else "This matching is not known to be the best one, so it does not tell whether every "
            "user can have 0 dB. A smaller epsilon or the method hungarian would.",
        )
    stats = stats | {"best_matching": known_best}
    return balanced_result(powers, settings, certificate, stats, notes=notes)
