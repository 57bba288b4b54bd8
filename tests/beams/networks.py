import itertools

import numpy as np

import faircell as fc

KINDS = ("plain", "parallel", "few users", "idle stations", "100 dB", "twins", "padded")


def awkward(kind, seed=0, shape=(2, 3, 2), **fields):
    random = np.random.default_rng([KINDS.index(kind), seed])
    stations, users, antennas = (2, 2, 4) if kind == "few users" else shape
    channel = random.normal(size=(stations, users, antennas, 2)) @ (1, 1j)
    if kind == "parallel":
        channel = channel[:, :1] * random.normal(size=(stations, users, 1))
    elif kind == "idle stations":
        channel[1:] *= 1e-3
    elif kind == "100 dB":
        channel *= 10 ** random.permutation(np.linspace(-2, 3, stations * users)).reshape(
            -1, users, 1
        )
    elif kind == "twins":
        channel[:], channel[:, 1] = channel[0], channel[0, 0]
    elif kind == "padded":
        channel[1, :, 1:] = channel[0, 0] = 0
    if seed % 2:
        fields = {
            "weights": random.uniform(0.5, 2, users),
            "antenna_budgets": np.eye(antennas),
        } | fields
    budget, noise = random.uniform(1, 3, stations), random.uniform(0.5, 1, users)
    return fc.Network.from_channels(channel, budget=budget, noise=noise, **fields)


def associations(network):
    may_serve = (network.gain > 0) & (True if network.allowed is None else network.allowed)
    return map(np.array, itertools.product(*map(np.flatnonzero, may_serve.T)))


def sinr_of(network, association, beam):
    """From the definition, one user at a time."""
    sinr = []
    for k, noise in enumerate(network.noise):
        got = [abs(network.channel[n, k] @ w) ** 2 for n, w in zip(association, beam, strict=True)]
        sinr.append(got.pop(k) / (noise + sum(got)))
    return np.array(sinr)
