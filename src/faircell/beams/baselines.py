"""Beams in fixed directions. Their powers are then those of ordinary links."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from faircell.beams.form import BeamForm, Beams
from faircell.core.results import Settings
from faircell.core.sinr import beam_gains
from faircell.links import solver as links
from faircell.network import Network
from faircell.validation import Floats, Integers


def best_powers(gain: Floats, limits: Floats, weights: Floats, settings: Settings) -> Floats:
    """For links with `gain[from, to]`, a noise of 1, and `limits @ power <= 1`."""
    network = Network.from_links(gain, noise=1, shared_budgets=limits, weights=weights)
    return links.local_search(network, replace(settings, certificate=False)).power


def with_best_powers(
    form: BeamForm, settings: Settings, regulariser: float
) -> tuple[Integers, Beams]:
    """Each station inverts its own users' channels, with so much noise for each of them.

    With 1, this is regularised zero forcing. With infinitely much, it is maximum ratio.
    """
    association = form.strongest()
    own = form.channel[association, np.arange(len(association))]
    direction = own.conj()
    for station in np.unique(association) if regulariser < math.inf else ():
        is_here = association == station
        left, values, right = np.linalg.svd(own[is_here], full_matrices=False)
        direction[is_here] = (
            left * (values / (values**2 + regulariser * is_here.sum())) @ right
        ).conj()
    direction /= np.linalg.norm(direction, axis=1, keepdims=True)
    limits = form.limits @ abs(direction.T) ** 2 * form.only(association)[:, None]
    gain = beam_gains(form.channel, association, direction)
    power = best_powers(gain, limits.reshape(-1, len(association)), form.weights, settings)
    return association, direction * np.sqrt(power)[:, None]
