"""The cellular model of assess and plan in plain NumPy, for many settings at once."""

import itertools
from typing import NamedTuple

import numpy as np

import faircell as fc


class Scores(NamedTuple):
    """Each has the settings along its first axis."""

    station: np.ndarray
    sinr: np.ndarray
    rate: np.ndarray
    geometric_mean: np.ndarray
    coverage: np.ndarray


def scores(network, channel=None, power_db=0.0, offset_db=0.0, on=True, cap=8):
    """Whole weights only. Coverage is an SNR of 0 dB."""
    count = network.num_stations
    today = np.zeros(count) if network.station_channel is None else network.station_channel
    given = np.broadcast_arrays(today if channel is None else channel, power_db, offset_db, on)
    # Today's settings go first, for the median.
    channel, power_db, offset_db, on = (
        np.vstack([np.zeros(count) + now, each])[..., None]
        for now, each in zip((today, 0, 0, 1), given, strict=True)
    )
    dense = [m.toarray() if hasattr(m, "toarray") else m for m in (network.gain, network.allowed)]
    foreign = np.zeros((count, 1), bool) if network.foreign is None else network.foreign[:, None]
    weight = np.ones(network.num_users) if network.weights is None else network.weights
    level = dense[0] * network.budget[:, None] * 10 ** (power_db / 10) * on
    with np.errstate(divide="ignore"):
        score = 10 * np.log10(level * ~foreign * (1 if dense[1] is None else dense[1])) + offset_db
    station = (score >= score.max(axis=1, keepdims=True) - 1e-9).argmax(axis=1)
    own = (np.arange(count)[:, None] == station[:, None]) & np.isfinite(score)
    overlap = channel == (channel * own).sum(axis=1, keepdims=True)
    activity = np.where(foreign, network.foreign_activity or 0.1, 1)
    signal = (level * own).sum(axis=1)
    sinr = signal / (network.noise + (level * ~own * overlap * activity).sum(axis=1))
    sharers = (own * (own @ weight)[..., None]).sum(axis=1)
    rate = np.minimum(np.log2(1 + sinr), cap) / np.maximum(sharers, 1e-300)
    floor = np.median(np.repeat(rate[0], weight.astype(int))) / 1000
    mean = np.exp(np.log(np.where(rate > 0, rate, floor)) @ weight / weight.sum())
    covered = signal * (1 + 1e-12) >= network.noise
    found = station, sinr, rate, mean, covered @ weight / weight.sum()
    return Scores(*(each[1:] for each in found))


def scores_of(network, plan):
    """Those of one plan, or of one assessment's settings."""
    found = scores(network, plan.channel, plan.power_db, plan.offset_db, plan.on)
    return Scores(*(each[0] for each in found))


def every_setting(network, channels=(None,), powers_db=(0,), offsets_db=(0,), on=(True,)):
    """The scores of all settings; and how many stations each changes, and how many it has off."""
    today = [(channel, 0, 0, True) for channel in network.station_channel]
    options = [
        [now]
        if is_foreign
        else list(itertools.product([c or now[0] for c in channels], powers_db, offsets_db, on))
        for now, is_foreign in zip(today, network.foreign, strict=True)
    ]
    table = np.array(list(itertools.product(*options)), float)
    changes = (table != np.array(today, float)).any(axis=2).sum(axis=1)
    return scores(network, *table.transpose(2, 0, 1)), changes, (table[..., 3] == 0).sum(axis=1)


def small_network(seed, ours=4, points=40, **fields):
    """Levels in whole dB, so with ties; missing links; weights; and one foreign station."""
    random = np.random.default_rng(seed)
    shape = ours + 1, points
    gain = 10 ** (random.normal(12, 10, shape).round() / 10) * (random.random(shape) < 0.7)
    fields = {
        "station_channel": random.integers(1, 4, ours + 1),
        "foreign": np.arange(ours + 1) == ours,
        "weights": random.integers(1, 4, points),
    } | fields
    return fc.Network(gain, budget=1, noise=1, **fields).drop_uncovered()
