"""`solve(outage=...)`: leave out the users whose absence helps most, and solve for the rest.

1. Leave out the users whom no station can serve.
2. Choose the others by a heuristic, in at most half of the time (`dropping`).
3. Solve the network of the users kept. The bound and its proof are about them alone.
4. Put the users who were left out back into the result, unserved.
"""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faircell import solving, validation
from faircell.certificate import TreeCertificate
from faircell.errors import InputError, name_some, they_are
from faircell.network import Network, checked_network, covered_users, user_label
from faircell.questions.dropping import Mask, OutageSearch
from faircell.result import Result
from faircell.runtime.limits import Limits
from faircell.validation import Integers

_CHOOSING_SHARE = 0.5  # of the time; the rest is for the final solve and its proof


def solve_with_outage(
    network: Network, method: str, outage: float, time_limit: float | None, options: dict[str, Any]
) -> Result:
    """Solve with at most this share of the users left out, with the options of `solve`."""
    count = most_dropped(outage, checked_network(network, ("shared_budgets",)).num_users)
    if count == 0:
        note = f"An outage of {100 * outage:g}% of {network.num_users} users leaves nobody out."
        result = solving.solve(network, method, time_limit=time_limit, **options)
        return dataclasses.replace(result, notes=(*result.notes, note))
    limits = Limits(time_limit, options["progress"])
    covered = _covered_within(network, count)
    was_served, start = _warm_start(network, options.get("start"), count)
    start = None if start is None else start[covered]
    search = OutageSearch(
        network if covered.all() else network.select_users(covered),
        count - int((~covered).sum()),
        method,
        options,
        limits,
        _CHOOSING_SHARE,
    )
    with limits.interruptible():
        search.choose(None if was_served is None else was_served[covered], start)
    limits.log.close()

    def finish() -> Result:
        kept, (kept_of_covered, association) = covered.copy(), search.outcome(start)
        kept[covered] = kept_of_covered
        begin = {} if association is None else {"start": association[kept_of_covered]}
        result = limits.call(solving.solve, network.select_users(kept), method, **options | begin)
        if limits.interrupted or search.cut_short:
            reason = "interrupted" if limits.interrupted else "time_limit"
            result = dataclasses.replace(result, stop_reason=reason)  # type: ignore[arg-type]
        return _answer(network, result, kept, limits)

    return limits.answer(finish)


def most_dropped(outage: float, num_users: int) -> int:
    """The most users that this share allows to be left out. Somebody always stays."""
    # 0.29 * 100 is 28.999..., and means 29.
    return min(math.floor(outage * num_users * (1 + 1e-12)), num_users - 1)


def for_whole_network(network: Network, result: Result, kept: Mask) -> Result:
    """The result of the kept users' network, with a place for every user of the whole."""

    def spread(values: NDArray) -> NDArray:
        whole = np.zeros(network.num_users, values.dtype)
        whole[kept] = values
        return whole

    association, left_out = spread(result.association), network.gain[:, np.flatnonzero(~kept)]
    if not kept.all():
        association[~kept] = np.ravel(left_out.argmax(axis=0))
    return dataclasses.replace(
        result,
        association=association,
        served=spread(result.served),
        power=spread(result.power),
        sinr=spread(result.sinr),
        user_names=network.user_names,
    )


def _covered_within(network: Network, count: int) -> Mask:
    """A mask of the users whom a station can serve. There may be at most `count` others."""
    covered = covered_users(network)
    names = [user_label(network, user) for user in np.flatnonzero(~covered).tolist()]
    if len(names) > count:
        raise InputError(
            f"No station can serve {len(names)} users ({name_some(names)}), but this outage leaves "
            f"out only {count}. Raise it, or remove them first with network.drop_uncovered() or "
            "--drop-uncovered."
        )
    return covered


def _warm_start(network: Network, start: Any, count: int) -> tuple[Mask | None, Integers | None]:
    """Whom an earlier result kept, if that is a choice allowed now, and its association."""
    if start is None:
        return None, None
    given = start.association if isinstance(start, Result) else start
    association = validation.station_indices("start", given, *network.gain.shape)
    allowed = (
        isinstance(start, Result) and (~(start.served & covered_users(network))).sum() <= count
    )
    return start.served if allowed else None, association


def _answer(network: Network, result: Result, kept: Mask, limits: Limits) -> Result:
    whole = dataclasses.replace(for_whole_network(network, result, kept), seconds=limits.seconds)
    names = [user_label(network, user) for user in np.flatnonzero(~kept).tolist()]
    if not result.served.any():
        note = "Leaving out as many users as the outage allows does not make room for the rest."
        if isinstance(proof := result.certificate, TreeCertificate):
            # With nobody served, a proof counts the users of the whole network.
            proof = dataclasses.replace(proof, users=np.flatnonzero(kept)[proof.users])
        whole = dataclasses.replace(whole, certificate=proof)
    elif names:
        note = (
            "What is proved is about the users kept, not the choice of those left out."
            + they_are(names)
        )
    else:
        note = "Nobody is left out, since no choice was found that helps the rest."
    return dataclasses.replace(whole, notes=(*whole.notes, note))
