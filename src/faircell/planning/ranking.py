"""The places that are in trouble, the worst first. Every troubled point lies in exactly one."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from faircell.planning import trouble
from faircell.planning.busy_hour import percentile
from faircell.planning.positions import reach_m
from faircell.validation import Floats, Integers

if TYPE_CHECKING:
    from faircell.planning.assessment import Assessment


class Place(NamedTuple):
    """A station's troubled points on one floor, or neighbouring points without a station."""

    points: Integers
    station: int | None
    kinds: dict[str, Integers]  # the points that have each, with the gravest kind first
    middle: int  # the point that is nearest to their median position


def places(now: Assessment) -> list[Place]:
    """First those without a station, then those without a rate, then by the rate they lack."""
    found, count = trouble.find(now), len(now.rate)
    points = np.flatnonzero(np.any([each.points for each in found.values()], axis=0))
    if not len(points):
        return []
    floor = np.zeros(count, np.int64) if now.user_floor is None else now.user_floor
    xy = np.full((count, 2), np.nan) if now.user_xy is None else now.user_xy
    owner = np.where(now.served, now.association, -1)
    if now.logged_station is not None:
        owner = np.where(found["misserved"].points, now.logged_station, owner)
    for level in np.unique(floor[owner < 0]):
        holes = (floor == level) & (owner < 0)
        owner[holes] -= _clusters(xy[holes], reach_m(xy[floor == level]))
    place = np.unique(np.c_[owner, floor][points], axis=0, return_inverse=True)[1].ravel()
    groups = np.split(points[np.argsort(place, kind="stable")], np.bincount(place).cumsum()[:-1])

    rate = now.lone_rate if now.has_no_load and now.lone_rate is not None else now.rate
    is_dead, rate = rate == 0, np.maximum(rate, now.unserved_rate)
    lack = now.weight * np.maximum(np.log(percentile(rate, now.weight, 50) / rate), 0)

    def rank(own: Integers) -> tuple[bool, bool, float, float]:
        has_service = bool(is_dead[own].mean() <= 0.5)
        return owner[own[0]] >= 0, has_service, -lack[own].sum(), -now.weight[own].sum()

    groups.sort(key=rank)
    return [
        Place(
            own,
            int(owner[own[0]]) if owner[own[0]] >= 0 else None,
            {kind: some for kind, has in found.items() if len(some := own[has.points[own]])},
            int(own[_middle(xy[own])]),
        )
        for own in groups
    ]


def _clusters(xy: Floats, reach: float) -> Integers:
    """A number for each chain of neighbours, and 0 for the points without a position."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    cluster, known = np.zeros(len(xy), np.int64), ~np.isnan(xy.sum(axis=1))
    # Squares of a grid stand for their points, so that a crowd on one spot makes few pairs.
    squares, square = np.unique(np.round(4 * xy[known] / reach), axis=0, return_inverse=True)
    pairs = KDTree(squares).query_pairs(4, output_type="ndarray")
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(squares),) * 2)
    cluster[known] = 1 + connected_components(graph, directed=False)[1][square.ravel()]
    return cluster


def _middle(xy: Floats) -> int:
    known = np.flatnonzero(~np.isnan(xy.sum(axis=1)))
    if not len(known):
        return 0
    return int(known[np.hypot(*(xy[known] - np.median(xy[known], axis=0)).T).argmin()])
