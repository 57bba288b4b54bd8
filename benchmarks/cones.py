"""Beams for one association as a second-order cone programme, in CVXPY and Clarabel."""

from __future__ import annotations

from contextlib import suppress

import cvxpy as cp
import numpy as np

import faircell as fc


class Cones:
    """It is compiled once, and then solved for any target."""

    def __init__(
        self, network: fc.Network, association: np.ndarray, of_power: bool = False
    ) -> None:
        _, users, antennas = network.channel.shape
        scale = np.sqrt(network.budget[:, None] / network.noise)
        channel, each = (network.channel * scale[..., None])[association], range(users)
        unit = 1 / np.linalg.norm(channel[each, each], axis=1)  # so that signals are near 1
        beam, load = cp.Variable((users, antennas), complex=True), cp.Variable()
        self.root, self.unit = cp.Parameter(nonneg=True), unit.max()
        got = cp.vstack([channel[i] @ beam[i] * unit[i] for i in each])
        weights = np.ones(users) if network.weights is None else network.weights
        rules = [
            cp.norm(cp.hstack([cp.multiply(got[:, k], np.arange(users) != k), 1]))
            <= self.root * cp.real(got[k, k]) / np.sqrt(weights[k])
            for k in each
        ]
        for station in np.unique(association):
            groups = () if network.antenna_budgets is None else network.antenna_budgets
            for limit in [np.ones(antennas), *(network.budget[station] * row for row in groups)]:
                share = np.outer(unit / self.unit * (association == station), np.sqrt(limit))
                rules.append(cp.norm(cp.multiply(share, beam), "fro") <= load)
        if of_power:
            cost = unit / self.unit * np.sqrt(network.budget[association])
            rules, load = (
                [*rules, load <= 1 / self.unit],
                cp.norm(cp.multiply(cost[:, None], beam), "fro"),
            )
        self.problem, self.solver_seconds = cp.Problem(cp.Minimize(load), rules), 0.0

    def least(self, target: float) -> float:
        """The least share of the tightest limit, or total power, that reaches it; or infinity."""
        for nudge in (1, 1 + 1e-5, 1 - 1e-5, 1 + 3e-5):  # Clarabel fails now and then.
            self.root.value = nudge * target**-0.5
            with suppress(cp.SolverError):
                value = self.problem.solve(cp.CLARABEL)
                self.solver_seconds += self.problem.solver_stats.solve_time
                return (value * self.unit) ** 2
        raise cp.SolverError(f"Clarabel fails at {target}.")

    def bisect(self, low: float, high: float, gap: float) -> float:
        """The best worst SINR."""
        while high > low * (1 + gap):
            middle = np.sqrt(low * high)
            low, high = (middle, high) if self.least(middle) <= 1 else (low, middle)
        return low
