"""Where a study's networks come from: a scenario, a list of networks, or a survey."""

from __future__ import annotations

import functools
import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from faircell.errors import InputError, unknown_choice
from faircell.network import Network, covered_users
from faircell.scenarios import device_to_device, hetnet, interference_channel
from faircell.scoring.stack import Stack
from faircell.studies.parameters import STARTING
from faircell.units import from_db
from faircell.validation import number, whole_number

SCENARIOS: dict[str, Callable[..., Network]] = {
    "hetnet": hetnet,
    "interference-channel": interference_channel,
    "device-to-device": device_to_device,
}
# Parameters that change a network after it is drawn, whatever its source.
ADJUSTMENTS = (
    "active",
    "extra_power_db",
    "max_users",
    "min_rate",
    "circuit_power",
    "amplifier_inefficiency",
)


def draw_seed(seed: int, draw: int) -> int:
    """The seed of one draw of a study, the same at every point of the grid.

    An odd step never repeats a seed, where 100,000 random ones of that size would.
    """
    first, step = _first_and_step(seed)
    return (first + draw * (step | 1)) % 2**32


@functools.lru_cache(maxsize=1)
def _first_and_step(seed: int) -> list[int]:
    return np.random.SeedSequence(seed).generate_state(2).tolist()


def count_points(grid: dict[str, list[Any]]) -> int:
    """How many combinations the grid's values have."""
    return math.prod(map(len, grid.values()))


def point_at(grid: dict[str, list[Any]], point: int) -> dict[str, Any]:
    """The combination with this number. The last parameter changes fastest."""
    places = np.unravel_index(point, [len(values) for values in grid.values()]) if grid else ()
    return {name: grid[name][place] for name, place in zip(grid, places, strict=True)}


@dataclass(frozen=True)
class Scenario:
    """A function that takes `seed` and parameters and returns a network."""

    function: Callable[..., Network]

    @property
    def is_built_in(self) -> bool:
        return self.function in SCENARIOS.values()

    def draw(self, draw: int, seed: int, parameters: dict[str, Any]) -> Network:
        """The network of one draw."""
        own = inspect.signature(self.function).parameters if parameters.keys() & ADJUSTMENTS else ()
        after = {k: v for k, v in parameters.items() if k in ADJUSTMENTS and k not in own}
        before = {name: value for name, value in parameters.items() if name not in after}
        network = self.function(seed=seed, **before)
        if not isinstance(network, Network):
            raise InputError(f"The scenario must return a Network, not {network!r:.60}.")
        return adjusted(network, seed, **after)

    def only(self, draws: list[int]) -> Scenario:
        """Workers generate their own networks, so there is nothing to leave out."""
        return self

    def check(self, parameters: dict[str, Any]) -> None:
        """Refuse at once what would fail on every draw."""
        signature = inspect.signature(self.function)
        taken = signature.parameters
        if not any(entry.kind is entry.VAR_KEYWORD for entry in taken.values()):
            _check_names(parameters, [*(name for name in taken if name != "seed"), *ADJUSTMENTS])
        try:
            own = {k: v for k, v in parameters.items() if k in taken or k not in ADJUSTMENTS}
            signature.bind(seed=0, **own)
        except TypeError as error:
            raise InputError(f"The scenario must take seed and the parameters: {error}.") from None
        if self.is_built_in:
            self.draw(0, 0, parameters)


@dataclass(frozen=True)
class Listed:
    """Given networks, taken in turn."""

    networks: dict[int, Network] | Stack
    count: int
    is_built_in = True

    def draw(self, draw: int, seed: int, parameters: dict[str, Any]) -> Network:
        """The network of one draw."""
        return adjusted(self.networks[draw % self.count], seed, **parameters)

    def only(self, draws: list[int]) -> Listed:
        """The same source, with only the networks of these draws."""
        cases = {draw % self.count for draw in draws}
        if isinstance(self.networks, Stack):
            return replace(self, networks=self.networks.only(sorted(cases)))
        return replace(self, networks={case: self.networks[case] for case in cases})

    def check(self, parameters: dict[str, Any]) -> None:
        """Refuse at once what would fail on every draw, or on an arbitrary share of them."""
        _check_names(parameters, ADJUSTMENTS)
        self.draw(0, 0, parameters)
        if self.count == 1 and (uncovered := int((~covered_users(self.networks[0])).sum())):
            raise InputError(
                f"No station can serve {uncovered} of the users. Leave them out with "
                "--drop-uncovered or network.drop_uncovered()."
            )


def adjusted(
    network: Network,
    seed: int,
    active: int | None = None,
    extra_power_db: float | None = None,
    **fields: Any,
) -> Network:
    """A snapshot of `active` random users, with every budget raised and some fields set."""
    if active is not None:
        active = whole_number("active", active, 1, network.num_users)
        # A stream apart from the scenario's. A larger snapshot contains the smaller ones.
        order = np.random.default_rng([seed, 1]).permutation(network.num_users)
        network = network.select_users(np.sort(order[:active]))
    if extra_power_db is not None:
        factor = from_db(number("extra_power_db", extra_power_db, -200, 200))
        network = network.replace(budget=network.budget * factor)
    fields = {name: value for name, value in fields.items() if value is not None}
    return network.replace(**fields) if fields else network


def is_small(network: Network) -> bool:
    """Whether a solve is likely to take less time than starting a process."""
    return network.num_stations * network.num_users <= STARTING.small_links


def _check_names(parameters: dict[str, Any], known: Any) -> None:
    for name in parameters:
        if name not in known:
            raise unknown_choice("parameter", name, known)
