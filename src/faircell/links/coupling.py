"""Links that disturb each other, and the steps that all the sum rate's kernels share.

    SINR[k] = signal[k] x[k] / (1 + own[k] x[k] + Σ_{i≠k} leak[i, k] x[i])
    0 ≤ x ≤ 1,   limits @ x ≤ 1

The *value* of some powers is `base + Σ weight log(1 + SINR) − price @ x`.
Rates are in nats here. Few links are on in a good allocation, so loops run over lists of links.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from faircell.core.gains import add_scaled
from faircell.runtime.jit.compiler import Indices, Matrix, Vector, step

Places = NDArray[np.uint32]  # unsigned, so that indexing needs no test for a negative index

TINY = 1e-200
_PRICE_STEPS, _PRICE_TOLERANCE = 60, 1e-9


class Coupling(NamedTuple):
    """The problem. Links with one `station` or one `user` are rivals: only one of them is on."""

    signal: Vector
    weight: Vector
    own: Vector  # self-interference
    leak: Matrix  # [from, to], 0 on the diagonal
    limits: Matrix  # [limit, link]
    station: Indices  # numbered below the number of links, as `user` is
    user: Indices
    has_rivals: bool
    price: Vector
    is_priced: bool  # Otherwise some budget is met at an optimum.
    base: float


class Scratch(NamedTuple):
    """Working vectors, each with an entry for every link."""

    live: Places  # the links that may send
    active: Places  # the links that do
    heard: Vector  # noise and interference
    spread: Vector  # how much more than `heard` it could be
    harm: Vector  # the rate that a link loses for a unit of interference
    cost: Vector  # what a unit of a link's power costs the others
    charge: Vector  # that, with the prices of the limits
    offset: Vector
    point: Vector
    trial: Vector
    floor: Vector
    ceiling: Vector
    largest: Vector  # of each station or user
    work: Indices  # one count: the entries of `leak` visited, roughly


def new_scratch(count: int) -> Scratch:
    """For this many links."""
    vectors = np.zeros((len(Scratch._fields) - 3, count))
    return Scratch._make((*np.zeros((2, count), np.uint32), *vectors, np.zeros(1, np.int64)))


@step
def copy(source: Vector, target: Vector) -> None:
    for index in range(len(target)):
        target[index] = source[index]


@step
def list_positive(values: Vector, places: Places) -> int:
    """Fill `places` with the indices of the positive values. Returns how many there are."""
    count = 0
    for index in range(len(values)):
        places[count] = index
        count += values[index] > 0.0
    return count


@step
def heard_by(links: Coupling, link: int, power: Vector, senders: Places) -> float:
    """Noise, and the interference of these senders."""
    total = 1.0
    for sender in senders:
        total += links.leak[sender, link] * power[sender]
    return total


@step
def hear_all(links: Coupling, power: Vector, senders: Places, heard: Vector) -> None:
    """Fill `heard` for every link, in whole rows, which vectorise."""
    for link in range(len(heard)):
        heard[link] = 1.0
    for sender in senders:
        add_scaled(heard, power[sender], links.leak[sender])


@step
def rate(links: Coupling, link: int, power: float, heard: float) -> float:
    """A link's weighted rate, where it hears this much from the noise and the others."""
    sinr = links.signal[link] * power / (heard + links.own[link] * power)
    return links.weight[link] * math.log1p(sinr)


@step
def harm(links: Coupling, link: int, power: float, interference: float) -> float:
    """The weighted rate that a link loses for a further unit of interference."""
    wanted = links.signal[link] * power
    return links.weight[link] * wanted / (interference * (interference + wanted))


@step
def damping(links: Coupling, link: int, level: float, offset: float) -> float:
    """A link's best power is `level - offset` times this, which is 1 without self-interference.

    `level` is its weight over the cost of its power, and `offset` what it hears over its signal.
    """
    if links.own[link] == 0.0:
        return 1.0
    ratio = links.own[link] / links.signal[link]
    root = math.hypot(1.0, 2.0 * math.sqrt(ratio * (1.0 + ratio)) * math.sqrt(level / offset))
    return 2.0 / (1.0 + 2.0 * ratio + root)


@step
def cost_of(links: Coupling, link: int, harms: Vector, victims: Places) -> float:
    """The price of a unit of the link's power, and what it takes from these victims' rates."""
    total = TINY + links.price[link]
    for victim in victims:
        total += links.leak[link, victim] * harms[victim]
    return total


@step
def load(links: Coupling, limit: int, power: Vector) -> float:
    """The share of a limit that these powers use."""
    total = 0.0
    for link in range(len(power)):
        total += links.limits[limit, link] * power[link]
    return total


@step
def are_rivals(links: Coupling, one: int, other: int) -> bool:
    shares = links.station[one] == links.station[other] or links.user[one] == links.user[other]
    return shares and one != other


@step
def has_rival(links: Coupling, link: int, among: Places) -> bool:
    if links.has_rivals:
        for other in among:
            if are_rivals(links, link, other):
                return True
    return False


@step
def silence_rivals(links: Coupling, link: int, power: Vector) -> None:
    if links.has_rivals:
        for other in range(len(power)):
            if are_rivals(links, link, other):
                power[other] = 0.0


@step
def fill_budgets(links: Coupling, power: Vector) -> None:
    """Scale the powers until the tightest budget is just met; with a price, only downwards."""
    most = 1.0 if links.is_priced else TINY
    for link in range(len(power)):
        most = max(most, power[link])
    for limit in range(len(links.limits)):
        most = max(most, load(links, limit, power))
    if most != 1.0:
        for link in range(len(power)):
            power[link] /= most


@step
def sum_rate(links: Coupling, power: Vector, scratch: Scratch) -> float:
    """The value of these powers."""
    total, active = links.base, scratch.active[: list_positive(power, scratch.active)]
    for link in active:
        total += rate(links, link, power[link], heard_by(links, link, power, active))
        total -= links.price[link] * power[link]
    scratch.work[0] += len(power) + len(active) * (len(active) + 20)
    return total


@step
def _response(links: Coupling, link: int, level: float, offset: float, squared: bool) -> float:
    return level * level if squared else (level - offset) * damping(links, link, level, offset)


@step
def _clear_limit(
    links: Coupling, row: Vector, price: float, worth: Vector, low: Vector, high: Vector,
    squared: bool, live: Places, scratch: Scratch,
) -> float:  # fmt: skip
    """The price at which this limit is just met, or 0. `charge` holds all other costs."""
    below, above, room = -1.0, 0.0, 1.0
    for link in live:
        above, room = above + worth[link] * (row[link] > 0.0), room - row[link] * low[link]
    above /= max(room, _PRICE_TOLERANCE)
    price = min(price, above)
    for _ in range(_PRICE_STEPS):
        excess, slope = -1.0, TINY
        for link in live:
            if row[link] > 0.0:
                charge = scratch.charge[link] + price * row[link]
                level, offset = worth[link] / charge, scratch.offset[link]
                power = _response(links, link, level, offset, squared)
                excess += row[link] * min(max(power, low[link]), high[link])
                if low[link] < power < high[link]:
                    own = links.own[link] / links.signal[link]
                    bend = 1.0 + 2.0 * own * (1.0 + (1.0 + own) * power / offset)
                    rise = 2.0 * power if squared else level / bend
                    slope += rise * row[link] * row[link] / charge
        scratch.work[0] += 4 * len(live)
        if abs(excess) <= _PRICE_TOLERANCE or (excess < 0.0 and price == 0.0):
            break
        below, above = (price, above) if excess > 0.0 else (below, price)
        price = max(price + excess / slope, 0.0)
        if not below < price < above:
            price = math.sqrt(below * above) if below > 0.0 else 0.1 * above
    return price


@step
def water_fill(
    links: Coupling, worth: Vector, low: Vector, high: Vector, prices: Vector, sweeps: int,
    squared: bool, live: Places, scratch: Scratch,
) -> None:  # fmt: skip
    """Fill `point` with each link's best power between `low` and `high`, at a charge for each unit.

    The charge is `cost` plus the limits' prices, which each sweep moves towards those that keep the
    limits. `worth` is the weight, except in WMMSE, whose power is `worth / charge`, `squared`.
    """
    for sweep in range(sweeps + 1 if len(prices) else 1):
        for link in live:
            scratch.charge[link] = scratch.cost[link]
        for limit in range(len(prices)):
            if prices[limit] > 0.0:
                for link in live:
                    scratch.charge[link] += prices[limit] * links.limits[limit, link]
        for limit in range(len(prices) if sweep < sweeps else 0):
            if prices[limit] == 0.0 and load(links, limit, high) <= 1.0:
                continue
            row = links.limits[limit]
            for link in live:
                others = scratch.charge[link] - prices[limit] * row[link]
                scratch.charge[link] = max(others, scratch.cost[link])
            prices[limit] = _clear_limit(
                links, row, prices[limit], worth, low, high, squared, live, scratch
            )
            for link in live:
                scratch.charge[link] += prices[limit] * row[link]
    for link in live:
        level = worth[link] / scratch.charge[link]
        power = _response(links, link, level, scratch.offset[link], squared)
        scratch.point[link] = min(max(power, low[link]), high[link])
