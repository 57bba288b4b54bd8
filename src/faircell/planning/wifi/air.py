"""Which stations are on air together, and for what share of the time.

A set S of stations, of which no two contend, is on air for a time in proportion to
`EAGERNESS ** len(S)`. This is averaged over some *guesses*, each of which says which pairs contend
and which stations have something to send.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from faircell.runtime.jit.compiler import Indices, Mask, Vector, as_index, kernel, step
from faircell.validation import Floats, Integers

EAGERNESS = 50.0  # about a frame's length over the mean wait before it
MOST_LISTED = 12  # stations; the sets of more are sampled
_NEGLIGIBLE = 1e-5  # of the airtime of each of its stations, below which a set is dropped
_SETS_EACH_GUESS = 8  # that are kept from the sampling; airtimes count every sweep
_FIRST_SWEEPS = 200  # to forget the start


class Sets(NamedTuple):
    """The sets of one group of stations."""

    on: Any  # [station, set]
    time: Floats  # [set] in proportion to its share
    airtime: Floats  # [station]


def sets_of(pair: Integers, contend: Any, busy: Any, sweeps: int) -> Sets:
    """From `pair[pair, 2]`, and the masks `contend[guess, pair]` and `busy[guess, station]`."""
    guesses, count = busy.shape
    if count > MOST_LISTED:
        on, airtime = np.zeros((guesses * _SETS_EACH_GUESS, count), bool), np.zeros(count)
        ends = pair.ravel()
        order = np.argsort(ends, kind="stable")
        start = np.searchsorted(ends[order], np.arange(count + 1))
        _sample(start, ends[order ^ 1], contend[:, order // 2].copy(), busy, sweeps, on, airtime)
        return Sets(on.T.copy(), np.ones(len(on)), airtime)
    on = (np.arange(2**count) >> np.arange(count)[:, None]) % 2
    breaches = contend @ (1.0 * on[pair[:, 0]] * on[pair[:, 1]]) + ~busy @ (1.0 * on)
    time = (breaches == 0) * EAGERNESS ** on.sum(axis=0)
    time = (time / time.sum(axis=1, keepdims=True)).mean(axis=0)
    airtime = on @ time
    kept = time > _NEGLIGIBLE * np.where(on, airtime[:, None], 1.0).min(axis=0)
    return Sets(np.ascontiguousarray(on[:, kept], bool), time[kept], airtime)


class _Chain(NamedTuple):
    start: Indices  # [station] into `other`
    other: Indices  # [entry] the stations that it may contend with
    on: Mask
    blockers: Indices  # [station] how many of its contenders are on air
    blocker_sum: Indices  # and the sum of their indices, which names a single one


@step
def _switch(chain: _Chain, contend: Mask, station: int, change: int) -> None:
    chain.on[station] = change > 0
    for entry in range(chain.start[station], chain.start[station + 1]):
        if contend[entry]:
            chain.blockers[chain.other[entry]] += change
            chain.blocker_sum[chain.other[entry]] += change * station


@kernel
def _sample(
    start: Indices,
    other: Indices,
    contend: Mask,
    busy: Mask,
    sweeps: int,
    kept: Mask,
    airtime: Vector,
) -> None:
    """Metropolis steps that start a station, stop one, or hand the air to a contender."""
    guesses, count = busy.shape
    chain = _Chain(
        start,
        other,
        np.zeros(count, np.bool_),
        np.zeros(count, np.int64),
        np.zeros(count, np.int64),
    )
    bits, plus, minus, each = np.uint64(1), as_index(1), as_index(-1), len(kept) // guesses
    for guess in range(guesses):
        chain.blockers[:], chain.blocker_sum[:] = 0, 0
        for station in range(count):  # Go on from the last guess's set, as far as it still holds.
            was_on, chain.on[station] = chain.on[station], False
            if was_on and busy[guess, station] and not chain.blockers[station]:
                _switch(chain, contend[guess], station, plus)
        senders = np.flatnonzero(busy[guess])
        for sweep in range(-_FIRST_SWEEPS if guess == 0 else -sweeps // 8, sweeps):
            for _ in range(len(senders)):
                bits = bits * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
                draw = (bits >> np.uint64(11)) / 2**53 * len(senders)
                station = senders[int(draw)]
                if chain.on[station]:
                    if (draw - int(draw)) * EAGERNESS < 1:
                        _switch(chain, contend[guess], station, minus)
                elif chain.blockers[station] <= 1:
                    if chain.blockers[station]:
                        _switch(chain, contend[guess], chain.blocker_sum[station], minus)
                    _switch(chain, contend[guess], station, plus)
            for station in senders[: len(senders) * (sweep >= 0)]:
                airtime[station] += chain.on[station] / (guesses * sweeps)
            if sweep >= 0 and (sweep + 1) % (sweeps // each) == 0:
                for sender in senders:
                    kept[guess * each + sweep // (sweeps // each), sender] = chain.on[sender]
