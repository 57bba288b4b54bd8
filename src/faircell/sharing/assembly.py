"""From the search's columns to the patterns and airtimes of a frame."""

from __future__ import annotations

import numpy as np

from faircell.runtime.limits import Limits
from faircell.sharing.column_generation.columns import Columns
from faircell.sharing.column_generation.linear_master import vertex
from faircell.sharing.column_generation.master import Master
from faircell.sharing.model import Mix, Model, Utility, sums
from faircell.validation import Integers

_SPARE_ENTRIES, _SPARE_SHARE = 100_000, 0.3
_KEPT_SURPLUS = 0.8  # of the rate of a user who gets more than the least
_TOTAL = 1 - 2e-11  # of the shares, so that no rounding takes their sum above 1


def resolved(model: Model, utility: Utility, mix: Mix, tolerance: float, limits: Limits) -> Mix:
    """The best airtimes for the same columns, which the search only needed roughly."""
    columns = Columns(
        mix.pattern, model.station_of(mix.link), model.user_of(mix.link), mix.rate, utility
    )
    found = Master(columns).solve(tolerance, limits)
    return mix._replace(share=found.share, airtime=found.airtime)


def pruned(model: Model, mix: Mix, least: float) -> Mix:
    """Without the entries that carry less than this share of their user's rate."""
    kept = mix.airtime * mix.rate >= least * model.user_rates(mix)[model.user_of(mix.link)]
    kept &= mix.airtime > 1e-100
    return _filled(model, mix, kept, mix.share)


def thinned(model: Model, utility: Utility, mix: Mix, limits: Limits) -> Mix:
    """A vertex among the frames that are as good, which needs about one slot for each user."""
    c = Columns(mix.pattern, model.station_of(mix.link), model.user_of(mix.link), mix.rate, utility)
    need, entries = model.user_rates(mix), len(c.user)
    if utility.is_max_min:
        need = np.maximum(utility.value(need) * utility.priority, _KEPT_SURPLUS * need)
    found = vertex(c, need, np.r_[np.zeros(entries), np.ones(c.count)], limits, 2.0)
    if found is None:
        return mix
    airtime, share = np.split(found.x, [entries])
    return _filled(
        model, mix._replace(airtime=airtime), (airtime > 0) & (share[c.column] > 0), share
    )


def _filled(model: Model, mix: Mix, kept: np.ndarray, share: np.ndarray) -> Mix:
    """These entries, stretched to fill their columns, whose shares fill the frame."""
    columns, pattern = np.unique(mix.pattern[kept], return_inverse=True)
    link, airtime, share = mix.link[kept], mix.airtime[kept], share[columns] / share[columns].sum()
    cell = pattern * model.num_stations + model.station_of(link)
    airtime = airtime / sums(cell, airtime)[cell] * share[pattern]
    return Mix(mix.patterns[columns], share, pattern, link, airtime, mix.rate[kept])


def silenced(model: Model, mix: Mix) -> Mix:
    """With the stations switched off that serve nobody in a column."""
    patterns, place = np.zeros_like(mix.patterns), (mix.pattern, model.station_of(mix.link))
    patterns[place], rate = mix.patterns[place], mix.rate.copy()
    for column in np.flatnonzero((patterns != mix.patterns).any(axis=1)):
        rate[mix.pattern == column] = model.rates(patterns[column], mix.link[mix.pattern == column])
    return mix._replace(patterns=patterns, rate=rate)


def with_spares(model: Model, mix: Mix, links: Integers, may_add_pattern: bool) -> Mix:
    """With entries of no airtime, from which a frame of few equal slots can serve everybody.

    They are these links with every station on, and in small frames the links in use elsewhere.
    """
    used, which = np.unique(mix.link, return_inverse=True)
    best = np.zeros(len(used))
    np.maximum.at(best, which, mix.rate)
    patterns, parts = mix.patterns, [mix[2:]]
    for column in range(len(patterns) if len(patterns) * len(used) <= _SPARE_ENTRIES else 0):
        rate = model.rates(patterns[column], used)
        good = np.flatnonzero(rate > _SPARE_SHARE * best)
        parts.append((np.full(len(good), column), used[good], np.zeros(len(good)), rate[good]))
    if may_add_pattern or (patterns == model.all_on).all(axis=1).any():
        parts.append(
            (
                np.full(len(links), len(patterns)),
                links,
                np.zeros(len(links)),
                model.rates(model.all_on, links),
            )
        )
        patterns = np.vstack([patterns, model.all_on])
    share = np.append(mix.share, np.zeros(len(patterns) - len(mix.share)))
    return Mix(patterns, share, *map(np.concatenate, zip(*parts, strict=True)))


def merged(model: Model, mix: Mix) -> Mix:
    """Each pattern once, the longest first, and each of its links once, in order."""
    places: dict[bytes, int] = {}
    which = np.array([places.setdefault(row.tobytes(), len(places)) for row in mix.patterns])
    share = sums(which, mix.share)
    order = np.argsort(-share, kind="stable")
    keys = np.argsort(order)[which[mix.pattern]] * len(model.air.signal) + mix.link
    keys, first, entry = np.unique(keys, return_index=True, return_inverse=True)
    patterns = mix.patterns[np.unique(which, return_index=True)[1][order]]
    airtime = sums(entry, mix.airtime) * (_TOTAL * _TOTAL)
    return Mix(
        patterns,
        share[order] * _TOTAL,
        *np.divmod(keys, len(model.air.signal)),
        airtime,
        mix.rate[first],
    )
