"""The weighted sum rate: WMMSE and local search for the powers, and a tree for the bound.

Without `signal_gain` the sum rate is convex in how a station splits its power, so one user a
station loses nothing. Every link that may serve then has a power, and rivals exclude each other:
one search chooses the association too.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from faircell.answer import StopReason, standing
from faircell.core.results import Settings
from faircell.links import wmmse
from faircell.links.coupling import new_scratch
from faircell.links.form import MOST_LINKS, LinkForm, Pairs, link_form
from faircell.links.found import Found
from faircell.links.sum_rate import local_search as climbing
from faircell.links.sum_rate.from_form import coupling_of
from faircell.links.sum_rate.local_search import BEST, KICKS, Climber
from faircell.links.sum_rate.tree import BoxTree, alone_certificate
from faircell.runtime.threads import Threads
from faircell.validation import Floats, Integers

MOST_TREE_LINKS = 1000  # beyond it no tree gets anywhere, and rivals get a shortlist
_SLICE = 20_000_000  # of work: some 15 ms
_FIRST_TRY = 3 * _SLICE  # at the gap asked for, before bounds are lowered in rounds
_KICKS_EACH_LINK, _KICKS_WITHOUT_TREE = 2, 50
_FIRST_CLIMB, _CLIMB_WITHOUT_TREE = 10 * _SLICE, 300 * _SLICE
_CLIMB_SHARE = 0.2  # of each round's work, for more local search
_FIRST_FALL, _ROUND_GROWTH = 0.1, 3.0  # of the bound's logarithmic gap; of the work of a round
_LEAST_GAP = 1e-10
_BITS = 1 / math.log(2)

Start = tuple[Integers, Floats | None]  # an association, and perhaps its powers


@dataclass(frozen=True)
class Effort:
    """The method's options."""

    has_tree: bool = True
    nodes: float = math.inf
    memory_bytes: float = 512e6
    kicks: int | None = None
    start: Start | None = None


class Search:
    """The best powers so far."""

    def __init__(self, form: LinkForm, has_rivals: bool, settings: Settings) -> None:
        count, self.form, self.limits = len(form.leak), form, settings.limits
        self.links, self.scratch = coupling_of(form, has_rivals), new_scratch(count)
        random = np.array([(2 * settings.seed + 1) * 0x9E3779B97F4A7C15 % 2**64], np.uint64)
        prices, counts = np.zeros(len(form.limits)), np.zeros(2, np.int64)
        self.climber = Climber(np.zeros((3, count)), np.zeros(3), prices, random, counts)
        self.bound, self.threads = math.inf, Threads(settings.limits, settings.threads)
        self.trace: list[list[float]] = []

    @property
    def value(self) -> float:
        return float(self.climber.value[BEST])

    @property
    def work(self) -> int:
        return int(self.scratch.work[0])

    def offer(self, share: Floats) -> None:
        """Go on from these powers, if they are the best so far."""
        value = self.links.weight @ np.log1p(self.form.sinr(share))
        if value > self.value:
            self.climber.power[:], self.climber.value[:] = share, value

    def climb(self, kicks: int, work: float) -> None:
        """Local search, for this many more kicks or this much work."""
        kicks, stop = kicks + int(self.climber.counts[KICKS]), self.work + work
        while self.work < stop and not self.limits.is_up:
            work = int(min(_SLICE, stop - self.work + 1))
            if climbing.climb(self.links, self.climber, kicks, work, self.scratch):
                break
            self.show()

    def show(self) -> None:
        self.limits.log.show(partial(standing, self.value * _BITS, self.bound * _BITS))

    def round(self, tree: BoxTree, threshold: float, gap: float, work: float) -> StopReason | None:
        """Deepen the leaves above the threshold, for at most this work."""
        stop, reason = self.work + work, None
        tree.begin_round()
        while tree.is_in_round and self.work < stop and not reason:
            if self.limits.is_up:
                return self.limits.stop_reason
            reason = tree.grow(threshold, gap, _SLICE, self.climber, self.scratch, self.threads)
            self.show()
        return reason

    def prove(self, tree: BoxTree, gap: float) -> StopReason:
        """A first try at the gap; then falling thresholds, so that a bound exists at any time."""
        gap = max(gap * (1 - 1e-6) - 1e-12, _LEAST_GAP + 4 * tree.state.allowance / self.value)
        reason, fall, last = self.round(tree, 0.0, gap, _FIRST_TRY), math.nan, _SLICE
        is_last, threshold = not tree.is_in_round, math.inf
        while not reason and not is_last:
            self.bound = min(self.bound, tree.bound(), threshold)
            self.trace.append([self.limits.seconds, self.value * _BITS, self.bound * _BITS])
            fall = _FIRST_FALL * math.log(self.bound / self.value) if math.isnan(fall) else fall
            threshold, before = self.bound * math.exp(-fall), self.work
            is_last = threshold * math.exp(-fall / 2) <= self.value * (1 + gap)
            reason = self.round(tree, 0.0 if is_last else threshold, gap, math.inf)
            spent = max(self.work - before, _SLICE // 10)
            growth, last = max(math.log(spent / last), 1e-3), spent
            fall *= min(max(math.log(_ROUND_GROWTH) / growth, 0.5), 1.5)
            if not reason and not is_last:
                self.climb(2**40, _CLIMB_SHARE * spent)
        return reason or "finished"


def maximise(pairs: Pairs, settings: Settings, effort: Effort) -> Found:
    """The best allocation over these links, and a bound."""
    count, limits = len(pairs.user), settings.limits
    is_crowded = not pairs.is_fixed or np.bincount(pairs.station).max() > 1
    has_rivals = bool(is_crowded and pairs.network.signal_gain is None)
    association = pairs.association()
    starts = [(association, None), *([effort.start] if effort.start else [])]
    form = link_form(_shortlist(pairs, starts) if has_rivals else pairs, has_rivals)
    search, tree = Search(form, has_rivals, settings), None
    for stations, power in starts:
        search.offer(_start(form, has_rivals, stations, power, settings))
    search.offer(np.eye(1, len(form.leak), int(form.pairs.signal.argmax()))[0])  # one link alone
    has_tree, reason = effort.has_tree and count <= MOST_TREE_LINKS, None
    with limits.interruptible():
        if has_tree:
            search.climb(_KICKS_EACH_LINK * count, _FIRST_CLIMB)
            tree = BoxTree(search.links, pairs.margin, effort.memory_bytes, effort.nodes)
            reason = search.prove(tree, settings.gap)
        elif effort.kicks is None:
            search.climb(_KICKS_WITHOUT_TREE * count, _CLIMB_WITHOUT_TREE)
        else:
            search.climb(effort.kicks, math.inf)
    bound = math.inf if tree is None else max(tree.bound(), search.value * (1 + pairs.margin))
    certificate = alone_certificate(pairs)
    if tree is not None and bound * _BITS < certificate.bound:
        certificate = tree.certificate(bound * _BITS, settings.certificate)
    share = search.climber.power[BEST]
    association[form.pairs.user[share > 0]] = form.pairs.station[share > 0]
    stats: dict[str, Any] = {
        "nodes": tree.visits if tree else 0,
        "moves": int(search.climber.counts[KICKS]),
    }
    stats["trace"] = [*search.trace, [limits.seconds, search.value * _BITS, certificate.bound]]
    note = f"With over {MOST_TREE_LINKS:,} links that may serve, the bound ignores interference."
    notes = (note,) if effort.has_tree and not has_tree else ()
    return Found(association, form.user_power(share), certificate, stats, reason, notes)


def _shortlist(pairs: Pairs, starts: list[Start]) -> Pairs:
    """Of too many links: each station's best, alone and with all on, and those of the starts."""
    if len(pairs.user) <= MOST_TREE_LINKS:
        return pairs
    kept = np.any([stations[pairs.user] == pairs.station for stations, _ in starts], axis=0)
    kept &= kept.sum() + MOST_TREE_LINKS <= MOST_LINKS
    others = np.maximum(np.bincount(pairs.user, pairs.signal)[pairs.user] - pairs.signal, 0.0)
    rank = np.arange(len(kept)) - np.searchsorted(pairs.station, pairs.station)
    each = max(1, MOST_TREE_LINKS // (2 * len(np.unique(pairs.station))))
    for sinr in (pairs.signal, pairs.signal / (1 + others)):
        kept[np.lexsort((-pairs.weight * np.log1p(sinr), pairs.station))[rank < each]] = True
    return pairs.select(kept)


def _start(
    form: LinkForm, has_rivals: bool, stations: Integers, power: Floats | None, settings: Settings
) -> Floats:
    """An allocation, by default WMMSE's, as shares. Each station gives all to its best user."""
    pairs = form.pairs
    own = stations[pairs.user] == pairs.station
    if not own.any():
        return np.zeros(len(own))
    if power is None:
        fixed = link_form(pairs.select(own)) if has_rivals else form
        power = fixed.user_power(wmmse.iterate(fixed, settings.limits)[0])
    share = power[pairs.user] * own / pairs.scale
    if has_rivals:
        sent = np.bincount(pairs.station, share)[pairs.station]
        first = np.append(True, np.diff(pairs.station) > 0)
        rates = pairs.weight * np.log1p(pairs.signal * sent / (1 + (sent * first) @ form.leak))
        chosen = np.lexsort((-rates, ~own, pairs.station))[first]
        share = np.zeros(len(share))
        share[chosen] = sent[chosen]
    return form.filled(share) if share.any() else share
