"""The public `solve`: one run of a method, or several where users may be left out."""

from __future__ import annotations

from typing import Any

from faircell import api, validation
from faircell.calls import public_call
from faircell.network import Network
from faircell.result import Result


@public_call
def solve(
    network: Network,
    method: str = "optimal",
    *,
    utility: str | None = None,
    gap: float = 1e-4,
    time_limit: float | None = 30.0,
    seed: int = 0,
    certificate: bool = True,
    progress: bool = False,
    outage: float = 0.0,
    threads: int | None = None,
    **options: Any,
) -> Result:
    """Choose each user's station and power so that the worst user does as well as possible.

    Args:
        network: The problem, with its rules.
        method: A name in `METHODS`.
        utility: The goal: `max-min`, `sum-rate`, `proportional-fair` or `product-sinr`, with the
            network's `weights`. The last two need a fixed association. By default `max-min`,
            but `sum-rate` for `wmmse`.
        gap: The result is `optimal` once no allocation can be better by more than this share.
        time_limit: In seconds, compiling aside; `None` for no limit.
        seed: For the local search.
        certificate: `False` skips recording the proof, for bulk work.
        progress: Draw a live line on standard error.
        outage: The share of the users that may be left out to help the rest.
        threads: How many cores to use. By default all, once a solve proves long, unless it runs
            in a worker process or thread. The result is the same, unless the time limit ends it.
        **options: The method's own. `optimal` takes `start` (a Result or an association),
            `node_limit`, `memory_limit_mb` and `decide` (stop once it is known whether the
            objective can reach this value). `search` takes `start` and `moves`. The published
            heuristics take `iteration="fixed-point"`, which keeps the history in `stats`.
            `wmmse` takes `steps`.

    Raises:
        InputError: For bad input, or a rule or option that the method cannot honour.
        Interrupted: On Ctrl-C, with the best `.result` so far.
    """
    options |= {"gap": gap, "seed": seed, "certificate": certificate, "progress": progress}
    options |= {} if threads is None else {"threads": threads}
    utility = api.chosen_utility(utility, method)
    if not validation.number("outage", outage, 0, 1):
        return api.solve(network, method, utility=utility, time_limit=time_limit, **options)
    api.refuse_other_utility("An outage", utility)
    from faircell.questions.outage import solve_with_outage

    return solve_with_outage(network, method, outage, time_limit, options)
