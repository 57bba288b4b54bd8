"""Energy efficiency, subcarriers and minimum rates, and where the sum rate is hard. On one core."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

import faircell as fc
from benchmarks.cases import SHARED
from benchmarks.tools import peak_mb, print_table

PUBLISHED = SHARED / "data/sum-rate-benchmark"
SPENDING = {"budget": 1, "noise": 1, "circuit_power": 1, "amplifier_inefficiency": 15}


def _solved(
    networks: list[fc.Network], utility: str = "sum-rate", **options: float
) -> list[fc.Result]:
    results = [fc.solve(network, utility=utility, threads=1, **options) for network in networks]
    for pair in zip(networks, results, strict=True):
        fc.verify(*pair)
    return results


def _median_ms(results: list[fc.Result]) -> float:
    return 1e3 * np.median([result.seconds for result in results])


def _proved(results: list[fc.Result]) -> str:
    return f"{sum(result.status == 'optimal' for result in results)} of {len(results)}"


def _row(
    name: str,
    results: list[fc.Result],
    known: Iterable[float] = (),
    plain: Sequence[fc.Result] = (),
) -> list[str]:
    over = [result.objective / best for result, best in zip(results, known, strict=False)]
    return [
        name,
        _proved(results),
        f"{max(result.gap for result in results):.3%}",
        f"{_median_ms(results):.3g}",
        f"{1e3 * max(result.seconds for result in results):.0f}",
        f"{_median_ms(results) / _median_ms(plain):.2g}" if plain else "",
        f"{min(over):.6f}" if over else "",
    ]


def _rayleigh(*shape: int) -> np.ndarray:
    return np.random.default_rng(0).exponential(size=shape)


def _rows() -> Iterator[list[str]]:
    gain = np.load(PUBLISHED / "channels.npz")["gain"]
    for count, rows in pd.read_csv(PUBLISHED / "efficiency.csv").groupby("links"):
        gains = gain[rows.case, :count, :count]
        plain = _solved([fc.Network.from_links(each, budget=1, noise=0.01) for each in gains])
        networks = [fc.Network.from_links(each, **SPENDING) for each in gains]
        results = _solved(networks, "energy-efficiency")
        yield _row(f"efficiency, {count} links", results, rows.efficiency, plain)
    networks = [fc.Network.from_links(each, **SPENDING) for each in _rayleigh(20, 50, 50)]
    yield _row("efficiency, 50 links", _solved(networks, "energy-efficiency"))

    stored, table = (
        np.load(SHARED / "cases/carriers.npz"),
        pd.read_csv(SHARED / "cases/carriers.csv"),
    )
    for count, rows in table.groupby([len(stored[case]) for case in table.case]):
        networks = [fc.Network.from_subcarriers(stored[n], budget=1, noise=1) for n in rows.case]
        yield _row(f"{count} subcarriers, to 0.1%", _solved(networks, gap=1e-3), rows.best)
    wide = fc.Network.from_subcarriers(_rayleigh(1024, 8, 8), budget=10240, noise=1)
    yield _row("1,024 subcarriers, to 0.1%", _solved([wide], gap=1e-3))

    networks = [fc.Network.from_links(each, budget=1, noise=0.01) for each in gain[:20, :10, :10]]
    needy = [each.replace(min_rate=fc.solve(each).rate.min() / 2) for each in networks]
    yield _row("minimum rates, 10 links", _solved(needy), plain=_solved(networks))


def priced() -> None:
    """Energy efficiency, subcarriers and minimum rates."""
    small = fc.Network.from_subcarriers(_rayleigh(16, 2, 2), **SPENDING)
    _solved([small, fc.Network.from_links([[1]], **SPENDING)], "energy-efficiency")  # compiles
    header = ["problem", "proved", "worst gap", "median ms", "longest ms"]
    print_table([*header, "over the plain sum rate's time", "over the best known"], _rows())
    print(f"\nThe process held at most {peak_mb():.0f} MB.")


def hardness(samples: int = 10, time_limit: float = 1.0) -> None:
    """How many sum rates of Rayleigh links are proved in the time, by size and SNR."""
    levels = (-20, -10, 0, 10, 20, 40)

    def proved(links: int, snr_db: float) -> str:
        gains = _rayleigh(samples, links, links) * 10 ** (snr_db / 10)
        networks = [fc.Network.from_links(gain, budget=1, noise=1) for gain in gains]
        return _proved(_solved(networks, time_limit=time_limit))

    rows = ([links, *(proved(links, level) for level in levels)] for links in (10, 15, 20, 25))
    print_table(["links", *(f"{level} dB" for level in levels)], rows)
