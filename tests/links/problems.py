"""Seeded networks, and their utilities by the definition."""

import itertools

import numpy as np
from scipy.optimize import minimize

import faircell as fc

CONVEX = ("max-min", "proportional-fair", "product-sinr")
UTILITIES = (*CONVEX, "sum-rate")
KINDS = ("plain", "weights", "zeros", "self", "shared", "watts", "everything")


def links(kind, count, seed):
    random = np.random.default_rng([seed, count])
    gain, given = random.exponential(size=(count, count)), {"budget": 1, "noise": 0.05}
    gain *= np.where(np.eye(count), 1, 10 ** random.uniform(-1.5, 0))
    if kind in ("weights", "everything"):
        given["weights"] = random.uniform(0.3, 3, count)
    if kind in ("zeros", "everything"):
        gain *= np.eye(count, dtype=bool) | (random.random((count, count)) < 0.5)
    if kind in ("self", "everything"):
        given["signal_gain"] = 5 * random.exponential(size=count)
    if kind in ("shared", "everything"):
        given["shared_budgets"] = random.random((3, count)) * (random.random((3, count)) < 0.8) * 2
    if kind == "watts":
        gain, given = 1e-12 * gain, {"budget": random.uniform(0.1, 40, count), "noise": 3e-13}
    return fc.Network.from_links(gain, **given)


def cells(stations, users, seed, **others):
    random = np.random.default_rng([seed, stations, users])
    gain = random.exponential(size=(stations, users)) * 10 ** random.uniform(
        -1, 1, (stations, users)
    )
    return fc.Network(gain, budget=1, noise=10 ** random.uniform(-1, 1), **others)


def value(network, utility, association, power):
    """For powers [..., user]."""
    users = np.arange(network.num_users)
    leak = network.gain[association]
    signal = (network.gain if network.signal_gain is None else network.signal_gain)[
        association, users
    ]
    leak = leak * (1 - np.eye(len(users))) if network.signal_gain is None else leak
    sinr = signal * power / (network.noise + power @ leak)
    weights = np.ones(len(users)) if network.weights is None else network.weights
    if utility == "max-min":
        return (sinr / weights).min(axis=-1)
    if utility == "sum-rate":
        return np.log1p(sinr) / np.log(2) @ weights
    worth = sinr if utility == "product-sinr" else np.log1p(sinr) / np.log(2)
    return np.prod(worth ** (weights / weights.sum()), axis=-1)


def budget_rows(network, association):
    rows = np.diag(1 / network.budget)
    if network.shared_budgets is not None:
        rows = np.vstack([rows, network.shared_budgets])
    return rows[:, association]


def best_on_grid(network, utility, association, steps=24):
    """The best of a grid of directions, each scaled to the budgets, polished by SLSQP."""
    rows, most = budget_rows(network, association), network.budget[association]
    levels = np.append(0, np.geomspace(1e-3, 1, steps - 1))
    grid = np.array(list(itertools.product(levels, repeat=len(association)))[1:]) * most

    def filled(power):
        return power / np.maximum((power @ rows.T).max(axis=-1, keepdims=True), 1e-300)

    grid = filled(grid)
    values = value(network, utility, association, grid)
    polished = minimize(
        lambda x: -value(network, utility, association, x * most) / values.max(),
        grid[values.argmax()] / most,
        method="SLSQP",
        bounds=[(1e-12, 1)] * len(most),
        constraints={"type": "ineq", "fun": lambda x: 1 - rows @ (x * most)},
        options={"ftol": 1e-13},
    )
    return max(values.max(), value(network, utility, association, filled(polished.x * most)))
