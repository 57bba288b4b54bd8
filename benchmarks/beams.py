"""Networks with antennas, at a gap of 0.1% and on one core."""

from __future__ import annotations

import csv
from collections.abc import Iterator
from functools import partial

import numpy as np

import faircell as fc
from benchmarks import cases
from benchmarks.tools import peak_mb, print_table, seconds, timed

GAP = 1e-3


def _reference() -> dict[str, list[tuple[fc.Network, float]]]:
    """By size, each network with its best known value."""
    found: dict[str, list] = {}
    with (
        np.load(cases.SHARED / "cases/beams.npz") as stored,
        (cases.SHARED / "cases/beams.csv").open() as table,
    ):
        for row in csv.DictReader(table):
            network = fc.Network.from_channels(stored[row["case"]], budget=1, noise=1)
            found.setdefault(row["case"].split("_")[0], []).append((network, float(row["best"])))
    return found


def _drawn(macros: int, picos: int, users: int, antennas: int, count: int) -> list[fc.Network]:
    options = {"macros": macros, "picos_per_macro": picos, "users": users, "antennas": antennas}
    return [fc.scenarios.hetnet(**options, snr_db=10 * (n % 3), seed=n) for n in range(count)]


def _one_station(users: int, count: int) -> list[fc.Network]:
    channel = np.random.default_rng(0).normal(size=(count, users, 4, 2)) @ (1, 1j) / np.sqrt(2)
    return [fc.Network.from_channels(each, budget=10, noise=1) for each in channel]


def _row(name: str, networks: list[fc.Network], known: list[float] = (), **options: object) -> list:
    results = [fc.solve(each, **{"gap": GAP, "threads": 1} | options) for each in networks]
    times = np.array([result.seconds for result in results])
    checks = [seconds(partial(fc.verify, *pair), 1) for pair in zip(networks, results, strict=True)]
    over = [result.objective / best for result, best in zip(results, known, strict=False)]
    return [
        f"{name}{' × '.join(map(str, networks[0].channel.shape))}",
        f"{sum(result.status == 'optimal' for result in results)} of {len(results)}",
        f"{max(result.gap for result in results):.2%}",
        f"{np.median([result.stats['nodes'] for result in results]):.0f}",
        f"{np.median(times):.3g}",
        f"{times.max():.3g}",
        f"{max(checks / times):.1f}",
        f"{min(over):.4f}" if over else "",
        f"{peak_mb():.0f}",
    ]


def _against_cones(networks: list[fc.Network]) -> Iterator[list[object]]:
    from benchmarks.cones import Cones

    for network in networks:
        association = network.gain.argmax(axis=0)
        ours, result = timed(partial(fc.power_control, network, association, gap=GAP), 20)
        cones = Cones(network, association)
        theirs, value = timed(partial(cones.bisect, 1e-3, network.gain.max(axis=0).min(), GAP))
        yield [
            f"{1e3 * ours:.2f}",
            f"{1e3 * theirs:.0f}",
            f"{theirs / ours:.0f}",
            f"{cones.solver_seconds / ours:.0f}",
            f"{result.objective / value:.4f}",
        ]


def beams(samples: int = 20) -> None:
    """Beams: the reference cases, `samples` new networks of each size, and the sum rate."""
    reference = _reference()
    for utility in ("max-min", "sum-rate"):  # compiles
        fc.verify(
            small := reference["3x6x2"][1][0].select_users([0, 1]), fc.solve(small, utility=utility)
        )

    def rows() -> Iterator[list]:
        for listed in reference.values():
            yield _row("reference, ", *zip(*listed, strict=True))
        for size in ((4, 1, 16, 4), (4, 2, 30, 4), (4, 2, 48, 8), (9, 2, 50, 4)):
            yield _row("", _drawn(*size, samples))
        yield _row("", _drawn(7, 0, 70, 64, 3))
        yield _row("sum rate, ", _one_station(4, samples), utility="sum-rate")
        yield _row("sum rate to 1%, ", _one_station(6, samples), utility="sum-rate", gap=0.01)
        yield _row("sum rate, ", _drawn(2, 0, 3, 2, samples), utility="sum-rate")

    header = [
        "stations × users × antennas",
        "proved",
        "worst gap",
        "nodes",
        "median s",
        "longest s",
    ]
    print_table(
        [*header, "checking / finding, at most", "over the best known", "process MB"], rows()
    )
    header = [
        "one association of 8 × 16 × 4, ms",
        "bisection in CVXPY, ms",
        "ratio",
        "to Clarabel's own time",
        "value over its",
    ]
    print_table(header, _against_cones([network for network, _ in reference["8x16x4"]]))
