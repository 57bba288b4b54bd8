"""A link form as the sum rate's kernels take it."""

from __future__ import annotations

import numpy as np

from faircell.core.normal_form import LARGEST_SNR
from faircell.links.coupling import Coupling
from faircell.links.form import LinkForm


def coupling_of(form: LinkForm, one_a_station: bool = False) -> Coupling:
    """Raising a signal to -400 dB keeps every bound valid, and every quotient finite."""
    pairs = form.pairs
    station = user = np.arange(len(pairs.user))
    if one_a_station:
        station, user = (np.unique(x, return_inverse=True)[1] for x in (pairs.station, pairs.user))
    signal = np.maximum(pairs.signal, 1 / LARGEST_SNR)
    own, leak = form.leak.diagonal().copy(), form.leak
    if own.any():
        leak = leak.copy()
        np.fill_diagonal(leak, 0.0)
    unpriced = np.zeros(len(own)), False, 0.0
    return Coupling(
        signal, pairs.weight, own, leak, form.limits, station, user, one_a_station, *unpriced
    )
