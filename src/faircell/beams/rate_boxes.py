"""The most sum rate in a box `low <= q <= high` of dual uplink powers with sum q <= 1.

User k's rate is log(1 + q[k] / need[k]). At the lower corner its need is least, and each other
user's power raises it at no less than a known rate. So the sum rate is at most

    sum over k of  weight[k] log(1 + q[k] / need[k](low)) - harm[k] (q[k] - low[k])

which water-filling maximises. The error shrinks with the square of the box.
"""

from __future__ import annotations

import math

import numpy as np

from faircell.beams.dual_uplink import Heard, Links, hear
from faircell.beams.parameters import SUM_RATE
from faircell.runtime.jit.compiler import Matrix, Vector, kernel, step

BOUND, MULTIPLIER, USER, CUT = range(4)  # the columns of what is found for a box
_SILENT = 1e-40  # stands for a power of 0


@step
def _fill(
    weight: Vector, need: Vector, harm: Vector, low: Vector, high: Vector, price: float
) -> tuple[float, float]:
    """The total power at this price on it, and how fast that falls as the price rises."""
    total = slope = 0.0
    for k in range(len(weight)):
        power = weight[k] / (harm[k] + price) - need[k]
        total += min(max(power, low[k]), high[k])
        slope += weight[k] / (harm[k] + price) ** 2 if low[k] < power < high[k] else 0.0
    return total, slope


@step
def _price(weight: Vector, need: Vector, harm: Vector, low: Vector, high: Vector) -> float:
    """The multiplier of sum q <= 1, by Newton's method within a bracket."""
    least = most = 0.0
    for k in range(len(weight)):
        most = max(most, weight[k] / (need[k] + low[k]))
    price, most = 1e-30, 2 * most
    for _ in range(SUM_RATE.fill_steps):
        total, slope = _fill(weight, need, harm, low, high, price)
        if abs(total - 1) < 1e-6 or (total < 1 and price <= 1e-30):
            break
        least, most = (price, most) if total > 1 else (least, price)
        price += (total - 1) / slope
        if not least < price < most:
            price = math.sqrt(max(least, 1e-4 * most) * most)
    return np.float64(np.float32(price))


@kernel
def bound_boxes(
    links: Links, limit_prices: Vector, low: Matrix, high: Matrix, found: Matrix, need: Matrix
) -> None:
    """For each box of one association, fill `found` in nats, and the needs at its lower corner."""
    users, weight = len(links.weight), links.weight
    prices, harm = np.concatenate((np.empty(users), limit_prices)), np.empty(users)
    heard = Heard(
        np.empty(users),
        np.empty((users, len(prices))),
        np.empty((users, links.channel.shape[1]), np.complex128),
    )
    for box in range(len(low)):
        least, most, needs = low[box], high[box], need[box]
        for k in range(users):
            prices[k], harm[k] = max(least[k], _SILENT), 0.0
        hear(links, prices, prices[:0], heard, heard.slope)
        for link in range(users):
            k = links.user[link]
            needs[k] = heard.need[link]
            stake = weight[k] * least[k] / (needs[k] + least[k]) / needs[k]
            for j in range(users):
                harm[j] += stake * heard.slope[link, j] / most[j]
        price = _price(weight, needs, harm, least, most)
        bound, widest = price, -1.0
        for k in range(users):
            power = min(max(weight[k] / (harm[k] + price) - needs[k], least[k]), most[k])
            bound += (
                weight[k] * math.log1p(power / needs[k])
                - harm[k] * (power - least[k])
                - price * power
            )
            ratio = (needs[k] + most[k]) / (needs[k] + least[k])
            width = weight[k] * math.log(ratio)
            for link in range(users * (len(limit_prices) > 1)):  # Refuting needs a narrow harm too.
                j = links.user[link]
                rise = 1 + heard.slope[link, k] / prices[k] * (most[k] - least[k]) / needs[j]
                loss = weight[j] * math.log((needs[j] + most[j]) / (needs[j] + most[j] / rise))
                ratio, width = rise if loss > width else ratio, max(width, loss)
            if width > widest:
                widest, found[box, USER] = width, k
                found[box, CUT] = np.float32(
                    least[k] + (most[k] - least[k]) / (1 + math.sqrt(ratio))
                )
        found[box, BOUND], found[box, MULTIPLIER] = bound, price
