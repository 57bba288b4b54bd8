"""What `share_time` returns."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from faircell import validation
from faircell.answer import BoundedAnswer, Status, StopReason, labels, stop_notes
from faircell.certificate import SlotCertificate
from faircell.errors import InputError, unknown_choice
from faircell.sharing.matchings import matchings
from faircell.sharing.model import Utility, UtilityName, sums
from faircell.validation import Floats, Integers

_MOST_DEALT = 50_000_000  # slots times stations
UNRESTRICTED = (
    "Minimum rates are met only by frames with handover, and any number of patterns and slots. "
    "Leave out those limits, or use max-min with the minimum rates as weights."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Frame(BoundedAnswer):
    """Who sends to whom, and when. Rates are in bit/s/Hz.

    A frame is held as *patterns*, which give each station a power, and *entries*, which give one
    link some of a pattern's time. `share`, `power`, `user` and `serving` are built when asked for.

    Attributes:
        utility: `max-min`, `proportional-fair` or `sum-rate`.
        rate: Each user's average rate.
        objective: The least `rate / weights`, or the weighted geometric mean or sum of the rates.
            It is 0 if a minimum rate is not met.
        upper_bound: No frame with these steps and this muting has a higher objective.
        status: `optimal` (proved within the gap asked for) or `feasible`. If the minimum rates are
            not met, `infeasible` (proved) or `unknown`; the frame is then the nearest found.
        stop_reason: `finished`, `time_limit`, `memory_limit` or `interrupted`.
        certificate: The proof of `upper_bound`, for `verify`.
        pattern_power: `[pattern, station]`, in the budget's unit; 0 for a foreign station.
        pattern_share: Each pattern's part of the time.
        entry_pattern: Each entry's pattern.
        entry_station: Its station.
        entry_user: Its user.
        entry_airtime: Its part of the whole frame. Those with 0 are spares for `rounded`.
        entry_rate: Its rate while it is on air.
        steps_db: The powers that a station may send, below its budget.
        muting: Whether stations may fall silent.
        handover: Whether a user may have several stations.
        max_patterns: The most patterns that were allowed.
        slots: The number of equal slots, after `rounded`.
        weights: The network's priorities, if it has any.
        min_rate: The network's minimum rates, if it has any.
        one_slot: The objective of the best allocation found with all users on air at once.
        no_muting: That of the best frame found with every station always on.
        seconds: The time taken.
        stats: Rounds, nodes and so on.
        station_names: The network's station names, if it has any.
        user_names: The network's user names, if it has any.
        bandwidth_hz: The network's bandwidth, if it has one.
        notes: Sentences about this answer that its reader should see.
    """

    utility: UtilityName
    rate: Floats
    objective: float
    upper_bound: float
    status: Status
    stop_reason: StopReason
    certificate: SlotCertificate | None
    pattern_power: Floats
    pattern_share: Floats
    entry_pattern: Integers
    entry_station: Integers
    entry_user: Integers
    entry_airtime: Floats
    entry_rate: Floats
    steps_db: Floats
    muting: bool
    handover: bool
    max_patterns: int | None = None
    slots: int | None = None
    weights: Floats | None = None
    min_rate: Floats | None = None
    one_slot: float | None = None
    no_muting: float | None = None
    seconds: float
    stats: dict[str, Any] = field(default_factory=dict)
    station_names: tuple[str, ...] | None = None
    user_names: tuple[str, ...] | None = None
    bandwidth_hz: float | None = None
    notes: tuple[str, ...] = ()

    @property
    def num_patterns(self) -> int:
        """How many patterns have any time."""
        return int(np.count_nonzero(self.pattern_share))

    @property
    def helps(self) -> bool:
        """Whether the frame beats one slot, as far as that is known."""
        return self.one_slot is None or self.objective > self.one_slot * (
            1 + self.stats.get("gap_limit", 0)
        )

    def _noted(self, outdated: tuple[str, ...] = ()) -> Frame:
        """With the notes that its own figures call for, in place of these."""
        kept = (note for note in self.notes if note not in outdated)
        return dataclasses.replace(self, notes=(*self._own_notes(), *kept))

    def _own_notes(self) -> tuple[str, ...]:
        notes = stop_notes(self.stop_reason, "frame")
        if self.stop_reason == "memory_limit":
            notes.append("A tighter proof would pass the memory limit.")
        if (
            self.certificate is not None
            and len(self.certificate.limits) != 1
            and self.muting
            and 0.5 < self.gap < np.inf
        ):
            notes.append(
                "The bound ignores much of the interference, since one tree could not cover all "
                "stations in the time. It is valid, but says little about what could be gained."
            )
        simpler = max(self.one_slot or 0.0, self.no_muting or 0.0)
        if self.slots and self.objective < simpler * (1 - self.stats.get("gap_limit", 0)):
            rival = "not taking turns" if simpler == self.one_slot else "keeping every station on"
            notes.append(
                f"In only {self.slots} slots, this frame is worse than {rival}, which reaches "
                f"{simpler:.4g} bit/s/Hz. Try more slots."
            )
        elif not self.helps:
            notes.append(
                "Time sharing does not help here: with all users on air at once, and any powers, "
                f"solve reaches {self.one_slot:.4g} bit/s/Hz."
                + " More power steps may help."
                * self.muting
            )
        if self.status != "optimal" and (not self.handover or self.max_patterns or self.slots):
            notes.append(
                "The bound allows handovers and any number of patterns and slots, so part of the "
                "gap is the price of your restriction."
            )
        return tuple(notes)

    @cached_property
    def _slots(self) -> tuple[NDArray, NDArray, NDArray, NDArray]:
        """Each slot's share and pattern; and for each service, its slot and its entry."""
        share, pattern, served = list[float](), list[Any](), list[NDArray]()
        ticks = (
            self.entry_airtime if self.slots is None else np.round(self.entry_airtime * self.slots)
        )
        for number in np.flatnonzero(self.pattern_share):
            entries = np.flatnonzero((self.entry_pattern == number) & (ticks > 0))
            first = len(served)
            parts = (self.entry_station[entries], self.entry_user[entries], ticks[entries])
            for length, on in matchings(*parts) if len(entries) else ():
                copies = 1 if self.slots is None else int(length)
                share += [length] * copies
                served += [entries[on].astype(np.int32)] * copies
            if self.slots is not None:
                served += [entries[:0]] * (
                    round(self.pattern_share[number] * self.slots) + first - len(served)
                )
            pattern += [number] * (len(served) - first)
        shares = np.array(share) if self.slots is None else np.full(self.slots, 1 / self.slots)
        slot = np.repeat(np.arange(len(served), dtype=np.int32), [len(on) for on in served])
        return shares, np.array(pattern), slot, np.concatenate(served)

    @property
    def share(self) -> Floats:
        """`[slot]`: its part of the time. They sum to at most 1."""
        return self._slots[0]

    @cached_property
    def power(self) -> Floats:
        """`[slot, station]`, in the budget's unit; 0 is silence."""
        return self.pattern_power[self._slots[1]]

    @cached_property
    def user(self) -> Integers:
        """`[slot, station]`: whom the station serves. It is 0 where `serving` is false."""
        return self._by_slot(self.entry_user)

    @cached_property
    def serving(self) -> NDArray[np.bool_]:
        """`[slot, station]`: whether the station serves anybody."""
        return self._by_slot(np.ones(len(self.entry_user), bool))

    def _by_slot(self, values: NDArray) -> NDArray:
        share, _, slot, entry = self._slots
        table = np.zeros((len(share), self.pattern_power.shape[1]), values.dtype)
        table[slot, self.entry_station[entry]] = values[entry]
        return table

    def rounded(self, slots: int) -> Frame:
        """A repeating frame of this many equal slots, from these patterns and with this bound.

        Raises:
            InputError: If so few slots cannot serve everybody.
        """
        from faircell.sharing.rounding import Rounding

        slots = checked_slots(slots, self.pattern_power.shape[1])
        utility = Utility(
            self.utility, np.ones(len(self.rate)) if self.weights is None else self.weights.copy()
        )
        entries = self.entry_pattern, self.entry_station, self.entry_user, self.entry_rate
        shares = self.pattern_share, self.entry_airtime
        if self.min_rate is not None:
            raise InputError(UNRESTRICTED)
        if utility.is_sum_rate:  # one slot, repeated
            count, turns = (np.round(share).astype(np.int64) * slots for share in shares)
        else:
            count, turns = Rounding(*entries, utility, slots).run(*shares)
        rate = sums(self.entry_user, turns / slots * self.entry_rate, len(self.rate))
        objective = utility.value(rate)
        return dataclasses.replace(
            self,
            pattern_share=count / slots,
            entry_airtime=turns / slots,
            rate=rate,
            objective=objective,
            status=status_of(objective, self.upper_bound, self.stats.get("gap_limit", 0)),
            slots=slots,
        )._noted(outdated=self._own_notes())

    def to_frame(self, rows: Literal["users", "stations", "links", "slots"] = "users") -> Any:
        """A table of each user's rate, station's time on air, link's share, or slot's users."""
        import pandas as pd

        tables = {
            "users": self._columns,
            "stations": self._station_columns,
            "links": self._link_columns,
            "slots": self._slot_columns,
        }
        if rows not in tables:
            raise unknown_choice("rows", rows, tables)
        return pd.DataFrame(tables[rows]())

    def _links(self) -> tuple[Integers, Integers, Floats, Floats]:
        """The user and the station of each link in use, the rate that it carries, and its time."""
        stations, used = self.pattern_power.shape[1], self.entry_airtime > 0
        keys, which = np.unique(
            (self.entry_user * stations + self.entry_station)[used], return_inverse=True
        )
        airtime = self.entry_airtime[used]
        carried = sums(which, airtime * self.entry_rate[used])
        return *np.divmod(keys, stations), carried, sums(which, airtime)

    def _link_columns(self) -> dict[str, Any]:
        user, station, carried, airtime = self._links()
        order = np.lexsort((-airtime, station))
        return {
            "station": labels(self.station_names, station[order]),
            "user": labels(self.user_names, user[order]),
            "airtime": airtime[order],
            "rate": carried[order],
        }

    def _columns(self) -> dict[str, Any]:
        (user, station, carried, _), main = self._links(), np.zeros(len(self.rate), np.int64)
        order = np.argsort(carried, kind="stable")
        main[user[order]] = station[order]
        megabits = {"rate_mbit_s": self.rate * self.bandwidth_hz / 1e6} if self.bandwidth_hz else {}
        main_station = labels(self.station_names, main)
        if not self.rate.all():
            main_station = np.array(main_station, object)
            main_station[self.rate == 0] = None
        return {
            "user": self.user_names or np.arange(len(main)),
            "rate": self.rate,
            **megabits,
            "airtime": np.bincount(self.entry_user, self.entry_airtime, len(main)),
            "main_station": main_station,
            "stations": np.bincount(user, minlength=len(main)),
        }

    def _station_columns(self) -> dict[str, Any]:
        count = self.pattern_power.shape[1]
        return {
            "station": self.station_names or np.arange(count),
            "on_air": self.pattern_share @ (self.pattern_power > 0),
            "mean_power": self.pattern_share @ self.pattern_power,
            "users": np.bincount(self._links()[1], minlength=count),
        }

    def _slot_columns(self) -> dict[str, Any]:
        share, pattern, slot, entry = self._slots
        return {
            "slot": slot,
            "share": share[slot],
            "pattern": pattern[slot],
            "station": labels(self.station_names, self.entry_station[entry]),
            "power": self.pattern_power[pattern[slot], self.entry_station[entry]],
            "user": labels(self.user_names, self.entry_user[entry]),
            "rate": self.entry_rate[entry],
        }

    @property
    def _objective_name(self) -> str:
        if self.utility == "proportional-fair":
            return "geometric-mean rate"
        if self.utility == "sum-rate":
            return "sum rate" if self.weights is None else "weighted sum rate"
        return "worst rate" if self.weights is None else "worst rate / weight"


def checked_slots(slots: int, stations: int) -> int:
    """A number of equal slots whose table fits in memory."""
    return validation.whole_number("slots", slots, 1, _MOST_DEALT // stations)


def status_of(objective: float, bound: float, gap: float) -> Status:
    """`optimal` and `infeasible` only where the bound proves it."""
    if not objective:
        return "unknown" if bound else "infeasible"
    return "optimal" if bound <= objective * (1 + gap) else "feasible"
