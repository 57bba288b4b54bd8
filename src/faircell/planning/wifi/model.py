"""The throughput of Wi-Fi, whose stations listen before they send.

Two stations *contend* if their channels overlap and either hears the other at -82 dBm. They take
turns. Others are hidden from each other, and interfere while both send. For point k of station a,

    efficiency[k] = sum over the sets S that hold a of
                    time(S) * throughput(level[a, k] / (noise[k] + sum over j in S of level[j, k]))

`throughput` is that of a lone 802.11ax link in ns-3, in bit/s for each Hz of 20 MHz.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from faircell import validation
from faircell.channels import WIDTHS_MHZ
from faircell.core.rows import Rows, rows_of
from faircell.network import Network
from faircell.planning.busy_hour import BusyHour
from faircell.planning.parameters import WORTH
from faircell.planning.reception import TIE, Reception, Transmitters
from faircell.planning.wifi import air, hearing
from faircell.runtime.jit.compiler import Indices, Mask, Matrix, Vector, as_index, kernel
from faircell.units import from_db, to_db
from faircell.validation import Floats, Integers

COVERAGE_DBM = -67.0
SLOPE, MOST_EFFICIENCY, LEAST_SINR = 11.4 / 20, 136 / 20, float(from_db(4.0))
_GUESSES = 32
_SWEEPS = {False: 256, True: 32}  # for each guess, by whether a rough answer will do


class Turns(NamedTuple):
    """How the stations share the air."""

    airtime: Floats  # [station]
    pair: Integers  # [pair, 2] the stations that may contend
    chance: Floats  # [pair] that they do


class _Points(NamedTuple):
    """What each point's link is like."""

    links: Rows  # the gains of each point
    is_wanted: Mask
    noise: Vector  # in its station's width
    scale: Vector  # of its throughput, by that width and the streams; 0 if the signal is too faint
    cap: float


class WifiHour(BusyHour):
    """The busy hour of a network with a band."""

    # A starved point still gets a trickle, and its exact rate should not decide a mean.
    unserved_share = 1 / 25

    def __init__(self, network: Network, streams: int, *options: Any) -> None:
        super().__init__(network, *options)
        self.streams = validation.whole_number("streams", streams, 1, 8)
        self.cap = min(self.cap, MOST_EFFICIENCY)
        self.least_signal = hearing.level_of(network, hearing.HEARD_DBM)

    def _threshold(self, dbm: float | None, snr_db: float | None) -> tuple[Any, Any]:
        if self.network.power_unit is None:
            self.notes.append(
                "The powers have no unit, so levels are judged as if the noise were "
                f"{hearing.NOISE_DBM:g} dBm."
            )
        if dbm is not None or snr_db is not None:
            return super()._threshold(dbm, snr_db)
        if self.network.power_unit is None:
            return None, COVERAGE_DBM - hearing.NOISE_DBM
        return COVERAGE_DBM, None

    @cached_property
    def hearing(self) -> hearing.Hearing:
        """The levels between the stations."""
        return hearing.hearing_of(self.network)

    @cached_property
    def _by_point(self) -> Rows:
        return rows_of(csr_array(self.network.gain).T.tocsr())

    @cached_property
    def _draws(self) -> tuple[Floats, Any]:
        """Evenly spread normal errors `[guess]`, and an order of them for each pair and station."""
        from scipy.special import ndtri

        count = len(self.hearing.pair) + self.network.num_stations
        orders = np.tile(np.arange(_GUESSES, dtype=np.uint8), (count, 1))
        errors = ndtri((np.arange(_GUESSES) + 0.5) / _GUESSES)
        return errors, np.random.default_rng(0).permuted(orders, axis=1)

    @cached_property
    def protected(self) -> NDArray[np.bool_]:
        """Those that the survey never came near, and those that serve an uncovered point."""
        today = self.today
        weak = today.reception.serving[today.served & ~today.covered]
        return ~hearing.was_near(self.network) | np.isin(np.arange(len(today.load)), weak)

    def other_worlds(self) -> Iterator[BusyHour]:
        """Each has one set of levels between the stations, of those that the survey allows."""
        known, random = self.hearing, np.random.default_rng(0)
        for common in np.linspace(-1.5, 1.5, WORTH.worlds) if known.error_db else ():
            error_db = random.normal(
                common * WORTH.common_error_db, known.error_db, (len(known.pair), 1)
            )
            world = copy.copy(self)
            world.hearing = known._replace(margin_db=known.margin_db + error_db, error_db=0.0)
            yield world

    def sharers(self, load: Floats) -> Floats:
        """An active user shares its station with each of the others in proportion."""
        return load if self.active is None else 1 + (self.active - 1) * load / self.weight.sum()

    def _efficiency(
        self, got: Reception, senders: Transmitters, table: Floats, has_users: Any, roughly_at: Any
    ) -> tuple[Reception, Floats, Turns]:
        network, count, (errors, orders) = self.network, len(has_users), self._draws
        activity = (
            senders.activity * (senders.power > 0) * (has_users | (senders.biased_power == 0))
        )
        busy = _GUESSES * activity > orders[-count:].T + 0.5
        pair, channel = self.hearing.pair, senders.channel
        margin_db = self.hearing.margins(to_db(np.maximum(senders.power / network.budget, 1e-30)))
        may = (senders.overlap[tuple(channel[pair].T)] > 0) & (activity[pair] > 0).all(axis=1)
        may = np.flatnonzero(may & (margin_db > -4 * self.hearing.error_db - 1e-9))
        error_db = self.hearing.error_db * errors[orders[may].T]
        pair, contend = pair[may], margin_db[may] + error_db >= -1e-9
        widths = table[channel[got.serving], 2] / WIDTHS_MHZ[0]
        scale = self.streams * widths * (got.signal * TIE >= self.least_signal)
        is_rough = roughly_at is not None
        is_wanted = (got.signal > 0) & (roughly_at if is_rough else True)
        points = _Points(self._by_point, is_wanted, network.noise * widths, scale, self.cap)
        efficiency, airtime = np.zeros(len(widths)), np.zeros(count)
        got.disturbance[:], got.interference[:] = points.noise, 0.0
        for group in _groups(senders, activity > 0):
            place = np.full(count, -1)
            place[group] = np.arange(len(group))
            inside = place[pair[:, 0]] >= 0
            sets = air.sets_of(
                place[pair[inside]], contend[:, inside], busy[:, group].copy(), _SWEEPS[is_rough]
            )
            airtime[group] = sets.airtime
            _throughputs(points, senders, place, sets.on * 1.0, sets.time, got, efficiency)
        chance = contend.mean(axis=0)
        got.contenders[:] = np.bincount(pair[chance >= 0.5].ravel(), minlength=count)[
            got.serving
        ] * (got.signal > 0)
        return (
            got,
            efficiency * airtime[got.serving],
            Turns(airtime, pair[chance > 0], chance[chance > 0]),
        )


def _groups(senders: Transmitters, is_sending: Any) -> list[Integers]:
    """The senders of each set of overlapping channels. Those that are sampled make one group."""
    label = np.arange(len(senders.overlap))
    for _ in label:
        label = np.where(senders.overlap > 0, label, len(label)).min(axis=1)
    group = label[senders.channel]
    group[np.bincount(group, is_sending)[group] > air.MOST_LISTED] = -1
    return [np.flatnonzero(is_sending & (group == each)) for each in np.unique(group[is_sending])]


@kernel
def _throughputs(
    points: _Points,
    senders: Transmitters,
    place: Indices,
    on: Matrix,
    time: Vector,
    got: Reception,
    throughput: Vector,
) -> None:
    """For the points of one group, fill the means over the time for which their station sends."""
    start, column, gain = points.links
    sets, heard = np.empty(len(time), np.int64), np.empty(len(time))
    for point in range(len(throughput)):
        own, count, total = got.serving[point], 0, 0.0
        if not points.is_wanted[point] or place[own] < 0:
            continue
        for each in range(len(time)):
            if on[place[own], each]:
                sets[count], heard[count] = each, points.noise[point]
                count, total = count + 1, total + time[each]
        for link in range(start[point], start[point + 1] if count else 0):
            station = as_index(column[link])
            overlap = senders.overlap[senders.channel[station], senders.channel[own]]
            if overlap > 0 and station != own and place[station] >= 0:
                level, mean = gain[link] * senders.power[station] * overlap, 0.0
                for index in range(count):
                    heard[index] += level * on[place[station], sets[index]]
                    mean += level * on[place[station], sets[index]] * time[sets[index]] / total
                got.disturbance[point] += mean
                if mean > got.interference[point]:
                    got.interferer[point], got.interference[point] = station, mean
        for index in range(count):
            sinr = got.signal[point] / heard[index]
            if sinr >= LEAST_SINR:
                each_hz = min(SLOPE * math.log2(1 + sinr), points.cap)
                throughput[point] += points.scale[point] * each_hz * time[sets[index]] / total
