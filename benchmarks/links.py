"""Peers for fixed links: WMMSE in NumPy, the published branch and bound, and CVXPY."""

from __future__ import annotations

import heapq
from functools import partial

import numba
import numpy as np


def numpy_wmmse(gain: np.ndarray, noise: float, steps: int = 100) -> np.ndarray:
    """The powers after these steps from full power, with budgets of 1; also of a stack."""
    own = np.sqrt(gain.diagonal(0, -2, -1))
    v, product = np.ones(own.shape), partial(np.einsum, "cik,ck->ci") if gain.ndim > 2 else np.dot
    for _ in range(steps):
        wanted = own * v
        u = wanted / (noise + product(gain.swapaxes(-1, -2), v * v))
        wu = u / (1 - u * wanted)
        v = np.minimum(wu * own / product(gain, wu * u), 1.0)
    return v * v


@numba.njit(fastmath=True)
def _mixed(signal: np.ndarray, leak: np.ndarray, up: np.ndarray, down: np.ndarray) -> float:
    """The sum rate with wanted powers `up` and interfering powers `down`, by one logarithm."""
    product = 1.0
    for receiver in range(len(up)):
        heard = 1.0
        for sender in range(len(up)):
            heard += leak[receiver, sender] * down[sender]
        product *= 1.0 + signal[receiver] * up[receiver] / heard
    return np.log2(product)


@numba.njit
def mixed_monotonic(snr: np.ndarray, tolerance: float, boxes: np.ndarray) -> tuple[float, int]:
    """The sum rate and the iterations of Matthiesen, Hellings, Jorswieck and Utschick's method.

    Best first; it halves the longest edge, and tries each lower corner. `boxes[box, 2, link]` is
    its memory, with a box for each iteration.
    """
    signal = np.diag(snr).copy()
    leak = np.ascontiguousarray((snr - np.diag(signal)).T)
    boxes[0, 0], boxes[0, 1] = 0.0, 1.0
    best, iterations, heap = 0.0, 0, [(-np.inf, 0)]
    while heap and -heap[0][0] > best + tolerance and iterations + 1 < len(boxes):
        lower, iterations = heapq.heappop(heap)[1], iterations + 1
        edge, longest = 0, 0.0
        for link in range(len(signal)):
            low, high = boxes[lower, 0, link], boxes[lower, 1, link]
            boxes[iterations, 0, link], boxes[iterations, 1, link] = low, high
            if high - low > longest:
                edge, longest = link, high - low
        boxes[lower, 1, edge] = boxes[iterations, 0, edge] = boxes[lower, 0, edge] + longest / 2
        for box in (lower, iterations):
            bound = _mixed(signal, leak, boxes[box, 1], boxes[box, 0])
            if bound > best + tolerance:
                heapq.heappush(heap, (-bound, box))
                if box == iterations:  # the other's lower corner is its parent's
                    best = max(best, _mixed(signal, leak, boxes[box, 0], boxes[box, 0]))
    return best, iterations


def geometric_programme(snr: np.ndarray, utility: str) -> tuple[float, float]:
    """CVXPY's optimum with budgets of 1, and the seconds of its solver alone."""
    import cvxpy as cp

    count, power = len(snr), cp.Variable(len(snr), pos=True)
    inverses = []
    for link in range(count):
        others = np.delete(np.arange(count), link)
        heard = 1 + cp.sum(cp.multiply(snr[others, link], power[others]))
        inverses.append(heard / (snr[link, link] * power[link]))
    stacked = cp.hstack(inverses)
    worst = cp.max(stacked) if utility == "max-min" else cp.prod(stacked) ** (1 / count)
    problem = cp.Problem(cp.Minimize(worst), [power <= 1])
    problem.solve(gp=True, solver="CLARABEL")
    return 1 / problem.value, problem.solver_stats.solve_time
