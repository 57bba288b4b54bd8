"""`assess`, which stands above the model and the readers, since it takes a file of settings."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from faircell import validation
from faircell.network import Network, checked_network
from faircell.planning import resurvey
from faircell.planning.assessment import Assessment, assessment, model_of
from faircell.planning.busy_hour import MAX_EFFICIENCY
from faircell.runtime.calls import public_call
from faircell.runtime.limits import Limits
from faircell.validation import Integers


@public_call
def assess(
    network: Network,
    settings: Any = None,
    *,
    active: float | None = None,
    streams: int | None = None,
    against: Network | None = None,
    weights: ArrayLike | None = None,
    coverage_dbm: float | None = None,
    coverage_snr_db: float | None = None,
    max_efficiency: float = MAX_EFFICIENCY,
    logged_station: ArrayLike | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    progress: bool = False,
) -> Assessment:
    """Score a network as it is, or with other settings, in the busy hour.

    A point joins the station of ours with the highest level plus offset. Every station that is on
    is on air, disturbs those on its channel, and shares its time equally among its points. In a
    network with a `band`, stations that hear each other take turns, and rates are throughputs.

    Args:
        network: The network. It may have `allowed`, and its `weights` are each point's traffic.
        settings: A plan; or a table with a column `station` and any of `channel`, `width_mhz`,
            `power_db` (or `power_dbm`), `offset_db` and `on`, as a DataFrame or a file; or a
            mapping such as `{"north": {"channel": 36}}`. What is not given stays as today.
        active: State rates for this many simultaneous users, spread as the points are. By
            default every point is one.
        streams: The spatial streams of a Wi-Fi link; 1 by default.
        against: An earlier survey of the same site, with positions in the same frame. `settings`
            are then those that were planned from it, and are looked for in this one.
        weights: Each point's traffic, in place of the network's `weights`.
        coverage_dbm: The level from which a point is covered; -67 dBm for Wi-Fi.
        coverage_snr_db: Or the SNR; 0 dB for other networks.
        max_efficiency: The most bit/s/Hz that a link carries; 8 by default.
        logged_station: In place of the network's: the index of the station that served each point
            when it was measured, or NaN.
        seed: Accepted as by every call. Nothing here is random.
        time_limit: Likewise. An assessment is one pass over the links, and is never cut short.
        progress: Likewise.

    Returns:
        The assessment. With `settings`, its `today` is the one without them.
    """
    limits = Limits(time_limit, progress)
    validation.whole_number("seed", seed)
    options = max_efficiency, coverage_dbm, coverage_snr_db, active
    if logged_station is not None and isinstance(network, Network):
        network = network.replace(logged_station=logged_station)
    model = model_of(network, streams, weights, *options)
    chosen, notes = None, list[str]()
    if against is not None:
        checked_network(against, honours=("station_channel", "foreign"))
    if settings is not None:
        from faircell.io.settings import read_settings

        chosen, notes = read_settings(settings, against or network)

    def of_places(each: Network, points: Integers) -> Assessment:
        return assessment(
            model_of(each.select_users(points), streams, np.ones(len(points)), *options), None
        )

    def answer() -> Assessment:
        if against is None:
            today = assessment(model, None)
            return assessment(model, chosen, today=today, notes=notes) if chosen else today
        found = resurvey.compared(network, against, chosen)
        if len(found.point):
            before, now = of_places(against, found.old_point), of_places(network, found.point)
            gain = replace(now, today=before, unserved_rate=before.unserved_rate).gain
            ratio = np.divide(*np.maximum([now.rate, before.rate], before.unserved_rate))
            coverage = before.coverage, now.coverage
            found = replace(found, coverage=coverage, gain=gain, rate_ratio=ratio)
        return assessment(model, None, against=found, notes=notes)

    return limits.answer(answer)
