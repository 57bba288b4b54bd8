"""Choose the user and station to branch on.

Each split user is scored by the product of what its two children take from the relaxation's value.
That is measured with a few pivots until a link's pseudo-costs are reliable, and estimated from them
afterwards (reliability branching). Users who carried the prices of nodes closed lately get *blame*
and score more, or the tree would close their region again under every choice made elsewhere.

Stations that are nearly alike form a *site*. A user barred from one of them would just take the
next, so it is first put on or off the whole site.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from faircell.maxmin.branch_and_bound.basis import Basis, empty_basis, fill_powers, sum_of_extras
from faircell.maxmin.branch_and_bound.node import Node, are_free_twins, is_chosen
from faircell.maxmin.branch_and_bound.simplex import CUT_OFF, drive_out
from faircell.maxmin.dense import DenseProblem, over_stations
from faircell.maxmin.parameters import BRANCHING
from faircell.runtime import pages
from faircell.runtime.jit.compiler import Indices, Mask, Vector, as_index, step

SERVE, FORBID = map(as_index, range(2))  # in the order of the proof's kinds of branch
_PROBE_PIVOTS = as_index(20)  # enough to rank a child, though not to solve it
_WHOLE = 1.0 - 1e-10  # a share that differs from 1 only by rounding
_AT_SITE = 1.0 - 1e-6  # the same, for a sum over a site
_LARGEST_LOSS = 1e20  # their sums must fit single precision


class Brancher(NamedTuple):
    """The pseudo-costs of past branches, and workspace."""

    loss_sum: NDArray[np.float32]  # [side, user * stations + station], for a whole user moved
    loss_count: NDArray[np.float32]
    blame: Vector  # [user]
    user: Indices  # [candidate]
    station: Indices
    share: Vector  # of the user, on that station
    score: Vector
    saved_reals: Vector
    saved_integers: Indices
    saved_allowed: Mask
    saved_twins: Mask


def empty_brancher(num_stations: int, num_users: int) -> Brancher:
    """One that has learnt nothing yet."""
    loss_sum, loss_count = pages.zeros((2, 2, num_users * num_stations), np.float32)
    user, station = np.empty((2, num_stations), np.int64)
    share, score = np.empty((2, num_stations))
    basis, allowed = empty_basis(num_stations, num_users), np.empty(num_stations, bool)
    return Brancher(
        loss_sum,
        loss_count,
        np.zeros(num_users),
        user,
        station,
        share,
        score,
        basis.reals,
        basis.integers,
        allowed,
        np.empty(num_users, bool),
    )


@step
def copy_basis(reals: Vector, integers: Indices, to_reals: Vector, to_integers: Indices) -> None:
    """Copy the two buffers that hold a basis."""
    for index in range(len(reals)):
        to_reals[index] = reals[index]
    for index in range(len(integers)):
        to_integers[index] = integers[index]


@step
def learn(brancher: Brancher, side: int, link: int, share: float, loss: float) -> None:
    """Note what a child took from the value, where the user had `share` on the link's station."""
    moved = share if side == FORBID else 1.0 - share
    brancher.loss_sum[side, link] += min(max(loss, 0.0), _LARGEST_LOSS)
    brancher.loss_count[side, link] += moved


@step
def assign_blame(brancher: Brancher, node: Node, basis: Basis) -> None:
    """The node was closed. Blame each user by what it paid, where the most counts as 1."""
    most = 1e-300
    for user in range(len(brancher.blame)):
        paid = basis.offer[user] / node.cost[user]
        most = paid if paid > most else most
    for user in range(len(brancher.blame)):
        share = basis.offer[user] / node.cost[user] / most
        brancher.blame[user] *= BRANCHING.blame_fading
        brancher.blame[user] += share if BRANCHING.least_measured < share <= 1.0 else 0.0


@step
def _by_site(
    node: Node, basis: Basis, user: int, site: int, on_key: float, heard: float
) -> tuple[int, float, bool]:
    """The user's site and its part there; or, if that is all of it, a later station of the site."""
    inside, later, on_later = 0.0, site, -np.inf
    for slot in range(-1, len(basis.value)):
        if slot < 0 or basis.slot_user[slot] == user:
            station = basis.key[user] if slot < 0 else basis.slot_station[slot]
            part = on_key if slot < 0 else basis.value[slot]
            if node.site[station] == site:
                inside += part
                if station != site and part > on_later:
                    later, on_later = station, part
    if later != site and not inside < _AT_SITE * heard:
        return later, on_later, True
    return site, inside, False


@step
def _list_candidates(
    problem: DenseProblem, node: Node, basis: Basis, brancher: Brancher, per_blame: float
) -> int:
    """List each split user with its main station, and score it from the pseudo-costs."""
    scale, count, num_stations = fill_powers(basis), 0, len(basis.value)
    for user in range(len(basis.key)):
        if basis.extras[user] == 0:
            continue
        heard = scale + over_stations(problem, user, basis.power)
        on_key = heard - sum_of_extras(basis, user, basis.value)
        station, most = basis.key[user], on_key
        for slot in range(num_stations):
            if basis.slot_user[slot] == user and basis.value[slot] > most:
                station, most = basis.slot_station[slot], basis.value[slot]
        # A whole user that is not on its key, which is what gets reported, still needs a branch.
        if station == basis.key[user] and not most / heard < _WHOLE:
            continue
        is_inside = False
        if node.twin[user] < 0:
            site = node.site[station]
            station, most, is_inside = _by_site(node, basis, user, site, on_key, heard)
        share, link = min(max(most / heard, 1.0 - _WHOLE), _WHOLE), user * num_stations + station
        guess, score = BRANCHING.guessed_loss * abs(basis.offer[user]) * heard, 1.0
        guess *= BRANCHING.inside_loss if is_inside else 1.0
        blamed = per_blame * brancher.blame[user]
        for side in range(2):
            loss = brancher.loss_sum[side, link] + BRANCHING.guess_weight * guess
            rate = loss / (brancher.loss_count[side, link] + BRANCHING.guess_weight)
            moved = share if side == FORBID else 1.0 - share
            score *= rate * moved + blamed + BRANCHING.least_estimated * guess * (1 - share)
        brancher.user[count], brancher.station[count] = user, station
        brancher.share[count], brancher.score[count] = share, score
        count += 1
    return count


@step
def _probe(
    problem: DenseProblem, node: Node, basis: Basis, brancher: Brancher, candidate: int, side: int
) -> tuple[int, float, int]:
    """Solve one child roughly, and put everything back."""
    user, chosen = brancher.user[candidate], brancher.station[candidate]
    allowed, twins = node.allowed[user], len(node.twin) * (side == FORBID and node.twin[user] >= 0)
    for station in range(len(allowed)):
        brancher.saved_allowed[station] = allowed[station]
        allowed[station] &= is_chosen(node, user, chosen, station) == (side == SERVE)
    for other in range(twins):
        brancher.saved_twins[other] = node.allowed[other, chosen]
        node.allowed[other, chosen] &= not are_free_twins(node, user, other)
    outcome = drive_out(problem, node, basis, _PROBE_PIVOTS)
    for other in range(twins):
        node.allowed[other, chosen] = brancher.saved_twins[other]
    for station in range(len(allowed)):
        allowed[station] = brancher.saved_allowed[station]
    copy_basis(brancher.saved_reals, brancher.saved_integers, basis.reals, basis.integers)
    return outcome


@step
def choose_split(
    problem: DenseProblem,
    node: Node,
    basis: Basis,
    brancher: Brancher,
    reliable: float | None,
    value: float,
) -> tuple[int, int, int]:
    """The candidate to branch on (-1 if nobody is split), the side to try first, the pivots.

    Pseudo-costs are measured until they are `reliable`; with None, never.
    """
    most, num_stations = BRANCHING.full_blame, len(basis.value)
    for blame in brancher.blame:
        most = blame if blame > most else most
    per_blame = BRANCHING.blame_loss * max(value - 1.0, 0.0) / most
    count = _list_candidates(problem, node, basis, brancher, per_blame)
    best, best_side, best_score, pivots, fruitless = -1, SERVE, -1.0, 0, 0
    for _ in range(count):
        candidate = as_index(0)
        for other in range(count):
            candidate = other if brancher.score[other] > brancher.score[candidate] else candidate
        score, brancher.score[candidate] = brancher.score[candidate], -1.0
        link = brancher.user[candidate] * num_stations + brancher.station[candidate]
        share, side_first = brancher.share[candidate], SERVE
        if reliable is not None and brancher.loss_count[FORBID, link] < reliable:
            if pivots == 0:
                copy_basis(
                    basis.reals, basis.integers, brancher.saved_reals, brancher.saved_integers
                )
            score, least = 1.0, np.inf
            blamed = per_blame * brancher.blame[brancher.user[candidate]]
            for side in range(1, -1, -1):
                outcome, reached, made = _probe(problem, node, basis, brancher, candidate, side)
                pivots += made + 1
                loss = value - max(reached, 1.0)
                learn(brancher, side, link, share, loss)
                if outcome == CUT_OFF:
                    return candidate, side, pivots
                score *= loss + blamed + BRANCHING.least_measured * (value - 1.0)
                if loss < least:
                    least, side_first = loss, side
        fruitless += 1
        if score > best_score:
            best, best_side, best_score, fruitless = candidate, side_first, score, 0
        if fruitless >= BRANCHING.lookahead:
            break
    return best, best_side, pivots
