"""The straight path's memory, and its calls for one network and for a stack."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from faircell.certificate import TreeCertificate
from faircell.core.fixed_point import empty_memory
from faircell.core.gains import LinkGains
from faircell.core.normal_form import NormalForm, rounding_of
from faircell.core.parameters import POWER_CONTROL
from faircell.core.results import Settings, Solved
from faircell.core.rows import NO_COLUMNS, Rows
from faircell.core.search import Effort, Goal, checked_goal, gap_to_prove
from faircell.maxmin.branch_and_bound.basis import Basis, empty_basis
from faircell.maxmin.branch_and_bound.branching import Brancher, empty_brancher
from faircell.maxmin.branch_and_bound.node import Node, root_node
from faircell.maxmin.branch_and_bound.stack import Stack, empty_stack
from faircell.maxmin.branch_and_bound.subtree import pivot_cost, power_cost, precision_for
from faircell.maxmin.dense import DenseProblem
from faircell.maxmin.local_search.tabu_kernel import TabuState, new_state
from faircell.maxmin.parameters import STRAIGHT, TABU
from faircell.maxmin.straight.kernel import SOLVED, UNTRIED, Answers, Cases, Workspace, solve_cases
from faircell.network import serving_gain
from faircell.validation import Floats, Integers, is_sparse, plain


class Attempt(NamedTuple):
    """The best allocation found for one network, with its proof if that was finished."""

    association: Integers
    power: Floats
    sinr: Floats
    certificate: TreeCertificate | None
    effort: Effort


def attempt(form: NormalForm, goal: Goal) -> Attempt | None:
    """None if the straight path is not for this network or this goal."""
    network = form.network
    is_plain = not (is_sparse(network.gain) or form.has_user_limits)
    if not (is_plain and _suits(network.gain.shape, goal)):
        return None
    rows = network.gain, serving_gain(network), network.budget, network.noise, form.weights
    cases = Cases._make(plain(each).reshape(1, -1) for each in rows)
    with _borrowed(network.gain.shape, form.links.own_interferes, goal.gap) as memory:
        answers, stack, proof = _run(cases, memory, goal), memory.stack, None
        if answers.outcome[0] == SOLVED:
            steps, vectors = stack.steps[: stack.state.steps], stack.vectors[: stack.state.vectors]
            everybody = np.arange(form.num_users), np.arange(form.num_stations)
            proof = TreeCertificate(answers.bound.item(), *everybody, steps.copy(), vectors.copy())
        effort = Effort(int(stack.state.nodes), memory.workspace.moves.item())
    allocation = answers.association[0], answers.power[0], answers.sinr[0]
    return None if answers.outcome[0] == UNTRIED else Attempt(*allocation, proof, effort)


def solve_stack(
    arrays: dict[str, Floats], is_links: bool, settings: Settings, *, node_limit: int | None = None
) -> Solved | None:
    """`optimal` on the rows of a stack."""
    gain, goal = arrays["gain"], checked_goal(settings.gap, node_limit)
    rules = {"gain", "budget", "noise", "weights", *("allowed", "signal_gain") * (not is_links)}
    if settings.utility != "max-min" or arrays.keys() - rules or not _suits(gain.shape[1:], goal):
        return None
    signal, weights = (
        arrays.get("signal_gain", gain),
        arrays.get("weights", np.ones(gain.shape[2:])[None]),
    )
    if is_links:
        signal = signal * np.eye(gain.shape[1])
    if "allowed" in arrays:
        signal = signal * np.where(np.isin(arrays["allowed"], (0, 1)), arrays["allowed"], np.nan)
    rows = gain, signal, arrays["budget"], arrays["noise"], weights
    cases = Cases._make(plain(each).reshape(len(each), -1) for each in rows)
    with _borrowed(gain.shape[1:], "signal_gain" in arrays, goal.gap) as memory:
        found = _run(cases, memory, goal)
    objective = (found.sinr / weights).min(axis=1)
    return Solved(found.outcome == SOLVED, *found[1:4], objective, found.bound)


class _Memory(NamedTuple):
    workspace: Workspace
    problem: DenseProblem
    tabu: TabuState
    node: Node
    basis: Basis
    brancher: Brancher
    stack: Stack


def _suits(shape: tuple[int, ...], goal: Goal) -> bool:
    """A goal that is tighter in nodes or memory than the path itself is left to the driver."""
    stations, users = shape
    has_room = goal.nodes >= STRAIGHT.nodes and goal.memory_bytes >= 8 * STRAIGHT.rows * stations
    return has_room and not goal.too_little and pivot_cost(stations, users) <= STRAIGHT.pivot_cost


def _run(cases: Cases, memory: _Memory, goal: Goal) -> Answers:
    shape = len(cases.gain), cases.noise.shape[1]
    reals = np.zeros(shape), np.zeros(shape), np.zeros(shape[0])
    answers = Answers(np.empty(shape[0], np.int64), np.zeros(shape, np.int64), *reals)
    pivots = int(STRAIGHT.work / pivot_cost(*memory.problem.gain.shape))
    excess = gap_to_prove(min(goal.gap, STRAIGHT.loosest))
    solve_cases(cases, answers, excess, STRAIGHT.nodes, pivots, *memory)
    return answers


# Allocating takes longer than a small solve, so the last memory is kept. No value in it is reused.
_spare: dict[tuple[int, int, bool, float], _Memory] = {}


@contextmanager
def _borrowed(shape: tuple[int, ...], own_interferes: bool, gap: float) -> Iterator[_Memory]:
    key = shape[0], shape[1], own_interferes, precision_for(gap)
    memory = _spare.pop(key, None) or _allocate(*key)  # `pop` gives it to one thread alone
    yield memory
    _spare.clear()
    _spare[key] = memory


def _allocate(stations: int, users: int, own_interferes: bool, precision: float) -> _Memory:
    gain, start = np.empty((stations, users)), np.zeros(users, np.int64)
    rows = Rows(users * np.arange(stations + 1), NO_COLUMNS, gain.ravel())
    workspace = Workspace(
        links=LinkGains(rows, np.empty(gain.size), own_interferes),
        inverse_signal=np.empty((users, stations)),
        weights=np.empty(users),
        best=start.copy(),
        best_share=np.empty(users),
        trial=start.copy(),
        trial_share=np.empty(users),
        memory=empty_memory(stations, users),
        brackets=np.empty((POWER_CONTROL.mixed_steps, 2)),
        ones=np.ones(stations),
        choices=np.empty((users, min(stations, TABU.choices)), np.int64),
        draws=np.arange(STRAIGHT.moves) * (np.sqrt(5) - 1) / 2 % 1,  # evenly spread, with no seed
        by_user=np.empty((3, users)),
        by_station=np.empty((3, stations)),
        moves=np.zeros(1, np.int64),
    )
    no_limits, dense = np.full(stations, users + 1), Rows(start[:0], NO_COLUMNS, np.empty(0))
    gain_by_user, demand = np.empty((2, users, stations))
    problem = DenseProblem(gain, gain_by_user, demand, no_limits, dense)
    allowed, no_symmetry = np.ones((users, stations), bool), (np.arange(stations), start - 1)
    node = root_node(problem, allowed, *no_symmetry, precision, rounding_of(stations, users))
    basis, starts = empty_basis(stations, users), np.array([start, start])
    stack = empty_stack(node, basis, starts, allowed.copy(), power_cost(precision, stations))
    proof = np.empty((STRAIGHT.rows, 3), np.int32), np.empty((STRAIGHT.rows, stations))
    tabu = new_state(start, np.full(stations, TABU.power_cost), 0, np.float64)
    stack = stack._replace(steps=proof[0], vectors=proof[1])
    return _Memory(workspace, problem, tabu, node, basis, empty_brancher(stations, users), stack)
