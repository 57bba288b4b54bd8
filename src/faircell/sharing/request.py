"""What `share_time` is asked for, checked."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, get_args

import numpy as np

from faircell import validation
from faircell.errors import InputError, counted, unknown_choice
from faircell.network import SHARABLE, Network, checked_network
from faircell.sharing.model import Model, Utility, UtilityName
from faircell.sharing.rounding import stations_in_turn
from faircell.validation import Floats

UTILITIES = get_args(UtilityName)
_MOST_STEPS, _LOWEST_DB = 32, -100


class Request(NamedTuple):
    """The options of `share_time` that the model does not hold."""

    utility: Utility
    steps_db: Floats
    gap: float
    handover: bool
    max_patterns: int | None
    seed: int
    memory_limit_mb: float
    threads: int | None


def checked_utility(network: Network, name: str) -> Utility:
    """The utility of this name, with the network's weights and minimum rates."""
    if name not in UTILITIES:
        raise unknown_choice("utility of time sharing", name, UTILITIES)
    checked_network(network, SHARABLE if name == "sum-rate" else ("station_channel", "foreign"))
    priority = np.ones(network.num_users) if network.weights is None else network.weights.copy()
    return Utility(name, priority, network.min_rate)  # type: ignore[arg-type]


def check_slots(model: Model, slots: int) -> None:
    """Refuse too few slots before the search, which would be wasted."""
    links = np.flatnonzero(model.air.signal)
    ends = model.station_of(links), model.user_of(links)
    if slots < model.num_users and stations_in_turn(*ends, model.num_users, slots) is None:
        raise InputError(
            f"{counted(slots, 'slot')} cannot serve all {model.num_users} users, since a station "
            "serves one user in a slot. Use more slots."
        )


def check_rules(network: Network) -> None:
    """Refuse the rules that have no meaning when users take turns."""
    reasons = {
        "signal_gain": "its gain comes from serving several users at once",
        "max_users": "here a station serves one user at a time",
    }
    for rule, reason in reasons.items():
        if getattr(network, rule) is not None:
            raise InputError(
                f"Time sharing cannot honour {rule}: {reason}. Use solve, or "
                f"remove it, as with network.replace({rule}=None)."
            )


def checked_steps(steps_db: Sequence[float], muting: bool) -> Floats:
    """The distinct steps, the highest first."""
    steps = np.unique(validation.real_array("steps_db", steps_db))[::-1] + 0.0
    if not (1 <= len(steps) <= _MOST_STEPS and (steps <= 0).all() and (steps >= _LOWEST_DB).all()):
        raise InputError(
            f"steps_db must be 1 to {_MOST_STEPS} numbers from {_LOWEST_DB} to 0, such as "
            "(0, -5, -10). They are in dB below the budget, and silence is always a choice."
        )
    if not muting and steps.tolist() != [0]:
        raise InputError("Without muting every station sends its full power. Leave out steps_db.")
    return steps
