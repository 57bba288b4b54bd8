"""A search for the best sum rate: its incumbent, and the local search that raises it."""

from __future__ import annotations

import math

import numpy as np

from faircell.certificate import BoxCertificate
from faircell.core.results import Settings
from faircell.core.search import Goal, Search, Steps
from faircell.links.coupling import new_scratch
from faircell.links.form import LinkForm, Pairs
from faircell.links.parameters import WORK
from faircell.links.sum_rate.from_form import coupling_of
from faircell.links.sum_rate.local_search import BEST, PERTURBATIONS, LocalState, improve
from faircell.validation import Floats

BITS_EACH_NAT = 1 / math.log(2)


def alone_certificate(pairs: Pairs) -> BoxCertificate:
    """With no tree: every user alone at its best station, or every station with its best user."""
    rates = pairs.weight * np.log1p(pairs.signal) / math.log(2)
    totals = []
    for owner in (pairs.user, pairs.station)[: 1 + (pairs.network.signal_gain is None)]:
        best = np.zeros(owner.max() + 1)
        np.maximum.at(best, owner, rates)
        totals.append(best.sum())
    splits = np.empty(0, np.int32), np.empty(0, np.int16), np.empty(0, np.float32), np.empty(0)
    return BoxCertificate(float(min(totals)) * (1 + pairs.margin), *splits)


class SumRateSearch(Search[Floats, BoxCertificate]):
    """Its incumbent is each link's share of its most power. `form` may hold only some `pairs`."""

    def __init__(
        self, pairs: Pairs, form: LinkForm, has_rivals: bool, settings: Settings, goal: Goal
    ) -> None:
        super().__init__(goal, alone_certificate(pairs), settings.limits, settings.threads)
        self.form, self.margin, self.is_recording = form, pairs.margin, settings.certificate
        count = len(form.leak)
        self.links, self.scratch = coupling_of(form, has_rivals), new_scratch(count)
        random = np.array([(2 * settings.seed + 1) * 0x9E3779B97F4A7C15 % 2**64], np.uint64)
        prices, counts = np.zeros(len(form.limits)), np.zeros(2, np.int64)
        self.local = LocalState(np.zeros((3, count)), np.zeros(3), prices, random, counts)

    def offer(self, share: Floats) -> None:
        """Go on from these powers, if they are the best so far."""
        value = self.links.weight @ np.log1p(self.form.sinr(share))
        if value > self.local.value[BEST]:
            self.local.power[:], self.local.value[:] = share, value
            self.take_best()

    def take_best(self) -> None:
        """Bring the incumbent up to date with the kernels, which work on `local`."""
        local = self.local
        self.incumbent.accept(local.power[BEST].copy(), float(local.value[BEST]) * BITS_EACH_NAT)
        self.effort.moves = int(local.counts[PERTURBATIONS])

    def local_search(self, perturbations: int = 2**40, work: float = math.inf) -> Steps:
        """For so many more perturbations, or so much work."""
        last, stop = self.effort.moves + perturbations, self.scratch.work[0] + work
        has_ended = False
        while not has_ended and self.scratch.work[0] < stop:
            allowed = int(min(WORK.each_call, stop - self.scratch.work[0] + 1))
            with self.limits.log.timed("local search"):
                has_ended = improve(self.links, self.local, last, allowed, self.scratch)
            self.take_best()
            yield
