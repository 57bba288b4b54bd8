"""A peer for `plan`: the best channels and powers under the counting model, whatever they cost.

It shares no code with faircell, and has no penalty for a change, no safety rule and no check.
"""

from __future__ import annotations

import numpy as np

import faircell as fc

POWERS_DB = (0, -3, -6, -9, -12)


def best_settings(survey: fc.Network, restarts: int = 4) -> dict[str, list]:
    """Local search from today's settings, and then from random channels."""
    random, count = np.random.default_rng(0), survey.num_stations
    level_mw = 1000 * survey.gain * survey.budget[:, None]
    level_dbm = 10 * np.log10(level_mw.clip(1e-10))
    between = level_dbm[:, np.argsort(-level_dbm)[:, :5]].mean(axis=2)
    error = np.triu(random.normal(0, 2, (32, count, count)), 1)
    between = (between + between.T) / 2 + error + error.transpose(0, 2, 1)

    def score(channel: np.ndarray, power_db: np.ndarray) -> float:
        level = level_mw * 10 ** (power_db[:, None] / 10)
        own, signal = level.argmax(axis=0), level.max(axis=0)
        users = np.bincount(own, minlength=count)
        shared = (channel[:, None] == channel) & ~np.eye(count, dtype=bool) & (users > 0)
        contend = shared & (between + np.maximum.outer(power_db, power_db) >= -82)
        airtime = 1 / (1 + contend.sum(axis=2))
        hidden = np.einsum("gkj,jk->gk", ((shared & ~contend) * airtime[:, None])[:, own], level)
        sinr = signal / (1000 * survey.noise + hidden)
        mbps = np.minimum(11.4 * np.log2(1 + sinr), 136) * (sinr >= 2.51) * (signal >= 10**-8.2)
        sharers = 1 + 47 * users[own] / len(own)
        return np.log(np.maximum(airtime[:, own] * mbps / sharers, 0.5)).mean()

    found, channels = [], np.unique(survey.station_channel)
    for restart in range(1 + restarts):
        channel = random.choice(channels, count) if restart else survey.station_channel.copy()
        settings, best, before = (channel, np.zeros(count)), -np.inf, None
        while best != before:
            before = best
            for station in random.permutation(count):
                for column, values in zip(settings, (channels, POWERS_DB), strict=True):
                    for value in values:
                        kept, column[station] = column[station], value
                        if (tried := score(*settings)) > best + 1e-9:
                            best = tried
                        else:
                            column[station] = kept
        found.append((best, [each.tolist() for each in settings]))
    channel, power_db = max(found)[1]
    return {"channel": channel, "width_mhz": [20] * count, "power_db": power_db}
