"""A network with antennas, its beams, and what a user can get in the dual uplink.

A station hears its *sources*: each user's channel times the root of its power, and for each antenna
a unit vector times the root of its noise. If user k's channel is sum over the other sources of
x[j] * source[j], then by Cauchy and Schwarz no filter gives it an SINR above power[k] * sum |x|^2.
Any x for the users will do, since the antennas make up the rest.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from faircell.network import Network
from faircell.proof.model import LARGEST, TINY, agree, numbers, require
from faircell.result import Result

_WELL_CONDITIONED = 1e9  # beyond which x takes a step of iterative refinement


@dataclass
class ScaledBeams:
    """Channels in units of the noise and the budgets."""

    channel: np.ndarray  # [station, user, antenna]
    limits: np.ndarray  # [station, limit, antenna]: the budget, and then the antenna budgets
    serves: np.ndarray  # [station, user]
    weights: np.ndarray
    is_pooled: bool  # whether the uplink's users share one budget

    @property
    def error(self) -> float:
        """Four times the worst relative error of a sum of complex products."""
        return (sum(self.channel.shape) + self.limits.shape[1] + 32) * 2.0**-51

    @property
    def snr(self) -> np.ndarray:
        """The most that each link can have."""
        return squared(self.channel).sum(axis=2) * (1 + self.error) + TINY

    def split(self, name: str, prices: Any, rows: int) -> tuple[np.ndarray, np.ndarray]:
        """Rows of prices, as the users' powers and the limits' prices."""
        users = len(self.weights)
        prices = numbers(name, prices, (rows, users + self.limits[..., 0].size))
        return prices[:, :users], prices[:, users:]

    def noise(self, prices: np.ndarray) -> np.ndarray:
        """`[..., station, antenna]`, from the limits' prices."""
        by_station = prices.reshape(*prices.shape[:-1], *self.limits.shape[:2])
        return (by_station[..., None] * self.limits).sum(axis=-2)


def squared(values: np.ndarray) -> np.ndarray:
    return values.real**2 + values.imag**2


def scale_beams(network: Network, result: Result, weights: np.ndarray) -> ScaledBeams:
    """The downlink's channels, or the uplink's with the result's own budgets and noise."""
    assert network.channel is not None
    unknown = network.max_users, network.signal_gain, network.shared_budgets, network.min_rate
    require(all(rule is None for rule in unknown), "No proof with antennas covers these rules.")
    scale, limits = network.budget[:, None] / network.noise, np.ones((1, network.channel.shape[2]))
    limits = np.tile(limits, (network.num_stations, 1, 1))
    if network.antenna_budgets is not None:
        require(result.problem != "uplink", "The uplink has no antenna budgets.")
        limits = np.hstack([limits, network.budget[:, None, None] * network.antenna_budgets])
    if result.problem == "uplink":
        budget = result.user_budget if result.total_budget is None else result.total_budget
        scale = np.asarray(budget) / np.asarray(result.station_noise)[:, None]
    serves = network.gain * scale > TINY
    serves &= True if network.allowed is None else network.allowed
    if result.problem == "fixed-association":
        serves &= np.arange(len(serves))[:, None] == result.association
    channel = network.channel * np.sqrt(scale)[..., None]
    return ScaledBeams(channel, limits, serves, weights, result.total_budget is not None)


def sinr_within_budgets(network: Network, beams: ScaledBeams, result: Result) -> np.ndarray:
    """Require that the beams keep every limit, and return the SINRs that they give."""
    beam, association, power = np.asarray(result.beam, complex), result.association, result.power
    require(beam.shape == beams.channel.shape[1:], "The beams do not fit this network.")
    require(abs(beam) < LARGEST, "A beam is NaN or too large.")
    assert network.channel is not None
    gain, norms = np.empty((len(beam),) * 2), squared(beam).sum(axis=1)  # [beam, user]
    for station, channel in enumerate(network.channel):
        gain[association == station] = squared(beam[association == station] @ channel.T)
    is_other = ~np.eye(len(beam), dtype=bool)
    if result.problem == "uplink":
        require(agree(norms, 1.0), "A receive filter's norm is not 1.")
        noise = np.asarray(result.station_noise)[association] * norms
        return power * gain.diagonal() / (noise + gain * is_other @ power)
    require(agree(power, norms), "A stated power is not its beam's squared norm.")
    sent = (np.arange(network.num_stations)[:, None] == association) @ squared(beam)
    loads = (beams.limits * sent[:, None]).sum(axis=2) * (1 + beams.error)
    require(loads <= network.budget[:, None], "The beams pass a budget.")
    stated = numbers("The stations' powers", result.station_power, (len(sent),), np.inf)
    require(agree(stated, sent.sum(axis=1)), "A station's power is not the sum of its users'.")
    return gain.diagonal() / (network.noise + (gain * is_other).sum(axis=0))


class DualUplink:
    """Stations with `channel[..., user, antenna]`, `power[..., user]` and `noise[..., antenna]`."""

    def __init__(
        self, channel: np.ndarray, power: np.ndarray, noise: np.ndarray, error: float
    ) -> None:
        require(noise > TINY, "An antenna has no price.")
        self.channel, self.power, self.noise, self.error = channel, power, noise, error
        self.users = channel * np.sqrt(power)[..., None]
        antennas = np.sqrt(noise)[..., None] * np.eye(noise.shape[-1])
        antennas = np.broadcast_to(antennas, self.users.shape[:-2] + antennas.shape[-2:])
        self.sources = np.concatenate([self.users, antennas], axis=-2)
        basis, triangle = np.linalg.qr(self.sources)
        self.inverse, self.basis = np.linalg.inv(triangle), basis.conj().swapaxes(-1, -2)

    def most_gain(self) -> tuple[np.ndarray, np.ndarray]:
        """Each user's sum |x|^2, rounded up, and the terms `[..., user, other]` in it."""
        users, own = self.users.shape[-2], np.arange(self.users.shape[-2])
        whole = self.channel @ self.inverse @ self.basis  # the least x, with the user's own source
        others = whole.copy()
        others[..., own, own] = 0
        x = others = (
            others * (squared(whole).sum(-1) / (squared(others).sum(-1) + TINY**3))[..., None]
        )
        if squared(self.users).max() > _WELL_CONDITIONED * self.noise.min():
            more = (self.channel - x @ self.sources) @ self.inverse @ self.basis
            x = x + more + others * (more[..., own, own] * np.sqrt(self.power))[..., None]
            x[..., own, own] = 0
        x = x[..., :users]
        doubt = self.error * (abs(self.channel) + abs(x) @ abs(self.users))
        rest = (abs(self.channel - x @ self.users) + doubt) ** 2 / self.noise[..., None, :]
        terms = squared(x)
        return (terms.sum(axis=-1) + rest.sum(axis=-1)) * (1 + 2 * self.error) + TINY, terms

    def least_gain(self) -> np.ndarray:
        """For each user, the SINR for each unit of its own power that one filter surely gives."""
        filters = (self.channel @ self.inverse).conj() @ self.inverse.swapaxes(-1, -2)
        across = self.channel.swapaxes(-1, -2)
        taken, doubt = abs(filters @ across), self.error * abs(filters) @ abs(across)
        others = (taken + doubt) ** 2 * self.power[..., None, :] * (1 - np.eye(taken.shape[-1]))
        heard = others.sum(axis=-1) + (squared(filters) * self.noise[..., None, :]).sum(axis=-1)
        signal = np.maximum(taken - doubt, 0).diagonal(axis1=-2, axis2=-1) ** 2
        return signal / (heard + TINY**3) * (1 - 2 * self.error)
