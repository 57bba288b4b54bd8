"""Replay a tree. A node is the links still allowed, and floors under the stations' powers."""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from faircell.certificate import (
    CLOSE,
    ELSEWHERE_FIRST,
    FLOORS,
    FORBID_FIRST,
    NO_TWIN_FIRST,
    PRICES,
    SERVE_FIRST,
    SITE_FIRST,
    THIS_TWIN_FIRST,
    TWINS,
    TreeCertificate,
)
from faircell.proof.model import TINY, Model, indices, numbers, require


class Node(NamedTuple):
    """Links sorted by user, and a floor for each station. `None` stands for a refuted node."""

    station: np.ndarray
    user: np.ndarray
    demand: np.ndarray
    gain: np.ndarray
    choices: np.ndarray  # how many links each user has
    floors: np.ndarray
    singled_out: np.ndarray  # the users on whom a step has put a condition that their twins lack


class Replay:
    """The rules that narrow a node, for the certificate's users and stations at its bound."""

    def __init__(self, model: Model, certificate: TreeCertificate) -> None:
        users = indices("The proof's users", certificate.users, model.num_users)
        stations = indices("The proof's stations", certificate.stations, model.num_stations)
        for listed in (users, stations):
            require(listed[1:] > listed[:-1], "The proof's users and stations must be ascending.")
        require(len(users), "The proof is about no user.")
        self.error, self.up, self.down = model.error, 1 + model.error, 1 - model.error
        self.max_users, self.num_users = model.max_users[stations], len(users)
        model = model.of_users(users)
        sinr = certificate.bound * model.weights[model.user]
        listed = np.isin(model.station, stations)
        # No SINR exceeds the SNR, so weaker links are never of use.
        usable = model.serves & (model.signal * self.up + TINY**2 >= sinr)
        require(listed[usable], "The proof leaves out a station that could serve one of its users.")
        station, user = np.searchsorted(stations, model.station), np.searchsorted(users, model.user)
        self.gain = _matrix(model.gain[listed], station[listed], user[listed], stations, users)
        factor = sinr if model.own_interferes else sinr / (1 + sinr)
        demand = factor[usable] / np.maximum(model.signal[usable], TINY**2)
        links = station[usable], user[usable], demand, model.gain[usable]
        nobody = np.zeros(len(users), bool)
        self.root = self.keep(Node(*links, users, np.zeros(len(stations)), nobody), demand >= 0)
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

    def keep(self, node: Node, kept: np.ndarray) -> Node | None:
        """The node with only these links; refuted if that leaves a user with none."""
        user = node.user[kept]
        choices = np.bincount(user, minlength=self.num_users)
        if not choices.all():
            return None
        links = node.station[kept], user, node.demand[kept], node.gain[kept]
        return Node(*links, choices, node.floors, node.singled_out)

    def single_out(self, node: Node, user: int) -> Node:
        """The node, in which this user is nobody's twin any more."""
        return node._replace(singled_out=node.singled_out | (np.arange(self.num_users) == user))

    def price(self, node: Node, prices: np.ndarray, limit_prices: np.ndarray | None) -> Node | None:
        """Apply: sum of (offer - cheapest) * heard + sum of surplus * unspent share <= slack."""
        first = node.choices.cumsum() - node.choices
        offer = prices[node.station] * node.demand * self.down
        cheapest = np.minimum.reduceat(offer, first)
        surplus = prices * self.up - (self.gain @ cheapest) * self.down
        slack = np.maximum(surplus, surplus * node.floors).sum() - cheapest.sum()
        slack += self.error * (np.abs(surplus).sum() + cheapest.sum()) + TINY
        if slack < 0:
            return None
        floors = np.maximum(node.floors, self.down - slack / np.maximum(surplus, TINY) * self.up)
        cost = (offer - cheapest[node.user]) * (1 + floors @ self.gain)[node.user] * self.down
        if limit_prices is not None:
            cost = (cost + limit_prices[node.station]) * self.down
            least = np.minimum.reduceat(cost, first)
            cost = (cost - least[node.user]) * self.down
            slack = (slack + limit_prices @ self.max_users) * self.up - least.sum() * self.down
        return self.keep(node._replace(floors=floors), cost <= slack)

    def raise_floors(self, node: Node, claimed: np.ndarray) -> Node | None:
        """Accept floors that the users with one link left need, then drop links that do not fit."""
        floors, count = np.maximum(node.floors, claimed), len(claimed)
        heard, fixed = (1 + floors @ self.gain)[node.user], node.choices[node.user] == 1
        needed = np.bincount(node.station, node.demand * heard * fixed, count) * self.down - TINY
        valid = (floors <= 1) & (claimed <= np.maximum(node.floors, needed))
        require(valid, "A floor is above what its station's fixed users need.")
        at_full_power = node.demand * (heard + node.gain * (1 - floors[node.station]))
        load = np.bincount(node.station, at_full_power * fixed, count)[node.station]
        places = (self.max_users - np.bincount(node.station, fixed, count))[node.station]
        fits = ((load + at_full_power * ~fixed) * self.down <= 1) & (places >= ~fixed)
        return self.keep(node._replace(floors=floors), fits)

    def branch(self, node: Node, user: int, chosen: np.ndarray) -> tuple[Node | None, Node | None]:
        """The user on one of these stations, and on any other: together, all of the node."""
        node, others, there = self.single_out(node, user), node.user != user, chosen[node.station]
        return self.keep(node, others | there), self.keep(node, others | ~there)

    def branch_on_twins(self, node: Node, user: int, station: int) -> tuple[Node | None, ...]:
        """The user on this station, and none of its twins there: one who is could swap with it."""
        require(not node.singled_out[user], "A branch on twins is about a user who has none left.")
        twins, there = self.twins_of(user) & ~node.singled_out, node.station == station
        served = self.keep(self.single_out(node, user), (node.user != user) | there)
        return served, self.keep(node, ~(twins[node.user] & there))

    def drop_twins(self, node: Node, user: int, station: int) -> Node | None:
        """Two stations that differ in nothing can swap their users, so this user needs only one."""

        def traits(one: int) -> np.ndarray:
            own, row = node.station == one, (np.arange(len(node.floors)) == one) @ self.gain
            limits = self.max_users[one], node.floors[one]
            return np.concatenate([limits, row, node.user[own], node.demand[own]])

        kept, model = np.ones(len(node.user), bool), traits(station)
        for link in np.flatnonzero((node.user == user) & (node.station != station)):
            kept[link] = not np.array_equal(traits(node.station[link]), model)
        return self.keep(self.single_out(node, user), kept)


def check_tree(model: Model, certificate: TreeCertificate) -> None:
    """Every leaf must be refuted, and no branch may be left open."""
    replay, steps = Replay(model, certificate), np.asarray(certificate.steps)
    shape = (len(certificate.vectors), len(certificate.stations))
    vectors = numbers("The proof's prices and floors", certificate.vectors, shape)
    require(steps.shape[1:] == (3,) and steps.dtype.kind == "i", "The proof's steps are malformed.")
    open_nodes = [replay.root]
    for number, step in enumerate(steps):
        kind, first, second = step.tolist()
        require(len(open_nodes), f"Step {number} comes after the tree has ended.")
        node = open_nodes.pop()
        if kind == CLOSE:
            require(node is None, f"Step {number} closes a node that is not refuted.")
        elif kind == PRICES and 0 <= first < len(vectors) and -1 <= second < len(vectors):
            limit_prices = vectors[second] if second >= 0 else None
            open_nodes.append(node and replay.price(node, vectors[first], limit_prices))
        elif kind == FLOORS and 0 <= first < len(vectors):
            open_nodes.append(node and replay.raise_floors(node, vectors[first]))
        elif kind == TWINS and 0 <= second < shape[1]:
            open_nodes.append(node and replay.drop_twins(node, first, second))
        elif kind in (THIS_TWIN_FIRST, NO_TWIN_FIRST) and 0 <= first < replay.num_users:
            children = replay.branch_on_twins(node, first, second) if node else (None, None)
            open_nodes += children[:: -1 if kind == THIS_TWIN_FIRST else 1]
        else:
            if kind in (SITE_FIRST, ELSEWHERE_FIRST) and 0 <= second < len(vectors):
                chosen = vectors[second] > 0
            else:
                require(kind in (SERVE_FIRST, FORBID_FIRST), f"Step {number} is malformed.")
                chosen = np.arange(shape[1]) == second
            served, forbidden = replay.branch(node, first, chosen) if node else (None, None)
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
