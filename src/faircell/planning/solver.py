"""`plan`: choose each station's channel, power, offset and on or off, and say whether to apply it.

The network's users are the points of a survey. Each joins the station with the highest level plus
offset, and shares that station's time (`busy_hour`, or `wifi/`). The problem is

    maximise    the geometric mean of the points' rates, or the worst rate
    subject to  at most `max_changes` stations change, and coverage falls by at most
                `max_coverage_loss`

or, with `max_rate_loss`, to switch off the most stations within that loss. There is no bound. The
best settings for the surveyed points overfit them, so the gain is measured on other points:

1. Fit to all points, by iterated local search at a falling penalty for each change. This gives a
   path of ever bolder plans (`plan_search`).
2. Fit again with folds of the points left out. They choose a plan on the path, and measure its
   gain with a 95% range (`cross_validation`).
3. Give the verdict: `apply` if that whole range is a gain, which is worth the changes and survives
   the doubt about the levels between stations; or if the loss is one that was allowed. Otherwise
   make only the changes that must be made.
4. Put the changes in order, the most useful first, and assess the network before and after.

`_Planner.run` does steps 1 and 2, and `_Planner.answer` the rest.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from faircell import validation
from faircell.answer import stop_notes
from faircell.errors import counted
from faircell.network import Network
from faircell.planning import held_out as check
from faircell.planning.assessment import assessment, model_of
from faircell.planning.busy_hour import MAX_EFFICIENCY, BusyHour
from faircell.planning.choices import Choices, checked_choices
from faircell.planning.cross_validation import CheckOutcome, CrossValidation
from faircell.planning.evaluator import CHANNEL, OFF
from faircell.planning.parameters import EFFORT, TIMING, WORTH
from faircell.planning.plan_answer import Plan
from faircell.planning.plan_search import OrderedChanges, PlanSearch
from faircell.planning.settings import ours
from faircell.runtime.calls import public_call
from faircell.runtime.limits import Ending, Limits
from faircell.validation import Floats, Integers


@public_call
def plan(
    network: Network,
    *,
    change: str | Iterable[str] | None = None,
    channels: Iterable[int] | None = None,
    dfs: bool = True,
    min_power_db: float = -12.0,
    max_power_db: float = 0.0,
    power_step_db: float = 3.0,
    max_offset_db: float = 6.0,
    offset_step_db: float = 2.0,
    fixed: Any = None,
    max_changes: int | None = None,
    utility: str = "proportional-fair",
    max_coverage_loss: float = 0.01,
    max_rate_loss: float | None = None,
    active: float | None = None,
    streams: int | None = None,
    weights: ArrayLike | None = None,
    coverage_dbm: float | None = None,
    coverage_snr_db: float | None = None,
    max_efficiency: float = MAX_EFFICIENCY,
    held_out: bool = True,
    seed: int = 0,
    time_limit: float | None = None,
    progress: bool = False,
) -> Plan:
    """Choose settings that equipment accepts, and check them on points left out of the fit.

    The model is that of `assess`.

    Args:
        network: The network. Its foreign stations stay as they are.
        change: Any of `"channel"`, `"width"`, `"power"`, `"offset"` and `"on"`. By default the
            power, and in Wi-Fi the channel if there are several; with `max_rate_loss`, `"on"`.
        channels: Those that our stations may use; one on another must move. By default a station
            may move to any that ours use.
        dfs: `False` forbids the channels of 5 GHz that must yield to radar.
        min_power_db: The furthest that a power may fall below today's.
        max_power_db: The furthest that it may rise.
        power_step_db: Changes of power are multiples of this.
        max_offset_db: Handover offsets stay within this, either way.
        offset_step_db: Offsets are multiples of this.
        fixed: Stations that must not change: names, indices or a mask.
        max_changes: The most stations that may change.
        utility: `"proportional-fair"` fits the geometric mean of the rates, and `"max-min"` the
            worst point's rate, which seldom carries over to other points.
        max_coverage_loss: The most that the share of covered points may fall; in Wi-Fi, also
            that of the points that two stations cover.
        max_rate_loss: Switch off as many stations as can go while the utility falls by no more
            than this share.
        active: As in `assess`; likewise `streams`, `weights`, `coverage_dbm`, `coverage_snr_db`
            and `max_efficiency`.
        held_out: Whether to check. Without it, the plan is the best found for these very points.
        seed: Seeds the search and the folds.
        time_limit: Seconds for the whole call. The check gets its share.
        progress: Draw a live line on standard error.

    Returns:
        The plan. Unless its `verdict` is `apply` or `unchecked`, its settings are today's.
    """
    limits = Limits(time_limit, progress)
    model = model_of(
        network, streams, weights, max_efficiency, coverage_dbm, coverage_snr_db, active
    )
    choices = checked_choices(
        network,
        change=change,
        channels=channels,
        dfs=bool(dfs),
        power_db=(min_power_db, max_power_db, power_step_db),
        offset_db=(max_offset_db, offset_step_db),
        fixed=fixed,
        utility=utility,
        max_changes=max_changes,
        max_coverage_loss=max_coverage_loss,
        max_rate_loss=max_rate_loss,
    )
    planner = _Planner(model, choices, validation.whole_number("seed", seed), limits)
    limits.anyway(lambda: model.today)
    with limits.interruptible():
        planner.run(bool(held_out))
    return limits.answer(planner.answer)


class _Planner:
    """One call of `plan`, which can answer with what it has at any time."""

    def __init__(self, model: BusyHour, choices: Choices, seed: int, limits: Limits) -> None:
        self.model, self.choices, self.seed, self.limits = model, choices, seed, limits
        self.search: PlanSearch | None = None
        self.plans: list[Integers] = []
        self.checked: CheckOutcome | None = None
        self.groups: check.Groups | None = None
        self.notes: list[str] = []
        self.was_cut_short = False

    def run(self, held_out: bool) -> None:
        """Fit to all the points, and then check."""
        size = self.model.network.gain.size
        least_seconds = TIMING.fit_seconds_each_link * size
        limits = self.limits.part(
            TIMING.search_share, reserve=TIMING.answer_seconds_each_link * size
        )
        if limits.is_up or not limits.affords(least_seconds):
            self.was_cut_short = True
            return
        self.groups = check.groups_of(self.model.network)
        folds = CrossValidation(self.model, self.choices, self.groups, self.seed)
        shares = TIMING.main_fit_shares + folds.num_fits
        if held_out and not folds.is_possible:
            self.notes.append("There are too few points to leave any out of the fit.")
        elif held_out and not limits.affords(least_seconds * shares):
            held_out, self.was_cut_short = False, True
            self.notes.append("The time limit is too short for the check on held-out points.")
        limits.log.phase("fit to all points")
        everybody = np.ones(len(self.model.weight), bool)
        self.search = PlanSearch(self.model, self.choices, everybody, self.seed)
        if not (held_out and folds.is_possible):
            self.plans = [self.search.boldest(limits, EFFORT.unchecked_factor)]
            return
        self.plans = self.search.plans(limits.part(TIMING.main_fit_shares / shares))
        limits.log.phase("boldest plan", self.search.describe)
        self.checked = folds.run(self._fit, limits, least_seconds)
        self.was_cut_short |= self.checked is None

    def _fit(self, points: NDArray[np.bool_], limits: Limits) -> list[Integers]:
        search = PlanSearch(self.model, self.choices, points, self.seed, task="checking")
        plans = search.plans(limits)
        self.was_cut_short |= search.was_cut_short
        return plans

    def answer(self) -> Plan:
        """The plan that the check chose; without a check, the boldest so far."""
        model, choices, search, checked = self.model, self.choices, self.search, self.checked
        verdict: check.Verdict = "unchecked"
        rows, notes = search.latest if search else choices.today, [*self.notes]
        if checked:
            verdict, checked = "apply", self._judged(checked, notes)
            rows = self.plans[checked.boldness]
        measured = checked.measured if checked else None
        ordered = OrderedChanges(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
        if search and (rows != choices.today).any():
            self.limits.log.phase("order the changes")
            ordered = search.order_changes(rows, self.limits)
        elif checked:
            verdict = "change-nothing"
        self.limits.log.phase(f"verdict: {verdict}")
        reason: Ending = "finished"
        if self.was_cut_short or (search and search.was_cut_short) or self.limits.interrupted:
            reason = "interrupted" if self.limits.interrupted else "time_limit"
        before = assessment(model, None)
        after = assessment(model, choices.settings(rows)) if len(ordered.stations) else before
        notes = [*stop_notes(reason, "plan"), *notes, *after.notes]
        return Plan(
            verdict=verdict,
            before=before,
            after=after,
            order=ordered.stations,
            running_gain=np.expm1(self._as_assessed(ordered, rows)),
            running_coverage=before.coverage + ordered.coverage_change,
            utility="max-min" if choices.fits_worst else "proportional-fair",
            held_out_gain=measured.gain if measured else None,
            held_out_range=measured.range if measured else None,
            held_out_coverage_change=checked.coverage_change if checked else None,
            held_out_by=self.groups.by if checked and self.groups else None,
            max_rate_loss=choices.max_rate_loss,
            budget=model.network.budget if model.network.power_unit == "W" else None,
            stop_reason=reason,
            seconds=self.limits.seconds,
            notes=(*notes, *self._caveats(verdict, checked, rows)),
        )

    def _judged(self, checked: CheckOutcome, notes: list[str]) -> CheckOutcome:
        """The outcome for the plan to apply: the chosen one if it passes, or else the least."""
        rows, least, optional = self.plans[checked.boldness], self.plans[0], checked.optional
        if (loss := self.choices.max_rate_loss) is not None:
            passes = optional.gain >= -loss
        else:
            passes = (
                optional.range[0] > 0
                and self._is_worthwhile(optional.gain, rows, least, notes)
                and self._survives_doubt(rows, least, notes)
            )
        return checked if passes else checked.least or checked._replace(boldness=0)

    def _is_worthwhile(
        self, gain: float, rows: Integers, least: Integers, notes: list[str]
    ) -> bool:
        changes = int(((rows != least).any(axis=1) & ~self.choices.must_move).sum())
        needed = check.least_worthwhile(changes, int((self.model.today.load > 0).sum()))
        if gain < needed:
            notes.append(
                f"A gain of {gain:.1%} is not worth {counted(changes, 'change')}, which would "
                f"need {needed:.1%}. A lower max_changes may find some that are."
            )
        return gain >= needed

    def _survives_doubt(self, rows: Integers, least: Integers, notes: list[str]) -> bool:
        """Whether the plan gains under nearly all the values of what the model had to estimate."""
        gains = [
            self._log_utility(world, rows) - self._log_utility(world, least)
            for world in self.model.other_worlds()
        ]
        if not gains or (rows == least).all():
            return True
        which = "changes that are not forced" if self.choices.must_move.any() else "changes"
        notes.append(
            "The levels between stations are estimated from the survey. With errors in them, the "
            f"{which} gain in {np.count_nonzero(np.greater(gains, 0))} of {len(gains)} "
            "trials. A controller's table of neighbours (--neighbours) removes that doubt."
        )
        return bool(np.quantile(gains, WORTH.unlucky_share) > 0)

    def _log_utility(self, model: BusyHour, rows: Integers, is_rough: bool = True) -> float:
        rates = model.rates(self.choices.settings(rows), model.today.served if is_rough else None)
        logs = model.log_rate(rates.rate)
        if self.choices.fits_worst:
            return float(logs[model.today.served].min())
        return float(np.average(logs, weights=model.weight))

    def _as_assessed(self, ordered: OrderedChanges, rows: Integers) -> Floats:
        """The log of the running gain. In Wi-Fi the search's is only rough, so it is corrected."""
        count, today = len(ordered.stations), self.choices.today
        if self.model.network.band is None or not count:
            return ordered.gain
        samples = 2 if self.limits.is_up else EFFORT.assessed_steps
        lengths, found = np.unique(np.linspace(0, count, samples).round().astype(int)), []
        for length in lengths:
            is_made = np.isin(np.arange(len(rows)), ordered.stations[:length])
            found.append(
                self._log_utility(self.model, np.where(is_made[:, None], rows, today), False)
            )
        error = np.subtract(found, found[0]) - np.append(0, ordered.gain)[lengths]
        return ordered.gain + np.interp(np.arange(1, count + 1), lengths, error)

    def _caveats(
        self, verdict: check.Verdict, checked: CheckOutcome | None, rows: Integers
    ) -> list[str]:
        notes, choices = [], self.choices
        if checked and self.groups and self.groups.by == "points":
            notes.append(check.LEAK_NOTE)
        if checked and verdict == "apply":
            if (fall := -checked.coverage_change) > choices.max_coverage_loss + 1e-9:
                notes.append(
                    f"On held-out points, coverage fell by {100 * fall:.1f} percentage points, "
                    "more than the fit was allowed. Allow less, or measure more points."
                )
            loss = choices.max_rate_loss
            if loss is not None and checked.measured.range[0] < -loss:
                notes.append(
                    f"The held-out loss is within {loss:.1%}, but not all of its range is."
                )
        if forced := int((choices.must_move & (rows != choices.today).any(axis=1)).sum()):
            notes.append(
                f"The list starts with {counted(forced, 'change')} that must be made, to leave "
                "channels that are not allowed."
            )
        is_sending = (rows[:, OFF] == 0) & ours(self.model.network)
        if strays := int((is_sending & ~choices.is_listed[rows[:, CHANNEL]]).sum()):
            notes.append(
                f"The plan leaves {counted(strays, 'station')} on a channel that is not allowed: "
                "they are fixed, or there was no change or no time left for them."
            )
        return notes
