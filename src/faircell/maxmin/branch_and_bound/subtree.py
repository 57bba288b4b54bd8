"""A depth-first search below one node: the kernel's memory, and the proof that it writes."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from faircell.certificate import CLOSE, TWINS
from faircell.core.search import Effort
from faircell.maxmin.branch_and_bound import depth_first as kernel
from faircell.maxmin.branch_and_bound.basis import SCALE, empty_basis
from faircell.maxmin.branch_and_bound.branching import SERVE, empty_brancher
from faircell.maxmin.branch_and_bound.node import Node, root_node
from faircell.maxmin.branch_and_bound.stack import NO_BASIS, OPTIMAL, empty_stack
from faircell.maxmin.branch_and_bound.user_limits import empty_assignment
from faircell.maxmin.dense import DenseProblem
from faircell.maxmin.parameters import MEMORY, NODES, WORK
from faircell.maxmin.subproblem import Subproblem, least_signal
from faircell.runtime import pages
from faircell.runtime.jit.compiler import Mask
from faircell.validation import Floats, Integers


class PseudoCosts:
    """What the trees of one subproblem learn: good branches, and likely links."""

    def __init__(self, subproblem: Subproblem) -> None:
        users, stations = subproblem.signal.shape
        self.likely = np.ones((users, stations), bool)
        self.brancher, self.rounds = empty_brancher(stations, users), 0

    def copy(self) -> PseudoCosts:
        """For a subtree, which learns on its own between one `pool` and the next."""
        other = copy.copy(self)
        other.likely = self.likely.copy()
        users, stations = self.likely.shape
        other.brancher, learnt = empty_brancher(stations, users), self.brancher.loss_count > 0
        other.brancher.loss_sum[learnt] = self.brancher.loss_sum[learnt]  # few are, on few pages
        other.brancher.loss_count[learnt] = self.brancher.loss_count[learnt]
        other.brancher.blame[:] = self.brancher.blame
        return other

    def news(self, known: PseudoCosts) -> tuple[Integers, Floats] | None:
        """The entries that differ from those known, and by how much their sums and counts do."""
        if self is known:
            return None
        entries = np.flatnonzero(self.brancher.loss_count != known.brancher.loss_count)
        return entries, self._losses(entries) - known._losses(entries)

    def pool(self, news: Sequence[tuple[Integers, Floats]], copies: list[PseudoCosts]) -> None:
        """Add what the copies have learnt, and tell them all."""
        self.rounds += 1
        if not news:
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


def pivot_cost(stations: int, users: int) -> int:
    """In multiplications."""
    return stations * (stations + users) + WORK.around_a_pivot


def precision_for(gap: float) -> float:
    """The simplex works to a thousandth of the gap, within what doubles allow."""
    return min(max(1e-3 * gap, 1e-12), 1e-7)


def power_cost(precision: float, stations: int) -> float:
    """The simplex's cost on power, which shifts a value by a tenth of the precision at most."""
    return 0.1 * precision / stations


def _grown(rows: np.ndarray, used: int) -> np.ndarray:
    return pages.copy(rows[:used], used // 2 + MEMORY.spare_rows)


class AssociationSubtree:
    """`starts` are associations that have powers at the target, to build a first basis from."""

    def __init__(
        self,
        subproblem: Subproblem,
        target: float,
        starts: list[Integers],
        pseudo_costs: PseudoCosts,
        precision: float,
        is_recording: bool,
    ) -> None:
        self.subproblem, self.target, self.pseudo_costs = subproblem, target, pseudo_costs
        self.problem, self.is_recording = subproblem.at(target), is_recording
        users, stations = subproblem.signal.shape
        form = subproblem.form
        allowed = subproblem.signal >= least_signal(form, target)[subproblem.users, None]
        self.first_steps = self._break_symmetry(allowed, starts[0])
        twin = subproblem.twin_users.copy()
        twin[self.first_steps[:, 1]] = -1
        symmetry = subproblem.sites, twin
        self.node = root_node(self.problem, allowed, *symmetry, precision, form.rounding)
        self.basis = empty_basis(stations, users)
        likely, cost = pseudo_costs.likely, power_cost(precision, stations)
        self.stack = empty_stack(self.node, self.basis, np.array(starts), likely, cost)
        # With None, Numba leaves the code for limits out of the compilation.
        limited = subproblem.form.network.max_users is not None
        self.user_limits = empty_assignment(stations, users) if limited else None
        self.pivot_cost, self.outcome = pivot_cost(stations, users), kernel.PAUSED
        self._pooled_costs = pseudo_costs  # of the whole tree; a split subtree works on a copy
        self.news: tuple[Integers, Floats] | None = None  # what that copy learnt in the last round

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
        return self.stack.steps.nbytes + self.stack.vectors.nbytes

    @property
    def working_bytes(self) -> int:
        """About the memory that one more subtree takes."""
        held = sum(array.nbytes for array in self.pseudo_costs.brancher)
        return 2 * held + self.stack.saved_reals[: MEMORY.usual_depth].nbytes

    @property
    def is_closed(self) -> bool:
        return self.outcome == kernel.PROVED

    @property
    def spare(self) -> float:
        """The share of the tree that `split` would hand over; 0 if it cannot."""
        can_split = self.stack.state.depth > 0 and len(self.stack.saved_depth) > 2
        return float(self.stack.open_nodes[0]["weight"]) if can_split else 0.0

    @property
    def prices(self) -> Floats:
        """The stations' prices at the present node."""
        return np.maximum(self.basis.price, 0.0)

    def rounded(self) -> Integers:
        """The present node's key links; the first start if it has no basis."""
        has_basis = self.stack.state.stage != NO_BASIS
        return (self.basis.key if has_basis else self.stack.starts[0]).copy()

    def prepare(self) -> None:
        """For the next round, grow the proof's arrays if they are full."""
        stack, state = self.stack, self.stack.state
        if self.outcome == kernel.FULL and self.is_recording:
            steps, vectors = _grown(stack.steps, state.steps), _grown(stack.vectors, state.vectors)
            self.stack = stack._replace(steps=steps, vectors=vectors)
        elif self.outcome == kernel.FULL:
            state.steps = state.vectors = 0
        self.outcome, self.news = kernel.PAUSED, None

    def search(self, most_nodes: int) -> Effort:
        """Call the kernel for a moment, and keep its `outcome`. With no nodes, only relax."""
        state = self.stack.state
        if not self.node.choices.all():  # some user has no link that reaches the target
            self.stack.steps[0], state.steps, self.outcome = (CLOSE, 0, 0), 1, kernel.PROVED
            return Effort()
        nodes, pivots = int(state.nodes), int(state.pivots)
        self.outcome = kernel.explore(
            self.problem,
            self.node,
            self.basis,
            self.user_limits,
            self.pseudo_costs.brancher,
            self.stack._replace(likely=self.pseudo_costs.likely),
            max(WORK.fewest_pivots, int(WORK.each_tree_call / self.pivot_cost)),
            nodes + most_nodes,
        )
        self.news = self.pseudo_costs.news(self._pooled_costs)
        return Effort(int(state.nodes) - nodes, 0, float(state.pivots - pivots) * self.pivot_cost)

    def split(self) -> AssociationSubtree:
        """Hand over the shallowest open node, whose proof then follows this one's."""
        if self.pseudo_costs is self._pooled_costs:
            self.pseudo_costs = self.pseudo_costs.copy()
        stack, other = self.stack, copy.copy(self)
        users, stations = self.node.allowed.shape
        other.pseudo_costs, other.basis = self.pseudo_costs.copy(), empty_basis(stations, users)
        other.user_limits = copy.deepcopy(self.user_limits)
        other.node, other.outcome = self._shallowest_open_node(), kernel.PAUSED
        starts, cost = stack.starts.copy(), stack.state.power_cost
        other.stack = empty_stack(other.node, other.basis, starts, stack.likely, cost)
        other.stack.state.weight = self.spare
        if stack.saved_depth[0] == 0:
            other.basis.reals[:] = stack.saved_reals[0]
            other.basis.integers[:] = stack.saved_integers[0]
            other.stack.state.stage = OPTIMAL
        by_depth = "open_nodes", "open_least_power", "saved_depth", "saved_reals", "saved_integers"
        self.stack = stack._replace(**{name: getattr(stack, name)[1:] for name in by_depth})
        self.stack.saved_depth[:] -= 1
        self.stack.state.depth -= 1
        return other

    def _shallowest_open_node(self) -> Node:
        node, branch = self.node, self.stack.open_nodes[0]
        allowed, links = np.zeros_like(node.allowed), slice(branch["parent_links"])
        allowed[node.user[links], node.station[links]] = True
        user, station, twin = branch["user"], branch["station"], node.twin[branch["user"]]
        is_free = allowed.sum(axis=1) > 1
        if twin >= 0 and is_free[user] and branch["side"] != SERVE:
            allowed[(node.twin == twin) & is_free, station] = False
        is_chosen = (np.arange(len(node.site)) == station) | ((node.site == station) & (twin < 0))
        allowed[user] &= is_chosen == (branch["side"] == SERVE)
        child = root_node(self.problem, allowed, node.site, node.twin, node.cutoff, node.rounding)
        child.least_power[:], child.cost[:] = self.stack.open_least_power[0], node.cost
        child.heard[:] += child.least_power @ self.problem.gain
        return child

    def relax(self) -> Iterator[float]:
        """Solve the root's relaxation with no link dropped, and yield each moment's work."""
        node, allowed = self.node, self.subproblem.signal > 0
        self.node = root_node(
            self.problem, allowed, node.site, node.twin, node.cutoff, node.rounding
        )
        for _ in range(NODES.root_calls):
            yield self.search(0).work
            if self.outcome != kernel.PAUSED:
                break

    @property
    def value(self) -> float:
        """The relaxation's, or NaN if the simplex has failed."""
        if self.stack.state.stage == NO_BASIS:
            return np.nan
        return float(self.basis.value[self.basis.slot_user == SCALE][0])

    def raise_target(self, target: float, problem: DenseProblem, start: Integers) -> None:
        """Go on at a higher target. The links dropped so far stay dropped; the bases are stale."""
        self.target, self.problem = target, problem
        self.node.demand[:] = self.problem.demand[self.node.user, self.node.station]
        self.stack.starts[0] = start
        self.stack.saved_depth[:] = -1
        self.stack.state.stage = NO_BASIS
