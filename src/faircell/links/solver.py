"""`solve`, `power_control` and `evaluate`, for another utility or with shared budgets."""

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
from faircell.errors import InputError, name_some
from faircell.links import concave, wmmse
from faircell.links.form import MOST_LINKS, Pairs, link_form, serving_pairs
from faircell.links.found import Found
from faircell.links.max_min import balance
from faircell.links.sum_rate import solver as sum_rate
from faircell.links.sum_rate import tree as box_tree
from faircell.network import Network, user_label
from faircell.result import Problem, Result
from faircell.validation import Integers

_FIX = (
    "Give one to power_control, or allow each user one station (--pins); "
    "for pairs, use Network.from_links or --links."
)


def solve(
    network: Network, settings: Settings, run: Callable[..., Result], options: dict[str, Any]
) -> Result:
    """One method. Those that know only max-min `run` as ever, and are scored by the utility."""
    pairs, method = _checked_pairs(network, settings.utility), settings.method
    _refuse_free_association(pairs, settings.utility)
    if network.allowed is not None or network.max_users is not None:
        given.checked_association(network, pairs.association())
    if method in ("optimal", "search"):
        effort = _effort(network, method == "optimal", **options)
        return _result(network, settings, _optimum(pairs, settings, effort))
    association, stats, notes = pairs.association(), dict[str, Any](), list[str]()
    if method == "wmmse":
        form = link_form(pairs.select(association[pairs.user] == pairs.station))
        share, stats = wmmse.iterate(form, settings.limits, **options)
        power = form.user_power(share)
    elif method == "full-power":
        power = network.budget[association] / np.bincount(association)[association]
    else:
        plain = replace(settings, utility="max-min", certificate=False)
        fair = run(normal_form(network), plain, **options)
        association, power, stats = fair.association, fair.power, fair.stats
        notes = [*fair.notes, f"{method} raises the worst SINR; {settings.utility} only scores it."]
    found = Found(association, power, _bound(pairs, settings), stats, notes=tuple(notes))
    return _result(network, settings, found)


def power_control(network: Network, settings: Settings, association: ArrayLike) -> Result:
    """The best powers for this association."""
    if settings.method != "newton":
        raise InputError(
            f'The power-control method "{settings.method}" is for max-min without shared budgets. '
            "Leave out the method."
        )
    stations = given.checked_association(network, association)
    pairs = _checked_pairs(network, settings.utility, stations)
    settings = replace(settings, method="optimal") if settings.utility == "sum-rate" else settings
    found = _optimum(pairs, settings, sum_rate.Effort())._replace(association=stations)
    return _result(network, settings, found, "fixed-association")


def evaluate(
    network: Network, settings: Settings, association: ArrayLike, power: ArrayLike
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


def _optimum(pairs: Pairs, settings: Settings, effort: sum_rate.Effort) -> Found:
    if settings.utility == "sum-rate":
        return sum_rate.maximise(pairs, settings, effort)
    if settings.utility == "max-min":
        return balance(link_form(pairs), settings.limits)
    return concave.maximise(link_form(pairs), settings)


def _bound(pairs: Pairs, settings: Settings) -> Certificate:
    """The optimum where that is quick to find, and otherwise a bound that ignores something."""
    if settings.utility == "sum-rate":
        return box_tree.alone_certificate(pairs)
    if pairs.is_fixed and len(pairs.user) <= MOST_LINKS:
        return _optimum(pairs, settings, sum_rate.Effort()).certificate
    if settings.utility == "max-min":
        return cheap_certificate(normal_form(pairs.network), settings.limits)
    return concave.alone_certificate(pairs, settings.utility)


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


def _effort(
    network: Network,
    has_tree: bool,
    start: Any = None,
    node_limit: int | None = None,
    memory_limit_mb: float = 512.0,
    moves: int | None = None,
    decide: float | None = None,
) -> sum_rate.Effort:
    if decide is not None:
        raise InputError("decide is for max-min without shared budgets. Leave it out.")
    if start is not None:  # a user whose link is gone starts silent
        stations, power = (
            (start.association, start.power) if isinstance(start, Result) else (start, None)
        )
        start = validation.station_indices("start", stations, *network.gain.shape), power
    return sum_rate.Effort(
        has_tree,
        np.inf if node_limit is None else validation.whole_number("node_limit", node_limit),
        1e6 * validation.number("memory_limit_mb", memory_limit_mb),
        None if moves is None else validation.whole_number("moves", moves, 0, 2**60),
        start,
    )
