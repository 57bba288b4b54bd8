"""Time sharing. In a *slot*, each station is silent or sends at one power step to one user.

    maximise    the utility of the users' rates, rate = sum over slots s of share(s) * rate(s)
    subject to  shares >= 0 that sum to 1

The stations' powers in a slot are its *pattern*. There are exponentially many, so the frame is
found by column generation. The master problem's duals are weights on the users, and no frame beats
the slot of the highest weighted rate. So a branch and bound over slots proves the bound.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from faircell import validation
from faircell.errors import InputError
from faircell.network import Network
from faircell.runtime.calls import public_call
from faircell.runtime.limits import Limits
from faircell.runtime.threads import checked_threads
from faircell.sharing.column_generation.generation import Generation
from faircell.sharing.column_generation.menu import Menu
from faircell.sharing.column_generation.pricing import Pricing
from faircell.sharing.comparing import compare
from faircell.sharing.few_patterns import few_patterns
from faircell.sharing.finishing import finished_frame
from faircell.sharing.frame import UNRESTRICTED, Frame, checked_slots
from faircell.sharing.model import Model
from faircell.sharing.one_station import one_station
from faircell.sharing.parameters import GAPS, TIME
from faircell.sharing.proving import improve_and_prove
from faircell.sharing.request import (
    Request,
    check_rules,
    check_slots,
    checked_steps,
    checked_utility,
)
from faircell.sharing.state import Findings
from faircell.sharing.sum_rate import maximise_sum_rate


def _search(findings: Findings) -> None:
    """The outline. A valid frame and a valid bound exist from the start, so it can end anywhere.

    `free` is the search with no limits on handover or patterns. Its bound holds under them too.
    """
    free, limits = findings.free, findings.free.limits
    if not free.has_time_for_a_pass():
        return
    # 1. Column generation finds a first frame, with no restrictions yet. `Pricing` searches for
    # good patterns, and `Menu` turns a pattern into a column.
    pricing = Pricing(free.model, findings.request.seed, not free.is_small)
    findings.spare_links, menu = pricing.links, Menu(pricing)
    if limits.is_up:
        return
    if free.utility.is_sum_rate:  # which has no restrictions to keep, and nothing to compare with
        maximise_sum_rate(findings, menu)
        return
    first = limits.part(TIME.free_share) if findings.is_restricted else limits
    generation = Generation(menu, free.utility, first)
    free.open(generation)
    free.log("first frame")
    # 2. For the summary: what no muting, and everybody on air at once, would reach.
    compare(findings, menu)
    # 3. Without handover, or with few patterns, heuristics restrict that frame.
    if findings.is_restricted:
        _restrict(findings, generation)
    # 4. Column generation and trees take turns, until no slot beats the free frame by the gap.
    if free.has_time_for_a_pass():
        improve_and_prove(free, generation, may_improve=not findings.is_restricted)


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
        utility: `max-min` for the least `rate / weights`, `proportional-fair` for the weighted
            geometric mean of the rates, or `sum-rate` for their weighted sum. That one alone
            honours the network's `min_rate`.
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
        The best frame found, with a proved bound. It serves everybody, whatever the limits, except
        under the sum rate.

    Raises:
        Interrupted: On Ctrl-C, with the best frame so far as its `.result`.
    """
    limits = Limits(time_limit, progress)
    request = Request(
        checked_utility(network, utility),
        checked_steps(steps_db, muting),
        validation.number("gap", gap, 0, 1e6),
        bool(handover),
        None if max_patterns is None else validation.whole_number("max_patterns", max_patterns, 1),
        validation.whole_number("seed", seed),
        validation.number("memory_limit_mb", memory_limit_mb),
        checked_threads(threads),
    )
    check_rules(network)
    if network.min_rate is not None and not (handover and max_patterns is None and slots is None):
        raise InputError(UNRESTRICTED)
    reserve = min(TIME.finishing_share * limits.left, TIME.most_finishing)
    reserve += TIME.finishing_each_user * min(network.num_users, TIME.finishing_users)
    levels = np.r_[0, 10 ** (request.steps_db[::-1] / 10)]
    model = limits.anyway(lambda: Model(network, levels, bool(muting)))
    if slots is not None:
        slots = checked_slots(slots, model.num_stations)
        if not request.utility.is_sum_rate:
            check_slots(model, slots)
    searching = limits.part(reserve=min(reserve, limits.left / 4))
    findings = limits.anyway(lambda: Findings(model, request, searching))
    with limits.interruptible():
        _search(findings)

    def answer() -> Frame:
        frame = finished_frame(findings, limits)
        try:
            return frame if slots is None else frame.rounded(slots)
        except InputError as refusal:  # the search is not thrown away for it
            return replace(frame, notes=(f"The frame is not rounded: {refusal}", *frame.notes))

    return limits.answer(answer)


def _restrict(findings: Findings, generation: Generation) -> None:
    free, request, answer = findings.free, findings.request, findings.answer
    free.converge(generation, GAPS.before_restricting)
    state, limits = copy.copy(generation), free.limits
    free.effort.was_cut |= generation.limits.is_up
    generation.limits, state.scheduler = limits, copy.copy(generation.scheduler)
    most = request.max_patterns if free.model.muting else None
    if not request.handover:
        state.limits = limits.part(TIME.restricted_share / (2 if most else 1))
        diving = state.limits.part(TIME.diving_share)
        state = one_station(state, answer.apart() if most else answer, diving)
        free.effort.was_cut |= diving.is_up
    if most:
        state.limits = limits.part(TIME.restricted_share)
        few_patterns(state, answer, most)
    free.effort.was_cut |= state.limits.is_up
    free.log(f"restricted frame: {answer.incumbent.value:.5g}")
