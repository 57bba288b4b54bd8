"""Depth-first search of the tree that refutes one target, recording its proof.

The search can be left and resumed at any node, and its target raised in between: whatever was
refuted at a lower target stays refuted.
"""

from __future__ import annotations

from faircell import certificate
from faircell.maxmin.branch_and_bound.basis import Basis, fill_powers, start_basis
from faircell.maxmin.branch_and_bound.branching import (
    SERVE,
    Brancher,
    assign_blame,
    choose_split,
    learn,
)
from faircell.maxmin.branch_and_bound.node import (
    EMPTY,
    NARROWED,
    UNCHANGED,
    Node,
    are_free_twins,
    drop,
    drop_by_floors,
    drop_by_price,
    is_chosen,
    slack_at,
)
from faircell.maxmin.branch_and_bound.simplex import SOLVED, drive_out, optimise
from faircell.maxmin.branch_and_bound.stack import (
    FEASIBLE,
    NO_BASIS,
    OPTIMAL,
    Tree,
    pop,
    push,
    record,
    store,
)
from faircell.maxmin.branch_and_bound.user_limits import (
    Assignment,
    choose_crowded,
    drop_by_limits,
    note_closure,
)
from faircell.maxmin.dense import Problem, over_stations
from faircell.runtime.jit.compiler import as_index, lean_kernel, step
from faircell.runtime.jit.gate import by_reference

# Why `explore` returned.
PROVED, FOUND, PAUSED, FULL, STUCK = range(5)
_NEAR = 1.03  # a link this close to the cheapest is likely in the next relaxation too
_ROUNDS = 4  # of narrowing at one node
_NODE_ROWS = 3 * _ROUNDS + 4  # of proof: floors and two kinds of price in each round, and spare
_STATIONS_EACH_PIVOT = 10  # that an inversion counts as
_HIGHEST_PRICE = 1e50  # a higher one is a failure of the simplex, and could overflow
# The basis is rebuilt if its value misses the slack by this share of it, plus so many cutoffs.
_DRIFT_SHARE, _DRIFT_CUTOFFS = 0.05, 1e3
_OPEN, _CLOSED, _FAILED, _BUSY = range(4)


@step
def _apply_prices(
    problem: Problem, node: Node, basis: Basis, limits: Assignment | None, tree: Tree
) -> tuple:
    """Narrow the node with the basis's prices. Returns the outcome and the slack."""
    prices = node.price
    for station in range(len(prices)):
        price = basis.price[station]
        prices[station] = price if 0.0 < price < _HIGHEST_PRICE else 0.0
    slack, kind, none = slack_at(problem, node), as_index(certificate.PRICES), as_index(-1)
    outcome = EMPTY if slack < 0.0 else drop_by_price(problem, node, slack)
    row = none if outcome == UNCHANGED else store(tree, prices)
    if outcome != UNCHANGED:
        record(tree, kind, row, none)
    if limits is not None and outcome != EMPTY:  # a step of its own: it builds on those drops
        limited = drop_by_limits(problem, node, limits, slack)
        if limited != UNCHANGED:
            outcome, row = limited, store(tree, prices) if row < 0 else row
            record(tree, kind, row, store(tree, limits.price))
    return outcome, slack


@step
def _rebuild(problem: Problem, node: Node, basis: Basis, tree: Tree, most: int) -> int:
    """Work towards an optimal basis from scratch."""
    state = tree.state
    if state.stage == NO_BASIS:
        for choice in range(len(tree.starts) + 1):
            if choice == len(tree.starts):
                return _FAILED
            if start_basis(problem, basis, tree.starts[choice]):
                break
        state.stage, state.parent_link = FEASIBLE, -1
        state.pivots += len(basis.value) // _STATIONS_EACH_PIVOT
    made = optimise(problem, node, basis, tree.likely, state.power_cost, most)
    state.pivots += made + 1
    if made == most:
        return _BUSY
    state.stage = OPTIMAL
    for user in range(len(node.cost)):
        for station in range(len(node.floors)):
            offer = basis.price[station] * problem.demand[user, station]
            tree.likely[user, station] = offer <= _NEAR * basis.offer[user]
    scale = fill_powers(basis)
    for user in range(len(node.cost)):
        node.cost[user] = 1.0 / (scale + over_stations(problem, user, basis.power))
    return _OPEN


@step
def _narrow(
    problem: Problem, node: Node, basis: Basis, limits: Assignment | None, tree: Tree, most: int
) -> tuple[int, float]:
    """Floors, the relaxation and its prices, in turn. Returns the node's status and its value."""
    state, value, rebuilt, slack = tree.state, 1.0, False, 0.0
    for turn in range(_ROUNDS):
        outcome = drop_by_floors(problem, node)
        if outcome != UNCHANGED:
            record(tree, as_index(certificate.FLOORS), store(tree, node.floors), as_index(0))
        if outcome == EMPTY:
            return _CLOSED, 1.0
        if state.stage != OPTIMAL:
            status, rebuilt = _rebuild(problem, node, basis, tree, most), True
            if status != _OPEN:
                return status, value
        ended, value, made = drive_out(problem, node, basis, most)
        state.pivots += made + 2
        if turn > 0 and made == 0 and not rebuilt:
            break
        outcome, slack = _apply_prices(problem, node, basis, limits, tree)
        if outcome == EMPTY:
            return _CLOSED, 1.0
        if made == most:
            return _BUSY, value
        tolerance = _DRIFT_SHARE * slack + _DRIFT_CUTOFFS * node.cutoff
        drifted = not abs(slack - (value - 1.0)) <= tolerance
        if (ended != SOLVED or drifted) and not rebuilt:
            state.stage = NO_BASIS
            return _BUSY, value
        if ended != SOLVED:
            return _FAILED, value
        if outcome != NARROWED:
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
    problem: Problem,
    node: Node,
    basis: Basis,
    limits: Assignment | None,
    brancher: Brancher,
    value: float,
) -> tuple:
    """The branch (its user is -1 if the keys are an association to try), share and pivots."""
    if limits is not None:
        user = choose_crowded(problem, node, limits, basis.key)
        if user >= 0:
            return (user, basis.key[user], SERVE), 1.0, 0
    candidate, side, pivots = choose_split(problem, node, basis, brancher, value)
    if candidate < 0:
        return (candidate, candidate, side), 1.0, 0
    branch = brancher.user[candidate], brancher.station[candidate], side
    return branch, brancher.share[candidate], pivots


@lean_kernel
def explore(
    problem: Problem,
    node: Node,
    basis: Basis,
    limits: Assignment | None,
    brancher: Brancher,
    tree: Tree,
    more_pivots: int,
    last_node: int,
) -> int:
    """Search until the tree is closed, `basis.key` may reach the target, or a budget is spent.

    With `last_node == 0` it only solves the root's relaxation.
    """
    return _explore(
        by_reference(problem), by_reference(node), by_reference(basis), limits,
        by_reference(brancher), by_reference(tree), more_pivots, last_node,
    )  # fmt: skip


@step
def _explore(
    problem: Problem,
    node: Node,
    basis: Basis,
    limits: Assignment | None,
    brancher: Brancher,
    tree: Tree,
    more_pivots: int,
    last_node: int,
) -> int:
    state, num_stations = tree.state, len(node.floors)
    if last_node == 0:
        return PAUSED if _rebuild(problem, node, basis, tree, more_pivots) == _BUSY else FOUND
    last_pivot = state.pivots + more_pivots
    while state.pivots < last_pivot and state.nodes < last_node:
        room = min(len(tree.steps) - state.steps, len(tree.vectors) - state.vectors)
        if room < _NODE_ROWS:
            return FULL
        status, value = _narrow(problem, node, basis, limits, tree, more_pivots)
        if status == _BUSY:
            continue
        if status == _FAILED or state.depth == len(tree.open_nodes):
            return STUCK
        state.nodes += 1
        if limits is not None and status == _CLOSED and state.depth > 0:
            note_closure(limits, tree.open_nodes[state.depth - 1].user)
        if state.parent_link >= 0:
            loss = state.parent_value - value
            learn(brancher, state.parent_side, state.parent_link, state.parent_share, loss)
            if status == _CLOSED:
                assign_blame(brancher, node, basis)
        if status == _OPEN:
            branch, share, pivots = _choose_branch(problem, node, basis, limits, brancher, value)
            state.pivots += pivots
            if branch[0] < 0:
                return FOUND
            push(node, basis, tree, branch, value, share)
        while status == _CLOSED or not _enter_child(node, branch[0], branch[1], branch[2]):
            record(tree, as_index(certificate.CLOSE), as_index(0), as_index(0))
            if state.depth == 0:
                return PROVED
            status = _OPEN
            branch, value, share = pop(problem, node, basis, tree)
        state.parent_link = branch[0] * num_stations + branch[1] if share < 1.0 else -1
        state.parent_side = branch[2]
        state.parent_value, state.parent_share = value, share
    return PAUSED
