"""Where stations probably are, which a survey seldom says, and how far apart its points lie."""

from __future__ import annotations

import numpy as np

from faircell.network import Network
from faircell.validation import Floats, Integers

_NEIGHBOURS = 3  # times the usual distance to the nearest point
_LEAST_SHARE = 1 / 30  # of a floor's extent, since scans crowd along walks that lie far apart


def estimated_xy(network: Network) -> Floats | None:
    """Each station at the mean position of the points that hear it, weighted by gain, or NaN."""
    if network.user_xy is None:
        return None
    known = ~np.isnan(network.user_xy.sum(axis=1))
    sums = network.gain @ np.column_stack([np.where(known[:, None], network.user_xy, 0), known])
    with np.errstate(invalid="ignore"):
        return np.asarray(sums[:, :2] / sums[:, 2:])


def estimated_floor(network: Network) -> Integers | None:
    """The floor on which each station is heard loudest."""
    if network.user_floor is None:
        return None
    return network.user_floor[np.asarray(network.gain.argmax(axis=1)).ravel()]


def reach_m(xy: Floats) -> float:
    """The distance up to which two of one floor's points count as neighbours."""
    from scipy.spatial import KDTree

    spots = np.unique(xy[~np.isnan(xy.sum(axis=1))], axis=0)
    if len(spots) < 2:
        return 1.0
    nearest = np.median(KDTree(spots).query(spots, 2)[0][:, 1])
    return float(max(_NEIGHBOURS * nearest, _LEAST_SHARE * np.ptp(spots, axis=0).max()))
