"""The front door. Each call checks its input, looks up a method in `methods.py`, and runs it."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import nullcontext
from typing import Unpack, cast, get_args

from numpy.typing import ArrayLike

from faircell import validation
from faircell.certificate import Certificate
from faircell.core import bounds
from faircell.core.given import checked_senders
from faircell.core.normal_form import normal_form
from faircell.core.results import DEFAULT_GAP, Settings
from faircell.errors import InputError, unknown_choice
from faircell.methods import (
    EVALUATION,
    METHODS,
    POWER_CONTROL,
    Method,
    MethodOptions,
    function_at,
    method_named,
    run_method,
)
from faircell.network import SOLVABLE, Network, checked_network
from faircell.result import Bound, Result, Utility
from faircell.runtime.calls import ONE_BLAS_THREAD, public_call, quick_call
from faircell.runtime.limits import Limits
from faircell.runtime.threads import checked_threads

UTILITIES = get_args(Utility)
BOUNDS = ("ulsuma", "ulsum", "relaxation")
# What a solve takes even with no time at all, for each entry of the gains: a few passes over them.
_SECONDS_EACH_DENSE_ENTRY, _SECONDS_EACH_SPARSE_ENTRY = 2.5e-8, 2e-7
# Max-min multiplies the gains by vectors, which BLAS does on one thread up to this size. Setting
# its threads and restoring them would add a fifth to such a power control.
_UNTHREADED_ENTRIES = 4096


def checked_utility(utility: object) -> Utility:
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


def least_seconds(network: Network) -> float:
    """About what a hurried solve takes, which a call that makes several must keep in reserve."""
    sparse = validation.is_sparse(network.gain)
    return network.gain.size * (_SECONDS_EACH_SPARSE_ENTRY if sparse else _SECONDS_EACH_DENSE_ENTRY)


@quick_call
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
    **options: Unpack[MethodOptions],
) -> Result:
    """Choose each user's station and power so that the worst user does as well as possible.

    Args:
        network: The problem, with its rules.
        method: A name in `METHODS`.
        utility: The goal: `max-min`, `sum-rate`, `energy-efficiency`, `proportional-fair` or
            `product-sinr`, with the network's `weights`. The last three need a fixed association.
            By default `max-min`, but `sum-rate` for `wmmse`, `fp` and `water-filling`.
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
            `wmmse`, `fp` and `water-filling` take `steps`, and `start` (a Result or powers).

    Raises:
        InputError: For bad input, or a rule or option that the method cannot honour.
        Interrupted: On Ctrl-C, with the best `.result` so far.
    """
    utility = chosen_utility(utility, method)
    if validation.number("outage", outage, 0, 1):
        refuse_other_utility("An outage", utility)
        from faircell.questions.outage import solve_with_outage

        common = {"gap": gap, "seed": seed, "certificate": certificate, "progress": progress}
        every = {**options, **common, "utility": utility, "threads": threads}
        with ONE_BLAS_THREAD:
            return solve_with_outage(network, method, outage, time_limit, every)
    settings = _settings(network, method, gap, Limits(time_limit, progress), utility, seed)
    settings.certificate, settings.threads = bool(certificate), checked_threads(threads)
    return _answer(method_named(method), network, settings, options)


@quick_call
def power_control(
    network: Network,
    association: ArrayLike,
    method: str = "newton",
    *,
    utility: str = "max-min",
    gap: float = 1e-4,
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
    settings = _settings(network, method, gap, Limits(time_limit, progress), utility, seed)
    return _answer(POWER_CONTROL, network, settings, {"association": association})


def evaluate(
    network: Network, association: ArrayLike, power: ArrayLike, *, utility: str = "max-min"
) -> Result:
    """Score somebody else's allocation. Breaking a budget or a rule is an error.

    Args:
        network: The problem.
        association: Each user's station, from 0.
        power: Each user's power, in the budget's unit. A station that is over its budget by
            rounding alone (5e-7) is scaled down to it. With antennas, the beams `[user, antenna]`.
        utility: As in `solve`.
    """
    settings = _settings(network, "given", utility=utility)
    return _answer(EVALUATION, network, settings, {"association": association, "power": power})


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
    settings = _settings(checked_network(network, ("channel",)), method, gap, Limits(time_limit))
    senders = checked_senders(network, user_budget, total_budget, station_noise)
    run = function_at("maxmin.uplink:run" if network.channel is None else "beams.uplink:run")
    return settings.limits.answer(lambda: run(network, settings, senders, iteration))


def _settings(
    network: Network,
    method: str,
    gap: float = DEFAULT_GAP,
    limits: Limits | None = None,
    utility: str = "max-min",
    seed: int = 0,
) -> Settings:
    checked_network(network, honours=SOLVABLE)
    gap, seed = validation.number("gap", gap, 0, 1e6), validation.whole_number("seed", seed)
    return Settings(method, limits or Limits(), gap, seed, utility=checked_utility(utility))


def _answer(
    row: Method, network: Network, settings: Settings, options: Mapping[str, object]
) -> Result:
    settings.limits.log.phase(f"{settings.method}, for {settings.utility}")
    is_small = (
        network.gain if network.channel is None else network.channel
    ).size <= _UNTHREADED_ENTRIES and settings.utility == "max-min"
    with nullcontext() if is_small else ONE_BLAS_THREAD:
        return settings.limits.answer(lambda: run_method(row, network, settings, options))
