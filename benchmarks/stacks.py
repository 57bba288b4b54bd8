"""Many small networks: single calls and stacks, against plain NumPy."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

import faircell as fc
from benchmarks import baseline
from benchmarks.links import numpy_wmmse
from benchmarks.tools import print_table, seconds


def stacks(draws: int = 100_000) -> None:
    """Max-min on 8 × 16, and 100 steps of WMMSE on 10 links, for each network."""
    options = {"macros": 4, "picos_per_macro": 1, "users": 16}
    networks = [fc.scenarios.hetnet(**options, seed=seed) for seed in range(1000)]
    gain = np.tile([each.gain for each in networks], (draws // len(networks), 1, 1))
    rules = {"budget": networks[0].budget, "noise": networks[0].noise}
    links = np.random.default_rng(0).exponential(size=(draws, 10, 10))
    max_min = partial(fc.solve_many, gain, **rules)
    wmmse = partial(fc.solve_many, links, "wmmse", links=True, budget=1, noise=1, steps=100)
    if not (max_min().status == "optimal").all():
        raise SystemExit("Not every network was proved.")
    np.testing.assert_allclose(wmmse().power, numpy_wmmse(links, 1.0), atol=1e-6)

    def each(call: Callable, count: int = draws) -> float:
        return 1e6 * seconds(call) / count

    def singly(call: Callable) -> float:
        return each(lambda: [call(network) for network in networks], len(networks))

    dlsuma = singly(lambda network: baseline.dlsuma(network.gain, **rules))
    one_core, batched = each(partial(max_min, workers=1)), each(partial(numpy_wmmse, links, 1.0))
    rows = {
        "one call, against NumPy `dlsuma`": (singly(fc.solve), dlsuma),
        "a stack on one core, against the same": (one_core, dlsuma),
        "a stack on two cores, against one": (each(partial(max_min, workers=2)), one_core),
        "WMMSE on one core, against batched NumPy": (each(partial(wmmse, workers=1)), batched),
    }
    print_table(
        ("work", "µs a network", "the peer's", "ratio"),
        ([name, f"{a:.3g}", f"{b:.3g}", f"{a / b:.3f}"] for name, (a, b) in rows.items()),
    )
