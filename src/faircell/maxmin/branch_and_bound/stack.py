"""The open nodes of a depth-first search, and the proof that it records."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from faircell import certificate
from faircell.maxmin.branch_and_bound.basis import Basis
from faircell.maxmin.branch_and_bound.branching import copy_basis
from faircell.maxmin.branch_and_bound.node import Node, are_free_twins, is_chosen, restore
from faircell.maxmin.dense import Problem
from faircell.runtime.jit.compiler import Indices, Mask, Matrix, Vector, step

NO_BASIS, FEASIBLE, OPTIMAL = range(3)  # what the basis is good for
_DEPTH_PER_USER, _SPARE_DEPTH = 4, 1000  # a search that goes deeper is stuck
# Bases are saved for the deepest open nodes, which are popped most often. Others are rebuilt.
_FEWEST_SAVED, _MOST_SAVED, _SAVED_BYTES = 4, 200, 48e6
_FIRST_STEPS, _FIRST_VECTORS = 512, 256  # room for a proof, which grows when it is full

# A node's weight is its share of the tree, if every branch halved it.
_STATE = np.dtype((np.record, [
    ("stage", "i8"), ("power_cost", "f8"),  # of the simplex
    ("depth", "i8"), ("weight", "f8"),  # of the present node
    ("parent_link", "i8"), ("parent_side", "i8"),  # the branch to it; -1 with nothing to learn
    ("parent_value", "f8"), ("parent_share", "f8"),
    ("nodes", "i8"), ("pivots", "i8"),  # done so far
    ("steps", "i8"), ("vectors", "i8"),  # the proof's rows in use
]), align=True)  # fmt: skip
_OPEN_NODE = np.dtype([
    ("user", "i8"), ("station", "i8"), ("side", "i8"), ("weight", "f8"),
    ("parent_links", "i8"), ("parent_value", "f8"), ("parent_share", "f8"),
], align=True)  # fmt: skip


class Tree(NamedTuple):
    """The open nodes, as a stack of second children, and the proof so far."""

    state: Any  # a record of `_STATE`, which Python and the kernel both change in place
    starts: Indices  # [choice, user]: associations to build a basis from, best first
    likely: Mask  # [user, station]: the links that the relaxation is expected to use
    open_nodes: NDArray[Any]  # [depth]: records of `_OPEN_NODE`
    open_floors: Matrix  # [depth, station]
    saved_depth: Indices  # [place]: whose basis is saved there; depths share places in a ring
    saved_reals: Matrix
    saved_wholes: Indices
    steps: NDArray[np.int32]
    vectors: Matrix


def empty_tree(root: Node, basis: Basis, starts: Indices, likely: Mask, power_cost: float) -> Tree:
    """A search that stands at its root."""
    users, stations = root.allowed.shape
    depth = min(len(root.user), _DEPTH_PER_USER * users + _SPARE_DEPTH) + 1
    saved = int(min(depth, _MOST_SAVED, max(_FEWEST_SAVED, _SAVED_BYTES / basis.reals.nbytes)))
    state = np.zeros(1, _STATE)[0]
    state.stage, state.power_cost, state.weight, state.parent_link = NO_BASIS, power_cost, 1.0, -1
    return Tree(
        state=state,
        starts=starts,
        likely=likely,
        open_nodes=np.empty(depth, _OPEN_NODE),
        open_floors=np.empty((depth, stations)),
        saved_depth=np.full(saved, -1),
        saved_reals=np.empty((saved, len(basis.reals))),
        saved_wholes=np.empty((saved, len(basis.wholes)), np.int64),
        steps=np.empty((_FIRST_STEPS, 3), np.int32),
        vectors=np.empty((_FIRST_VECTORS, stations)),
    )


@step
def record(tree: Tree, kind: int, first: int, second: int) -> None:
    """Append a step to the proof."""
    place = tree.state.steps
    tree.steps[place, 0], tree.steps[place, 1], tree.steps[place, 2] = kind, first, second
    tree.state.steps += 1


@step
def store(tree: Tree, vector: Vector) -> int:
    """Append a vector to the proof, and return its row."""
    row = tree.state.vectors
    for station in range(len(vector)):
        tree.vectors[row, station] = vector[station]
    tree.state.vectors += 1
    return row


@step
def push(node: Node, basis: Basis, tree: Tree, branch: tuple, value: float, share: float) -> None:
    """Record a branch, and put its second child on the stack."""
    user, station, side = branch
    depth, place = tree.state.depth, tree.state.depth % len(tree.saved_depth)
    count = 0.0
    for other in range(len(node.site)):
        node.price[other] = is_chosen(node, user, station, other)
        count += node.price[other]
    if count > 1:
        record(tree, certificate.SITE_FIRST + side, user, store(tree, node.price))
    elif are_free_twins(node, user, user):
        record(tree, certificate.THIS_TWIN_FIRST + side, user, station)
    else:
        record(tree, certificate.SERVE_FIRST + side, user, station)
    tree.state.weight *= 0.5
    child = tree.open_nodes[depth]
    child.user, child.station, child.side, child.weight = user, station, 1 - side, tree.state.weight
    child.parent_links, child.parent_value, child.parent_share = node.size[0], value, share
    for other in range(len(node.floors)):
        tree.open_floors[depth, other] = node.floors[other]
    tree.saved_depth[place] = depth if tree.state.stage == OPTIMAL else -1
    copy_basis(basis.reals, basis.wholes, tree.saved_reals[place], tree.saved_wholes[place])
    tree.state.depth += 1


@step
def pop(problem: Problem, node: Node, basis: Basis, tree: Tree) -> tuple:
    """Go back to the parent of the latest open node. Returns its branch, value and share."""
    depth = tree.state.depth = tree.state.depth - 1
    place, child = depth % len(tree.saved_depth), tree.open_nodes[depth]
    restore(problem, node, child.parent_links, tree.open_floors[depth])
    tree.state.stage = OPTIMAL if tree.saved_depth[place] == depth else NO_BASIS
    copy_basis(tree.saved_reals[place], tree.saved_wholes[place], basis.reals, basis.wholes)
    tree.state.weight = child.weight
    return (child.user, child.station, child.side), child.parent_value, child.parent_share
