"""Proved gaps on large and awkward networks, beside another checkout's, and against time.

Run as a program, it solves the networks of one family with the released interface alone.
"""

from __future__ import annotations

import json
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import faircell as fc
from benchmarks import milp
from benchmarks.cases import reference_cases, survey
from benchmarks.tools import CHECKOUT, print_table, run_python, seconds

hetnet = fc.scenarios.hetnet


class Family(NamedTuple):
    """Networks that share a row. A quick run takes the first only, for `quick_seconds`."""

    title: str
    networks: list[Callable[[], fc.Network]]
    seconds: float
    quick_seconds: float


def _few_users(snr_db: float) -> list[Callable[[], fc.Network]]:
    return [
        partial(hetnet, macros=macros, users=9 * macros // 2, snr_db=snr_db, seed=seed)
        for macros, seed in ((300, 1), (100, 4), (196, 3), (225, 3), (400, 3))
    ]


def _limited(most: int, seed: int) -> fc.Network:
    size = {"macros": 25, "picos_per_macro": 1, "users": 50} if most == 1 else {"users": 90}
    return hetnet(**size, snr_db=10, seed=seed).replace(max_users=most)


def _repeated(times: int) -> list[Callable[[], fc.Network]]:
    def build(snr_db: float) -> fc.Network:
        one = hetnet(macros=4, users=60, snr_db=snr_db, seed=7)
        gain, budget = np.tile(one.gain, (times, 1)), np.tile(one.budget, times)
        return fc.Network(gain, budget=budget, noise=one.noise)

    return [partial(build, snr_db) for snr_db in (0, 5, 10, 20)]


def _reference(name: str) -> list[Callable[[], fc.Network]]:
    return [lambda number=number: reference_cases(name)[number][0] for number in (1, 0, 2, 3, 4, 5)]


CITIES = [
    partial(hetnet, macros=1000, users=30_000, snr_db=snr_db, layout=layout, seed=7, strongest=30)
    for snr_db in (0, 15)
    for layout in ("uni-in-cell", "congested")
]
WIDE = [
    partial(hetnet, macros=49, picos_per_macro=3, users=280, snr_db=snr_db, seed=7)
    for snr_db in (0, 10, 20)
]
FAMILIES = {
    "5-db": Family("300 to 1,200 stations, 5 dB", _few_users(5), 10, 5),
    "20-db": Family("300 to 1,200 stations, 20 dB", _few_users(20), 10, 5),
    "large": Family("`large`, and 196 × 280", _reference("large") + WIDE, 30, 8),
    "crowded": Family("`crowded`", _reference("crowded"), 30, 3),
    "survey": Family("the survey", [survey], 30, 8),
    "cities": Family("cities", CITIES, 60, 10),
    "limits": Family(
        "`max_users`", [partial(_limited, most, seed) for most in (1, 2) for seed in (7, 8)], 4, 2
    ),
    "single": Family("12 × 60", _repeated(1), 10, 2),
    "doubled": Family("12 × 60, doubled", _repeated(2), 10, 2),
}


def _solve_family(name: str, quick: bool) -> Iterator[dict[str, Any]]:
    family = FAMILIES[name]
    for build in family.networks[: 1 if quick else None]:
        network = build()
        result = fc.solve(network, time_limit=family.quick_seconds if quick else family.seconds)
        found = {"gap": fc.verify(network, result).gap, "seconds": result.seconds}
        yield found | {"nodes": result.stats["nodes"], "trace": result.stats["trace"]}


def gaps(
    checkout: str | None = None, quick: bool = False, families: Sequence[str] = tuple(FAMILIES)
) -> None:
    """Proved gaps on large networks, here and in any other checkout; about 10 minutes each."""
    if unknown := set(families) - set(FAMILIES):
        raise SystemExit(f"Unknown: {', '.join(unknown)}. Choose from {', '.join(FAMILIES)}.")
    folders = {"other checkout": Path(checkout).resolve()} if checkout else {}
    folders["this one"] = CHECKOUT

    def rows() -> Iterator[tuple[object, ...]]:
        for name in families:
            for label, folder in folders.items():
                process = run_python("-m", __name__, name, int(quick), checkout=folder)
                runs = json.loads(process.output)
                proved = [run["gap"] for run in runs]
                yield (
                    FAMILIES[name].title,
                    label,
                    f"{np.median([_gap_at(run, 1.0) for run in runs]):.1%}",
                    ", ".join(map(_percent, proved)) if max(proved) > 1e-4 else "all proved",
                    f"{sum(run['seconds'] for run in runs):.1f} s",
                    f"{sum(run['nodes'] for run in runs):,}",
                    f"{process.peak_mb:.0f} MB",
                )

    header = "median after 1 s", "each gap (%)", "time", "nodes", "process peak"
    print_table(("networks", "solver", *header), rows())


def rivals() -> None:
    """The published heuristic and the best general solver, on some of the networks of `gaps`."""

    def rows() -> Iterator[tuple[object, ...]]:
        for name, place in ("5-db", 1), ("20-db", 1), ("large", 0), ("crowded", 1):
            family = FAMILIES[name]
            network = family.networks[place]()
            ours = fc.solve(network, time_limit=family.seconds)
            heuristic = fc.solve(network, "dlsuma")
            _, value, proved = milp.solve(network, milp.PEERS["SCIP, ordered sets"], family.seconds)
            yield (
                "{} × {}, of {}".format(*network.gain.shape, family.title),
                f"{ours.gap:.2%}",
                f"{heuristic.gap:.1%}",
                f"{heuristic.objective / ours.objective:.1%}",
                f"{value / ours.objective:.1%}" + ", proved" * proved,
            )

    header = "faircell's gap", "`dlsuma`'s gap", "its share of our value", "SCIP's share"
    print_table(("network", *header), rows())


def loose() -> None:
    """Which side of a gap moves in a run that is several times as long; about 7 minutes."""
    runs = ("5-db", 0, 6), ("20-db", 0, 4), ("survey", 0, 3), ("crowded", 1, 3), ("cities", 1, 2.5)

    def rows() -> Iterator[tuple[object, ...]]:
        for name, place, times in runs:
            family = FAMILIES[name]
            network = family.networks[place]()
            result = fc.solve(network, time_limit=times * family.seconds, memory_limit_mb=4000)
            value, bound = _standing_at(result.stats["trace"], family.seconds)
            yield (
                family.title,
                f"{bound / value - 1:.2%} at {family.seconds} s",
                f"{result.gap:.2%} at {result.seconds:.0f} s",
                f"{result.objective / value - 1:+.2%}",
                f"{result.upper_bound / bound - 1:+.2%}",
            )

    print_table(("one of", "gap", "later", "allocation", "bound"), rows())


def threads(quick: bool = False) -> None:
    """The same counted work on one thread and on two, and what two separate solves gain."""
    links = fc.scenarios.interference_channel(pairs=28, snr_db=20, seed=2)
    cases = [
        ("48 × 400", hetnet(users=400, snr_db=0, seed=5), "max-min", 80_000),
        ("300 × 450", hetnet(macros=100, users=450, snr_db=5, seed=4), "max-min", 12_000),
        ("588 × 882", hetnet(macros=196, users=882, snr_db=5, seed=3), "max-min", 16_000),
        ("sum rate, 28 links", links, "sum-rate", 3_000_000),
    ]

    def rows() -> Iterator[tuple[object, ...]]:
        for name, network, utility, nodes in cases:
            solve = partial(fc.solve, network, utility=utility, time_limit=None)
            solve(time_limit=1.5)  # compiling is not measured
            limited = partial(solve, node_limit=nodes // 2 if quick else nodes)
            one, two = (seconds(partial(limited, threads=count), 1) for count in (1, 2))
            pair = seconds(partial(_twice_at_once, partial(limited, threads=1)), 1)
            yield name, f"{one:.1f} s", f"{two:.1f} s", f"{one / two:.2f}", f"{2 * one / pair:.2f}"

    print_table(("network", "one thread", "two", "speed-up", "of two solves at once"), rows())


def _twice_at_once(call: Callable[[], object]) -> None:
    with ThreadPoolExecutor(2) as pool:
        for future in [pool.submit(call), pool.submit(call)]:
            future.result()


def _percent(gap: float) -> str:
    return format(100 * gap, ".2f" if gap < 0.03 else ".1f" if gap < 0.1 else ".0f")


def _standing_at(trace: list[list[float]], time_seconds: float) -> tuple[float, float]:
    known = [(value, bound) for when, value, bound in trace if when <= time_seconds]
    return known[-1] if known else (0.0, np.inf)


def _gap_at(run: dict[str, Any], time_seconds: float) -> float:
    value, bound = _standing_at(run["trace"], time_seconds)
    return bound / value - 1 if value else np.inf


if __name__ == "__main__":
    warnings.simplefilter("ignore", fc.Notice)
    print(json.dumps(list(_solve_family(sys.argv[1], sys.argv[2] == "1"))))
