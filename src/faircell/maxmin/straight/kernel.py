"""For each network of a stack: the normal form, a heuristic, tabu search and a small tree.

It knows dense gains, weights, allowed links and a signal gain. It has no limits on users, no
symmetry, no strong branching and no second way to find powers; whatever needs those stays
unfinished. Nothing is carried from one network to the next.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from faircell.certificate import CLOSE
from faircell.core.fixed_point import DOWNLINK, MIXED, UPLINK_SUM, Memory, iterate
from faircell.core.gains import LinkGains, dot
from faircell.core.normal_form import LARGEST_SNR
from faircell.core.sinr import fill_sinr
from faircell.maxmin.branch_and_bound.basis import Basis
from faircell.maxmin.branch_and_bound.branching import Brancher
from faircell.maxmin.branch_and_bound.depth_first import FOUND, PROVED, descend
from faircell.maxmin.branch_and_bound.node import Node
from faircell.maxmin.branch_and_bound.stack import NO_BASIS, Stack, record
from faircell.maxmin.dense import DenseProblem
from faircell.maxmin.local_search.tabu_kernel import TabuState, make_moves, start_again
from faircell.maxmin.parameters import STRAIGHT, TABU
from faircell.runtime.jit.compiler import Indices, Matrix, Vector, as_index, lean_kernel, step
from faircell.runtime.jit.gate import by_reference

UNTRIED, UNFINISHED, SOLVED = range(3)
_TOLERANCE = 1e-9  # of power control


class Cases(NamedTuple):
    """A row for each network. The last three may have one row for all."""

    gain: Matrix  # [case, station * users + user]
    signal: Matrix  # the same for the wanted signal; 0 where the link may not serve
    budget: Matrix
    noise: Matrix
    weights: Matrix


class Answers(NamedTuple):
    """A row for each network, which means nothing while it is `UNTRIED`."""

    outcome: Indices
    association: Indices
    power: Matrix
    sinr: Matrix
    bound: Vector  # proved only if it is `SOLVED`


class Workspace(NamedTuple):
    """Beside that of the tree and of the tabu search."""

    links: LinkGains  # its gains are those of the `DenseProblem`
    inverse_signal: Matrix  # [user, station]
    weights: Vector
    best: Indices  # the incumbent
    best_share: Vector
    trial: Indices  # what the fixed point works on
    trial_share: Vector
    memory: Memory
    brackets: Matrix
    ones: Vector  # the stations' noise, in the virtual uplink
    choices: Indices  # [user, rank]: the stations that tabu search tries
    draws: Vector
    by_user: Matrix  # scratch
    by_station: Matrix
    moves: Indices  # one count


@lean_kernel
def solve_cases(
    cases: Cases, answers: Answers, excess: float, most_nodes: int, most_pivots: int,
    workspace: Workspace, dense: DenseProblem, tabu_state: TabuState, root: Node,
    first_basis: Basis, pseudo_costs: Brancher, open_nodes: Stack,
) -> None:  # fmt: skip
    """Prove that nothing beats each value by the share `excess`. The stack keeps the last proof."""
    work, problem, tabu = by_reference(workspace), by_reference(dense), by_reference(tabu_state)
    node, basis, stack = by_reference(root), by_reference(first_basis), by_reference(open_nodes)
    brancher, given, found = by_reference(pseudo_costs), by_reference(cases), by_reference(answers)
    for case in range(len(found.outcome)):
        found.outcome[case] = UNTRIED
        value = (
            _heuristic(work, problem, stack) if _normal_form(given, case, work, problem) else 0.0
        )
        if not value > 0.0:
            continue
        _forget(brancher, stack)
        outcome, stride, target = FOUND, TABU.first_step, 0.0
        while outcome == FOUND and value > target / (1 + excess / 2):
            value = _tabu_search(work, problem, tabu, value, stride)
            stride, target = TABU.after_a_find, value * (1 + excess)
            outcome = PROVED
            if _root(work, problem, node, stack, target):
                left = most_pivots - stack.state.pivots
                outcome = descend(
                    problem, node, basis, None, None, brancher, stack, left, most_nodes
                )
            if outcome == FOUND:
                value = _offer(work, basis.key, value)
        found.outcome[case], found.bound[case] = SOLVED if outcome == PROVED else UNFINISHED, target
        _score(given, found, case, work)


@step
def _normal_form(cases: Cases, case: int, work: Workspace, problem: DenseProblem) -> bool:
    """False for numbers that a `Network` may refuse. In the uplink, all start equally loud."""
    gain, signal, users = cases.gain[case], cases.signal[case], len(work.best)
    budget, noise = cases.budget[case % len(cases.budget)], cases.noise[case % len(cases.noise)]
    weights, is_usual = cases.weights[case % len(cases.weights)], True
    for user in range(users):
        work.weights[user], inverse_noise, loudest = weights[user], 1.0 / noise[user], 0.0
        for station in range(len(budget)):
            scale, link = budget[station] * inverse_noise, station * users + user
            heard = problem.gain[station, user] = gain[link] * scale
            wanted = work.links.signal[link] = signal[link] * scale + 0.0  # no -0
            problem.gain_by_user[user, station] = heard
            work.inverse_signal[user, station] = 1.0 / wanted
            loudest = wanted if wanted > loudest else loudest
            is_usual &= 0.0 <= heard <= LARGEST_SNR and wanted >= 0.0
        is_usual &= 1 / LARGEST_SNR <= loudest <= LARGEST_SNR and 1e-20 <= weights[user] <= 1e20
        work.trial_share[user] = 1.0 / loudest
    return is_usual


@step
def _balance(work: Workspace, kind: int, tolerance: float, to_beat: float, most: int) -> tuple:
    work.memory.small[-1, 0], total = 0.0, STRAIGHT.spent * len(work.ones)
    return iterate(
        work.links, work.weights, kind, work.trial, work.ones, total, work.trial_share,
        as_index(MIXED), tolerance, to_beat, work.brackets[:most], work.memory,
    )  # fmt: skip


@step
def _offer(work: Workspace, association: Indices, value: float) -> float:
    """Take this association if its best powers beat the value. Returns the new value."""
    for user in range(len(association)):
        work.trial[user], work.trial_share[user] = association[user], work.best_share[user]
    _, low, high = _balance(work, as_index(DOWNLINK), _TOLERANCE, value, len(work.brackets))
    if not (low > value * (1 + _TOLERANCE) and high / low - 1.0 <= _TOLERANCE):
        return value
    for user in range(len(association)):
        work.best[user], work.best_share[user] = work.trial[user], work.trial_share[user]
    return low


@step
def _heuristic(work: Workspace, problem: DenseProblem, stack: Stack) -> float:
    """A rough ULSum prices the stations. Each user takes its cheapest, and may try the next few."""
    _balance(work, as_index(UPLINK_SUM), STRAIGHT.rough, 0.0, as_index(STRAIGHT.rough_steps))
    price, costs, last = work.by_station[0], work.by_station[1], work.choices.shape[1] - 1
    for station in range(len(price)):
        price[station] = 1.0 + dot(problem.gain[station], work.trial_share)
    for user in range(len(work.best)):
        choices = work.choices[user]
        for rank in range(len(choices)):
            costs[rank], choices[rank] = np.inf, 0
        for station in range(len(price)):
            cost, rank = work.inverse_signal[user, station] * price[station], last
            if cost < costs[rank]:
                while rank and costs[rank - 1] > cost:
                    costs[rank], choices[rank] = costs[rank - 1], choices[rank - 1]
                    rank -= 1
                costs[rank], choices[rank] = cost, station
        stack.starts[1, user], work.best_share[user] = choices[0], 1.0
    work.moves[0] = 0
    return _offer(work, stack.starts[1], 0.0)


@step
def _aim(work: Workspace, problem: DenseProblem, target: float) -> None:
    for user in range(len(work.best)):
        sinr = target * work.weights[user]
        factor = sinr if work.links.own_interferes else sinr / (1.0 + sinr)
        demand, inverse = problem.demand[user], work.inverse_signal[user]
        for station in range(len(demand)):
            demand[station] = inverse[station] * factor


@step
def _tabu_search(
    work: Workspace, problem: DenseProblem, tabu: TabuState, value: float, stride: float
) -> float:
    """One descent, as in `TabuSearch.steps`."""
    patience = STRAIGHT.patience + len(work.ones) // STRAIGHT.stations_each_move
    while stride >= TABU.rough_step:
        _aim(work, problem, value * (1 + stride))
        start_again(tabu, work.best, patience)
        peak, made, _ = make_moves(problem, work.choices, tabu, stride, TABU.least_peak, work.draws)
        work.moves[0] += made
        before, value = value, _offer(work, tabu.best, value)
        if peak > TABU.least_peak or value == before:
            stride /= TABU.step_cut
        elif stride < TABU.largest_step:
            stride *= TABU.step_growth
    return value


@step
def _forget(brancher: Brancher, stack: Stack) -> None:
    stack.state.nodes = stack.state.pivots = 0
    users, stations = stack.likely.shape
    for user in range(users):
        brancher.blame[user] = 0.0
        for station in range(stations):
            stack.likely[user, station] = True
    for side in range(2):
        for link in range(users * stations):
            brancher.loss_sum[side, link] = brancher.loss_count[side, link] = 0.0


@step
def _root(work: Workspace, problem: DenseProblem, node: Node, stack: Stack, target: float) -> bool:
    """Begin a tree at this target. False if that closes it, since some user has no link."""
    _aim(work, problem, target)
    state, size = stack.state, 0
    state.stage, state.parent_link, state.weight = NO_BASIS, -1, 1.0
    state.depth = state.steps = state.vectors = 0
    for place in range(len(stack.saved_depth)):
        stack.saved_depth[place] = -1
    for station in range(len(work.ones)):
        node.least_power[station] = 0.0
    for user in range(len(work.best)):
        weakest = 1.0 / (target * work.weights[user] * (1 - 2 * node.rounding))
        node.choices[user] = node.station_sum[user] = 0
        node.heard[user] = node.cost[user] = 1.0
        stack.starts[0, user] = work.best[user]
        for station in range(len(work.ones)):
            node.allowed[user, station] = work.inverse_signal[user, station] <= weakest
            if node.allowed[user, station]:
                node.user[size], node.station[size] = user, station
                node.demand[size] = problem.demand[user, station]
                node.choices[user] += 1
                node.station_sum[user] += station
                size += 1
        if not node.choices[user]:
            record(stack, as_index(CLOSE), as_index(0), as_index(0))
            return False
    node.size[0] = size
    return True


@step
def _score(cases: Cases, answers: Answers, case: int, work: Workspace) -> None:
    """As `budget_powers` and `build_result` do."""
    budget, crowd, most = cases.budget[case % len(cases.budget)], work.by_station[0], 0.0
    for station in range(len(crowd)):
        crowd[station] = 0.0
    for user in range(len(work.best)):
        station = answers.association[case, user] = work.best[user]
        crowd[station] += 1.0
        most = crowd[station] if crowd[station] > most else most
    for user in range(len(work.best)):
        whole = budget[work.best[user]]
        answers.power[case, user] = work.best_share[user] * whole * (1.0 - (most - 1) * 2.0**-49)
        work.trial_share[user] = answers.power[case, user] / whole
    fill_sinr(work.links, work.best, work.trial_share, work.by_user, work.by_station)
    for user in range(len(work.best)):
        answers.sinr[case, user] = work.by_user[0, user]
