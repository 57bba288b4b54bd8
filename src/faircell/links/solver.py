"""The methods for another utility than max-min, or with shared budgets.

The network becomes a list of links, each with a power. `_optimum` then picks the solver:

    sum-rate                          branch and bound; it chooses the association too
    proportional-fair, product-sinr   concave in the powers' logarithms: an interior-point method
    max-min with shared budgets       an eigenproblem: inverse iteration

The last two need a fixed association. Every answer is scored again from the network's own gains.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from faircell import validation
from faircell.certificate import Certificate
from faircell.core import given
from faircell.core.bounds import cheap_certificate
from faircell.core.normal_form import LARGEST_SNR, normal_form
from faircell.core.results import Settings
from faircell.core.scoring import scored_result
from faircell.core.search import Goal, checked_goal
from faircell.errors import InputError, name_some
from faircell.links import concave, wmmse
from faircell.links.form import MOST_LINKS, Pairs, link_form, serving_pairs
from faircell.links.found import Found
from faircell.links.max_min import balance
from faircell.links.sum_rate.solver import Start, maximise, search_locally
from faircell.links.sum_rate.state import alone_certificate
from faircell.network import Network, user_label
from faircell.result import Problem, Result
from faircell.validation import Integers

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
    if settings.utility == "sum-rate":
        return _result(network, settings, search_locally(pairs, settings, first, moves))
    return _result(network, settings, _optimum(pairs, settings))


def by_wmmse(network: Network, settings: Settings, *, steps: int | None = None) -> Result:
    """The strongest station, and WMMSE's powers."""
    pairs = _free_pairs(network, settings.utility)
    association = pairs.association()
    form = link_form(pairs.select(association[pairs.user] == pairs.station))
    share, stats = wmmse.iterate(form, settings.limits, steps)
    found = Found(association, form.user_power(share), _bound(pairs, settings), stats)
    return _result(network, settings, found)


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
    settings = replace(settings, method="optimal") if settings.utility == "sum-rate" else settings
    found = _optimum(pairs, settings)._replace(association=stations)
    return _result(network, settings, found, "fixed-association")


def evaluate(
    network: Network, settings: Settings, *, association: ArrayLike, power: ArrayLike
) -> Result:
    """Score an allocation against a quick joint bound."""
    stations, powers = given.checked_allocation(network, association, power)
    proof = _bound(_checked_pairs(network, settings.utility), settings)
    return _result(network, settings, Found(stations, powers, proof, {}))


def _result(
    network: Network, settings: Settings, found: Found, problem: Problem = "joint"
) -> Result:
    ending: dict[str, Any] = {"stop_reason": found.stop_reason, "notes": found.notes}
    return scored_result(network, settings, *found[:4], problem=problem, **ending)


def _optimum(
    pairs: Pairs, settings: Settings, goal: Goal | None = None, start: Start | None = None
) -> Found:
    if settings.utility == "sum-rate":
        return maximise(pairs, settings, goal or checked_goal(settings.gap), start)
    if settings.utility == "max-min":
        return balance(link_form(pairs), settings.limits)
    return concave.maximise(link_form(pairs), settings)


def _bound(pairs: Pairs, settings: Settings) -> Certificate:
    """The optimum where that is quick to find, and otherwise a bound that ignores something."""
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
    """Only the sum rate can do without a user."""
    pairs = serving_pairs(network, association)
    if utility != "sum-rate":
        is_heard = np.bincount(pairs.user, pairs.signal >= 1 / LARGEST_SNR, network.num_users) > 0
        if names := [user_label(network, user) for user in np.flatnonzero(~is_heard)]:
            raise InputError(
                f"No signal reaches user{'s' * (len(names) > 1)} {name_some(names)}: the gain is "
                f"0, forbidden or below -400 dB, so {utility} is 0 for any powers. Leave such "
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
    if utility == "product-sinr":
        raise InputError(f"product-sinr needs a fixed association. {_FIX}")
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
