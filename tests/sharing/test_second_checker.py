"""A checker that follows docs/proofs.md line by line accepts the solver's trees."""

import numpy as np
import pytest

import faircell as fc


def node_bound(high, low, lower, c, live, price, rest, top, is_open):
    """Arrays are `[station, user]`, and `c` is `[station, user, other station]`."""
    net = np.where(live, high - price, -np.inf)
    value = np.maximum(rest, net.max(axis=1))
    harm = np.zeros((len(top), len(top)))
    for n in np.flatnonzero(top):
        spread = c[n, live[n]].sum(axis=1, keepdims=True) + 1e-200
        d, slack = (
            c[n, live[n]] * (high - low)[n, live[n], None] / spread,
            value[n] - net[n, live[n]],
        )
        harm[n] = is_open * (slack[:, None] + d).min(axis=0, initial=value[n])
        for chord, room in zip(d, slack, strict=True):
            if (over := np.maximum(0, harm[n] - chord)).sum() > room:
                harm[n] -= over * (1 - room / over.sum())
        if harm[n].sum() > value[n] - rest[n]:
            harm[n] *= (value[n] - rest[n]) / harm[n].sum()
    is_fixed = (top > 0) & ~is_open
    below = (top > 1) * np.maximum(rest, np.where(live, lower - price, 0).max(axis=1))
    gain = is_open * np.maximum(0, value - below - harm[is_fixed].sum(axis=0))
    pair, flows = (harm + harm.T) * (1 - np.eye(len(top))), 0
    for _ in range(3):
        pair = np.minimum(pair, np.minimum.outer(gain, gain))
        portion = np.minimum(1, gain / (pair.sum(axis=1) + 1e-200))
        flow = pair * np.minimum.outer(portion, portion)
        pair, gain, flows = (
            pair - flow,
            np.maximum(gain - flow.sum(axis=1), 0),
            flows + flow.sum() / 2,
        )
    return price.sum() + value[is_fixed].sum() + below[is_open].sum() + gain.sum() + flows


def largest_bound(snr, level, proof):
    steps, priced = iter(proof.steps), zip(proof.priced_users, proof.prices, strict=True)
    stations, users = snr.shape
    heard = snr.T[None] * (1 - np.eye(stations))[:, None]

    def visit(top, fixed, live, price, rest):
        def f(step, interference):
            return proof.weights * np.log2(1 + level[step, None] * snr / interference)

        is_open, step, live = (top > 0) & ~fixed, next(steps), live & (top > 0)[:, None]
        base, c = 1 + heard @ (level[top] * fixed), heard * (level[top] * is_open)
        high, low, lower = (
            f(top, base),
            f(top, base + c.sum(axis=2)),
            f(np.maximum(top - 1, 0), base),
        )
        if step < 0:
            price = np.zeros(users)
            for user, amount in (next(priced) for _ in range(-1 - step)):
                price[user] = amount
            return price.sum() + np.maximum(0, high - price).max(axis=1).sum()
        net = np.where(live, high - price, -np.inf)
        others = [np.delete(net, user, axis=1).max(axis=1) for user in range(users)]
        bids = np.where(live, high - np.maximum(rest, others).T, 0).clip(0)
        b2, b1 = np.sort(bids, axis=0)[-2:]
        price = np.minimum(1.25 * b2, (b1 + b2) / 2)
        floor = 0.9137 * np.where(live, low - 2 * price, 0).max(axis=1, initial=0)
        floor *= np.where(is_open, level[1] / level[np.maximum(top, 1)], 1)
        retires = live & (high <= floor[:, None])
        live, rest = live & ~retires, np.maximum(rest, np.where(retires, high, 0).max(axis=1))
        if step == 0:
            return node_bound(high, low, lower, c, live, price, rest, top, is_open)
        chosen = np.arange(stations) == step - 1
        assert is_open[step - 1]
        first = visit(top, fixed | chosen, live, price, rest)
        return max(first, visit(top - chosen, fixed, live, price, rest))

    top, nothing = np.full(stations, len(level) - 1), np.zeros(stations)
    return visit(top, nothing > 0, snr > 0, np.zeros(users), nothing)


@pytest.mark.parametrize(
    ("snr_db", "users", "steps_db"), [(0, 8, [0]), (20, 16, [0]), (10, 6, [-6, 0])]
)
def test_the_manuals_checker_needs_just_about_the_stated_limit(snr_db, users, steps_db):
    network = fc.scenarios.hetnet(macros=3, users=users, snr_db=snr_db, seed=4)
    proof = fc.share_time(network, steps_db=steps_db).certificate
    assert (proof.group == 1).all()
    assert not proof.tolls.any()
    snr = network.gain * network.budget[:, None] / network.noise
    found = largest_bound(snr, np.append(0, 10 ** (np.array(steps_db) / 10)), proof)
    assert 0.995 * proof.limits[0] < found <= proof.limits[0] <= proof.bound * proof.weights.sum()
