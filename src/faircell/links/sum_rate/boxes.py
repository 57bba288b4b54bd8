"""What holds in a box `low ≤ x ≤ high` of powers. docs/proofs.md derives both rules.

Every result is widened by a relative `margin`, far more than the checker's, so that the checker's
boxes lie inside these and its bounds below these.
"""

from __future__ import annotations

import math

from faircell.links.coupling import (
    TINY,
    Coupling,
    Places,
    Scratch,
    cost_of,
    damping,
    harm,
    has_rival,
    heard_by,
    list_positive,
    load,
    rate,
    water_fill,
)
from faircell.links.parameters import BOXES
from faircell.runtime.jit.compiler import Indices, Vector, step


@step
def hear(links: Coupling, low: Vector, high: Vector, scratch: Scratch) -> tuple[Places, Places]:
    """Fill `heard` and `spread`. Returns the links that may send, and those that must."""
    live = scratch.live[: list_positive(high, scratch.live)]
    active = scratch.active[: list_positive(low, scratch.active)]
    for link in live:
        scratch.heard[link], scratch.spread[link] = heard_by(links, link, low, active), 0.0
    for place in range(len(live)):
        sender = live[place]
        span = high[sender] - low[sender]
        if links.has_rivals:  # a station's links are listed together, and only one of them sends
            if place and links.station[live[place - 1]] == links.station[sender]:
                span = max(span, scratch.trial[live[place - 1]])
            scratch.trial[sender] = span
            if place + 1 < len(live) and links.station[live[place + 1]] == links.station[sender]:
                continue
        if span > 0.0:
            for link in live:
                scratch.spread[link] += links.leak[sender, link] * span
    scratch.work[0] += len(low) + len(live) * (2 * len(live) + 60)
    return live, active


@step
def _sum_of_largest(values: Vector, group: Indices, live: Places, largest: Vector) -> float:
    total = 0.0
    for link in live:
        largest[group[link]] = 0.0
    for link in live:
        total += max(values[link] - largest[group[link]], 0.0)
        largest[group[link]] = max(values[link], largest[group[link]])
    return total


@step
def bound(
    links: Coupling, low: Vector, high: Vector, prices: Vector, margin: float,
    live: Places, active: Places, scratch: Scratch,
) -> float:  # fmt: skip
    """The secant bound on the box's sum rate, after `hear`. It leaves its maximiser in `point`."""
    for link in active:
        heard, spread = scratch.heard[link] + links.own[link] * high[link], scratch.spread[link]
        wanted = links.signal[link] * low[link]
        slope = wanted / (heard * (heard + spread + wanted))
        drop = slope * spread + TINY
        scratch.harm[link] = links.weight[link] * slope * (math.log1p(drop) / drop)
    for link in live:
        scratch.cost[link] = cost_of(links, link, scratch.harm, active)
        scratch.offset[link] = scratch.heard[link] / links.signal[link]
    water_fill(links, links.weight, low, high, prices, BOXES.price_sweeps, False, live, scratch)
    total, paid = 0.0, 0.0
    for link in live:
        power, paid = scratch.point[link], paid + links.price[link] * low[link]
        earned = rate(links, link, power, scratch.heard[link]) if power else 0.0
        scratch.trial[link] = earned - scratch.charge[link] * (power - low[link])
        total += scratch.trial[link]
    if links.has_rivals:
        total = min(
            _sum_of_largest(scratch.trial, links.station, live, scratch.largest),
            _sum_of_largest(scratch.trial, links.user, live, scratch.largest),
        )
    for limit in range(len(prices)):
        if prices[limit] > 0.0:
            total += prices[limit] * (1.0 + margin - load(links, limit, low) * (1.0 - margin))
    return total + links.base - paid * (1.0 - margin)


@step
def _keep_limits(
    links: Coupling, low: Vector, high: Vector, margin: float, live: Places, scratch: Scratch
) -> bool:
    """Whether a limit may bind. Fills the `ceiling` that fits those, and each `largest` share."""
    for link in live:
        scratch.ceiling[link], scratch.largest[link] = 1.0, 0.0
    may_bind = False
    for limit in range(len(links.limits)):
        if load(links, limit, high) * (1.0 + margin) >= 1.0:
            may_bind, room = True, 1.0 + margin - load(links, limit, low) * (1.0 - margin)
            for link in live:
                if links.limits[limit, link] > 0.0:
                    most = low[link] + room / links.limits[limit, link]
                    scratch.ceiling[link] = min(scratch.ceiling[link], max(most, 0.0))
                    scratch.largest[link] = max(scratch.largest[link], links.limits[limit, link])
    return may_bind


@step
def shrink(
    links: Coupling, low: Vector, high: Vector, margin: float,
    live: Places, active: Places, scratch: Scratch,
) -> bool:  # fmt: skip
    """After `hear`, shrink the box to where an optimum can lie. Returns whether any of it is left.

    At an optimum each power is its link's best answer to its cost, and without a price some
    budget is met. The
    most that each link's power can cost is left in `cost`.
    """
    up, down = 1.0 + margin, 1.0 - margin
    may_bind, all_prices = _keep_limits(links, low, high, margin, live, scratch), 0.0
    for link in active:
        most = scratch.heard[link] + scratch.spread[link] + links.own[link] * high[link]
        scratch.harm[link] = harm(links, link, low[link], most)
    for link in live:
        scratch.cost[link] = cost_of(links, link, scratch.harm, active)
    for link in live:
        least = scratch.heard[link] + links.own[link] * low[link]
        scratch.harm[link] = harm(links, link, high[link], least)
        all_prices += scratch.harm[link]  # the limits' multipliers sum to no more than this
    for link in live:
        near = scratch.heard[link] / links.signal[link]
        far = near + scratch.spread[link] / links.signal[link]
        level = links.weight[link] / scratch.cost[link]
        ceiling = (level * up - near * down) * damping(links, link, level, far)
        scratch.ceiling[link] = min(scratch.ceiling[link], max(ceiling, 0.0))
        scratch.floor[link] = 0.0
        if low[link] < 1.0 and ceiling > 0.0:
            scratch.cost[link] = cost_of(links, link, scratch.harm, live)
            if not has_rival(links, link, live):
                charge = scratch.cost[link] + all_prices * scratch.largest[link]
                level = links.weight[link] / charge
                floor = (level * down - far * up) * damping(links, link, level, near)
                scratch.floor[link] = min(floor, 1.0)
    for link in live:
        low[link] = max(low[link], scratch.floor[link])
        high[link] = min(high[link], scratch.ceiling[link])
        if low[link] > high[link]:
            return False
        may_bind |= high[link] == 1.0
    return may_bind or links.is_priced
