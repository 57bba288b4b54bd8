"""Answers that no call makes any more. Their stored files open with every field."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from faircell.answer import Answer, labels
from faircell.result import Result
from faircell.validation import Floats, Integers


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OffsetPlan(Answer):
    """Handover offsets that were fitted to the worst user's rate."""

    offset_db: Floats
    rate: float
    baseline_rate: float
    gain: float
    num_changes: int
    association: Integers
    baseline_association: Integers
    load: Floats
    baseline_load: Floats
    held_out_gain: float | None
    held_out_range: tuple[float, float] | None
    held_out_by: str | None
    verdict: str
    stop_reason: str
    seconds: float
    notes: tuple[str, ...] = ()
    station_names: tuple[str, ...] | None = None

    def _columns(self) -> dict[str, Any]:
        stations = labels(self.station_names, range(len(self.load)))
        return {"station": stations, "offset_db": self.offset_db, "load": self.load}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Schedule(Answer):
    """An equal slot, a station and a power for each user."""

    slots: int
    slot: Integers
    association: Integers
    power: Floats
    sinr: Floats
    min_sinr: float
    rate: float
    baseline_rate: float
    gain: float = float("inf")  # JSON has null for it where one slot gives nothing
    helps: bool
    one_slot: Result
    stop_reason: str
    seconds: float
    notes: tuple[str, ...] = ()
    station_names: tuple[str, ...] | None = None
    user_names: tuple[str, ...] | None = None

    def _columns(self) -> dict[str, Any]:
        users = labels(self.user_names, range(len(self.slot)))
        stations = labels(self.station_names, self.association)
        return {"user": users, "slot": self.slot, "station": stations, "power": self.power}
