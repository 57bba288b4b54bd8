"""Check a PowerCertificate, and recompute SINRs from their definition.

For station n and user k, G[n, k] is the scaled gain and S[n, k] the scaled signal gain. t is the
certificate's bound and w the weights. With a signal gain, the sums over j != k include j = k.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from faircell.certificate import PowerCertificate
from faircell.proof.model import TINY, ScaledNetwork, numbers, require


def _sums_of_others(values: np.ndarray, group: np.ndarray, count: int) -> np.ndarray:
    """For each value, the sum of the rest of its group.

    Only a value under 3/4 of its group's total is subtracted from it, so at most two bits cancel.
    """
    total = np.bincount(group, values, count)[group]
    dominant = values > 0.75 * total
    return np.where(dominant, np.bincount(group, values * ~dominant, count)[group], total - values)


def downlink_sinr(scaled: ScaledNetwork, association: np.ndarray, share: np.ndarray) -> np.ndarray:
    """share[k] S[a[k], k] / (1 + sum_{j != k} share[j] G[a[j], k]), with a the association."""
    spent = np.bincount(association, share, scaled.num_stations)
    mates = spent[association]
    if not scaled.own_interferes:
        mates = _sums_of_others(share, association, scaled.num_stations)
    signal, heard = np.zeros(scaled.num_users), np.ones(scaled.num_users)
    for block in scaled.blocks():
        own, sent = block.station == association[block.user], spent[block.station]
        sent[own], signal[block.user[own]] = mates[block.user[own]], block.signal[own]
        heard += np.bincount(block.user, block.gain * sent, scaled.num_users)
    return share * signal / heard


def _uplink_blocks(
    scaled: ScaledNetwork, noise: np.ndarray, power: np.ndarray
) -> Iterator[tuple[ScaledNetwork, np.ndarray]]:
    """U[n, k] = power[k] S[n, k] / (noise[n] + sum_{j != k} power[j] G[n, j]), block by block.

    As in `_sums_of_others`, at most two bits cancel.
    """
    total, rest = np.zeros((2, scaled.num_stations))
    for block in scaled.blocks():
        total += np.bincount(block.station, block.gain * power[block.user], len(total))
    for block in scaled.blocks():
        received = block.gain * power[block.user]
        minor = received * (received <= 0.75 * total[block.station])
        rest += np.bincount(block.station, minor, len(total))
    for block in scaled.blocks():
        sent, others = power[block.user], total[block.station]
        if not scaled.own_interferes:
            received = block.gain * sent
            others = np.where(received > 0.75 * others, rest[block.station], others - received)
        with np.errstate(divide="ignore", invalid="ignore"):
            sinr = (sent * block.signal + 1e-300) / (noise[block.station] + others)
        yield block, np.where(block.serves & (sent > 0), sinr, 0.0)


def uplink_sinr(scaled: ScaledNetwork, noise: np.ndarray, power: np.ndarray) -> np.ndarray:
    """For each link, the SINR that its user would have at its station."""
    return np.concatenate([sinr for _, sinr in _uplink_blocks(scaled, noise, power)])


def _within_bound(
    scaled: ScaledNetwork, sinr: np.ndarray, weights: np.ndarray, bound: float
) -> None:
    # The error counts three times, since _sums_of_others can quadruple that of a plain sum.
    within = sinr * (1 + 3 * scaled.error) + TINY**2 <= bound * weights
    require(within, "The proof's powers give a user more than the bound, so they do not prove it.")


def _check_links(scaled: ScaledNetwork, noise: np.ndarray, power: np.ndarray, bound: float) -> None:
    for block, sinr in _uplink_blocks(scaled, noise, power):
        _within_bound(scaled, sinr, scaled.weights[block.user], bound)


def check_downlink(scaled: ScaledNetwork, certificate: PowerCertificate) -> None:
    """sum(power) >= sum(noise) and U[n, k] <= t w[k] on every link: then no downlink beats t."""
    if not np.size(certificate.station_noise):  # then they are downlink powers
        is_only = scaled.station[scaled.serves] == scaled.association[scaled.user[scaled.serves]]
        require(is_only, "The proof is for one association, but users may choose their stations.")
        return check_association(scaled, certificate)
    noise = numbers("The proof's noise", certificate.station_noise, (scaled.num_stations,))
    power = numbers("The proof's powers", certificate.user_power, (scaled.num_users,))
    enough = power.sum() >= max(noise.sum() * (1 + scaled.error), TINY)
    require(enough, "The proof's powers sum to less than its noise.")
    return _check_links(scaled, noise, power, certificate.bound)


def check_uplink(scaled: ScaledNetwork, certificate: PowerCertificate) -> None:
    """Some budget is full and U[n, k] <= t w[k] on every link: then no uplink beats t."""
    power = numbers("The proof's powers", certificate.user_power, (scaled.num_users,))
    spent = power.sum() if scaled.pooled else power.max()
    require(spent >= 1 + scaled.error, "The proof fills no budget.")
    _check_links(scaled, np.ones(scaled.num_stations), power, certificate.bound)


def check_association(scaled: ScaledNetwork, certificate: PowerCertificate) -> None:
    """Some budget is full and SINR[k] <= t w[k] for all k: then this association cannot beat t."""
    share = numbers("The proof's powers", certificate.user_power, (scaled.num_users,))
    sent = np.bincount(scaled.association, share, scaled.num_stations)
    spent = (scaled.shared @ sent).max(initial=sent.max())
    require(spent >= 1 + scaled.error, "The proof fills no budget.")
    sinr = downlink_sinr(scaled, scaled.association, share)
    _within_bound(scaled, sinr, scaled.weights, certificate.bound)
