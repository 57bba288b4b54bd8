"""Kinds of building, each with a noisy survey, and with clients that are drawn apart from it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

import faircell as fc

TODAY_DBM, NOISE_DBM, FLOOR_DB = 20.0, -94.0, 15.0
FOREIGN_ACTIVITY = 0.3


class Kind(NamedTuple):
    """A kind of building. Lengths are in metres."""

    size: tuple[float, float]
    grid: tuple[int, int]  # of access points on a floor
    floors: int
    channels: int
    exponent: float
    wall_spacing: tuple[float, float]
    wall_db: float
    shadowing_db: float
    antenna_db: float = 0.0  # lost between two access points, whose antennas point down


KINDS = {
    "office": Kind((72, 42), (4, 3), 1, 3, 2.4, (6, 7), 4.0, 4.0),
    "hall": Kind((48, 36), (4, 3), 1, 4, 2.2, (1e9, 1e9), 0.0, 3.0),
    "floors": Kind((60, 28), (3, 2), 2, 4, 2.6, (10, 14), 4.0, 4.0),
    "warehouse": Kind((135, 105), (3, 3), 1, 3, 2.4, (12, 1e9), 2.5, 4.0),
    # A corridor on each floor, where the survey overstates the levels between access points.
    "hotel": Kind((64, 18), (4, 1), 3, 3, 2.2, (4, 6), 3.0, 5.0, antenna_db=5.0),
}
# Today's channels, if not the kind's own; their width; and how many access points are foreign.
VARIANTS = {
    "plain": ((), 20, 0),
    "adjacent channels that leak": ((), 20, 0),
    "40 MHz": ((36, 52, 100, 116), 40, 0),
    "80 MHz": ((36, 100, 149), 80, 0),
    "2.4 GHz, 1/6/11": ((1, 6, 11), 20, 0),
    "2.4 GHz, 1/4/8/11": ((1, 4, 8, 11), 20, 0),
    "foreign": ((), 20, 4),
}


class Scene:
    """Access points on a jittered grid, all at 20 dBm, with all channels used equally at random."""

    def __init__(self, kind: str, seed: int, variant: str = "plain") -> None:
        self.kind, self.name, self.key = KINDS[kind], f"{kind}{seed}", [[*KINDS].index(kind), seed]
        random, (across, along) = np.random.default_rng(self.key), self.kind.grid
        grid = np.array(list(np.ndindex(self.kind.floors, across, along)), float)
        jitter = random.uniform(-0.3, 0.3, (len(grid), 2))
        xy = (grid[:, 1:] + 0.5 + jitter) * self.kind.size / self.kind.grid
        self.aps = np.column_stack([xy, grid[:, 0], np.full(len(xy), 2.8)])  # x, y, floor, height
        channels, width_mhz, foreign = VARIANTS[variant]
        self.leaks = variant not in ("plain", "foreign")  # whether spectra have their real shapes
        self.channels = np.array(channels or 36 + 4 * np.arange(self.kind.channels))
        self.today = random.permutation(np.resize(self.channels, len(xy)))
        self.waves = random.normal(0, 1 / 8, (2, 200, 3)) * (1, 1, 8)  # shadowing, alike over 8 m
        self.phases = random.uniform(0, 2 * np.pi, 200)
        self.aps = np.vstack([self.aps, self.places(foreign, random)])
        self.today = np.append(self.today, random.choice(self.channels, foreign))
        self.width_mhz = np.full(len(self.aps), width_mhz)
        self.foreign = np.arange(len(self.aps)) >= len(xy)

    def loss(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """In dB, between two lists of places. It is reciprocal."""
        kind, apart = self.kind, a[:, None] - b[None]
        height = 3.5 * apart[..., 2] + apart[..., 3]
        metres = np.sqrt(apart[..., 0] ** 2 + apart[..., 1] ** 2 + height**2).clip(1)
        walls = abs(a[:, None, :2] // kind.wall_spacing - b[None, :, :2] // kind.wall_spacing)

        def field(p: np.ndarray, q: np.ndarray) -> np.ndarray:
            waves = np.exp(1j * (p[:, :3] @ self.waves[0].T + self.phases))
            return (waves @ np.exp(1j * q[:, :3] @ self.waves[1].T).T).real / np.sqrt(200)

        return (
            46.7
            + 10 * kind.exponent * np.log10(metres)
            + FLOOR_DB * abs(apart[..., 2])
            + kind.wall_db * walls.sum(-1)
            + kind.shadowing_db * (field(a, b) + field(b, a).T)
        )

    def places(self, count: int, random: np.random.Generator) -> np.ndarray:
        xy = random.uniform(0, self.kind.size, (count, 2))
        return np.column_stack([xy, random.integers(self.kind.floors, size=count), np.ones(count)])

    def matrix(self, draw: int, clients: int = 48) -> np.ndarray:
        """The losses between all nodes, access points first."""
        random, count = np.random.default_rng([*self.key, 1 + draw]), len(self.aps)
        nodes = np.vstack([self.aps, self.places(clients, random)])
        loss = self.loss(nodes, nodes).round(2)
        loss[:count, :count] += self.kind.antenna_db
        return loss

    def _network(self, gain_db: np.ndarray, **fields: object) -> fc.Network:
        return fc.Network.from_db(
            gain_db,
            budget_dbm=TODAY_DBM,
            noise_dbm=NOISE_DBM,
            band="2.4GHz" if self.today.max() < 15 else "5GHz",
            station_channel=self.today,
            station_width_mhz=self.width_mhz,
            foreign=self.foreign,
            foreign_activity=FOREIGN_ACTIVITY,
            **fields,
        )

    def survey(self, count: int = 400) -> fc.Network:
        """As scans have it: 2 dB of noise, whole dB, and nothing below -92 dBm."""
        random = np.random.default_rng([*self.key, 1000])
        places = self.places(count, random)
        noise = random.normal(0, 2, (len(self.aps), count))
        level = np.round(TODAY_DBM - self.loss(self.aps, places) + noise)
        gain_db = np.where(level >= -92, level - TODAY_DBM, -np.inf)
        return self._network(gain_db, user_xy=places[:, :2], user_floor=places[:, 2])

    def clients(self, draw: int) -> fc.Network:
        """The simulator's own network: its clients, and the true levels between access points."""
        loss, count = self.matrix(draw), len(self.aps)
        return self._network(-loss[:count, count:], station_gain=10 ** (-loss[:count, :count] / 10))
