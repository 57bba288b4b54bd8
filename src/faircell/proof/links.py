"""Check a TangentCertificate, as in docs/proofs.md. `boxes` uses the same links."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from faircell.certificate import TangentCertificate
from faircell.proof.model import ScaledNetwork, numbers, require

MOST_LINKS = 3000
LEAST_SIGNAL = 1e-40
_SMALLEST = 1e-300  # stands in for 0 in a quotient


class ServingLinks:
    """The links that may serve, by station and user. Power 1 is the most that one can send."""

    def __init__(self, scaled: ScaledNetwork, is_fixed: bool, may_exclude: bool = False) -> None:
        needs = 0 if scaled.min_rate is None else scaled.min_rate
        usable = (
            scaled.serves & (scaled.weights + needs > 0)[scaled.user]
        )  # Others are best silent.
        if is_fixed:
            usable = usable & (scaled.station == scaled.association[scaled.user])
        chosen = np.flatnonzero(usable)
        require(len(chosen), "No link has a signal.")
        chosen = chosen[np.lexsort((scaled.user[chosen], scaled.station[chosen]))]
        self.scaled, self.station, self.user = scaled, scaled.station[chosen], scaled.user[chosen]
        self.most = 1 / scaled.shared.max(axis=0, initial=1.0)  # of each station's budget
        # A stronger signal can only raise the optimum.
        self.signal = np.maximum(scaled.signal[chosen] * self.most[self.station], LEAST_SIGNAL)
        self.weight, self.count = scaled.weights[self.user], len(chosen)
        self.excludes = may_exclude and not scaled.own_interferes  # one user a station
        self.price, self.is_priced = np.zeros(self.count), False  # on power, for `boxes`
        self.has_choice = np.bincount(self.user).max() > 1
        # This allows 250 more roundings than any sum makes, for logarithms that are a little off.
        self.error = (self.count + scaled.num_stations + len(scaled.shared) + 64) * 2.0**-50

    @cached_property
    def coupling(self) -> np.ndarray:
        """`[from, to]`: the gain from one link's station to another link's user."""
        coupling = self.couplings(np.zeros(self.count, int))[0]
        if self.excludes:
            coupling[self.station[:, None] == self.station] = 0.0
        return coupling

    def couplings(self, block: np.ndarray) -> list[np.ndarray]:
        """The same within each block of links."""
        from scipy.sparse import csr_array

        scaled, sizes = self.scaled, np.bincount(block)
        require(
            sizes <= MOST_LINKS, f"This proof is for at most {MOST_LINKS:,} links that interfere."
        )
        shape, found = (scaled.num_stations, scaled.num_users), []
        gain = csr_array(
            (scaled.gain * self.most[scaled.station], (scaled.station, scaled.user)), shape
        )
        for links in np.split(np.argsort(block, kind="stable"), sizes.cumsum()[:-1]):
            found.append(gain[self.station[links]][:, self.user[links]].toarray())
            if not scaled.own_interferes:
                np.fill_diagonal(found[-1], 0.0)
        return found

    @cached_property
    def limits(self) -> np.ndarray:
        """`[limit, link]`: the budgets that several links share, the stations' first."""
        crowded = np.flatnonzero((np.bincount(self.station) > 1) & (not self.excludes))
        shared = self.scaled.shared[:, self.station]
        rows = [crowded[:, None] == self.station, shared[(shared > 0).sum(axis=1) > 1]]
        return np.vstack(rows) * self.most[self.station]

    def best_of_each(self, owner: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The largest value of each station or user, along the last axis."""
        order = np.argsort(owner, kind="stable")
        first = np.flatnonzero(np.diff(owner[order], prepend=-1))
        return np.maximum.reduceat(values[..., order], first, axis=-1)


def check_tangent(
    scaled: ScaledNetwork, certificate: TangentCertificate, is_fixed: bool, of_rates: bool
) -> None:
    """F(y0) + sum(prices) + sum_i max_y (g[i] (y - y0[i]) - charge[i] exp(y)) <= log(bound).

    F is the logarithm of the geometric mean of the rates, or of the SINRs. It is concave in
    y = log(power), so it lies below its tangent plane at y0, whose gradient is g. The budgets are
    relaxed with the multipliers `prices`, which add up to charge[i] for a unit of link i's power.
    """

    def log_utility(sinr: np.ndarray) -> np.ndarray:
        return np.log(np.log1p(sinr) / math.log(2) if of_rates else sinr)

    links = ServingLinks(scaled, is_fixed)
    require(len(np.unique(links.user)) == scaled.num_users, "A user has no link with a signal.")
    require(certificate.bound > 0, "The proof's bound is 0.")
    claimed, error = math.log(certificate.bound), links.error
    alpha = scaled.weights / scaled.weights.sum()
    alone = log_utility(links.best_of_each(links.user, links.signal))
    size = 1 + alpha @ abs(alone)
    spare = alpha @ alone - claimed + error * (size + abs(claimed))
    if spare <= 0:  # the bound holds even without interference
        return
    require(not links.has_choice, "A tangent plane proves nothing about other associations.")
    share = numbers("The proof's powers", certificate.user_power, alpha.shape, 1)[links.user]
    require(share >= 1e-160, "The proof's powers must be positive.")
    prices = numbers("The proof's prices", certificate.prices, links.limits.shape[:1])
    alpha, alone, heard = alpha[links.user], alone[links.user], 1 + share @ links.coupling
    sinr, log_share = links.signal * share / heard, np.log(share)
    slope = alpha * (sinr / (1 + sinr) / np.log1p(sinr) if of_rates else 1.0)
    harm, charge = share * (links.coupling @ (slope / heard)), prices @ links.limits
    # No power that beats the bound is under exp(-depth), since log_utility(sinr) < log(2 sinr).
    depth = (spare / alpha + np.log(2 * links.signal) - alone) * (1 + error)
    terms, gain, extent = alpha * log_utility(sinr), -np.inf, 0.0
    for sign in (-1, 1):  # the gain is convex in the gradient, so largest at an end of its range
        gradient = slope - harm + sign * error * (slope + harm)
        rises = gradient > 0
        top = np.minimum(1.0, np.maximum(gradient, _SMALLEST) / np.maximum(charge, _SMALLEST))
        best = np.where(rises, np.log(top), -depth)
        gain = np.maximum(gain, gradient * (best - log_share) - charge * top * rises)
        extent = np.maximum(extent, abs(gradient) * (1 + abs(best) + abs(log_share)))
    size += abs(terms).sum() + prices.sum() + np.sum(extent) + abs(claimed)
    most = terms.sum() + prices.sum() + np.sum(gain) + error * size
    require(most <= claimed, "The proof's tangent plane rises above the bound.")
