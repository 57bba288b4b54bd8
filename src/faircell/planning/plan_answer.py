"""A plan: the settings, what they bring, and the verdict on them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from faircell.answer import Answer
from faircell.channels import WIDTHS_MHZ
from faircell.planning.assessment import Assessment
from faircell.planning.held_out import Grouping, Verdict
from faircell.runtime.limits import Ending
from faircell.units import watts_to_dbm
from faircell.validation import Floats, Integers

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Plan(Answer):
    """Settings for each station, and whether they are worth applying. There is no bound.

    Attributes:
        verdict: `apply`, `change-nothing` or `unchecked`. After `change-nothing` the settings
            are today's, and the held-out figures are those of the changes that were rejected.
        before: The assessment of today's settings, on all points.
        after: That of the plan's.
        order: The stations that change: those that must, then roughly by what they add.
        running_gain: The utility's gain, on all points, after each of those changes.
        running_coverage: The coverage, likewise.
        utility: What was fitted: `proportional-fair` or `max-min`.
        held_out_gain: The gain to expect: that of the utility on points left out of the fit, as a
            share. `None` if unchecked, as are the next three.
        held_out_range: Its 95% interval.
        held_out_coverage_change: The change in the share of those points that are covered.
        held_out_by: What was left out whole: `walks`, `areas` or `points`.
        max_rate_loss: The loss that was allowed for switching stations off, if any.
        budget: Each station's power today in watts, if that is known.
        stop_reason: `finished`, `time_limit` or `interrupted`.
        seconds: The time taken.
        notes: Sentences about this plan that its reader should see.
    """

    verdict: Verdict
    before: Assessment
    after: Assessment
    order: Integers
    running_gain: Floats
    running_coverage: Floats
    utility: Literal["proportional-fair", "max-min"]
    held_out_gain: float | None
    held_out_range: tuple[float, float] | None
    held_out_coverage_change: float | None
    held_out_by: Grouping | None
    max_rate_loss: float | None
    budget: Floats | None
    stop_reason: Ending
    seconds: float
    notes: tuple[str, ...] = ()

    @property
    def channel(self) -> Integers:
        """Each station's channel; 0 in a network without channels."""
        return self.after.channel

    @property
    def width_mhz(self) -> Integers | None:
        """Each station's channel width, in Wi-Fi."""
        return self.after.width_mhz

    @property
    def power_db(self) -> Floats:
        """Each station's power, relative to the network as given."""
        return self.after.power_db

    @property
    def offset_db(self) -> Floats:
        """Each station's handover offset."""
        return self.after.offset_db

    @property
    def on(self) -> NDArray[np.bool_]:
        """Whether each station is on."""
        return self.after.on

    @property
    def gain(self) -> float:
        """The utility's gain on the points that the plan was fitted to, which flatters it."""
        return float(self.running_gain[-1]) if len(self.order) else 0.0

    @property
    def num_changes(self) -> int:
        """How many stations change."""
        return len(self.order)

    @property
    def changes(self) -> pd.DataFrame:
        """The stations that change: the first rows of `to_frame()`, which lists all of ours."""
        return self.to_frame().iloc[: self.num_changes].drop(columns="changed")

    def _columns(self) -> dict[str, Any]:
        others = np.setdiff1d(np.flatnonzero(self.before.ours), self.order)
        rows = np.concatenate([self.order, others])
        columns = self.before.about_stations(rows)
        columns["changed"] = np.arange(len(rows)) < self.num_changes
        if self.before.channel.any() or self.channel.any():
            columns |= {"old_channel": self.before.channel[rows], "channel": self.channel[rows]}
        old, new = self.before.width_mhz, self.width_mhz
        if old is not None and new is not None and max(old.max(), new.max()) > WIDTHS_MHZ[0]:
            columns |= {"old_width_mhz": old[rows], "width_mhz": new[rows]}
        columns["power_db"] = self.power_db[rows]
        if self.budget is not None:
            old_dbm = watts_to_dbm(self.budget[rows]).round(6)
            columns |= {"old_power_dbm": old_dbm, "power_dbm": old_dbm + self.power_db[rows]}
        columns |= {"offset_db": self.offset_db[rows], "on": self.on[rows]}
        for name in ("running_gain", "running_coverage"):
            columns[name] = np.append(getattr(self, name), np.full(len(others), np.nan))
        return columns
