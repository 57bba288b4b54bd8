"""From what the search has found to a `Frame`."""

from __future__ import annotations

import numpy as np

from faircell.runtime.limits import Limits
from faircell.sharing import assembly
from faircell.sharing.frame import Frame, status_of
from faircell.sharing.model import Mix
from faircell.sharing.parameters import GAPS
from faircell.sharing.state import Findings


def _tidied(findings: Findings, limits: Limits) -> Mix:
    """The best frame, with as few patterns and entries as keep its objective."""
    search, request, best = findings.free, findings.request, findings.answer.incumbent
    model, mix, objective = search.model, best.best, best.value
    if search.utility.is_sum_rate:  # its master has given a vertex
        mix = assembly.pruned(model, mix, 0.0)
        return assembly.silenced(model, mix) if model.muting else mix
    if not search.is_small or limits.is_up:
        tidy = assembly.pruned(model, mix, GAPS.rough_crumb)
        is_proved = search.incumbent.bound <= objective * (1 + search.gap)
        value = search.utility.value(model.user_rates(tidy))
        return tidy if value >= objective * (1 - (not is_proved) * 10 * GAPS.rough_crumb) else mix
    crumb = GAPS.crumb * min(search.gap, 1.0)
    steps = (
        lambda rough: assembly.resolved(model, search.utility, rough, crumb, limits),
        lambda exact: assembly.pruned(model, exact, crumb),
        lambda sparse: assembly.thinned(model, search.utility, sparse, limits),
        lambda thin: (
            assembly.silenced(model, thin) if model.muting and not request.max_patterns else thin
        ),
    )
    for step in steps:
        new = step(mix)
        if search.utility.value(model.user_rates(new)) >= objective * (1 - 100 * crumb):
            mix = new
    search.effort.was_cut |= limits.is_up
    return mix


def finished_frame(findings: Findings, limits: Limits) -> Frame:
    """The best frame found, with every rate worked out again."""
    search, request, mix = findings.free, findings.request, _tidied(findings, limits)
    model, network = search.model, search.model.network
    search.log(f"ended: {search.stop_reason}")
    spares = findings.spare_links if request.handover else np.unique(mix.link)
    has_room = (
        request.max_patterns is None or len(np.unique(mix.patterns, axis=0)) < request.max_patterns
    )
    mix = assembly.merged(model, assembly.with_spares(model, mix, spares, has_room))
    rate, certificate = model.user_rates(mix), search.incumbent.certificate
    # The frame keeps a hair of its time spare, which the minimum rates need not cover.
    objective = (
        search.utility.value(rate)
        if network.min_rate is None
        else (float(search.utility.priority @ rate) * (findings.answer.incumbent.value > 0))
    )
    return Frame(
        utility=search.utility.name,
        rate=rate,
        objective=objective,
        upper_bound=certificate.bound,
        status=status_of(objective, certificate.bound, request.gap),
        stop_reason=search.stop_reason,
        certificate=certificate,
        pattern_power=model.levels[mix.patterns] * network.budget,
        pattern_share=mix.share,
        entry_pattern=mix.pattern,
        entry_station=model.station_of(mix.link),
        entry_user=model.user_of(mix.link),
        entry_airtime=mix.airtime,
        entry_rate=mix.rate,
        steps_db=request.steps_db,
        muting=model.muting,
        handover=request.handover,
        max_patterns=request.max_patterns,
        weights=network.weights,
        min_rate=network.min_rate,
        one_slot=findings.one_slot,
        no_muting=findings.no_muting,
        seconds=limits.seconds,
        stats={"gap_limit": request.gap, "rounds": search.rounds, "nodes": search.effort.nodes},
        station_names=network.station_names,
        user_names=network.user_names,
        bandwidth_hz=network.bandwidth_hz,
    )._noted()
