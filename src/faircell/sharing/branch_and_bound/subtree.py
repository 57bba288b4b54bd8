"""One depth-first walk through a part of a tree, with the piece of proof that it writes."""

from __future__ import annotations

from typing import Any

import numpy as np

from faircell.sharing.branch_and_bound import depth_first as kernel
from faircell.sharing.branch_and_bound.depth_first import (
    DEPTH,
    FLOOR,
    FOUND,
    PRICES,
    STEPS,
    WORK,
    Trail,
)
from faircell.sharing.branch_and_bound.matching import Matching
from faircell.sharing.branch_and_bound.node_bound import Group, Nodes
from faircell.sharing.model import Patterns

_PIECE, _FOUND = 1 << 13, 32
_NODE = ("top", "fixed", "start", "link", "base", "rest", "price")  # the fields with a row for each


class Walk:
    """It starts at the root, or at the node that `parent` would have come to last."""

    nodes: Nodes
    trail: Trail

    def __init__(self, group: Group, users: int, parent: Walk | None = None) -> None:
        self.group, self.users = group, users
        self.proof: list[tuple[np.ndarray, ...]] = []  # steps, priced users and prices
        count, row = len(group.start) - 1, parent.trail.counters[FLOOR] if parent else 0
        links, depths = parent.nodes.start[row, -1] if parent else len(group.user), count + 2
        shapes: dict[str, tuple[Any, Any]] = {
            "top": ((depths, count), np.int64),
            "fixed": ((depths, count), bool),
            "start": ((depths, count + 1), np.int64),
            "link": ((depths, links), np.uint32),
            "base": ((depths, links), float),
            "rest": ((depths, count), float),
            "price": ((depths, users), float),
            "open": (count, np.uint32),
            "share": ((links, count), float),
            **dict.fromkeys(("spread", "high", "low", "lower"), (max(links, users), float)),
            **dict.fromkeys(("bid", "second_bid"), (users, float)),
            **dict.fromkeys(("harm", "pairs"), ((count, count), float)),
        }
        arrays = (np.zeros(*shapes.get(name, (count, float))) for name in Nodes._fields)
        self.nodes = nodes = Nodes._make(arrays)
        if parent:
            for name in _NODE:
                own = getattr(nodes, name)[0]
                own[:] = getattr(parent.nodes, name)[row, : len(own)]
            parent.trail.counters[FLOOR] += 1
        else:
            nodes.top[0], nodes.start[0] = len(group.levels) - 1, group.start
            nodes.link[0], nodes.base[0] = np.arange(links), group.noise
        columns = users + count
        self._matching = Matching(
            np.zeros((count, columns)),
            np.zeros(columns),
            np.zeros(count),
            *(np.zeros(columns, kind) for kind in (np.int64, float, np.int64, bool)),
        )
        self.trail = Trail(
            np.zeros(len(kernel.COUNTERS), np.int64),
            np.zeros(1),
            np.empty(_PIECE, np.int32),
            np.empty(_PIECE, np.int32),
            np.empty(_PIECE),
            np.zeros((_FOUND, count), np.uint8),
        )

    @property
    def waiting(self) -> int:
        """The nodes on its stack."""
        return int(self.trail.counters[DEPTH] - self.trail.counters[FLOOR]) + 1

    def go(
        self, limit: float, margin: float, slack: float, work: int
    ) -> tuple[float, Patterns, int]:
        """Walk on. Return the limit, the patterns that raised it (the best last), and the work."""
        trail = self.trail
        trail.counters[[STEPS, PRICES, FOUND, WORK]], trail.limit[0] = 0, limit
        kernel.explore(self.group, self.nodes, self._matching, trail, margin, slack, work)
        steps, prices, found, done = trail.counters[[STEPS, PRICES, FOUND, WORK]].tolist()
        pieces = trail.steps[:steps], trail.priced_user[:prices], trail.price[:prices]
        self.proof.append(tuple(piece.copy() for piece in pieces))
        return float(trail.limit[0]), trail.found[np.arange(found)[-_FOUND:] % _FOUND], done
