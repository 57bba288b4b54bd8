"""The method table. A method's module is imported only when it is used.

A row names a function `(form: NormalForm, settings: Settings, *, option=default) -> Result` for
max-min, whose keyword-only arguments are the method's options. It may name a second, which takes
the `Network` in place of the form, for other utilities and shared budgets, and a third for a
network with antennas. To add a method, write those, add its row to `METHODS`, and list any new
option in `MethodOptions`.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from importlib import import_module
from types import MappingProxyType
from typing import Any, Literal, TypedDict

from numpy.typing import ArrayLike

from faircell.core.normal_form import normal_form
from faircell.core.results import Settings
from faircell.errors import InputError, unknown_choice
from faircell.network import Network, checked_network
from faircell.result import RATE_UTILITIES, Result, Utility
from faircell.runtime.clock import loading


class MethodOptions(TypedDict, total=False):
    """The options of all methods. `METHODS[name].options` names those that one takes."""

    start: Result | ArrayLike | None
    node_limit: int | None
    memory_limit_mb: float
    decide: float | None
    moves: int | None
    iteration: Literal["fast", "fixed-point"]
    bias_db: ArrayLike | None
    epsilon: float
    bidding: str
    epsilon_scaling: bool
    steps: int | None


@dataclass(frozen=True)
class Method:
    """A row of `METHODS`: a `summary`, the `options` that the method takes, and what it can do.

    Attributes:
        honours_max_users: Whether it takes a network with limits on users.
        controls_power: Whether its powers are the best ones for its association.
        honours_shared_budgets: Whether it takes a network with shared budgets.
        utility: The one utility that it is made for, if that is not `max-min`.
    """

    summary: str
    _max_min: str = field(repr=False)  # "module:function", for max-min without shared budgets
    _links: str | None = field(default=None, repr=False)  # the same for all else, if it has one
    _beams: str | None = field(default=None, repr=False)  # a function of `beams.solver`
    _stack: str | None = field(default=None, repr=False)  # a compiled loop over many networks
    honours_max_users: bool = field(default=False, repr=False)
    controls_power: bool = field(default=True, repr=False)
    is_for_antennas: bool = field(default=False, repr=False)  # Without them it is `max-snr`.
    utility: Utility | None = field(default=None, repr=False)

    @property
    def honours_shared_budgets(self) -> bool:
        return self._links is not None

    @cached_property
    def options(self) -> tuple[str, ...]:
        """The keywords that this method takes beyond those of `solve` itself."""
        parameters = inspect.signature(function_at(self._max_min)).parameters.values()
        return tuple(entry.name for entry in parameters if entry.kind is entry.KEYWORD_ONLY)

    @property
    def searches(self) -> bool:
        """Whether it improves on a given `start`."""
        return "start" in self.options and self.controls_power

    @property
    def proves(self) -> bool:
        """Whether it closes the gap given time, and so can `decide` if a value is within reach."""
        return "decide" in self.options


_RESPONSES = "links.stack:respond"
_DLSUM, _STRONGEST = "maxmin.baselines.dlsum", "maxmin.baselines.strongest"
METHODS: Mapping[str, Method] = MappingProxyType(
    {
        "optimal": Method(
            "the true optimum, with a proof",
            "maxmin.solver:optimal",
            "links.solver:optimal",
            "optimal",
            "maxmin.straight.path:solve_stack",
            honours_max_users=True,
        ),
        "search": Method(
            "local search, with no tree",
            "maxmin.solver:local_search",
            "links.solver:local_search",
            "local_search",
            honours_max_users=True,
        ),
        "dlsuma": Method("the paper's best heuristic", f"{_DLSUM}:dlsuma"),
        "dlsum": Method(
            "sum-power association, then power control", f"{_DLSUM}:dlsum", None, "two_stage"
        ),
        "dlsum-balanced": Method(
            "dlsum with budgets scaled to 1", f"{_DLSUM}:dlsum_balanced", None, "two_stage_balanced"
        ),
        "dlsum-effective": Method("dlsum again with the power spent", f"{_DLSUM}:dlsum_effective"),
        "max-snr": Method(
            "the strongest station, then power control", f"{_STRONGEST}:max_snr", None, "max_snr"
        ),
        "mrt": Method(
            "max-snr with maximum-ratio beams",
            f"{_STRONGEST}:max_snr",
            None,
            "mrt",
            is_for_antennas=True,
        ),
        "rzf": Method(
            "max-snr with regularised zero forcing",
            f"{_STRONGEST}:max_snr",
            None,
            "rzf",
            is_for_antennas=True,
        ),
        "range-extension": Method("max-snr with a bias", f"{_STRONGEST}:range_extension"),
        "hungarian": Method(
            "one-to-one matching, then power control",
            "maxmin.matching.hungarian:run",
            honours_max_users=True,
        ),
        "aufp": Method(
            "one-to-one auction, then the fixed point",
            "maxmin.matching.aufp:run",
            honours_max_users=True,
        ),
        "full-power": Method(
            "the strongest station, budgets split equally",
            "maxmin.baselines.full_power:run",
            "links.solver:full_power",
            controls_power=False,
        ),
        "wmmse": Method(
            "the strongest station, and the usual heuristic for the sum rate",
            "links.solver:for_max_min",
            "links.solver:respond",
            "by_wmmse",
            _RESPONSES,
            controls_power=False,
            utility="sum-rate",
        ),
        "fp": Method(
            "the strongest station, and fractional programming",
            "links.solver:for_max_min",
            "links.solver:respond",
            _stack=_RESPONSES,
            controls_power=False,
            utility="sum-rate",
        ),
        "water-filling": Method(
            "the strongest station, and iterative water-filling",
            "links.solver:for_max_min",
            "links.solver:respond",
            _stack=_RESPONSES,
            controls_power=False,
            utility="sum-rate",
        ),
    }
)
# These two take the caller's association, so they have calls of their own.
POWER_CONTROL = Method(
    "the best powers",
    "maxmin.given:power_control",
    "links.solver:power_control",
    "power_control",
    honours_max_users=True,
)
EVALUATION = Method(
    "a score", "maxmin.given:evaluate", "links.solver:evaluate", "evaluate", honours_max_users=True
)


def method_named(method: str) -> Method:
    """A method's row."""
    if not isinstance(method, str) or method not in METHODS:
        raise unknown_choice("method", method, METHODS)
    return METHODS[method]


def run_method(
    row: Method, network: Network, settings: Settings, options: Mapping[str, object]
) -> Result:
    """Refuse what the method cannot honour, and run it on the problem that the network poses."""
    for name in options:
        if name not in row.options:
            raise unknown_choice(f"option of {settings.method}:", name, row.options)
    _check_for_rates(row, network, settings)
    if network.channel is not None:
        if row._beams is None:
            known = ", ".join(name for name, each in METHODS.items() if each._beams)
            raise InputError(f"{settings.method} is not for antennas. These are: {known}.")
        return function_at(f"beams.solver:{row._beams}")(network, settings, **options)
    for rule in ("max_users", "shared_budgets"):
        if getattr(network, rule) is not None and not getattr(row, f"honours_{rule}"):
            raise InputError(f'{settings.method} cannot honour {rule}. Use "optimal" or "search".')
    if settings.utility == "max-min" and network.shared_budgets is None:
        return function_at(row._max_min)(normal_form(network), settings, **options)
    if row._links:
        return function_at(row._links)(network, settings, **options)
    for_max_min = replace(settings, utility="max-min", certificate=False)
    return function_at("links.solver:rescored")(
        network, settings, lambda: run_method(row, network, for_max_min, options)
    )


def _check_for_rates(row: Method, network: Network, settings: Settings) -> None:
    """The fields that only some utilities and methods have a use for."""
    is_of_rates = settings.utility in RATE_UTILITIES
    if not (is_of_rates and row._links):
        checked_network(network, ("shared_budgets", "channel"))
    if network.min_rate is not None and (row.utility or settings.method == "full-power"):
        raise InputError(f'{settings.method} cannot honour min_rate. Use "optimal" or "search".')
    if settings.utility == "energy-efficiency" and network.circuit_power is None:
        raise InputError(
            "energy-efficiency needs the power that is spent beside sending: give the network "
            "circuit_power, and amplifier_inefficiency if it is not 1."
        )


@cache
def function_at(home: str) -> Callable[..., Any]:
    """The function "module:name", whose module is imported on first use."""
    module, name = home.split(":")
    with loading():
        return getattr(import_module(f"faircell.{module}"), name)
