"""Fit settings to some of the points: a row of ever bolder plans, for a check to choose from."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from faircell.core.rows import Rows, rows_of
from faircell.errors import counted
from faircell.network import channel_overlap, station_activity
from faircell.planning import moves
from faircell.planning.busy_hour import UNSERVED_SHARE, BusyHour, unserved_rate
from faircell.planning.choices import Choices
from faircell.planning.pricing import (
    CHANGES,
    COVERAGE,
    TOTALS,
    UTILITY,
    WORK,
    State,
    Trial,
)
from faircell.planning.reception import Links
from faircell.planning.settings import ours
from faircell.runtime.limits import Limits
from faircell.units import from_db
from faircell.validation import Floats, Integers

# What a change must earn, in log(rate) for one station's share of the traffic.
PRICES = (3.2, 1.6, 0.8, 0.56, 0.4, 0.28, 0.2, 0.1, 0.05, 0.03)
UNCHECKED_PRICE = 0.002  # nearly nothing, where no check says that fewer changes are as good
STATIONS_NEAR_WORST = 30  # the worst rate depends on no more, however large the network
# For a station switched off, in the same unit. They rise, so that the least missed go first.
REWARDS = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2)
LAST_REWARD = 10.0  # in log(rate): more than any loss that may be allowed
PRICE_BESIDE_REWARD = 0.01
SHARES_SWITCHED_OFF = np.linspace(0, 1, 21)
NEIGHBOURS, LEAST_SHARE = 8, 0.01  # of a point's received power, for a link to make neighbours
# The kicks at each price, in links visited for each link. A small network can afford more.
KICK_WORK, SMALL_KICK_WORK, SMALL_NETWORK_LINKS, LEAST_LINKS = 12, 60, 20_000, 1000
MOST_DESCENT_WORK = 150  # for each link and move
WORK_EACH_CALL, KICKS_EACH_CALL = 3_000_000, 256
REPRICED = 48  # the most hopeful changes, at each step of putting them in order


class Steps(NamedTuple):
    """A plan's changes, those that bring the most first."""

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
        self.trial, by_station = _trial(model, choices, fitted)
        self.state = self.trial.accepted
        self.search = _search(by_station, self.trial, choices)
        self.today = self.state.totals.copy()
        loss = choices.max_rate_loss
        self.goal = moves.Goal(
            price=0.0,
            reward=0.0,
            max_changes=float(choices.max_changes),
            least_coverage=self.today[COVERAGE] - choices.max_coverage_loss,
            least_utility=-math.inf if loss is None else self.today[UTILITY] + math.log1p(-loss),
        )
        serving = len(np.unique(self.state.serving))
        self.unit = 1 / (min(serving, STATIONS_NEAR_WORST) if choices.fits_worst else serving)
        self.num_links = int(np.diff(by_station.indptr)[self.search.free].sum())
        self.was_cut_short = False

    def plans(self, limits: Limits, effort: float = 1.0) -> list[Integers]:
        """Today's settings, then those at each price or with each share of the stations off."""
        if self.choices.max_rate_loss is None:
            stages = [(self.unit * price, 0.0) for price in PRICES]
            return [self.choices.today, *self._run(stages, limits, effort)]
        boldest = self.boldest(limits, effort)
        steps = self.steps(boldest, limits)
        keeps_limits = (steps.coverage_change >= -self.choices.max_coverage_loss - 1e-9) & (
            steps.gain >= math.log1p(-self.choices.max_rate_loss) - 1e-9
        )
        lengths = np.flatnonzero(np.append(True, keeps_limits))
        plans = []
        for share in SHARES_SWITCHED_OFF:
            length = lengths[lengths <= round(share * len(steps.stations))][-1]
            plans.append(self.choices.today.copy())
            plans[-1][steps.stations[:length]] = boldest[steps.stations[:length]]
        return plans

    def boldest(self, limits: Limits, effort: float) -> Integers:
        """The settings that are best on these very points."""
        if self.choices.max_rate_loss is None:
            stages = [(self.unit * price, 0.0) for price in (*PRICES, UNCHECKED_PRICE)]
        else:
            rewards = [*(self.unit * reward for reward in REWARDS), LAST_REWARD]
            stages = [(self.unit * PRICE_BESIDE_REWARD, reward) for reward in rewards]
        return self._run(stages, limits, effort)[-1]

    def _run(self, stages: list[tuple[float, float]], limits: Limits, effort: float) -> list[Any]:
        # At a price that nothing can pay, a descent only finds out what each station could add.
        self._descend(self.goal._replace(price=moves.BREACH), self.search.free, limits)
        few_links = min(max(self.num_links, LEAST_LINKS), SMALL_NETWORK_LINKS)
        work, found = effort * max(KICK_WORK * self.num_links, SMALL_KICK_WORK * few_links), []
        for done, (price, reward) in enumerate(stages):
            goal, hope = self.goal._replace(price=price, reward=reward), self.search.hope
            hopeful = self.search.free[np.argsort(-hope[self.search.free], kind="stable")]
            self._descend(goal, hopeful, limits)
            self._kick(goal, work, limits.part(1 / (len(stages) - done)))
            self.latest = self.state.setting.copy()
            found.append(self.latest)
        return found

    def _work(self) -> int:
        return int(self.trial.counters[WORK])

    def _late(self, limits: Limits) -> bool:
        limits.log.show(self._describe)
        is_up = limits.is_up
        self.was_cut_short |= is_up
        return is_up

    def _describe(self) -> str:
        gain = math.expm1(self.state.totals[UTILITY] - self.today[UTILITY])
        return f"{self.task}  {gain:+.1%}  {counted(int(self.state.totals[CHANGES]), 'change')}"

    def _descend(self, goal: moves.Goal, stations: Integers, limits: Limits) -> None:
        end = self._work() + MOST_DESCENT_WORK * len(self.choices.moves) * self.num_links
        while not self._late(limits) and self._work() < end:
            if moves.descend(
                self.trial, self.search, goal, stations, self._work() + WORK_EACH_CALL
            ):
                return
            stations, self.latest = stations[:0], self.state.setting.copy()

    def _kick(self, goal: moves.Goal, work: float, limits: Limits) -> None:
        end, free = self._work() + int(work), self.search.free
        if not len(free) or not goal.max_changes:
            return
        while self._work() < end and not self._late(limits):
            centres = self.random.choice(free, KICKS_EACH_CALL)
            if self.choices.fits_worst:
                near = self.search.neighbours
                worst = self.state.worst[:-1].argmin()
                around = np.append(near.column[near.start[worst] : near.start[worst + 1]], worst)
                if len(around := around[np.isin(around, free)]):
                    centres[::2] = self.random.choice(around, len(centres[::2]))
            draws = self.random.random((KICKS_EACH_CALL, moves.DRAWS_EACH_KICK))
            before = self._work()
            moves.kick(
                self.trial, self.search, goal, centres, draws, min(end, before + WORK_EACH_CALL)
            )
            if self._work() == before:  # no station has a move to try
                return

    def steps(self, plan: Integers, limits: Limits) -> Steps:
        """Go from today's settings to a plan's, always by the change that brings the most."""
        today = self.choices.today
        self._set(np.flatnonzero((self.state.setting != today).any(axis=1)), today, keep=True)
        left = np.flatnonzero((plan != today).any(axis=1))
        order, totals, hope = [], [], self._set(left, plan, keep=False)[:, 0] - self.today[UTILITY]
        while len(left) and not self._late(limits):
            ranked = np.argsort(-hope, kind="stable")[:REPRICED]
            hope[ranked] = self._set(left[ranked], plan, False)[:, 0] - self.state.totals[UTILITY]
            best = ranked[hope[ranked].argmax()]
            order.append(left[best : best + 1])
            totals.append(self._set(order[-1], plan, keep=True))
            left, hope = np.delete(left, best), np.delete(hope, best)
        order.append(left[np.argsort(-hope, kind="stable")])
        totals.append(self._set(order[-1], plan, keep=True))
        return Steps(
            np.concatenate(order), *(np.vstack(totals) - self.today[[UTILITY, COVERAGE]]).T
        )

    def _set(self, stations: Integers, plan: Integers, keep: bool) -> Floats:
        after = np.empty((len(stations), 2))
        moves.set_each(self.trial, stations, plan, keep, after)
        return after


def _trial(model: BusyHour, choices: Choices, fitted: NDArray[np.bool_]) -> tuple[Trial, Any]:
    """Today's state on some points, less those that nobody can serve; and their gains."""
    network, today = model.network, model.today
    weight, served = model.weight[fitted], today.served[fitted]
    load = np.bincount(today.reception.serving[fitted], weight * served, network.num_stations)
    rate = today.efficiency[fitted] / np.where(served, load[today.reception.serving[fitted]], 1)
    unserved = (
        UNSERVED_SHARE * rate[served].min() if choices.fits_worst else unserved_rate(rate, weight)
    )
    points = np.flatnonzero(fitted & today.served)
    (start, column, gain), usable = model.links
    # The sign carries whether a link is usable through the two changes of layout.
    by_station = csr_array((np.where(usable, gain, -gain), column, start), network.gain.shape)
    by_station = by_station[:, points]
    by_station.eliminate_zeros()
    links = [Links(rows_of(abs(each)), each.data > 0) for each in (by_station, by_station.tocsc())]
    count = network.num_stations
    trial = Trial(
        by_station=links[0],
        by_point=links[1],
        noise=network.noise[points],
        covered_from=model.covered_from[points],
        weight=model.weight[points] / weight.sum(),
        budget=network.budget * station_activity(network),
        ours=ours(network),
        today=choices.today,
        overlap=channel_overlap(network.band, choices.channels[:, None], choices.channels),
        power_steps=from_db(choices.powers_db),
        offset_steps=from_db(choices.offsets_db),
        cap=model.cap,
        unserved_value=math.log(unserved * weight.sum()),
        fits_worst=choices.fits_worst,
        accepted=_unserved_state(choices.today, len(points)),
        scratch=_unserved_state(choices.today, len(points)),
        changed_points=np.zeros(len(points), np.int64),
        touched=np.zeros(count + 1, np.int64),
        is_touched=np.zeros(count + 1, bool),
        counters=np.zeros(3, np.int64),
    )
    moves.start(trial)
    trial.accepted.load[-1] = trial.scratch.load[-1] = 0.0
    return trial, abs(by_station)


def _unserved_state(today: Integers, num_points: int) -> State:
    count = len(today)
    return State(
        setting=today.copy(),
        serving=np.full(num_points, count),
        load=np.zeros(count + 1),
        totals=np.zeros(len(TOTALS)),
        **{name: np.zeros(count) for name in ("sent", "pull")},
        **{name: np.full(count + 1, np.inf) for name in ("worst", "weakest")},
        **{
            name: np.zeros(num_points)
            for name in ("signal", "score", "disturbance", "value", "slope")
        },
    )


def _search(gain: Any, trial: Trial, choices: Choices) -> moves.Search:
    count = len(choices.today)
    # A station that no point hears is left alone: nothing is known about it.
    free = choices.free & (np.diff(gain.indptr) > 0)
    return moves.Search(
        moves=choices.moves,
        free=np.flatnonzero(free),
        neighbours=_neighbours(gain * trial.budget[:, None], free),
        hope=np.full(count, np.inf),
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
    share.data[share.data < LEAST_SHARE] = 0
    share.eliminate_zeros()
    pairs = (share @ share.T).tocoo()
    wanted = free[pairs.col] & (pairs.row != pairs.col)
    row, column, strength = pairs.row[wanted], pairs.col[wanted], pairs.data[wanted]
    order = np.lexsort((-strength, row))
    order = order[np.arange(len(order)) - np.searchsorted(row[order], row[order]) < NEIGHBOURS]
    start = np.searchsorted(row[order], np.arange(len(free) + 1))
    return Rows(start, column[order].astype(np.uint32), strength[order])
