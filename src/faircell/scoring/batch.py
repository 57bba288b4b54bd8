"""Score a stack of downlink allocations with array operations."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from faircell.core.given import BUDGET_ROUNDING
from faircell.core.sinr import beam_sinr, stacked_sinr
from faircell.result import RATE_UTILITIES
from faircell.scoring.scores import Scores, geometric_mean
from faircell.validation import Floats, Integers

_GAINS_AT_ONCE = 200_000  # so that the passes over them stay in the processor's cache


def score_stack(
    arrays: dict[str, Any],
    association: Integers | None,
    power: Floats,
    utility: str,
    refuse: Callable[[int], Any],
) -> Scores:
    """No `association` means fixed links. `refuse` raises the error of a case that is wrong."""
    gains = arrays["channel" if "channel" in arrays else "gain"]
    cases, stations, users = gains.shape[:3]
    beam, power = (power, (abs(power) ** 2).sum(axis=2)) if "channel" in arrays else (None, power)
    sinr, objective = np.empty((cases, users)), np.empty(cases)
    step = max(1, _GAINS_AT_ONCE // gains[0].size)
    for start in range(0, cases, step):
        some = slice(start, start + step)
        part = {name: array[some] for name, array in arrays.items()}
        chosen = None if association is None else association[some]
        with np.errstate(all="ignore"):
            sent = power[some] if chosen is None else _by_station(chosen, power[some], stations)
            if beam is None or chosen is None:
                sinr[some], heard = _sinr(part, chosen, power[some])
                kept = [np.isfinite(heard), _is_not_negative(part["gain"])]
            else:
                sinr[some] = beam_sinr(part["channel"], part["noise"], chosen, beam[some])
                kept = [np.isfinite(sinr[some]), *_antenna_rules(part, chosen, beam[some])]
            if "min_rate" in part:
                kept.append(np.log2(1 + sinr[some]) >= part["min_rate"] * (1 - BUDGET_ROUNDING))
            if "weights" in part and utility not in RATE_UTILITIES:
                kept.append(part["weights"] > 0)
            for is_kept in kept + _rules(part, chosen, power[some], sent):
                if not is_kept.all():
                    refuse(start + int(np.argwhere(~is_kept)[0, 0]))
        objective[some] = _objective(utility, sinr[some], part.get("weights"))
    sent = _sums(power)
    if utility == "energy-efficiency":
        objective /= arrays["circuit_power"] + arrays.get("amplifier_inefficiency", 1.0) * sent
    return Scores(utility=utility, objective=objective, sinr=sinr, total_power=sent)


def _sums(values: Floats) -> Floats:
    return values @ np.ones(values.shape[1])  # several times quicker than a sum of short rows


def _by_station(association: Integers, values: Floats | None, stations: int) -> Any:
    places = (association + stations * np.arange(len(association))[:, None]).ravel()
    sums = np.bincount(
        places, None if values is None else values.ravel(), len(association) * stations
    )
    return sums.reshape(-1, stations)


def _own(matrices: Any, association: Integers | None) -> Any:
    """Each user's entry at its station."""
    if association is None:
        return matrices if matrices.ndim == 2 else matrices.diagonal(axis1=1, axis2=2)
    return np.take_along_axis(matrices, association[:, None], axis=1)[:, 0]


def _sinr(
    part: dict[str, Any], association: Integers | None, power: Floats
) -> tuple[Floats, Floats]:
    """The SINRs, and all that each user hears."""
    gain, signal = part["gain"], part.get("signal_gain")
    stations = np.arange(power.shape[1])[None] if association is None else association
    own_signal = None if signal is None else _own(signal, association)
    return stacked_sinr(gain, own_signal, part["noise"], stations, power, _own(gain, association))


def _is_not_negative(gain: Floats) -> Any:
    return np.True_ if not gain.strides[0] or gain.min() >= 0 else gain >= 0


def _antenna_rules(part: dict[str, Any], association: Integers, beam: Any) -> list[Any]:
    if "antenna_budgets" not in part:
        return []
    sent = (np.arange(part["channel"].shape[1])[:, None] == association[:, None]) @ abs(beam) ** 2
    return [sent @ part["antenna_budgets"].swapaxes(1, 2) <= 1 + BUDGET_ROUNDING]


def _rules(
    part: dict[str, Any], association: Integers | None, power: Floats, sent: Floats
) -> list[Any]:
    """Masks `[case, ...]` that are true where nothing is wrong."""
    kept, most = [power >= 0], 1 + BUDGET_ROUNDING
    if "budget" in part:
        kept.append(sent <= part["budget"] * most)
    if "shared_budgets" in part:
        kept.append(np.einsum("cls,cs->cl", part["shared_budgets"], sent) <= most)
    if "allowed" in part:
        kept.append(_own(part["allowed"], association) > 0)
    if "max_users" in part:
        load = 1 if association is None else _by_station(association, None, sent.shape[1])
        kept.append(load <= part["max_users"])
    return kept


def _objective(utility: str, sinr: Floats, weights: Floats | None) -> Any:
    if utility == "max-min":
        return (sinr if weights is None else sinr / weights).min(axis=1)
    values = sinr if utility == "product-sinr" else np.log1p(sinr) / math.log(2)
    if utility in RATE_UTILITIES:
        return _sums(values if weights is None else values * weights)
    return geometric_mean(values, weights)
