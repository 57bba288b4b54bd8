"""Check a BeamCertificate: that no beams give every user an SINR above `bound` times its weight.

At any prices, let reduced[n, k] = target[k] / most_gain[n, k] - q[k]. If none is negative, then
beams that reach the targets have

    sum over k of reduced[a[k], k]  <=  sum u - sum q

So a link that does not fit in this is dropped, and a node is closed once a user has no link left.
"""

from __future__ import annotations

import math

import numpy as np

from faircell.certificate import CLOSE, PRICES, SERVE_FIRST, BeamCertificate
from faircell.proof.beams.model import DualUplink, ScaledBeams
from faircell.proof.model import indices, require


def check_tree(beams: ScaledBeams, proof: BeamCertificate) -> None:
    """Replay the steps."""
    steps = np.asarray(proof.steps)
    require(steps.ndim == 2 and steps.shape[1] == 3, "The proof's steps are malformed.")
    for column, count in zip(steps.T, (SERVE_FIRST + 1, *beams.serves.shape[::-1]), strict=True):
        indices("The proof's steps", column, count)
    rows = zip(*beams.split("The prices", proof.prices, (steps[:, 0] == PRICES).sum()), strict=True)
    target = proof.bound * beams.weights * (1 - beams.error)
    waiting = [beams.serves & (beams.snr >= target)]
    for place, (kind, user, station) in enumerate(steps.tolist()):
        require(len(waiting), "The proof goes on after its tree has ended.")
        links = waiting.pop()
        is_empty = not links.any(axis=0).all()
        if kind == PRICES:
            prices = next(rows)
            waiting.append(links if is_empty else _affordable(beams, links, target, *prices))
        elif kind == SERVE_FIRST:
            elsewhere = links.copy()
            elsewhere[station, user] = False
            links[:, user] &= ~elsewhere[:, user]
            waiting += [elsewhere, links]
        else:
            require(kind == CLOSE and is_empty, f"Step {place} closes a node that is not refuted.")
    require(not waiting, "The proof ends before its tree does.")


def _affordable(
    beams: ScaledBeams, links: np.ndarray, target: np.ndarray, power: np.ndarray, prices: np.ndarray
) -> np.ndarray:
    used, reduced = links.any(axis=1), np.full(links.shape, np.inf)
    gain = DualUplink(
        beams.channel[used], power, beams.noise(prices)[used], beams.error
    ).most_gain()[0]
    reduced[used] = np.where(links[used], target / gain * (1 - beams.error) - power, np.inf)
    require(reduced >= 0, "A user's price is more than one of its links needs.")
    least = reduced.min(axis=0)
    room = math.fsum([*prices, *-power, *-least * (1 - beams.error)])
    return links & ((reduced - least) * (1 - beams.error) <= room)


def check_uplink(beams: ScaledBeams, proof: BeamCertificate) -> None:
    """To beat the bound, every user needs more than these powers, which fill a budget."""
    power = beams.split("The uplink's powers", proof.prices, 1)[0][0]
    spent = math.fsum(power) if beams.is_pooled else power.max()
    require(spent >= 1 + beams.error, "The proof's powers do not use up a budget.")
    noise = np.ones(beams.channel.shape[2])
    sinr = power * DualUplink(beams.channel, power, noise, beams.error).most_gain()[0]
    target = proof.bound * beams.weights * (1 - beams.error)
    require((sinr <= target) | ~beams.serves, "A user beats the bound at the proof's powers.")
