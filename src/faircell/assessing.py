"""`assess`, which stands above the model and the readers, since it takes a file of settings."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from faircell import validation
from faircell.errors import InputError
from faircell.network import Network
from faircell.planning.assessment import Assessment, assessment
from faircell.planning.busy_hour import MAX_EFFICIENCY, BusyHour
from faircell.planning.settings import Settings
from faircell.runtime.calls import public_call
from faircell.runtime.limits import Limits
from faircell.units import to_db


@public_call
def assess(
    network: Network,
    settings: Any = None,
    *,
    active: float | None = None,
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
    is on air, disturbs those on its channel, and shares its time equally among its points.

    Args:
        network: The network. It may have `allowed`, and its `weights` are each point's traffic.
        settings: A plan; or a table with a column `station` and any of `channel`, `power_db`
            (or `power_dbm`), `offset_db` and `on`, as a DataFrame or a file; or a mapping such as
            `{"north": {"channel": 36}}`. What is not given stays as today.
        active: State rates for this many simultaneous users, spread as the points are. By
            default every point is one.
        weights: Each point's traffic, in place of the network's `weights`.
        coverage_dbm: The level from which a point is covered; -67 dBm for Wi-Fi.
        coverage_snr_db: Or the SNR; 0 dB for other networks.
        max_efficiency: The most bit/s/Hz that a link carries; 8 by default.
        logged_station: The index of the station that served each point when it was measured, as
            a drive test logs it; NaN where that is not known.
        seed: Accepted as by every call. Nothing here is random.
        time_limit: Likewise. An assessment is one pass over the links, and is never cut short.
        progress: Likewise.

    Returns:
        The assessment. With `settings`, its `today` is the one without them.
    """
    limits = Limits(time_limit, progress)
    validation.whole_number("seed", seed)
    model = BusyHour(network, weights, max_efficiency, coverage_dbm, coverage_snr_db)
    if active is not None:
        active = validation.number("active", active, 1, 1e12)
    chosen, notes = None, list[str]()
    if settings is not None:
        from faircell.io.settings import read_settings

        chosen, notes = read_settings(settings, network)

    def answer() -> Assessment:
        today = assessment(model, None, active, **_logged(model, logged_station))
        return (
            today if chosen is None else assessment(model, chosen, active, today=today, notes=notes)
        )

    return limits.answer(answer)


def _logged(model: BusyHour, given: ArrayLike | None) -> dict[str, Any]:
    """The logged stations, and how far each was below the strongest. One not heard is left out."""
    if given is None:
        return {}
    network = model.network
    shape = network.num_stations, network.num_users
    numbers = validation.real_array("logged_station", given)
    if numbers.size != network.num_users:
        raise InputError(f"logged_station needs an entry for each of the {shape[1]} points.")
    known = ~np.isnan(numbers.ravel())
    station = validation.station_indices(
        "logged_station", np.where(known, numbers.ravel(), 0), *shape
    )
    level = network.budget[station] * network.gain[station, np.arange(shape[1])] * known
    best, strongest = station.copy(), level.copy()
    # A cellular network keeps phones on a weaker carrier on purpose, so only its own one counts.
    today = Settings.today(network)
    layer = today.channel * (network.band is None)
    for each in np.unique(layer[station[level > 0]]):
        got = model.rates(today._replace(on=layer == each)).reception
        is_beaten = (layer[station] == each) & (level > 0) & (got.signal > level)
        best[is_beaten], strongest[is_beaten] = got.serving[is_beaten], got.signal[is_beaten]
    shortfall_db = to_db(np.divide(strongest, level, out=np.ones(shape[1]), where=level > 0))
    return {"logged_station": station, "logged_rival": best, "logged_shortfall_db": shortfall_db}
