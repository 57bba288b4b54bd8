"""Short workloads for `against`. Run as a program, it prints the seconds of those named.

They use the released interface alone, so that any checkout can run them, and counted effort in
place of time limits, so that a faster checkout ends sooner.
"""

from __future__ import annotations

import json
import sys
import warnings
from collections.abc import Callable, Iterable
from functools import cache, partial
from pathlib import Path

import faircell as fc
from benchmarks.auction import square_network
from benchmarks.cases import ray_traced, reference_cases
from benchmarks.reading import write_links
from benchmarks.tools import seconds

Work = Callable[[], object]
solve = partial(fc.solve, time_limit=None)


@cache
def _cases(name: str) -> list[fc.Network]:
    return [network for network, _ in reference_cases(name)]


@cache
def _solved() -> list[tuple[fc.Network, fc.Result]]:
    return [(network, solve(network)) for network in _cases("paper")[::2]]


@cache
def _city() -> fc.Network:
    return fc.scenarios.hetnet(macros=500, users=15_000, snr_db=15, seed=7, strongest=30)


def _each(call: Callable[..., object], inputs: Iterable[object], **options: object) -> Work:
    listed = list(inputs)
    return lambda: [call(entry, **options) for entry in listed]


def _reading() -> Work:
    write_links(Path("links.csv"), 400_000)
    return partial(fc.read, "links.csv", noise_dbm=-95)


# Each row prepares its work, which is not timed, and returns it.
WORKLOADS: dict[str, Callable[[], Work]] = {
    "paper-optimal": lambda: _each(solve, _cases("paper")),
    "paper-dlsuma": lambda: _each(solve, 8 * _cases("paper"), method="dlsuma"),
    "paper-power_control": lambda: _each(
        lambda pair: fc.power_control(pair[0], pair[1].association), 30 * _solved()
    ),
    "paper-verify": lambda: _each(lambda pair: fc.verify(*pair), _solved()),
    "large": lambda: _each(solve, _cases("large")[:3], node_limit=300),
    "crowded": lambda: _each(solve, _cases("crowded")[:4], node_limit=2000),
    "city-dlsuma": lambda: partial(solve, _city(), "dlsuma"),
    "city-search": lambda: partial(solve, _city(), "search", moves=500),
    "hungarian": lambda: _each(solve, 50 * [square_network(200)], method="hungarian"),
    "aufp": lambda: _each(solve, 50 * [square_network(200)], method="aufp"),
    "outage": lambda: partial(solve, ray_traced("munich"), outage=0.05),
    "reading": _reading,
    "study": lambda: partial(
        fc.study, "hetnet", parameters={"macros": 4, "users": 16}, draws=150, workers=1
    ),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", fc.Notice)
    # The first of the two runs loads the compiled code.
    print(json.dumps({name: seconds(WORKLOADS[name](), 2) for name in sys.argv[1:]}))
