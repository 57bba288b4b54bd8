"""The methods for another utility than max-min, or with shared budgets.

The network becomes a list of links, each with a power. `_optimum` then picks the solver:

    sum-rate                          branch and bound; it chooses the association too
    the same with a price on power    energy efficiency, minimum rates, and subcarriers
    proportional-fair, product-sinr   concave in the powers' logarithms: an interior-point method
    max-min with shared budgets       an eigenproblem: inverse iteration

All but the first need a fixed association. Every answer is scored again from the network's own
gains.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from faircell import validation
from faircell.answer import Status
from faircell.certificate import Certificate
from faircell.core import given
from faircell.core.bounds import cheap_certificate
from faircell.core.normal_form import LARGEST_SNR, NormalForm, normal_form
from faircell.core.results import Settings
from faircell.core.scoring import scored_result
from faircell.core.search import Goal, checked_goal
from faircell.errors import InputError, name_some
from faircell.links import concave, responses
from faircell.links.blocks import labels
from faircell.links.form import MOST_LINKS, Pairs, equal_shares, link_form, serving_pairs
from faircell.links.found import Found
from faircell.links.max_min import balance
from faircell.links.priced import solver as priced
from faircell.links.priced.problem import Problem
from faircell.links.responses import WATER_FILLING, WMMSE
from faircell.links.sum_rate.solver import Start, maximise, search_locally
from faircell.links.sum_rate.state import alone_certificate
from faircell.network import Network, user_label
from faircell.result import RATE_UTILITIES, Result
from faircell.validation import Floats, Integers

_FIX = (
    "Give one to power_control, or allow each user one station (--pins); "
    "for pairs, use Network.from_links or --links."
)


def optimal(
    network: Network,
    settings: Settings,
    *,
    start: Result | ArrayLike | None = None,
    node_limit: int | None = None,
    memory_limit_mb: float = 512.0,
    decide: float | None = None,
) -> Result:
    """The optimum, with a proof."""
    pairs = _free_pairs(network, settings.utility)
    if decide is not None:
        raise InputError("decide is for max-min without shared budgets. Leave it out.")
    goal = checked_goal(settings.gap, node_limit, memory_limit_mb)
    return _result(network, settings, _optimum(pairs, settings, goal, _start(network, start)))


def local_search(
    network: Network,
    settings: Settings,
    *,
    start: Result | ArrayLike | None = None,
    moves: int | None = None,
) -> Result:
    """`search`: with no tree, which only the sum rate would need."""
    pairs, first = _free_pairs(network, settings.utility), _start(network, start)
    moves = None if moves is None else int(checked_goal(settings.gap, moves=moves).moves)
    if settings.utility == "sum-rate" and not _is_priced(pairs, settings):
        return _result(network, settings, search_locally(pairs, settings, first, moves))
    found = _optimum(pairs, settings, Goal(settings.gap, nodes=0), first)
    is_cut = found.stop_reason != "node_limit"
    return _result(network, settings, found if is_cut else found._replace(stop_reason="finished"))


def respond(
    network: Network,
    settings: Settings,
    *,
    steps: int | None = None,
    start: Result | ArrayLike | None = None,
) -> Result:
    """`wmmse`, `fp` and `water-filling`, at the strongest stations or those of the start."""
    pairs = _free_pairs(network, settings.utility)
    found = _responded(pairs, settings, steps, start)
    return _result(network, settings, Found(*found[:2], _bound(pairs, settings), found[2]))


def for_max_min(
    form: NormalForm,
    settings: Settings,
    *,
    steps: int | None = None,
    start: Result | ArrayLike | None = None,
) -> Result:
    """The same, scored by the worst user."""
    association, power, stats = _responded(serving_pairs(form.network), settings, steps, start)
    notes = (
        f'{settings.method} raises the sum rate, and may silence users. See utility="sum-rate".',
    )
    proof = cheap_certificate(form, settings.limits)
    return _result(form.network, settings, Found(association, power, proof, stats, notes=notes))


def _responded(
    pairs: Pairs, settings: Settings, steps: int | None, start: Result | ArrayLike | None
) -> tuple[Integers, Floats, dict[str, Any]]:
    network, association = pairs.network, pairs.association()
    if isinstance(start, Result):
        association, start = start.association, start.power
    if start is not None:
        association, start = given.checked_allocation(network, association, start)
    pairs = pairs.select(association[pairs.user] == pairs.station)
    # WMMSE and water-filling know nothing of the power spent.
    problem = Problem(pairs, settings.utility if settings.method == "fp" else "sum-rate")
    blocks, rule = problem.blocks, WATER_FILLING if settings.method == "water-filling" else WMMSE
    share = equal_shares(blocks.links.limits) if start is None else problem.shares(start)
    found = responses.respond(blocks, rule, share, settings.limits, steps, problem.circuit)
    return (
        association,
        problem.power(found.share),
        {"iterations": found.steps, "converged": found.has_converged},
    )


def full_power(network: Network, settings: Settings) -> Result:
    """The strongest station, with its budget split equally."""
    pairs = _free_pairs(network, settings.utility)
    association = pairs.association()
    power = network.budget[association] / np.bincount(association)[association]
    return _result(network, settings, Found(association, power, _bound(pairs, settings), {}))


def rescored(network: Network, settings: Settings, heuristic: Callable[[], Result]) -> Result:
    """What a method that knows only max-min finds, scored by the utility."""
    pairs, fair = _free_pairs(network, settings.utility), heuristic()
    note = f"{settings.method} raises the worst SINR; {settings.utility} only scores it."
    proof, notes = _bound(pairs, settings), (*fair.notes, note)
    found = Found(fair.association, fair.power, proof, fair.stats, notes=notes)
    return _result(network, settings, found)


def power_control(network: Network, settings: Settings, *, association: ArrayLike) -> Result:
    """The best powers for this association."""
    if settings.method != "newton":
        raise InputError(
            f'The power-control method "{settings.method}" is for max-min without shared budgets. '
            "Leave out the method."
        )
    stations = given.checked_association(network, association)
    pairs = _checked_pairs(network, settings.utility, stations)
    settings = (
        replace(settings, method="optimal") if settings.utility in RATE_UTILITIES else settings
    )
    found = _optimum(pairs, settings)._replace(association=stations)
    return _result(network, settings, found, "fixed-association")


def evaluate(
    network: Network, settings: Settings, *, association: ArrayLike, power: ArrayLike
) -> Result:
    """Score an allocation against a quick joint bound."""
    stations, powers = given.checked_allocation(network, association, power)
    proof = _bound(_checked_pairs(network, settings.utility), settings)
    result = _result(network, settings, Found(stations, powers, proof, {}))
    if network.min_rate is not None:
        for user in np.flatnonzero(result.rate < network.min_rate * (1 - given.BUDGET_ROUNDING))[
            :1
        ]:
            raise InputError(
                f"User {user_label(network, user)} gets {result.rate[user]:.9g} bit/s/Hz, below "
                f"its min_rate of {network.min_rate[user]:.9g}."
            )
    return result


def _result(network: Network, settings: Settings, found: Found, problem: Any = "joint") -> Result:
    ending: dict[str, Any] = {"stop_reason": found.stop_reason, "notes": found.notes}
    result = scored_result(network, settings, *found[:4], problem=problem, **ending)
    if network.min_rate is None or result.power.any():
        return result
    status: Status = "infeasible" if result.upper_bound == 0 else "unknown"
    return replace(result, served=~result.served, status=status)


def _is_priced(pairs: Pairs, settings: Settings) -> bool:
    if settings.utility != "sum-rate":
        return settings.utility == "energy-efficiency"
    # A station with several users serves only one, which the plain tree exploits and blocks do not.
    has_blocks = (
        pairs.is_fixed and np.bincount(pairs.station).max() == 1 and labels(pairs) is not None
    )
    return pairs.network.min_rate is not None or bool(has_blocks)


def _optimum(
    pairs: Pairs, settings: Settings, goal: Goal | None = None, start: Start | None = None
) -> Found:
    if _is_priced(pairs, settings):
        power = start[1] if start else None
        return priced.maximise(pairs, settings, goal or checked_goal(settings.gap), power)
    if settings.utility == "sum-rate":
        return maximise(pairs, settings, goal or checked_goal(settings.gap), start)
    if settings.utility == "max-min":
        return balance(link_form(pairs), settings.limits)
    return concave.maximise(link_form(pairs), settings)


def _bound(pairs: Pairs, settings: Settings) -> Certificate:
    """The optimum where that is quick to find, and otherwise a bound that ignores something."""
    if settings.utility == "energy-efficiency":
        _refuse_free_association(pairs, settings.utility)
        return priced.quick_certificate(pairs)
    if settings.utility == "sum-rate":
        return alone_certificate(pairs)
    if pairs.is_fixed and len(pairs.user) <= MOST_LINKS:
        return _optimum(pairs, settings).certificate
    if settings.utility == "max-min":
        return cheap_certificate(normal_form(pairs.network), settings.limits)
    return concave.alone_certificate(pairs, settings.utility)


def _free_pairs(network: Network, utility: str) -> Pairs:
    """The links that a method may choose among."""
    pairs = _checked_pairs(network, utility)
    _refuse_free_association(pairs, utility)
    if network.allowed is not None or network.max_users is not None:
        given.checked_association(network, pairs.association())
    return pairs


def _checked_pairs(network: Network, utility: str, association: Integers | None = None) -> Pairs:
    """Only sums of rates can do without a user, and only without one who needs a rate."""
    pairs = serving_pairs(network, association)
    is_needed = True if utility not in RATE_UTILITIES else network.min_rate
    if is_needed is not None:
        is_heard = np.bincount(pairs.user, pairs.signal >= 1 / LARGEST_SNR, network.num_users) > 0
        if names := [user_label(network, user) for user in np.flatnonzero(~is_heard * is_needed)]:
            outcome = f"{utility} is 0" if is_needed is True else "min_rate is missed"
            raise InputError(
                f"No signal reaches user{'s' * (len(names) > 1)} {name_some(names)}: the gain is "
                f"0, forbidden or below -400 dB, so {outcome} for any powers. Leave such "
                "users out with network.drop_uncovered() or --drop-uncovered."
            )
    return pairs


def _refuse_free_association(pairs: Pairs, utility: str) -> None:
    network = pairs.network
    if pairs.is_fixed:
        return
    if network.shared_budgets is not None:
        raise InputError(f"Shared budgets need a fixed association. {_FIX}")
    if network.signal_gain is not None:
        raise InputError(f"With signal_gain, {utility} needs a fixed association. {_FIX}")
    if utility == "proportional-fair":
        raise InputError(
            "Where users may choose their stations, proportional fairness is best reached by "
            'taking turns: use share_time(network, utility="proportional-fair") or faircell share. '
            f"With everybody on air at once it needs a fixed association. {_FIX}"
        )
    if utility in ("product-sinr", "energy-efficiency") or network.min_rate is not None:
        what = utility if network.min_rate is None else "min_rate"
        raise InputError(f"{what} needs a fixed association. {_FIX}")
    if network.max_users is not None:
        raise InputError(
            "The sum rate serves one user a station, so it has no use for max_users. "
            f"Remove that, or fix the association. {_FIX}"
        )


def _start(network: Network, start: Result | ArrayLike | None) -> Start | None:
    """A user whose link is gone starts silent."""
    if start is None:
        return None
    stations, power = (
        (start.association, start.power) if isinstance(start, Result) else (start, None)
    )
    return validation.station_indices("start", stations, *network.gain.shape), power
