"""One attempt to refute a target for a subproblem: the tree kernel's memory, and its proof."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from faircell.certificate import CLOSE, TWINS
from faircell.maxmin.branch_and_bound import depth_first as kernel
from faircell.maxmin.branch_and_bound import stack
from faircell.maxmin.branch_and_bound.basis import SCALE, empty_basis
from faircell.maxmin.branch_and_bound.branching import SERVE, Brancher, empty_brancher
from faircell.maxmin.branch_and_bound.node import Node, root_node
from faircell.maxmin.branch_and_bound.user_limits import empty_assignment
from faircell.maxmin.dense import Problem
from faircell.maxmin.subproblem import Subproblem, least_signal
from faircell.runtime.jit.compiler import Mask
from faircell.validation import Floats, Integers

_WORK_PER_CALL = 2e7  # in multiplications; keeps a kernel call well under 0.1 s
_FEWEST_PIVOTS = 30  # in a call, so that it gets somewhere however large the problem
_PIVOT_OVERHEAD = 2000  # in multiplications: what a pivot costs however small the problem
_MOST_CALLS = 300  # for one relaxation, in case the simplex cycles
_POWER_COST_SHARE = 0.1  # of the precision: the most that the cost on power may shift a value
_SPARE_ROWS = 512  # added whenever the proof's arrays grow by half
_USUAL_DEPTH = 50  # of a tree, for the memory that its saved bases take


class PseudoCosts:
    """What attempts on one subproblem learn for the next: good branches, and likely links."""

    def __init__(self, subproblem: Subproblem) -> None:
        users, stations = subproblem.signal.shape
        self.likely = np.ones((users, stations), bool)
        self.brancher = empty_brancher(stations, users)

    def copy(self) -> PseudoCosts:
        """For a subtree, which learns on its own between one `pool` and the next."""
        other = copy.copy(self)
        other.likely = self.likely.copy()
        other.brancher = Brancher._make(array.copy() for array in self.brancher)
        return other

    def news(self, known: PseudoCosts) -> tuple[Integers, Floats]:
        """The entries that differ from those known, and by how much their sums and counts do."""
        if self is known:
            return np.empty(0, np.int64), np.empty((2, 0))
        entries = np.flatnonzero(self.brancher.loss_count != known.brancher.loss_count)
        return entries, self._losses(entries) - known._losses(entries)

    def pool(self, news: Sequence[tuple[Integers, Floats]], copies: list[PseudoCosts]) -> None:
        """Add what the copies have learnt, and tell them all."""
        if copies[0] is self:
            return
        for entries, (losses, counts) in news:
            self.brancher.loss_sum.ravel()[entries] += losses
            self.brancher.loss_count.ravel()[entries] += counts
        entries = np.concatenate([entries for entries, _ in news])
        losses, counts = self._losses(entries)
        self.brancher.blame[:] = np.mean([other.brancher.blame for other in copies], axis=0)
        for other in copies:
            other.brancher.blame[:] = self.brancher.blame
            other.brancher.loss_sum.ravel()[entries] = losses
            other.brancher.loss_count.ravel()[entries] = counts

    def _losses(self, entries: Integers) -> Floats:
        return np.array(
            [self.brancher.loss_sum.take(entries), self.brancher.loss_count.take(entries)]
        )


def pivot_cost(subproblem: Subproblem) -> int:
    """In multiplications."""
    users, stations = subproblem.signal.shape
    return stations * (stations + users) + _PIVOT_OVERHEAD


def _grown(rows: np.ndarray, used: int) -> np.ndarray:
    grown = np.empty((used + used // 2 + _SPARE_ROWS, rows.shape[1]), rows.dtype)
    grown[:used] = rows[:used]
    return grown


class Refutation:
    """A tree search in progress. `starts` are associations that have powers at the target."""

    def __init__(
        self,
        subproblem: Subproblem,
        target: float,
        starts: list[Integers],
        pseudo_costs: PseudoCosts,
        precision: float,
        recording: bool,
    ) -> None:
        self.subproblem, self.target, self.pseudo_costs = subproblem, target, pseudo_costs
        self.problem, self.recording = subproblem.at(target), recording
        users, stations = subproblem.signal.shape
        form = subproblem.form
        allowed = subproblem.signal >= least_signal(form, target)[subproblem.users, None]
        self.first_steps = self._break_symmetry(allowed, starts[0])
        twin = subproblem.twin_users.copy()
        twin[self.first_steps[:, 1]] = -1
        symmetry = subproblem.sites, twin
        self.node = root_node(self.problem, allowed, *symmetry, precision, form.rounding)
        self.basis = empty_basis(stations, users)
        likely, power_cost = pseudo_costs.likely, _POWER_COST_SHARE * precision / stations
        self.tree = stack.empty_tree(self.node, self.basis, np.array(starts), likely, power_cost)
        # With None, Numba leaves the code for limits out of the compilation.
        limited = subproblem.form.network.max_users is not None
        self.limits = empty_assignment(stations, users) if limited else None
        self.pivot_cost = pivot_cost(subproblem)
        self.nodes, self.work = 0, 0.0  # roughly the multiplications made: the same on every run

    def _break_symmetry(self, allowed: Mask, start: Integers) -> NDArray[np.int32]:
        """Keep a user off all twins but its own; best one that has little choice but them."""
        steps, subproblem = [], self.subproblem
        for group in subproblem.twins:
            left = group.copy()
            for station in group:
                users = np.flatnonzero(start == station)
                if len(left) > 1 and len(users):
                    signal, heard = subproblem.signal[users], 1 + subproblem.gain[:, users].sum(0)
                    # Its need, times the square of this station's part in all its signals.
                    user = users[(heard * signal[:, station] / signal.sum(axis=1) ** 2).argmax()]
                    left.remove(station)
                    allowed[user, left] = False
                    steps.append((TWINS, user, station))
        return np.array(steps, np.int32).reshape(-1, 3)

    @property
    def proof_bytes(self) -> int:
        return self.tree.steps.nbytes + self.tree.vectors.nbytes

    @property
    def working_bytes(self) -> int:
        """About the memory that one more subtree takes."""
        held = sum(array.nbytes for array in self.pseudo_costs.brancher)
        return 2 * held + self.tree.saved_reals[:_USUAL_DEPTH].nbytes

    @property
    def spare_share(self) -> float:
        """The share of the tree that `split` would hand over; 0 if it cannot."""
        can_split = self.tree.state.depth > 0 and len(self.tree.saved_depth) > 2
        return float(self.tree.open_nodes[0]["weight"]) if can_split else 0.0

    @property
    def prices(self) -> Floats:
        """The stations' prices at the present node."""
        return np.maximum(self.basis.price, 0.0)

    def rounded(self) -> Integers:
        """The present node's key links; the first start if it has no basis."""
        has_basis = self.tree.state.stage != stack.NO_BASIS
        return (self.basis.key if has_basis else self.tree.starts[0]).copy()

    def advance(self, more_nodes: int) -> int:
        """Search for a moment, and return why the kernel stopped. With no nodes, only relax."""
        if not self.node.choices.all():  # some user has no link that reaches the target
            self.tree.steps[0], self.tree.state.steps = (CLOSE, 0, 0), 1
            return kernel.PROVED
        pivots = max(_FEWEST_PIVOTS, int(_WORK_PER_CALL / self.pivot_cost))
        tree = self.tree._replace(likely=self.pseudo_costs.likely)
        outcome = kernel.explore(
            self.problem, self.node, self.basis, self.limits, self.pseudo_costs.brancher, tree,
            pivots, self.nodes + more_nodes,
        )  # fmt: skip
        self.nodes, self.work = int(tree.state.nodes), float(tree.state.pivots) * self.pivot_cost
        return outcome

    def split(self) -> Refutation:
        """Hand over the shallowest open node, whose proof then follows this one's."""
        tree, other = self.tree, copy.copy(self)
        users, stations = self.node.allowed.shape
        other.pseudo_costs, other.basis = self.pseudo_costs.copy(), empty_basis(stations, users)
        other.limits = copy.deepcopy(self.limits)
        other.node, other.nodes, other.work = self._shallowest_open_node(), 0, 0.0
        starts, power_cost = tree.starts.copy(), tree.state.power_cost
        other.tree = stack.empty_tree(other.node, other.basis, starts, tree.likely, power_cost)
        other.tree.state.weight = self.spare_share
        if tree.saved_depth[0] == 0:
            other.basis.reals[:], other.basis.wholes[:] = tree.saved_reals[0], tree.saved_wholes[0]
            other.tree.state.stage = stack.OPTIMAL
        by_depth = "open_nodes", "open_floors", "saved_depth", "saved_reals", "saved_wholes"
        self.tree = tree._replace(**{name: getattr(tree, name)[1:] for name in by_depth})
        self.tree.saved_depth[:] -= 1
        self.tree.state.depth -= 1
        return other

    def _shallowest_open_node(self) -> Node:
        node, branch = self.node, self.tree.open_nodes[0]
        allowed, links = np.zeros_like(node.allowed), slice(branch["parent_links"])
        allowed[node.user[links], node.station[links]] = True
        user, station, twin = branch["user"], branch["station"], node.twin[branch["user"]]
        is_free = allowed.sum(axis=1) > 1
        if twin >= 0 and is_free[user] and branch["side"] != SERVE:
            allowed[(node.twin == twin) & is_free, station] = False
        is_chosen = (np.arange(len(node.site)) == station) | ((node.site == station) & (twin < 0))
        allowed[user] &= is_chosen == (branch["side"] == SERVE)
        child = root_node(self.problem, allowed, node.site, node.twin, node.cutoff, node.rounding)
        child.floors[:], child.cost[:] = self.tree.open_floors[0], node.cost
        child.heard[:] += child.floors @ self.problem.gain
        return child

    def relax(self) -> Iterator[None]:
        """Solve the root's relaxation with no link dropped, a moment at a time."""
        form, node = self.subproblem.form, self.node
        self.node = root_node(
            self.problem,
            self.subproblem.signal > 0,
            node.site,
            node.twin,
            node.cutoff,
            form.rounding,
        )
        for _ in range(_MOST_CALLS):
            outcome = self.advance(0)
            yield
            if outcome != kernel.PAUSED:
                break

    @property
    def value(self) -> float:
        """The relaxation's, or NaN if the simplex has failed."""
        if self.tree.state.stage == stack.NO_BASIS:
            return np.nan
        return float(self.basis.value[self.basis.slot_user == SCALE][0])

    def make_room(self) -> None:
        """Grow the proof's arrays, or reuse them if no proof is wanted."""
        tree, state = self.tree, self.tree.state
        if self.recording:
            steps, vectors = _grown(tree.steps, state.steps), _grown(tree.vectors, state.vectors)
            self.tree = tree._replace(steps=steps, vectors=vectors)
        else:
            state.steps = state.vectors = 0

    def raise_target(self, target: float, problem: Problem, start: Integers) -> None:
        """Go on at a higher target. The links dropped so far stay dropped; the bases are stale."""
        self.target, self.problem = target, problem
        self.node.demand[:] = self.problem.demand[self.node.user, self.node.station]
        self.tree.starts[0] = start
        self.tree.saved_depth[:] = -1
        self.tree.state.stage = stack.NO_BASIS
