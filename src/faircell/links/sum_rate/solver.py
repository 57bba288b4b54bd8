"""The weighted sum rate, which is not concave in the powers x of the links:

    maximise    sum over k of weight(k) * log2(1 + SINR(k))
    subject to  0 <= x <= 1, and the shared budgets

Without `signal_gain` the sum rate is convex in how a station splits its power, so one user a
station loses nothing. Every link that may serve then has a power, and *rivals*, which share a
station or a user, exclude each other. So one search chooses the association too.
"""

from __future__ import annotations

import numpy as np

from faircell.core.branch_and_bound import LOWEST
from faircell.core.results import Settings
from faircell.core.search import Goal
from faircell.links.blocks import Blocks
from faircell.links.form import MOST_LINKS, LinkForm, Pairs, equal_shares, link_form
from faircell.links.found import Found
from faircell.links.from_form import coupling_of
from faircell.links.parameters import BOXES, LOCAL_SEARCH, WORK
from faircell.links.responses import WMMSE, respond
from faircell.links.sum_rate.driver import BoxTrees
from faircell.links.sum_rate.state import SumRateSearch, alone_certificate
from faircell.validation import Floats, Integers

Start = tuple[Integers, Floats | None]  # an association, and perhaps its powers


def maximise(pairs: Pairs, settings: Settings, goal: Goal, start: Start | None = None) -> Found:
    """The outline: the best allocation over these links, and a proved bound."""
    if len(pairs.user) > BOXES.most_links:
        note = (
            f"With over {BOXES.most_links:,} links that may serve, the bound ignores interference."
        )
        return search_locally(pairs, settings, start)._replace(notes=(note,))
    # 1. Begin with WMMSE's powers, and the bound that ignores interference.
    form, search = _begin(pairs, settings, goal, start)
    close_gap(search)
    return _found(pairs, form, search)


def close_gap(search: SumRateSearch) -> None:
    """The rest of the outline, which a price on power leaves as it is."""
    trees, count = BoxTrees(search), len(search.links.signal)
    with search.limits.interruptible():
        # 2. Local search switches links on and off, and tunes the powers.
        search.run(
            search.local_search(LOCAL_SEARCH.first_each_link * count, LOCAL_SEARCH.first_work)
        )
        search.log("local search")
        # 3. A small tree at the lowest target, just above the incumbent, settles most networks.
        search.run(trees.prove(LOWEST, WORK.first_try))
        # 4. Otherwise a falling target lowers the bound, with more local search between the trees.
        if trees.unfinished:
            search.incumbent.tighten(trees.store.certificate())
            search.run(trees.close_gap())
    if not search.has_met_goal:  # the boxes are a proof even in the middle of a tree
        search.incumbent.tighten(trees.store.certificate())
    search.take_best()


def search_locally(
    pairs: Pairs, settings: Settings, start: Start | None = None, moves: int | None = None
) -> Found:
    """The same with no tree, for so many perturbations."""
    form, search = _begin(pairs, settings, Goal(0.0), start)
    usual = LOCAL_SEARCH.alone_each_link * len(pairs.user), LOCAL_SEARCH.alone_work
    with search.limits.interruptible():
        search.run(search.local_search(*usual) if moves is None else search.local_search(moves))
    return _found(pairs, form, search)


def _begin(
    pairs: Pairs, settings: Settings, goal: Goal, start: Start | None
) -> tuple[LinkForm, SumRateSearch]:
    is_crowded = not pairs.is_fixed or np.bincount(pairs.station).max() > 1
    has_rivals = bool(is_crowded and pairs.network.signal_gain is None)
    starts = [(pairs.association(), None), *([start] if start else [])]
    form = link_form(_shortlist(pairs, starts) if has_rivals else pairs, has_rivals)
    search = SumRateSearch(
        coupling_of(form, has_rivals), pairs.margin, alone_certificate(pairs), settings, goal
    )
    for stations, power in starts:
        search.offer(_start(form, has_rivals, stations, power, settings))
    search.offer(np.eye(1, len(form.leak), int(form.pairs.signal.argmax()))[0])  # one link alone
    search.log("wmmse")
    return form, search


def _found(pairs: Pairs, form: LinkForm, search: SumRateSearch) -> Found:
    search.take_best()
    share, association = search.incumbent.best, pairs.association()
    association[form.pairs.user[share > 0]] = form.pairs.station[share > 0]
    proof = search.incumbent.certificate
    return Found(association, form.user_power(share), proof, search.stats(), search.stop_reason)


def _shortlist(pairs: Pairs, starts: list[Start]) -> Pairs:
    """Of too many links: each station's best, alone and with all on, and those of the starts."""
    if len(pairs.user) <= BOXES.most_links:
        return pairs
    kept = np.any([stations[pairs.user] == pairs.station for stations, _ in starts], axis=0)
    kept &= kept.sum() + BOXES.most_links <= MOST_LINKS
    others = np.maximum(np.bincount(pairs.user, pairs.signal)[pairs.user] - pairs.signal, 0.0)
    rank = np.arange(len(kept)) - np.searchsorted(pairs.station, pairs.station)
    each = max(1, BOXES.most_links // (2 * len(np.unique(pairs.station))))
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
        power = fixed.user_power(
            respond(Blocks.of_form(fixed), WMMSE, equal_shares(fixed.limits), settings.limits).share
        )
    share = power[pairs.user] * own / pairs.scale
    if has_rivals:
        sent = np.bincount(pairs.station, share)[pairs.station]
        first = np.append(True, np.diff(pairs.station) > 0)
        rates = pairs.weight * np.log1p(pairs.signal * sent / (1 + (sent * first) @ form.leak))
        chosen = np.lexsort((-rates, ~own, pairs.station))[first]
        share = np.zeros(len(share))
        share[chosen] = sent[chosen]
    return form.filled(share) if share.any() else share
