"""A search for the best sum rate: its incumbent, and the local search that raises it."""

from __future__ import annotations

import math

import numpy as np

from faircell.certificate import BoxCertificate
from faircell.core.results import Settings
from faircell.core.search import Goal, Search, Steps
from faircell.links.coupling import Coupling, new_scratch
from faircell.links.form import Pairs
from faircell.links.parameters import WORK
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
    return unsplit(float(min(totals)) * (1 + pairs.margin))


def unsplit(bound: float) -> BoxCertificate:
    """A proof with no tree."""
    splits = np.empty(0, np.int32), np.empty(0, np.int16), np.empty(0, np.float32), np.empty(0)
    return BoxCertificate(bound, *splits)


def new_local(links: Coupling, seed: int) -> LocalState:
    """A local search that has found nothing yet."""
    random = np.array([(2 * seed + 1) * 0x9E3779B97F4A7C15 % 2**64], np.uint64)
    prices, counts = np.zeros(len(links.limits)), np.zeros(2, np.int64)
    return LocalState(np.zeros((3, len(links.signal))), np.zeros(3), prices, random, counts)


class SumRateSearch(Search[Floats, BoxCertificate]):
    """Its incumbent is each link's share of its most power, and its value is in bits."""

    def __init__(
        self, links: Coupling, margin: float, proof: BoxCertificate, settings: Settings, goal: Goal
    ) -> None:
        super().__init__(goal, proof, settings.limits, settings.threads)
        self.links, self.margin, self.is_recording = links, margin, settings.certificate
        self.scratch, self.local = new_scratch(len(links.signal)), new_local(links, settings.seed)

    def offer(self, share: Floats) -> None:
        """Go on from these powers, if they are the best so far."""
        links = self.links
        sinr = links.signal * share / (1.0 + share @ links.leak + links.own * share)
        value = links.base + links.weight @ np.log1p(sinr) - links.price @ share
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
