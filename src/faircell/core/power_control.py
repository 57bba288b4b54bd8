"""Powers that give every user the same weighted SINR: power control, ULSum and the uplink.

The fast form is the fixed point with Anderson mixing, which is cheaper than even one
factorisation. Where that stalls, Newton's method on the N equations finishes the job.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from faircell.core import fixed_point
from faircell.core.equations import Equations
from faircell.core.fixed_point import DOWNLINK, UPLINK_MAX, UPLINK_SUM
from faircell.core.gains import uplink_needs
from faircell.core.normal_form import NormalForm
from faircell.core.parameters import POWER_CONTROL
from faircell.errors import unknown_choice
from faircell.runtime.limits import UNLIMITED, Limits
from faircell.validation import Floats, Integers

ITERATIONS = ("fast", "fixed-point")


@dataclass(eq=False, slots=True)
class Balance:
    """Powers of norm 1, and the bracket `low <= optimum <= high` that they prove."""

    form: NormalForm
    kind: int
    association: Integers
    noise: Floats  # of each station, in the uplink
    total: float
    power: Floats
    tolerance: float
    limits: Limits
    to_beat: float = 0.0
    low: float = 0.0
    high: float = math.inf
    iterations: int = 0
    newton_steps: int = 0
    history: list[list[float]] = field(default_factory=list)

    @property
    def converged(self) -> bool:
        return self.high / self.low - 1.0 <= self.tolerance if self.low > 0 else False

    def prices(self) -> Floats:
        """In the uplink, all that each station hears: what a unit of its power is worth."""
        return self.noise + self.form.gain @ self.power

    def stats(self) -> dict[str, Any]:
        """Counts, and for the published iteration the bracket at each step."""
        stats: dict[str, Any] = {
            "iterations": self.iterations,
            "newton_steps": self.newton_steps,
            "converged": self.converged,
        }
        return stats | {"history": self.history} if self.history else stats


def balance_downlink(
    form: NormalForm,
    association: Integers,
    iteration: str = "fast",
    tolerance: float = 1e-9,
    limits: Limits = UNLIMITED,
    start: Floats | None = None,
    to_beat: float = 0.0,
) -> Balance:
    """The best shares of the budgets for an association, unless it cannot beat `to_beat`."""
    power = np.ones(form.num_users) if start is None else start.copy()
    unused = np.empty(form.num_stations)
    state = Balance(form, DOWNLINK, association, unused, 1.0, power, tolerance, limits, to_beat)
    _run(state, iteration)
    return state


def balance_uplink(
    form: NormalForm,
    noise: Floats,
    total: float | None,
    iteration: str = "fast",
    tolerance: float = 1e-8,
    limits: Limits = UNLIMITED,
    start: Floats | None = None,
) -> Balance:
    """The best uplink powers and association: summing to `total`, or else each at most 1."""
    if start is not None:
        power = start.copy()
    else:  # the fast form starts with every user equally loud at its strongest station
        power = 1.0 / form.best_signal if iteration == "fast" else np.ones(form.num_users)
    association = np.empty(form.num_users, np.int64)
    kind = UPLINK_MAX if total is None else UPLINK_SUM
    state = Balance(form, kind, association, noise, total or 1.0, power, tolerance, limits)
    _run(state, iteration)
    _choose_stations(state)
    return state


def must_hurry(form: NormalForm, limits: Limits) -> bool:
    """Whether the time is up, on a network so large that every further balance would be felt."""
    return form.num_links > POWER_CONTROL.entries_when_late / 10 and limits.is_up


def _run(state: Balance, iteration: str) -> None:
    if iteration == "fixed-point":
        _iterate(state, fixed_point.PLAIN, POWER_CONTROL.plain_steps, record=True)
        if _unfinished(state):
            _iterate(
                state,
                fixed_point.AVERAGED,
                POWER_CONTROL.most_plain_steps - POWER_CONTROL.plain_steps,
                record=True,
            )
    elif iteration == "fast":
        _iterate(state, fixed_point.MIXED, POWER_CONTROL.mixed_steps + state.form.num_stations // 3)
        if _unfinished(state):
            _finish_exactly(state)
    else:
        raise unknown_choice("iteration", iteration, ITERATIONS)


def _unfinished(state: Balance) -> bool:
    return not state.converged and state.high > state.to_beat and not state.limits.is_up


def _iterate(state: Balance, style: int, most: int, record: bool = False) -> None:
    form = state.form
    memory = fixed_point.empty_memory(form.num_stations, form.num_users)
    chunk = max(3, int(POWER_CONTROL.entries_when_late / form.num_links))
    if chunk < most and not state.limits.is_up:
        chunk = max(3, int(POWER_CONTROL.entries_each_call / form.num_links))
    while True:
        brackets = np.empty((min(most, chunk), 2))
        made, state.low, state.high = fixed_point.iterate(
            form.links, form.weights, state.kind, state.association, state.noise, state.total,
            state.power, style, state.tolerance, state.to_beat, brackets, memory,
        )  # fmt: skip
        state.iterations += made
        if record:  # a later call begins by measuring the iterate that the last one ended on
            state.history += brackets[bool(state.history) : made].tolist()
            state.iterations = len(state.history)
        most -= made
        if most <= 0 or not _unfinished(state):
            return


def _choose_stations(state: Balance) -> None:
    """Give each uplink user its best station, and recompute `high` without any cancellation."""
    need = np.empty(len(state.power))
    uplink_needs(state.form.links, state.noise, state.power, state.association, need)
    need *= state.form.weights
    np.divide(state.power, need, need)
    state.high = float(need[need.argmax()])  # several times quicker than `max` on a short vector


def _finish_exactly(state: Balance) -> None:
    """Newton's method; in the uplink, in turns with each user taking its best station."""
    if state.kind == DOWNLINK:
        _newton(state, state.association)
    else:
        tried = set()
        _choose_stations(state)
        while _unfinished(state) and state.association.tobytes() not in tried:
            tried.add(state.association.tobytes())
            _newton(state, state.association.copy())
            _choose_stations(state)
    if _unfinished(state):
        _iterate(state, fixed_point.AVERAGED, POWER_CONTROL.last_steps)


def _newton(state: Balance, association: Integers) -> None:
    """Find the target at which this association's powers have norm 1, inside a safe bracket."""
    low, high = state.low * (1 - 1e-12), state.high * (1 + 1e-12)
    target, uplink = low, state.kind != DOWNLINK
    for _ in range(POWER_CONTROL.newton_steps):
        state.newton_steps += 1
        equations = Equations(state.form, association, target, state.limits)
        if equations.is_rough:
            return
        power = equations.uplink_powers(state.noise) if uplink else equations.downlink_shares()
        proposal = math.nan
        if power.min() > 0 and power.max() < math.inf:
            slope = equations.slope(power, uplink)
            loads, slopes = _loads(state, equations, power), _loads(state, equations, slope)
            with np.errstate(divide="ignore", invalid="ignore"):
                steps = np.where(loads > 0, (1.0 - loads) / slopes, math.inf)
            extrapolated = power + steps.min() * slope
            state.power = extrapolated if extrapolated.min() > 0 else power
            _iterate(state, fixed_point.PLAIN, 1)
            low, high = (target, high) if loads.max() <= 1 else (low, target)
            # Newton on 1 / load, which stays nearly linear next to the interference limit.
            proposal = target + float((steps * np.where(loads > 0, loads, 1.0)).min())
            if not _unfinished(state) or abs(proposal - target) <= 1e-15 * target:
                return
        else:
            high = target
            low = min(low, 0.5 * high) if low == high else low
        if high <= low * (1 + 1e-15) or state.limits.is_up:
            return
        target = proposal if low < proposal < high else math.sqrt(low * high)


def _loads(state: Balance, equations: Equations, power: Floats) -> Floats:
    """The quantities whose largest is the norm."""
    if state.kind == DOWNLINK:
        return equations.station_sums(power)
    return power if state.kind == UPLINK_MAX else np.array([power.sum() / state.total])
