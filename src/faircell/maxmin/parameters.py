"""How the max-min solver is tuned. No value here can make an answer wrong, only slower to reach.

Work is counted in multiplications, of which a core makes about 3e9 in a second.
"""

from __future__ import annotations

from typing import NamedTuple

from faircell.core.parameters import TreeParameters

TREES = TreeParameters(
    first_targets=6,
    growth=2.5,  # so the last whole proof has had about a third of the time
    most_growth=8,
    small_work=7.5e7,
    last_reach=1.5,
    restart=1.02,  # the tree has then branched on the wrong users
    unsplit_work=1e8,  # early splits cost nodes, since each subtree learns the same pseudo-costs
    split_growth=3,
    most_subtrees=16,
)
TILE_TREES = TREES._replace(first_targets=2)  # a tile starts from a bound far below its own root's


class Start(NamedTuple):
    """The first incumbent."""

    worth_kept: float = 0.8  # a warm start that keeps this share of its value needs no heuristics
    # a user whose SINR has changed by this share has moved, and is placed afresh
    moved: float = 0.2


START = Start()


class Straight(NamedTuple):
    """The straight path. Trees this small gain nothing from strong branching."""

    pivot_cost: int = 32_000  # the most that it takes on: about 110 stations and 170 users
    work: float = 1.5e8  # of its trees, which keeps a call under 0.1 s
    nodes: int = 2000  # the same, on small networks
    rows: int = 8000  # of the proof, which takes about three for a node
    loosest: float = 0.05  # gap that it proves; a wider one would save nothing
    spent: float = 0.3  # of all budgets, in ULSum; about what an optimum spends
    rough: float = 1e-2  # the tolerance of ULSum, which only chooses the start
    rough_steps: int = 20  # and its most steps
    patience: int = 8  # of tabu search, in moves; the tree finds what it misses
    stations_each_move: int = 6  # and one more for so many stations
    moves: int = 400  # at most, in one run


STRAIGHT = Straight()


class FirstTry(NamedTuple):
    """The one tree that settles most networks that the straight path does not."""

    nodes: int = 4000  # beyond so many nodes
    work: float = 1.5e9  # or so much work, a falling target is worth its cost
    # that this work must afford, or the try would not get beyond the root
    pivots_each_station: int = 60
    nodes_before_root: int = 500  # most trees close sooner, and never need the root's bound
    rough_root_links: int = 100_000  # from which the root is dear
    rough_root_tolerance: float = 3e-3  # and is solved only so far
    # for a tree, where every association could be tried instead
    work_before_enumeration: float = 2e6
    high_sinr: float = 1e3  # from which dual powers prove what the tree's arithmetic cannot
    patience: int = 15  # of the tabu search before it, in moves; at least twice this in all
    patience_each_station: float = 0.3  # a larger network needs more moves to get anywhere


FIRST_TRY = FirstTry()


class Undecided(NamedTuple):
    """How far a target that cannot be decided rises, in units of its excess over the value."""

    nudge: float = 0.05  # on the way down
    widening: float = 3  # at the lowest target, so that few tries are wasted


UNDECIDED = Undecided()


class Dives(NamedTuple):
    """Tabu searches from a tree's open nodes."""

    share: float = 0.2  # of the trees' work
    least_moves: int = 30  # in one dive
    moves_each_station: float = 0.7  # and so many more
    stride: float = 2e-3  # by which a dive that has reached its target aims further


DIVES = Dives()


class Nodes(NamedTuple):
    """The work at one node. Each further pass gains less than the last."""

    rounds: int = 4  # of propagating, relaxing and fixing
    likely: float = 1.03  # a link this close to the cheapest is likely in the next relaxation too
    stations_each_pivot: int = 10  # an inversion counts as one pivot for so many stations
    drift_share: float = 0.05  # the basis is rebuilt if its value misses the slack by this share
    drift_cutoffs: float = 1e3  # plus so many cutoffs
    sweeps: int = 6  # at most, to settle the least powers
    least_rise: float = 0.02  # of a least power, as a share, that is worth a pass over the users
    root_targets: int = 30  # at most, that the secant method tries
    root_calls: int = 300  # of the kernel for one relaxation, in case the simplex cycles


NODES = Nodes()


class Branching(NamedTuple):
    """Reliability branching. A loss is what a child takes from the relaxation's value."""

    # a link's pseudo-costs are trusted once so many whole users have moved off it
    reliable: float = 1.0
    lookahead: int = 4  # candidates in a row that do not beat the best
    guessed_loss: float = 0.3  # of what a user pays: the cost of moving it, until that is measured
    guess_weight: float = 0.01  # in users moved, so that the first measurement outweighs the guess
    # a factor on that guess for a move within a site, which changes little
    inside_loss: float = 0.01
    least_estimated: float = 1e-3  # added to a loss, so that 0 on one side does not hide the other
    least_measured: float = 1e-9  # the same for a measured loss
    blame_loss: float = 0.5  # of the slack: what the most blamed user has added to each side's loss
    blame_fading: float = 0.95  # at each closed node
    full_blame: float = 2.0  # less than this counts in proportion
    closure_fading: float = 0.997  # with limits on users: of all past closures, at each new one
    crowded: float = 2.0  # a factor on the score of a user whose station is over its limit


BRANCHING = Branching()


class Tabu(NamedTuple):
    """Tabu search. A step is the share by which its target lies above the incumbent."""

    first_step: float = 0.02  # heuristics are mostly at least this far from the optimum
    rough_step: float = 1e-3  # the last one, where a tree follows
    after_a_find: float = 4e-3  # the first one, from an association that a tree has found
    last_step: float = 1e-4  # the default gap
    largest_step: float = 0.1  # beyond which the start seldom has powers at the target
    step_growth: float = 1.5  # after a success
    step_cut: int = 4  # after a failure
    step_range: int = 20  # from the first step of a later descent to its last
    # of the powers; below it the target is stale, and a lower peak may not be better
    least_peak: float = 0.8
    first_patience: int = 40  # moves without success before a target is given up
    patience_growth: float = 1.5  # from one descent of `search` to the next
    later_growth: float = 0.25  # of the patience between later descents, as a share
    later_patience: float = 0.25  # for each station, in the first of those
    gap_share: float = 1 / 3  # of the present gap, as their first step
    least_moves: int = 2000  # of `search` by default
    moves_each_user: int = 10  # or so many, if that is more
    choices: int = 8  # stations tried for each user; three times as many with limits on users
    power_cost: float = 0.002  # breaks ties between moves in favour of less power
    # Power also costs this much, in turn, where the relaxation values it most. Crowded networks
    # want the most, and those with few users for each station the least.
    surplus_costs: tuple[float, ...] = (0.02, 0.5, 0.1)
    dearest: int = 8  # stations, at which it costs all of that
    # a larger inverse leaves the cache, so it is kept in single precision
    cached_stations: int = 250
    run_moves: int = 300  # and as many as there are stations: a longer run is made as several
    most_runs: int = 16  # side by side
    least_damping: float = 1e-3  # a move closer to runaway feedback would ruin the updated inverse
    # a user over a station's limit counts as this much power over its budget
    crowd_cost: float = 0.3
    tenure: int = 2  # moves for which a moved user stays
    tenure_spread: float = 4.0  # and up to so many more at random, against cycles
    stalled: float = 0.02  # weights change once a move removes less than this share of the excess
    weight_growth: float = 1.2  # of an overloaded station's weight
    growth_spread: float = 0.3  # and up to so much more at random, to break ties
    weight_decay: float = 0.95  # of the other stations' weights, towards 1
    heaviest: float = 1e6  # a weight that would drown all others starts again from 1
    stale: float = 0.05  # a change of power by this share is passed on to what the users hear


TABU = Tabu()


class Regions(NamedTuple):
    """Tabu search in neighbourhoods of a large network."""

    smallest: int = 48  # stations in a region, which grows with the patience
    largest: int = 200  # so that its inverse stays in the cache
    progress: float = 0.9  # of a step gained, or of the overload left, that counts as success
    settling_rounds: int = 60  # at most, to find the powers at the target
    settled: float = 0.02  # a change of power, as a share of the step, that ends them
    fading: float = 0.7  # of closeness, with each hop from the centre
    # of the pooled prices in what power costs, so that no region is selfish
    price_share: float = 0.1


REGIONS = Regions()


class Sweeps(NamedTuple):
    """Best responses to prices. Each run draws its own values from the three ranges."""

    first_target: float = 0.93  # of the relaxation's target, for its rounded association
    least_opening_rounds: int = 8  # before the other parts of the search join in
    most_opening_rounds: int = 24  # however much they still gain
    opening_patience: int = 4  # rounds without a gain that end the opening
    # the share by which a run's target lies above the incumbent
    steps: tuple[float, float] = (0.0007, 0.004)
    least_savings: tuple[float, float] = (0.04, 0.15)  # of its cost, for which a user moves
    # of the relaxation's prices in every surplus, or a run would forget all places but the worst
    prices_kept: tuple[float, float] = (0.15, 0.8)
    surplus_kept: float = 0.55  # the same of its surpluses
    links_each_user: int = 30  # the others count as noise, brought up to date between calls
    each_round: int = 12  # full sweeps
    patience: int = 50  # rounds without a gain before a run ends
    first_rounds: int = 5  # at the first target, before runs aim by the incumbent
    first_runs: int = 2  # one of each style; as many join whenever the runs stall
    most_runs: int = 16  # side by side
    haste_growth: float = 3.0  # of the step, while targets are reached at once
    largest_step: float = 0.03  # to which it grows
    hopeless_peak: float = 2.0  # of the powers needed, at which power control is not worth a call
    runaway_share: float = 0.05  # of the stations overloaded too, at which the run is given up
    links_each_call: float = 1e7  # keeps a kernel call under 0.1 s
    link_work: int = 16  # in one sweep
    choices: int = 12  # of a user's links, that it may move to
    weight_growth: float = 0.125  # in one sweep, of an overloaded station's weight
    surplus_growth: float = 0.0012  # and of its surplus, by its weight
    weight_decay: float = 0.002  # of other weights, towards half the harm
    surplus_decay: float = 0.0016  # of every surplus, towards its least
    fewest: int = 4  # sweeps before the powers are believed


SWEEPS = Sweeps()


class FirstOrder(NamedTuple):
    """The first-order relaxation. Each sharpness is one stage, with a bound at its end."""

    rough: tuple[int, ...] = (3, 3, 4, 5)  # the stages before all else
    fine: tuple[int, ...] = (5, 6, 6, 7, 7)  # those after them, where there are no trees
    warm: tuple[int, ...] = (4,)  # prices from a warm start need only one
    likely: float = 1.1  # a link this close to the cheapest is likely in the exact relaxation
    choices: int = 10  # the cheapest stations, over which a user is spread
    rounds: int = 50  # in a stage
    choice_work: int = 60  # for one choice in a round
    least_surplus: float = 1e-3  # of all stations together, as a share, so that none is forgotten
    target_speed: float = 0.05  # slower than the prices, or the two would oscillate


FIRST_ORDER = FirstOrder()


class Tiles(NamedTuple):
    """Bounds from the users around a bottleneck."""

    # pass by pass, so that the sizes between doublings are tried too
    first_users: tuple[int, ...] = (30, 42, 36)
    first_count: int = 24  # of tiles in a pass, which doubles from pass to pass
    most_count: int = 192  # up to this
    kept_share: float = 0.25  # of the tiles, from one size to the next
    fewest_kept: int = 2  # since an estimate can mislead
    batch: int = 16  # tiles that are estimated side by side
    core: int = 8  # a tile's most influential users, whose stations need no tile of their own
    easy: float = 1.6  # times the bound: a tile that reaches it is searched no further
    first_step: float = 0.08  # of the tabu search that estimates a tile
    last_step: float = 0.004  # which need only rank it
    sharpness: int = 8  # a station's load to this power is its part in a tile's bottleneck
    first_work: float = 1.5e9  # for one tile's trees
    work_growth: float = 2.0  # from pass to pass
    user_work: int = 1000  # to cut a tile, for each user of the network
    inversions: int = 10  # of a tile's equations, which a pass's work must be enough for
    looseness: float = 0.1  # a tile is proved to this share of the whole's gap
    widest_gap: float = 0.01  # but no wider than this
    most_open: int = 3  # tiles whose trees are kept
    hardness: int = 2  # a tree's cost, as a power of its users
    largest_repair: float = 1.02  # of the incumbent, as the target for a tile's association
    influence_links: int = 12  # the strongest of each user, along which influence is followed
    influence_hops: int = 8  # beyond which it has faded


TILES = Tiles()


class Weights(NamedTuple):
    """Of the parts that take turns."""

    major: float = 3.0  # a part that suits such a network
    middling: float = 0.7  # one that helps it for a while
    minor: float = 0.15  # one that seldom helps it
    least: float = 0.075  # one that another part does better than
    crowded: int = 6  # users for each station, above which a bottleneck is seldom local
    spread_gap: float = 1.08  # with the relaxation's bound this near, no tile is likely to beat it
    tabu_work: float = 2e9  # after this work
    # and so many moves for each station, tabu search has found most of what it will
    tabu_moves: int = 10


WEIGHTS = Weights()


class Turns(NamedTuple):
    """How the parts take turns."""

    share: float = 0.1  # of all work so far, in one turn
    shortest: float = 2e8  # so that threads have enough to do
    longest: float = 2e9  # so that the parts soon hear of each other's results
    most_earned: float = 2.5  # weight, by a part that gains quickly
    # the share of the gap that a part must promise to close, to earn all of that
    promising: float = 0.5
    memory: float = 0.5  # of a part's work so far, over which its gains fade
    # So that a node limit bounds the time, the parts other than the whole network's trees get at
    # most so much for each node allowed,
    work_each_node: float = 2e6
    work_each_link: int = 3000  # and so much for each link


TURNS = Turns()


class Enumeration(NamedTuple):
    """Trying every association."""

    most_associations: float = 1e9  # by a count that may be far too high, before any is skipped
    most_cases: int = 40_000  # enough for 10,000 associations, even if none is skipped
    most_entries: float = 2e7  # of the proof: cases times users


ENUMERATION = Enumeration()


class Blocks(NamedTuple):
    """Dense blocks of the network."""

    most_stations: int = 1300  # inverting their equations takes 0.3 s
    most_links: int = 2_500_000  # the matrices take under 300 MB
    sparse_from_links: int = 20_000  # below which dense loops are faster
    sparse_below_share: float = 0.15  # of gains that are not 0, above which they are too
    alike: float = 0.9  # an overlap of two stations' gains, from which they form a site
    least_alike: float = 0.1  # of the stations, for sites to be worth branching on
    fewest_witnesses: int = 20  # to fewer users, stations look alike by chance
    cached_rows: int = 300  # a larger matrix leaves the cache
    wide_block: int = 16  # so it is passed over once for so many pivots


BLOCKS = Blocks()


class Seating(NamedTuple):
    """The auction for a first association that keeps `max_users`."""

    first_choices: int = 8  # stations for each user; more only if somebody is left without a place
    first_epsilon: float = 0.05  # doubles with each round of bids, so that a price war ends soon
    last_epsilon: float = 1e3  # which outweighs any difference of gains
    bids_each_user: int = 2  # in a round
    exact_entries: int = 1_000_000  # users times places, for an exact assignment within 0.1 s


SEATING = Seating()


class Work(NamedTuple):
    """What steps count as, and how long a kernel runs before Python looks at the clock."""

    around_a_kernel: float = 1e5  # what Python spends
    each_block: float = 3e6  # to set up a region or a tile
    each_tabu_call: float = 6e7  # keeps it well under 0.1 s
    each_tree_call: float = 2e7  # the same
    fewest_pivots: int = 30  # in that call, so that it gets somewhere however large the problem
    around_a_pivot: int = 2000  # what a pivot costs however small the problem


WORK = Work()


class Memory(NamedTuple):
    """Beside the proof, which `memory_limit_mb` limits."""

    subtrees_bytes: float = 1e8  # for all open subtrees
    tabu_bytes: float = 1e8  # for the inverses of all tabu runs
    usual_depth: int = 50  # of a tree, to estimate what a subtree takes
    spare_rows: int = 512  # added whenever a proof's arrays grow by half
    first_steps: int = 512  # of a proof, before its arrays first grow
    first_vectors: int = 256  # the same
    depth_each_user: int = 4  # a search that goes deeper than this
    spare_depth: int = 1000  # and this together is stuck
    # for the bases of the deepest open nodes, which are popped most often
    saved_bytes: float = 48e6
    fewest_saved: int = 4  # however large they are
    most_saved: int = 200  # the others are rebuilt


MEMORY = Memory()
