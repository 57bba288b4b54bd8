"""One fit: iterated local search on some of the points, at a falling penalty for each change.

At each penalty the search descends to a local optimum, and then kicks it for a fixed amount of
work. It goes on from there at the next penalty. So a fit gives a path of plans, each *bolder* than
the last: it accepts changes that gain less. Cross-validation chooses among them.

With `max_rate_loss`, a rising reward for each station switched off takes the penalty's place. The
last plan's changes are then sorted, the least harmful first, and the path takes more and more.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from faircell.core.rows import Rows
from faircell.errors import counted
from faircell.planning import moves
from faircell.planning.busy_hour import BusyHour
from faircell.planning.choices import Choices
from faircell.planning.evaluator import (
    CHANGES,
    CHANNEL,
    COVERAGE,
    SECONDARY,
    UTILITY,
    WORK,
    Evaluator,
)
from faircell.planning.parameters import EFFORT, NEIGHBOURS, PENALTIES, SWITCHING_OFF
from faircell.planning.setup import evaluator_of
from faircell.runtime.limits import Limits
from faircell.validation import Floats, Integers


class OrderedChanges(NamedTuple):
    """A plan's changes, first those that must be made, and then those that bring the most."""

    stations: Integers
    gain: Floats  # the log of the utility over today's, after each
    coverage_change: Floats


class PlanSearch:
    """A search that sees only the points `fitted`. `latest` holds its last whole plan."""

    def __init__(
        self,
        model: BusyHour,
        choices: Choices,
        fitted: NDArray[np.bool_],
        seed: int,
        task: str = "fitting",
    ) -> None:
        self.task, self.latest = task, choices.today
        self.choices, self.random = choices, np.random.default_rng(seed)
        self.evaluator, by_station = evaluator_of(model, choices, fitted)
        self.state = self.evaluator.accepted
        self.worklist = _worklist(by_station, self.evaluator, choices, model.protected)
        self.today = self.state.totals.copy()
        loss, is_wifi = choices.max_rate_loss, model.network.band is not None
        self.goal = moves.Goal(
            penalty=0.0,
            reward=0.0,
            max_changes=float(choices.max_changes),
            least_coverage=self.today[COVERAGE] - choices.max_coverage_loss,
            least_secondary=self.today[SECONDARY] * is_wifi - choices.max_coverage_loss,
            least_utility=-math.inf if loss is None else self.today[UTILITY] + math.log1p(-loss),
        )
        serving = len(np.unique(self.state.serving))
        if choices.fits_worst:
            serving = min(serving, PENALTIES.stations_near_worst)
        self.unit = 1 / serving  # one station's share of the traffic
        self.num_links = int(np.diff(by_station.indptr)[self.worklist.free].sum())
        self.was_cut_short = False

    def plans(self, limits: Limits) -> list[Integers]:
        """The path: only the changes that must be made, and then ever bolder plans."""
        if self.choices.max_rate_loss is None:
            return self._run([(self.unit * each, 0.0) for each in PENALTIES.path], limits, 1.0)
        boldest = self.boldest(limits, 1.0)
        ordered = self.order_changes(boldest, limits)
        keeps_limits = (ordered.coverage_change >= -self.choices.max_coverage_loss - 1e-9) & (
            ordered.gain >= math.log1p(-self.choices.max_rate_loss) - 1e-9
        )
        forced = int(self.choices.must_move[ordered.stations].sum())
        lengths = forced + np.flatnonzero(np.append(True, keeps_limits[forced:]))
        plans = []
        for share in np.linspace(0, 1, SWITCHING_OFF.plans):
            length = lengths[lengths <= max(forced, round(share * len(ordered.stations)))][-1]
            plans.append(self.choices.today.copy())
            plans[-1][ordered.stations[:length]] = boldest[ordered.stations[:length]]
        return plans

    def boldest(self, limits: Limits, effort: float) -> Integers:
        """The settings that are best on these very points."""
        if self.choices.max_rate_loss is None:
            penalties = (*PENALTIES.path, PENALTIES.unchecked)
            stages = [(self.unit * penalty, 0.0) for penalty in penalties]
        else:
            rewards = [self.unit * reward for reward in SWITCHING_OFF.rewards]
            rewards.append(SWITCHING_OFF.last_reward)
            stages = [(self.unit * SWITCHING_OFF.penalty, reward) for reward in rewards]
        return self._run(stages, limits, effort)[-1]

    def _run(self, stages: list[tuple[float, float]], limits: Limits, effort: float) -> list[Any]:
        """Descend and kick at each pair of a penalty and a reward, and return the path."""
        free, potential = self.worklist.free, self.worklist.potential
        # This descent makes the changes that must be made, and measures each station's potential.
        with limits.log.timed("descents"):
            self._descend(self.goal._replace(penalty=moves.ABOVE_ANY_GAIN), free, limits)
        plans = [self.state.setting.copy()]
        few_links = min(max(self.num_links, EFFORT.least_links), EFFORT.small_links)
        work = max(
            EFFORT.kicks_each_link * self.num_links, EFFORT.small_kicks_each_link * few_links
        )
        for done, (penalty, reward) in enumerate(stages):
            goal = self.goal._replace(penalty=penalty, reward=reward)
            with limits.log.timed("descents"):
                self._descend(goal, free[np.argsort(-potential[free], kind="stable")], limits)
                self._try_common_widths(goal, limits)
            with limits.log.timed("kicks"):
                self._kick(goal, effort * work, limits.part(1 / (len(stages) - done)))
            self.latest = self.state.setting.copy()
            plans.append(self.latest)
        return plans

    def _try_common_widths(self, goal: moves.Goal, limits: Limits) -> None:
        """One station gains little by narrowing while the rest stay wide, so all try it at once."""
        free, widths = self.worklist.free, self.choices.channels[:, 2]
        may_take = self.choices.may_take[free]
        if not (may_take & (widths != widths[self.choices.today[free, CHANNEL], None])).any():
            return
        for width in np.unique(widths[may_take.any(axis=0)]):
            before, least = self.state.setting.copy(), moves.score_of(self.state.totals, goal)
            draws, start = (
                self.random.random(may_take.shape) * (may_take & (widths == width)),
                before.copy(),
            )
            start[free, CHANNEL] = np.where(
                draws.any(axis=1), draws.argmax(axis=1), before[free, CHANNEL]
            )
            self._set(free, start, keep=True)
            self.worklist.potential[:] = np.inf
            self._descend(goal, free, limits)
            if moves.score_of(self.state.totals, goal) <= least:
                self._set(free, before, keep=True)
            self.latest = self.state.setting.copy()

    def _work(self) -> int:
        return int(self.evaluator.counters[WORK])

    def _is_out_of_time(self, limits: Limits) -> bool:
        limits.log.show(self.describe)
        is_up = limits.is_up
        self.was_cut_short |= is_up
        return is_up

    def describe(self) -> str:
        """The gain and the changes so far, for the log and the line of progress."""
        gain = math.expm1(self.state.totals[UTILITY] - self.today[UTILITY])
        return f"{self.task}  {gain:+.1%}  {counted(int(self.state.totals[CHANGES]), 'change')}"

    def _descend(self, goal: moves.Goal, stations: Integers, limits: Limits) -> None:
        each_move = EFFORT.descent_each_link_and_move * self.num_links
        end = self._work() + each_move * len(self.choices.moves)
        while not self._is_out_of_time(limits) and self._work() < end:
            pause = self._work() + EFFORT.each_call
            if moves.descend(self.evaluator, self.worklist, goal, stations, pause):
                return
            stations, self.latest = stations[:0], self.state.setting.copy()

    def _kick(self, goal: moves.Goal, work: float, limits: Limits) -> None:
        end, free = self._work() + int(work), self.worklist.free
        if not len(free) or not goal.max_changes:
            return
        while self._work() < end and not self._is_out_of_time(limits):
            centres = self.random.choice(free, EFFORT.kicks_each_call)
            if self.choices.fits_worst:  # aim every other kick near the worst station
                near = self.worklist.neighbours
                worst = self.state.worst[:-1].argmin()
                around = np.append(near.column[near.start[worst] : near.start[worst + 1]], worst)
                if len(around := around[np.isin(around, free)]):
                    centres[::2] = self.random.choice(around, len(centres[::2]))
            draws = self.random.random((EFFORT.kicks_each_call, moves.DRAWS_EACH_KICK))
            before = self._work()
            pause = min(end, before + EFFORT.each_call)
            moves.kick(self.evaluator, self.worklist, goal, centres, draws, pause)
            if self._work() == before:  # no station has a move to try
                return

    def order_changes(self, plan: Integers, limits: Limits) -> OrderedChanges:
        """Go from today's settings to a plan's, always by the change that brings the most."""
        today = self.choices.today
        self._set(np.flatnonzero((self.state.setting != today).any(axis=1)), today, keep=True)
        left = np.flatnonzero((plan != today).any(axis=1))
        order, totals = [], []
        priority = moves.STRAY * self.choices.must_move
        gain = self._set(left, plan, keep=False)[:, 0] - self.today[UTILITY] + priority[left]
        while len(left) and not self._is_out_of_time(limits):
            ranked = np.argsort(-gain, kind="stable")[: EFFORT.reevaluated]
            gain[ranked] = self._set(left[ranked], plan, False)[:, 0] - self.state.totals[UTILITY]
            gain[ranked] += priority[left[ranked]]
            best = ranked[gain[ranked].argmax()]
            order.append(left[best : best + 1])
            totals.append(self._set(order[-1], plan, keep=True))
            left, gain = np.delete(left, best), np.delete(gain, best)
        order.append(left[np.argsort(-gain, kind="stable")])
        totals.append(self._set(order[-1], plan, keep=True))
        return OrderedChanges(
            np.concatenate(order), *(np.vstack(totals) - self.today[[UTILITY, COVERAGE]]).T
        )

    def _set(self, stations: Integers, plan: Integers, keep: bool) -> Floats:
        after = np.empty((len(stations), 2))
        moves.set_each(self.evaluator, stations, plan, keep, after)
        return after


def _worklist(gain: Any, evaluator: Evaluator, choices: Choices, protected: Any) -> moves.Worklist:
    count = len(choices.today)
    # A station that no point hears is left alone: nothing is known about it.
    free = choices.free & ((np.diff(gain.indptr) > 0) | choices.must_move)
    return moves.Worklist(
        moves=choices.moves,
        permitted=choices.permitted(protected),
        free=np.flatnonzero(free),
        neighbours=_neighbours(gain * (evaluator.budget * evaluator.activity)[:, None], free),
        potential=np.full(count, np.inf),
        queue=np.zeros(count, np.int64),
        queued=np.zeros(count, bool),
        moved=np.zeros(count, np.int64),
        has_moved=np.zeros(count, bool),
        before=choices.today.copy(),
        counters=np.zeros(3, np.int64),
    )


def _neighbours(level: Any, free: NDArray[np.bool_]) -> Rows:
    """For each station, the free ones that are most often strong at the same points."""
    share = csr_array(level * (1 / level.sum(axis=0)))
    share.data[share.data < NEIGHBOURS.least_share] = 0
    share.eliminate_zeros()
    pairs = (share @ share.T).tocoo()
    wanted = free[pairs.col] & (pairs.row != pairs.col)
    row, column, strength = pairs.row[wanted], pairs.col[wanted], pairs.data[wanted]
    order = np.lexsort((-strength, row))
    rank = np.arange(len(order)) - np.searchsorted(row[order], row[order])
    order = order[rank < NEIGHBOURS.most]
    start = np.searchsorted(row[order], np.arange(len(free) + 1))
    return Rows(start, column[order].astype(np.uint32), strength[order])
