"""Time sharing on the reference networks: proofs, restrictions, a city, and the gain over SNR."""

from __future__ import annotations

import csv
import itertools
import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array

import faircell as fc
from benchmarks.cases import SHARED, ray_traced
from benchmarks.tools import peak_mb, print_table, run_python, timed

TABLES = ("city", "proofs", "threads", "peer", "restricted", "curve")
PEER_SECONDS = 20.0
STEPS_DB = range(0, -31, -5)
SNRS_DB, DRAWS = range(0, 31, 5), 10
share_time = partial(fc.share_time, threads=1)
Case = tuple[str, fc.Network, dict[str, float]]


def _cases() -> Iterator[Case]:
    with (SHARED / "cases" / "sharing.csv").open() as table:
        rows = list(csv.DictReader(table))
    with np.load(SHARED / "cases" / "sharing.npz") as gains:
        for row in rows:
            name = row.pop("case")
            known = {key: float(text or "nan") for key, text in row.items()}
            if name in gains:
                label = f"{row['stations']} × {row['users']}, {name.split('_')[2][:-2]} dB"
                yield label, fc.Network(gains[name], budget=1, noise=1), known
            else:
                yield name.capitalize(), ray_traced(name), known


def _proof_row(name: str, network: fc.Network, known: dict[str, float]) -> tuple[str, ...]:
    seconds, frame = timed(partial(share_time, network))
    checking, proved = timed(partial(fc.verify, network, frame))
    early = frame if seconds <= 3 else share_time(network, time_limit=3)
    fifth = share_time(network, time_limit=seconds / 5)
    return (
        name,
        f"{seconds:.2f} s",
        f"{proved.gap:.2%}",
        f"{fc.verify(network, fifth).gap:.1%}",
        *(f"{each.objective / known['best']:.4f}" for each in (frame, early)),
        f"{frame.objective / known['one_slot']:.2f}",
        f"{frame.rounded(20 * network.num_users).objective / known['best']:.3f}",
        f"{frame.stats['nodes']:,}",
        f"{checking / seconds:.2f}",
    )


def _all_patterns(gain: np.ndarray) -> tuple[np.ndarray, csr_array, np.ndarray]:
    """The least time in which every user gets 1: an airtime for each link of each pattern."""
    stations, users = gain.shape
    on = np.array([*itertools.product((0, 1), repeat=stations)][1:])
    pattern, station, user = np.nonzero(on[:, :, None] * gain)
    signal, count = gain[station, user], len(user)
    rate = np.log2(1 + signal / (1 + (on @ gain)[pattern, user] - signal))
    ends = stations + users  # each pattern has a row for every station and every user
    first, rows = users + pattern * ends, np.arange(len(on) * ends)
    places = (
        np.r_[user, first + station, first + stations + user, users + rows],
        np.r_[np.tile(np.arange(count), 3), count + rows // ends],
    )
    matrix = csr_array((np.r_[-rate, np.ones(2 * count), -np.ones(len(rows))], places))
    return np.r_[np.zeros(count), np.ones(len(on))], matrix, np.r_[-np.ones(users), 0 * rows]


def _peer_row(name: str, network: fc.Network, known: dict[str, float]) -> tuple[str, ...]:
    ours, frame = timed(partial(share_time, network), 3)
    programme = _all_patterns(network.gain)
    theirs, found = timed(partial(linprog, *programme, options={"time_limit": PEER_SECONDS}))
    assert found.status or frame.objective <= 1.00001 / found.fun <= 1.00002 * frame.upper_bound
    over = "over " * bool(found.status)
    return name, f"{ours:.3f} s", f"{over}{theirs:.1f} s", f"{over}{theirs / ours:.0f}"


def _restricted_rows(cases: Sequence[Case]) -> Iterator[Sequence[str]]:
    ratios = []
    for name, network, known in cases:
        share = partial(share_time, network, time_limit=10)
        steps, tied, few = share(steps_db=STEPS_DB), share(handover=False), share(max_patterns=16)
        ratios.append(
            [
                steps.objective / known["steps"],
                tied.objective / known["one_station"],
                *(frame.objective / known["best"] for frame in (tied, few)),
            ]
        )
        yield name, *(f"{ratio:.4f}" for ratio in ratios[-1])
    yield "mean", *(f"{ratio:.4f}" for ratio in np.mean(ratios, axis=0))


def _city_row() -> Sequence[str]:
    network = fc.scenarios.hetnet(macros=1000, users=30_000, snr_db=15, seed=7, strongest=30)
    seconds, frame = timed(partial(share_time, network, time_limit=60))
    checking, proved = timed(partial(fc.verify, network, frame))
    plain = share_time(network, muting=False, time_limit=15)
    return (
        *(f"{value:.4f}" for value in (frame.objective, plain.objective, plain.upper_bound)),
        f"{proved.upper_bound:.3f}",
        f"{seconds:.1f} s",
        f"{checking:.1f} s",
        f"{peak_mb():.0f} MB",
    )


def _first_call() -> None:
    def seconds(code: str) -> float:
        with tempfile.TemporaryDirectory() as cache:
            program = f"import faircell as fc; fc.{code}(fc.scenarios.example())"
            return run_python("-c", program, NUMBA_CACHE_DIR=cache).seconds

    print_table(
        ("first call of", "time"),
        ((f"`{call}`", f"{seconds(call):.1f} s") for call in ("share_time", "solve")),
    )


def _curve(figures: str | None) -> None:
    means = []
    for snr_db in SNRS_DB:
        networks = [
            fc.scenarios.hetnet(macros=9, users=40, snr_db=snr_db, seed=seed)
            for seed in range(DRAWS)
        ]
        frames = [share_time(network) for network in networks]
        one_slot = [fc.solve(network).rate.min() for network in networks]
        rates = (
            [frame.objective for frame in frames],
            one_slot,
            [frame.no_muting for frame in frames],
        )
        means.append(np.mean(rates, axis=1))
    names = ("time sharing", "one slot", "no muting")
    rows = (
        (f"{snr} dB", *(f"{x:.3f}" for x in row)) for snr, row in zip(SNRS_DB, means, strict=True)
    )
    print_table(("27 × 40, mean worst rate", *names), rows)
    if figures:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(5.5, 3.6), layout="constrained")
        axes = figure.subplots()
        for name, values, marker in zip(names, np.transpose(means), "os^", strict=True):
            axes.plot(SNRS_DB, values, marker=marker, label=name)
        axes.set(xlabel="SNR (dB)", ylabel="Worst user's rate (bit/s/Hz)", ylim=(0, None))
        axes.grid(alpha=0.3)
        axes.legend()
        figure.savefig(Path(figures) / "sharing.png", dpi=110)


def sharing(tables: Sequence[str] = TABLES, figures: str | None = None) -> None:
    """Time sharing, against HiGHS and the reference values."""
    example = fc.scenarios.example()
    fc.verify(example, share_time(example).rounded(100))  # compiles
    cases = list(_cases())
    if "city" in tables:
        header = (
            "city's frame",
            "no muting",
            "its bound",
            "bound",
            "time",
            "`verify`",
            "process peak",
        )
        print_table(header, [_city_row()])
    if "proofs" in tables:
        header = (
            "network",
            "time",
            "proved gap",
            "in a fifth of the time",
            "/ `best`",
            "in 3 s",
            "/ one slot",
            "rounded",
            "nodes",
            "`verify` / time",
        )
        print_table(header, itertools.starmap(_proof_row, cases))
        _first_call()
    if "threads" in tables:
        name, network, _ = next(case for case in cases if case[0] == "48 × 75, 10 dB")
        one, two = (timed(partial(share_time, network, threads=count))[0] for count in (1, 2))
        print_table(
            ("network", "one thread", "two", "ratio"),
            [(name, f"{one:.1f} s", f"{two:.1f} s", f"{one / two:.2f}")],
        )
    if "peer" in tables:
        small = [case for case in cases if case[1].num_stations == 12]
        print_table(("network", "faircell", "HiGHS", "ratio"), itertools.starmap(_peer_row, small))
    if "restricted" in tables:
        header = (
            "network",
            "steps / `steps`",
            "no handover / `one_station`",
            "/ `best`",
            "16 patterns / `best`",
        )
        print_table(header, _restricted_rows(cases))
    if "curve" in tables:
        _curve(figures)
