"""The best airtimes for some columns, by an interior-point method.

For max-min the programme is

    least total time, so that every user gets its priority;

for proportional fairness it is the least `total time - sum of shares * log(rates)`. Eliminating the
cells and then the columns leaves one equation for each user. Stopped early, the method gives
weights from the middle of the good ones, which make column generation converge in few rounds.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from faircell.runtime.limits import Limits
from faircell.sharing.column_generation.columns import Columns, Solution
from faircell.sharing.parameters import EXACT
from faircell.validation import Floats


class Master:
    """Primal and dual variables each lie in one vector: entries, then columns, then users."""

    def __init__(self, columns: Columns) -> None:
        self.columns = c = columns
        utility, count = c.utility, len(c.user)
        self.rate = c.rate / utility.priority[c.user] if utility.is_max_min else c.rate
        self.parts = [count, count + c.count]
        # Every pair of entries in a cell.
        later = (c.first + c.size)[c.cell] - np.arange(count) - 1
        self.left = np.repeat(np.arange(count), later)
        self.right = (
            self.left + 1 + np.arange(later.sum()) - np.repeat(later.cumsum() - later, later)
        )
        self.pair = c.user[self.left] * c.users + c.user[self.right]
        self.need = float(utility.is_max_min)
        self._start(1 / c.size[c.cell])

    def _start(self, airtime: Floats) -> None:
        """Equal shares, and weights at which no column is worth more than a half."""
        c = self.columns
        rate = c.by_user(airtime * self.rate)
        weights = 1 / rate if self.need else c.utility.shares / rate
        self.price = np.maximum.reduceat(weights[c.user] * self.rate, c.first)
        self.price += 0.2 * self.price.mean()
        scale = 0.5 / c.by_column(self.price).max()
        weights, self.price = scale * weights, scale * self.price
        stretch = 2 / rate.min() if self.need else 1 / scale
        self.primal = stretch * np.r_[airtime, np.ones(c.count), rate - self.need / stretch]
        slack = self.price[c.cell] - weights[c.user] * self.rate
        self.dual = np.r_[slack, 1 - c.by_column(self.price), weights]

    def solve(self, tolerance: float, limits: Limits) -> Solution:
        """Stop once the frame is within this share of what these columns allow."""
        best = self._solution()
        for _ in range(EXACT.master_steps):
            if best.ceiling <= best.objective * (1 + tolerance) or limits.is_up:
                break
            try:
                with np.errstate(all="raise", under="ignore"):
                    self._step()
                    found = self._solution()
            except (LinAlgError, FloatingPointError):  # rounding has the last word
                break
            if found.ceiling / found.objective < best.ceiling / best.objective:
                best = found
        return best

    def _solution(self) -> Solution:
        (entries, columns), c = self.parts, self.columns
        weights = self.dual[columns:] / (c.utility.priority if self.need else 1)
        return c.solution(self.primal[:entries], self.primal[entries:columns], weights)

    def _step(self) -> None:
        """Mehrotra's predictor and corrector."""
        primal, dual, users = self.primal, self.dual, slice(self.parts[1], None)
        products, barred = primal * dual, slice(None if self.need else self.parts[1])
        newton, mean = _Newton(self), products[barred].mean()
        goal = np.zeros(len(primal))
        goal[users] = (1 - self.need) * self.columns.utility.shares
        move, dual_move, _ = newton.solve(goal - products)
        reached = (primal + _reach(primal, move) * move) * (
            dual + _reach(dual, dual_move) * dual_move
        )
        goal = np.maximum(goal, mean * min(1.0, reached[barred].mean() / mean) ** 2)
        second_order = move * dual_move
        if not self.need:
            # The logarithms' conditions are far from linear, so only the step that fits counts.
            second_order *= min(_reach(primal, move), _reach(dual, dual_move))
        move, dual_move, price_move = newton.solve(goal - products - second_order)
        length, dual_length = _reach(primal, move), _reach(dual, dual_move)
        if not self.need:
            # A rate or a weight that nearly reaches 0 would never recover.
            length = dual_length = min(
                length,
                dual_length,
                _reach(primal[users], move[users], EXACT.most_rate_fall),
                _reach(dual[users], dual_move[users], EXACT.most_rate_fall),
            )
        self.primal, self.dual = primal + length * move, dual + dual_length * dual_move
        self.price = self.price + dual_length * price_move


class _Newton:
    """The linearised optimality conditions at one point, factorised."""

    def __init__(self, master: Master) -> None:
        self.master = m = master
        c = m.columns
        self.ratio = m.primal / m.dual
        entry, column, user = np.split(self.ratio, m.parts)
        self.cell = c.by_cell(entry)
        self.column = 1 / (1 / column + c.by_column(1 / self.cell))
        self.mean_rate = entry * m.rate / self.cell[c.cell]
        self.coupling = np.zeros((c.count, c.users))
        self.coupling[c.column, c.user] = self.mean_rate
        within = np.bincount(m.pair, (entry * m.rate)[m.left] * self.mean_rate[m.right], c.users**2)
        within = within.reshape(c.users, c.users)
        scaled = self.coupling * np.sqrt(self.column)[:, None]
        matrix = scaled.T @ scaled - within - within.T
        own = self.mean_rate * m.rate * (self.cell[c.cell] - entry)
        matrix.flat[:: c.users + 1] += user + c.by_user(own) + 1e-14 * matrix.diagonal()
        self.factors = cho_factor(matrix, overwrite_a=True, check_finite=False)
        airtime, share, surplus = np.split(m.primal, m.parts)
        # Rounding leaves the equations slightly unmet, and each step mends that.
        self.cell_error = c.by_cell(airtime) - share[c.column_of_cell]
        self.user_error = c.by_user(airtime * m.rate) - surplus - m.need

    def solve(self, wanted: Floats) -> tuple[Floats, Floats, Floats]:
        """The moves of the primal, the dual and the cells' prices that change the products so."""
        m, c = self.master, self.master.columns
        free = wanted / m.dual
        entry_free, column_free, user_free = np.split(free, m.parts)
        entry, column, _ = np.split(self.ratio, m.parts)
        cell_free = c.by_cell(entry_free) + self.cell_error
        pull = column_free / column + c.by_column(cell_free / self.cell)
        gained = c.by_user(m.rate * entry_free - self.mean_rate * cell_free[c.cell])
        right = user_free - self.user_error - gained - (self.column * pull) @ self.coupling
        weights = cho_solve(self.factors, right, check_finite=False)
        share = self.column * (pull + self.coupling @ weights)
        worth = weights[c.user] * m.rate
        price = (cell_free + c.by_cell(entry * worth) - share[c.column_of_cell]) / self.cell
        dual = np.concatenate([price[c.cell] - worth, -c.by_column(price), weights])
        primal = free - self.ratio * dual
        primal[m.parts[0] : m.parts[1]] = share
        return primal, dual, price


def _reach(values: Floats, move: Floats, most_fall: float = EXACT.to_boundary) -> float:
    """How much of a move keeps every value from falling by more than this share."""
    return most_fall / max(most_fall, -(move / values).min())
