"""What is asked of a network: a model, its parameters and a utility."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from faircell import solving
from faircell.core.given import checked_association
from faircell.errors import InputError, unknown_choice
from faircell.network import SHARABLE, SOLVABLE, Network, checked_network, fixed_association
from faircell.result import RATE_UTILITIES, Result
from faircell.scoring.given_uplink import evaluate_uplink
from faircell.validation import Integers, is_sparse

if TYPE_CHECKING:
    from faircell.sharing.frame import Frame

Allocation: TypeAlias = "Result | Frame"
DOWNLINK, UPLINK, TIME_SHARING = "downlink", "uplink", "time-sharing"
PARAMETERS: dict[str, tuple[str, ...]] = {
    DOWNLINK: (),
    UPLINK: ("station_noise", "user_budget", "total_budget"),
    TIME_SHARING: ("steps_db", "muting", "handover", "max_patterns"),
}
# Limits that do not depend on the machine's speed.
LIMITS: dict[str, Any] = {"gap": 1e-4, "node_limit": 100_000, "time_limit": None}
_UTILITIES = {UPLINK: ("max-min",), TIME_SHARING: ("max-min", "proportional-fair", "sum-rate")}
_SHARING_GAP = 1e-3
_SUM_RATE_NODES = 10_000_000  # a box of powers costs far less than a linear programme
_COMMON_OPTIONS = ("gap", "time_limit", "seed", "certificate")


@dataclass(frozen=True)
class Formulation:
    """Solves and scores on one thread, since its callers spread networks over the cores."""

    model: str = DOWNLINK
    utility: str = "max-min"
    parameters: dict[str, Any] = field(default_factory=dict)
    limits: dict[str, Any] = field(default_factory=dict)  # for completing a bare association

    def __post_init__(self) -> None:
        if not isinstance(self.model, str) or self.model not in PARAMETERS:
            raise unknown_choice("model", self.model, PARAMETERS)
        if solving.checked_utility(self.utility) not in (
            known := _UTILITIES.get(self.model, solving.UTILITIES)
        ):
            raise InputError(
                f"The model {self.model} does not go with the utility {self.utility}. "
                f"Use {' or '.join(known)}."
            )

    @property
    def default_limits(self) -> dict[str, Any]:
        """`LIMITS`, with the gap of the model's own call, and nodes for about the same time."""
        if self.model == TIME_SHARING:
            return LIMITS | {"gap": _SHARING_GAP}
        return (
            LIMITS | {"node_limit": _SUM_RATE_NODES} if self.utility in RATE_UTILITIES else LIMITS
        )

    def taking(self, values: Mapping[str, Any]) -> tuple[Formulation, dict[str, Any]]:
        """The problem with its parameters from among these values, and the other values."""
        rest = dict(values)
        own = {name: rest.pop(name) for name in PARAMETERS[self.model] if name in rest}
        has_one_budget = len(own.keys() & {"user_budget", "total_budget"}) == 1
        if self.model == UPLINK and not (has_one_budget and "station_noise" in own):
            raise InputError(
                "The uplink needs station_noise, and either user_budget or total_budget. "
                "In a study they are parameters, as in --set user_budget=1."
            )
        return replace(self, parameters=own), rest

    def options_of(self, method: str) -> tuple[str, ...]:
        """The options that a method takes under this model."""
        row = solving.method_named(method)
        if self.is_native(method):
            if self.model == DOWNLINK:
                return *_COMMON_OPTIONS, "outage", *row.options
            more = ("memory_limit_mb", *PARAMETERS[TIME_SHARING])
            return *_COMMON_OPTIONS, *(("iteration",) if self.model == UPLINK else more)
        if not row.controls_power:
            raise InputError(f"{method} sets downlink powers, so it has no place in {self.model}.")
        return *_COMMON_OPTIONS, *row.options

    def answer(self, network: Network, method: str, **options: Any) -> Allocation:
        """A method's answer. One that knows only the downlink lends its association."""
        if self.model == DOWNLINK:
            return solving.solve(network, method, utility=self.utility, threads=1, **options)
        if not self.is_native(method):
            is_fair = self.utility != "sum-rate"  # whose rules may mean nothing to the lender
            plain = network if is_fair else network.replace(min_rate=None, weights=None)
            lender = solving.solve(plain, method, threads=1, **options)
            return self.score(network, lender.association, None, options.get("seed", 0))
        options.pop("certificate", None)
        if self.model == TIME_SHARING:
            return self._share_time(network, options)
        options.pop("seed", None)
        return solving.solve_uplink(network, method=method, **self.parameters, **options)

    def score(self, network: Network, association: Any, power: Any, seed: int = 0) -> Allocation:
        """Somebody's allocation. Without powers, it gets the best powers or airtimes."""
        own = {DOWNLINK: SOLVABLE, UPLINK: (), TIME_SHARING: SHARABLE}[self.model]
        checked_network(network, own)
        fixed = fixed_association(network)
        if power is None and fixed is not None and not _is_among(association, fixed):
            raise InputError(
                "No user has a choice of stations here, and this is not their association. "
                "If these are powers, name them: evaluate(network, power=...)."
            )
        if association is None and (association := fixed) is None:
            raise InputError(
                "Users have a choice of stations here, so an association is needed. "
                "Powers alone do where links are fixed, as in Network.from_links."
            )
        if self.model == UPLINK:
            stations = checked_association(network, association)
            if power is None:
                power = solving.solve_uplink(_pinned(network, stations), **self.parameters).power
            return evaluate_uplink(network, stations, power, self.parameters)
        if self.model == TIME_SHARING:
            if power is not None:
                raise InputError(
                    "Time sharing scores an association with its best airtimes. "
                    "Give the association alone, without powers."
                )
            limits = {name: value for name, value in self.limits.items() if name != "node_limit"}
            return self._share_time(_pinned(network, association), limits | {"seed": seed})
        if power is not None:
            return solving.evaluate(network, association, power, utility=self.utility)
        if self.utility in RATE_UTILITIES and self.limits:  # power_control has no limit on nodes
            return self.answer(_pinned(network, association), "optimal", seed=seed, **self.limits)
        return solving.power_control(network, association, utility=self.utility)

    def is_native(self, method: str) -> bool:
        """Whether the method solves this model, and does not just lend it an association."""
        is_matching = (self.model, method) == (UPLINK, "hungarian")
        return self.model == DOWNLINK or method == "optimal" or is_matching

    def _share_time(self, network: Network, options: dict[str, Any]) -> Frame:
        from faircell.sharing.solver import share_time

        return share_time(network, utility=self.utility, threads=1, **(self.parameters | options))


def _is_among(association: Any, fixed: Integers) -> bool:
    return association is None or np.array_equal(np.squeeze(association), np.squeeze(fixed))


def _pinned(network: Network, association: Any) -> Network:
    stations, users = checked_association(network, association), np.arange(network.num_users)
    if not is_sparse(network.gain):
        return network.replace(allowed=np.arange(network.num_stations)[:, None] == stations)
    from scipy.sparse import csr_array

    allowed = csr_array((np.ones(len(users)), (stations, users)), shape=network.gain.shape)
    return network.replace(allowed=allowed)
