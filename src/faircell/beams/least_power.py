"""The stations and beams that meet targets, which are the weights, with the least total power.

The relaxation bounds the power of a set of associations, so a depth-first search finds the
cheapest. It keeps no proof.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from faircell.beams.form import BeamForm, Beams, Relaxed
from faircell.beams.parameters import EFFORT
from faircell.beams.relaxation import LEAST_POWER, Ending
from faircell.beams.tree import children, most_split
from faircell.core.results import Settings
from faircell.core.sinr import beam_gains
from faircell.network import Network
from faircell.result import Result
from faircell.runtime.limits import Limits
from faircell.validation import Integers

_ROOM = 1e-7  # in each limit, so that exact powers for nearly the best beams still fit


def with_least_power(
    network: Network, met: Result, may_move: bool, may_turn: bool, limits: Limits
) -> Result:
    """From a result that meets the targets. The flags say if stations and directions may change."""
    assert met.beam is not None
    form, tight = BeamForm(network), BeamForm(network)
    tight.limits *= 1 + _ROOM
    cost, users = network.budget / network.budget.max(), network.num_users
    best, least = (
        (met.association, met.beam / np.sqrt(network.budget)[met.association, None]),
        math.inf,
    )

    def offer(association: Integers, direction: Beams) -> None:
        nonlocal best, least
        beam = _just_enough(form, association, direction)
        if beam is not None and (total := cost[association] @ (abs(beam) ** 2).sum(axis=1)) < least:
            best, least = (association, beam), total

    offer(*best)
    stack, work = [form.allowed] * may_move + [form.only(met.association)] * may_turn, 0.0
    while stack and work < EFFORT.least_power_work and not limits.is_up:
        mask, cutoff = stack.pop(), least * (1 - EFFORT.least_power_gap)
        relaxed = Relaxed(tight, mask, LEAST_POWER, Ending(_ROOM * 10, cutoff), limits)
        work, prices = work + relaxed.work, relaxed.state.proof
        if prices[:users].sum() - prices[users:].sum() > cutoff:
            continue
        association, user = most_split(relaxed, mask)
        if mask.sum() == users:
            offer(association, relaxed.beam)
        else:
            stack += [*children(mask, user, association[user]), form.only(association)]
    settings = Settings(met.method, limits)
    found = form.result(settings, *best, form.alone(), {})
    names = ("association", "power", "beam", "station_power", "sinr", "objective")
    return (
        replace(met, **{name: getattr(found, name) for name in names})
        if found.objective >= 1
        else met
    )


def _just_enough(form: BeamForm, association: Integers, direction: Beams) -> Beams | None:
    """Beams in these directions that just meet the targets, if they fit the limits."""
    gain = beam_gains(form.channel, association, direction)
    with np.errstate(all="ignore"):
        needed = form.weights * (1 + 1e-10) / gain.diagonal()
        system = np.eye(len(gain)) - needed[:, None] * gain.T * ~np.eye(len(gain), dtype=bool)
        if not np.isfinite(system).all() or np.linalg.matrix_rank(system, 1e-14) < len(gain):
            return None
        beam = direction * np.sqrt(np.linalg.solve(system, needed))[:, None]
    return beam if form.loads(association, beam).max() <= 1 - 1e-12 else None
