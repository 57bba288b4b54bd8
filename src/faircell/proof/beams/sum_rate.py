"""Check a BeamRateCertificate.

With prices on the limits that sum to at most 1, whatever SINRs some beams give, the dual uplink
gives too, with powers q that sum to at most 1. Each leaf of an association's tree is a box of q. In
it, the sum rate is shown to be at most the bound, or the SINRs to be more than any beams can give.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from faircell.certificate import BeamRateCertificate
from faircell.proof.beams.model import DualUplink, ScaledBeams, squared
from faircell.proof.model import LARGEST, TINY, indices, numbers, require

_BATCH = 1000


def check_sum_rate(beams: ScaledBeams, proof: BeamRateCertificate) -> None:
    """Either form."""
    nats = proof.bound * math.log(2) * (1 - beams.error)
    if not np.size(proof.root_prices):
        require(_capacities(beams, proof.filters) <= nats, "The capacities are above the bound.")
        return
    choices = [np.flatnonzero(each) for each in beams.serves.T]
    shape = math.prod(map(len, choices)), beams.limits[..., 0].size
    roots = numbers("The roots' prices", proof.root_prices, shape)
    require(roots.sum(axis=1) * (1 + beams.error) <= 1, "A root's prices sum to more than 1.")
    cases, count = np.array([*itertools.product(*choices)]), len(roots) + 2 * len(proof.node)
    multiplier = numbers("The multipliers", proof.multiplier, (count,))
    row = np.full(count, -1)
    row[indices("The refuted nodes", proof.refuted, count)] = np.arange(len(proof.refuted))
    powers, prices = beams.split("The prices", proof.prices, len(proof.refuted))
    for node, case, low, high in _leaves(proof, *cases.shape):
        noise, own = (
            beams.noise(roots[case]),
            (np.arange(len(node))[:, None], cases[case], np.arange(len(choices))),
        )
        if (rows := row[node][is_refuted := row[node] >= 0]).size:
            own_refuted = own[0][: len(rows)], own[1][is_refuted], own[2]
            gain = DualUplink(
                beams.channel, high[is_refuted, None], noise[is_refuted], beams.error
            ).least_gain()
            _refute(
                beams, own_refuted, low[is_refuted] * gain[own_refuted], powers[rows], prices[rows]
            )
        gain, terms = DualUplink(beams.channel, low[:, None], noise, beams.error).most_gain()
        bound = _most_rate(beams, gain[own], terms[own], low, high, multiplier[node])
        require((bound <= nats) | is_refuted, "A box may hold a sum rate above the bound.")


def _leaves(proof: BeamRateCertificate, roots: int, users: int) -> Iterator[tuple[np.ndarray, ...]]:
    """Batches of their nodes, associations and boxes, without those that pass the total power."""
    count = roots + 2 * len(proof.node)
    parent, user = indices("The nodes", proof.node, count), indices("The users", proof.user, users)
    cut, split = numbers("The cuts", proof.cut, parent.shape), np.full(count, -1)
    require(user.shape == parent.shape, "The splits are malformed.")
    require(parent < roots + 2 * np.arange(len(parent)), "A node is split before it is made.")
    split[parent] = np.arange(len(parent))
    waiting = [
        (np.arange(roots), np.arange(roots), np.zeros((roots, users)), np.ones((roots, users)))
    ]
    while waiting:
        node, case, low, high = boxes = waiting.pop()
        is_held = low.sum(axis=1) <= 1 + 1e-13
        if (is_leaf := is_held & (split[node] < 0)).any():
            yield tuple(each[is_leaf] for each in boxes)
        node, case, low, high = (each[is_held & ~is_leaf].repeat(2, axis=0) for each in boxes)
        at, splits = np.arange(0, len(node), 2), split[node[::2]]
        require(
            (low[at, user[splits]] < cut[splits]) & (cut[splits] < high[at, user[splits]]),
            "A cut misses its box.",
        )
        high[at, user[splits]] = low[at + 1, user[splits]] = cut[splits]
        node = roots + 2 * split[node] + np.arange(len(node)) % 2
        for first in range(0, len(node), _BATCH):
            waiting.append(tuple(each[first : first + _BATCH] for each in (node, case, low, high)))


def _most_rate(
    beams: ScaledBeams,
    gain: np.ndarray,
    terms: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    multiplier: np.ndarray,
) -> np.ndarray:
    """As another user's power rises from `low`, its term of the gain falls by a known share."""
    weight, error = beams.weights, 4 * beams.error
    harm = ((weight * low / (1 + low * gain))[..., None] * terms).sum(axis=1) / high * (1 - error)
    cost = harm + multiplier[:, None]
    power = np.clip(weight / (cost + TINY) - 1 / gain, low, high)
    rise = weight * gain / (1 + power * gain)  # A tangent covers any error in this maximiser.
    beyond = np.maximum(
        (rise * (1 + error) - cost) * (high - power), (cost - rise * (1 - error)) * (power - low)
    )
    rate = (weight * np.log1p(power * gain) + beyond).sum(axis=1) + multiplier
    spent = (harm * (power - low) + multiplier[:, None] * power).sum(axis=1)
    return rate * (1 + error) - spent * (1 - error)


def _refute(
    beams: ScaledBeams,
    own: tuple[np.ndarray, ...],
    sinr: np.ndarray,
    power: np.ndarray,
    prices: np.ndarray,
) -> None:
    gain = DualUplink(beams.channel, power[:, None], beams.noise(prices), beams.error).most_gain()[
        0
    ]
    require(power * gain[own] * (1 + beams.error) <= sinr, "A user's price is more than it needs.")
    excess = [math.fsum(row) for row in np.hstack([power, -prices]).tolist()]
    require(np.array(excess) > 0, "A box's prices do not refute it.")


def _capacities(beams: ScaledBeams, filters: np.ndarray) -> float:
    """For any triangular T, log det X <= trace(T' X T) - antennas - 2 log |det T|."""
    stations, _, antennas = beams.channel.shape
    filters = np.triu(np.asarray(filters, complex).reshape(stations, antennas, antennas))
    diagonal = abs(filters.diagonal(axis1=1, axis2=2))
    require((abs(filters) < LARGEST).all() and (diagonal > TINY).all(), "A filter is too extreme.")
    taken = abs(beams.channel @ filters) + beams.error * abs(beams.channel) @ abs(filters)
    trace = ((taken**2).sum(axis=2) * beams.serves).max(axis=1) + squared(filters).sum(axis=(1, 2))
    logs = -2 * np.log(diagonal)
    each = (
        trace
        - antennas
        + logs.sum(axis=1)
        + beams.error * antennas * (trace + abs(logs).sum(axis=1))
    )
    together = each @ (beams.weights * beams.serves).max(axis=1)
    alone = beams.weights @ np.log1p((beams.snr * beams.serves).max(axis=0))
    return float(min(together, alone)) * (1 + beams.error) + TINY * beams.weights.sum()
