"""Try every association of a small network, skipping those whose first users already fall short.

It needs only power control, in which nothing cancels. So it decides networks whose SINRs or weights
are too extreme for the tree's arithmetic.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from faircell.certificate import CaseCertificate
from faircell.core.bounds import certify_association
from faircell.core.normal_form import NormalForm, normal_form, strongest_links
from faircell.core.power_control import balance_downlink
from faircell.core.search import Steps
from faircell.maxmin.parameters import ENUMERATION
from faircell.maxmin.state import MaxMinSearch
from faircell.maxmin.subproblem import Subproblem

_ROUGH, _EXACT = 1e-3, 1e-10  # tolerances of power control, for some users and for all


def has_few_associations(whole: Subproblem) -> bool:
    """By the users' choices, or by the ways to fill the places of all stations but one."""
    choices = (whole.signal > 0) @ (whole.max_users > 0).astype(float)
    places = whole.max_users.sum() - whole.max_users.max()
    count = min(np.log(choices).sum(), places * math.log(len(choices) + 1))
    return bool(count <= math.log(ENUMERATION.most_associations))


def try_every_association(search: MaxMinSearch) -> Steps:
    """Depth first. It leaves the optimum and its proof, unless there are too many cases."""
    form = search.form
    ranked, appeal = strongest_links(form, form.num_stations, (form.max_users > 0).astype(float))
    counts = np.count_nonzero(appeal, axis=1)
    users = np.lexsort((appeal[:, 0] / form.weights, counts > 1))  # the fixed, then the weakest

    @cache
    def first_users(count: int) -> NormalForm:
        part = normal_form(form.network.select_users(users[:count]))
        part.rounding = form.rounding  # the checker allows for the whole network
        return part

    def children(case: tuple[int, ...]) -> list[tuple[int, ...]]:
        stations = ranked[users[len(case)], : counts[users[len(case)]]].tolist()
        return [(*case, n) for n in stations[::-1] if case.count(n) < form.max_users[n]]

    fixed = tuple(ranked[users[counts[users] == 1], 0].tolist())
    waiting, closed, bound = [fixed] if fixed else children(()), [], 0.0
    for _ in range(int(min(ENUMERATION.most_cases, ENUMERATION.most_entries / len(users)))):
        yield
        if not search.may_branch:
            return
        search.effort.nodes += 1
        case, target = waiting.pop(), search.final_target
        part, association, whole = first_users(len(case)), np.array(case), len(case) == len(users)
        tolerance = _EXACT if whole else _ROUGH
        powers = balance_downlink(
            part, association, "fast", tolerance, search.limits, to_beat=target * (1 - _EXACT)
        )
        proof = certify_association(part, association, powers.power)
        if whole and proof.bound > target:
            order = np.argsort(users)
            search.offer(association[order], powers.power[order])
        if whole or proof.bound <= target:
            closed.append((association, proof.user_power))
            bound = max(bound, proof.bound)
        else:
            waiting += children(case)
        if not waiting:
            search.incumbent.tighten(CaseCertificate(bound, users, *_padded(closed, len(users))))
            search.log("tried every association")
            return


def _padded(
    cases: list[tuple[np.ndarray, np.ndarray]], width: int
) -> tuple[np.ndarray, np.ndarray]:
    association, power = np.zeros((len(cases), width), np.int64), np.zeros((len(cases), width))
    for row, (stations, shares) in enumerate(cases):
        association[row, : len(stations)], power[row, : len(shares)] = stations, shares
    return association, power
