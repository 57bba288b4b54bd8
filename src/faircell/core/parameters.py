"""How power control and the driver of branch and bound are tuned. Tolerances stay by their code."""

from __future__ import annotations

from typing import NamedTuple


class TreeParameters(NamedTuple):
    """How the driver is tuned. Each problem's `parameters.py` gives its own values."""

    first_targets: float  # the gap is at first cut into so many equal steps, in the logarithm
    growth: float  # of the work from one target to the next, that the steps are adapted to
    most_growth: float  # beyond which a tree is given up, and the step is shortened
    small_work: float  # a cheaper tree says little about the next
    last_reach: float  # in steps: from so near, the next target is the lowest
    restart: float  # a tree whose target must rise by this factor begins again
    unsplit_work: float  # the subtrees double each time that the work has grown from this
    split_growth: float  # by this factor
    most_subtrees: int
    last_step: float = 0.0  # no target but the lowest lies nearer to it, in the logarithm
    most_lengthening: float = 1.5  # of one step over the last; it is shortened by half at most


class PowerControl(NamedTuple):
    """When one iteration hands over to the next."""

    # of the published iteration, before iterates are averaged against oscillation
    plain_steps: int = 500
    most_plain_steps: int = 10_000  # it converges only linearly
    # of Anderson mixing; more with more stations, whose factorisation costs more
    mixed_steps: int = 300
    newton_steps: int = 120  # far more than it needs unless rounding stalls it
    last_steps: int = 50  # where even Newton's method has not converged
    # past the time limit: still enough for a small network to converge
    entries_when_late: float = 2e6
    entries_each_call: float = 3e7  # keeps a kernel call under 0.1 s


POWER_CONTROL = PowerControl()


class Storage(NamedTuple):
    """Which form of the gains is quickest."""

    small_entries: int = 100_000  # up to which a dense matrix is quick, whatever it holds
    sparse_share: float = 0.15  # of entries that are not 0, below which compressed rows are quicker
    link_by_link_share: float = 0.9  # the same, for loops that take one link at a time anyway
    cached_rows: int = 64  # transposed at a time, so that they stay in the cache
    quick_entries: int = 100_000  # up to which factorising is over before anybody would notice


STORAGE = Storage()
