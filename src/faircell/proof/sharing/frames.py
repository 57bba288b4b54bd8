"""Check a Frame: its airtimes and rates, the proof of its bound, and what it says about them."""

from __future__ import annotations

import math
from typing import Any, get_args

import numpy as np

from faircell.answer import StopReason
from faircell.certificate import SlotCertificate
from faircell.errors import counted
from faircell.network import SHARABLE, Network, checked_network
from faircell.proof.model import TOLERANCE, agree, check_names, indices, numbers, require
from faircell.proof.sharing.scaled_links import ScaledLinks, bits, log
from faircell.proof.sharing.slots import check_slots
from faircell.proof.verification import Verification

_SUMS = 1 + 1e-12  # what rounding may add to a sum of airtimes
_ENOUGH = 1 - 5e-7  # of a minimum rate
_GOALS = {
    "max-min": "the least rate",
    "proportional-fair": "the geometric mean of the rates",
    "sum-rate": "the sum rate",
}


def check_frame(network: Network, frame: Any) -> Verification:
    """Check a frame, for the network and the frame's own utility, steps and muting."""
    is_sum = frame.utility == "sum-rate"
    checked_network(network, SHARABLE if is_sum else ("station_channel", "foreign"))
    require(network.signal_gain is None, "Time sharing is not defined with signal_gain.")
    require(network.max_users is None, "Time sharing is not defined with max_users.")
    _check_labels(network, frame)
    steps_db = -numbers(
        "The steps, negated", np.negative(frame.steps_db), (np.size(frame.steps_db),), 300
    )
    levels, scaled = np.unique(10 ** (steps_db / 10)), ScaledLinks(network)
    require(0 < len(levels) < 256, "The frame has no steps, or too many.")
    require(frame.muting or levels.tolist() == [1], "Without muting, the only step is 0 dB.")
    rate = _rates(scaled, frame, _powers(network, scaled, frame, levels))
    require(
        agree(numbers("The rates", frame.rate, rate.shape), rate),
        "A stated rate is not what the frame gives in this network.",
    )
    priority = np.ones(scaled.users) if network.weights is None else network.weights
    min_rate = 0 * priority if network.min_rate is None else network.min_rate
    if is_sum:
        is_claimed = frame.status not in ("infeasible", "unknown")
        require(not is_claimed or rate >= min_rate * _ENOUGH, "A user is below its minimum rate.")
        objective = math.fsum(priority * rate) * is_claimed
    elif frame.utility == "max-min" or not rate.all():
        objective = float((rate / priority).min())
    else:
        objective = math.exp(priority @ log(rate) / priority.sum())
    bound, proof = frame.upper_bound, frame.certificate
    require(agree(frame.objective, objective), "The stated objective is wrong.")
    require(bound >= objective * (1 - TOLERANCE), "The frame beats the stated upper bound.")
    gap_limit = numbers("The gap_limit", dict(frame.stats).get("gap_limit", 1e-3), ())
    holds = {"feasible": True, "optimal": bound <= objective * (1 + gap_limit) * (1 + TOLERANCE)}
    if network.min_rate is not None:
        holds |= {"infeasible": bound == 0, "unknown": bound > 0}
    require(
        holds.get(frame.status), f'The status "{frame.status}" does not follow from the numbers.'
    )
    if proof is not None:
        require(isinstance(proof, SlotCertificate), "That is no proof for time sharing.")
        require(bound >= proof.bound, "The stated upper bound is below the one in the proof.")
        check_slots(scaled, proof, levels, frame.muting, frame.utility, priority, min_rate)
    steps = ", ".join(f"{step:zg}" for step in steps_db)
    statement = (
        f"time sharing among {counted(scaled.stations, 'station')} "
        f"for {counted(scaled.users, 'user')}, "
        + (f"each station silent or at {steps} dB" if frame.muting else "every station always on")
        + f", maximising {_GOALS[frame.utility]}"
        + ", with weights" * (network.weights is not None)
        + ", with minimum rates" * (network.min_rate is not None)
    )
    return Verification("time-sharing", objective, None if proof is None else bound, 0, statement)


def _check_labels(network: Network, frame: Any) -> None:
    require(frame.utility in _GOALS, "The utility is of no known kind.")
    require(frame.stop_reason in get_args(StopReason), "The stop_reason is of no known kind.")
    for name in ("weights", "min_rate"):
        require(
            np.array_equal(getattr(frame, name), np.asarray(getattr(network, name))),
            f"The frame's {name} are not the network's.",
        )
    check_names(network, frame, "frame")


def _powers(network: Network, scaled: ScaledLinks, frame: Any, levels: np.ndarray) -> np.ndarray:
    """Require every power to be allowed. Return `[pattern, station]`, in shares of the budgets."""
    shape = np.size(frame.pattern_share), scaled.stations
    power = numbers("The powers", frame.pattern_power, shape, math.inf) / network.budget
    is_step = np.zeros(shape, bool) | (power == 0) * bool(frame.muting)
    for level in levels:
        is_step |= (abs(power - level) <= 1e-13 * level) & (power <= 1)
    require(
        np.where(scaled.foreign, power == 0, is_step),
        "A station sends a power that is not allowed.",
    )
    return power


def _rates(scaled: ScaledLinks, frame: Any, power: np.ndarray) -> np.ndarray:
    """rate[k] = sum of airtime * log2(1 + SINR) over the user's entries.

    In a pattern, the airtimes of one station, or of one user, may sum to the pattern's share at
    most. Such airtimes can always be laid out as slots.
    """
    share = numbers("The patterns' shares", frame.pattern_share, power.shape[:1], 1)
    pattern = indices("The entries' patterns", frame.entry_pattern, len(share)).astype(np.int64)
    station = indices("The entries' stations", frame.entry_station, scaled.stations)
    user = indices("The entries' users", frame.entry_user, scaled.users)
    station, user = station.astype(np.int64), user.astype(np.int64)
    airtime = numbers("The airtimes", frame.entry_airtime, pattern.shape, 1)
    require(station.shape == user.shape == pattern.shape, "The entries' lists differ in length.")
    require(math.fsum(share) <= _SUMS, "The patterns take more than all the time.")
    links, rate = scaled.find(station, user), np.empty(len(user))
    order = np.argsort(pattern, kind="stable")
    for number, some in enumerate(
        np.split(order, np.searchsorted(pattern[order], np.arange(1, len(share))))
    ):
        for owner, name in ((station, "station serves two users"), (user, "user has two stations")):
            require(
                np.bincount(owner[some], airtime[some]) <= share[number] * _SUMS,
                f"A {name} at once.",
            )
        signal = power[number, station[some]] * scaled.snr[links[some]]
        rate[some] = bits(signal / scaled.disturbance(power[number], links[some]))
    stated = numbers("The entries' rates", frame.entry_rate, rate.shape)
    require(
        agree(stated, rate), "A link's stated rate is not what its pattern gives in this network."
    )
    if not frame.handover:
        require(
            np.bincount(scaled.user[np.unique(links[airtime > 0])]) <= 1, "A user is handed over."
        )
    most = len(share) if frame.max_patterns is None else frame.max_patterns
    require(np.count_nonzero(share) <= most, "The frame has more than its max_patterns.")
    if frame.slots is not None:
        turns = np.append(share, airtime) * frame.slots
        require(
            frame.slots > 0 and abs(turns - np.round(turns)) <= 1e-6, "The slots are not equal."
        )
    return np.bincount(user, airtime * rate, scaled.users)
