"""A depth-first search below one node: the kernel's memory, and the proof that it writes."""

from __future__ import annotations

from typing import Any

import numpy as np

from faircell.core.search import Effort
from faircell.sharing.branch_and_bound import depth_first as kernel
from faircell.sharing.branch_and_bound.depth_first import (
    DEPTH,
    FLOOR,
    FOUND,
    PRICES,
    STEPS,
    WORK,
    Recording,
)
from faircell.sharing.branch_and_bound.matching import Matching
from faircell.sharing.branch_and_bound.node_bound import Group, Nodes
from faircell.sharing.model import Patterns
from faircell.sharing.parameters import PROVING

_PIECE = 1 << 13  # steps of proof, that one call of the kernel may write
_NODE = ("top", "fixed", "start", "link", "base", "rest", "price")  # the fields with a row for each


class SlotSubtree:
    """It starts at the root, or at the node that `parent` would have come to last."""

    nodes: Nodes
    recording: Recording

    def __init__(
        self,
        group: Group,
        users: int,
        margin: float,
        slack: float,
        parent: SlotSubtree | None = None,
    ) -> None:
        self.group, self.users, self.margin, self.slack = group, users, margin, slack
        self.proof: list[tuple[np.ndarray, ...]] = []  # steps, priced users and prices
        count, row = len(group.start) - 1, parent.recording.counters[FLOOR] if parent else 0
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
            parent.recording.counters[FLOOR] += 1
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
        self.recording = Recording(
            np.zeros(len(kernel.COUNTERS), np.int64),
            np.zeros(1),
            np.empty(_PIECE, np.int32),
            np.empty(_PIECE, np.int32),
            np.empty(_PIECE),
            np.zeros((PROVING.most_found, count), np.uint8),
        )

    @property
    def is_closed(self) -> bool:
        return self.spare < 0

    @property
    def spare(self) -> float:
        """The nodes on its stack, beside the present one."""
        return float(self.recording.counters[DEPTH] - self.recording.counters[FLOOR])

    @property
    def limit(self) -> float:
        return float(self.recording.limit[0])

    @property
    def found(self) -> Patterns:
        """The patterns that raised the limit in the last round, the best last."""
        ring = self.recording.found
        return ring[np.arange(self.recording.counters[FOUND])[-len(ring) :] % len(ring)]

    def prepare(self, limit: float) -> None:
        """For a round at this limit."""
        self.recording.counters[[STEPS, PRICES, FOUND, WORK]], self.recording.limit[0] = 0, limit

    def search(self, most_nodes: int) -> Effort:
        arrays = self.group, self.nodes, self._matching, self.recording
        kernel.explore(*arrays, self.margin, self.slack, PROVING.work_each_call)
        nodes, work = self.recording.counters[[STEPS, WORK]].tolist()
        return Effort(nodes, 0, work)

    def keep_piece(self) -> int:
        """Add what the last round wrote to the proof, and return its bytes."""
        recording = self.recording
        steps, prices = recording.counters[[STEPS, PRICES]].tolist()
        pieces = recording.steps[:steps], recording.priced_user[:prices], recording.price[:prices]
        self.proof.append(tuple(piece.copy() for piece in pieces))
        return 4 * steps + 16 * prices

    def split(self) -> SlotSubtree:
        return SlotSubtree(self.group, self.users, self.margin, self.slack, self)
