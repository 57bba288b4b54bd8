"""Compiled loops, which some methods have for many networks of one size."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from faircell.core.results import Settings, Solved
from faircell.methods import METHODS, function_at
from faircell.network import Network
from faircell.result import Result
from faircell.runtime.limits import UNLIMITED
from faircell.scoring.formulation import DOWNLINK, Formulation
from faircell.scoring.stack import RULES, Stack
from faircell.studies.parameters import LOOPS
from faircell.validation import is_sparse

_OWN_OPTIONS = {"node_limit", "steps"}
_DESCRIPTIVE = {
    *("station_names", "user_names", "station_xy", "user_xy"),
    *("bandwidth_hz", "power_unit", "notes"),
}


def has_loop(problem: Formulation, method: object, options: dict[str, Any]) -> bool:
    """Whether a loop may stand in for single calls with these options."""
    if problem.model != DOWNLINK or not isinstance(method, str) or method not in METHODS:
        return False
    is_plain = options.keys() <= {*_OWN_OPTIONS, "gap", "seed", "certificate", "time_limit"}
    has_time = options["time_limit"] is None or options["time_limit"] >= LOOPS.least_seconds
    return bool(METHODS[method]._stack) and is_plain and has_time


@dataclass(frozen=True)
class Loop:
    """`first` is the ordinary call's answer on one case. That call has checked the options."""

    stack: Stack
    first: Result
    options: dict[str, Any]

    @property
    def size(self) -> int:
        """The cases in one call."""
        size, links = LOOPS.most_cases, math.prod(self.stack.shape[1:])
        while size > 1 and size * links**2 > LOOPS.squared_links:
            size //= 2
        return size

    def solve_from(self, start: int) -> tuple[Solved, np.ndarray] | None:
        """The rows of one call and their statuses; None if the loop is not for this stack."""
        first, arrays, gap = self.first, self.stack.arrays, self.first.stats["gap_limit"]
        if "gain" not in arrays:
            return None
        part = {name: array[start : start + self.size] for name, array in arrays.items()}
        own = {name: self.options[name] for name in self.options.keys() & _OWN_OPTIONS}
        settings = Settings(first.method, UNLIMITED, gap, utility=first.utility)
        with np.errstate(all="ignore"):  # a case with bad numbers is left for its own call
            rows = function_at(METHODS[first.method]._stack)(
                part, self.stack.links, settings, **own
            )
            if rows is None:
                return None
            return rows, np.where(
                rows.upper_bound / rows.objective - 1 <= gap, "optimal", "feasible"
            )


def stacks_among(networks: Sequence[Network]) -> Iterator[tuple[list[int], Stack]]:
    """The places of the networks that have one size and the same rules, and their stack."""
    groups: dict[tuple[Any, ...], list[int]] = {}
    for place, network in enumerate(networks):
        names = [name for name, value in vars(network).items() if value is not None]
        if not is_sparse(network.gain) and network.shared_budgets is network.channel is None:
            groups.setdefault((network.gain.shape, *names), []).append(place)
    for (shape, *names), places in groups.items():
        rules = set(names) - _DESCRIPTIVE
        if len(places) > 1 and rules <= {"gain", *RULES}:
            arrays = {name: np.array([vars(networks[at])[name] for at in places]) for name in rules}
            is_links = shape[0] == shape[1] and rules & {"allowed", "signal_gain"} == {"allowed"}
            if is_links := is_links and bool((arrays["allowed"] == np.eye(shape[0])).all()):
                del arrays["allowed"]
            yield places, Stack(arrays, is_links, places)
