"""How `plan` is tuned.

The utility is a log(rate), and so are penalties and rewards. Work is counted in links visited, so
that a search without a time limit does the same on every machine.
"""

from __future__ import annotations

from typing import NamedTuple


class Penalties(NamedTuple):
    """What a change must gain, for one station's share of the traffic."""

    # A fit gives a plan for each. They fall, so that each plan starts from a more cautious one.
    path: tuple[float, ...] = (3.2, 1.6, 0.8, 0.56, 0.4, 0.28, 0.2, 0.1, 0.05, 0.03)
    usual: float = 0.05  # few points choose badly, so this stays unless another is clearly better
    unchecked: float = 0.002  # nearly 0, since no check says that fewer changes are as good
    stations_near_worst: int = 30  # the worst rate depends on no more, however large the network


PENALTIES = Penalties()


class SwitchingOff(NamedTuple):
    """The search under `max_rate_loss`, which rewards each station that goes off."""

    # In the penalties' unit. They rise, so that the stations that are missed least go first.
    rewards: tuple[float, ...] = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2)
    last_reward: float = 10.0  # not scaled by a share, and more than any loss that may be allowed
    penalty: float = 0.01  # below every reward, so that it only keeps out needless changes
    plans: int = 21  # for the check to choose from: 0%, 5%, ... 100% of the changes found


SWITCHING_OFF = SwitchingOff()


class Effort(NamedTuple):
    """How much work a fit may do at each penalty."""

    kicks_each_link: int = 12  # so the time grows in step with the network
    small_kicks_each_link: int = 60  # a small network can afford more
    small_links: int = 20_000  # that rate is paid for at most this many links
    least_links: int = 1000  # and for at least this many, so that tiny networks are searched fully
    descent_each_link_and_move: int = 150  # a cap, since tiny gains can keep a descent going
    unchecked_factor: float = 16.0  # without a check, the one fit gets the work of all 16
    each_call: int = 3_000_000  # a kernel then returns to Python, which sees the clock and Ctrl-C
    kicks_each_call: int = 256  # their random numbers are drawn at once, to spread a call's cost
    # When the changes are put in order, only this many of the best are evaluated again at each
    # step, so that the cost is not quadratic.
    reevaluated: int = 48
    assessed_steps: int = 13  # of Wi-Fi's running gain, between which its error is interpolated


EFFORT = Effort()


class Neighbours(NamedTuple):
    """The stations that are tried again after one has changed."""

    most: int = 8  # about the ring of cells around a station
    least_share: float = 0.01  # of a point's received power; weaker links hardly interact


NEIGHBOURS = Neighbours()


class Descent(NamedTuple):
    """Which stations a descent tries. A station's potential is what its best move may gain."""

    least_potential: float = 0.5  # as a share of the penalty; below it, a move would hardly pay
    least_potential_once_changed: float = 0.05  # lower, since that station has paid its penalty
    spillover: float = 0.5  # a change may open this share of its own effect to each neighbour


DESCENT = Descent()


class Kicks(NamedTuple):
    """The random moves that leave a local optimum."""

    most_stations: int = 3  # enough to pass channels round, which no single move does
    swap_chance: float = 0.3  # of taking a neighbour's channel, since swaps are rare by chance
    most_reverts_tried: int = 48  # to repair a broken limit, so that the cost is bounded
    most_steps_after: int = 200  # of the descent that follows, so that a kick stays local


KICKS = Kicks()


class Evaluation(NamedTuple):
    """How a move is scored."""

    # An estimate treats a smaller relative change of disturbance as linear, to save logarithms.
    linear_below: float = 0.03
    # Max-min uses a soft minimum this sharp, so that relieving one of two equal bottlenecks counts.
    sharpness: float = 300.0
    near_worst: float = 0.5  # stations further above the worst log(rate) add nothing to it
    # A change is penalised this much more for each further setting that it alters, and for each
    # step of power or offset, so that no part of it is made for nothing.
    further_setting: float = 0.25
    further_step: float = 0.001
    work_each_point: int = 12  # what a point's two logarithms cost


EVALUATION = Evaluation()


class Counting(NamedTuple):
    """The search's model of Wi-Fi."""

    least_ramp_db: float = 1.0  # so that even a measured level keeps some room to the threshold
    ramp_each_error: float = 3.0  # about the straight line that fits a normal distribution
    # A station that serves no surveyed point may serve others, so its channel still counts.
    idle_activity: float = 0.1
    least_efficiency: float = 0.25  # of a link too weak to carry anything: a 25th of a good one


COUNTING = Counting()


class Worth(NamedTuple):
    """The held-out gain that makes a plan worth its changes."""

    each_share_changed: float = 0.1  # A change must lift one station's traffic by this, on average.
    each_change: float = 0.001  # and all the traffic by this
    enough: float = 0.02  # until the gain is this large, which users could measure
    worlds: int = 20  # sets of levels between stations, in which the gain is tried
    unlucky_share: float = 0.1  # of those, in which a plan may fail to gain
    common_error_db: float = 2.0  # of all estimated levels at once, since antennas point down


WORTH = Worth()


class Folds(NamedTuple):
    """The cross-validation."""

    number: int = 5  # nested, they take 15 fits
    least: int = 3  # one to judge, one to choose the plan, and one to fit
    enough_of_best: float = 0.99  # a plan with fewer changes wins if it gains this share as much


FOLDS = Folds()


class PointGrouping(NamedTuple):
    """Which points are left out together."""

    least_groups: int = 4  # fewer give no useful range
    least_walks_beside_positions: int = 10  # with fewer walks, areas tell more
    least_areas: int = 48  # so that each fold has areas all over the site
    areas_each_station: float = 1.5  # so that a fit still knows something of every cell
    # Points count as scattered if they keep this share of the distances that random points would.
    scattered: float = 0.5
    scattered_each_area: int = 2  # such points are not copies, so large areas would waste them


GROUPING = PointGrouping()


class Bootstrap(NamedTuple):
    """The range of the held-out gain."""

    draws: int = 400  # they give the standard error to within about 4%
    draws_at_once: int = 25  # each takes a row as long as the points, so this bounds the memory
    # The bootstrap holds the fits still, but each group also helped to fit the plans that the
    # others judge. Where today's settings tie with many others, a range this much wider keeps
    # false gains under 1 in 20.
    widening: float = 1.2


BOOTSTRAP = Bootstrap()


class Timing(NamedTuple):
    """How a time limit is divided."""

    search_share: float = 0.95  # the rest is for putting the changes in order
    main_fit_shares: int = 2  # where each of the check's fits gets 1, since this fit is the answer
    fit_seconds_each_link: float = 1.5e-7  # to set a fit up and score its plans, which cannot stop
    answer_seconds_each_link: float = 3e-8  # held back to assess the plan


TIMING = Timing()
