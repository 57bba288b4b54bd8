"""Check a SlotCertificate: no slot's weighted sum rate exceeds V, and the bound follows from V."""

from __future__ import annotations

import math

import numpy as np

from faircell.certificate import SlotCertificate
from faircell.proof.model import indices, numbers, require
from faircell.proof.sharing.scaled_links import LOG_2, ScaledLinks, bits, log

_LARGEST, _UNDERFLOW = 1e100, 1e-150
_MOST_STATIONS = 1024  # in a group
_CHUNK = 1 << 20


def check_slots(
    scaled: ScaledLinks,
    proof: SlotCertificate,
    levels: np.ndarray,
    muting: bool,
    utility: str,
    priority: np.ndarray,
    min_rate: np.ndarray,
) -> None:
    """V = sum(multipliers) + sum(limits) + each lone station's best weight * rate - multiplier.

        max-min:            bound >= V / sum(priority * weights)
        proportional-fair:  bound >= V * prod((shares / weights) ** shares)
        sum-rate:           V <= bound * t + sum((weights - t * priority) * min_rate)

    Here t is the least `weights / priority`. A bound of 0 says that V < sum(weights * min_rate).
    The multipliers, stored as `tolls`, relax the rule that a user has one station at a time.
    `levels` are the shares of a budget that a station may send, in rising order.
    """
    weights = numbers("The proof's weights", proof.weights, (scaled.users,), _LARGEST)
    multipliers = numbers("The proof's tolls", proof.tolls, (scaled.users,), _LARGEST)
    limits = numbers("The proof's limits", proof.limits, (np.size(proof.limits),), _LARGEST)
    group = indices("The proof's groups", proof.group, len(limits) + 1)
    require(
        group.shape == (scaled.stations,), "The proof's groups are for another number of stations."
    )
    require(
        1 / _LARGEST < proof.bound < _LARGEST or (proof.bound == 0 and min_rate.any()),
        "The proof's bound is negative, NaN or too extreme.",
    )
    links = np.flatnonzero(scaled.serves & (weights[scaled.user] > 0))
    noise = scaled.disturbance(~scaled.foreign * (0.0 if muting else 1.0), links)
    alone = np.zeros(scaled.stations)
    for some in np.array_split(
        np.flatnonzero(group[scaled.station[links]] == 0), 1 + len(links) // _CHUNK
    ):
        link, user = links[some], scaled.user[links[some]]
        value = (
            weights[user] * bits(levels[-1] * scaled.snr[link] / noise[some]) * (1 + scaled.error)
        )
        np.maximum.at(alone, scaled.station[link], value - multipliers[user])
    value = (math.fsum([*multipliers, *alone, *limits]) + _UNDERFLOW) * (1 + 2.0**-48)
    if proof.bound == 0:
        follows = value < math.fsum(weights * min_rate) * (1 - 2.0**-48)
    elif utility == "sum-rate":
        t = (weights[priority > 0] / priority[priority > 0]).min() * (1 - 2.0**-48)
        debt = math.fsum(t * priority * min_rate) * (1 + 2.0**-48)
        follows = value + debt <= math.fsum([proof.bound * t, *(weights * min_rate)]) * (
            1 - 2.0**-48
        )
    elif utility == "max-min":
        follows = value <= proof.bound * math.fsum(priority * weights) * (1 - 2.0**-48)
    else:
        require(weights > 0, "The proof gives a user no weight.")
        shares = priority / math.fsum(priority)
        terms = [*(shares * log(shares)), *(-shares * log(weights)), log(value), -log(proof.bound)]
        follows = math.fsum(terms) + 2.0**-47 * (4 + math.fsum(map(abs, terms))) <= 0
    require(follows, "The proof's bound does not follow from its weights.")
    require(muting or not len(limits), "Without muting, a proof has no trees.")
    if len(limits):
        _check_trees(scaled, proof, levels, links, noise)


def _check_trees(
    scaled: ScaledLinks,
    proof: SlotCertificate,
    levels: np.ndarray,
    links: np.ndarray,
    noise: np.ndarray,
) -> None:
    """Require each group's tree to prove the group's entry in `limits`."""
    from faircell.proof.sharing import replay

    steps, group = np.array(proof.steps), np.asarray(proof.group)
    require(steps.ndim == 1 and steps.dtype.kind == "i", "The proof's steps are not whole numbers.")
    require(np.abs(steps.astype(np.int64)) < 2**31 - 1, "A step of the proof is too large.")
    priced = indices("The proof's users", proof.priced_users, scaled.users)
    prices = numbers("The proof's prices", proof.prices, priced.shape, _LARGEST).copy()
    steps, at = steps.astype(np.int32), np.zeros(3, np.int64)
    order = np.lexsort((scaled.station[links], group[scaled.station[links]]))
    ends = np.searchsorted(group[scaled.station[links[order]]], np.arange(1, len(proof.limits) + 2))
    for number, limit in enumerate(np.asarray(proof.limits, float)):
        stations, own = np.flatnonzero(group == number + 1), order[ends[number] : ends[number + 1]]
        require(
            len(stations) <= _MOST_STATIONS, f"A group has more than {_MOST_STATIONS} stations."
        )
        table, users = _group_links(scaled, proof, stations, links[own], noise[own], levels)
        place = np.full(scaled.users, len(users))
        place[users] = np.arange(len(users))
        count, every, most = (
            len(stations),
            np.arange(len(own), dtype=np.uint32),
            np.zeros(len(stations)),
        )
        np.maximum.at(most, table[0], table[2] * LOG_2 * bits(table[4] / table[5]))
        allowance = (most.sum() + limit) * (count + 32) ** 2 * 2.0**-48 + _UNDERFLOW
        stack = replay.OpenNodes(
            np.full((count + 1, count), len(levels)),
            np.zeros((count + 1, count), bool),
            np.zeros((count + 1, count)),
            np.zeros((count + 1, len(users))),
            np.tile(every, (count + 1, 1)),
            np.full(count + 1, len(own)),
        )
        at[0] = 0
        arguments = replay.GroupLinks(*table), stack, every, steps, place[priced], prices
        outcome = replay.replay(*arguments, at, float(limit - allowance))
        require(
            outcome != replay.TOO_HIGH,
            f"Step {at[1]} of the proof may hold a slot above the limit.",
        )
        require(outcome == replay.PROVED, f"Step {at[1]} of the proof is missing or malformed.")
    require(
        at[1] == len(steps) and at[2] == len(prices), "The proof has steps or prices left over."
    )


def _group_links(
    scaled: ScaledLinks,
    proof: SlotCertificate,
    stations: np.ndarray,
    links: np.ndarray,
    noise: np.ndarray,
    levels: np.ndarray,
) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """The fields of `replay.GroupLinks`, and the users that their numbers stand for."""
    users, user = np.unique(scaled.user[links], return_inverse=True)
    station, length = np.searchsorted(stations, scaled.station[links]), np.diff(scaled.start)[users]
    entries = np.repeat(scaled.start[users] - np.cumsum(length) + length, length) + np.arange(
        length.sum()
    )
    entries = entries[np.isin(scaled.station[entries], stations)]
    snr = np.zeros((len(users), len(stations)))
    snr[
        np.searchsorted(users, scaled.user[entries]),
        np.searchsorted(stations, scaled.station[entries]),
    ] = scaled.snr[entries]
    heard = snr[user] * scaled.overlap(
        scaled.channel[scaled.station[links], None], scaled.channel[stations]
    )
    heard[np.arange(len(links)), station] = 0
    heard[:, scaled.foreign[stations]] = 0  # they are in the noise
    worth, multiplier = (
        np.asarray(values, float)[users[user]] for values in (proof.weights, proof.tolls)
    )
    numbered = station.astype(np.uint32), user.astype(np.uint32)
    return (
        *numbered,
        worth / LOG_2,
        multiplier,
        scaled.snr[links],
        noise,
        heard,
        np.append(0.0, levels),
    ), users
