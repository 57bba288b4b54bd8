"""The open nodes of a depth-first search, and the proof that it records."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from faircell import certificate
from faircell.maxmin.branch_and_bound.basis import Basis
from faircell.maxmin.branch_and_bound.branching import copy_basis
from faircell.maxmin.branch_and_bound.node import Node, are_free_twins, is_chosen, restore
from faircell.maxmin.dense import DenseProblem
from faircell.maxmin.parameters import MEMORY
from faircell.runtime import pages
from faircell.runtime.jit.compiler import Indices, Mask, Matrix, Vector, step

NO_BASIS, FEASIBLE, OPTIMAL = range(3)  # what the basis is good for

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


class Stack(NamedTuple):
    """The open nodes, as a stack of second children, and the proof so far."""

    state: Any  # a record of `_STATE`, which Python and the kernel both change in place
    starts: Indices  # [choice, user]: associations to build a basis from, best first
    likely: Mask  # [user, station]: the links that the relaxation is expected to use
    open_nodes: NDArray[Any]  # [depth]: records of `_OPEN_NODE`
    open_least_power: Matrix  # [depth, station]
    saved_depth: Indices  # [place]: whose basis is saved there; depths share places in a ring
    saved_reals: Matrix
    saved_integers: Indices
    steps: NDArray[np.int32]
    vectors: Matrix


def empty_stack(
    root: Node, basis: Basis, starts: Indices, likely: Mask, power_cost: float
) -> Stack:
    """A search that stands at its root."""
    users, stations = root.allowed.shape
    depth = min(len(root.user), MEMORY.depth_each_user * users + MEMORY.spare_depth) + 1
    saved = int(
        min(
            depth,
            MEMORY.most_saved,
            max(MEMORY.fewest_saved, MEMORY.saved_bytes / basis.reals.nbytes),
        )
    )
    state = np.zeros(1, _STATE)[0]
    state.stage, state.power_cost, state.weight, state.parent_link = NO_BASIS, power_cost, 1.0, -1
    return Stack(
        state=state,
        starts=starts,
        likely=likely,
        open_nodes=np.empty(depth, _OPEN_NODE),
        open_least_power=pages.zeros((depth, stations)),
        saved_depth=np.full(saved, -1),
        saved_reals=pages.zeros((saved, len(basis.reals))),
        saved_integers=pages.zeros((saved, len(basis.integers)), np.int64),
        steps=np.empty((MEMORY.first_steps, 3), np.int32),
        vectors=pages.zeros((MEMORY.first_vectors, stations)),
    )


@step
def record(stack: Stack, kind: int, first: int, second: int) -> None:
    """Append a step to the proof."""
    place = stack.state.steps
    stack.steps[place, 0], stack.steps[place, 1], stack.steps[place, 2] = kind, first, second
    stack.state.steps += 1


@step
def store(stack: Stack, vector: Vector) -> int:
    """Append a vector to the proof, and return its row."""
    row = stack.state.vectors
    for station in range(len(vector)):
        stack.vectors[row, station] = vector[station]
    stack.state.vectors += 1
    return row


@step
def push(node: Node, basis: Basis, stack: Stack, branch: tuple, value: float, share: float) -> None:
    """Record a branch, and put its second child on the stack."""
    user, station, side = branch
    depth, place = stack.state.depth, stack.state.depth % len(stack.saved_depth)
    count = 0.0
    for other in range(len(node.site)):
        node.price[other] = is_chosen(node, user, station, other)
        count += node.price[other]
    if count > 1:
        record(stack, certificate.SITE_FIRST + side, user, store(stack, node.price))
    elif are_free_twins(node, user, user):
        record(stack, certificate.THIS_TWIN_FIRST + side, user, station)
    else:
        record(stack, certificate.SERVE_FIRST + side, user, station)
    stack.state.weight *= 0.5
    child = stack.open_nodes[depth]
    child.user = user
    child.station = station
    child.side = 1 - side
    child.weight = stack.state.weight
    child.parent_links, child.parent_value, child.parent_share = node.size[0], value, share
    for other in range(len(node.least_power)):
        stack.open_least_power[depth, other] = node.least_power[other]
    stack.saved_depth[place] = depth if stack.state.stage == OPTIMAL else -1
    copy_basis(basis.reals, basis.integers, stack.saved_reals[place], stack.saved_integers[place])
    stack.state.depth += 1


@step
def pop(problem: DenseProblem, node: Node, basis: Basis, stack: Stack) -> tuple:
    """Go back to the parent of the latest open node. Returns its branch, value and share."""
    depth = stack.state.depth = stack.state.depth - 1
    place, child = depth % len(stack.saved_depth), stack.open_nodes[depth]
    restore(problem, node, child.parent_links, stack.open_least_power[depth])
    stack.state.stage = OPTIMAL if stack.saved_depth[place] == depth else NO_BASIS
    copy_basis(stack.saved_reals[place], stack.saved_integers[place], basis.reals, basis.integers)
    stack.state.weight = child.weight
    return (child.user, child.station, child.side), child.parent_value, child.parent_share
