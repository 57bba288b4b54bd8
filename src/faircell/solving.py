"""The method table and the public calls."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from types import MappingProxyType
from typing import Any, cast, get_args

from numpy.typing import ArrayLike

from faircell import validation
from faircell.certificate import Certificate
from faircell.core import bounds, given
from faircell.core.normal_form import normal_form
from faircell.core.results import DEFAULT_GAP, Settings
from faircell.errors import InputError, unknown_choice
from faircell.maxmin import uplink
from faircell.network import Network, checked_network
from faircell.result import Bound, Result, Utility
from faircell.runtime.calls import public_call
from faircell.runtime.clock import loading
from faircell.runtime.limits import Limits
from faircell.runtime.threads import checked_threads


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
    _home: str = field(repr=False)
    honours_max_users: bool = field(default=False, repr=False)
    controls_power: bool = field(default=True, repr=False)
    honours_shared_budgets: bool = field(default=False, repr=False)
    utility: Utility | None = field(default=None, repr=False)

    @cached_property
    def _run(self) -> Callable[..., Result]:
        module, function = self._home.split(":")
        with loading():
            return getattr(import_module(f"faircell.{module}"), function)

    @cached_property
    def options(self) -> tuple[str, ...]:
        """The keywords that this method takes beyond those of `solve` itself."""
        parameters = inspect.signature(self._run).parameters.values()
        return tuple(entry.name for entry in parameters if entry.kind is entry.KEYWORD_ONLY)

    @property
    def searches(self) -> bool:
        """Whether it improves on a given `start`."""
        return "start" in self.options

    @property
    def proves(self) -> bool:
        """Whether it closes the gap given time, and so can `decide` if a value is within reach."""
        return "decide" in self.options


_DLSUM, _STRONGEST = "maxmin.baselines.dlsum", "maxmin.baselines.strongest"
METHODS: Mapping[str, Method] = MappingProxyType(
    {
        "optimal": Method(
            "the true optimum, with a proof", "maxmin.solver:run", True, honours_shared_budgets=True
        ),
        "search": Method(
            "local search, with no tree",
            "maxmin.local_search.searching:run",
            True,
            honours_shared_budgets=True,
        ),
        "dlsuma": Method("the paper's best heuristic", f"{_DLSUM}:dlsuma"),
        "dlsum": Method("sum-power association, then power control", f"{_DLSUM}:dlsum"),
        "dlsum-balanced": Method("dlsum with budgets scaled to 1", f"{_DLSUM}:dlsum_balanced"),
        "dlsum-effective": Method("dlsum again with the power spent", f"{_DLSUM}:dlsum_effective"),
        "max-snr": Method("the strongest station, then power control", f"{_STRONGEST}:max_snr"),
        "range-extension": Method("max-snr with a bias", f"{_STRONGEST}:range_extension"),
        "hungarian": Method(
            "one-to-one matching, then power control", "maxmin.matching.hungarian:run", True
        ),
        "aufp": Method(
            "one-to-one auction, then the fixed point", "maxmin.matching.aufp:run", True
        ),
        "full-power": Method(
            "the strongest station, budgets split equally",
            "maxmin.baselines.full_power:run",
            controls_power=False,
            honours_shared_budgets=True,
        ),
        "wmmse": Method(
            "the strongest station, and the usual heuristic for the sum rate",
            "links.wmmse:run",
            utility="sum-rate",
            controls_power=False,
            honours_shared_budgets=True,
        ),
    }
)
UTILITIES = get_args(Utility)
BOUNDS = ("ulsuma", "ulsum", "relaxation")
# What a solve takes even with no time at all, for each entry of the gains: a few passes over them.
_SECONDS_EACH_DENSE_ENTRY, _SECONDS_EACH_SPARSE_ENTRY = 2.5e-8, 2e-7


def checked_utility(utility: Any) -> Utility:
    """The name of a utility."""
    if not isinstance(utility, str) or utility not in UTILITIES:
        raise unknown_choice("utility", utility, UTILITIES)
    return cast(Utility, utility)


def chosen_utility(utility: str | None, *methods: object) -> Utility:
    """The utility that is named; or else the one that these methods are made for, or max-min."""
    if utility is not None:
        return checked_utility(utility)
    own = {METHODS[m].utility if isinstance(m, str) and m in METHODS else None for m in methods}
    return (own.pop() if len(own) == 1 else None) or "max-min"


def refuse_other_utility(what: str, utility: str) -> None:
    """For the questions that are about the worst user."""
    if checked_utility(utility) != "max-min":
        raise InputError(
            f"{what} is about the worst user, so it does not go with the utility {utility}. "
            "Use max-min, or plain solve or compare."
        )


def method_named(method: str) -> Method:
    """A method's row."""
    if not isinstance(method, str) or method not in METHODS:
        raise unknown_choice("method", method, METHODS)
    return METHODS[method]


def least_seconds(network: Network) -> float:
    """About what a hurried solve takes, which a call that makes several must keep in reserve."""
    sparse = validation.is_sparse(network.gain)
    return network.gain.size * (_SECONDS_EACH_SPARSE_ENTRY if sparse else _SECONDS_EACH_DENSE_ENTRY)


@public_call
def solve(
    network: Network,
    method: str = "optimal",
    *,
    utility: str | None = None,
    gap: float = 1e-4,
    time_limit: float | None = 30.0,
    seed: int = 0,
    certificate: bool = True,
    progress: bool = False,
    outage: float = 0.0,
    threads: int | None = None,
    **options: Any,
) -> Result:
    """Choose each user's station and power so that the worst user does as well as possible.

    Args:
        network: The problem, with its rules.
        method: A name in `METHODS`.
        utility: The goal: `max-min`, `sum-rate`, `proportional-fair` or `product-sinr`, with the
            network's `weights`. The last two need a fixed association. By default `max-min`,
            but `sum-rate` for `wmmse`.
        gap: The result is `optimal` once no allocation can be better by more than this share.
        time_limit: In seconds, compiling aside; `None` for no limit.
        seed: For the local search.
        certificate: `False` skips recording the proof, for bulk work.
        progress: Draw a live line on standard error.
        outage: The share of the users that may be left out to help the rest.
        threads: How many cores to use. By default all, once a solve proves long, unless it runs
            in a worker process or thread. The result is the same, unless the time limit ends it.
        **options: The method's own. `optimal` takes `start` (a Result or an association),
            `node_limit`, `memory_limit_mb` and `decide` (stop once it is known whether the
            objective can reach this value). `search` takes `start` and `moves`. The published
            heuristics take `iteration="fixed-point"`, which keeps the history in `stats`.
            `wmmse` takes `steps`.

    Raises:
        InputError: For bad input, or a rule or option that the method cannot honour.
        Interrupted: On Ctrl-C, with the best `.result` so far.
    """
    utility = chosen_utility(utility, method)
    if validation.number("outage", outage, 0, 1):
        refuse_other_utility("An outage", utility)
        from faircell.questions.outage import solve_with_outage

        options |= {"gap": gap, "seed": seed, "certificate": certificate, "progress": progress}
        options |= {"utility": utility, "threads": threads}
        return solve_with_outage(network, method, outage, time_limit, options)
    settings = _settings(network, method, gap, Limits(time_limit, progress), utility)
    settings.seed, settings.certificate = validation.whole_number("seed", seed), bool(certificate)
    settings.threads, row = checked_threads(threads), method_named(method)
    for name in options:
        if name not in row.options:
            raise unknown_choice(f"option of {method}:", name, row.options)
    for rule in ("max_users", "shared_budgets"):
        if getattr(network, rule) is not None and not getattr(row, f"honours_{rule}"):
            raise InputError(f'{method} cannot honour {rule}. Use "optimal" or "search".')
    if other := _other_solver(network, settings):
        return settings.limits.answer(lambda: other.solve(network, settings, row._run, options))
    return settings.limits.answer(lambda: row._run(normal_form(network), settings, **options))


@public_call
def power_control(
    network: Network,
    association: ArrayLike,
    method: str = "newton",
    *,
    utility: str = "max-min",
    gap: float = DEFAULT_GAP,
    time_limit: float | None = 30.0,
    seed: int = 0,
    progress: bool = False,
) -> Result:
    """The best powers for a given association.

    Args:
        network: The problem.
        association: Each user's station, from 0.
        method: `newton` (quasi-Newton steps, and exact ones where those stall), `fixed-point`
            (the published iteration, with its brackets in `stats["history"]`) or `bisection`
            (a linear programme at each step). The last two are for max-min.
        utility: As in `solve`.
        gap: As in `solve`.
        time_limit: As in `solve`.
        seed: For the sum rate's local search.
        progress: Draw a live line on standard error.
    """
    settings = _settings(network, method, gap, Limits(time_limit, progress), utility)
    settings.seed = validation.whole_number("seed", seed)
    if other := _other_solver(network, settings):
        return settings.limits.answer(lambda: other.power_control(network, settings, association))
    return settings.limits.answer(
        lambda: given.power_control(normal_form(network), settings, association)
    )


def evaluate(
    network: Network, association: ArrayLike, power: ArrayLike, *, utility: str = "max-min"
) -> Result:
    """Score somebody else's allocation. Breaking a budget or a rule is an error.

    Args:
        network: The problem.
        association: Each user's station, from 0.
        power: Each user's power, in the budget's unit. A station that is over its budget by
            rounding alone (5e-7) is scaled down to it.
        utility: As in `solve`.
    """
    settings = _settings(network, "given", utility=utility)
    if other := _other_solver(network, settings):
        return settings.limits.answer(lambda: other.evaluate(network, settings, association, power))
    return settings.limits.answer(
        lambda: given.evaluate(normal_form(network), settings, association, power)
    )


@public_call
def upper_bound(network: Network, method: str = "ulsuma", *, iteration: str = "fast") -> Bound:
    """A value that no allocation can beat, with its proof.

    Args:
        network: The problem.
        method: `ulsum` and `ulsuma` pool the budgets. `relaxation`, the tightest, keeps them and
            lets a user draw on several stations.
        iteration: `fixed-point` runs the published iteration and keeps `stats["history"]`.
    """
    limits = _settings(checked_network(network), method).limits
    if method not in BOUNDS:
        raise unknown_choice("bound", method, BOUNDS)

    def find() -> Bound:
        pooled = bounds.sum_power(normal_form(network), method != "ulsum", iteration, limits)
        proof: Certificate = bounds.certify(pooled)
        if method == "relaxation":
            from faircell.maxmin.branch_and_bound.root import relaxation_certificate

            proof = relaxation_certificate(pooled.form, pooled)
        return Bound(
            value=proof.bound,
            certificate=proof,
            method=method,
            seconds=limits.seconds,
            stats=pooled.stats(),
        )

    return limits.answer(find)


@public_call
def solve_uplink(
    network: Network,
    *,
    station_noise: ArrayLike,
    user_budget: ArrayLike | None = None,
    total_budget: float | None = None,
    method: str = "optimal",
    gap: float = 1e-4,
    time_limit: float | None = 30.0,
    iteration: str = "fast",
) -> Result:
    """The uplink's global optimum, with its proof. The network's `budget` and `noise` are unused.

    Args:
        network: The gains, and any `allowed` links, `weights` and `signal_gain`.
        station_noise: The noise power at each station.
        user_budget: The most that each user may send.
        total_budget: Instead, the most that all users may send together.
        method: `optimal`, or `hungarian` for the one-to-one matching.
        gap: As in `solve`.
        time_limit: As in `solve`.
        iteration: `fixed-point` runs the published iteration and keeps `stats["history"]`.
    """
    settings = _settings(checked_network(network), method, gap, Limits(time_limit))
    return settings.limits.answer(
        lambda: uplink.run(network, settings, user_budget, total_budget, station_noise, iteration)
    )


def _settings(
    network: Network,
    method: str,
    gap: float = DEFAULT_GAP,
    limits: Limits | None = None,
    utility: str = "max-min",
) -> Settings:
    checked_network(network, honours=("shared_budgets",))
    gap = validation.number("gap", gap, 0, 1e6)
    return Settings(method, limits or Limits(), gap, utility=checked_utility(utility))


def _other_solver(network: Network, settings: Settings) -> Any:
    """The module for all but plain max-min, which so never loads it."""
    if settings.utility == "max-min" and network.shared_budgets is None:
        return None
    with loading():
        return import_module("faircell.links.solver")
