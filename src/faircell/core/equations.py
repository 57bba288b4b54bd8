"""The N linear equations of one association at one target: `P = A P + b`.

`P[station]` is the share of its budget that a station spends. The association reaches the target
exactly when the solution lies between 0 and 1. The uplink has the transposed equations.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from faircell.core.gains import own_links
from faircell.core.normal_form import NormalForm
from faircell.core.parameters import STORAGE
from faircell.runtime.limits import UNLIMITED, Limits
from faircell.validation import Floats, Integers

_ROUGH_STEPS = 4


class Equations:
    """`I - A`, factorised. `demand[user]` times all that it hears is the share that it needs."""

    def __init__(
        self, form: NormalForm, association: Integers, target: float, limits: Limits = UNLIMITED
    ) -> None:
        from scipy.sparse import coo_array, csr_array, diags_array
        from scipy.sparse.linalg import splu

        self.form, self.association, self.target = form, association, target
        own_gain, own_signal = own_links(form.links, association)
        self.demand = form.demand_factor(target) / own_signal
        sinr = target * form.weights
        self._kept = np.ones_like(sinr) if form.links.own_interferes else 1.0 / (1.0 + sinr)
        users = np.arange(form.num_users)
        serves = csr_array((self.demand, (association, users)), shape=form.gain.shape)
        coupling = coo_array(serves @ form.gain.T)
        coupling.data[coupling.row == coupling.col] = 0.0
        self._matrix = (diags_array(self._diagonal(self.demand * own_gain)) - coupling).tocsc()

        def factorise() -> Any:
            # An M-matrix needs no pivoting, and without it even tiny powers come out accurate.
            return splu(
                self._matrix,
                "MMD_AT_PLUS_A",
                diag_pivot_thresh=0.0,
                options={"SymmetricMode": True},
            )

        try:
            is_quick = self._matrix.nnz <= STORAGE.quick_entries
            self._factors = factorise() if is_quick else limits.wait_for(factorise)
            self.is_rough = self._factors is None  # the time ran out
        except RuntimeError:  # singular: the target is exactly the limit set by interference
            self._factors, self.is_rough = None, False

    def _diagonal(self, own_load: Floats) -> Floats:
        """One minus each station's load on itself, without cancelling at high SINR."""
        diagonal = np.ones(self.form.num_stations)
        if not self.form.links.own_interferes:
            order = np.argsort(-own_load)
            stations, first = np.unique(self.association[order], return_index=True)
            heaviest = order[first]
            diagonal[stations] = self._kept[heaviest]
            own_load[heaviest] = 0.0
        return diagonal - self.station_sums(own_load)

    def station_sums(self, values: Floats) -> Floats:
        """The sum of a value over each station's users."""
        return self.form.station_sums(self.association, values)

    def solve(self, values: Floats, transposed: bool = False) -> Floats:
        """Apply the inverse of `I - A`, or of its transpose; NaN if there is none."""
        if self.is_rough:  # the first terms of the series: what is passed on in a few steps
            matrix = self._matrix.T if transposed else self._matrix
            diagonal = self._matrix.diagonal()
            solution = values / diagonal
            for _ in range(_ROUGH_STEPS):
                solution += (values - matrix @ solution) / diagonal
            return solution
        if self._factors is None:
            return np.full_like(values, np.nan)
        return self._factors.solve(values, "T" if transposed else "N")

    def downlink_shares(self) -> Floats:
        """The least share for each user. Not all positive if no powers reach the target."""
        return self._downlink(self.demand)

    def uplink_powers(self, station_noise: Floats) -> Floats:
        """The least uplink powers. Not all positive if no powers reach the target."""
        return self.demand * self.solve(station_noise, transposed=True)[self.association]

    def slope(self, power: Floats, uplink: bool) -> Floats:
        """The derivative of those shares or powers with respect to the target."""
        direct = self._kept * power / self.target
        return (
            direct + self.uplink_powers(self.form.gain @ direct)
            if uplink
            else self._downlink(direct)
        )

    def _downlink(self, direct: Floats) -> Floats:
        return direct + self.demand * (self.solve(self.station_sums(direct)) @ self.form.gain)
