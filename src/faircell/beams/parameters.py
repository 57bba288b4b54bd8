"""How the solvers for beams are tuned. Work is counted in multiplications, roughly."""

from __future__ import annotations

from typing import NamedTuple

from faircell.core.parameters import TreeParameters

TREES = TreeParameters(
    first_targets=3,
    growth=3.0,
    most_growth=8,
    small_work=3e8,
    last_reach=1.5,
    restart=1.05,  # the tree has then branched on the wrong users
    unsplit_work=1e9,
    split_growth=3,
    most_subtrees=16,
)


class Interior(NamedTuple):
    """The interior-point method. Its gap is the sum of slack times multiplier."""

    to_boundary: float = 0.99
    least_centring: float = 1e-3
    first_slack: float = 0.1  # of a link, as a share of its need
    first_gap: float = 1.0  # the objective is a logarithm, so this trusts the start within a factor
    most_q: float = 1.2  # Without a cap, sum q runs away where the noise hardly matters.
    # The gap stays above this share of the distance between the bounds, or the iterates jam.
    lead: float = 0.01
    slowest: float = 0.3  # but it falls at least to this share in a step
    last_gap: float = 0.003  # as a share of the tolerance; there, lightly loaded cells settle
    patience: int = (
        4  # iterations, after which a node that is still undecided is solved more finely
    )
    most_iterations: int = 80  # ten times the usual
    margin: float = 1e-10  # relative, for the checker's rounding


INTERIOR = Interior()


class Effort(NamedTuple):
    """How much work each part gets."""

    cold_steps: int = 3  # of the fixed point, before the first iteration
    warm_steps: int = 1
    warm_blend: float = 0.1  # of equal prices into a parent's, so that none starts near 0
    node_tolerance: float = 0.1  # Finer prices drop few more links.
    share_of_gap: float = 0.01  # to which an association's beams are found
    least_tolerance: float = 1e-8
    each_call: float = 1e8  # a kernel then returns to Python, which sees the clock and Ctrl-C
    each_round: float = 5e7
    first_try: float = 3e9  # for a tree at the lowest target, which settles most networks
    root_tolerance: float = 0.01  # of the first bound
    moves: int = 30  # associations that `search` tries
    policy_steps: int = 50  # for the uplink; five are usual
    least_power_gap: float = 1e-4
    least_power_work: float = 3e10  # some seconds
    most_entries: float = 3e7  # links times prices; one iteration then takes about a second


EFFORT = Effort()


class SumRate(NamedTuple):
    """WMMSE, and the trees over boxes."""

    most_steps: int = 500
    tolerance: float = 1e-7  # of a step's gain, at which WMMSE has settled
    price_steps: int = 5  # of Newton's method for a budget's multiplier
    limit_step: float = 0.5  # the power of its load by which a limit's weight grows
    most_starts: int = 16
    start_work: float = 4e5  # Large networks get fewer starts.
    capacity_steps: int = 20
    most_users: int = 8  # A tree for more seldom beats the capacities.
    most_cases: int = 256  # associations
    least_price: float = (
        1e-3  # of a limit that is not met, or its station would seem to hear no noise
    )
    fill_steps: int = 30
    share_split: float = 0.5  # of the open boxes, in each pass
    batch: int = 2000  # boxes, which take about 20 ms
    doubtful: float = (
        0.98  # of the incumbent: other prices are tried on a box that promises as much
    )

    def too_many(self) -> str:
        """The note for a network without a tree."""
        return (
            f"With over {self.most_users} users or {self.most_cases} associations, the sum rate is "
            "not proved. Its bound ignores the interference between stations."
        )


SUM_RATE = SumRate()
