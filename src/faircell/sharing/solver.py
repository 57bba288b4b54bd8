"""`share_time`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from faircell import validation
from faircell.errors import InputError, counted, unknown_choice
from faircell.network import Network, checked_network
from faircell.runtime.calls import public_call
from faircell.runtime.limits import Limits
from faircell.runtime.threads import checked_threads
from faircell.sharing import assembly
from faircell.sharing.frame import Frame, checked_slots, status_of
from faircell.sharing.model import Mix, Model, Utility
from faircell.sharing.rounding import stations_in_turn
from faircell.sharing.search import Request, Search
from faircell.validation import Floats

UTILITIES = ("max-min", "proportional-fair")
_MOST_STEPS, _LOWEST_DB = 32, -100
_CRUMB = 1e-4  # of the gap: the share of a user's rate below which an entry is dropped
_ROUGH_CRUMB = 5e-4  # the same share, after the first-order master
_FINISHING_SHARE, _SECONDS_EACH_USER = 0.05, 2e-5  # kept in reserve, to finish the frame


@public_call
def share_time(
    network: Network,
    *,
    utility: str = "max-min",
    steps_db: Sequence[float] = (0,),
    handover: bool = True,
    muting: bool = True,
    max_patterns: int | None = None,
    slots: int | None = None,
    gap: float = 1e-3,
    time_limit: float | None = 30.0,
    memory_limit_mb: float = 256.0,
    seed: int = 0,
    progress: bool = False,
    threads: int | None = None,
) -> Frame:
    """Let stations take turns: who sends to whom, and when, so that the users do best.

    In each slot a station is silent or sends at one of the steps, and serves at most one user.

    Args:
        network: The problem, with any `allowed` links, `weights`, channels and foreign stations.
        utility: `max-min` for the least `rate / weights`, or `proportional-fair` for the weighted
            geometric mean of the rates.
        steps_db: The powers that a station may send, in dB below its budget, such as `(0, -5)`.
        handover: If false, each user keeps one station.
        muting: If false, every station is always on at full power.
        max_patterns: The most different rows of `power`.
        slots: Round to a repeating frame of this many equal slots, as `Frame.rounded` does.
        gap: Stop once no frame can be better by this share.
        time_limit: In seconds, compiling aside; `None` for no limit.
        memory_limit_mb: The most memory for the proof.
        seed: Seeds the search.
        progress: Draw a live line on standard error.
        threads: For the proof's tree, as in `solve`.

    Returns:
        The best frame found, with a proved bound. It serves everybody, whatever the limits.

    Raises:
        Interrupted: On Ctrl-C, with the best frame so far as its `.result`.
    """
    limits = Limits(time_limit, progress)
    _check_rules(checked_network(network, honours=("station_channel", "foreign")))
    if utility not in UTILITIES:
        raise unknown_choice("utility of time sharing", utility, UTILITIES)
    steps = _checked_steps(steps_db, muting)
    request = Request(
        validation.number("gap", gap, 0, 1e6),
        bool(handover),
        None if max_patterns is None else validation.whole_number("max_patterns", max_patterns, 1),
        validation.whole_number("seed", seed),
        validation.number("memory_limit_mb", memory_limit_mb) * 2**19,  # joining it takes a copy
        checked_threads(threads),
    )
    priority = np.ones(network.num_users) if network.weights is None else network.weights.copy()
    goal = Utility(utility, priority)  # type: ignore[arg-type]
    reserve = min(_FINISHING_SHARE * limits.left, 0.5) + _SECONDS_EACH_USER * min(
        network.num_users, 30_000
    )
    model = limits.anyway(lambda: Model(network, np.r_[0, 10 ** (steps[::-1] / 10)], bool(muting)))
    if slots is not None:
        _check_slots(model, slots)
    search = limits.anyway(
        lambda: Search(model, goal, request, limits.part(reserve=min(reserve, limits.left / 4)))
    )
    with limits.interruptible():
        search.run()

    def answer() -> Frame:
        frame = _frame(search, _finished(search, limits), steps, limits)
        try:
            return frame if slots is None else frame.rounded(slots)
        except InputError as refusal:  # the search is not thrown away for it
            return replace(frame, notes=(f"The frame is not rounded: {refusal}", *frame.notes))

    return limits.answer(answer)


def _check_slots(model: Model, slots: int) -> None:
    slots, links = checked_slots(slots, model.num_stations), np.flatnonzero(model.air.signal)
    ends = model.station_of(links), model.user_of(links)
    if slots < model.num_users and stations_in_turn(*ends, model.num_users, slots) is None:
        raise InputError(
            f"{counted(slots, 'slot')} cannot serve all {model.num_users} users, since a station "
            "serves one user in a slot. Use more slots."
        )


def _check_rules(network: Network) -> None:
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


def _checked_steps(steps_db: Any, muting: bool) -> Floats:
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


def _finished(search: Search, limits: Limits) -> Mix:
    """The best frame, with as few patterns and entries as keep its objective."""
    model, best = search.model, search.answer
    mix, objective = best.mix, best.objective
    if not search.is_small or limits.is_up:
        tidy = assembly.pruned(model, mix, _ROUGH_CRUMB)
        is_proved = search.best.certificate.bound <= objective * (1 + search.gap)
        value = search.utility.value(model.user_rates(tidy))
        return tidy if value >= objective * (1 - (not is_proved) * 10 * _ROUGH_CRUMB) else mix
    crumb = _CRUMB * min(search.gap, 1.0)
    steps = (
        lambda rough: assembly.resolved(model, search.utility, rough, crumb, limits),
        lambda exact: assembly.pruned(model, exact, crumb),
        lambda sparse: assembly.thinned(model, search.utility, sparse, limits),
        lambda thin: (
            assembly.silenced(model, thin)
            if model.muting and not search.request.max_patterns
            else thin
        ),
    )
    for step in steps:
        new = step(mix)
        if search.utility.value(model.user_rates(new)) >= objective * (1 - 100 * crumb):
            mix = new
    if limits.is_up:
        search.stop_reason = "time_limit"
    return mix


def _frame(search: Search, mix: Mix, steps_db: Floats, limits: Limits) -> Frame:
    model, request, network = search.model, search.request, search.model.network
    spares = search.spare_links if request.handover else np.unique(mix.link)
    has_room = (
        request.max_patterns is None or len(np.unique(mix.patterns, axis=0)) < request.max_patterns
    )
    mix = assembly.merged(model, assembly.with_spares(model, mix, spares, has_room))
    rate, certificate = model.user_rates(mix), search.best.certificate
    objective = search.utility.value(rate)
    return Frame(
        utility=search.utility.name,
        rate=rate,
        objective=objective,
        upper_bound=certificate.bound,
        status=status_of(objective, certificate.bound, request.gap),
        stop_reason="interrupted" if limits.interrupted else search.stop_reason,
        certificate=certificate,
        pattern_power=model.levels[mix.patterns] * network.budget,
        pattern_share=mix.share,
        entry_pattern=mix.pattern,
        entry_station=model.station_of(mix.link),
        entry_user=model.user_of(mix.link),
        entry_airtime=mix.airtime,
        entry_rate=mix.rate,
        steps_db=steps_db,
        muting=model.muting,
        handover=request.handover,
        max_patterns=request.max_patterns,
        weights=network.weights,
        one_slot=search.one_slot,
        no_muting=search.no_muting,
        seconds=limits.seconds,
        stats={"gap_limit": request.gap, "rounds": search.best.rounds, "nodes": search.nodes},
        station_names=network.station_names,
        user_names=network.user_names,
        bandwidth_hz=network.bandwidth_hz,
    )._noted()
