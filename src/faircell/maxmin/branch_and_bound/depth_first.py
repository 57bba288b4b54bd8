"""The node kernel: a depth-first search that proves one target out of reach, and records its proof.

At each node, `_bound_node` propagates bounds, solves the relaxation and fixes links by their
reduced costs. A node that stays open is branched on a user whom the relaxation splits between
stations.

`basis.key` holds each user's main station in the relaxation. Where nobody is split, that is an
association which may reach the target, and the search returns for Python to try it.

The search can be paused at any node, and its target raised meanwhile.
"""

from __future__ import annotations

from faircell import certificate
from faircell.maxmin.branch_and_bound.basis import Basis, fill_powers, start_basis
from faircell.maxmin.branch_and_bound.bound_propagation import propagate_bounds
from faircell.maxmin.branch_and_bound.branching import (
    SERVE,
    Brancher,
    assign_blame,
    choose_split,
    learn,
)
from faircell.maxmin.branch_and_bound.node import (
    EMPTY,
    TIGHTENED,
    UNCHANGED,
    Node,
    are_free_twins,
    drop,
    is_chosen,
)
from faircell.maxmin.branch_and_bound.reduced_cost import fix_by_reduced_cost, slack_at
from faircell.maxmin.branch_and_bound.simplex import SOLVED, drive_out, optimise
from faircell.maxmin.branch_and_bound.stack import (
    FEASIBLE,
    NO_BASIS,
    OPTIMAL,
    Stack,
    pop,
    push,
    record,
    store,
)
from faircell.maxmin.branch_and_bound.user_limits import (
    Assignment,
    choose_crowded,
    fix_by_user_limits,
    note_closure,
)
from faircell.maxmin.dense import DenseProblem, over_stations
from faircell.maxmin.parameters import BRANCHING, NODES
from faircell.runtime.jit.compiler import as_index, lean_kernel, step
from faircell.runtime.jit.gate import by_reference

# Why `explore` returned: the subtree is closed; `basis.key` may reach the target; the work or the
# nodes are spent; the proof's arrays are full; or floating point cannot decide a node.
PROVED, FOUND, PAUSED, FULL, STUCK = range(5)
# The most rows of proof that one node writes: three in each round, and its branch or closure.
_NODE_ROWS = 3 * NODES.rounds + 4
_HIGHEST_PRICE = 1e50  # a higher one is a failure of the simplex, and could overflow
_OPEN, _CLOSED, _FAILED, _BUSY = range(4)


@step
def _apply_prices(
    problem: DenseProblem, node: Node, basis: Basis, user_limits: Assignment | None, stack: Stack
) -> tuple:
    """Tighten the node with the basis's prices. Returns the outcome and the slack."""
    prices = node.price
    for station in range(len(prices)):
        price = basis.price[station]
        prices[station] = price if 0.0 < price < _HIGHEST_PRICE else 0.0
    slack, kind, none = slack_at(problem, node), as_index(certificate.PRICES), as_index(-1)
    outcome = EMPTY if slack < 0.0 else fix_by_reduced_cost(problem, node, slack)
    row = none if outcome == UNCHANGED else store(stack, prices)
    if outcome != UNCHANGED:
        record(stack, kind, row, none)
    if user_limits is not None and outcome != EMPTY:  # a step of its own: it builds on those drops
        limited = fix_by_user_limits(problem, node, user_limits, slack)
        if limited != UNCHANGED:
            outcome, row = limited, store(stack, prices) if row < 0 else row
            record(stack, kind, row, store(stack, user_limits.price))
    return outcome, slack


@step
def _rebuild(problem: DenseProblem, node: Node, basis: Basis, stack: Stack, most: int) -> int:
    """Work towards an optimal basis from scratch."""
    state = stack.state
    if state.stage == NO_BASIS:
        for choice in range(len(stack.starts) + 1):
            if choice == len(stack.starts):
                return _FAILED
            if start_basis(problem, basis, stack.starts[choice]):
                break
        state.stage, state.parent_link = FEASIBLE, -1
        state.pivots += len(basis.value) // NODES.stations_each_pivot
    made = optimise(problem, node, basis, stack.likely, state.power_cost, most)
    state.pivots += made + 1
    if made == most:
        return _BUSY
    state.stage = OPTIMAL
    for user in range(len(node.cost)):
        for station in range(len(node.least_power)):
            offer = basis.price[station] * problem.demand[user, station]
            stack.likely[user, station] = offer <= NODES.likely * basis.offer[user]
    scale = fill_powers(basis)
    for user in range(len(node.cost)):
        node.cost[user] = 1.0 / (scale + over_stations(problem, user, basis.power))
    return _OPEN


@step
def _bound_node(
    problem: DenseProblem,
    node: Node,
    basis: Basis,
    user_limits: Assignment | None,
    stack: Stack,
    most: int,
) -> tuple[int, float]:
    """Propagate, relax and fix, in turn. Returns the node's status and the relaxation's value."""
    state, value, rebuilt, slack = stack.state, 1.0, False, 0.0
    for turn in range(NODES.rounds):
        outcome = propagate_bounds(problem, node)
        if outcome != UNCHANGED:
            record(
                stack,
                as_index(certificate.LEAST_POWERS),
                store(stack, node.least_power),
                as_index(0),
            )
        if outcome == EMPTY:
            return _CLOSED, 1.0
        if state.stage != OPTIMAL:
            status, rebuilt = _rebuild(problem, node, basis, stack, most), True
            if status != _OPEN:
                return status, value
        ended, value, made = drive_out(problem, node, basis, most)
        state.pivots += made + 2
        if turn > 0 and made == 0 and not rebuilt:
            break
        outcome, slack = _apply_prices(problem, node, basis, user_limits, stack)
        if outcome == EMPTY:
            return _CLOSED, 1.0
        if made == most:
            return _BUSY, value
        tolerance = NODES.drift_share * slack + NODES.drift_cutoffs * node.cutoff
        drifted = not abs(slack - (value - 1.0)) <= tolerance
        if (ended != SOLVED or drifted) and not rebuilt:
            state.stage = NO_BASIS
            return _BUSY, value
        if ended != SOLVED:
            return _FAILED, value
        if outcome != TIGHTENED:
            break
    return _OPEN, value


@step
def _enter_child(node: Node, user: int, station: int, side: int) -> bool:
    """Keep only the user's links of this branch, or only its others; false if it then has none."""
    if side != SERVE and are_free_twins(node, user, user):  # orbital branching
        for link in range(node.size[0] - 1, -1, -1):
            other = as_index(node.user[link])
            if (
                node.station[link] == station
                and other != user
                and are_free_twins(node, user, other)
            ):
                drop(node, link)
    for link in range(node.size[0] - 1, -1, -1):
        is_there = is_chosen(node, user, station, as_index(node.station[link]))
        if node.user[link] == user and is_there != (side == SERVE):
            drop(node, link)
    return node.choices[user] > 0


@step
def _choose_branch(
    problem: DenseProblem,
    node: Node,
    basis: Basis,
    user_limits: Assignment | None,
    reliable: float | None,
    brancher: Brancher,
    value: float,
) -> tuple:
    """The branch (its user is -1 if the keys are an association to try), share and pivots."""
    if user_limits is not None:
        user = choose_crowded(problem, node, user_limits, basis.key)
        if user >= 0:
            return (user, basis.key[user], SERVE), 1.0, 0
    candidate, side, pivots = choose_split(problem, node, basis, brancher, reliable, value)
    if candidate < 0:
        return (candidate, candidate, side), 1.0, 0
    branch = brancher.user[candidate], brancher.station[candidate], side
    return branch, brancher.share[candidate], pivots


@lean_kernel
def explore(
    problem: DenseProblem,
    node: Node,
    basis: Basis,
    user_limits: Assignment | None,
    brancher: Brancher,
    stack: Stack,
    more_pivots: int,
    last_node: int,
) -> int:
    """Search until the subtree is closed, `basis.key` may reach the target, or a budget is spent.

    With `last_node == 0` it only solves the root's relaxation, and FOUND means that this is done.
    """
    return descend(
        by_reference(problem), by_reference(node), by_reference(basis), user_limits,
        BRANCHING.reliable, by_reference(brancher), by_reference(stack), more_pivots, last_node,
    )  # fmt: skip


@step
def descend(
    problem: DenseProblem,
    node: Node,
    basis: Basis,
    user_limits: Assignment | None,
    reliable: float | None,
    brancher: Brancher,
    stack: Stack,
    more_pivots: int,
    last_node: int,
) -> int:
    """`explore`, for other kernels. Numba leaves out the code for each argument that is None."""
    state, num_stations = stack.state, len(node.least_power)
    if last_node == 0:
        return PAUSED if _rebuild(problem, node, basis, stack, more_pivots) == _BUSY else FOUND
    last_pivot = state.pivots + more_pivots
    while state.pivots < last_pivot and state.nodes < last_node:
        room = min(len(stack.steps) - state.steps, len(stack.vectors) - state.vectors)
        if room < _NODE_ROWS:
            return FULL
        status, value = _bound_node(problem, node, basis, user_limits, stack, more_pivots)
        if status == _BUSY:
            continue
        if status == _FAILED or state.depth == len(stack.open_nodes):
            return STUCK
        state.nodes += 1
        if user_limits is not None and status == _CLOSED and state.depth > 0:
            note_closure(user_limits, stack.open_nodes[state.depth - 1].user)
        if state.parent_link >= 0:
            loss = state.parent_value - value
            learn(brancher, state.parent_side, state.parent_link, state.parent_share, loss)
            if status == _CLOSED:
                assign_blame(brancher, node, basis)
        if status == _OPEN:
            branch, share, pivots = _choose_branch(
                problem, node, basis, user_limits, reliable, brancher, value
            )
            state.pivots += pivots
            if branch[0] < 0:
                return FOUND
            push(node, basis, stack, branch, value, share)
        while status == _CLOSED or not _enter_child(node, branch[0], branch[1], branch[2]):
            record(stack, as_index(certificate.CLOSE), as_index(0), as_index(0))
            if state.depth == 0:
                return PROVED
            status = _OPEN
            branch, value, share = pop(problem, node, basis, stack)
        state.parent_link = branch[0] * num_stations + branch[1] if share < 1.0 else -1
        state.parent_side = branch[2]
        state.parent_value, state.parent_share = value, share
    return PAUSED
