"""The uplink with MMSE receivers, where no tree is needed.

At given powers each user takes the station and the filter that give it the best SINR. With those
fixed, the best powers are those of ordinary links. Alternating the two is policy iteration, and it
reaches the optimum. At any powers that use up a budget, the least and the largest SINR bracket it.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from faircell.beams.baselines import best_powers
from faircell.beams.dual_uplink import Heard, hear
from faircell.beams.form import BeamForm, Beams, priced
from faircell.beams.parameters import EFFORT
from faircell.core.given import Senders
from faircell.core.results import Settings, downlink_result
from faircell.core.sinr import beam_gains
from faircell.errors import InputError
from faircell.network import Network
from faircell.result import Result
from faircell.validation import Floats, Integers


class Balanced(NamedTuple):
    """Powers as shares of a budget, and the best stations and filters for them."""

    share: Floats
    association: Integers
    filter: Beams
    high: float
    steps: int


def balance(form: BeamForm, noise: Floats, is_pooled: bool, settings: Settings) -> Balanced:
    """With this noise at each station, and a budget of 1 for each user or for all together."""
    links, users = form.links(form.allowed, noise), len(form.weights)
    count = form.checked_size(len(links.user))
    heard = Heard(
        np.empty(count),
        np.empty((count, form.num_prices)),
        np.empty((count, form.channel.shape[2]), complex),
    )
    limits, prices = np.ones((1, users)) if is_pooled else np.eye(users), np.zeros(form.num_prices)
    share = form.weights / (form.snr * form.allowed).max(axis=0)
    for steps in range(1, EFFORT.policy_steps + 1):  # noqa: B007
        prices[:users] = share = share / (limits @ share).max()
        hear(links, prices, prices[:0], heard, heard.slope)
        by_need = np.lexsort((heard.need, links.user))
        best = by_need[links.user[by_need].searchsorted(np.arange(users))]
        ratio, filters = share / heard.need[best] / form.weights, heard.filter[best]
        association = links.start.searchsorted(best, "right") - 1
        if ratio.max() <= ratio.min() * (1 + EFFORT.least_tolerance) or settings.limits.is_up:
            break
        unit = filters / np.sqrt(
            noise[association, None] * (abs(filters) ** 2).sum(1, keepdims=True)
        )
        gain = beam_gains(form.channel, association, unit).T
        share = best_powers(gain, limits, form.weights, replace(settings, utility="max-min"))
    return Balanced(prices[:users], association, filters, float(ratio.max()), steps)


def run(network: Network, settings: Settings, senders: Senders, iteration: str) -> Result:
    """`solve_uplink`."""
    refuse_iteration(iteration)
    if settings.method != "optimal" or network.antenna_budgets is not None:
        raise InputError(
            'With antennas, the uplink has only the method "optimal", and no antenna_budgets.'
        )
    form = BeamForm(network, senders.budget / senders.station_noise[:, None])
    found = balance(form, np.ones(network.num_stations), senders.is_pooled, settings)
    margin = (sum(form.channel.shape) + 33) * 2.0**-49
    proof = priced(found.high, np.append(found.share * (1 + margin), np.ones(network.num_stations)))
    power = found.share * senders.budget * (1 - margin * senders.is_pooled)
    filters = found.filter / np.linalg.norm(found.filter, axis=1, keepdims=True)
    heard = beam_gains(network.channel, found.association, filters) * power
    others = (heard * ~np.eye(len(power), dtype=bool)).sum(axis=1)
    sinr = heard.diagonal() / (senders.station_noise[found.association] + others)
    scored = found.association, power, sinr, float((sinr / form.weights).min())
    result = downlink_result(
        network, settings, *scored, proof, {"iterations": found.steps}, beam=filters
    )
    return replace(result, **senders.fields())


def refuse_iteration(iteration: str) -> None:
    """The published fixed point is for one antenna."""
    if iteration != "fast":
        raise InputError("iteration is not for antennas. Leave it out.")
