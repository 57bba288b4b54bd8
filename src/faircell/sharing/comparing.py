"""What simpler schemes reach, which the summary of a frame compares it with."""

from __future__ import annotations

import copy
import math

import numpy as np

from faircell import solving
from faircell.runtime.limits import Limits
from faircell.sharing.column_generation.generation import Generation
from faircell.sharing.column_generation.menu import Menu
from faircell.sharing.model import Model, Utility
from faircell.sharing.parameters import GAPS, ROUNDS, TIME
from faircell.sharing.state import Findings, FrameSearch


def compare(findings: Findings, menu: Menu) -> None:
    """Fill `no_muting` and `one_slot`, each within its share of the time."""
    free, model = findings.free, findings.free.model
    limits = free.limits.part(TIME.comparing_share)
    if model.muting and not limits.is_up:
        _without_muting(findings, copy.copy(menu), limits)
    free.effort.was_cut |= limits.is_up
    limits = free.limits.part(TIME.comparing_share)
    free.log("comparing with a plain solve")
    findings.one_slot = _one_slot(model, free.utility, free.incumbent.value, free.is_small, limits)
    free.effort.was_cut |= limits.is_up or not limits.affords(solving.least_seconds(model.network))


def _without_muting(findings: Findings, menu: Menu, limits: Limits) -> None:
    model, request = findings.free.model, findings.request
    menu.pricing = menu.pricing.for_model(model.without_muting())
    menu.model = menu.pricing.model
    plain = FrameSearch(menu.model, request, Limits())
    plain.open(generation := Generation(menu, request.utility, limits))
    if plain.is_small:
        plain.converge(generation, GAPS.comparing)
    else:
        plain.roughly(generation, 0, ROUNDS.comparing)
    mix, findings.no_muting = plain.incumbent.best, plain.incumbent.value
    if model.levels[-1] == 1 and request.handover:  # then it is a frame of the problem itself
        steps = mix.patterns * np.uint8(len(model.levels) - 1)
        findings.answer.incumbent.accept(mix._replace(patterns=steps), plain.incumbent.value)


def _one_slot(
    model: Model, utility: Utility, level: float, is_small: bool, limits: Limits
) -> float | None:
    """The utility of the best allocation found with everybody on air at once, as `solve` has it."""
    network = model.network
    channel = network.station_channel
    if not model.ours.all() or (channel is not None and np.ptp(channel)):
        return None
    if limits.is_up or not limits.affords(solving.least_seconds(network)):
        return None
    targets = None
    if network.weights is not None and utility.is_max_min:  # SINRs for rates in their ratios
        targets = np.clip(
            np.expm1(np.minimum(level / 2 * utility.priority, 40) * math.log(2)), 1e-20, 1e20
        )
    found = limits.call(
        solving.solve,
        network.replace(weights=targets),
        "search" if is_small else "dlsuma",
        certificate=False,
    )
    return utility.value(np.log1p(found.sinr) / math.log(2))
