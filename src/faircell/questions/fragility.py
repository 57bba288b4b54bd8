"""What is left of an allocation when the true gains differ from the ones it was made for."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from faircell.core.power_control import Balance, balance_downlink
from faircell.core.sinr import downlink_sinr
from faircell.validation import Floats

_LINKS_AT_ONCE = 2_000_000  # their errors take under 0.1 s to draw; then the clock is checked


def objectives_under_error(
    powers: Balance, frozen_power: Floats, error_db: float, seed: int
) -> Iterator[tuple[float, float]]:
    """The objective with frozen and with re-tuned powers, for draws until the time is up.

    A link has one log-normal error, in its wanted signal and its interference alike.
    """
    random, limits, association = np.random.default_rng(seed), powers.limits, powers.association
    links, share = powers.form.links, frozen_power / powers.form.network.budget[association]
    gain, signal = np.empty((2, len(links.signal)))
    while True:
        for first in range(0, len(gain), _LINKS_AT_ONCE):
            if limits.is_up:
                return
            some = slice(first, first + _LINKS_AT_ONCE)
            errors = np.exp(random.normal(0.0, error_db * np.log(10) / 10, len(gain[some])))
            gain[some], signal[some] = links.gain.value[some] * errors, links.signal[some] * errors
        form = powers.form.with_values(gain, signal)
        frozen = (downlink_sinr(form.links, association, share) / form.weights).min()
        retuned = balance_downlink(form, association, "fast", 1e-6, limits, powers.power)
        if retuned.converged or not limits.is_up:
            yield frozen, retuned.low
