"""The best prices for a set of links, by a primal-dual interior-point method.

Each link's SINR in the dual uplink must stay at or below its target: need - t q[k] / weight[k] >=
0, where t is 1 over the target. These constraints are convex for a fixed t. There are three goals:

    BALANCE       maximise t                with sum q >= 1 >= sum u     the best worst SINR
    REFUTE        maximise sum q            with sum u <= 1              can the target be reached?
    LEAST_POWER   maximise sum q - sum u    with each station's `cost`   for how little power?

A link's multiplier is the signal that it delivers in the downlink, by a beam along its filter.
Where a user has several links, it may draw on them all: that is the relaxation. With one link each,
there is no gap.

The variables are the prices and then t, and steps are relative to them. The constraints are the
links, each variable's sign, and the goal's sums.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from faircell.beams.dual_uplink import Heard, Links, hear
from faircell.beams.parameters import INTERIOR
from faircell.runtime.jit.compiler import Mask, Matrix, Vector, kernel, step, vector_step

LEAST_POWER, REFUTE, BALANCE = 0, 1, 3  # Each is also the number of its limits on sums.
LOW, HIGH, ITERATIONS, HAS_PROOF, IS_REFUTED = range(5)  # the entries of `Iterate.figures`


class Iterate(NamedTuple):
    """A search that can be paused, and the best that it has found."""

    point: Vector  # the variables
    slack: Vector  # [constraint]
    multiplier: Vector
    figures: Vector
    proof: Vector  # the prices that give the bound
    beam: Any  # [link, antenna]
    signal: Vector  # [link] what it delivers
    is_dropped: Mask  # [link] by the proof, under REFUTE


def new_iterate(point: Vector, links: int, antennas: int, goal: int) -> Iterate:
    """A search that begins at these variables."""
    rows, figures = links + len(point) + goal, np.array([0, math.inf, 0, 0, 0])
    by_link = np.zeros((links, antennas), complex), np.zeros(links), np.zeros(links, bool)
    return Iterate(
        point, np.empty(rows), np.empty(rows), figures, np.zeros(len(point) - 1), *by_link
    )


class Ending(NamedTuple):
    """When a search has found out enough."""

    tolerance: float  # relative
    cutoff: float  # a bound on the worst SINR, or on the least power, that need not be improved


@vector_step
def _factor(matrix: Matrix) -> None:
    """Cholesky's, in the lower triangle. A direction that rounding has lost is not moved along."""
    for i in range(len(matrix)):
        row = matrix[i]
        for j in range(i + 1):
            total, other = row[j], matrix[j]
            for k in range(j):
                total -= row[k] * other[k]
            if j < i:
                row[j] = total * other[j]
            else:
                row[j] = 1 / math.sqrt(total) if total > 1e-15 * row[j] else 0.0


@vector_step
def _solve(factor: Matrix, vector: Vector) -> None:
    for i in range(len(vector)):
        total = vector[i]
        for k in range(i):
            total -= factor[i, k] * vector[k]
        vector[i] = total * factor[i, i]
    for i in range(len(vector) - 1, -1, -1):
        vector[i] = value = vector[i] * factor[i, i]
        for k in range(i):
            vector[k] -= factor[i, k] * value


@step
def _longest(values: Vector, changes: Vector) -> float:
    """The longest step, up to 1, that leaves a little of each value."""
    length = 1.0
    for i in range(len(values)):
        if changes[i] * length < -INTERIOR.to_boundary * values[i]:
            length = -INTERIOR.to_boundary * values[i] / changes[i]
    return length


@step
def _sums(links: Links, point: Vector) -> tuple[float, float]:
    q = u = 0.0
    for i in range(len(point) - 1):
        q, u = (q + point[i], u) if i < len(links.weight) else (q, u + point[i])
    return q, u


@step
def _linearise(links: Links, goal: int, point: Vector, value: Vector, jacobian: Matrix) -> None:
    """Complete the constraints and their derivatives, which begin as the needs and their slopes."""
    count, last, users = len(links.user), len(point) - 1, len(links.weight)
    for link in range(count):
        user = links.user[link]
        wanted = point[last] * point[user] / links.weight[user]
        value[link] -= wanted
        jacobian[link, user], jacobian[link, last] = -wanted, -wanted * (goal == BALANCE)
    q, u = _sums(links, point)
    for i in range(last + 1):
        value[count + i] = jacobian[count + i, i] = point[i]
        if goal >= REFUTE and users <= i < last:
            value[count + last + 1], jacobian[count + last + 1, i] = 1 - u, -point[i]
        if goal == BALANCE and i < users:
            value[count + last + 2], jacobian[count + last + 2, i] = q - 1, point[i]
            value[count + last + 3], jacobian[count + last + 3, i] = INTERIOR.most_q - q, -point[i]


@kernel
def _newton_step(
    state: Iterate,
    gradient: Vector,
    value: Vector,
    jacobian: Matrix,
    system: Matrix,
    is_moving_t: bool,
    least_gap: float,
) -> None:
    """Mehrotra's predictor and corrector. `system` begins as the curvature."""
    point, slack, multiplier = state.point, state.slack, state.multiplier
    count, size = jacobian.shape
    scaled, pull, mean = np.empty((count, size)), np.empty(count), 0.0
    for row in range(count):
        mean += slack[row] * multiplier[row] / count
        for i in range(size):
            scaled[row, i] = jacobian[row, i] * (multiplier[row] / slack[row])
    outer = np.dot(scaled.T, jacobian)
    for i in range(size):
        for j in range(i + 1):
            system[i, j] += outer[i, j]
    if not is_moving_t:
        system[size - 1, size - 1] = 0.0
    _factor(system)
    aim, more_slack, more_multiplier = np.zeros(count), np.empty(count), np.empty(count)
    for is_corrector in range(2):
        for row in range(count):
            pull[row] = (aim[row] - multiplier[row] * (value[row] - slack[row])) / slack[row]
        change = np.dot(pull, jacobian)
        for i in range(size):
            change[i] += gradient[i]
        _solve(system, change)
        moved = np.dot(jacobian, change)
        for row in range(count):
            more_slack[row] = moved[row] + value[row] - slack[row]
            more_multiplier[row] = (aim[row] - multiplier[row] * more_slack[row]) / slack[
                row
            ] - multiplier[row]
        primal, dual = _longest(slack, more_slack), _longest(multiplier, more_multiplier)
        if not is_corrector:
            reached = 0.0
            for row in range(count):
                reached += (slack[row] + primal * more_slack[row]) * (
                    multiplier[row] + dual * more_multiplier[row]
                )
            centring = max((reached / count / mean) ** 3, INTERIOR.least_centring)
            centring = min(max(centring, least_gap / count / mean), 1.0)
            trust = min(primal, dual) * (1 - centring)
            for row in range(count):
                aim[row] = centring * mean - trust * more_slack[row] * more_multiplier[row]
    for row in range(count):
        slack[row] += primal * more_slack[row]
        multiplier[row] += dual * more_multiplier[row]
    for i in range(size):
        point[i] *= 1 + primal * change[i]


@kernel
def _downlink(links: Links, state: Iterate, heard: Heard, noise: float) -> tuple[float, float]:
    """The least SINR over the weight that the multipliers give, and their unit, which is the noise.

    Without a noise, they are scaled until the tightest limit is just met.
    """
    users, count, point = len(links.weight), len(links.user), state.point
    caused, signal = np.dot(state.multiplier[:count], heard.slope), np.zeros(users)
    for link in range(count):
        signal[links.user[link]] += state.multiplier[link]
    for i in range(users, len(point) - 1 if noise == 0 else 0):
        noise = max(noise, caused[i] / point[i])
    least = math.inf
    for user in range(users):
        least = min(least, signal[user] / (caused[user] / point[user] + noise) / links.weight[user])
    return least, noise


@kernel
def _fix_links(links: Links, state: Iterate, value: Vector) -> None:
    """Reduced-cost fixing. Each user's link must be paid for out of sum u - sum q."""
    target, least = 1 / state.point[-1], np.full(len(links.weight), np.inf)
    q, u = _sums(links, state.point)
    for link in range(len(links.user)):
        least[links.user[link]] = min(least[links.user[link]], value[link])
    room = u * (1 + INTERIOR.margin) - q
    for user in range(len(least)):
        room -= target * links.weight[user] * least[user] * (1 - INTERIOR.margin)
    for link, user in enumerate(links.user):
        extra = (value[link] - least[user]) * (1 - INTERIOR.margin)
        state.is_dropped[link] = target * links.weight[user] * extra > room
    state.figures[IS_REFUTED] = room < 0


@step
def _highest(links: Links, point: Vector, need: Vector) -> float:
    """The largest SINR over the weight, in the dual uplink."""
    high = 0.0
    for link in range(len(need)):
        high = max(high, point[links.user[link]] / links.weight[links.user[link]] / need[link])
    return high


@kernel
def _begin(links: Links, goal: int, state: Iterate, heard: Heard, steps: int) -> None:
    """Steps of the fixed point bring each user's power near to what its best link needs."""
    point, users = state.point, len(links.weight)
    for done in range(steps + 1):
        hear(links, point, point[:0], heard, heard.slope)
        if done == steps:
            break
        for user in range(users):
            point[user] = math.inf
        for link in range(len(links.user)):
            user = links.user[link]
            point[user] = min(point[user], heard.need[link] * links.weight[user] / point[-1])
        q = _sums(links, point)[0]
        for i in range(len(point) - 1):
            if goal == BALANCE and i < users:
                point[i] *= (1 + INTERIOR.most_q) / 2 / q
            elif goal == LEAST_POWER and i >= users:
                point[i] = q / len(point)
    if goal == BALANCE:
        point[-1] = 1 / _highest(links, point, heard.need)


@step
def _keep_beams(state: Iterate, heard: Heard, noise: float) -> None:
    for link in range(len(state.signal)):
        state.signal[link] = state.multiplier[link] / noise
        for m in range(state.beam.shape[1]):
            state.beam[link, m] = heard.filter[link, m] * math.sqrt(state.signal[link])


@step
def _keep_proof(state: Iterate, high: float) -> None:
    state.figures[HIGH], state.figures[HAS_PROOF] = high, 1.0
    for i in range(len(state.proof)):
        state.proof[i] = state.point[i]


@kernel
def _judge(
    links: Links, goal: int, state: Iterate, value: Vector, low: float, high: float, ending: Ending
) -> float:
    """Keep a better proof. Returns the least gap to aim at next, or 0 if the search is over.

    Steps that keep the gap are needed at times, for the prices to settle on the curved constraints.
    """
    figures, gap, (q, u) = (
        state.figures,
        np.dot(state.slack, state.multiplier),
        _sums(links, state.point),
    )
    if goal == BALANCE:
        if high < figures[HIGH] and q > u * (1 + 4e-16 * len(state.point)):
            _keep_proof(state, high)
        if figures[HIGH] <= max(ending.cutoff, figures[LOW] * (1 + ending.tolerance)):
            return 0.0
        held = min(INTERIOR.lead * (high / low - 1), INTERIOR.slowest * gap)
        return max(held, INTERIOR.last_gap * ending.tolerance)
    enough = (
        ending.tolerance if goal == LEAST_POWER else min(ending.tolerance, abs(math.log(u / q)) / 2)
    )
    if high * state.point[-1] * (1 + INTERIOR.margin) <= 1:
        _keep_proof(state, high)
        if goal == REFUTE:
            _fix_links(links, state, value)
        if (
            figures[IS_REFUTED]
            or q - u > ending.cutoff
            or (low * state.point[-1] >= 1 and gap < enough)
        ):
            return 0.0
    if goal == REFUTE and q > u:
        return gap
    return INTERIOR.slowest * enough * min(1.0, INTERIOR.patience / figures[ITERATIONS]) ** 2


@kernel
def iterate(
    links: Links, goal: int, state: Iterate, first_steps: int, ending: Ending, most: int
) -> bool:
    """Make at most so many iterations, and return whether the search has ended."""
    point, figures, count, users = state.point, state.figures, len(links.user), len(links.weight)
    size, rows = len(point), len(state.slack)
    value, jacobian, gradient = np.empty(rows), np.zeros((rows, size)), np.zeros(size)
    heard = Heard(value[:count], jacobian[:count], np.empty_like(state.beam))
    if figures[ITERATIONS] == 0:
        _begin(links, goal, state, heard, first_steps)
        _linearise(links, goal, point, value, jacobian)
        for row in range(rows):
            floor = -INTERIOR.first_slack * jacobian[row, links.user[row]] if row < count else 0.0
            state.slack[row] = max(value[row], floor)
            state.multiplier[row] = INTERIOR.first_gap / rows / state.slack[row]
    for _ in range(most):
        figures[ITERATIONS] += 1
        system, q = np.zeros((size, size)), _sums(links, point)[0]
        hear(links, point, state.multiplier, heard, system)
        low, noise = _downlink(links, state, heard, (goal == LEAST_POWER) / q)
        high = _highest(links, point, heard.need)
        if low > (figures[LOW] if goal == BALANCE else 0.0):
            figures[LOW] = low
            _keep_beams(state, heard, noise)
        _linearise(links, goal, point, value, jacobian)
        least_gap = _judge(links, goal, state, value, low, high, ending)
        if not least_gap > 0 or figures[ITERATIONS] >= INTERIOR.most_iterations:
            return True
        for i in range(size - 1):
            gradient[i] = (
                point[i]
                / q
                * (1.0 * (goal != BALANCE) if i < users else -1.0 * (goal == LEAST_POWER))
            )
        gradient[-1] = goal == BALANCE
        _newton_step(state, gradient, value, jacobian, system, goal == BALANCE, least_gap)
    return False
