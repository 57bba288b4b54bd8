"""Small-scale fading: a random factor of mean 1 on each link's power gain."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from faircell.errors import unknown_choice
from faircell.validation import Floats, number, whole_number

FADINGS = ("none", "rayleigh", "rician")
_STREAM = 2  # apart from that of the positions, so that fading changes nothing else


def _direct_share(fading: str, rician_k_db: float) -> float:
    if fading not in FADINGS:
        raise unknown_choice("fading", fading, FADINGS)
    rician_k = 10 ** (number("rician_k_db", rician_k_db, -100, 100) / 10)
    return rician_k / (1 + rician_k) if fading == "rician" else 0.0


def array_fading(fading: str, rician_k_db: float, seed: int, east: Floats, antennas: int) -> Any:
    """Amplitudes `[station, user, antenna]` of arrays that run east, half a wavelength apart.

    `east` is the eastward part of the unit vector to each user. Without a direct path, which only
    Rician fading has, the antennas fade independently.
    """
    direct = _direct_share(fading, rician_k_db)
    rng = np.random.default_rng([whole_number("seed", seed), _STREAM])
    # Antenna by antenna, so that a larger array contains a smaller one.
    scattered = rng.normal(scale=math.sqrt((1 - direct) / 2), size=(antennas, *east.shape, 2))
    steering = np.exp(1j * np.pi * east[..., None] * np.arange(antennas))
    return math.sqrt(direct) * steering + np.moveaxis(scattered @ (1, 1j), 0, -1)


def fader(fading: str, rician_k_db: float, seed: int) -> Callable[[tuple[int, ...]], Floats]:
    """A function that draws the factors for an array of some shape."""
    direct = _direct_share(fading, rician_k_db)
    if fading == "none":
        return np.ones
    rng = np.random.default_rng([whole_number("seed", seed), _STREAM])

    def draw(shape: tuple[int, ...]) -> Floats:
        scattered = rng.normal(scale=math.sqrt((1 - direct) / 2), size=(*shape, 2))
        return (math.sqrt(direct) + scattered[..., 0]) ** 2 + scattered[..., 1] ** 2

    return draw
