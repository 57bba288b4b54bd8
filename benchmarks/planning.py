"""Plans on points that they never saw, against a controller's rule, and for a whole city."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import block_diag, csr_array

import faircell as fc
from benchmarks import cases
from benchmarks.populations import POPULATIONS, false_verdicts
from benchmarks.tools import peak_mb, print_table, seconds, timed

MALL_CHANNELS = [*range(36, 57, 4), *range(149, 166, 4)]
MALL_OPTIONS = {"change": "channel", "channels": MALL_CHANNELS}


def _mall() -> fc.Network:
    path = cases.SHARED / "data" / "mall-wifi" / "scans.csv.gz"
    return fc.read(path, ssid="mall-1", band="5GHz", noise_dbm=-95)


def _campus(mall: fc.Network, count: int = 10) -> fc.Network:
    """Copies of the mall that do not hear each other."""
    tiled = ("station_channel", "foreign", "budget", "noise")
    walks = mall.user_group + (mall.user_group.max() + 1) * np.arange(count)[:, None]
    return fc.Network(
        block_diag([mall.gain] * count, "csr"),
        **{name: np.tile(getattr(mall, name), count) for name in tiled},
        user_group=walks.ravel(),
        band=mall.band,
        power_unit=mall.power_unit,
    )


def _halves(network: fc.Network, count: int) -> Iterator[tuple[fc.Network, fc.Network]]:
    """Random halves, of whole walks if there are any; each way round."""
    group = np.arange(network.num_users) if network.user_group is None else network.user_group
    for seed in range(count // 2):
        groups = np.random.default_rng(seed).permutation(np.unique(group))
        first = np.isin(group, groups[: len(groups) // 2])
        halves = network.select_users(first), network.select_users(~first)
        yield from (halves, halves[::-1])


def _held_out(name: str, network: fc.Network, count: int, **options: Any) -> tuple[object, ...]:
    rows = []
    for fitted, judged in _halves(network, count):
        plan = fc.plan(fitted, **options)
        after = fc.assess(judged, plan)
        quarter = after.percentile(25) / after.today.percentile(25) - 1
        rows.append((plan.verdict != "change-nothing", plan.num_changes, after.gain, quarter))
    applied, changes, gain, quarter = np.mean(rows, axis=0)
    return (
        name,
        f"{applied * count:.0f} of {count}",
        f"{changes:.1f}",
        f"{gain:+.1%}",
        f"{quarter:+.0%}",
    )


def _controller_rules(gain: np.ndarray) -> dict[str, np.ndarray]:
    """How much `[radio, other]` each radio takes another to use its channel.

    A survey has no levels between radios, so "least used" can be read in several ways.
    """
    heard, nearest = (gain > 0).astype(float), gain[:, gain.argmax(axis=1)].T
    return {
        "fewest radios heard in any scan with it": heard @ heard.T > 0,
        "fewest radios heard in the scan nearest to it": nearest > 0,
        "least power heard in that scan": nearest,
    }


def least_used_channels(network: fc.Network, use: np.ndarray) -> np.ndarray:
    """Each radio of ours in turn takes its least used channel."""
    channel, use = network.station_channel.copy(), use * ~np.eye(len(use), dtype=bool)
    for radio in np.flatnonzero(~network.foreign & (network.gain.sum(axis=1) > 0)):
        channel[radio] = min(MALL_CHANNELS, key=lambda each: use[radio, channel == each].sum())
    return channel


def _controllers(mall: fc.Network, count: int) -> Iterator[tuple[object, ...]]:
    rows: dict[str, list] = {}
    for fitted, judged in _halves(mall, count):
        planned = fc.assess(judged, fc.plan(fitted, **MALL_OPTIONS)).geometric_mean_rate
        for name, use in _controller_rules(csr_array(fitted.gain).toarray()).items():
            channel = least_used_channels(fitted, use)
            ratio = planned / fc.assess(judged, {"channel": channel}).geometric_mean_rate
            rows.setdefault(name, []).append(((channel != mall.station_channel).sum(), ratio))
    for name, found in rows.items():
        changes, ratio = np.mean(found, axis=0)
        yield name, f"{changes:.0f}", f"{ratio:.2f}"


def _whole(name: str, network: fc.Network, **options: Any) -> tuple[object, ...]:
    assessing = seconds(partial(fc.assess, network))
    taken, plan = timed(partial(fc.plan, network, **options))
    low, high = plan.held_out_range
    return (
        f"{name}, {network.num_stations} × {network.num_users}",
        plan.num_changes,
        f"{plan.held_out_gain:+.0%} ({low:+.0%} to {high:+.0%})",
        f"{1000 * assessing:.1f} ms",
        f"{taken:.1f} s",
        f"{peak_mb():.0f} MB",
    )


def planning(quick: bool = False, samples: int = 20) -> None:
    """Held-out gains, a city, and false verdicts on `samples` of each population."""
    mall, few, many = _mall(), *((2, 4) if quick else (6, 20))
    towns = {name: cases.ray_traced(name.lower()) for name in ("Munich", "Florence")}
    fc.plan(towns["Munich"])  # compiles

    def whole() -> Iterator[tuple[object, ...]]:
        yield _whole("mall, channels", mall, **MALL_OPTIONS)
        if not quick:
            yield _whole("ten malls, channels", _campus(mall), **MALL_OPTIONS)
        yield from (_whole(name, network) for name, network in towns.items())
        for macros in (100,) if quick else (100, 1000):
            city = fc.scenarios.hetnet(
                macros=macros, users=30 * macros, snr_db=15, seed=7, strongest=30
            )
            yield _whole("city", city)

    def halves() -> Iterator[tuple[object, ...]]:
        yield _held_out("mall, channels", mall, few, **MALL_OPTIONS)
        yield _held_out("mall, at most 15", mall, few, max_changes=15, **MALL_OPTIONS)
        yield from (_held_out(name, network, many) for name, network in towns.items())
        options = {"held_out": False, "max_changes": 10}
        yield _held_out("Florence, unchecked, at most 10", towns["Florence"], many, **options)

    print_table(
        ("all points", "changes", "held-out gain", "`assess`", "`plan`", "process peak"), whole()
    )
    print_table(
        ("fitted to half", "applied", "changes", "geometric mean", "25th percentile"), halves()
    )
    print_table(
        ("each radio takes the channel with", "changes", "the plan's rate over that"),
        _controllers(mall, few),
    )
    samples = 2 if quick else samples
    print_table(
        ("population", "`apply`, wrongly"),
        ((name, f"{false_verdicts(name, samples)} of {samples}") for name in POPULATIONS),
    )
