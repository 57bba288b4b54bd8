"""Which points are left out of a fit together, and how sure the gain on them is.

Neighbouring points are nearly copies of each other, so points are left out and resampled in whole
groups: the surveyor's walks, or else areas of the site.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from faircell.network import Network
from faircell.planning.parameters import BOOTSTRAP, GROUPING, WORTH
from faircell.planning.settings import ours
from faircell.runtime.clock import loading
from faircell.validation import Floats, Integers

Verdict = Literal["apply", "change-nothing", "unchecked"]
Grouping = Literal["walks", "areas", "points"]
# Takes how often each group is drawn, as [draw, group], and gives each draw's log(after / before).
LogGain = Callable[[Floats], Floats]

LEAK_NOTE = (
    "The points have too few walks or positions to be left out by them, so single points were. "
    "If neighbours are nearly copies, they leak into the fit and flatter the held-out gain."
)


class Groups(NamedTuple):
    """Each point's group, numbered from 0 with none empty, and what the groups are."""

    of_point: Integers
    by: Grouping

    @property
    def size(self) -> int:
        return int(self.of_point.max()) + 1

    def folds(self, count: int, random: np.random.Generator) -> Integers:
        """Deal the groups into some folds, and return each point's."""
        return (np.argsort(random.permutation(self.size)) * count // self.size)[self.of_point]


class HeldOutGain(NamedTuple):
    """A held-out gain as a share, and its 95% range."""

    gain: float
    range: tuple[float, float]


def groups_of(network: Network) -> Groups:
    """Whole walks, or else areas, or else single points."""
    walks = np.zeros(network.num_users, np.int64)
    if network.user_group is not None:
        walks = np.unique(network.user_group, return_inverse=True)[1]
    xy, num_walks = network.user_xy, walks.max() + 1
    known = np.zeros(len(walks), bool) if xy is None else ~np.isnan(xy).any(axis=1)
    has_few_walks = num_walks < GROUPING.least_walks_beside_positions
    if has_few_walks and xy is not None and known.mean() > 0.5:
        places = xy[known] @ [1, 1j]
        floors = 1 if network.user_floor is None else len(np.unique(network.user_floor))
        count = GROUPING.areas_each_station * ours(network).sum() / floors
        count = max(GROUPING.least_areas, count)
        if network.user_group is None and _is_scattered(places):
            count = max(count, len(places) / GROUPING.scattered_each_area)
        # A point without a position goes with the point before it.
        areas = _areas(places, count)[np.maximum(np.cumsum(known) - 1, 0)]
        if areas.max() + 1 > max(num_walks, GROUPING.least_groups - 1):
            return Groups(areas, "areas")
    if num_walks >= GROUPING.least_groups:
        return Groups(walks, "walks")
    return Groups(np.arange(network.num_users), "points")


def _is_scattered(places: Any) -> bool:
    """Whether points look drawn one by one, rather than along paths or in clumps.

    Then the next in the list is as far off as any, and the nearest is about 1 / sqrt(k) as far
    as the k-th nearest.
    """
    if (k := len(places) // 8) < 2:
        return False
    random = np.random.default_rng(0)
    far = np.median(abs(places - random.permutation(places)))
    if np.median(abs(np.diff(places))) <= GROUPING.scattered * far:
        return False
    tried = random.permutation(places)[: max(32, 10**6 // len(places))]
    near = np.array([np.partition(abs(places - place), [1, k])[[1, k]] for place in tried])
    return bool(np.mean(near[:, 0] * math.sqrt(k) > GROUPING.scattered * near[:, 1]) > 0.5)


def _areas(points: Any, count: float) -> Integers:
    """At least `count` areas if the places allow, by halving each across its longer side."""
    places, place = np.unique(points, return_inverse=True)
    area = np.zeros(len(places), np.int64)
    for _ in range(math.ceil(math.log2(count))):
        size = np.bincount(area)
        centre = (np.bincount(area, places.real) + 1j * np.bincount(area, places.imag)) / size
        apart = places - centre[area]
        is_wide = np.bincount(area, apart.real**2) >= np.bincount(area, apart.imag**2)
        order = np.lexsort((np.where(is_wide[area], apart.real, apart.imag), area))
        rank = np.argsort(order) - (np.cumsum(size) - size)[area]
        area = np.unique(2 * area + (2 * rank >= size[area]), return_inverse=True)[1]
    return area[place]


def measure(
    log_gain: LogGain, groups: Groups, weight: Floats, random: np.random.Generator
) -> HeldOutGain:
    """The gain, and its range from a bootstrap over the groups. A draw may give NaN."""
    with loading():
        from scipy.special import stdtrit

    size = groups.size
    draws = []
    for _ in range(BOOTSTRAP.draws // BOOTSTRAP.draws_at_once):
        chosen = random.integers(size, size=(BOOTSTRAP.draws_at_once, size))
        draws.append(
            log_gain(np.array([np.bincount(row, minlength=size) for row in chosen], float))
        )
    centre = float(log_gain(np.ones((1, size)))[0])
    # Student's degrees of freedom, from the effective number of groups: unequal ones count less.
    share = np.bincount(groups.of_point, weight) / weight.sum()
    freedom = max(1 / (share @ share) - 1, 1.0)
    error = np.nanstd(draws) * math.sqrt(1 + 1 / freedom)
    width = BOOTSTRAP.widening * stdtrit(freedom, 0.975) * error
    gain, low, high = np.expm1(np.minimum([centre, centre - width, centre + width], 100)).tolist()
    return HeldOutGain(gain, (low, high))


def least_worthwhile(changes: int, stations: int) -> float:
    """The gain below which so many changes, among so many stations, are not worth making."""
    return max(
        WORTH.each_share_changed * changes / stations,
        min(WORTH.each_change * changes, WORTH.enough),
    )
