"""How the solvers for links are tuned. No value here can make an answer wrong.

The sum rate's work is counted in multiplications, of which a core makes about 1.3e9 in a second.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from faircell.core.parameters import TreeParameters

TREES = TreeParameters(
    first_targets=10,
    growth=3.0,
    most_growth=math.inf,  # no work is lost, since the next tree goes on from the same boxes
    small_work=2e6,
    last_reach=1.5,
    restart=math.inf,  # the choice of splits does not depend on the target
    unsplit_work=8e7,
    split_growth=2,
    most_subtrees=16,
)


class Work(NamedTuple):
    """How long the sum rate's kernels run."""

    each_call: int = 20_000_000  # some 15 ms, after which Python looks at the clock
    first_try: float = 5e7  # at the final target, which settles most networks of up to ten links


WORK = Work()


class BoxParameters(NamedTuple):
    """The sum rate's trees."""

    most_links: int = 1000  # beyond it no tree gets anywhere, and rivals get a shortlist
    first_splits: int = 4096  # that there is room for
    growth: int = 4  # of that room, whenever it is full
    # of room for each further subtree, which is more than it fills in a round
    stretch: int = 32_768
    depth_each_link: int = 40  # halvings, which is about what single precision can tell apart
    most_depth: int = 2000  # so that the stacks of a large network stay small
    sample_every: int = 8  # splits, the bound's maximiser is tried as an allocation
    ascents: int = 20  # at most, to improve that where it is a record
    ascent_work: int = 1_000_000  # and at most this work
    # how much a link's own uncertainty counts if it costs the others nothing
    harmless: float = 0.02
    price_sweeps: int = 1  # over the shared budgets; a child goes on from its parent's prices


BOXES = BoxParameters()


class LocalSearch(NamedTuple):
    """The sum rate's iterated local search."""

    first_each_link: int = 2  # perturbations before the first tree
    first_work: float = 2e8  # or this work, if that is less
    alone_each_link: int = 50  # perturbations where no tree follows
    alone_work: float = 6e9  # or this work
    share_of_trees: float = 0.07  # of the work expected for the next tree
    rough_gain: float = 1e-4  # the least relative gain that is worth another round
    fine_gain: float = 1e-11  # the same at a record
    tuning_steps: int = 3  # of the powers, between two passes of switching
    backtracks: int = 12  # of one such step, until it gains
    most_flipped: int = 3  # links in one perturbation
    switching_work: int = 30_000_000  # at one go, so that the kernel returns in time
    # of a link's rate: a local optimum so far below the best may be perturbed next
    wander: float = 0.1
    few_on: int = 12  # with more links on than this, a fresh start is too slow and too poor


LOCAL_SEARCH = LocalSearch()


class Newton(NamedTuple):
    """The interior-point method for the concave utilities, and inverse iteration."""

    most_steps: int = 300  # far more than it needs unless rounding stalls it
    halvings: int = 40  # of a step, in the line search
    first_barrier: float = 0.1  # the weight of the barrier
    last_barrier: float = 1e-13  # below which rounding decides
    barrier_fall: float = 0.1  # from one centring to the next
    to_boundary: float = 0.99  # the most of any slack that one step may use
    # in a power's logarithm, beyond which the quadratic model is no guide
    longest_step: float = 6.0
    plain_steps: int = 20  # of the fixed point, which cost far less than inverse iteration
    most_inverse_steps: int = 200  # of both together
    quick_links: int = 500  # up to which a step takes no time to speak of


NEWTON = Newton()


class Responses(NamedTuple):
    """WMMSE, fractional programming and water-filling."""

    most_steps: int = 1000
    tolerance: float = 1e-9  # the relative gain of a step, below which it has converged
    sweeps: int = 3  # over the shared budgets, in a step
    off_below: float = 1e-6  # A power that is halved towards 0 is 0 from here.
    entries_each_call: float = 2e7  # keeps a kernel call under 0.1 s
    cases_together: int = 16  # of a stack, whose gains then stay in the nearest cache


RESPONSES = Responses()


class Priced(NamedTuple):
    """The sum rate with a price on power."""

    first_steps: int = 30  # of fractional programming; local search does the rest sooner
    most_whole_links: int = 24  # up to which one tree over all blocks can close a duality gap
    share_of_gap: float = 0.2  # for the master problem, and as much for the blocks' trees
    most_rounds: int = 12  # of column generation and trees
    first_nodes: int = 20_000  # of a block's tree, so that a time limit finds all blocks bounded
    node_growth: int = 8  # from round to round
    most_masters: int = 60  # in a round
    damping: float = 0.6  # the share of the best prices so far in the next that are tried
    first_moves: int = 3  # perturbations for each link of a block, at the first prices
    moves: int = 1  # and at later ones
    all_columns: int = 2000  # that the master keeps
    least_columns: int = 4  # but for each block so many
    tuning_steps: int = 25  # of a rounding
    most_roundings: int = 60
    rounding_links: int = 30_000  # Many blocks need few roundings, since each block hardly counts.


PRICED = Priced()
