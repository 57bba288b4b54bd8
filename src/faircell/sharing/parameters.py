"""How time sharing is tuned. No value here can make an answer wrong, only slower to reach.

Work is counted in units of about a nanosecond.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from faircell.core.parameters import TreeParameters

TREES = TreeParameters(
    first_targets=10,
    growth=5.0,
    most_growth=100,
    small_work=3e7,
    last_reach=0,
    last_step=0.085,  # a tree at this gap costs a sixth of the last, and a nearer one nearly all
    restart=math.inf,  # the choice of branches does not depend on the target
    unsplit_work=5e7,
    split_growth=2,
    most_subtrees=32,
    most_lengthening=1.0,  # the work grows ever faster as the target falls
)


class Sizes(NamedTuple):
    """Which method suits which network."""

    small_users: int = 800  # up to so many users
    small_links: int = 60_000  # and links, the master is solved exactly
    tiny_links: int = 500  # up to which rounds cost nothing, so the search goes further
    tree_stations: int = 128  # in one tree; no larger one would close
    tree_entries: int = 8_000_000  # links times stations, for the memory of one tree


SIZES = Sizes()


class Gaps(NamedTuple):
    """What each phase aims for."""

    proved_share: float = 0.97  # of the gap asked for, which leaves room to tidy the frame
    search_share: float = 0.3  # of it, that column generation aims for, so that a tree has the rest
    tiny_share: float = 0.005  # the same on a tiny network
    before_restricting: float = 3e-2  # of the free frame, which is only a start
    comparing: float = 3e-2  # of the frame without muting, which the summary gives roughly
    crumb: float = 1e-4  # of the gap: the share of a user's rate below which an entry is dropped
    rough_crumb: float = 5e-4  # that share itself, after the first-order master


GAPS = Gaps()


class Time(NamedTuple):
    """Shares of the time left, and seconds that cannot be cut short."""

    comparing_share: float = 0.15  # for each of the two comparisons
    free_share: float = 0.35  # for the free frame, where a restricted one is asked for
    restricted_share: float = 0.9  # for that one, which leaves a little for the bound
    diving_share: float = 0.55  # of that, for the first dive
    finishing_share: float = 0.05  # kept in reserve, to finish the frame
    most_finishing: float = 0.5  # but no more seconds than this
    finishing_each_user: float = 2e-5  # and so many seconds more
    finishing_users: int = 30_000  # that count, so that a huge network keeps some time to search
    pass_each_link: float = 7e-8  # to set up the search, or a bound
    pass_each_user: float = 1.5e-5  # and so many seconds more


TIME = Time()


class Rounds(NamedTuple):
    """Of column generation."""

    comparing: int = 3  # rough ones without muting, on a large network
    between_bounds: int = 8  # rough ones, on a large network
    least_rough: int = 40  # before a lack of gains is believed
    opening: int = 6  # rough ones, which give the exact master a good start
    first_tolerance: float = 0.01  # of the exact master, whose first columns are soon replaced
    rough_patience: int = 12  # without progress
    exact_patience: int = 25  # the same; degenerate masters stall for long


ROUNDS = Rounds()


class Rough(NamedTuple):
    """Rough rounds: a scheduler proposes columns, and a first-order master mixes them."""

    scheduled: int = 16  # new columns in a round
    kept: int = 80  # old ones, by their share of the time
    responses: int = 200  # rounds of proportional response, which is good to about 1%
    least_budget: float = 2e-3  # of the largest, so that a user who falls behind soon recovers
    near: float = 0.4  # of its cell's best value, from which a user joins a column
    sweeps: int = 3  # of annealing for one column, on a small network
    sharpness: int = 8  # the power of a user's value by which a cell's time is split
    first_step: float = 0.25  # of the logarithm of a user's weight
    steady_columns: int = 16  # after which that step shrinks
    most_fall: float = 1.5  # of that logarithm, in one column
    # of the largest; a lower one would take long to rise when it is needed
    least_weight: float = 1e-4
    budget_step: float = 0.3  # by which a user's budget follows its need
    share_step: float = 1.5  # the exponent by which a column's share follows its worth
    urgency: int = 6  # the power of a user's need in its bid, without which the budgets would swing
    most_need: float = 3.0  # that counts, so that one starved user does not take all
    most_worth: float = 1.2  # the same for one column
    least_part: float = 1e-5  # from which a share can still grow back
    revival: float = 0.01  # of an even split, which is mixed into a warm start
    entries_each_call: int = 10**7  # keeps a kernel call under 0.1 s
    rounds_each_call: int = 20  # at most
    choices: int = 10  # links of each user, on a large network
    first_airtime: float = 1e-3  # of an even split of the frame, for an entry of a new column


ROUGH = Rough()


class Exact(NamedTuple):
    """Exact rounds: annealing prices columns, and an interior-point master mixes them."""

    near: float = 0.8  # of its cell's best value, from which a user joins a column
    master_share: float = 0.2  # of the open gap, to which the master is solved
    most_added: int = 30  # columns in a round
    jittered: int = 8  # copies of a lone pattern's column, since one a round would be slow
    most_jitter: float = 0.1  # of their weights
    kept_each_user: int = 2  # columns, beyond which the least valuable are dropped
    kept: tuple[int, int] = (30, 150)  # the range of that number
    # the range of the shortfall in value up to which a column stays
    surely_kept: tuple[float, float] = (0.002, 0.05)
    notable: float = 0.01  # of a user's rate, from which an entry counts as in use
    in_use: int = 2  # times the open gap: the shortfall in value up to which it does too
    least_progress: float = 0.9  # by which the master's tolerance shrinks in any case
    room_after_a_setback: int = 8  # more columns kept, which ends a cycle
    near_sweeps: int = 3  # of annealing, from each pattern in use
    far_sweeps: int = 10  # in a search that may end far from its start
    far_runs: int = 10  # such searches in a round
    heat: float = 0.3  # the first temperature, as a share of a station's value
    # the most that a far search at first charges for being on air, which leads to sparse patterns
    fee: float = 8.0
    stealing: float = 0.6  # the share of moves in which a station may take the user of another
    master_steps: int = 80  # far more than it needs unless rounding stalls it
    to_boundary: float = 0.99  # the most of any slack that one step may use
    most_rate_fall: float = 0.75  # the same for a rate, whose logarithm is steep near 0


EXACT = Exact()


class MinRates(NamedTuple):
    """Minimum rates, under the sum rate."""

    gaps: tuple[float, ...] = (3e-2, 1e-3, 1e-5, 1e-8)  # in turn, until it is known if they fit
    rounding: float = 2e-7  # of a minimum rate, which may be missing; the checker allows 5e-7
    margin: float = 1e-9  # which the master adds, so that its own rounding takes nothing away
    crumb: float = 1e-9  # of the time, for a user with none: max-min needs a priority for everybody


MIN_RATES = MinRates()


class ShortLists(NamedTuple):
    """The links that annealing sees, on a small and on a large network."""

    servers: tuple[int, int] = (8, 4)  # the stations that may serve a receiver
    # those that it hears one by one; the rest count as noise, on air half the time
    interferers: tuple[int, int] = (64, 12)
    # which a station may serve besides, since an idle one is best used far away
    receivers: tuple[int, int] = (16, 6)


LINKS = ShortLists()


class Proving(NamedTuple):
    """Trees over all stations."""

    # Column generation pauses at each of these gaps, for trees that each take up to this work.
    pauses: tuple[tuple[float, float], ...] = ((0.1, 1e8), (0.01, 5e9))
    first_try: float = 1e8  # at the final target, which settles small networks
    # of a tree's expected work, spent first on looking for a slot that spoils it
    deep_share: float = 0.12
    deep_runs: int = 40  # far searches between two looks at the master
    early_share: float = 0.25  # of the expected work: a slot found sooner ends the tree
    # turns of search and trees without a gain; a degenerate master takes many columns to move
    patience: int = 24
    postponing: int = 3  # such turns, after which a tree no longer waits for better weights
    most_found: int = 32  # patterns that a tree keeps for the master
    work_each_call: int = 15_000_000  # keeps a kernel call well under 0.1 s


PROVING = Proving()


class GroupParameters(NamedTuple):
    """Trees over groups of stations, where one over all would not close."""

    # in turn; each costs several times the last
    sizes: tuple[int, ...] = (6, 12, 18, 24, 30, 36, 42, 48, 56, 64)
    slack: float = 0.01  # to which a group's best slot is bounded
    work: float = 1e10  # that all sizes are expected to take
    largest_island: int = 40  # that is proved exactly, as a group of its own
    trust: float = 0.4  # the exponent of the master's weights, in those for groups
    # the work for groups between rough rounds, in sweeps of annealing
    sweeps_between_rounds: int = 64
    matched_links: int = 100_000  # up to which the multipliers come from a matching of all links
    matched_stations: int = 5_000  # a larger matching holds up Ctrl-C for over a second
    multiplier_rounds: int = 100  # at most; any multipliers give a valid bound


GROUPS = GroupParameters()


class OneStation(NamedTuple):
    """Frames without handover."""

    tolerance: float = 5e-3  # of the master, within a dive
    least_gain: float = 2e-4  # that counts as progress
    settled: float = 0.95  # of its rate from one station, from which a user is tied to it at once
    first_tied: float = 0.25  # of the other users, in each step of the first dive
    later_tied: float = 0.5  # the same in later dives, which free only a few
    crowded: int = 5  # users for each station, from which one of them matters little
    crowded_tied: float = 0.6  # so the first dive ties this share
    last_users: float = 0.02  # of all, which are tied in one go
    least_share: float = 0.01  # of the longest column's time, below which a column is dropped
    freed: tuple[int, int] = (4, 13)  # the range of the users freed for a later dive
    must_leave: float = 0.7  # the chance that the chosen user may not keep its station
    wander: float = 0.008  # a frame so much worse than the best may be the next start
    few_associations: int = 32  # which are all tried, since random moves could miss one
    patience: int = 80  # dives without a gain
    adapting_rounds: int = 2  # after each step of a dive
    rough_rounds: int = 12  # after the only dive, on a large network


ONE_STATION = OneStation()


class FewPatterns(NamedTuple):
    """Frames of few patterns."""

    tolerance: float = 4e-3  # of the master, while patterns are replaced
    kept_share: float = 0.85  # of the patterns, in each step down
    near: float = 0.2  # of its cell's best value, from which a user joins a column
    full_columns: int = 24  # the patterns up to which, on a large network, each holds every user
    # replacements without a gain, on a large and on a small network
    patience: tuple[int, int] = (12, 150)
    sweeps: int = 4  # of annealing, for one replacement
    least_weight: float = 0.02  # of the mean, so that a replacement forgets nobody
    most_pressure: float = 4.0  # on the logarithm of the weight of a user who loses all its rate
    noise: float = 0.1  # on that logarithm, so that replacements differ


FEW_PATTERNS = FewPatterns()


class Rounding(NamedTuple):
    """Dealing a frame into equal slots."""

    # of the logarithm of a user's weight when it is served once: first and last
    falls: tuple[float, float] = (0.1, 1.0)
    offset_step: float = 0.3  # by which that logarithm follows the user's need, between sweeps
    least_offset: float = -8.0  # of it, so that nobody is forgotten
    work: float = 3e8  # for all sweeps
    sweeps: tuple[int, int] = (6, 300)  # the range of their number
    work_each_call: int = 2 * 10**7  # keeps a kernel call under 0.1 s
    other_patterns: int = 4  # tried for each slot


ROUNDING = Rounding()
