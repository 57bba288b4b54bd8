"""The weighted sum rate with antennas.

Price the limits in any way, with the prices summing to 1. Then whatever SINRs some beams give, the
dual uplink gives too, with powers q that sum to at most 1. So for each association a tree over
boxes of q bounds the sum rate (`rate_boxes`). With one limit, nothing is lost. With several, the
prices are those of WMMSE's best point, and a box that still promises too much is refuted by other
prices.

The tree is for a few users. Beyond that, the bound is the sum of the stations' capacities.
"""

from __future__ import annotations

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from faircell.beams import wmmse
from faircell.beams.form import BeamForm, Beams, Relaxed
from faircell.beams.parameters import SUM_RATE
from faircell.beams.rate_boxes import BOUND, CUT, MULTIPLIER, USER, bound_boxes
from faircell.beams.relaxation import BALANCE, Ending
from faircell.certificate import BeamRateCertificate
from faircell.core.results import Settings
from faircell.core.search import Effort, Goal, Search, Steps
from faircell.result import Result
from faircell.validation import Floats, Integers

_BITS_EACH_NAT = 1 / math.log(2)
RateSearch = Search[tuple[Integers, Beams], BeamRateCertificate]


def maximise(
    form: BeamForm, settings: Settings, goal: Goal, starts: list[Integers], may_branch: bool = True
) -> Result:
    """The outline."""
    search = RateSearch(goal, capacities(form), settings.limits, 1)
    choices, random = (
        [np.flatnonzero(each) for each in form.allowed.T],
        np.random.default_rng(settings.seed),
    )
    is_few = (
        len(choices) <= SUM_RATE.most_users and math.prod(map(len, choices)) <= SUM_RATE.most_cases
    )
    # 1. WMMSE, from the given associations, and from random ones with random powers.
    count = int(
        np.clip(SUM_RATE.start_work / form.channel.size / len(choices), 1, SUM_RATE.most_starts)
    )
    drawn = (form.allowed * form.snr * random.exponential(size=(count, *form.snr.shape))).argmax(
        axis=1
    )
    association = np.vstack([starts, drawn])
    beam = wmmse.matched(form, association)
    beam[len(starts) :] *= random.exponential(size=(count, len(choices), 1)) ** 2
    _polish(search, form, association, beam)
    search.log("wmmse")
    notes = () if is_few or not may_branch else (SUM_RATE.too_many(),)
    if is_few and may_branch:
        # 2. Split the boxes with the highest bounds, until none is above the target.
        boxes = Boxes(search, form, np.array([*itertools.product(*choices)]))
        with search.limits.interruptible():
            search.run(boxes.deepen())
        search.incumbent.tighten(boxes.certificate())
    stats, (association, beam) = search.stats(), search.incumbent.best
    ending: dict[str, Any] = {"stop_reason": search.stop_reason, "notes": notes}
    return form.result(settings, association, beam, search.incumbent.certificate, stats, **ending)


def _polish(search: RateSearch, form: BeamForm, association: Integers, beam: Beams) -> wmmse.Found:
    with search.limits.log.timed("wmmse"):
        found = wmmse.iterate(form, association, beam, search.limits)
    best = found.value.argmax()
    search.incumbent.accept((association[best], found.beam[best]), float(found.value[best]))
    return found


def capacities(form: BeamForm) -> BeamRateCertificate:
    """No station's users get more than its dirty-paper capacity, with the other stations silent."""
    channel, antennas = form.channel * form.allowed[..., None], form.channel.shape[2]
    power = np.full(form.snr.shape, 1 / form.snr.shape[1])
    for _ in range(SUM_RATE.capacity_steps):  # as in Blahut and Arimoto's method
        sources = np.concatenate(
            [channel * np.sqrt(power)[..., None], np.tile(np.eye(antennas), (len(power), 1, 1))],
            axis=1,
        )
        filters = np.triu(np.linalg.inv(np.linalg.qr(sources, "r")))
        gain = (abs(channel @ filters) ** 2).sum(axis=2)
        power = power * gain + 1e-300
        power /= power.sum(axis=1, keepdims=True)
    logs = np.log(abs(filters.diagonal(axis1=1, axis2=2))).sum(axis=1)
    each = gain.max(axis=1) + (abs(filters) ** 2).sum(axis=(1, 2)) - antennas - 2 * logs
    together = (each + 1e-7 * (1 + each)) @ (form.weights * form.allowed).max(axis=1)
    alone = form.weights @ np.log1p((form.snr * form.allowed).max(axis=0)) * (1 + 1e-10)
    kinds = np.int32, np.int16, np.float32, np.float32, np.int32
    splits: Any = (np.empty(0, kind) for kind in kinds)
    none = np.empty((0, form.num_prices))
    return BeamRateCertificate(
        min(together, alone) * _BITS_EACH_NAT, np.vstack([*filters]), none, *splits, none
    )  # type: ignore[call-arg]


class Leaves(NamedTuple):
    """Boxes that are not split."""

    node: Integers
    case: Integers  # the association
    low: Floats
    high: Floats
    found: Floats  # [box, column] from `bound_boxes`

    def take(self, which: Any) -> Leaves:
        return Leaves._make(each[which] for each in self)


class Boxes:
    """A tree for each association. They are a whole proof at any moment."""

    def __init__(self, search: RateSearch, form: BeamForm, cases: Integers) -> None:
        self.search, self.form, self.cases = search, form, cases
        association, beam = search.incumbent.best
        is_best = (cases == association).all(axis=1)[:, None, None]
        found = _polish(search, form, cases, np.where(is_best, beam, wmmse.matched(form, cases)))
        prices = found.prices.reshape(len(cases), -1) + 1e-200
        prices = prices / prices.sum(axis=1, keepdims=True) + SUM_RATE.least_price
        self.prices = prices / prices.sum(axis=1, keepdims=True) * (1 - 1e-12)
        self.links = [form.links(form.only(case)) for case in cases]
        self.margin = 1e-9 + 1e-14 * math.sqrt(form.snr.max() / self.prices.min())
        self.count, self.closed_bound, self.bytes = 0, 0.0, 0.0
        self.splits: list[Floats] = [np.empty((0, 3))]
        self.multipliers: list[Floats] = []
        self.refuted: dict[int, Floats] = {}
        self.open: list[Leaves] = []
        self._add(np.arange(len(cases)), np.zeros(cases.shape), np.ones(cases.shape))

    def deepen(self) -> Steps:
        """In each pass, split every box that is in the top part of what is left of the gap."""
        search = self.search
        while self.open:
            leaves = Leaves._make(map(np.concatenate, zip(*self.open, strict=True)))
            bound = leaves.found[:, BOUND]
            is_top = bound >= np.quantile(bound, 1 - SUM_RATE.share_split)
            self.open, top = [leaves.take(~is_top)] * (not is_top.all()), leaves.take(is_top)
            size = SUM_RATE.batch if self.prices.shape[1] == 1 else SUM_RATE.batch // 20
            self.open += [top.take(slice(at, at + size)) for at in range(0, len(top.node), size)]
            for _ in range(0, len(top.node), size):
                if self.bytes > search.goal.memory_bytes:
                    search.limit_met = "memory_limit"
                if not search.may_branch:
                    return
                with search.limits.log.timed("branch and bound"):
                    self._split(self.open.pop(int(not is_top.all())))
                yield

    def _split(self, leaves: Leaves) -> None:
        leaves = self._above_target(leaves)
        each, user, cut = (
            np.arange(len(leaves.node)),
            leaves.found[:, USER].astype(int),
            leaves.found[:, CUT],
        )
        low, high = leaves.low.repeat(2, axis=0), leaves.high.repeat(2, axis=0)
        high[2 * each, user] = low[2 * each + 1, user] = cut
        self.splits.append(np.column_stack([leaves.node, user, cut]))
        if len(each):
            self._add(leaves.case.repeat(2), low, high)

    def _bounds(self, case: Integers, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        found, need = np.empty((len(case), 4)), np.empty(low.shape)
        for each in np.unique(case):
            rows = case == each
            parts = found[rows], need[rows]
            bound_boxes(self.links[each], self.prices[each], low[rows], high[rows], *parts)
            found[rows], need[rows] = parts
        found[:, BOUND] = (
            found[:, BOUND] + self.margin * (abs(found[:, BOUND]) + found[:, MULTIPLIER])
        ) * _BITS_EACH_NAT
        return found, need

    def _add(self, case: Integers, low: Floats, high: Floats) -> None:
        """Bound some new boxes, and look for better beams in them."""
        found, need = self._bounds(case, low, high)
        leaves = Leaves(self.count + np.arange(len(case)), case, low, high, found)
        self.count += len(case)
        self.bytes += len(case) * (16 * low.shape[1] + 100)
        self.search.effort.add(Effort(len(case)))
        self.multipliers.append(found[:, MULTIPLIER].astype(np.float32))
        found[low.sum(axis=1) > 1 + 1e-12, BOUND] = 0.0
        value = np.log1p(low / need) @ self.form.weights * _BITS_EACH_NAT * (found[:, BOUND] > 0)
        if value.max() > self.search.incumbent.value * (1 + self.margin):
            best = value.argmax()
            self._try(case[best], low[best] / need[best], 0.0)
        if self.prices.shape[1] > 1:
            doubtful = np.flatnonzero(value > self.search.incumbent.value * SUM_RATE.doubtful)
            least = low[doubtful] / self._bounds(case[doubtful], high[doubtful], high[doubtful])[1]
            for box, sinr in zip(doubtful.tolist(), least, strict=True):
                self._refute(leaves, box, sinr)
        if len((leaves := self._above_target(leaves)).node):
            self.open.append(leaves)

    def _refute(self, leaves: Leaves, box: int, sinr: Floats) -> None:
        """Close a box if no beams reach the least SINRs in it."""
        is_open = leaves.found[box, BOUND] > self.search.final_target
        if is_open and (relaxed := self._try(leaves.case[box], sinr, 1 - 1e-6)).high <= 1 - 1e-6:
            prices = relaxed.state.proof
            prices[: len(sinr)] *= sinr > 0
            self.refuted[leaves.node[box]], leaves.found[box, BOUND] = prices, 0.0

    def _try(self, case: int, sinr: Floats, cutoff: float) -> Relaxed:
        """The largest multiple of these SINRs that beams reach. WMMSE goes on from a good one."""
        form, association = self.form, self.cases[case]
        weighted, ending = form.weighted(np.maximum(sinr, 1e-30)), Ending(1e-3, cutoff)
        relaxed = Relaxed(weighted, form.only(association), BALANCE, ending, self.search.limits)
        if (
            np.log1p(relaxed.low * sinr) @ form.weights * _BITS_EACH_NAT
            > self.search.incumbent.value
        ):
            _polish(self.search, form, association[None], relaxed.beam[None])
        return relaxed

    def _above_target(self, leaves: Leaves) -> Leaves:
        """The others are closed, as are those that are too small to split."""
        each, user = np.arange(len(leaves.node)), leaves.found[:, USER].astype(int)
        bound, cut = leaves.found[:, BOUND], leaves.found[:, CUT]
        is_open = (leaves.low[each, user] < cut) & (cut < leaves.high[each, user])
        is_open &= bound > max(
            self.search.final_target, self.search.incumbent.value * (1 + 4 * self.margin)
        )
        self.closed_bound = bound.max(where=~is_open, initial=self.closed_bound)
        return leaves.take(is_open)

    def certificate(self) -> BeamRateCertificate:
        """The highest bound of any leaf."""
        bound = max([self.closed_bound, *(each.found[:, BOUND].max() for each in self.open)])
        node, user, cut = np.vstack(self.splits).T
        return BeamRateCertificate(
            float(max(bound, self.search.incumbent.value * (1 + self.margin))),
            np.empty((0, self.form.channel.shape[2]), complex),
            self.prices,
            node.astype(np.int32),
            user.astype(np.int16),
            cut.astype(np.float32),
            np.concatenate(self.multipliers),
            np.array([*self.refuted], np.int32),
            np.reshape([*self.refuted.values()], (-1, self.form.num_prices)),
        )
