"""Check a TreeCertificate: a tree of branch and bound, in which no association reaches the bound.

For station n and user k, let G be the scaled gain, D the demand at the bound, and P[n] the share
of its budget that a station spends. An association reaches the bound if some 0 <= P <= 1 solves

    P[n] = sum over the users k of n of D[n, k] R[k],    where R[k] = 1 + sum_m G[m, k] P[m].

Each step drops links, raises lower bounds on P, or branches. `None` stands for an infeasible node.
Twins are users, or stations, that differ in nothing and so can be swapped.
"""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from faircell.certificate import (
    CLOSE,
    ELSEWHERE_FIRST,
    FORBID_FIRST,
    LEAST_POWERS,
    NO_TWIN_FIRST,
    PRICES,
    SERVE_FIRST,
    SITE_FIRST,
    THIS_TWIN_FIRST,
    TWINS,
    TreeCertificate,
)
from faircell.proof.model import TINY, ScaledNetwork, indices, numbers, require


class TreeNode(NamedTuple):
    """The associations that use only these links, which are sorted by user."""

    station: np.ndarray
    user: np.ndarray
    demand: np.ndarray
    gain: np.ndarray
    choices: np.ndarray  # how many links each user has
    lower: np.ndarray  # [station] a lower bound on P
    singled_out: np.ndarray  # the users on whom a step has put a condition that their twins lack


class TreeRules:
    """What each kind of step does to a node, for the certificate's users, stations and bound."""

    def __init__(self, scaled: ScaledNetwork, certificate: TreeCertificate) -> None:
        users = indices("The proof's users", certificate.users, scaled.num_users)
        stations = indices("The proof's stations", certificate.stations, scaled.num_stations)
        for listed in (users, stations):
            require(listed[1:] > listed[:-1], "The proof's users and stations must be ascending.")
        require(len(users), "The proof is about no user.")
        self.error, self.up, self.down = scaled.error, 1 + scaled.error, 1 - scaled.error
        self.max_users, self.num_users = scaled.max_users[stations], len(users)
        scaled = scaled.of_users(users)
        sinr = certificate.bound * scaled.weights[scaled.user]
        listed = np.isin(scaled.station, stations)
        # No SINR exceeds the SNR, so weaker links are never of use.
        usable = scaled.serves & (scaled.signal * self.up + TINY**2 >= sinr)
        require(listed[usable], "The proof leaves out a station that could serve one of its users.")
        station = np.searchsorted(stations, scaled.station)
        user = np.searchsorted(users, scaled.user)
        self.gain = _matrix(scaled.gain[listed], station[listed], user[listed], stations, users)
        factor = sinr if scaled.own_interferes else sinr / (1 + sinr)
        demand = factor[usable] / np.maximum(scaled.signal[usable], TINY**2)
        links = station[usable], user[usable], demand, scaled.gain[usable]
        nobody = np.zeros(len(users), bool)
        self.root = self.keep(TreeNode(*links, users, np.zeros(len(stations)), nobody), demand >= 0)
        self.twins_of = cache(self._twins_of)

    def _twins_of(self, user: int) -> np.ndarray:
        """A mask of the users with the same gains, and at the root the same links and demands."""
        root, column = self.root, self.gain @ (np.arange(self.num_users) == user)
        assert root is not None
        same = np.asarray((self.gain != 0).sum(axis=0)).ravel() == np.count_nonzero(column)
        heard = self.gain[np.flatnonzero(column)]
        heard = heard if isinstance(heard, np.ndarray) else heard.toarray()
        same &= (heard == column[column != 0, None]).all(axis=0)
        demand, own = np.full(len(column), np.nan), root.user == user
        demand[root.station[own]] = root.demand[own]
        equal_links = np.bincount(root.user, root.demand == demand[root.station])
        return same & (equal_links == root.choices) & (root.choices == own.sum())

    def keep(self, node: TreeNode, kept: np.ndarray) -> TreeNode | None:
        """The node with only these links. It is infeasible if that leaves a user with none."""
        user = node.user[kept]
        choices = np.bincount(user, minlength=self.num_users)
        if not choices.all():
            return None
        links = node.station[kept], user, node.demand[kept], node.gain[kept]
        return TreeNode(*links, choices, node.lower, node.singled_out)

    def single_out(self, node: TreeNode, user: int) -> TreeNode:
        """The node, in which this user is nobody's twin any more."""
        return node._replace(singled_out=node.singled_out | (np.arange(self.num_users) == user))

    def fix_by_reduced_cost(
        self, node: TreeNode, prices: np.ndarray, limit_prices: np.ndarray | None
    ) -> TreeNode | None:
        """sum_k (offer[k] - cheapest[k]) R[k] + sum_n max(surplus[n], 0) (1 - P[n]) <= slack.

        This holds throughout the node, where a link's offer is prices[n] D[n, k]. No term is
        negative, so none may exceed the slack. That raises the lower bounds, and rules out links.
        """
        first = node.choices.cumsum() - node.choices
        offer = prices[node.station] * node.demand * self.down
        cheapest = np.minimum.reduceat(offer, first)
        surplus = prices * self.up - (self.gain @ cheapest) * self.down
        slack = np.maximum(surplus, surplus * node.lower).sum() - cheapest.sum()
        slack += self.error * (np.abs(surplus).sum() + cheapest.sum()) + TINY
        if slack < 0:
            return None
        lower = np.maximum(node.lower, self.down - slack / np.maximum(surplus, TINY) * self.up)
        cost = (offer - cheapest[node.user]) * (1 + lower @ self.gain)[node.user] * self.down
        if limit_prices is not None:
            cost = (cost + limit_prices[node.station]) * self.down
            least = np.minimum.reduceat(cost, first)
            cost = (cost - least[node.user]) * self.down
            slack = (slack + limit_prices @ self.max_users) * self.up - least.sum() * self.down
        return self.keep(node._replace(lower=lower), cost <= slack)

    def propagate_bounds(self, node: TreeNode, claimed: np.ndarray) -> TreeNode | None:
        """claimed[n] <= sum of D[n, k] R[k] over the users fixed at n, with R at the new bounds.

        Accept lower bounds that satisfy this, and then drop each link that would take its station
        over its budget or its limit on users. A user is fixed if it has only one link left.
        """
        lower, count = np.maximum(node.lower, claimed), len(claimed)
        heard, fixed = (1 + lower @ self.gain)[node.user], node.choices[node.user] == 1
        needed = np.bincount(node.station, node.demand * heard * fixed, count) * self.down - TINY
        valid = (lower <= 1) & (claimed <= np.maximum(node.lower, needed))
        require(valid, "A lower bound on power is above what its station's fixed users need.")
        at_full_power = node.demand * (heard + node.gain * (1 - lower[node.station]))
        load = np.bincount(node.station, at_full_power * fixed, count)[node.station]
        places = (self.max_users - np.bincount(node.station, fixed, count))[node.station]
        fits = ((load + at_full_power * ~fixed) * self.down <= 1) & (places >= ~fixed)
        return self.keep(node._replace(lower=lower), fits)

    def branch(
        self, node: TreeNode, user: int, chosen: np.ndarray
    ) -> tuple[TreeNode | None, TreeNode | None]:
        """Two children that cover the node: the user on one of these stations, or on any other."""
        node, others, there = self.single_out(node, user), node.user != user, chosen[node.station]
        return self.keep(node, others | there), self.keep(node, others | ~there)

    def branch_on_twins(
        self, node: TreeNode, user: int, station: int
    ) -> tuple[TreeNode | None, ...]:
        """Either the user is on this station or no twin of it is, since twins can swap."""
        require(not node.singled_out[user], "A branch on twins is about a user who has none left.")
        twins, there = self.twins_of(user) & ~node.singled_out, node.station == station
        served = self.keep(self.single_out(node, user), (node.user != user) | there)
        return served, self.keep(node, ~(twins[node.user] & there))

    def drop_twins(self, node: TreeNode, user: int, station: int) -> TreeNode | None:
        """Drop the user's links to the twins of this station, since twins can swap their users."""

        def traits(one: int) -> np.ndarray:
            own, row = node.station == one, (np.arange(len(node.lower)) == one) @ self.gain
            limits = self.max_users[one], node.lower[one]
            return np.concatenate([limits, row, node.user[own], node.demand[own]])

        kept, wanted = np.ones(len(node.user), bool), traits(station)
        for link in np.flatnonzero((node.user == user) & (node.station != station)):
            kept[link] = not np.array_equal(traits(node.station[link]), wanted)
        return self.keep(self.single_out(node, user), kept)


def check_tree(scaled: ScaledNetwork, certificate: TreeCertificate) -> None:
    """Replay the steps depth first. Every leaf must be infeasible, and no branch left open."""
    rules, steps = TreeRules(scaled, certificate), np.asarray(certificate.steps)
    shape = (len(certificate.vectors), len(certificate.stations))
    vectors = numbers("The proof's prices and lower bounds", certificate.vectors, shape)
    require(steps.shape[1:] == (3,) and steps.dtype.kind == "i", "The proof's steps are malformed.")
    open_nodes = [rules.root]
    for number, step in enumerate(steps):
        kind, first, second = step.tolist()
        require(len(open_nodes), f"Step {number} comes after the tree has ended.")
        node = open_nodes.pop()
        if kind == CLOSE:
            require(node is None, f"Step {number} closes a node that is not infeasible.")
        elif kind == PRICES and 0 <= first < len(vectors) and -1 <= second < len(vectors):
            limit_prices = vectors[second] if second >= 0 else None
            open_nodes.append(
                node and rules.fix_by_reduced_cost(node, vectors[first], limit_prices)
            )
        elif kind == LEAST_POWERS and 0 <= first < len(vectors):
            open_nodes.append(node and rules.propagate_bounds(node, vectors[first]))
        elif kind == TWINS and 0 <= second < shape[1]:
            open_nodes.append(node and rules.drop_twins(node, first, second))
        elif kind in (THIS_TWIN_FIRST, NO_TWIN_FIRST) and 0 <= first < rules.num_users:
            children = rules.branch_on_twins(node, first, second) if node else (None, None)
            open_nodes += children[:: -1 if kind == THIS_TWIN_FIRST else 1]
        else:
            if kind in (SITE_FIRST, ELSEWHERE_FIRST) and 0 <= second < len(vectors):
                chosen = vectors[second] > 0
            else:
                require(kind in (SERVE_FIRST, FORBID_FIRST), f"Step {number} is malformed.")
                chosen = np.arange(shape[1]) == second
            served, forbidden = rules.branch(node, first, chosen) if node else (None, None)
            serves_first = kind in (SERVE_FIRST, SITE_FIRST)
            open_nodes += [forbidden, served] if serves_first else [served, forbidden]
    require(not open_nodes, "The tree ends with a branch still open: it misses some associations.")


def _matrix(values: Any, row: Any, column: Any, stations: Any, users: Any) -> Any:
    shape = len(stations), len(users)
    if shape[0] * shape[1] > max(100_000, 5 * len(values)):
        from scipy.sparse import csr_array

        return csr_array((values, (row, column)), shape=shape)
    matrix = np.zeros(shape)
    matrix[row, column] = values
    return matrix
